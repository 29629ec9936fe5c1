"""Moving the recording's own notes to other pitches. No network is used."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...dsp.f0 import FRAME_SECONDS
from ...dsp.filters import Band, band_pass
from ...dsp.melody import Melody
from ...dsp.pitch_shift import shift_pitch, window_samples
from ...pitches import midi_to_hertz
from ..track import Track, local_offsets, read_padded
from .note_plan import PlannedNote
from .splice import Area, Change

_GLIDE_SECONDS = 0.016  # over which the shift changes between two notes
_CHORD_HZ = 55.0  # stands for the f0 of chords and noise, and so gives them a long window
_BELOW_NOTE = 0.65  # of the lowest f0: what lies lower is rumble, and stays
_HIGHEST_HZ = 18_000  # what a downward shift would leave empty, from this far down, stays too
_STEP = 32  # samples between the points of a curve


def transpose_area(track: Track, area: Area, melody: Melody, plan: Sequence[PlannedNote]) -> Change:
    """The shift falls to 0 within the area's edges, so that the slurs on either side lead to the new pitch."""
    rate, (start, stop) = track.rate, area.reach
    is_melodic = any(planned.is_melodic for planned in plan)
    lowest_hz = midi_to_hertz(min(planned.note.midi for planned in plan if planned.note)) if is_melodic else _CHORD_HZ
    margin = window_samples(float(lowest_hz), rate)
    places = np.arange(start - margin, stop + margin + _STEP, _STEP)

    note_starts = [planned.start for planned in plan[1:]]
    shifts = np.array([planned.shift for planned in plan])[np.searchsorted(note_starts, places, "right")]
    if area.attack is None:
        shifts[places < area.start] = 0
    if area.stop < track.frames:
        shifts[places >= area.stop] = 0
    shifts = uniform_filter1d(shifts, max(1, round(_GLIDE_SECONDS * rate / _STEP)), mode="nearest").round(6)
    midi = melody.curve(places / rate) if is_melodic else None
    f0_hz = np.full(len(places), _CHORD_HZ) if midi is None else midi_to_hertz(midi)

    old = read_padded(track, start - margin, stop + margin, local_offsets(track, area.start, area.stop))
    lowest_ratio = min(1.0, 2 ** (shifts.min() / 12))
    low_hz = _BELOW_NOTE * lowest_ratio * float(f0_hz.min()) if is_melodic else 15.0
    high_hz = lowest_ratio * min(_HIGHEST_HZ, 0.45 * rate) if lowest_ratio < 1 else np.inf
    per_sample = [np.repeat(curve, _STEP)[: len(old)] for curve in (shifts, f0_hz)]
    shifted = shift_pitch(old.T, rate, *per_sample).T
    new = old + band_pass(shifted - old, rate, Band(low_hz, high_hz, low_hz / 2))

    own = slice(margin, margin + stop - start)
    change = area.replacing(old[own], in_phase=new[own])
    if midi is None:
        return change
    inside = np.flatnonzero((places >= area.start) & (places < area.stop))[
        :: max(1, round(FRAME_SECONDS * rate / _STEP))
    ]
    return replace(change, curve=(places[inside] / rate, (midi + shifts)[inside])) if len(inside) else change
