"""The calls that read a sound's notes, correct them, and edit them one by one."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..audio.files import MAX_RECORDING_SECONDS, decode
from ..errors import InvalidArgument
from ..limits import MOST_NOTES
from ..pitches import parse_pitch
from ..process.progress import Listener
from ..v1 import tonebrush_pb2 as pb
from . import arguments, midi
from .arguments import Pitch, Span
from .results import Edit, Note, NoteAudio, PitchCurve, Transcription, Tuning
from .transport import Transport
from .uploads import File

Notes: TypeAlias = Note | Iterable[Note]


def _listed(name: str, values: Any, example: str) -> list[Any]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InvalidArgument(f"{name} must be a list, such as {example}")
    return list(values)


def _note_message(note: Any) -> pb.Note:
    if not isinstance(note, Note):
        raise InvalidArgument(f"each note must be a tonebrush.Note(start, stop, pitch, cents), not {note!r:.60}")
    start, stop = arguments.pair("a note's time", (note.start, note.stop))
    return pb.Note(
        start_seconds=start,
        end_seconds=stop,
        pitch=parse_pitch(note.pitch),
        cents=arguments.number("cents", note.cents),
        slurred=bool(note.slurred),
        strength=arguments.number("strength", note.strength),
        confidence=arguments.number("confidence", note.confidence),
    )


def _note_messages(notes: object, name: str = "notes") -> list[pb.Note]:
    listed = [notes] if isinstance(notes, Note) else _listed(name, notes, "sound.notes[:2]")
    if len(listed) > MOST_NOTES:
        raise InvalidArgument(f"there are {len(listed)} notes; the limit is {MOST_NOTES}")
    return [_note_message(note) for note in listed]


def chosen_notes(notes: Notes | None) -> list[pb.Note]:
    """An empty list is refused, since a request with no notes stands for the whole sound."""
    if notes is None:
        return []
    messages = _note_messages(notes)
    if not messages:
        raise InvalidArgument("notes is empty; give at least one of the sound's notes")
    return messages


def _pitch_classes(scale: Sequence[Pitch] | None) -> list[int]:
    if scale is None:
        return []
    pitches = _listed("scale", scale, '["D", "F", "G", "A", "C"]')
    if not pitches:
        raise InvalidArgument("scale is empty; name its notes, or leave it out")
    lacks_octave = re.compile(r"[A-Ga-g][#♯b♭]?").fullmatch
    return [parse_pitch(f"{pitch}4" if lacks_octave(str(pitch)) else pitch) % 12 for pitch in pitches]


def _shifts(shifts: Iterable[float] | None) -> list[float]:
    if shifts is None:
        return []
    listed = _listed("shifts", shifts, "[1, -0.3]")
    if not listed or None in listed:
        raise InvalidArgument("shifts must hold a number of semitones for each of the notes")
    return [arguments.number("shift", shift) for shift in listed]


@arguments.checking_keywords
class NoteQueries(ABC):
    """The part of `Version` that reads notes."""

    _transport: Transport
    _version: pb.Version

    @abstractmethod
    def _call(self, method: str, request: Any, progress: Listener | None = None) -> Any: ...

    def _noticed_of_notes(self, notice: str) -> None:  # noqa: B027
        """A sound shows this notice after that of its step."""

    def _get_notes(self, time: Span | None, progress: Listener | None, **fields: bool) -> Transcription:
        request = pb.GetNotesRequest(version=self._version, time=arguments.time_range(time), **fields)
        response = self._call("GetNotes", request, progress)
        self._noticed_of_notes(response.notice)
        notes = [Note.from_message(note) for note in response.notes]
        spans = [(span.start_seconds, span.end_seconds) for span in response.polyphonic_times]
        return Transcription(notes, spans, response.notice)

    @property
    def notes(self) -> list[Note]:
        """The melody, in order. It is empty where the sound has no single melodic line."""
        return self.find_notes()

    def find_notes(
        self, time: Span | None = None, *, polyphonic: bool = False, progress: Listener | None = None
    ) -> list[Note]:
        """The melody's notes that sound in these seconds, or with `polyphonic` all notes, in the order of their starts.

        Only that part of a long recording is analysed.
        """
        return self._get_notes(time, progress, polyphonic=bool(polyphonic)).notes

    def transcribe(
        self, time: Span | None = None, *, polyphonic: bool = False, progress: Listener | None = None
    ) -> Transcription:
        """What `find_notes` gives, with the seconds in which several notes sound at once, and any notice."""
        return self._get_notes(time, progress, polyphonic=bool(polyphonic), with_polyphonic_times=True)

    def pitch_curves(self, notes: Notes, *, progress: Listener | None = None) -> list[PitchCurve]:
        """Each note's pitch from its start to its stop. A note of a chord is separated first, which takes longer."""
        request = pb.GetPitchCurvesRequest(version=self._version, notes=_note_messages(notes))
        curves = self._call("GetPitchCurves", request, progress).curves
        return [PitchCurve(own.start_seconds, own.step_seconds, np.array(own.pitches, np.float32)) for own in curves]

    def note_audio(self, notes: Notes) -> NoteAudio:
        """These notes alone, as an edit of them would separate them from all else that sounds."""
        request = pb.GetNoteAudioRequest(version=self._version, notes=chosen_notes(notes))
        responses = list(self._transport.stream("GetNoteAudio", request))
        clip = decode(b"".join(response.chunk for response in responses), MAX_RECORDING_SECONDS)
        return NoteAudio(responses[0].start_seconds, clip, responses[0].notice)

    def tuning(self, time: Span | None = None, *, progress: Listener | None = None) -> Tuning:
        """The key and the reference pitch that the notes in these seconds suggest."""
        request = pb.EstimateTuningRequest(version=self._version, time=arguments.time_range(time))
        response = self._call("EstimateTuning", request, progress)
        return Tuning(response.key or None, response.reference_hertz or None)


