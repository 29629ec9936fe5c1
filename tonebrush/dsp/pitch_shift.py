"""Pitch shifting that keeps the timing and the formants, by an interval that may change over time.

The sound is time-stretched by a phase vocoder with identity phase locking (Laroche and Dolson,
1999), then resampled. Each frame is first filtered, so that its spectral envelope comes out of the
resampling where it was.

`phase_vocoder` locks phases by the same method, and stays because `classic`'s results depend on its
rounding. The compiled loop here was measured to lock them 7 times as fast.
"""

import numpy as np
import scipy.fft
from numba import njit

from .framing import squared_magnitude
from .kernels import JIT_OPTIONS, sinc_interpolate
from .stft import STFT

_OVERLAP = 4  # frames that cover each sample
_WINDOW_PERIODS = 5.0  # of the lowest f0, which resolves its harmonics
_SHORTEST_WINDOW_SECONDS = 0.036  # a shorter one makes noise sound rough
_LOWEST_F0_QUANTILE = 0.1  # stands for the lowest f0, so that a brief dip does not set the window
_F0_STRIDE = 64  # samples between the values of f0 that are read for it, which saves time
_TIME_MAP_STRIDE = 16  # samples between the points from which frames are placed, likewise
_ENVELOPE_HARMONICS = 0.5  # the envelope is smoothed over this many harmonics to either side
_ENVELOPE_SHARE = 0.055  # or over this share of the frequency, where that is wider
_MOST_POWER_GAIN = 63.0  # 18 dB; more would raise the noise where a partial moves into a valley
_HIGHEST_NYQUIST_SHARE = 0.98  # bins that would move higher are dropped, so that none alias


@njit(**JIT_OPTIONS)
def _lock_phases(power: np.ndarray, advances: np.ndarray, kept_share: np.ndarray) -> np.ndarray:
    """Accumulate the [frame, bin] unit phasors by which the spectra are to be rotated.

    Each peak of [frame, bin] `power` turns by its complex `advances`, and the bins around it turn
    with it. `kept_share` is the [frame] share of each angle that stays. At 0, a frame has the
    input's own phases.
    """
    rotations = np.ones(power.shape, np.complex64)
    for frame in range(1, len(power)):
        bins = power[frame]
        first = 0
        while first < len(bins):
            peak = first
            while peak + 1 < len(bins) and bins[peak + 1] >= bins[peak]:
                peak += 1
            last = peak
            while last + 1 < len(bins) and bins[last + 1] < bins[last]:
                last += 1
            phasor = rotations[frame - 1, peak] * advances[frame - 1, peak]
            if kept_share[frame] < 1:
                phasor = np.exp(1j * kept_share[frame] * np.angle(phasor))
            magnitude = abs(phasor)
            rotations[frame, first : last + 1] = phasor / magnitude if magnitude > 1e-30 else 1
            first = last + 1
    return rotations


@njit(**JIT_OPTIONS, forceinline=True)
def _box_smooth(power: np.ndarray, least_bins: float, share: float) -> np.ndarray:
    """Average [bin] power over `least_bins` to either side, or `share` of the index if wider."""
    # The sums start from the faint top of the spectrum, so that no precision is lost there.
    sums_above = np.zeros(len(power) + 1)
    smoothed = np.empty(len(power))
    for index in range(len(power) - 1, -1, -1):
        sums_above[index] = sums_above[index + 1] + power[index]
    for index in range(len(power)):
        half_width = max(least_bins, share * index)
        low = max(index + 0.5 - half_width, 0.0)
        high = min(index + 0.5 + half_width, len(power) - 1e-6)
        above_low = sums_above[int(low)] - (low - int(low)) * power[int(low)]
        above_high = sums_above[int(high)] - (high - int(high)) * power[int(high)]
        smoothed[index] = max(above_low - above_high, 0.0) / (high - low)
    return smoothed


