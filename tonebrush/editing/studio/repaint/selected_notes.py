"""Repainting notes that were named, and keeping all else that sounds."""

from dataclasses import replace

from ....transcription.notes import Note
from ...edits import Outcome, Target
from ...requests import Repaint
from ...stored_notes import NoteIndex
from ...track import Track
from ..notes import notices
from ..notes.accompaniment import sounding_with, sounds_alone, spans_with_tails
from ..notes.moving import note_changes
from ..notes.note_plan import PlannedNote, playable
from ..notes.separated import edit_separated, with_spans
from ..outcomes import Edit, with_labels
from . import melodies
from .overlapping import play_overlapping


def _planned(target: Target, request: Repaint, note: Note) -> PlannedNote:
    rate, shift = target.track.rate, request.pitch_change.shift_for(note)
    pitch = playable(target.chain.config, note.midi + shift)
    return PlannedNote(round(note.start * rate), round(note.stop * rate), note, shift, pitch, attack=True)


def _repainted_chords(mix: Track, target: Target, request: Repaint) -> Edit:
    example = melodies.example_of(target, request)
    voice = melodies.voice_for(target, request, example)
    plan = [_planned(target, request, note) for note in target.notes]
    return Edit(
        play_overlapping(mix, target, request, voice, example),
        notices.describe(plan, request.pitch_change, melodies.timbre_name(target, request)),
        notices.about_repaint(target.chain.config, plan, request, polyphonic=False),
    )


def _repaint_notes(target: Target, request: Repaint) -> list[Outcome]:
    selected = NoteIndex(target.notes)
    overlap = any(len(sounding_with(note, selected)) > 1 for note in target.notes)
    if not overlap and sounds_alone(target.track, target.notes):
        return melodies.repaint_by_time(with_spans(target, spans_with_tails(target.track, target.notes)), request)

    def repainted(own: Target) -> Edit:
        return _repainted_chords(target.track, own, request) if overlap else melodies.repainted_line(own, request)

    labelled = with_labels(target, request.instrument, None)
    return edit_separated(labelled, repainted, mix=request.blend.mix, takes=len(request.seeds))


def repaint(target: Target, request: Repaint) -> list[Outcome]:
    """Repaint the target's notes if it names any, and else all that is selected."""
    if not target.notes:
        return melodies.repaint_by_time(target, request)
    changes = note_changes(target, request, target.notes)
    return [replace(outcome, notes=changes) for outcome in _repaint_notes(target, request)]
