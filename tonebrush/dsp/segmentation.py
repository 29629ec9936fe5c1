"""Which notes a recording holds, and whether a stretch of it has a single pitch."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..geometry import Geometry
from ..pitches import from_hertz, to_hertz
from .peaks import spectral_peaks
from .yin import agreed_pitch, detect_pitch, pitches_over_time

_STEPS = 2  # pitch readings in a bottom column
_LEAST_READINGS = 3  # that must agree before a new note is believed
_CHORD_SECONDS = 0.35
_COUNTED = 12  # harmonics


@dataclass(frozen=True)
class Segment:
    start: int  # bottom columns
    stop: int
    pitch: float | None  # fractional MIDI; None if it has no single pitch
    chord: float | None  # if it has more than one, the lowest
    energy: float


def chord_root(mono: np.ndarray, rate: int, pitch: float | None) -> float | None:
    """If the loudest stretch holds several notes, the lowest. A detector may have heard them as one `pitch`."""
    size = min(len(mono), round(_CHORD_SECONDS * rate))
    energy = np.r_[0, np.cumsum(np.square(mono[::8], dtype=np.float64))]
    start = 8 * int(np.argmax(energy[size // 8 :] - energy[: len(energy) - size // 8]))
    hertz, power = spectral_peaks(mono[None, start : start + size], rate)
    strong = (power > power.max(initial=0) / 300) & (hertz > 25)
    hertz, power = hertz[strong], power[strong]
    if len(hertz) < 3:
        return None
    tonal = power.sum() > 0.5 * np.mean(np.square(mono[start : start + size]))
    is_chord = tonal if pitch is None else _several_series(hertz, power, pitch)
    return from_hertz(hertz[np.argmax(power > power.max() / 30)]) if is_chord else None


def _several_series(hertz: np.ndarray, power: np.ndarray, pitch: float) -> bool:
    place = hertz / to_hertz(pitch)
    number, low = np.rint(place), place < _COUNTED + 0.5
    on = (number > 0) & (np.abs(place - number) < np.minimum(0.035 * number, 0.3))
    # Wide vibrato has sidebands, and among high harmonics they reach everywhere.
    between = (place < 5.5) & (np.abs(place - number) > np.minimum(0.1 * number, 0.33))
    if between.sum() >= 2 and power[between].sum() > 0.3 * power.sum():
        return True
    # The notes of a chord are harmonics of a pitch far below them, which a detector hears. That pitch has no
    # fundamental, and the series has holes: a major triad is its harmonics 4, 5, 6, 8, 10, 12.
    present = set(number[on & low].astype(int))
    if not present or 1 in present or np.gcd.reduce(list(present)) > 1:
        return False
    if present & {7, 11} and len(present) == max(present) - min(present) + 1 > 2:  # a formant: no holes
        return False
    return min(present) >= 4 or not {7, 11} & present and (min(present) == 3 or (5 not in present and 6 in present))


def single_pitch(mono: np.ndarray, rate: int, readings: int = 48) -> float | None:
    """The fractional MIDI pitch; None for a chord, a drum, noise or silence."""
    pitch = detect_pitch(mono, rate, readings)
    return None if pitch is None or chord_root(mono, rate, pitch) is not None else pitch


def _changes(pitches: np.ndarray, roughness: np.ndarray, level: np.ndarray) -> list[int]:
    """The readings at which a new note starts."""
    changes: list[int] = []
    own: list[float] = []  # the pitches of the note that is sounding
    peak = 0.0
    for index in range(len(pitches) - _LEAST_READINGS + 1):
        ahead = slice(index, index + _LEAST_READINGS)
        if roughness[ahead].max() > 0.3 or np.ptp(pitches[ahead]) > 1 or level[index] < 0.003 * level.max():
            continue
        pitch = float(np.median(pitches[ahead]))
        if own:
            interval = abs(pitch - np.median(own[-16:]))
            struck = level[ahead].max() > 1.5 * level[max(0, index - 3) : index].min()
            # A detector slips to a harmonic or a subharmonic as a note fades. Only an attack makes that a note.
            slip = abs(2 ** (interval / 12) - round(2 ** (interval / 12))) < 0.1 and interval > 6
            if interval > (0.7 if struck else 0.85) and (struck or (not slip and level[index] > 0.15 * peak)):
                # What was too short to be a note was this one's attack.
                if len(own) >= _LEAST_READINGS - 1:
                    changes.append(index)
                own, peak = [], 0.0
            elif interval > 0.85:
                continue
        own.append(pitch)
        peak = max(peak, level[index])
    return changes


def segment_notes(geometry: Geometry, mono: np.ndarray, columns: int) -> list[Segment]:
    """The notes that cover `columns` bottom columns, in order. The silence after a note belongs to it."""
    rate, seconds = geometry.rate, geometry.column_seconds("bottom")
    pitches, roughness, level = pitches_over_time(mono, rate, seconds / _STEPS)
    starts = sorted({0, columns, *(index // _STEPS for index in _changes(pitches, roughness, level))})
    notes = []
    for start, stop in pairwise(starts):
        own = slice(_STEPS * start, _STEPS * stop)
        # A flaw may be far louder than its note, so loudness is judged among the periodic readings first.
        clear = level[own][roughness[own] < 0.3]
        loud = level[own] >= (clear.max() if len(clear) >= _LEAST_READINGS else level[own].max()) / 10
        pitch = agreed_pitch(pitches[own][loud], roughness[own][loud], np.sqrt(level[own][loud]))
        chord = chord_root(mono[round(start * seconds * rate) : round(stop * seconds * rate)], rate, pitch)
        notes.append(Segment(start, stop, pitch if chord is None else None, chord, float(np.square(level[own]).sum())))
    return notes
