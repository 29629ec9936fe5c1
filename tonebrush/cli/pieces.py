"""Cutting a stream of audio into overlapping pieces, and joining the pieces again once they have been worked on.

    piece 0   |------------- own -------------|- context -|
    piece 1                       |- context -|------------- own -------------|- context -|

Neighbours meet in the middle of their overlap, so each has heard the context on both sides of all that it gives.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ..audio.clip import Clip
from ..client import Flaw

_CROSSFADE_SECONDS = 0.1  # two periods of the lowest audible tone, and so too slow to be heard as a click
_SILENCE_SHARE = 1e-3  # of a channel's peak; lossy coding leaves a little noise in a dropout


@dataclass(frozen=True)
class Piece:
    clip: Clip
    start: int  # frames into the recording, as are the next two
    own_start: int
    own_stop: int

    @property
    def stop(self) -> int:
        return self.start + len(self.clip.samples)

    @property
    def offset(self) -> float:
        """Its start in seconds."""
        return self.start / self.clip.rate

    def between(self, start: int, stop: int) -> np.ndarray:
        """The samples of these frames of the recording."""
        return self.clip.samples[start - self.start : stop - self.start]


def _choose_join(samples: np.ndarray, rate: int, context: int) -> int:
    """The last frame in the later half of [frame, channel] audio that has its context, and no silence around it.

    A dropout is known by both of its edges, and may be far longer than the context, so no join may lie within one.
    """
    window = math.ceil(_CROSSFADE_SECONDS * rate)
    least_peaks = _SILENCE_SHARE * np.abs(samples).max(axis=0)

    def is_sounding(start: int) -> bool:
        peaks = np.abs(samples[max(0, start) : start + window]).max(axis=0, initial=0)
        return bool((peaks >= least_peaks).all())

    latest = len(samples) - context
    for join in range(latest, len(samples) // 2, -window):
        if all(map(is_sounding, (join - window, join, join + window))):
            return join
    return latest


def overlapping_pieces(blocks: Iterable[Clip], most_frames: int, context: int) -> Iterator[Piece]:
    """Cut a recording into pieces of up to `most_frames`, which must be at least four times the frames of `context`."""
    waiting = None
    start = own_start = 0
    for block in blocks:
        samples = block.samples if waiting is None else np.concatenate([waiting.samples, block.samples])
        while len(samples) > most_frames:
            join = _choose_join(samples[:most_frames], block.rate, context)
            yield Piece(replace(block, samples=samples[: join + context]), start, own_start, own_stop=start + join)
            own_start = start + join
            start = own_start - context
            samples = samples[join - context :]
        waiting = replace(block, samples=samples)
    if waiting is not None:
        yield Piece(waiting, start, own_start, own_stop=start + len(waiting.samples))


def joined_audio(pieces: Iterable[Piece]) -> Iterator[Clip]:
    """Each piece's own audio, which starts with a crossfade from the piece before.

    Where the two agree, the samples stay bit for bit.
    """
    outgoing = None
    for piece in pieces:
        samples = piece.between(piece.own_start, piece.own_stop).copy()
        if outgoing is not None:
            incoming = samples[: len(outgoing)]
            fade_out = np.linspace(1, 0, len(outgoing), dtype=samples.dtype)[:, None]
            incoming += fade_out * (outgoing - incoming)
        fade_frames = round(_CROSSFADE_SECONDS * piece.clip.rate)
        outgoing = piece.between(piece.own_stop, piece.own_stop + fade_frames).copy()
        yield replace(piece.clip, samples=samples)


def excerpts(blocks: Iterable[Clip], start: int, stop: int, block_frames: int, most_frames: int) -> Clip:
    """Join up to `most_frames` of audio, from blocks of `block_frames` that are spread evenly between two frames."""
    first = max(0, start // block_frames - 1)  # the last block may be too short to stand alone
    last = (stop - 1) // block_frames
    count = max(1, most_frames // block_frames)
    chosen = set(np.linspace(first, last, count).round().astype(int).tolist())
    kept = [block for number, block in enumerate(islice(blocks, last + 1)) if number in chosen]
    return replace(kept[0], samples=np.concatenate([block.samples for block in kept])[:most_frames])


class FlawJoiner:
    """Turns the flaws of each piece in turn into those of the recording. One that lies across a join counts once."""

    def __init__(self) -> None:
        self._crossing: list[Flaw] = []  # they run on into the next piece

    def add(self, piece: Piece, flaws: Sequence[Flaw]) -> list[Flaw]:
        """Take flaws in the piece's seconds, and return those that are now complete, in the recording's seconds."""
        own_start = piece.own_start / piece.clip.rate
        own_stop = piece.own_stop / piece.clip.rate
        shifted = [replace(flaw, start=flaw.start + piece.offset, stop=flaw.stop + piece.offset) for flaw in flaws]
        own = [flaw for flaw in shifted if flaw.stop > own_start and flaw.start < own_stop]

        joined = self._crossing
        earlier_count = len(joined)
        for flaw in own:
            same = [index for index in range(earlier_count) if _overlap(joined[index], flaw)]
            if same:
                joined[same[0]] = _united(joined[same[0]], flaw)
            else:
                joined.append(flaw)

        is_last = piece.own_stop == piece.stop
        self._crossing = [] if is_last else [flaw for flaw in joined if flaw.stop > own_stop]
        return [flaw for flaw in joined if is_last or flaw.stop <= own_stop]


def _overlap(first: Flaw, second: Flaw) -> bool:
    return first.kind == second.kind and first.start < second.stop and second.start < first.stop


def _united(earlier: Flaw, later: Flaw) -> Flaw:
    channels = sorted({*earlier.channels, *later.channels})
    return replace(earlier, stop=max(earlier.stop, later.stop), channels=channels)
