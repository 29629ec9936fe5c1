"""A sound as the edit chain reads it, and the change that an edit makes to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..audio.clip import Clip, Depth

#: An edit's power may exceed the loudest moment near it by this factor.
LOUDER = 2.0
#: The peak of a new note.
NOTE_PEAK = 0.7
_NEAR_SECONDS = 4
_OFFSET_SECONDS = 0.15  # a shorter stretch of a low note has a mean that is no offset
_QUIETEST = 1e-3  # in a long silence, an edit still gets this share of the sound's highest power


@dataclass(frozen=True)
class Mix:
    """How a sound's channels relate to the one channel that the model hears."""

    pan: np.ndarray
    offsets: np.ndarray  # each channel's DC, which edits leave alone
    gain: float  # the model's full scale

    def centred(self, samples: np.ndarray) -> np.ndarray:
        return np.asarray(samples - self.offsets.astype(samples.dtype), np.float32)


@dataclass(frozen=True)
class Levels:
    """Measured once, when a sound is opened, so that repeated edits cannot drift."""

    mix: Mix
    loudness: Sequence[float]  # the highest frame power in each second, on the model's scale

    def loudest(self, start: float, stop: float) -> float:
        """The highest power near these seconds; 0 if the sound is silent."""
        near = self.loudness[max(0, int(start) - _NEAR_SECONDS) : int(stop) + _NEAR_SECONDS]
        return max([*near, _QUIETEST * max(self.loudness)])


@dataclass(frozen=True)
class CachedBlock:
    """Names the result of analysing one block of a track."""

    kind: str
    index: int
    start: int  # the samples that it depends on, which may lie beyond the track's ends
    stop: int
    settings: str = ""

    @property
    def name(self) -> str:
        return f"{self.kind}/{self.index}"


#: Works out the results for some blocks.
Analyser = Callable[[Sequence[CachedBlock]], list[bytes]]


class Track(Protocol):
    """A sound that is read a piece at a time. Its `frames` are audio frames: one sample of each channel."""

    @property
    def rate(self) -> int: ...
    @property
    def frames(self) -> int: ...
    @property
    def depth(self) -> Depth: ...
    @property
    def levels(self) -> Levels: ...
    def read(self, start: int, stop: int) -> Clip: ...
    def cached(self, blocks: Sequence[CachedBlock], analyse: Analyser) -> list[bytes]:
        """Each block's result. Only those that are not known for the present audio are worked out."""


@dataclass(frozen=True)
class Patch:
    """The audio that takes the place of a track's own, from sample `start` on."""

    start: int
    clip: Clip
    held_back: bool

    @property
    def stop(self) -> int:
        return self.start + len(self.clip.samples)


@dataclass(frozen=True)
class Patched:
    """A track as it would be with some patches, of which the later lie over the earlier."""

    track: Track
    patches: Sequence[Patch]

    @property
    def rate(self) -> int:
        return self.track.rate

    @property
    def frames(self) -> int:
        return self.track.frames

    @property
    def depth(self) -> Depth:
        return self.track.depth

    @property
    def levels(self) -> Levels:
        return self.track.levels

    def read(self, start: int, stop: int) -> Clip:
        clip = self.track.read(start, stop)
        samples = clip.samples.copy()
        for patch in self.patches:
            first, last = max(start, patch.start), min(stop, patch.stop)
            if first < last:
                samples[first - start : last - start] = patch.clip.samples[first - patch.start : last - patch.start]
        return Clip(samples, clip.rate, clip.depth)

    def cached(self, blocks: Sequence[CachedBlock], analyse: Analyser) -> list[bytes]:
        return analyse(blocks)


@dataclass(frozen=True)
class Whole:
    """A track that is all in memory."""

    clip: Clip
    levels: Levels

    @property
    def rate(self) -> int:
        return self.clip.rate

    @property
    def frames(self) -> int:
        return len(self.clip.samples)

    @property
    def depth(self) -> Depth:
        return self.clip.depth

    def read(self, start: int, stop: int) -> Clip:
        return Clip(self.clip.samples[start:stop], self.clip.rate, self.clip.depth)

    def cached(self, blocks: Sequence[CachedBlock], analyse: Analyser) -> list[bytes]:
        return analyse(blocks)


def read_padded(track: Track, start: int, stop: int, offsets: np.ndarray) -> np.ndarray:
    """[sample, channel] less the channels' DC `offsets`, with silence beyond the track's ends.

    It holds each channel in one piece. Interleaved, NumPy would loop over pairs.
    """
    samples = np.zeros((stop - start, len(offsets)), np.float32, "F")
    first, last = max(start, 0), min(stop, track.frames)
    if first < last:
        own = track.read(first, last).samples
        for channel, offset in enumerate(offsets.astype(own.dtype)):
            np.subtract(own[:, channel], offset, out=samples[first - start : last - start, channel])
    return samples


def local_offsets(track: Track, start: int, stop: int) -> np.ndarray:
    """Each channel's DC around these samples: the one that it was opened with, or none if that has been erased."""
    usual, size = track.levels.mix.offsets, round(_OFFSET_SECONDS * track.rate)
    sides = [(first, first + size) for first in (start - size, stop) if first >= 0 and first + size <= track.frames]
    sides = sides or [(0, min(size, track.frames))]
    means = [
        np.average(track.read(*side).samples, axis=0, weights=np.hanning(side[1] - side[0] + 2)[1:-1]) for side in sides
    ]
    return np.asarray(usual * (np.abs(np.mean(means, axis=0) - usual) < np.abs(usual) / 2))


def at_level(samples: np.ndarray, gain: float | None) -> tuple[np.ndarray, float]:
    """[sample, 1], and the gain used: `gain` unless it would clip, and without one an ordinary level."""
    peak = max(float(np.abs(samples).max()), 1e-3)
    gain = NOTE_PEAK / peak if gain is None else min(gain, 0.999 / peak)
    return samples[:, None] * np.float32(gain), gain
