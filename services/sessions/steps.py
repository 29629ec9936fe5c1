"""Making a step that could follow a state. Its blobs are added to the session, but it joins no history here."""

from collections.abc import Sequence

import numpy as np

from tonebrush.audio.clip import Clip
from tonebrush.editing.chain import Chain
from tonebrush.editing.codemaps import Codemaps
from tonebrush.process.progress import reporting

from . import stored_codemaps
from .blobs import Blobs
from .recoding import grid_of
from .record import INHERITED_FIELDS, MOST_DESCRIPTION_CHARACTERS, Step, joined_notices
from .state import State

_BLOCKS_PER_REPORT = 240


def add_audio(blobs: Blobs, clip: Clip, block_frames: int) -> dict[int, str]:
    """Add all the blocks of a sound, and return their names by index."""
    starts = range(0, len(clip.samples), block_frames)
    names = {}
    for first in reporting("storing", range(0, len(starts), _BLOCKS_PER_REPORT)):
        for start in starts[first : first + _BLOCKS_PER_REPORT]:
            block = Clip(clip.samples[start : start + block_frames], clip.rate, clip.depth)
            names[start // block_frames] = blobs.add(block.raw())
    return names


def _add_base(chain: Chain, blobs: Blobs, step: Step, maps: Codemaps, instrument: int) -> Codemaps:
    """Give the step a base of its own for `maps`, and return that base at its full length."""
    base = maps
    if maps.pending:  # one pending column stands for all, which keeps the base of a long recording small
        base = Codemaps.all_pending(chain.geometry, 1, instrument)
        step.columns = maps.columns
    step.codemaps = blobs.add(base.to_bytes())
    return stored_codemaps.assemble(base, step.columns, {})


def new_step(
    chain: Chain,
    state: State,
    description: str,
    labels: tuple[int, int],
    maps: Codemaps,
    audio: dict[int, str],
    *,
    seed: int | None = None,
    notices: Sequence[str] = (),
    draft: Codemaps | None = None,
    edited: np.ndarray | None = None,
) -> Step:
    """A step to follow `state`, with the record's next id. If `maps` come from its `draft`, only changes are stored.

    `edited` flags the top columns whose audio has changed.
    """
    record = state.record
    instrument, pitch = labels
    record.instruments[chain.fingerprint] = list(chain.config.instruments)
    record.grids[chain.fingerprint] = grid_of(chain)
    step = Step(
        id=record.next_id,
        description=description[:MOST_DESCRIPTION_CHARACTERS],
        seed=seed,
        instrument=chain.config.instruments[instrument],
        pitch=pitch,
        model=chain.fingerprint,
        audio=audio,
        notice=joined_notices(*notices),
        **state.step.model_dump(include=INHERITED_FIELDS),
    )
    record.next_id += 1
    if draft is None or state.step.model != chain.fingerprint:
        draft = _add_base(chain, state.blobs, step, maps, instrument)
    step.codemap_blocks = stored_codemaps.changed_blocks(draft, maps, state.blobs.add, edited)
    return step
