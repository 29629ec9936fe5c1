"""Analysis windows and raised-cosine fades.

The windows are periodic, as overlap-add needs. For a symmetric one, use `np.hanning`, and for a
linear fade, `audio.clip.fade_ends`. Two raised cosines are written out elsewhere, because stored
results depend on their rounding: `classic`'s fades in `editing/classic/blend.py`, and the octave
bands in `sinusoidal/analysis/harmonics.py`, from which `studio`'s codes are made.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike

from ..geometry import read_only


@lru_cache(64)
def hann(size: int) -> np.ndarray:
    """A periodic Hann window, as shared, read-only float32."""
    radians = np.arange(size, dtype=np.float32) * np.float32(2 * np.pi / max(size, 1))
    return read_only(0.5 - 0.5 * np.cos(radians))


def classic_hann(size: int) -> np.ndarray:
    """The same window, worked out in double precision. `classic`'s results depend on its last bit."""
    return np.asarray(0.5 - 0.5 * np.cos(2 * np.pi * np.arange(size) / size), np.float32)


@lru_cache(64)
def blackman(size: int) -> np.ndarray:
    """A periodic Blackman window, as shared, read-only float32."""
    return read_only(np.blackman(size + 1)[:-1].astype(np.float32))


def raised_cosine(progress: np.ndarray, dtype: DTypeLike | None = None) -> np.ndarray:
    """Gains that rise smoothly from 0 to 1 as `progress` does, and stay level outside that range.

    The gains at `progress` and at 1 − `progress` add up to 1. By default, they have its `dtype`.
    """
    radians = np.clip(progress, 0, 1) * (np.pi / 2)
    return np.asarray(np.sin(radians, dtype=dtype) ** 2)


def fade_in(length: int, dtype: DTypeLike = np.float32) -> np.ndarray:
    """A [sample] raised cosine from 0 to 1, with neither end. Reversed, it is the matching fade-out."""
    radians = (np.arange(length, dtype=dtype) + 0.5) * (np.pi / 2 / max(length, 1))
    return np.asarray(np.sin(radians) ** 2)
