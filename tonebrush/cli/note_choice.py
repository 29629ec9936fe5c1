"""Choosing some of a sound's notes on the command line, by their pitches and times."""

import argparse
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ..client import Note, Sound
from ..errors import InvalidArgument
from ..pitches import note_name, parse_pitch
from ..process.progress import Listener
from .note_files import read_note_list
from .options import span

_MOMENT_SECONDS = 0.001  # `notes` prints times to this, so a note is found at the start that is printed for it
_MOST_NAMED = 8  # of the notes that sound instead of the one that was asked for


@dataclass(frozen=True)
class _Pattern:
    text: str
    pitch: int | None
    start: float
    stop: float

    @classmethod
    def parse(cls, text: str) -> Self:
        pitch, has_time, time = text.strip().partition("@")
        try:
            if not has_time:
                return cls(text, parse_pitch(pitch), 0, math.inf)
            start, stop = (
                span(time) if ":" in time else (float(time) + _MOMENT_SECONDS, float(time) + 2 * _MOMENT_SECONDS)
            )
            return cls(text, parse_pitch(pitch) if pitch else None, start, stop)
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"{text!r} must be like E4@1.2, E4@1:3, E4 or @1.2, or a .csv file"
            ) from None

    def matches(self, notes: list[Note]) -> list[Note]:
        sounding = [note for note in notes if note.start < self.stop and note.stop > self.start]
        return [note for note in sounding if self.pitch in (None, note.pitch)]

    def notes_of(self, sound: Sound, progress: Listener) -> list[Note]:
        """With no pitch it means the melody's notes. A pitch is sought among the chords too, where there are any."""
        if not 0 <= self.start < min(self.stop, sound.seconds):
            raise InvalidArgument(f"the time of {self.text} must lie within 0:{sound.seconds:g} s")
        time = self.start, self.stop
        line = sound.transcribe(time, progress=progress)
        found = self.matches(line.notes)
        if found and (self.pitch is None or not line.polyphonic):
            return found
        everything = sound.find_notes(time, polyphonic=True, progress=progress)
        if found := self.matches(everything) or found:
            return found
        names = [note_name(pitch) for pitch in sorted({note.pitch for note in line.notes + everything})]
        instead = (
            f"there the sound has {', '.join(names)}" if 0 < len(names) <= _MOST_NAMED else "see `tonebrush notes`"
        )
        raise InvalidArgument(f"no note matches {self.text}; {instead}")


@dataclass(frozen=True)
class NoteChoice:
    """The value of --notes: patterns with commas between, or the name of a CSV file."""

    patterns: tuple[_Pattern, ...] = ()
    path: Path | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        if text.lower().endswith(".csv"):
            return cls(path=Path(text))
        return cls(tuple(map(_Pattern.parse, text.split(","))))

    def notes_of(self, sound: Sound, progress: Listener) -> list[Note]:
        """The notes in the order in which they were named, each once."""
        if not self.path:
            return list(dict.fromkeys(note for own in self.patterns for note in own.notes_of(sound, progress)))
        notes = read_note_list(self.path)
        if isinstance(notes, bytes):
            raise InvalidArgument(f"{self.path} is a MIDI file, and --notes needs lines that `notes --csv` printed")
        return notes
