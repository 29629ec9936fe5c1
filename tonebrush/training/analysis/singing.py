"""Sung lines, by trained singers and by amateurs. A note starts with its vowel.

A voice is a recorded note or a synthetic pulse train, bent along the pitch curve. Syllables filter
it and add noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.random import Generator

from ...audio.clip import fit
from .expressive_lines import (
    CONTROL_SECONDS,
    Manner,
    SoundedNote,
    bend,
    join_notes,
    level_curve,
    pitch_curve,
    share_out,
)
from .instruments import Instrument, choose_instrument, wavetable_tone
from .scores import WrittenNote
from .signals import log_uniform, pick, pick_weighted, white_noise
from .sources import RATE, Sources

_HOP = 384  # of the filter's frames, which are twice as long
_HERTZ = scipy.fft.rfftfreq(2 * _HOP, 1 / RATE).astype(np.float32)
_OCTAVES = np.log2(_HERTZ.clip(50) / 400)
_FORMANT_RANGES_HZ = ((280, 900), (850, 2500), (2400, 3300), (3400, 4600))
_SILENT_DB = -60.0
_CONSONANTS = {"nasal": 4, "glide": 3, "voiced stop": 2, "stop": 4, "fricative": 3, "glottal": 2}


class _Phoneme(NamedTuple):
    """A filter that holds for some seconds. Between two phonemes, the decibels are interpolated."""

    start: float
    stop: float
    voice_db: np.ndarray  # [bin]
    noise_db: np.ndarray


@dataclass(frozen=True)
class _Singer:
    source: Instrument
    manner: Manner
    colouring: float  # the share of a vowel's decibels that is applied, since a recording has its own vowel
    breath_db: float
    syllable_chance: float  # that a note has a syllable of its own
    consonants: dict[str, int]


def _pulse_train(rng: Generator) -> Instrument:
    amplitudes = np.arange(1, 80) ** -rng.uniform(0.9, 2.2)
    return Instrument(lambda rng, pitch, length, _: wavetable_tone(amplitudes, pitch, length), 42, 78, decays=False)


def _random_singer(rng: Generator, sources: Sources) -> _Singer:
    is_amateur = rng.random() < 0.65
    is_recorded = rng.random() < 0.45
    manner = Manner(
        glide_seconds=log_uniform(rng, 0.06, 0.2),
        overshoot=rng.uniform(0, 0.15),
        scoop_chance=rng.uniform(0.1, 0.6) if is_amateur else rng.uniform(0.02, 0.3),
        drift=rng.uniform(0.06, 0.22) if is_amateur else rng.uniform(0.02, 0.08),
        vibrato=pick(rng, (0, rng.uniform(0, 0.6))) if is_amateur else rng.uniform(0.2, 0.9 if is_recorded else 1.6),
    )
    source = choose_instrument(rng, sources, {"vocal": 1}) if is_recorded else _pulse_train(rng)
    consonants = _CONSONANTS if rng.random() < 0.75 else {pick_weighted(rng, _CONSONANTS): 1}
    colouring = rng.uniform(0, 0.5) if is_recorded else rng.uniform(0.6, 1)
    return _Singer(source, manner, colouring, rng.uniform(-45, -16), pick(rng, (0.1, 0.6, 0.8, 0.95)), consonants)


def _vowel_db(rng: Generator) -> np.ndarray:
    """[bin] gains of random formants, as resonators in series."""
    gains_db = np.zeros(len(_HERTZ), np.float32)
    for low, high in _FORMANT_RANGES_HZ:
        ratio = np.minimum(_HERTZ, 5000) / rng.uniform(low, high)
        gains_db -= 10 * np.log10(np.square(1 - ratio**2) + np.square(ratio / rng.uniform(4, 10)))
    return np.asarray(gains_db.clip(-30, 25) - 4)


def _consonant(rng: Generator, kind: str, start: float, stop: float, vowel: _Phoneme) -> list[_Phoneme]:
    """The phonemes that lead to a vowel at `stop`."""
    silence = np.full(len(_HERTZ), _SILENT_DB, np.float32)
    hiss_db = rng.uniform(-22, -2) - rng.uniform(2, 9) * np.square(_OCTAVES - rng.uniform(1.5, 4.2)).clip(max=5)
    murmur_db = -rng.uniform(6, 14) * _OCTAVES.clip(0, 3)
    edge = min(0.015, (stop - start) / 3)
    held = start + edge, stop - edge
    if kind == "nasal":
        return [_Phoneme(*held, murmur_db - rng.uniform(1, 9), vowel.noise_db - 10)]
    if kind == "glide":
        middle = (start + stop) / 2
        return [_Phoneme(middle, middle, (_vowel_db(rng) + murmur_db) / 2 - rng.uniform(4, 12), vowel.noise_db)]
    if kind == "glottal":
        return [_Phoneme(*held, vowel.voice_db - rng.uniform(9, 30), vowel.noise_db + rng.uniform(-5, 10))]
    if kind == "fricative":
        return [_Phoneme(*held, pick(rng, (silence, silence, murmur_db - 14)), hiss_db)]
    burst = held[0] + rng.uniform(0.4, 0.8) * (held[1] - held[0])
    closure_db = silence if kind == "stop" else murmur_db - rng.uniform(8, 22)
    return [_Phoneme(held[0], burst, closure_db, silence), _Phoneme(burst + 0.001, held[1], closure_db, hiss_db)]


def _syllables(rng: Generator, singer: _Singer, notes: Sequence[WrittenNote]) -> tuple[list[_Phoneme], list[float]]:
    """A phrase's phonemes, and the time at which the sound of each note begins."""
    silence = np.full(len(_HERTZ), _SILENT_DB, np.float32)
    phonemes: list[_Phoneme] = []
    beginnings = []
    voice_db = singer.colouring * _vowel_db(rng)
    for index, note in enumerate(notes):
        before = notes[index - 1] if index else None
        is_repeated = before is not None and abs(before.pitch - note.pitch) < 0.7
        has_syllable = is_repeated or rng.random() < singer.syllable_chance
        if has_syllable:
            voice_db = singer.colouring * _vowel_db(rng)
        length = note.stop - note.start
        settled = note.start + min(log_uniform(rng, 0.008, 0.05), length / 4)
        vowel = _Phoneme(settled, note.start + 0.35 * length, voice_db, voice_db / 2 + singer.breath_db - 3 * _OCTAVES)
        lead = min(rng.uniform(0.04, 0.13), 0.45 * (before.stop - before.start) if before else 1) * has_syllable
        kind = pick_weighted(rng, singer.consonants)
        if before:
            phonemes[-1] = phonemes[-1]._replace(stop=max(phonemes[-1].start, note.start - lead - 0.01))
        else:
            lead *= 0.6 if kind in ("nasal", "glide") else 1
            phonemes.append(_Phoneme(note.start - lead - 0.03, note.start - lead - 0.03, silence, silence))
        if has_syllable:
            phonemes += _consonant(rng, kind, note.start - lead, note.start, vowel)
        phonemes.append(vowel)
        if rng.random() < 0.35:  # a diphthong, or a closing nasal
            voice_db = pick(rng, (singer.colouring * _vowel_db(rng), -3 - 8 * _OCTAVES.clip(0, 3)))
            changed = note.start + rng.uniform(0.45, 0.54) * length
            phonemes[-1] = vowel._replace(stop=max(settled, changed - rng.uniform(0.05, 0.2)))
            phonemes.append(vowel._replace(start=changed, stop=changed, voice_db=voice_db))
        beginnings.append(note.start - lead)

    stop = notes[-1].stop
    phonemes[-1] = phonemes[-1]._replace(stop=max(phonemes[-1].start, stop - 0.03))
    breath_db: np.ndarray = pick(rng, (silence, np.asarray(_vowel_db(rng) / 2 - rng.uniform(15, 35))))
    faded_out = stop + rng.uniform(0.03, 0.12)
    phonemes += [_Phoneme(faded_out, faded_out, silence, breath_db), _Phoneme(stop + 0.2, stop + 0.2, silence, silence)]
    return phonemes, beginnings


