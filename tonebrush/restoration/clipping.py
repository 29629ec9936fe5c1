"""Finding the samples at which a recording was overloaded: clipped flat, or wrapped round."""

from itertools import pairwise

import numpy as np

from ..dsp.runs import run_edges

_PLATEAU_SAMPLES = 3  # in a row at the highest level, which no unclipped peak has
_LEAST_TOLERANCE_STEPS = 1.01  # quantisation steps by which any plateau may vary
_ROUNDING_SHARE = 1e-6  # of its level, by which it may vary in a floating-point file
_MOST_DITHER_STEPS = 4  # from peak to peak, of triangular dither
_MOST_SHAPED_DITHER = 24 * 2.0**-15  # of full scale; noise-shaped dither spans more steps of 16 bits
_DITHER_MARGIN = 1.5  # dither may lower a sample by this times the most that it was seen to raise one
_MOST_OVERSHOOT_SHARE = 0.5  # of the count of samples at a clipping level, that may lie above it
_CORNER_STEPS = 6.0  # by which the wave enters a plateau; a smooth crest enters by one or two
_NARROW_PLATEAU_SAMPLES = 8  # at this width that is doubled, since a narrow crest is steeper
_SQUARE_JUMP_SHARE = 0.9  # of the level; only a square or pulse wave jumps so far onto a plateau
_LEAST_CLIPPING_SHARE = 0.5  # of the RMS of the recording's loudest moment

# A pop that reaches the clipping level is a click, and holds no peak of the music to restore.
_LONGEST_POP_SECONDS = 0.003
_POP_SIDE_SECONDS = 0.02  # of the sound on each side, with which it is compared
_POP_RATIO = 3.0  # by which it is higher or steeper than that sound

# Wrapping.
_WRAP = 2.0  # by which an integer that overflows is off: all of its range
_WRAP_NEIGHBOURS = 8  # samples to either side of a jump, in which the wave's own slope is measured
_MOST_WRAPPED_SLOPE = 0.5  # per sample; noise that is steeper makes such jumps by itself
_SLOPE_RATIO = 3.0  # within which the slope across an undone jump matches that beside it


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


def _flag_plateaus(samples: np.ndarray, ceiling: float, step: float) -> np.ndarray:
    """Flag the [sample] audio that is clipped at about `ceiling`, if any is.

    Dither spreads a plateau evenly about its level. Nothing else lies just above that level, so the
    samples there show how far below it the plateau reaches.
    """
    most_dither = max(_MOST_DITHER_STEPS * step, _MOST_SHAPED_DITHER)
    near = samples[np.abs(samples - ceiling) <= most_dither]
    level = float(np.median(near))
    dither = _DITHER_MARGIN * (float(near.max()) - level)
    tolerance = max(dither, _LEAST_TOLERANCE_STEPS * step, _ROUNDING_SHARE * level)
    is_at_level = np.abs(samples - level) <= tolerance
    overshoots = (samples > level + tolerance).sum()
    is_ceiling = overshoots <= _MOST_OVERSHOOT_SHARE * is_at_level.sum()
    return np.asarray(is_at_level & (is_ceiling and _has_clipped_corners(samples, is_at_level, level, tolerance)))


def _flag_pops(samples: np.ndarray, is_clipped: np.ndarray, rate: int) -> np.ndarray:
    """Flag the brief, lone clipping that stands far out of the [sample] audio, with its flanks."""
    longest = round(_LONGEST_POP_SECONDS * rate)
    side = round(_POP_SIDE_SECONDS * rate)
    is_pop = np.zeros(len(samples), bool)
    for start, stop in run_edges(is_clipped, bridge=side).tolist():
        if stop - start > longest:
            continue
        first = max(0, start - longest)
        last = stop + longest
        own = samples[first:last]
        sides = [part for part in (samples[max(0, first - side) : first], samples[last : last + side]) if len(part) > 1]
        side_peak = max((np.abs(part).max() for part in sides), default=np.inf)
        side_slope = max((np.abs(np.diff(part)).max() for part in sides), default=np.inf)
        is_higher = own.max() > _POP_RATIO * side_peak
        is_steeper = np.abs(np.diff(own)).max() > _POP_RATIO * side_slope
        is_pop[first:last] = is_higher or is_steeper
    return is_pop


