"""Shaping the recording's own notes: their gain, their vibrato and drift, and their edges. No network is used."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....audio.clip import PEAK_CEILING
from ....dsp.runs import merged
from ....errors import InvalidArgument
from ....pitches import note_name
from ....process.progress import reporting
from ....transcription.f0 import FRAME_SECONDS, PitchFrames
from ....transcription.melody import NEIGHBOURHOOD_SECONDS, Melody
from ....transcription.notes import Note
from ...codemaps import UNLABELLED
from ...edits import Outcome, Target
from ...note_changes import NoteChanges
from ...note_list import notes_of
from ...pitch_analysis import edited_analysis, melody_of
from ...region import Box, Span
from ...stored_notes import SAME_NOTE_SEMITONES, NoteIndex, extent, in_order, sounding
from ...track import Track
from ..outcomes import Edit, make_outcomes, with_labels
from ..splice import Area, Batch, Change, areas, file_end_gains
from .accompaniment import sounding_with, texture_of
from .articulation import Articulation
from .note_timing import Timing, move_edges
from .separated import edit_separated, has_all_channels, lines, with_spans
from .vibrato import PitchMovement, measure_movement
from .vocoding import Excerpt

_LIMITS = {
    "gain": (-60, 24, " dB"),
    "vibrato_scale": (0, 4, ""),
    "drift_scale": (0, 4, ""),
    "move_start": (-2, 2, " s"),
    "move_stop": (-2, 2, " s"),
}
_RAMP_SECONDS = 0.016  # over which a gain or a shift sets in before a note, and ends before the next
_REST_SECONDS = 0.5  # of a rest, beyond the move itself, which stretch to meet a moved edge
_TONGUED_SECONDS = 0.1  # a gap of up to this length may still join two notes
_AUDIBLE_SEMITONES = 0.015  # RMS; a smaller vibrato or drift is as good as none
_LIMITED_PEAK = 0.98 * PEAK_CEILING  # a louder note that reaches this has met the limiter

_NOTHING_ASKED = "No adjustment was given, so nothing was changed."
_LIMITED = "The full gain would have clipped, so the loudest moments were raised less."


@dataclass(frozen=True)
class Adjustment:
    """The defaults leave a note as it was played."""

    gain: float = 0.0  # dB
    vibrato_scale: float = 1.0
    drift_scale: float = 1.0
    move_start: float = 0.0  # seconds
    move_stop: float = 0.0

    def __post_init__(self) -> None:
        for name, (lowest, highest, unit) in _LIMITS.items():
            if not lowest <= (value := getattr(self, name)) <= highest:
                raise InvalidArgument(f"{name} must be from {lowest} to {highest}{unit}, not {value:g}")

    @property
    def changes_pitch(self) -> bool:
        return self.vibrato_scale != 1 or self.drift_scale != 1

    @property
    def moves_edges(self) -> bool:
        return self.longest_move > 0

    @property
    def longest_move(self) -> float:
        return max(abs(self.move_start), abs(self.move_stop))


@dataclass(frozen=True)
class _Envelope:
    """A curve over one note's sound, which is 0 outside its points."""

    seconds: np.ndarray
    values: np.ndarray

    @classmethod
    def over(cls, span: Span, seconds: np.ndarray, values: np.ndarray) -> "_Envelope":
        """Hold the values at these seconds throughout the span. The ramps of two spans that adjoin add up to 1."""
        start, stop = span
        ramp_start = max(start, stop - _RAMP_SECONDS)
        inner = np.r_[start, seconds[(seconds > start) & (seconds < ramp_start)], ramp_start]
        return cls(np.r_[start - _RAMP_SECONDS, inner, stop], np.r_[0, np.interp(inner, seconds, values), 0])

    @property
    def span(self) -> Span:
        return float(self.seconds[0]), float(self.seconds[-1])


def _sum_of(envelopes: Sequence[_Envelope], seconds: np.ndarray) -> np.ndarray:
    """The envelopes' sum at these rising times."""
    total = np.zeros(len(seconds))
    for envelope in envelopes:
        own = slice(*np.searchsorted(seconds, envelope.span))
        total[own] += np.interp(seconds[own], envelope.seconds, envelope.values)
    return total


