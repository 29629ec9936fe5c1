"""Carrying the cells' labels over to a model with other weights, instruments or grids."""

from collections.abc import Sequence

import numpy as np

from tonebrush.editing.chain import Chain
from tonebrush.editing.codemaps import Codemap, Codemaps
from tonebrush.geometry import LAYERS, SPLIT, Layer, MelAxis

from .record import Grid


def grid_of(chain: Chain) -> Grid:
    axis = chain.geometry.axis
    return Grid(column_seconds=chain.geometry.column_seconds("top"), highest_hz=axis.highest_hz, break_hz=axis.break_hz)


def instrument_in(chain: Chain, name: str, otherwise: int) -> int:
    """The model's instrument of this name, or the one that the name stands for."""
    names = chain.config.instruments
    name = name if name in names else chain.config.aliases.get(name, name)
    return names.index(name) if name in names else otherwise


def _old_cells(chain: Chain, layer: Layer, columns: int, old: Codemap, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """For each new cell, the band and the column of the old bottom cell that holds its centre."""
    geometry, (old_bands, old_columns) = chain.geometry, old.codes.shape
    bands, count = geometry.shape(layer, columns)
    hertz = geometry.axis.hertz((np.arange(bands) + 0.5) * geometry.cell_bins(layer))
    seconds = (np.arange(count) + 0.5) * geometry.column_seconds(layer)
    band = MelAxis(old_bands, grid.highest_hz, grid.break_hz).bin_of(hertz)
    return band[:, None], np.minimum(seconds / (grid.column_seconds / SPLIT), old_columns - 1).astype(int)


def carried_labels(
    chain: Chain, old: Codemaps, names: Sequence[str], grid: Grid, seconds: float, own: tuple[int, int]
) -> Codemaps:
    """Maps on the chain's grid, with no codes yet.

    `own` is the sound's instrument and pitch. They replace instruments that the model lacks, and unlabelled pitches.
    """
    own_instrument, own_pitch = own
    columns = chain.geometry.columns(seconds)
    instruments = np.array([instrument_in(chain, name, own_instrument) for name in names], np.int16)
    nearest_pitches = [chain.config.nearest_octave(pitch) for pitch in range(128)]
    pitches = np.array([*nearest_pitches, own_pitch], np.int16)  # an unlabelled cell holds -1, which indexes the last
    same_grid = grid == grid_of(chain) and old.top.codes.shape == chain.geometry.shape("top", columns)
    layers = []
    for layer in LAYERS:
        source = old[layer] if same_grid else old.bottom
        cells = np.s_[:] if same_grid else _old_cells(chain, layer, columns, source, grid)
        pitch = pitches[source.pitch[cells]]
        layers.append(Codemap(np.zeros_like(pitch), instruments[source.instrument[cells]], pitch))
    return Codemaps(layers[0], layers[1])
