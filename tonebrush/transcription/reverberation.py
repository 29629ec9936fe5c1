"""Estimating a room's reverberation from how notes ring on into the notes after them.

A note's partials are measured once just before the next note starts, and twice after that. The two
later levels give the tail's decay rate, and a line through them gives its level at the change.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..dsp.windows import blackman
from ..pitches import to_hertz
from .notes import Note

#: A function that reads mono audio from one sample to another.
_Reader = Callable[[int, int], np.ndarray]

_WINDOW_SECONDS = 0.08
# The centres of the three windows, from the change of note. None of them spans the change.
_BEFORE_SECONDS = -0.045
_EARLY_SECONDS = 0.075
_LATE_SECONDS = 0.155
_HARMONICS = 6  # of each note, that are measured
_HIGHEST_SHARE_OF_RATE = 0.45  # which keeps them clear of the Nyquist frequency
_CLEARANCE_HZ = 45.0  # from a later note's harmonics, which is just beyond the window's main lobe
_CLEARANCE_SHARE = 0.015  # of the frequency, added to that for vibrato and mistuning
_LEAST_POWER_SHARE = 0.02  # of the sound; partials that hold less do not stand for the note
_MOST_LATER_NOTES = 3  # that are checked for covering a tail
_MOST_CHANGES = 12  # that are measured, which bounds the cost
_DRY_DB = -30.0  # an early level this far down is the noise between partials
_DECAY_RANGE_DB = (25.0, 200.0)  # in a second: reverberation times of 2.4 to 0.3 s
_MOST_WET_DB = -3.0  # a tail starts with at most half of the note's power


@dataclass(frozen=True)
class Reverberation:
    wet_db: float  # the level of a note's tail as the note ends, relative to the note
    decay_db: float  # in each second

    def tail_db(self, seconds: np.ndarray) -> np.ndarray:
        """The tail's level at these times after the note's end."""
        return self.wet_db - self.decay_db * seconds


def _find_uncovered_partials(note: Note, later_notes: Sequence[Note]) -> np.ndarray:
    """Find the hertz of the note's harmonics that lie clear of those of the later notes."""
    partials_hz = to_hertz(note.midi) * np.arange(1, _HARMONICS + 1)
    for later in later_notes:
        f0_hz = to_hertz(later.midi)
        nearest_harmonic = np.maximum(np.rint(partials_hz / f0_hz), 1)
        distance_hz = np.abs(partials_hz - f0_hz * nearest_harmonic)
        partials_hz = partials_hz[distance_hz > _CLEARANCE_HZ + _CLEARANCE_SHARE * partials_hz]
    return np.asarray(partials_hz)


def _measure_tail(notes: Sequence[Note], read: _Reader, rate: int) -> np.ndarray | None:
    """Measure the early and the late level of the first note's tail, in dB relative to the note.

    The result is None if the other notes cover too much of it.
    """
    note, *later_notes = notes
    partials_hz = _find_uncovered_partials(note, later_notes)
    partials_hz = partials_hz[partials_hz < _HIGHEST_SHARE_OF_RATE * rate]
    if not len(partials_hz):
        return None

    size = round(_WINDOW_SECONDS * rate)
    offsets_seconds = (_BEFORE_SECONDS, _EARLY_SECONDS, _LATE_SECONDS)
    starts = [round((note.stop + seconds) * rate) - size // 2 for seconds in offsets_seconds]
    frames = np.stack([read(start, start + size) for start in starts])
    power = np.abs(scipy.fft.rfft(frames * blackman(size))) ** 2  # [frame, bin]

    partial_bins = np.rint(partials_hz * size / rate).astype(int)
    lobe_bins = partial_bins[:, None] + np.arange(-1, 2)
    partial_power = power[:, lobe_bins].sum(axis=(1, 2)) + 1e-30  # [frame]
    is_measurable = partial_power[0] > _LEAST_POWER_SHARE * power[0].sum()
    return 10 * np.log10(partial_power[1:] / partial_power[0]) if is_measurable else None


def estimate_reverberation(notes: Sequence[Note], read: _Reader, rate: int) -> Reverberation | None:
    """Estimate the room in which a melody was recorded.

    The result is None for a dry recording, or if no note is followed at once by another.
    """
    changes = [i for i in range(len(notes) - 1) if notes[i].stop == notes[i + 1].start]
    stride = len(changes) // _MOST_CHANGES + 1
    tails_db = []
    for index in changes[::stride]:
        until_seconds = notes[index].stop + _LATE_SECONDS + _WINDOW_SECONDS / 2
        nearby = notes[index : index + 1 + _MOST_LATER_NOTES]
        sounding = [note for note in nearby if note.start < until_seconds]
        tail_db = _measure_tail(sounding, read, rate)
        if tail_db is not None:
            tails_db.append(tail_db)
    if not tails_db:
        return None

    early_db, late_db = np.median(tails_db, axis=0)
    if early_db < _DRY_DB:
        return None
    measured_decay_db = (early_db - late_db) / (_LATE_SECONDS - _EARLY_SECONDS)
    decay_db = float(np.clip(measured_decay_db, *_DECAY_RANGE_DB))
    wet_db = float(early_db) + decay_db * _EARLY_SECONDS
    return Reverberation(min(wet_db, _MOST_WET_DB), decay_db)
