"""An excerpt of a track, with what the vocoder needs to know of it: its f0, its voicing and its attacks."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from ....dsp.pitch_shift import Source, shift_pitch, stretch_time, window_samples
from ....pitches import from_hertz, midi_to_hertz, to_hertz
from ....transcription.f0 import VOICED_CONFIDENCE
from ....transcription.melody import Melody
from ....transcription.onsets import level_leaps
from ...track import Track, local_offsets, read_padded
from ..splice import Area
from .separated import Separated

#: Samples between the points of an excerpt's curves.
CURVE_STEP = 16

# These stand for the f0 of chords and noise. The first gives them a long window, and the second a
# spectral envelope that is too coarse to follow their partials.
_CHORD_SPACING_HZ = 55.0
_CHORD_F0_HZ = 700.0
_RUMBLE_F0_SHARE = 0.65  # of the lowest f0; what lies lower is rumble, and is not shifted
_CHORD_RUMBLE_HZ = 15.0  # the same limit, where there is no f0
_ATTACK_LEAP_DB = 9.0  # a smaller leap is masked by the sound before it, however it is smeared
_ATTACKS_APART_SECONDS = 0.04


def _find_attacks(mono: np.ndarray, rate: int, lowest_hz: float) -> list[int]:
    """The samples on which the level of [sample] audio leaps."""
    mono = mono / (np.abs(mono).max() + 1e-20)
    midi = from_hertz(lowest_hz)
    leaps_db = level_leaps(mono, rate, np.arange(0, len(mono), CURVE_STEP), midi)
    points, _ = find_peaks(leaps_db, height=_ATTACK_LEAP_DB, distance=_ATTACKS_APART_SECONDS * rate / CURVE_STEP)
    if not len(points):
        return []
    near = CURVE_STEP * points[:, None] + np.arange(-CURVE_STEP, CURVE_STEP)
    best = level_leaps(mono, rate, near, midi).argmax(axis=1)
    return [int(sample) for sample in near[np.arange(len(near)), best]]


@dataclass(frozen=True)
class Excerpt:
    """An area's sound, with the context that the vocoder needs on both sides."""

    rate: int
    start: int  # the track's sample
    samples: np.ndarray  # [sample, channel]
    reach: slice  # of the samples, which the area's change covers
    positions: np.ndarray  # [point]: the track's samples at which curves are given
    midi: np.ndarray | None  # [point]: the melody's pitch, unless it has only chords here
    source: Source

    @classmethod
    def of(cls, track: Track, area: Area, melody: Melody, extra_context: int = 0) -> "Excerpt":
        rate = track.rate
        notes = melody.between(*area.seconds)
        is_melodic = any(not note.chord for note in notes)
        lowest_hz = min((_CHORD_SPACING_HZ if note.chord else to_hertz(note.midi) for note in notes), default=np.inf)
        lowest_hz = lowest_hz if is_melodic else _CHORD_SPACING_HZ
        margin = window_samples(lowest_hz, rate) + extra_context
        start, stop = area.reach[0] - margin, area.reach[1] + margin
        samples = read_padded(track, start, stop, local_offsets(track, area.start, area.stop))

        positions = np.arange(start, stop + CURVE_STEP, CURVE_STEP)
        seconds = positions / rate
        midi = melody.curve(seconds) if is_melodic else None
        f0_hz, spacing_hz = np.full(len(seconds), _CHORD_F0_HZ), np.full(len(seconds), _CHORD_SPACING_HZ)
        if midi is not None:
            note_numbers = np.searchsorted([note.start for note in melody.notes[1:]], seconds)
            is_chord = np.array([note.chord for note in melody.notes])[note_numbers]
            f0_hz, spacing_hz = np.where(is_chord, (f0_hz, spacing_hz), midi_to_hertz(midi))
        voicing = np.interp(seconds, melody.seconds, melody.frames.confidence >= VOICED_CONFIDENCE)
        curves = [np.repeat(curve.astype(np.float32), CURVE_STEP) for curve in (f0_hz, spacing_hz, voicing)]
        attacks = _find_attacks(samples @ track.levels.mix.pan.astype(np.float32), rate, lowest_hz)
        source = Source(curves[0], curves[1], curves[2], attacks, is_separated=isinstance(track, Separated))
        return cls(rate, start, samples, slice(margin, len(samples) - margin), positions, midi, source)

    def per_sample(self, curve: np.ndarray) -> np.ndarray:
        """Turn a [point] curve into a [sample] one, in steps."""
        return np.repeat(curve, CURVE_STEP)[: len(self.samples)]

    def shifted(self, semitones: np.ndarray) -> np.ndarray:
        """Its [sample, channel] sound, moved by [point] semitones."""
        rumble_hz = _CHORD_RUMBLE_HZ
        if self.midi is not None:
            rumble_hz = _RUMBLE_F0_SHARE * to_hertz(self.midi.min() + min(0.0, semitones.min()))
        return shift_pitch(self.samples.T, self.rate, self.per_sample(semitones), self.source, rumble_hz).T

    def stretched(self, samples: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Play [sample, channel] audio that has its timing, so that the track's `places` are heard at its samples."""
        return stretch_time(samples.T, self.rate, places - self.start, self.source).T
