"""Solos, chords and small ensembles, with each note's own audio and its exact times."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from . import scores
from .expressive_lines import SoundedNote, play_line
from .instruments import Instrument, choose_instrument
from .scores import Harmony, WrittenNote
from .signals import (
    add_at,
    biquad,
    decay,
    faded,
    log_uniform,
    one_pole,
    pick,
    pick_weighted,
    random_gain,
    to_samples,
    white_noise,
)
from .singing import sing
from .sources import RATE, Sources

# How often each instrument or group plays each kind of part.
_HELD = {"string": 6, "reed": 4, "clarinet": 1, "brass": 4, "flute": 4, "synth_lead": 1, "synthetic organ": 2}
_PLUCKED = {"guitar": 8, "piano": 3, "bass": 2, "mallet": 3, "synthetic string": 2, "synthetic bars": 1}
_KEYBOARDS = {"piano": 24, "keyboard": 4, "harp": 1, "organ": 2, "mallet": 1, "string": 1, "synthetic organ": 3}
_GUITARS = {"acoustic_guitar": 8, "nylon_guitar": 4, "electric_guitar": 2, "guitar": 3, "synthetic string": 1}
_FADED_DB = 35.0  # below its peak, at which a note has ended even if it is still held
_LEVEL_STEP = to_samples(0.02)
_DIRECT_SAMPLES = to_samples(0.001)  # after the peak of a room's response, before its reflections
_LONGEST_ROOM = to_samples(1.2)

#: Writes and plays one part. Its last argument is the semitones by which the piece is out of tune.
Player = Callable[[Generator, Sources, Harmony, float], list[SoundedNote]]
#: The players of a piece, each with the lowest and the highest level in dB that it may get.
Cast = tuple[tuple[Player, float, float], ...]


def _loosened(rng: Generator, notes: Sequence[WrittenNote], tuning: float, spread: float) -> list[WrittenNote]:
    """Move a line off the beat, and off its pitches by about `spread` semitones. Notes that touch still do."""
    lateness = rng.normal(0, 0.012)
    edges = sorted({seconds for note in notes for seconds in (note.start, note.stop)})
    moved = {seconds: seconds + lateness + rng.uniform(-0.012, 0.012) for seconds in edges}
    return [
        WrittenNote(moved[note.start], moved[note.stop], note.pitch + tuning + rng.normal(0, spread), note.level_db)
        for note in notes
        if note.stop > -0.5
    ]


def _instrumental_line(rng: Generator, instrument: Instrument, harmony: Harmony, tuning: float) -> list[SoundedNote]:
    centre = round(instrument.low + rng.beta(1.6, 1.6) * (instrument.high - instrument.low))
    spread = 0.03 if instrument.decays else 0.08
    return play_line(rng, instrument, _loosened(rng, scores.line(rng, harmony, centre, 0.35), tuning, spread))


def held_line(rng: Generator, sources: Sources, harmony: Harmony, tuning: float) -> list[SoundedNote]:
    return _instrumental_line(rng, choose_instrument(rng, sources, _HELD), harmony, tuning)


def plucked_line(rng: Generator, sources: Sources, harmony: Harmony, tuning: float) -> list[SoundedNote]:
    return _instrumental_line(rng, choose_instrument(rng, sources, _PLUCKED), harmony, tuning)


def sung_line(rng: Generator, sources: Sources, harmony: Harmony, tuning: float) -> list[SoundedNote]:
    unhurried = replace(harmony, beat=harmony.beat * (2 if harmony.beat < 0.45 else 1))
    notes = scores.line(rng, unhurried, int(rng.integers(45, 75)), fast_chance=0.55)
    return sing(rng, sources, _loosened(rng, notes, tuning, spread=0.05))


def _play_chords(
    rng: Generator, instrument: Instrument, notes: Sequence[WrittenNote], tuning: float
) -> list[SoundedNote]:
    """A softer note is duller. A key or a string that is played again cuts off its last note."""
    release = log_uniform(rng, 0.03, 0.25)
    dullness = pick(rng, (0, rng.uniform(0, 1)))
    next_starts: dict[float, float] = {}
    sounded = []
    for note in sorted(notes, key=lambda note: -note.start):
        next_start = next_starts.get(note.pitch, np.inf)
        stop = min(note.stop, next_start)
        if next_start - note.start < 0.06 or stop < -release:  # two hands on one key, or long gone
            continue
        next_starts[note.pitch] = note.start
        pitch = note.pitch + tuning + rng.normal(0, 0.03)
        sound = instrument.play(rng, pitch, to_samples(stop - note.start + release), False)
        if dullness:
            sound = one_pole(sound, 5000 * 2 ** (dullness * (note.level_db / 4 - 2.5)))
        sound = faded(sound, 0.0005, release) * np.float32(10 ** (note.level_db / 20))
        start = round(note.start * RATE)
        sounded.append(SoundedNote(start, round(stop * RATE), pitch, start, sound))
    return sounded


def keyboard(rng: Generator, sources: Sources, harmony: Harmony, tuning: float) -> list[SoundedNote]:
    instrument = choose_instrument(rng, sources, _KEYBOARDS)
    notes = scores.keyboard_part(rng, harmony, max(instrument.low, 24), min(instrument.high + 4, 98))
    return _play_chords(rng, instrument, notes, tuning)


def guitar(rng: Generator, sources: Sources, harmony: Harmony, tuning: float) -> list[SoundedNote]:
    return _play_chords(rng, choose_instrument(rng, sources, _GUITARS), scores.guitar_part(rng, harmony), tuning)


#: How often each cast plays.
SOLOS: dict[Cast, float] = {((sung_line, 0, 0),): 19, ((held_line, 0, 0),): 12, ((plucked_line, 0, 0),): 9}
ENSEMBLES: dict[Cast, float] = {
    ((keyboard, 0, 0),): 11,
    ((guitar, 0, 0),): 10,
    ((sung_line, 0, 0), (guitar, -16, 0)): 4,
    ((sung_line, 0, 0), (keyboard, -16, 0)): 2,
    ((held_line, 0, 0), (keyboard, -20, 2)): 7,
    ((held_line, -5, 0), (held_line, -5, 0), (keyboard, -8, 4)): 16,
    ((held_line, -6, 0), (held_line, -6, 0)): 2,
    ((held_line, -6, 0),) * 4: 3,
    ((held_line, -6, 0), (sung_line, -6, 0), (sung_line, -6, 0)): 1,
    ((plucked_line, -4, 0), (plucked_line, -4, 0), (guitar, -8, 0)): 2,
}


def mix(notes: Sequence[SoundedNote], length: int) -> np.ndarray:
    """The first `length` samples of these notes together."""
    total = np.zeros(length, np.float32)
    for note in notes:
        add_at(total, note.samples, note.first)
    return total


def _step_powers(samples: np.ndarray) -> np.ndarray:
    steps = np.pad(samples, (0, -len(samples) % _LEVEL_STEP)).reshape(-1, _LEVEL_STEP)
    return np.asarray(np.einsum("ij,ij->i", steps, steps) / _LEVEL_STEP)


def _ended_when_faded(note: SoundedNote) -> SoundedNote:
    powers = _step_powers(note.samples)
    last_heard = np.flatnonzero(powers >= powers.max() * 10 ** (-_FADED_DB / 10))[-1]
    return replace(note, stop=min(note.stop, note.first + int(last_heard + 1) * _LEVEL_STEP))


def perform(rng: Generator, sources: Sources, length: int, casts: Mapping[Cast, float]) -> list[SoundedNote]:
    """The notes of a random piece that sound within `length` samples. A part at 0 dB has an RMS of about 1."""
    harmony = scores.random_harmony(rng, length / RATE)
    tuning = rng.normal(0, 0.06) if rng.random() < 0.65 else rng.uniform(-0.5, 0.5)
    cast: Cast = pick_weighted(rng, casts)
    performed = []
    for number, (player, lowest_db, highest_db) in enumerate(cast):
        notes = player(rng, sources, harmony, tuning)
        notes = [note for note in notes if note.first < length and note.first + len(note.samples) > 0]
        if not notes:
            continue
        peaks = [_step_powers(note.samples).max() for note in notes]
        loud_power = max(np.quantile(_step_powers(mix(notes, length)), 0.8), np.median(peaks) / 2)
        gain = np.float32(random_gain(rng, lowest_db, highest_db) / np.sqrt(loud_power + 1e-12))
        audible = [note for note, peak in zip(notes, peaks, strict=True) if peak > 1e-3 * loud_power]
        performed += [_ended_when_faded(replace(note, samples=gain * note.samples, player=number)) for note in audible]
    return sorted(performed, key=lambda note: note.start)


def room_response(rng: Generator, sources: Sources) -> np.ndarray:
    """The direct sound as a first sample of 1, and the reflections of a recorded or a synthetic room."""
    if rng.random() < 0.6:
        recorded = pick(rng, sources["rooms"]).read()
        reflections = recorded[int(np.abs(recorded).argmax()) + _DIRECT_SAMPLES :][:_LONGEST_ROOM]
    else:
        tail = white_noise(rng, _LONGEST_ROOM) * decay(_LONGEST_ROOM, log_uniform(rng, 0.04, 0.3))
        reflections = np.pad(biquad(tail, "low", log_uniform(rng, 2000, 10_000)), (to_samples(rng.uniform(0, 0.03)), 0))
    gain = random_gain(rng, -20, 2) / (np.linalg.norm(reflections) + 1e-9)
    return np.r_[1, np.zeros(_DIRECT_SAMPLES), gain * reflections].astype(np.float32)


def ensemble(rng: Generator, sources: Sources, length: int) -> tuple[np.ndarray, list[tuple[int, int, float]]]:
    """Any solo or ensemble, with each note's start and stop in samples and its MIDI pitch."""
    notes = perform(rng, sources, length, SOLOS | ENSEMBLES)
    return mix(notes, length), [(note.start, note.stop, note.pitch) for note in notes]
