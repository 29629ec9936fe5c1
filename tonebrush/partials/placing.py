"""Finding where a note's partials lie, in the mean spectrum of the note with its pitch held flat."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from .frames import peak_shift
from .tone import stretched

#: An offset below this is taken for none, so that harmonic sounds stay exactly harmonic.
LEAST_OFFSET = 0.04
#: The same for the fundamental, which is the pitch: a smaller offset there belongs in the pitch curve.
LEAST_FIRST_OFFSET = 0.12
_STRETCHES = np.r_[0, np.geomspace(4e-6, 2e-2, 150)]
_SCALES = 2 ** (np.arange(-16, 17, 2) / 1200)
_FITTED = 30  # partials
_PROMINENT_DB = 7.0


def _slots(decibels: np.ndarray, centres: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """[partial, place]: the FFT bins within half a spacing of each centre, and their dB over the slot's quiet part."""
    half = int(spacing / 2)
    bins = np.clip(np.rint(centres).astype(int)[:, None] + np.arange(-half, half + 1), 1, len(decibels) - 2)
    return bins, decibels[bins] - np.quantile(decibels[bins], 0.3, axis=1, keepdims=True)


def fit_stretch(power: np.ndarray, spacing: float, count: int) -> tuple[float, float]:
    """The stretch, and the factor on the pitch, that put the most partials on peaks. `spacing` is in FFT bins."""
    decibels = 10 * np.log10(power + 1e-9 * power.max() + 1e-30)
    height = np.maximum(decibels - maximum_filter1d(decibels, int(spacing) | 1) + 12, 0)  # 12 on a slot's peak
    audible = np.clip((decibels - decibels.max() + 65) / 65, 0, 1)
    number = np.arange(1, min(count, _FITTED) + 1)
    ratios = number * np.sqrt((1 + _STRETCHES[:, None] * number**2) / (1 + _STRETCHES[:, None]))
    places = spacing * _SCALES[:, None, None] * ratios  # [scale, stretch, partial]
    scores = np.interp(places, np.arange(len(power)), height * audible, right=0).sum(axis=2)
    scale, stretch = np.unravel_index(scores.argmax(), scores.shape)
    if scores[scale, stretch] < 1.12 * scores[:, 0].max() or scores[scale, stretch] < 22:
        return 0.0, 1.0  # harmonic, or too few partials to tell
    return float(_STRETCHES[stretch]), float(_SCALES[scale])


def find_offsets(power: np.ndarray, spacing: float, count: int, stretch: float) -> np.ndarray:
    """[partial]: each slot's clearest peak, from the slot's centre, in fundamentals. 0 where none stands out."""
    decibels = 10 * np.log10(power + 1e-11 * power.max() + 1e-30)
    centres = spacing * stretched(count, stretch)
    bins, prominence = _slots(decibels, centres, spacing)
    is_peak = (decibels[bins] > decibels[bins - 1]) & (decibels[bins] >= decibels[bins + 1])
    central = np.abs(bins - centres[:, None]) < max(1.0, 0.08 * spacing)
    rows, best = np.arange(count), np.where(is_peak, prominence + 5 * central, -np.inf).argmax(axis=1)
    peak = bins[rows, best]
    offsets = (peak + peak_shift(*(decibels[peak + step] for step in (-1, 0, 1))) - centres) / spacing
    found = is_peak[rows, best] & (prominence[rows, best] > _PROMINENT_DB) & (np.abs(offsets) > LEAST_OFFSET)
    return np.asarray(np.clip(offsets, -0.5, 0.5) * found, np.float32)
