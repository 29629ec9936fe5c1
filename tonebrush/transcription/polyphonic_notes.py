"""Decoding the transcriber's activations into notes that may overlap, and finding where they do."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..dsp.runs import merged, runs
from .note_refinement import Reader
from .notes import SAME_PITCH_SEMITONES, Note, strength_of
from .settled_pitch import settled_pitch
from .transcriber import HOP_SECONDS, LOWEST_PITCH, Activations, peaks_in_time

# Probabilities, chosen on held-out mixtures.
_LEAST_ONSET = 0.45
_LEAST_SOUNDING = 0.3  # under which a note has ended
_SURELY_SOUNDING = 0.7  # which makes a note even with no onset, such as one that swells from nothing

_SHORTEST_FRAMES = 3
_SHORTEST_UNSTRUCK_FRAMES = 12  # of a note with no onset
_ATTACK_FRAMES = 8  # in which a note's strength and confidence are read
_TOGETHER_FRAMES = 3  # within which two onsets are simultaneous
_LEAST_OVERLAP_SECONDS = 0.12  # the notes of a legato line overlap by less
_MEASURED_SECONDS = 1.5  # of a note, in which its pitch is measured


def _note(activations: Activations, pitch: int, first: int, stop: int) -> Note:
    attack = slice(first, min(stop, first + _ATTACK_FRAMES))
    onset = activations.onset[attack, pitch].max()
    sounding = activations.sounding[attack, pitch].max()
    levels_db = activations.level_db[first:stop] + 10 * np.log10(activations.share[first:stop, pitch] + 1e-4)
    return Note(
        activations.onset_seconds(first, pitch),
        activations.seconds(stop),
        float(LOWEST_PITCH + pitch),
        slurred=False,
        strength=strength_of(levels_db[: 2 * _ATTACK_FRAMES].max()),
        confidence=float(np.sqrt(onset * sounding)),
    )


def _note_frames(is_onset: np.ndarray, sounding: np.ndarray) -> list[tuple[int, int]]:
    """The first frame and the stop of each note of one pitch. It lasts until it fades or starts again."""
    starts = np.flatnonzero(is_onset).tolist()
    has_faded = np.r_[sounding < _LEAST_SOUNDING, True]
    spans = []
    for start, next_start in zip(starts, [*starts[1:], len(sounding)], strict=False):
        earliest = min(start + _SHORTEST_FRAMES, next_start)
        spans.append((start, min(earliest + int(has_faded[earliest:].argmax()), next_start)))
    return spans


def decode_notes(activations: Activations) -> list[Note]:
    """The notes in order, at whole semitones. Both semitones beside a detuned note may be among them."""
    sounding = uniform_filter1d(activations.sounding, 3, axis=0)
    is_onset = peaks_in_time(activations.onset) & (activations.onset >= _LEAST_ONSET)
    notes = []
    is_taken = np.zeros_like(is_onset)
    for pitch in np.flatnonzero(is_onset.any(axis=0)).tolist():
        for first, stop in _note_frames(is_onset[:, pitch], sounding[:, pitch]):
            is_taken[first:stop, pitch] = True
            if sounding[first:stop, pitch].max() >= _LEAST_SOUNDING:
                notes.append(_note(activations, pitch, first, stop))

    is_left = (sounding >= _LEAST_SOUNDING) & ~maximum_filter1d(is_taken, 3, axis=1)
    is_sure = is_left & (sounding >= _SURELY_SOUNDING)
    for pitch in np.flatnonzero(is_sure.any(axis=0)).tolist():
        for first, stop in runs(is_left[:, pitch]):
            if is_sure[first:stop, pitch].sum() >= _SHORTEST_UNSTRUCK_FRAMES:
                notes.append(_note(activations, pitch, first, stop))
    return sorted(notes, key=lambda note: (note.start, note.midi))


def _without_twins(notes: Sequence[Note], semitones: float) -> list[Note]:
    """Of notes that start together and are this near in pitch, keep the surest. They are in order of their starts."""
    starts = np.array([note.start for note in notes])
    reach = _TOGETHER_FRAMES * HOP_SECONDS
    kept = []
    for note in notes:
        together = notes[slice(*np.searchsorted(starts, (note.start - reach, note.start + reach)))]
        twins = [other for other in together if abs(other.midi - note.midi) <= semitones]
        if max(twins, key=lambda twin: twin.confidence) is note:
            kept.append(note)
    return kept


def measure_pitches(notes: Sequence[Note], read: Reader, rate: int, start: float, stop: float) -> list[Note]:
    """Those of the decoded notes that sound between these seconds, with their cents."""
    starts, stops = np.array([(note.start, note.stop) for note in notes]).reshape(-1, 2).T
    is_wanted = (starts < stop) & (stops > start)
    measured = []
    for index in np.flatnonzero(is_wanted).tolist():
        note = notes[index]
        head = replace(note, stop=min(note.stop, note.start + _MEASURED_SECONDS))
        overlapping = np.flatnonzero((starts < head.stop) & (stops > head.start)).tolist()
        others = [notes[other] for other in overlapping if abs(notes[other].midi - note.midi) > 1]
        measured.append(replace(note, midi=settled_pitch(read, rate, head, others)))
    return _without_twins(measured, SAME_PITCH_SEMITONES)


def overlapping_spans(notes: Sequence[Note]) -> list[tuple[float, float]]:
    """The seconds in which notes sound together, for most of the shorter one. They are in order of their starts."""
    spans = []
    sounding: list[Note] = []
    for note in _without_twins(notes, semitones=1):
        sounding = [earlier for earlier in sounding if earlier.stop > note.start]
        for earlier in sounding:
            stop = min(earlier.stop, note.stop)
            shorter = min(earlier.stop - earlier.start, note.stop - note.start)
            if stop - note.start > max(_LEAST_OVERLAP_SECONDS, shorter / 2):
                spans.append((note.start, stop))
        sounding.append(note)
    return merged(spans)
