"""Random draws, envelopes and filters, from which the parts of a mixture are built.

Audio is [sample] at `RATE`. Lengths are in samples, and other times in seconds.
"""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeVar

import numpy as np
import soxr
from numpy.random import Generator
from scipy.signal import lfilter

from .sources import RATE, Recording

Item = TypeVar("Item")


def pick(rng: Generator, items: Sequence[Item]) -> Item:
    return items[int(rng.integers(len(items)))]


def pick_weighted(rng: Generator, weights: Mapping[Item, float]) -> Item:
    chances = np.array(list(weights.values()))
    return list(weights)[rng.choice(len(chances), p=chances / chances.sum())]


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def random_gain(rng: Generator, low_db: float, high_db: float) -> float:
    return float(10 ** (rng.uniform(low_db, high_db) / 20))


def to_samples(seconds: float) -> int:
    return max(1, round(seconds * RATE))


def times(length: int) -> np.ndarray:
    return np.arange(length, dtype=np.float32) / RATE


def white_noise(rng: Generator, length: int) -> np.ndarray:
    return rng.standard_normal(length, np.float32)


def decay(length: int, time_constant: float) -> np.ndarray:
    return np.exp(-times(length) / time_constant)


def noise_burst(rng: Generator, time_constant: float) -> np.ndarray:
    """White noise that starts at once, and dies away by about 60 dB."""
    length = to_samples(7 * time_constant)
    return np.asarray(white_noise(rng, length) * decay(length, time_constant))


def faded(samples: np.ndarray, attack: float, release: float) -> np.ndarray:
    """Fade in and out linearly. A time of 0 is a hard gate."""
    elapsed = times(len(samples)) + 1 / RATE
    gains = np.minimum(elapsed / (attack + 1e-9), elapsed[::-1] / (release + 1e-9))
    return np.asarray(samples * np.minimum(gains, 1))


def unit_rms(samples: np.ndarray) -> np.ndarray:
    return np.asarray(samples / (np.sqrt(np.square(samples).mean()) + 1e-9), np.float32)


def unit_peak(samples: np.ndarray) -> np.ndarray:
    return np.asarray(samples / (np.abs(samples).max() + 1e-9), np.float32)


def add_at(total: np.ndarray, sound: np.ndarray, start: int) -> None:
    """Add a sound in place. What lies beyond either end is left out."""
    first = max(start, 0)
    last = min(start + len(sound), len(total))
    if first < last:
        total[first:last] += sound[first - start : last - start]


def biquad(samples: np.ndarray, kind: Literal["low", "high", "band"], hertz: float, q: float = 0.7) -> np.ndarray:
    """Apply a second-order low-pass, high-pass or band-pass filter, made by the bilinear transform."""
    radians = 2 * np.pi * min(hertz, 0.48 * RATE) / RATE
    cosine = np.cos(radians)
    damping = np.sin(radians) / (2 * q)
    numerators = {
        "low": np.array([1, 2, 1]) * (1 - cosine) / 2,
        "high": np.array([1, -2, 1]) * (1 + cosine) / 2,
        "band": np.array([1, 0, -1]) * damping,
    }
    return np.asarray(lfilter(numerators[kind], [1 + damping, -2 * cosine, 1 - damping], samples), np.float32)


def one_pole(samples: np.ndarray, hertz: float) -> np.ndarray:
    """Apply a low-pass filter of 6 dB an octave."""
    pole = np.exp(-2 * np.pi * hertz / RATE)
    return np.asarray(lfilter([1 - pole], [1, -pole], samples), np.float32)


def equalised(rng: Generator, samples: np.ndarray) -> np.ndarray:
    """Apply a random high shelf and a random peak."""
    lows = one_pole(samples, log_uniform(rng, 200, 6000))
    shelved = lows + random_gain(rng, -14, 14) * (samples - lows)
    band = biquad(shelved, "band", log_uniform(rng, 100, 12_000), log_uniform(rng, 0.5, 3))
    return np.asarray(shelved + (random_gain(rng, -10, 10) - 1) * band)


def play(recording: Recording, start: int, length: int, speed: float) -> np.ndarray:
    """Play at most `length` samples of a recording from `start`, as a tape at this speed would."""
    samples = recording.read(start, start + int(length * speed) + 2)
    if speed != 1:
        samples = soxr.resample(samples, speed, 1, "QQ")
    return samples[:length]


def excerpt(rng: Generator, recording: Recording, length: int, speed: float = 1) -> np.ndarray:
    """Play exactly `length` samples from a random place. A short recording is followed by silence."""
    start = int(rng.integers(max(1, len(recording) - int(length * speed) - 2)))
    samples = play(recording, start, length, speed)
    if len(samples) < length:
        samples = np.pad(faded(samples, 0, 0.01), (0, length - len(samples)))
    return samples