@njit(**JIT_OPTIONS)
def _find_formant_gains(power: np.ndarray, f0_bins: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """Find [frame, bin] amplitude gains that give each bin the envelope's level where it moves to.

    `f0_bins` and the frequency `ratios` are [frame]. Each frame keeps its power.
    """
    frames, bins = power.shape
    gains = np.zeros(power.shape, np.float32)
    for frame in range(frames):
        f0_bin = f0_bins[frame]
        ratio = ratios[frame]
        smoothing_bins = _ENVELOPE_HARMONICS * f0_bin
        envelope = _box_smooth(power[frame].astype(np.float64), smoothing_bins, _ENVELOPE_SHARE)
        envelope = _box_smooth(envelope, smoothing_bins, _ENVELOPE_SHARE / 2) + 1e-30
        old_power = 1e-30
        new_power = 1e-30
        kept_bins = min(bins, int(_HIGHEST_NYQUIST_SHARE * (bins - 1) / ratio))
        for index in range(kept_bins):
            # The envelope is taken to be flat below the f0.
            source_bin = min(int(max(index, f0_bin) + 0.5), bins - 1)
            target_bin = min(int(max(index * ratio, f0_bin) + 0.5), bins - 1)
            power_gain = envelope[target_bin] / envelope[source_bin]
            power_gain = min(max(power_gain, 1 / _MOST_POWER_GAIN), _MOST_POWER_GAIN)
            gains[frame, index] = np.sqrt(power_gain)
            old_power += power[frame, index]
            new_power += power_gain * power[frame, index]
        gains[frame] *= np.sqrt(old_power / new_power)
    return gains


def _place_frames(stretched_time: np.ndarray, hop: int) -> np.ndarray:
    """Find the input sample at the centre of each frame, for frames `hop` apart once stretched."""
    frames = int(stretched_time[-1]) // hop + 3  # the last ones complete the overlap at the end
    input_time = np.arange(0, len(stretched_time), _TIME_MAP_STRIDE)
    centres = np.interp(hop * np.arange(frames), stretched_time[::_TIME_MAP_STRIDE], input_time)
    return np.asarray(np.rint(centres).astype(np.intp))


def _release_phases(is_unshifted: np.ndarray, *, ends_unshifted: bool) -> np.ndarray:
    """Find the [frame] share of the phase rotation to keep, given a [frame] mask of no shift.

    As a shift ends, the phases go back to the input's in even steps over three frames.
    """
    previous_is_unshifted = np.r_[True, is_unshifted[:-1]]
    next_is_unshifted = np.r_[is_unshifted[1:], ends_unshifted]
    kept_share = np.ones(len(is_unshifted))
    kept_share[next_is_unshifted] = 2 / 3
    kept_share[is_unshifted] = 1 / 2
    kept_share[is_unshifted & previous_is_unshifted] = 0
    return kept_share


def window_samples(lowest_f0_hz: float, rate: int) -> int:
    """The analysis window's length, which is also the context `shift_pitch` needs at each end."""
    seconds = max(_WINDOW_PERIODS / lowest_f0_hz, _SHORTEST_WINDOW_SECONDS)
    return _OVERLAP * scipy.fft.next_fast_len(round(seconds * rate / _OVERLAP), real=True)


def shift_pitch(samples: np.ndarray, rate: int, semitones: np.ndarray, f0_hz: np.ndarray) -> np.ndarray:
    """Shift [channel, sample] audio by [sample] `semitones`. `f0_hz` is its own [sample] f0.

    Where the shift is 0, the result is in phase with the input.
    """
    lowest_f0_hz = float(np.quantile(f0_hz[::_F0_STRIDE], _LOWEST_F0_QUANTILE))
    size = window_samples(lowest_f0_hz, rate)
    stft = STFT(size, size // _OVERLAP)
    ratios = np.exp2(semitones / 12)
    stretched_time = np.cumulative_sum(ratios, dtype=float, include_initial=True)  # of each sample
    centres = _place_frames(stretched_time, stft.hop)

    spectra = stft.at(samples, centres)  # [channel, frame, bin]
    hop_earlier = stft.at(samples, centres[1:] - stft.hop)
    power = squared_magnitude(spectra).sum(axis=0)
    # Each frame is rotated so that it follows the last as if it had been read one hop after it.
    advances = (spectra[:, :-1] * hop_earlier.conj()).sum(axis=0)

    centres = centres.clip(max=samples.shape[1] - 1)
    f0_bins = f0_hz[centres] * (size / rate)
    formant_gains = _find_formant_gains(power, f0_bins, ratios[centres].astype(float))
    kept_share = _release_phases(semitones[centres] == 0, ends_unshifted=semitones[-1] == 0)
    spectra *= _lock_phases(power, advances, kept_share) * formant_gains

    return sinc_interpolate(stft.inverse(spectra), stretched_time[:-1])
