"""Audio as a stream of [frame, channel] blocks, so that a recording of any length takes little memory."""

from collections.abc import Iterable, Iterator

import numpy as np
import soxr

BLOCK_FRAMES = 2**16


def regrouped(blocks: Iterable[np.ndarray], frames: int = BLOCK_FRAMES) -> Iterator[np.ndarray]:
    """The same samples in blocks of `frames`. The last may be shorter."""
    waiting: list[np.ndarray] = []
    waiting_frames = 0
    for block in blocks:
        waiting.append(block)
        waiting_frames += len(block)
        if waiting_frames < frames:
            continue
        samples = np.concatenate(waiting) if len(waiting) > 1 else block
        waiting_frames %= frames
        stop = len(samples) - waiting_frames
        yield from (samples[start : start + frames] for start in range(0, stop, frames))
        waiting = [samples[stop:]] if waiting_frames else []
    if waiting_frames:
        yield np.concatenate(waiting)


def resampled(blocks: Iterable[np.ndarray], rate: int, new_rate: int) -> Iterator[np.ndarray]:
    """Resample between rates in hertz, with no seam between blocks. Blocks of float64 give float64."""
    if rate == new_rate:
        yield from blocks
        return
    resampler = None
    for block in blocks:
        if resampler is None:
            nothing = block[:0]
            resampler = soxr.ResampleStream(rate, new_rate, block.shape[1], block.dtype)
        yield resampler.resample_chunk(np.ascontiguousarray(block, nothing.dtype))
    if resampler is not None:
        yield resampler.resample_chunk(np.ascontiguousarray(nothing), last=True)


def peak_of(samples: np.ndarray) -> float:
    return float(max(samples.max(initial=0), -samples.min(initial=0)))
