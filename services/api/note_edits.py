"""The RPCs that correct a sound's note list, and that tune and adjust its notes.

Their tools need numba, so those are imported when first used.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from tonebrush.editing.chain import Chain
from tonebrush.editing.edits import require_studio
from tonebrush.editing.note_changes import NoteChanges
from tonebrush.editing.stored_notes import Span, StoredNotes, extent, sounding, spans_of
from tonebrush.errors import InvalidArgument
from tonebrush.pitches import note_name
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..sessions.encoding import prepare_codemaps
from ..sessions.record import Step
from ..sessions.session import Session
from ..sessions.state import State
from ..sessions.steps import new_step
from .commit import Unchanged
from .note_messages import check_note_count, matched_notes, read_notes
from .regions import RegionEditing, describe_times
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

    draft = prepare_codemaps(chain, state)
    frames = [(round(start * state.rate), round(stop * state.rate)) for start, stop in spans]
    columns = chain.geometry.columns_touched(frames, state.rate, draft.columns)
    maps = draft.without_pitches(columns)
    step = new_step(chain, state, description, (instrument, new_pitch), maps, audio={}, draft=draft, edited=columns)
    step.note_blocks = note_blocks
    if new_pitch != pitch:
        step.metadata = metadata_with_root(state, new_pitch)
    return step


class NoteEditRpcs(RegionEditing):
    def SetNotes(self, request: pb.SetNotesRequest) -> pb.SetNotesResponse:
        def apply(chain: Chain, session: Session) -> None:
            require_studio(chain, "set_notes")
            state = session.current()
            note_blocks, spans, description = _corrected(state, request, read_notes(request.notes, state))
            if not note_blocks:
                raise Unchanged(_SAME_NOTES)
            session.push(_step_with_notes(chain, state, note_blocks, spans, description))

        return self._change(pb.SetNotesResponse, request.change, apply)
