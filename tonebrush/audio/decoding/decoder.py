"""What the decoders share: how they give audio, and how they report on it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias

import numpy as np

from ..channels import ChannelLayout
from ..clip import Clip

#: Audio whose first timestamp is later than this was recorded from the middle of a broadcast. Any other starts at 0.
LATEST_START_SECONDS = 5
ROUNDING_SECONDS = 0.01  # by which a muxer may misplace the start


@dataclass
class Findings:
    """What a decoder has learnt about its part of a file. It is complete once the audio has ended."""

    layout: ChannelLayout | None = None
    codec: str = ""  # FFmpeg's name, if saving should keep it or its bit rate
    bit_rate: int = 0  # of a lossy codec, in bits per second
    coded_bytes: int = 0  # from which the bit rate is worked out, if the file states none
    unpadded_frames: int = 0  # the length that the file states, if the decoder leaves the encoder's padding on
    is_cut_short: bool = False
    notices: list[str] = field(default_factory=list)


class Unreliable(Exception):
    """A decoder cannot give all of a part's audio at its true times, so the next one must be tried."""


#: Yields a part's audio, with its channels in WAV's order. It can be called again, and then gives the same.
Decoder: TypeAlias = Callable[[Findings], Iterator[Clip]]
#: The decoders to try, in order, for one of the files from which a file was joined. Most files are one part.
Part: TypeAlias = list[Decoder]


class Silence(Clip):
    """Silence that keeps later audio at its true time. It takes no memory, however long it is."""

    @classmethod
    def like(cls, clip: Clip, frames: int) -> Self:
        zero = np.zeros((), clip.samples.dtype)
        return cls(np.broadcast_to(zero, (frames, clip.samples.shape[1])), clip.rate, clip.depth)


class Gap(Silence):
    """Silence in place of audio that is damaged or missing."""


def trimmed(clips: Iterable[Clip], start: int, stop: int | None = None) -> Iterator[Clip]:
    """The frames from `start` to `stop` of a stream. It is read to its end, so that its findings are complete."""
    position = 0
    for clip in clips:
        first = max(0, start - position)
        last = len(clip.samples) if stop is None else min(len(clip.samples), stop - position)
        position += len(clip.samples)
        if last - first == len(clip.samples):
            yield clip
        elif first < last:
            yield replace(clip, samples=clip.samples[first:last])
