"""Finding the unvoiced part of a sound: its consonants, its breaths and the noise of its rests.

A bin belongs to a partial if it stands well above the median of the bins around it. A band with
little of its power in partials is noise. Sibilants are judged in a band of their own, since they
may overlap a vowel or its reverberation.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from .framing import Cut, clamp_centres, power_spectrum
from .stft import STFT

_SIBILANT_HZ = 4000  # the lower edge of their band
_AVERAGED_FRAMES = 3  # which steadies the spectrum of noise
_BACKGROUND_BINS = 17  # over which the median is taken; about three harmonics
_PROMINENCE = 5.0  # of a partial's power over that median, which averaged noise seldom reaches
_LOBE_BINS = 5  # that a partial covers
# Over these shares of its power in partials, a band goes from noise to tone.
_TONAL_SHARES = (0.35, 0.6)
# Over these shares of a voiced frame's power, noise in the upper band goes from being the note's
# own, such as harmonics that vibrato has smeared, to being a sibilant.
_SIBILANT_SHARES = (0.03, 0.12)


def _background(power: np.ndarray) -> np.ndarray:
    """The running median of [frame, bin] power along its bins."""
    margin = _BACKGROUND_BINS // 2
    padded = np.pad(power, ((0, 0), (margin, margin)), "reflect")
    # SciPy has a much quicker method for one dimension, so the frames are laid end to end.
    return np.asarray(median_filter(padded.ravel(), _BACKGROUND_BINS).reshape(padded.shape)[:, margin:-margin])


def _noisiness(power: np.ndarray, is_partial: np.ndarray) -> np.ndarray:
    """[frame] from 0 for a band of partials to 1 for a band of noise, given its [frame, bin] power."""
    tonal_share = (power * is_partial).sum(axis=1) / (power.sum(axis=1) + 1e-30)
    return np.interp(tonal_share, _TONAL_SHARES, (1, 0))


def unvoiced_mask(power: np.ndarray, hertz: np.ndarray, voicing: np.ndarray, lowest_hz: float) -> np.ndarray:
    """Find the unvoiced share of each bin of [frame, bin] power, whose bins lie at `hertz`.

    The window must resolve the harmonics. `voicing` is [frame], and is 1 where a pitch is known to
    sound; only a sibilant is unvoiced there. What lies below `lowest_hz` is rumble, and no evidence.
    """
    mask = np.zeros(power.shape, np.float32)
    power = uniform_filter1d(power, _AVERAGED_FRAMES, axis=0, mode="nearest").clip(min=0)
    first, split = np.searchsorted(hertz, (lowest_hz, _SIBILANT_HZ))
    share_above = power[:, split:].sum(axis=1) / (power[:, first:].sum(axis=1) + 1e-30)
    sibilance = np.interp(share_above, _SIBILANT_SHARES, (0, 1))
    frames = np.flatnonzero((voicing < 1) | (sibilance > 0))
    if not len(frames):
        return mask

    power = power[frames]
    background = _background(power)
    is_partial = maximum_filter1d(power > _PROMINENCE * background, _LOBE_BINS, axis=1)
    low_share = _noisiness(power[:, first:split], is_partial[:, first:split]) * (1 - voicing[frames])
    high_share = _noisiness(power[:, split:], is_partial[:, split:]) * np.maximum(sibilance[frames], low_share)
    # A faint tail may ring on under noise. Only the noise's own level stays beneath its partials.
    beneath = np.sqrt(background[:, :split] / np.maximum(power[:, :split], background[:, :split] + 1e-30))
    mask[frames, :split] = low_share[:, None] * np.where(is_partial[:, :split], beneath, 1)
    mask[frames, split:] = high_share[:, None]
    return mask


def unvoiced_part(samples: np.ndarray, rate: int, window: int, voicing: np.ndarray, lowest_hz: float) -> np.ndarray:
    """Take the unvoiced part of [channel, sample] audio. `voicing` is [sample]; see `unvoiced_mask`."""
    length = samples.shape[1]
    stft = STFT(window, window // 2)
    spectra = stft.forward(samples)
    # A window that reaches past an end would see a click there, so its neighbour judges for it.
    frames = np.arange(spectra.shape[1])
    judges = clamp_centres(frames * stft.hop, window, length, Cut(start=True, stop=True)).astype(int) // stft.hop
    power = power_spectrum(spectra)[judges]
    mask = unvoiced_mask(power, stft.frequencies(rate), voicing[judges * stft.hop], lowest_hz)
    if not mask.any():
        return np.zeros_like(samples)
    return stft.inverse(spectra * mask, length)
