"""Keeping attacks sharp through a process that works on overlapping frames.

A frame that holds an attack spreads it over the frame's whole length, which is heard as pre-echo.
So the sound is cut at each attack, and the pieces are processed apart. What rings on across a cut is
extrapolated, and fades from one piece to the next, so that the pieces still add up to the sound.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .autoregression import extrapolate
from .windows import fade_in

# Shares of a window.
_LEAD_SHARE = 1 / 32  # by which a cut comes early, so that none of the attack is extrapolated
_ORDER_SHARE = 1 / 4  # of the extrapolation, which is more than a period of the lowest note


@dataclass(frozen=True)
class Piece:
    """The sound from sample `start` to `stop`, and how it would have gone on with no attack there."""

    start: int
    stop: int
    samples: np.ndarray  # [channel, sample], with that continuation
    attack: int | None  # the one of its samples on which it is struck; the first piece has none

    @property
    def continuation(self) -> int:
        """The number of extrapolated samples."""
        return int(self.samples.shape[1] - (self.stop - self.start))

    def per_sample(self, values: np.ndarray) -> np.ndarray:
        """Take its part of the whole sound's [sample] values. They hold before the attack and in the continuation."""
        lead = self.attack or 0
        return np.pad(values[self.start + lead : self.stop], (lead, self.continuation), "edge")

    def add_to(self, total: np.ndarray, start: int, processed: np.ndarray) -> None:
        """Add what was made of it to [channel, sample] `total` from sample `start` on, and fade its continuation."""
        gains = np.ones(processed.shape[1], np.float32)
        gains[len(gains) - self.continuation :] = _fade_of_continuation(self.continuation)
        covered = total[:, start : start + len(gains)]
        covered += (processed * gains)[:, : covered.shape[1]]


def _fade_of_continuation(length: int) -> np.ndarray:
    """[sample] gains. The second half is silent, and is there only to fill the last frames."""
    return np.pad(fade_in(length // 2)[::-1], (0, length - length // 2))


def _continue(samples: np.ndarray, window: int) -> np.ndarray:
    """Extrapolate [channel, sample] audio by a window, at no more than the level at which it ends."""
    order = round(_ORDER_SHARE * window)
    continuation = np.stack([extrapolate(channel[-window:], window, order) for channel in samples])
    excess = np.abs(continuation).max() / (np.abs(samples[:, -order:]).max() + 1e-30)
    return np.asarray(continuation / max(excess, 1), np.float32)


def cut_at_attacks(samples: np.ndarray, attacks: Sequence[int], window: int) -> Iterator[Piece]:
    """Cut [channel, sample] audio for frames of up to `window` samples. `attacks` are samples, well apart and rising.

    An attack too near to the start is left out, since nothing comes before it.
    """
    length = samples.shape[1]
    lead = round(_LEAD_SHARE * window)
    cuts = [attack - lead for attack in attacks if attack > _ORDER_SHARE * window]
    rest = samples.astype(np.float32, order="C")
    for start, stop in pairwise([0, *cuts, length]):
        own = rest[:, start:stop]
        if stop < length:
            continuation = _continue(own, window)
            own = np.concatenate([own, continuation], axis=1)
            following = rest[:, stop : stop + window]
            following -= (continuation * _fade_of_continuation(window))[:, : following.shape[1]]
        yield Piece(start, stop, own, attack=lead if start else None)
