"""Notes that are given as numbers, with no recording, and the slurs between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....sinusoidal.synthesis.expression import USUAL_VELOCITY
from ....transcription.notes import SAME_PITCH_SEMITONES
from ...chain import Brush

# A note that outlasts the next one's start by more than either of these sounds with it, as in a chord.
_LEGATO_SECONDS = 0.3
_LEGATO_SHARE = 0.5  # of the shorter note


class Curve(NamedTuple):
    """Values that move linearly between points in time, and hold beyond the first and the last."""

    seconds: np.ndarray
    values: np.ndarray

    def at(self, seconds: np.ndarray) -> np.ndarray:
        first, last = np.searchsorted(self.seconds, (seconds[0], seconds[-1]), "right")
        near = slice(max(0, first - 1), last + 1)  # many short notes may share one long curve
        return np.asarray(np.interp(seconds, self.seconds[near], self.values[near]))


@dataclass(frozen=True)
class ScoreNote:
    start: float  # seconds
    stop: float  # at which it is released
    midi: float
    velocity: int = USUAL_VELOCITY  # sets its brightness and its level
    bend: Curve | None = None  # semitones from `midi`
    gain: Curve | None = None  # on its amplitude
    pan: Curve | None = None  # from -1, which is left, to 1
    #: Its power, in place of the velocity's. A held note follows the curve, and a struck one peaks at its highest.
    power: Curve | None = None


@dataclass(frozen=True)
class ScorePart:
    """The notes of one instrument, which may overlap. The brush's pitch and velocity are not used."""

    brush: Brush
    notes: Sequence[ScoreNote]
    expression: float = 1.0  # the share of the instrument's own vibrato and scoops


def _is_legato(note: ScoreNote, after: ScoreNote) -> bool:
    overlap = note.stop - after.start
    shorter = min(note.stop - note.start, after.stop - after.start)
    is_repeated = abs(after.midi - note.midi) < SAME_PITCH_SEMITONES
    return not is_repeated and 0 < overlap <= min(_LEGATO_SECONDS, _LEGATO_SHARE * shorter)


def join_slurs(notes: Sequence[ScoreNote]) -> list[list[ScoreNote]]:
    """Group notes into slurs, in which each stops where the next starts. A detached note is a group of one.

    A note is slurred from one that ends just after it has started. If several do, it is the nearest in pitch.
    """
    slurs: list[list[ScoreNote]] = []
    sounding: list[list[ScoreNote]] = []
    for note in sorted(notes, key=lambda note: (note.start, note.midi)):
        sounding = [slur for slur in sounding if slur[-1].stop > note.start]
        if candidates := [slur for slur in sounding if _is_legato(slur[-1], note)]:
            intervals = [abs(slur[-1].midi - note.midi) for slur in candidates]
            nearest = candidates[int(np.argmin(intervals))]
            nearest[-1] = replace(nearest[-1], stop=note.start)
            nearest.append(note)
        else:
            slurs.append([note])
            sounding.append(slurs[-1])
    return slurs
