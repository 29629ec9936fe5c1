"""Measuring a note's f0 to a cent or two in each frame, given its nearest semitone."""

from functools import lru_cache

import numpy as np
import scipy.fft
from scipy.linalg import solveh_banded
from scipy.ndimage import median_filter

from ...audio.clip import resample
from ...dsp.curves import parabolic_peak_offset
from ...dsp.framing import Cut, frame_spectra, power_spectrum
from ...dsp.kernels import viterbi_path
from ...dsp.windows import hann
from ...geometry import Geometry, read_only
from ...pitches import to_hertz
from ...transcription.melody import Melody

#: The f0 is looked for within this many cents of the given pitch.
WIDEST_CENTS = 180
#: A curve that strays further from its note's pitch is not refined. The analysis must be given it.
GUIDED_BEYOND_SEMITONES = 1.5
_GUIDED_QUANTILE = 0.9  # of that distance, so that a brief scoop does not count
_MIN_NOTE_SECONDS = 0.25  # a shorter note keeps the melody's curve
_MIN_VISIBLE_PARTS = 3  # so does one of which the excerpt holds less than a third of that time
_AGREEING_SEMITONES = (0.3, 0.5)  # over these differences, the refined f0 yields to the melody's

_PERIODS = 4  # in the window, which resolves the harmonics and still follows vibrato
_MIN_WINDOW_SECONDS = 0.028  # a shorter window is swayed by noise
_SAMPLES_PER_CYCLE = 2.6  # of the highest scored harmonic, which leaves room for it to be sharp

_STEP_CENTS = 6  # between candidates; a parabola gives the fraction
_HARMONICS = 8  # that are scored; higher ones are weak, and stray from a string's harmonics
_TOOTH_BINS = np.arange(-3, 5)  # around a comb's tooth, beyond which its Gaussian is negligible
_COMPRESSION = 0.35  # the exponent on power; it favours upper harmonics, which place the f0 best
_LEAP_COST = 0.002  # for each squared step between frames, where a frame's best candidate scores 1
_SEARCH_STEPS = np.arange(-3, 4)  # the candidates around the Viterbi path that may replace it

# Noise has some contrast between harmonics and gaps by chance, so clarity starts above zero.
_CLARITY_PER_CONTRAST = 1.3
_CLARITY_OFFSET = 0.4
_FAINT_SHARE = 1e-3  # of the loudest frame's power, at which a reading has half its weight
_OUTLIER_CENTS = 25.0  # from its neighbours' median, at which a reading has half its weight
_MEDIAN_FRAMES = 7  # so that up to three wrong readings in a row count as outliers
_STIFFNESS = 0.5  # the smoothed curve's cost of bending, against readings of weight 1
_FLATNESS = 0.02  # its cost of sloping, which holds it level where there are no readings


@lru_cache(64)
def _make_combs(f0_bins: float, bins: int, shift: float) -> np.ndarray:
    """Make [FFT bin, candidate] combs, with a Gaussian tooth on each of a candidate's harmonics.

    `shift` moves the teeth by that share of the distance between harmonics.
    """
    candidate_cents = np.arange(-WIDEST_CENTS, WIDEST_CENTS + 1, _STEP_CENTS)
    candidate_bins = f0_bins * 2 ** (candidate_cents / 1200)
    harmonics = np.arange(1, _HARMONICS + 1)
    teeth = (candidate_bins[:, None] * (harmonics + shift))[..., None]  # [candidate, harmonic, 1]
    near_bins = np.floor(teeth).astype(int) + _TOOTH_BINS
    is_in_spectrum = teeth < bins - 1 - _TOOTH_BINS[-1]
    weights = np.exp(-0.5 * (near_bins - teeth) ** 2) * is_in_spectrum
    weights /= np.sqrt(harmonics)[:, None]  # or a bell's loud overtone would lead the pitch
    combs = np.zeros((bins, len(candidate_bins)), np.float32)
    candidates = np.arange(len(candidate_bins))[:, None, None]
    np.add.at(combs, (np.clip(near_bins, 0, bins - 1), candidates), weights)
    return read_only(combs)


