"""Adding a change to audio without clipping."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from ..audio.clip import PEAK_CEILING, Clip
from .runs import runs
from .windows import raised_cosine

_SMOOTHING_SECONDS = 0.03  # of the limiter's gain; faster changes would distort low notes
#: A peak affects the limiter's gain within this many seconds of it.
LIMITER_SECONDS = 4 * _SMOOTHING_SECONDS
# A repair's gain moves faster, so that one high peak does not leave a hole in the recording's level.
_REPAIR_SMOOTHING_SECONDS = 0.001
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


def _find_limiter_gains(
    base: np.ndarray, change: np.ndarray, ceiling: float, rate: int, seconds: float = _SMOOTHING_SECONDS
) -> np.ndarray:
    """Find [sample, 1] gains, smoothed over `seconds`, under which `change` fits on top of `base`."""
    width = int(seconds * rate) | 1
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


def _find_repair_gains(base: np.ndarray, new: np.ndarray, ceiling: float, rate: int) -> np.ndarray:
    """Find [sample, 1] limiter gains that return to 1 at both ends of each stretch of `new` sound.

    A repair meets the waveform on both sides, so any other gain there would make a click.
    """
    reduction = 1 - _find_limiter_gains(base, new, ceiling, rate, _REPAIR_SMOOTHING_SECONDS)[:, 0]
    is_over = _measure_headroom(base, new, ceiling) < 1
    longest_ramp = _REPAIR_SMOOTHING_SECONDS * rate
    gains = np.ones(len(new), np.float32)
    for start, stop in runs(np.count_nonzero(new, axis=1)):
        peaks = np.flatnonzero(is_over[start:stop])
        if not len(peaks):
            continue
        from_start = np.arange(1, stop - start + 1)
        from_end = from_start[::-1]
        rise = from_start / min(from_start[peaks[0]], longest_ramp)
        fall = from_end / min(from_end[peaks[-1]], longest_ramp)
        gains[start:stop] -= reduction[start:stop] * raised_cosine(np.minimum(rise, fall))
    return gains[:, None]


def add_repair(excerpt: Clip, removal: np.ndarray, addition: np.ndarray, ceiling: float) -> Clip:
    """Add a repair's [sample, channel] changes, and turn the result down where it passes `ceiling`.

    Unlike `add_with_limiter`, it never holds the removal back, which would bring the flaw back.
    """
    samples, rate = excerpt.samples, excerpt.rate
    repaired = samples + (removal + addition)
    if np.abs(repaired).max() > ceiling:
        base = samples + removal
        addition_gains = _find_repair_gains(base, addition, ceiling, rate)
        repaired = base + addition * np.maximum(addition_gains, _LEAST_GAIN)
        is_changed = (removal != 0) | (addition != 0)
        gains = _find_repair_gains(np.zeros_like(base), repaired * is_changed, ceiling, rate)
        repaired = np.where(is_changed, repaired * gains, samples)
    return Clip(repaired.astype(samples.dtype), rate, excerpt.depth)
