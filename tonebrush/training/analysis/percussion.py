"""Synthetic drums and claps: wanted sounds that start as suddenly as a click."""

import numpy as np
from numpy.random import Generator

from .signals import (
    add_at,
    biquad,
    decay,
    faded,
    log_uniform,
    noise_burst,
    pick,
    random_gain,
    times,
    to_samples,
    unit_peak,
    unit_rms,
    white_noise,
)
from .sources import RATE

_LONGEST_HIT = to_samples(0.5)


def _stick(rng: Generator) -> np.ndarray:
    """The noise of a beater, a stick or a finger as it lands."""
    burst = noise_burst(rng, log_uniform(rng, 0.00025, 0.005))
    if rng.random() < 0.6:
        burst = biquad(np.pad(burst, (0, 64)), pick(rng, ("low", "band")), log_uniform(rng, 1500, 14_000))
    return unit_peak(burst)


def _kick(rng: Generator) -> np.ndarray:
    """A sine that falls in pitch, as a drum machine's kick or tom."""
    sweep = rng.uniform(0.3, 5) * decay(_LONGEST_HIT, log_uniform(rng, 0.004, 0.06))
    hertz = log_uniform(rng, 38, 130) * (1 + sweep)
    start_phase = rng.uniform(0, 2 * np.pi) if rng.random() < 0.15 else 0
    hit = np.sin(start_phase + 2 * np.pi * np.cumsum(hertz) / RATE)
    hit *= decay(_LONGEST_HIT, log_uniform(rng, 0.035, 0.3))
    if rng.random() < 0.85:
        add_at(hit, random_gain(rng, -24, 1) * _stick(rng), 0)
    return faded(hit, 0, 0.1)


def _struck_body(rng: Generator) -> np.ndarray:
    """Decaying modes, as of a hand drum, a rim, a wood block or a bell."""
    lowest_hz = log_uniform(rng, 90, 2500)
    ring_seconds = log_uniform(rng, 0.005, 0.15)
    length = min(to_samples(7 * ring_seconds), _LONGEST_HIT)
    hit = np.zeros(length, np.float32)
    for ratio in [1, *rng.uniform(1.2, 9, rng.integers(7)).tolist()]:
        mode = np.sin(2 * np.pi * min(ratio * lowest_hz, 18_000) * times(length))
        hit += random_gain(rng, -12, 0) / ratio**0.5 * mode * decay(length, ring_seconds / ratio**0.7)
    hit = unit_peak(hit)
    add_at(hit, random_gain(rng, -22, 5) * _stick(rng), 0)
    return faded(hit, 0, 0.2 * length / RATE)


def _cymbal(rng: Generator) -> np.ndarray:
    """Bright noise, from a tight hi-hat or a shaker to a crash."""
    burst = noise_burst(rng, log_uniform(rng, 0.003, 0.08))
    return biquad(burst, pick(rng, ("high", "band")), log_uniform(rng, 2500, 11_000), log_uniform(rng, 0.6, 3))


def _snare(rng: Generator) -> np.ndarray:
    rattle = biquad(noise_burst(rng, log_uniform(rng, 0.01, 0.07)), "low", log_uniform(rng, 3000, 20_000))
    hit = unit_peak(rattle)
    add_at(hit, random_gain(rng, -10, 6) * _struck_body(rng), 0)
    return hit


def _clap(rng: Generator) -> np.ndarray:
    """One pair of hands: a sharp crack, and noise that the cavity between them colours."""
    burst = np.pad(noise_burst(rng, log_uniform(rng, 0.0005, 0.006)), (0, 200))
    add_at(burst, random_gain(rng, -6, 14) * noise_burst(rng, log_uniform(rng, 0.00005, 0.0004)), 0)
    cavity = biquad(burst, "band", log_uniform(rng, 600, 3000), log_uniform(rng, 1.5, 7))
    crack = biquad(burst, "band", log_uniform(rng, 2000, 10_000), 0.6)
    return unit_peak(unit_peak(cavity) + random_gain(rng, -16, 6) * unit_peak(crack))


def _machine_clap(rng: Generator) -> np.ndarray:
    """A few claps in quick succession, and a tail."""
    hit = 0.2 * biquad(noise_burst(rng, log_uniform(rng, 0.015, 0.06)), "band", log_uniform(rng, 900, 2500))
    for index in range(rng.integers(1, 5)):
        add_at(hit, _clap(rng), index * to_samples(rng.uniform(0.007, 0.013)))
    return hit


def drum_machine(rng: Generator, length: int) -> np.ndarray:
    """A few drums, each of which plays on some steps of one grid."""
    step = to_samples(log_uniform(rng, 0.06, 0.3))
    starts = np.arange(-int(rng.integers(step)) - step, length, step)
    total = np.zeros(length, np.float32)
    for _ in range(rng.integers(1, 4)):
        drum = pick(rng, (_kick, _kick, _struck_body, _struck_body, _cymbal, _snare, _machine_clap))
        hit = random_gain(rng, -15, 0) * unit_peak(drum(rng))
        is_played = rng.random(len(starts)) < rng.uniform(0.1, 0.8)
        is_played[rng.integers(2, len(starts)) if len(starts) > 2 else -1] = True
        for start in starts[is_played]:
            add_at(total, random_gain(rng, -9, 0) * hit, start)
    return total


def applause(rng: Generator, length: int) -> np.ndarray:
    """Clapping, from one person to a crowd whose far claps merge into noise."""
    hands = [_clap(rng) for _ in range(8)]
    count = 1 + rng.poisson(log_uniform(rng, 4, 200) * length / RATE)
    spread_db = rng.uniform(3, 9)
    total = np.zeros(length, np.float32)
    for start in rng.integers(length, size=count):
        add_at(total, 10 ** (rng.normal(0, spread_db) / 20) * pick(rng, hands), start)
    crowd = biquad(white_noise(rng, length), "band", log_uniform(rng, 700, 2500), log_uniform(rng, 0.7, 2))
    crowd = biquad(crowd, "low", log_uniform(rng, 2000, 16_000))
    return np.asarray(total + random_gain(rng, -20, 10) * total.std() * unit_rms(crowd))
