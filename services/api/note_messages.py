"""Notes between their messages and the library's type. Whatever comes in is checked here."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from tonebrush.editing.stored_notes import most_at_once
from tonebrush.editing.track import Track
from tonebrush.errors import InvalidArgument
from tonebrush.limits import MOST_NOTES, MOST_SIMULTANEOUS_NOTES
from tonebrush.v1 import tonebrush_pb2 as pb

if TYPE_CHECKING:  # it needs numba, so it is imported when first used
    from tonebrush.transcription.notes import Note

_SHORTEST_SECONDS = 0.001
_MOST_CENTS = 100
_CENT_DIGITS = 6  # which hide the error of adding cents to a pitch and taking them off again
_HALF_SEMITONE = 0.5 - 1e-10  # stands for 50 cents, so that the note keeps its name


def _read_note(message: pb.Note, seconds: float) -> "Note":
    from tonebrush.transcription.notes import Note

    start, stop = message.start_seconds, min(message.end_seconds, seconds)
    times = f"{start:g}:{message.end_seconds:g}"
    if not (start >= 0 and stop - start >= _SHORTEST_SECONDS):
        raise InvalidArgument(f"a note's time {times} must last {_SHORTEST_SECONDS} s or more, within 0:{seconds:g} s")
    semitones = message.cents / 100
    if not abs(message.cents) <= _MOST_CENTS:
        raise InvalidArgument(f"the note at {times} has {message.cents:g} cents; give -{_MOST_CENTS} to {_MOST_CENTS}")
    if abs(semitones) == 0.5:
        semitones *= 2 * _HALF_SEMITONE
    if not 0 <= message.pitch <= 127 or not 0 <= round(message.pitch + semitones) <= 127:
        raise InvalidArgument(f"the note at {times} has pitch {message.pitch}; it must be a MIDI number from 0 to 127")
    note = Note(start, stop, message.pitch + semitones, message.slurred)
    for name in ("strength", "confidence"):
        if message.HasField(name):
            share = getattr(message, name)
            if not 0 <= share <= 1:
                raise InvalidArgument(f"the note at {times} has {name} {share:g}; it must be from 0 to 1")
            note = replace(note, **{name: share})
    return note


def check_note_count(notes: Sequence["Note"]) -> None:
    if len(notes) > MOST_NOTES:
        raise InvalidArgument(f"there would be {len(notes)} notes; the limit is {MOST_NOTES}")
    if (count := most_at_once(notes)) > MOST_SIMULTANEOUS_NOTES:
        raise InvalidArgument(f"{count} notes would sound at once; the limit is {MOST_SIMULTANEOUS_NOTES}")


def check_has_notes(messages: Sequence[pb.Note]) -> None:
    if not messages:
        raise InvalidArgument("notes is empty; give at least one of the sound's notes")


def read_notes(messages: Sequence[pb.Note], track: Track) -> list["Note"]:
    """A caller's notes, cut at the track's end."""
    if len(messages) > MOST_NOTES:
        raise InvalidArgument(f"there are {len(messages)} notes; the limit is {MOST_NOTES}")
    notes = [_read_note(message, track.frames / track.rate) for message in messages]
    check_note_count(notes)
    return notes


def matched_notes(messages: Sequence[pb.Note], track: Track) -> list["Note"]:
    """The track's own notes that a caller names."""
    from tonebrush.editing.note_list import match_notes

    return match_notes(track, read_notes(messages, track))


def write_notes(notes: Iterable["Note"]) -> list[pb.Note]:
    return [
        pb.Note(
            start_seconds=note.start,
            end_seconds=note.stop,
            pitch=round(note.midi),
            cents=round(100 * (note.midi - round(note.midi)), _CENT_DIGITS),
            slurred=note.slurred,
            strength=note.strength,
            confidence=note.confidence,
        )
        for note in notes
    ]
