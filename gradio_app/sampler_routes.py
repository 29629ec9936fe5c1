"""The routes that the editor's sampler calls."""

from collections.abc import Iterator
from typing import Any

from fastapi import APIRouter, Response

from tonebrush import Client
from tonebrush.client import Version

from .calls import Arguments, Listener, Name, Step, Text, call_with, version_in
from .packets import Packet
from .streams import streamed


def span_in(message: Any, field: str) -> list[float] | None:
    """The start and stop of a message's `TimeRange`, if it is set."""
    time = getattr(message, field)
    return [time.start_seconds, time.end_seconds] if message.HasField(field) else None


def add_sampler_routes(api: APIRouter, client: Client) -> None:
    def version(session: str, step: int | None, take: str | None) -> Version:
        return version_in(client.session(session, fetch=False), step, take)

    @api.post("/all-notes")
    async def all_notes(session: Text, step: Step = None, take: Name = None) -> Response:
        def work(progress: Listener) -> list[bytes]:
            notes = version(session, step, take).find_notes(progress=progress)
            return [Packet().close(notes=[vars(note) for note in notes])]

        return streamed(work)

    @api.post("/loop")
    async def loop(session: Text, step: Step = None, take: Name = None) -> Response:
        def work(_: Listener) -> list[bytes]:
            found = version(session, step, take).find_loop()
            return [Packet().close(loop=span_in(found, "loop"), excerpt=span_in(found, "excerpt"))]

        return streamed(work)

    @api.post("/keys")
    async def keys(session: Text, arguments: Arguments, step: Step = None, take: Name = None) -> Response:
        def packets() -> Iterator[bytes]:
            for sample in call_with(version(session, step, take).key_samples, arguments):
                packet = Packet()
                place = {"pitch": sample.pitch, "layer": sample.layer, "layers": sample.layers}
                yield packet.close(wav=packet.add(sample.chunk), loop=span_in(sample, "loop"), **place)

        return streamed(lambda _: packets())

    @api.post("/export")
    async def export(session: Text, arguments: Arguments, step: Step = None, take: Name = None) -> Response:
        return streamed(lambda _: zip_packets(version(session, step, take), arguments))


def zip_packets(version: Version, arguments: dict[str, Any]) -> Iterator[bytes]:
    """An instrument's ZIP in pieces, each with the progress so far."""
    for response in call_with(version.instrument_zip, arguments):
        packet = Packet()
        progress = {"done": response.notes_done, "total": response.notes_total}
        yield packet.close(chunk=packet.add(response.chunk), notice=response.notice, **progress)
