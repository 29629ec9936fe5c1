"""What a Transformer is trained on: masked codemaps, some spliced from two notes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from ...config import Layer, ModelConfig
from ...editing.codemaps import under
from ...errors import InvalidArgument
from ...models.devices import best_device
from ...models.ordering import cell_order
from ...models.transformer import Cells
from ..corpus import shares

_BACKGROUND_SHARE = 0.35
_SPLICED = 0.3
_UNLABELLED = 0.1  # hidden cells lose their instrument, which gives guidance its baseline


def drawn_mask(bands: int, columns: int, rng: np.random.Generator) -> np.ndarray:
    """A shape such as users select: columns, bands, a rectangle or scattered cells."""
    kind = rng.choice(["columns", "bands", "rectangle", "scattered"], p=[0.55, 0.15, 0.22, 0.08])
    mask = np.zeros((bands, columns), bool)
    if kind == "scattered":
        mask = rng.random(mask.shape) < rng.uniform(0.3, 0.9)
        mask[rng.integers(bands), rng.integers(columns)] = True
        return mask
    start = int(columns * rng.random() ** 1.3)
    width = int(rng.integers(1, columns // 2 + 1)) if rng.random() < 0.5 else max(1, columns // 4)
    low = 0 if rng.random() < 0.35 else int(rng.integers(bands - 3))
    high = bands if low and rng.random() < 0.4 else int(rng.integers(low + 3, bands + 1))
    mask[
        slice(None) if kind == "columns" else slice(low, high),
        slice(None) if kind == "bands" else slice(start, start + width),
    ] = True
    return mask


class TransformerObjective:
    def __init__(self, config: ModelConfig, layer: Layer, table: np.ndarray) -> None:
        self.config, self.layer, self.table, self.device = config, layer, table, best_device()
        self.own = config.top if layer == "top" else config.bottom
        self._rows = np.flatnonzero(~table["off_pitch"])
        if not len(self._rows):
            raise InvalidArgument("no note keeps its pitch through the VQ-VAE; train that for longer")
        self._shares = shares(table["instrument"][self._rows], table["background"][self._rows], _BACKGROUND_SHARE)
        self._top_order = cell_order(*config.grid("top"), 1)
        self._order = self._top_order if layer == "top" else cell_order(*config.grid("bottom"), 2)
        self._by_source = self._rows[np.argsort(table["source"][self._rows], kind="stable")]
        self._sources = np.array(table["source"])[self._by_source]

    def _draw(self, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(self.table[self._rows[np.searchsorted(self._shares, rng.random())]])

    def _partner(self, row: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A note to splice with: the same source at another pitch, or any other, often at the same pitch."""
        kind = rng.random()
        if kind < 0.35:
            first, stop = np.searchsorted(self._sources, [row["source"], row["source"] + 1])
            return np.asarray(self.table[self._by_source[rng.integers(first, stop)]])
        others = [self._draw(rng) for _ in range(40 if kind < 0.7 else 1)]
        return min(others, key=lambda other: abs(other["pitch"] - row["pitch"]))

    def _example(self, rng: np.random.Generator, bernoulli: float) -> list[np.ndarray]:
        row, grid = self._draw(rng), self.config.grid("top")
        other, elsewhere = row, np.zeros(grid, bool)
        if not self.own.drawn_masks:
            hidden = rng.random(grid) < (bernoulli if self.layer == "top" else 1)
        elif rng.random() < 0.3:
            hidden = np.ones(grid, bool)
        else:
            hidden = drawn_mask(*grid, rng)
            if rng.random() < _SPLICED:
                other = self._partner(row, rng)
                elsewhere = ~hidden if rng.random() < 0.75 else drawn_mask(*grid, rng)
        # A background note goes without its instrument, except as context, where it stands for an upload.
        named = [0 if note["background"] else note["instrument"] + 1 for note in (other, row)]
        instrument = np.where(elsewhere, *named)
        if not hidden.all() and rng.random() < 0.5:
            instrument = np.where(elsewhere, other["instrument"], row["instrument"]) + 1
        if self.own.drawn_masks and rng.random() < _UNLABELLED:
            instrument[hidden] = 0
        maps = [np.where(elsewhere, other["top"], row["top"]), hidden, instrument]
        maps.append(np.where(elsewhere, other["pitch"], row["pitch"]) + 1)
        if self.layer == "top":
            return [values.ravel()[self._order] for values in maps]
        parents = maps[0].ravel()[self._top_order]
        maps = [np.where(under(elsewhere), other["bottom"], row["bottom"]), *map(under, maps[1:])]
        if self.own.drawn_masks and other is row and instrument.min() == instrument.max() and rng.random() < 0.2:
            maps[1] = drawn_mask(*self.config.grid("bottom"), rng)
        return [*(values.ravel()[self._order] for values in maps), parents]

    def __call__(self, network: Callable[..., Any], rng: np.random.Generator) -> dict[str, Tensor]:
        bernoulli = rng.uniform(0.8, 1)
        examples = [self._example(rng, bernoulli) for _ in range(self.own.recipe.batch)]
        fields = [torch.from_numpy(np.stack(field)).to(self.device) for field in zip(*examples, strict=True)]
        cells = Cells(*(field if field.dtype == torch.bool else field.long() for field in fields))
        smoothing = self.own.recipe.label_smoothing
        return {"loss": F.cross_entropy(network(cells), cells.codes[cells.hidden], label_smoothing=smoothing)}
