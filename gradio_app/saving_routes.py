"""The editor's routes that save a sound, and that tell what a saved file would hold."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated

from fastapi import APIRouter, Body, Response

from tonebrush import Client
from tonebrush.client import Version

from .calls import Listener, Name, Step, Text, version_in
from .packets import Packet
from .streams import streamed

Whole = Annotated[int | None, Body()]
_PIECE_BYTES = 2**20
_IN_MEMORY_BYTES = 32 * 2**20  # a larger file waits in the temporary folder until it has been sent
_RIFF_HEADER_BYTES = 12
_CHUNK_HEADER = struct.Struct("<4sI")


@dataclass(frozen=True)
class MidiSettings:
    """The arguments that `save` takes for a MIDI file."""

    tempo: float | None = None
    bends: bool = False
    expression: bool = False
    polyphonic: bool | None = None


def _file_packets(file: IO[bytes], notice: str) -> Iterator[bytes]:
    with file:
        yield Packet().close(notice=notice)
        file.seek(0)
        while piece := file.read(_PIECE_BYTES):
            packet = Packet()
            yield packet.close(chunk=packet.add(piece))


def _chunks_but_samples(wav: IO[bytes]) -> bytes:
    """The chunks of a WAV file that state its format and its metadata."""
    kept = []
    wav.seek(_RIFF_HEADER_BYTES)
    while header := wav.read(_CHUNK_HEADER.size):
        name, size = _CHUNK_HEADER.unpack(header)
        padded_size = size + size % 2
        if name == b"data":
            wav.seek(wav.tell() + padded_size)
        else:
            kept += [header, wav.read(padded_size)]
    return b"".join(kept)


def saving_routes(client: Client) -> APIRouter:
    api = APIRouter(prefix="/stream")

    def version(session: str, step: int | None, take: str | None) -> Version:
        return version_in(client.session(session, fetch=False), step, take)

    @api.post("/download")
    async def download(
        session: Text,
        format: Text,
        step: Step = None,
        take: Name = None,
        rate: Whole = None,
        bits: Whole = None,
        bit_rate: Whole = None,
        loudness: Annotated[float | None, Body()] = None,
        midi: Annotated[MidiSettings | None, Body()] = None,
    ) -> Response:
        """The notice of saving, and then the file in pieces."""
        settings = vars(midi) if midi else {"rate": rate, "bits": bits, "bit_rate": bit_rate, "loudness": loudness}

        def work(progress: Listener) -> Iterator[bytes]:
            file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 - it is closed once it has been sent
            notice = version(session, step, take).save(file, format=format, progress=progress, **settings)
            return _file_packets(file, notice)

        return streamed(work)

    @api.post("/metadata")
    async def metadata(session: Text, step: Step = None) -> Response:
        """What the page needs, besides its own samples, to make a WAV file after the session has expired."""

        def work(progress: Listener) -> list[bytes]:
            packet = Packet()
            with SpooledTemporaryFile(_IN_MEMORY_BYTES) as file:
                version(session, step, None).save(file, format="wav", progress=progress)
                return [packet.close(chunks=packet.add(_chunks_but_samples(file)))]

        return streamed(work)

    @api.post("/loudness")
    async def measure_loudness(session: Text, step: Step = None, take: Name = None) -> Response:
        def work(progress: Listener) -> list[bytes]:
            measured = version(session, step, take).loudness(progress=progress)
            return [Packet().close(lufs=measured.lufs, truePeak=measured.true_peak)]

        return streamed(work)

    return api
