"""Joining the clicks, dropouts and clipping of each channel into one list of flaws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..dsp.runs import run_edges
from .clicks import USUAL_SENSITIVITY, find_clicks, scale_threshold
from .clipping import clipped_samples, least_clipping_level
from .dropouts import find_dropouts
from .interpolation import Gap

__all__ = [
    "CONTEXT_SECONDS",
    "USUAL_SENSITIVITY",
    "Flaw",
    "Kind",
    "clipped_samples",
    "find_dropouts",
    "find_flaws",
    "join_blocks",
    "least_clipping_level",
]

Kind = Literal["click", "dropout", "clipping"]
#: The audio to either side of a flaw's start that decides whether it is one. It is a whole number
#: of the click detector's blocks.
CONTEXT_SECONDS = 0.6
_CLICK_CLEARANCE_SAMPLES = 8  # a click this near to a flaw of another kind is that flaw's edge
_LEAST_DROPOUT_SHARE = 0.01  # of the RMS of the recording's loudest moment
_LEAST_DROPOUT_STEPS = 4  # quantisation steps of RMS; a fainter sound rounds to zero by itself
_CLIPPING_BRIDGE_SECONDS = 0.05  # clipped peaks with less between them are one flaw


@dataclass(frozen=True, order=True)
class Flaw:
    start: int  # samples
    stop: int
    kind: Kind
    channels: tuple[int, ...]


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
