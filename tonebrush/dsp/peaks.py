"""The steady tones of a stretch of sound, whatever note they belong to."""

import numpy as np
import scipy.fft

from .curves import parabolic_peak_offset
from .framing import blackman, frame_spectra, power_spectrum

_PROMINENT = 40.0  # times the power around it
_FAINTEST = 1e-8  # of the strongest


def spectral_peaks(samples: np.ndarray, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """The hertz and the power of each peak that stands out in one window over all of [channel, sample]."""
    length = samples.shape[1]
    if length < 64:
        return np.zeros(0), np.zeros(0)
    size = scipy.fft.next_fast_len(length, real=True)
    (power,) = (
        power_spectrum(frame_spectra(samples, np.array([length // 2]), blackman(length), (True, True), size)) + 1e-30
    )
    bins = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])) + 1
    bins = bins[(power[bins] > _FAINTEST * power.max()) & (bins > 3)]
    # The quiet bins to both sides are the measure, since other peaks may crowd it.
    sides = [power[np.clip(bins[:, None] + side * np.arange(3, 15), 0, len(power) - 1)] for side in (-1, 1)]
    around = np.sqrt(np.prod(np.sort(sides, axis=2)[..., 3], axis=0, dtype=float))
    bins = bins[power[bins] > _PROMINENT * around]
    left, middle, right = (power[bins + step] for step in (-1, 0, 1))
    return (
        bins + parabolic_peak_offset(np.log(left), np.log(middle), np.log(right))
    ) * rate / size, left + middle + right
