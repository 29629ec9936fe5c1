"""The editor's routes that start on a sound. Each answers with the session and all of its audio."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Body, Request, Response

from tonebrush import Client, Sound

from .calls import Arguments, Name, Text, call_with, open_upload, read_upload
from .session_packets import whole_sound
from .streams import streamed


def add_opening_routes(api: APIRouter, client: Client) -> None:
    def opening(make: Callable[[], Sound]) -> Response:
        return streamed(lambda _: whole_sound(make()))

    @api.post("/open")
    async def open_file(request: Request, name: str = "", model: str = "") -> Response:
        file = await read_upload(request, client)
        return streamed(lambda progress: whole_sound(open_upload(client, file, name, model, progress)))

    @api.post("/example")
    async def example(name: Text, model: Name = None) -> Response:
        return opening(lambda: client.example(name, model=model))

    @api.post("/generate")
    async def generate(arguments: Arguments) -> Response:
        return opening(lambda: call_with(client.generate, arguments))

    @api.post("/fork")
    async def fork(session: Text, model: Name = None) -> Response:
        return opening(lambda: client.session(session, fetch=False).fork(model=model))

    @api.post("/morph")
    async def morph(session: Text, other: Text, amount: Annotated[float, Body()]) -> Response:
        first, second = (client.session(id, fetch=False) for id in (session, other))
        return opening(lambda: client.morph(first, second, amount))

    @api.post("/session")
    async def resume(session: Text) -> Response:
        return opening(lambda: client.session(session))
