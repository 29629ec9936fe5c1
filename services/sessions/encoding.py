"""Bringing a step's codemaps up to date for a model. What is worked out here is written into the session's record."""

import numpy as np

from tonebrush.editing.chain import Chain
from tonebrush.editing.codemaps import Codemaps
from tonebrush.editing.factory import representation
from tonebrush.errors import InvalidArgument

from . import stored_codemaps
from .recoding import carried_labels
from .record import Scale
from .state import State


def switch_scale(chain: Chain, state: State) -> None:
    """Put the session on the scale of this model's picture. All models of a kind share it, so edits stay as loud."""
    record, kind = state.record, chain.config.spectrogram.kind
    if kind == record.picture:
        return
    if not (scale := record.other_scales.pop(kind, None)):
        first = State(record, state.blobs, record.steps[:1])
        levels = representation(chain).measure(first.whole())
        trimmed = [0.0] * (first.step.offset // record.rate)  # the list counts from the sound as it was opened
        scale = Scale(gain=levels.mix.gain, loudness=[*trimmed, *levels.loudness])
    record.other_scales[record.picture] = Scale(gain=record.gain, loudness=record.loudness)
    record.picture, record.gain, record.loudness = kind, scale.gain, scale.loudness


def _store_with_step(chain: Chain, state: State, draft: Codemaps, maps: Codemaps) -> None:
    """`maps` were worked out from `draft`."""
    step = state.step
    if chain.fingerprint == step.model:
        step.codemap_blocks |= stored_codemaps.changed_blocks(draft, maps, state.blobs.add)
    else:
        step.recoded = {chain.fingerprint: state.blobs.add(maps.to_bytes())}


def _recode(chain: Chain, state: State) -> None:
    """Carry the labels over from the step's own weights to the chain's, and encode its audio afresh."""
    names = state.record.instruments[state.step.model]
    grid = state.record.grids[state.step.model]
    own_maps = stored_codemaps.read(state.blobs, state.steps)
    labelled = carried_labels(chain, own_maps, names, grid, state.seconds, state.labels(chain))
    _store_with_step(chain, state, labelled, representation(chain).encode(state, labelled))


def prepare_codemaps(chain: Chain, state: State, wanted: np.ndarray | None = None) -> Codemaps:
    """Make the step fit for this model to edit, and return its codemaps, in which cells may be pending.

    If some top columns are flagged as `wanted`, only those and their neighbours are sure to be right.
    """
    longest = representation(chain).longest_seconds
    if state.seconds > longest + 1:
        raise InvalidArgument(f"the {chain.name} model edits sounds of up to {longest} s; use the studio model")
    switch_scale(chain, state)
    if chain.fingerprint == state.step.model:
        return stored_codemaps.read(state.blobs, state.steps, wanted)
    if chain.fingerprint not in state.step.recoded:
        _recode(chain, state)
    (recoded,) = state.blobs.fetch([state.step.recoded[chain.fingerprint]])
    return Codemaps.from_bytes(recoded)


def complete_codemaps(chain: Chain, state: State, *, codes: bool = True) -> Codemaps:
    """Work out every label that the step lacks, and every code if `codes`, and return its codemaps."""
    draft = prepare_codemaps(chain, state)
    is_incomplete = draft.pending if codes else draft.unlabelled
    if not is_incomplete:
        return draft
    _, pitch = state.labels(chain)
    maps = representation(chain).completed(state, draft, pitch, codes=codes)
    _store_with_step(chain, state, draft, maps)
    return maps
