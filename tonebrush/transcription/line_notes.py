"""The notes of a melodic line: each one's times, pitch, strength and confidence, and whether it is slurred."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d

from .f0 import FRAME_SECONDS, JUMP_SEMITONES, TRACKED_RMS, VOICED_CONFIDENCE, PitchFrames
from .notes import ATTACK_LEAP_DB, Note, strength_of
from .pitch_segments import Segment, fit_segments
from .transcriber import HOP_SECONDS, LOWEST_PITCH, Activations

_FRAMES_A_HOP = round(HOP_SECONDS / FRAME_SECONDS)  # the f0 has more frames than the transcriber
_DIP_FRAMES = 16  # to either side of a dip, within which the level must recover
_TONGUED_DIP_DB = 6.0  # the least between two notes that are not slurred
_GLIDE_SHARE = 0.7  # of the way to its neighbours, which a glide's own slope covers
_HELD_SEMITONES, _HELD_FRAMES = 0.3, 12  # a segment that stays within so little for so long is no glide
_FALTER_FRAMES = 10  # a shorter segment between two glides is a part of their slide
_TRACKED_SHARE = 0.3  # of a note's frames, in which the f0 must lie near it to give its pitch
_UNCERTAIN, _UNHEARD = 0.6, 0.02  # confidences
_FAINT_DB = -28.0  # under the loudest moment
_SHARED_PERIOD_PITCH = 33  # a lower f0 may be only the period that the notes of a chord share


def _has_attack(frames: PitchFrames) -> np.ndarray:
    """[frame] whether the level dips or leaps nearby, as it does not in a slur."""
    size, half = _DIP_FRAMES + 1, _DIP_FRAMES // 2
    before = maximum_filter1d(frames.level_db, size, origin=half, mode="nearest")
    after = maximum_filter1d(frames.level_db, size, origin=-half, mode="nearest")
    dip_db = np.minimum(before, after) - frames.level_db
    is_tongued = maximum_filter1d(dip_db, 7) >= _TONGUED_DIP_DB
    is_struck = maximum_filter1d(frames.leap_db, 5) >= ATTACK_LEAP_DB
    return np.asarray(is_tongued | is_struck)


def _is_glide(midi: np.ndarray, steps: Sequence[int]) -> bool:
    """Whether a segment's f0 only passes through its pitch. `steps` are the semitones of the slurs at its ends."""
    if not steps or steps[0] * steps[-1] <= 0:
        return False
    _, frames_at_each_pitch = np.unique(np.rint(midi / _HELD_SEMITONES), return_counts=True)
    if frames_at_each_pitch.max() > _HELD_FRAMES:
        return False
    quarter = len(midi) // 4
    middle = midi[quarter : len(midi) - quarter]  # a note with a scoop at each end is level here
    if np.abs(np.diff(middle)).max() > JUMP_SEMITONES:
        return False
    travel = (middle[-1] - middle[0]) * len(midi) / (len(middle) - 1)
    return bool(travel / np.mean(steps) > _GLIDE_SHARE)


