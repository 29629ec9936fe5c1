"""Mixing an edit's changes into the track, a stretch at a time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...audio.clip import Clip
from ...dsp.dither import dither_changes
from ...dsp.headroom import LIMITER_SECONDS, Blended, add_with_limiter, ceiling_of
from ...dsp.runs import merged
from ..track import Patch, Track
from .splice import Change


class Mixer:
    """Takes one take's changes in order of time, and makes the patches that hold the result.

    Only the changes that may still be overlapped are kept, so the memory that it needs follows the patches alone.
    """

    def __init__(
        self, track: Track, *, mix: float | None = None, channels: Sequence[int] = (), limiter: bool = True
    ) -> None:
        """`mix` scales every change, and `channels` limits it to those. Peaks meet a `limiter`, or else are clipped."""
        count = len(track.levels.mix.pan)
        self._track, self._limiter = track, limiter
        self._gains = (np.isin(np.arange(count), channels or range(count)) * (1 if mix is None else mix)).astype(
            np.float32
        )
        self._margin = round(LIMITER_SECONDS * track.rate)
        self._pending: list[Change] = []
        self._mixed_until = 0
        self._patches: list[Patch] = []
        #: The seconds and the fractional MIDI pitches that the changes played.
        self.curves: list[tuple[np.ndarray, np.ndarray]] = []

    def add(self, changes: Sequence[Change]) -> None:
        """No later change may start before the first of these."""
        if not changes:
            return
        self._mix_until(min(change.start for change in changes) - self._margin)
        self._pending += changes
        self.curves += [change.curve for change in changes if change.curve]

    def finish(self) -> list[Patch]:
        self._mix_until(self._track.frames)
        return self._patches

    def _mix_until(self, until: int) -> None:
        spans = [(max(0, change.start), min(self._track.frames, change.stop)) for change in self._pending]
        for first, last in merged(spans):
            start, stop = max(first, self._mixed_until), min(last, until)
            if start < stop:
                # The limiter is shown the samples to either side, so that its gain runs on from one patch to the next.
                shown = max(first, start - self._margin), min(last, stop + self._margin)
                clip, held_back = self._mixed(*shown)
                own = clip.samples[start - shown[0] : stop - shown[0]]
                self._patches.append(Patch(start, replace(clip, samples=own), held_back))
        self._mixed_until = max(self._mixed_until, until)
        self._pending = [change for change in self._pending if change.stop > until - self._margin]

    def _mixed(self, start: int, stop: int) -> Blended:
        old = self._track.read(start, stop)
        old = replace(old, samples=np.asfortranarray(old.samples))
        removal, addition = np.zeros(old.samples.shape, np.float32, "F"), np.zeros(old.samples.shape, np.float32, "F")
        for change in self._pending:
            first, last = max(start, change.start), min(stop, change.stop)
            if first < last:
                own, shared = slice(first - change.start, last - change.start), slice(first - start, last - start)
                removal[shared] += change.removal[own]
                addition[shared] += change.addition[own]
        removal *= self._gains
        addition *= self._gains
        if self._limiter:
            new, held_back = add_with_limiter(old, removal, addition)
        else:
            ceiling = ceiling_of(old.samples)
            samples = (old.samples + (removal + addition)).clip(-ceiling, ceiling).astype(old.samples.dtype)
            new, held_back = Clip(samples, old.rate, old.depth), False
        return Blended(dither_changes(old, new), held_back)
