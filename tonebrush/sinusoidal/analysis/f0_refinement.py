"""Measuring a note's f0 to a cent or two in each frame, given its pitch to the nearest semitone."""

from functools import lru_cache

import numpy as np
import scipy.fft
from scipy.linalg import solveh_banded
from scipy.ndimage import median_filter

from ...audio.clip import resample
from ...dsp.curves import parabolic_peak_offset
from ...dsp.framing import Cut, frame_spectra, hann, power_spectrum
from ...dsp.kernels import viterbi_path
from ...dsp.melody import Melody
from ...geometry import Geometry, read_only
from ...pitches import to_hertz

#: The f0 is looked for within this many cents of the given pitch.
WIDEST_CENTS = 180
#: A curve that goes further than this from its note's pitch must be given to the analysis, and is not refined.
GUIDED_BEYOND_SEMITONES = 1.5
_LEAST_NOTE_SECONDS = 0.25
_AGREEING_SEMITONES = (0.3, 0.5)  # between these differences, the refined curve gives way to the melody's
_STEP_CENTS = 6  # between candidates; a parabola gives the fraction
_HARMONICS = 8  # that are scored; higher ones are weak, and stray from a string's harmonics
_LEAP_COST = 0.002  # for each squared step from one frame to the next, where a frame's best candidate scores 1
_PERIODS = 4  # in the window, which parts the harmonics and still follows vibrato
_SHORTEST_SECONDS = 0.028  # of the window; a shorter one is swayed by noise
_COMPRESSION = 0.35  # the exponent on power, which gives the upper harmonics their say: they place the f0 most exactly
_OUTLIER_CENTS = 25.0  # from its neighbours' median, at which a reading has half its weight
_STIFFNESS, _FLATNESS = 0.5, 0.02  # of the smoothed curve, against readings of weight 1


@lru_cache(64)
def _combs(f0_bins: float, bins: int, shift: float) -> np.ndarray:
    """[FFT bin, candidate]: Gaussian teeth on each candidate's harmonics, or `shift` of the way to the next."""
    candidates = f0_bins * 2 ** (np.arange(-WIDEST_CENTS, WIDEST_CENTS + 1, _STEP_CENTS) / 1200)
    teeth = candidates[:, None] * (np.arange(1, _HARMONICS + 1) + shift)  # [candidate, harmonic]
    near_bins = np.floor(teeth).astype(int)[..., None] + np.arange(-3, 5)
    weights = np.exp(-0.5 * (near_bins - teeth[..., None]) ** 2) * (teeth[..., None] < bins - 5)
    weights /= np.sqrt(np.arange(1, _HARMONICS + 1))[:, None]  # or a bell's loud overtone would lead the pitch
    combs = np.zeros((bins, len(candidates)), np.float32)
    np.add.at(combs, (np.clip(near_bins, 0, bins - 1), np.arange(len(candidates))[:, None, None]), weights)
    return read_only(combs)


def _whittaker_smooth(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The curve nearest to the weighted values, at a cost for bending and for sloping (Whittaker, 1923)."""
    count = len(values)
    if count < 5:
        return np.full(count, values @ weights / (weights.sum() + 1e-9))
    bends, slopes = np.ones(count - 2), np.ones(count - 1)
    diagonals = np.zeros((3, count))  # the upper ones of the normal equations
    diagonals[0, 2:] = _STIFFNESS
    diagonals[1, 1:] = -_STIFFNESS * np.convolve(bends, [2, 2]) - _FLATNESS
    diagonals[2] = _STIFFNESS * np.convolve(bends, [1, 4, 1]) + _FLATNESS * np.convolve(slopes, [1, 1])
    diagonals[2] += weights + 1e-9
    return np.asarray(solveh_banded(diagonals, weights * values))


def refine_f0(geometry: Geometry, samples: np.ndarray, pitch: int, frames: int, cut: Cut) -> np.ndarray:
    """[frame] cents from the MIDI `pitch`, for [channel, sample]. Where no f0 can be heard, the curve holds its value.

    Candidates are scored by harmonic summation, and a path through them is chosen by the Viterbi algorithm.
    """
    f0_hz = to_hertz(pitch)
    rate = geometry.rate / max(1, geometry.rate // (2.6 * _HARMONICS * f0_hz))  # other ratios are slow to set up
    decimated = resample(samples.T, geometry.rate, rate).T
    width = round(rate * max(_PERIODS / f0_hz, _SHORTEST_SECONDS))
    size = scipy.fft.next_fast_len(2 * width, real=True)
    centres = np.arange(frames) * geometry.frame_seconds * rate
    power = power_spectrum(frame_spectra(decimated, centres, hann(width), cut, size))

    compressed = (power / (power.max() + 1e-30)) ** np.float32(_COMPRESSION)
    scores = compressed @ _combs(f0_hz * size / rate, power.shape[1], 0)
    scores_between = compressed @ _combs(f0_hz * size / rate, power.shape[1], -0.5)
    path = viterbi_path(scores / (scores.max(axis=1, keepdims=True) + 1e-3), _LEAP_COST)
    # The path cuts the corners of vibrato, so the best candidate near it is taken.
    rows, last = np.arange(frames), scores.shape[1] - 1
    near = np.clip(path[:, None] + np.arange(-3, 4), 0, last)
    best = near[rows, scores[rows[:, None], near].argmax(axis=1)]
    inner = np.clip(best, 1, last - 1)
    place = inner + parabolic_peak_offset(*(scores[rows, inner + step] for step in (-1, 0, 1)))
    cents = place * _STEP_CENTS - WIDEST_CENTS

    contrast = 1 - scores_between[rows, best] / (scores[rows, best] + 1e-20)
    clarity = np.clip(1.3 * contrast - 0.4, 0, 1) * (best == inner)
    level = power.sum(axis=1) / (power.sum(axis=1).max() + 1e-30)
    deviation = (cents - median_filter(cents, 7, mode="nearest")) / _OUTLIER_CENTS
    weights = clarity**3 * level / (level + 1e-3) / (1 + deviation**4)
    return np.clip(_whittaker_smooth(cents, weights), -WIDEST_CENTS, WIDEST_CENTS)


def refined_curve(geometry: Geometry, samples: np.ndarray, melody: Melody, seconds: np.ndarray, cut: Cut) -> np.ndarray:
    """[frame] MIDI pitch of [channel, sample], whose frames lie at these `seconds` of the melody.

    The melody's own curve is exact to about ten cents, which will do for short notes and slides. Longer notes are
    measured again, wherever the two measurements agree.
    """
    curve = melody.curve(seconds)
    for note in melody.between(seconds[0], seconds[-1]):
        first, last = np.searchsorted(seconds, (note.start, note.stop))
        guide, pitch = curve[first:last], round(note.midi)
        is_short = min(note.stop - note.start, 3 * (last - first) * geometry.frame_seconds) < _LEAST_NOTE_SECONDS
        if is_short or np.quantile(np.abs(guide - pitch), 0.9) > GUIDED_BEYOND_SEMITONES:
            continue
        own_cut = Cut(start=bool(cut.start or first), stop=bool(cut.stop or last < len(seconds)))
        refined = (
            pitch
            + refine_f0(geometry, samples[:, first * geometry.hop : last * geometry.hop], pitch, last - first, own_cut)
            / 100
        )
        curve[first:last] = guide + np.interp(np.abs(refined - guide), _AGREEING_SEMITONES, (1, 0)) * (refined - guide)
    return curve
