"""The page's requests, passed to the gRPC client. They keep no state and write no files.

The routes here that give a sound give it in one packet. The editor itself uses those of editor_routes.py.

They bypass Gradio's queue, whose polling and JSON would take longer than an edit does. All are
POSTs, so that no session id appears in a URL or in a proxy's log.
"""

import itertools
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Literal

from fastapi import APIRouter, Body, Depends, FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse, StreamingResponse

from tonebrush import Client, Edit, Error, Sound

from .calls import (
    BINARY,
    Arguments,
    Name,
    Step,
    Text,
    binary,
    call_with,
    from_the_page,
    open_upload,
    problem,
    read_upload,
    version_in,
)
from .editor_routes import editor_routes
from .packets import Packet, as_json
from .plain import audio_part, plain_state

Change = Literal["inpaint", "randomize", "erase", "trim", "resize", "accept", "set_labels", "undo", "redo", "jump"]
_HTTP_STATUS = {
    "INVALID_ARGUMENT": 400,
    "NOT_FOUND": 404,
    "ABORTED": 409,
    "FAILED_PRECONDITION": 409,
    "RESOURCE_EXHAUSTED": 429,
}


def _pictured_state(packet: Packet, sound: Sound, edit: Edit | None) -> bytes:
    """The session, with all of its audio and picture, or after an edit only what changed."""
    patch = (
        edit.changed and packet.patch(sound, sound, edit.changed, edit.audio) if edit else packet.patch(sound, sound)
    )
    takes = [take.changed and packet.patch(sound, take, take.changed, take.changed_audio()) for take in sound.takes]
    header = {"session": as_json(sound.state), "whole": not edit, "seed": edit and edit.seed}
    return packet.close(patch=patch, takes=takes, **header)


def _download(chunks: Iterator[bytes]) -> StreamingResponse:
    """The first chunk is fetched at once, so that a failure still gets its own status."""
    return StreamingResponse(itertools.chain([next(chunks)], chunks), media_type=BINARY)


def add_routes(app: FastAPI, client: Client) -> None:
    """With `plain` in its query, a route that gives a sound leaves the picture and the codes out."""
    api = APIRouter(prefix="/editor-api", dependencies=[Depends(from_the_page)])

    @lru_cache(16)
    def frame_seconds(model: str, fingerprint: str) -> float:
        return client.info(model).frame_seconds

    def packet_for(sound: Sound) -> Packet:
        return Packet(frame_seconds(sound.model, sound.summary.codemaps.model_fingerprint))

    def state(plain: bool, sound: Sound, edit: Edit | None = None) -> Response:
        return binary(plain_state(sound, edit) if plain else _pictured_state(packet_for(sound), sound, edit))

    def handle(session: str) -> Sound:
        return client.session(session, fetch=False)

    @app.exception_handler(Error)
    def report(_: Request, error: Error) -> Response:
        return JSONResponse(problem(error), _HTTP_STATUS.get(error.status, 503))

    @app.get("/readyz")
    def ready() -> str:
        return client.info().fingerprint

    @api.post("/info")
    def info(model: Name = None) -> Response:
        return binary(Packet().close(**as_json(client.info(model))))

    @api.post("/generate")
    def generate(arguments: Arguments, plain: bool = False) -> Response:
        return state(plain, call_with(client.generate, arguments))

    @api.post("/example")
    def example(name: Text, model: Name = None, plain: bool = False) -> Response:
        return state(plain, client.example(name, model=model))

    @api.post("/fork")
    def fork(session: Text, model: Name = None, plain: bool = False) -> Response:
        return state(plain, handle(session).fork(model=model))

    @api.post("/morph")
    def morph(session: Text, other: Text, amount: Annotated[float, Body()], plain: bool = False) -> Response:
        return state(plain, client.morph(handle(session), handle(other), amount))

    @api.post("/session")
    def resume(session: Text, plain: bool = False) -> Response:
        return state(plain, client.session(session))

    @api.post("/open")
    async def open_file(request: Request, name: str = "", model: str = "", plain: bool = False) -> Response:
        file = await read_upload(request, client)
        return await run_in_threadpool(lambda: state(plain, open_upload(client, file, name, model)))

    @api.post("/change/{kind}")
    def change(kind: Change, session: Text, arguments: Arguments, plain: bool = False) -> Response:
        sound, like = handle(session), {"like": handle(arguments["like"])} if arguments.get("like") else {}
        edit = call_with(getattr(sound, kind), arguments | like | {"with_audio": True, "with_labels": True})
        return state(plain, sound, edit)

    @api.post("/original")
    def original(session: Text) -> Response:
        packet = packet_for(sound := client.session(session))
        return binary(packet.close(patch=packet.patch(sound, sound.at(sound.history[0].id))))

    @api.post("/step")
    def step_audio(session: Text, step: Step) -> Response:
        packet = Packet()
        return binary(packet.close(patch=audio_part(packet, version_in(handle(session), step, None).audio())))

    @api.post("/root")
    def root(session: Text) -> Response:
        sound = client.session(session)
        return binary(Packet().close(root=sound.detect_pitch() or sound.pitch))

    @api.post("/loop")
    def loop(session: Text, step: Step = None, take: Name = None) -> Response:
        found, packet = version_in(handle(session), step, take).find_loop(), Packet()
        span = [found.loop.start_seconds, found.loop.end_seconds] if found.HasField("loop") else None
        return binary(
            packet.close(loop=span, root=found.pitch or None, wav=packet.add(found.wav) if found.wav else None)
        )

    @api.post("/wav")
    def wav(session: Text, step: Step = None, take: Name = None) -> Response:
        return _download(version_in(handle(session), step, take).wav())

    @api.post("/project")
    def project(session: Text) -> Response:
        return _download(handle(session).project())

    @api.post("/export")
    def export(session: Text, arguments: Arguments, step: Step = None, take: Name = None) -> Response:
        def packets() -> Iterator[bytes]:
            try:
                for response in call_with(version_in(handle(session), step, take).instrument_zip, arguments):
                    packet = Packet()
                    progress = {"done": response.notes_done, "total": response.notes_total}
                    yield packet.close(chunk=packet.add(response.chunk), notice=response.notice, **progress)
            except Error as error:
                yield Packet().close(error=problem(error))

        return StreamingResponse(packets(), media_type=BINARY)

    api.include_router(editor_routes(client))
    app.include_router(api)
