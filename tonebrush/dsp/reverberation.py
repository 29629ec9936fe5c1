"""Estimating a room's reverberation from how notes ring on into the notes after them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..pitches import to_hertz
from .framing import blackman
from .notes import Note

_WINDOW_SECONDS = 0.08
_READING_SECONDS = (-0.045, 0.075, 0.155)  # the window's centres, from the change of note
_HARMONICS = 6
_CLEARANCE_HZ = 45.0  # from the next note's harmonics, which is just beyond the window's main lobe
_MOST_CHANGES = 12  # that are measured
_DRY_DB = -30.0  # a first reading this far down is the noise between partials
_DECAY_DB = (25.0, 200.0)  # in a second: reverberation times of 2.4 to 0.3 s
_MOST_WET_DB = -3.0


@dataclass(frozen=True)
class Reverberation:
    wet_db: float  # the level of a note's tail as the note ends, relative to the note
    decay_db: float  # in each second

    def tail_db(self, seconds: np.ndarray) -> np.ndarray:
        """The tail's level at these times after the note's end."""
        return self.wet_db - self.decay_db * seconds


def _tail_levels(notes: Sequence[Note], read: Callable[[int, int], np.ndarray], rate: int) -> np.ndarray | None:
    """The dB of the first note's partials at the later readings, over the first. None if the others cover them."""
    note, *later = notes
    partials_hz = to_hertz(note.midi) * np.arange(1, _HARMONICS + 1)
    for f0_hz in (to_hertz(other.midi) for other in later):
        distance_hz = np.abs(partials_hz - f0_hz * np.maximum(np.rint(partials_hz / f0_hz), 1))
        partials_hz = partials_hz[distance_hz > _CLEARANCE_HZ + 0.015 * partials_hz]
    size = round(_WINDOW_SECONDS * rate)
    bins = np.rint(partials_hz[partials_hz < 0.45 * rate] * size / rate).astype(int)
    if not len(bins):
        return None
    starts = [round((note.stop + seconds) * rate) - size // 2 for seconds in _READING_SECONDS]
    power = np.abs(scipy.fft.rfft(np.stack([read(start, start + size) for start in starts]) * blackman(size))) ** 2
    levels = power[:, bins[:, None] + np.arange(-1, 2)].sum(axis=(1, 2)) + 1e-30
    return 10 * np.log10(levels[1:] / levels[0]) if levels[0] > 0.02 * power[0].sum() else None


def estimate_reverberation(
    notes: Sequence[Note], read: Callable[[int, int], np.ndarray], rate: int
) -> Reverberation | None:
    """None for a dry recording, or if no note is followed at once by another. `read` gives mono audio."""
    measured = []
    changes = [index for index in range(len(notes) - 1) if notes[index].stop == notes[index + 1].start]
    for index in changes[:: len(changes) // _MOST_CHANGES + 1]:
        until = notes[index].stop + _READING_SECONDS[-1] + _WINDOW_SECONDS / 2
        sounding = [note for note in notes[index : index + 4] if note.start < until]
        if (levels := _tail_levels(sounding, read, rate)) is not None:
            measured.append(levels)
    if not measured:
        return None
    early_db, late_db = np.median(measured, axis=0)
    if early_db < _DRY_DB:
        return None
    decay_db = float(np.clip((early_db - late_db) / (_READING_SECONDS[2] - _READING_SECONDS[1]), *_DECAY_DB))
    return Reverberation(min(float(early_db) + decay_db * _READING_SECONDS[1], _MOST_WET_DB), decay_db)
