"""The routes that the editor's sampler calls."""

from collections.abc import Iterator

from fastapi import APIRouter, Response

from tonebrush import Client

from .calls import Arguments, Name, Step, Text, call_with, version_in
from .packets import Packet
from .streams import streamed


def add_sampler_routes(api: APIRouter, client: Client) -> None:
    @api.post("/keys")
    async def keys(session: Text, arguments: Arguments, step: Step = None, take: Name = None) -> Response:
        def packets() -> Iterator[bytes]:
            version = version_in(client.session(session, fetch=False), step, take)
            for sample in call_with(version.key_samples, arguments):
                packet = Packet()
                loop = [sample.loop.start_seconds, sample.loop.end_seconds] if sample.HasField("loop") else None
                place = {"pitch": sample.pitch, "layer": sample.layer, "layers": sample.layers}
                yield packet.close(wav=packet.add(sample.chunk), loop=loop, **place)

        return streamed(lambda _: packets())
