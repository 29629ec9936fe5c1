"""Keeping the formants in a pitch shift: the gain that matches each bin to the envelope where it moves to.

There are two envelopes. The detailed one passes through the level of each harmonic. The other is
smoothed in decibels over the neighbouring harmonics, and shows only the spectrum's slope. That
leaves each partial its own detail, such as the pattern of a clarinet's odd and even ones.

A soft note is mostly its fundamental, and shows no formants. Its lowest partials keep their levels,
and the others follow the slope, so that a shift there and back returns them.
"""

import numpy as np
from numba import njit

from .kernels import JIT_OPTIONS

_LEAST_WIDTH_SHARE = 0.025  # of the frequency, to either side, over which high harmonics are averaged
_SOFT_SHARES = (0.7, 0.9)  # of the power in the fundamental, over which a note becomes a soft one
_DETAIL_HARMONICS = 0.3  # to either side, over which the detailed envelope is smoothed
_KEPT_HARMONICS = 3.5  # of a soft note; the correction sets in over the last one of them
_MOST_POWER_GAIN = 63.0  # 18 dB; more would raise the noise where a partial moves into a valley
_HIGHEST_NYQUIST_SHARE = 0.98  # bins that would move higher are dropped, so that none alias


@njit(**JIT_OPTIONS)
def _box_smooth(values: np.ndarray, least_bins: np.ndarray) -> np.ndarray:
    """Average [frame, bin] values over at least [frame] `least_bins` to either side."""
    frames, bins = values.shape
    smoothed = np.empty(values.shape, np.float32)
    # The sums start from the faint top of the spectrum, so that no precision is lost there.
    sums_above = np.zeros(bins + 1)
    for frame in range(frames):
        row = values[frame]
        for index in range(bins - 1, -1, -1):
            sums_above[index] = sums_above[index + 1] + row[index]
        for index in range(bins):
            half_width = max(least_bins[frame], _LEAST_WIDTH_SHARE * index)
            low = max(index + 0.5 - half_width, 0.0)
            high = min(index + 0.5 + half_width, bins - 1e-6)
            above_low = sums_above[int(low)] - (low - int(low)) * row[int(low)]
            above_high = sums_above[int(high)] - (high - int(high)) * row[int(high)]
            smoothed[frame, index] = (above_low - above_high) / (high - low)
    return smoothed


def _read(envelope: np.ndarray, places: np.ndarray, f0_bins: np.ndarray) -> np.ndarray:
    """Read a [frame, bin] envelope at the bins nearest to `places`. It is flat below the [frame, 1] f0."""
    frames, bins = envelope.shape
    nearest = np.minimum(np.maximum(places, f0_bins) + np.float32(0.5), bins - 1).astype(np.int32)
    return envelope.take(nearest + bins * np.arange(frames, dtype=np.int32)[:, None])


def formant_gains(power: np.ndarray, f0_bins: np.ndarray, ratios: np.ndarray, *, slope_only: bool) -> np.ndarray:
    """Find amplitude gains for [frame, bin] power. `f0_bins` and the frequency `ratios` are [frame].

    Each frame keeps its power.
    """
    bins = np.arange(power.shape[1], dtype=np.float32)
    f0 = f0_bins.astype(np.float32)[:, None]
    ratio = ratios.astype(np.float32)[:, None]
    harmonic_power = _read(_box_smooth(power, f0_bins / 2), bins, f0).clip(min=1e-30)
    fundamental_share = harmonic_power[:, 0] * f0_bins / (power.sum(axis=1) + 1e-30)
    softness = np.interp(fundamental_share, _SOFT_SHARES, (0, 1)).astype(np.float32)[:, None]
    envelope = _box_smooth(np.log(harmonic_power), f0_bins)
    if not slope_only:
        amplitudes = _box_smooth(np.sqrt(harmonic_power), _DETAIL_HARMONICS * f0_bins).clip(min=1e-15)
        envelope = softness * envelope + (1 - softness) * 2 * np.log(amplitudes)

    moved_bins = bins * ratio
    limit = np.log(np.float32(_MOST_POWER_GAIN))
    log_gains = (_read(envelope, moved_bins, f0) - _read(envelope, bins, f0)).clip(-limit, limit)
    log_gains += np.log(ratio)  # partials that lie further apart must be stronger, to fill the same envelope
    log_gains *= 1 - softness * (_KEPT_HARMONICS - bins / f0).clip(0, 1)

    is_kept = moved_bins < _HIGHEST_NYQUIST_SHARE * bins[-1]
    gains = np.exp(log_gains) * is_kept
    old_power = (power * is_kept).sum(axis=1, keepdims=True)
    new_power = (power * gains).sum(axis=1, keepdims=True)
    return np.asarray(np.sqrt(gains * ((old_power + 1e-30) / (new_power + 1e-30))))
