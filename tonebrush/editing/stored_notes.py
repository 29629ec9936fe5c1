"""The notes that are stored with a sound, and how they are completed with those that are found in its audio.

A sound's notes are found until the user corrects or edits some. From then on, those and the notes around them are
stored, so that they stay as they are whatever the audio now suggests. The melodic line and the list of all notes are
found in different ways, so each is stored as it was shown.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import TYPE_CHECKING

from ..dsp.runs import merged

if TYPE_CHECKING:  # it needs numba
    from ..transcription.notes import Note

Span = tuple[float, float]
#: Gives the notes that sound between two times.
Finder = Callable[[float, float], Iterable["Note"]]
#: An edge is not known more exactly, so a shorter piece that is cut from a note is no note of its own.
SLIVER_SECONDS = 0.06
#: Two readings of one note's pitch differ by less than this.
SAME_NOTE_SEMITONES = 0.6
_ROUNDING_SECONDS = 1e-6


def in_order(notes: Iterable["Note"]) -> list["Note"]:
    return sorted(notes, key=lambda note: (note.start, note.midi, note.stop))


def sounding(notes: Iterable["Note"], start: float, stop: float) -> list["Note"]:
    return [note for note in notes if note.start < stop and note.stop > start]


def extent(notes: Iterable["Note"], start: float = math.inf, stop: float = -math.inf) -> Span:
    """The shortest span that holds the notes, and these seconds if they are given."""
    for note in notes:
        start, stop = min(start, note.start), max(stop, note.stop)
    return start, stop


def spans_of(notes: Iterable["Note"]) -> list[Span]:
    """The times in which any of the notes sounds, in order and apart."""
    return merged((note.start, note.stop) for note in notes)


def outside(spans: Sequence[Span], start: float, stop: float) -> list[Span]:
    """The parts of these seconds that lie in none of the spans, which are in order and apart."""
    gaps = []
    for index in range(bisect_right(spans, start, key=lambda span: span[1]), len(spans)):
        first, last = spans[index]
        if first >= stop:
            break
        gaps.append((start, first))
        start = last
    gaps.append((start, stop))
    return [(first, last) for first, last in gaps if last - first > _ROUNDING_SECONDS]


def most_at_once(notes: Sequence["Note"]) -> int:
    """The greatest number of the notes that sound at the same time."""
    stops = sorted(note.stop for note in notes)
    starts = sorted(note.start for note in notes)
    return max((begun - bisect_right(stops, start) for begun, start in enumerate(starts, 1)), default=0)


def sound_together(one: "Note", other: "Note") -> bool:
    """Whether they overlap for most of the shorter one. The notes of a legato line overlap by less."""
    overlap = min(one.stop, other.stop) - max(one.start, other.start)
    return overlap > min(one.stop - one.start, other.stop - other.start) / 2


class NoteIndex:
    """Notes, numbered as they were added, that can be looked up by time without going through them all."""

    def __init__(self, notes: Iterable["Note"]) -> None:
        self.notes: dict[int, Note] = {}
        self._numbers_by_second: defaultdict[int, list[int]] = defaultdict(list)
        self._count = 0
        for note in notes:
            self.add(note)

    def add(self, note: "Note") -> None:
        self.notes[self._count] = note
        for second in range(int(note.start), int(note.stop) + 1):
            self._numbers_by_second[second].append(self._count)
        self._count += 1

    def pop(self, number: int) -> "Note":
        return self.notes.pop(number)

    def sounding(self, start: float, stop: float) -> dict[int, "Note"]:
        """The notes that sound between these seconds, by their numbers."""
        seconds = range(int(start), int(stop) + 1)
        numbers = {number for second in seconds for number in self._numbers_by_second.get(second, ())}
        near = ((number, self.notes[number]) for number in sorted(numbers) if number in self.notes)
        return {number: note for number, note in near if note.start < stop and note.stop > start}


def one_at_a_time(notes: Iterable["Note"]) -> list["Note"]:
    """The notes in order, each ending where the next starts at the latest."""
    ordered = in_order(notes)
    line = []
    for note, after in zip_longest(ordered, ordered[1:]):
        if not after or note.stop <= after.start:
            line.append(note)
        elif note.start < after.start:
            line.append(replace(note, stop=after.start))
    return line


def top_line(notes: Sequence["Note"]) -> list["Note"]:
    """The melody of notes that may overlap: those that do not start under a higher one."""
    index = NoteIndex(notes)

    def is_on_top(note: "Note") -> bool:
        at_its_start = index.sounding(note.start, note.start + SLIVER_SECONDS).values()
        return not any(other.midi > note.midi and sound_together(note, other) for other in at_its_start)

    return one_at_a_time(replace(note, chord=False) for note in notes if is_on_top(note))


def _with_chords_flagged(notes: Sequence["Note"]) -> list["Note"]:
    index = NoteIndex(notes)
    flagged = []
    for number, note in index.notes.items():
        overlapping = index.sounding(note.start, note.stop)
        is_chord = any(key != number and sound_together(note, other) for key, other in overlapping.items())
        flagged.append(replace(note, chord=is_chord))
    return in_order(flagged)


@dataclass(frozen=True)
class NoteList:
    spans: Sequence[Span] = ()  # the seconds for which it is stored, in order and apart; its notes lie within them
    notes: Sequence["Note"] = ()  # in order


@dataclass(frozen=True)
class StoredNotes:
    #: Its notes never overlap. One that is flagged as a `chord` stands for a whole chord, as in a `Melody`.
    line: NoteList = NoteList()
    #: All notes. Those that the user gave are flagged as a `chord` where they sound together.
    polyphonic: NoteList = NoteList()

    @classmethod
    def of(cls, notes: Sequence["Note"], start: float = 0.0, stop: float = math.inf) -> "StoredNotes":
        """These notes, as all that there are between these seconds."""
        spans = [(start, stop)]
        return cls(NoteList(spans, top_line(notes)), NoteList(spans, _with_chords_flagged(notes)))


def _joined_at(notes: Sequence["Note"], seam: float) -> list["Note"]:
    """The notes, with the two parts of each that was cut at this time made one again. A sliver left alone goes."""
    joined = [note for note in notes if seam not in (note.start, note.stop)]
    tails = [note for note in notes if note.start == seam]
    for head in (note for note in notes if note.stop == seam):
        tail = next((tail for tail in tails if abs(tail.midi - head.midi) < SAME_NOTE_SEMITONES), None)
        if tail:
            tails.remove(tail)
            joined.append(replace(head, stop=tail.stop))
        elif seam - head.start >= SLIVER_SECONDS:
            joined.append(head)
    return joined + [tail for tail in tails if tail.stop - seam >= SLIVER_SECONDS]


def _rounded(note: "Note") -> "Note":
    """The last digits of a found note's times depend on where the search began."""
    return replace(note, start=round(note.start, 6), stop=round(note.stop, 6))


