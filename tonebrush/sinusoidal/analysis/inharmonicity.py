"""Estimating the frequencies of a note's partials: its inharmonicity, and each partial's offset.

The input is the note's mean power spectrum with its pitch held flat. Partial n of a stiff string
lies at n √(1 + B n²) times the ideal fundamental (Fletcher, 1964), where B is the inharmonicity
coefficient. A partial's slot is the band, one fundamental wide, around that frequency.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...dsp.curves import interpolate_rows, parabolic_peak_offset
from ...dsp.kernels import comb_sums
from ..tone import LEAST_OFFSET, partial_ratios

# The grid that is searched. Inharmonicity biases the estimate of f0, so that is searched too.
_COEFFICIENTS = np.r_[0, np.geomspace(4e-6, 2e-2, 150)]
_F0_FACTORS = 2 ** (np.arange(-16, 17, 2) / 1200)  # ±16 cents
_FITTED_PARTIALS = 30  # higher ones would need a finer grid
_COMBS = np.stack([partial_ratios(_FITTED_PARTIALS, coefficient) for coefficient in _COEFFICIENTS])

_PEAK_DEPTH_DB = 12  # a tooth scores this on its slot's peak, and nothing this far below it
_RANGE_DB = 65  # a peak counts for less as it nears this far below the strongest
_MIN_GAIN_OVER_HARMONIC = 1.12  # among so many combs, one beats the harmonic comb by chance
_MIN_SCORE = 22  # about two strong partials on their peaks

_FLOOR_QUANTILE = 0.3  # of a slot's bins: the level of its noise
_MIN_PROMINENCE_DB = 7.0  # over that; less would take peaks of noise for partials
# A peak within this many fundamentals of the slot's centre wins over a slightly higher one.
_CENTRAL_DISTANCE = 0.08
_CENTRAL_BONUS_DB = 5


def fit_inharmonicity(power: np.ndarray, spacing: float, count: int) -> tuple[float, float]:
    """Find the stiff-string comb that puts the most of `count` partials on spectral peaks.

    `power` is [FFT bin], and `spacing` is f0 in bins. Returns the inharmonicity coefficient and a
    factor that corrects f0. They are 0 and 1 if the note is harmonic or has too few partials.
    """
    spectrum_db = 10 * np.log10(power + 1e-9 * power.max() + 1e-30)
    slot_peak_db = maximum_filter1d(spectrum_db, int(spacing) | 1)
    peak_score = np.maximum(spectrum_db - slot_peak_db + _PEAK_DEPTH_DB, 0)
    audibility = np.clip((spectrum_db - spectrum_db.max() + _RANGE_DB) / _RANGE_DB, 0, 1)
    salience = (peak_score * audibility).astype(float)
    combs = np.ascontiguousarray(_COMBS[:, :count])
    scores = comb_sums(salience, spacing * _F0_FACTORS, combs)  # [f0 factor, coefficient]

    best_factor, best_coefficient = np.unravel_index(scores.argmax(), scores.shape)
    harmonic_score = scores[:, 0].max()
    if scores.max() < max(_MIN_GAIN_OVER_HARMONIC * harmonic_score, _MIN_SCORE):
        return 0.0, 1.0
    return float(_COEFFICIENTS[best_coefficient]), float(_F0_FACTORS[best_factor])


def find_offsets(power: np.ndarray, spacing: float, count: int, inharmonicity: float) -> np.ndarray:
    """Measure how far each slot's clearest peak lies from its centre, as a bar's or a bell's do.

    `power` is [FFT bin], and `spacing` is f0 in bins. Returns [partial] offsets in fundamentals,
    which are 0 where no peak stands out.
    """
    spectrum_db = 10 * np.log10(power + 1e-11 * power.max() + 1e-30)
    centres = spacing * partial_ratios(count, inharmonicity)
    half_width = int(spacing / 2)
    slot_bins = np.rint(centres).astype(int)[:, None] + np.arange(-half_width, half_width + 1)
    slot_bins = np.clip(slot_bins, 1, len(spectrum_db) - 2)  # [partial, bin of its slot]
    slot_db = spectrum_db[slot_bins]
    floor_rank = np.array([_FLOOR_QUANTILE * 2 * half_width])
    prominence_db = slot_db - interpolate_rows(np.sort(slot_db, axis=1), floor_rank)

    is_peak = (slot_db > spectrum_db[slot_bins - 1]) & (slot_db >= spectrum_db[slot_bins + 1])
    is_central = np.abs(slot_bins - centres[:, None]) < max(1.0, _CENTRAL_DISTANCE * spacing)
    scores = np.where(is_peak, prominence_db + _CENTRAL_BONUS_DB * is_central, -np.inf)
    best = (np.arange(count), scores.argmax(axis=1))

    peak_bins = slot_bins[best]
    left_db, right_db = spectrum_db[peak_bins - 1], spectrum_db[peak_bins + 1]
    peak_positions = peak_bins + parabolic_peak_offset(left_db, slot_db[best], right_db)
    offsets = (peak_positions - centres) / spacing
    stands_out = is_peak[best] & (prominence_db[best] > _MIN_PROMINENCE_DB)
    is_offset = stands_out & (np.abs(offsets) > LEAST_OFFSET)
    return np.asarray(np.clip(offsets, -0.5, 0.5) * is_offset, np.float32)
