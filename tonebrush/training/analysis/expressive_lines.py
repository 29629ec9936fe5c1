"""Playing a line as a person does: with slurs, scoops, slides, vibrato and unsteady pitch.

Curves have a point every `CONTROL_SECONDS`, and times are in seconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

from .instruments import Instrument
from .scores import WrittenNote
from .signals import faded, log_uniform, pick, to_samples
from .sources import RATE

CONTROL_SECONDS = 0.002
_CONTROL_SAMPLES = to_samples(CONTROL_SECONDS)
_HANDOVER_SAMPLES = to_samples(0.01)  # over which one sound passes from a note to the next
_WIDEST_SLUR_SEMITONES = 7  # from a slur's first note; beyond it, one recording would be bent too far


@dataclass(frozen=True)
class SoundedNote:
    """A note with its own dry audio. Its times are samples, and may lie beyond the ends of a mixture."""

    start: int
    stop: int  # where it is released
    pitch: float  # fractional MIDI, at its centre
    first: int  # where `samples` begin, which a consonant puts before `start`
    samples: np.ndarray
    player: int = 0  # the notes of one instrument share this


@dataclass(frozen=True)
class Manner:
    """How one player treats pitch. Sizes are in semitones."""

    glide_seconds: float  # from one note to the next
    overshoot: float  # as a share of the interval
    scoop_chance: float
    drift: float
    vibrato: float  # to either side


def wander(rng: Generator, count: int, seconds: float) -> np.ndarray:
    """A smooth random curve with a deviation of about 1, which turns about once in these seconds."""
    places = rng.random() + np.arange(count) * CONTROL_SECONDS / seconds
    knots = 1.3 * rng.standard_normal(int(places[-1]) + 2)
    return np.asarray(gaussian_filter1d(np.interp(places, np.arange(len(knots)), knots), 4, mode="nearest"))


def pitch_curve(rng: Generator, notes: Sequence[WrittenNote], manner: Manner, seconds: np.ndarray) -> np.ndarray:
    """The MIDI pitch at these times of notes that are joined. Each change is half done at its note's start."""
    curve = np.full(len(seconds), notes[0].pitch)
    for before, note in pairwise(notes):
        room = min(before.stop - before.start, note.stop - note.start)
        is_slide = manner.scoop_chance > 0 and rng.random() < 0.06
        glide = rng.uniform(0.2, 0.5) if is_slide else manner.glide_seconds * log_uniform(rng, 0.6, 1.6)
        progress = (seconds - note.start) / min(glide, 0.8 * room)
        overshoot = manner.overshoot * rng.uniform(0, 2) * np.exp(-np.square(2 * (progress - 0.8)))
        curve += (note.pitch - before.pitch) * (expit(6 * progress) + overshoot)

    vibrato_depth = np.zeros(len(seconds))
    for note in notes:
        elapsed = seconds - note.start
        length = note.stop - note.start
        if rng.random() < manner.scoop_chance * (2 if note is notes[0] else 0.6):
            settling = np.exp(-elapsed.clip(0) / min(log_uniform(rng, 0.02, 0.09), length / 5))
            approach = 1 if note is notes[0] else np.exp(-np.square(elapsed.clip(max=0) / 0.04))
            curve += pick(rng, (-1, -1, -1, 0.5)) * log_uniform(rng, 0.4, 4) * settling * approach
        vibrato_depth += (elapsed / rng.uniform(0.05, 0.5)).clip(0, 1) * (elapsed < length) * (length > 0.2)
    if rng.random() < manner.scoop_chance:  # the last note falls away
        curve += rng.uniform(-2.5, 0.7) * np.exp((seconds - notes[-1].stop).clip(max=0.02) / min(0.04, length / 6))

    vibrato_hz = rng.uniform(4.5, 7) + 0.35 * wander(rng, len(seconds), 0.3)
    vibrato = np.sin(2 * np.pi * (rng.random() + np.cumsum(vibrato_hz) * CONTROL_SECONDS))
    curve += manner.vibrato * gaussian_filter1d(vibrato_depth, 12) * vibrato
    drift = sum(size * wander(rng, len(seconds), turn) for size, turn in ((1, 0.3), (0.6, 0.08), (0.3, 0.02)))
    return np.asarray(curve + manner.drift * drift)


def level_curve(rng: Generator, notes: Sequence[WrittenNote], seconds: np.ndarray, swell_db: float) -> np.ndarray:
    """The dB at these times of notes that are joined."""
    levels_db = np.interp(seconds, [(note.start + note.stop) / 2 for note in notes], [note.level_db for note in notes])
    return np.asarray(levels_db + swell_db * (wander(rng, len(seconds), 0.35) + 0.3 * wander(rng, len(seconds), 0.06)))


