"""Windowed spectra at any places in a sound."""

from functools import lru_cache

import numpy as np
import scipy.fft

from ..geometry import read_only
from .kernels import summed_squares, windowed

#: Whether the sound goes on, unseen, before its first sample and after its last. If not, silence lies there.
Cut = tuple[bool, bool]


@lru_cache(64)
def hann(size: int) -> np.ndarray:
    return read_only(0.5 - 0.5 * np.cos(np.arange(size, dtype=np.float32) * np.float32(2 * np.pi / max(size, 1))))


@lru_cache(64)
def blackman(size: int) -> np.ndarray:
    return read_only(np.blackman(size + 1)[:-1].astype(np.float32))


def clamp_centres(centres: np.ndarray, size: float, length: int, cut: Cut) -> np.ndarray:
    """The centres, moved so that no window of this size reaches past a cut end."""
    half = min(size, length) / 2
    return np.asarray(np.clip(centres, half if cut[0] else -np.inf, length - half if cut[1] else np.inf))


def frame_spectra(samples: np.ndarray, centres: np.ndarray, window: np.ndarray, cut: Cut, size: int = 0) -> np.ndarray:
    """[channel, frame, FFT bin] of [channel, sample]. A frame's squares add up to the power under its window.

    `size` pads the transform.
    """
    length, width, size = samples.shape[1], len(window), size or len(window)
    starts = np.rint(clamp_centres(centres, width, length, cut)).astype(np.intp) - width // 2
    scaled = window * np.float32(np.sqrt(2 / (size * np.square(window).sum())))
    pieces = windowed(np.ascontiguousarray(samples, np.float32), starts, scaled, size)
    return np.asarray(scipy.fft.rfft(pieces, overwrite_x=True))


def power_spectrum(spectrum: np.ndarray) -> np.ndarray:
    """Summed over the channels."""
    flat = np.ascontiguousarray(spectrum, np.complex64).reshape(len(spectrum), -1)
    return np.asarray(summed_squares(flat).reshape(spectrum.shape[1:]))
