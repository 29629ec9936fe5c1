"""A sound as the edit chain reads it, and the change that an edit makes to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..audio.clip import Clip

#: An edit's power may exceed the loudest moment near it by this factor.
LOUDER = 2.0
#: The peak of a new note.
NOTE_PEAK = 0.7
_NEAR_SECONDS = 4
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


class Track(Protocol):
    """A sound that is read a piece at a time. Its `frames` are audio frames: one sample of each channel."""

    @property
    def rate(self) -> int: ...
    @property
    def frames(self) -> int: ...
    @property
    def levels(self) -> Levels: ...
    def read(self, start: int, stop: int) -> Clip: ...


@dataclass(frozen=True)
class Patch:
    """The audio that takes the place of a track's own, from sample `start` on."""

    start: int
    clip: Clip
    held_back: bool


@dataclass(frozen=True)
class Patched:
    """A track as it would be with a patch."""

    track: Track
    patch: Patch

    @property
    def rate(self) -> int:
        return self.track.rate

    @property
    def frames(self) -> int:
        return self.track.frames

    @property
    def levels(self) -> Levels:
        return self.track.levels

    def read(self, start: int, stop: int) -> Clip:
        clip, at = self.track.read(start, stop), self.patch.start
        # As it will be stored, so that the codes do not depend on whether it has been.
        new = Clip.from_raw(self.patch.clip.raw(), clip.rate, clip.samples.shape[1], clip.depth).samples
        first, last = max(start, at), min(stop, at + len(new))
        samples = clip.samples.copy()
        if first < last:
            samples[first - start : last - start] = new[first - at : last - at]
        return Clip(samples, clip.rate, clip.depth)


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

    def read(self, start: int, stop: int) -> Clip:
        return Clip(self.clip.samples[start:stop], self.clip.rate, self.clip.depth)


def at_level(samples: np.ndarray, gain: float | None) -> tuple[np.ndarray, float]:
    """[sample, 1], and the gain used: `gain` unless it would clip, and without one an ordinary level."""
    peak = max(float(np.abs(samples).max()), 1e-3)
    gain = NOTE_PEAK / peak if gain is None else min(gain, 0.999 / peak)
    return samples[:, None] * np.float32(gain), gain
