"""A track's flaws: finding them in blocks, and restoring its clipped peaks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..audio.clip import Clip, quantisation_step
from ..dsp.runs import merged
from ..process.progress import reporting
from ..restoration import clicks, clipping, declipping, detection
from ..restoration.detection import Flaw
from . import threads
from .dropouts import follow_long_dropouts
from .track import CachedBlock, Patch, Track

_BLOCK_SECONDS = 8
_BLOCKS_AT_ONCE = 2  # that are searched in parallel between two reports of progress
_DECLIPPED_SECONDS = 4  # at once, which bounds the memory
_DECLIPPING_BRIDGE_SECONDS = 0.5  # clipping with less between it shares context, so is one span


def _find_in_block(track: Track, block: CachedBlock, sensitivity: float) -> bytes:
    """Search a block, and encode its findings for the cache."""
    first = max(0, block.start)
    last = min(block.stop, track.frames)
    block_size = _BLOCK_SECONDS * track.rate
    findings = detection.search_block(
        np.ascontiguousarray(track.read(first, last).samples.T),
        first,
        own=range(block.index * block_size, (block.index + 1) * block_size),
        rate=track.rate,
        step=quantisation_step(track.depth),
        loudest_rms=track.levels.mix.gain,
        sensitivity=sensitivity,
    )
    return findings.to_bytes()


def _list_blocks(track: Track, start: int, stop: int, sensitivity: float) -> list[CachedBlock]:
    """List the blocks that decide which flaws touch these samples, with their context."""
    size = _BLOCK_SECONDS * track.rate
    context = round(detection.CONTEXT_SECONDS * track.rate)
    reach = clicks.DENSITY_SECONDS * track.rate + context
    settings = f"{sensitivity:g} {clicks.DETECTOR.digest}"
    blocks = []
    for index in range(max(0, start - reach) // size, -(-min(stop + reach, track.frames) // size)):
        first = index * size - context
        last = (index + 1) * size + context
        blocks.append(CachedBlock("flaws", index, first, last, settings))
    return blocks


def find_flaws(
    track: Track,
    start: int,
    stop: int,
    kinds: Sequence[str],
    sensitivity: float,
) -> list[Flaw]:
    """Find the flaws of these kinds that touch the samples from `start` to `stop`, in order.

    Clipping is cut to those samples. `sensitivity` runs from 0 to 1.
    """

    def search_block(block: CachedBlock) -> bytes:
        return _find_in_block(track, block, sensitivity)

    def search_blocks(blocks: Sequence[CachedBlock]) -> list[bytes]:
        firsts = range(0, len(blocks), _BLOCKS_AT_ONCE)
        batches = [blocks[first : first + _BLOCKS_AT_ONCE] for first in firsts]
        results: list[bytes] = []
        for batch in reporting("finding flaws", batches):
            results += threads.parallel_map(search_block, batch)
        return results

    encoded = track.cached(_list_blocks(track, start, stop, sensitivity), search_blocks)
    found = [detection.Findings.from_bytes(data) for data in encoded]
    wanted = []
    for flaw in follow_long_dropouts(track, detection.list_flaws(found, track.rate, track.frames, sensitivity)):
        if flaw.kind in kinds and flaw.start < stop and flaw.stop > start:
            if flaw.kind == "clipping":
                flaw = replace(flaw, start=max(flaw.start, start), stop=min(flaw.stop, stop))
            wanted.append(flaw)
    return wanted


def _declip_span(track: Track, start: int, stop: int, flaws: Sequence[Flaw]) -> Patch:
    """Restore the samples from `start` to `stop` that lie within any of these flaws."""
    context = round(detection.CONTEXT_SECONDS * track.rate)
    first = max(0, start - context)
    clip = track.read(first, min(track.frames, stop + context))
    own = slice(start - first, stop - first)
    channels = clip.samples.shape[1]
    step = quantisation_step(track.depth)
    least_level = clipping.least_clipping_level(track.levels.mix.gain, channels)
    margin = round(declipping.CONTEXT_SECONDS * track.rate)

    def restore_channel(index: int) -> np.ndarray:
        channel = clip.samples[:, index]
        is_chosen = np.zeros(len(channel), bool)
        for flaw in flaws:
            if index in flaw.channels:
                is_chosen[max(0, flaw.start - first) : max(0, flaw.stop - first)] = True
        if not is_chosen.any():
            return channel
        # Clipped samples within the margin are restored too, or they would distort the estimate.
        is_clipped = clipping.clipped_samples(channel, step, least_level, track.rate)
        is_clipped[: max(0, own.start - margin)] = False
        is_clipped[own.stop + margin :] = False
        return np.where(is_chosen, declipping.declip(channel, is_clipped, track.rate), channel)

    restored_channels = threads.parallel_map(restore_channel, range(channels))
    restored = np.stack(restored_channels, axis=1, dtype=clip.samples.dtype)
    return Patch(start, Clip(restored[own], clip.rate, clip.depth), held_back=False)


def declip(track: Track, flaws: Sequence[Flaw]) -> Iterator[Patch]:
    """Yield the patches that restore these flaws of clipping. Their samples may pass full scale."""
    size = _DECLIPPED_SECONDS * track.rate
    bridge = int(_DECLIPPING_BRIDGE_SECONDS * track.rate)
    pieces = []
    for start, stop in merged([(flaw.start, flaw.stop) for flaw in flaws], bridge):
        pieces += [(first, min(first + size, stop)) for first in range(start, stop, size)]
    for start, stop in reporting("declipping", pieces):
        yield _declip_span(track, start, stop, flaws)
