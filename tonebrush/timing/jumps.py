"""Places in a sustain from which playing can jump to another place unheard."""

import numpy as np
import scipy.signal
from scipy.ndimage import uniform_filter1d

from ..audio.clip import Clip, resample
from ..config import PRESETS
from ..dsp.envelope import STEP, step_samples
from ..dsp.framing import frame_spectra, hann, power_spectrum
from ..dsp.segmentation import single_pitch
from ..pitches import to_hertz
from ..sinusoidal.analysis.f0_refinement import refine_f0

_AROUND = np.arange(-8, 9, 2)  # steps to either side whose pitch and levels must match
_CENTS, _DECIBELS = 4.0, 1.2  # differences that cost alike
_BANDS = 10
_MATCHED_SECONDS = 0.06
_WIDEST_SHIFT = 0.012  # seconds searched for the best fit of a sound with no pitch


class Sustain:
    """A stretch of steady sound. Steps are `course.STEP` apart, from its first sample."""

    def __init__(self, samples: np.ndarray, rate: int) -> None:
        self.samples, self.rate, self.step = samples, rate, step_samples(rate)
        self.steps = len(samples) // self.step
        self._mono = Clip(samples, rate).mono(rate)
        self.pitch = single_pitch(self._mono, rate)

    def _cents(self) -> np.ndarray:
        if self.pitch is None:
            return np.zeros(self.steps)
        geometry = PRESETS["studio"].geometry  # only its frames are needed
        seconds = np.arange(self.steps) * self.step / self.rate
        frames = int(seconds[-1] / geometry.frame_seconds) + 2
        mono = resample(self._mono, self.rate, geometry.rate)
        curve = refine_f0(geometry, mono[None], round(self.pitch), frames, (True, True))
        return np.interp(seconds, np.arange(frames) * geometry.frame_seconds, curve)

    def _band_levels(self) -> np.ndarray:
        """[step, band] dB, scaled so that loud bands count for more."""
        window = hann(2 * round(max(0.02, 2 / to_hertz(self.pitch or 69)) * self.rate))
        power = power_spectrum(frame_spectra(self._mono[None], np.arange(self.steps) * self.step, window, (True, True)))
        edges = np.unique(
            np.r_[0, np.geomspace(150 * len(window) / self.rate, 0.7 * power.shape[1], _BANDS)].astype(int)
        )
        bands = np.add.reduceat(power, edges, axis=1) + 1e-30
        weights = (bands.mean(axis=0) / bands.mean(axis=0).max()) ** 0.15
        return np.asarray(10 * np.log10(bands) * weights / np.linalg.norm(weights))

    def costs(self) -> np.ndarray:
        """[step, step]: how unlike the two places are. Near 1 is hard to hear. Vibrato in another phase costs much."""
        state = np.c_[self._cents() / _CENTS, self._band_levels() / _DECIBELS]
        around = state[np.clip(np.arange(self.steps)[:, None] + _AROUND, 0, self.steps - 1)].reshape(self.steps, -1)
        around = (around - around.mean(axis=0)) / np.sqrt(len(_AROUND))
        squares = np.square(around).sum(axis=1)
        return np.asarray(np.sqrt(np.maximum(squares[:, None] + squares - 2 * around @ around.T, 0)))

    def fitted(self, leaving: int, arriving: int) -> int:
        return best_fit(self._mono, self.rate, leaving, arriving, self.pitch)


def best_fit(mono: np.ndarray, rate: int, leaving: int, arriving: int, pitch: float | None) -> int:
    """The sample within half a period of `arriving` around which the wave is most like that around `leaving`."""
    reach = int(rate * (_WIDEST_SHIFT if pitch is None else 0.5 / to_hertz(pitch))) + 1
    half = min(max(round(_MATCHED_SECONDS * rate / 2), 2 * reach), leaving, len(mono) - leaving)
    half = min(half, arriving - reach, len(mono) - arriving - reach)
    if half < 8:
        return arriving
    near = mono[arriving - reach - half : arriving + reach + half].astype(float)
    together = scipy.signal.correlate(near, mono[leaving - half : leaving + half], "valid")
    sizes = uniform_filter1d(np.square(near), 2 * half)[half : half + len(together)].clip(min=1e-30)
    return arriving - reach + int(np.argmax(together / np.sqrt(sizes)))


def crossfade(leaving: np.ndarray, arriving: np.ndarray) -> np.ndarray:
    """[sample, channel] from the one to the other, at a steady power however alike they are."""
    likeness = np.vdot(leaving, arriving) / (np.linalg.norm(leaving) * np.linalg.norm(arriving) + 1e-30)
    share = np.sin((np.arange(len(leaving)) + 0.5) * (np.pi / 2 / max(1, len(leaving))))[:, None] ** 2
    size = np.sqrt(1 - 2 * share * (1 - share) * (1 - np.clip(likeness, 0, 1)))
    return np.asarray((leaving * (1 - share) + arriving * share) / size)


def seconds_to_steps(seconds: float) -> int:
    return round(seconds / STEP)
