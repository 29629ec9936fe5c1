"""The routes that the editor's script calls for a sound. Each answers with a run of packets; see streams.py.

No answer holds more of a recording than was asked for, and none is held in memory as a whole.
"""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Response

from tonebrush import Client, InvalidArgument
from tonebrush.client import Flaw, Version

from .calls import Arguments, Flag, Listener, Name, Step, Text, binary, call_with, version_in
from .opening_routes import add_opening_routes
from .packets import Packet
from .plain import cells_part
from .sampler_routes import add_sampler_routes
from .session_packets import ALL_TIME, changed_sound, session_packet
from .streams import END, audio_packets, streamed

Change = Literal[
    "inpaint", "repair_flaws", "randomize", "erase", "trim", "resize", "accept", "set_labels", "undo", "redo", "jump"
]
_AUDITION_SECONDS = 0.9


def _read_flaws(flaws: Any) -> list[Flaw]:
    try:
        return [Flaw(flaw["kind"], flaw["start"], flaw["stop"], flaw["channels"]) for flaw in flaws]
    except (TypeError, KeyError):
        raise InvalidArgument("each flaw needs a kind, a start, a stop and channels") from None


def _answer(packet: Packet, **header: Any) -> Response:
    return binary(packet.close(**header) + END)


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
            return changed_sound(sound, with_audio)

        return streamed(work) if is_long else binary(b"".join([*work(None), END]))


def _add_reading(api: APIRouter, client: Client) -> None:
    def version(session: str, step: int | None, take: str | None) -> Version:
        return version_in(client.session(session, fetch=False), step, take)

    @api.post("/state")
    def state(session: Text) -> Response:
        return binary(session_packet(client.session(session)) + END)

    @api.post("/audio")
    async def audio(session: Text, step: Step) -> Response:
        """A step may be of another length than the current one, so its own comes with each piece, as `stop`."""
        return streamed(lambda _: audio_packets(version_in(client.session(session), step, None).wav(ALL_TIME), 0))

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
    add_opening_routes(api, client)
    _add_changing(api, client)
    _add_reading(api, client)
    add_sampler_routes(api, client)
    return api
