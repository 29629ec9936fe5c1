"""Finding the samples at which a recording is clipped."""

import numpy as np

from ..dsp.runs import run_edges

_PLATEAU_SAMPLES = 3  # in a row at the highest level, which no unclipped peak has
_DITHER_STEPS = 1.01  # quantisation steps by which a plateau may vary, since it may be dithered
_ROUNDING_SHARE = 1e-6  # of its level, by which it may vary in a floating-point file
_MOST_OVERSHOOT_SHARE = 0.5  # of the count of samples at a clipping level, that may lie above it
_CORNER_STEPS = 6.0  # by which the wave enters a plateau; a smooth crest enters by one or two
_NARROW_PLATEAU_SAMPLES = 8  # at this width that is doubled, since a narrow crest is steeper
_SQUARE_JUMP_SHARE = 0.9  # of the level; only a square or pulse wave jumps so far onto a plateau
_LEAST_CLIPPING_SHARE = 0.5  # of the RMS of the recording's loudest moment


def _find_ceiling(samples: np.ndarray, least_level: float) -> float:
    """Find the level of the highest plateau above `least_level`, or the peak if there is none.

    The peak alone will not do, since a click or a restored peak may pass the clipping level.
    """
    is_flat = (samples[2:] == samples[1:-1]) & (samples[1:-1] == samples[:-2])
    is_flat &= samples[2:] > least_level
    return float(samples[2:][is_flat].max() if is_flat.any() else samples.max())


def _has_clipped_corners(
    samples: np.ndarray,
    is_at_level: np.ndarray,
    level: float,
    tolerance: float,
) -> bool:
    """Whether the wave enters its plateaus more steeply than a crest, but less than a square wave."""
    plateaus = run_edges(is_at_level)
    is_wide = np.diff(plateaus)[:, 0] >= _PLATEAU_SAMPLES
    plateaus = plateaus[is_wide & (plateaus[:, 0] > 1)]
    if not len(plateaus):
        return False
    starts = plateaus[:, 0]
    two_sample_rise = np.median(level - samples[starts - 2])
    one_sample_rise = np.median(level - samples[starts - 1])
    # A smooth crest falls by about the tolerance over half its width, and barely more beside it.
    width = np.median(np.diff(plateaus))
    least_rise = _CORNER_STEPS * tolerance * (1 + _NARROW_PLATEAU_SAMPLES / width)
    return bool(two_sample_rise > least_rise and one_sample_rise < _SQUARE_JUMP_SHARE * level)


def clipped_samples(samples: np.ndarray, step: float, least_level: float) -> np.ndarray:
    """Return a [sample] mask of where [sample] audio is clipped, in either polarity.

    `step` is its quantisation step. No amplitude up to `least_level` counts as a clipping level.
    """
    is_clipped = np.zeros(len(samples), bool)
    if not len(samples):
        return is_clipped
    for signed in (samples, -samples):
        level = _find_ceiling(signed, least_level)
        if level <= least_level:
            continue
        tolerance = max(_DITHER_STEPS * step, _ROUNDING_SHARE * level)
        is_at_level = np.abs(signed - level) <= tolerance
        overshoots = (signed > level + tolerance).sum()
        if overshoots > _MOST_OVERSHOOT_SHARE * is_at_level.sum():
            continue
        if _has_clipped_corners(signed, is_at_level, level, tolerance):
            is_clipped |= is_at_level
    return is_clipped


def least_clipping_level(loudest_rms: float, channels: int) -> float:
    """The amplitude that a plateau must exceed to count as clipping."""
    return float(_LEAST_CLIPPING_SHARE * loudest_rms / channels)
