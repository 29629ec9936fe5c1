"""Crossfading new sound into a track, within exact seconds and hertz."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, repeat

import numpy as np

from ...dsp.filters import RINGING_PERIODS, Band, filter_banks
from ..region import Box, Span
from ..track import Track

#: Seconds over which an edge fades, unless the edit says otherwise. A band takes longer, to keep out of the others.
FADE_SECONDS, BAND_FADE_SECONDS = 0.02, 0.03
#: A long area is worked on in parts of about this many seconds, which bounds the memory that it needs.
PART_SECONDS = 10
_EDGE_HZ = (1.0, 30.0)  # the narrowest and the usual width of a band's edges
_FILE_FADE_SECONDS = (0.001, 0.012)  # new sound starts and ends in silence where the file does
_APART_SECONDS = 0.1  # boxes with less between them are made as one sound
_HANDOVER_SECONDS = 0.015  # of the crossfade from one part of an area to the next


def fade_in(length: int) -> np.ndarray:
    """[sample] raised cosine from 0 to 1, with neither end."""
    return np.asarray(np.sin((np.arange(length, dtype=np.float32) + 0.5) * (np.pi / 2 / max(length, 1))) ** 2)


def is_full_band(box: Box) -> bool:
    return box.low <= 0 and box.high == np.inf


def edge_hz(box: Box) -> float:
    """The width of the edges of a box's filter. A narrow band needs narrow ones, which ring for longer."""
    return float(np.clip((box.high - box.low) / 2, *_EDGE_HZ))


