"""Interpolation along sampled curves. It needs no compiler, so the model workers can import it."""

import numpy as np


def interpolate_rows(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Interpolate each row of [row, column] `values` linearly, giving [row, place].

    `places` are fractional column numbers. Those outside the rows take the first or last value.
    """
    last_column = values.shape[1] - 1
    places = np.clip(places, 0, last_column)
    left_column = places.astype(int)
    right_column = np.minimum(left_column + 1, last_column)
    fraction = (places - left_column).astype(np.float32)
    left = values.take(left_column, axis=1)
    return np.asarray(left + (values.take(right_column, axis=1) - left) * fraction)


def parabolic_peak_offset(left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Locate a peak between samples by fitting a parabola to three neighbouring values.

    Returns the vertex's distance from the middle sample, from -1 to 1. On a spectrum in dB this is
    the quadratic peak interpolation of Smith and Serra (1987).
    """
    curvature = np.maximum(2 * middle - left - right, 1e-20)
    return np.asarray(np.clip(0.5 * (right - left) / curvature, -1, 1))


def ping_pong(places: np.ndarray, first: float, last: float) -> np.ndarray:
    """Fold rising positions into a forward-and-backward loop between `first` and `last`.

    With 2 and 4, the places 0 to 8 give 0, 1, 2, 3, 4, 3, 2, 3, 4.
    """
    span = max(last - first, 1)
    looped = last - np.abs((places - first) % (2 * span) - span)
    return np.where(places < first, places, looped)
