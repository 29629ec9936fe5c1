"""A stretch of a recording as notes, with the continuous f0 curve that runs through them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import zip_longest

import numpy as np
from scipy.ndimage import binary_closing, binary_opening

from .chords import chord_root
from .f0 import FRAME_SECONDS, JUMP_SEMITONES, VOICED_CONFIDENCE, PitchFrames
from .note_refinement import Reader, refine_notes
from .notes import Note, is_harmonic_interval, segment_notes

#: A line with less than this share of its power on its harmonics has other notes ringing with it.
CLEAN_LINE_SHARE = 0.84
#: Polyphony is judged over these seconds to either side of a note, so that a few ringing strings
#: do not make a solo polyphonic.
NEIGHBOURHOOD_SECONDS = 3.0

_LINE_SHARE = 0.77  # of the power on one series of harmonics; lines have more even in a hall
_LINE_CONFIDENCE = 0.9  # a tracker that is this sure follows one note, even a bell's
_SHORTEST_RUN_FRAMES = 4  # a shorter excursion of the f0, between two jumps, is the tracker's error
_TONAL_SHARE = 0.7  # of the power in narrow peaks, above which a frame is no breath or consonant
_FAINT_DB = -55.0  # below which a note no longer rings on
_CHORD_CHECK_SECONDS = (0.18, 0.6)  # the least and the most of a note in which a chord is sought
_SHARED_PERIOD_PITCH = 33  # a lower pitch may be only the period that the notes of a chord share
_STEADY_SEMITONES = 0.7  # a pitch that moves further has peaks between its harmonics, like a chord
_CACHED_STRETCHES, _MOST_CACHED_FRAMES = 32, 2500  # which take 2 MB at most
_DOMINANT_SHARE = 0.7  # of the sounding time; a note that holds more makes the recording one note


def is_phrase(notes: Sequence[Note]) -> bool:
    """Whether these are several notes, and not one with a scoop or a noise beside it."""
    lengths = [note.stop - note.start for note in notes]
    return len(lengths) > 1 and max(lengths) < _DOMINANT_SHARE * sum(lengths)


@dataclass(frozen=True)
class Melody:
    frames: PitchFrames
    first_seconds: float  # the time of frame 0
    notes: Sequence[Note]  # in order, chords included

    def _frame_at(self, seconds: float) -> int:
        return round(min((seconds - self.first_seconds) / FRAME_SECONDS, len(self.frames)))

    def _frames_of(self, start: float, stop: float) -> slice:
        """At least one frame. `stop` may be infinite."""
        first = min(max(self._frame_at(start), 0), len(self.frames) - 1)
        return slice(first, max(self._frame_at(stop), first + 1))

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
        return is_phrase(self.notes)

    def is_polyphonic(self, start: float, stop: float, line_share: float = _LINE_SHARE) -> bool:
        """Whether the sound between these seconds is pitched, but fits no one series of harmonics."""
        frames = self.frames[self._frames_of(start, stop)]
        amplitudes = 10 ** (frames.level_db / 20)
        weights = amplitudes * (frames.tonal_share > _TONAL_SHARE / 2)
        if weights.sum() <= 0.5 * amplitudes.sum():
            return False
        share = np.average(frames.harmonic_share, weights=weights)
        confidence = np.average(frames.confidence, weights=weights)
        return bool(share < line_share and confidence < _LINE_CONFIDENCE)

    def note_curve(self, note: Note, seconds: np.ndarray) -> np.ndarray:
        """One note's fractional MIDI pitch at these times. Before and after the note, it holds.

        Where the tracker has slipped to a harmonic or a subharmonic, the curve is put back.
        """
        own = self._frames_of(note.start, note.stop)
        midi = self.frames.midi[own].astype(float)
        is_trusted = self.frames.confidence[own] >= VOICED_CONFIDENCE
        jumps = np.flatnonzero(np.abs(np.diff(midi)) > JUMP_SEMITONES) + 1
        for run in np.split(np.arange(len(midi)), jumps):
            away = midi[run] - note.midi
            interval = float(np.median(away))
            if len(run) < _SHORTEST_RUN_FRAMES:
                is_trusted[run] &= abs(interval) < JUMP_SEMITONES
            elif is_harmonic_interval(interval) and np.abs(away).min() > JUMP_SEMITONES:
                harmonic = round(2 ** (abs(interval) / 12))
                midi[run] -= 12 * np.sign(interval) * np.log2(harmonic)
        if note.chord or not is_trusted.any():
            return np.full(len(seconds), note.midi)
        times = self.first_seconds + FRAME_SECONDS * (own.start + np.flatnonzero(is_trusted))
        return np.interp(seconds, times, midi[is_trusted])

    def curve(self, seconds: np.ndarray) -> np.ndarray:
        """The fractional MIDI pitch at these rising times. There must be a note.

        A rest holds the pitch before it.
        """
        starts = np.searchsorted(seconds, [note.start for note in self.notes[1:]])
        pairs = zip(self.notes, np.split(seconds, starts), strict=True)
        curves = [self.note_curve(note, times) if len(times) else times for note, times in pairs]
        return np.concatenate(curves)

    def voiced(self, seconds: np.ndarray) -> np.ndarray:
        """At these times, 1 where a note sounds or rings on, and 0 in breaths, consonants and rests."""
        frames = self.frames
        is_tonal = (frames.tonal_share > _TONAL_SHARE) & (frames.level_db > _FAINT_DB)
        is_tonal = binary_opening(is_tonal, np.ones(3))
        is_voiced = np.zeros(len(frames), bool)
        for note, after in zip_longest(self.notes, self.notes[1:]):
            own = self._frames_of(note.start, note.stop)
            rest = is_tonal[own.stop : self._frame_at(after.start) if after else None]
            ringing = len(rest) if rest.all() else int(rest.argmin())
            is_voiced[max(0, own.start - 1) : own.stop + ringing] = True
        is_voiced |= binary_closing(is_voiced, np.ones(3))
        return np.interp(seconds, self.seconds, is_voiced)


def _root_of(melody: Melody, note: Note, read: Reader, rate: int) -> float | None:
    """The lowest pitch of a note whose spectrum shows it to be a chord."""
    if note.stop - note.start < _CHORD_CHECK_SECONDS[0]:
        return None
    stop = min(note.stop, note.start + _CHORD_CHECK_SECONDS[1])
    after_attack = np.linspace(note.start, stop, 20)[2:]
    if np.ptp(melody.note_curve(note, after_attack)) >= _STEADY_SEMITONES:
        return None
    return chord_root(read(round(note.start * rate), round(stop * rate)), rate, note.midi)


def _mark_if_chord(melody: Melody, note: Note, read: Reader, rate: int) -> Note:
    around = note.start - NEIGHBOURHOOD_SECONDS, note.stop + NEIGHBOURHOOD_SECONDS
    is_polyphonic = melody.is_polyphonic(*around)
    if melody.is_phrase and not is_polyphonic and note.midi > _SHARED_PERIOD_PITCH:
        return note  # in a line, one note may ring on into the next
    if (root := _root_of(melody, note, read, rate)) is not None:
        return replace(note, midi=root, chord=True)
    return replace(note, chord=is_polyphonic)


@lru_cache(_CACHED_STRETCHES)
def _segment_stretch(stacked: bytes, count: int, first_seconds: float) -> list[Note]:
    return segment_notes(PitchFrames(*np.frombuffer(stacked, np.float32).reshape(-1, count)), first_seconds)


def _rough_notes(frames: PitchFrames, first_seconds: float) -> list[Note]:
    """A repaint keeps the frames, so one edit after another asks for the notes of the same ones."""
    if len(frames) > _MOST_CACHED_FRAMES:
        return segment_notes(frames, first_seconds)
    return _segment_stretch(frames.stacked().tobytes(), len(frames), first_seconds)


def find_melody(
    frames: PitchFrames,
    first_seconds: float,
    read: Reader,
    rate: int,
    exact: tuple[float, float],
) -> Melody:
    """Only the notes that touch the seconds in `exact` are refined and checked for chords."""
    rough = Melody(frames, first_seconds, _rough_notes(frames, first_seconds))
    notes = []
    for note in refine_notes(rough.notes, read, rate, exact):
        is_wanted = note.start < exact[1] and note.stop > exact[0]
        notes.append(_mark_if_chord(rough, note, read, rate) if is_wanted else note)
    return replace(rough, notes=notes)
