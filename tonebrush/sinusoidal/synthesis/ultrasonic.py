"""The noise that a recording holds above the model's range. In new sound, it follows the level of the top band."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ...dsp.framing import BOTH_ENDS_CUT, blackman, frame_spectra, power_spectrum
from ...dsp.stereo import matrix_root
from ...geometry import MelAxis
from ...pitches import midi_to_hertz
from ..tone import Tone

_WINDOW = 512  # samples; only the broad shape of the spectrum is wanted
_FRAMES = 24  # that are read from each piece
_TOP_BAND_SHARE = 0.75  # the top band starts at this share of the model's highest frequency
_MOST_GAIN = 8.0  # in amplitude, so that a dull recording's hiss is not raised without limit


@dataclass(frozen=True)
class UltrasonicNoise:
    axis: MelAxis
    hertz: np.ndarray
    density: np.ndarray  # power in each hertz, at those frequencies
    mixing: np.ndarray  # [channel, channel], which gives it its stereo width
    top_band_power: float

    @classmethod
    def of(cls, axis: MelAxis, pieces: Sequence[np.ndarray], rate: int) -> "UltrasonicNoise | None":
        """Measured on [sample, channel] pieces of audio. None if they hold nothing above the axis."""
        pieces = [piece for piece in pieces if len(piece) >= _WINDOW]
        if rate < 2.1 * axis.highest_hz or not pieces:
            return None
        window, cut = blackman(_WINDOW), BOTH_ENDS_CUT
        spectra = np.concatenate(
            [frame_spectra(piece.T, np.linspace(0, len(piece), _FRAMES), window, cut) for piece in pieces], axis=1
        )
        hertz = scipy.fft.rfftfreq(_WINDOW, 1 / rate)
        power = power_spectrum(spectra).mean(axis=0, dtype=float)
        is_above = hertz > axis.highest_hz
        if power[is_above].sum() < 1e-20:
            return None
        highs = spectra[..., is_above].reshape(len(spectra), -1).astype(complex)
        covariance = (highs @ highs.conj().T).real
        top_band_power = float(power[~is_above & (hertz > _TOP_BAND_SHARE * axis.highest_hz)].sum())
        mixing = matrix_root(covariance / np.trace(covariance))
        return cls(axis, hertz, power * (_WINDOW / rate), mixing, top_band_power)

    def gains(self, tone: Tone) -> np.ndarray:
        """[frame] amplitude gains, which keep it in the same ratio to the tone's top band as it had to its own."""
        low_hz = _TOP_BAND_SHARE * self.axis.highest_hz
        noise_power = (np.diff(self.axis.edges) * (self.axis.centres > low_hz)) @ tone.noise
        in_top_band = tone.ratios[:, None] > low_hz / midi_to_hertz(tone.midi)
        top_band_power = noise_power + (tone.partials * in_top_band).sum(axis=0)
        return np.asarray(np.minimum(np.sqrt(top_band_power / (self.top_band_power + 1e-30)), _MOST_GAIN))