@dataclass(frozen=True)
class Change:
    """What an edit adds to a track from sample `start` on, as [sample, channel]."""

    start: int
    removal: np.ndarray  # a negative share of the old sound
    addition: np.ndarray
    curve: tuple[np.ndarray, np.ndarray] | None = None  # seconds, and the fractional MIDI pitch played at each

    @cached_property
    def stop(self) -> int:
        return self.start + len(self.removal)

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
    edges_outside: bool = False  # the filters' edges lie outside the bands, so that all within them is passed

    @cached_property
    def start(self) -> int:
        return min(round(min(box.start for box in self.boxes) * self.rate), self.length - 1)

    @cached_property
    def stop(self) -> int:
        return max(round(max(box.stop for box in self.boxes) * self.rate), self.start + 1)

    @property
    def seconds(self) -> Span:
        return self.start / self.rate, self.stop / self.rate

    @property
    def full_band(self) -> bool:
        return all(map(is_full_band, self.boxes))

    @cached_property
    def reach(self) -> tuple[int, int]:
        """The samples over which old and new sound are needed. They may lie beyond the track's ends."""
        ringing = 0 if self.full_band else RINGING_PERIODS / min(map(edge_hz, self.boxes))
        margin = round((self.fade + ringing) * self.rate)
        return self.start - margin, self.stop + margin

    def starting_at(self, sample: int, attack: float | None = None) -> "Area":
        """The area with its earliest edge moved."""
        earliest, seconds = min(box.start for box in self.boxes), sample / self.rate
        boxes = [box._replace(start=seconds) if box.start <= max(earliest, seconds) else box for box in self.boxes]
        return replace(self, boxes=[box for box in boxes if box.start < box.stop] or self.boxes, attack=attack)

    def between(self, start: int, stop: int) -> "Area | None":
        """What of the area lies between these samples, if anything does."""
        first, last = start / self.rate, stop / self.rate
        boxes = [box._replace(start=max(box.start, first), stop=min(box.stop, last)) for box in self.boxes]
        boxes = [box for box in boxes if box.start < box.stop]
        return replace(self, boxes=boxes, attack=self.attack if start <= self.start else None) if boxes else None

    def parts(self, cuts: Sequence[int] | None = None) -> list["Part"]:
        """The area cut at these rising samples, or else evenly into parts of about `PART_SECONDS`."""
        if cuts is None:
            count = max(1, round((self.stop - self.start) / self.rate / PART_SECONDS))
            cuts = np.linspace(self.start, self.stop, count + 1)[1:-1].astype(int).tolist()
        if not cuts:
            return [Part(self, None, None)]
        # Each part reaches far enough past its cuts that its own fades lie outside the crossfade between the parts.
        margin = round((_HANDOVER_SECONDS + self.fade) * self.rate)
        spans = list(pairwise([None, *cuts, None]))
        areas = [
            self.between(0 if a is None else a - margin, self.length if b is None else b + margin) for a, b in spans
        ]
        return [Part(area, *span) for area, span in zip(areas, spans, strict=True) if area]

    def covers(self, hertz: np.ndarray) -> np.ndarray:
        """Whether each frequency is in one of its bands."""
        return np.asarray(np.any([(hertz >= box.low) & (hertz < box.high) for box in self.boxes], axis=0))

    def _gate(self, spans: Sequence[Span]) -> np.ndarray:
        """[sample, 1] over `reach`: 1 in these seconds, and exactly 0 beyond their fades."""
        (first, last), fade = self.reach, round(self.fade * self.rate)
        gate = np.zeros(last - first, np.float32)
        for span in spans:
            start = min(round(span[0] * self.rate), self.length - 1)
            length = max(round(span[1] * self.rate) - start, 1)
            shape = np.r_[fade_in(fade), np.ones(length, np.float32), fade_in(fade)[::-1]]
            if self.attack is not None and start == self.start:
                attack = fade_in(round(self.attack * self.rate))[:length]
                shape[: fade + len(attack)] = np.r_[np.zeros(fade), attack if start else np.ones_like(attack)]
            part = gate[start - fade - first :][: len(shape)]
            np.maximum(part, shape[: len(part)], out=part)
        return gate[:, None]

    def _band(self, box: Box) -> Band:
        """An edge that the box shares with another stays where it is, so that their two filters add up to one."""
        width = min(map(edge_hz, self.boxes))
        if not self.edges_outside:
            return Band(box.low, box.high, width)
        beside = [other for other in self.boxes if other.start < box.stop and other.stop > box.start]
        below = 0 if any(0 <= box.low - other.high < width for other in beside) else width / 2
        above = 0 if any(0 <= other.low - box.high < width for other in beside) else width / 2
        return Band(box.low - below, box.high + above, width)

    def _bands(self) -> dict[tuple[Span, ...], list[Band]]:
        """Its bands, by the times in which they are selected."""
        times, bands = defaultdict(list), defaultdict(list)
        for box in self.boxes:
            times[box.low, box.high].append(box)
        for boxes in times.values():
            bands[tuple((box.start, box.stop) for box in boxes)].append(self._band(boxes[0]))
        return bands

    def _filtered(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """[sample, channel] within each group of `_bands` in turn."""
        return iter([samples]) if self.full_band else filter_banks(samples, self.rate, self._bands().values())

    def within_bands(self, samples: np.ndarray) -> np.ndarray:
        """[sample, channel] in any of its bands, at all times."""
        return np.asarray(sum(self._filtered(samples)))

    def _fade_at_file_ends(self, addition: np.ndarray) -> None:
        """In place, for [sample, channel] over `reach`."""
        (start, stop), (rise, fall) = self.reach, (seconds * self.rate for seconds in _FILE_FADE_SECONDS)
        places = np.union1d(np.arange(start, min(stop, rise)), np.arange(max(start, int(self.length - fall)), stop))
        progress = np.minimum(places / rise, (self.length - 1 - places) / fall).clip(0, 1)
        addition[places.astype(int) - start] *= np.sin(progress[:, None] * (np.pi / 2)) ** 2

    def replacing(
        self,
        old: np.ndarray | None,
        *,
        in_phase: np.ndarray | None = None,
        unrelated: np.ndarray | None = None,
        kept: np.ndarray | float = 0.0,
    ) -> Change:
        """The change that takes `old` out and puts new sound in. Each is [sample, channel] over `reach`.

        New sound that is `in_phase` with the old is faded in by amplitude, and `unrelated` sound by power. `kept` is
        the share of the old sound that stays beneath the new.
        """
        sounds = old, in_phase, unrelated
        shape = next(sound.shape for sound in sounds if sound is not None)
        removal, addition = np.zeros(shape, np.float32, "F"), np.zeros(shape, np.float32, "F")
        filtered = [repeat(None) if sound is None else self._filtered(sound) for sound in sounds]
        for spans, band_old, band_in_phase, band_unrelated in zip(self._bands(), *filtered, strict=False):
            gate = self._gate(spans)
            if band_old is not None:
                removal -= gate * band_old
            if band_in_phase is not None:
                addition += gate * band_in_phase
            if band_unrelated is not None:
                addition += np.sqrt(gate * (2 - gate)) * band_unrelated
        self._fade_at_file_ends(addition)
        return Change(self.reach[0], np.asarray(removal * (1 - np.float32(kept))), addition)


@dataclass(frozen=True)
class Part:
    """A piece of a long area, with the samples at which it takes over from the part before and hands on to the next."""

    area: Area
    takes_over: int | None
    hands_on: int | None

    def faded(self, change: Change) -> Change:
        """A change that was made for `area`, crossfaded with those of the neighbouring parts."""
        if self.takes_over is None and self.hands_on is None:
            return change
        half = round(_HANDOVER_SECONDS * self.area.rate / 2)
        samples, offsets, ramp = np.arange(change.start, change.stop), np.arange(-half, half), fade_in(2 * half)
        arrived = 1.0 if self.takes_over is None else np.interp(samples - self.takes_over, offsets, ramp, 0, 1)
        left = 0.0 if self.hands_on is None else np.interp(samples - self.hands_on, offsets, ramp, 0, 1)
        return change.scaled(np.asarray(arrived - left)[:, None])


def group_boxes(boxes: Sequence[Box], apart_seconds: float) -> list[list[Box]]:
    """The boxes in order of time, in groups that lie more than these seconds apart."""
    groups: list[list[Box]] = []
    latest_stop = -np.inf
    for box in sorted(boxes):
        if box.start > latest_stop + apart_seconds:
            groups.append([])
        groups[-1].append(box)
        latest_stop = max(latest_stop, box.stop)
    return groups


def areas(boxes: Sequence[Box], track: Track, fade: float | None) -> list[Area]:
    if fade is None:
        fade = FADE_SECONDS if all(map(is_full_band, boxes)) else BAND_FADE_SECONDS
    return [Area(group, track.rate, track.frames, fade) for group in group_boxes(boxes, 2 * fade + _APART_SECONDS)]
