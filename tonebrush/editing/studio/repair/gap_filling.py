"""Filling gaps by autoregression, which hands over to the sinusoidal model in the longer ones.

Autoregression restores the waveform itself, but only as far as it can predict it. The sinusoidal
model follows a note's vibrato, a slide or a change of note for any length.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....dsp.crossfade import blend
from ....dsp.runs import merged
from ....dsp.windows import raised_cosine
from ....process.stages import stage
from ....restoration import cross_channel, interpolation, rests
from ....restoration.interpolation import Gap
from ....restoration.power_restoration import missing_power, missing_room_tone
from ... import threads
from ...chain import Brush, Chain
from ...track import Track, local_offsets, read_padded
from ..splice import Area, Batch, Change
from . import gap_analysis, gap_synthesis

#: A gap up to this long is filled by autoregression alone.
SHORT_SECONDS = 0.105
# A longer gap is only extrapolated into, since solving for it takes quadratic time.
_MOST_SOLVED_SECONDS = 0.35
_MOST_PREDICTED_SECONDS = 10.0  # of a gap that another channel fills, to which noise is added

# Each table gives gap lengths, and the distance from each edge at which autoregression hands over.
# Both are in seconds. A gap of twice that distance is all autoregression, so the methods meet.
_NOTE_HANDOVER = ((SHORT_SECONDS, 0.2, 0.5), (0.07, 0.03, 0.015))
_CHORD_HANDOVER = ((0.35, 0.6), (0.22, 0.06))  # notes waver and change, but chords ring on
# With less of the power than this on one note's harmonics, other notes sound or ring with it.
_MONOPHONIC_SHARE = 0.9
_EDGE_FRAMES = 16  # of the f0 analysis, counted from the gap, in which that share is taken
_SLIDE_CENTS = 250  # wider than vibrato
_HANDOVER_WIDTH = 0.5  # of the distance from the edge
_WHOLE_SHARE = 0.99  # if autoregression has this share throughout, the model would not be heard
# In a gap that holds an attack, neither side says much about the waveform.
_BEFORE_ATTACK_SECONDS = 0.002
_AFTER_ATTACK_SECONDS = 0.03


@dataclass(frozen=True)
class Damage:
    """All the gaps of one repair."""

    track: Track
    gaps: Sequence[Gap]  # in order and apart
    channels: list[int]

    def gap_under(self, area: Area) -> Gap:
        """The gap that holds the area. Fades may have joined several areas into one gap."""
        return self.gaps[bisect_right(self.gaps, area.start, key=lambda gap: gap[0]) - 1]


@dataclass(frozen=True)
class _Excerpt:
    """The audio around some gaps, and its damaged channels interpolated."""

    first: int  # the track's sample at which it starts
    rate: int
    audio: np.ndarray  # [sample, channel] with no DC
    channels: list[int]  # the damaged ones
    predicted: np.ndarray  # [damaged channel, sample] that the intact channels predict
    residual: np.ndarray  # the rest of those channels, with the gaps interpolated
    rest: rests.Rest | None  # that holds its one gap, if that is in a rest

    def local(self, gap: Gap) -> Gap:
        return gap[0] - self.first, gap[1] - self.first

    @property
    def interpolated(self) -> np.ndarray:
        """[sample, damaged channel]."""
        return np.asarray((self.predicted + self.residual).T)


def gap_of(area: Area) -> Gap:
    """The samples that are filled. In all bands a fade needs new sound, so it widens the gap."""
    fade = round(area.fade * area.rate) if area.full_band else 0
    return max(0, area.start - fade), min(area.length, area.stop + fade)


def _context_span(damage: Damage, own: Gap, seconds: float) -> tuple[int, int]:
    """The samples within so many seconds of `own`, as far as any other long gap."""
    rate = damage.track.rate
    first = max(0, own[0] - round(seconds * rate))
    last = min(damage.track.frames, own[1] + round(seconds * rate))
    for start, stop in damage.gaps:
        if stop - start <= SHORT_SECONDS * rate:
            continue
        if stop <= own[0]:
            first = max(first, stop)
        elif start >= own[1]:
            last = min(last, start)
    return first, last


def _interpolate_around(damage: Damage, own: Gap, seconds: float) -> _Excerpt:
    """Read so many seconds to either side of the samples in `own`, and interpolate every gap there."""
    track, rate = damage.track, damage.track.rate
    first, last = _context_span(damage, own, seconds)
    audio = read_padded(track, first, last, local_offsets(track, *own))
    near = [(start, stop) for start, stop in damage.gaps if start < last and stop > first]
    gaps = [(max(start, first) - first, min(stop, last) - first) for start, stop in near]
    intact = np.delete(audio.T, damage.channels, axis=0)
    most_solved = round(_MOST_SOLVED_SECONDS * rate)

    def interpolate(channel: int) -> tuple[np.ndarray, np.ndarray]:
        samples, predicted = audio[:, channel], None
        if len(intact):
            predicted = cross_channel.predict_from_others(samples, intact, gaps, rate)
        if predicted is None:
            predicted = np.zeros(len(samples))
        residual = interpolation.interpolate_gaps(samples - predicted, gaps, rate, most_solved)
        return predicted, residual

    with stage("interpolation"):
        predicted, residual = zip(*threads.parallel_map(interpolate, damage.channels), strict=True)
    excerpt = _Excerpt(first, rate, audio, damage.channels, np.array(predicted), np.array(residual), rest=None)

    # Another channel tells better than the sides whether a gap was in a rest.
    start, stop = gap = excerpt.local(own)
    if gap in gaps and not excerpt.predicted.any() and (rest := rests.find_rest(excerpt.residual, gap, rate)):
        excerpt.residual[:, start:stop] = rests.interpolate_in_rest(excerpt.residual, gap, rest, rate)
        return replace(excerpt, rest=rest)
    return excerpt


def _restore_power(excerpt: _Excerpt, gaps: Sequence[Gap], seed: int) -> np.ndarray:
    """The excerpt's [sample, channel] audio, interpolated, with the power that these gaps lack."""
    rng = np.random.default_rng([seed, 5, excerpt.first])
    filled = excerpt.audio.copy()
    filled[:, excerpt.channels] = excerpt.interpolated
    for start, stop in gaps:
        if excerpt.rest:
            addition = missing_room_tone(excerpt.residual, (start, stop), excerpt.rest.power, excerpt.rate, rng)
        else:
            addition = missing_power(excerpt.residual, (start, stop), excerpt.rate, rng)
        filled[start:stop, excerpt.channels] += addition.T
    return filled


