"""Crossfades whose law follows the correlation of the two sounds: equal gain if they match, and equal power if not."""

import numpy as np


def _mix(first: np.ndarray, second: np.ndarray, share: np.ndarray, weights: np.ndarray | float) -> np.ndarray:
    norms = np.linalg.norm(first * weights) * np.linalg.norm(second * weights)
    correlation = np.clip(np.vdot(first * weights, second * weights) / (norms + 1e-30), 0, 1)
    mix_rms = np.sqrt(1 - 2 * share * (1 - share) * (1 - correlation))
    return np.asarray((first * (1 - share) + second * share) / mix_rms)


def crossfade(leaving: np.ndarray, arriving: np.ndarray) -> np.ndarray:
    """Fade from one [sample, channel] excerpt to another of the same length, at constant power."""
    radians = (np.arange(len(leaving)) + 0.5) * (np.pi / 2 / max(1, len(leaving)))
    return _mix(leaving, arriving, np.sin(radians)[:, None] ** 2, 1.0)


def blend(first: np.ndarray, second: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Mix two [sample, channel] excerpts at constant power, with this [sample, 1] share of the second."""
    return _mix(first, second, share, share * (1 - share))
