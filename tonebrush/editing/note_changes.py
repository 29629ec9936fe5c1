"""What an edit does to a sound's notes, and how the stored notes follow it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..dsp.runs import merged
from .stored_notes import (
    SAME_NOTE_SEMITONES,
    SLIVER_SECONDS,
    NoteIndex,
    NoteList,
    Span,
    StoredNotes,
    in_order,
    one_at_a_time,
    outside,
    sound_together,
    sounding,
    spans_of,
    top_line,
)

if TYPE_CHECKING:  # it needs numba
    from ..transcription.notes import Note

_SAME_EDGE_SECONDS = 0.1  # by which the line and the polyphonic list may differ on one note's start or stop
_LONGEST_TAIL_SECONDS = 0.25  # by which a note may ring longer in one of them and still be a single note
_HIGHEST_PITCH = 127


class Shift(NamedTuple):
    """All that sounds between two times has moved in pitch. With no semitones, it has kept its notes."""

    start: float
    stop: float
    semitones: float
    has_chords: bool = False


@dataclass(frozen=True)
class NoteChanges:
    """An edit of some notes names them, and an edit by time names its seconds."""

    moved: Sequence[tuple["Note", "Note"]] = ()  # each note before and after; it may be the same
    removed: Sequence["Note"] = ()
    added: Sequence["Note"] = ()
    shifts: Sequence[Shift] = ()  # in order, and not overlapping
    silenced: Sequence[Span] = ()
    unknown: Sequence[Span] = ()  # the edit cannot tell what notes these now hold, so they are to be found

    @property
    def named_notes(self) -> list["Note"]:
        return [*(note for pair in self.moved for note in pair), *self.removed, *self.added]

    @property
    def spans(self) -> list[Span]:
        """The seconds that it concerns, in order and apart."""
        shifted = [(shift.start, shift.stop) for shift in self.shifts]
        return merged([*spans_of(self.named_notes), *shifted, *self.silenced, *self.unknown])


def _is_same_onset(one: "Note", other: "Note") -> bool:
    return (one.start, one.midi) == (other.start, other.midi)


def counterparts(index: NoteIndex, note: "Note") -> dict[int, "Note"]:
    """The notes of a list that stand for this one, by their numbers.

    The note may come from the other list, which may have it with other edges or in several parts.
    """
    near = index.sounding(note.start, note.stop)
    if same := [number for number, other in near.items() if _is_same_onset(note, other)]:
        nearest = min(same, key=lambda number: abs(near[number].stop - note.stop))
        return {nearest: near[nearest]}
    if note.chord:  # the user gave it, so both lists have it exactly or not at all
        return {}
    return {
        number: other
        for number, other in near.items()
        if abs(other.midi - note.midi) < SAME_NOTE_SEMITONES and sound_together(note, other)
    }


def _misread_counterparts(index: NoteIndex, note: "Note", other_list: NoteIndex) -> dict[int, "Note"]:
    """Those that stand for it at a wrong pitch: a semitone off, or else an octave. They are not in the other list."""
    candidates = {
        number: other
        for number, other in index.sounding(note.start, note.stop).items()
        if not (note.chord or other.chord) and sound_together(note, other) and not counterparts(other_list, other)
    }

    def off_by(semitones: int) -> dict[int, "Note"]:
        errors = {number: abs(other.midi - note.midi) - semitones for number, other in candidates.items()}
        return {number: candidates[number] for number, error in errors.items() if abs(error) < SAME_NOTE_SEMITONES}

    octaves = [
        (number, other) for number, other in off_by(12).items() if abs(other.start - note.start) < SLIVER_SECONDS
    ]
    return off_by(1) or dict(octaves[:1])


def take_out(index: NoteIndex, note: "Note", other_list: NoteIndex) -> list["Note"]:
    """Take a note's counterparts out of a list, and return them. What one holds of further notes stays in the list."""
    most_excess = max(_LONGEST_TAIL_SECONDS, (note.stop - note.start) / 2)
    taken = []
    for number, other in (counterparts(index, note) or _misread_counterparts(index, note, other_list)).items():
        index.pop(number)
        if note.start - other.start > most_excess:
            index.add(replace(other, stop=note.start))
            other = replace(other, start=note.start)
        if other.stop - note.stop > most_excess and not _is_same_onset(note, other):
            index.add(replace(other, start=note.stop))
            other = replace(other, stop=note.stop)
        taken.append(other)
    return taken


def _transposed(note: "Note", semitones: float) -> "Note":
    return replace(note, midi=min(max(note.midi + semitones, 0), _HIGHEST_PITCH))


def _moved_alike(note: "Note", old: "Note", new: "Note") -> "Note":
    """A counterpart of the `old` note, moved as that one was."""
    if _is_same_onset(note, old) and note.stop == old.stop:
        return _transposed(replace(new, chord=note.chord), 0)
    start, stop = note.start, note.stop
    if abs(start - old.start) < _SAME_EDGE_SECONDS:
        start = max(0.0, start + (new.start - old.start))
    if abs(stop - old.stop) < _LONGEST_TAIL_SECONDS:
        stop += new.stop - old.stop
    if start >= stop:
        start, stop = new.start, new.stop
    return _transposed(replace(note, start=start, stop=stop), new.midi - old.midi)


