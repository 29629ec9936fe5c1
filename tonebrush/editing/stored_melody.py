"""Making a melody obey the notes that are stored with its track."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from ..transcription.f0 import FRAME_SECONDS, VOICED_CONFIDENCE
from ..transcription.melody import Melody, is_phrase
from ..transcription.notes import Note
from .stored_notes import NoteIndex, NoteList, completed, outside, sound_together
from .track import Track

_MOST_DETUNING_SEMITONES = 0.75  # a note that is further from its f0 is not out of tune, but has another pitch
_USUAL_PITCHES = (0.15, 0.5, 0.85)  # quantiles of a note's f0, which leave out its scoop and its fall


class _PartOfPhrase(Melody):
    """A long note of a phrase, which is no lone note: the sound's own label does not decide its octave."""

    @cached_property
    def is_phrase(self) -> bool:
        return True


def _holds_other_notes(track: Track) -> bool:
    """Whether the stored line is a phrase, or has a whole note in a sound that goes on beyond what is stored."""
    seconds = track.frames / track.rate
    line = track.stored_notes(0, seconds).line
    seams = {edge for gap in outside(line.spans, 0, seconds) for edge in gap} - {0, seconds}
    has_cut_note = any(seams & {note.start, note.stop} for note in line.notes)
    return is_phrase(line.notes) or bool(seams and line.notes and not has_cut_note)


def _as_chords(line: Sequence[Note], polyphonic: Sequence[Note]) -> list[Note]:
    """The line, in which a note that the user's list accompanies stands for its chord, at the lowest pitch."""
    index = NoteIndex(note for note in polyphonic if note.chord)
    notes = []
    for note in line:
        together = [
            other.midi for other in index.sounding(note.start, note.stop).values() if sound_together(note, other)
        ]
        notes.append(replace(note, midi=min(together), chord=True) if len(together) > 1 else note)
    return notes


def _at_stored_pitches(melody: Melody, notes: Sequence[Note]) -> Melody:
    """The melody with its f0 moved by whole semitones to each of these notes that it misses."""
    midi = melody.frames.midi.copy()
    frame_ends = melody.seconds + FRAME_SECONDS / 2
    for note in notes:
        own = slice(*np.searchsorted(frame_ends, (note.start, note.stop)))
        voiced_midi = midi[own][melody.frames.confidence[own] >= VOICED_CONFIDENCE]
        if note.chord or not len(voiced_midi):
            continue
        low, middle, high = np.quantile(voiced_midi, _USUAL_PITCHES)
        if abs(note.midi - middle) > _MOST_DETUNING_SEMITONES and not low <= note.midi <= high:
            midi[own] += round(note.midi - middle)
    return replace(melody, frames=replace(melody.frames, midi=midi))


def with_stored_notes(melody: Melody, track: Track, find: Callable[[], Melody]) -> Melody:
    """A melody's f0 with the track's stored notes. `find` gives the found ones, which serve where none are stored."""
    start, stop = melody.first_seconds, float(melody.seconds[-1]) + FRAME_SECONDS
    stored = track.stored_notes(start, stop)
    found = cache(find)

    def read(first: float, last: float) -> NoteList:
        return track.stored_notes(first, last).line

    line = completed(read, start, stop, track.frames / track.rate, lambda *gap: found().between(*gap))
    melody = replace(melody, notes=_as_chords(line, stored.polyphonic.notes))
    if melody.notes and not melody.is_phrase and _holds_other_notes(track):
        melody = _PartOfPhrase(melody.frames, melody.first_seconds, melody.notes)
    return _at_stored_pitches(melody, stored.line.notes)
