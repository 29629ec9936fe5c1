"""Finding the clicks, dropouts and clipping of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..dsp.runs import run_edges
from .clicks import USUAL_SENSITIVITY, find_clicks, is_same_sound, scale_threshold
from .interpolation import Gap

Kind = Literal["click", "dropout", "clipping"]
#: The audio to either side of a flaw's start that decides whether it is one. It is a whole number
#: of the click detector's blocks.
CONTEXT_SECONDS = 0.6
_CLICK_CLEARANCE_SAMPLES = 8  # a click this near to a flaw of another kind is that flaw's edge

# Dropouts.
_SHORTEST_DROPOUT_SECONDS = 0.0003
_SHORTEST_DROPOUT_SAMPLES = 8  # fewer zeros in a row may be a slow zero crossing
_LONGEST_DROPOUT_SECONDS = 0.5  # a longer silence is a rest
_SURE_DROPOUT_SECONDS = 0.03  # no player leaves so short a silence
_SIDE_SECONDS = 0.03  # of the sound that is measured on each side
_EDGE_SECONDS = 0.001  # beside a dropout, in which the sound is still at its full level
_LEAST_EDGE_SAMPLES = 4
# A low note may be crossing zero at one edge, but a note that is played fades at both.
_EDGE_SHARE = 0.15  # of the side's RMS; one edge must have twice this, and the other a third of it
_GATED_SHARE = 0.25  # of a side's samples; a sound with more zeros is gated, as a pulse wave is
_CONTINUING_SHARE = 0.3  # of their RMS, which the other channels keep if the sound goes on there
_LEAST_DROPOUT_SHARE = 0.01  # of the RMS of the recording's loudest moment
_LEAST_DROPOUT_STEPS = 4  # quantisation steps of RMS; a fainter sound rounds to zero by itself

# Clipping.
_PLATEAU_SAMPLES = 3  # in a row at the highest level, which no unclipped peak has
_DITHER_STEPS = 1.01  # quantisation steps by which a plateau may vary, since it may be dithered
_ROUNDING_SHARE = 1e-6  # of its level, by which it may vary in a floating-point file
_MOST_OVERSHOOT_SHARE = 0.5  # of the count of samples at a clipping level, that may lie above it
_CORNER_STEPS = 6.0  # by which the wave enters a plateau; a smooth crest enters by one or two
_NARROW_PLATEAU_SAMPLES = 8  # at this width that is doubled, since a narrow crest is steeper
_SQUARE_JUMP_SHARE = 0.9  # of the level; only a square or pulse wave jumps so far onto a plateau
_CLIPPING_BRIDGE_SECONDS = 0.05  # clipped peaks with less between them are one flaw
_LEAST_CLIPPING_SHARE = 0.5  # of the RMS of the recording's loudest moment


@dataclass(frozen=True, order=True)
class Flaw:
    start: int  # samples
    stop: int
    kind: Kind
    channels: tuple[int, ...]


def _rms(samples: np.ndarray) -> float:
    return float(np.sqrt(np.square(samples, dtype=float).mean())) if samples.size else 0.0


def _is_cut_off(before: np.ndarray, after: np.ndarray, rate: int, least_rms: float) -> bool:
    """Whether the [sample] audio around a silence is continuous sound that meets it abruptly."""
    before_rms = _rms(before)
    after_rms = _rms(after)
    edge = max(_LEAST_EDGE_SAMPLES, round(_EDGE_SECONDS * rate))
    before_share = _rms(before[-edge:]) / (before_rms + 1e-30)
    after_share = _rms(after[:edge]) / (after_rms + 1e-30)
    return bool(
        min(before_rms, after_rms) > least_rms
        and min(before_share, after_share) > _EDGE_SHARE / 3
        and max(before_share, after_share) > 2 * _EDGE_SHARE
        and max(np.mean(before == 0), np.mean(after == 0)) <= _GATED_SHARE
    )


def find_dropouts(samples: np.ndarray, others: np.ndarray, rate: int, least_rms: float) -> list[Gap]:
    """Find the runs of digital silence in [sample] audio that cut into sound on both sides.

    `others` is the other channels, as [channel, sample]. Both sides must exceed `least_rms`.
    """
    silences = run_edges(samples == 0)
    lengths = np.diff(silences)[:, 0]
    shortest = max(_SHORTEST_DROPOUT_SAMPLES, _SHORTEST_DROPOUT_SECONDS * rate)
    silences = silences[(lengths >= shortest) & (lengths <= _LONGEST_DROPOUT_SECONDS * rate)]

    side = round(_SIDE_SECONDS * rate)
    dropouts = []
    for start, stop in silences.tolist():
        first = max(0, start - side)
        before = samples[first:start]
        after = samples[stop : stop + side]
        if not _is_cut_off(before, after, rate, least_rms):
            continue
        is_brief = stop - start <= _SURE_DROPOUT_SECONDS * rate
        continuing_rms = max(least_rms, _CONTINUING_SHARE * _rms(others[:, first:start]))
        continues_elsewhere = _rms(others[:, start:stop]) > continuing_rms
        if is_brief or continues_elsewhere or is_same_sound(before, after):
            dropouts.append((start, stop))
    return dropouts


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


def _merge_across_channels(flaws: Sequence[Flaw], bridge: int = 0) -> list[Flaw]:
    """Sort flaws, and merge those of one kind that are at most `bridge` samples apart."""
    result: list[Flaw] = []
    for flaw in sorted(flaws, key=lambda flaw: (flaw.kind, flaw.start)):
        last = result[-1] if result else None
        if last and last.kind == flaw.kind and flaw.start <= last.stop + bridge:
            channels = tuple(sorted({*last.channels, *flaw.channels}))
            result[-1] = replace(last, stop=max(last.stop, flaw.stop), channels=channels)
        else:
            result.append(flaw)
    return sorted(result)


def join_blocks(flaws: Sequence[Flaw], rate: int) -> list[Flaw]:
    """Sort the flaws of neighbouring blocks, and merge clipping that runs across a block's end."""
    clipping = [flaw for flaw in flaws if flaw.kind == "clipping"]
    others = [flaw for flaw in flaws if flaw.kind != "clipping"]
    bridge = round(_CLIPPING_BRIDGE_SECONDS * rate)
    return sorted(others + _merge_across_channels(clipping, bridge))


