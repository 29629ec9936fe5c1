"""Refining notes from the audio itself: each onset to the sample, and each struck note's pitch."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy.fft
from scipy.signal import find_peaks

from ..dsp.curves import parabolic_peak_offset
from ..dsp.windows import hann
from ..pitches import from_hertz, to_hertz
from .f0 import FRAME_SECONDS
from .notes import ATTACK_LEAP_DB, SAME_PITCH_SEMITONES, Note
from .onsets import level_leaps, locate_pitch_change

#: Gives a recording's mono audio from one sample to another.
Reader = Callable[[int, int], np.ndarray]

_SEARCH_SECONDS = 0.028  # to either side of a frame, for the exact sample of an onset
_MARGIN_PERIODS = 4  # that the search reads beyond that

_SPECTRUM_SECONDS = 0.085  # of the spectra before and after an attack
_SPLASH_SECONDS = 0.01  # of noise at an attack, which are left out
_BAND_HZ = (60.0, 5000.0)
_CANDIDATES = 4  # the lowest peaks that an attack adds, one of which is its fundamental
_PEAK_SHARE = 0.05  # of the strongest added peak, for another to count
_LEAST_CORRECTION_SEMITONES = 3.5  # a smaller difference from the tracker is a scoop into the note
# Shares of the power that an attack adds.
_RINGING_SHARE = 0.2  # must have sounded before it, for the tracker to be misled
_TRACKED_SHARE = 0.5  # on the harmonics of the tracker's pitch let that pitch stand,
_FUNDAMENTAL_SHARE = 0.003  # if this much lies on its fundamental
_NEW_NOTE_SHARE = 0.7  # must lie on the harmonics of a pitch that replaces it
_TIED_SHARE = 0.05  # by which two pitches may differ and still explain the attack equally well
_ADDED_SHARE = 0.3  # of all the power after an attack, which it must have added to be judged


def _pitch_of_attack(before: np.ndarray, after: np.ndarray, rate: int, tracked_hz: float) -> float:
    """The f0 in hertz of what `after` adds to `before`. They are equally long, around an attack.

    Where earlier notes still ring, a tracker may follow one of them, or the period that they share
    with the new one. Its answer stands unless another f0 explains the added partials clearly better.
    """
    window, size = hann(len(after)), 2 * len(after)
    old, new = (np.abs(scipy.fft.rfft(samples * window, size)) for samples in (before, after))
    bin_hz = rate / size
    band = slice(int(_BAND_HZ[0] / bin_hz) + 1, int(_BAND_HZ[1] / bin_hz) + 1)
    added = np.square(np.maximum(new - old, 0))[band]
    hertz = bin_hz * np.arange(len(new))[band]
    adds_little = added.sum() <= _ADDED_SHARE * np.square(new).sum()
    if adds_little or np.square(old).sum() < _RINGING_SHARE * added.sum():
        return tracked_hz
    peaks = find_peaks(added, height=_PEAK_SHARE * added.max())[0][:_CANDIDATES]
    if not len(peaks):
        return tracked_hz

    offsets = parabolic_peak_offset(added[peaks - 1], added[peaks], added[peaks + 1])
    candidates_hz = np.r_[tracked_hz, hertz[peaks] + bin_hz * offsets][:, None]
    numbers = np.maximum(np.rint(hertz / candidates_hz), 1)
    tolerance_hz = np.minimum(3 * bin_hz + 0.01 * hertz, candidates_hz / 3)
    on_harmonic = np.abs(hertz - numbers * candidates_hz) < tolerance_hz  # [candidate, bin]
    shares = added / added.sum()
    # A low f0's harmonics cover much of any spectrum, so only what exceeds that share counts.
    by_chance = on_harmonic.mean(axis=1)
    explained = (on_harmonic @ shares - by_chance) / (1 - by_chance)

    has_fundamental = (on_harmonic[0] & (numbers[0] == 1)) @ shares > _FUNDAMENTAL_SHARE
    if explained[0] > _TRACKED_SHARE and has_fundamental:
        return tracked_hz
    lowest_best = 1 + int(np.argmax(explained[1:] > explained[1:].max() - _TIED_SHARE))
    is_better = explained[lowest_best] > max(_NEW_NOTE_SHARE, explained[0] - 2 * _TIED_SHARE)
    return float(candidates_hz[lowest_best, 0]) if is_better else tracked_hz


def _correct_pitch(note: Note, before: Note | None, read: Reader, rate: int) -> Note:
    """The note at the pitch of the partials that its attack adds, if the last one may still ring."""
    follows_closely = before and before.stop >= note.start - _SPECTRUM_SECONDS
    if note.slurred or not follows_closely or note.stop - note.start < _SPECTRUM_SECONDS:
        return note
    size = round(_SPECTRUM_SECONDS * rate)
    onset = round(note.start * rate)
    body = onset + round(_SPLASH_SECONDS * rate)
    old, new = read(onset - size, onset), read(body, body + size)
    midi = from_hertz(_pitch_of_attack(old, new, rate, to_hertz(note.midi)))
    return replace(note, midi=midi) if abs(midi - note.midi) > _LEAST_CORRECTION_SEMITONES else note


def _exact_onset(note: Note, before: Note | None, read: Reader, rate: int) -> float:
    """The seconds of the leap in level, or else of the change of period, near the note's start."""
    lowest_hz = to_hertz(min(note.midi, before.midi) if before else note.midi)
    margin = round(_MARGIN_PERIODS * max(FRAME_SECONDS, 1 / lowest_hz) * rate)
    reach = round(_SEARCH_SECONDS * rate)
    first = round(note.start * rate) - reach - margin
    mono = read(first, first + 2 * (reach + margin))
    search = slice(margin, margin + 2 * reach)

    leaps_db = level_leaps(mono, rate, np.arange(search.start, search.stop), note.midi)
    if leaps_db.max() >= ATTACK_LEAP_DB:
        return (first + search.start + int(leaps_db.argmax())) / rate
    if before and before.stop == note.start and abs(before.midi - note.midi) > SAME_PITCH_SEMITONES:
        change = locate_pitch_change(mono, rate, search, before.midi, note.midi)
        if search.start < change < search.stop:
            return (first + change) / rate
    return note.start


def refine_notes(notes: Sequence[Note], read: Reader, rate: int, seconds: tuple[float, float]) -> list[Note]:
    """The notes, of which those that touch these `seconds` are refined."""
    refined: list[Note] = []
    for before, note in zip([None, *notes], notes, strict=False):
        if note.stop < seconds[0] - _SEARCH_SECONDS or note.start > seconds[1] + _SEARCH_SECONDS:
            refined.append(note)
            continue
        earliest = refined[-1].start + FRAME_SECONDS if refined else 0.0
        onset = _exact_onset(note, before, read, rate)
        start = min(max(onset, earliest), note.stop - FRAME_SECONDS)
        if before and (before.stop == note.start or before.stop > start):
            refined[-1] = replace(refined[-1], stop=start)
        refined.append(_correct_pitch(replace(note, start=start), before, read, rate))
    return refined
