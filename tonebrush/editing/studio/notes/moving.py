"""Transposing some notes of a mix, each by its own interval."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from functools import partial

import numpy as np

from ....process.progress import reporting
from ....separation.notes import CONTEXT_SECONDS
from ....transcription.f0 import FRAME_SECONDS, PitchFrames
from ....transcription.melody import Melody
from ....transcription.notes import SAME_PITCH_SEMITONES, Note
from ...edits import Outcome, Retuning, Target
from ...note_changes import NoteChanges
from ...pitch_analysis import carried_analysis
from ...requests import PitchChange, Repaint, Transposition
from ...stored_melody import with_stored_notes
from ...track import CachedBlock
from ..outcomes import Edit
from ..splice import Batch, areas
from . import notices
from .accompaniment import is_accompanied, sounds_alone, spans_with_tails
from .note_plan import PlannedNote
from .separated import edit_separated, has_all_channels, with_spans
from .transpose import transpose, transpose_area


def _by_shift(notes: Sequence[Note], change: PitchChange) -> dict[float, list[Note]]:
    """The notes that move, by their semitones."""
    groups = defaultdict(list)
    for note in notes:
        if shift := change.shift_for(note):
            groups[shift].append(note)
    return groups


def _listed_melody(separated: Target) -> Melody:
    """The melody of separated notes from their list alone: steady, and voiced throughout.

    The vocoder needs their f0 only roughly, and tracking it would take longer than all the rest of the edit.
    """
    start, stop = separated.boxes[0].start, separated.boxes[-1].stop
    count = int((stop - start) / FRAME_SECONDS) + 2
    unvoiced = Melody(PitchFrames(*np.zeros((len(fields(PitchFrames)), count), np.float32)), start, [])
    melody = with_stored_notes(unvoiced, separated.track, lambda: unvoiced)
    frames = replace(melody.frames, midi=melody.curve(melody.seconds), confidence=np.ones(count))
    return replace(melody, frames=frames)


def _transposed_whole(separated: Target, request: Transposition) -> Edit:
    """Move all of a separated sound by the one interval of its notes, so that their attacks and tails move too."""
    track, notes = separated.track, separated.notes
    shift = request.pitch_change.shift_for(notes[0])
    melody = _listed_melody(separated)
    parts = [part for area in areas(separated.boxes, track, None) for part in replace(area, attack=0.0).parts()]

    def batches() -> Iterator[Batch]:
        for part in reporting("transposing", parts):
            plan = [PlannedNote(part.area.start, part.area.stop, None, shift, request.brush.pitch, attack=True)]
            yield [[part.faded(transpose_area(track, part.area, melody, plan))]] * len(request.seeds)

    retuning = Retuning(shift, notes[0].midi + shift if len(notes) == 1 else None)
    return Edit(batches(), retuning=retuning if _replaces_all(separated, request) else None)


def _replaces_all(target: Target, request: Transposition | Repaint) -> bool:
    return request.blend.mix in (None, 1) and has_all_channels(target)


def _carried_f0(target: Target, change: PitchChange) -> dict[CachedBlock, bytes]:
    """The mix's own f0 once one note of a solo has moved, which spares the next drag from tracking it."""
    (note,) = target.notes
    ((start, stop),) = spans_with_tails(target.track, [note])
    return carried_analysis(target.track, start, note.stop + CONTEXT_SECONDS, [(start, stop, change.shift_for(note))])


def note_changes(target: Target, request: Transposition | Repaint, notes: Sequence[Note]) -> NoteChanges:
    """Where a request takes these notes. One that moves only in part, or in some channels, stays as well."""
    keeps_old = not _replaces_all(target, request)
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
        edit = partial(_transposed_whole, request=request)
        outcomes = edit_separated(target, edit, list(groups.values()), mix=request.blend.mix, takes=len(request.seeds))
        if len(notes) == 1 and _replaces_all(target, request) and not is_accompanied(target.track, notes):
            outcomes = [replace(outcome, analysis=_carried_f0(target, change)) for outcome in outcomes]
    changes = note_changes(target, request, notes)
    description = notices.describe_move(notes, change)
    return [replace(outcome, description=description, notes=changes) for outcome in outcomes]
