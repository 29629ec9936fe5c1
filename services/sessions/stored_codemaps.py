"""A step's codemaps as they are stored: a base, and the blocks of columns that later steps have changed."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from tonebrush.editing.codemaps import PENDING, Codemaps
from tonebrush.geometry import Geometry

from .blobs import Blobs
from .record import Step

BLOCK_COLUMNS = 8  # of the top map


def base_and_blocks(steps: Sequence[Step]) -> tuple[Step, dict[int, str]]:
    """The latest of these steps that has a base, and the blocks that lie over it at the last step."""
    first = max(index for index, step in enumerate(steps) if step.codemaps)
    blocks: dict[int, str] = {}
    for step in steps[first:]:
        blocks |= step.codemap_blocks
    return steps[first], blocks


def _blocks_near(is_wanted: np.ndarray) -> set[int]:
    """The indices of the blocks that hold these top columns, and of the block on either side of each."""
    near: set[int] = set()
    for index in _blocks_holding(is_wanted):
        near.update((index - 1, index, index + 1))
    return near


def _blocks_holding(is_flagged: np.ndarray) -> list[int]:
    return list(np.unique(np.flatnonzero(is_flagged) // BLOCK_COLUMNS).tolist())


def _block_columns(index: int, columns: int) -> slice:
    return slice(index * BLOCK_COLUMNS, min((index + 1) * BLOCK_COLUMNS, columns))


def assemble(base: Codemaps, columns: int | None, blocks: Mapping[int, Codemaps]) -> Codemaps:
    """The base with the blocks laid over it. If `columns` is given, the base is one column, repeated that often."""
    maps = base.repeated(columns) if columns else base.copy()
    for index, block in blocks.items():
        targets = maps.arrays(_block_columns(index, maps.columns))
        sources = block.arrays(slice(0, block.columns))
        for target, values in zip(targets, sources, strict=True):
            target[:] = values
    return maps


def read(blobs: Blobs, steps: Sequence[Step], wanted: np.ndarray | None = None) -> Codemaps:
    """The last of these steps' codemaps. With top columns flagged as `wanted`, only blocks near those are read."""
    base, blocks = base_and_blocks(steps)
    assert base.codemaps
    if wanted is not None:
        near = _blocks_near(wanted)
        blocks = {index: name for index, name in blocks.items() if index in near}
    base_maps, *block_maps = map(Codemaps.from_bytes, blobs.fetch([base.codemaps, *blocks.values()]))
    return assemble(base_maps, base.columns, dict(zip(blocks, block_maps, strict=True)))


def _changed_columns(before: Codemaps, after: Codemaps) -> np.ndarray:
    """For each top column, whether any code, label or contour value in it differs."""
    differs = np.zeros(after.columns, bool)
    for old, new in zip(before.top, after.top, strict=True):
        differs |= (old != new).any(axis=0)
    for old, new in zip(before.bottom, after.bottom, strict=True):
        differs |= Geometry.columns_over(old != new)
    for old, new in zip(before.contour or (), after.contour or (), strict=True):
        differs |= (old != new).reshape(after.columns, -1).any(axis=1)
    return differs


def changed_blocks(
    before: Codemaps, after: Codemaps, store: Callable[[bytes], str], edited: np.ndarray | None = None
) -> dict[int, str]:
    """The names that `store` gives to the blocks of `after` that differ, or that hold an `edited` top column.

    A cell that was pending before an edit is pending after it too. Its block is stored all the same, or the step would
    inherit the codes that an earlier one is given later, which are those of the old audio.
    """
    is_changed = _changed_columns(before, after)
    if edited is not None:
        is_changed |= edited & Geometry.columns_over(after.bottom.codes == PENDING)
    all_columns = np.arange(after.columns)
    names = {}
    for index in _blocks_holding(is_changed):
        block = after.select(all_columns[_block_columns(index, after.columns)])
        names[index] = store(block.to_bytes())
    return names
