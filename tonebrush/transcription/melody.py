"""A stretch of a recording as notes, with the continuous f0 curve that runs through them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np
from scipy.ndimage import binary_closing, binary_opening

from .f0 import FRAME_SECONDS, JUMP_SEMITONES, VOICED_CONFIDENCE, PitchFrames, estimate_f0
from .line_chords import mark_chords
from .line_notes import follows_pitch, segment_notes
from .note_refinement import Reader, refine_notes
from .notes import Note, is_harmonic_interval
from .settled_pitch import settled_pitch
from .transcriber import Activations, transcribe

#: Notes and polyphony are judged over these seconds to either side of a note, so that a double stop
#: or a few ringing strings do not make a solo polyphonic.
NEIGHBOURHOOD_SECONDS = 3.0

_SHORTEST_RUN_FRAMES = 4  # a shorter excursion of the f0, between two jumps, is the tracker's error
_TONAL_SHARE = 0.7  # of the power in narrow peaks, above which a frame is no breath or consonant
_FAINT_DB = -55.0  # below which a note no longer rings on
_CLEAR_SHARE = 0.9  # of the power, which leaves the rest about 10 dB lower
_STRIKE_FRAMES = 4  # within which a struck note is at its loudest
_DECAY_DB = 2.0  # by which such a note has fallen at its middle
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

    def frames_between(self, start: float, stop: float) -> PitchFrames:
        return self.frames[self._frames_of(start, stop)]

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
        if note.chord or not (is_trusted & (np.abs(midi - note.midi) < JUMP_SEMITONES)).any():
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


def _is_clear(melody: Melody, note: Note) -> bool:
    """Whether nearly all the power lies on the note's own harmonics, so that anything else is a quiet backing."""
    own = melody.frames_between(note.start, note.stop)
    share = np.average(own.harmonic_share, weights=10 ** (own.level_db / 10))
    is_unbroken = np.abs(np.diff(own.midi[own.confidence >= VOICED_CONFIDENCE])).max(initial=0) < JUMP_SEMITONES
    slides_through = is_unbroken and own.midi.min() < note.midi < own.midi.max()
    return bool(share > _CLEAR_SHARE and (slides_through or follows_pitch(own, note.midi)))


def _with_measured_pitch(melody: Melody, note: Note, read: Reader, rate: int) -> Note:
    """The note at the pitch of its own partials, if the tracker lost it or it is struck.

    The overtones of a bar or a stiff string are not harmonics, and pull the f0 away.
    """
    own = melody.frames_between(note.start, note.stop)
    peak = int(own.level_db.argmax())
    is_struck = peak <= _STRIKE_FRAMES and own.level_db[len(own) // 2] < own.level_db[peak] - _DECAY_DB
    if note.chord or (follows_pitch(own, note.midi) and not is_struck):
        return note
    return replace(note, midi=settled_pitch(read, rate, note))


def find_melody(
    frames: PitchFrames, activations: Activations, read: Reader, rate: int, exact: tuple[float, float]
) -> Melody:
    """The frames and the activations start together. Only the notes that touch the seconds in `exact` are refined."""
    rough = Melody(frames, activations.first_seconds, segment_notes(frames, activations))
    is_clear = [_is_clear(rough, note) for note in rough.notes]
    rough = replace(rough, notes=mark_chords(rough.notes, activations, is_clear, NEIGHBOURHOOD_SECONDS))
    notes = []
    for note in refine_notes(rough.notes, read, rate, exact):
        is_wanted = note.start < exact[1] and note.stop > exact[0]
        notes.append(_with_measured_pitch(rough, note, read, rate) if is_wanted else note)
    return replace(rough, notes=notes)


def melody_in(mono: np.ndarray, rate: int, first_seconds: float) -> Melody:
    """The melody of [sample] audio that starts at `first_seconds`. Its loudest moments have an RMS near 0.2."""
    padded = np.pad(mono, rate)
    origin = round(first_seconds * rate) - rate

    def read(start: int, stop: int) -> np.ndarray:
        return padded[start - origin : stop - origin]

    activations = transcribe(mono, rate, first_seconds)
    return find_melody(estimate_f0(mono, rate), activations, read, rate, exact=(-np.inf, np.inf))
