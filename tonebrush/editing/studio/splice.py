"""Putting new sound in the place of old, within exact seconds and hertz."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np
import scipy.fft

from ...dsp.headroom import add_within_headroom
from ..region import Box, Span
from ..track import Patch, Track

#: Seconds over which an edge fades, unless the edit says otherwise. A band takes longer, to keep out of the others.
FADE, BAND_FADE = 0.02, 0.03
#: Seconds of sound that a band's filter needs to either side.
FILTER_REACH = 0.08
_EDGE_HERTZ = 30.0  # the width of a band's edges
_FILE_FADES = (0.001, 0.012)  # new sound starts and ends in silence where the file does
_APART_SECONDS = 0.1  # boxes with less between them are made as one


def rise(length: int) -> np.ndarray:
    """[sample] from 0 to 1, with neither end."""
    return np.asarray(np.sin((np.arange(length, dtype=np.float32) + 0.5) * (np.pi / 2 / max(length, 1))) ** 2)


def is_full(box: Box) -> bool:
    return box.low <= 0 and box.high == np.inf


@dataclass(frozen=True)
class Change:
    """What an edit adds to a track from sample `start` on, as [sample, channel]."""

    start: int
    removal: np.ndarray  # a negative share of the old sound
    addition: np.ndarray
    curve: tuple[np.ndarray, np.ndarray] | None = None  # seconds, and the fractional MIDI pitch played at each

    def scaled(self, gain: np.ndarray | float) -> "Change":
        return replace(self, removal=self.removal * np.float32(gain), addition=self.addition * np.float32(gain))


@dataclass(frozen=True)
class Area:
    """Boxes that are near enough in time to be made as one sound. Positions are the track's samples."""

    boxes: Sequence[Box]
    rate: int
    length: int  # the track's
    fade: float  # seconds
    attack: float | None = None  # if given, the earliest edge rises over these seconds after its start, and not before
    flawed: bool = False  # the old sound does not give way over that attack, but goes at once

    @property
    def start(self) -> int:
        return min(round(min(box.start for box in self.boxes) * self.rate), self.length - 1)

    @property
    def stop(self) -> int:
        return max(round(max(box.stop for box in self.boxes) * self.rate), self.start + 1)

    @property
    def full(self) -> bool:
        return all(map(is_full, self.boxes))

    @property
    def reach(self) -> tuple[int, int]:
        """The samples over which old and new sound are needed. They may lie beyond the track's ends."""
        margin = round((self.fade + (0 if self.full else FILTER_REACH)) * self.rate)
        return self.start - margin, self.stop + margin

    def starting_at(self, sample: int, attack: float | None = None) -> "Area":
        """With its earliest edge moved."""
        earliest, seconds = min(box.start for box in self.boxes), sample / self.rate
        boxes = [box._replace(start=seconds) if box.start <= max(earliest, seconds) else box for box in self.boxes]
        return replace(self, boxes=[box for box in boxes if box.start < box.stop] or self.boxes, attack=attack)

    def covers(self, hertz: np.ndarray) -> np.ndarray:
        """Whether each frequency is in one of its bands."""
        return np.asarray(np.any([(hertz >= box.low) & (hertz < box.high) for box in self.boxes], axis=0))

    def _gate(self, spans: Sequence[Span], attack_seconds: float | None) -> np.ndarray:
        """[sample, 1] over `reach`: 1 in these seconds, and exactly 0 beyond their fades."""
        (first, last), fade = self.reach, round(self.fade * self.rate)
        gate = np.zeros(last - first, np.float32)
        for span in spans:
            start = min(round(span[0] * self.rate), self.length - 1)
            length = max(round(span[1] * self.rate) - start, 1)
            shape = np.r_[rise(fade), np.ones(length, np.float32), rise(fade)[::-1]]
            if attack_seconds is not None and start == self.start:
                attack = rise(round(attack_seconds * self.rate))[:length]
                shape[: fade + len(attack)] = np.r_[np.zeros(fade), attack if start else np.ones_like(attack)]
            part = gate[start - fade - first :][: len(shape)]
            np.maximum(part, shape[: len(part)], out=part)
        return gate[:, None]

    def _bands(self) -> dict[tuple[Span, ...], list[Span]]:
        """Its bands, which do not overlap, by the times in which they are selected."""
        times, bands = defaultdict(list), defaultdict(list)
        for box in self.boxes:
            times[box.low, box.high].append((box.start, box.stop))
        for band, spans in times.items():
            bands[tuple(spans)].append(band)
        return bands

    def _filtered(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """[sample, channel] within each of `_bands` in turn. Bands that adjoin add up to the two as one."""
        if self.full:
            yield samples
            return
        size = scipy.fft.next_fast_len(len(samples) + round(FILTER_REACH * self.rate), real=True)
        spectrum, hertz = scipy.fft.rfft(samples, size, axis=0), scipy.fft.rfftfreq(size, 1 / self.rate)

        def above(edge: float) -> np.ndarray:
            place = np.clip((hertz - edge) / _EDGE_HERTZ + 0.5, 0, 1) if edge else np.ones_like(hertz)
            return np.asarray(np.sin(place * (np.pi / 2), dtype=np.float32)[:, None] ** 2)

        for bands in self._bands().values():
            passed = sum(above(low) - above(high) for low, high in bands)
            yield scipy.fft.irfft(spectrum * passed, size, axis=0)[: len(samples)]

    def within_bands(self, samples: np.ndarray) -> np.ndarray:
        """[sample, channel] in any of its bands, at all times."""
        return np.asarray(sum(self._filtered(samples)))

    def _file_fades(self) -> np.ndarray:
        first, last = self.reach
        places = np.arange(first, last, dtype=np.float32)[:, None]
        inside = (places / (_FILE_FADES[0] * self.rate), (self.length - 1 - places) / (_FILE_FADES[1] * self.rate))
        return np.asarray(np.sin(np.clip(np.minimum(*inside), 0, 1) * np.float32(np.pi / 2)) ** 2)

    def erasing(self, old: np.ndarray) -> Change:
        """`old` is [sample, channel] over `reach`, as all sound here is."""
        return self.replacing(old, None, None)

    def replacing(
        self, old: np.ndarray, in_phase: np.ndarray | None, unrelated: np.ndarray | None, kept: np.ndarray | float = 0.0
    ) -> Change:
        """New sound that is `in_phase` with the old is faded in by amplitude, and `unrelated` sound by power.

        `kept` is the share of the old sound that stays beneath the new.
        """
        removal, addition = (np.zeros(old.shape, np.float32, "F") for _ in range(2))
        sounds = [repeat(None) if sound is None else self._filtered(sound) for sound in (old, in_phase, unrelated)]
        for spans, own_old, own_in_phase, own_unrelated in zip(self._bands(), *sounds, strict=False):
            gate = self._gate(spans, self.attack)
            removal -= (self._gate(spans, 0.0) if self.flawed else gate) * own_old
            if own_in_phase is not None:
                addition += gate * own_in_phase
            if own_unrelated is not None:
                addition += np.sqrt(gate * (2 - gate)) * own_unrelated
        if self.reach[0] < _FILE_FADES[0] * self.rate or self.reach[1] > self.length - _FILE_FADES[1] * self.rate:
            addition *= self._file_fades()
        return Change(self.reach[0], np.asarray(removal * (1 - np.float32(kept))), addition)


def areas(boxes: Sequence[Box], track: Track, fade: float | None) -> list[Area]:
    """The boxes in groups, in order of time."""
    if fade is None:
        fade = FADE if all(map(is_full, boxes)) else BAND_FADE
    groups: list[list[Box]] = []
    for box in sorted(boxes):
        if not groups or box.start > max(earlier.stop for earlier in groups[-1]) + 2 * fade + _APART_SECONDS:
            groups.append([])
        groups[-1].append(box)
    return [Area(group, track.rate, track.frames, fade) for group in groups]


def patch_of(track: Track, changes: Sequence[Change]) -> Patch:
    start = max(0, min(change.start for change in changes))
    stop = min(track.frames, max(change.start + len(change.removal) for change in changes))
    removal, addition = (np.zeros((stop - start, changes[0].removal.shape[1]), np.float32, "F") for _ in range(2))
    for change in changes:
        first, last = max(start, change.start), min(stop, change.start + len(change.removal))
        own, shared = slice(first - change.start, last - change.start), slice(first - start, last - start)
        removal[shared] += change.removal[own]
        addition[shared] += change.addition[own]
    old = track.read(start, stop)
    return Patch(start, *add_within_headroom(replace(old, samples=np.asfortranarray(old.samples)), removal, addition))
