"""Matching the levels of a regenerated region's partials to the kept sound before and after it.

Codes describe a partial only to within a few dB, which would be an audible step at each seam.
Arrays are [frame, FFT bin].
"""

import numpy as np
from scipy.ndimage import convolve1d

_COMPARED_FRAMES = 2  # on each side of a seam; more would take a decay for a step
_FADE_FRAMES = 14  # over which the correction fades out, nearly one bottom column
_MAX_GAIN = 4.0  # 12 dB either way; a larger difference is taken to be meant
_LOBE = np.array([0.3, 0.7, 1, 1, 1, 0.7, 0.3], np.float32)  # wide enough to take a partial as one


def _measure_lobe_power(magnitude: np.ndarray, on_seam: np.ndarray) -> np.ndarray:
    """[FFT bin]: the mean power around each bin, counting only the bins on the seam."""
    return np.asarray(convolve1d(np.square(magnitude).mean(axis=0) * on_seam, _LOBE) + 1e-9)


def _level_starts(new: np.ndarray, old: np.ndarray, free: np.ndarray, continuing: np.ndarray) -> None:
    """`level_seams` for the seams at which the region starts."""
    fade_out = 1 - np.arange(_FADE_FRAMES, dtype=np.float32)[:, None] / _FADE_FRAMES
    seams = free[1:] & continuing[:-1]
    for frame in np.flatnonzero(seams.any(axis=1)) + 1:
        on_seam = seams[frame - 1]
        old_power = _measure_lobe_power(old[max(0, frame - _COMPARED_FRAMES) : frame], on_seam)
        new_power = _measure_lobe_power(new[frame : frame + _COMPARED_FRAMES], on_seam)
        gain = np.clip(np.sqrt(old_power / new_power), 1 / _MAX_GAIN, _MAX_GAIN)
        corrected = new[frame : frame + _FADE_FRAMES]
        corrected *= np.exp(fade_out[: len(corrected)] * (np.log(gain) * on_seam))


def level_seams(new: np.ndarray, old: np.ndarray, free: np.ndarray, continuing: np.ndarray) -> None:
    """Scale the magnitudes `new`, in place, so that they meet the magnitudes `old` at each seam.

    `free` marks the region, and `continuing` the kept bins that hold the same note.
    """
    _level_starts(new, old, free, continuing)
    _level_starts(new[::-1], old[::-1], free[::-1], continuing[::-1])
