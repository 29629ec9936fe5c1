"""The short-time Fourier transform of mono audio, as complex [frame, FFT bin].

Frame t is centred on sample t × hop, and so is its phase: the bins under one steady partial
share a phase. A full-scale sine has magnitude 1.
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view


class STFT:
    """With a Hann window. `window` and `hop` are in samples, and the hop divides the window."""

    def __init__(self, window: int, hop: int) -> None:
        self.size = window
        self.hop = hop
        hann = (0.5 - 0.5 * np.cos(2 * np.pi * np.arange(window) / window)).astype(np.float32)
        self._analysis_window = hann * np.float32(4 / window)
        self._synthesis_window = hann * np.float32(window / 4)
        self._squared_window = (hann**2).reshape(-1, hop)  # [hop of the window, sample]
        # Negating the odd bins moves the time origin from the frame's start to its centre.
        self._centring = np.where(np.arange(window // 2 + 1) % 2, -1, 1).astype(np.float32)

    def _view_frames(self, samples: np.ndarray, last_centre: int) -> np.ndarray:
        """[centre, sample]: a view of the frame around every sample, padded with silence."""
        half = self.size // 2
        padded = np.zeros(max(last_centre + self.size, half + len(samples)), np.float32)
        padded[half : half + len(samples)] = samples
        return sliding_window_view(padded, self.size)

    def _transform(self, frames: np.ndarray) -> np.ndarray:
        spectrum = scipy.fft.rfft(frames * self._analysis_window, overwrite_x=True)
        spectrum *= self._centring
        return np.asarray(spectrum)

    def forward(self, samples: np.ndarray, frames: int) -> np.ndarray:
        """Transform this many frames, one hop apart."""
        last_centre = (frames - 1) * self.hop
        every_frame = self._view_frames(samples, last_centre)
        return self._transform(every_frame[: last_centre + 1 : self.hop])

    def at(self, samples: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """Transform the frames that are centred on these samples."""
        return self._transform(self._view_frames(samples, int(centres.max()))[centres])

    def inverse(self, spectrum: np.ndarray) -> np.ndarray:
        """The frames × hop samples whose transform is nearest to `spectrum`.

        This is the least-squares weighted overlap-add of Griffin and Lim (1984).
        """
        frames = len(spectrum)
        overlap = len(self._squared_window)
        segments = scipy.fft.irfft(spectrum * self._centring, overwrite_x=True)
        segments *= self._synthesis_window
        segments = segments.reshape(frames, overlap, self.hop)
        total = np.zeros((frames + overlap - 1, self.hop), np.float32)
        weight = np.zeros_like(total)
        for shift in range(overlap):
            total[shift : shift + frames] += segments[:, shift]
            weight[shift : shift + frames] += self._squared_window[shift]
        unpadded = slice(overlap // 2, overlap // 2 + frames)
        return np.asarray(total[unpadded] / weight[unpadded]).ravel()
