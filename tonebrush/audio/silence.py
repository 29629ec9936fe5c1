"""Finding where a sound rises out of the silence or the noise floor before it."""

from typing import NamedTuple

import numpy as np

SILENCE_DB = 66.0  # below the loudest moment
ROOM_DB = 35.0  # a steady floor that is at least this far down is silence too
MARGIN_SECONDS = 0.002  # to keep before the sound
FADE_SECONDS = 0.001  # over a new start, which would otherwise click
_LOUDEST_SECONDS = 0.01  # over which the loudest moment is measured
_SOUNDING_DB = 15.0  # below the loudest moment; no peak of a noise floor gets this far
_STEP_RATIO = 8.0  # of power, from a floor to what follows it
_LEAP_RATIO = 100.0  # the same after a very short floor, which could be the foot of a swell
_SHORTEST_LEAD_SECONDS = 0.001  # fewer samples give no usable variance
_STEADY_SECONDS = 0.01  # a shorter stretch of hum or rumble has no steady level


def _running_variance(samples: np.ndarray) -> np.ndarray:
    """[sample]: the variance of [sample, channel] audio so far, summed over the channels."""
    counts = np.arange(1, len(samples) + 1)[:, None]
    means = np.cumsum(samples, axis=0, dtype=float) / counts
    mean_squares = np.cumsum(np.square(samples, dtype=float), axis=0) / counts
    return np.asarray((mean_squares - np.square(means)).sum(axis=1))


class _ChangePoint(NamedTuple):
    sample: int
    power_before: float
    power_after: float


def _find_change_point(samples: np.ndarray, shortest: int, silent_power: float) -> _ChangePoint:
    """Find the sample that best splits [sample, channel] audio into two steady parts.

    It minimises Akaike's information criterion. Both parts have at least `shortest` samples.
    """
    splits = np.arange(shortest, len(samples) - shortest + 1)
    before = _running_variance(samples)[splits - 1].clip(min=silent_power)
    after = _running_variance(samples[::-1])[::-1][splits].clip(min=silent_power)
    criterion = splits * np.log(before) + (len(samples) - splits) * np.log(after)
    best = np.argmin(criterion)
    return _ChangePoint(int(splits[best]), float(before[best]), float(after[best]))


def lead_frames(samples: np.ndarray, rate: int) -> int:
    """Count the samples of silence or steady floor that lead [sample, channel] audio at `rate` Hz.

    A sound that starts at once has none, and so has one that swells from its first sample.
    """
    power = np.square(samples - samples.mean(axis=0)).sum(axis=1)
    block = round(_LOUDEST_SECONDS * rate)
    loudest = float(np.add.reduceat(power, np.arange(0, len(power), block)).max()) / block
    shortest = round(_SHORTEST_LEAD_SECONDS * rate)
    steady = round(_STEADY_SECONDS * rate)
    surely_sounding = int(np.argmax(power >= loudest * 10 ** (-_SOUNDING_DB / 10)))
    if not loudest or surely_sounding < shortest or len(samples) < 2 * shortest:
        return 0
    silent_power = loudest * 10 ** (-SILENCE_DB / 10)
    head = samples[: surely_sounding + 2 * shortest]
    onset = _find_change_point(head, shortest, silent_power)
    # What precedes that may end in a quiet part of the sound, such as a breath or a softer note.
    while onset.sample >= 2 * steady:
        earlier = _find_change_point(samples[: onset.sample], steady, silent_power)
        if earlier.power_after < _STEP_RATIO * earlier.power_before:
            break
        onset = earlier

    lead = onset.sample
    floor_power = onset.power_before
    # A lead too short to be steady is the foot of a swell, unless the sound leaps up after it.
    power_after = samples[lead : 2 * lead].var(axis=0).sum()
    if lead < 2 * steady and power_after < _LEAP_RATIO * floor_power:
        return 0
    return lead if floor_power <= loudest * 10 ** (-ROOM_DB / 10) else 0
