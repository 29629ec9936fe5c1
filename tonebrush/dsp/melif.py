"""Mel-IF: log amplitude and instantaneous frequency on a mel axis, as [channel, bin, frame].

Amplitude runs from 0 at the floor to 1 at full scale. IF is the phase's change from the frame
before, in units of π, and is 0 wherever the amplitude is at the floor.
"""

from functools import cache

import numpy as np
import scipy.sparse

from ..config import SpectrogramConfig
from .stft import STFT


def _cubic(positions: np.ndarray, size: int) -> scipy.sparse.csr_array:
    """Catmull-Rom interpolation as a matrix. It is exact for the parabola that a peak makes in dB."""
    base = np.floor(positions).astype(int)
    t = (positions - base)[:, None]
    weights = np.hstack([t**0, t, t**2, t**3]) @ np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]])
    columns = np.clip(base[:, None] + np.arange(-1, 3), 0, size - 1)
    rows = np.repeat(np.arange(len(positions)), 4)
    return scipy.sparse.csr_array(((weights / 2).astype(np.float32).ravel(), (rows, columns.ravel())))


class MelIF:
    def __init__(self, config: SpectrogramConfig) -> None:
        self.config = config
        self.stft = STFT(config.window, config.hop)
        self._axis = config.axis
        bin_hz = config.rate / config.window
        linear = np.arange(config.window // 2 + 1)
        centres = self.hertz(np.arange(config.bins) + 0.5) / bin_hz
        places = self.position(linear * bin_hz)
        widths = np.diff(self.hertz(np.arange(config.bins + 1)))
        #: each mel bin's width in hertz, over the mean width
        self.widths = widths / widths.mean()
        #: the mel bin that each STFT bin falls in
        self.mel_bin = np.minimum(places.astype(int), config.bins - 1)
        self.linear_bin = np.rint(centres).astype(int)
        # Where a mel bin spans several STFT bins, their power is pooled so that no partial is missed.
        span = np.maximum(1, (linear * bin_hz + config.break_hz) * self._axis.step / bin_hz)
        pool = np.maximum(0, 1 - np.abs(linear[:, None] - linear) / span[:, None])
        self.pool = scipy.sparse.csr_array((pool / pool.sum(axis=1, keepdims=True)).astype(np.float32))
        self.to_mel = _cubic(centres, len(linear))
        self.to_mel.resize(config.bins, len(linear))
        self._to_linear = _cubic(np.clip(places - 0.5, 0, config.bins - 1), config.bins)

    def hertz(self, position: np.ndarray) -> np.ndarray:
        """Frequency at a place on the mel axis; bin k spans k to k + 1."""
        return self._axis.hertz(position)

    def position(self, hertz: np.ndarray) -> np.ndarray:
        return self._axis.position(hertz)

    def amplitude(self, magnitude: np.ndarray) -> np.ndarray:
        """[frames, STFT bins] magnitudes to [mel bins, frames]."""
        floor = self.config.floor_db
        power = np.maximum(self.pool @ np.square(magnitude.T), np.float32(10 ** (floor / 10)))
        level = self.to_mel @ (1 - np.log10(power) * np.float32(10 / floor))
        return np.asarray(np.where(level > 1e-5, level, np.float32(0)))

    def magnitude(self, amplitude: np.ndarray) -> np.ndarray:
        """The inverse of `amplitude`. The floor is silence."""
        level = np.ascontiguousarray((self._to_linear @ np.clip(amplitude, -0.1, 1.2)).T)
        magnitude = np.exp((1 - level) * np.float32(self.config.floor_db * np.log(10) / 20))
        magnitude[:, :2] *= level[:, :2] > 0.55  # faint energy this low is only the residue of a DC offset
        return np.asarray(magnitude * (level > 0.01))

    def advance(self, melif: np.ndarray) -> np.ndarray | None:
        """Radians by which each STFT bin turns into each frame, if there is an IF channel."""
        return np.pi * melif[1][self.mel_bin].T if len(melif) > 1 else None

    def from_spectrum(self, spectrum: np.ndarray, before: np.ndarray | None = None) -> np.ndarray:
        """Amplitude alone, or with IF too when the spectrum one hop earlier is given."""
        amplitude = self.amplitude(np.abs(spectrum))
        if before is None:
            return amplitude[None]
        turn = np.angle(spectrum * before.conj()).T[self.linear_bin] / np.pi
        return np.stack([amplitude, turn * (amplitude > 0)]).astype(np.float32)

    def analyse(self, samples: np.ndarray, frames: int, with_frequency: bool = True) -> tuple[np.ndarray, float]:
        """The Mel-IF of `samples / gain`, and that gain, which puts the loudest bin at full scale."""
        spectrum = self.stft.forward(samples, frames)
        gain = float(np.abs(spectrum).max())
        if gain < 1e-12:
            gain = 0.25  # silence: what is painted into it gets an ordinary level
        spectrum /= np.float32(gain)
        before = np.vstack([np.ones_like(spectrum[:1]), spectrum[:-1]]) if with_frequency else None
        return self.from_spectrum(spectrum, before), gain


@cache
def transform(config: SpectrogramConfig) -> MelIF:
    return MelIF(config)
