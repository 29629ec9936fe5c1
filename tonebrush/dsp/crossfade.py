"""Crossfades whose law follows the correlation of the two sounds.

It is an equal-gain law if they match, and an equal-power law if they are unrelated.
"""

import numpy as np

from .windows import fade_in


def _mix(
    first: np.ndarray,
    second: np.ndarray,
    share: np.ndarray,
    weights: np.ndarray | float,
) -> np.ndarray:
    """Mix in `share` of the second excerpt, and make up the level that a linear mix loses.

    `weights` says how much each sample counts in measuring the excerpts' correlation.
    """
    norms = np.linalg.norm(first * weights) * np.linalg.norm(second * weights)
    inner_product = np.vdot(first * weights, second * weights)
    correlation = np.clip(inner_product / (norms + 1e-30), 0, 1)
    mix_rms = np.sqrt(1 - 2 * share * (1 - share) * (1 - correlation))
    return np.asarray((first * (1 - share) + second * share) / mix_rms)


def crossfade(leaving: np.ndarray, arriving: np.ndarray) -> np.ndarray:
    """Fade from one [sample, channel] excerpt to another of the same length, at constant power."""
    share = fade_in(len(leaving), np.float64)[:, None]
    return _mix(leaving, arriving, share, weights=1.0)


def blend(first: np.ndarray, second: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Mix two [sample, channel] excerpts at constant power.

    `share` is [sample, 1], and runs from 0 for only the first to 1 for only the second.
    """
    overlap = share * (1 - share)  # the correlation matters only where both are heard
    return _mix(first, second, share, weights=overlap)
