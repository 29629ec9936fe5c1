"""What the page's routes share: the parts of a request, and how a failure is told."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Body, Header, Request, Response
from fastapi.concurrency import run_in_threadpool

from tonebrush import Client, Error, InvalidArgument, Sound
from tonebrush.client import Version

Text = Annotated[str, Body(embed=True)]
Name = Annotated[str | None, Body(embed=True)]
Step = Annotated[int | None, Body(embed=True)]
Flag = Annotated[bool, Body(embed=True)]
Arguments = Annotated[dict[str, Any], Body(embed=True)]
#: Is told a stage's name, its parts that are done, and its parts in all.
Listener = Callable[[str, int, int], object]
BINARY = "application/octet-stream"


async def from_the_page(x_tonebrush: Annotated[str, Header()]) -> None:
    """Another site cannot add a header without this server's consent, so it cannot act for a logged-in user."""


def problem(error: Error) -> dict[str, str]:
    return {"status": error.status, "message": str(error)}


def binary(data: bytes) -> Response:
    return Response(data, media_type=BINARY)


def call_with(function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    """Arguments that the function does not take are the caller's fault, and not the server's."""
    try:
        inspect.signature(function).bind(**arguments)
    except TypeError as error:
        raise InvalidArgument(str(error)) from None
    return function(**arguments)


def version_in(sound: Sound, step: int | None, take: str | None) -> Version:
    return sound.take(take) if take else sound if step is None else sound.at(step)


async def read_upload(request: Request, client: Client) -> bytes:
    limits, data = (await run_in_threadpool(client.info)).limits, bytearray()
    async for chunk in request.stream():
        data += chunk
        if len(data) > (limit := limits.project_bytes if data.startswith(b"PK") else limits.upload_bytes):
            raise InvalidArgument(f"the file is larger than the limit of {limit >> 20} MiB")
    return bytes(data)


def open_upload(client: Client, file: bytes, name: str, model: str, progress: Listener | None = None) -> Sound:
    """A project is told from audio by the signature of a ZIP file."""
    if file.startswith(b"PK"):
        return client.open_project(file)
    return client.open(file, name=name, model=model, progress=progress)
