"""The stereo image: level and phase relations between channels, at each frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from .framing import BOTH_ENDS_CUT, frame_spectra
from .kernels import JIT_OPTIONS
from .windows import hann

_FFT_SIZE = 4096  # samples; long enough to give neighbouring partials their own panning
_MAX_FRAMES = 24  # for each excerpt, so that a long one costs no more than a short one
_NOISE_BANDS = 28  # more follow the image more closely, but average fewer bins each
_BAND_BREAK_HZ = 240  # the bands are evenly spaced below this, and logarithmically above
_SILENT_POWER = 1e-24  # a bin with less has no image of its own


def matrix_root(covariance: np.ndarray) -> np.ndarray:
    """Take the Hermitian square root of [..., channel, channel] covariance matrices.

    It mixes uncorrelated signals of power 1 into signals that have this covariance.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    scaled = eigenvectors * np.sqrt(eigenvalues.clip(min=0))[..., None, :]
    return np.asarray(scaled @ eigenvectors.conj().swapaxes(-1, -2))


@njit(**JIT_OPTIONS)
def _add_cross_spectra(covariance: np.ndarray, spectrum: np.ndarray) -> None:
    """Accumulate [channel, frame, FFT bin] spectra into [FFT bin, channel, channel]."""
    channels, frames, bins = spectrum.shape
    for first in range(channels):
        for second in range(first + 1):
            total = np.zeros(bins, np.complex128)
            for frame in range(frames):
                for j in range(bins):
                    value = np.complex128(spectrum[first, frame, j])
                    total[j] += value * spectrum[second, frame, j].conjugate()
            for j in range(bins):
                covariance[j, first, second] += total[j]
                covariance[j, second, first] = covariance[j, first, second].conjugate()


def _sum_channel_powers(covariance: np.ndarray) -> np.ndarray:
    """[FFT bin]: the trace of each covariance matrix."""
    return np.asarray(np.einsum("kcc->k", covariance).real)


@dataclass(frozen=True)
class StereoImage:
    """A sound's cross-spectral matrix, by which synthesised sound is given the same image."""

    covariance: np.ndarray  # complex [FFT bin, channel, channel]
    rate: int

    @classmethod
    def of(cls, pieces: Sequence[np.ndarray], pan: np.ndarray, rate: int) -> "StereoImage":
        """Measure the image of some [channel, sample] excerpts by averaging their cross-spectra.

        Where they are silent, or there are none, the [channel] gains `pan` are used.
        """
        channels = len(pan)
        covariance = np.zeros((_FFT_SIZE // 2 + 1, channels, channels), np.complex128)
        for piece in pieces if channels > 1 else ():
            length = piece.shape[1]
            frames = int(np.clip(2 * length / _FFT_SIZE, 1, _MAX_FRAMES))
            centres = np.linspace(0, length, frames)
            window = hann(min(_FFT_SIZE, length))
            spectra = frame_spectra(piece, centres, window, BOTH_ENDS_CUT, _FFT_SIZE)
            _add_cross_spectra(covariance, spectra)
        is_silent = _sum_channel_powers(covariance) < _SILENT_POWER
        covariance[is_silent] = _SILENT_POWER * np.outer(pan, pan)
        return cls(covariance, rate)

    @property
    def channels(self) -> int:
        return int(self.covariance.shape[1])

    def pan_partials(self, hertz: np.ndarray) -> np.ndarray:
        """Pan sinusoids at these frequencies: complex [partial, channel] gains of total power 1.

        A sinusoid is fully coherent between channels. So each channel gets the phase difference
        whose cosine is the measured correlation between it and the loudest channel.
        """
        lobe_bins = np.rint(hertz * _FFT_SIZE / self.rate).astype(int)[:, None] + np.arange(-1, 2)
        covariance = self.covariance[lobe_bins.clip(0, len(self.covariance) - 1)].sum(axis=1)
        amplitudes = np.sqrt(np.einsum("kcc->kc", covariance).real)  # [partial, channel]
        partials = np.arange(len(hertz))
        loudest = amplitudes.argmax(axis=1)
        normaliser = amplitudes * amplitudes[partials, loudest, None] + 1e-300
        coherence = covariance[partials, :, loudest] / normaliser
        cosine = coherence.real.clip(-1, 1)
        sine_sign = np.where(coherence.imag < 0, -1, 1)
        sine = np.sqrt(1 - cosine**2) * sine_sign * (np.abs(cosine) < 1 - 1e-9)
        total_amplitude = np.linalg.norm(amplitudes, axis=1, keepdims=True)
        return np.asarray((cosine + 1j * sine) * amplitudes / total_amplitude)

    def _find_bands(self, frequency_hz: np.ndarray) -> np.ndarray:
        """The index of the noise band in which each frequency lies."""
        nyquist_mel = np.log1p(self.rate / 2 / _BAND_BREAK_HZ)
        position = np.log1p(frequency_hz / _BAND_BREAK_HZ) / nyquist_mel
        return np.asarray(np.minimum(position * _NOISE_BANDS, _NOISE_BANDS - 1).astype(int))

    @cached_property
    def _noise_mixing(self) -> np.ndarray:
        """[band, channel, channel] mixing matrices.

        Each FFT bin is normalised first, so that the gaps between partials outweigh the partials.
        """
        bands = self._find_bands(np.fft.rfftfreq(_FFT_SIZE, 1 / self.rate))
        normalised = self.covariance * (1 / _sum_channel_powers(self.covariance))[:, None, None]
        band_sums = np.add.reduceat(normalised, np.searchsorted(bands, np.arange(_NOISE_BANDS)))
        return matrix_root(band_sums / np.bincount(bands)[:, None, None]).astype(np.complex64)

    def noise_mixing(self, hertz: np.ndarray) -> np.ndarray:
        """[frequency, channel, source] matrices that mix uncorrelated noises into this image.

        The channels' total power is that of one source.
        """
        return np.asarray(self._noise_mixing[self._find_bands(hertz)])
