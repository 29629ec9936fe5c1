"""The old sound's return beneath a struck note that dies away."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

_BLOCKS = 500  # in a second
_SLACK = 1.12  # of power, before the new sound is turned down


def _share(own: np.ndarray, cross: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The x from 0 to 1 for which x² × own + 2x × cross adds the `missing` power."""
    root = np.sqrt(np.maximum(cross**2 + own * np.maximum(missing, 0), 0))
    return np.asarray(((root - cross) / (own + 1e-30) * (missing > 0)).clip(0, 1))


def _by_sample(by_block: np.ndarray, start: int, step: int, length: int) -> np.ndarray:
    """[sample, 1] in straight lines, where the first block lies on sample `start`. The ends hold."""
    values = by_block.astype(np.float32)[:, None]
    lines = values + np.diff(values, axis=0, append=values[-1:]) * (np.arange(step, dtype=np.float32) / step)
    return np.concatenate([values[0].repeat(start), lines.ravel()])[:length, None]


def ducking_gains(
    old: np.ndarray, new: np.ndarray, rate: int, start: int, seconds: float, ceiling: float
) -> tuple[np.ndarray, np.ndarray]:
    """[sample, 1] shares of `old` and of `new` from sample `start` on, judged over `seconds` around each sample.

    The old one's is the least that leaves no hole, and never falls. The new one's keeps the two from swelling
    together. Old sound above the power `ceiling` is an earlier strike, whose place the new one takes.
    """
    step, span = max(1, rate // _BLOCKS), round(seconds * _BLOCKS)
    products = ((x * y).sum(axis=1)[start:] for x, y in ((old, old), (old, new), (new, new)))
    blocks = (np.add.reduceat(product, np.arange(0, len(product), step), dtype=float) / step for product in products)
    theirs, shared, ours = (uniform_filter1d(block, span, mode="reflect") for block in blocks)
    wanted = np.minimum(theirs, ceiling)
    early = maximum_filter1d(np.maximum.accumulate(_share(theirs, shared, wanted - ours)), span // 2 + 1)
    back = uniform_filter1d(early, span, mode="nearest")
    room = _SLACK * np.maximum(wanted, ours) - back**2 * theirs
    stays = uniform_filter1d(_share(ours, back * shared, room), span, mode="nearest")
    return _by_sample(back, start, step, len(old)), _by_sample(stays, start, step, len(old))
