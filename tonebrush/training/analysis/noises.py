"""The unwanted sounds that last: steady noise, and intrusions such as a cough or a beep."""

import numpy as np
import scipy.fft
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d

from . import voices
from .signals import (
    biquad,
    equalised,
    faded,
    log_uniform,
    noise_burst,
    pick,
    pick_weighted,
    play,
    random_gain,
    times,
    to_samples,
    unit_rms,
    white_noise,
)
from .sources import RATE, Recording, Sources

_PERIOD_SAMPLES = 4096  # of the table from which a hum is read
_DRIFT_STEP = 480  # samples between the points of a slow random curve


def _slow_curve(rng: Generator, length: int, seconds: float) -> np.ndarray:
    """A [sample] curve that wanders by about 1, and turns about once in these seconds."""
    points = np.arange(0, length + _DRIFT_STEP, _DRIFT_STEP) / RATE
    knots = rng.standard_normal(int(points[-1] / seconds) + 2)
    return np.repeat(np.interp(points / seconds, np.arange(len(knots)), knots), _DRIFT_STEP)[:length]


def _coloured_noise(rng: Generator, sources: Sources, length: int) -> np.ndarray:
    """Noise with a random tilt and random bumps, from hiss to rumble."""
    size = scipy.fft.next_fast_len(length, real=True)
    knots_hz = np.geomspace(10, RATE / 2, pick(rng, (4, 8, 24, 60)))
    tilt_db = rng.uniform(-8, 1.5) * np.log2(knots_hz)  # for each octave
    knots_db = tilt_db + rng.uniform(0, 6) * rng.standard_normal(len(knots_hz))
    knots_db -= np.maximum(0, np.log2(log_uniform(rng, 10, 150) / knots_hz)) * 18  # a microphone's low cut
    gains = np.interp(scipy.fft.rfftfreq(size, 1 / RATE), knots_hz, 10 ** ((knots_db - knots_db.max()) / 20))
    spectrum = white_noise(rng, 2 * len(gains)).view(np.complex64) * gains.astype(np.float32)
    return np.asarray(scipy.fft.irfft(spectrum, size)[:length])


