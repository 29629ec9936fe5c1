"""Telling which notes of a line only stand for chords."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .notes import Note, is_harmonic_interval
from .polyphonic_notes import decode_notes
from .transcriber import LOWEST_PITCH, Activations

_MELODY_SHARE = 0.68  # of the power of all notes; one with this much is a melody over its accompaniment
_STRUM_SECONDS = 0.1  # within which notes start together


def _share(activations: Activations, note: Note) -> float:
    """The note's share of the power, while the transcriber hears its pitch, as it does not in a slide."""
    own = activations[activations.frame_at(note.start) : activations.frame_at(note.stop)]
    index = round(note.midi) - LOWEST_PITCH
    near = slice(max(index - 1, 0), index + 2)
    shares = own.sounding * own.share
    own_shares = shares[:, near].max(axis=1, initial=0)
    other_shares = shares.sum(axis=1) - shares[:, near].sum(axis=1)
    weights = 10 ** (own.level_db / 10) * own.sounding[:, near].max(axis=1, initial=0)
    return float((weights @ own_shares + 1e-20) / (weights @ (own_shares + other_shares) + 1e-20))


def _companions(note: Note, notes: Sequence[Note]) -> list[Note]:
    """The other notes that sound for most of it or of themselves. Together they must be more than a harmonic series."""
    companions = []
    for other in notes:
        overlap = min(note.stop, other.stop) - max(note.start, other.start)
        if abs(other.midi - note.midi) > 1 and overlap > min(note.stop - note.start, other.stop - other.start) / 2:
            companions.append(other)
    lowest, *higher = sorted(member.midi for member in (note, *companions))
    return [] if all(is_harmonic_interval(round(midi - lowest)) for midi in higher) else companions


def mark_chords(line: Sequence[Note], activations: Activations, is_clear: Sequence[bool], reach: float) -> list[Note]:
    """The line, in which each note that is only a part of a chord is flagged, and has the chord's lowest pitch.

    Three notes that start together are a chord. Other notes that sound together are one if most
    within `reach` seconds do. A note that `is_clear` is known to be a melody.
    """
    shares = np.array([1 if clear else _share(activations, note) for note, clear in zip(line, is_clear, strict=True)])
    if not (shares < _MELODY_SHARE).any():
        return list(line)
    notes = decode_notes(activations)
    starts, stops = np.array([(note.start, note.stop) for note in notes]).reshape(-1, 2).T
    roots: dict[int, float] = {}  # of each note that may be a chord, by its place in the line
    is_struck_chord = np.zeros(len(line), bool)
    for index in np.flatnonzero(shares < _MELODY_SHARE).tolist():
        note = line[index]
        overlapping = np.flatnonzero((starts < note.stop) & (stops > note.start))
        companions = _companions(note, [notes[other] for other in overlapping])
        struck_with = {other.midi for other in companions if abs(other.start - note.start) < _STRUM_SECONDS}
        if companions:
            roots[index] = min(member.midi for member in (note, *companions))
        is_struck_chord[index] = len(struck_with) > 1

    line_starts, line_stops = np.array([(note.start, note.stop) for note in line]).T
    lengths = line_stops - line_starts
    may_be_chord = np.isin(np.arange(len(line)), list(roots))
    marked = list(line)
    for index, root in roots.items():
        note = line[index]
        is_near = (line_starts < note.stop + reach) & (line_stops > note.start - reach)
        if is_struck_chord[index] or lengths[is_near & may_be_chord].sum() > lengths[is_near].sum() / 2:
            marked[index] = replace(note, midi=root, chord=True)
    return marked
