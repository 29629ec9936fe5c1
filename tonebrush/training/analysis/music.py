"""The wanted sound of a mixture: recordings, played notes, drums and speech, in rooms."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import fftconvolve

from . import ensembles, percussion, voices
from .signals import (
    add_at,
    biquad,
    equalised,
    excerpt,
    faded,
    log_uniform,
    pick,
    pick_weighted,
    play,
    random_gain,
    to_samples,
    unit_peak,
    unit_rms,
)
from .sources import Sources

_DIRECT_SAMPLES = to_samples(0.001)  # after the peak of a room's response, before its reflections
_LONGEST_ROOM = to_samples(0.3)


class PlayedNote(NamedTuple):
    start: int  # samples, which may lie beyond the mixture's ends
    stop: int
    pitch: float  # MIDI


@dataclass(frozen=True)
class Music:
    samples: np.ndarray
    notes: list[PlayedNote] | None  # None where they are not known, as in a recording


#: Makes the [sample] audio of a note, given its MIDI pitch and its greatest length.
_Instrument = Callable[[Generator, float, int], np.ndarray]
_Player = Callable[[Generator, Sources, int], Music]


def _random_speed(rng: Generator) -> float:
    """Mostly faster, which sharpens the attacks that a codec blurred and fills the band it emptied."""
    return log_uniform(rng, 0.8, 1.7) if rng.random() < 0.6 else 1


def _play_line(rng: Generator, instrument: _Instrument, centre_pitch: float, length: int) -> Music:
    """Play notes within a fifth of `centre_pitch`, one after another."""
    beat = log_uniform(rng, 0.08, 0.9)
    held_share = pick(rng, (1, rng.uniform(0.3, 1), rng.uniform(1, 1.5)))
    samples = np.zeros(length, np.float32)
    notes = []
    start = -to_samples(rng.uniform(0, beat * min(held_share, 1)))
    while start < length:
        step = to_samples(beat * pick(rng, (0.5, 1, 1, 2)))
        pitch = centre_pitch + int(rng.integers(-7, 8))
        sound = instrument(rng, pitch, min(round(held_share * step), length - start + to_samples(0.05)))
        add_at(samples, random_gain(rng, -9, 0) * sound, start)
        notes.append(PlayedNote(start, start + len(sound), pitch))
        start += step
    return Music(samples, notes)


def _sampler(rng: Generator, sources: Sources, length: int) -> Music:
    recording = pick(rng, sources["notes"])
    root = recording.pitch
    assert root is not None

    def instrument(rng: Generator, pitch: float, length: int) -> np.ndarray:
        note = play(recording, 0, length, speed=2 ** ((pitch - root) / 12))
        return faded(note, 0.0005, log_uniform(rng, 0.004, 0.05))

    return _play_line(rng, instrument, root, length)


def _synthesiser(rng: Generator, sources: Sources, length: int) -> Music:
    return _play_line(rng, voices.gated_note, rng.uniform(30, 84), length)


def _plucks(rng: Generator, sources: Sources, length: int) -> Music:
    return _play_line(rng, voices.plucked_note, rng.uniform(34, 76), length)


def _held_tone(rng: Generator, sources: Sources, length: int) -> Music:
    pitch = rng.uniform(24, pick(rng, (60, 88)))
    return Music(voices.oscillator(rng, pitch, length), [PlayedNote(0, length, pitch)])


def _held_note(rng: Generator, sources: Sources, length: int) -> Music:
    recording = pick(rng, sources["notes"])
    assert recording.pitch is not None
    return Music(excerpt(rng, recording, length), [PlayedNote(0, length, recording.pitch)])


def _recorded_music(rng: Generator, sources: Sources, length: int) -> Music:
    return Music(excerpt(rng, pick(rng, sources["music"]), length, _random_speed(rng)), None)


def _recorded_speech(rng: Generator, sources: Sources, length: int) -> Music:
    recording = pick(rng, sources["speech"])
    return Music(excerpt(rng, recording, length, _random_speed(rng)), None)


def _syllables(rng: Generator, sources: Sources, length: int) -> Music:
    return Music(voices.syllables(rng, length), None)


def _drums(rng: Generator, sources: Sources, length: int) -> Music:
    return Music(percussion.drum_machine(rng, length), [])


def _applause(rng: Generator, sources: Sources, length: int) -> Music:
    claps = percussion.applause(rng, length)
    return Music(_in_room(rng, sources, claps) if rng.random() < 0.6 else claps, [])


def _ensemble(rng: Generator, sources: Sources, length: int) -> Music:
    samples, notes = ensembles.ensemble(rng, sources, length)
    if rng.random() < 0.6:
        samples = _in_room(rng, sources, samples, longest=to_samples(1.5))
    return Music(samples, [PlayedNote(*note) for note in notes])


def _talk(rng: Generator, sources: Sources, length: int) -> Music:
    """Recorded speech that goes on throughout, with short pauses."""
    samples = np.zeros(length, np.float32)
    speed = log_uniform(rng, 0.8, 1.3)
    start = -to_samples(rng.uniform(0, 1))
    while start < length:
        words = play(pick(rng, sources["speech"]), 0, length - start, speed)
        add_at(samples, random_gain(rng, -6, 0) * faded(words, 0.01, 0.01), start)
        start += len(words) + to_samples(rng.uniform(0, 0.2))
    return Music(samples, None)


# How often each kind of sound leads, and how often it accompanies another.
_LEADS: dict[_Player, float] = {
    _recorded_music: 30,
    _sampler: 13,
    _ensemble: 5,
    _held_note: 7,
    _recorded_speech: 11,
    _syllables: 3,
    _drums: 12,
    _applause: 8,
    _synthesiser: 6,
    _held_tone: 21,
    _plucks: 3,
}
#: The same for seconds of sound such as people record, rather than moments that resemble a click.
PERFORMANCES: dict[_Player, float] = {
    _recorded_music: 38,
    _ensemble: 40,
    _talk: 10,
    _held_note: 4,
    _drums: 3,
    _synthesiser: 2,
    _plucks: 2,
    _held_tone: 1,
}
_ACCOMPANIMENTS = {_drums: 8, _sampler: 4, _recorded_music: 3, _synthesiser: 2, _held_tone: 1, _plucks: 1}


def _in_room(rng: Generator, sources: Sources, samples: np.ndarray, longest: int = _LONGEST_ROOM) -> np.ndarray:
    """Add a room's reflections, from well below the direct sound to a little above it."""
    response = pick(rng, sources["rooms"]).read()
    first = int(np.abs(response).argmax()) + _DIRECT_SAMPLES
    reflections = np.pad(response[first : first + longest], (_DIRECT_SAMPLES, 0))
    reflections /= np.linalg.norm(reflections) + 1e-9
    return np.asarray(samples + random_gain(rng, -18, 3) * fftconvolve(samples, reflections)[: len(samples)])


