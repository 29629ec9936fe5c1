"""Mixtures for the note separator: a piece, the sound of some of its notes alone, and a note list with errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import fftconvolve

from . import ensembles, noises, percussion
from .expressive_lines import SoundedNote
from .signals import equalised, excerpt, pick, pick_weighted, random_gain, to_samples, unit_rms
from .sources import RATE, Sources

_LENGTH = to_samples(2.3)
_LEAST_HEARD = to_samples(0.1)  # of the note that is separated
_CASTS = ensembles.ENSEMBLES | {cast: weight / 5 for cast, weight in ensembles.SOLOS.items()}


class ListedNote(NamedTuple):
    start: float  # seconds
    stop: float
    midi: float


class Scene(NamedTuple):
    heard: np.ndarray  # [sample]
    wanted_sound: np.ndarray
    wanted: list[ListedNote]  # the first is the one to separate
    others: list[ListedNote]


def _as_listed(rng: Generator, notes: Sequence[SoundedNote]) -> list[ListedNote]:
    """The notes as a transcriber or a score gives them: a little early or late, and perhaps with no cents."""
    start_error, stop_error = pick(rng, ((0.008, 0.03), (0.02, 0.07), (0.03, 0.15)))
    has_cents = rng.random() < 0.6
    listed = []
    for note in notes:
        start = note.start / RATE + rng.normal(0, start_error)
        stop = max(start + 0.05, note.stop / RATE + rng.normal(0, stop_error))
        is_rounded = not has_cents and abs(note.pitch - round(note.pitch)) < 0.3
        listed.append(ListedNote(start, stop, round(note.pitch) if is_rounded else note.pitch + rng.normal(0, 0.04)))
    return listed


def _cut_short(rng: Generator, notes: Sequence[ListedNote]) -> list[ListedNote]:
    """A transcriber may lose a note as it fades, and may then find it again as a new one."""
    listed = []
    for note in notes:
        cut = note.start + rng.uniform(0.2, 1) * (note.stop - note.start) if rng.random() < 0.4 else note.stop
        listed.append(note._replace(stop=cut))
        if note.stop - cut > 0.15 and rng.random() < 0.5:
            listed.append(note._replace(start=cut + rng.uniform(0, 0.1)))
    return listed


def _choose_wanted(rng: Generator, notes: Sequence[SoundedNote]) -> list[SoundedNote]:
    """A note of any player, the longer the likelier. Sometimes more notes are selected with it."""
    heard = np.array([min(note.stop, _LENGTH) - max(note.start, 0) for note in notes])
    players = np.array([note.player for note in notes])
    chances = np.sqrt(heard.clip(0)) * (heard > _LEAST_HEARD) * (players == pick(rng, sorted(set(players))))
    if not chances.any():
        return []
    first = notes[rng.choice(len(notes), p=chances / chances.sum())]
    own_share, other_share = pick_weighted(rng, {(0, 0): 76, (1, 0): 8, (0.4, 0.2): 7, (1, 1): 9})
    shares = np.where(players == first.player, own_share, other_share)
    is_added = rng.random(len(notes)) < shares
    return [first, *(note for note, added in zip(notes, is_added, strict=True) if added and note is not first)]


def _background(rng: Generator, sources: Sources) -> np.ndarray:
    """What no note list holds: steady noise, and sometimes drums or other music."""
    sound = random_gain(rng, -65, -22) * noises.steady_noise(rng, sources, _LENGTH // 2)
    sound = np.pad(sound, (0, _LENGTH - len(sound)), "reflect")
    if rng.random() < 0.06:
        sound += random_gain(rng, -22, -6) * unit_rms(percussion.drum_machine(rng, _LENGTH))
    if rng.random() < 0.06:
        sound += random_gain(rng, -26, -8) * unit_rms(excerpt(rng, pick(rng, sources["music"]), _LENGTH))
    return np.asarray(sound)


def make_scene(rng: Generator, sources: Sources) -> Scene:
    wanted: list[SoundedNote] = []
    while not wanted:
        notes = ensembles.perform(rng, sources, _LENGTH, _CASTS)
        wanted = _choose_wanted(rng, notes) if notes else []
    others = [note for note in notes if all(note is not own for own in wanted)]
    parts = np.stack([ensembles.mix(wanted, _LENGTH), ensembles.mix(others, _LENGTH)])
    if rng.random() < 0.75:
        parts = fftconvolve(parts, ensembles.room_response(rng, sources)[None], axes=1)[:, :_LENGTH]
    if rng.random() < 0.3:
        parts[0] = equalised(rng, parts[0])

    missed_share = pick_weighted(rng, {0: 72, 0.2: 22, 1: 6})
    listed = _as_listed(rng, [note for note in others if rng.random() >= missed_share])
    if rng.random() < 0.25:
        listed = _cut_short(rng, listed)
    heard = parts.sum(axis=0) + _background(rng, sources)
    return Scene(heard.astype(np.float32), parts[0].astype(np.float32), _as_listed(rng, wanted), listed)
