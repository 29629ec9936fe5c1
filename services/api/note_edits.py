"""The RPCs that correct a sound's note list, and that tune and adjust its notes.

Their tools need numba, so those are imported when first used.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from tonebrush.editing.chain import Chain
from tonebrush.editing.edits import Outcome, Target, require_studio, shared_edits
from tonebrush.editing.note_changes import NoteChanges
from tonebrush.editing.requests import Blend, NoteShift, PitchChange, Transposition, Tuning
from tonebrush.editing.stored_notes import Span, StoredNotes, extent, sounding, spans_of
from tonebrush.errors import InvalidArgument
from tonebrush.pitches import note_name
from tonebrush.transcription.tuning import Key, parse_key
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..sessions.encoding import prepare_codemaps
from ..sessions.record import Step, joined_notices
from ..sessions.session import Session
from ..sessions.state import State
from ..sessions.steps import new_step
from .commit import Unchanged
from .midi import notes_of_file
from .note_messages import check_has_notes, check_note_count, matched_notes, read_notes
from .painting import MOST_SEMITONES, read_brush
from .regions import RegionEditing, describe_times, read_target, step_in_region
from .sampler_metadata import metadata_with_root

if TYPE_CHECKING:
    from tonebrush.transcription.notes import Note

_SAME_NOTES = "Nothing changed: the sound has these notes already."


def _in_words(notes: Sequence["Note"]) -> str:
    return note_name(round(notes[0].midi)) if len(notes) == 1 else f"{len(notes)} notes"


def _describe_replacement(old: Sequence["Note"], new: Sequence["Note"]) -> str:
    if not old:
        return f"list {_in_words(new)}"
    if not new:
        return f"unlist {_in_words(old)}"
    if len(old) == 1 < len(new):
        return f"split {_in_words(old)}"
    if len(new) == 1 < len(old):
        return f"merge {_in_words(old)}"
    if _in_words(old) == _in_words(new):
        return f"correct {_in_words(old)}"
    return f"relabel {_in_words(old)} as {_in_words(new)}"


def _given_notes(state: State, request: pb.SetNotesRequest) -> tuple[list["Note"], list[str]]:
    """The request's own notes or those of its MIDI file, with any notices."""
    if not request.midi_file:
        return read_notes(request.notes, state), []
    if request.notes:
        raise InvalidArgument("give either notes or a MIDI file, not both")
    return notes_of_file(request.midi_file, messages.seconds_within(request, state.seconds), state.seconds)


def _corrected(
    state: State, request: pb.SetNotesRequest, notes: Sequence["Note"]
) -> tuple[dict[int, str], list[Span], str]:
    """The note blocks that a correction changes, the seconds that it concerns, and what it does in words."""
    from tonebrush.editing.note_list import after_edit, after_replacing_part

    if request.HasField("replacing"):
        old = matched_notes(request.replacing.notes, state)
        if not old and not notes:
            raise Unchanged(_SAME_NOTES)
        before, after = after_edit(state, NoteChanges(removed=old, added=notes))
        spans = spans_of([*old, *notes])
        description = f"{_describe_replacement(old, notes)}, {describe_times(spans, exact=True)}"
    elif request.HasField("time"):
        start, stop = messages.seconds_within(request, state.seconds)
        if stray := next((note for note in notes if not sounding([note], start, stop)), None):
            raise InvalidArgument(f"the note at {stray.start:g}:{stray.stop:g} lies outside time {start:g}:{stop:g}")
        before, after = after_replacing_part(state, start, stop, notes)
        spans = [extent(notes, start, stop)]
        description = f"set the list to {_in_words(notes)}, {describe_times([(start, stop)], exact=True)}"
    else:
        before, after = state.stored_notes(0, math.inf), StoredNotes.of(notes, 0.0, state.seconds)
        spans = [(0.0, state.seconds)]
        description = f"set the list to {_in_words(notes)}"
    return state.changed_notes(before, after), spans, description


def _step_with_notes(
    chain: Chain, state: State, note_blocks: dict[int, str], spans: Sequence[Span], description: str
) -> Step:
    """A step with these notes. The cells in the spans will take their labels from them, as does a sound of one note."""
    from tonebrush.editing.note_list import lone_note

    corrected = state.after(state.step.model_copy(update={"note_blocks": note_blocks}))
    check_note_count(corrected.stored_notes(0, math.inf).polyphonic.notes)
    instrument, pitch = state.labels(chain)
    lone = lone_note(corrected)
    new_pitch = chain.config.nearest_octave(round(lone.midi)) if lone else pitch

    frames = [(round(start * state.rate), round(stop * state.rate)) for start, stop in spans]
    columns = chain.geometry.columns_touched(frames, state.rate, chain.geometry.columns(state.seconds))
    draft = prepare_codemaps(chain, state, columns)
    maps = draft.without_pitches(columns)
    step = new_step(chain, state, description, (instrument, new_pitch), maps, audio={}, draft=draft, edited=columns)
    step.note_blocks = note_blocks
    if new_pitch != pitch:
        step.metadata = metadata_with_root(state, new_pitch)
    return step


