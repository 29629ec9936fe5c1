"""Putting notes in tune: measuring each one's settled pitch, choosing where it belongs, and moving it there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ....dsp.runs import merged
from ....process.progress import reporting
from ....transcription.notes import Note
from ....transcription.settled_pitch import settled_pitch
from ....transcription.tuning import CHROMATIC, STANDARD_HZ, errors_from, offset_of, played_offset, reference_of
from ...chain import Brush
from ...edits import Outcome, Target
from ...note_changes import NoteChanges
from ...note_list import notes_of, other_notes
from ...pitch_analysis import mono_reader
from ...region import Span
from ...requests import Blend, NoteShift, PitchChange, Transposition, Tuning
from ...stored_notes import NoteIndex, extent, sounding
from ..splice import is_full_band
from .accompaniment import is_accompanied, sounding_with, texture_of
from .moving import move_notes
from .note_plan import SNAP_SECONDS, selected_notes
from .notices import without_chord_warning
from .passages import selected_passages
from .separated import confined, with_spans
from .transpose import transpose

_IN_TUNE_CENTS = 4  # a note that is no further off is left alone
_FAR_CENTS = 12  # from the standard, at which a recording has a reference of its own
_CONTEXT_SECONDS = 8.0  # to either side, whose notes help to tell the recording's reference
_NOTES_PER_REPORT = 50

_NO_NOTES = "The selection holds no note, so nothing was tuned."
_ALL_IN_TUNE = f"Every note is within {_IN_TUNE_CENTS} cents of its pitch, so nothing was changed."
_NO_AMOUNT = "The amount is 0, so nothing was changed."
_CHORDS_LEFT = "The selection holds chords, which were not tuned. To tune a note of a chord, select the note itself."


@dataclass(frozen=True)
class _Selected:
    """What a selection holds."""

    spans: dict[Note, Span]  # the notes that can be tuned, and the seconds that move with each
    has_chords: bool  # which cannot
    is_accompanied: bool
    needs_separating: bool = False  # though it is selected by time


@dataclass(frozen=True)
class Corrections:
    shifts: dict[Note, float]  # in semitones; 0 for a note that is left alone
    settled: dict[Note, float]  # the measured MIDI pitches
    notice: str

    def added_to(self, change: PitchChange) -> PitchChange:
        """A pitch change that also makes these corrections."""
        own = PitchChange(note_shifts=change.note_shifts)
        shifts = [
            NoteShift(note.start, note.stop, note.midi, shift + own.shift_for(note))
            for note, shift in self.shifts.items()
        ]
        return replace(change, tune=True, note_shifts=shifts)

    def reported_in(self, outcome: Outcome) -> Outcome:
        """The outcome of making these corrections, with their notice and the pitches that its notes now have."""
        notice = f"{self.notice} {outcome.notice}".strip()
        return replace(outcome, notice=notice, notes=_with_settled_pitches(outcome.notes, self.settled))


def _melody_spans(target: Target, fade: float | None) -> tuple[dict[Note, Span], bool]:
    """The melody's notes in a region, each with the rest that follows it, and whether there are chords besides."""
    spans: dict[Note, Span] = {}
    has_chords = False
    for passage in selected_passages(target, fade):
        notes = selected_notes(passage.melody, passage.area)
        has_chords |= any(note.chord for note in notes) or (passage.has_chords and not notes)
        start, stop = passage.area.seconds
        edges = [start, *(note.start for note in notes[1:]), stop]
        for note, (first, last) in zip(notes, pairwise(edges), strict=False):
            if not note.chord:
                spans[note] = spans[note][0] if note in spans else first, last
    return spans, has_chords


def _select(target: Target, fade: float | None, *, may_separate: bool) -> _Selected:
    """By time, only the melody is tuned, since moving a chord by one note's error would detune its others."""
    if target.notes:
        spans = {note: (note.start, note.stop) for note in target.notes}
        return _Selected(spans, has_chords=False, is_accompanied=is_accompanied(target.track, target.notes))
    spans, has_chords = _melody_spans(target, fade)
    if not spans:
        return _Selected(spans, has_chords, is_accompanied=False)
    has_backing, is_crowded, in_chords = texture_of(target.track, list(spans))
    if has_backing and not may_separate:
        return _Selected({}, has_chords=True, is_accompanied=True)
    needs_separating = may_separate and (has_backing or is_crowded)
    in_melody = {note: span for note, span in spans.items() if note not in in_chords}
    return _Selected(in_melody, has_chords or bool(in_chords), has_backing, needs_separating)


def _notes_around(target: Target, selected: _Selected) -> list[Note]:
    """The notes in and near the selection that are not being tuned."""
    notes = list(selected.spans)
    start, stop = extent(notes)
    around = start - _CONTEXT_SECONDS, stop + _CONTEXT_SECONDS
    if selected.is_accompanied or selected.has_chords:
        return other_notes(target.track, notes, *around)
    index = NoteIndex(notes)
    return [note for note in notes_of(target.track, *around) if not sounding_with(note, index)]


def _choose_offsets(tuned: np.ndarray, kept: np.ndarray, settings: Tuning) -> tuple[float, float, str]:
    """The offset at which the notes were played, the one to tune them to, and a notice if the first is unexpected.

    `tuned` and `kept` are the MIDI pitches of the notes to be tuned and of those around them.
    """
    wanted = offset_of(settings.reference_hz or STANDARD_HZ)
    played = played_offset(np.r_[tuned, kept], settings.key, wanted)
    if 100 * abs(played - wanted) < _FAR_CENTS or not played:
        return played, wanted, ""
    played_hz = f"{reference_of(played):.0f}"
    found = f"The recording is tuned to about A = {played_hz} Hz."
    others_agree = np.abs(errors_from(kept, played)).sum() < np.abs(errors_from(kept, wanted)).sum()
    if settings.reference_hz is None and others_agree:
        return played, played, f"{found} The notes were tuned to that, like the rest of it."
    moved = f"The notes were moved to A = {reference_of(wanted):.4g} Hz."
    return played, wanted, f"{found} {moved} To keep its own tuning, give the reference {played_hz}."


