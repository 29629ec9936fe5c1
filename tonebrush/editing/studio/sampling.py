"""Asking the networks for pictures."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...config import ModelConfig
from ...geometry import SPLIT
from ...jobs import note_number
from ...keys import key_states
from ...sinusoidal.synthesis.expression import USUAL_VELOCITY, choose_player
from ...sinusoidal.transforms.postprocessing import (
    boost_fundamental,
    enforce_decay,
    remove_rumble,
    rings_until_release,
    smooth_sustain,
    starts_on_time,
    sustain_until_release,
    tilt_for_velocity,
)
from ...sinusoidal.transforms.sustain import extend_sustain
from ..chain import Brush, Chain, Conditioning, new_note_column
from ..codemaps import Codemaps
from ..region import Selection
from ..track import Track
from . import encoding

#: A note that is taken up in its midst is given this age, in top columns: its attack is over.
SETTLED = 3
_NEVER = 2**20
_ATTEMPTS, _RESEEDING = 3, 2**40  # no caller's seed, and no window's, is that large
_CONTEXT = 2  # top columns


def conditioning(
    chain: Chain, brush: Brush, seeds: Sequence[int], ages: np.ndarray, held: int = _NEVER
) -> Conditioning:
    """For columns of these ages, with a player of the brush's instrument for each seed.

    Unless the brush has a velocity, each plays as hard as it was recorded, which the networks know best.
    """
    players = [choose_player(chain.config.expression(brush.instrument), brush.pitch, seed) for seed in seeds]
    velocities = [brush.velocity or (player and player.velocity) or USUAL_VELOCITY for player in players]
    return Conditioning(key_states(ages, held), velocities, [player.number if player else 0 for player in players])


def decode_pictures(chain: Chain, takes: Sequence[Codemaps]) -> list[np.ndarray]:
    return chain.decode(takes, 0, SPLIT * takes[0].columns)


def _not_drawn(chain: Chain, columns: int, held: int) -> int:
    """How many of a note's `held` columns are left out. Past the longest note that they learnt, the networks swell."""
    return max(0, min(columns - chain.geometry.grid("top")[1], held - SETTLED))


def _prolonged(chain: Chain, brush: Brush, picture: np.ndarray, held: int, extra: int) -> np.ndarray:
    """With `extra` columns before the last of the `held` ones, in which the networks already begin to let go."""
    width, struck = chain.geometry.cell_frames("top"), chain.config.expression(brush.instrument).struck
    return extend_sustain(chain.config, picture, (held - 1) * width, extra * width, struck)


def from_onset(chain: Chain, brush: Brush, seeds: Sequence[int], columns: int, held: int = _NEVER) -> list[np.ndarray]:
    """The picture of a note of the brush's own, for each seed. One that is mute or damped is drawn again."""
    config, extra = chain.config, _not_drawn(chain, columns, min(held, columns))
    ages, held = np.arange(columns - extra), min(held, columns) - extra
    struck, release = config.expression(brush.instrument).struck, held * chain.geometry.cell_frames("top")

    def will_do(picture: np.ndarray) -> bool:
        return starts_on_time(config, picture, brush.pitch) and (
            not struck or rings_until_release(config, picture, brush.pitch, release)
        )

    made: dict[int, np.ndarray] = {}
    wanted = seeds
    for attempt in range(_ATTEMPTS):
        takes = sample_columns(chain, brush, [seed + attempt * _RESEEDING for seed in wanted], ages, held)
        made |= zip(wanted, decode_pictures(chain, takes), strict=True)
        if not (wanted := [seed for seed in wanted if not will_do(made[seed])]):
            break
    return [_prolonged(chain, brush, made[seed], held, extra) for seed in seeds]


