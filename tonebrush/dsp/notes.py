"""Note segmentation: from frame-by-frame f0 and onset strength to a list of notes.

The f0 curve, less its vibrato, is fitted with constant pitches by dynamic programming. Pieces of one slide are then
joined, and notes are split where the same pitch is played again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numba import njit
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d
from scipy.signal import find_peaks

from ..pitches import from_hertz, to_hertz
from .f0 import FRAME_SECONDS, VOICED_CONFIDENCE, PitchFrames
from .harmonicity import pitch_of_attack
from .kernels import JIT_OPTIONS
from .onsets import level_leaps, locate_pitch_change
from .pitch_curves import remove_vibrato

# Costs are in semitones of error over one frame.
_NOTE_COST = 12.0  # so a step of a semitone is a new note once it has lasted about 100 ms
_ONSET_DISCOUNT = 0.65  # the share of that cost which a clear onset takes off
_STEP_SEMITONES = 0.7  # a step of this size within 32 ms counts as a clear onset
_STEP_BEND = 2.0  # times the movement on either side, which is taken off the step
_MOST_ERROR_SEMITONES = 1.6  # of one frame, so that a brief slip by an octave is no note
_MOST_VOICING_COST = 1.5  # of calling a frame voiced or not, against the tracker's confidence
_GRID_SEMITONES = 0.125  # between the pitches that are tried
_QUIET_DB = -58.0  # frames below this, 44 dB under the loudest moment, are rests
_STEADY_FRAMES = 9  # for which a doubted pitch must hold
_VOUCHING_SHARE = 0.65  # of the power, on its harmonics
_LEAST_CONFIDENCE, _VOUCHED_CONFIDENCE = 0.1, 0.7  # that such a pitch needs, and that it then gets

_SHORTEST_FRAMES = 6  # of a note
_DIP_FRAMES = 16  # to either side of a dip, within which the level must recover
_TYPICAL_FRAMES = 41  # over which the usual flux is taken
_ONSET_WEIGHTS = (0.09, 0.17, 0.03)  # for each dB of flux, of leap and of dip. A sum of 1 is a clear onset
_TONGUED_DIP_DB = 6.0  # the least between two notes that are not slurred
_ATTACK_FRAMES = 12  # the longest that an attack may last before its pitch is heard
_LATE_FRAMES = 2  # the longest that a new pitch may come before its attack
_CONSONANT_DB = 14.0  # below the note that it precedes
_REPEAT_FRAMES = 8  # the shortest part into which an onset may split a note
_FAINT_REPEAT_DB = 20.0  # an onset this far below its note's peak is a noise in the note's tail
_TAIL_DB = 12.0  # a note that starts with no onset and stays this far below the one before is its reverberation
_REST_DB = 10.0  # below a note, which a rest before it must reach
_WIDEST_SLUR_SEMITONES = 16.0  # a wider leap to a harmonic, with no clear attack, is a slip of the tracker
_GLIDE_SHARE = 0.7  # a piece is a glide if its own slope covers this share of the way between its neighbours
_SLIDE_SECONDS = 0.25  # a shorter glide is a portamento between two notes
_SAME_PITCH_SEMITONES = 0.55
_SPECTRUM_SECONDS = 0.085  # of the spectra before and after an attack
_LEAST_CORRECTION_SEMITONES = 2.5  # a smaller difference from those spectra is a scoop into the note
_SEARCH_SECONDS = 0.028  # to either side of a frame, for the exact sample of an onset
_ATTACK_LEAP_DB = 7.0  # a leap that places an onset by itself


@dataclass(frozen=True)
class Note:
    start: float  # seconds
    stop: float
    midi: float  # the fractional pitch at its centre
    slurred: bool  # it is reached from the note before with no attack of its own
    chord: bool = False  # other pitches sound with it, so that it is no part of a melody


@dataclass(frozen=True)
class _Segment:
    start: int  # frames
    stop: int
    midi: float

    @property
    def frames(self) -> slice:
        return slice(self.start, self.stop)


def is_harmonic_interval(semitones: float) -> bool:
    """Whether the higher of two pitches this far apart is a harmonic of the lower."""
    ratio = 2 ** (abs(semitones) / 12)
    return ratio > 1.5 and abs(ratio - round(ratio)) < 0.03 * ratio


def _dip_db(level_db: np.ndarray) -> np.ndarray:
    """[frame] dB by which the level lies below the lower of the highest levels just before and just after."""
    size, half = _DIP_FRAMES + 1, _DIP_FRAMES // 2
    before, after = (maximum_filter1d(level_db, size, origin=side * half, mode="nearest") for side in (1, -1))
    return np.asarray(np.minimum(before, after) - level_db)


def onset_strength(frames: PitchFrames) -> np.ndarray:
    """[frame] evidence of an attack, where 1 is enough to split a note of one pitch."""
    # Noisy and low sounds have flux and leaps all the time, so only what exceeds twice the usual counts.
    flux_db, leap_db = (
        (values - 2 * median_filter(values, _TYPICAL_FRAMES, mode="nearest").clip(min=0)).clip(min=0)
        for values in (frames.flux_db, frames.leap_db)
    )
    recent_dip_db = maximum_filter1d(_dip_db(frames.level_db), 5, origin=2)
    return np.asarray(_ONSET_WEIGHTS @ np.stack([flux_db, maximum_filter1d(leap_db, 3), recent_dip_db]))


@njit(**JIT_OPTIONS)
def _fit_pitches(
    midi: np.ndarray, weights: np.ndarray, voicing_costs: np.ndarray, start_costs: np.ndarray, grid: np.ndarray
) -> np.ndarray:
    """[segment, (start, stop, index into `grid`)] of the cheapest split into notes and rests, last first."""
    totals, starts = np.full(len(grid), 1e30), np.zeros(len(grid), np.int64)
    best, chosen = 0.0, np.full((len(midi), 2), -1)  # the start and pitch of the note that best ends on each frame
    for frame in range(len(midi)):
        fresh = best + start_costs[frame]
        for index in range(len(grid)):
            if fresh < totals[index]:
                totals[index], starts[index] = fresh, frame
            error = min(abs(grid[index] - midi[frame]), _MOST_ERROR_SEMITONES)
            totals[index] += weights[frame] * error + voicing_costs[frame]
        index = int(totals.argmin())
        if totals[index] < best:
            best, chosen[frame, 0], chosen[frame, 1] = totals[index], starts[index], index
    segments, count, stop = np.empty((len(midi), 3), np.int64), 0, len(midi)
    while stop > 0:
        start, index = chosen[stop - 1]
        if start < 0:
            stop -= 1
            continue
        segments[count, 0], segments[count, 1], segments[count, 2] = start, stop, index
        count, stop = count + 1, start
    return segments[:count]


def _pitch_steps(midi: np.ndarray) -> np.ndarray:
    """[frame] from 0 to 1: how clearly the pitch steps from one level to another there, and does not merely bend."""
    padded = np.pad(midi, 6, "edge")
    early, before, after, late = (padded[offset : offset + len(midi)] for offset in (1, 4, 8, 11))
    bend = np.abs(before - early) + np.abs(late - after)
    return np.asarray(((np.abs(after - before) - _STEP_BEND * bend) / _STEP_SEMITONES).clip(0, 1))


def _voicing_confidence(frames: PitchFrames) -> np.ndarray:
    """[frame] from 0 to 1. The tracker doubts a note that another rings into, so the spectrum may vouch for it."""
    spread = maximum_filter1d(frames.midi, _STEADY_FRAMES) - minimum_filter1d(frames.midi, _STEADY_FRAMES)
    fits_spectrum = np.minimum(frames.harmonic_share, frames.tonal_share) > _VOUCHING_SHARE
    is_vouched_for = (spread < _STEP_SEMITONES) & fits_spectrum & (frames.confidence > _LEAST_CONFIDENCE)
    return np.asarray(np.maximum(frames.confidence, _VOUCHED_CONFIDENCE * is_vouched_for))


def _constant_pieces(frames: PitchFrames, midi: np.ndarray, onsets: np.ndarray) -> list[_Segment]:
    confidence = np.where(frames.level_db > _QUIET_DB, _voicing_confidence(frames), 0).clip(0.01, 0.99).astype(float)
    voiced = confidence >= VOICED_CONFIDENCE
    if not voiced.any():
        return []
    # The error is added to this, so a voiced frame must gain more than its largest error, or slides would be rests.
    voicing_costs = np.log((1 - confidence) / confidence).clip(-2 * _MOST_VOICING_COST, _MOST_VOICING_COST)
    start_costs = _NOTE_COST * (1 - _ONSET_DISCOUNT * np.maximum(onsets, _pitch_steps(midi)).clip(0, 1))
    grid = np.unique(np.rint(midi[voiced] / _GRID_SEMITONES)) * _GRID_SEMITONES
    rows = _fit_pitches(midi, confidence, voicing_costs, start_costs, grid)[::-1]
    return [_Segment(int(start), int(stop), float(grid[index])) for start, stop, index in rows]


def _has_onset(onsets: np.ndarray, frame: int, least: float) -> bool:
    return bool(onsets[max(0, frame - 3) : frame + 4].max() >= least)


def _is_glide(pieces: Sequence[_Segment], index: int, midi: np.ndarray, onsets: np.ndarray) -> bool:
    """Whether a piece only passes through its pitch, on the way from the piece before it or to the one after."""
    piece = pieces[index]
    before = pieces[index - 1] if index and pieces[index - 1].stop == piece.start else None
    after = pieces[index + 1] if index + 1 < len(pieces) and pieces[index + 1].start == piece.stop else None
    before = None if _has_onset(onsets, piece.start, 1) else before
    after = None if _has_onset(onsets, piece.stop, 1) else after
    steps = [later.midi - earlier.midi for earlier, later in pairwise(filter(None, (before, piece, after)))]
    if not steps or steps[0] * steps[-1] < 0:
        return False
    curve, quarter = midi[piece.frames], (piece.stop - piece.start) // 4
    middle = curve[quarter : len(curve) - quarter]  # a note with a scoop at each end is still level here
    travel = (middle[-1] - middle[0]) * len(curve) / max(len(middle) - 1, 1)
    return bool(travel / (np.mean(steps) + 1e-9) > _GLIDE_SHARE)


def _join_glides(pieces: list[_Segment], midi: np.ndarray, onsets: np.ndarray) -> list[_Segment]:
    """A short glide goes to the note that it leads to. A long one is a slide, which joins both its ends as one note."""
    joined: list[_Segment] = []
    glide: _Segment | None = None  # glides that wait for the note that they lead to

    def close_glide() -> None:
        """One that leads nowhere is the fall of the note before it, or else a note of its own."""
        if glide and joined and joined[-1].stop == glide.start and not _has_onset(onsets, glide.start, 1):
            joined[-1] = replace(joined[-1], stop=glide.stop)
        elif glide:
            joined.append(glide)

    for index, piece in enumerate(pieces):
        if glide and (glide.stop != piece.start or _has_onset(onsets, piece.start, 1)):
            close_glide()
            glide = None
        if _is_glide(pieces, index, midi, onsets):
            glide = replace(glide, stop=piece.stop) if glide else piece
        elif glide and (glide.stop - glide.start) * FRAME_SECONDS >= _SLIDE_SECONDS:
            close_glide()
            joined[-1], glide = replace(joined[-1], stop=piece.stop), None
        elif glide and joined and joined[-1].stop == glide.start and not _has_onset(onsets, glide.start, 1):
            middle = (glide.start + glide.stop) // 2
            joined[-1:], glide = [replace(joined[-1], stop=middle), replace(piece, start=middle)], None
        else:
            joined.append(replace(piece, start=glide.start) if glide else piece)
            glide = None
    close_glide()
    return joined


def _is_same_note(before: _Segment, piece: _Segment, frames: PitchFrames, onsets: np.ndarray) -> bool:
    """Whether a piece is the note before it going on: drifting, fading, or slipping to a harmonic as it dies."""
    interval, peak_db = abs(piece.midi - before.midi), frames.level_db[piece.frames].max()
    if _has_onset(onsets, piece.start, 1):
        return False
    if piece.start - before.stop > _SHORTEST_FRAMES:  # the tracker may lose a fading note for a while
        between = slice(before.stop, piece.start)
        has_sounded_on = frames.level_db[between].min() > peak_db - _REST_DB and onsets[between].max() < 1
        return bool(interval < _SAME_PITCH_SEMITONES and has_sounded_on)
    if interval < _SAME_PITCH_SEMITONES or (interval > _WIDEST_SLUR_SEMITONES and is_harmonic_interval(interval)):
        return True
    if _has_onset(onsets, piece.start, 0.3):
        return False
    if is_harmonic_interval(interval):
        return True  # a true leap by an octave changes the spectrum, which counts as an onset
    return bool(frames.level_db[before.frames].max() - peak_db > _TAIL_DB)


def _merge_fragments(pieces: list[_Segment], frames: PitchFrames, onsets: np.ndarray) -> list[_Segment]:
    merged: list[_Segment] = []
    for piece in pieces:
        before = merged[-1] if merged else None
        if before and before.stop - before.start < _SHORTEST_FRAMES and before.stop == piece.start:
            merged[-1] = replace(piece, start=before.start)  # it was this note's attack
        elif before and _is_same_note(before, piece, frames, onsets):
            merged[-1] = replace(before, stop=piece.stop)
        else:
            merged.append(piece)
    return [piece for piece in merged if piece.stop - piece.start >= _SHORTEST_FRAMES]


def _split_repeats(piece: _Segment, frames: PitchFrames, onsets: np.ndarray) -> list[_Segment]:
    peaks = piece.start + find_peaks(onsets[piece.frames], height=1, distance=_REPEAT_FRAMES)[0]
    level_after_db = maximum_filter1d(frames.level_db[piece.frames], 9, origin=-4)[peaks - piece.start]
    peaks = peaks[level_after_db > frames.level_db[piece.frames].max() - _FAINT_REPEAT_DB]
    inner = [int(peak) for peak in peaks if piece.start + _REPEAT_FRAMES <= peak <= piece.stop - _REPEAT_FRAMES]
    return [_Segment(start, stop, piece.midi) for start, stop in pairwise([piece.start, *inner, piece.stop])]


def _start_at_attacks(pieces: list[_Segment], frames: PitchFrames, onsets: np.ndarray) -> list[_Segment]:
    """A pitch is heard only some time after its attack, so each note starts at the clear onset nearest to it.

    An onset that is much quieter than the note is a consonant or a breath before it, and does not count.
    """
    peaks, moved = find_peaks(onsets, height=1, distance=4)[0], list[_Segment]()
    for piece in pieces:
        first = max(piece.start - _ATTACK_FRAMES, moved[-1].start + _SHORTEST_FRAMES if moved else 0)
        near = peaks[(peaks >= first) & (peaks < min(piece.start + _LATE_FRAMES, piece.stop - 3))]
        least_db = frames.level_db[piece.frames].max() - _CONSONANT_DB
        near = near[(near >= piece.start - 2) | (frames.level_db.take(near + 2, mode="clip") > least_db)]
        start = int(near[np.abs(near - piece.start).argmin()]) if len(near) else piece.start
        if moved and moved[-1].stop >= min(start, piece.start):
            moved[-1] = replace(moved[-1], stop=start)
        moved.append(replace(piece, start=start))
    return moved


def _centre_pitch(frames: PitchFrames, midi: np.ndarray, piece: _Segment) -> float:
    """The median of the curve, in which sure and loud frames count for more."""
    curve = midi[piece.frames]
    weights = frames.confidence[piece.frames] ** 2 * 10 ** (frames.level_db[piece.frames] / 40) + 1e-12
    order = curve.argsort()
    return float(curve[order][np.searchsorted(weights[order].cumsum(), weights.sum() / 2)])


def segment_notes(frames: PitchFrames, first_seconds: float = 0.0) -> list[Note]:
    """The notes in order, to the nearest frame. Frame 0 lies at `first_seconds`."""
    onsets, midi = onset_strength(frames), remove_vibrato(frames.midi.astype(float), FRAME_SECONDS)
    pieces = _constant_pieces(frames, midi, onsets)
    pieces = _join_glides(pieces, midi, onsets)
    pieces = _merge_fragments(pieces, frames, onsets)
    pieces = _start_at_attacks(pieces, frames, onsets)
    pieces = [part for piece in pieces for part in _split_repeats(piece, frames, onsets)]

    is_tongued = maximum_filter1d(_dip_db(frames.level_db), 7) >= _TONGUED_DIP_DB
    is_struck = maximum_filter1d(frames.leap_db, 3) >= _ATTACK_LEAP_DB
    notes = []
    for index, piece in enumerate(pieces):
        follows_on = index > 0 and pieces[index - 1].stop == piece.start
        slurred = follows_on and not (is_tongued[piece.start] or is_struck[piece.start])
        start, stop = (first_seconds + frame * FRAME_SECONDS for frame in (piece.start, piece.stop))
        notes.append(Note(start, stop, _centre_pitch(frames, midi, piece), slurred))
    return notes


def _exact_onset(note: Note, before: Note | None, read: Callable[[int, int], np.ndarray], rate: int) -> float:
    reach = round(_SEARCH_SECONDS * rate)
    margin = round(4 * max(0.008, 1 / to_hertz(min(note.midi, before.midi if before else note.midi))) * rate)
    first = round(note.start * rate) - reach - margin
    mono, search = read(first, first + 2 * (reach + margin)), slice(margin, margin + 2 * reach)
    leaps_db = level_leaps(mono, rate, np.arange(search.start, search.stop), note.midi)
    if leaps_db.max() >= _ATTACK_LEAP_DB:
        return (first + search.start + int(leaps_db.argmax())) / rate
    if before and before.stop == note.start and abs(before.midi - note.midi) > _SAME_PITCH_SEMITONES:
        change = locate_pitch_change(mono, rate, search, before.midi, note.midi)
        if search.start < change < search.stop:
            return (first + change) / rate
    return note.start


def _with_attack_pitch(note: Note, before: Note | None, read: Callable[[int, int], np.ndarray], rate: int) -> Note:
    """The note at the pitch of the partials that its attack adds, if it starts while the one before may still ring."""
    if (
        note.slurred
        or not before
        or before.stop < note.start - _SPECTRUM_SECONDS
        or note.stop - note.start < _SPECTRUM_SECONDS
    ):
        return note
    onset, size, splash = round(note.start * rate), round(_SPECTRUM_SECONDS * rate), round(0.01 * rate)
    old, new = read(onset - size, onset), read(onset + splash, onset + splash + size)
    midi = from_hertz(pitch_of_attack(old, new, rate, to_hertz(note.midi)))
    return replace(note, midi=midi) if abs(midi - note.midi) > _LEAST_CORRECTION_SEMITONES else note


def refine_onsets(
    notes: Sequence[Note], read: Callable[[int, int], np.ndarray], rate: int, seconds: tuple[float, float]
) -> list[Note]:
    """The notes, with the start of each that touches these `seconds` moved to its exact sample.

    `read` gives mono audio from one sample to another.
    """
    refined: list[Note] = []
    for before, note in zip([None, *notes], notes, strict=False):
        if note.stop < seconds[0] - _SEARCH_SECONDS or note.start > seconds[1] + _SEARCH_SECONDS:
            refined.append(note)
            continue
        earliest = refined[-1].start + FRAME_SECONDS if refined else 0.0
        start = min(max(_exact_onset(note, before, read, rate), earliest), note.stop - FRAME_SECONDS)
        if before and (before.stop == note.start or before.stop > start):
            refined[-1] = replace(refined[-1], stop=start)
        refined.append(_with_attack_pitch(replace(note, start=start), before, read, rate))
    return refined
