"""Synthetic clicks and crackle. Their levels suit music with an RMS of 1."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...dsp.windows import raised_cosine
from .signals import (
    add_at,
    biquad,
    decay,
    excerpt,
    log_uniform,
    one_pole,
    pick,
    pick_weighted,
    random_gain,
    times,
    to_samples,
    unit_peak,
    white_noise,
)
from .sources import RATE, Sources

_LONGEST_CLICK = to_samples(0.003)


def _spike(rng: Generator) -> np.ndarray:
    """One wrong sample, or a few."""
    return white_noise(rng, pick(rng, (1, 1, 2, 3, 4)))


def _burst(rng: Generator) -> np.ndarray:
    length = round(log_uniform(rng, 3, 0.7 * _LONGEST_CLICK))
    return np.asarray(white_noise(rng, length) * np.exp(-rng.uniform(0, 5) * np.arange(length) / length))


def _soft_pulse(rng: Generator) -> np.ndarray:
    """A smooth bump, or one cycle of a smooth swing."""
    length = round(log_uniform(rng, 7, _LONGEST_CLICK))
    radians = np.pi * (np.arange(length) + 0.5) / length
    bump = np.sin(radians) ** pick(rng, (1, 2, 2, 3))
    return np.asarray(bump * np.cos(radians) if rng.random() < 0.25 else bump)


def _step(rng: Generator) -> np.ndarray:
    """A sudden offset that ends as suddenly, or that dies away."""
    if rng.random() < 0.5:
        return np.ones(round(log_uniform(rng, 2, 40)))
    time_constant = log_uniform(rng, 0.00003, 0.0005)
    return decay(to_samples(6 * time_constant), time_constant)


def _ring(rng: Generator) -> np.ndarray:
    """A resonance that is struck once. A loud one may be clipped."""
    time_constant = log_uniform(rng, 0.00005, 0.0005)
    length = to_samples(6 * time_constant)
    hertz = log_uniform(rng, max(800, 0.25 / time_constant), 14_000)
    phase = pick(rng, (0, rng.uniform(0, np.pi)))
    ring = unit_peak(np.sin(2 * np.pi * hertz * times(length) + phase) * decay(length, time_constant))
    return ring.clip(-0.6, 0.6) if rng.random() < 0.15 else ring


def _click(rng: Generator) -> np.ndarray:
    """A click of any shape and either sign, with a peak of 1."""
    shape = pick_weighted(rng, {_spike: 2, _burst: 3, _soft_pulse: 5, _step: 2.5, _ring: 2})(rng)
    if rng.random() < 0.25:
        shape = biquad(np.pad(shape, (0, 32)), "low", log_uniform(rng, 3000, 18_000))
    return pick(rng, (-1, 1)) * unit_peak(shape)


def _thump(rng: Generator) -> np.ndarray:
    """The low swing of a pickup's arm after a scratch."""
    time_constant = log_uniform(rng, 0.004, 0.03)
    length = to_samples(7 * time_constant)
    swing = np.sin(2 * np.pi * log_uniform(rng, 20, 160) * times(length))
    return np.asarray(pick(rng, (-1, 1)) * swing * decay(length, time_constant))


def isolated_clicks(rng: Generator, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a few unrelated clicks, and the thumps that follow some of the loud ones."""
    clicks = np.zeros(length, np.float32)
    thumps = np.zeros(length, np.float32)
    for _ in range(1 + rng.poisson(0.5 if rng.random() < 0.5 else 6 * length / RATE)):
        peak = random_gain(rng, -22, 24)
        click = peak * _click(rng)
        start = int(rng.integers(length))
        if rng.random() < 0.12:  # as a careless edit leaves at the end of a file
            inset = pick(rng, (0, int(rng.integers(40))))
            start = pick(rng, (inset, length - len(click) - inset))
        add_at(clicks, click, start)
        if peak > 2 and rng.random() < 0.2:
            add_at(thumps, peak * random_gain(rng, -16, -2) * _thump(rng), start)
    return clicks, thumps


def _playback_chain(rng: Generator, samples: np.ndarray) -> np.ndarray:
    """Filter as a pickup, its de-emphasis and later processing might, keeping an impulse's peak."""
    probe = np.zeros(_LONGEST_CLICK, np.float32)
    probe[0] = 1
    samples = np.concatenate([probe, samples])
    if rng.random() < 0.8:
        samples = biquad(samples, "low", log_uniform(rng, 2500, 20_000), log_uniform(rng, 0.5, 3))
    if rng.random() < 0.5:
        samples = one_pole(samples, log_uniform(rng, 1000, 6000))
    if rng.random() < 0.6:
        samples = biquad(samples, "high", log_uniform(rng, 100, 4000), log_uniform(rng, 0.5, 1.2))
    return np.asarray(samples[len(probe) :] / np.abs(samples[: len(probe)]).max())


def record_crackle(rng: Generator, length: int) -> np.ndarray:
    """Many small clicks and a few large ones, some in clusters, all through one playback chain."""
    per_second = log_uniform(rng, 5, 500)
    median_peak = random_gain(rng, -26, 2) * (per_second / 5) ** -0.3
    spread_db = rng.uniform(4, 11)
    shapes = [pick(rng, (_spike, _spike, _click))(rng) for _ in range(10)]
    cluster_share = rng.uniform(0, 0.4)
    total = np.zeros(length, np.float32)
    start = 0
    for _ in range(1 + rng.poisson(per_second * length / RATE)):
        is_clustered = rng.random() < cluster_share
        start = start + int(rng.integers(4, _LONGEST_CLICK)) if is_clustered else int(rng.integers(length))
        peak = pick(rng, (-1, 1)) * median_peak * 10 ** (rng.normal(0, spread_db) / 20)
        add_at(total, peak * pick(rng, shapes), start)
    return _playback_chain(rng, total)


def recorded_crackle(rng: Generator, sources: Sources, length: int) -> np.ndarray:
    """The cracks of a recording such as a fire, without its roar and their echoes."""
    samples = excerpt(rng, pick(rng, sources["crackle"]), length, speed=log_uniform(rng, 0.9, 2))
    samples = biquad(samples, "high", log_uniform(rng, 300, 2000))
    envelope = maximum_filter1d(np.abs(samples), 13)
    stands_out = envelope > 3 * np.median(envelope)
    is_direct = envelope > 0.3 * maximum_filter1d(envelope, 8 * _LONGEST_CLICK)
    gate = uniform_filter1d((stands_out & is_direct).astype(np.float32), 9)
    return random_gain(rng, -12, 16) * unit_peak(samples * gate)


def lose_samples(rng: Generator, samples: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Shorten audio to `length` by dropping one run of samples, as a skipped buffer does.

    Return the audio with a crossfade at that place, and the click that makes the crossfade a jump.
    """
    half = _LONGEST_CLICK // 3
    place = int(rng.integers(half, length - half))
    earlier = samples[:length]
    later = samples[-length:]
    offsets = np.arange(length) - place
    later_share = raised_cosine((1 + offsets / half) / 2, np.float32)
    smooth = earlier + later_share * (later - earlier)
    return smooth, np.where(offsets < 0, earlier, later) - smooth
