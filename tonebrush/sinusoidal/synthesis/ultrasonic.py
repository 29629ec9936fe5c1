"""What a file holds above the model's range. It follows the top band of the new sound."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ...dsp.framing import blackman, frame_spectra, power_spectrum
from ...dsp.stereo import matrix_root
from ...geometry import MelAxis
from ...pitches import to_hertz
from ..tone import Tone

_WINDOW, _FRAMES = 512, 24
_TOP_BAND = 0.75  # from this share of the model's highest frequency up
_MOST_GAIN = 8.0


@dataclass(frozen=True)
class UltrasonicNoise:
    axis: MelAxis
    hertz: np.ndarray
    density: np.ndarray  # power in each hertz, at those
    mixing: np.ndarray  # [channel, channel], which gives it its width
    top_band: float  # the power just below it

    @classmethod
    def of(cls, axis: MelAxis, pieces: Sequence[np.ndarray], rate: int) -> "UltrasonicNoise | None":
        """From [sample, channel] stretches. None if they hold nothing up there."""
        pieces = [piece for piece in pieces if len(piece) >= _WINDOW]
        if rate < 2.1 * axis.highest_hz or not pieces:
            return None
        frames = [frame_spectra(x.T, np.linspace(0, len(x), _FRAMES), blackman(_WINDOW), (True, True)) for x in pieces]
        spectrum, hertz = np.concatenate(frames, axis=1), scipy.fft.rfftfreq(_WINDOW, 1 / rate)
        power, above = power_spectrum(spectrum).mean(axis=0, dtype=float), hertz > axis.highest_hz
        if power[above].sum() < 1e-20:
            return None
        highs = spectrum[..., above].reshape(len(spectrum), -1).astype(complex)
        covariance = (highs @ highs.conj().T).real
        top_band = float(power[~above & (hertz > _TOP_BAND * axis.highest_hz)].sum())
        return cls(axis, hertz, power * (_WINDOW / rate), matrix_root(covariance / np.trace(covariance)), top_band)

    def gains(self, tone: Tone) -> np.ndarray:
        """[frame] factors on its size, so that it stands to the tone's top band as it did to its own."""
        axis, low = self.axis, _TOP_BAND * self.axis.highest_hz
        top_band = (np.diff(axis.edges) * (axis.centres > low)) @ tone.noise
        top_band += tone.partials[to_hertz(tone.pitch) * tone.ratios > low].sum(axis=0)
        return np.asarray(np.minimum(np.sqrt(top_band / (self.top_band + 1e-30)), _MOST_GAIN))
