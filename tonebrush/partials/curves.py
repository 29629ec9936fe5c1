"""Reading between the values of a curve. It needs no compiler, so the model workers can import it."""

import numpy as np


def between(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """[row, place]: each row read at fractional columns, in straight lines. The ends hold."""
    places = np.clip(places, 0, values.shape[1] - 1)
    before = places.astype(int)
    after, share = np.minimum(before + 1, values.shape[1] - 1), (places - before).astype(np.float32)
    first = values.take(before, axis=1)
    return np.asarray(first + (values.take(after, axis=1) - first) * share)


def peak_shift(left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Where the parabola through three neighbours peaks, from the middle one."""
    return np.asarray(np.clip(0.5 * (right - left) / np.maximum(2 * middle - left - right, 1e-20), -1, 1))
