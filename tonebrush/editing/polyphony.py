"""All of a track's notes, chords included, and where they sound together. They are found from its audio alone."""

from dataclasses import replace

import numpy as np

from ..transcription.notes import Note
from ..transcription.polyphonic_notes import decode_notes, measure_pitches, overlapping_spans
from .activation_blocks import activations_of
from .pitch_analysis import mono_reader
from .track import Track

_MARGINS_SECONDS = (1.0, 4.0, 16.0, 64.0)  # that are tried in turn, until they hold the notes whole
_EDGE_SECONDS = 0.1  # a note that comes this near to a margin's end may go on beyond it


def _decoded_notes(track: Track, start: float, stop: float) -> list[Note]:
    """The whole notes that sound between these seconds, and some around them, at whole semitones."""
    seconds = track.frames / track.rate
    for margin in _MARGINS_SECONDS:
        first, last = start - margin, stop + margin
        notes = decode_notes(activations_of(track, mono_reader(track), first, last))
        own = [note for note in notes if note.start < stop and note.stop > start]
        starts_earlier = first > 0 and any(note.start < first + _EDGE_SECONDS for note in own)
        stops_later = last < seconds and any(note.stop > last - _EDGE_SECONDS for note in own)
        if not (starts_earlier or stops_later):
            break
    return [replace(note, stop=min(note.stop, seconds)) for note in notes]


def polyphonic_notes_of(track: Track, start: float = 0.0, stop: float = np.inf) -> list[Note]:
    """The whole notes that sound between these seconds, in order of their starts."""
    return measure_pitches(_decoded_notes(track, start, stop), mono_reader(track), track.rate, start, stop)


def polyphonic_spans(track: Track, start: float = 0.0, stop: float = np.inf) -> list[tuple[float, float]]:
    """The parts of these seconds in which two or more notes sound together, in order."""
    spans = overlapping_spans(_decoded_notes(track, start, stop))
    return [(max(first, start), min(last, stop)) for first, last in spans if first < stop and last > start]
