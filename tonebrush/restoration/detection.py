"""Joining the clicks, dropouts and clipping of each channel into one list of flaws.

A recording is searched in blocks. Clicks are chosen only once the blocks are joined, because each
depends on the clicks for some seconds around it.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..dsp.runs import run_edges
from .clicks import USUAL_SENSITIVITY, Candidate, choose_clicks, find_candidates, scale_threshold
from .clipping import clipped_samples, least_clipping_level
from .dropouts import find_dropouts, find_in_channels
from .interpolation import Gap

__all__ = [
    "CONTEXT_SECONDS",
    "USUAL_SENSITIVITY",
    "Findings",
    "Flaw",
    "Kind",
    "clipped_samples",
    "find_dropouts",
    "find_flaws",
    "join_blocks",
    "least_clipping_level",
    "list_flaws",
    "search_block",
]

Kind = Literal["click", "dropout", "clipping"]
#: The audio to either side of a block that its search reads.
CONTEXT_SECONDS = 0.6
_CLIPPING_CLEARANCE_SAMPLES = 8  # a click this near to clipped samples is their corner
_DROPOUT_CLEARANCE_SECONDS = 0.003  # and this near to a dropout is its edge, which a codec may smear
_LEAST_DROPOUT_SHARE = 0.01  # of the RMS of the recording's loudest moment, at the usual sensitivity
_LEAST_DROPOUT_STEPS = 4  # quantisation steps of RMS; a fainter sound rounds to zero by itself
_CLIPPING_BRIDGE_SECONDS = 0.05  # clipped peaks with less between them are one flaw


@dataclass(frozen=True, order=True)
class Flaw:
    start: int  # samples
    stop: int
    kind: Kind
    channels: tuple[int, ...]


@dataclass(frozen=True)
class Findings:
    """What starts within one block, in the samples of the whole recording."""

    flaws: list[Flaw]  # dropouts and clipping
    candidates: list[list[Candidate]]  # for clicks, in each channel

    def to_bytes(self) -> bytes:
        rows = [(flaw.start, flaw.stop, flaw.kind, flaw.channels) for flaw in self.flaws]
        return json.dumps([rows, self.candidates]).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Findings":
        rows, channels = json.loads(data)
        flaws = [Flaw(start, stop, kind, tuple(indices)) for start, stop, kind, indices in rows]
        return cls(flaws, [[Candidate(*row) for row in channel] for channel in channels])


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


def _reject_edges(
    candidates: list[Candidate],
    is_clipped: np.ndarray,
    dropouts: list[Gap],
    rate: int,
) -> list[Candidate]:
    """Leave out the candidates that are only the corners of clipping or the edges of dropouts."""
    is_edge = np.zeros(len(is_clipped), bool)
    clipping = run_edges(is_clipped, 2 * _CLIPPING_CLEARANCE_SAMPLES).tolist()
    dropout_clearance = round(_DROPOUT_CLEARANCE_SECONDS * rate)
    for spans, clearance in ((clipping, _CLIPPING_CLEARANCE_SAMPLES), (dropouts, dropout_clearance)):
        for start, stop in spans:
            is_edge[max(0, start - clearance) : stop + clearance] = True
    return [candidate for candidate in candidates if not is_edge[candidate.start : candidate.stop].any()]


def search_block(
    samples: np.ndarray,
    first: int,
    own: range,
    rate: int,
    step: float,
    loudest_rms: float,
    sensitivity: float,
    *,
    open_ended: bool = True,
) -> Findings:
    """Search [channel, sample] audio that begins at the recording's sample `first`.

    `own` is the block's samples in the recording, and the others are context. `step` is the file's
    quantisation step, and `loudest_rms` is the level of the recording's loudest moment.
    `sensitivity` runs from 0 to 1. With `open_ended`, a silence that runs past the audio's end is
    listed, for the caller to follow.
    """
    least_rms = scale_threshold(_LEAST_DROPOUT_SHARE, sensitivity) * loudest_rms
    least_rms = max(least_rms, _LEAST_DROPOUT_STEPS * step)
    least_level = least_clipping_level(loudest_rms, len(samples))
    bridge = round(_CLIPPING_BRIDGE_SECONDS * rate)

    flaws: list[Flaw] = []
    candidates = []
    dropouts_by_channel = find_in_channels(samples, rate, least_rms, open_ended=open_ended)
    for index, (channel, dropouts) in enumerate(zip(samples, dropouts_by_channel, strict=True)):
        flaws += [Flaw(first + start, first + stop, "dropout", (index,)) for start, stop in dropouts]
        is_clipped = clipped_samples(channel, step, least_level, rate)
        clipping = run_edges(is_clipped[own.start - first : own.stop - first], bridge) + own.start
        flaws += [Flaw(start, stop, "clipping", (index,)) for start, stop in clipping.tolist()]
        found = _reject_edges(find_candidates(channel, rate, loudest_rms), is_clipped, dropouts, rate)
        moved = (Candidate(first + start, first + stop, log_odds, size) for start, stop, log_odds, size in found)
        candidates.append([candidate for candidate in moved if candidate.start in own])
    return Findings([flaw for flaw in _merge_across_channels(flaws) if flaw.start in own], candidates)


def join_blocks(flaws: Sequence[Flaw], rate: int) -> list[Flaw]:
    """Sort the flaws of neighbouring blocks, and merge clipping that runs across a block's end."""
    clipping = [flaw for flaw in flaws if flaw.kind == "clipping"]
    others = [flaw for flaw in flaws if flaw.kind != "clipping"]
    bridge = round(_CLIPPING_BRIDGE_SECONDS * rate)
    return sorted(others + _merge_across_channels(clipping, bridge))


def list_flaws(blocks: Sequence[Findings], rate: int, length: int, sensitivity: float) -> list[Flaw]:
    """List the flaws of consecutive blocks in order. `length` is the samples in the whole recording."""
    clicks = []
    for index, by_block in enumerate(zip(*(block.candidates for block in blocks), strict=True)):
        candidates = [candidate for own in by_block for candidate in own]
        chosen = choose_clicks(candidates, rate, length, sensitivity)
        clicks += [Flaw(start, stop, "click", (index,)) for start, stop in chosen]
    others = [flaw for block in blocks for flaw in block.flaws]
    return join_blocks(others + _merge_across_channels(clicks), rate)


def find_flaws(
    samples: np.ndarray,
    rate: int,
    step: float,
    loudest_rms: float,
    own: slice,
    sensitivity: float = USUAL_SENSITIVITY,
) -> list[Flaw]:
    """Find the flaws that start within the `own` samples of [channel, sample] audio, as one block."""
    length = samples.shape[1]
    findings = search_block(samples, 0, range(length)[own], rate, step, loudest_rms, sensitivity, open_ended=False)
    return list_flaws([findings], rate, length, sensitivity)
