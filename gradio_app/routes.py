"""The page's requests, passed to the gRPC client. They keep no state.

The editor's are under /editor-api/stream, but for /info and /project. All others are the older interface, which
older_routes.py keeps working.

They bypass Gradio's queue, whose polling and JSON would take longer than an edit does. All are
POSTs, so that no session id appears in a URL or in a proxy's log.
"""

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.responses import JSONResponse

from tonebrush import Client, Error

from .calls import Name, Text, binary, from_the_page, problem
from .editor_routes import editor_routes
from .older_routes import add_older_routes
from .packets import Packet, as_json
from .saving_routes import saving_routes
from .streams import download

_HTTP_STATUS = {
    "INVALID_ARGUMENT": 400,
    "NOT_FOUND": 404,
    "ABORTED": 409,
    "FAILED_PRECONDITION": 409,
    "RESOURCE_EXHAUSTED": 429,
}


def add_routes(app: FastAPI, client: Client) -> None:
    api = APIRouter(prefix="/editor-api", dependencies=[Depends(from_the_page)])

    @app.exception_handler(Error)
    def report(_: Request, error: Error) -> Response:
        return JSONResponse(problem(error), _HTTP_STATUS.get(error.status, 503))

    @app.get("/readyz")
    def ready() -> str:
        return client.info().fingerprint

    @api.post("/info")
    def info(model: Name = None) -> Response:
        return binary(Packet().close(**as_json(client.info(model))))

    @api.post("/project")
    def project(session: Text) -> Response:
        return download(client.session(session, fetch=False).project())

    add_older_routes(api, client)
    api.include_router(editor_routes(client))
    api.include_router(saving_routes(client))
    app.include_router(api)
