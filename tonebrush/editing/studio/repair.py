"""Repairs: filling selected gaps from the sound around them. Nothing within a gap is read.

| Gap | Method |
|---|---|
| Another channel is intact and related | Predicted from that channel, and the rest as below |
| Short | Autoregressive interpolation of the waveform |
| Long | The same near its edges, and the sinusoidal model in its middle |
| A band that does not carry the sound, for long | Regenerated from the other frequencies |
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...dsp.crossfade import blend
from ...dsp.runs import merged
from ...errors import InvalidArgument
from ...progress import reporting
from ...restoration import bandwidth, cross_channel, interpolation
from ...restoration.noise_fill import missing_noise
from ...stages import stage
from .. import threads
from ..chain import Brush, Chain
from ..region import Box
from ..track import Track, local_offsets, read_padded
from . import gap_analysis, gap_synthesis
from .repaint import Batch
from .splice import BAND_FADE_SECONDS, Area, Change, group_boxes, is_full_band

#: A gap up to this long is filled by autoregression alone.
SHORT_SECONDS = 0.105
_LONGEST_SECONDS = 60
_GROUP_SECONDS = 3.0  # of short gaps that are solved in one excerpt
# The seconds from each edge at which autoregression hands over to the sinusoidal model, by the gap's length. It starts
# at half of the longest short gap, so that the two methods meet. Notes waver and change, but chords ring on.
_NOTE_HANDOVER = ((SHORT_SECONDS, 0.2, 0.5), (0.07, 0.03, 0.015))
_CHORD_HANDOVER = ((0.35, 0.6), (0.22, 0.06))
_HANDOVER_WIDTH = 0.5  # of that distance
_ATTACK_HANDOVER_SECONDS = 0.002  # on the left of a gap in which a note starts
_MOST_SOLVED_SECONDS = 0.35  # a longer gap is only extrapolated into, since solving for it takes quadratic time
_CARRYING_SHARE = 0.5  # of the power beside a gap: a band that holds more cannot be made from the other bands
_MOST_PREDICTED_SECONDS = 10.0


@dataclass(frozen=True)
class _Excerpt:
    first: int  # the track's sample at which it starts
    audio: np.ndarray  # [sample, channel] with no DC
    gaps: list[interpolation.Gap]  # within `audio`, in order


def gap_areas(boxes: Sequence[Box], track: Track, fade: float | None) -> list[Area]:
    """One area for each stretch of time that is selected. In all bands it has no fade, unless one is given."""
    return [
        Area(
            group,
            track.rate,
            track.frames,
            fade if fade is not None else 0 if all(map(is_full_band, group)) else BAND_FADE_SECONDS,
        )
        for group in group_boxes(boxes, 0)
    ]


def _gap_of(area: Area) -> interpolation.Gap:
    """The samples that are filled. In all bands a fade needs new sound beneath it, so it widens the gap."""
    fade = round(area.fade * area.rate) if area.full_band else 0
    return max(0, area.start - fade), min(area.length, area.stop + fade)


def has_context(area: Area) -> bool:
    """Whether there is any sound to repair an area from."""
    return not area.full_band or max(area.start, area.length - area.stop) > min(
        0.05 * area.rate, area.stop - area.start
    )


def _read(track: Track, gaps: Sequence[interpolation.Gap], own: interpolation.Gap, seconds: float) -> _Excerpt:
    """The audio around the samples in `own`. It ends at any long gap other than one that `own` holds."""
    first, last = max(0, own[0] - round(seconds * track.rate)), min(track.frames, own[1] + round(seconds * track.rate))
    for start, stop in (gap for gap in gaps if gap[1] - gap[0] > SHORT_SECONDS * track.rate):
        first, last = max(first, stop if stop <= own[0] else 0), min(last, start if start >= own[1] else last)
    near = [
        (max(start, first) - first, min(stop, last) - first) for start, stop in gaps if start < last and stop > first
    ]
    return _Excerpt(first, read_padded(track, first, last, local_offsets(track, *own)), near)


def _change(
    area: Area, excerpt: _Excerpt, filled: np.ndarray, curve: tuple[np.ndarray, np.ndarray] | None = None
) -> Change:
    """`filled` is the excerpt's audio with the area's gap filled."""
    start, stop = area.reach
    gap, difference = _gap_of(area), np.zeros((stop - start, filled.shape[1]), np.float32, "F")
    own = slice(gap[0] - excerpt.first, gap[1] - excerpt.first)
    difference[gap[0] - start : gap[1] - start] = filled[own] - excerpt.audio[own]
    curve = curve and (curve[0] + excerpt.first / area.rate, curve[1])
    return replace(area.replacing(-difference), curve=curve)


def _interpolate(excerpt: _Excerpt, channels: Sequence[int], rate: int) -> tuple[np.ndarray, np.ndarray]:
    """[channel, sample] of these channels: what the others predict of them, and the rest with its gaps interpolated."""
    audio, others = excerpt.audio.T, np.delete(excerpt.audio.T, channels, axis=0)

    def interpolate(index: int) -> tuple[np.ndarray, np.ndarray]:
        predicted = cross_channel.predict_from_others(audio[index], others, excerpt.gaps, rate) if len(others) else None
        predicted = np.zeros(audio.shape[1]) if predicted is None else predicted
        solved_samples = round(_MOST_SOLVED_SECONDS * rate)
        return predicted, interpolation.interpolate_gaps(audio[index] - predicted, excerpt.gaps, rate, solved_samples)

    with stage("interpolation"):
        predicted, rest = zip(*threads.parallel_map(interpolate, channels), strict=True)
    return np.array(predicted), np.array(rest)


def _with_noise(
    excerpt: _Excerpt,
    channels: Sequence[int],
    parts: tuple[np.ndarray, np.ndarray],
    gaps: Sequence[interpolation.Gap],
    rate: int,
    seed: int,
) -> np.ndarray:
    """The excerpt's [sample, channel] audio, with the interpolated channels and the noise that these gaps lack."""
    (predicted, rest), rng = parts, np.random.default_rng([seed, 5, excerpt.first])
    filled = excerpt.audio.copy()
    filled[:, channels] = (predicted + rest).T
    for start, stop in gaps:
        filled[start:stop, channels] += missing_noise(rest, (start, stop), rate, rng).T
    return filled


