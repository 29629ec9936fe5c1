"""The analysis's inner loops, compiled by numba and written so that LLVM vectorises them."""

from typing import Any

import numpy as np
from numba import njit

JIT_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "fastmath": True, "error_model": "numpy"}
_F = np.float32
_U = np.uint64  # for indices: a signed one is checked for wrapping round, which keeps its loop from being vectorised
_TAPS, _FRACTIONS = 32, 2048
_LONGEST_LEAP = 10


def _sinc_table() -> np.ndarray:
    """[fraction of a sample, tap]: a Kaiser-windowed sinc, flat to 20 kHz at 48 kHz."""
    distance = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.linspace(0, 1, _FRACTIONS + 1)[:, None]
    window = np.i0(8 * np.sqrt(np.maximum(0, 1 - (distance / (_TAPS / 2)) ** 2))) / np.i0(8)
    return np.asarray(np.sinc(distance) * window, np.float32)


_SINC = _sinc_table()


@njit(**JIT_OPTIONS)
def _interpolate(padded: np.ndarray, places: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    for channel in range(len(padded)):
        samples = padded[channel]
        for index in range(len(places)):
            whole = _U(places[index])
            fraction, total = _U((places[index] - whole) * _FRACTIONS + 0.5), _F(0)
            for tap in range(table.shape[1]):  # a constant count would be unrolled, and then not vectorised
                total += table[fraction, _U(tap)] * samples[whole + _U(tap)]
            out[channel, index] = total


def sinc_interpolate(samples: np.ndarray, places: np.ndarray) -> np.ndarray:
    """[channel, place] of [channel, sample] at fractional sample numbers, which are held within the samples."""
    channels, length = samples.shape
    out, padded = np.empty((channels, len(places)), np.float32), np.zeros((channels, length + _TAPS), np.float32)
    padded[:, _TAPS // 2 - 1 :][:, :length] = samples
    _interpolate(padded, np.clip(places, 0, length - 1), _SINC, out)
    return out


@njit(**JIT_OPTIONS)
def windowed(samples: np.ndarray, starts: np.ndarray, window: np.ndarray, size: int) -> np.ndarray:
    """[channel, frame, size]: the samples from each start on, under the window. All else is silence."""
    out = np.zeros((len(samples), len(starts), size), np.float32)
    for channel in range(len(samples)):
        for frame, start in enumerate(starts):
            for j in range(max(0, -start), min(len(window), samples.shape[1] - start)):
                out[channel, frame, _U(j)] = samples[channel, _U(start + j)] * window[_U(j)]
    return out


@njit(**JIT_OPTIONS)
def summed_squares(spectrum: np.ndarray) -> np.ndarray:
    """Of complex [channel, value], over the channels."""
    out = np.zeros(spectrum.shape[1], np.float32)
    for channel in range(len(spectrum)):
        for j in range(len(out)):
            out[j] += spectrum[channel, j].real ** 2 + spectrum[channel, j].imag ** 2
    return out


@njit(**JIT_OPTIONS)
def comb_sums(values: np.ndarray, spacings: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """[spacing, comb]: the sum of the values at each spacing times [comb, tooth] `ratios`, read in straight lines."""
    sums = np.zeros((len(spacings), len(ratios)))
    for row, spacing in enumerate(spacings):
        for comb in range(len(ratios)):
            for tooth in range(ratios.shape[1]):
                place = spacing * ratios[comb, tooth]
                if place < len(values) - 1:
                    whole = _U(place)
                    sums[row, comb] += values[whole] + (place - whole) * (values[whole + _U(1)] - values[whole])
    return sums


@njit(**JIT_OPTIONS)
def range_sums(values: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """[range, row]: each row's sum over each range. A cumulative sum would lose quiet ranges beside loud ones."""
    sums = np.empty((len(starts), len(values)), np.float32)
    for row in range(len(values)):
        for index in range(len(starts)):
            total = _F(0)
            for j in range(starts[index], stops[index]):
                total += values[row, _U(j)]
            sums[index, row] = total
    return sums


@njit(**JIT_OPTIONS)
def viterbi_path(scores: np.ndarray, leap_cost: float) -> np.ndarray:
    """[frame]: the walk through [frame, candidate] with the highest total, less `leap_cost` × each step squared."""
    frames, count = scores.shape
    came_from, totals = np.zeros((frames, count), np.intp), scores.astype(np.float64)
    for frame in range(1, frames):
        for here in range(count):
            best = -1e30
            for there in range(max(0, here - _LONGEST_LEAP), min(count, here + _LONGEST_LEAP + 1)):
                total = totals[frame - 1, there] - leap_cost * (here - there) ** 2
                if total > best:
                    best, came_from[frame, here] = total, there
            totals[frame, here] += best
    path = np.full(frames, totals[-1].argmax())
    for frame in range(frames - 1, 0, -1):
        path[frame - 1] = came_from[frame, path[frame]]
    return path
