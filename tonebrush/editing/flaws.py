"""A track's flaws: finding them in blocks, and restoring its clipped peaks."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace

import numpy as np

from ..audio.clip import Clip, quantisation_step
from ..dsp.runs import merged
from ..process.progress import reporting
from ..restoration import declipping, detection
from ..restoration.detection import Flaw
from . import threads
from .track import CachedBlock, Patch, Track

_BLOCK_SECONDS = 8  # a whole number of the click detector's own blocks
_BLOCKS_AT_ONCE = 2  # that are searched in parallel between two reports of progress
_DECLIPPED_SECONDS = 4  # at once, which bounds the memory
_DECLIPPING_BRIDGE_SECONDS = 0.5  # clipping with less between it shares context, so is one span


def _find_in_block(track: Track, block: CachedBlock, sensitivity: float) -> bytes:
    """Find the flaws that start in a block. They are encoded for the cache, in track samples."""
    first = max(0, block.start)
    last = min(block.stop, track.frames)
    samples = np.ascontiguousarray(track.read(first, last).samples.T)
    block_size = _BLOCK_SECONDS * track.rate
    own_start = block.index * block_size - first
    flaws = detection.find_flaws(
        samples,
        track.rate,
        step=quantisation_step(track.depth),
        loudest_rms=track.levels.mix.gain,
        own=slice(own_start, own_start + block_size),
        sensitivity=sensitivity,
    )
    in_track = [replace(flaw, start=flaw.start + first, stop=flaw.stop + first) for flaw in flaws]
    return json.dumps([astuple(flaw) for flaw in in_track]).encode()


def _decode_flaws(data: bytes) -> list[Flaw]:
    rows = json.loads(data)
    return [Flaw(start, stop, kind, tuple(channels)) for start, stop, kind, channels in rows]


def _list_blocks(start: int, stop: int, rate: int, sensitivity: float) -> list[CachedBlock]:
    """List the blocks in which a flaw that touches these samples may start, with their context."""
    size = _BLOCK_SECONDS * rate
    context = round(detection.CONTEXT_SECONDS * rate)
    blocks = []
    for index in range(max(0, start - context) // size, -(-stop // size)):
        first = index * size - context
        last = (index + 1) * size + context
        blocks.append(CachedBlock("flaws", index, first, last, f"{sensitivity:g}"))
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

    encoded = track.cached(_list_blocks(start, stop, track.rate, sensitivity), search_blocks)
    found = [flaw for data in encoded for flaw in _decode_flaws(data)]
    wanted = []
    for flaw in detection.join_blocks(found, track.rate):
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
    least_level = detection.least_clipping_level(track.levels.mix.gain, channels)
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
        is_clipped = detection.clipped_samples(channel, step, least_level)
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