def bend(
    rng: Generator, instrument: Instrument, curve: np.ndarray, levels_db: np.ndarray, *, is_slurred: bool
) -> np.ndarray:
    """Play one note at a varying speed and gain, so that it follows these curves."""
    pitch = float(np.median(curve))
    speeds = np.repeat(2 ** ((curve - pitch) / 12), _CONTROL_SAMPLES)
    places = np.cumsum(speeds)
    steady = instrument.play(rng, pitch, int(places[-1]) + 2, is_slurred)
    indices = places.astype(int)
    lower = steady[indices]
    sound = lower + (steady[indices + 1] - lower) * (places - indices).astype(np.float32)
    gains = np.interp(np.arange(len(sound)) / _CONTROL_SAMPLES, np.arange(len(curve)), 10 ** (levels_db / 20))
    return np.asarray(sound * gains, np.float32)


def share_out(
    notes: Sequence[WrittenNote], cuts: Sequence[float], sound: np.ndarray, seconds: np.ndarray, curve: np.ndarray
) -> list[SoundedNote]:
    """Cut one sound into the notes that it plays, with crossfades that add up to it. `cuts` lie between them."""
    first = round(seconds[0] * RATE)
    edges = [0, *(round(cut * RATE) - first for cut in cuts), len(sound)]
    rest = sound.copy()
    sounded = []
    for note, (begin, end) in zip(notes, pairwise(edges), strict=True):
        own = rest[begin : end + _HANDOVER_SAMPLES].copy()
        if end < len(sound):
            own = faded(own, 0, _HANDOVER_SAMPLES / RATE)
        rest[begin : begin + len(own)] -= own
        pitch = float(np.median(curve[(seconds >= note.start) & (seconds <= note.stop)]))
        sounded.append(SoundedNote(round(note.start * RATE), round(note.stop * RATE), pitch, first + begin, own))
    return sounded


def join_notes(
    rng: Generator, notes: Sequence[WrittenNote], chance: float, *, repeats: bool
) -> list[list[WrittenNote]]:
    """Group notes that follow on at once. With `repeats`, a group may hold one pitch twice in a row."""
    groups = [[note] for note in notes[:1]]
    for before, note in pairwise(notes):
        follows_on = before.stop == note.start and (repeats or abs(before.pitch - note.pitch) > 0.6)
        is_near = abs(note.pitch - groups[-1][0].pitch) <= _WIDEST_SLUR_SEMITONES
        if follows_on and is_near and rng.random() < chance:
            groups[-1].append(note)
        else:
            groups.append([note])
    return groups


def _random_manner(rng: Generator, instrument: Instrument) -> Manner:
    is_plain = rng.random() < (0.7 if instrument.decays else 0.35)
    if is_plain:
        return Manner(log_uniform(rng, 0.005, 0.03), overshoot=0, scoop_chance=0, drift=0, vibrato=0)
    vibrato = pick(rng, (0, log_uniform(rng, 0.08, 0.5)))
    return Manner(log_uniform(rng, 0.01, 0.08), 0, rng.uniform(0, 0.2), log_uniform(rng, 0.01, 0.07), vibrato)


def play_line(rng: Generator, instrument: Instrument, notes: Sequence[WrittenNote]) -> list[SoundedNote]:
    """Notes may be detached, tongued, left to ring, slurred by a bend, or slurred by a crossfade."""
    manner = _random_manner(rng, instrument)
    bend_chance = pick(rng, (0, 0, 0.2) if instrument.decays else (0, 0, 0.4, 0.85))
    crossfade_chance = 0 if instrument.decays else pick(rng, (0, 0.5, 0.9))
    held_share = pick(rng, (1, 1, rng.uniform(0.4, 1), rng.uniform(1, 3) if instrument.decays else 1))
    swell_db = 0 if instrument.decays else rng.uniform(0, 2.5)
    groups = join_notes(rng, notes, bend_chance, repeats=False)
    sounded = []
    is_slurred = False
    for index, group in enumerate(groups):
        last = group[-1]
        after = groups[index + 1][0] if index + 1 < len(groups) else None
        follows_on = after is not None and after.start == last.stop
        is_repeated = after is not None and abs(after.pitch - last.pitch) < 0.6
        slurs_on = follows_on and not is_repeated and rng.random() < crossfade_chance
        release = log_uniform(rng, 0.015, 0.06 if follows_on else 0.2)
        if not slurs_on:
            share = min(held_share, 1) if is_repeated else held_share
            gap = release * rng.uniform(0.3, 1.3) * (is_repeated or rng.random() < 0.6)
            group[-1] = replace(last, stop=last.start + max(share * (last.stop - last.start) - gap, 0.05))

        attack = log_uniform(rng, 0.01, 0.05) if is_slurred else 0.001
        seconds = np.arange(group[0].start - attack / 2, group[-1].stop + release, CONTROL_SECONDS)
        curve = pitch_curve(rng, group, manner, seconds)
        levels_db = level_curve(rng, group, seconds, swell_db)
        for note in group[1:]:
            levels_db -= rng.uniform(0, 8) * np.exp(-np.square((seconds - note.start) / rng.uniform(0.01, 0.03)))
        sound = faded(bend(rng, instrument, curve, levels_db, is_slurred=is_slurred), attack, release)
        sounded += share_out(group, [note.start for note in group[1:]], sound, seconds, curve)
        is_slurred = slurs_on
    return sounded
