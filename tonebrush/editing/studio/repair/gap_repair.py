"""Repairs: choosing how each selected gap is filled. Nothing within a gap is read.

| Gap | Method |
|---|---|
| Another channel is intact and related | Predicted from that channel, and the rest as below |
| In a rest | Room tone, with whatever the rest alone predicts |
| Short | Autoregressive interpolation of the waveform |
| Long | The same near its edges, and the sinusoidal model in its middle |
| A band that does not carry the sound, for long | Regenerated from the other frequencies |
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ....dsp.runs import merged
from ....errors import InvalidArgument
from ....process.progress import reporting
from ....process.stages import stage
from ....restoration import bandwidth, interpolation
from ... import threads
from ...chain import Brush, Chain
from ...region import Box
from ...track import Track, local_offsets, read_padded
from ..splice import BAND_FADE_SECONDS, Area, Batch, Change, Part, group_boxes, is_full_band
from .gap_filling import SHORT_SECONDS, Damage, fill_long_gap, fill_short_gaps, gap_of

_LONGEST_SECONDS = 60  # of a gap, which is held in memory whole
_GROUP_SECONDS = 3.0  # of short gaps that are solved in one excerpt
_LEAST_CONTEXT_SECONDS = 0.05  # of sound on one side, from which a longer gap can be filled
# A band that holds more than this share of the power beside a gap cannot be made from the others.
_CARRYING_SHARE = 0.5


class _Method(Enum):
    SHORT_GAPS = auto()
    LONG_GAP = auto()
    BANDS = auto()


@dataclass(frozen=True)
class _Step:
    method: _Method
    areas: list[Area]  # several only if they are short gaps
    part: Part | None = None  # of the area, if its bands are regenerated


def gap_areas(boxes: Sequence[Box], track: Track, fade: float | None) -> list[Area]:
    """One area for each stretch of selected time. In all bands it has no fade, unless one is given."""
    areas = []
    for group in group_boxes(boxes, 0):
        usual_fade = 0 if all(map(is_full_band, group)) else BAND_FADE_SECONDS
        areas.append(Area(group, track.rate, track.frames, usual_fade if fade is None else fade))
    return areas


def has_context(area: Area) -> bool:
    """Whether there is any sound to repair an area from."""
    longer_side = max(area.start, area.length - area.stop)
    needed = min(_LEAST_CONTEXT_SECONDS * area.rate, area.stop - area.start)
    return not area.full_band or longer_side > needed


def _is_missing_band(track: Track, area: Area) -> bool:
    """Whether the area is long, and its bands hold little of the sound just before and after it."""
    if area.full_band or area.stop - area.start <= SHORT_SECONDS * track.rate:
        return False
    count = round(bandwidth.CONTEXT_SECONDS * track.rate)
    offsets = track.levels.mix.offsets
    starts = area.start - count, area.stop
    sides = [read_padded(track, start, start + count, offsets) for start in starts]
    band_energy = sum(np.square(area.within_bands(side)).sum() for side in sides)
    return bool(band_energy <= _CARRYING_SHARE * np.square(sides).sum())


def _regenerate_bands(track: Track, whole: Area, part: Part, seeds: Sequence[int]) -> Batch:
    """Each take's change for one part of the `whole` area."""
    area, rate = part.area, track.rate
    margin = round(bandwidth.CONTEXT_SECONDS * rate)
    first, last = area.reach[0] - margin, area.reach[1] + margin
    old = read_padded(track, first, last, local_offsets(track, area.start, area.stop))
    places = np.arange(first, last)
    is_selected = (places >= whole.start) & (places < whole.stop)
    is_intact = ~is_selected & (places >= 0) & (places < track.frames)
    bands_hz = merged([(box.low, box.high) for box in area.boxes if box.low < rate / 2])

    def regenerate(seed: int) -> list[Change]:
        rng = np.random.default_rng([seed, 6, area.start])
        new = np.zeros_like(old)
        for low_hz, high_hz in bands_hz:
            new += bandwidth.regenerate_band(old, rate, low_hz, high_hz, is_intact, rng)
        return [part.faded(area.replacing(old[margin:-margin], unrelated=new[margin:-margin]))]

    with stage("synthesis"):
        return threads.parallel_map(regenerate, seeds)


def _shares_excerpt(step: _Step, area: Area) -> bool:
    """Whether a short gap is near enough to those of the step before it to be solved with them."""
    is_near = area.start - step.areas[-1].stop < interpolation.CONTEXT_SECONDS * area.rate
    has_room = area.stop - step.areas[0].start < _GROUP_SECONDS * area.rate
    return step.method is _Method.SHORT_GAPS and is_near and has_room


def _plan_steps(areas: Sequence[Area], is_band: Sequence[bool], damage: Damage) -> list[_Step]:
    steps: list[_Step] = []
    for area, band in zip(areas, is_band, strict=True):
        if band:
            steps += [_Step(_Method.BANDS, [area], part) for part in area.parts()]
            continue
        start, stop = damage.gap_under(area)
        if stop - start > SHORT_SECONDS * area.rate:
            steps.append(_Step(_Method.LONG_GAP, [area]))
        elif steps and _shares_excerpt(steps[-1], area):
            steps[-1].areas.append(area)
        else:
            steps.append(_Step(_Method.SHORT_GAPS, [area]))
    return steps


def repair(
    chain: Chain,
    track: Track,
    areas: Sequence[Area],
    channels: Sequence[int],
    brush: Brush,
    seeds: Sequence[int],
) -> Iterator[Batch]:
    """The changes in order of time, for the areas that `gap_areas` gives.

    Only the `channels` are damaged. If none are given, all are.
    """
    is_band = [_is_missing_band(track, area) for area in areas]
    gaps = merged([gap_of(area) for area, band in zip(areas, is_band, strict=True) if not band])
    longest = max((stop - start for start, stop in gaps), default=0) / track.rate
    if longest > _LONGEST_SECONDS:
        limit = f"the limit is {_LONGEST_SECONDS} s"
        raise InvalidArgument(f"a gap of {longest:.0f} s cannot be repaired; {limit}")
    damage = Damage(track, gaps, list(channels or range(len(track.levels.mix.pan))))

    for step in reporting("repairing", _plan_steps(areas, is_band, damage)):
        if step.part:
            yield _regenerate_bands(track, step.areas[0], step.part, seeds)
        elif step.method is _Method.LONG_GAP:
            yield fill_long_gap(chain, damage, step.areas[0], brush, seeds)
        else:
            yield fill_short_gaps(damage, step.areas, seeds)