def _articulate(rng: Generator, voice: np.ndarray, first_seconds: float, phonemes: Sequence[_Phoneme]) -> np.ndarray:
    """Filter the voice and a noise by the phonemes, frame by frame."""
    count = len(voice) // _HOP + 2
    window = np.sin(np.pi * (np.arange(2 * _HOP, dtype=np.float32) + 0.5) / (2 * _HOP))
    knots = np.maximum.accumulate([seconds for phoneme in phonemes for seconds in phoneme[:2]])
    places = np.interp(first_seconds + np.arange(count) * _HOP / RATE, knots, np.arange(len(knots)) // 2)
    weights = (1 - np.abs(places[:, None] - np.arange(len(phonemes)))).clip(0).astype(np.float32)
    spectra = np.zeros((count, len(_HERTZ)), np.complex64)
    filters_db = np.array([phoneme[2:] for phoneme in phonemes], np.float32)  # [phoneme, source, bin]
    for index, source in enumerate((voice, 2 * white_noise(rng, len(voice)))):
        halves = fit(np.pad(source, (_HOP, 0)), (count + 1) * _HOP).reshape(-1, _HOP)
        gains = np.exp(weights @ filters_db[:, index] * np.float32(np.log(10) / 20))
        spectra += scipy.fft.rfft(np.hstack([halves[:-1], halves[1:]]) * window) * gains
    frames = scipy.fft.irfft(spectra) * window
    return np.asarray((frames[:-1, _HOP:] + frames[1:, :_HOP]).ravel()[: len(voice)])


def sing(rng: Generator, sources: Sources, notes: Sequence[WrittenNote]) -> list[SoundedNote]:
    """The less steady the singer is, the further each note lies from its written pitch."""
    singer = _random_singer(rng, sources)
    notes = [replace(note, pitch=note.pitch + rng.normal(0, singer.manner.drift)) for note in notes]
    phrases = join_notes(rng, notes, chance=0.92, repeats=True)
    sounded = []
    for phrase in phrases:
        last = phrase[-1]
        phrase[-1] = replace(last, stop=max(last.stop - rng.uniform(0.05, 0.15), (last.start + last.stop) / 2))
        phonemes, beginnings = _syllables(rng, singer, phrase)
        seconds = np.arange(phonemes[0].start, phonemes[-1].stop, CONTROL_SECONDS)
        # The pitch changes within a consonant, and so before its note starts.
        starts = np.array([note.start for note in phrase])
        starts -= rng.uniform(0, 0.6, len(phrase)) * (starts - beginnings)
        early = [replace(note, start=start) for note, start in zip(phrase, starts, strict=True)]
        curve = pitch_curve(rng, early, singer.manner, seconds)
        levels_db = level_curve(rng, phrase, seconds, swell_db=rng.uniform(0.5, 2.5))
        voice = bend(rng, singer.source, curve, levels_db, is_slurred=True)
        sound = _articulate(rng, voice, seconds[0], phonemes)
        sounded += share_out(phrase, beginnings[1:], sound, seconds, curve)
    return sounded
