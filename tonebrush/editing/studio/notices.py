"""What a repaint or a transposition did, in words, and what its user should know about it."""

from collections.abc import Sequence

from ...config import ModelConfig
from ...dsp.notes import Note
from ...instruments import pitch_range
from ...pitches import note_name
from ..chain import Brush
from .note_plan import PlannedNote, shift_of

NO_NOTES = "The selection holds no note, so nothing was changed. To paint a new note there, give a pitch."
NOTHING_TO_TRANSPOSE = "The selection holds no pitched sound, so nothing was transposed."
NO_CONTEXT = "All of the sound is selected, which leaves nothing to repair it from, so a new note took its place."
_CHORDS = {
    "repaint": "The selection holds chords. The model paints one note at a time, so each chord became a single note.",
    "transpose": "The selection holds chords, which were transposed whole. Their notes cannot be moved one by one.",
}


def recorded_notes(plan: Sequence[PlannedNote]) -> list[Note]:
    return list(dict.fromkeys(planned.note for planned in plan if planned.note))


def _counted(count: int) -> str:
    return f"{count} note{'s' * (count != 1)}"


def describe(plan: Sequence[PlannedNote], brush: Brush, timbre: str | None) -> str:
    """`timbre` names the new sound, as in "violin" or "like cello". A transposition keeps the recording's."""
    notes = recorded_notes(plan)
    moves = ["put in tune"] if brush.tune else []
    moves += [f"transposed by {brush.transpose:+g}"] if brush.transpose else []
    pitches = {round(note.midi + shift_of(note, brush)) for note in notes} or {plan[0].pitch}
    if timbre is None:
        subject = note_name(round(notes[0].midi)) if len(notes) == 1 else _counted(len(notes)) if notes else "sound"
        return f"{subject} {' and '.join(moves)}"
    if len(notes) <= 1:
        words = f"{timbre} {note_name(min(pitches))}" if not timbre.startswith("like ") else timbre
    else:
        words = f"{_counted(len(notes))} {'' if timbre.startswith('like ') else 'as '}{timbre}"
        words += "" if brush.own_pitch else f" {note_name(brush.pitch)}"
    return ", ".join([words, *moves])


def warnings(
    config: ModelConfig, plan: Sequence[PlannedNote], brush: Brush, *, polyphonic: bool, repaints: bool
) -> str:
    notes, notices = recorded_notes(plan), []
    if polyphonic or any(note.chord for note in notes):
        notices.append(_CHORDS["repaint" if repaints else "transpose"])
    if not brush.own_pitch and len({round(note.midi) for note in notes}) > 1:
        notices.append(
            f"All {len(notes)} notes were set to {note_name(brush.pitch)}. "
            "To move a melody and keep its intervals, use transpose."
        )
    if repaints and not brush.like:
        lowest, highest = pitch_range(config, brush.instrument)
        pitches = [round(note.midi + shift_of(note, brush)) for note in notes] or [plan[0].pitch]
        if outside := sum(not lowest <= pitch <= highest for pitch in pitches):
            name = config.instruments[brush.instrument].replace("_", " ")
            notices.append(
                f"{_counted(outside).capitalize()} {'lies' if outside == 1 else 'lie'} outside the real range "
                f"of the {name}, {note_name(lowest)} to {note_name(highest)}, and may not sound like one."
            )
    return " ".join(notices)
