"""Restoring clipped peaks, by social sparsity (Siedenburg, Kowalski and Dörfler, 2014).

Music has few strong components in a spectrogram, and clipping adds many weak ones. So weak
components are shrunk, the clipped samples are read back from the result, and that is repeated with
a falling threshold. The result is held consistent with the clipping: no restored sample lies below
the clipping level, and no other sample changes. A wrapped peak has lost nothing, and is put back exactly.
"""

import numpy as np
import scipy.fft
from scipy.ndimage import binary_dilation, uniform_filter1d

from ..dsp.framing import squared_magnitude
from ..dsp.stft import overlap_add, windowed_spectra
from ..dsp.windows import hann
from .clipping import unwrap, wrapped_samples

_HOP_SECONDS = 0.043  # half of the window
_NEIGHBOUR_FRAMES = 5  # over which power is averaged, so that steady partials survive together
#: The threshold in each pass, as a share of the magnitude of a strong partial in clipped audio.
_THRESHOLDS = np.geomspace(1e-1, 3e-4, 100)
_PARTIAL_SHARE = 0.2  # of the window's length: that magnitude, where the clipping level is 1
_MOMENTUM = 0.9  # without it, several times as many passes are needed
_MOST_GAIN = 8.0  # of a restored sample over the clipping level
#: The audio that is read to either side of the clipped samples.
CONTEXT_SECONDS = 4 * _HOP_SECONDS


def _shrink(blocks: np.ndarray, window: np.ndarray, threshold: float) -> np.ndarray:
    """Apply empirical Wiener shrinkage to [block, sample] audio, giving [sample].

    Each frame is two blocks long. The squared windows add up to 1, so `STFT`'s scaling and weights
    would only cost time.
    """
    count, hop = blocks.shape
    spectra = windowed_spectra(blocks.ravel(), hop * np.arange(count - 1), window)
    power = squared_magnitude(spectra)
    power = uniform_filter1d(power, _NEIGHBOUR_FRAMES, axis=0)
    threshold_power = np.float32(threshold**2)
    spectra *= 1 - threshold_power / np.maximum(power, threshold_power)
    return overlap_add(scipy.fft.irfft(spectra) * window, hop)[: blocks.size]


def _estimate_peaks(blocks: np.ndarray, clipped_indices: np.ndarray) -> np.ndarray:
    """Estimate the true values at these flat indices of [block, sample] audio, which is changed."""
    window = np.sqrt(hann(2 * blocks.shape[1]))
    estimate = blocks.flat[clipped_indices]
    signs = np.sign(estimate)
    clipping_levels = np.abs(estimate)
    for threshold in _THRESHOLDS * _PARTIAL_SHARE * len(window):
        previous = estimate
        magnitudes = signs * _shrink(blocks, window, threshold)[clipped_indices]
        estimate = signs * magnitudes.clip(clipping_levels, _MOST_GAIN * clipping_levels)
        blocks.flat[clipped_indices] = estimate + _MOMENTUM * (estimate - previous)
    return np.asarray(estimate)


def declip(samples: np.ndarray, clipped: np.ndarray, rate: int) -> np.ndarray:
    """Return a float64 copy of [sample] audio, restored where the [sample] mask `clipped` is set."""
    restored = samples.astype(np.float64)
    is_wrapped = clipped & wrapped_samples(samples)
    restored[is_wrapped] = unwrap(restored[is_wrapped])
    clipped = clipped & ~is_wrapped
    if not clipped.any():
        return restored
    hop = scipy.fft.next_fast_len(round(_HOP_SECONDS * rate), real=True)
    padding = (hop, hop + -len(samples) % hop)
    clipping_level = np.abs(restored[clipped]).max()
    blocks = np.pad(restored / clipping_level, padding).reshape(-1, hop)
    is_clipped = np.pad(clipped, padding).reshape(-1, hop)

    # Only the blocks near clipping are kept. The joins between them are too far from it to matter.
    is_near = binary_dilation(is_clipped.any(axis=1), iterations=_NEIGHBOUR_FRAMES // 2 + 1)
    blocks = blocks[is_near].astype(np.float32)
    peaks = _estimate_peaks(blocks, np.flatnonzero(is_clipped[is_near]))
    restored[clipped] = clipping_level * peaks
    return restored
