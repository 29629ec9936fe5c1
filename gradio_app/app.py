"""The page's server: a Gradio app, with the editor's own routes beside it."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import gradio as gr
import uvicorn
from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from tonebrush import Client
from tonebrush.limits import Limits
from tonebrush.process import logs

from . import harp, routes
from .gate import Gate as Gate
from .gate import is_loopback

_ASSETS = Path(__file__).with_name("assets")
_QUEUE_POLL_SECONDS = 0.05
# By the page's own address, which may be a sub-path with or without a slash at its end.
_START = "import(`${location.pathname.replace(/[/]$/, '')}/editor/main.js`).then((editor) => editor.start(element));"
_INCLUDE = re.compile(r"<!-- include (\S+) -->")


def _markup(name: str) -> str:
    """An HTML file of the assets, with the files that it includes put in place."""
    text = (_ASSETS / name).read_text("utf-8")
    return _INCLUDE.sub(lambda match: _markup(match[1]), text)


def build(
    client: Client, login: tuple[str, str] | None = None, hosts: Sequence[str] | None = None, root_path: str = ""
) -> FastAPI:
    """`hosts` and `root_path` are as for `Gate`."""
    os.environ["GRADIO_ANALYTICS_ENABLED"] = "False"
    with harp.Blocks(title="tonebrush", fill_width=True, analytics_enabled=False, delete_cache=(60, 600)) as blocks:
        gr.HTML(_markup("editor.html"), js_on_load=_START, apply_default_css=False)
        harp.add_endpoints(client)
    blocks.queue(max_size=32)
    # Only HARP uses the queue. Gradio would look into it every millisecond, which takes 6% of a core.
    blocks._queue.sleep_when_free = blocks._queue.progress_update_sleep_when_free = _QUEUE_POLL_SECONDS
    app = FastAPI(openapi_url=None)
    app.add_middleware(Gate, login=login, hosts=hosts, root_path=root_path)
    routes.add_routes(app, client)
    app.mount("/editor", StaticFiles(directory=_ASSETS))
    return gr.mount_gradio_app(
        app,
        blocks,
        "/",
        theme=gr.themes.Base(font=["system-ui", "sans-serif"], font_mono=["ui-monospace", "monospace"]),
        favicon_path=str(_ASSETS / "icon.svg"),
        footer_links=[],
        run_history=False,
        enable_monitoring=False,
        ssr_mode=False,
        max_file_size=Limits.upload_bytes,
    )


def server(
    client: Client, host: str, port: int, login: tuple[str, str] | None, hosts: Sequence[str] = (), root_path: str = ""
) -> uvicorn.Server:
    """On loopback, or if `hosts` names any, the page answers only to those names and to loopback ones."""
    app = build(client, login, hosts if hosts or is_loopback(host) else None, root_path)
    config = uvicorn.Config(
        app, host=host, port=port, log_config=None, access_log=False, timeout_graceful_shutdown=10,
        forwarded_allow_ips="*",  # behind an Ingress, Gradio must learn that the page's address is https
    )  # fmt: skip
    return uvicorn.Server(config)


def serve(
    client: Client, host: str, port: int, login: tuple[str, str] | None, hosts: Sequence[str] = (), root_path: str = ""
) -> None:
    logs.configure("page")
    server(client, host, port, login, hosts, root_path).run()