def _find_corrections(target: Target, selected: _Selected, settings: Tuning) -> Corrections:
    """The list says which note each one is, and the audio says how far it is from there."""
    notes = list(selected.spans)
    if not notes:
        return Corrections({}, {}, "")
    around = _notes_around(target, selected)
    read = mono_reader(target.track)
    index = NoteIndex([*notes, *around])
    settled = {}
    for first in reporting("measuring notes", range(0, len(notes), _NOTES_PER_REPORT)):
        for note in notes[first : first + _NOTES_PER_REPORT]:
            others = [other for other in sounding_with(note, index) if other is not note]
            settled[note] = settled_pitch(read, target.track.rate, note, others)

    kept = np.array([note.midi for note in around])
    played, wanted, notice = _choose_offsets(np.array([*settled.values()]), kept, settings)
    key = settings.key or CHROMATIC
    shifts = {}
    for note in notes:
        error = settled[note] - (key.nearest(note.midi - played) + wanted)
        shifts[note] = -settings.amount * error if 100 * abs(error) > _IN_TUNE_CENTS else 0.0
    return Corrections(shifts, settled, notice)


def corrections_for(target: Target, fade: float | None) -> Corrections:
    """What `tune` would correct with its defaults."""
    return _find_corrections(target, _select(target, fade, may_separate=True), Tuning())


def _within(target: Target, spans: Sequence[Span]) -> Target:
    """The target with only that part of its selection which lies in these seconds."""
    boxes = [
        box._replace(start=max(box.start, start), stop=min(box.stop, stop))
        for start, stop in merged(spans)
        for box in target.boxes
        if box.start < stop and box.stop > start
    ]
    selection = target.selection
    in_spans = with_spans(target, spans).selection.masks()[selection.layer]
    return replace(target, selection=replace(selection, mask=selection.mask & in_spans, asked=tuple(boxes)))


def _with_settled_pitches(changes: NoteChanges, settled: dict[Note, float]) -> NoteChanges:
    """List each tuned note at the pitch that it now sounds, which its listed one and its shift may miss."""
    errors = [NoteShift(note.start, note.stop, note.midi, midi - note.midi) for note, midi in settled.items()]
    to_settled = PitchChange(note_shifts=errors)
    moved = [(old, replace(new, midi=new.midi + to_settled.shift_for(old))) for old, new in changes.moved]
    shifts = []
    for shift in changes.shifts:
        within = sounding(settled, shift.start + SNAP_SECONDS, shift.stop - SNAP_SECONDS)
        error = to_settled.shift_for(within[0]) if shift.semitones and len(within) == 1 else 0.0
        shifts.append(shift._replace(semitones=shift.semitones + error))
    return replace(changes, moved=moved, shifts=shifts)


def _describe(settings: Tuning) -> str:
    words = [settings.key.name] if settings.key else []
    if settings.reference_hz:
        words.append(f"A = {settings.reference_hz:g} Hz")
    if settings.amount < 1:
        words.append(f"{settings.amount:.0%}")
    return f" ({', '.join(words)})" if words else ""


def _correct(target: Target, request: Transposition, selected: _Selected) -> list[Outcome]:
    """Make the shifts of the request. Audio that none of them concerns is not touched."""
    change = request.pitch_change
    if change.semitones:
        return move_notes(target, request) if target.notes else transpose(target, request)
    moving = {note: span for note, span in selected.spans.items() if change.shift_for(note)}
    if not moving:
        return [Outcome(target.maps, [], "no notes tuned") for _ in request.seeds]
    if target.notes:
        return move_notes(target, request)
    if selected.needs_separating:
        outcomes = move_notes(replace(target, notes=list(moving)), request)
        return [confined(target, outcome, request.blend.fade) for outcome in outcomes]
    outcomes = transpose(_within(target, list(moving.values())), request)
    return [replace(outcome, notice=without_chord_warning(outcome.notice)) for outcome in outcomes]


def tune_and_transpose(target: Target, request: Transposition, settings: Tuning) -> list[Outcome]:
    """Tune the selected notes, and move them on by the request's own shifts. There is one outcome for each take."""
    may_separate = all(map(is_full_band, target.boxes)) and not request.pitch_change.semitones
    selected = _select(target, request.blend.fade, may_separate=may_separate)
    corrections = _find_corrections(target, selected, settings)
    request = replace(request, pitch_change=corrections.added_to(request.pitch_change))
    outcomes = _correct(target, request, selected)

    notices = [outcomes[0].notice]
    if selected.has_chords:
        notices.append(_CHORDS_LEFT)
    elif not selected.spans:
        notices.append(_NO_NOTES)
    elif not outcomes[0].patches:
        notices.append(_ALL_IN_TUNE if settings.amount else _NO_AMOUNT)
    notice = " ".join(filter(None, notices))
    description = outcomes[0].description + _describe(settings)
    return [corrections.reported_in(replace(outcome, description=description, notice=notice)) for outcome in outcomes]


def tune(target: Target, settings: Tuning) -> Outcome:
    """Move each selected note to the nearest pitch of a key. Its vibrato and its scoop move with it."""
    brush = Brush(*target.labels, **dict(target.chain.config.sampling))
    request = Transposition(brush, [0], Blend(), PitchChange(tune=True))
    (outcome,) = tune_and_transpose(target, request, settings)
    return outcome
