"""Crossfading new sound into a track, within exact seconds and hertz."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, repeat

import numpy as np

from ...dsp.filters import RINGING_PERIODS, Band, filter_banks
from ...dsp.windows import fade_in, raised_cosine
from ..region import Box, Span
from ..track import Track

#: Seconds over which an edge fades, unless the edit says otherwise.
FADE_SECONDS = 0.02
#: The same for a band, which takes longer so that it does not splatter into the others.
BAND_FADE_SECONDS = 0.03
#: A long area is worked on in parts of about this many seconds, which bounds its memory.
PART_SECONDS = 10
_EDGE_HZ = (1.0, 30.0)  # the narrowest and the usual width of a band's edges
# New sound starts and ends in silence where the file does. The start is quick, to keep an attack.
_FILE_FADE_IN_SECONDS = 0.001
_FILE_FADE_OUT_SECONDS = 0.012
_APART_SECONDS = 0.1  # boxes with less between them are made as one sound
_HANDOVER_SECONDS = 0.015  # of the crossfade from one part of an area to the next


def is_full_band(box: Box) -> bool:
    return box.low <= 0 and box.high == np.inf


def edge_hz(box: Box) -> float:
    """The width of a box's filter edges. A narrow band needs narrow ones, which ring for longer."""
    return float(np.clip((box.high - box.low) / 2, *_EDGE_HZ))


def file_end_gains(places: np.ndarray, length: int, rate: int) -> np.ndarray:
    """The gains at these samples of a file of this length, which fade new sound in and out at its ends."""
    rise = _FILE_FADE_IN_SECONDS * rate
    fall = _FILE_FADE_OUT_SECONDS * rate
    return raised_cosine(np.minimum(places / rise, (length - 1 - places) / fall))


@dataclass(frozen=True)
class Change:
    """What an edit adds to a track from sample `start` on, as [sample, channel]."""

    start: int
    removal: np.ndarray  # a negative share of the old sound
    addition: np.ndarray
    curve: tuple[np.ndarray, np.ndarray] | None = None  # seconds, and the MIDI pitch played at each

    @cached_property
    def stop(self) -> int:
        return self.start + len(self.removal)

    def scaled(self, gain: np.ndarray | float) -> "Change":
        removal = self.removal * np.float32(gain)
        addition = self.addition * np.float32(gain)
        return replace(self, removal=removal, addition=addition)


#: Some of an edit's changes, for each take.
Batch = list[list[Change]]


