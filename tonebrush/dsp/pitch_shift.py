"""Pitch shifting that keeps the timing and the formants, by an interval that may change over time.

The sound is time-stretched by a phase vocoder with identity phase locking (Laroche and Dolson, 1999), then resampled.
Each frame is first filtered, so that its spectral envelope comes out of the resampling where it was.
"""

import numpy as np
import scipy.fft
from numba import njit

from .framing import hann
from .kernels import JIT_OPTIONS, sinc_interpolate, windowed

_PERIODS = 5.0  # of the lowest f0 in a window, which parts its harmonics
_SHORTEST_WINDOW_SECONDS = 0.036  # a shorter one makes noise sound rough
_OVERLAP = 4
_ENVELOPE_HARMONICS = 0.5  # the envelope is smoothed over this many harmonics to either side
_ENVELOPE_SHARE = 0.055  # or over this share of the frequency, where that is wider
_MOST_GAIN = 63.0  # on power, which is 18 dB. More would raise the noise where a partial moves into a valley


@njit(**JIT_OPTIONS)
def _locked_rotations(power: np.ndarray, advances: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """[frame, bin] unit phasors. Each peak's turns by its `advances`, and the bins around a peak turn with it.

    `kept` is the [frame] share of each angle that stays. At 0, a frame has the input's own phases.
    """
    rotations = np.ones(power.shape, np.complex64)
    for frame in range(1, len(power)):
        bins, first = power[frame], 0
        while first < len(bins):
            peak = first
            while peak + 1 < len(bins) and bins[peak + 1] >= bins[peak]:
                peak += 1
            last = peak
            while last + 1 < len(bins) and bins[last + 1] < bins[last]:
                last += 1
            turned = rotations[frame - 1, peak] * advances[frame - 1, peak]
            if kept[frame] < 1:
                turned = np.exp(1j * kept[frame] * np.angle(turned))
            size = abs(turned)
            rotations[frame, first : last + 1] = turned / size if size > 1e-30 else 1
            first = last + 1
    return rotations


@njit(**JIT_OPTIONS)
def _box_smooth(values: np.ndarray, least_bins: float, share: float) -> np.ndarray:
    """The mean of each value's neighbours, within `least_bins` or that `share` of its own index."""
    sums, out = np.zeros(len(values) + 1), np.empty(len(values))
    for index in range(len(values) - 1, -1, -1):  # from the faint end, so that no precision is lost there
        sums[index] = sums[index + 1] + values[index]
    for index in range(len(values)):
        reach = max(least_bins, share * index)
        low, high = max(index + 0.5 - reach, 0.0), min(index + 0.5 + reach, len(values) - 1e-6)
        above_low = sums[int(low)] - (low - int(low)) * values[int(low)]
        above_high = sums[int(high)] - (high - int(high)) * values[int(high)]
        out[index] = max(above_low - above_high, 0.0) / (high - low)
    return out


@njit(**JIT_OPTIONS)
def _envelope_gains(power: np.ndarray, f0_bins: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """[frame, bin] amplitude gains which give each bin the envelope's level at the frequency that it moves to."""
    frames, bins = power.shape
    gains = np.zeros(power.shape, np.float32)
    for frame in range(frames):
        f0, ratio = f0_bins[frame], ratios[frame]
        envelope = _box_smooth(power[frame].astype(np.float64), _ENVELOPE_HARMONICS * f0, _ENVELOPE_SHARE)
        envelope = _box_smooth(envelope, _ENVELOPE_HARMONICS * f0, _ENVELOPE_SHARE / 2) + 1e-30
        old_power, new_power = 1e-30, 1e-30
        for index in range(min(bins, int(0.98 * (bins - 1) / ratio))):  # higher bins would alias
            source, target = max(index, f0), max(index * ratio, f0)  # the envelope is level below the f0
            gain = envelope[min(int(target + 0.5), bins - 1)] / envelope[min(int(source + 0.5), bins - 1)]
            gain = min(max(gain, 1 / _MOST_GAIN), _MOST_GAIN)
            gains[frame, index] = np.sqrt(gain)
            old_power, new_power = old_power + power[frame, index], new_power + gain * power[frame, index]
        gains[frame] *= np.sqrt(old_power / new_power)
    return gains


def _overlap_add(pieces: np.ndarray) -> np.ndarray:
    """[channel, sample] from [channel, frame, sample] that are a quarter of their length apart."""
    channels, frames, size = pieces.shape
    parts = pieces.reshape(channels, frames, _OVERLAP, size // _OVERLAP)
    total = np.zeros((channels, frames + _OVERLAP - 1, size // _OVERLAP), np.float32)
    for part in range(_OVERLAP):
        total[:, part : part + frames] += parts[:, :, part]
    return total.reshape(channels, -1)[:, size // 2 :]


def window_samples(lowest_f0_hz: float, rate: int) -> int:
    """The length of the analysis window, which is also how much context `shift_pitch` needs at each end."""
    seconds = max(_PERIODS / lowest_f0_hz, _SHORTEST_WINDOW_SECONDS)
    return _OVERLAP * scipy.fft.next_fast_len(round(seconds * rate / _OVERLAP), real=True)


def shift_pitch(samples: np.ndarray, rate: int, semitones: np.ndarray, f0_hz: np.ndarray) -> np.ndarray:
    """[channel, sample] moved by [sample] `semitones`. `f0_hz` is its own [sample] fundamental frequency.

    Where the shift is 0, the result is in phase with the input.
    """
    length, size = samples.shape[1], window_samples(float(np.quantile(f0_hz[::64], 0.1)), rate)
    hop, window = size // _OVERLAP, hann(size)
    ratios = np.exp2(semitones / 12)
    stretched_time = np.cumulative_sum(ratios, dtype=float, include_initial=True)  # of each sample
    frames = int(stretched_time[-1]) // hop + 3
    centres = np.rint(np.interp(hop * np.arange(frames), stretched_time[::16], np.arange(0, length + 1, 16))).astype(
        np.intp
    )

    channels = np.ascontiguousarray(samples, np.float32)
    spectra = scipy.fft.rfft(windowed(channels, centres - size // 2, window, size), overwrite_x=True)
    earlier = scipy.fft.rfft(windowed(channels, centres[1:] - size // 2 - hop, window, size), overwrite_x=True)
    power = (np.square(spectra.real) + np.square(spectra.imag)).sum(axis=0)
    # Each frame is turned so that it follows the last as if it had been read one hop after it.
    advances = (spectra[:, :-1] * earlier.conj()).sum(axis=0)
    places = centres.clip(max=length - 1)
    gains = _envelope_gains(power, f0_hz[places] * (size / rate), ratios[places].astype(float))
    # As the shift ends, the phases go back to the input's in even steps over three frames.
    is_unshifted = np.r_[semitones[places] == 0, [semitones[-1] == 0] * 2]
    kept = np.select(
        [is_unshifted[:-2] & np.r_[True, is_unshifted[:-3]], is_unshifted[:-2], is_unshifted[1:-1]],
        [0, 1 / 2, 2 / 3],
        1,
    )
    spectra *= _locked_rotations(power, advances, kept) * gains

    pieces = scipy.fft.irfft(spectra, size, overwrite_x=True) * (window / np.float32(1.5))  # the squared windows' sum
    return sinc_interpolate(_overlap_add(pieces), stretched_time[:-1])
