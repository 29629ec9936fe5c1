"""The inner loops, compiled by numba and written so that LLVM vectorises them."""

from typing import Any

import numpy as np
from numba import njit

_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "fastmath": True, "error_model": "numpy"}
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


@njit(**_OPTIONS)
def _interpolate(padded: np.ndarray, places: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    for channel in range(len(padded)):
        samples = padded[channel]
        for index in range(len(places)):
            whole = _U(places[index])
            fraction, total = _U((places[index] - whole) * _FRACTIONS + 0.5), _F(0)
            for tap in range(table.shape[1]):  # a constant count would be unrolled, and then not vectorised
                total += table[fraction, _U(tap)] * samples[whole + _U(tap)]
            out[channel, index] = total


def read_between(samples: np.ndarray, places: np.ndarray) -> np.ndarray:
    """[channel, place] of [channel, sample] at fractional sample numbers, which are held within the samples."""
    channels, length = samples.shape
    out, padded = np.empty((channels, len(places)), np.float32), np.zeros((channels, length + _TAPS), np.float32)
    padded[:, _TAPS // 2 - 1 :][:, :length] = samples
    _interpolate(padded, np.clip(places, 0, length - 1), _SINC, out)
    return out


@njit(**_OPTIONS)
def windowed(samples: np.ndarray, starts: np.ndarray, window: np.ndarray, size: int) -> np.ndarray:
    """[channel, frame, size]: the samples from each start on, under the window. All else is silence."""
    out = np.zeros((len(samples), len(starts), size), np.float32)
    for channel in range(len(samples)):
        for frame, start in enumerate(starts):
            for j in range(max(0, -start), min(len(window), samples.shape[1] - start)):
                out[channel, frame, _U(j)] = samples[channel, _U(start + j)] * window[_U(j)]
    return out


@njit(**_OPTIONS)
def summed_squares(spectrum: np.ndarray) -> np.ndarray:
    """Of complex [channel, value], over the channels."""
    out = np.zeros(spectrum.shape[1], np.float32)
    for channel in range(len(spectrum)):
        for j in range(len(out)):
            out[j] += spectrum[channel, j].real ** 2 + spectrum[channel, j].imag ** 2
    return out


@njit(**_OPTIONS)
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


@njit(**_OPTIONS)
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


@njit(**_OPTIONS)
def best_path(scores: np.ndarray, leap_cost: float) -> np.ndarray:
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


@njit(**_OPTIONS, inline="always")
def _cosine(turn: np.float32) -> np.float32:
    """cos(2π turn) is sin(2π x), with x folded into ±1/4, where an odd polynomial is within 1e-6."""
    x = _F(0.25) - abs(turn - np.floor(turn + _F(0.5)))
    s = x * x
    return x * (_F(6.2831640) + s * (_F(-41.337142) + s * (_F(81.340769) + s * _F(-70.993433))))


@njit(**_OPTIONS)
def add_oscillators(
    out: np.ndarray, turns: np.ndarray, ratios: np.ndarray, amplitudes: np.ndarray, phases: np.ndarray, hop: int
) -> None:
    """Add amplitude × cos(2π (ratio × turns + phase)) for each oscillator.

    `turns` [sample] counts the fundamental's cycles. `amplitudes` and `phases` are [oscillator, frame], and move in
    straight lines from frame to frame. Silent oscillators cost nothing.
    """
    local, ramp = np.empty(hop, np.float32), np.arange(hop).astype(np.float32) / _F(hop)
    for frame in range(min(amplitudes.shape[1] - 1, -(-len(out) // hop))):
        block = out[frame * hop : (frame + 1) * hop]
        origin = turns[frame * hop]
        for j in range(len(block)):
            local[j] = turns[frame * hop + j] - origin  # small enough for float32
        for k in range(len(ratios)):
            level, rise = _F(amplitudes[k, frame]), _F(amplitudes[k, frame + 1] - amplitudes[k, frame])
            if level == 0 and rise == 0:
                continue
            ratio, start = _F(ratios[k]), _F((ratios[k] * origin + phases[k, frame]) % 1.0)
            drift = _F(phases[k, frame + 1] - phases[k, frame])
            for j in range(len(block)):
                block[j] += (level + rise * ramp[j]) * _cosine(start + ratio * local[j] + drift * ramp[j])


@njit(**_OPTIONS)
def demodulate(samples: np.ndarray, turns: np.ndarray, ratios: np.ndarray, wanted: np.ndarray, hop: int) -> np.ndarray:
    """[oscillator, frame]: the amplitude and phase, as a complex number, that `add_oscillators` would need.

    Each frame sees a triangle of two hops, so neighbouring partials leak in until frames are smoothed. Only the
    samples between two `wanted` frames are read.
    """
    out = np.zeros((len(ratios), len(wanted)), np.complex64)
    local, ramp = np.empty(hop, np.float32), np.arange(hop).astype(np.float32) / _F(hop)
    for frame in range(min(len(wanted) - 1, min(len(samples), len(turns)) // hop)):
        if not (wanted[frame] and wanted[frame + 1]):
            continue
        block, origin = samples[frame * hop : (frame + 1) * hop], turns[frame * hop]
        for j in range(hop):
            local[j] = turns[frame * hop + j] - origin
        for k in range(len(ratios)):
            ratio, start = _F(ratios[k]), _F(ratios[k] * origin % 1.0)
            real, imaginary, late_real, late_imaginary = _F(0), _F(0), _F(0), _F(0)
            for j in range(hop):
                turn = start + ratio * local[j]
                along, across = block[j] * _cosine(turn), block[j] * _cosine(turn + _F(0.25))
                real, late_real = real + along, late_real + along * ramp[j]
                imaginary, late_imaginary = imaginary + across, late_imaginary + across * ramp[j]
            out[k, frame] += complex(real - late_real, imaginary - late_imaginary) * (2 / hop)
            out[k, frame + 1] += complex(late_real, late_imaginary) * (2 / hop)
    return out