def filled(stored: NoteList, spans: Sequence[Span], find: Finder) -> NoteList:
    """The list, stored for these spans too. Found notes are cut at the edges of the times that it lacked."""
    gaps = [gap for start, stop in merged(spans) for gap in outside(stored.spans, start, stop)]
    notes = list(stored.notes)
    for start, stop in gaps:
        found = sounding(map(_rounded, find(start, stop)), start, stop)
        notes += [replace(note, start=max(note.start, start), stop=min(note.stop, stop)) for note in found]
    seams = {edge for span in stored.spans for edge in span} & {edge for gap in gaps for edge in gap}
    for seam in sorted(seams):
        notes = _joined_at(notes, seam)
    return NoteList(merged([*stored.spans, *spans]), in_order(notes))


def completed(
    read: Callable[[float, float], NoteList], start: float, stop: float, seconds: float, find: Finder
) -> list["Note"]:
    """The whole notes that sound between two times of a sound that lasts these `seconds`, in order.

    They are those that `read` has stored, and elsewhere those that are found.
    """
    first, last = start, stop
    if stored_notes := sounding(read(start, stop).notes, start, stop):  # one of them may go on where none is stored
        first, last = extent(stored_notes, start, stop)
        first, last = first - SLIVER_SECONDS, last + SLIVER_SECONDS
    first, last = max(0.0, first), min(last, seconds)
    found_by_gap = {gap: list(map(_rounded, find(*gap))) for gap in outside(read(first, last).spans, first, last)}
    found = [note for notes in found_by_gap.values() for note in notes]

    def found_in(gap_start: float, gap_stop: float) -> list["Note"]:
        """A long note may reach across all that is stored, into a gap that was not searched."""
        searched = (notes for gap, notes in found_by_gap.items() if gap_start <= gap[0] < gap_stop)
        return next(searched, list(dict.fromkeys(found)))

    first, last = extent(found, first, last)
    first, last = max(0.0, first), min(last, seconds)
    return sounding(filled(read(first, last), [(first, last)], found_in).notes, start, stop)