def _to_change(area: Area, excerpt: _Excerpt, filled: np.ndarray) -> Change:
    """`filled` is the excerpt's audio with the area's gap filled."""
    first, last = area.reach
    start, stop = gap_of(area)
    inside = slice(*excerpt.local((start, stop)))
    error = np.zeros((last - first, filled.shape[1]), np.float32, "F")
    error[start - first : stop - first] = excerpt.audio[inside] - filled[inside]
    return area.replacing(error)


def fill_short_gaps(damage: Damage, areas: Sequence[Area], seeds: Sequence[int]) -> Batch:
    """Each take's changes for areas that lie close together."""
    has_intact_channel = len(damage.channels) < len(damage.track.levels.mix.pan)
    seconds = cross_channel.CONTEXT_SECONDS if has_intact_channel else interpolation.CONTEXT_SECONDS
    excerpt = _interpolate_around(damage, (gap_of(areas[0])[0], gap_of(areas[-1])[1]), seconds)
    gaps = merged([excerpt.local(gap_of(area)) for area in areas])
    takes = (_restore_power(excerpt, gaps, seed) for seed in seeds)
    return [[_to_change(area, excerpt, filled) for area in areas] for filled in takes]


def _is_monophonic(gap: gap_analysis.GapAnalysis) -> bool:
    """Whether the sinusoidal model can hold the sound: one note at a time, or else a slide."""
    if not gap.pitched:
        return False
    if len(gap.sides) < 2:
        return True
    cents = np.concatenate([side.cents for side in gap.sides])
    is_slide = not gap.changes_note and np.ptp(cents) > _SLIDE_CENTS
    before, after = (melody.frames.harmonic_share if melody else [0.0] for melody in gap.melodies)
    shares = np.median(before[-_EDGE_FRAMES:]), np.median(after[:_EDGE_FRAMES])
    return bool(is_slide or min(shares) > _MONOPHONIC_SHARE)


