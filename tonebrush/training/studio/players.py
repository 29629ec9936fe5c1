"""Numbering each instrument's players. A player is one source of notes, such as a sample library."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ...config import TYPICAL, ExpressionProfile, ModelConfig, Player
from ...sinusoidal.synthesis.expression import USUAL_VELOCITY
from ..corpus import Note

_SOUNDING_DB = -30.0  # from its peak: a note's length is the time that it spends above this
_STACCATO_SHARE = 0.25  # of the instrument's median length; far enough below it to be another style


def _group_by_source(notes: Sequence[Note]) -> dict[str, list[list[Note]]]:
    """For each instrument, the notes of each source, sorted by name. Background notes are left out."""
    groups: dict[tuple[str, str], list[Note]] = defaultdict(list)
    for note in notes:
        if not note.background:
            groups[note.instrument, note.source].append(note)
    by_instrument = defaultdict(list)
    for instrument, source in sorted(groups):
        by_instrument[instrument].append(groups[instrument, source])
    return by_instrument


def _describe_player(number: int, notes: Sequence[Note]) -> Player:
    pitches = [note.pitch for note in notes]
    velocities = sorted({note.velocity for note in notes if note.velocity})
    velocity = min(velocities, key=lambda value: abs(value - USUAL_VELOCITY), default=None)
    lowest, highest = min(pitches), max(pitches)
    return Player(number=number, lowest=lowest, highest=highest, notes=len(notes), velocity=velocity)


def _list_ranges(players: Sequence[Player]) -> list[tuple[int, int]]:
    return [(player.lowest, player.highest) for player in players]


def with_players(config: ModelConfig, notes: Sequence[Note]) -> ModelConfig:
    """Give each source of these notes a player, in place of its instrument's earlier players.

    If the sources have exactly the pitch ranges of the earlier players, they are taken to be the
    same ones and keep their numbers, so that training goes on.
    """
    profiles = dict(config.manners)
    last_number = config.players
    for instrument, sources in _group_by_source(notes).items():
        earlier = profiles.get(instrument, ExpressionProfile())
        numbered = enumerate(sources, last_number + 1)
        players = tuple(_describe_player(number, source) for number, source in numbered)
        if _list_ranges(players) == _list_ranges(earlier.players):
            pairs = zip(players, earlier.players, strict=True)
            players = tuple(new.model_copy(update={"number": old.number}) for new, old in pairs)
        last_number = max(last_number, players[-1].number)
        families = Counter(n.family for n in notes if n.instrument == instrument and n.family)
        family = families.most_common(1)[0][0] if families else earlier.family
        profiles[instrument] = earlier.model_copy(update={"players": players, "family": family})
    aliases = {
        family: instrument
        for family, instrument in TYPICAL.items()
        if instrument in profiles and family not in config.instruments
    }
    return config.model_copy(update={"manners": profiles, "aliases": aliases})


def find_player_numbers(config: ModelConfig, notes: Sequence[Note]) -> list[int]:
    """Look up each note's player, as `with_players` numbered them. A background note has 0."""
    numbers = {
        (instrument, source[0].source): player.number
        for instrument, sources in _group_by_source(notes).items()
        for source, player in zip(sources, config.manners[instrument].players, strict=True)
    }
    return [0 if note.background else numbers[note.instrument, note.source] for note in notes]


def mark_staccato(players: Sequence[Player], numbers: np.ndarray, level_db: np.ndarray) -> tuple[Player, ...]:
    """Mark the players whose notes are far shorter than the instrument's others.

    `numbers` is the player of each of its notes, and `level_db` their [note, frame] levels.
    """
    lengths = (level_db > _SOUNDING_DB).sum(axis=1)
    marked = []
    for player in players:
        share = np.median(lengths[numbers == player.number]) / np.median(lengths)
        marked.append(player.model_copy(update={"staccato": bool(share < _STACCATO_SHARE)}))
    return tuple(marked)
