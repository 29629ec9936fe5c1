"""From a sound's note list to the notes that a MIDI file gets."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..editing.note_list import notes_of, polyphonic_times
from ..editing.pitch_analysis import melody_of, mono_reader
from ..editing.stored_notes import NoteIndex, sound_together, spans_of
from ..editing.track import Track
from ..process.progress import reporting
from ..transcription.notes import Note
from .controllers import HIGHEST_VALUE
from .curves import NoteCurves, chord_curves, line_curves
from .writing import WrittenNote

_POLYPHONIC_SHARE = 0.25  # of the time in which notes sound; a line in a hall overlaps for less
_ATTACK_SECONDS = 0.1  # a rise that is over by then is left to the synthesiser's own attack
_NOTES_PER_REPORT = 50


def _length(spans: Sequence[tuple[float, float]]) -> float:
    return sum(stop - start for start, stop in spans)


def _companions(index: NoteIndex, number: int) -> list[Note]:
    """The notes that sound together with the one of this number."""
    note = index.notes[number]
    overlapping = index.sounding(note.start, note.stop).items()
    return [other for key, other in overlapping if key != number and sound_together(note, other)]


def note_list_of(track: Track, polyphonic: bool | None) -> list[Note]:
    """All notes, or the melodic line. None chooses all if the user gave them, or if chords fill much of the sound."""
    if polyphonic is not None:
        return notes_of(track, polyphonic=polyphonic)
    line, everything = notes_of(track), notes_of(track, polyphonic=True)
    given = {(note.start, note.midi) for note in track.stored_notes(0, math.inf).polyphonic.notes}
    if all((note.start, note.midi) in given for note in line):
        return everything
    chord_seconds = _length(polyphonic_times(track, 0, math.inf))
    return everything if chord_seconds > _POLYPHONIC_SHARE * _length(spans_of(everything)) else line


def _curves_of(track: Track, notes: Sequence[Note]) -> Iterator[NoteCurves]:
    """A note that sounds alone has the melody's curves."""
    melody, index, read = melody_of(track), NoteIndex(notes), mono_reader(track)
    in_line = {(note.start, note.midi) for note in notes_of(track)}
    for first in reporting("measuring notes", range(0, len(notes), _NOTES_PER_REPORT)):
        for number, note in enumerate(notes[first : first + _NOTES_PER_REPORT], first):
            others = _companions(index, number)
            if others or (note.start, note.midi) not in in_line:
                yield chord_curves(read, track.rate, note, others)
            else:
                yield line_curves(read, track.rate, note, melody)


def _with_curves(note: WrittenNote, curves: NoteCurves, *, bends: bool, expression: bool) -> WrittenNote:
    """The velocity stands for the note's loudest moment, so the expression is relative to that."""
    peak = curves.level_db.argmax()
    gain = 10 ** ((curves.level_db - curves.level_db[peak]) / 20)
    if curves.seconds[peak] - note.start < _ATTACK_SECONDS:
        gain[:peak] = 1
    bend = curves.midi - note.key
    # A value holds until the next, so each is sent halfway from the one before, or the curves would lag.
    seconds = np.r_[note.start, (curves.seconds[:-1] + curves.seconds[1:]) / 2]
    return replace(note, seconds=seconds, bend=bend if bends else None, gain=gain if expression else None)


def written_notes(track: Track, notes: Sequence[Note], *, bends: bool, expression: bool) -> list[WrittenNote]:
    plain = [
        WrittenNote(note.start, note.stop, round(note.midi), max(1, round(HIGHEST_VALUE * note.strength)))
        for note in notes
    ]
    if not (bends or expression):
        return plain
    pairs = zip(plain, _curves_of(track, notes), strict=True)
    return [_with_curves(note, curves, bends=bends, expression=expression) for note, curves in pairs]
