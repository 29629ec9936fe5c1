"""The part of a sound from which the keys of an instrument are made."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..audio import silence
from ..audio.clip import Clip

LONGEST_SECONDS = 10  # of one key
_LOUD_DB = -20  # from the loudest second; the note is the first sound that gets this loud
_ATTACK_SECONDS = 2  # before that, in which its onset is sought


@dataclass(frozen=True)
class Excerpt:
    clip: Clip
    start: float = 0.0  # in seconds of the whole sound
    is_cut_short: bool = False  # loud sound follows it

    @property
    def stop(self) -> float:
        return self.start + self.clip.seconds


def find_excerpt(read: Callable[[int, int], Clip], rate: int, length: int) -> Excerpt:
    """Find at most `LONGEST_SECONDS` of a sound of `length` samples, from just before its note.

    `read` gives the audio from one sample to another. The excerpt starts on a whole second.
    """

    def read_seconds(start: int, count: int) -> Clip:
        return read(start * rate, min((start + count) * rate, length))

    if length <= LONGEST_SECONDS * rate:
        return Excerpt(read(0, length))

    powers = []
    for start in range(0, -(-length // rate), LONGEST_SECONDS):
        samples = read_seconds(start, LONGEST_SECONDS).samples
        seconds = np.split(samples, range(rate, len(samples), rate))
        powers += [sum(channel.var() for channel in second.T) for second in seconds]
    loud_seconds = np.flatnonzero(np.array(powers) >= max(powers) * 10 ** (_LOUD_DB / 10))

    earliest = max(0, int(loud_seconds[0]) - _ATTACK_SECONDS)
    lead = silence.lead_frames(read_seconds(earliest, LONGEST_SECONDS).samples, rate)
    margin = round(silence.MARGIN_SECONDS * rate)
    start = earliest + max(0, lead - margin) // rate
    is_cut_short = bool(loud_seconds[-1] >= start + LONGEST_SECONDS)
    return Excerpt(read_seconds(start, LONGEST_SECONDS), start, is_cut_short)
