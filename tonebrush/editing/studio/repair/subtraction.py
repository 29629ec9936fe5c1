"""What the edits that take one sound out of a mix share: reading the selected channels, and subtracting."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ....process.progress import reporting
from ...edits import Outcome, Target
from ...track import Track
from .. import splice
from ..outcomes import Edit, make_outcomes
from ..splice import Area, Batch

#: Gives the [selected channel, sample] audio to take out between two samples, which may lie beyond the track.
Unwanted = Callable[[int, int], np.ndarray]


def selected_channels(target: Target) -> list[int]:
    return list(target.selection.channels or range(len(target.track.levels.mix.pan)))


def selected_areas(target: Target) -> list[Area]:
    return [replace(area, edges_outside=True) for area in splice.areas(target.boxes, target.track, None)]


def read_channels(track: Track, start: int, stop: int, channels: Sequence[int] | None = None) -> np.ndarray:
    """[channel, sample] audio without its DC offset. It is mirrored at the track's ends, so that noise goes on."""
    first, last = max(0, start), min(track.frames, stop)
    samples = np.asarray(track.read(first, last).samples.T, np.float32)
    if channels is not None:
        samples = samples[channels]
    samples = samples - samples.mean(axis=1, keepdims=True)
    return np.pad(samples, ((0, 0), (first - start, stop - last)), "reflect")


def evenly_spread(start: int, stop: int, length: int, most: int) -> list[tuple[int, int]]:
    """Up to `most` excerpts of `length` samples that do not overlap, from all over a span. A shorter span is one."""
    count = min(most, (stop - start) // length)
    if not count:
        return [(start, stop)]
    centres = start + (np.arange(count) + 0.5) * (stop - start) / count
    return [(first, first + length) for first in np.floor(centres - length / 2).astype(int).tolist()]


def unchanged(target: Target, notice: str) -> Outcome:
    return Outcome(target.maps, [], notice=notice)


def subtract(
    target: Target, unwanted_in: Callable[[Area], Unwanted], stage: str, description: str, notice: str = ""
) -> Outcome:
    """Take a sound out of each selected area, a part at a time. Progress is reported under the name `stage`."""
    channels = selected_channels(target)
    parts = [(area, part) for area in selected_areas(target) for part in area.parts()]

    def batches() -> Iterator[Batch]:
        current, unwanted = None, None
        for area, part in reporting(stage, parts):
            if unwanted is None or area is not current:
                current, unwanted = area, unwanted_in(area)
            start, stop = part.area.reach
            removed = np.zeros((stop - start, len(target.track.levels.mix.pan)), np.float32, "F")
            removed[:, channels] = unwanted(start, stop).T
            yield [[part.faded(part.area.replacing(removed))]]

    (outcome,) = make_outcomes(target, Edit(batches(), description, notice, is_repair=True))
    return outcome
