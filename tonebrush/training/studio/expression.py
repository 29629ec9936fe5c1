"""Fitting how each instrument is played: its scoop, vibrato, tremolo, drift, shimmer and stretch, and who plays it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...config import TYPICAL, ExpressionProfile, ModelConfig, Player
from ...dsp.envelope import is_decaying
from ...pitches import to_hertz
from ...sinusoidal.picture import NOISE, PARTIAL, slots
from ...sinusoidal.synthesis.expression import TREMOLO_OCTAVES, USUAL_VELOCITY, vibrato_of
from ..corpus import Note, instruments_of
from .envelope import NoteEnvelope, measure_note_envelope

_VIBRATO_HERTZ = (3.8, 8.0)
_SETTLED_SECONDS = 0.25
_SHIMMERING = 12  # partials
_SOUNDING_DB, _STACCATO = -30.0, 0.25  # a player is staccato whose notes sound for this share of the usual time
# Sample libraries record many notes dead straight, as nobody plays them. So these are read above the median.
_OF_PITCH, _PLAYED = ("vibrato", "drift", "jitter"), 0.7


def note_envelopes(config: ModelConfig, notes: Sequence[Note], pictures: np.ndarray) -> list[NoteEnvelope]:
    """Each note's. A source is struck or not as most of its notes are."""
    votes: dict[tuple[str, str], list[bool]] = defaultdict(list)
    for note, row in zip(notes, pictures, strict=True):
        decibels = row["decibels"][: row["frames"]]
        votes[note.instrument, note.source].append(
            is_decaying(decibels - decibels.max(), config.geometry.frame_seconds)
        )
    return [
        measure_note_envelope(config, row, bool(np.mean(votes[note.instrument, note.source]) > 0.5))
        for note, row in zip(notes, pictures, strict=True)
    ]


