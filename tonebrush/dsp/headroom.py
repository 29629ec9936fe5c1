"""Adding a change to audio without clipping."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from ..audio.clip import Clip


class Blended(NamedTuple):
    clip: Clip
    held_back: bool  # most of the change had to be left out, or the sound would have clipped


def add_within_headroom(excerpt: Clip, removal: np.ndarray, addition: np.ndarray) -> Blended:
    """The excerpt with both changes, as far as they fit under full scale. Where they are 0, it stays bit for bit."""
    samples = excerpt.samples
    ceiling = max(0.999, float(np.abs(samples).max()))
    change, held_back = removal + addition, False
    if np.abs(samples + change).max() > ceiling:
        # The new sound is turned down as a whole. What still does not fit, as when a loud
        # sound peaks higher without one of its bands, is eased in only as far as it can be.
        change = removal + addition * max(0.5, float(_headroom(samples + removal, addition, ceiling).min()))
        width = int(0.03 * excerpt.rate) | 1
        room = minimum_filter1d(_headroom(samples, change, ceiling), 2 * width - 1)
        change *= uniform_filter1d(uniform_filter1d(room, width), width)[:, None]
        held_back = bool(np.linalg.norm(change) < 0.25 * np.linalg.norm(removal + addition))
    changed = np.where(change == 0, samples, samples + change)
    return Blended(Clip(changed.astype(samples.dtype), excerpt.rate, excerpt.depth), held_back)


def _headroom(base: np.ndarray, change: np.ndarray, ceiling: float) -> np.ndarray:
    """For each frame, the share of `change`, up to 1, that fits under the ceiling in every channel."""
    return np.asarray(np.clip((ceiling - base * np.sign(change)) / (np.abs(change) + 1e-20), 0, 1).min(axis=1))