def _without_glides(slur: Sequence[Segment], midi: np.ndarray) -> list[Segment]:
    """The notes of segments that are slurred together. A glide belongs half to each of the notes at its ends."""
    steps = [after.pitch - before.pitch for before, after in pairwise(slur)]
    is_glide = [_is_glide(midi[own.frames], steps[max(index - 1, 0) : index + 1]) for index, own in enumerate(slur)]
    if not any(is_glide[1:-1]):  # alone, a slope at either end is a scoop or a fall of the note's own
        return list(slur)
    for index in range(1, len(slur) - 1):  # a long slide may falter
        is_brief = slur[index].stop - slur[index].start < _FALTER_FRAMES
        is_glide[index] |= is_brief and is_glide[index - 1] and is_glide[index + 1]
    held = [segment for segment, glides in zip(slur, is_glide, strict=True) if not glides] or [slur[len(slur) // 2]]
    edges = [slur[0].start, *((before.stop + after.start) // 2 for before, after in pairwise(held)), slur[-1].stop]
    return [Segment(start, stop, segment.pitch) for segment, (start, stop) in zip(held, pairwise(edges), strict=True)]


def _slurs(segments: Sequence[Segment], has_attack: np.ndarray) -> list[list[Segment]]:
    """Group the segments that have neither a rest nor an attack between them."""
    slurs: list[list[Segment]] = []
    for segment in segments:
        if slurs and slurs[-1][-1].stop == segment.start and not has_attack[segment.start]:
            slurs[-1].append(segment)
        else:
            slurs.append([segment])
    return slurs


def follows_pitch(frames: PitchFrames, midi: float) -> bool:
    """Whether the tracker followed a note of about this pitch in these frames, and not another that rings with it."""
    is_near = (np.abs(frames.midi - midi) < JUMP_SEMITONES) & (frames.confidence >= VOICED_CONFIDENCE)
    return bool(is_near.mean() >= _TRACKED_SHARE)


def _centre_pitch(frames: PitchFrames, pitch: int) -> float:
    """The median of the f0 near a note's semitone, in which sure and loud frames count for more."""
    if not follows_pitch(frames, pitch):
        return float(pitch)
    weights = frames.confidence**2 * 10 ** (frames.level_db / 40) * (np.abs(frames.midi - pitch) < JUMP_SEMITONES)
    order = frames.midi.argsort()
    return float(frames.midi[order[np.searchsorted(weights[order].cumsum(), weights.sum() / 2)]])


def _confidence(activations: Activations, segment: Segment) -> float:
    """The probability that it sounds, within a semitone of its pitch. It is halved if no onset is heard."""
    index = segment.pitch - LOWEST_PITCH
    pitches = slice(max(index - 1, 0), index + 2)
    onset = activations.onset[max(segment.start - 2, 0) : segment.start + 3, pitches].sum(axis=1).max()
    sounding = np.sort(activations.sounding[segment.frames, pitches].sum(axis=1).clip(max=1))
    surer_half = sounding[len(sounding) // 2 :]  # leaves out its glides and its release
    return float(surer_half.mean() * (1 + min(onset, 1)) / 2)


def _is_doubtful(frames: PitchFrames, activations: Activations, segment: Segment) -> bool:
    """Whether it is more likely a hum in a rest, or the period that a chord's partials share, than a note."""
    confidence = _confidence(activations, segment)
    level_db = np.median(frames.level_db[segment.frames]) - 20 * np.log10(TRACKED_RMS)
    is_faint = level_db < _FAINT_DB and confidence < _UNCERTAIN
    return bool(is_faint or (segment.pitch <= _SHARED_PERIOD_PITCH and confidence < _UNHEARD))


def segment_notes(frames: PitchFrames, activations: Activations) -> list[Note]:
    """The notes in order. The frames and the activations start at the same time."""
    count = min(len(activations), -(-len(frames) // _FRAMES_A_HOP))
    widened = replace(frames, leap_db=maximum_filter1d(frames.leap_db, _FRAMES_A_HOP))  # a leap lasts one frame
    hops = widened[: _FRAMES_A_HOP * count : _FRAMES_A_HOP]
    has_attack = _has_attack(frames)[::_FRAMES_A_HOP]
    slurs = _slurs(fit_segments(hops, activations[:count]), has_attack)
    segments = [segment for slur in slurs for segment in _without_glides(slur, hops.midi)]
    segments = [segment for segment in segments if not _is_doubtful(hops, activations, segment)]
    starts = [activations.onset_seconds(segment.start, segment.pitch - LOWEST_PITCH) for segment in segments]
    notes = []
    for index, segment in enumerate(segments):
        own = frames[_FRAMES_A_HOP * segment.start : _FRAMES_A_HOP * segment.stop]
        follows_on = index > 0 and segments[index - 1].stop == segment.start
        leads_on = index + 1 < len(segments) and segments[index + 1].start == segment.stop
        note = Note(
            start=starts[index],
            stop=starts[index + 1] if leads_on else activations.seconds(segment.stop),
            midi=_centre_pitch(own, segment.pitch),
            slurred=follows_on and not has_attack[segment.start],
            strength=strength_of(own.level_db.max()),
            confidence=_confidence(activations, segment),
        )
        notes.append(note)
    return notes