@dataclass(frozen=True)
class Area:
    """Boxes near enough in time to be made as one sound. Positions are the track's samples."""

    boxes: Sequence[Box]
    rate: int
    length: int  # the track's
    fade: float  # seconds
    attack: float | None = None  # seconds after the start, over which it rises instead of fading
    edges_outside: bool = False  # the filters' edges lie outside the bands, which pass in full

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
        """The samples over which old and new sound are needed, which may pass the track's ends."""
        ringing = 0 if self.full_band else RINGING_PERIODS / min(map(edge_hz, self.boxes))
        margin = round((self.fade + ringing) * self.rate)
        return self.start - margin, self.stop + margin

    def starting_at(self, sample: int, attack: float | None = None) -> "Area":
        """The area with its earliest edge moved."""
        seconds = sample / self.rate
        moved_until = max(min(box.start for box in self.boxes), seconds)
        boxes = []
        for box in self.boxes:
            start = seconds if box.start <= moved_until else box.start
            if start < box.stop:
                boxes.append(box._replace(start=start))
        return replace(self, boxes=boxes or self.boxes, attack=attack)

    def between(self, start: int, stop: int) -> "Area | None":
        """What of the area lies between these samples, if anything does."""
        boxes = []
        for box in self.boxes:
            start_seconds = max(box.start, start / self.rate)
            stop_seconds = min(box.stop, stop / self.rate)
            if start_seconds < stop_seconds:
                boxes.append(box._replace(start=start_seconds, stop=stop_seconds))
        if not boxes:
            return None
        return replace(self, boxes=boxes, attack=self.attack if start <= self.start else None)

    def parts(self, cuts: Sequence[int] | None = None) -> list["Part"]:
        """Cut the area at these rising samples, or else into even parts of about `PART_SECONDS`."""
        if cuts is None:
            count = max(1, round((self.stop - self.start) / self.rate / PART_SECONDS))
            cuts = np.linspace(self.start, self.stop, count + 1)[1:-1].astype(int).tolist()
        if not cuts:
            return [Part(self, takes_over=None, hands_on=None)]
        # Each part reaches so far past its cuts that its own fades lie outside the crossfades.
        margin = round((_HANDOVER_SECONDS + self.fade) * self.rate)
        parts = []
        for takes_over, hands_on in pairwise([None, *cuts, None]):
            start = 0 if takes_over is None else takes_over - margin
            stop = self.length if hands_on is None else hands_on + margin
            if area := self.between(start, stop):
                parts.append(Part(area, takes_over, hands_on))
        return parts

    def covers(self, hertz: np.ndarray) -> np.ndarray:
        """Whether each frequency is in one of its bands."""
        in_boxes = [(hertz >= box.low) & (hertz < box.high) for box in self.boxes]
        return np.asarray(np.any(in_boxes, axis=0))

    def _gate(self, spans: Sequence[Span]) -> np.ndarray:
        """[sample, 1] over `reach`: 1 in these seconds, and exactly 0 beyond their fades."""
        first, last = self.reach
        fade = round(self.fade * self.rate)
        gate = np.zeros(last - first, np.float32)
        for start_seconds, stop_seconds in spans:
            start = min(round(start_seconds * self.rate), self.length - 1)
            length = max(round(stop_seconds * self.rate) - start, 1)
            shape = np.r_[fade_in(fade), np.ones(length, np.float32), fade_in(fade)[::-1]]
            if self.attack is not None and start == self.start:
                attack = fade_in(round(self.attack * self.rate))[:length]
                shape[:fade] = 0
                shape[fade : fade + len(attack)] = attack if start else 1
            part = gate[start - fade - first :][: len(shape)]
            np.maximum(part, shape[: len(part)], out=part)
        return gate[:, None]

    def _band(self, box: Box) -> Band:
        """Design a box's filter. An edge shared with another box stays put, so the two sum to 1."""
        width_hz = min(map(edge_hz, self.boxes))
        if not self.edges_outside:
            return Band(box.low, box.high, width_hz)
        beside = [other for other in self.boxes if other.start < box.stop and other.stop > box.start]
        shares_low_edge = any(0 <= box.low - other.high < width_hz for other in beside)
        shares_high_edge = any(0 <= other.low - box.high < width_hz for other in beside)
        low_hz = box.low if shares_low_edge else box.low - width_hz / 2
        high_hz = box.high if shares_high_edge else box.high + width_hz / 2
        return Band(low_hz, high_hz, width_hz)

    def _bands(self) -> dict[tuple[Span, ...], list[Band]]:
        """Its bands, by the times in which they are selected."""
        boxes_by_band = defaultdict(list)
        for box in self.boxes:
            boxes_by_band[box.low, box.high].append(box)
        bands_by_times = defaultdict(list)
        for boxes in boxes_by_band.values():
            times = tuple((box.start, box.stop) for box in boxes)
            bands_by_times[times].append(self._band(boxes[0]))
        return bands_by_times

    def _filtered(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """[sample, channel] within each group of `_bands` in turn."""
        if self.full_band:
            return iter([samples])
        return filter_banks(samples, self.rate, self._bands().values())

    def within_bands(self, samples: np.ndarray) -> np.ndarray:
        """[sample, channel] in any of its bands, at all times."""
        return np.asarray(sum(self._filtered(samples)))

    def _fade_at_file_ends(self, addition: np.ndarray) -> None:
        """Fade [sample, channel] audio over `reach` at the file's start and end, in place."""
        start, stop = self.reach
        rise = _FILE_FADE_IN_SECONDS * self.rate
        fall = _FILE_FADE_OUT_SECONDS * self.rate
        rising = np.arange(start, min(stop, rise))
        falling = np.arange(max(start, int(self.length - fall)), stop)
        places = np.union1d(rising, falling)
        addition[places.astype(int) - start] *= file_end_gains(places, self.length, self.rate)[:, None]

    def replacing(
        self,
        old: np.ndarray | None,
        *,
        in_phase: np.ndarray | None = None,
        unrelated: np.ndarray | None = None,
        kept: np.ndarray | float = 0.0,
    ) -> Change:
        """Make the change that swaps `old` for new sound. Each is [sample, channel] over `reach`.

        New sound that is `in_phase` with the old is faded in by amplitude, and `unrelated` sound
        by power. `kept` is the share of the old sound that stays beneath the new.
        """
        sounds = old, in_phase, unrelated
        shape = next(sound.shape for sound in sounds if sound is not None)
        removal = np.zeros(shape, np.float32, "F")
        addition = np.zeros(shape, np.float32, "F")
        filtered = [repeat(None) if sound is None else self._filtered(sound) for sound in sounds]
        bands = self._bands()
        for spans, band_old, band_in_phase, band_unrelated in zip(bands, *filtered, strict=False):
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
    """A piece of a long area, which is crossfaded with its neighbours."""

    area: Area
    takes_over: int | None  # the sample in the middle of the crossfade from the part before
    hands_on: int | None  # the same for the crossfade to the next part

    def faded(self, change: Change) -> Change:
        """A change that was made for `area`, crossfaded with those of the neighbouring parts."""
        if self.takes_over is None and self.hands_on is None:
            return change
        half = round(_HANDOVER_SECONDS * self.area.rate / 2)
        offsets = np.arange(-half, half)
        ramp = fade_in(2 * half)
        samples = np.arange(change.start, change.stop)

        def fade_in_at(middle: int) -> np.ndarray:
            return np.asarray(np.interp(samples - middle, offsets, ramp, left=0, right=1))

        faded_in = 1.0 if self.takes_over is None else fade_in_at(self.takes_over)
        faded_out = 0.0 if self.hands_on is None else fade_in_at(self.hands_on)
        return change.scaled(np.asarray(faded_in - faded_out)[:, None])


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
    """Group boxes into areas. `fade` is in seconds, and by default suits the boxes' bands."""
    if fade is None:
        fade = FADE_SECONDS if all(map(is_full_band, boxes)) else BAND_FADE_SECONDS
    groups = group_boxes(boxes, 2 * fade + _APART_SECONDS)
    return [Area(group, track.rate, track.frames, fade) for group in groups]
