"""Removing the low thump with which a pickup's arm rings after a scratch."""

from collections.abc import Sequence

import numpy as np

from ..audio.clip import fit, resample
from ..dsp.runs import merged
from ..dsp.windows import raised_cosine
from . import interpolation

#: The longest that a thump lasts after its click.
THUMP_SECONDS = 0.12
#: The audio that is read to either side of a click.
CONTEXT_SECONDS = THUMP_SECONDS + interpolation.CONTEXT_SECONDS

_LOW_RATE = 800  # at which the band that holds a thump is interpolated
_LEAD_SECONDS = 0.005  # before the click, into which the resampler smears the thump
_PART_SECONDS = 0.03  # at the start and the end of a thump, whose powers are compared
_LEAST_CLICK_RATIO = 1.5  # of a click's peak to the RMS before it; a smaller click shakes nothing
_RIVAL_SHARE = 0.5  # of a click's peak; with another so large nearby, it is part of a crackle
_LEAST_RISE = 1.1  # in power, of the low band at a thump over that on either side
_LEAST_DECAY = 20.0  # in power, from a thump's start to its end; a bass note or a drum lasts


def _power(samples: np.ndarray) -> float:
    return float(np.square(samples).mean())


def find_scratches(removed: np.ndarray, spans: Sequence[interpolation.Gap], rate: int) -> list[tuple[int, float]]:
    """Return the start and the peak of each click that stands out from those around it, and so may have a thump.

    `removed` is the [sample] audio of the clicks, which lie in these spans.
    """
    starts = np.array([start for start, _ in merged(spans, round(_LEAD_SECONDS * rate))])
    peaks = np.maximum.reduceat(np.abs(removed), starts)
    are_near = np.abs(starts[:, None] - starts) < THUMP_SECONDS * rate
    are_rivals = are_near & (peaks > _RIVAL_SHARE * peaks[:, None])
    is_alone = are_rivals.sum(axis=1) == 1
    return list(zip(starts[is_alone].tolist(), peaks[is_alone].tolist(), strict=True))


def remove_thump(samples: np.ndarray, start: int, click_peak: float, rate: int) -> None:
    """Subtract in place any thump that follows a click at `start`, which has been removed already.

    The thump is the low band of the [sample] audio, less its interpolation from both sides.
    """
    part = round(_PART_SECONDS * rate)
    if start < part or start + THUMP_SECONDS * rate + part > len(samples):
        return
    if click_peak < _LEAST_CLICK_RATIO * samples[start - part : start].std():
        return
    first = max(0, start - round(interpolation.CONTEXT_SECONDS * rate))
    excerpt = samples[first : start + round(CONTEXT_SECONDS * rate)]
    low = resample(excerpt - excerpt[: start - first].mean(), rate, _LOW_RATE)
    click_seconds = (start - first) / rate
    low_start = round((click_seconds - _LEAD_SECONDS) * _LOW_RATE)
    low_stop = round((click_seconds + THUMP_SECONDS) * _LOW_RATE)
    low_part = round(_PART_SECONDS * _LOW_RATE)
    head = slice(low_start, low_start + low_part)
    side_power = max(_power(low[:low_start][-low_part:]), _power(low[low_stop:][:low_part]))
    if _power(low[head]) <= _LEAST_RISE * side_power:
        return

    thump = low - interpolation.interpolate_gaps(low, [(low_start, low_stop)], _LOW_RATE)
    tail = slice(low_stop - 2 * low_part, low_stop - low_part)
    if _power(thump[head]) < _LEAST_DECAY * _power(thump[tail]) or np.abs(thump).max() > click_peak:
        return
    seconds = np.arange(len(excerpt)) / rate - click_seconds
    gains = raised_cosine(1 + seconds / _LEAD_SECONDS) * raised_cosine((THUMP_SECONDS - seconds) / _PART_SECONDS)
    excerpt -= gains * fit(resample(thump, _LOW_RATE, rate), len(excerpt))
