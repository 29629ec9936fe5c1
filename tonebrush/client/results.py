"""What the client's calls return."""

from dataclasses import dataclass, field

import numpy as np

from ..audio.clip import Clip
from ..v1 import tonebrush_pb2 as pb


@dataclass(frozen=True)
class Note:
    start: float  # seconds
    stop: float
    pitch: int  # the nearest MIDI pitch
    cents: float = 0.0  # from that pitch, from -50 to 50
    slurred: bool = False  # it follows the note before it with no attack of its own
    strength: float | None = field(default=None, compare=False)  # how hard it was played, from 0 to 1
    confidence: float | None = field(default=None, compare=False)  # that it is a note, from 0 to 1

    @classmethod
    def from_message(cls, note: pb.Note) -> "Note":
        strength = note.strength if note.HasField("strength") else None
        confidence = note.confidence if note.HasField("confidence") else None
        return cls(note.start_seconds, note.end_seconds, note.pitch, note.cents, note.slurred, strength, confidence)


@dataclass(frozen=True)
class Transcription:
    notes: list[Note]
    polyphonic: list[tuple[float, float]]  # the seconds in which several notes sound at once
    notice: str


@dataclass(frozen=True)
class PitchCurve:
    start: float  # the seconds of the first value
    step_seconds: float
    midi: np.ndarray  # float32 MIDI pitches with their fractions


@dataclass(frozen=True)
class NoteAudio:
    """Some notes apart from all else that sounds, with their attacks and tails."""

    start: float  # the seconds of the sound at which the clip starts
    clip: Clip
    notice: str  # why they may not have been separated well


@dataclass(frozen=True)
class Tuning:
    """Settings to offer for `tune`. What the notes do not suggest is None."""

    key: str | None  # such as "D minor"
    reference: float | None  # hertz of A4


@dataclass(frozen=True)
class Flaw:
    kind: str  # click, dropout or clipping
    start: float  # seconds
    stop: float
    channels: list[int] = field(default_factory=list, hash=False)  # counted from 0; none means all

    @classmethod
    def from_message(cls, flaw: pb.Flaw) -> "Flaw":
        kind = pb.FlawKind.Name(flaw.kind).removeprefix("FLAW_KIND_").lower()
        return cls(kind, flaw.time.start_seconds, flaw.time.end_seconds, list(flaw.channels))


@dataclass(frozen=True)
class Noise:
    """Levels are root mean squares in dBFS. What a recording does not have is None."""

    floor: float | None  # the steady noise's level, with any hum
    hum_frequency: float | None  # hertz
    hum_level: float | None

    @classmethod
    def from_message(cls, noise: pb.MeasureNoiseResponse) -> "Noise":
        given = {field.name: value for field, value in noise.ListFields()}
        return cls(*map(given.get, ("floor_dbfs", "hum_hertz", "hum_dbfs")))


@dataclass(frozen=True)
class Edit:
    seed: int | None  # the one that was used, if codes were drawn
    changed: tuple[float, float] | None  # seconds; no sample outside them changed
    audio: Clip | None = field(default=None, compare=False, repr=False)  # of those seconds, if with_audio was given
    repaired: tuple[Flaw, ...] = ()  # by repair_flaws
    unchanged: bool = field(default=False, compare=False)  # there was nothing to change, so no step was added


@dataclass(frozen=True)
class SamplerSettings:
    """What a session remembers for `export_instrument`. What is None follows the sound."""

    lowest: int | None = None
    highest: int | None = None
    step: int | None = None
    velocities: int | None = None
    split: bool | None = None
    looped: bool | None = None

    @classmethod
    def from_message(cls, settings: pb.SamplerSettings) -> "SamplerSettings":
        names = ("lowest_pitch", "highest_pitch", "step_semitones", "velocities", "split", "looped")
        given = {field.name: value for field, value in settings.ListFields()}
        return cls(*map(given.get, names))


@dataclass(frozen=True)
class Spectrogram:
    levels: np.ndarray  # uint8 [mel bin, frame], bin 0 lowest
    first_frame: int
    frame_seconds: float
    range_db: float  # from level 0 to level 255
