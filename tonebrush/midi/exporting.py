"""From a sound's note list to the notes that a MIDI file gets."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..editing.note_list import notes_of, polyphonic_times
from ..editing.pitch_analysis import melody_of, mono_reader
from ..editing.stored_notes import NoteIndex, sound_together
from ..editing.track import Track
from ..process.progress import reporting
from ..transcription.notes import Note
from .controllers import HIGHEST_VALUE
from .curves import NoteCurves, chord_curves, line_curves
from .writing import WrittenNote

_CHORDS_SHARE = 0.4  # of all notes' time; if the line misses more, the sound counts as chords, as it does in the page
_ATTACK_SECONDS = 0.1  # a rise that is over by then is left to the synthesiser's own attack
_NOTES_PER_REPORT = 50
_ONLY_THE_LINE = "Only the melodic line was written. Other notes seem to sound with it; ask for polyphonic to get them."


def _companions(index: NoteIndex, number: int) -> list[Note]:
    """The notes that sound together with the one of this number."""
    note = index.notes[number]
    overlapping = index.sounding(note.start, note.stop).items()
    return [other for key, other in overlapping if key != number and sound_together(note, other)]


def _share_missed(line: Sequence[Note], everything: Sequence[Note]) -> float:
    """The share of all notes' time in notes that the line lacks. A line's own notes may overlap as they ring on."""
    index = NoteIndex(line)

    def is_in_line(note: Note) -> bool:
        near = index.sounding(note.start, note.start + _ATTACK_SECONDS).values()
        return any(round(own.midi) == round(note.midi) and note.start - own.start < _ATTACK_SECONDS for own in near)

    lengths = [note.stop - note.start for note in everything]
    return float(np.average([not is_in_line(note) for note in everything], weights=lengths))


def note_list_of(track: Track, polyphonic: bool | None) -> tuple[list[Note], str]:
    """All notes or the melodic line, and a notice. None chooses all if the user gave them, or the line misses many."""
    if polyphonic is not None:
        return notes_of(track, polyphonic=polyphonic), ""
    line, everything = notes_of(track), notes_of(track, polyphonic=True)
    given = {(note.start, note.midi) for note in track.stored_notes(0, math.inf).polyphonic.notes}
    if all((note.start, note.midi) in given for note in line):
        return everything, ""
    missed = _share_missed(line, everything) if polyphonic_times(track, 0, math.inf) else 0
    if missed > _CHORDS_SHARE:
        return everything, ""
    return line, _ONLY_THE_LINE if missed > _CHORDS_SHARE / 2 else ""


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
