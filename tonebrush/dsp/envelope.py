"""A note's amplitude envelope: its level over time, and its attack, sustain and release.

Level curves have one value for each step of `STEP_SECONDS`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

STEP_SECONDS = 0.01

# Levels from the note's peak. Lower ones take in more of a soft note, and more of the room.
_ONSET_DB = -30
_AUDIBLE_DB = -40

# A struck note peaks at once, and is well down by its middle and further down near its end.
_NEAR_PEAK_DB = -2
_STRUCK_RISE_SECONDS = 0.1
_STRUCK_MIDDLE_DB = -4.5
_STRUCK_LATE_FALL_DB = 2.5

# A damper, in the terms of `find_damper`. Looser values would take beating for one.
_DAMPER_SPAN_STEPS = 10
_DAMPER_RATE_FACTOR = 3
_DAMPER_MARGIN_DB = 7
_DAMPER_FLOOR_DB = -60

# Where a note is long enough, this much counts as attack and as release. More leaves less sustain.
_STRUCK_ATTACK_SECONDS = 0.25
_HELD_ATTACK_SECONDS = 0.5
_RELEASE_SECONDS = 0.4
_RISEN_DB = 3  # below the sustain's median: a slow attack lasts until it gets this near
_RELEASE_DROP_DB = 4.5  # below the sustain; less would take tremolo for the release
# These margins keep the ends of the attack and of the release out of the sustain.
_ATTACK_MARGIN_STEPS = 10
_RELEASE_MARGIN_STEPS = 12

_RMS_FLOOR = 1e-4  # of the peak power (-40 dB), so that dividing by the RMS cannot raise silence


@dataclass(frozen=True)
class Envelope:
    """The segments of one note, indexed as what was measured is: in samples, or in frames."""

    onset: int
    settled: int  # the attack ends, and the sustain or the free decay starts
    release: int  # the player lets go, or a damper falls
    struck: bool  # it dies away while it is held, as a plucked or struck note does
    complete: bool  # the recording lasts until the note has died away


def step_samples(rate: int) -> int:
    """The number of samples in one step of a level curve."""
    return round(STEP_SECONDS * rate)


def seconds_to_steps(seconds: float) -> int:
    return round(seconds / STEP_SECONDS)


def _smooth(curve: np.ndarray, seconds: float) -> np.ndarray:
    """Take a centred moving average."""
    return np.asarray(uniform_filter1d(curve, seconds_to_steps(seconds) | 1, mode="reflect"))


def level_curve(samples: np.ndarray, rate: int, seconds: float = 0.04) -> np.ndarray:
    """Measure the [step] power of [sample, channel] audio, without DC and summed over channels.

    Each value is the mean over `seconds` around the middle of its step.
    """
    step = step_samples(rate)
    power = np.square(samples - samples.mean(axis=0), dtype=float).sum(axis=1)
    step_power = np.add.reduceat(power, np.arange(0, len(power), step)) / step
    return np.asarray(_smooth(step_power, seconds).clip(min=1e-30))


def slow_rms(samples: np.ndarray, rate: int, seconds: float) -> np.ndarray:
    """Measure the [sample, 1] RMS of [sample, channel] audio over `seconds`.

    It is smoothed twice, so that tremolo does not show in it.
    """
    power = _smooth(level_curve(samples, rate, seconds), seconds)
    rms = np.sqrt(np.maximum(power, _RMS_FLOOR * power.max() + 1e-30))
    step_centres = (np.arange(len(power)) + 0.5) * step_samples(rate)
    return np.asarray(np.interp(np.arange(len(samples)), step_centres, rms)[:, None])


def find_end_above(level_db: np.ndarray, threshold_db: float) -> int:
    """The index just after the last level above the threshold. There must be one."""
    return int(np.flatnonzero(level_db > threshold_db)[-1]) + 1


def is_decaying(decibels: np.ndarray, step: float) -> bool:
    """Whether a note peaks at once and then only falls, as a struck one does.

    `decibels` is its level from its peak, starting at the onset, with values `step` seconds apart.
    """
    length = find_end_above(decibels, _AUDIBLE_DB)
    width = length // 6 + 1
    middle_db = decibels[int(0.3 * length) :][:width].mean()
    late_db = decibels[int(0.7 * length) :][:width].mean()
    rise_seconds = np.argmax(decibels > _NEAR_PEAK_DB) * step
    keeps_falling = middle_db < _STRUCK_MIDDLE_DB and late_db < middle_db - _STRUCK_LATE_FALL_DB
    return bool(rise_seconds < _STRUCK_RISE_SECONDS and keeps_falling)


def find_damper(
    level_db: np.ndarray,
    *,
    span: int,
    rate_factor: int,
    margin_db: float,
    floor_db: float = -np.inf,
) -> int:
    """Find where a struck note is damped or faded out. If it never is, return the curve's length.

    `level_db` is the level from the note's peak, starting at the onset. A damper shows as a fall,
    over `span` values, that is `margin_db` more than `rate_factor` times the note's mean decay so
    far would give. The first `rate_factor` spans are ignored, and so are levels below `floor_db`.
    """
    before_db = level_db[:-span]
    fall_db = before_db - level_db[span:]
    age = np.arange(len(fall_db))
    horizon = rate_factor * span
    threshold_db = margin_db - horizon * before_db / (age + 1)
    is_damped = (age > horizon) & (fall_db > threshold_db) & (before_db > floor_db)
    return int(np.argmax(is_damped)) if is_damped.any() else len(level_db)


def _segment_struck_note(level_db: np.ndarray, onset: int, end: int) -> tuple[int, int]:
    """The steps at which the attack and the free decay end."""
    decay_steps = find_damper(
        level_db[onset:],
        span=_DAMPER_SPAN_STEPS,
        rate_factor=_DAMPER_RATE_FACTOR,
        margin_db=_DAMPER_MARGIN_DB,
        floor_db=_DAMPER_FLOOR_DB,
    )
    attack_steps = min(seconds_to_steps(_STRUCK_ATTACK_SECONDS), (end - onset) // 4)
    return onset + attack_steps, onset + decay_steps


def _segment_held_note(level_db: np.ndarray, onset: int, end: int) -> tuple[int, int]:
    """The steps at which the attack and the sustain end."""
    late_sustain_db = np.quantile(level_db[(onset + end) // 2 : end], 0.75)
    sustain_end = find_end_above(level_db[:end], late_sustain_db - _RELEASE_DROP_DB)
    sustain_db = np.median(level_db[onset:sustain_end])
    rise_steps = int(np.argmax(level_db[onset:] > sustain_db - _RISEN_DB))
    attack_steps = max(seconds_to_steps(_HELD_ATTACK_SECONDS), rise_steps + _ATTACK_MARGIN_STEPS)
    return onset + min(attack_steps, (sustain_end - onset) // 3), sustain_end


def measure_envelope(samples: np.ndarray, rate: int) -> Envelope:
    """Segment the one note in [sample, channel] audio. The result is in samples."""
    power = level_curve(samples, rate)
    level_db = 10 * np.log10(power / power.max())
    onset = int(np.argmax(level_db > _ONSET_DB))
    end = find_end_above(level_db, _AUDIBLE_DB)
    struck = is_decaying(level_db[onset:], STEP_SECONDS)
    segment = _segment_struck_note if struck else _segment_held_note
    settled, sustain_end = segment(level_db, onset, end)

    # The release starts a little before the level drops. A note that is cut off gets one too.
    sustain_steps = sustain_end - settled
    before_drop = sustain_end - min(_RELEASE_MARGIN_STEPS, sustain_steps // 8)
    before_end = len(level_db) - min(seconds_to_steps(_RELEASE_SECONDS), sustain_steps // 4)
    release = max(min(before_drop, before_end), settled)

    step = step_samples(rate)
    return Envelope(
        onset=onset * step,
        settled=min(settled * step, len(samples)),
        release=min(release * step, len(samples)),
        struck=struck,
        complete=end < len(level_db),
    )
