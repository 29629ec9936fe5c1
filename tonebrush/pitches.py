"""MIDI numbers, note names and hertz. C4 is 60."""

import math
import numbers
import re

import numpy as np

from .errors import InvalidArgument

_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")
_ACCIDENTALS = {"": 0, "#": 1, "♯": 1, "b": -1, "♭": -1}


def parse_pitch(pitch: int | float | str) -> int:
    """The MIDI number of 60, "60", "C4", "f#3" or "Bb2"."""
    if isinstance(pitch, str):
        text = pitch.strip()
        if name := re.fullmatch(r"([A-Ga-g])([#♯b♭]?)(-?\d)", text):
            letter, accidental, octave = name.groups()
            return _NAMES.index(letter.upper()) + _ACCIDENTALS[accidental] + 12 * (int(octave) + 1)
        if re.fullmatch(r"-?\d{1,6}(\.0*)?", text):
            return int(float(text))
    elif isinstance(pitch, numbers.Real) and not isinstance(pitch, bool) and abs(pitch) < 1e6 and pitch % 1 == 0:
        return int(pitch)
    raise InvalidArgument(
        f"pitch {pitch!r} is neither a whole MIDI number such as 60 nor a note name such as C4, F#3 or Bb2"
    )


def note_name(pitch: int) -> str:
    return f"{_NAMES[pitch % 12]}{pitch // 12 - 1}"


def to_hertz(pitch: float) -> float:
    return float(440 * 2 ** ((pitch - 69) / 12))


def from_hertz(hertz: float) -> float:
    return 69 + 12 * math.log2(hertz / 440)


def midi_to_hertz(midi: np.ndarray | float) -> np.ndarray:
    """`to_hertz` for an array."""
    return np.asarray(440 * 2 ** ((np.asarray(midi, float) - 69) / 12))


def hertz_to_midi(hertz: np.ndarray) -> np.ndarray:
    """`from_hertz` for an array."""
    return np.asarray(69 + 12 * np.log2(hertz / 440))
