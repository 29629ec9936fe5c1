"""Recognising a gap that lies in a rest, so that it is filled from the rest alone.

Every method of filling a gap reads tens of milliseconds to either side, and would carry a note or
a consonant that lies there into the rest.
"""

from dataclasses import dataclass

import numpy as np

from ..dsp.windows import fade_in
from .interpolation import CONTEXT_SECONDS, Gap, interpolate_gaps

#: Over which a sound at a gap's edge dies away into it.
RING_OUT_SECONDS = 0.02
_SHORTEST_GAP_SECONDS = 0.01  # a shorter gap takes too little from a sound beside it to be heard
_FRAME_SECONDS = 0.0125  # over which levels are measured; the pulses of a low voice are closer
_NEARBY_FRAMES = 32  # on each side
_REST_DB = 25.0  # under the loudest frame nearby, at which an edge is in a rest
_OTHER_SOUND_DB = 10.0  # a frame that is this much louder or fainter than an edge is another sound
_ONSET_FRAMES = 3  # a sound that rises so much within these has barely begun at the edge
_HISS_HZ = 2500  # RMS frequency above which a sound is a hiss, as of an "s" or a hi-hat
_HISS_FRAMES = 20  # within which such a sound ends, so that it cannot have filled a gap


@dataclass(frozen=True)
class Rest:
    start: int  # samples
    stop: int
    power: float  # the mean square at the gap's quieter edge


def _measure_levels(side: np.ndarray, size: int) -> np.ndarray:
    """The [frame] dB of the first frames of [channel, sample] audio."""
    count = side.shape[1] // size
    frames = side[:, : count * size].reshape(len(side), count, size)
    return np.asarray(10 * np.log10(np.square(frames).mean(axis=(0, 2)) + 1e-20))


def _count_until(flags: np.ndarray) -> int:
    """Count the flags before the first true one."""
    return int(np.argmax(np.r_[flags, True]))


def _ends_at_edge(side: np.ndarray, size: int, rate: int) -> bool:
    """Whether the sound of a side, whose [channel, sample] audio runs away from the gap, ends there."""
    levels_db = _measure_levels(side, size)
    if levels_db[: 1 + _ONSET_FRAMES].max() > levels_db[0] + _OTHER_SOUND_DB:
        return True
    treble_db = _measure_levels(np.diff(side, prepend=side[:, :1]), size)
    hiss_gain_db = 20 * np.log10(2 * np.sin(np.pi * _HISS_HZ / rate))  # of taking differences
    is_hiss = treble_db[0] - levels_db[0] > hiss_gain_db
    has_ended = treble_db[:_HISS_FRAMES] < treble_db[0] - _OTHER_SOUND_DB
    return bool(is_hiss and has_ended.any())


def find_rest(samples: np.ndarray, gap: Gap, rate: int) -> Rest | None:
    """Find the rest that holds a gap in [channel, sample] audio; None if sound goes on into the gap.

    One edge must be in a rest. The other may have a sound that ends there, and so the rest does too.
    """
    start, stop = gap
    size = round(_FRAME_SECONDS * rate)
    sides = samples[:, :start][:, ::-1], samples[:, stop:]
    if stop - start < _SHORTEST_GAP_SECONDS * rate or min(side.shape[1] for side in sides) < size:
        return None
    sides_db = [_measure_levels(side, size) for side in sides]
    loudest_db = max(levels_db[:_NEARBY_FRAMES].max() for levels_db in sides_db)
    rest_db = min(levels_db[0] for levels_db in sides_db)
    if rest_db > loudest_db - _REST_DB:
        return None

    lengths = []
    for side, levels_db in zip(sides, sides_db, strict=True):
        if levels_db[0] < max(rest_db + _OTHER_SOUND_DB, loudest_db - _REST_DB):
            frames = _count_until(levels_db > levels_db[0] + _OTHER_SOUND_DB)
            # The last of those frames may hold the other sound's first samples.
            lengths.append(max(frames - 1, 1) * size)
        elif _ends_at_edge(side, size, rate):
            lengths.append(0)
        else:
            return None
    return Rest(start - lengths[0], stop + lengths[1], 10 ** (rest_db / 10))


def ring_out(samples: np.ndarray, length: int, rate: int) -> np.ndarray:
    """Continue [channel, sample] audio for `length` samples, over which it fades to silence."""
    history = samples[:, -round(CONTEXT_SECONDS * rate) :]
    known = history.shape[1]
    gaps = [(known, known + length)]
    continued = np.array([interpolate_gaps(np.pad(channel, (0, length)), gaps, rate) for channel in history])
    peak = np.abs(history[:, -length:]).max(initial=0)
    return np.asarray(continued[:, known:].clip(-peak, peak) * fade_in(length)[::-1])


def interpolate_in_rest(samples: np.ndarray, gap: Gap, rest: Rest, rate: int) -> np.ndarray:
    """Fill a gap of [channel, sample] audio with what its rest predicts, such as hum.

    A sound that ends the rest at one of the gap's edges dies away into it.
    """
    start, stop = gap
    inside = start - rest.start, stop - rest.start
    most_solved = CONTEXT_SECONDS * rate
    filled = [interpolate_gaps(channel, [inside], rate, most_solved) for channel in samples[:, rest.start : rest.stop]]
    fill = np.array(filled)[:, slice(*inside)]
    length = min(round(RING_OUT_SECONDS * rate), stop - start)
    if rest.start == start:
        fill[:, :length] += ring_out(samples[:, :start], length, rate)
    if rest.stop == stop:
        fill[:, -length:] += ring_out(samples[:, stop:][:, ::-1], length, rate)[:, ::-1]
    return fill
