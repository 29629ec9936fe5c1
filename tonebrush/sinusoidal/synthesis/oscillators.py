"""The oscillator bank's inner loops: additive synthesis, and its inverse, heterodyne analysis.

Phases are in turns, which are cycles: one turn is 2π radians. Frames are `hop` samples apart.
"""

import numpy as np
from numba import njit

from ...dsp.kernels import JIT_OPTIONS

_f32 = np.float32  # one float64 constant would widen a whole loop, and halve its vector lanes


@njit(**JIT_OPTIONS)
def count_turns(rates: np.ndarray, hop: int) -> np.ndarray:
    """Integrate [frame] frequencies, in cycles per sample, to the [sample] phase.

    The frequency moves linearly between frames. The result lies under all frames but the last.
    """
    turns = np.empty((len(rates) - 1, hop))
    start = 0.0
    for frame in range(len(turns)):
        frequency = rates[frame]
        half_slope = (rates[frame + 1] - rates[frame]) / (2 * hop)
        for j in range(hop):
            turns[frame, j] = start + (frequency + half_slope * j) * j
        start += (frequency + half_slope * hop) * hop
    return turns.ravel()


@njit(**JIT_OPTIONS, inline="always")
def _wrap(turns: float) -> float:
    """Drop the whole turns. `% 1` would be a call to the C library."""
    return float(turns - np.floor(turns))


@njit(**JIT_OPTIONS, inline="always")
def _cosine(turn: np.float32) -> np.float32:
    """cos(2π turn), by an even polynomial that is within 2e-6 for half a turn to either side."""
    x = turn - np.rint(turn)
    x2 = x * x
    high_terms = _f32(-85.2716) + x2 * (_f32(58.790379) + x2 * _f32(-21.070905))
    return _f32(0.99999921) + x2 * (_f32(-19.73898) + x2 * (_f32(64.928656) + x2 * high_terms))


@njit(**JIT_OPTIONS)
def add_oscillators(
    out: np.ndarray,
    turns: np.ndarray,
    ratios: np.ndarray,
    amplitudes: np.ndarray,
    phases: np.ndarray,
    hop: int,
) -> None:
    """Add amplitude × cos(2π (ratio × turns + phase)) to [sample] `out` for each oscillator.

    `turns` is the fundamental's [sample] phase. `amplitudes` and `phases` are [oscillator, frame],
    and are interpolated linearly. Silent oscillators cost nothing.
    """
    frame_turns = np.empty(hop, np.float32)  # since the frame's start, and so precise in float32
    ramp = np.arange(hop).astype(np.float32) / _f32(hop)
    for frame in range(min(amplitudes.shape[1] - 1, -(-len(out) // hop))):
        block = out[frame * hop : (frame + 1) * hop]
        start_turns = turns[frame * hop]
        for j in range(len(block)):
            frame_turns[j] = turns[frame * hop + j] - start_turns
        for k in range(len(ratios)):
            amplitude = _f32(amplitudes[k, frame])
            amplitude_change = _f32(amplitudes[k, frame + 1] - amplitudes[k, frame])
            if amplitude == 0 and amplitude_change == 0:
                continue
            ratio = _f32(ratios[k])
            start_phase = _f32(_wrap(ratios[k] * start_turns + phases[k, frame]))
            phase_change = _f32(phases[k, frame + 1] - phases[k, frame])
            for j in range(len(block)):
                gain = amplitude + amplitude_change * ramp[j]
                phase = start_phase + ratio * frame_turns[j] + phase_change * ramp[j]
                block[j] += gain * _cosine(phase)


@njit(**JIT_OPTIONS)
def demodulate(samples: np.ndarray, turns: np.ndarray, ratios: np.ndarray, wanted: np.ndarray, hop: int) -> np.ndarray:
    """Measure the amplitudes and phases that `add_oscillators` needs to make [channel, sample] audio.

    Returns complex [oscillator, channel, frame]. Each frame has a triangular window of two hops,
    so neighbouring partials leak in until the frames are smoothed. Only the samples between two
    frames of the mask `wanted` are read.
    """
    out = np.zeros((len(ratios), len(samples), len(wanted)), np.complex64)
    frame_turns = np.empty(hop, np.float32)
    ramp = np.arange(hop).astype(np.float32) / _f32(hop)
    carrier_real = np.empty(hop, np.float32)
    carrier_imag = np.empty(hop, np.float32)
    windowed = np.empty((len(samples), 2, hop), np.float32)  # for this frame, and for the next
    for frame in range(min(len(wanted) - 1, min(samples.shape[1], len(turns)) // hop)):
        if not (wanted[frame] and wanted[frame + 1]):
            continue
        start_turns = turns[frame * hop]
        for j in range(hop):
            frame_turns[j] = turns[frame * hop + j] - start_turns
        for channel in range(len(samples)):
            for j in range(hop):
                sample = samples[channel, frame * hop + j] * _f32(2 / hop)
                windowed[channel, 0, j] = sample * (_f32(1) - ramp[j])
                windowed[channel, 1, j] = sample * ramp[j]
        for k in range(len(ratios)):
            ratio = _f32(ratios[k])
            start_phase = _f32(_wrap(ratios[k] * start_turns))
            for j in range(hop):
                phase = start_phase + ratio * frame_turns[j]
                carrier_real[j] = _cosine(phase)
                carrier_imag[j] = _cosine(phase + _f32(0.25))
            for channel in range(len(samples)):
                real = imag = next_real = next_imag = _f32(0)
                for j in range(hop):
                    falling = windowed[channel, 0, j]
                    rising = windowed[channel, 1, j]
                    real += falling * carrier_real[j]
                    next_real += rising * carrier_real[j]
                    imag += falling * carrier_imag[j]
                    next_imag += rising * carrier_imag[j]
                out[k, channel, frame] += complex(real, imag)
                out[k, channel, frame + 1] += complex(next_real, next_imag)
    return out
