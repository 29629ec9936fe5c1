"""Reading between the values of a curve. It needs no compiler, so the model workers can import it."""

import numpy as np


def interpolate_rows(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """[row, place]: each row read at fractional columns, in straight lines. The ends hold."""
    places = np.clip(places, 0, values.shape[1] - 1)
    before = places.astype(int)
    after, share = np.minimum(before + 1, values.shape[1] - 1), (places - before).astype(np.float32)
    first = values.take(before, axis=1)
    return np.asarray(first + (values.take(after, axis=1) - first) * share)


def parabolic_peak_offset(left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Where the parabola through three neighbours peaks, from the middle one."""
    return np.asarray(np.clip(0.5 * (right - left) / np.maximum(2 * middle - left - right, 1e-20), -1, 1))


def ping_pong(places: np.ndarray, first: float, last: float) -> np.ndarray:
    """With 2 and 4, the places 0 to 8 give 0, 1, 2, 3, 4, 3, 2, 3, 4."""
    span = max(last - first, 1)
    return np.where(places < first, places, last - np.abs((places - first) % (2 * span) - span))
