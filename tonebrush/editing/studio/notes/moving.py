"""Transposing some notes of a mix, each by its own interval."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ....transcription.notes import SAME_PITCH_SEMITONES, Note
from ...edits import Outcome, Target
from ...note_changes import NoteChanges
from ...requests import PitchChange, Repaint, Transposition
from ..outcomes import Edit
from . import notices
from .accompaniment import sounds_alone, spans_with_tails
from .separated import edit_separated, has_all_channels, with_spans
from .transpose import transpose, transposed_notes


def _by_shift(notes: Sequence[Note], change: PitchChange) -> dict[float, list[Note]]:
    """The notes that move, by their semitones."""
    groups = defaultdict(list)
    for note in notes:
        if shift := change.shift_for(note):
            groups[shift].append(note)
    return groups


def _transpose_separated(target: Target, request: Transposition, groups: Sequence[Sequence[Note]]) -> list[Outcome]:
    """Each group is separated as one sound and moves by one interval, so that each tail follows its own note."""

    def transposed(own: Target) -> Edit:
        one_interval = PitchChange(semitones=request.pitch_change.shift_for(own.notes[0]))
        return replace(transposed_notes(own, replace(request, pitch_change=one_interval)), notice="")

    return edit_separated(target, transposed, groups, mix=request.blend.mix, takes=len(request.seeds))


def note_changes(target: Target, request: Transposition | Repaint, notes: Sequence[Note]) -> NoteChanges:
    """Where a request takes these notes. One that moves only in part, or in some channels, stays as well."""
    keeps_old = request.blend.mix not in (None, 1) or not has_all_channels(target)
    moved, added = [], []
    for note in notes:
        shift = request.pitch_change.shift_for(note)
        new = replace(note, midi=note.midi + shift)
        if keeps_old and abs(shift) > SAME_PITCH_SEMITONES:
            added.append(new)
            new = note
        moved.append((note, new))
    return NoteChanges(moved=moved, added=added)


def move_notes(target: Target, request: Transposition) -> list[Outcome]:
    """Transpose the target's notes, and keep all else that sounds."""
    change = request.pitch_change
    groups = _by_shift(target.notes, change)
    notes = [note for group in groups.values() for note in group]
    if not notes:
        return [Outcome(target.maps, [], "no notes transposed") for _ in request.seeds]
    target = replace(target, notes=notes)
    if sounds_alone(target.track, notes):
        outcomes = transpose(with_spans(target, spans_with_tails(target.track, notes)), request)
    else:
        outcomes = _transpose_separated(target, request, list(groups.values()))
    changes = note_changes(target, request, notes)
    description = notices.describe_move(notes, change)
    return [replace(outcome, description=description, notes=changes) for outcome in outcomes]