def _flag_clipped_crests(samples: np.ndarray, step: float, least_level: float, rate: int) -> np.ndarray:
    """Flag where the positive peaks of [sample] audio are clipped."""
    is_clipped = np.zeros(len(samples), bool)
    # Strong dither leaves no equal samples in a plateau, so the peak is tried as well.
    for ceiling in sorted({_find_ceiling(samples, least_level), float(samples.max())}):
        if ceiling > least_level and not is_clipped.any():
            is_clipped = _flag_plateaus(samples, ceiling, step)
    if not is_clipped.any():
        return is_clipped
    is_pop = _flag_pops(samples, is_clipped, rate)
    if is_pop[is_clipped].all():  # the music may be clipped at a lower level, which the pops hid
        return _flag_clipped_crests(np.where(is_pop, 0, samples), step, least_level, rate)
    return np.asarray(is_clipped & ~is_pop)


def _jumps_are_overflows(samples: np.ndarray, entries: np.ndarray) -> bool:
    """Whether the wave typically runs on smoothly through full scale at these jumps, once undone.

    Each jump follows the sample at one of `entries`. A square wave does not run towards its jumps.
    """
    around = samples.take(entries[:, None] + np.arange(-_WRAP_NEIGHBOURS, _WRAP_NEIGHBOURS + 1), mode="clip")
    slopes = np.diff(np.unwrap(around, period=_WRAP)) * np.sign(samples[entries, None])
    slope_before, slope_across = np.median(slopes[:, _WRAP_NEIGHBOURS - 1 : _WRAP_NEIGHBOURS + 1], axis=0)
    is_smooth = np.median(np.abs(slopes).max(axis=1)) < _MOST_WRAPPED_SLOPE
    return bool(is_smooth and slope_before / _SLOPE_RATIO < slope_across < slope_before * _SLOPE_RATIO)


def wrapped_samples(samples: np.ndarray) -> np.ndarray:
    """Return a [sample] mask of the peaks that passed full scale and came back with the other sign.

    Such a peak lies between two jumps over more than half of the range, and keeps one sign if it
    passed full scale by less than 6 dB.
    """
    is_wrapped = np.zeros(len(samples), bool)
    jumps = np.flatnonzero(np.abs(np.diff(samples)) > _WRAP / 2).tolist()
    entries = []
    for entry, last in pairwise(jumps):
        peak = samples[entry + 1 : last + 1]
        if not is_wrapped[entry] and (peak * samples[entry] < 0).all():
            is_wrapped[entry + 1 : last + 1] = True
            entries.append(entry)
    return np.asarray(is_wrapped & (bool(entries) and _jumps_are_overflows(samples, np.array(entries))))


def unwrap(wrapped: np.ndarray) -> np.ndarray:
    """The true values of samples that `wrapped_samples` has flagged."""
    return np.asarray(wrapped - _WRAP * np.sign(wrapped))


def clipped_samples(samples: np.ndarray, step: float, least_level: float, rate: int = 48_000) -> np.ndarray:
    """Return a [sample] mask of where [sample] audio is clipped or wrapped, in either polarity.

    `step` is its quantisation step. No amplitude up to `least_level` counts as a clipping level.
    """
    is_clipped = wrapped_samples(samples)
    if len(samples):
        for signed in (samples, -samples):
            is_clipped |= _flag_clipped_crests(signed, step, least_level, rate)
    return is_clipped


def least_clipping_level(loudest_rms: float, channels: int) -> float:
    """The amplitude that a plateau must exceed to count as clipping."""
    return float(_LEAST_CLIPPING_SHARE * loudest_rms / channels)