def _repair_short(
    track: Track,
    areas: Sequence[Area],
    gaps: Sequence[interpolation.Gap],
    channels: Sequence[int],
    seeds: Sequence[int],
) -> Batch:
    uses_others = len(channels) < len(track.levels.mix.pan)
    seconds = cross_channel.CONTEXT_SECONDS if uses_others else interpolation.CONTEXT_SECONDS
    excerpt = _read(track, gaps, (_gap_of(areas[0])[0], _gap_of(areas[-1])[1]), seconds)
    parts = _interpolate(excerpt, channels, track.rate)
    own = merged([(start - excerpt.first, stop - excerpt.first) for start, stop in map(_gap_of, areas)])
    takes = (_with_noise(excerpt, channels, parts, own, track.rate, seed) for seed in seeds)
    return [[_change(area, excerpt, filled) for area in areas] for filled in takes]


def _waveform_share(gap: gap_analysis.Gap, length: int, rate: int) -> np.ndarray:
    """[sample, 1] from 0 to 1: how much of each sample of a long gap comes from autoregression."""
    handover = np.interp(length / rate, *(_NOTE_HANDOVER if gap.pitched else _CHORD_HANDOVER))
    seconds, shares = (np.arange(length) + 0.5) / rate, []
    from_left = _ATTACK_HANDOVER_SECONDS if gap_synthesis.holds_attack(gap) else handover
    from_right = min(handover, _NOTE_HANDOVER[1][1]) if gap_synthesis.holds_attack(gap) else handover
    for distance, reach, side in ((seconds, from_left, gap.left), (seconds[::-1], from_right, gap.right)):
        progress = np.clip((distance / (reach if side else _ATTACK_HANDOVER_SECONDS) - 1) / _HANDOVER_WIDTH + 0.5, 0, 1)
        shares.append(np.cos(progress * (np.pi / 2)) ** 2)
    return np.minimum(sum(shares), 1).astype(np.float32)[:, None]


def _repair_long(
    chain: Chain,
    track: Track,
    area: Area,
    gaps: Sequence[interpolation.Gap],
    channels: Sequence[int],
    brush: Brush,
    seeds: Sequence[int],
) -> Batch:
    rate, own = track.rate, next(gap for gap in gaps if gap[0] <= area.start < gap[1])
    excerpt = _read(track, gaps, own, gap_analysis.CONTEXT_SECONDS)
    start, stop = own[0] - excerpt.first, own[1] - excerpt.first
    predicted, rest = parts = _interpolate(excerpt, channels, rate)
    noisy_gaps = [(start, stop)] * (
        stop - start <= (_MOST_PREDICTED_SECONDS if predicted.any() else _CHORD_HANDOVER[0][1]) * rate
    )
    takes = [_with_noise(excerpt, channels, parts, noisy_gaps, rate, seed) for seed in seeds]
    if predicted.any(axis=1).all():
        return [[_change(area, excerpt, filled)] for filled in takes]

    with stage("analysis"):
        pan = track.levels.mix.pan[channels]
        pan = pan if pan.any() else np.ones(len(pan))  # these channels are silent throughout
        gap = gap_analysis.analyse_gap(
            chain.geometry,
            (predicted + rest).T.astype(np.float32),
            rate,
            start,
            stop,
            pan / (np.linalg.norm(pan) + 1e-9),
        )
        share = _waveform_share(gap, stop - start, rate)
    if not gap.sides or share.min() > 0.99:
        return [[_change(area, excerpt, filled)] for filled in takes]
    batch = []
    for filled, fill in zip(takes, gap_synthesis.fill_gap(chain, gap, start, stop, brush, seeds), strict=True):
        filled[start:stop, channels] = blend(fill.samples, filled[start:stop, channels], share)
        batch.append([_change(area, excerpt, filled, fill.curve)])
    return batch