def _reject_edges(clicks: list[Gap], is_clipped: np.ndarray, dropouts: list[Gap]) -> list[Gap]:
    """Leave out the clicks that are only the corners of clipping or the edges of dropouts."""
    is_edge = is_clipped
    if dropouts:
        is_edge = is_clipped | np.isin(np.arange(len(is_clipped)), dropouts)
    kept = []
    for start, stop in clicks:
        first = max(0, start - _CLICK_CLEARANCE_SAMPLES)
        if not is_edge[first : stop + _CLICK_CLEARANCE_SAMPLES].any():
            kept.append((start, stop))
    return kept


def find_flaws(
    samples: np.ndarray,
    rate: int,
    step: float,
    loudest_rms: float,
    own: slice,
    sensitivity: float = USUAL_SENSITIVITY,
) -> list[Flaw]:
    """Find the flaws of [channel, sample] audio that start within its `own` samples, in order.

    The other samples are context. `step` is the file's quantisation step, and `loudest_rms` is the
    level of the whole recording's loudest moment. `sensitivity` runs from 0 to 1.
    """
    least_rms = scale_threshold(_LEAST_DROPOUT_SHARE, sensitivity) * loudest_rms
    least_rms = max(least_rms, _LEAST_DROPOUT_STEPS * step)
    least_level = least_clipping_level(loudest_rms, len(samples))
    bridge = round(_CLIPPING_BRIDGE_SECONDS * rate)

    flaws: list[Flaw] = []
    for index, channel in enumerate(samples):
        dropouts = find_dropouts(channel, np.delete(samples, index, axis=0), rate, least_rms)
        is_clipped = clipped_samples(channel, step, least_level)
        clipping = run_edges(is_clipped[own], bridge) + own.start
        clicks = find_clicks(channel, rate, loudest_rms, sensitivity)
        clicks = _reject_edges(clicks, is_clipped, dropouts)
        flaws += [Flaw(start, stop, "click", (index,)) for start, stop in clicks]
        flaws += [Flaw(start, stop, "dropout", (index,)) for start, stop in dropouts]
        flaws += [Flaw(start, stop, "clipping", (index,)) for start, stop in clipping.tolist()]
    return [flaw for flaw in _merge_across_channels(flaws) if own.start <= flaw.start < own.stop]
