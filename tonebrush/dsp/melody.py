"""A stretch of a recording as notes, with the continuous f0 curve that runs through them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import binary_closing, binary_opening

from .chords import chord_root
from .f0 import FRAME_SECONDS, JUMP_SEMITONES, VOICED_CONFIDENCE, PitchFrames
from .notes import Note, is_harmonic_interval, refine_onsets, segment_notes

_SHORTEST_RUN_FRAMES = 4  # a shorter excursion of the f0 curve, between two jumps, is an error of the tracker
_TONAL_SHARE = 0.7  # of the power in narrow peaks, above which a frame is no breath or consonant
_FAINT_DB = -55.0
_LINE_SHARE = 0.77  # of the power on one series of harmonics: lines have more even in a hall, and chords less
#: With less than this share, a line can still be followed, but other notes ring with it.
CLEAN_LINE_SHARE = 0.84
_LINE_CONFIDENCE = 0.9  # a tracker that is this sure follows one note, though it be a bell with few harmonics
#: To either side of a note, over which those two are averaged. So a few ringing strings do not make a solo polyphonic.
NEIGHBOURHOOD_SECONDS = 3.0
_CHORD_CHECK_SECONDS = (0.18, 0.6)  # the least and the most of a note in which a chord's series are looked for
_SHARED_PERIOD_PITCH = 33  # a lower pitch may be only the period that the notes of a chord share
_STEADY_SEMITONES = 0.7
_DOMINANT_SHARE = 0.7  # a note that holds this share of the sounding time makes a single note of the recording


@dataclass(frozen=True)
class Melody:
    frames: PitchFrames
    first_seconds: float  # the time of frame 0
    notes: Sequence[Note]  # in order, chords included

    def _frames_of(self, start: float, stop: float) -> slice:
        first, last = (round(min(seconds - self.first_seconds, 1e6) / FRAME_SECONDS) for seconds in (start, stop))
        first = int(np.clip(first, 0, len(self.frames) - 1))
        return slice(first, max(last, first + 1))

    @property
    def seconds(self) -> np.ndarray:
        """[frame] times."""
        return self.first_seconds + FRAME_SECONDS * np.arange(len(self.frames))

    def between(self, start: float, stop: float) -> list[Note]:
        """The notes and chords that sound at some time between these seconds."""
        return [note for note in self.notes if note.start < stop and note.stop > start]

    def energy(self, start: float, stop: float) -> float:
        return float((10 ** (self.frames.level_db[self._frames_of(start, stop)] / 10)).sum())

    def peak_db(self, start: float, stop: float) -> float:
        return float(self.frames.level_db[self._frames_of(start, stop)].max())

    @cached_property
    def is_phrase(self) -> bool:
        """Whether it holds several notes, and not one with a scoop or a noise beside it."""
        lengths = [note.stop - note.start for note in self.notes]
        return len(lengths) > 1 and max(lengths) < _DOMINANT_SHARE * sum(lengths)

    def is_polyphonic(self, start: float, stop: float, line_share: float = _LINE_SHARE) -> bool:
        """Whether the sound between these seconds is pitched, but fits no single series of harmonics."""
        frames = self.frames[self._frames_of(start, stop)]
        weights = 10 ** (frames.level_db / 20) * (frames.tonal_share > _TONAL_SHARE / 2)
        if weights.sum() <= 0.5 * (10 ** (frames.level_db / 20)).sum():
            return False
        share, confidence = (np.average(curve, weights=weights) for curve in (frames.harmonic_share, frames.confidence))
        return bool(share < line_share and confidence < _LINE_CONFIDENCE)

    def note_curve(self, note: Note, seconds: np.ndarray) -> np.ndarray:
        """The fractional MIDI pitch of one note at these times. Before and after the note, the curve holds."""
        own = self._frames_of(note.start, note.stop)
        midi, trusted = self.frames.midi[own].astype(float), self.frames.confidence[own] >= VOICED_CONFIDENCE
        for run in np.split(np.arange(len(midi)), np.flatnonzero(np.abs(np.diff(midi)) > JUMP_SEMITONES) + 1):
            interval = float(np.median(midi[run])) - note.midi
            if len(run) < _SHORTEST_RUN_FRAMES:
                trusted[run] &= abs(interval) < JUMP_SEMITONES
            elif is_harmonic_interval(interval) and np.abs(midi[run] - note.midi).min() > JUMP_SEMITONES:
                midi[run] -= 12 * np.sign(interval) * np.log2(round(2 ** (abs(interval) / 12)))
        if note.chord or not trusted.any():
            return np.full(len(seconds), note.midi)
        times = self.first_seconds + FRAME_SECONDS * (own.start + np.flatnonzero(trusted))
        return np.interp(seconds, times, midi[trusted])

    def curve(self, seconds: np.ndarray) -> np.ndarray:
        """The fractional MIDI pitch at these rising times. A rest holds the pitch before it. There must be a note."""
        starts = np.searchsorted(seconds, [note.start for note in self.notes[1:]])
        return np.concatenate(
            [
                self.note_curve(note, times) if len(times) else times
                for note, times in zip(self.notes, np.split(seconds, starts), strict=True)
            ]
        )

    def voiced(self, seconds: np.ndarray) -> np.ndarray:
        """At these times, 1 where a note sounds or rings on, and 0 in breaths, consonants and rests."""
        frames = self.frames
        is_tonal = binary_opening((frames.tonal_share > _TONAL_SHARE) & (frames.level_db > _FAINT_DB), np.ones(3))
        voiced = np.zeros(len(frames), bool)
        for note, after in zip(self.notes, [*self.notes[1:], None], strict=False):
            own = self._frames_of(note.start, note.stop)
            rest = is_tonal[own.stop : self._frames_of(after.start, after.start).start if after else None]
            ringing = len(rest) if rest.all() else int(rest.argmin())
            voiced[max(0, own.start - 1) : own.stop + ringing] = True
        voiced |= binary_closing(voiced, np.ones(3))
        return np.interp(seconds, self.seconds, voiced)


def _marked_if_chord(melody: Melody, note: Note, read: Callable[[int, int], np.ndarray], rate: int) -> Note:
    """A chord is given its lowest pitch, where that can be told."""
    polyphonic = melody.is_polyphonic(note.start - NEIGHBOURHOOD_SECONDS, note.stop + NEIGHBOURHOOD_SECONDS)
    if melody.is_phrase and not polyphonic and note.midi > _SHARED_PERIOD_PITCH:
        return note  # in a line, one note may ring on into the next
    root = None
    if note.stop - note.start >= _CHORD_CHECK_SECONDS[0]:
        stop = min(note.stop, note.start + _CHORD_CHECK_SECONDS[1])
        curve = melody.note_curve(note, np.linspace(note.start, stop, 20))
        is_steady = np.ptp(curve[2:]) < _STEADY_SEMITONES  # a moving pitch has peaks between its harmonics too
        if is_steady:
            root = chord_root(read(round(note.start * rate), round(stop * rate)), rate, note.midi)
    is_chord = polyphonic or root is not None
    return replace(note, midi=note.midi if root is None else root, chord=True) if is_chord else note


def find_melody(
    frames: PitchFrames,
    first_seconds: float,
    read: Callable[[int, int], np.ndarray],
    rate: int,
    exact: tuple[float, float],
) -> Melody:
    """`read` gives mono audio from one sample to another.

    Only the notes that touch the seconds in `exact` get exact onsets and are checked for chords. The rest are context.
    """
    rough = Melody(frames, first_seconds, segment_notes(frames, first_seconds))
    notes = refine_onsets(rough.notes, read, rate, exact)
    checked = [
        _marked_if_chord(rough, note, read, rate) if note.start < exact[1] and note.stop > exact[0] else note
        for note in notes
    ]
    return replace(rough, notes=checked)
