"""Restoring clipped peaks, by social sparsity (Siedenburg, Kowalski and Dörfler, 2014).

Music has few strong components in a spectrogram, and clipping adds many weak ones. So weak components are shrunk, the
clipped samples are read back from the result, and that is repeated with a falling threshold. The result is held
consistent with the clipping: no restored sample lies within the clipped range, and no other sample changes.
"""

import numpy as np
import scipy.fft
from scipy.ndimage import binary_dilation, uniform_filter1d

from ..dsp.framing import hann

_HOP_SECONDS = 0.043  # half of the window
_NEIGHBOUR_FRAMES = 5  # over which a component's power is taken, so that steady partials survive together
#: The threshold in each pass, as a share of what a strong partial at the clipping level has.
_THRESHOLDS = np.geomspace(1e-1, 3e-4, 100)
_PARTIAL_SHARE = 0.2  # of the window's length: the magnitude of such a partial, at a level of 1
_MOMENTUM = 0.9  # without it, several times as many passes are needed
_MOST_GAIN = 8.0  # of a restored sample over the clipping level
#: The audio that is read to either side of the clipped samples.
CONTEXT_SECONDS = 4 * _HOP_SECONDS


def _shrink(blocks: np.ndarray, window: np.ndarray, threshold: float) -> np.ndarray:
    """[block, sample] audio after empirical Wiener shrinkage. Each frame is two blocks long."""
    frames = np.hstack([blocks[:-1], blocks[1:]]) * window
    spectra = scipy.fft.rfft(frames)
    power = uniform_filter1d(np.square(spectra.real) + np.square(spectra.imag), _NEIGHBOUR_FRAMES, axis=0)
    spectra *= 1 - np.float32(threshold**2) / np.maximum(power, np.float32(threshold**2))
    first_halves, second_halves = np.hsplit(scipy.fft.irfft(spectra) * window, 2)
    shrunk = np.zeros_like(blocks)
    shrunk[:-1] = first_halves
    shrunk[1:] += second_halves
    return shrunk


def declip(samples: np.ndarray, clipped: np.ndarray, rate: int) -> np.ndarray:
    """A float64 copy of [sample] in which the samples that are flagged in `clipped` are restored."""
    restored, hop = samples.astype(np.float64), scipy.fft.next_fast_len(round(_HOP_SECONDS * rate), real=True)
    if not clipped.any():
        return restored
    scale, padding = np.abs(restored[clipped]).max(), (hop, hop + -len(samples) % hop)
    blocks, flags = (np.pad(values, padding).reshape(-1, hop) for values in (restored / scale, clipped))
    # Only the blocks near clipping are worked on. The joins between them are too far from it to matter.
    is_near = binary_dilation(flags.any(axis=1), iterations=_NEIGHBOUR_FRAMES // 2 + 1)
    blocks, places = blocks[is_near].astype(np.float32), np.flatnonzero(flags[is_near])

    window, estimate = np.sqrt(hann(2 * hop)), blocks.flat[places]
    signs, levels = np.sign(estimate), np.abs(estimate)
    for threshold in _THRESHOLDS * _PARTIAL_SHARE * len(window):
        sizes = signs * _shrink(blocks, window, threshold).flat[places]
        previous, estimate = estimate, signs * sizes.clip(levels, _MOST_GAIN * levels)
        blocks.flat[places] = estimate + _MOMENTUM * (estimate - previous)
    restored[clipped] = scale * estimate
    return restored
