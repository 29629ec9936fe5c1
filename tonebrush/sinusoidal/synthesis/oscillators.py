"""The oscillator bank's inner loops: playing partials, and reading a recording's."""

import numpy as np
from numba import njit

from ...dsp.kernels import JIT_OPTIONS

_F = np.float32


@njit(**JIT_OPTIONS)
def count_turns(rates: np.ndarray, hop: int) -> np.ndarray:
    """[sample]: the cycles so far, where [frame] cycles in a sample move in straight lines."""
    turns, start = np.empty((len(rates) - 1, hop)), 0.0
    for frame in range(len(turns)):
        rate, slope = rates[frame], (rates[frame + 1] - rates[frame]) / (2 * hop)
        for j in range(hop):
            turns[frame, j] = start + (rate + slope * j) * j
        start += (rate + slope * hop) * hop
    return turns.ravel()


@njit(**JIT_OPTIONS, inline="always")
def _fraction(turns: float) -> float:
    """`% 1` would be a call to the C library."""
    return float(turns - np.floor(turns))


@njit(**JIT_OPTIONS, inline="always")
def _cosine(turn: np.float32) -> np.float32:
    """cos(2π turn), by an even polynomial that is within 2e-6 for half a turn to either side."""
    x = turn - np.rint(turn)
    s = x * x
    higher = _F(-85.2716) + s * (_F(58.790379) + s * _F(-21.070905))
    return _F(0.99999921) + s * (_F(-19.73898) + s * (_F(64.928656) + s * higher))


@njit(**JIT_OPTIONS)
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
            ratio, start = _F(ratios[k]), _F(_fraction(ratios[k] * origin + phases[k, frame]))
            drift = _F(phases[k, frame + 1] - phases[k, frame])
            for j in range(len(block)):
                block[j] += (level + rise * ramp[j]) * _cosine(start + ratio * local[j] + drift * ramp[j])


@njit(**JIT_OPTIONS)
def demodulate(samples: np.ndarray, turns: np.ndarray, ratios: np.ndarray, wanted: np.ndarray, hop: int) -> np.ndarray:
    """[oscillator, channel, frame]: the amplitude and phase, as a complex number, that `add_oscillators` would need.

    Each frame sees a triangle of two hops, so neighbouring partials leak in until frames are smoothed. Only the
    samples between two `wanted` frames are read.
    """
    out = np.zeros((len(ratios), len(samples), len(wanted)), np.complex64)
    local, ramp = np.empty(hop, np.float32), np.arange(hop).astype(np.float32) / _F(hop)
    cosines, sines = np.empty(hop, np.float32), np.empty(hop, np.float32)
    blocks = np.empty((len(samples), 2, hop), np.float32)  # as the frame before sees them, and the frame after
    for frame in range(min(len(wanted) - 1, min(samples.shape[1], len(turns)) // hop)):
        if not (wanted[frame] and wanted[frame + 1]):
            continue
        origin = turns[frame * hop]
        for j in range(hop):
            local[j] = turns[frame * hop + j] - origin
        for channel in range(len(samples)):
            for j in range(hop):
                sample = samples[channel, frame * hop + j] * _F(2 / hop)
                blocks[channel, 0, j], blocks[channel, 1, j] = sample * (_F(1) - ramp[j]), sample * ramp[j]
        for k in range(len(ratios)):
            ratio, start = _F(ratios[k]), _F(_fraction(ratios[k] * origin))
            for j in range(hop):
                turn = start + ratio * local[j]
                cosines[j], sines[j] = _cosine(turn), _cosine(turn + _F(0.25))
            for channel in range(len(samples)):
                real, imaginary, late_real, late_imaginary = _F(0), _F(0), _F(0), _F(0)
                for j in range(hop):
                    early, late = blocks[channel, 0, j], blocks[channel, 1, j]
                    real, late_real = real + early * cosines[j], late_real + late * cosines[j]
                    imaginary, late_imaginary = imaginary + early * sines[j], late_imaginary + late * sines[j]
                out[k, channel, frame] += complex(real, imaginary)
                out[k, channel, frame + 1] += complex(late_real, late_imaginary)
    return out