def _whittaker_smooth(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Fit a curve to weighted values, at a cost for bending and sloping (Whittaker, 1923)."""
    count = len(values)
    if count < 5:
        return np.full(count, values @ weights / (weights.sum() + 1e-9))
    bending = _STIFFNESS * np.convolve(np.ones(count - 2), [1, 4, 1])
    sloping = _FLATNESS * np.convolve(np.ones(count - 1), [1, 1])
    diagonals = np.zeros((3, count))  # the upper ones of the normal equations
    diagonals[0, 2:] = _STIFFNESS
    diagonals[1, 1:] = -_STIFFNESS * np.convolve(np.ones(count - 2), [2, 2]) - _FLATNESS
    diagonals[2] = bending + sloping
    diagonals[2] += weights + 1e-9
    return np.asarray(solveh_banded(diagonals, weights * values))


def _choose_candidates(scores: np.ndarray) -> np.ndarray:
    """Choose each frame's candidate from [frame, candidate] scores."""
    frames, candidates = scores.shape
    path = viterbi_path(scores / (scores.max(axis=1, keepdims=True) + 1e-3), _LEAP_COST)
    # The path cuts the corners of vibrato, so the best candidate near it is taken.
    near = np.clip(path[:, None] + _SEARCH_STEPS, 0, candidates - 1)
    rows = np.arange(frames)
    near_scores = scores[rows[:, None], near]
    return np.asarray(near[rows, near_scores.argmax(axis=1)])


def _weigh_readings(cents: np.ndarray, clarity: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Give [frame] f0 readings less weight where they are unclear, faint or outliers."""
    level = power / (power.max() + 1e-30)
    median_cents = median_filter(cents, _MEDIAN_FRAMES, mode="nearest")
    deviation = (cents - median_cents) / _OUTLIER_CENTS
    return np.asarray(clarity**3 * level / (level + _FAINT_SHARE) / (1 + deviation**4))


def refine_f0(geometry: Geometry, samples: np.ndarray, pitch: int, frames: int, cut: Cut) -> np.ndarray:
    """Measure the f0 of [channel, sample] audio, as [frame] cents from the MIDI `pitch`.

    Candidates are scored by harmonic summation, and the Viterbi algorithm chooses a path through
    them. Where there is no f0, the curve holds its value.
    """
    f0_hz = to_hertz(pitch)
    needed_rate = _SAMPLES_PER_CYCLE * _HARMONICS * f0_hz
    decimation = max(1, geometry.rate // needed_rate)  # fractional ratios are slow to set up
    rate = geometry.rate / decimation
    decimated = resample(samples.T, geometry.rate, rate).T
    window = hann(round(rate * max(_PERIODS / f0_hz, _MIN_WINDOW_SECONDS)))
    fft_size = scipy.fft.next_fast_len(2 * len(window), real=True)
    centres = np.arange(frames) * geometry.frame_seconds * rate
    power = power_spectrum(frame_spectra(decimated, centres, window, cut, fft_size))

    compressed = (power / (power.max() + 1e-30)) ** np.float32(_COMPRESSION)
    f0_bins = f0_hz * fft_size / rate
    scores = compressed @ _make_combs(f0_bins, power.shape[1], shift=0)
    gap_scores = compressed @ _make_combs(f0_bins, power.shape[1], shift=-0.5)
    best = _choose_candidates(scores)

    rows = np.arange(frames)
    inner = np.clip(best, 1, scores.shape[1] - 2)
    below, peak, above = (scores[rows, inner + step] for step in (-1, 0, 1))
    steps = inner + parabolic_peak_offset(below, peak, above)
    cents = steps * _STEP_CENTS - WIDEST_CENTS

    contrast = 1 - gap_scores[rows, best] / (scores[rows, best] + 1e-20)
    is_in_range = best == inner
    clarity = np.clip(_CLARITY_PER_CONTRAST * contrast - _CLARITY_OFFSET, 0, 1) * is_in_range
    weights = _weigh_readings(cents, clarity, power.sum(axis=1))
    return np.clip(_whittaker_smooth(cents, weights), -WIDEST_CENTS, WIDEST_CENTS)


def refined_curve(
    geometry: Geometry,
    samples: np.ndarray,
    melody: Melody,
    seconds: np.ndarray,
    cut: Cut,
) -> np.ndarray:
    """Measure the [frame] MIDI pitch of [channel, sample] audio, at these `seconds` of the melody.

    The melody's own curve is exact to about ten cents, which will do for short notes and slides.
    Longer notes are measured again, and take the new value wherever the two agree.
    """
    midi = melody.curve(seconds)
    for note in melody.between(seconds[0], seconds[-1]):
        first, stop = np.searchsorted(seconds, (note.start, note.stop))
        frames = stop - first
        credited_seconds = _MIN_VISIBLE_PARTS * frames * geometry.frame_seconds
        if min(note.stop - note.start, credited_seconds) < _MIN_NOTE_SECONDS:
            continue
        coarse_midi = midi[first:stop]
        pitch = round(note.midi)
        if np.quantile(np.abs(coarse_midi - pitch), _GUIDED_QUANTILE) > GUIDED_BEYOND_SEMITONES:
            continue
        note_samples = samples[:, first * geometry.hop : stop * geometry.hop]
        note_cut = Cut(start=bool(cut.start or first), stop=bool(cut.stop or stop < len(seconds)))
        refined_midi = pitch + refine_f0(geometry, note_samples, pitch, frames, note_cut) / 100
        correction = refined_midi - coarse_midi
        agreement = np.interp(np.abs(correction), _AGREEING_SEMITONES, (1, 0))
        midi[first:stop] = coarse_midi + agreement * correction
    return midi
