"""The routes that the editor's script calls for a sound. Each answers with a run of packets; see streams.py.

No answer holds more of a recording than was asked for, and none is held in memory as a whole.
"""

from typing import Annotated

from fastapi import APIRouter, Body, Response

from tonebrush import Client
from tonebrush.client import Version
from tonebrush.flaw_counts import count_in_words

from .calls import Arguments, Listener, Name, Step, Text, binary, call_with, version_in
from .change_routes import add_change_routes
from .flaw_rows import flaw_rows, in_channel
from .note_routes import add_note_routes
from .opening_routes import add_opening_routes
from .packets import Packet
from .plain import cells_part
from .sampler_routes import add_sampler_routes
from .session_packets import ALL_TIME, answer, dismissals_checksum, session_packet
from .streams import END, audio_packets, streamed

_AUDITION_SECONDS = 0.9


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
        return answer(packet, cells=cells_part(packet, sound.received.codemaps), revision=sound.revision)

    @api.post("/notes")
    def notes(session: Text, arguments: Arguments, step: Step = None, take: Name = None) -> Response:
        found = call_with(version(session, step, take).find_notes, arguments)
        return answer(Packet(), notes=[vars(note) for note in found])

    @api.post("/flaws")
    async def flaws(
        session: Text,
        arguments: Arguments,
        step: Step = None,
        take: Name = None,
        channel: Annotated[int | None, Body()] = None,
    ) -> Response:
        """With `channel`, the flaws of that one alone. The hum and the noise floor are those of all channels."""

        def work(progress: Listener) -> list[bytes]:
            sound = client.session(session)
            searched = version_in(sound, step, take)
            found = call_with(searched.flaws, arguments | {"progress": progress})
            noise = searched.noise(progress=progress)
            waiting = in_channel(found, channel)
            rows = flaw_rows(waiting, in_channel(sound.dismissed_flaws, channel))
            words = count_in_words((flaw.kind for flaw in waiting), last_separator=" and ")
            levels = {"floor": noise.floor, "humFrequency": noise.hum_frequency, "humLevel": noise.hum_level}
            return [Packet().close(rows=rows, found=words, noise=levels, dismissals=dismissals_checksum(sound))]

        return streamed(work)

    @api.post("/audition")
    def audition(instrument: Text, pitch: Annotated[int, Body()], model: Name = None) -> Response:
        """A note of the instrument. Its session is of no further use, so it is deleted."""
        seconds = _AUDITION_SECONDS if client.info(model).exact else None
        note, packet = client.generate(instrument, pitch, seed=1, seconds=seconds, model=model), Packet()
        try:
            return answer(packet, wav=packet.add(b"".join(note.wav())))
        finally:
            note.delete()


def editor_routes(client: Client) -> APIRouter:
    api = APIRouter(prefix="/stream")
    add_opening_routes(api, client)
    add_change_routes(api, client)
    _add_reading(api, client)
    add_note_routes(api, client)
    add_sampler_routes(api, client)
    return api
