"""The routes that the editor's notes call: their list, their pitch curves, their sound alone, and their key."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Body, Response

from tonebrush import Client, InvalidArgument, Note
from tonebrush.client import Version

from .calls import Listener, Name, Step, Text, version_in
from .packets import Packet
from .streams import streamed

Span = tuple[float, float]
Notes = Annotated[list[dict[str, Any]], Body(embed=True)]
_MISSED_SHARE = 0.4  # of all notes' time; a line that leaves out more is shown as chords
_SAME_ONSET_SECONDS = 0.1


def read_notes(notes: Any) -> list[Note]:
    """The page's notes as the client's."""
    try:
        return [Note(**note) for note in notes]
    except TypeError:
        raise InvalidArgument("each note needs a start, a stop, a pitch and cents, and nothing unknown") from None


def _sounds_in(note: Note, spans: Sequence[Span]) -> bool:
    return any(start < note.stop and note.start < stop for start, stop in spans)


def share_missed(line: Sequence[Note], all_notes: Sequence[Note]) -> float:
    """The share of all notes' time that belongs to notes which the line lacks.

    Overlap alone would not tell chords from a line, whose notes also overlap when strings or a room ring on.
    """

    def is_in_line(note: Note) -> bool:
        return any(own.pitch == note.pitch and abs(own.start - note.start) < _SAME_ONSET_SECONDS for own in line)

    seconds = sum(note.stop - note.start for note in all_notes)
    missed_seconds = sum(note.stop - note.start for note in all_notes if not is_in_line(note))
    return missed_seconds / seconds if seconds else 0.0


def _holds_chords(version: Version, time: Span, progress: Listener) -> bool:
    found = version.transcribe(time, polyphonic=True, progress=progress)
    if not found.polyphonic:
        return False
    return share_missed(version.find_notes(time, progress=progress), found.notes) > _MISSED_SHARE


def _curves(version: Version, notes: Sequence[Note], progress: Listener) -> list[list[list[float]]]:
    """For each note, pairs of seconds and a fractional MIDI pitch."""
    curves = []
    for curve in version.pitch_curves(notes, progress=progress) if notes else []:
        seconds = curve.start + curve.step_seconds * np.arange(len(curve.midi))
        points = np.column_stack([seconds, curve.midi])
        curves.append(points[np.isfinite(curve.midi)].round(3).tolist())
    return curves


def _listed(version: Version, time: Span, polyphonic: bool | None, progress: Listener) -> bytes:
    if polyphonic is None:
        polyphonic = _holds_chords(version, time, progress)
    found = version.transcribe(time, polyphonic=polyphonic, progress=progress)
    # A note among others must be separated to get its curve, so the page asks for that once it is selected.
    alone = [] if polyphonic else [note for note in found.notes if not _sounds_in(note, found.polyphonic)]
    curves = dict(zip(alone, _curves(version, alone, progress), strict=True))
    notes = [vars(note) | {"curve": curves.get(note)} for note in found.notes]
    return Packet().close(notes=notes, polyphonic=polyphonic, notice=found.notice)


def add_note_routes(api: APIRouter, client: Client) -> None:
    def version(session: str, step: int | None, take: str | None) -> Version:
        return version_in(client.session(session, fetch=False), step, take)

    @api.post("/note-list")
    async def note_list(
        session: Text,
        time: Annotated[Span, Body()],
        polyphonic: Annotated[bool | None, Body()] = None,
        step: Step = None,
        take: Name = None,
    ) -> Response:
        """One line, or all notes. Without `polyphonic`, it is the one that suits these seconds."""
        return streamed(lambda progress: [_listed(version(session, step, take), time, polyphonic, progress)])

    @api.post("/pitch-curves")
    async def pitch_curves(session: Text, notes: Notes, step: Step = None, take: Name = None) -> Response:
        def work(progress: Listener) -> list[bytes]:
            return [Packet().close(curves=_curves(version(session, step, take), read_notes(notes), progress))]

        return streamed(work)

    @api.post("/notes-alone")
    async def notes_alone(session: Text, notes: Notes, step: Step = None, take: Name = None) -> Response:
        def work(_: Listener) -> list[bytes]:
            alone = version(session, step, take).note_audio(read_notes(notes))
            packet = Packet()
            return [packet.close(wav=packet.add(alone.clip.downmixed().encode()), notice=alone.notice)]

        return streamed(work)

    @api.post("/tuning")
    async def tuning(session: Text, step: Step = None, take: Name = None) -> Response:
        def work(progress: Listener) -> list[bytes]:
            estimate = version(session, step, take).tuning(progress=progress)
            return [Packet().close(key=estimate.key, reference=estimate.reference)]

        return streamed(work)
