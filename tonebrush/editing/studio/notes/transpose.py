"""Moving the recording's own notes to other pitches. No network is used."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import periodogram

from ....pitches import midi_to_hertz
from ....process.progress import reporting
from ....transcription.f0 import FRAME_SECONDS
from ....transcription.melody import Melody
from ...edits import Outcome, Target
from ...requests import Transposition
from ...track import Track
from ..outcomes import Edit, make_outcomes
from ..splice import Area, Batch, Change
from . import note_plan, notices
from .note_plan import PlannedNote
from .passages import retuning, selected_passages
from .vocoding import CURVE_STEP, Excerpt

_GLIDE_SECONDS = 0.016  # over which the shift changes between two notes
_AUDIBLE_POWER_SHARE = 1e-3  # of a note's power; partials that hold less than this are not heard to clash
_EXAMINED_SECONDS = 0.5  # of a note, in which its partials are measured
_TAIL_SECONDS = 0.1  # after a selection, by which a dry note has ended
_AUDIBLE_TAIL_DB = -30.0  # from the note's peak

_TAIL_LEFT = (
    "A note rings on after the selection, at its old pitch. To move its tail too, select the note itself or more time."
)


def _make_shift_curve(track: Track, area: Area, plan: Sequence[PlannedNote], excerpt: Excerpt) -> np.ndarray:
    """Find the shift in semitones at the excerpt's points. It changes at once at an attack, and elsewhere glides."""
    first_change = area.start if area.attack is None else -np.inf
    last_change = area.stop if area.stop < track.frames else np.inf
    changes = np.array([first_change, *(planned.start for planned in plan[1:]), last_change], float)
    attack_points = np.array(excerpt.source.attacks, int) // CURVE_STEP
    for attack in excerpt.positions[attack_points]:
        changes[np.abs(changes - attack) < note_plan.SNAP_SECONDS * track.rate] = attack
    shifts = np.array([planned.shift for planned in plan])
    semitones = shifts[np.searchsorted(changes[1:-1], excerpt.positions, "right")]
    semitones[(excerpt.positions < changes[0]) | (excerpt.positions >= changes[-1])] = 0

    glide_points = max(1, round(_GLIDE_SECONDS * track.rate / CURVE_STEP))
    pieces = [uniform_filter1d(piece, glide_points, mode="nearest") for piece in np.split(semitones, attack_points)]
    return np.concatenate(pieces).round(6)  # rounding error must not count as a shift


def transpose_area(track: Track, area: Area, melody: Melody, plan: Sequence[PlannedNote]) -> Change:
    """Shift each note of an area by its planned interval.

    The shift falls to 0 within the area's edges, so that the slurs around it lead to the new pitch.
    """
    excerpt = Excerpt.of(track, area, melody)
    semitones = _make_shift_curve(track, area, plan, excerpt)
    change = area.replacing(excerpt.samples[excerpt.reach], in_phase=excerpt.shifted(semitones)[excerpt.reach])

    points_per_frame = max(1, round(FRAME_SECONDS * track.rate / CURVE_STEP))
    is_inside = (excerpt.positions >= area.start) & (excerpt.positions < area.stop)
    frame_points = np.flatnonzero(is_inside)[::points_per_frame]
    if excerpt.midi is None or not len(frame_points):
        return change
    new_midi = excerpt.midi[frame_points] + semitones[frame_points]
    return replace(change, curve=(excerpt.positions[frame_points] / track.rate, new_midi))


def _splits_partials(track: Track, area: Area, planned: PlannedNote) -> bool:
    """Whether a note that is moved has audible partials both inside and outside the area's bands."""
    if area.full_band or not (planned.note and planned.shift):
        return False
    stop = min(planned.stop, planned.start + round(_EXAMINED_SECONDS * track.rate))
    samples = track.read(planned.start, stop).samples
    hertz, power = periodogram(samples, track.rate, "hann", axis=0)
    f0_hz = float(midi_to_hertz(planned.note.midi))
    harmonic_of_bin = np.round(hertz / f0_hz).astype(int)
    peaks = np.zeros(harmonic_of_bin[-1] + 1)
    np.maximum.at(peaks, harmonic_of_bin, power.sum(axis=1))
    peaks[0] = 0  # what lies below the fundamental is rumble

    partial_hz = np.arange(len(peaks)) * f0_hz
    boxes = [box for box in area.boxes if box.start * track.rate < stop and box.stop * track.rate > planned.start]
    is_selected = np.zeros(len(peaks), bool)
    for box in boxes:
        is_selected |= (box.low <= partial_hz) & (partial_hz < box.high)
    return bool(min(peaks[is_selected].sum(), peaks[~is_selected].sum()) > _AUDIBLE_POWER_SHARE * peaks.sum())


def _leaves_tail(melody: Melody, area: Area, last: PlannedNote) -> bool:
    """Whether an area's last note is moved to its end, and is then heard to ring on into a rest."""
    stop = area.seconds[1]
    if not (last.note and last.shift) or stop < last.note.stop - note_plan.SNAP_SECONDS:
        return False
    start, later = stop + _TAIL_SECONDS, stop + 2 * _TAIL_SECONDS
    if later > melody.seconds[-1] or any(note != last.note for note in melody.between(start, later)):
        return False
    is_audible = melody.peak_db(start, later) > melody.peak_db(last.note.start, last.note.stop) + _AUDIBLE_TAIL_DB
    return is_audible and bool(melody.voiced(np.array([start]))[0])


def transposed_notes(target: Target, request: Transposition) -> Edit:
    config, track, change = target.chain.config, target.track, request.pitch_change
    passages = [passage for passage in selected_passages(target, request.blend.fade) if passage.is_pitched]
    if not passages:
        return Edit([], "no notes transposed", notices.NOTHING_TO_TRANSPOSE)
    plan, steps, splits_partials, leaves_tail = [], [], False, False
    for passage in passages:
        area, melody = replace(passage.area, attack=0.0), passage.melody
        if area.start:
            area = note_plan.start_at_onset(track, passage.area, melody, struck=False)
        own_plan = note_plan.plan_notes(config, melody, area, change, request.brush.pitch, struck=True)
        plan += own_plan
        if any(planned.shift for planned in own_plan):
            steps += [(part, melody, own_plan) for part in area.parts()]
        splits_partials = splits_partials or any(_splits_partials(track, area, planned) for planned in own_plan)
        leaves_tail = leaves_tail or _leaves_tail(melody, area, own_plan[-1])

    def batches() -> Iterator[Batch]:
        for part, melody, own_plan in reporting("transposing", steps):
            moved = part.faded(transpose_area(track, part.area, melody, own_plan))
            yield [[moved]] * len(request.seeds)

    first = passages[0]
    polyphonic = any(passage.has_chords for passage in passages)
    notice = notices.about_transposition(plan, polyphonic=polyphonic, splits_partials=splits_partials)
    return Edit(
        batches(),
        notices.describe(plan, change, None),
        f"{notice} {_TAIL_LEFT}".strip() if leaves_tail else notice,
        plan=plan,
        retuning=retuning(target, plan, first.melody, first.area, mix=request.blend.mix, sets_one_pitch=False),
    )


def transpose(target: Target, request: Transposition) -> list[Outcome]:
    edit = transposed_notes(target, request)
    return make_outcomes(target, edit, mix=request.blend.mix, takes=len(request.seeds), relabels=True)
