"""Power spectra of an excerpt, from frames that are kept clear of its cut ends."""

from typing import NamedTuple

import numpy as np

from .kernels import summed_squares
from .stft import windowed_spectra


class Cut(NamedTuple):
    """Which ends of an excerpt were cut out of a longer sound.

    Windows are kept inside a cut end, where zero padding would look like a sudden onset or stop.
    Beyond an end that is not cut lies silence.
    """

    start: bool  # the sound goes on before the first sample
    stop: bool  # the sound goes on after the last sample


BOTH_ENDS_CUT = Cut(start=True, stop=True)
NO_END_CUT = Cut(start=False, stop=False)


def clamp_centres(centres: np.ndarray, size: float, length: int, cut: Cut) -> np.ndarray:
    """Move frame centres so that no window of `size` reaches past a cut end of `length` samples."""
    start_is_cut, stop_is_cut = cut
    half_window = min(size, length) / 2
    earliest = half_window if start_is_cut else -np.inf
    latest = length - half_window if stop_is_cut else np.inf
    return np.asarray(np.clip(centres, earliest, latest))


def frame_spectra(samples: np.ndarray, centres: np.ndarray, window: np.ndarray, cut: Cut, size: int = 0) -> np.ndarray:
    """Transform [channel, sample] audio to complex [channel, frame, FFT bin] spectra.

    `centres` are in samples. `size` is the zero-padded FFT length, by default the window's. The
    squared magnitudes of a frame add up to the mean square of the audio under its window.
    """
    size = size or len(window)
    centres = clamp_centres(centres, len(window), samples.shape[1], cut)
    starts = np.rint(centres).astype(np.intp) - len(window) // 2
    scaled_window = window * np.float32(np.sqrt(2 / (size * np.square(window).sum())))
    return windowed_spectra(samples, starts, scaled_window, size)


def squared_magnitude(spectrum: np.ndarray) -> np.ndarray:
    """Find the power in each bin of a complex array, keeping its shape and its precision."""
    return np.asarray(np.square(spectrum.real) + np.square(spectrum.imag))


def power_spectrum(spectrum: np.ndarray) -> np.ndarray:
    """Sum the squared magnitudes of complex [channel, ...] spectra over the channels."""
    flat = np.ascontiguousarray(spectrum, np.complex64).reshape(len(spectrum), -1)
    return np.asarray(summed_squares(flat).reshape(spectrum.shape[1:]))
