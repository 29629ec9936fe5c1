"""Levelling a region's partials with the kept sound before and after it.

Codes describe a partial to within a few dB, which would be heard as a step where a regenerated
span meets the real sound.
"""

import numpy as np
from scipy.ndimage import convolve1d

_EDGE_FRAMES = 2
_FADE_FRAMES = 14
_MOST_GAIN = 4.0
_LOBE = np.array([0.3, 0.7, 1, 1, 1, 0.7, 0.3], np.float32)  # wide enough to take a partial as one


def level_seams(new: np.ndarray, old: np.ndarray, free: np.ndarray, continuing: np.ndarray) -> None:
    """Scale the magnitudes `new`, in place, near each edge between free and continuing bins. All are [frames, bins]."""
    fade = 1 - np.arange(_FADE_FRAMES, dtype=np.float32)[:, None] / _FADE_FRAMES
    for direction in (1, -1):  # the region's starts, then its ends
        ours, theirs, inside, outside = (x[::direction] for x in (new, old, free, continuing))
        edges = inside[1:] & outside[:-1]
        for frame in np.flatnonzero(edges.any(axis=1)) + 1:
            sides = (theirs[max(0, frame - _EDGE_FRAMES) : frame], ours[frame : frame + _EDGE_FRAMES])
            kept, made = (convolve1d(np.square(side).mean(axis=0) * edges[frame - 1], _LOBE) + 1e-9 for side in sides)
            gain = np.log(np.clip(np.sqrt(kept / made), 1 / _MOST_GAIN, _MOST_GAIN)) * edges[frame - 1]
            span = ours[frame : frame + _FADE_FRAMES]
            span *= np.exp(fade[: len(span)] * gain)
