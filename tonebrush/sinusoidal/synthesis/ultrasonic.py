"""A recording's noise above the model's range. In new sound, it follows the top band's level."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ...dsp.framing import BOTH_ENDS_CUT, frame_spectra, power_spectrum
from ...dsp.stereo import matrix_root
from ...dsp.windows import blackman
from ...geometry import MelAxis
from ...pitches import midi_to_hertz
from ..tone import Tone

_WINDOW = 512  # samples; only the broad shape of the spectrum is wanted
_FRAMES = 24  # that are read from each piece
_TOP_BAND_SHARE = 0.75  # the top band starts at this share of the model's highest frequency
_MAX_GAIN = 8.0  # in amplitude, so that a dull recording's hiss is not raised without limit
_MIN_RATE_RATIO = 2.1  # to the model's highest frequency; a lower rate leaves no band above it
_SILENT_POWER = 1e-20  # less is rounding error, and has no stereo image


@dataclass(frozen=True)
class UltrasonicNoise:
    axis: MelAxis
    hertz: np.ndarray
    density: np.ndarray  # power in each hertz, at those frequencies
    mixing: np.ndarray  # [channel, channel], which gives it its stereo width
    top_band_power: float

    @classmethod
    def of(cls, axis: MelAxis, pieces: Sequence[np.ndarray], rate: int) -> "UltrasonicNoise | None":
        """Measure it on [sample, channel] excerpts. None if they hold nothing above the axis."""
        pieces = [piece for piece in pieces if len(piece) >= _WINDOW]
        if rate < _MIN_RATE_RATIO * axis.highest_hz or not pieces:
            return None
        piece_spectra = []
        for piece in pieces:
            centres = np.linspace(0, len(piece), _FRAMES)
            piece_spectra.append(frame_spectra(piece.T, centres, blackman(_WINDOW), BOTH_ENDS_CUT))
        spectra = np.concatenate(piece_spectra, axis=1)  # [channel, frame, FFT bin]
        frequency_hz = scipy.fft.rfftfreq(_WINDOW, 1 / rate)
        power = power_spectrum(spectra).mean(axis=0, dtype=float)
        is_above = frequency_hz > axis.highest_hz
        if power[is_above].sum() < _SILENT_POWER:
            return None

        highs = spectra[..., is_above].reshape(len(spectra), -1).astype(complex)
        covariance = (highs @ highs.conj().T).real
        is_top_band = ~is_above & (frequency_hz > _TOP_BAND_SHARE * axis.highest_hz)
        return cls(
            axis=axis,
            hertz=frequency_hz,
            density=power * (_WINDOW / rate),
            mixing=matrix_root(covariance / np.trace(covariance)),
            top_band_power=float(power[is_top_band].sum()),
        )

    def gains(self, tone: Tone) -> np.ndarray:
        """Find [frame] amplitude gains that keep its recorded ratio to the top band in a tone."""
        low_hz = _TOP_BAND_SHARE * self.axis.highest_hz
        noise_power = (np.diff(self.axis.edges) * (self.axis.centres > low_hz)) @ tone.noise
        in_top_band = tone.ratios[:, None] > low_hz / midi_to_hertz(tone.midi)
        top_band_power = noise_power + (tone.partials * in_top_band).sum(axis=0)
        power_ratio = top_band_power / (self.top_band_power + 1e-30)
        return np.asarray(np.minimum(np.sqrt(power_ratio), _MAX_GAIN))
