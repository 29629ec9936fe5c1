"""Instruments that play one steady note at any pitch, from recorded notes or by synthesis."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ...audio.clip import fit
from ...pitches import to_hertz
from . import voices
from .signals import add_at, decay, log_uniform, noise_burst, pick, pick_weighted, random_gain, times, to_samples
from .signals import play as play_recording
from .sources import RATE, Recording, Sources

_LEVEL_STEP = to_samples(0.005)
_ATTACK_STEPS = 50  # within which a recorded note's first peak is sought
_START_SHARE = 0.12  # of that peak's amplitude, at which the note is heard to start
_SUSTAIN_SHARE = 0.35  # of it, above which the note still holds
_LEAST_SUSTAIN = to_samples(0.3)  # a shorter one cannot be looped
_DECAYING_GROUPS = {"keyboard", "guitar", "mallet", "bass"}
_SECOND_REGISTER = 73  # the MIDI pitch from which a flute is overblown
_BAR_MODES = ((1, 2.76, 5.4, 8.93), (1, 2.76, 5.4, 8.93), (1, 3.98, 9.9), (1, 3, 6.1))  # free and tuned bars


@dataclass(frozen=True)
class Instrument:
    #: Makes [sample] audio with an RMS of about 1, from a MIDI pitch, a length, and whether to leave out the attack.
    play: Callable[[Generator, float, int, bool], np.ndarray]
    low: float  # its range, in MIDI pitches
    high: float
    decays: bool  # it is struck or plucked


class _Shape(NamedTuple):
    """The samples of a recorded note at which it starts, has settled and ends its sustain, and its RMS."""

    start: int
    settled: int
    released: int
    rms: float


@cache
def _shape_of(recording: Recording) -> _Shape:
    samples = recording.read()
    steps = fit(samples, len(samples) + -len(samples) % _LEVEL_STEP).reshape(-1, _LEVEL_STEP)
    levels = np.sqrt(np.convolve(np.square(steps).mean(axis=1), np.ones(3) / 3, "same"))
    audible = int(np.argmax(levels > _START_SHARE * levels.max()))
    peak = levels[audible : audible + _ATTACK_STEPS].max()
    start = int(np.argmax(levels > _START_SHARE * peak))
    released = int(np.flatnonzero(levels >= _SUSTAIN_SHARE * peak)[-1])
    settled = min(audible + _ATTACK_STEPS, (2 * start + released) // 3)
    rms = np.sqrt(np.square(levels[audible : audible + _ATTACK_STEPS]).mean())
    return _Shape(start * _LEVEL_STEP, settled * _LEVEL_STEP, released * _LEVEL_STEP, float(rms) + 1e-6)


def _play_recorded(recording: Recording, pitch: float, length: int, *, is_slurred: bool, decays: bool) -> np.ndarray:
    assert recording.pitch is not None
    shape = _shape_of(recording)
    speed = 2 ** ((pitch - recording.pitch) / 12)
    first = shape.settled if is_slurred else shape.start
    sustained = int((shape.released - first) / speed)
    if decays or sustained >= length or shape.released - shape.start < _LEAST_SUSTAIN:
        return fit(play_recording(recording, first, length, speed), length) / shape.rms
    sound = play_recording(recording, first, sustained, speed)
    attack, loop = np.split(sound, [len(sound) // 3])
    return np.r_[attack, np.pad(loop, (0, length - len(sound)), "reflect")] / shape.rms


def _sampled(rng: Generator, sources: Sources, kind: str) -> Instrument:
    """One source's notes. It may take them from above or below, which makes a smaller or larger instrument."""
    of_kind = [recording for recording in sources["notes"] if kind in (recording.instrument, recording.group)]
    chosen = pick(rng, of_kind or sources["notes"])
    recordings = [recording for recording in sources["notes"] if recording.source == chosen.source]
    decays = chosen.group in _DECAYING_GROUPS
    shift = pick(rng, (0, rng.uniform(-4, 4), rng.uniform(0, 12) if kind == "mallet" else 0))
    pitches = np.array([recording.pitch for recording in recordings]) + shift

    def play(rng: Generator, pitch: float, length: int, is_slurred: bool) -> np.ndarray:
        nearest = recordings[np.abs(pitches - pitch + rng.uniform(-1.5, 1.5, len(pitches))).argmin()]
        return _play_recorded(nearest, pitch, length, is_slurred=is_slurred, decays=decays)

    return Instrument(play, pitches.min(), pitches.max(), decays)


