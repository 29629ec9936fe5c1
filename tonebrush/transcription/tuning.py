"""Keys, scales and the reference pitch: reading them, estimating them from notes, and rounding pitches to them.

An offset is a reference pitch as semitones from A = 440 Hz, so A = 432 Hz is −0.32.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..errors import InvalidArgument
from ..pitches import from_hertz, parse_pitch, to_hertz

STANDARD_HZ = 440.0
#: The lowest and the highest reference pitch, a whole tone to either side of the standard.
REFERENCE_RANGE_HZ = (390.0, 495.0)
#: Each scale's notes, in semitones above its tonic.
SCALES = {
    "major": (0, 2, 4, 5, 7, 9, 11),
    "minor": (0, 2, 3, 5, 7, 8, 10),
    "harmonic minor": (0, 2, 3, 5, 7, 8, 11),
    "melodic minor": (0, 2, 3, 5, 7, 9, 11),
    "dorian": (0, 2, 3, 5, 7, 9, 10),
    "phrygian": (0, 1, 3, 5, 7, 8, 10),
    "lydian": (0, 2, 4, 6, 7, 9, 11),
    "mixolydian": (0, 2, 4, 5, 7, 9, 10),
    "locrian": (0, 1, 3, 5, 6, 8, 10),
    "major pentatonic": (0, 2, 4, 7, 9),
    "minor pentatonic": (0, 3, 5, 7, 10),
    "blues": (0, 3, 5, 6, 7, 10),
    "whole tone": (0, 2, 4, 6, 8, 10),
    "chromatic": tuple(range(12)),
}
_OTHER_SCALE_NAMES = {
    "": "major",
    "maj": "major",
    "ionian": "major",
    "m": "minor",
    "min": "minor",
    "natural minor": "minor",
    "aeolian": "minor",
    "pentatonic": "major pentatonic",
}
_TONIC_NAMES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
_LETTER = "[A-Ga-g][#♯b♭]?"
_USUAL_REFERENCES_HZ = (415.0, 432.0, STANDARD_HZ, 466.0)
_A4 = 69
_TIE_SEMITONES = 0.1  # a pitch this near to the middle between two notes of a scale is as near to both

# How well listeners find that each pitch class fits a key (Krumhansl and Kessler, 1982).
_MAJOR_PROFILE = (6.35, 2.23, 3.48, 2.33, 4.38, 4.09, 2.52, 5.19, 2.39, 3.66, 2.29, 2.88)
_MINOR_PROFILE = (6.33, 2.68, 3.52, 5.38, 2.60, 3.53, 2.54, 4.75, 3.98, 2.69, 3.34, 3.17)
_PROFILES = {"major": _MAJOR_PROFILE, "minor": _MINOR_PROFILE, "harmonic minor": _MINOR_PROFILE}
_FOREIGN_WEIGHT = 5.0  # on the share of time outside a scale, against the correlation with its profile
_FEWEST_PITCH_CLASSES = 3  # that can suggest a key

# The costs by which an offset is chosen are negative log probabilities. They were set on simulated scales.
_LEAST_SPREAD = 0.2  # semitones, by which even good players miss their notes
_FOREIGN_NOTE_COST = 4.0  # of a note outside the key
_OTHER_KEY_COST = 2.0  # of a key other than the one that was asked for
_STANDARD_COST = 1.0  # of the standard, where another reference is wanted
_ESTIMATE_COST = 2.0  # of an offset that was fitted to the notes, and not known beforehand
_USUAL_OFFSET = 0.3  # the standard deviation of such offsets
_WIDEST_OFFSET = 0.6  # a recording that is further from a reference is in another key


class TimedPitch(Protocol):
    @property
    def start(self) -> float: ...
    @property
    def stop(self) -> float: ...
    @property
    def midi(self) -> float: ...


@dataclass(frozen=True)
class Key:
    name: str
    tonic: int  # its pitch class; C is 0
    steps: tuple[int, ...]  # semitones above the tonic

    def holds(self, pitches: np.ndarray) -> np.ndarray:
        """Whether each whole MIDI pitch is in the scale."""
        return np.isin((pitches - self.tonic) % 12, self.steps)

    def nearest(self, midi: float) -> int:
        """The nearest MIDI pitch of the scale.

        A note halfway between two keeps its degree: in C minor E falls to E♭, and in C major E♭ rises to E.
        """
        pitches = round(midi) + np.arange(-6, 7)
        pitches = pitches[self.holds(pitches)]
        leaning = 0.0
        if not self.holds(np.array(round(midi))):
            leaning = _TIE_SEMITONES if 4 in self.steps else -_TIE_SEMITONES
        return int(pitches[np.abs(pitches - midi - leaning).argmin()])


CHROMATIC = Key("chromatic", 0, SCALES["chromatic"])


def _key_of(tonic: int, scale: str) -> Key:
    return Key(f"{_TONIC_NAMES[tonic]} {scale}", tonic, SCALES[scale])


def _pitch_class(name: str) -> int:
    return parse_pitch(f"{name}4") % 12


def parse_key(text: str) -> Key:
    """Read "D minor", "Bb", "F#m", "A minor pentatonic", "chromatic", or a scale's notes as in "C D E G A"."""
    words = text.replace(",", " ").replace("_", " ").replace("-", " ").split()
    phrase = re.sub(r"(?i)^([a-g]) sharp\b", r"\1#", " ".join(words))
    phrase = re.sub(r"(?i)^([a-g]) flat\b", r"\1b", phrase)
    if phrase.lower() == CHROMATIC.name:
        return CHROMATIC
    if len(words) > 1 and all(re.fullmatch(_LETTER, word) for word in words):
        classes = list(dict.fromkeys(map(_pitch_class, words)))
        steps = sorted((own - classes[0]) % 12 for own in classes)
        return Key(" ".join(_TONIC_NAMES[own] for own in classes), classes[0], tuple(steps))
    if named := re.fullmatch(f"({_LETTER}) ?(.*)", phrase):
        tonic, scale = named.groups()
        scale = "major" if scale == "M" else scale.lower()
        scale = _OTHER_SCALE_NAMES.get(scale, scale)
        if scale in SCALES:
            return _key_of(_pitch_class(tonic), scale)
    raise InvalidArgument(
        f"key {text[:40]!r} is neither a tonic and a scale such as 'D minor', nor a list of notes such as 'C D E G A'. "
        f"The scales are {', '.join(SCALES)}"
    )


