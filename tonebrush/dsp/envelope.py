"""Where a note starts, settles and is released, and whether it dies away by itself."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

#: Seconds from one reading of a level curve to the next.
STEP = 0.01
_AUDIBLE_DB = 40
_RELEASE_DB = 4.5  # below the body
_ATTACK_SECONDS, _RELEASE_SECONDS = 0.5, 0.4  # that count as such, if the note is long enough


def step_samples(rate: int) -> int:
    return round(STEP * rate)


def level_curve(samples: np.ndarray, rate: int, seconds: float = 0.04) -> np.ndarray:
    """[step] power of [sample, channel], over these seconds around the middle of each step."""
    power = np.square(samples - samples.mean(axis=0), dtype=float).sum(axis=1)
    means = np.add.reduceat(power, np.arange(0, len(power), step_samples(rate))) / step_samples(rate)
    return np.asarray(uniform_filter1d(means, round(seconds / STEP) | 1, mode="reflect").clip(min=1e-30))


def is_decaying(decibels: np.ndarray, step: float) -> bool:
    """Whether a level curve, in dB from its peak and from the onset on, peaks at once and then only falls."""
    length = int(np.flatnonzero(decibels > -_AUDIBLE_DB)[-1]) + 1
    parts = (decibels[int(start * length) : int(start * length) + length // 6 + 1] for start in (0.3, 0.7))
    middle, late = (part.mean() for part in parts)
    return bool(np.argmax(decibels > -2) * step < 0.1 and middle < -4.5 and late < middle - 2.5)


@dataclass(frozen=True)
class Envelope:
    """In samples. The attack lies before `settled`, and the release from `release` on."""

    onset: int
    settled: int
    release: int
    struck: bool


def measure_envelope(samples: np.ndarray, rate: int) -> Envelope:
    power = level_curve(samples, rate)
    decibels = 10 * np.log10(power / power.max())
    audible = np.flatnonzero(decibels > -_AUDIBLE_DB)
    onset, end = int(np.argmax(decibels > -30)), int(audible[-1]) + 1
    struck = is_decaying(decibels[onset:], STEP)
    if struck:
        # A damper shows as a fall far faster than the note's own.
        fall, age = decibels[onset:-10] - decibels[onset + 10 :], np.arange(max(0, len(decibels) - onset - 10))
        damped = np.flatnonzero(
            (age > 30) & (fall > 7 - 30 * decibels[onset:-10] / (age + 1)) & (decibels[onset:-10] > -60)
        )
        last = onset + int(damped[0]) if len(damped) else len(decibels)
        settled = onset + min(round(0.5 * _ATTACK_SECONDS / STEP), (end - onset) // 4)
    else:
        late = decibels[(onset + end) // 2 : end]
        last = int(np.flatnonzero(decibels[:end] > np.quantile(late, 0.75) - _RELEASE_DB)[-1]) + 1
        risen = onset + int(np.argmax(decibels[onset:] > np.median(decibels[onset:last]) - 3))
        settled = min(max(onset + round(_ATTACK_SECONDS / STEP), risen + 10), onset + (last - onset) // 3)
    release = min(
        last - min(12, (last - settled) // 8),
        len(decibels) - min(round(_RELEASE_SECONDS / STEP), (last - settled) // 4),
    )
    step = step_samples(rate)
    return Envelope(
        onset * step, min(settled * step, len(samples)), min(max(release, settled) * step, len(samples)), struck
    )


def slow_rms(samples: np.ndarray, rate: int, seconds: float) -> np.ndarray:
    """[sample, 1]: the root mean square over these seconds, smoothed twice so that tremolo does not show in it."""
    power = uniform_filter1d(level_curve(samples, rate, seconds), round(seconds / STEP) | 1, mode="reflect")
    centres = (np.arange(len(power)) + 0.5) * step_samples(rate)
    level = np.sqrt(np.maximum(power, 1e-4 * power.max() + 1e-30))
    return np.asarray(np.interp(np.arange(len(samples)), centres, level)[:, None])
