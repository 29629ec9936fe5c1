"""The analysis's inner loops, compiled by numba and written so that LLVM vectorises them."""

from typing import Any

import numpy as np
from numba import njit

JIT_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "fastmath": True, "error_model": "numpy"}
# A signed index is checked for wrapping round, which keeps its loop from being vectorised.
_index = np.uint64

_SINC_TAPS = 32  # more widen the passband, and cost time in proportion
_SINC_PHASES = 2048  # table rows per sample; the nearest is used, so fewer add timing noise
_KAISER_BETA = 8  # a higher one deepens the stopband and narrows the passband
_VITERBI_MAX_STEP = 10  # candidates per frame; it bounds the search's cost


def _make_sinc_table() -> np.ndarray:
    """[phase, tap]: a Kaiser-windowed sinc, flat to 20 kHz at 48 kHz."""
    fractions = np.linspace(0, 1, _SINC_PHASES + 1)[:, None]
    distance = np.arange(_SINC_TAPS) - (_SINC_TAPS // 2 - 1) - fractions  # in samples
    semicircle = np.sqrt(np.maximum(0, 1 - (distance / (_SINC_TAPS / 2)) ** 2))
    kaiser = np.i0(_KAISER_BETA * semicircle) / np.i0(_KAISER_BETA)
    return np.asarray(np.sinc(distance) * kaiser, np.float32)


_SINC_TABLE = _make_sinc_table()


@njit(**JIT_OPTIONS)
def _interpolate(padded: np.ndarray, places: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    for channel in range(len(padded)):
        samples = padded[channel]
        for index in range(len(places)):
            whole = _index(places[index])
            phase = _index((places[index] - whole) * _SINC_PHASES + 0.5)
            total = np.float32(0)
            # A constant count of taps would be unrolled, and then not vectorised.
            for tap in range(table.shape[1]):
                total += table[phase, _index(tap)] * samples[whole + _index(tap)]
            out[channel, index] = total


def sinc_interpolate(samples: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Read [channel, sample] audio at fractional sample numbers, giving [channel, place].

    This is band-limited interpolation with a polyphase table. It does not filter against aliasing.
    `places` are clipped to the audio.
    """
    channels, length = samples.shape
    padded = np.zeros((channels, length + _SINC_TAPS), np.float32)
    lead = _SINC_TAPS // 2 - 1
    padded[:, lead : lead + length] = samples
    out = np.empty((channels, len(places)), np.float32)
    _interpolate(padded, np.clip(places, 0, length - 1), _SINC_TABLE, out)
    return out


@njit(**JIT_OPTIONS)
def summed_squares(spectrum: np.ndarray) -> np.ndarray:
    """Sum the squared magnitudes of complex [channel, value] over the channels."""
    out = np.zeros(spectrum.shape[1], np.float32)
    for channel in range(len(spectrum)):
        for j in range(len(out)):
            out[j] += spectrum[channel, j].real ** 2 + spectrum[channel, j].imag ** 2
    return out


@njit(**JIT_OPTIONS)
def comb_sums(values: np.ndarray, spacings: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """Sum a spectrum under the teeth of several combs, giving [spacing, comb].

    A tooth lies at one of the `spacings`, in bins, times one of the [comb, tooth] `ratios`.
    `values` is interpolated linearly, and teeth beyond its end count nothing.
    """
    sums = np.zeros((len(spacings), len(ratios)))
    for row, spacing in enumerate(spacings):
        for comb in range(len(ratios)):
            for tooth in range(ratios.shape[1]):
                position = spacing * ratios[comb, tooth]
                if position < len(values) - 1:
                    whole = _index(position)
                    slope = values[whole + _index(1)] - values[whole]
                    sums[row, comb] += values[whole] + (position - whole) * slope
    return sums


@njit(**JIT_OPTIONS)
def range_sums(values: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Sum each row of [row, column] `values` over each range of columns, giving [range, row].

    Differences of a cumulative sum would lose quiet ranges beside loud ones.
    """
    sums = np.empty((len(starts), len(values)), np.float32)
    for row in range(len(values)):
        for index in range(len(starts)):
            total = np.float32(0)
            for j in range(starts[index], stops[index]):
                total += values[row, _index(j)]
            sums[index, row] = total
    return sums


@njit(**JIT_OPTIONS)
def viterbi_path(scores: np.ndarray, leap_cost: float) -> np.ndarray:
    """Find the best path through [frame, candidate] scores, as each frame's candidate.

    The path has the highest total score, less `leap_cost` times the square of each step.
    """
    frames, candidates = scores.shape
    backpointers = np.zeros((frames, candidates), np.intp)
    totals = scores.astype(np.float64)
    for frame in range(1, frames):
        for current in range(candidates):
            best = -1e30
            lowest = max(0, current - _VITERBI_MAX_STEP)
            for previous in range(lowest, min(candidates, current + _VITERBI_MAX_STEP + 1)):
                total = totals[frame - 1, previous] - leap_cost * (current - previous) ** 2
                if total > best:
                    best = total
                    backpointers[frame, current] = previous
            totals[frame, current] += best
    path = np.full(frames, totals[-1].argmax())
    for frame in range(frames - 1, 0, -1):
        path[frame - 1] = backpointers[frame, path[frame]]
    return path
