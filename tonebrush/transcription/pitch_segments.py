"""Choosing a line's notes from the transcriber's activations and the f0 curve, by dynamic programming.

Every frame is a rest or belongs to a note of one pitch. A note costs something to start, unless the
transcriber hears its onset, and each of its frames costs what the two sources hold against that pitch.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.ndimage import convolve1d, maximum_filter1d, median_filter, minimum_filter1d

from ..dsp.kernels import JIT_OPTIONS
from .f0 import TRACKED_RMS, VOICED_CONFIDENCE, PitchFrames
from .transcriber import LOWEST_PITCH, PITCHES, Activations, peaks_in_time

# Costs are in semitones of error over one frame. They were chosen on held-out lines.
_NOTE_COST = 9.0
_ONSET_GAIN = 13.0  # of a sure onset, so that a likely one pays for a note even at the pitch of the last
_VOICING_GAIN = 6.0  # of a start where the tracker begins to hear a pitch
_REST_GAIN = 1.0
_SOUNDING_GAIN = 3.0
_VOICED_GAIN = 1.5
_SALIENCE_COST = 0.4  # of a pitch that the transcriber does not hear, while it hears another
_MOST_ERROR_SEMITONES = 1.6  # so that a brief slip of the f0 is no note
_HEARD_ERROR_SEMITONES = 0.8  # the same for a pitch that the transcriber hears
_NEIGHBOUR_SHARE = 0.4  # of an onset a semitone away, where a scoop may have put it
_OCTAVE_SHARE = 0.65  # of one an octave below
_LEAP_DB = 4.5  # from one period to the next, which the transcriber's long windows can miss in a ringing string
_STEADY_SEMITONES = 0.3
_LEAP_FACTOR = 2.5  # on the probability of an onset there

_SHORTEST_FRAMES = 4
_LEAST_SOUNDING = 0.1  # for a pitch to be tried
_FAINT_DB = (-34.0, -22.0)  # under the loudest moment, over which an f0 comes to count as a note by itself


@dataclass(frozen=True)
class Segment:
    start: int  # the transcriber's frames
    stop: int
    pitch: int  # MIDI

    @property
    def frames(self) -> slice:
        return slice(self.start, self.stop)


@njit(**JIT_OPTIONS)
def _cheapest_segments(costs: np.ndarray, start_costs: np.ndarray, shortest: int) -> np.ndarray:
    """[segment, (start, stop, pitch)] of the best notes between rests, last first. Both costs are [frame, pitch]."""
    frames, pitches = costs.shape
    totals = np.full(pitches, 1e30)  # of the best path that is now in a note of each pitch
    starts = np.zeros(pitches, np.int64)
    chosen = np.full((frames, 2), -1)  # the start and pitch of the note that best ends there
    best = np.zeros(frames + 1)  # the cost of all before each frame
    for frame in range(shortest - 1, frames):
        start = frame + 1 - shortest
        for pitch in range(pitches):
            totals[pitch] += costs[frame, pitch]
            fresh = best[start] + start_costs[start, pitch]
            for earlier in range(start, frame + 1):
                fresh += costs[earlier, pitch]
            if fresh < totals[pitch]:
                totals[pitch], starts[pitch] = fresh, start
        pitch = int(totals.argmin())
        best[frame + 1] = min(best[frame], totals[pitch])
        if totals[pitch] < best[frame]:
            chosen[frame, 0], chosen[frame, 1] = starts[pitch], pitch

    segments = np.empty((frames, 3), np.int64)
    count, stop = 0, frames
    while stop > 0:
        start, pitch = chosen[stop - 1]
        if start < 0:
            stop -= 1
            continue
        segments[count, 0], segments[count, 1], segments[count, 2] = start, stop, pitch
        count, stop = count + 1, start
    return segments[:count]


def _voicing(frames: PitchFrames) -> np.ndarray:
    """[frame] from 0 to 1: the tracker's confidence, where the sound is too loud to be a hum in a rest."""
    loudness = np.interp(frames.level_db - 20 * np.log10(TRACKED_RMS), _FAINT_DB, (0, 1))
    return np.asarray(frames.confidence * loudness, np.float32)


