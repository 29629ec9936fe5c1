"""What the networks are asked for: a new note, or one of the four edits that `inpaint` stands for."""

from collections.abc import Sequence
from dataclasses import dataclass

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
class PitchChange:
    """How each note's pitch changes. With the defaults, it stays as it was played."""

    pitch: int | None = None  # to which every note is set, with its own tuning kept
    semitones: float = 0
    tune: bool = False  # each note is moved to the nearest semitone

    def shift_of(self, midi: float) -> float:
        """The semitones by which a note at this MIDI pitch moves."""
        to_pitch = 0 if self.pitch is None else self.pitch - round(midi)
        to_tune = round(midi) - midi if self.tune else 0
        return float(to_pitch + to_tune + self.semitones)


@dataclass(frozen=True)
class Blend:
    """How new sound joins the old. None leaves the choice to the edit."""

    mix: float | None = None  # the new sound's share
    fade: float | None = None  # seconds of each edge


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


@dataclass(frozen=True)
class NewTexture(_Request):
    """Sample the bottom codes afresh, under the same top codes. A label that is None stays each cell's own."""

    instrument: int | None = None
    pitch: int | None = None


Inpainting = Repair | Transposition | Repaint | NewTexture
