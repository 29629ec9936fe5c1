"""The order in which a codemap's cells are generated.

The top goes column by column, low bands first. The bottom follows the top: the four cells under
each top cell come together, ordered the same way among themselves (a zig-zag).

    top, 2 × 2      bottom, 4 × 4
     1  3            5  7 13 15
     0  2            4  6 12 14
                     1  3  9 11
                     0  2  8 10
"""

from functools import cache

import numpy as np

from ..geometry import Geometry, Layer


def cell_order(bands: int, columns: int, patch: int) -> np.ndarray:
    """For each step, its cell's index in the flattened [band, column] map. `patch` is 1 or 2."""
    cells = np.arange(bands * columns).reshape(bands // patch, patch, columns // patch, patch)
    return cells.transpose(2, 0, 3, 1).ravel()


@cache
def order_of(geometry: Geometry, layer: Layer, top_columns: int) -> np.ndarray:
    """`cell_order` for a window of the layer's map."""
    return cell_order(*geometry.shape(layer, top_columns), geometry.scale(layer))


def neighbour_steps(bands: int, columns: int, patch: int, offsets: list[tuple[int, int]]) -> np.ndarray:
    """[step, offset]: the step of the cell at each (band, column) offset; one past the last if off the map."""
    order = cell_order(bands, columns, patch)
    reach = max((max(map(abs, offset)) for offset in offsets), default=0)
    steps = np.pad(np.argsort(order).reshape(bands, columns), reach, constant_values=len(order))
    band, column = np.divmod(order, columns)
    shifts = np.array(offsets, dtype=int).reshape(-1, 2) + reach
    return np.asarray(steps[band[:, None] + shifts[:, 0], column[:, None] + shifts[:, 1]])
