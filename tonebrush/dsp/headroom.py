"""Adding a change to audio without clipping."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from ..audio.clip import Clip

_SMOOTHING_SECONDS = 0.03  # of the limiter's gain; faster changes would distort low notes
#: A peak affects the limiter's gain within this many seconds of it.
LIMITER_SECONDS = 4 * _SMOOTHING_SECONDS
_LEAST_GAIN = 0.5  # on the new sound alone


class Blended(NamedTuple):
    clip: Clip
    held_back: bool  # most of the change had to be left out, or the sound would have clipped


def ceiling_of(samples: np.ndarray) -> float:
    """Just under full scale, unless the sound is louder already."""
    return max(0.999, float(np.abs(samples).max()))


def _limiter_gains(base: np.ndarray, change: np.ndarray, ceiling: float, rate: int) -> np.ndarray:
    """[sample, 1] smooth gains under which `change` fits on top of `base`."""
    width = int(_SMOOTHING_SECONDS * rate) | 1
    room = minimum_filter1d(_headroom(base, change, ceiling), 2 * width - 1)
    return np.asarray(uniform_filter1d(uniform_filter1d(room, width), width)[:, None])


def _add(excerpt: Clip, removal: np.ndarray, addition: np.ndarray, *, evenly: bool) -> Blended:
    samples, ceiling = excerpt.samples, ceiling_of(excerpt.samples)
    change, held_back = removal + addition, False
    if np.abs(samples + change).max() > ceiling:
        # The new sound is turned down first. What still does not fit, as when a loud sound peaks higher without one
        # of its bands, is eased in only as far as it can be.
        base = samples + removal
        gains = (
            float(_headroom(base, addition, ceiling).min())
            if evenly
            else _limiter_gains(base, addition, ceiling, excerpt.rate)
        )
        change = removal + addition * np.maximum(_LEAST_GAIN, gains, dtype=np.float32)
        change *= _limiter_gains(samples, change, ceiling, excerpt.rate)
        held_back = bool(np.linalg.norm(change) < 0.25 * np.linalg.norm(removal + addition))
    changed = np.where(change == 0, samples, samples + change)
    return Blended(Clip(changed.astype(samples.dtype), excerpt.rate, excerpt.depth), held_back)


def add_within_headroom(excerpt: Clip, removal: np.ndarray, addition: np.ndarray) -> Blended:
    """The excerpt with both [sample, channel] changes, as far as they fit under full scale.

    The addition is turned down as a whole. Where both are 0, the excerpt stays bit for bit.
    """
    return _add(excerpt, removal, addition, evenly=True)


def add_with_limiter(excerpt: Clip, removal: np.ndarray, addition: np.ndarray) -> Blended:
    """`add_within_headroom`, but the addition is turned down only around the peaks that do not fit."""
    return _add(excerpt, removal, addition, evenly=False)


def _headroom(base: np.ndarray, change: np.ndarray, ceiling: float) -> np.ndarray:
    """For each frame, the share of `change`, up to 1, that fits under the ceiling in every channel."""
    return np.asarray(np.clip((ceiling - base * np.sign(change)) / (np.abs(change) + 1e-20), 0, 1).min(axis=1))
