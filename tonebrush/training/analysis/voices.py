"""Synthetic pitched sounds with sharp edges: oscillators, plucked strings and speech."""

import numpy as np
from numpy.random import Generator

from ...pitches import midi_to_hertz
from .signals import (
    add_at,
    biquad,
    decay,
    faded,
    log_uniform,
    noise_burst,
    one_pole,
    pick,
    random_gain,
    times,
    to_samples,
    unit_peak,
    unit_rms,
    white_noise,
)
from .sources import RATE

_TABLE_SIZE = 4096
_FORMANT_RANGES_HZ = ((280, 850), (850, 2400), (2300, 3200), (3300, 4500), (4500, 9000))


def _wavetable(rng: Generator, hertz: float) -> np.ndarray:
    """One band-limited period of a sawtooth, a square, a pulse or a wave with random phases."""
    most_harmonics = min(log_uniform(rng, 2000, 35_000), 0.47 * RATE) / hertz
    count = rng.integers(1, 13) if rng.random() < 0.25 else most_harmonics
    numbers = np.arange(1, int(np.clip(count, 1, min(most_harmonics, _TABLE_SIZE // 4))) + 1)
    sawtooth = 1j / numbers ** pick(rng, (1, 1, rng.uniform(0.5, 2)))
    pulse = sawtooth * (1 - np.exp(2j * np.pi * numbers * pick(rng, (0.5, rng.uniform(0.05, 0.5)))))
    scrambled = sawtooth * np.exp(2j * np.pi * rng.random(len(numbers)))
    return unit_peak(np.fft.irfft(np.r_[0, pick(rng, (sawtooth, pulse, scrambled, scrambled))], _TABLE_SIZE))


def oscillator(rng: Generator, pitch: float, length: int) -> np.ndarray:
    """A synthesiser's note, with no amplitude envelope. It may have vibrato or a closing filter."""
    hertz = float(midi_to_hertz(pitch))
    depth = log_uniform(rng, 0.001, 0.03) if rng.random() < 0.6 else 0
    vibrato = 1 + depth * np.sin(2 * np.pi * rng.uniform(2, 7) * times(length))
    cycles = rng.random() + np.cumsum(vibrato, dtype=float) * hertz / RATE
    if rng.random() < 0.18:  # an aliasing wave, as of an old sound chip
        ramp = (cycles % 1).astype(np.float32)
        wave = pick(rng, (2 * ramp - 1, np.sign(ramp - pick(rng, (0.5, rng.uniform(0.1, 0.5))))))
    else:
        table = _wavetable(rng, hertz)
        places = cycles * _TABLE_SIZE
        indices = places.astype(int)
        lower = table[indices % _TABLE_SIZE]
        upper = table[(indices + 1) % _TABLE_SIZE]
        wave = lower + (upper - lower) * (places - indices).astype(np.float32)
    if rng.random() < 0.35:
        dull = biquad(wave, "low", hertz * rng.uniform(1, 6), log_uniform(rng, 0.7, 5))
        wave = dull + (wave - dull) * decay(length, log_uniform(rng, 0.003, 0.2))
    return np.asarray(wave)


def gated_note(rng: Generator, pitch: float, length: int) -> np.ndarray:
    """A synthesiser's note that is switched on and off within milliseconds, or at once."""
    attack, release = (0 if rng.random() < 0.08 else log_uniform(rng, 0.0005, 0.02) for _ in range(2))
    return faded(oscillator(rng, pitch, length), attack, release)


def plucked_note(rng: Generator, pitch: float, length: int) -> np.ndarray:
    """A string by the method of Karplus and Strong (1983), with the noise of a pick."""
    period = max(8, round(RATE / float(midi_to_hertz(pitch))))
    shape = white_noise(rng, period) if rng.random() < 0.5 else np.arange(period) < rng.uniform(0.05, 0.4) * period
    shape = one_pole(shape - shape.mean(), log_uniform(rng, 500, 15_000))
    # Each trip along the string multiplies the period's spectrum by the same loss.
    loss = rng.uniform(0.96, 0.999) * np.cos(np.pi * np.fft.rfftfreq(period)) ** rng.uniform(0.3, 3)
    trips = np.arange(length // period + 2)[:, None]
    periods = np.fft.irfft(np.fft.rfft(shape) * loss**trips, period)
    # Each period fades into the next, or there would be a click between them.
    blended = periods[:-1] + np.diff(periods, axis=0) * np.arange(period) / period
    string = unit_peak(blended.ravel()[:length])
    add_at(string, random_gain(rng, -35, -8) * noise_burst(rng, log_uniform(rng, 0.0003, 0.004)), 0)
    return faded(string, 0, log_uniform(rng, 0.002, 0.03))


def _vocal_tract(rng: Generator, source: np.ndarray, tilt_db: float) -> np.ndarray:
    """Filter by random formants, each `tilt_db` above the one below it."""
    total = np.zeros(len(source), np.float32)
    for index, (low, high) in enumerate(_FORMANT_RANGES_HZ):
        gain = (-1) ** index * random_gain(rng, index * tilt_db - 6, index * tilt_db + 6)
        total += gain * biquad(source, "band", rng.uniform(low, high), rng.uniform(4, 14))
    return total


def _vowel(rng: Generator, length: int) -> np.ndarray:
    """Glottal pulses through formants. A creaky voice has few pulses, at uneven times."""
    is_creaky = rng.random() < 0.3
    hertz = log_uniform(rng, 25, 80) if is_creaky else log_uniform(rng, 75, 280)
    jitter = 0.25 if is_creaky else 0.015
    count = 2 + int(2 * hertz * length / RATE)
    periods = RATE / hertz * rng.lognormal(0, jitter, count) * np.linspace(1, rng.uniform(0.7, 1.4), count)
    places = np.cumsum(periods).astype(int)
    places = places[places < length]
    source = random_gain(rng, -60, -35) * white_noise(rng, length)
    source[places] += rng.lognormal(0, 2 * jitter, len(places))
    vowel = _vocal_tract(rng, source, tilt_db=rng.uniform(-10, -4))
    return faded(unit_rms(vowel), rng.uniform(0.005, 0.03), rng.uniform(0.01, 0.06))


def _consonant(rng: Generator) -> np.ndarray:
    """The burst of a plosive, and the breath or friction that follows it."""
    length = to_samples(rng.uniform(0.015, 0.08))
    source = random_gain(rng, -26, -6) * faded(white_noise(rng, length), 0.004, 0.012)
    for _ in range(rng.integers(1, 4)):
        add_at(source, noise_burst(rng, log_uniform(rng, 0.0002, 0.004)), to_samples(rng.uniform(0, 0.008)))
    return unit_peak(_vocal_tract(rng, source, tilt_db=rng.uniform(-5, 5)))


def syllables(rng: Generator, length: int) -> np.ndarray:
    """Consonants and vowels in turn, with short closures between them."""
    total = np.zeros(length, np.float32)
    start = int(rng.integers(-length // 4, length // 4))
    while start < length:
        consonant = random_gain(rng, -14, 8) * _consonant(rng)
        vowel = random_gain(rng, -8, 0) * _vowel(rng, to_samples(rng.uniform(0.06, 0.25)))
        syllable = np.concatenate([consonant, vowel])
        add_at(total, syllable, start)
        start += len(syllable) + to_samples(rng.uniform(0.01, 0.12))
    return total