def _waveform_share(gap: gap_analysis.GapAnalysis, length: int) -> np.ndarray:
    """[sample, 1] from 0 to 1: how much of each sample of a gap comes from autoregression."""
    table = _NOTE_HANDOVER if _is_monophonic(gap) else _CHORD_HANDOVER
    handover_seconds = np.interp(length / gap.timeline.rate, *table)
    left_seconds = handover_seconds if gap.left else _BEFORE_ATTACK_SECONDS
    right_seconds = handover_seconds if gap.right else _BEFORE_ATTACK_SECONDS
    if gap_synthesis.holds_attack(gap):
        left_seconds = _BEFORE_ATTACK_SECONDS
        right_seconds = min(right_seconds, _AFTER_ATTACK_SECONDS)
    seconds = (np.arange(length) + 0.5) / gap.timeline.rate
    distances = np.stack([seconds / left_seconds, seconds[::-1] / right_seconds])
    shares = 1 - raised_cosine((distances - 1) / _HANDOVER_WIDTH + 0.5)
    return np.minimum(shares.sum(axis=0), 1).astype(np.float32)[:, None]


def _analyse_sides(chain: Chain, track: Track, excerpt: _Excerpt, own: Gap) -> gap_analysis.GapAnalysis:
    pan = track.levels.mix.pan[excerpt.channels]
    if not pan.any():  # these channels are silent throughout
        pan = np.ones(len(pan))
    pan = pan / (np.linalg.norm(pan) + 1e-9)
    audio = excerpt.interpolated.astype(np.float32)
    with stage("analysis"):
        return gap_analysis.analyse_gap(chain.geometry, audio, track.rate, *own, pan)


def fill_long_gap(
    chain: Chain,
    damage: Damage,
    area: Area,
    brush: Brush,
    seeds: Sequence[int],
) -> Batch:
    """Each take's change for one area."""
    own = damage.gap_under(area)
    excerpt = _interpolate_around(damage, own, gap_analysis.CONTEXT_SECONDS)
    start, stop = excerpt.local(own)
    seconds = (stop - start) / excerpt.rate
    is_predicted = excerpt.predicted.any(axis=1)
    most_seconds = _MOST_PREDICTED_SECONDS if is_predicted.any() else _CHORD_HANDOVER[0][-1]
    restored_gaps = [(start, stop)] if seconds <= most_seconds or excerpt.rest else []
    takes = [_restore_power(excerpt, restored_gaps, seed) for seed in seeds]

    if is_predicted.all() or excerpt.rest:
        return [[_to_change(area, excerpt, filled)] for filled in takes]

    gap = _analyse_sides(chain, damage.track, excerpt, (start, stop))
    share = _waveform_share(gap, stop - start)
    if not gap.sides or share.min() > _WHOLE_SHARE:
        return [[_to_change(area, excerpt, filled)] for filled in takes]

    batch = []
    fills = gap_synthesis.fill_gap(chain, gap, start, stop, brush, seeds)
    for filled, fill, seed in zip(takes, fills, seeds, strict=True):
        inside = np.s_[start:stop, excerpt.channels]
        filled[inside] = blend(fill.samples, filled[inside], share)
        if not gap.pitched:
            # With no note to follow, the model holds each sinusoid steady, and loses those that waver.
            rng = np.random.default_rng([seed, 7, excerpt.first])
            filled[inside] += missing_power(filled[:, excerpt.channels].T, (start, stop), excerpt.rate, rng).T
        curve = fill.curve and (fill.curve[0] + excerpt.first / excerpt.rate, fill.curve[1])
        batch.append([replace(_to_change(area, excerpt, filled), curve=curve)])
    return batch
