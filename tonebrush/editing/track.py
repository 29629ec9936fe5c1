"""A sound as the edit chain reads it, and the change that an edit makes to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ..audio.clip import PEAK_CEILING, Clip, Depth
from ..dsp.windows import hann
from .stored_notes import StoredNotes

#: An edit's power may exceed the loudest moment near it by this factor.
LOUDER = 2.0
#: The peak of a new note.
NOTE_PEAK = 0.7
_NEAR_SECONDS = 4  # to either side of an edit, within which the loudest moment is looked for
_MIN_PEAK = 1e-3  # a fainter sound is not raised all the way to an ordinary level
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

    def at_gain(self, gain: float) -> "Levels":
        """Express the same levels with another gain as the model's full scale."""
        loudness = [power * (self.mix.gain / gain) ** 2 for power in self.loudness]
        return Levels(replace(self.mix, gain=gain), loudness)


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
    """A sound that is read a piece at a time. Each of its `frames` is a sample of every channel."""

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
        """Each block's result. Only those not known for the present audio are worked out."""

    def stored_notes(self, start: float, stop: float) -> StoredNotes:
        """All that is stored of its notes between these seconds, and perhaps more."""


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
            first = max(start, patch.start)
            last = min(stop, patch.stop)
            if first < last:
                patched = patch.clip.samples[first - patch.start : last - patch.start]
                samples[first - start : last - start] = patched
        return Clip(samples, clip.rate, clip.depth)

    def cached(self, blocks: Sequence[CachedBlock], analyse: Analyser) -> list[bytes]:
        return analyse(blocks)

    def stored_notes(self, start: float, stop: float) -> StoredNotes:
        return self.track.stored_notes(start, stop)


@dataclass(frozen=True)
class Whole:
    """A track that is all in memory."""

    clip: Clip
    levels: Levels
    notes: StoredNotes = field(default_factory=StoredNotes)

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

    def stored_notes(self, start: float, stop: float) -> StoredNotes:
        return self.notes


def read_padded(track: Track, start: int, stop: int, offsets: np.ndarray) -> np.ndarray:
    """[sample, channel] less the channels' DC `offsets`, with silence beyond the track's ends.

    It holds each channel in one piece. Interleaved, NumPy would loop over pairs.
    """
    samples = np.zeros((stop - start, len(offsets)), np.float32, "F")
    first = max(start, 0)
    last = min(stop, track.frames)
    if first < last:
        own = track.read(first, last).samples
        for channel, offset in enumerate(offsets.astype(own.dtype)):
            np.subtract(own[:, channel], offset, out=samples[first - start : last - start, channel])
    return samples


def local_offsets(track: Track, start: int, stop: int) -> np.ndarray:
    """Find each channel's DC around these samples: that at opening, or 0 if it has been erased."""
    size = round(_OFFSET_SECONDS * track.rate)
    firsts = [first for first in (start - size, stop) if 0 <= first <= track.frames - size]
    if not firsts:
        firsts = [0]
        size = min(size, track.frames)
    window = hann(size + 1)[1:]
    sides = (track.read(first, first + size).samples for first in firsts)
    means = [window @ side / window.sum() for side in sides]
    opened = track.levels.mix.offsets
    is_still_there = np.abs(np.mean(means, axis=0) - opened) < np.abs(opened) / 2
    return np.asarray(opened * is_still_there)


def at_level(samples: np.ndarray, gain: float | None) -> tuple[np.ndarray, float]:
    """Scale [sample] audio to [sample, 1], and return the gain that was used with it.

    That is `gain` unless it would clip. Without one, the audio gets a new note's peak.
    """
    peak = max(float(np.abs(samples).max()), _MIN_PEAK)
    gain = NOTE_PEAK / peak if gain is None else min(gain, PEAK_CEILING / peak)
    return samples[:, None] * np.float32(gain), gain
