"""Moving the recording's own notes to other pitches. No network is used."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import periodogram

from ....dsp.filters import Band, band_pass
from ....dsp.pitch_shift import shift_pitch, window_samples
from ....pitches import midi_to_hertz
from ....process.progress import reporting
from ....transcription.f0 import FRAME_SECONDS
from ....transcription.melody import Melody
from ...edits import Target
from ...representation import Outcome
from ...requests import Transposition
from ...track import Track, local_offsets, read_padded
from ..outcomes import Edit, make_outcomes
from ..splice import Area, Batch, Change
from . import note_plan, notices
from .note_plan import PlannedNote
from .passages import retuning, selected_passages

_GLIDE_SECONDS = 0.016  # over which the shift changes between two notes
_CURVE_STEP = 32  # samples between the points of the shift and f0 curves
_CHORD_F0_HZ = 55.0  # stands for the f0 of chords and noise, and so gives them a long window
_RUMBLE_F0_SHARE = 0.65  # of the lowest f0; what lies lower is rumble, and is not shifted
_CHORD_RUMBLE_HZ = 15.0  # the same limit, where there is no f0
# A downward shift leaves the top of the spectrum empty, so the original is kept there. That top is
# taken to be the lower of these two.
_HIGHEST_HZ = 18_000
_HIGHEST_SHARE_OF_RATE = 0.45
_AUDIBLE_POWER_SHARE = 1e-3  # of a note's power; partials that hold less than this are not heard to clash
_EXAMINED_SECONDS = 0.5  # of a note, in which its partials are measured


def _make_shift_curve(
    track: Track,
    area: Area,
    plan: Sequence[PlannedNote],
    positions: np.ndarray,
) -> np.ndarray:
    """Find the shift in semitones at these samples of the track, with a glide at each change."""
    note_starts = [planned.start for planned in plan[1:]]
    note_shifts = np.array([planned.shift for planned in plan])
    semitones = note_shifts[np.searchsorted(note_starts, positions, "right")]
    if area.attack is None:
        semitones[positions < area.start] = 0
    if area.stop < track.frames:
        semitones[positions >= area.stop] = 0
    glide_points = max(1, round(_GLIDE_SECONDS * track.rate / _CURVE_STEP))
    smoothed = uniform_filter1d(semitones, glide_points, mode="nearest")
    return np.asarray(smoothed.round(6))  # rounding error must not count as a shift


def _choose_shifted_band(
    semitones: np.ndarray,
    f0_hz: np.ndarray,
    rate: int,
    *,
    is_melodic: bool,
) -> Band:
    """Choose the band within which the shifted sound replaces the original."""
    lowest_ratio = min(1.0, 2 ** (semitones.min() / 12))
    low_hz = _CHORD_RUMBLE_HZ
    if is_melodic:
        low_hz = _RUMBLE_F0_SHARE * lowest_ratio * float(f0_hz.min())
    high_hz = np.inf
    if lowest_ratio < 1:
        high_hz = lowest_ratio * min(_HIGHEST_HZ, _HIGHEST_SHARE_OF_RATE * rate)
    return Band(low_hz, high_hz, edge_hz=low_hz / 2)


def transpose_area(track: Track, area: Area, melody: Melody, plan: Sequence[PlannedNote]) -> Change:
    """Shift each note of an area by its planned interval.

    The shift falls to 0 within the area's edges, so that the slurs around it lead to the new pitch.
    """
    rate = track.rate
    start, stop = area.reach
    is_melodic = any(planned.is_melodic for planned in plan)
    lowest_f0_hz = _CHORD_F0_HZ
    if is_melodic:
        lowest_midi = min(planned.note.midi for planned in plan if planned.note)
        lowest_f0_hz = float(midi_to_hertz(lowest_midi))
    margin = window_samples(lowest_f0_hz, rate)

    positions = np.arange(start - margin, stop + margin + _CURVE_STEP, _CURVE_STEP)
    semitones = _make_shift_curve(track, area, plan, positions)
    midi = melody.curve(positions / rate) if is_melodic else None
    f0_hz = np.full(len(positions), _CHORD_F0_HZ) if midi is None else midi_to_hertz(midi)

    offsets = local_offsets(track, area.start, area.stop)
    old = read_padded(track, start - margin, stop + margin, offsets)
    sample_semitones = np.repeat(semitones, _CURVE_STEP)[: len(old)]
    sample_f0_hz = np.repeat(f0_hz, _CURVE_STEP)[: len(old)]
    shifted = shift_pitch(old.T, rate, sample_semitones, sample_f0_hz).T
    band = _choose_shifted_band(semitones, f0_hz, rate, is_melodic=is_melodic)
    new = old + band_pass(shifted - old, rate, band)

    own = slice(margin, margin + stop - start)
    change = area.replacing(old[own], in_phase=new[own])
    points_per_frame = max(1, round(FRAME_SECONDS * rate / _CURVE_STEP))
    is_inside = (positions >= area.start) & (positions < area.stop)
    frame_points = np.flatnonzero(is_inside)[::points_per_frame]
    if midi is None or not len(frame_points):
        return change
    new_midi = midi[frame_points] + semitones[frame_points]
    return replace(change, curve=(positions[frame_points] / rate, new_midi))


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


def _transposed_notes(target: Target, request: Transposition) -> Edit:
    config, track, change = target.chain.config, target.track, request.pitch_change
    passages = [passage for passage in selected_passages(target, request.blend.fade) if passage.is_pitched]
    if not passages:
        return Edit([], "no notes transposed", notices.NOTHING_TO_TRANSPOSE)
    plan, steps, splits_partials = [], [], False
    for passage in passages:
        area, melody = replace(passage.area, attack=0.0), passage.melody
        if area.start:
            area = note_plan.start_at_onset(track, passage.area, melody, struck=False)
        own_plan = note_plan.plan_notes(config, melody, area, change, request.brush.pitch, struck=True)
        plan += own_plan
        if any(planned.shift for planned in own_plan):
            steps += [(part, melody, own_plan) for part in area.parts()]
        splits_partials = splits_partials or any(_splits_partials(track, area, planned) for planned in own_plan)

    def batches() -> Iterator[Batch]:
        for part, melody, own_plan in reporting("transposing", steps):
            moved = part.faded(transpose_area(track, part.area, melody, own_plan))
            yield [[moved]] * len(request.seeds)

    first = passages[0]
    polyphonic = any(passage.has_chords for passage in passages)
    return Edit(
        batches(),
        notices.describe(plan, change, None),
        notices.about_transposition(plan, polyphonic=polyphonic, splits_partials=splits_partials),
        plan=plan,
        retuning=retuning(target, plan, first.melody, first.area, mix=request.blend.mix, sets_one_pitch=False),
    )


def transpose(target: Target, request: Transposition) -> list[Outcome]:
    edit = _transposed_notes(target, request)
    return make_outcomes(target, edit, mix=request.blend.mix, takes=len(request.seeds), relabels=True)