def _frame_costs(frames: PitchFrames, sounding: np.ndarray, salience: np.ndarray, pitches: np.ndarray) -> np.ndarray:
    """[frame, pitch] costs over that of a rest. `sounding` and `salience` have that shape too."""
    distance = np.abs(pitches.astype(np.float32) - frames.midi[:, None])
    most_error = _MOST_ERROR_SEMITONES + (_HEARD_ERROR_SEMITONES - _MOST_ERROR_SEMITONES) * salience
    error = frames.confidence[:, None] * np.minimum(distance, most_error)
    misfit = error + _SALIENCE_COST * (salience.max(axis=1, keepdims=True) - salience)

    voicing = _voicing(frames)
    gain = _SOUNDING_GAIN * sounding.max(axis=1) + _VOICED_GAIN * voicing - _REST_GAIN
    highest = np.where(voicing >= VOICED_CONFIDENCE, -0.01, np.inf)  # a glide between two notes is no rest
    return np.asarray(np.minimum(misfit - gain[:, None], highest[:, None]), np.float32)


def _start_costs(onset: np.ndarray, voicing: np.ndarray) -> np.ndarray:
    """[frame, pitch]. Only the peak of an onset can pay for a note, or one onset would start several."""
    spread = convolve1d(onset, [_NEIGHBOUR_SHARE, 1, _NEIGHBOUR_SHARE], axis=1, mode="constant")
    spread[:, 12:] = np.maximum(spread[:, 12:], _OCTAVE_SHARE * spread[:, :-12])
    costs = _NOTE_COST - _ONSET_GAIN * spread.clip(max=1)
    earlier_voicing = np.r_[0, 0, voicing][: len(voicing)]
    costs -= _VOICING_GAIN * (voicing - earlier_voicing).clip(min=0)[:, None]
    return np.asarray(np.where(peaks_in_time(spread), costs, costs.clip(min=_NOTE_COST / 4)), np.float32)


def _is_struck_again(frames: PitchFrames) -> np.ndarray:
    """[frame] whether the level leaps nearby while a steady pitch dies away."""
    has_leap = maximum_filter1d(frames.leap_db, 3) >= _LEAP_DB
    is_steady = maximum_filter1d(frames.midi, 7) - minimum_filter1d(frames.midi, 7) < _STEADY_SEMITONES
    is_decaying = median_filter(frames.leap_db, 7) < 0
    return np.asarray(has_leap & is_steady & is_decaying)


def _with_lead_ins_joined(segments: list[Segment]) -> list[Segment]:
    """A note whose attack comes in two steps has a first segment of the least length, at its own pitch."""
    joined = segments[:1]
    for segment in segments[1:]:
        before = joined[-1]
        is_shortest = before.stop - before.start == _SHORTEST_FRAMES
        if is_shortest and (before.stop, before.pitch) == (segment.start, segment.pitch):
            joined[-1] = Segment(before.start, segment.stop, segment.pitch)
        else:
            joined.append(segment)
    return joined


def fit_segments(frames: PitchFrames, activations: Activations) -> list[Segment]:
    """The segments in order. There is one of `frames` for each of the transcriber's."""
    tracked = np.rint(frames.midi[_voicing(frames) >= VOICED_CONFIDENCE]) - LOWEST_PITCH
    is_tried = (activations.sounding.max(axis=0) > _LEAST_SOUNDING) | np.isin(np.arange(PITCHES), tracked)
    tried = np.flatnonzero(maximum_filter1d(is_tried, 3))
    if not len(tried):
        return []
    sounding, share = activations.sounding[:, tried], activations.share[:, tried]
    # The line is the loudest of the notes that sound together.
    prominence = (share / ((sounding * share).max(axis=1, keepdims=True) + 1e-3)).clip(max=1)
    coming_prominence = maximum_filter1d(prominence, 5, axis=0, origin=-2)
    costs = _frame_costs(frames, sounding, sounding * prominence, LOWEST_PITCH + tried)
    onset = np.zeros_like(activations.onset)
    onset[:, tried] = activations.onset[:, tried] * coming_prominence
    onset[_is_struck_again(frames)] *= _LEAP_FACTOR
    start_costs = _start_costs(onset, _voicing(frames))[:, tried]
    rows = _cheapest_segments(np.ascontiguousarray(costs), np.ascontiguousarray(start_costs), _SHORTEST_FRAMES)
    segments = [Segment(start, stop, LOWEST_PITCH + int(tried[index])) for start, stop, index in rows[::-1].tolist()]
    return _with_lead_ins_joined(segments)
