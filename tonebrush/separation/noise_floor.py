"""A recording's noise floor: its spectrum between channels, its level, and new noise that sounds like it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..dsp.noise import noise_spectra
from .bands import Bands

_NOISE_MASK = 0.3  # a cell whose mask stays below this holds noise alone
_SMOOTHED_FRAMES = 5  # so that a cell is not chosen for its own chance level
_PRIOR_FRAMES = 4  # the weight of the fallback, in a bin that has few cells of noise alone
_HANN_BANDWIDTH_BINS = 1.5  # over which the window spreads a sine's power


@dataclass(frozen=True)
class NoiseFloor:
    covariance: np.ndarray  # [bin, channel, channel], of the noise's spectra
    exposed_power: float  # of the part that was heard alone; the rest is inferred from between the partials

    @property
    def power(self) -> float:
        """The mean square of its samples, as a mean over channels."""
        return mean_square(np.einsum("bcc->b", self.covariance).real / self.covariance.shape[1])


def mean_square(bin_power: np.ndarray) -> float:
    """The mean square of the samples whose spectrum has this [bin] power."""
    return float(bin_power.sum() / 2 / _HANN_BANDWIDTH_BINS)


def measure_floor(bands: Bands, excerpts: Iterable[tuple[np.ndarray, np.ndarray]], fallback: np.ndarray) -> NoiseFloor:
    """Average the cells that hold noise alone. Each excerpt is [channel, frame, bin] spectra with their mask.

    `fallback` is the [band] power for bins in which the noise is never heard alone.
    """
    products: np.ndarray | float = 0.0
    counts = np.zeros(bands.widths.sum())
    for spectra, mask in excerpts:
        is_noise = bands.spread(uniform_filter1d(mask, _SMOOTHED_FRAMES, axis=0) < _NOISE_MASK)
        is_noise &= np.reshape(spectra.any(axis=(0, 2)), (-1, 1))  # digital silence says nothing of the noise
        by_bin = (spectra * is_noise).transpose(2, 0, 1)
        products = products + by_bin @ by_bin.conj().mT
        counts += is_noise.sum(axis=0)
    assert isinstance(products, np.ndarray)
    channels = products.shape[1]
    weights = (counts + _PRIOR_FRAMES)[:, None, None]
    exposed = products / weights
    inferred = _PRIOR_FRAMES * bands.spread(fallback)[:, None, None] * np.eye(channels) / weights
    return NoiseFloor(exposed + inferred, mean_square(np.einsum("bcc->b", exposed).real / channels))


def room_tone(bands: Bands, floor: NoiseFloor, length: int, rng: np.random.Generator) -> np.ndarray:
    """[channel, sample] Gaussian noise with the floor's spectrum and stereo width."""
    return bands.stft.inverse(noise_spectra(bands.stft, floor.covariance, length, rng), length)
