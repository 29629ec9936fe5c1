"""Splices within a sustain: where playback can jump unnoticed, and the crossfade that hides it.

A jump leaves the sound at one point and arrives at another.
"""

import numpy as np
import scipy.signal
from scipy.ndimage import uniform_filter1d

from ..audio.clip import Clip, resample
from ..config import PRESETS
from ..dsp.envelope import step_samples
from ..dsp.framing import BOTH_ENDS_CUT, frame_spectra, power_spectrum
from ..dsp.windows import hann
from ..pitches import to_hertz
from ..sinusoidal.analysis.f0_refinement import refine_f0
from ..transcription.chords import single_pitch

# Two points are compared over these steps around them, about one cycle of vibrato.
_CONTEXT_STEPS = np.arange(-8, 9, 2)
# The differences in pitch and in level that each cost 1. Their ratio weighs one against the other.
_UNIT_COST_CENTS = 4.0
_UNIT_COST_DB = 1.2

_BANDS = 10  # log-spaced; few enough that vibrato seldom carries a partial across an edge
_LOWEST_EDGE_HZ = 150
_HIGHEST_EDGE_SHARE = 0.7  # of the Nyquist frequency
_BAND_WEIGHT_EXPONENT = 0.15  # on a band's power: 0 counts all alike, and 1 hardly any but the loudest
_MIN_HALF_WINDOW_SECONDS = 0.02  # at least two periods too, so that levels do not ripple at f0

_CORRELATION_SECONDS = 0.06  # of waveform that is matched, about the length of a crossfade
_MIN_HALF_CORRELATION_SAMPLES = 8  # with fewer, the best match would be chance
_UNPITCHED_SEARCH_SECONDS = 0.012  # to each side, for a sound that has no period to search


class Sustain:
    """The steady part of a note, as [sample, channel]. Steps are those of `dsp.envelope`."""

    def __init__(self, samples: np.ndarray, rate: int) -> None:
        self.samples = samples
        self.rate = rate
        self.step = step_samples(rate)
        self.steps = len(samples) // self.step
        self._mono = Clip(samples, rate).mono(rate)
        self.pitch = single_pitch(self._mono, rate)

    def _track_f0_cents(self) -> np.ndarray:
        """[step] cents from the nearest semitone, or zeros if there is no pitch."""
        if self.pitch is None:
            return np.zeros(self.steps)
        geometry = PRESETS["studio"].geometry  # only its frames are needed
        step_seconds = np.arange(self.steps) * self.step / self.rate
        frames = int(step_seconds[-1] / geometry.frame_seconds) + 2
        mono = resample(self._mono, self.rate, geometry.rate)
        cents = refine_f0(geometry, mono[None], round(self.pitch), frames, BOTH_ENDS_CUT)
        return np.interp(step_seconds, np.arange(frames) * geometry.frame_seconds, cents)

    def _measure_bands_db(self) -> np.ndarray:
        """[step, band] dB, weighted so that loud bands count for more."""
        half_window_seconds = max(_MIN_HALF_WINDOW_SECONDS, 2 / to_hertz(self.pitch or 69))
        window = hann(2 * round(half_window_seconds * self.rate))
        centres = np.arange(self.steps) * self.step
        power = power_spectrum(frame_spectra(self._mono[None], centres, window, BOTH_ENDS_CUT))
        lowest_bin = _LOWEST_EDGE_HZ * len(window) / self.rate
        edges = np.geomspace(lowest_bin, _HIGHEST_EDGE_SHARE * power.shape[1], _BANDS)
        band_power = np.add.reduceat(power, np.unique(np.r_[0, edges].astype(int)), axis=1) + 1e-30
        mean_power = band_power.mean(axis=0)
        weights = (mean_power / mean_power.max()) ** _BAND_WEIGHT_EXPONENT
        return np.asarray(10 * np.log10(band_power) * weights / np.linalg.norm(weights))

    def costs(self) -> np.ndarray:
        """[step, step]: the cost of a jump, as the distance in pitch and spectrum between its ends.

        A cost near 1 is hard to hear. A jump to another phase of the vibrato costs much more.
        """
        pitch_feature = self._track_f0_cents() / _UNIT_COST_CENTS
        features = np.c_[pitch_feature, self._measure_bands_db() / _UNIT_COST_DB]
        neighbours = np.clip(np.arange(self.steps)[:, None] + _CONTEXT_STEPS, 0, self.steps - 1)
        context = features[neighbours].reshape(self.steps, -1)
        context = (context - context.mean(axis=0)) / np.sqrt(len(_CONTEXT_STEPS))
        squared_norms = np.square(context).sum(axis=1)
        squared_distances = squared_norms[:, None] + squared_norms - 2 * context @ context.T
        return np.asarray(np.sqrt(np.maximum(squared_distances, 0)))

    def align(self, leaving: int, arriving: int) -> int:
        """Move a jump's arriving sample so that the waveforms match. See `align_splice`."""
        return align_splice(self._mono, self.rate, leaving, arriving, self.pitch)


def align_splice(mono: np.ndarray, rate: int, leaving: int, arriving: int, pitch: float | None) -> int:
    """Find the sample near `arriving` around which the waveform best matches that around `leaving`.

    It searches half a period of the MIDI `pitch` to each side, for the highest normalised
    cross-correlation, as WSOLA does (Verhelst and Roelands, 1993).
    """
    search_seconds = _UNPITCHED_SEARCH_SECONDS if pitch is None else 0.5 / to_hertz(pitch)
    max_lag = int(rate * search_seconds) + 1
    half = max(round(_CORRELATION_SECONDS * rate / 2), 2 * max_lag)
    half = min(half, leaving, len(mono) - leaving)
    half = min(half, arriving - max_lag, len(mono) - arriving - max_lag)
    if half < _MIN_HALF_CORRELATION_SAMPLES:
        return arriving
    template = mono[leaving - half : leaving + half]
    searched = mono[arriving - max_lag - half : arriving + max_lag + half].astype(float)
    correlation = scipy.signal.correlate(searched, template, "valid")
    power = uniform_filter1d(np.square(searched), 2 * half)[half : half + len(correlation)]
    return arriving - max_lag + int(np.argmax(correlation / np.sqrt(power.clip(min=1e-30))))