@dataclass(frozen=True)
class _Plan:
    """What is done to a line. Gains and shifts lie where the notes were played, and the timing comes after them."""

    melody: Melody
    added_gains: Sequence[_Envelope]  # shares of the amplitude
    shifts: Sequence[_Envelope]  # semitones
    timing: Timing | None
    notes: NoteChanges
    notice: str

    def spans(self, seconds: float) -> list[Span]:
        """The times that change, in a sound of so many seconds."""
        spans = [envelope.span for envelope in (*self.added_gains, *self.shifts)]
        spans += self.timing.spans if self.timing else []
        return [(max(start, 0.0), min(stop, seconds)) for start, stop in merged(spans)]

    def applied_to(self, seconds: np.ndarray, frames: PitchFrames) -> PitchFrames:
        """What becomes of the pitch tracker's frames at these times."""
        midi = frames.midi + _sum_of(self.shifts, seconds)
        level_db = frames.level_db + 20 * np.log10(1 + _sum_of(self.added_gains, seconds))
        frames = replace(frames, midi=midi, level_db=level_db)
        if not self.timing:
            return frames
        sources = np.rint((self.timing.source_seconds(seconds) - seconds[0]) / FRAME_SECONDS).astype(int)
        return PitchFrames(*frames.stacked().take(sources, axis=1, mode="clip"))


def _reach(target: Target, settings: Adjustment) -> Span:
    """The seconds within which other notes count as neighbours."""
    start, stop = extent(target.notes)
    margin = _REST_SECONDS + settings.longest_move
    return max(0.0, start - margin), min(target.seconds, stop + margin)


def _line_with(chosen: Sequence[Note], others: Sequence[Note]) -> list[Note]:
    """The chosen notes among those of the others that come before and after them."""
    index = NoteIndex(chosen)
    return in_order([*chosen, *(note for note in others if not sounding_with(note, index))])


def _about_steady_notes(movements: Sequence[PitchMovement], settings: Adjustment) -> str:
    missing = []
    if settings.vibrato_scale != 1 and all(own.vibrato.std() < _AUDIBLE_SEMITONES for own in movements):
        missing.append("vibrato")
    if settings.drift_scale != 1 and all(own.drift.std() < _AUDIBLE_SEMITONES for own in movements):
        missing.append("drift")
    return f"There is next to no {' or '.join(missing)} to scale." if missing else ""


def _plan(target: Target, settings: Adjustment, neighbours: Sequence[Note] | None) -> _Plan:
    """`neighbours` are given for separated notes, whose tracked melody is not to be relied on."""
    track, chosen, reach = target.track, set(target.notes), _reach(target, settings)
    melody = melody_of(track, *reach)
    articulation = Articulation(melody)
    line = _line_with(target.notes, melody.notes if neighbours is None else neighbours)
    timing = None
    if settings.moves_edges:
        near = [note for note in line if note.start < reach[1] and note.stop > reach[0]]
        moves = settings.move_start, settings.move_stop
        timing = move_edges(articulation, near, target.notes, moves, reach, target.seconds)

    added_gains, shifts, movements = [], [], []
    amplitude = 10 ** (settings.gain / 20)
    in_context = zip([None, *line[:-1]], line, [*line[1:], None], strict=True)
    for before, note, after in reporting("measuring notes", [own for own in in_context if own[1] in chosen]):
        span = articulation.sounding_span(note, before, after)
        if settings.gain:
            added_gains.append(_Envelope.over(span, np.array([note.start]), np.array([amplitude - 1])))
        if settings.changes_pitch:
            movement = measure_movement(target.chain.geometry, track, note, melody if neighbours is None else None)
            semitones = movement.shift(settings.vibrato_scale, settings.drift_scale)
            shifts.append(_Envelope.over(span, movement.seconds, semitones))
            movements.append(movement)

    moved = dict(timing.moved) if timing else {}
    for note in target.notes:  # amplitude goes with the square of the strength
        moved[note] = replace(moved.get(note, note), strength=min(1.0, note.strength * amplitude**0.5))
    notes = NoteChanges(moved=list(moved.items()))
    return _Plan(melody, added_gains, shifts, timing, notes, _about_steady_notes(movements, settings))


def _adjust_area(track: Track, area: Area, plan: _Plan) -> Change:
    longest_move = np.abs(plan.timing.delays).max() if plan.timing else 0.0
    excerpt = Excerpt.of(track, area, plan.melody, extra_context=round(longest_move * track.rate))
    positions = excerpt.start + np.arange(len(excerpt.samples))
    seconds = positions / track.rate
    new = excerpt.samples
    if plan.shifts:
        new = excerpt.shifted(_sum_of(plan.shifts, excerpt.positions / track.rate))
    if plan.added_gains:
        new = new * (1 + _sum_of(plan.added_gains, seconds)).astype(np.float32)[:, None]
    if plan.timing:
        faded = new * file_end_gains(positions, track.frames, track.rate)[:, None]  # an end may move into the file
        new = excerpt.stretched(faded, (plan.timing.source_seconds(seconds) * track.rate).round(3))
    return area.replacing(excerpt.samples[excerpt.reach], in_phase=new[excerpt.reach])