def offset_of(reference_hz: float) -> float:
    return from_hertz(reference_hz) - _A4


def reference_of(offset: float) -> float:
    """The hertz of A4."""
    return to_hertz(_A4 + offset)


_COMMON_KEYS = [(_key_of(tonic, scale), profile) for scale, profile in _PROFILES.items() for tonic in range(12)]


def _misfit(midi: np.ndarray, offset: float, key: Key | None) -> float:
    """How badly these pitches fit an offset's semitones, and the `key` or else the best of the common ones."""
    pitches = np.rint(midi - offset).astype(int)
    spread = np.sqrt(np.mean(errors_from(midi, offset) ** 2) + _LEAST_SPREAD**2)

    def foreign_cost(key: Key) -> float:
        return _FOREIGN_NOTE_COST * np.count_nonzero(~key.holds(pitches))

    key_cost = _OTHER_KEY_COST + min(foreign_cost(common) for common, _ in _COMMON_KEYS)
    if key:
        key_cost = min(key_cost, foreign_cost(key))
    return float(len(midi) * np.log(spread) + key_cost)


def _mean_offset(midi: np.ndarray) -> float:
    """The circular mean of the pitches' distances from whole semitones, from −0.5 to 0.5."""
    return float(np.angle(np.exp(2j * np.pi * midi).sum()) / (2 * np.pi))


def _rounded_to_usual(offset: float, midi: np.ndarray) -> float:
    """A usual reference's offset in place of an estimate, if that is within its standard error of one."""
    usual = min(map(offset_of, _USUAL_REFERENCES_HZ), key=lambda usual: abs(usual - offset))
    standard_error = np.std(errors_from(midi, offset)) / np.sqrt(len(midi))
    return usual if abs(usual - offset) <= standard_error else offset


def played_offset(midi: np.ndarray, key: Key | None = None, wanted: float = 0.0) -> float:
    """The offset at which these fractional MIDI pitches were most likely played.

    It is the standard or the `wanted` one, unless the notes clearly agree on another. So a few stray
    notes do not rename the rest.
    """
    if not len(midi):
        return wanted
    if key and key.steps == CHROMATIC.steps:
        key = None
    # Only a key can tell a recording at A = 415 Hz from one at 440 Hz that is a semitone lower.
    known = [wanted, 0.0] if key or abs(wanted) < _WIDEST_OFFSET else [wanted]
    costs = {offset: 0.0 if offset == wanted else _STANDARD_COST for offset in known}
    for offset in _mean_offset(midi) + np.arange(-2, 3):
        distance = min(abs(offset - own) for own in known)
        if distance < _WIDEST_OFFSET:
            costs.setdefault(float(offset), _ESTIMATE_COST + (distance / _USUAL_OFFSET) ** 2 / 2)
    best = min(costs, key=lambda offset: costs[offset] + _misfit(midi, offset, key))
    return best if best in known else _rounded_to_usual(best, midi)


def errors_from(midi: np.ndarray, offset: float) -> np.ndarray:
    """The semitones by which each pitch lies above the nearest of an offset's semitones."""
    return np.asarray(midi - offset - np.rint(midi - offset))


def estimate_reference(notes: Sequence[TimedPitch]) -> float:
    """The hertz of A4 to which these notes are tuned. It is the standard if there are none."""
    if not notes:
        return STANDARD_HZ
    midi = np.array([note.midi for note in notes])
    offset = played_offset(midi)
    offset += float(np.median(errors_from(midi, offset)))
    return round(reference_of(_rounded_to_usual(offset, midi)), 1)


def estimate_key(notes: Sequence[TimedPitch]) -> Key | None:
    """The major or minor key that holds these notes and whose profile fits their lengths. None if they are too few."""
    midi = np.array([note.midi for note in notes])
    classes = np.rint(midi - played_offset(midi)).astype(int) % 12
    if len(set(classes)) < _FEWEST_PITCH_CLASSES:
        return None
    seconds = np.bincount(classes, [note.stop - note.start for note in notes], minlength=12)
    shares = seconds / seconds.sum()

    def fit(key: Key, profile: Sequence[float]) -> float:
        expected = np.roll(profile, key.tonic) - np.mean(profile)
        correlation = expected @ shares / (np.linalg.norm(expected) * np.linalg.norm(shares - shares.mean()) + 1e-9)
        return float(correlation - _FOREIGN_WEIGHT * shares[~key.holds(np.arange(12))].sum())

    key, _ = max(_COMMON_KEYS, key=lambda pair: fit(*pair))
    return key
