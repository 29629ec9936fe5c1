"""The pitch curves of given notes, to be drawn."""

import math
from collections.abc import Sequence

import numpy as np

from ....dsp.runs import merged
from ....process.progress import reporting
from ....transcription.f0 import FRAME_SECONDS
from ....transcription.melody import NEIGHBOURHOOD_SECONDS, Melody
from ....transcription.notes import Note
from ...note_changes import counterparts
from ...pitch_analysis import melody_of
from ...stored_notes import NoteIndex, sounding, spans_of
from ...track import Track
from .separated import Separated

_TRACKED_SHARE = 0.75  # of a note, for which the melody must follow it


def _is_in(line: NoteIndex, note: Note) -> bool:
    parts = counterparts(line, note).values()
    seconds = sum(min(part.stop, note.stop) - max(part.start, note.start) for part in parts)
    return seconds > _TRACKED_SHARE * (note.stop - note.start)


def _curve(melody: Melody, note: Note) -> np.ndarray:
    return melody.note_curve(note, np.arange(note.start, note.stop, FRAME_SECONDS))


def pitch_curves(track: Track, notes: Sequence[Note]) -> list[np.ndarray]:
    """Each note's fractional MIDI pitch from its start on, at steps of `FRAME_SECONDS`.

    The track's f0 follows only its melody, so any other note is separated and tracked by itself.
    """
    curves: dict[Note, np.ndarray] = {}
    for start, stop in merged(spans_of(notes), bridge=math.ceil(2 * NEIGHBOURHOOD_SECONDS)):
        melody = melody_of(track, start, stop)
        line = NoteIndex(note for note in melody.notes if not note.chord)
        curves |= {note: _curve(melody, note) for note in sounding(notes, start, stop) if _is_in(line, note)}
    for note in reporting("separating notes", [note for note in notes if note not in curves]):
        curves[note] = _curve(melody_of(Separated(track, [note]), note.start, note.stop), note)
    return [curves[note] for note in notes]