def _edit_of(target: Target, plan: _Plan) -> Edit:
    boxes = [Box(start, stop, 0.0, np.inf) for start, stop in plan.spans(target.seconds)]
    parts = [part for area in areas(boxes, target.track, None) for part in area.parts()]

    def batches() -> Iterator[Batch]:
        for part in reporting("adjusting", parts):
            yield [[part.faded(_adjust_area(target.track, part.area, plan))]]

    return Edit(batches(), notice=plan.notice, notes=plan.notes)


def _adjust_in_place(target: Target, settings: Adjustment) -> Outcome:
    plan = _plan(target, settings, neighbours=None)
    spans = plan.spans(target.seconds)
    changed = with_spans(target, spans)
    if settings.moves_edges or settings.changes_pitch:
        changed = with_labels(changed, None, UNLABELLED)  # the pitch labels are found anew
    (outcome,) = make_outcomes(changed, _edit_of(target, plan))
    start, stop = spans[0][0], spans[-1][1]
    may_add_silence = settings.moves_edges and (start == 0 or stop == target.seconds)
    if may_add_silence or not has_all_channels(target):
        return outcome
    # The next drag then need not wait for the pitch tracker.
    return replace(outcome, analysis=edited_analysis(target.track, start, stop, plan.applied_to))


def _with_neighbours(target: Target, runs: Sequence[list[Note]], settings: Adjustment) -> list[list[Note]]:
    """Add to each run of a melody the notes beside it that a move may reach. A note of a chord has none."""
    melody = [note for note in melody_of(target.track, *_reach(target, settings)).notes if not note.chord]
    in_melody, chosen = NoteIndex(melody), NoteIndex(target.notes)
    free = [note for note in melody if not sounding_with(note, chosen)]
    margin = settings.longest_move + _TONGUED_SECONDS
    groups = []
    for run in runs:
        neighbours = []
        if any(abs(note.midi - run[0].midi) < SAME_NOTE_SEMITONES for note in sounding_with(run[0], in_melody)):
            start, stop = extent(run)
            neighbours = sounding(free, start - margin, start)[-1:] + sounding(free, stop, stop + margin)[:1]
        free = [note for note in free if note not in neighbours]
        groups.append(in_order([*run, *neighbours]))
    return groups


def _adjust_separated(target: Target, settings: Adjustment) -> Outcome:
    chosen = set(target.notes)

    def adjusted(group: Target) -> Edit:
        own = replace(group, notes=[note for note in group.notes if note in chosen])
        return _edit_of(own, _plan(own, settings, neighbours=[note for note in group.notes if note not in chosen]))

    runs = lines(target.notes)
    groups = _with_neighbours(target, runs, settings) if settings.moves_edges else runs
    (outcome,) = edit_separated(target, adjusted, groups)
    return outcome


def _is_solo(target: Target) -> bool:
    """Whether no other note sounds with the target's. The whole passage tells that more surely than one note does."""
    start, stop = extent(target.notes)
    around = notes_of(target.track, start - NEIGHBOURHOOD_SECONDS, stop + NEIGHBOURHOOD_SECONDS)
    texture = texture_of(target.track, _line_with(target.notes, around))
    return not texture.has_backing and texture.in_chords.isdisjoint(target.notes)


def _describe(notes: Sequence[Note], settings: Adjustment) -> str:
    changes = [
        (settings.gain != 0, f"{settings.gain:+g} dB"),
        (settings.vibrato_scale != 1, f"vibrato × {settings.vibrato_scale:g}"),
        (settings.drift_scale != 1, f"drift × {settings.drift_scale:g}"),
        (settings.move_start != 0, f"start {1000 * settings.move_start:+.0f} ms"),
        (settings.move_stop != 0, f"end {1000 * settings.move_stop:+.0f} ms"),
    ]
    subject = note_name(round(notes[0].midi)) if len(notes) == 1 else f"{len(notes)} notes"
    return f"{subject} adjusted ({', '.join(words for is_made, words in changes if is_made)})"


def adjust(target: Target, settings: Adjustment) -> Outcome:
    """Adjust the target's notes, and keep all else that sounds."""
    if settings == Adjustment():
        return Outcome(target.maps, [], "no notes adjusted", _NOTHING_ASKED)
    # A solo is not separated, even in a hall. That would leave its consonants and its breath behind.
    outcome = _adjust_in_place(target, settings) if _is_solo(target) else _adjust_separated(target, settings)

    peak = max((np.abs(patch.clip.samples).max() for patch in outcome.patches), default=0.0)
    notice = f"{outcome.notice} {_LIMITED}" if settings.gain > 0 and peak > _LIMITED_PEAK else outcome.notice
    return replace(outcome, description=_describe(target.notes, settings), notice=notice.strip())
