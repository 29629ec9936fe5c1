"""What sounds between the recorded notes: consonants and breaths, and the notes' own ringing."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ....dsp.framing import power_spectrum
from ....separation.bands import bands_at
from .background import band_medians

_BAND_BINS = 32  # about 375 Hz, which is wider than the partials of a tail with vibrato
_PEAK_RATIO = 8.0  # over its band's median power, which noise seldom reaches
_LOBE_BINS = 5  # that a peak fills
_SMOOTHED_FRAMES = 3
_LEVEL_SECONDS = 0.03
# Between these shares of the power in peaks, a sound comes to be a note's ringing and no breath.
_RINGING_SHARE = (0.4, 0.7)


class Unvoiced(NamedTuple):
    noise: np.ndarray  # [sample, channel], with no partials
    ringing: np.ndarray  # [sample]: the share of the power that a note's partials had


def split_ringing(samples: np.ndarray, rate: int) -> Unvoiced:
    """Take the partials out of [sample, channel] audio, by median filtering along frequency (FitzGerald, 2010)."""
    stft = bands_at(rate).stft
    spectra = stft.forward(samples.T)
    power = uniform_filter1d(power_spectrum(spectra), _SMOOTHED_FRAMES, axis=0)
    between_partials = band_medians(power, _BAND_BINS).repeat(_BAND_BINS, axis=1)[:, : power.shape[1]]
    is_partial = maximum_filter1d(power > _PEAK_RATIO * between_partials, _LOBE_BINS)
    noise = stft.inverse(spectra * ~is_partial, len(samples)).T

    def level(audio: np.ndarray) -> np.ndarray:
        squares = np.square(audio).sum(axis=1, dtype=float)
        return np.asarray(uniform_filter1d(squares, round(_LEVEL_SECONDS * rate)).clip(min=1e-20))

    noise_share = level(noise) / level(samples)
    # The long windows spread an attack into the silence before it, where the noise must not be raised.
    noise /= np.sqrt(np.maximum(noise_share, 1), dtype=np.float32)[:, None]
    peak_share = 1 - noise_share
    return Unvoiced(noise, peak_share * np.interp(peak_share, _RINGING_SHARE, (0, 1)))
