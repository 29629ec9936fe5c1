"""A track's flaws: finding them in blocks, and repairing them."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace

import numpy as np

from ..audio.clip import Clip, quantisation_step
from ..dsp.runs import merged
from ..progress import reporting
from ..restoration import declipping, detection
from ..restoration.detection import Flaw
from . import threads
from .track import CachedBlock, Patch, Track

_BLOCK_SECONDS = 8  # a whole number of the click detector's own blocks
_DECLIPPED_SECONDS = 4  # at once


def _find_in_block(track: Track, block: CachedBlock, sensitivity: float) -> bytes:
    first = max(0, block.start)
    samples = np.ascontiguousarray(track.read(first, min(block.stop, track.frames)).samples.T)
    own_start = block.index * _BLOCK_SECONDS * track.rate - first
    own = slice(own_start, own_start + _BLOCK_SECONDS * track.rate)
    step, loudest_rms = quantisation_step(track.depth), track.levels.mix.gain
    flaws = detection.find_flaws(samples, track.rate, step, loudest_rms, own, sensitivity)
    return json.dumps(
        [astuple(replace(flaw, start=flaw.start + first, stop=flaw.stop + first)) for flaw in flaws]
    ).encode()


def find_flaws(track: Track, start: int, stop: int, kinds: Sequence[str], sensitivity: float) -> list[Flaw]:
    """The flaws of these kinds that touch these samples, in order. Clipping is cut to the samples."""
    size, context = _BLOCK_SECONDS * track.rate, round(detection.CONTEXT_SECONDS * track.rate)
    blocks = [
        CachedBlock("flaws", index, index * size - context, (index + 1) * size + context, f"{sensitivity:g}")
        for index in range(max(0, start - context) // size, -(-stop // size))
    ]

    def find_all(missing: Sequence[CachedBlock]) -> list[bytes]:
        pairs = [missing[first : first + 2] for first in range(0, len(missing), 2)]
        return [
            data
            for pair in reporting("finding flaws", pairs)
            for data in threads.parallel_map(lambda block: _find_in_block(track, block, sensitivity), pair)
        ]

    rows = [row for data in track.cached(blocks, find_all) for row in json.loads(data)]
    flaws = detection.joined(
        [Flaw(first, last, kind, tuple(channels)) for first, last, kind, channels in rows], track.rate
    )
    return [
        replace(flaw, start=max(flaw.start, start), stop=min(flaw.stop, stop)) if flaw.kind == "clipping" else flaw
        for flaw in flaws
        if flaw.kind in kinds and flaw.start < stop and flaw.stop > start
    ]


def _declipped(track: Track, start: int, stop: int, flaws: Sequence[Flaw]) -> Patch:
    context = round(detection.CONTEXT_SECONDS * track.rate)
    first = max(0, start - context)
    clip = track.read(first, min(track.frames, stop + context))
    least_level = detection.least_clipping_level(track.levels.mix.gain, clip.samples.shape[1])
    margin = round(declipping.CONTEXT_SECONDS * track.rate)

    def restore(index: int) -> np.ndarray:
        channel = clip.samples[:, index]
        clipped = detection.clipped_samples(channel, quantisation_step(track.depth), least_level)
        chosen = np.zeros(len(channel), bool)
        for flaw in (flaw for flaw in flaws if index in flaw.channels):
            chosen[max(0, flaw.start - first) : max(0, flaw.stop - first)] = True
        # Clipped samples in the context are restored too, or the model would learn from them.
        clipped[: max(0, start - first - margin)] = clipped[stop - first + margin :] = False
        return np.where(chosen, declipping.declip(channel, clipped, track.rate), channel) if chosen.any() else channel

    restored = np.stack(threads.parallel_map(restore, range(clip.samples.shape[1])), axis=1, dtype=clip.samples.dtype)
    return Patch(start, Clip(restored[start - first : stop - first], clip.rate, clip.depth), held_back=False)


def declip(track: Track, flaws: Sequence[Flaw]) -> Iterator[Patch]:
    """The patches that restore these flaws of clipping. Their samples may pass full scale."""
    size = _DECLIPPED_SECONDS * track.rate
    spans = merged([(flaw.start, flaw.stop) for flaw in flaws], bridge=track.rate // 2)
    pieces = [(first, min(first + size, stop)) for start, stop in spans for first in range(start, stop, size)]
    for start, stop in reporting("declipping", pieces):
        yield _declipped(track, start, stop, flaws)