def _measure(config: ModelConfig, row: np.void, held: int) -> dict[str, Any]:
    """One note's share in a Manner. Nothing, if it is too short to tell."""
    seconds = config.geometry.frame_seconds
    start, stop = round(_SETTLED_SECONDS / seconds), min(held, int(np.flatnonzero(row["decibels"] > -25)[-1]))
    if (stop - start) * seconds < 0.5:
        return {}
    curve = row["cents"][start:stop].astype(float)
    centre, window = np.median(curve), np.hanning(stop - start)
    power = np.abs(np.fft.rfft((curve - centre) * window, 1024)) ** 2 * 2 / (1024 * np.square(window).sum())
    hertz = np.fft.rfftfreq(1024, seconds)
    slow, fast = hertz < _VIBRATO_HERTZ[0], hertz > _VIBRATO_HERTZ[1]
    between = power * ~(slow | fast)

    spec, pitch, bend = config.spectrogram, int(row["pitch"]), vibrato_of(curve, seconds)
    levels = row["levels"][..., start:stop] * (-spec.floor_db / 255)  # [channel, bin, frame] dB
    partials = slots(spec.axis, pitch).to_partials[:_SHIMMERING] @ levels[PARTIAL]
    octave_of = np.log2(spec.axis.centres / to_hertz(pitch)).round().clip(max=TREMOLO_OCTAVES - 1)
    nearest = [np.abs(octave_of - octave) for octave in range(TREMOLO_OCTAVES)]  # a high note has few octaves
    octaves = np.stack([levels[[PARTIAL, NOISE]][:, apart == apart.min()].mean(axis=(0, 1)) for apart in nearest])
    column = config.geometry.cell_frames("top")
    slopes = (octaves - uniform_filter1d(octaves, column, axis=1)) @ bend / (bend @ bend + 1e-9)  # dB for each cent
    in_step = np.interp(np.log2(np.arange(len(partials)) + 1), np.arange(TREMOLO_OCTAVES), slopes)
    partials = partials - in_step[:, None] * bend
    wavering = partials - uniform_filter1d(partials, column, axis=1)
    loudness = 10 ** (partials.mean(axis=1) / 40)
    common = np.average(partials, axis=0, weights=loudness)
    return {
        "scoop": float(row["cents"][2:6].mean() - centre),
        "vibrato": float(np.sqrt(2 * between.sum())),
        "vibrato_hertz": float(hertz[between.argmax()]),
        "drift": float(np.sqrt(power[slow].sum())),
        "jitter": float(np.sqrt(power[fast].sum())),
        "shimmer": float(np.average(wavering.std(axis=1), weights=loudness)),
        "swell": float(np.std(uniform_filter1d(common, column // 4) - uniform_filter1d(common, 3 * column))),
        "tremolo": slopes,
    }


def _usual(measured: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The fields of a Manner that these notes tell of."""
    names = ("scoop", "vibrato", "drift", "jitter", "shimmer", "swell")
    if not measured:
        return dict.fromkeys(names, 0.0) | {"tremolo": ()}
    values = {name: np.array([note[name] for note in measured]) for name in measured[0]}
    usual: dict[str, Any] = {
        name: round(float(np.quantile(values[name], _PLAYED if name in _OF_PITCH else 0.5)), 2) for name in names
    }
    weights = np.square(values["vibrato"]) + 1e-9
    rate, slopes = (np.average(values[name], axis=0, weights=weights) for name in ("vibrato_hertz", "tremolo"))
    tremolo = tuple((slopes * usual["vibrato"]).round(2).tolist())
    return usual | {"vibrato_hertz": round(float(rate), 2) or 5.5, "tremolo": tremolo}


def _stretches(rows: np.ndarray) -> tuple[tuple[int, float], ...]:
    """The median in each octave, for an instrument whose notes are mostly stretched."""
    pitch, stretch = rows["pitch"], rows["stretch"]
    if (stretch > 0).mean() < 0.3:
        return ()
    octaves = [(pitch // 12 == octave) & (stretch > 0) for octave in np.unique(pitch // 12)]
    return tuple((int(pitch[own].mean()), float(f"{np.median(stretch[own]):.2g}")) for own in octaves if own.any())


def _player(number: int, notes: Sequence[Note]) -> Player:
    pitches, velocities = [note.pitch for note in notes], sorted({note.velocity for note in notes if note.velocity})
    usual = min(velocities, key=lambda velocity: abs(velocity - USUAL_VELOCITY), default=None)
    return Player(number=number, lowest=min(pitches), highest=max(pitches), notes=len(notes), velocity=usual)


def with_players(config: ModelConfig, notes: Sequence[Note]) -> ModelConfig:
    """The config with a player for each source of these notes, in place of their instruments' earlier players.

    Where the sources have just the ranges of those earlier players, they are the same ones, and training goes on.
    """
    played: dict[str, dict[str, list[Note]]] = defaultdict(lambda: defaultdict(list))
    for note in notes:
        if not note.background:
            played[note.instrument][note.source].append(note)
    profiles, count = dict(config.manners), config.players
    for instrument, sources in sorted(played.items()):
        earlier = profiles.get(instrument, ExpressionProfile())
        players = tuple(_player(count + index, own) for index, (_, own) in enumerate(sorted(sources.items()), 1))
        if [(new.lowest, new.highest) for new in players] == [(old.lowest, old.highest) for old in earlier.players]:
            pairs = zip(players, earlier.players, strict=True)
            players = tuple(new.model_copy(update={"number": old.number}) for new, old in pairs)
        count = max(count, players[-1].number)
        families = Counter(note.family for note in notes if note.instrument == instrument and note.family)
        family = families.most_common(1)[0][0] if families else earlier.family
        profiles[instrument] = earlier.model_copy(update={"players": players, "family": family})
    typical = {name: own for name, own in TYPICAL.items() if own in profiles and name not in config.instruments}
    return config.model_copy(update={"manners": profiles, "aliases": typical})


def player_numbers(config: ModelConfig, notes: Sequence[Note]) -> list[int]:
    """Each note's, as `with_players` gave them. 0 for the background."""
    sources: dict[str, set[str]] = defaultdict(set)
    for note in notes:
        if not note.background:
            sources[note.instrument].add(note.source)
    numbers = {
        (instrument, source): player.number
        for instrument, own in sources.items()
        for source, player in zip(sorted(own), config.manners[instrument].players, strict=True)
    }
    return [0 if note.background else numbers[note.instrument, note.source] for note in notes]


def _marked_staccato(players: Sequence[Player], numbers: np.ndarray, decibels: np.ndarray) -> tuple[Player, ...]:
    """`numbers` are the players of one instrument's notes, and `decibels` their [note, frame] levels."""
    lengths = (decibels > _SOUNDING_DB).sum(axis=1)
    shares = [np.median(lengths[numbers == player.number]) / np.median(lengths) for player in players]
    return tuple(
        player.model_copy(update={"staccato": bool(share < _STACCATO)})
        for player, share in zip(players, shares, strict=True)
    )


def with_expression_profiles(config: ModelConfig, notes: Sequence[Note], pictures: np.ndarray) -> ModelConfig:
    """The config with the manner of each of these notes' instruments fitted to them."""
    envelopes, profiles = note_envelopes(config, notes, pictures), dict(config.manners)
    numbers = np.array(player_numbers(config, notes))
    for instrument in sorted(instruments_of(notes)):
        own = [index for index, note in enumerate(notes) if note.instrument == instrument and not note.background]
        struck = bool(np.mean([envelopes[index].struck for index in own]) > 0.5)
        measured = [found for index in own if (found := _measure(config, pictures[index], envelopes[index].held))]
        usual = _usual([] if struck else measured)  # what a decaying note shows of these is beating and noise
        fitted = {**usual, "struck": struck, "stretches": _stretches(pictures[["pitch", "stretch"]][own])}
        players = _marked_staccato(profiles[instrument].players, numbers[own], pictures["decibels"][own])
        profiles[instrument] = profiles[instrument].model_copy(update=fitted | {"players": players})
    return config.model_copy(update={"manners": profiles})
