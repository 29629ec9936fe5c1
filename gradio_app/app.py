"""The page's server: a Gradio app, with the editor's own routes beside it."""

import base64
import os
import secrets
from pathlib import Path

import gradio as gr
import uvicorn
from fastapi import FastAPI
from fastapi.responses import PlainTextResponse
from fastapi.staticfiles import StaticFiles
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tonebrush import Client, logs
from tonebrush.limits import Limits

from . import harp, routes

_ASSETS = Path(__file__).with_name("assets")
_START = "import(new URL('editor/main.js', document.baseURI)).then((editor) => editor.start(element));"
# The browser itself then refuses any request to another host.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' blob: data:; frame-ancestors 'self'"


class Gate:
    """Asks for the login, if there is one, on every route but the probe; adds the content policy."""

    def __init__(self, app: ASGIApp, login: tuple[str, str] | None) -> None:
        self.app = app
        self._expected = login and b"Basic " + base64.b64encode(":".join(login).encode())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["Content-Security-Policy"] = _POLICY
                if scope["path"].startswith("/editor/"):
                    headers["Cache-Control"] = "no-cache"
            await send(message)

        app = self.app
        if self._expected and scope["type"] != "lifespan" and scope["path"] != "/readyz":
            given = Headers(scope=scope).get("authorization", "").encode("latin-1")
            if not secrets.compare_digest(given, self._expected):
                app = PlainTextResponse(
                    "Log in to use tonebrush.", 401, {"WWW-Authenticate": 'Basic realm="tonebrush", charset="UTF-8"'}
                )
        await app(scope, receive, with_policy)


def build(client: Client, login: tuple[str, str] | None = None) -> FastAPI:
    os.environ["GRADIO_ANALYTICS_ENABLED"] = "False"
    with gr.Blocks(title="tonebrush", fill_width=True, analytics_enabled=False, delete_cache=(60, 600)) as blocks:
        gr.HTML((_ASSETS / "editor.html").read_text("utf-8"), js_on_load=_START, apply_default_css=False)
        harp.add_endpoints(client)
    app = FastAPI(openapi_url=None)
    app.add_middleware(Gate, login=login)
    routes.add_routes(app, client)
    app.mount("/editor", StaticFiles(directory=_ASSETS))
    return gr.mount_gradio_app(
        app,
        blocks.queue(max_size=32),
        "/",
        theme=gr.themes.Base(font=["system-ui", "sans-serif"], font_mono=["ui-monospace", "monospace"]),
        head='<link rel="stylesheet" href="editor/editor.css">',
        favicon_path=str(_ASSETS / "icon.svg"),
        footer_links=[],
        run_history=False,
        enable_monitoring=False,
        ssr_mode=False,
        max_file_size=Limits.upload_bytes,
    )


def serve(client: Client, host: str, port: int, login: tuple[str, str] | None) -> None:
    logs.configure("page")
    uvicorn.run(
        build(client, login), host=host, port=port, log_config=None, access_log=False, timeout_graceful_shutdown=10,
        forwarded_allow_ips="*",  # behind an Ingress, Gradio must learn that the page's address is https
    )  # fmt: skip