def _cut(notes: Iterable["Note"], spans: Sequence[Span]) -> list["Note"]:
    """What is left of the notes outside the spans, which are in order and apart."""
    left = []
    for note in notes:
        parts = outside(spans, note.start, note.stop)
        if parts == [(note.start, note.stop)]:
            left.append(note)
        else:
            left += [replace(note, start=start, stop=stop) for start, stop in parts if stop - start >= SLIVER_SECONDS]
    return left


def _shifted(notes: Sequence["Note"], shifts: Sequence[Shift]) -> list["Note"]:
    """The notes after these shifts. One that is shifted only in part is split."""
    edges = np.ravel([(shift.start, shift.stop) for shift in shifts])

    def semitones_at(seconds: float) -> float:
        passed = int(np.searchsorted(edges, seconds, "right"))
        return shifts[passed // 2].semitones if passed % 2 else 0.0

    result = []
    for note in notes:
        inner = edges[slice(*np.searchsorted(edges, (note.start, note.stop)))].tolist()
        starts = [start for start, stop in pairwise([note.start, *inner, note.stop]) if stop - start >= SLIVER_SECONDS]
        runs = groupby(starts or [(note.start + note.stop) / 2], semitones_at)
        first_semitones, _ = next(runs)
        part = _transposed(note, first_semitones)
        for semitones, (start, *_) in runs:
            result.append(replace(part, stop=start))
            part = _transposed(replace(note, start=start, slurred=True), semitones)
        result.append(part)
    return result


def _after_timed_changes(stored: NoteList, notes: Sequence["Note"], changes: NoteChanges) -> NoteList:
    unknown = merged(changes.unknown)
    notes = _shifted(notes, changes.shifts) if changes.shifts else notes
    notes = _cut(notes, merged([*changes.silenced, *unknown]))
    spans = [part for span in stored.spans for part in outside(unknown, *span)]
    return NoteList(spans, in_order(notes))


def _with_added(line: Sequence["Note"], added: Sequence["Note"], *, replaces_some: bool) -> list["Note"]:
    """A note that takes the place of some of the line's is one of them. Another joins the line only in a rest."""
    melody = [note for note in line if not note.chord]
    if not replaces_some:
        index = NoteIndex(melody)
        added = [
            note
            for note in added
            if not any(sound_together(note, other) for other in index.sounding(note.start, note.stop).values())
        ]
    joining = top_line(added)
    return _cut(line, spans_of(joining)) + joining


def apply_changes(stored: StoredNotes, changes: NoteChanges) -> StoredNotes:
    """The notes after an edit. They must be stored wherever the edit names one."""
    line, polyphonic = NoteIndex(stored.line.notes), NoteIndex(stored.polyphonic.notes)
    moved_in_line, moved_in_polyphonic = [], []
    shortens_line = False
    for old, new in [*changes.moved, *((note, None) for note in changes.removed)]:
        from_polyphonic = take_out(polyphonic, replace(old, chord=False), line)
        from_line = take_out(line, replace(old, chord=any(note.chord for note in from_polyphonic)), polyphonic)
        if new:
            moved_in_polyphonic += [_moved_alike(note, old, new) for note in from_polyphonic]
            moved_in_line += [_moved_alike(note, old, new) for note in from_line]
        elif any(not note.chord for note in from_line):
            shortens_line = True

    line_notes = [*line.notes.values(), *moved_in_line]
    if shortens_line or not changes.removed:
        line_notes = _with_added(line_notes, changes.added, replaces_some=shortens_line)
    polyphonic_notes = [*polyphonic.notes.values(), *moved_in_polyphonic, *changes.added]
    return StoredNotes(
        _after_timed_changes(stored.line, one_at_a_time(line_notes), changes),
        _after_timed_changes(stored.polyphonic, polyphonic_notes, changes),
    )


def with_part_replaced(stored: StoredNotes, start: float, stop: float, notes: Sequence["Note"]) -> StoredNotes:
    """The notes in place of what sounds between these seconds. What reaches in from outside is cut at the edge.

    If a new note reaches out as well, it stands for the whole of the old one that it overlaps there.
    """
    given = StoredNotes.of(notes)
    reaching_out = [note for note in notes if note.start < start or note.stop > stop]

    def kept(old_notes: Sequence["Note"]) -> list["Note"]:
        apart = [note for note in old_notes if note.stop <= start or note.start >= stop]
        ends = _cut(sounding(old_notes, start, stop), [(start, stop)])
        return apart + [end for end in ends if not any(sound_together(end, note) for note in reaching_out)]

    kept_line = kept(stored.line.notes)
    line = kept_line + sounding(_cut(given.line.notes, spans_of(kept_line)), start, stop)
    polyphonic = [*kept(stored.polyphonic.notes), *given.polyphonic.notes]
    return StoredNotes(
        NoteList(merged([*stored.line.spans, (start, stop)]), in_order(line)),
        NoteList(merged([*stored.polyphonic.spans, (start, stop)]), in_order(polyphonic)),
    )


def retimed(stored: StoredNotes, move: Callable[[float], float], seconds: float) -> StoredNotes:
    """The notes of a sound that now lasts these `seconds`, and whose old times `move` maps to its new ones."""
    beyond_ends = [(-np.inf, 0.0), (seconds, np.inf)]

    def moved(own: NoteList) -> NoteList:
        spans = [part for start, stop in own.spans for part in outside(beyond_ends, move(start), move(stop))]
        notes = [replace(note, start=move(note.start), stop=move(note.stop)) for note in own.notes]
        return NoteList(merged(spans), _cut(notes, beyond_ends))

    return StoredNotes(moved(stored.line), moved(stored.polyphonic))
