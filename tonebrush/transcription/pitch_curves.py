"""Telling vibrato from changes of note in an f0 curve."""

from itertools import pairwise

import numpy as np

_HALF_CYCLE_SECONDS = (0.055, 0.14)  # vibrato runs at 3.6 to 9 Hz
_LEAST_SWING_SEMITONES = 0.3  # from crest to trough; less cannot be taken for a change of note
_MOST_SWING_SEMITONES = 3.4  # an operatic vibrato
_MOST_STEEPNESS = 2.3  # a swing's steepest slope over its mean: 1.57 for a sine, more in a trill
_MOST_CENTRE_SHIFT = 0.25  # of a swing's size, from the middle of one swing to that of the next
_LEAST_SWINGS = 3


def _turning_points(midi: np.ndarray) -> list[int]:
    """The crests and troughs, in turn, that differ by at least `_LEAST_SWING_SEMITONES`."""
    slopes = np.sign(np.diff(midi))
    points: list[int] = []
    for index in [0, *(np.flatnonzero(slopes[1:] != slopes[:-1]) + 1).tolist(), len(midi) - 1]:
        step = midi[index] - midi[points[-1]] if points else np.inf
        if len(points) > 1 and step * (midi[points[-1]] - midi[points[-2]]) > 0:
            points[-1] = index  # the same swing goes further
        elif abs(step) >= _LEAST_SWING_SEMITONES:
            points.append(index)
    return points


def _is_vibrato_swing(swing: np.ndarray, frame_seconds: float) -> bool:
    size = abs(swing[-1] - swing[0])
    frames = len(swing) - 1
    is_in_time = _HALF_CYCLE_SECONDS[0] <= frames * frame_seconds <= _HALF_CYCLE_SECONDS[1]
    if not is_in_time or size > _MOST_SWING_SEMITONES:
        return False
    return bool(np.abs(np.diff(swing)).max() * frames < _MOST_STEEPNESS * size)


def remove_vibrato(midi: np.ndarray, frame_seconds: float) -> np.ndarray:
    """A [frame] pitch curve with each run of regular, smooth swings replaced by its middle line."""
    runs: list[list[tuple[int, int]]] = [[]]
    for start, stop in pairwise(_turning_points(midi)):
        if not _is_vibrato_swing(midi[start : stop + 1], frame_seconds):
            runs.append([])
            continue
        if runs[-1]:
            centre_shift = abs(midi[stop] - midi[runs[-1][-1][0]]) / 2
            if centre_shift > _MOST_CENTRE_SHIFT * max(abs(midi[stop] - midi[start]), 0.8):
                runs.append([])
        runs[-1].append((start, stop))

    steady = midi.copy()
    for swings in (np.array(run) for run in runs if len(run) >= _LEAST_SWINGS):
        middles = midi[swings].mean(axis=1)
        first, last = swings[0, 0], swings[-1, 1]
        # The quarter cycles at its ends belong to the run, as far as they stay within its depth.
        quarter = (last - first) // len(swings) // 2
        depth = np.ptp(midi[first : last + 1]) / 2
        frames = np.arange(max(0, first - quarter), min(len(midi), last + quarter + 1))
        centre = np.interp(frames, swings.mean(axis=1), middles)
        is_within = np.abs(midi[frames] - centre) <= 1.2 * depth
        steady[frames] = np.where(is_within, centre, midi[frames])
    return steady
