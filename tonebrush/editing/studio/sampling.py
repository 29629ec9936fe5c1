"""Sampling notes from the Transformers, and decoding them to pictures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...config import Player
from ...geometry import SPLIT
from ...jobs import note_number
from ...keys import key_states
from ...sinusoidal.synthesis.expression import USUAL_VELOCITY, choose_player
from ...sinusoidal.transforms.postprocessing import postprocess, rings_until_release
from ...sinusoidal.transforms.sustain import extend_sustain
from ..chain import Brush, Chain, Conditioning, Draft, new_note_column
from ..codemaps import Codemaps
from ..region import Selection

#: A note that is taken up in its sustain is given this age, in top columns: its attack is over.
SUSTAIN_AGE = 3
#: The top columns before a note that the networks are shown, when it goes on from a recorded one.
CONTEXT_COLUMNS = 2
_NEVER = 2**20  # columns until the release of a note that has none
_ATTEMPTS = 3
_RESEEDING = 2**40  # added for each further attempt; no caller's seed, and no window's, is that large


@dataclass(frozen=True)
class NoteRequest:
    """One note of the brush's instrument."""

    pitch: int
    columns: int
    seed: int
    player: Player | None
    from_onset: bool = True  # or else from its sustain
    held_columns: int = _NEVER  # before its release
    context: Codemaps | None = None  # columns of the same note, from which its sustain goes on


def player_for(chain: Chain, brush: Brush, pitch: int, seed: int) -> Player | None:
    return choose_player(chain.config.expression(brush.instrument), pitch, seed)


def conditioning(brush: Brush, player: Player | None, ages: np.ndarray, held: int = _NEVER) -> Conditioning:
    """For columns of these ages. Unless the brush has a velocity, the player's own is used, which is best learnt."""
    velocity = brush.velocity or (player and player.velocity) or USUAL_VELOCITY
    return Conditioning(key_states(ages, held), velocity, player.number if player else 0)


def _looped_columns(chain: Chain, request: NoteRequest) -> int:
    """How many held columns are looped and not sampled. Past the longest note that they learnt, the networks swell."""
    age = 0 if request.from_onset else SUSTAIN_AGE + CONTEXT_COLUMNS
    too_many = age + request.columns - chain.geometry.grid("top")[1]
    return max(0, min(too_many, min(request.held_columns, request.columns) - SUSTAIN_AGE))


def _draft(chain: Chain, brush: Brush, request: NoteRequest, seed: int) -> Draft:
    looped = _looped_columns(chain, request)
    columns = request.columns - looped
    if request.context is None:
        maps, shown = chain.blank(columns, brush.instrument, request.pitch), 0
    else:
        shown = request.context.columns
        maps = request.context.select(np.minimum(np.arange(shown + columns), shown - 1))
    hidden = Selection("top", np.broadcast_to(np.arange(maps.columns) >= shown, maps.top.codes.shape))
    ages = np.arange(maps.columns) + (0 if request.from_onset else SUSTAIN_AGE)
    told = conditioning(brush, request.player, ages, request.held_columns - looped)
    return Draft(maps, hidden, seed, replace(told, player=None) if shown else told)


def _decode_new_columns(chain: Chain, requests: Sequence[NoteRequest], takes: Sequence[Codemaps]) -> list[np.ndarray]:
    skipped = [request.context.columns if request.context else 0 for request in requests]
    new = [take.select(np.arange(first, take.columns)) for take, first in zip(takes, skipped, strict=True)]
    return chain.decode_spans([(take, 0, SPLIT * take.columns) for take in new])


def sample_notes(chain: Chain, brush: Brush, requests: Sequence[NoteRequest]) -> list[np.ndarray]:
    """The picture of each note, ready to be played. A struck one that is damped too soon is sampled again."""
    config, width = chain.config, chain.geometry.cell_frames("top")
    struck = config.expression(brush.instrument).struck
    held = [min(request.held_columns, request.columns) - _looped_columns(chain, request) for request in requests]
    pictures: dict[int, np.ndarray] = {}
    wanted = list(range(len(requests)))
    for attempt in range(_ATTEMPTS):
        own = [requests[index] for index in wanted]
        drafts = [_draft(chain, brush, request, request.seed + attempt * _RESEEDING) for request in own]
        pictures |= zip(wanted, _decode_new_columns(chain, own, chain.sample_drafts(drafts, brush)), strict=True)
        wanted = [
            index
            for index, request in zip(wanted, own, strict=True)
            if struck and not rings_until_release(config, pictures[index], request.pitch, held[index] * width)
        ]
        if not wanted:
            break

    finished = []
    for index, request in enumerate(requests):
        # The loop goes in before the last held column, in which the networks already begin to let go.
        extra = _looped_columns(chain, request) * width
        picture = extend_sustain(config, pictures[index], (held[index] - 1) * width, extra, struck)
        release = request.held_columns * width if request.held_columns < request.columns else None
        finished.append(
            postprocess(
                config,
                picture,
                request.pitch,
                struck=struck,
                from_onset=request.from_onset,
                release=release,
                velocity=brush.velocity,
            )
        )
    return finished


def inpaint_in_place(chain: Chain, maps: Codemaps, selection: Selection, brush: Brush, seed: int) -> Codemaps:
    """The maps with new codes in the selected cells, on the sound's own grid.

    The networks never met two notes in one window. So at the top, cells of other notes are hidden from them too.
    """
    first, stop = selection.top_columns()
    relabelled = maps.relabelled(selection.masks(), brush.instrument, brush.pitch)
    others = relabelled.top.notes != note_number(brush.instrument, brush.pitch)
    if selection.layer == "bottom" or not others[:, max(0, first - 1) : stop + 1].any():
        # If the first column is selected, it is the onset. Of the others nothing is known.
        ages = np.arange(maps.columns)
        told = Conditioning() if first else Conditioning(key_states(ages, _NEVER) * (ages == 0))
        return chain.sample(relabelled, selection, brush, [seed], told)[0]
    starts = not first or (new_note_column(maps, selection, brush) and chain.config.expression(brush.instrument).struck)
    blank = chain.blank(stop - first, brush.instrument, brush.pitch)
    ages = (0 if starts else SUSTAIN_AGE) + np.arange(stop - first)
    told = conditioning(brush, player_for(chain, brush, brush.pitch, seed), ages)
    (take,) = chain.sample(blank, Selection("top", blank.top.codes == 0), brush, [seed], told)
    return relabelled.recoded(selection.masks(), first, take.top.codes, take.bottom.codes)
