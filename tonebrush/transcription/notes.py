"""Note segmentation: from frame-by-frame f0 and onset strength to a list of notes.

The f0 curve, less its vibrato, is fitted with constant pitches. Segments of one slide or one note
are then joined, each note's start is moved to its attack, and repeated notes are split.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.signal import find_peaks

from .f0 import FRAME_SECONDS, TRACKED_RMS, PitchFrames
from .pitch_curves import remove_vibrato
from .pitch_segments import Segment, fit_segments

#: Two pitches that are nearer than this are those of one note.
SAME_PITCH_SEMITONES = 0.55
#: A leap in level of this size is an attack by itself.
ATTACK_LEAP_DB = 7.0

_SHORTEST_FRAMES = 6  # of a note
_DIP_FRAMES = 16  # to either side of a dip, within which the level must recover
_TONGUED_DIP_DB = 6.0  # the least between two notes that are not slurred
_TYPICAL_FRAMES = 41  # over which the usual flux is taken

# Onset strength is a weighted sum of the decibels of flux, of leap and of dip.
_ONSET_WEIGHTS = (0.09, 0.17, 0.03)
_FAINT_ONSET = 0.3  # a slur in a room has this much
_CLEAR_ONSET = 1.0
_REPEAT_ONSET = 1.6  # splits a note of one pitch; a change of vowel or a finger's noise has less

_GLIDE_SHARE = 0.7  # of the way between its neighbours, which a glide's own slope covers
_SLIDE_SECONDS = 0.25  # a shorter glide is a portamento between two notes
_TAIL_DB = 12.0  # a note with no onset that stays this far below the last one is its reverberation
_REST_DB = 10.0  # below a note, which a rest before it must reach
_WIDEST_SLUR_SEMITONES = 16.0  # a wider leap to a harmonic is a slip of the tracker

_ATTACK_FRAMES = 12  # the longest that an attack may last before its pitch is heard
_LATE_FRAMES = 2  # by which an attack and its pitch may be apart and still count as simultaneous
_BREATH_DB = 14.0  # below the note that it precedes
_ATTACK_TONAL_SHARE = 0.6  # of the power in narrow peaks; an unvoiced consonant has less
_LEAD_IN_DB = 10.0  # by which the sound before a note's true attack is softer
_SCOOP_FRAMES = 14  # the longest that a scoop or a voiced consonant lasts
_SCOOP_DB = 3.0  # by which it is softer than the note that it leads to
_SCOOP_SEMITONES = 0.25  # by which its pitch moves at least, as that of a grace note does not
_BODY_FRAMES = 20  # from a note's start, over which its level is compared with a scoop's

_REPEAT_FRAMES = 8  # the shortest part into which an onset may split a note
_FAINT_REPEAT_DB = 20.0  # an onset this far below its note's peak is a noise in the note's tail


@dataclass(frozen=True)
class Note:
    start: float  # seconds
    stop: float
    midi: float  # the fractional pitch at its centre
    slurred: bool  # it is reached from the note before with no attack of its own
    chord: bool = False  # other pitches sound with it, so that it is no part of a melody
    strength: float = 0.8  # from 0 to 1: how hard it was played, as a share of the highest MIDI velocity
    confidence: float = 1.0  # from 0 to 1: how sure it is that there is such a note


def strength_of(level_db: float) -> float:
    """A note's strength from its peak level, where the recording's loudest moment has `TRACKED_RMS`.

    Amplitude goes with the square of the strength, as it does with velocity in General MIDI.
    """
    return min(1.0, float(np.sqrt(10 ** (level_db / 20) / TRACKED_RMS)))


def is_harmonic_interval(semitones: float) -> bool:
    """Whether the higher of two pitches this far apart is a harmonic of the lower."""
    ratio = 2 ** (abs(semitones) / 12)
    return ratio > 1.5 and abs(ratio - round(ratio)) < 0.03 * ratio


def _dip_db(level_db: np.ndarray) -> np.ndarray:
    """[frame] dB by which the level lies below the lower of the peaks just before and after."""
    size, half = _DIP_FRAMES + 1, _DIP_FRAMES // 2
    before = maximum_filter1d(level_db, size, origin=half, mode="nearest")
    after = maximum_filter1d(level_db, size, origin=-half, mode="nearest")
    return np.asarray(np.minimum(before, after) - level_db)


def _above_usual(values: np.ndarray) -> np.ndarray:
    """Noisy and low sounds have flux and leaps all the time, so twice the usual is taken off."""
    usual = median_filter(values, _TYPICAL_FRAMES, mode="nearest").clip(min=0)
    return np.asarray((values - 2 * usual).clip(min=0))


def _onset_strength(frames: PitchFrames, dip_db: np.ndarray) -> np.ndarray:
    """[frame] evidence of an attack."""
    flux_db = _above_usual(frames.flux_db)
    leap_db = maximum_filter1d(_above_usual(frames.leap_db), 3)
    recent_dip_db = maximum_filter1d(dip_db, 5, origin=2)
    return np.asarray(_ONSET_WEIGHTS @ np.stack([flux_db, leap_db, recent_dip_db]))


def _has_onset(onsets: np.ndarray, frame: int, least: float = _CLEAR_ONSET) -> bool:
    return bool(onsets[max(0, frame - 3) : frame + 4].max() >= least)


def _runs_into(first: Segment, second: Segment, onsets: np.ndarray) -> bool:
    """Whether there is neither a rest nor an attack between the two."""
    return first.stop == second.start and not _has_onset(onsets, second.start)


def _is_glide(segments: Sequence[Segment], index: int, midi: np.ndarray, onsets: np.ndarray) -> bool:
    """Whether a segment only passes through its pitch, from the one before or to the one after."""
    pairs = pairwise(segments[max(0, index - 1) : index + 2])
    steps = [second.midi - first.midi for first, second in pairs if _runs_into(first, second, onsets)]
    if not steps or steps[0] * steps[-1] < 0:
        return False
    curve = midi[segments[index].frames]
    quarter = len(curve) // 4
    middle = curve[quarter : len(curve) - quarter]  # a note with a scoop at each end is level here
    travel = (middle[-1] - middle[0]) * len(curve) / max(len(middle) - 1, 1)
    return bool(travel / (sum(steps) / len(steps) + 1e-9) > _GLIDE_SHARE)


def _join_glides(segments: list[Segment], midi: np.ndarray, onsets: np.ndarray) -> list[Segment]:
    """A short glide is shared by the notes at its ends. A long one is a slide, which joins them."""
    joined: list[Segment] = []
    glide: Segment | None = None  # glides that wait for the note that they lead to

    def close_glide() -> None:
        """One that leads nowhere is the fall of the note before it, or else a note of its own."""
        if glide and joined and _runs_into(joined[-1], glide, onsets):
            joined[-1] = replace(joined[-1], stop=glide.stop)
        elif glide:
            joined.append(glide)

    for index, segment in enumerate(segments):
        if glide and not _runs_into(glide, segment, onsets):
            close_glide()
            glide = None
        if _is_glide(segments, index, midi, onsets):
            glide = replace(glide, stop=segment.stop) if glide else segment
            continue
        if not glide:
            joined.append(segment)
        elif glide.length * FRAME_SECONDS >= _SLIDE_SECONDS:
            close_glide()
            joined[-1] = replace(joined[-1], stop=segment.stop)
        elif joined and _runs_into(joined[-1], glide, onsets):
            middle = (glide.start + glide.stop) // 2
            joined[-1] = replace(joined[-1], stop=middle)
            joined.append(replace(segment, start=middle))
        else:
            joined.append(replace(segment, start=glide.start))
        glide = None
    close_glide()
    return joined


def _is_same_note(before: Segment, segment: Segment, level_db: np.ndarray, onsets: np.ndarray) -> bool:
    """Whether a segment is the note before it drifting, fading, or slipping to a harmonic."""
    if _has_onset(onsets, segment.start):
        return False
    interval = abs(segment.midi - before.midi)
    peak_db = level_db[segment.frames].max()
    if segment.start - before.stop > _SHORTEST_FRAMES:  # the tracker may lose a fading note
        between = slice(before.stop, segment.start)
        has_rest = level_db[between].min() <= peak_db - _REST_DB
        has_attack = onsets[between].max() >= _CLEAR_ONSET
        return interval < SAME_PITCH_SEMITONES and not (has_rest or has_attack)
    is_harmonic = is_harmonic_interval(interval)
    if interval < SAME_PITCH_SEMITONES or (is_harmonic and interval > _WIDEST_SLUR_SEMITONES):
        return True
    if _has_onset(onsets, segment.start, _FAINT_ONSET):  # a true leap by an octave has one
        return False
    return is_harmonic or bool(level_db[before.frames].max() - peak_db > _TAIL_DB)


def _merge_fragments(segments: list[Segment], level_db: np.ndarray, onsets: np.ndarray) -> list[Segment]:
    merged: list[Segment] = []
    for segment in segments:
        before = merged[-1] if merged else None
        if before and before.length < _SHORTEST_FRAMES and before.stop == segment.start:
            merged[-1] = replace(segment, start=before.start)  # it was this note's attack
        elif before and _is_same_note(before, segment, level_db, onsets):
            merged[-1] = replace(before, stop=segment.stop)
        else:
            merged.append(segment)
    return [segment for segment in merged if segment.length >= _SHORTEST_FRAMES]


def _can_be_attack(frames: PitchFrames, peak: int, segment: Segment) -> bool:
    """Whether an onset before a segment is its own, and not that of a breath or a consonant."""
    if peak >= segment.start - _LATE_FRAMES:
        return True
    is_loud = frames.level_db[peak + 2] > frames.level_db[segment.frames].max() - _BREATH_DB
    is_tonal = frames.tonal_share[peak + 1 : segment.start].mean() >= _ATTACK_TONAL_SHARE
    return bool(is_loud and is_tonal)


def _attack_frame(frames: PitchFrames, peaks: np.ndarray, segment: Segment, earliest: int) -> int:
    """The onset among `peaks` that starts the note, or else the frame on which its pitch starts."""
    first = max(segment.start - _ATTACK_FRAMES, earliest)
    last = min(segment.start + _LATE_FRAMES, segment.stop - _SHORTEST_FRAMES // 2)
    near = peaks[(peaks >= first) & (peaks < last)].tolist()
    attacks = [peak for peak in near if _can_be_attack(frames, peak, segment)]
    start: int = min(attacks, key=lambda peak: abs(peak - segment.start), default=segment.start)

    # A string that is touched, or a consonant that is voiced, sounds softly before the attack.
    last = min(start + _ATTACK_FRAMES, segment.stop - _SHORTEST_FRAMES)
    for peak in peaks[(peaks > start + _LATE_FRAMES) & (peaks < last)][:1].tolist():
        lead_in_db = frames.level_db[start : peak - 1].max()
        if lead_in_db < frames.level_db[peak : peak + _REPEAT_FRAMES].max() - _LEAD_IN_DB:
            return int(peak)
    return start


def _start_at_attacks(segments: list[Segment], frames: PitchFrames, onsets: np.ndarray) -> list[Segment]:
    """A pitch is heard only some time after its attack, so each note is moved to its onset."""
    peaks = find_peaks(onsets, height=_FAINT_ONSET, distance=4)[0]
    moved: list[Segment] = []
    for segment in segments:
        earliest = moved[-1].start + _SHORTEST_FRAMES if moved else 0
        start = _attack_frame(frames, peaks, segment, earliest)
        if moved and moved[-1].stop >= min(start, segment.start):
            moved[-1] = replace(moved[-1], stop=start)
        moved.append(replace(segment, start=start))
    return moved


def _split_repeats(segment: Segment, level_db: np.ndarray, onsets: np.ndarray) -> list[Segment]:
    own_db = level_db[segment.frames]
    peaks = find_peaks(onsets[segment.frames], height=_REPEAT_ONSET, distance=_REPEAT_FRAMES)[0]
    repeats = [
        segment.start + peak
        for peak in peaks.tolist()
        if _REPEAT_FRAMES <= peak <= segment.length - _REPEAT_FRAMES
        and own_db[peak : peak + _REPEAT_FRAMES + 1].max() > own_db.max() - _FAINT_REPEAT_DB
    ]
    edges = [segment.start, *repeats, segment.stop]
    return [Segment(start, stop, segment.midi) for start, stop in pairwise(edges)]


def _is_scoop(segment: Segment, after: Segment | None, frames: PitchFrames) -> bool:
    """Whether a segment is a brief, soft and unsteady way into the note after it."""
    if not after or after.start - segment.stop > _LATE_FRAMES or segment.length > _SCOOP_FRAMES:
        return False
    body_db = np.median(frames.level_db[after.frames][:_BODY_FRAMES])
    if np.median(frames.level_db[segment.frames]) >= body_db - _SCOOP_DB:
        return False
    low, high = np.quantile(frames.midi[segment.frames], (0.15, 0.85))
    return bool(high - low > _SCOOP_SEMITONES)


def _centre_pitch(frames: PitchFrames, midi: np.ndarray, segment: Segment) -> float:
    """The median of the curve, in which sure and loud frames count for more."""
    own = segment.frames
    weights = frames.confidence[own] ** 2 * 10 ** (frames.level_db[own] / 40) + 1e-12
    order = midi[own].argsort()
    middle = np.searchsorted(weights[order].cumsum(), weights.sum() / 2)
    return float(midi[own][order[middle]])


def segment_notes(frames: PitchFrames, first_seconds: float = 0.0) -> list[Note]:
    """The notes in order, to the nearest frame. Frame 0 lies at `first_seconds`."""
    level_db = frames.level_db
    dip_db = _dip_db(level_db)
    onsets = _onset_strength(frames, dip_db)
    midi = remove_vibrato(frames.midi.astype(float), FRAME_SECONDS)

    segments = fit_segments(frames, midi, onsets)
    segments = _join_glides(segments, midi, onsets)
    segments = _merge_fragments(segments, level_db, onsets)
    segments = _start_at_attacks(segments, frames, onsets)
    segments = [part for own in segments for part in _split_repeats(own, level_db, onsets)]
    pairs = zip_longest(segments, segments[1:])
    segments = [own for own, after in pairs if not _is_scoop(own, after, frames)]

    is_tongued = maximum_filter1d(dip_db, 7) >= _TONGUED_DIP_DB
    is_struck = maximum_filter1d(frames.leap_db, 3) >= ATTACK_LEAP_DB
    notes = []
    for index, segment in enumerate(segments):
        follows_on = index > 0 and segments[index - 1].stop == segment.start
        slurred = follows_on and not (is_tongued[segment.start] or is_struck[segment.start])
        start = first_seconds + segment.start * FRAME_SECONDS
        stop = first_seconds + segment.stop * FRAME_SECONDS
        strength = strength_of(level_db[segment.frames].max())
        confidence = float(frames.confidence[segment.frames].mean())
        centre = _centre_pitch(frames, midi, segment)
        notes.append(Note(start, stop, centre, slurred, strength=strength, confidence=confidence))
    return notes