def _read_key(request: pb.TuneRequest) -> Key | None:
    if not request.scale:
        return parse_key(request.key) if request.key else None
    if request.key:
        raise InvalidArgument("give either a key or a scale, not both")
    if not all(0 <= pitch_class < 12 for pitch_class in request.scale):
        raise InvalidArgument("a scale's pitch classes must be from 0, for C, to 11, for B")
    classes = list(dict.fromkeys(request.scale))
    name = " ".join(note_name(pitch_class + 12).removesuffix("0") for pitch_class in classes)
    return Key(name, classes[0], tuple(sorted((pitch_class - classes[0]) % 12 for pitch_class in classes)))


def _read_tuning(request: pb.TuneRequest) -> Tuning:
    reference_hz = request.reference_hertz if request.HasField("reference_hertz") else None
    return Tuning(_read_key(request), reference_hz, request.amount if request.HasField("amount") else 1.0)


def _check_shifts(request: pb.TuneRequest, tuning: Tuning) -> None:
    if tuning.key or tuning.reference_hz:
        raise InvalidArgument("give either shifts, or the key, scale and reference that decide them; not both")
    if len(request.shifts) != len(request.notes):
        raise InvalidArgument(
            f"there are {len(request.shifts)} shifts for {len(request.notes)} notes; give one for each"
        )
    for shift in request.shifts:
        if not abs(shift) <= MOST_SEMITONES:
            raise InvalidArgument(f"shift {shift:g} must be from -{MOST_SEMITONES} to {MOST_SEMITONES} semitones")


def _shift_each(target: Target, shifts: Sequence[float]) -> Outcome:
    """Move each of the target's notes by its own semitones."""
    pairs = zip(target.notes, shifts, strict=True)
    change = PitchChange(note_shifts=[NoteShift(note.start, note.stop, note.midi, shift) for note, shift in pairs])
    request = Transposition(read_brush(target.chain, target.labels), [0], Blend(), change)
    (outcome,) = shared_edits(target.chain).inpaint(target, request)
    return outcome


class NoteEditRpcs(RegionEditing):
    def Tune(self, request: pb.TuneRequest) -> pb.TuneResponse:
        from tonebrush.editing import threads
        from tonebrush.editing.studio.notes.tune import tune

        tuning = _read_tuning(request)
        if request.shifts:
            _check_shifts(request, tuning)
        region = pb.Region(time=request.time if request.HasField("time") else None, channels=request.channels)

        def apply(chain: Chain, session: Session) -> None:
            require_studio(chain, "tune")
            state = session.current()
            target = read_target(chain, state, region, request.notes)
            if request.shifts:
                outcome = _shift_each(target, [tuning.amount * shift for shift in request.shifts])
            else:
                with threads.editing():
                    outcome = tune(target, tuning)
            session.push(step_in_region(state, target, outcome, seed=None))

        return self._change(pb.TuneResponse, request.change, apply)

    def Adjust(self, request: pb.AdjustRequest) -> pb.AdjustResponse:
        from tonebrush.editing import threads
        from tonebrush.editing.studio.notes.adjust import Adjustment, adjust

        check_has_notes(request.notes)
        settings = Adjustment(
            gain=request.gain_decibels,
            vibrato_scale=request.vibrato_scale if request.HasField("vibrato_scale") else 1.0,
            drift_scale=request.drift_scale if request.HasField("drift_scale") else 1.0,
            move_start=request.move_start_seconds,
            move_stop=request.move_stop_seconds,
        )

        def apply(chain: Chain, session: Session) -> None:
            require_studio(chain, "adjust")
            state = session.current()
            target = read_target(chain, state, pb.Region(channels=request.channels), request.notes)
            with threads.editing():
                outcome = adjust(target, settings)
            session.push(step_in_region(state, target, outcome, seed=None))

        return self._change(pb.AdjustResponse, request.change, apply)

    def SetNotes(self, request: pb.SetNotesRequest) -> pb.SetNotesResponse:
        def apply(chain: Chain, session: Session) -> None:
            require_studio(chain, "set_notes")
            state = session.current()
            notes, notices = _given_notes(state, request)
            note_blocks, spans, description = _corrected(state, request, notes)
            if not note_blocks:
                raise Unchanged(_SAME_NOTES)
            step = _step_with_notes(chain, state, note_blocks, spans, description)
            step.notice = joined_notices(*notices)
            session.push(step)

        return self._change(pb.SetNotesResponse, request.change, apply)
