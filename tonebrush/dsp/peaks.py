"""Spectral peak detection: the stationary sinusoids in an excerpt, harmonic or not."""

import numpy as np
import scipy.fft

from .curves import parabolic_peak_offset
from .framing import BOTH_ENDS_CUT, frame_spectra, power_spectrum
from .windows import blackman

_MIN_SAMPLES = 64  # fewer give too few bins to tell a peak from its surroundings
_MIN_PROMINENCE = 40.0  # power over the local floor (16 dB); less lets peaks of noise through
_MIN_RELATIVE_POWER = 1e-8  # of the strongest bin (-80 dB), below which lies leakage
_MAIN_LOBE_BINS = 3  # half the width of the Blackman window's main lobe
_FLOOR_BINS = 12  # on each side of a main lobe, from which the local floor is estimated
_FLOOR_RANK = 3  # a low rank among those bins, since other peaks may crowd them


def _estimate_local_floor(power: np.ndarray, peak_bins: np.ndarray) -> np.ndarray:
    """[peak] power: the geometric mean of a quiet bin below each peak and one above it."""
    distances = np.arange(_MAIN_LOBE_BINS, _MAIN_LOBE_BINS + _FLOOR_BINS)
    neighbours = np.stack([peak_bins[:, None] - distances, peak_bins[:, None] + distances])
    ranked = np.sort(power.take(neighbours, mode="clip"), axis=2)  # [side, peak, rank]
    return np.asarray(np.sqrt(np.prod(ranked[..., _FLOOR_RANK], axis=0, dtype=float)))


def spectral_peaks(samples: np.ndarray, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """Find the prominent peaks in one Blackman window over all of [channel, sample].

    Returns each peak's frequency in hertz, and the power in its three central bins.
    """
    length = samples.shape[1]
    if length < _MIN_SAMPLES:
        return np.zeros(0), np.zeros(0)
    fft_size = scipy.fft.next_fast_len(length, real=True)
    centre = np.array([length // 2])
    spectrum = frame_spectra(samples, centre, blackman(length), BOTH_ENDS_CUT, fft_size)
    power = power_spectrum(spectrum)[0] + 1e-30

    is_maximum = (power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])
    bins = np.flatnonzero(is_maximum) + 1
    bins = bins[(power[bins] > _MIN_RELATIVE_POWER * power.max()) & (bins > _MAIN_LOBE_BINS)]
    bins = bins[power[bins] > _MIN_PROMINENCE * _estimate_local_floor(power, bins)]

    left, middle, right = power[bins - 1], power[bins], power[bins + 1]
    offset_bins = parabolic_peak_offset(np.log(left), np.log(middle), np.log(right))
    return (bins + offset_bins) * rate / fft_size, left + middle + right
