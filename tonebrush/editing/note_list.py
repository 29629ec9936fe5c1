"""A sound's notes as its edits see them: those that are stored, and elsewhere those that are found."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ..audio.files import MAX_SECONDS
from ..dsp.runs import merged
from ..errors import InvalidArgument
from ..pitches import note_name
from ..transcription.melody import NEIGHBOURHOOD_SECONDS, is_phrase
from ..transcription.notes import Note
from ..transcription.polyphonic_notes import overlapping_spans
from .note_changes import NoteChanges, apply_changes, retimed, take_out, with_part_replaced
from .pitch_analysis import found_melody
from .polyphony import polyphonic_notes_of, polyphonic_spans
from .stored_notes import (
    NoteIndex,
    NoteList,
    Span,
    StoredNotes,
    completed,
    extent,
    filled,
    in_order,
    spans_of,
)
from .track import Track

# How far a caller's note may be from the one that it names. They are the usual limits in scoring a transcription.
_MATCHED_SECONDS = 0.05
_MATCHED_SHARE_OF_LENGTH = 0.2  # for its stop
_MATCHED_SEMITONES = 0.5
_EXACT_DISTANCE = 1e-3
_STORED_WHOLE_SECONDS = 20  # a sound of up to this length stores all its notes at once


def _found_line(track: Track, start: float, stop: float) -> list[Note]:
    return found_melody(track, start, stop).between(start, stop)


def _within(track: Track, start: float, stop: float) -> Span:
    return max(0.0, start), min(stop, track.frames / track.rate)


def _listed(track: Track, start: float, stop: float, *, polyphonic: bool) -> list[Note]:
    """The notes with their `chord` flags, which mean what `StoredNotes` says."""

    def read(first: float, last: float) -> NoteList:
        stored = track.stored_notes(first, last)
        return stored.polyphonic if polyphonic else stored.line

    find = partial(polyphonic_notes_of if polyphonic else _found_line, track)
    return completed(read, start, stop, track.frames / track.rate, find)


def notes_of(track: Track, start: float = 0.0, stop: float = math.inf, *, polyphonic: bool = False) -> list[Note]:
    """The whole notes that sound between these seconds, in order: those of the melodic line, or all."""
    notes = _listed(track, start, stop, polyphonic=polyphonic)
    if polyphonic:
        return [replace(note, chord=False) if note.chord else note for note in notes]
    return [note for note in notes if not note.chord]


def polyphonic_times(track: Track, start: float, stop: float) -> list[Span]:
    """The parts of these seconds in which several notes sound together, in order."""
    if not track.stored_notes(start, stop).polyphonic.spans:
        return polyphonic_spans(track, start, stop)  # which need not measure the notes' pitches
    spans = overlapping_spans(notes_of(track, start, stop, polyphonic=True))
    return [(max(first, start), min(last, stop)) for first, last in spans if first < stop and last > start]


def other_notes(track: Track, notes: Sequence[Note], start: float, stop: float) -> list[Note]:
    """All that sounds between these seconds besides the given notes, which may be the line's."""
    others = NoteIndex(notes_of(track, start, stop, polyphonic=True))
    given = NoteIndex(notes)
    for note in notes:
        take_out(others, replace(note, chord=False), given)
    return in_order(others.notes.values())


def lone_note(track: Track) -> Note | None:
    """The note of a sound that is one note, and not a phrase or a chord."""
    seconds = track.frames / track.rate
    if seconds > MAX_SECONDS + 1 or is_phrase(track.stored_notes(0, seconds).line.notes):
        return None
    notes = _listed(track, 0, seconds, polyphonic=False)
    longest = max(notes, key=lambda note: note.stop - note.start, default=None)
    is_accompanied = any(note.chord for note in track.stored_notes(0, seconds).polyphonic.notes)
    return None if is_phrase(notes) or is_accompanied or not longest or longest.chord else longest


def _distance(given: Note, note: Note) -> float:
    """How far apart they are, in units of what still counts as a match."""
    stop_tolerance = max(_MATCHED_SECONDS, _MATCHED_SHARE_OF_LENGTH * (note.stop - note.start))
    return max(
        abs(given.start - note.start) / _MATCHED_SECONDS,
        abs(given.stop - note.stop) / stop_tolerance,
        abs(given.midi - note.midi) / _MATCHED_SEMITONES,
    )


def _in_words(note: Note) -> str:
    return f"{note_name(round(note.midi))} at {note.start:.2f}–{note.stop:.2f} s"


