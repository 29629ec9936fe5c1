"""Erasing a region of time and frequency, or some notes of a mix."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...dsp.autoregression import extrapolate
from ...process.progress import reporting
from ...separation.bands import bands_at
from ...separation.noise_floor import NoiseFloor, room_tone
from ..edits import Outcome, Target
from ..note_changes import NoteChanges
from ..track import Track, local_offsets, read_padded
from . import splice
from .notes.notices import name_notes
from .notes.separated import edit_separated, has_all_channels
from .outcomes import Edit, make_outcomes
from .repair.noise_survey import NoiseSurvey
from .splice import Area, Batch, Change, edge_hz

_NARROW_EDGE_HZ = 30.0  # a filter with narrower edges rings long enough to notice a file's ends
_RESOLVED_PERIODS = 2.0  # of a band's width, for which a selection must last to resolve the band
_HISTORY_SECONDS = 1.5  # from which a file is extrapolated past its end
_ROOM_TONE_CONTEXT_SECONDS = 5  # to either side of the selection, in which the noise is measured
_EXTRAPOLATION_ORDER = 4096  # long enough to span several periods of mains hum


def _extrapolate_end(samples: np.ndarray, count: int, first_valid: int, rate: int) -> None:
    """Replace the last `count` of [sample, channel], in place, by extrapolating those before."""
    if count <= 0:
        return
    history_length = round(_HISTORY_SECONDS * rate)
    for channel in samples.T:
        valid = channel[max(0, first_valid) : -count]
        history = valid[-history_length:].astype(float)
        predicted = extrapolate(history, count, _EXTRAPOLATION_ORDER)
        channel[-count:] = predicted.clip(history.min(), history.max())


def _erase_area(track: Track, area: Area, floor: NoiseFloor | None, *, keeps_offset: bool) -> Change:
    """Make the change that removes an area's sound, with or without the DC offset, and leaves `floor` in its place."""
    start, stop = area.reach
    no_offsets = 0 * track.levels.mix.offsets
    offsets = local_offsets(track, area.start, area.stop) if keeps_offset else no_offsets
    old = read_padded(track, start, stop, offsets)

    # A hum or an offset that stopped dead at the file's end would spread beyond its band there,
    # and be left behind. So the sound is continued into the padding.
    has_narrow_edge = min(map(edge_hz, area.boxes)) < _NARROW_EDGE_HZ
    filters_offset = not keeps_offset and not area.full_band
    if has_narrow_edge or filters_offset:
        padding_before = -start
        padding_after = stop - track.frames
        _extrapolate_end(old[::-1], padding_before, padding_after, track.rate)
        _extrapolate_end(old, padding_after, padding_before, track.rate)
    if floor is None:
        return area.replacing(old)
    rng = np.random.default_rng([7, area.start])
    return area.replacing(old, unrelated=room_tone(bands_at(track.rate), floor, stop - start, rng).T)


def _removes_offset(track: Track, area: Area) -> bool:
    """Whether erasing this area takes the DC offset with it.

    A band that starts at 0 Hz does. All bands do so only over the whole track, since a step in the
    offset would thump.
    """
    if area.full_band:
        return area.stop - area.start >= track.frames
    return any(box.low <= 0 for box in area.boxes)


def _erased_parts(track: Track, areas: Sequence[Area], floor: NoiseFloor | None = None) -> Iterator[Batch]:
    """Yield the changes that erase these areas, one part at a time."""
    parts = [(area, part) for area in areas for part in replace(area, edges_outside=True).parts()]
    for area, part in reporting("erasing", parts):
        keeps_offset = not _removes_offset(track, area)
        change = _erase_area(track, part.area, floor, keeps_offset=keeps_offset)
        yield [[part.faded(change)]]


def _unresolved_notice(areas: Sequence[Area]) -> str:
    """Write a notice if a selection is too short to resolve its band. It is empty if none is."""
    for area in areas:
        width_hz = max(box.high for box in area.boxes) - min(box.low for box in area.boxes)
        seconds = (area.stop - area.start) / area.rate
        needed_seconds = _RESOLVED_PERIODS / width_hz
        if seconds < needed_seconds and not area.full_band:
            return (
                f"A band {width_hz:.3g} Hz wide cannot be told from its neighbours "
                f"in {seconds:.3g} s, so some of it may be left. "
                f"Select at least {needed_seconds:.2g} s, or a wider band."
            )
    return ""


def _erase_notes(target: Target, strength: float) -> Outcome:
    """Take the target's notes out, wholly or in part. The recording's noise stays with all else that sounds."""

    def erased(own: Target) -> Edit:
        return Edit(_erased_parts(own.track, splice.areas(own.boxes, own.track, None)))

    (outcome,) = edit_separated(target, erased, mix=strength)
    changes = NoteChanges(moved=[(note, note) for note in target.notes])
    if strength == 1 and has_all_channels(target):
        changes = NoteChanges(removed=target.notes)
    return replace(outcome, description=f"erase {strength:.0%} of {name_notes(target.notes)}", notes=changes)


def erase(target: Target, strength: float) -> Outcome:
    """Take this share of the amplitude off the selection."""
    if target.notes:
        return _erase_notes(target, strength)
    areas = splice.areas(target.boxes, target.track, None)
    edit = Edit(_erased_parts(target.track, areas), f"erase {strength:.0%}", _unresolved_notice(areas))
    (outcome,) = make_outcomes(target, edit, mix=strength)
    return outcome


def erase_to_room_tone(target: Target, strength: float) -> Outcome:
    """Erase as `erase` does, but down to the recording's own noise and not to silence."""
    if target.notes:
        return _erase_notes(target, strength)
    track = target.track
    areas = splice.areas(target.boxes, track, None)
    context = _ROOM_TONE_CONTEXT_SECONDS * track.rate
    start, stop = max(0, areas[0].start - context), min(track.frames, areas[-1].stop + context)
    floor = NoiseSurvey(track, range(len(track.levels.mix.pan)), start, stop).floor
    edit = Edit(_erased_parts(track, areas, floor), f"erase {strength:.0%} to room tone", _unresolved_notice(areas))
    (outcome,) = make_outcomes(target, edit, mix=strength)
    return outcome
