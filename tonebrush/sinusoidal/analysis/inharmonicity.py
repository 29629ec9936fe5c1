"""Finding where a note's partials lie, in the mean spectrum of the note with its pitch held flat."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...dsp.curves import interpolate_rows, parabolic_peak_offset
from ...dsp.kernels import comb_sums
from ..tone import LEAST_OFFSET, partial_ratios

_COEFFICIENTS = np.r_[0, np.geomspace(4e-6, 2e-2, 150)]
_SCALES = 2 ** (np.arange(-16, 17, 2) / 1200)
_FITTED = 30  # partials
_RATIOS = np.stack([partial_ratios(_FITTED, inharmonicity) for inharmonicity in _COEFFICIENTS])
_PROMINENT_DB = 7.0


def _slots(decibels: np.ndarray, centres: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """[partial, place]: the FFT bins within half a spacing of each centre, and their dB over the slot's quiet part."""
    half = int(spacing / 2)
    bins = np.clip(np.rint(centres).astype(int)[:, None] + np.arange(-half, half + 1), 1, len(decibels) - 2)
    shown = decibels[bins]
    return bins, shown - interpolate_rows(np.sort(shown, axis=1), np.array([0.3 * 2 * half]))


def fit_inharmonicity(power: np.ndarray, spacing: float, count: int) -> tuple[float, float]:
    """The stretch, and the factor on the pitch, that put the most partials on peaks. `spacing` is in FFT bins."""
    decibels = 10 * np.log10(power + 1e-9 * power.max() + 1e-30)
    height = np.maximum(decibels - maximum_filter1d(decibels, int(spacing) | 1) + 12, 0)  # 12 on a slot's peak
    audible = np.clip((decibels - decibels.max() + 65) / 65, 0, 1)
    ratios = np.ascontiguousarray(_RATIOS[:, :count])
    scores = comb_sums((height * audible).astype(float), spacing * _SCALES, ratios)  # [scale, stretch]
    scale, inharmonicity = np.unravel_index(scores.argmax(), scores.shape)
    if scores[scale, inharmonicity] < 1.12 * scores[:, 0].max() or scores[scale, inharmonicity] < 22:
        return 0.0, 1.0  # harmonic, or too few partials to tell
    return float(_COEFFICIENTS[inharmonicity]), float(_SCALES[scale])


def find_offsets(power: np.ndarray, spacing: float, count: int, inharmonicity: float) -> np.ndarray:
    """[partial]: each slot's clearest peak, from the slot's centre, in fundamentals. 0 where none stands out."""
    decibels = 10 * np.log10(power + 1e-11 * power.max() + 1e-30)
    centres = spacing * partial_ratios(count, inharmonicity)
    bins, prominence = _slots(decibels, centres, spacing)
    is_peak = (decibels[bins] > decibels[bins - 1]) & (decibels[bins] >= decibels[bins + 1])
    central = np.abs(bins - centres[:, None]) < max(1.0, 0.08 * spacing)
    rows, best = np.arange(count), np.where(is_peak, prominence + 5 * central, -np.inf).argmax(axis=1)
    peak = bins[rows, best]
    offsets = (peak + parabolic_peak_offset(*(decibels[peak + step] for step in (-1, 0, 1))) - centres) / spacing
    found = is_peak[rows, best] & (prominence[rows, best] > _PROMINENT_DB) & (np.abs(offsets) > LEAST_OFFSET)
    return np.asarray(np.clip(offsets, -0.5, 0.5) * found, np.float32)
