"""Sampling notes from the Transformers, and decoding them to pictures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...config import Player
from ...geometry import SPLIT
from ...jobs import note_number
from ...keys import key_states
from ...sinusoidal.synthesis.expression import USUAL_VELOCITY, choose_player
from ...sinusoidal.transforms.postprocessing import ends_loud, find_early_end, postprocess, rings_until_release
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
_RESEEDING = 2**40  # added for each further attempt; no caller's or window's seed is that large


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


@dataclass(frozen=True)
class SampledNote:
    codes: Codemaps
    picture: np.ndarray  # their [channel, bin, frame] picture, which `sample_notes` corrects
    is_still_sounding: bool = False  # it is a held note whose last codes are neither fading nor over


def player_for(chain: Chain, brush: Brush, pitch: int, seed: int) -> Player | None:
    return choose_player(chain.config.expression(brush.instrument), pitch, seed)


def conditioning(brush: Brush, player: Player | None, ages: np.ndarray, held: int = _NEVER) -> Conditioning:
    """For columns of these ages. The player's own velocity is best learnt, and is the default."""
    velocity = brush.velocity or (player and player.velocity) or USUAL_VELOCITY
    return Conditioning(key_states(ages, held), velocity, player.number if player else 0)


def _looped_columns(chain: Chain, request: NoteRequest) -> int:
    """How many held columns are looped. Past the longest note that they learnt, the networks swell."""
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
    is_new = np.arange(maps.columns) >= shown
    hidden = Selection("top", np.broadcast_to(is_new, maps.top.codes.shape))
    ages = np.arange(maps.columns) + (0 if request.from_onset else SUSTAIN_AGE)
    told = conditioning(brush, request.player, ages, request.held_columns - looped)
    return Draft(maps, hidden, seed, replace(told, player=None) if shown else told)


def _sample_once(chain: Chain, brush: Brush, requests: Sequence[NoteRequest], attempt: int) -> list[SampledNote]:
    """Each note as it is decoded, without its context."""
    drafts = [_draft(chain, brush, own, own.seed + attempt * _RESEEDING) for own in requests]
    codes = []
    for request, take in zip(requests, chain.sample_drafts(drafts, brush), strict=True):
        first = request.context.columns if request.context else 0
        codes.append(take.select(np.arange(first, take.columns)))
    pictures = chain.decode_spans([(maps, 0, SPLIT * maps.columns) for maps in codes])
    return [SampledNote(maps, picture) for maps, picture in zip(codes, pictures, strict=True)]


def _held_frames(chain: Chain, request: NoteRequest) -> int:
    """The sampled frames for which the key is held."""
    columns = min(request.held_columns, request.columns) - _looped_columns(chain, request)
    return columns * chain.geometry.cell_frames("top")


def _finish(chain: Chain, brush: Brush, request: NoteRequest, note: SampledNote) -> SampledNote:
    config, width = chain.config, chain.geometry.cell_frames("top")
    struck = config.expression(brush.instrument).struck
    # The loop goes in before the last held column, in which the networks already begin to let go.
    loop_frame = _held_frames(chain, request) - width
    picture = extend_sustain(config, note.picture, loop_frame, _looped_columns(chain, request) * width, struck)
    release = request.held_columns * width if request.held_columns < request.columns else None
    early_end = None if struck else find_early_end(config, picture, request.pitch, release)
    is_still_sounding = not struck and early_end is None and ends_loud(config, picture, request.pitch)
    corrected = postprocess(
        config,
        picture,
        request.pitch,
        struck=struck,
        from_onset=request.from_onset,
        release=release,
        early_end=early_end,
        velocity=brush.velocity,
    )
    return SampledNote(note.codes, corrected, is_still_sounding)


def sample_notes(chain: Chain, brush: Brush, requests: Sequence[NoteRequest]) -> list[SampledNote]:
    """Each note, ready to play. A struck one that is damped too soon is sampled again."""
    notes = _sample_once(chain, brush, requests, attempt=0)

    def is_damped(index: int) -> bool:
        request = requests[index]
        release = _held_frames(chain, request)
        return not rings_until_release(chain.config, notes[index].picture, request.pitch, release)

    doubted = list(range(len(requests))) if chain.config.expression(brush.instrument).struck else []
    for attempt in range(1, _ATTEMPTS):
        if not (doubted := list(filter(is_damped, doubted))):
            break
        again = _sample_once(chain, brush, [requests[index] for index in doubted], attempt)
        for index, note in zip(doubted, again, strict=True):
            notes[index] = note
    return [_finish(chain, brush, request, note) for request, note in zip(requests, notes, strict=True)]


def inpaint_in_place(chain: Chain, maps: Codemaps, selection: Selection, brush: Brush, seed: int) -> Codemaps:
    """The maps with new codes in the selected cells, on the sound's own grid.

    The networks never met two notes in one window, so other notes' top cells are hidden too.
    """
    first, stop = selection.top_columns()
    relabelled = maps.relabelled(selection.masks(), brush.instrument, brush.pitch)
    others = relabelled.top.notes != note_number(brush.instrument, brush.pitch)
    if selection.layer == "bottom" or not others[:, max(0, first - 1) : stop + 1].any():
        # If the first column is selected, it is the onset. Of the others nothing is known.
        ages = np.arange(maps.columns)
        told = Conditioning() if first else Conditioning(key_states(ages, _NEVER) * (ages == 0))
        return chain.sample(relabelled, selection, brush, [seed], told)[0]
    struck = chain.config.expression(brush.instrument).struck
    starts = not first or (struck and new_note_column(maps, selection, brush))
    blank = chain.blank(stop - first, brush.instrument, brush.pitch)
    ages = (0 if starts else SUSTAIN_AGE) + np.arange(stop - first)
    told = conditioning(brush, player_for(chain, brush, brush.pitch, seed), ages)
    (take,) = chain.sample(blank, Selection("top", blank.top.codes == 0), brush, [seed], told)
    return relabelled.recoded(selection.masks(), first, take.top.codes, take.bottom.codes)