def hum(rng: Generator, sources: Sources, length: int) -> np.ndarray:
    """The harmonics of the mains or of a motor. They drift a little, and may reach far up as a buzz."""
    hertz = pick(rng, (50, 60, 100, 120, log_uniform(rng, 25, 200))) * rng.uniform(0.98, 1.02)
    numbers = np.arange(1, min(round(log_uniform(rng, 400, 18_000) / hertz) + 2, _PERIOD_SAMPLES // 8))
    levels_db = -rng.uniform(0, 12) * np.log2(numbers) + rng.uniform(1, 8) * rng.standard_normal(len(numbers))
    levels_db[1::2] -= pick(rng, (0, 0, rng.uniform(-10, 25)))
    spectrum = 10 ** (levels_db / 20) * np.exp(2j * np.pi * rng.random(len(numbers)))
    period = scipy.fft.irfft(np.r_[0, spectrum], 8 * _PERIOD_SAMPLES).astype(np.float32)
    drift = 1 + log_uniform(rng, 2e-5, 2e-3) * _slow_curve(rng, length, log_uniform(rng, 0.3, 5))
    places = np.cumsum(drift * (hertz / RATE * len(period))).astype(np.int64)
    return np.asarray(period[places % len(period)])


def _whine(rng: Generator, sources: Sources, length: int) -> np.ndarray:
    """A narrow resonance, as of a fan's bearing or a screen."""
    return biquad(white_noise(rng, length), "band", log_uniform(rng, 60, 16_000), log_uniform(rng, 20, 3000))


def _looped(rng: Generator, recording: Recording, length: int) -> np.ndarray:
    """Play a recording from a random place at a random speed, back and forth if it is short."""
    start = int(rng.integers(max(1, len(recording) - length)))
    samples = play(recording, start, length, log_uniform(rng, 0.6, 1.6))
    return np.pad(samples, (0, length - len(samples)), "reflect")


def _recorded_noise(rng: Generator, sources: Sources, length: int) -> np.ndarray:
    return equalised(rng, _looped(rng, pick(rng, sources["steady"]), length))


def _static(rng: Generator, sources: Sources, length: int) -> np.ndarray:
    """Crackle so dense that it is heard as one rough noise."""
    roughness = np.exp(rng.uniform(0.3, 1) * np.repeat(white_noise(rng, length // 64 + 1), 64)[:length])
    return equalised(rng, _coloured_noise(rng, sources, length) * roughness)


_STEADY_NOISES = {_coloured_noise: 30, _recorded_noise: 35, hum: 22, _static: 8, _whine: 5}


def steady_noise(rng: Generator, sources: Sources, length: int) -> np.ndarray:
    """One noise or several together, with an RMS of 1."""
    noise = unit_rms(pick_weighted(rng, _STEADY_NOISES)(rng, sources, length))
    for chance in (0.7, 0.3):
        if rng.random() < chance:
            noise += random_gain(rng, -28, 0) * unit_rms(pick_weighted(rng, _STEADY_NOISES)(rng, sources, length))
    if rng.random() < 0.2:
        noise *= np.exp(rng.uniform(0, 0.15) * _slow_curve(rng, length, log_uniform(rng, 0.1, 2)), dtype=np.float32)
    return unit_rms(noise)


def _recorded_event(rng: Generator, sources: Sources, length: int) -> np.ndarray:
    """A loud part of a recording, from just before that part begins."""
    sound = play(pick(rng, sources["events"]), 0, to_samples(3), log_uniform(rng, 0.65, 1.5))
    step = to_samples(0.005)
    sound = np.pad(sound, (0, -len(sound) % step))
    power = uniform_filter1d(np.square(sound).reshape(-1, step).mean(axis=1), 3).clip(1e-20).astype(float)
    loud = rng.choice(len(power), p=power / power.sum())
    quiet = np.flatnonzero(power[:loud] < power[loud] / log_uniform(rng, 30, 1000))
    start = max(step * quiet.max(initial=0), step * loud - length // 2)
    return sound[start : start + length]


def _beep(rng: Generator, sources: Sources, length: int) -> np.ndarray:
    """A buzzer or a squeak: one to five partials, which may glide."""
    glide = pick(rng, (0, 0, rng.uniform(-1, 1))) * times(length)
    phase = 2 * np.pi * np.cumsum(log_uniform(rng, 500, 5000) * 2**glide / RATE, dtype=float)
    numbers = range(1, pick(rng, (2, 2, 4, 5)))
    return np.sum([random_gain(rng, -25, 0) / number * np.sin(number * phase) for number in numbers], axis=0)


def _knock(rng: Generator, sources: Sources, length: int) -> np.ndarray:
    """A few damped resonances that a burst of noise excites."""
    burst = np.pad(noise_burst(rng, log_uniform(rng, 0.001, 0.03))[:length], (0, length))[:length]
    modes = [biquad(burst, "band", log_uniform(rng, 60, 2500), log_uniform(rng, 2, 30)) for _ in range(5)]
    return np.sum([random_gain(rng, -15, 0) * unit_rms(mode) for mode in modes], axis=0)


def _cough(rng: Generator, sources: Sources, length: int) -> np.ndarray:
    """Breath and voice through a vocal tract, in a burst that dies away."""
    breath = white_noise(rng, length)
    formants = [biquad(breath, "band", log_uniform(rng, 200, 4000), rng.uniform(2, 8)) for _ in range(4)]
    sound = unit_rms(np.sum(formants, axis=0)) + random_gain(rng, -25, 3) * unit_rms(voices.syllables(rng, length))
    envelope = np.exp(0.5 * _slow_curve(rng, length, 0.05) - times(length) / log_uniform(rng, 0.05, 0.4))
    return np.asarray(sound * envelope)


_INTRUSIONS = {_recorded_event: 76, _beep: 6, _knock: 9, _cough: 9}


def intrusion(rng: Generator, sources: Sources, most_samples: int) -> np.ndarray:
    """A short sound with an RMS of 1."""
    sound = pick_weighted(rng, _INTRUSIONS)(rng, sources, most_samples).astype(np.float32)
    if rng.random() < 0.5:
        sound = equalised(rng, sound)
    return unit_rms(faded(sound, log_uniform(rng, 0.0005, 0.01), log_uniform(rng, 0.005, 0.05)))