def _distorted(rng: Generator, samples: np.ndarray) -> np.ndarray:
    """Overdrive the sound softly or clip it, and perhaps play it through a guitar's speaker."""
    driven = unit_peak(samples) * random_gain(rng, 2, 26)
    shaped = np.tanh(driven) if rng.random() < 0.6 else driven.clip(-1, 1)
    return biquad(shaped, "low", log_uniform(rng, 3000, 9000), 1.2) if rng.random() < 0.5 else shaped


def make_music(rng: Generator, sources: Sources, length: int, leads: dict[_Player, float] = _LEADS) -> Music:
    """Make `length` samples with an RMS of 1, unless they are silent."""
    parts = [pick_weighted(rng, leads)(rng, sources, length)]
    samples = unit_rms(parts[0].samples)
    while rng.random() < 0.25:
        parts.append(pick_weighted(rng, _ACCOMPANIMENTS)(rng, sources, length))
        samples += random_gain(rng, -18, 3) * unit_rms(parts[-1].samples)
    if rng.random() < 0.08:
        samples = _distorted(rng, samples)
    if rng.random() < 0.12:
        samples = _in_room(rng, sources, samples)
    if rng.random() < 0.5:
        samples = equalised(rng, samples)
    are_known = all(part.notes is not None for part in parts)
    notes = sorted(note for part in parts for note in part.notes or ())
    return Music(unit_rms(samples), notes if are_known else None)
