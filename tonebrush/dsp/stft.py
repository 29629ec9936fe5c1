"""The short-time Fourier transform, as [frames, bins].

Frame t is centred on sample t × hop, and so is its phase: the bins under one steady partial
share a phase. A full-scale sine has magnitude 1.
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view


class STFT:
    def __init__(self, window: int, hop: int) -> None:
        self.size, self.hop = window, hop
        hann = (0.5 - 0.5 * np.cos(2 * np.pi * np.arange(window) / window)).astype(np.float32)
        self._analysis = hann * np.float32(4 / window)
        self._synthesis = hann * np.float32(window / 4)
        self._overlap = (hann**2).reshape(-1, hop)
        self._centre = np.where(np.arange(window // 2 + 1) % 2, -1, 1).astype(np.float32)

    def _windows(self, samples: np.ndarray, last: int) -> np.ndarray:
        half = self.size // 2
        padded = np.zeros(max(last + self.size, half + len(samples)), np.float32)
        padded[half : half + len(samples)] = samples
        return sliding_window_view(padded, self.size)

    def _transform(self, windows: np.ndarray) -> np.ndarray:
        spectrum = scipy.fft.rfft(windows * self._analysis, overwrite_x=True)
        spectrum *= self._centre
        return np.asarray(spectrum)

    def forward(self, samples: np.ndarray, frames: int) -> np.ndarray:
        last = (frames - 1) * self.hop
        return self._transform(self._windows(samples, last)[: last + 1 : self.hop])

    def at(self, samples: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """Frames centred on any samples."""
        return self._transform(self._windows(samples, int(centres.max()))[centres])

    def inverse(self, spectrum: np.ndarray) -> np.ndarray:
        """The frames × hop samples whose transform is nearest to `spectrum`."""
        frames, parts = len(spectrum), len(self._overlap)
        pieces = scipy.fft.irfft(spectrum * self._centre, overwrite_x=True)
        pieces *= self._synthesis
        pieces = pieces.reshape(frames, parts, self.hop)
        total = np.zeros((frames + parts - 1, self.hop), np.float32)
        weight = np.zeros_like(total)
        for part in range(parts):
            total[part : part + frames] += pieces[:, part]
            weight[part : part + frames] += self._overlap[part]
        kept = slice(parts // 2, parts // 2 + frames)
        return np.asarray(total[kept] / weight[kept]).ravel()
