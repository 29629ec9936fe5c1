"""A note, as it is found in a recording or given by a user."""

from dataclasses import dataclass

import numpy as np

from .f0 import TRACKED_RMS

#: Two pitches that are nearer than this are those of one note.
SAME_PITCH_SEMITONES = 0.55
#: A leap in level of this size is an attack by itself.
ATTACK_LEAP_DB = 7.0


@dataclass(frozen=True)
class Note:
    start: float  # seconds
    stop: float
    midi: float  # the fractional pitch at its centre
    slurred: bool  # it is reached from the note before with no attack of its own
    chord: bool = False  # other pitches sound with it, so that it is no part of a melody
    strength: float = 0.8  # from 0 to 1: how hard it was played, as a share of the highest MIDI velocity
    confidence: float = 1.0  # from 0 to 1: how sure it is that there is such a note


def strength_of(level_db: float) -> float:
    """A note's strength from its peak level, where the recording's loudest moment has `TRACKED_RMS`.

    Amplitude goes with the square of the strength, as it does with velocity in General MIDI.
    """
    return min(1.0, float(np.sqrt(10 ** (level_db / 20) / TRACKED_RMS)))


def is_harmonic_interval(semitones: float) -> bool:
    """Whether the higher of two pitches this far apart is a harmonic of the lower."""
    ratio = 2 ** (abs(semitones) / 12)
    return ratio > 1.5 and abs(ratio - round(ratio)) < 0.03 * ratio
