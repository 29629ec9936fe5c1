"""Fitting an f0 curve with segments of constant pitch, by dynamic programming."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..dsp.kernels import JIT_OPTIONS
from .f0 import VOICED_CONFIDENCE, PitchFrames

# Costs are in semitones of error over one frame.
_NOTE_COST = 14.0  # so a step of a semitone is a new note once it has lasted about 110 ms
_ONSET_DISCOUNT = 0.65  # the share of that cost which a clear onset takes off
_MOST_ERROR_SEMITONES = 1.6  # of one frame, so that a brief slip by an octave is no note
# The costs of calling a frame voiced. A sure frame must gain more than its largest error costs,
# or slides would be rests.
_VOICING_COSTS = (-3.0, 1.5)
_STEP_SEMITONES = 0.7  # a step of this size within 32 ms counts as a clear onset
_STEP_BEND = 2.0  # times the movement on either side, which is taken off the step
_GRID_SEMITONES = 0.125  # between the pitches that are tried
_QUIET_DB = -58.0  # frames below this, 44 dB under the loudest moment, are rests

# The tracker doubts a note that another rings into. The spectrum confirms such a pitch if it holds
# for so many frames, with this share of the power on its harmonics.
_STEADY_FRAMES = 9
_CONFIRMING_SHARE = 0.65
_LEAST_CONFIDENCE = 0.1  # that it needs
_CONFIRMED_CONFIDENCE = 0.7  # that it then gets


@dataclass(frozen=True)
class Segment:
    start: int  # frames
    stop: int
    midi: float

    @property
    def frames(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def length(self) -> int:
        return self.stop - self.start


@njit(**JIT_OPTIONS)
def _cheapest_segments(
    midi: np.ndarray,
    weights: np.ndarray,
    voicing_costs: np.ndarray,
    start_costs: np.ndarray,
    grid: np.ndarray,
) -> np.ndarray:
    """[segment, (start, stop, index into `grid`)] of the best notes between rests, last first."""
    totals = np.full(len(grid), 1e30)  # of the best path that is now in a note of each pitch
    starts = np.zeros(len(grid), np.int64)
    chosen = np.full((len(midi), 2), -1)  # the start and pitch of the note that best ends there
    best = 0.0
    for frame in range(len(midi)):
        fresh = best + start_costs[frame]
        for index in range(len(grid)):
            if fresh < totals[index]:
                totals[index], starts[index] = fresh, frame
            error = min(abs(grid[index] - midi[frame]), _MOST_ERROR_SEMITONES)
            totals[index] += weights[frame] * error + voicing_costs[frame]
        index = int(totals.argmin())
        if totals[index] < best:
            best = totals[index]
            chosen[frame, 0], chosen[frame, 1] = starts[index], index

    segments = np.empty((len(midi), 3), np.int64)
    count, stop = 0, len(midi)
    while stop > 0:
        start, index = chosen[stop - 1]
        if start < 0:
            stop -= 1
            continue
        segments[count, 0], segments[count, 1], segments[count, 2] = start, stop, index
        count, stop = count + 1, start
    return segments[:count]


def _pitch_steps(midi: np.ndarray) -> np.ndarray:
    """[frame] from 0 to 1: how clearly the pitch steps to a new level, and does not merely bend."""
    padded = np.pad(midi, 6, "edge")
    early, before, after, late = (padded[offset:][: len(midi)] for offset in (1, 4, 8, 11))
    bend = np.abs(before - early) + np.abs(late - after)
    step = np.abs(after - before) - _STEP_BEND * bend
    return np.asarray((step / _STEP_SEMITONES).clip(0, 1))


def _voicing_confidence(frames: PitchFrames) -> np.ndarray:
    """[frame] probability that a pitch sounds, from 0.01 to 0.99."""
    highest = maximum_filter1d(frames.midi, _STEADY_FRAMES)
    lowest = minimum_filter1d(frames.midi, _STEADY_FRAMES)
    is_steady = highest - lowest < _STEP_SEMITONES
    fits_spectrum = np.minimum(frames.harmonic_share, frames.tonal_share) > _CONFIRMING_SHARE
    is_confirmed = is_steady & fits_spectrum & (frames.confidence > _LEAST_CONFIDENCE)
    confidence = np.maximum(frames.confidence, _CONFIRMED_CONFIDENCE * is_confirmed)
    return np.where(frames.level_db > _QUIET_DB, confidence, 0).clip(0.01, 0.99).astype(float)


def fit_segments(frames: PitchFrames, midi: np.ndarray, onsets: np.ndarray) -> list[Segment]:
    """The segments in order. `midi` is the [frame] f0 less its vibrato, and `onsets` their strength."""
    confidence = _voicing_confidence(frames)
    is_voiced = confidence >= VOICED_CONFIDENCE
    if not is_voiced.any():
        return []
    voicing_costs = np.log((1 - confidence) / confidence).clip(*_VOICING_COSTS)
    evidence = np.maximum(onsets, _pitch_steps(midi)).clip(0, 1)
    start_costs = _NOTE_COST * (1 - _ONSET_DISCOUNT * evidence)
    grid = np.unique(np.rint(midi[is_voiced] / _GRID_SEMITONES)) * _GRID_SEMITONES
    rows = _cheapest_segments(midi, confidence, voicing_costs, start_costs, grid)[::-1]
    return [Segment(start, stop, float(grid[index])) for start, stop, index in rows.tolist()]
