"""What edits are asked for: a new note, a tuning, or one of the four edits that `inpaint` stands for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import InvalidArgument
from ..transcription.tuning import REFERENCE_RANGE_HZ, Key, TimedPitch
from .chain import Brush, Example

#: A new note lasts this much longer than it is held, for its release.
TAIL_SECONDS = 1.0


@dataclass(frozen=True)
class NewNote:
    """Settings that are None are left to the instrument."""

    brush: Brush
    seconds: float | None = None  # until its release
    vibrato: float | None = None  # cents


@dataclass(frozen=True)
class Tuning:
    """The pitches to which notes are corrected."""

    key: Key | None = None  # None allows every semitone
    reference_hz: float | None = None  # of A4; None is the standard, unless what is not tuned needs another
    amount: float = 1.0  # the share of each error that is corrected

    def __post_init__(self) -> None:
        lowest, highest = REFERENCE_RANGE_HZ
        if self.reference_hz is not None and not lowest <= self.reference_hz <= highest:
            raise InvalidArgument(
                f"reference {self.reference_hz:g} must be the hertz of A4, from {lowest:g} to {highest:g}"
            )
        if not 0 <= self.amount <= 1:
            raise InvalidArgument(f"amount {self.amount:g} must be from 0 to 1")


class NoteShift(NamedTuple):
    """A note, by its seconds and its fractional MIDI pitch, and how far it moves."""

    start: float
    stop: float
    midi: float
    semitones: float


@dataclass(frozen=True)
class PitchChange:
    """How each note's pitch changes. With the defaults, it stays as it was played."""

    pitch: int | None = None  # to which every note is set, with its own tuning kept
    semitones: float = 0
    tune: bool = False  # each note is put in tune, by a correction that `inpaint` adds to its own shift
    note_shifts: Sequence[NoteShift] = ()  # each note's own shift, besides the others

    def shift_of(self, midi: float) -> float:
        """The semitones by which a note at this MIDI pitch moves, without any shift of its own."""
        to_pitch = 0 if self.pitch is None else self.pitch - round(midi)
        return float(to_pitch + self.semitones)

    @cached_property
    def _shift_columns(self) -> np.ndarray:
        return np.array(self.note_shifts, float).reshape(-1, len(NoteShift._fields)).T

    def shift_for(self, note: TimedPitch) -> float:
        """All the semitones by which a note moves. Its own shift is the nearest of those that span its middle."""
        starts, stops, midi, semitones = self._shift_columns
        middle = (note.start + note.stop) / 2
        spanning = np.flatnonzero((starts <= middle) & (middle < stops))
        if not len(spanning):
            return self.shift_of(note.midi)
        distances = np.abs(midi - note.midi) + np.abs(starts - note.start) + np.abs(stops - note.stop)
        return self.shift_of(note.midi) + float(semitones[spanning[distances[spanning].argmin()]])


@dataclass(frozen=True)
class Blend:
    """How new sound joins the old. None leaves the choice to the edit."""

    mix: float | None = None  # the new sound's share
    fade: float | None = None  # seconds of each edge


@dataclass(frozen=True)
class PlayingStyle:
    """What a repaint keeps of the recorded player, and what the new instrument adds."""

    keep_consonants: bool = True  # and breaths
    room: bool = True  # the new notes reverberate as the recorded ones did
    expression: float = 0.0  # from the recording's pitch curve, at 0, to the instrument's own, at 1


@dataclass(frozen=True)
class _Request:
    brush: Brush  # with the sound's own labels in place of those that were not named
    seeds: Sequence[int]  # one for each take
    blend: Blend


@dataclass(frozen=True)
class Repair(_Request):
    """Regenerate the selection from the sound around it."""


@dataclass(frozen=True)
class Transposition(_Request):
    """Move the recording's own sound to other pitches."""

    pitch_change: PitchChange


@dataclass(frozen=True)
class Repaint(_Request):
    """Play the selected notes with another timbre, or at a named pitch."""

    instrument: int | None  # None keeps the sound's own
    pitch_change: PitchChange
    like: Example | None = None  # whose timbre is taken in place of an instrument's
    style: PlayingStyle = PlayingStyle()


@dataclass(frozen=True)
class NewTexture(_Request):
    """Sample the bottom codes afresh, under the same top codes. A label that is None stays each cell's own."""

    instrument: int | None = None
    pitch: int | None = None


Inpainting = Repair | Transposition | Repaint | NewTexture
