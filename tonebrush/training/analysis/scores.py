"""Random scores: lines, piano parts and guitar parts on a shared beat and shared chords.

Times are in seconds. A score begins before time 0, so that an excerpt may start within a note.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from .signals import log_uniform, pick

_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 11))
# Scale degrees above a chord's root: triads, sevenths, a sixth, a ninth and a suspension.
_CHORDS = ((0, 2, 4),) * 5 + ((0, 2, 4, 6),) * 3 + ((0, 2, 4, 5), (0, 1, 2, 6), (0, 3, 4))
# The lengths in beats from which a part draws.
_RHYTHMS = ((0.25, 0.25, 0.25, 0.5), (0.25, 0.5, 0.5, 0.75, 1), (0.5,), (0.5, 0.5, 1), (1 / 3, 1 / 3, 2 / 3, 1))
_SLOW_RHYTHMS = ((0.5, 0.5, 1, 1.5), (0.5, 1, 1, 2), (1,), (0.5, 1, 2, 3), (1, 2, 4), (2, 3, 4))
_MELODIC_STEPS = (-7, -4, -3, -2, -2, -1, -1, -1, -1, -1, 0, 0, 1, 1, 1, 1, 1, 2, 2, 3, 4, 5, 7)
_OPEN_STRINGS = np.array([40, 45, 50, 55, 59, 64])
_SHORTEST_SECONDS = 0.075
_PITCHES = np.arange(21, 109)


@dataclass(frozen=True)
class WrittenNote:
    start: float
    stop: float
    pitch: float  # MIDI
    level_db: float


@dataclass(frozen=True)
class Harmony:
    """What the parts of one piece share."""

    start: float
    stop: float
    beat: float
    scale: np.ndarray  # its MIDI pitches
    bar: float  # the time for which each chord lasts
    chords: list[np.ndarray]  # the MIDI pitches of each

    def chord_at(self, seconds: float) -> np.ndarray:
        return self.chords[int((seconds - self.start) / self.bar + 0.01)]

    def next_change(self, seconds: float) -> float:
        return self.start + self.bar * (int((seconds - self.start) / self.bar + 0.1) + 1)


def random_harmony(rng: Generator, seconds: float) -> Harmony:
    classes = (rng.integers(12) + np.array(pick(rng, _SCALES))) % 12
    beat = log_uniform(rng, 0.3, 0.9)
    bar = beat * pick(rng, (1, 2, 2, 3, 4))
    start = rng.uniform(-1, 0.3)
    chords = []
    for _ in range(int(max(seconds - start, 0) / bar) + 2):
        degrees = (rng.integers(7) + np.array(pick(rng, _CHORDS))) % 7
        chords.append(_PITCHES[np.isin(_PITCHES % 12, classes[degrees])])
    return Harmony(start, seconds, beat, _PITCHES[np.isin(_PITCHES % 12, classes)], bar, chords)


def _rhythm(rng: Generator, harmony: Harmony, fast_chance: float, rest_chance: float) -> Iterator[tuple[float, float]]:
    """The start and the stop of each event of a part."""
    lengths = pick(rng, _RHYTHMS if rng.random() < fast_chance else _SLOW_RHYTHMS)
    start = harmony.start
    while start < harmony.stop:
        stop = start + max(harmony.beat * pick(rng, lengths), _SHORTEST_SECONDS)
        if rng.random() > rest_chance:
            yield start, stop
        start = stop


def _nearest(pitches: np.ndarray, pitch: float) -> int:
    return int(np.abs(pitches - pitch).argmin())


def line(rng: Generator, harmony: Harmony, centre: float, fast_chance: float = 0.45) -> list[WrittenNote]:
    """A melody near the pitch `centre`. It moves mostly by steps, and its long notes fit the chords."""
    steps = _MELODIC_STEPS + (0,) * pick(rng, (0, 0, 0, 0, 0, 4, 25))
    spread_db = rng.uniform(0.5, 4)
    pitch = centre
    notes = []
    for start, stop in _rhythm(rng, harmony, fast_chance, rest_chance=pick(rng, (0.03, 0.1, 0.3))):
        step = pick(rng, steps)
        if abs(pitch - centre) > 6:
            step = abs(step) * (1 if pitch < centre else -1)
        if step:
            degree = np.clip(_nearest(harmony.scale, pitch) + step, 0, len(harmony.scale) - 1)
            pitch = harmony.scale[degree] if rng.random() < 0.9 else pitch + np.sign(step)
        if step and stop - start >= harmony.beat and rng.random() < 0.6:
            chord = harmony.chord_at(start)
            pitch = chord[_nearest(chord, pitch + rng.uniform(-0.5, 0.5))]
        notes.append(WrittenNote(start, stop, float(pitch), rng.normal(0, spread_db)))
    return notes


def _block_chords(rng: Generator, harmony: Harmony, centre: float) -> list[WrittenNote]:
    """Close or open chords, and in the bass mostly single notes and octaves."""
    notes: list[WrittenNote] = []
    pitches = np.zeros(0)
    change_chance = pick(rng, (0.3, 1, 1))
    tie_chance = pick(rng, (0, 0.5, 1))  # that a pitch which the last chord had is held, and not played again
    for start, stop in _rhythm(rng, harmony, fast_chance=0.3, rest_chance=0.12):
        chord = harmony.chord_at(start)
        if not len(pitches) or rng.random() < change_chance or not np.isin(pitches, chord).all():
            lowest = _nearest(chord, centre + rng.uniform(-9, 3))
            within_hand = chord[lowest:][chord[lowest:] <= chord[lowest] + 12]
            if chord[lowest] < 45 and rng.random() < 0.8:
                pitches = within_hand[pick(rng, ([0], [0, -1]))]
            else:
                pitches = rng.permutation(within_hand)[: pick(rng, (2, 3, 3, 4))]
        level_db = rng.normal(0, 2.5)
        held = {note.pitch: index for index, note in enumerate(notes) if note.stop == start}
        for pitch in pitches.tolist():
            if pitch in held and rng.random() < tie_chance:
                notes[held[pitch]] = replace(notes[held[pitch]], stop=stop)
            else:
                notes.append(WrittenNote(start, stop, pitch, level_db + rng.normal(-2, 2.5)))
    return notes


def _arpeggio(rng: Generator, harmony: Harmony, centre: float) -> list[WrittenNote]:
    pattern = pick(rng, ((0, 2, 1, 2), (0, 1, 2, 3), (0, 2, 3, 4, 3, 2), (3, 2, 1, 0), tuple(rng.integers(5, size=4))))
    notes = []
    for index, (start, stop) in enumerate(_rhythm(rng, harmony, fast_chance=0.9, rest_chance=0.04)):
        chord = harmony.chord_at(start)
        place = min(_nearest(chord, centre - 6) + pattern[index % len(pattern)], len(chord) - 1)
        notes.append(WrittenNote(start, stop, float(chord[place]), rng.normal(-1, 2.5)))
    return notes


def _doubled_line(rng: Generator, harmony: Harmony, centre: float) -> list[WrittenNote]:
    """A line in thirds, sixths or octaves."""
    upper = line(rng, harmony, centre + 3)
    degrees = pick(rng, (2, 5, 7, 7))
    lower = []
    for note in upper:
        pitch = harmony.scale[max(_nearest(harmony.scale, note.pitch) - degrees, 0)]
        lower.append(replace(note, pitch=float(pitch), level_db=note.level_db + rng.normal(-2, 2)))
    return upper + lower


def keyboard_part(rng: Generator, harmony: Harmony, low: float, high: float) -> list[WrittenNote]:
    """Two hands between these pitches. Each is detached, legato or held by the pedal."""
    has_pedal = rng.random() < 0.25
    left = pick(rng, (_block_chords, _block_chords, _block_chords, _arpeggio, _arpeggio, line))
    right = pick(rng, (_block_chords, _block_chords, _block_chords, _arpeggio, line, line, _doubled_line))
    notes = []
    for texture, place in ((left, rng.uniform(0.12, 0.45)), (right, rng.triangular(0.45, 0.6, 0.95))):
        held_share = pick(rng, (1, rng.uniform(0.9, 1.3), rng.uniform(0.35, 0.9)))
        hand_db = rng.normal(0, 2)
        for note in texture(rng, harmony, low + place * (high - low)):
            stop = note.start + max(held_share * (note.stop - note.start), _SHORTEST_SECONDS)
            if has_pedal:
                stop = max(stop, harmony.next_change(note.start))
            notes.append(WrittenNote(note.start + rng.normal(0, 0.007), stop, note.pitch, note.level_db + hand_db))
    return notes


def _plucked_strings(rng: Generator, style: str, lowest: int, index: int) -> np.ndarray:
    """The strings of one stroke, in the order in which they sound."""
    if style == "strummed":
        return np.arange(lowest, 6) if rng.random() < 0.6 else np.arange(5, rng.integers(1, 4) - 1, -1)
    if style == "picked":
        return np.array([lowest if index % 4 == 0 else rng.integers(2, 6)])
    upper = np.arange(3) + pick(rng, (2, 2, 3))
    return np.unique(pick(rng, ([lowest], upper, upper, np.r_[lowest, upper])))


def guitar_part(rng: Generator, harmony: Harmony) -> list[WrittenNote]:
    """Chords that are strummed, picked or plucked together. A string rings until it is played again or damped."""
    style = pick(rng, ("strummed", "strummed", "picked", "plucked", "plucked"))
    fret = pick(rng, (0, 0, rng.integers(1, 9), rng.integers(1, 9)))
    lowest = int(rng.integers(3))
    string_seconds = log_uniform(rng, 0.003, 0.03) if style == "strummed" else 0.003
    damped_chance = pick(rng, (0, 0.2, 0.7))
    strings: list[list[WrittenNote]] = [[] for _ in _OPEN_STRINGS]
    for index, (start, stop) in enumerate(_rhythm(rng, harmony, 0.8 if style == "picked" else 0.25, 0.1)):
        chord = harmony.chord_at(start)
        shape = chord[np.searchsorted(chord, _OPEN_STRINGS + fret)]
        is_damped = rng.random() < damped_chance
        end = start + rng.uniform(0.5, 1) * (stop - start) if is_damped else harmony.next_change(start)
        level_db = rng.normal(0, 2.5)
        for order, string in enumerate(_plucked_strings(rng, style, lowest, index)):
            onset = start + order * string_seconds + rng.normal(0, 0.003)
            played = strings[string]
            if played:
                played[-1] = replace(played[-1], stop=min(played[-1].stop, onset - rng.uniform(0, 0.03)))
            note_db = level_db + rng.normal(0, 2.5)
            played.append(WrittenNote(onset, max(end, onset + _SHORTEST_SECONDS), float(shape[string]), note_db))
    return [note for played in strings for note in played if note.stop - note.start > _SHORTEST_SECONDS / 2]
