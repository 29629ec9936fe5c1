"""Mel-IF: log amplitude and instantaneous frequency on a mel axis, as [channel, bin, frame].

Amplitude runs from 0 at the floor to 1 at full scale. IF is the phase's change from the frame
before, in units of π, and is 0 wherever the amplitude is at the floor. The representation is that
of GANSynth (Engel et al., 2019).
"""

from functools import cache

import numpy as np
import scipy.sparse

from ..config import SpectrogramConfig
from .stft import STFT
from .windows import classic_hann

#: [power of the fraction, neighbour]: twice the Catmull-Rom spline's coefficients.
_CATMULL_ROM = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]])

# These are on the amplitude's scale, from 0 at the floor to 1 at full scale.
ROUNDING_LEVEL = 1e-5  # less is the interpolation's rounding error, and counts as the floor
_SILENT_LEVEL = 0.01  # a decoder never quite reaches the floor, so less is played as silence
_DECODED_RANGE = (-0.1, 1.2)  # a decoder may overshoot this far
_DC_RESIDUE_LEVEL = 0.55  # in the two lowest FFT bins, less is only the residue of a DC offset

_SILENCE_GAIN = 0.25  # what is painted into a silent sound gets an ordinary level


def _make_cubic_interpolator(positions: np.ndarray, size: int) -> scipy.sparse.csr_array:
    """A matrix that reads `size` values at fractional positions by Catmull-Rom interpolation.

    It is exact for the parabola that a spectral peak makes in dB.
    """
    whole = np.floor(positions).astype(int)
    t = (positions - whole)[:, None]
    weights = np.hstack([t**0, t, t**2, t**3]) @ _CATMULL_ROM / 2
    rows = np.repeat(np.arange(len(positions)), 4)
    columns = np.clip(whole[:, None] + np.arange(-1, 3), 0, size - 1)
    return scipy.sparse.csr_array((weights.astype(np.float32).ravel(), (rows, columns.ravel())))


def _make_pooling(config: SpectrogramConfig) -> scipy.sparse.csr_array:
    """[FFT bin, FFT bin]: triangular smoothing that is as wide as the mel bins there.

    Where a mel bin spans several FFT bins, it keeps a partial from falling between two readings.
    """
    bin_hz = config.rate / config.window
    fft_bins = np.arange(config.window // 2 + 1)
    mel_width_hz = (fft_bins * bin_hz + config.break_hz) * config.axis.step
    half_width_bins = np.maximum(1, mel_width_hz / bin_hz)
    triangles = np.maximum(0, 1 - np.abs(fft_bins[:, None] - fft_bins) / half_width_bins[:, None])
    normalised = triangles / triangles.sum(axis=1, keepdims=True)
    return scipy.sparse.csr_array(normalised.astype(np.float32))


class MelIF:
    """The transform between a [frame, FFT bin] STFT and a Mel-IF."""

    def __init__(self, config: SpectrogramConfig) -> None:
        self.config = config
        self.stft = STFT(config.window, config.hop, classic_hann(config.window))
        self._axis = config.axis
        bin_hz = config.rate / config.window
        fft_bins = config.window // 2 + 1
        fft_positions = self.hertz(np.arange(config.bins) + 0.5) / bin_hz  # of each mel bin
        mel_positions = self.position(np.arange(fft_bins) * bin_hz)  # of each FFT bin
        widths_hz = np.diff(self.hertz(np.arange(config.bins + 1)))
        #: each mel bin's width, over the mean width
        self.widths = widths_hz / widths_hz.mean()
        #: the mel bin in which each FFT bin falls
        self.mel_bin = np.minimum(mel_positions.astype(int), config.bins - 1)
        #: the FFT bin nearest to each mel bin's centre
        self.linear_bin = np.rint(fft_positions).astype(int)
        self.pool = _make_pooling(config)
        self.to_mel = _make_cubic_interpolator(fft_positions, fft_bins)
        self.to_mel.resize(config.bins, fft_bins)
        between_centres = np.clip(mel_positions - 0.5, 0, config.bins - 1)
        self._to_linear = _make_cubic_interpolator(between_centres, config.bins)

    def hertz(self, position: np.ndarray) -> np.ndarray:
        """The frequency at a position on the mel axis, where bin k spans k to k + 1."""
        return self._axis.hertz(position)

    def position(self, hertz: np.ndarray) -> np.ndarray:
        """The inverse of `hertz`."""
        return self._axis.position(hertz)

    def amplitude(self, magnitude: np.ndarray) -> np.ndarray:
        """Convert [frame, FFT bin] magnitudes to the [mel bin, frame] amplitude channel."""
        floor_db = self.config.floor_db
        power = np.maximum(self.pool @ np.square(magnitude.T), np.float32(10 ** (floor_db / 10)))
        level = self.to_mel @ (1 - np.log10(power) * np.float32(10 / floor_db))
        return np.asarray(np.where(level > ROUNDING_LEVEL, level, np.float32(0)))

    def magnitude(self, amplitude: np.ndarray) -> np.ndarray:
        """The inverse of `amplitude`. The floor is silence."""
        level = np.ascontiguousarray((self._to_linear @ np.clip(amplitude, *_DECODED_RANGE)).T)
        magnitude = np.exp((1 - level) * np.float32(self.config.floor_db * np.log(10) / 20))
        magnitude[:, :2] *= level[:, :2] > _DC_RESIDUE_LEVEL
        return np.asarray(magnitude * (level > _SILENT_LEVEL))

    def advance(self, melif: np.ndarray) -> np.ndarray | None:
        """The [frame, FFT bin] phase advance in radians, or None if there is no IF channel."""
        return np.pi * melif[1][self.mel_bin].T if len(melif) > 1 else None

    def from_spectrum(self, spectrum: np.ndarray, before: np.ndarray | None = None) -> np.ndarray:
        """Convert a complex STFT. There is an IF channel if the STFT one hop `before` is given."""
        amplitude = self.amplitude(np.abs(spectrum))
        if before is None:
            return amplitude[None]
        frequency = np.angle(spectrum * before.conj()).T[self.linear_bin] / np.pi
        return np.stack([amplitude, frequency * (amplitude > 0)]).astype(np.float32)

    def analyse(self, samples: np.ndarray, frames: int, with_frequency: bool = True) -> tuple[np.ndarray, float]:
        """The Mel-IF of mono `samples / gain`, and the gain, which makes the loudest bin full scale."""
        spectrum = self.stft.forward(samples, frames)
        gain = float(np.abs(spectrum).max())
        if gain < 1e-12:
            gain = _SILENCE_GAIN
        spectrum /= np.float32(gain)
        before = np.vstack([np.ones_like(spectrum[:1]), spectrum[:-1]]) if with_frequency else None
        return self.from_spectrum(spectrum, before), gain


@cache
def transform(config: SpectrogramConfig) -> MelIF:
    """The shared transform for a configuration, whose matrices are built once."""
    return MelIF(config)
