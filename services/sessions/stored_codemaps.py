"""A step's codemaps as they are stored: a base, and the blocks of columns that later steps have changed."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from tonebrush.editing.codemaps import Codemaps
from tonebrush.geometry import SPLIT

from .record import Step

BLOCK_COLUMNS = 8  # of the top map


def base_and_blocks(steps: Sequence[Step]) -> tuple[Step, dict[int, str]]:
    """The latest of these steps that has a base, and the blocks that lie over it at the last step."""
    first = max(index for index, step in enumerate(steps) if step.codemaps)
    return steps[first], {index: name for step in steps[first:] for index, name in step.codemap_blocks.items()}


def block_columns(index: int, columns: int) -> slice:
    return slice(index * BLOCK_COLUMNS, min((index + 1) * BLOCK_COLUMNS, columns))


def assemble(base: Codemaps, columns: int | None, blocks: Mapping[int, Codemaps]) -> Codemaps:
    """A base of one column stands for as many `columns` as are given."""
    maps = base.repeated(columns) if columns else base.copy()
    for index, block in blocks.items():
        targets = maps.arrays(block_columns(index, maps.columns))
        for target, values in zip(targets, block.arrays(slice(0, block.columns)), strict=True):
            target[:] = values
    return maps


def changed_blocks(before: Codemaps, after: Codemaps, store: Callable[[bytes], str]) -> dict[int, str]:
    """The names that `store` gives to the blocks of `after` that differ."""
    differs = np.zeros(after.columns, bool)
    for layer, scale in (("top", 1), ("bottom", SPLIT)):
        for old, new in zip(getattr(before, layer), getattr(after, layer), strict=True):
            differs |= (old != new).any(axis=0).reshape(-1, scale).any(axis=1)
    for old, new in zip(before.contour or (), after.contour or (), strict=True):
        differs |= (old != new).reshape(after.columns, -1).any(axis=1)
    indices = np.unique(np.flatnonzero(differs) // BLOCK_COLUMNS).tolist()
    every = np.arange(after.columns)
    return {index: store(after.select(every[block_columns(index, after.columns)]).to_bytes()) for index in indices}