def from_sustain(
    chain: Chain, track: Track, maps: Codemaps, column: int, count: int, brush: Brush, seeds: Sequence[int]
) -> list[np.ndarray]:
    """The pictures of `_carried_on`, of any length."""
    extra = _not_drawn(chain, SETTLED + _CONTEXT + count, count)
    takes = _carried_on(chain, track, maps, column, count - extra, brush, seeds)
    return [_prolonged(chain, brush, picture, count - extra, extra) for picture in decode_pictures(chain, takes)]


def postprocess(
    config: ModelConfig, made: Sequence[np.ndarray], brush: Brush, starts: bool, release: int | None = None
) -> list[np.ndarray]:
    """The pictures of notes of the brush's own, ready to be played."""
    if config.expression(brush.instrument).struck:
        made = [remove_rumble(config, enforce_decay(config, picture, brush.pitch), brush.pitch) for picture in made]
    else:
        made = [sustain_until_release(config, picture, brush.pitch, release) for picture in made]
        made = [smooth_sustain(config, picture, starts, release) for picture in made]
    if brush.velocity:
        made = [tilt_for_velocity(config, picture, brush.pitch, brush.velocity) for picture in made]
    return [boost_fundamental(config, picture, brush.pitch) for picture in made]


def sample_columns(
    chain: Chain, brush: Brush, seeds: Sequence[int], ages: np.ndarray, held: int = _NEVER
) -> list[Codemaps]:
    """Columns of a note of the brush's own, for each seed."""
    blank = chain.blank(len(ages), brush.instrument, brush.pitch)
    everything = Selection("top", blank.top.codes == 0)
    return chain.sample(blank, everything, brush, seeds, conditioning(chain, brush, seeds, ages, held))


def _carried_on(
    chain: Chain, track: Track, maps: Codemaps, column: int, count: int, brush: Brush, seeds: Sequence[int]
) -> list[Codemaps]:
    """`count` columns from the midst of the brush's note.

    If the maps hold that same note before `column`, they go on from there, and so keep its timbre.
    """
    before = np.arange(column - _CONTEXT, column)
    if column < _CONTEXT or (maps.top.notes[:, before] != note_number(brush.instrument, brush.pitch)).any():
        return sample_columns(chain, brush, seeds, SETTLED + np.arange(count))
    maps = encoding.encode_pending(chain, track, maps, before)
    shown = maps.select(np.minimum(column - _CONTEXT + np.arange(_CONTEXT + count), column - 1))
    hidden = Selection("top", np.broadcast_to(np.arange(shown.columns) >= _CONTEXT, shown.top.codes.shape))
    told = replace(conditioning(chain, brush, seeds, SETTLED + np.arange(shown.columns)), players=())
    return [take.select(_CONTEXT + np.arange(count)) for take in chain.sample(shown, hidden, brush, seeds, told)]


def in_place(chain: Chain, maps: Codemaps, selection: Selection, brush: Brush, seeds: Sequence[int]) -> list[Codemaps]:
    """The maps with new codes in the selected cells, on the sound's own grid.

    The networks never met two notes in one window. So at the top, cells of other notes are hidden from them too.
    """
    first, stop = selection.top_columns()
    relabelled = maps.relabelled(selection.masks(), brush.instrument, brush.pitch)
    others = relabelled.top.notes != note_number(brush.instrument, brush.pitch)
    if selection.layer == "bottom" or not others[:, max(0, first - 1) : stop + 1].any():
        return chain.sample(relabelled, selection, brush, seeds, Conditioning() if first else _starting(maps))
    starts = not first or (new_note_column(maps, selection, brush) and chain.config.expression(brush.instrument).struck)
    takes = sample_columns(chain, brush, seeds, (0 if starts else SETTLED) + np.arange(stop - first))
    return [relabelled.recoded(selection.masks(), first, take.top.codes, take.bottom.codes) for take in takes]


def _starting(maps: Codemaps) -> Conditioning:
    """The first column is the onset; of the others nothing is known."""
    return Conditioning(key_states(np.arange(maps.columns), _NEVER) * (np.arange(maps.columns) == 0))