@arguments.checking_keywords
class NoteEdits(ABC):
    """The part of `Sound` that changes notes. A note is passed by value, and must match one of the sound's."""

    @abstractmethod
    def _change(self, method: str, fields: dict[str, Any], **options: Any) -> Edit: ...

    def set_notes(
        self, notes: Notes | File, time: Span | None = None, *, replacing: Notes | None = None, **options: Any
    ) -> Edit:
        """Correct the note list, which every edit obeys. The audio does not change.

        The notes replace the whole list, or what sounds in `time`, or just the notes in `replacing`. They may overlap.
        `notes` may also be a MIDI file, as a path, bytes or a binary file, whose times are the sound's.
        """
        if time is not None and replacing is not None:
            raise InvalidArgument("give either the time or the notes to replace, not both")
        fields = {
            "notes": [] if midi.is_file(notes) else _note_messages(notes),
            "midi_file": midi.midi_bytes(notes) if midi.is_file(notes) else b"",
            "time": arguments.time_range(time),
            "replacing": None if replacing is None else pb.NoteList(notes=_note_messages(replacing, "replacing")),
        }
        return self._change("SetNotes", fields, **options)

    def tune(
        self,
        time: Span | None = None,
        *,
        key: str | None = None,
        scale: Sequence[Pitch] | None = None,
        reference: float | None = None,
        amount: float | None = None,
        notes: Notes | None = None,
        shifts: Iterable[float] | None = None,
        channels: Sequence[int] | None = None,
        **options: Any,
    ) -> Edit:
        """Move all notes, those in `time`, or `notes`, each to the nearest pitch of a scale. Their vibrato stays.

        The scale is that of a `key` such as "D minor", or a `scale` of note names or pitch classes, or else every
        semitone. `reference` is the hertz of A4, and `amount` the share of each error that is corrected, from 0 to 1.

        `shifts`, in place of a scale, moves each of `notes` by semitones of its own.
        """
        fields = {
            "time": arguments.time_range(time),
            "notes": chosen_notes(notes),
            "key": "" if key is None else arguments.text("key", key),
            "scale": _pitch_classes(scale),
            "reference_hertz": arguments.number("reference", reference),
            "amount": arguments.number("amount", amount),
            "shifts": _shifts(shifts),
            "channels": arguments.only_channels(channels),
        }
        return self._change("Tune", fields, **options)

    def adjust(
        self,
        notes: Notes,
        *,
        gain: float | None = None,
        vibrato_scale: float | None = None,
        drift_scale: float | None = None,
        move_start: float | None = None,
        move_stop: float | None = None,
        channels: Sequence[int] | None = None,
        **options: Any,
    ) -> Edit:
        """Change these notes' level by `gain` decibels, and scale the vibrato and the drift that they were played with.

        `move_start` and `move_stop` move their edges by seconds. Neighbours stretch to meet them, so the sound keeps
        its length.
        """
        fields = {
            "notes": chosen_notes(notes),
            "gain_decibels": arguments.number("gain", gain),
            "vibrato_scale": arguments.number("vibrato_scale", vibrato_scale),
            "drift_scale": arguments.number("drift_scale", drift_scale),
            "move_start_seconds": arguments.number("move_start", move_start),
            "move_stop_seconds": arguments.number("move_stop", move_stop),
            "channels": arguments.only_channels(channels),
        }
        return self._change("Adjust", fields, **options)
