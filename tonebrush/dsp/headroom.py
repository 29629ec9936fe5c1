"""Adding a change to audio without clipping."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from ..audio.clip import PEAK_CEILING, Clip

_SMOOTHING_SECONDS = 0.03  # of the limiter's gain; faster changes would distort low notes
#: A peak affects the limiter's gain within this many seconds of it.
LIMITER_SECONDS = 4 * _SMOOTHING_SECONDS
_LEAST_GAIN = 0.5  # on the new sound alone; beyond it, the whole change is limited
_HELD_BACK_SHARE = 0.25  # of the change's RMS; if less fits, the change counts as held back


class Blended(NamedTuple):
    clip: Clip
    held_back: bool  # most of the change had to be left out, or the sound would have clipped


def ceiling_of(samples: np.ndarray) -> float:
    """The highest amplitude allowed: just under full scale, unless the sound is louder already."""
    return max(PEAK_CEILING, float(np.abs(samples).max()))


def _measure_headroom(base: np.ndarray, change: np.ndarray, ceiling: float) -> np.ndarray:
    """Find the [sample] share of `change`, up to 1, that fits on `base` in every channel."""
    share = ceiling - base * np.sign(change)
    share = share / (np.abs(change) + 1e-20)
    return np.asarray(np.clip(share, 0, 1).min(axis=1))


def _find_limiter_gains(base: np.ndarray, change: np.ndarray, ceiling: float, rate: int) -> np.ndarray:
    """Find smooth [sample, 1] gains under which `change` fits on top of `base`."""
    width = int(_SMOOTHING_SECONDS * rate) | 1
    # Each minimum is held for the span of both moving averages, so that they never raise it.
    gains = minimum_filter1d(_measure_headroom(base, change, ceiling), 2 * width - 1)
    gains = uniform_filter1d(gains, width)
    gains = uniform_filter1d(gains, width)
    return np.asarray(gains[:, None])


def _add(excerpt: Clip, removal: np.ndarray, addition: np.ndarray, *, evenly: bool) -> Blended:
    samples = excerpt.samples
    ceiling = ceiling_of(samples)
    change = removal + addition
    held_back = False
    if np.abs(samples + change).max() > ceiling:
        # The new sound is turned down first.
        base = samples + removal
        gains: np.ndarray | float
        if evenly:
            gains = float(_measure_headroom(base, addition, ceiling).min())
        else:
            gains = _find_limiter_gains(base, addition, ceiling, excerpt.rate)
        wanted_norm = np.linalg.norm(change)
        change = removal + addition * np.maximum(_LEAST_GAIN, gains, dtype=np.float32)
        # The change may still not fit, as when a loud sound peaks higher without one of its bands.
        change *= _find_limiter_gains(samples, change, ceiling, excerpt.rate)
        held_back = bool(np.linalg.norm(change) < _HELD_BACK_SHARE * wanted_norm)
    changed = np.where(change == 0, samples, samples + change)
    return Blended(Clip(changed.astype(samples.dtype), excerpt.rate, excerpt.depth), held_back)


def add_within_headroom(excerpt: Clip, removal: np.ndarray, addition: np.ndarray) -> Blended:
    """Add two [sample, channel] changes to an excerpt, as far as they fit under full scale.

    `removal` cancels old sound, and `addition` is new sound, which is turned down as a whole.
    Where both are 0, the excerpt stays bit for bit.
    """
    return _add(excerpt, removal, addition, evenly=True)


def add_with_limiter(excerpt: Clip, removal: np.ndarray, addition: np.ndarray) -> Blended:
    """Do as `add_within_headroom`, but turn the addition down only around peaks that do not fit."""
    return _add(excerpt, removal, addition, evenly=False)
