"""What a repaint or a transposition did, in words, and what its user should know about it."""

from collections.abc import Sequence

from ....config import ModelConfig
from ....instruments import pitch_range
from ....pitches import note_name
from ....transcription.notes import Note
from ...requests import PitchChange, Repaint
from .note_plan import PlannedNote

NO_NOTES = "The selection holds no note, so nothing was changed. To paint a new note there, give a pitch."
NOTHING_TO_TRANSPOSE = "The selection holds no pitched sound, so nothing was transposed."
NO_CONTEXT = "All of the sound is selected, which leaves nothing to repair it from, so a new note took its place."
_REPAINTED_CHORDS = (
    "The selection holds chords, and each became a single note. "
    "To repaint each note of a chord, select the notes themselves."
)
_TRANSPOSED_CHORDS = (
    "The selection holds chords, which were transposed whole. To move one note of a chord, select the note itself."
)
_SPLIT_PARTIALS = (
    "The selected band holds only some of a note's partials, so the others stay at the old pitch and may clash. "
    "Select all frequencies to move the whole note."
)


def recorded_notes(plan: Sequence[PlannedNote]) -> list[Note]:
    return list(dict.fromkeys(planned.note for planned in plan if planned.note))


def _counted(count: int) -> str:
    return f"{count} note{'s' * (count != 1)}"


def _played_pitches(plan: Sequence[PlannedNote], change: PitchChange) -> list[int]:
    """The MIDI pitch of each recorded note after the edit, or else that of the one new note."""
    pitches = [round(note.midi + change.shift_for(note)) for note in recorded_notes(plan)]
    return pitches or [plan[0].pitch]


def _moves(change: PitchChange) -> list[str]:
    moves = ["put in tune"] if change.tune else []
    shifts = {change.semitones}
    if change.note_shifts and not change.tune:
        shifts = {change.semitones + own.semitones for own in change.note_shifts}
    if len(shifts) > 1:
        moves.append("transposed by different intervals")
    elif shift := shifts.pop():
        moves.append(f"transposed by {shift:+g}")
    return moves


def name_notes(notes: Sequence[Note]) -> str:
    """One note's name, or the count of several."""
    return note_name(round(notes[0].midi)) if len(notes) == 1 else _counted(len(notes))


def describe_move(notes: Sequence[Note], change: PitchChange) -> str:
    return f"{name_notes(notes) if notes else 'sound'} {' and '.join(_moves(change))}"


def describe(plan: Sequence[PlannedNote], change: PitchChange, timbre: str | None) -> str:
    """Describe an edit in a few words.

    `timbre` names the new sound, as in "violin" or "like cello". It is None for a transposition.
    """
    notes = recorded_notes(plan)
    if timbre is None:
        return describe_move(notes, change)

    is_example = timbre.startswith("like ")
    if len(notes) > 1:
        words = f"{_counted(len(notes))} {'' if is_example else 'as '}{timbre}"
        if change.pitch is not None:
            words += f" {note_name(change.pitch)}"
    elif is_example:
        words = timbre
    else:
        (pitch,) = _played_pitches(plan, change)
        words = f"{timbre} {note_name(pitch)}"
    return ", ".join([words, *_moves(change)])


def _has_chords(plan: Sequence[PlannedNote], *, polyphonic: bool) -> bool:
    return polyphonic or any(note.chord for note in recorded_notes(plan))


def about_transposition(plan: Sequence[PlannedNote], *, polyphonic: bool, splits_partials: bool) -> str:
    """Warn of chords, and of a band that holds only some of a note's partials."""
    notices = []
    if _has_chords(plan, polyphonic=polyphonic):
        notices.append(_TRANSPOSED_CHORDS)
    if splits_partials:
        notices.append(_SPLIT_PARTIALS)
    return " ".join(notices)


def without_chord_warning(notice: str) -> str:
    """A transposition's notice, for a caller that has left the chords out."""
    return notice.replace(_TRANSPOSED_CHORDS, "").strip()


def about_repaint(config: ModelConfig, plan: Sequence[PlannedNote], request: Repaint, *, polyphonic: bool) -> str:
    """Warn of chords, of a melody that is set to one pitch, and of notes that are out of range."""
    notes, change, instrument = recorded_notes(plan), request.pitch_change, request.brush.instrument
    notices = []
    if _has_chords(plan, polyphonic=polyphonic):
        notices.append(_REPAINTED_CHORDS)
    if change.pitch is not None and len({round(note.midi) for note in notes}) > 1:
        notices.append(
            f"All {len(notes)} notes were set to {note_name(change.pitch)}. "
            "To move a melody and keep its intervals, use transpose."
        )
    if not request.like:
        lowest, highest = pitch_range(config, instrument)
        pitches = _played_pitches(plan, change)
        if outside := sum(not lowest <= pitch <= highest for pitch in pitches):
            name = config.instruments[instrument].replace("_", " ")
            verb = "lies" if outside == 1 else "lie"
            notices.append(
                f"{_counted(outside).capitalize()} {verb} outside the real range of the {name}, "
                f"{note_name(lowest)} to {note_name(highest)}, and may not sound like one."
            )
    return " ".join(notices)
