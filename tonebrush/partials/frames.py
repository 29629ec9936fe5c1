"""Windowed spectra at any places in a sound."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

#: Whether the sound goes on, unseen, before its first sample and after its last. If not, silence lies there.
Cut = tuple[bool, bool]


def hann(size: int) -> np.ndarray:
    return np.asarray(0.5 - 0.5 * np.cos(2 * np.pi * np.arange(size) / size), np.float32)


def blackman(size: int) -> np.ndarray:
    return np.blackman(size + 1)[:-1].astype(np.float32)


def inward(centres: np.ndarray, size: float, length: int, cut: Cut) -> np.ndarray:
    """The centres, moved so that no window of this size reaches past a cut end."""
    half = min(size, length) / 2
    return np.asarray(np.clip(centres, half if cut[0] else -np.inf, length - half if cut[1] else np.inf))


def spectra(samples: np.ndarray, centres: np.ndarray, window: np.ndarray, cut: Cut, size: int = 0) -> np.ndarray:
    """[channel, frame, FFT bin] of [channel, sample]. A frame's squares add up to the power under its window.

    `size` pads the transform.
    """
    length, width, size = samples.shape[1], len(window), size or len(window)
    padded = np.pad(samples, ((0, 0), (width, width)))
    starts = np.rint(inward(centres, width, length, cut)).astype(int) + width - width // 2
    pieces = sliding_window_view(padded, width, axis=1)[:, np.clip(starts, 0, length + width)]
    pieces *= window * np.float32(np.sqrt(2 / (size * np.square(window).sum())))
    return np.asarray(scipy.fft.rfft(pieces, size, overwrite_x=True))


def powers(spectrum: np.ndarray) -> np.ndarray:
    """Summed over the channels."""
    return np.asarray((np.square(spectrum.real) + np.square(spectrum.imag)).sum(axis=0))


def between(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """[row, place]: each row read at fractional columns, in straight lines. The ends hold."""
    places = np.clip(places, 0, values.shape[1] - 1)
    before = places.astype(int)
    after, share = np.minimum(before + 1, values.shape[1] - 1), (places - before).astype(np.float32)
    return np.asarray(values[:, before] * (1 - share) + values[:, after] * share)


def peak_shift(left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Where the parabola through three neighbours peaks, from the middle one."""
    return np.asarray(np.clip(0.5 * (right - left) / np.maximum(2 * middle - left - right, 1e-20), -1, 1))
