"""Mixing an edit's changes into the track, a stretch at a time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...dsp.dither import dither_changes
from ...dsp.headroom import LIMITER_SECONDS, Blended, add_repair, add_with_limiter, ceiling_of
from ...dsp.runs import merged
from ..track import Patch, Track
from .splice import Change


class Mixer:
    """Takes one take's changes in order of time, and makes the patches that hold the result.

    It keeps only the changes that may still be overlapped, so its memory grows with the patches.
    """

    def __init__(
        self,
        track: Track,
        *,
        mix: float | None = None,
        channels: Sequence[int] = (),
        repair: bool = False,
    ) -> None:
        """`mix` scales every change, and `channels` confines it.

        What would clip is turned down. With `repair`, the waveform is kept continuous at each
        change's ends, and none of the old sound comes back.
        """
        count = len(track.levels.mix.pan)
        is_edited = np.isin(np.arange(count), channels or range(count))
        wet_share = 1 if mix is None else mix
        self._track = track
        self._repair = repair
        self._gains = (is_edited * wet_share).astype(np.float32)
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
        """Make patches of the pending changes, up to sample `until`."""
        length = self._track.frames
        spans = [(max(0, change.start), min(length, change.stop)) for change in self._pending]
        for span_start, span_stop in merged(spans):
            start = max(span_start, self._mixed_until)
            stop = min(span_stop, until)
            if start < stop:
                # The limiter sees a margin on each side, so that its gain runs on between patches.
                padded_start = max(span_start, start - self._margin)
                padded_stop = min(span_stop, stop + self._margin)
                clip, held_back = self._mix_span(padded_start, padded_stop)
                samples = clip.samples[start - padded_start : stop - padded_start]
                self._patches.append(Patch(start, replace(clip, samples=samples), held_back))
        self._mixed_until = max(self._mixed_until, until)
        self._pending = [change for change in self._pending if change.stop > until - self._margin]

    def _mix_span(self, start: int, stop: int) -> Blended:
        """Add the pending changes to these samples of the track, then limit and dither them."""
        old = self._track.read(start, stop)
        old = replace(old, samples=np.asfortranarray(old.samples))
        removal = np.zeros(old.samples.shape, np.float32, "F")
        addition = np.zeros(old.samples.shape, np.float32, "F")
        for change in self._pending:
            first = max(start, change.start)
            last = min(stop, change.stop)
            if first < last:
                in_change = slice(first - change.start, last - change.start)
                in_span = slice(first - start, last - start)
                removal[in_span] += change.removal[in_change]
                addition[in_span] += change.addition[in_change]
        removal *= self._gains
        addition *= self._gains
        if self._repair:
            new = add_repair(old, removal, addition, self._ceiling_around(start, stop))
            held_back = False
        else:
            new, held_back = add_with_limiter(old, removal, addition)
        return Blended(dither_changes(old, new), held_back)

    def _ceiling_around(self, start: int, stop: int) -> float:
        """A repair may be as loud as the sound beside it, which passes full scale after declipping."""
        first = max(0, start - self._margin)
        last = min(self._track.frames, stop + self._margin)
        return ceiling_of(self._track.read(first, last).samples)
