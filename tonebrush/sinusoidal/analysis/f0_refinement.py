"""Following a note's pitch from frame to frame, given the note."""

from functools import lru_cache

import numpy as np
import scipy.fft
from scipy.linalg import solveh_banded
from scipy.ndimage import median_filter

from ...audio.clip import resample
from ...dsp.curves import parabolic_peak_offset
from ...dsp.framing import Cut, frame_spectra, hann, power_spectrum
from ...dsp.kernels import viterbi_path
from ...geometry import Geometry, read_only
from ...pitches import to_hertz

WIDEST_CENTS = 180
_STEP_CENTS = 6
_HARMONICS = 8
_LEAP_COST = 0.002  # for each squared step from one frame to the next, where a frame's best candidate scores 1
_PERIODS, _SHORTEST_SECONDS = 4, 0.028


@lru_cache(64)
def _combs(bins_apart: float, bins: int, shift: float) -> np.ndarray:
    """[FFT bin, candidate]: soft teeth on each candidate's harmonics, or `shift` of the way to the next."""
    candidates = bins_apart * 2 ** (np.arange(-WIDEST_CENTS, WIDEST_CENTS + 1, _STEP_CENTS) / 1200)
    teeth = candidates[:, None] * (np.arange(1, _HARMONICS + 1) + shift)  # [candidate, harmonic]
    reach = np.floor(teeth).astype(int)[..., None] + np.arange(-3, 5)
    weights = np.exp(-0.5 * (reach - teeth[..., None]) ** 2) * (teeth[..., None] < bins - 5)
    weights /= np.sqrt(np.arange(1, _HARMONICS + 1))[:, None]  # or a bell's loud overtone would lead the pitch
    combs = np.zeros((bins, len(candidates)), np.float32)
    np.add.at(combs, (np.clip(reach, 0, bins - 1), np.arange(len(candidates))[:, None, None]), weights)
    return read_only(combs)


def whittaker_smooth(values: np.ndarray, weights: np.ndarray, stiffness: float, flatness: float) -> np.ndarray:
    """The curve nearest to the weighted values, at a cost for bending and for sloping (Whittaker, 1923)."""
    count = len(values)
    if count < 5:
        return np.full(count, values @ weights / (weights.sum() + 1e-9))
    bands = np.zeros((3, count))  # the upper diagonals of the normal equations
    bands[0, 2:] = stiffness
    bands[1, 1:] = -stiffness * np.convolve(np.ones(count - 2), [2, 2]) - flatness
    bands[2] = stiffness * np.convolve(np.ones(count - 2), [1, 4, 1]) + flatness * np.convolve(
        np.ones(count - 1), [1, 1]
    )
    bands[2] += weights + 1e-9
    return np.asarray(solveh_banded(bands, weights * values))


def refine_f0(geometry: Geometry, samples: np.ndarray, pitch: int, frames: int, cut: Cut) -> np.ndarray:
    """[frame] cents from `pitch`, for [channel, sample]. Where no pitch can be heard, the curve holds its value."""
    fundamental = to_hertz(pitch)
    rate = geometry.rate / max(1, geometry.rate // (2.6 * _HARMONICS * fundamental))  # other ratios are slow to set up
    low = resample(samples.T, geometry.rate, rate).T
    width = round(rate * max(_PERIODS / fundamental, _SHORTEST_SECONDS))
    size = scipy.fft.next_fast_len(2 * width, real=True)
    power = power_spectrum(
        frame_spectra(low, np.arange(frames) * geometry.frame_seconds * rate, hann(width), cut, size)
    )

    # Compressed magnitudes give the upper harmonics, which place the pitch more exactly, their say.
    loudness = (power / (power.max() + 1e-30)) ** np.float32(0.35)
    on, off = (loudness @ _combs(fundamental * size / rate, power.shape[1], shift) for shift in (0, -0.5))
    rows, best = np.arange(frames), viterbi_path(on / (on.max(axis=1, keepdims=True) + 1e-3), _LEAP_COST)
    near = np.clip(best[:, None] + np.arange(-3, 4), 0, on.shape[1] - 1)  # the path cuts vibrato's corners
    best = near[rows, on[rows[:, None], near].argmax(axis=1)]
    inner = np.clip(best, 1, on.shape[1] - 2)
    place = inner + parabolic_peak_offset(*(on[rows, inner + step] for step in (-1, 0, 1)))
    cents = place * _STEP_CENTS - WIDEST_CENTS

    clarity = np.clip(1.3 * (1 - off[rows, best] / (on[rows, best] + 1e-20)) - 0.4, 0, 1) * (best == inner)
    level = power.sum(axis=1) / (power.sum(axis=1).max() + 1e-30)
    stray = (cents - median_filter(cents, 7, mode="nearest")) / 25
    weights = clarity**3 * level / (level + 1e-3) / (1 + stray**4)
    return np.clip(whittaker_smooth(cents, weights, 0.5, 0.02), -WIDEST_CENTS, WIDEST_CENTS)