def wavetable_tone(amplitudes: np.ndarray, pitch: float, length: int) -> np.ndarray:
    """A steady tone with an RMS of 1, from the complex amplitudes of its harmonics."""
    size = 8192
    hertz = to_hertz(pitch)
    audible = amplitudes[: max(1, int(0.4 * RATE / hertz))]
    period = np.fft.irfft(np.r_[0, audible], size).astype(np.float32)
    places = (np.arange(length) * (hertz * size / RATE)).astype(np.int64)
    return np.asarray(period[places % size] / period.std())


def _organ(rng: Generator) -> Instrument:
    """Anything from a sine to a sawtooth, held or dying away."""
    numbers = np.arange(1, pick(rng, (1, 3, 6, 12, 12, 40, 40)) + 1)
    levels_db = -rng.uniform(3, 13) * np.log2(numbers) + pick(rng, (0, 5)) * rng.standard_normal(len(numbers))
    levels_db[1::2] -= pick(rng, (0, 0, 0, 25))
    decays = rng.random() < 0.35
    time_constant = log_uniform(rng, 0.15, 1.5) if decays else np.inf
    attack = 0.002 if decays else log_uniform(rng, 0.002, 0.05)

    def play(rng: Generator, pitch: float, length: int, is_slurred: bool) -> np.ndarray:
        tone = wavetable_tone(10 ** (levels_db / 20) * np.exp(2j * np.pi * rng.random(len(numbers))), pitch, length)
        return tone if is_slurred else tone * decay(length, time_constant) * np.minimum(times(length) / attack, 1)

    return Instrument(play, 24, pick(rng, (84, 84, 106)), decays)


def _string(rng: Generator) -> Instrument:
    def play(rng: Generator, pitch: float, length: int, is_slurred: bool) -> np.ndarray:
        sound = voices.plucked_note(rng, pitch, length)
        return np.asarray(sound / (sound[: to_samples(0.2)].std() + 1e-6))

    return Instrument(play, 28, 76, decays=True)


def _bars(rng: Generator) -> Instrument:
    """Struck bars, whose modes are not harmonics."""
    ratios = pick(rng, _BAR_MODES)
    gains = [1, *(random_gain(rng, -20, -1) for _ in ratios[1:])]
    ring_seconds = log_uniform(rng, 0.12, 1.5)

    def play(rng: Generator, pitch: float, length: int, is_slurred: bool) -> np.ndarray:
        sound = np.zeros(length, np.float32)
        for ratio, gain in zip(ratios, gains, strict=True):
            if (hertz := ratio * to_hertz(pitch)) < RATE / 2:
                sound += gain * np.sin(2 * np.pi * hertz * times(length)) * decay(length, ring_seconds / ratio**0.6)
        add_at(sound, random_gain(rng, -40, -10) * noise_burst(rng, 0.002), 0)
        return 1.5 * sound

    return Instrument(play, 57, 106, decays=True)


def _overblown(instrument: Instrument) -> Instrument:
    """A flute in its second register, where the odd harmonics of the octave below may sound faintly too."""

    def play(rng: Generator, pitch: float, length: int, is_slurred: bool) -> np.ndarray:
        sound = instrument.play(rng, pitch, length, is_slurred)
        if pitch < _SECOND_REGISTER:
            return sound
        amplitudes = np.array([random_gain(rng, -16, 0), 0, random_gain(rng, -8, 0), 0, random_gain(rng, -30, -10)])
        below = wavetable_tone(amplitudes, pitch - 12, length) * decay(length, log_uniform(rng, 0.15, 3))
        return np.asarray(sound + random_gain(rng, -26, -7) * sound.std() * below)

    return Instrument(play, _SECOND_REGISTER - 5, _SECOND_REGISTER + 14, decays=False)


_SYNTHESISERS = {"synthetic organ": _organ, "synthetic string": _string, "synthetic bars": _bars}


def choose_instrument(rng: Generator, sources: Sources, kinds: Mapping[str, float]) -> Instrument:
    """`kinds` weighs the instruments and groups that labels name, and the keys of `_SYNTHESISERS`."""
    kind = pick_weighted(rng, kinds)
    instrument = _SYNTHESISERS[kind](rng) if kind in _SYNTHESISERS else _sampled(rng, sources, kind)
    return _overblown(instrument) if kind == "flute" and rng.random() < 0.6 else instrument
