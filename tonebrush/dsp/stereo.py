"""How a sound lies across its channels, frequency by frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from .framing import frame_spectra, hann
from .kernels import JIT_OPTIONS

_WINDOW, _MOST_FRAMES = 4096, 24
_NOISE_BANDS = 28


def matrix_root(covariance: np.ndarray) -> np.ndarray:
    """[..., channel, channel]: mixes unrelated signals of power 1 into signals with this covariance."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.sqrt(values.clip(min=0))[..., None, :]) @ vectors.conj().swapaxes(-1, -2))


@njit(**JIT_OPTIONS)
def _add_products(covariance: np.ndarray, spectrum: np.ndarray) -> None:
    """To [FFT bin, channel, channel], those of each frame of [channel, frame, FFT bin]."""
    channels, frames, bins = spectrum.shape
    for first in range(channels):
        for second in range(first + 1):
            total = np.zeros(bins, np.complex128)
            for frame in range(frames):
                for j in range(bins):
                    total[j] += np.complex128(spectrum[first, frame, j]) * spectrum[second, frame, j].conjugate()
            for j in range(bins):
                covariance[j, first, second] += total[j]
                covariance[j, second, first] = covariance[j, first, second].conjugate()


@dataclass(frozen=True)
class StereoImage:
    covariance: np.ndarray  # [FFT bin, channel, channel]
    rate: int

    @classmethod
    def of(cls, pieces: Sequence[np.ndarray], pan: np.ndarray, rate: int) -> "StereoImage":
        """From [channel, sample] stretches. Where they are silent, or there are none, sound lies along `pan`."""
        covariance = np.zeros((_WINDOW // 2 + 1, len(pan), len(pan)), np.complex128)
        for piece in pieces if len(pan) > 1 else ():
            count = int(np.clip(2 * piece.shape[1] / _WINDOW, 1, _MOST_FRAMES))
            window = hann(min(_WINDOW, piece.shape[1]))
            spectrum = frame_spectra(piece, np.linspace(0, piece.shape[1], count), window, (True, True), _WINDOW)
            _add_products(covariance, spectrum)
        covariance[np.einsum("kcc->k", covariance).real < 1e-24] = 1e-24 * np.outer(pan, pan)
        return cls(covariance, rate)

    @property
    def channels(self) -> int:
        return int(self.covariance.shape[1])

    def of_partials(self, hertz: np.ndarray) -> np.ndarray:
        """[partial, channel] complex unit vectors.

        A steady partial is wholly coherent, so it is given the phase difference whose cosine is the correlation that
        the sound has there, with its loudest channel.
        """
        near = np.rint(hertz * _WINDOW / self.rate).astype(int)[:, None] + np.arange(-1, 2)
        covariance = self.covariance[near.clip(0, len(self.covariance) - 1)].sum(axis=1)
        rows, levels = np.arange(len(hertz)), np.sqrt(np.einsum("kcc->kc", covariance).real)
        loudest = levels.argmax(axis=1)
        coherence = covariance[rows, :, loudest] / (levels * levels[rows, loudest, None] + 1e-300)
        along = coherence.real.clip(-1, 1)
        across = np.sqrt(1 - along**2) * np.where(coherence.imag < 0, -1, 1) * (np.abs(along) < 1 - 1e-9)
        return np.asarray((along + 1j * across) * levels / np.linalg.norm(levels, axis=1, keepdims=True))

    def _bands(self, hertz: np.ndarray) -> np.ndarray:
        place = np.log1p(hertz / 240) / np.log1p(self.rate / 2 / 240)
        return np.asarray(np.minimum(place * _NOISE_BANDS, _NOISE_BANDS - 1).astype(int))

    @cached_property
    def _noise_mixing(self) -> np.ndarray:
        """Every FFT bin counts alike in its band, so the gaps between the partials outvote the partials."""
        bands = self._bands(np.fft.rfftfreq(_WINDOW, 1 / self.rate))
        shapes = self.covariance * (1 / np.einsum("kcc->k", self.covariance).real)[:, None, None]
        means = np.add.reduceat(shapes, np.searchsorted(bands, np.arange(_NOISE_BANDS)))
        return matrix_root(means / np.bincount(bands)[:, None, None]).astype(np.complex64)

    def of_noise(self, hertz: np.ndarray) -> np.ndarray:
        """[frequency, channel, channel] mixing matrices that keep the power."""
        return np.asarray(self._noise_mixing[self._bands(hertz)])