def _carries_sound(track: Track, area: Area) -> bool:
    """Whether the area's bands hold most of the sound just before and after it."""
    count, offsets = round(bandwidth.CONTEXT_SECONDS * track.rate), track.levels.mix.offsets
    sides = [read_padded(track, start, start + count, offsets) for start in (area.start - count, area.stop)]
    return sum(np.square(area.within_bands(side)).sum() for side in sides) > _CARRYING_SHARE * np.square(sides).sum()


def _repair_bands(track: Track, whole: Area, area: Area, seeds: Sequence[int]) -> list[Change]:
    """Each take's change for `area`, which is a part of the `whole` one."""
    (start, stop), margin, rate = area.reach, round(bandwidth.CONTEXT_SECONDS * track.rate), track.rate
    old = read_padded(track, start - margin, stop + margin, local_offsets(track, area.start, area.stop))
    places = np.arange(start - margin, stop + margin)
    intact = ((places < whole.start) | (places >= whole.stop)) & (places >= 0) & (places < track.frames)
    bands = [band for band in merged([(box.low, box.high) for box in area.boxes]) if band[0] < rate / 2]

    def change(seed: int) -> Change:
        rng, new = np.random.default_rng([seed, 6, area.start]), np.zeros_like(old)
        for low_hz, high_hz in bands:
            new += bandwidth.regenerate_band(old, rate, low_hz, high_hz, intact, rng)
        return area.replacing(old[margin:-margin], unrelated=new[margin:-margin])

    with stage("synthesis"):
        return threads.parallel_map(change, seeds)


def repair(
    chain: Chain, track: Track, areas: Sequence[Area], channels: Sequence[int], brush: Brush, seeds: Sequence[int]
) -> Iterator[Batch]:
    """The changes in order of time. `areas` are those of `gap_areas`. Only the `channels` are damaged, or else all."""
    rate, channels = track.rate, list(channels or range(len(track.levels.mix.pan)))

    def is_short(area: Area) -> bool:
        return area.stop - area.start <= SHORT_SECONDS * rate

    def is_band(area: Area) -> bool:
        return not (area.full_band or is_short(area) or _carries_sound(track, area))

    kinds = [is_band(area) for area in areas]
    gaps = merged([_gap_of(area) for area, band in zip(areas, kinds, strict=True) if not band])
    if (longest := max((stop - start for start, stop in gaps), default=0) / rate) > _LONGEST_SECONDS:
        raise InvalidArgument(f"a gap of {longest:.0f} s cannot be repaired; the limit is {_LONGEST_SECONDS} s")
    long_gaps = [gap for gap in gaps if gap[1] - gap[0] > SHORT_SECONDS * rate]

    groups: list[tuple[str, list[Area]]] = []
    for area, band in zip(areas, kinds, strict=True):
        kind = "band" if band else "long" if any(start <= area.start < stop for start, stop in long_gaps) else "short"
        last = groups[-1][1] if groups and groups[-1][0] == kind == "short" else []
        is_near = last and area.start - last[-1].stop < interpolation.CONTEXT_SECONDS * rate
        if is_near and area.stop - last[0].start < _GROUP_SECONDS * rate:
            last.append(area)
        else:
            groups.append((kind, [area]))
    steps = [(kind, group, part) for kind, group in groups for part in (group[0].parts() if kind == "band" else [None])]
    for kind, group, part in reporting("repairing", steps):
        if part:
            yield [[part.faded(change)] for change in _repair_bands(track, group[0], part.area, seeds)]
        elif kind == "long":
            yield _repair_long(chain, track, group[0], gaps, channels, brush, seeds)
        else:
            yield _repair_short(track, group, gaps, channels, seeds)
