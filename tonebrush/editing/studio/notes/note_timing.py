"""Moving the starts and stops of a line's notes: which other edges give way, and how the sound between them stretches.

Edges are counted from the start of the stretch of time that may change, through each note's start
and stop, to its end. So a gap lies between each even edge and the next, and a note between each
odd one and the next.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ....errors import InvalidArgument
from ....pitches import note_name
from ....transcription.f0 import FRAME_SECONDS
from ....transcription.notes import Note
from ...region import Span
from .articulation import Articulation

_RIGID_SECONDS = (0.02, 0.04)  # before and after a note's start, which hold its slur or its attack
_SHORTEST_REST_SECONDS = 0.05  # a gap with less to stretch is kept as it is, and joins its two notes
_SHORTEST_NOTE_SECONDS = 0.04
_MOST_STRETCH = 10.0  # of a note's length


@dataclass(frozen=True)
class Timing:
    """A piecewise linear map of time. Outside its points, nothing moves."""

    seconds: np.ndarray  # [point], rising
    delays: np.ndarray  # [point] seconds by which each is heard later
    spans: Sequence[Span]  # in which the sound changes
    moved: dict[Note, Note]  # the notes whose edges move, and what becomes of them

    def source_seconds(self, seconds: np.ndarray) -> np.ndarray:
        """When the sound that is now heard at these times was played."""
        return np.asarray(seconds - np.interp(seconds, self.seconds + self.delays, self.delays))


@dataclass(frozen=True)
class _Elasticity:
    """How much of the sound may be stretched. Consonants and attacks may not."""

    seconds: np.ndarray  # the edges of the frames
    total: np.ndarray  # the elastic seconds before each

    @classmethod
    def of(cls, articulation: Articulation, line: Sequence[Note]) -> "_Elasticity":
        centres = articulation.melody.seconds
        is_elastic = ~articulation.is_consonant
        for note, earliest in zip(line, [0.0, *(note.stop for note in line)], strict=False):
            start = min(articulation.lead_start(note, earliest), note.start - _RIGID_SECONDS[0])
            is_elastic[slice(*np.searchsorted(centres, (start, note.start + _RIGID_SECONDS[1])))] = False
        edges = np.r_[centres, centres[-1] + FRAME_SECONDS] - FRAME_SECONDS / 2
        return cls(edges, FRAME_SECONDS * np.cumulative_sum(is_elastic, include_initial=True))

    def between(self, start: float, stop: float) -> float:
        first, last = np.interp((start, stop), self.seconds, self.total)
        return float(last - first)

    def spread(self, start: float, stop: float, growth: float) -> tuple[np.ndarray, np.ndarray]:
        """Points from `start` to `stop`, and the share of a change of length that lies before each.

        If the elastic part cannot take the change, all of the sound takes it evenly.
        """
        elastic = self.between(start, stop)
        if not growth or min(elastic, elastic + growth) < FRAME_SECONDS / 2:
            return np.array([start, stop]), np.array([0.0, 1.0])
        first, last = np.searchsorted(self.seconds, (start, stop))
        points = np.r_[start, self.seconds[first:last], stop]
        totals = np.interp(points, self.seconds, self.total)
        return points, (totals - totals[0]) / elastic


def _in_words(note: Note) -> str:
    return f"{note_name(round(note.midi))} at {note.start:.2f}–{note.stop:.2f} s"


def _following_delay(closing: float, elastic_seconds: float) -> float:
    """How far one edge of a gap is pushed when the other comes nearer by `closing`. If negative, it is pulled."""
    if elastic_seconds < _SHORTEST_REST_SECONDS:
        return closing
    return max(0.0, closing - (elastic_seconds - FRAME_SECONDS))


def _make_way(edges: np.ndarray, asked: np.ndarray, line: Sequence[Note], elasticity: _Elasticity) -> np.ndarray:
    """Find every edge's delay from those that were asked for. A rest gives way before the note beyond it does."""
    delays = asked.copy()
    for left in range(0, len(edges), 2):
        right = left + 1
        if asked[left] == asked[right]:
            continue
        elastic_seconds = elasticity.between(edges[left], edges[right])
        following = _following_delay(asked[left] - asked[right], elastic_seconds)
        if not asked[right]:
            delays[right] = following
        elif not asked[left]:
            delays[left] = -following
        elif following:
            first, second = map(_in_words, line[left // 2 - 1 : left // 2 + 1])
            raise InvalidArgument(
                f"the notes {first} and {second} are too close for the stop of one and the start of the other "
                "to move by different amounts; give move_start or move_stop alone"
            )
    return delays


def _check_move(old: Note, new: Note, seconds: float, *, is_neighbour: bool) -> None:
    subject = f"the {'neighbouring ' * is_neighbour}note {_in_words(old)}"
    old_length, new_length = old.stop - old.start, new.stop - new.start
    if new.start < -1e-9:
        raise InvalidArgument(f"{subject} would start before the sound does; it can move {old.start:.3f} s earlier")
    if new.stop > seconds + 1e-9:
        raise InvalidArgument(f"{subject} would end after the sound does; it can move {seconds - old.stop:.3f} s later")
    shortest = min(_SHORTEST_NOTE_SECONDS, old_length)
    if new_length < shortest - 1e-9:
        raise InvalidArgument(
            f"the move leaves no room for {subject}: it would lose {old_length - new_length:.3f} s, "
            f"and can spare {old_length - shortest:.3f} s"
        )
    if new_length > _MOST_STRETCH * old_length:
        raise InvalidArgument(f"{subject} would become more than {_MOST_STRETCH:g} times as long, which is the limit")


def move_edges(
    articulation: Articulation,
    line: Sequence[Note],
    chosen: Sequence[Note],
    moves: tuple[float, float],
    reach: Span,
    seconds: float,
) -> Timing:
    """Move the start and the stop of each chosen note by `moves`, in a sound of so many `seconds`.

    `line` is all the notes that sound within `reach`, in order. No rest is stretched beyond that.
    """
    starts = np.array([note.start for note in line])
    stops = np.minimum([note.stop for note in line], np.r_[starts[1:], np.inf])  # legato notes may overlap
    edges = np.r_[min(reach[0], starts[0]), np.c_[starts, stops].ravel(), max(reach[1], stops[-1])]
    chosen_notes = set(chosen)
    asked = np.r_[0, np.outer([note in chosen_notes for note in line], moves).ravel(), 0]
    elasticity = _Elasticity.of(articulation, line)
    delays = _make_way(edges, asked, line, elasticity)
    # Only the file's own ends may be pushed along, since silence lies beyond them.
    delays[0] *= edges[0] <= 0
    delays[-1] *= edges[-1] >= seconds

    moved = {}
    for note, (start_delay, stop_delay) in zip(line, delays[1:-1].reshape(-1, 2).tolist(), strict=True):
        if start_delay or stop_delay:
            moved[note] = replace(note, start=note.start + start_delay, stop=note.stop + stop_delay)
    for old in sorted(moved, key=lambda note: note not in chosen_notes):
        _check_move(old, moved[old], seconds, is_neighbour=old not in chosen_notes)

    points, point_delays, spans = [], [], []
    for (start, stop), (start_delay, stop_delay) in zip(pairwise(edges), pairwise(delays), strict=True):
        own_points, shares = elasticity.spread(start, stop, stop_delay - start_delay)
        points.append(own_points)
        point_delays.append(start_delay + shares * (stop_delay - start_delay))
        if start_delay or stop_delay:
            spans.append((float(start), float(stop)))
    return Timing(np.concatenate(points), np.concatenate(point_delays), spans, moved)