def _unmatched(given: Note, candidates: Sequence[Note]) -> InvalidArgument:
    if not candidates:
        reason = "none sounds then"
    elif _distance(given, nearest := min(candidates, key=partial(_distance, given))) < 1:
        return InvalidArgument(f"the note {_in_words(given)} is given twice")
    else:
        reason = f"the nearest is {_in_words(nearest)}"
    return InvalidArgument(
        f"the note {_in_words(given)} matches none of the sound's notes; {reason}. "
        "An edit may have moved it, so list the notes again, or correct them with set_notes"
    )


def _notes_around(track: Track, given: Sequence[Note], *, polyphonic: bool) -> list[Note]:
    """The notes near the given ones. What lies far between those is not analysed."""
    spans = merged(spans_of(given), bridge=math.ceil(2 * NEIGHBOURHOOD_SECONDS))
    notes: list[Note] = []
    for start, stop in spans:
        known = set(notes)
        notes += [note for note in notes_of(track, start, stop, polyphonic=polyphonic) if note not in known]
    return notes


def _nearest_matches(given: Sequence[Note], notes: Sequence[Note]) -> list[tuple[float, Note | None]]:
    """For each given note, the distance to its match and that match. No note is matched twice."""
    index = NoteIndex(notes)
    pairs = [
        (_distance(own, note), place, number)
        for place, own in enumerate(given)
        for number, note in index.sounding(own.start - _MATCHED_SECONDS, own.start + _MATCHED_SECONDS).items()
    ]
    matches: list[tuple[float, Note | None]] = [(math.inf, None)] * len(given)
    for distance, place, number in sorted(pair for pair in pairs if pair[0] < 1):
        if matches[place][1] is None and number in index.notes:
            matches[place] = distance, index.pop(number)
    return matches


def match_notes(track: Track, given: Sequence[Note]) -> list[Note]:
    """The sound's note that each given one names, from its melodic line or from among all its notes."""
    candidates = _notes_around(track, given, polyphonic=False)
    matches = _nearest_matches(given, candidates)
    if any(distance > _EXACT_DISTANCE for distance, _ in matches):
        polyphonic = _notes_around(track, given, polyphonic=True)
        candidates += polyphonic
        pairs = zip(_nearest_matches(given, polyphonic), matches, strict=True)
        matches = [min(pair, key=lambda match: match[0]) for pair in pairs]
    notes = []
    for own, (_, note) in zip(given, matches, strict=True):
        if note is None:
            raise _unmatched(own, [other for other in candidates if other.start < own.stop and other.stop > own.start])
        notes.append(note)
    return notes


def _reach(track: Track, spans: Sequence[Span]) -> list[Span]:
    """The seconds in which other notes might be found, once the audio in these spans has changed."""
    seconds = track.frames / track.rate
    if spans and seconds <= _STORED_WHOLE_SECONDS:
        return [(0.0, seconds)]
    return merged(_within(track, start - NEIGHBOURHOOD_SECONDS, stop + NEIGHBOURHOOD_SECONDS) for start, stop in spans)


def _filled(track: Track, stored: StoredNotes, line: Sequence[Span], polyphonic: Sequence[Span]) -> StoredNotes:
    return StoredNotes(
        filled(stored.line, _reach(track, line), partial(_found_line, track)),
        filled(stored.polyphonic, _reach(track, polyphonic), partial(polyphonic_notes_of, track)),
    )


def _stored_around(track: Track, spans: Sequence[Span]) -> StoredNotes:
    """The stored notes within reach of the spans, with all that is stored for as long as those sound."""
    reach = _reach(track, spans)
    start, stop = reach[0][0], reach[-1][1]
    stored = track.stored_notes(start, stop)
    return track.stored_notes(*extent([*stored.line.notes, *stored.polyphonic.notes], start, stop))


def after_edit(track: Track, changes: NoteChanges) -> tuple[StoredNotes, StoredNotes]:
    """What is stored around an edit of this track, before it and after it.

    An edit that moves or keeps notes stores those around it as they were found before it.
    """
    before = _stored_around(track, changes.spans)
    named = spans_of(changes.named_notes)
    line = [(shift.start, shift.stop) for shift in changes.shifts]
    chords = [(shift.start, shift.stop) for shift in changes.shifts if shift.has_chords]
    after = apply_changes(_filled(track, before, named + line, named + chords), changes)
    return before, retimed(after, lambda seconds: seconds, track.frames / track.rate)  # no moved note outlasts it


def after_replacing_part(
    track: Track, start: float, stop: float, notes: Sequence[Note]
) -> tuple[StoredNotes, StoredNotes]:
    """As `after_edit`, for notes that take the place of all that sounds between these seconds."""
    first, last = extent(notes, start, stop)
    before = _stored_around(track, [(first, last)])
    edges = [(first, start), (stop, last)]
    return before, with_part_replaced(_filled(track, before, edges, edges), start, stop, notes)
