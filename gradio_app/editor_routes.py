"""The routes that the editor's script calls for a sound. Each answers with a run of packets; see streams.py.

No answer holds more of a recording than was asked for, and none is held in memory as a whole.
"""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Body, Request, Response

from tonebrush import Client, InvalidArgument, Sound
from tonebrush.client import Clip, Flaw, Version

from .calls import Arguments, Flag, Listener, Name, Step, Text, binary, call_with, open_upload, read_upload, version_in
from .packets import Packet, as_json
from .plain import cells_part, without_bulk
from .streams import END, audio_packets, streamed

Change = Literal[
    "inpaint", "repair_flaws", "randomize", "erase", "trim", "resize", "accept", "set_labels", "undo", "redo", "jump"
]
_AUDITION_SECONDS = 0.9
_ALL_TIME = (0, np.inf)


def _session_packet(sound: Sound, **header: Any) -> bytes:
    """`downmix` has each channel's share of the left and of the right speaker."""
    shares = Clip(np.eye(sound.channels, dtype=np.float32), sound.rate).downmixed().samples.tolist()
    return Packet().close(session=as_json(without_bulk(sound.received)), downmix=shares, **header)


def _changed_audio(version: Version, message: Any, take: int | None = None) -> Iterator[bytes]:
    """`message` is a session's or a take's."""
    if message.HasField("changed"):
        start, stop = message.changed.start, message.changed.end
        wav = [message.changed_wav] if message.changed_wav else version.wav((start / version.rate, stop / version.rate))
        yield from audio_packets(wav, start, take)


def _takes_audio(sound: Sound) -> Iterator[bytes]:
    for index, take in enumerate(sound.received.takes):
        yield from _changed_audio(sound.take(take.id), take, index)


def _current_step(sound: Sound) -> Version:
    """It stays the same while its audio is read, though another client may edit the session."""
    return sound.at(sound.history[sound.position].id)


def _whole(sound: Sound) -> Iterator[bytes]:
    yield _session_packet(sound)
    yield from audio_packets(_current_step(sound).wav(_ALL_TIME), 0)
    yield from _takes_audio(sound)


def _changed(sound: Sound, with_audio: bool) -> Iterator[bytes]:
    yield _session_packet(sound)
    if with_audio:
        yield from _changed_audio(_current_step(sound), sound.received)
        yield from _takes_audio(sound)


def _read_flaws(flaws: Any) -> list[Flaw]:
    try:
        return [Flaw(flaw["kind"], flaw["start"], flaw["stop"], flaw["channels"]) for flaw in flaws]
    except (TypeError, KeyError):
        raise InvalidArgument("each flaw needs a kind, a start, a stop and channels") from None


def _answer(packet: Packet, **header: Any) -> Response:
    return binary(packet.close(**header) + END)


def _add_opening(api: APIRouter, client: Client) -> None:
    def opening(make: Callable[[], Sound]) -> Response:
        return streamed(lambda _: _whole(make()))

    @api.post("/open")
    async def open_file(request: Request, name: str = "", model: str = "") -> Response:
        file = await read_upload(request, client)
        return streamed(lambda progress: _whole(open_upload(client, file, name, model, progress)))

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


def _add_changing(api: APIRouter, client: Client) -> None:
    @api.post("/change/{kind}")
    def change(
        kind: Change, session: Text, arguments: Arguments, is_long: Flag = False, with_audio: Flag = True
    ) -> Response:
        """A short change comes back in one piece, from one RPC. A long one reports its progress."""
        sound = client.session(session, fetch=False)
        if arguments.get("like"):
            arguments["like"] = client.session(arguments["like"], fetch=False)
        if arguments.get("flaws"):
            arguments["flaws"] = _read_flaws(arguments["flaws"])

        def work(progress: Listener | None) -> Iterator[bytes]:
            options = {"progress": progress, "with_audio": with_audio and not is_long}
            call_with(getattr(sound, kind), arguments | options)
            return _changed(sound, with_audio)

        return streamed(work) if is_long else binary(b"".join([*work(None), END]))


def _add_reading(api: APIRouter, client: Client) -> None:
    def version(session: str, step: int | None, take: str | None) -> Version:
        return version_in(client.session(session, fetch=False), step, take)

    @api.post("/state")
    def state(session: Text) -> Response:
        return binary(_session_packet(client.session(session)) + END)

    @api.post("/audio")
    async def audio(session: Text, step: Step) -> Response:
        """A step may be of another length than the current one, so its own comes with each piece, as `stop`."""
        return streamed(lambda _: audio_packets(version_in(client.session(session), step, None).wav(_ALL_TIME), 0))

    @api.post("/cells")
    def cells(session: Text) -> Response:
        sound, packet = client.session(session, fetch=False), Packet()
        sound.refresh(with_labels=True)
        return _answer(packet, cells=cells_part(packet, sound.received.codemaps), revision=sound.revision)

    @api.post("/notes")
    def notes(session: Text, arguments: Arguments, step: Step = None, take: Name = None) -> Response:
        found = call_with(version(session, step, take).find_notes, arguments)
        return _answer(Packet(), notes=[vars(note) for note in found])

    @api.post("/flaws")
    async def flaws(session: Text, arguments: Arguments, step: Step = None, take: Name = None) -> Response:
        def work(progress: Listener) -> list[bytes]:
            found = call_with(version(session, step, take).flaws, arguments | {"progress": progress})
            return [Packet().close(flaws=[vars(flaw) for flaw in found])]

        return streamed(work)

    @api.post("/keys")
    async def keys(session: Text, arguments: Arguments, step: Step = None, take: Name = None) -> Response:
        def packets() -> Iterator[bytes]:
            for sample in call_with(version(session, step, take).key_samples, arguments):
                packet = Packet()
                loop = [sample.loop.start_seconds, sample.loop.end_seconds] if sample.HasField("loop") else None
                place = {"pitch": sample.pitch, "layer": sample.layer, "layers": sample.layers}
                yield packet.close(wav=packet.add(sample.chunk), loop=loop, **place)

        return streamed(lambda _: packets())

    @api.post("/audition")
    def audition(instrument: Text, pitch: Annotated[int, Body()], model: Name = None) -> Response:
        """A note of the instrument. Its session is of no further use, so it is deleted."""
        seconds = _AUDITION_SECONDS if client.info(model).exact else None
        note, packet = client.generate(instrument, pitch, seed=1, seconds=seconds, model=model), Packet()
        try:
            return _answer(packet, wav=packet.add(b"".join(note.wav())))
        finally:
            note.delete()


def editor_routes(client: Client) -> APIRouter:
    api = APIRouter(prefix="/stream")
    _add_opening(api, client)
    _add_changing(api, client)
    _add_reading(api, client)
    return api
