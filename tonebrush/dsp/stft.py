"""The short-time Fourier transform.

Audio is [..., sample] and spectra are complex64 [..., frame, FFT bin], so one call takes mono audio
or [channel, sample]. Whatever lies outside the audio is silence. Nothing here needs a compiler, so
the model workers can import it.
"""

import math

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from .windows import hann


def cut_frames(samples: np.ndarray, starts: np.ndarray, size: int) -> np.ndarray:
    """Copy float32 [..., frame, sample] frames of `size` samples, one from each of `starts`."""
    length = samples.shape[-1]
    before = -int(starts.min(initial=0))
    after = max(0, int(starts.max(initial=0)) + size - length)
    padded = np.zeros((*samples.shape[:-1], before + length + after), np.float32)
    padded[..., before : before + length] = samples
    return sliding_window_view(padded, size, axis=-1)[..., starts + before, :]


def windowed_spectra(samples: np.ndarray, starts: np.ndarray, window: np.ndarray, fft_size: int = 0) -> np.ndarray:
    """Transform the frames that begin at `starts`, with no scaling. Every STFT is computed here.

    `fft_size` is the zero-padded length of a frame, by default the window's.
    """
    frames = cut_frames(samples, starts, len(window))
    frames *= window
    return np.asarray(scipy.fft.rfft(frames, fft_size or len(window), overwrite_x=True))


def overlap_add(frames: np.ndarray, hop: int) -> np.ndarray:
    """Sum [..., frame, sample] frames that lie `hop` apart, from the first one's start."""
    *channels, count, size = frames.shape
    overlap = math.ceil(size / hop)
    total = np.zeros((*channels, count + overlap, hop), np.float32)
    for shift in range(overlap):
        part = frames[..., shift * hop : (shift + 1) * hop]
        total[..., shift : shift + count, : part.shape[-1]] += part
    return total.reshape(*channels, -1)


class STFT:
    """An invertible STFT with frames of `size` samples, `hop` apart. `window` is Hann by default.

    Frame t is centred on sample t × hop, and so is its phase: the bins under one steady partial
    share a phase. A full-scale sine has magnitude 1.
    """

    def __init__(self, size: int, hop: int, window: np.ndarray | None = None) -> None:
        window = hann(size) if window is None else window.astype(np.float32)
        if len(window) != size:
            raise ValueError(f"the window has {len(window)} samples, and a frame has {size}")
        if hop < 1 or len(np.unique(np.flatnonzero(window) % hop)) < hop:
            raise ValueError(f"frames of {size} samples that lie {hop} apart do not cover every sample")
        self.size = size
        self.hop = hop
        sine_magnitude = window.sum(dtype=float) / 2
        self._analysis_window = window * np.float32(1 / sine_magnitude)
        self._synthesis_window = window * np.float32(sine_magnitude)
        self._squared_window = window**2
        # Negating the odd bins moves the time origin from the frame's start to its centre.
        self._centring = np.where(np.arange(size // 2 + 1) % 2, -1, 1).astype(np.float32)

    def frequencies(self, rate: int) -> np.ndarray:
        """The [FFT bin] frequencies in hertz."""
        return np.asarray(scipy.fft.rfftfreq(self.size, 1 / rate))

    def forward(self, samples: np.ndarray, frames: int | None = None) -> np.ndarray:
        """Transform frames one hop apart. By default, there are enough to give all the audio back."""
        if frames is None:
            frames = math.ceil(samples.shape[-1] / self.hop) + 1
        return self.at(samples, self.hop * np.arange(frames))

    def at(self, samples: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """Transform the frames that are centred on these samples, which may lie outside the audio."""
        spectra = windowed_spectra(samples, centres - self.size // 2, self._analysis_window)
        spectra *= self._centring
        return spectra

    def inverse(self, spectra: np.ndarray, length: int | None = None) -> np.ndarray:
        """The float32 audio whose transform is nearest to `spectra`, from the first frame's centre.

        It has `length` samples, which is at most frames × hop, and that by default. This is the
        least-squares weighted overlap-add of Griffin and Lim (1984), so it undoes `forward` exactly.
        """
        count = spectra.shape[-2]
        if length is None:
            length = count * self.hop
        frames = scipy.fft.irfft(spectra * self._centring, self.size, overwrite_x=True)
        frames *= self._synthesis_window
        total = overlap_add(frames, self.hop)
        weight = overlap_add(np.broadcast_to(self._squared_window, (count, self.size)), self.hop)
        kept = slice(self.size // 2, self.size // 2 + length)
        return np.asarray(total[..., kept] / np.maximum(weight[kept], np.finfo(np.float32).tiny))
