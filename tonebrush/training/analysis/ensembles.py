"""Melodies and chords, played from recorded notes on a shared beat and in a shared key."""

import numpy as np
from numpy.random import Generator

from .signals import add_at, faded, log_uniform, pick, play, random_gain, to_samples, unit_rms
from .sources import Recording, Sources

_MAJOR_SCALE = np.array([0, 2, 4, 5, 7, 9, 11])
_SLUR_SECONDS = 0.03  # of the crossfade between slurred notes
_ATTACK_SECONDS = 0.15  # of a recorded note, which a slur leaves out

#: A note's start and stop in samples, and its MIDI pitch.
Note = tuple[int, int, float]


def _play_part(
    rng: Generator, sources: Sources, tonic: float, beat: float, length: int
) -> tuple[np.ndarray, list[Note]]:
    """One player's line. It moves mostly by steps, and may be slurred, detached or left to ring."""
    first = pick(rng, sources["notes"])
    recordings = [recording for recording in sources["notes"] if recording.source == first.source]
    pitches = np.array([recording.pitch for recording in recordings])
    degree = round((pitches[recordings.index(first)] - tonic) * 7 / 12)
    is_slurred = rng.random() < 0.35
    held_share = 1 if is_slurred else pick(rng, (1, rng.uniform(0.5, 1), rng.uniform(1, 3)))
    beats = pick(rng, ((0.5, 0.5, 1), (0.5, 1, 1, 2), (1, 2, 4)))
    samples = np.zeros(length, np.float32)
    notes = []
    start = round(to_samples(beat) * rng.integers(-3, 2) / 2)
    while start < length:
        step = to_samples(beat * pick(rng, beats))
        degree += pick(rng, (-4, -2, -1, -1, 0, 1, 1, 2, 4))
        pitch = tonic + 12 * (degree // 7) + _MAJOR_SCALE[degree % 7] + rng.normal(0, 0.08)
        if rng.random() > 0.08:
            nearest = int(np.abs(pitches - pitch + rng.uniform(-1, 1, len(pitches))).argmin())
            held = min(round(held_share * step), length - start) + to_samples(_SLUR_SECONDS)
            sound = _play_note(rng, recordings[nearest], pitch, held, is_slurred=is_slurred)
            add_at(samples, random_gain(rng, -8, 0) * sound, start)
            notes.append((start, start + len(sound), pitch))
        start += step
    return samples, notes


def _play_note(rng: Generator, recording: Recording, pitch: float, length: int, *, is_slurred: bool) -> np.ndarray:
    assert recording.pitch is not None
    speed = 2 ** (np.clip(pitch - recording.pitch, -24, 24) / 12)
    skipped = min(to_samples(_ATTACK_SECONDS), len(recording) // 2) if is_slurred else 0
    sound = play(recording, skipped, length, speed)
    return faded(sound, _SLUR_SECONDS * is_slurred, _SLUR_SECONDS if is_slurred else log_uniform(rng, 0.02, 0.15))


def ensemble(rng: Generator, sources: Sources, length: int) -> tuple[np.ndarray, list[Note]]:
    """Between one and four parts, and their notes."""
    tonic = rng.uniform(0, 12)
    beat = log_uniform(rng, 0.25, 1.0)
    samples = np.zeros(length, np.float32)
    notes = []
    for _ in range(pick(rng, (1, 1, 1, 1, 2, 3, 4))):
        part, part_notes = _play_part(rng, sources, tonic, beat, length)
        samples += random_gain(rng, -10, 0) * unit_rms(part)
        notes += part_notes
    return samples, notes
