"""Training examples and loss for a Transformer: masked codemaps, some spliced from two notes."""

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
_BERNOULLI_RANGE = (0.8, 1)  # the chance that a cell is hidden, where masks are not selections

# Masks that resemble users' selections.
_WHOLE_NOTE_SHARE = 0.3  # everything is hidden, as for a new note
_SHAPE_SHARES = {"columns": 0.55, "bands": 0.15, "rectangle": 0.22, "scattered": 0.08}
_START_EXPONENT = 1.3  # above 1, selections start more often near the attack
_RANDOM_WIDTH_SHARE = 0.5  # the others are a quarter of the note
_FROM_BOTTOM_SHARE = 0.35
_TO_TOP_SHARE = 0.4  # of those that do not start at the bottom
_MIN_BANDS = 3
_BOTTOM_ONLY_SHARE = 0.2  # of plain bottom examples, whose mask ignores the top's cells

# Splices teach the network to follow a cell's labels where its context is another note.
_SPLICED_SHARE = 0.3
_SPLICE_AT_MASK_SHARE = 0.75  # the others are spliced along a shape of their own
_SAME_SOURCE_BELOW = 0.35  # one random number chooses the other note: the same source,
_NEAR_PITCH_BELOW = 0.7  # else a near pitch, or else any note
_NEAR_PITCH_CANDIDATES = 40

_BACKGROUND_LABELLED_SHARE = 0.5  # of examples with context, where it stands for a labelled upload
_UNGUIDED_SHARE = 0.1  # hidden cells lose their instrument: the baseline for guidance


def _sample_selection(bands: int, columns: int, rng: np.random.Generator) -> np.ndarray:
    """Choose a [band, column] mask: some columns, some bands, a rectangle or scattered cells."""
    shape = rng.choice(list(_SHAPE_SHARES), p=list(_SHAPE_SHARES.values()))
    if shape == "scattered":
        mask = rng.random((bands, columns)) < rng.uniform(0.3, 0.9)
        mask[rng.integers(bands), rng.integers(columns)] = True  # never empty
        return mask
    start = int(columns * rng.random() ** _START_EXPONENT)
    width = max(1, columns // 4)
    if rng.random() < _RANDOM_WIDTH_SHARE:
        width = int(rng.integers(1, columns // 2 + 1))
    low = 0 if rng.random() < _FROM_BOTTOM_SHARE else int(rng.integers(bands - _MIN_BANDS))
    reaches_top = low > 0 and rng.random() < _TO_TOP_SHARE
    high = bands if reaches_top else int(rng.integers(low + _MIN_BANDS, bands + 1))
    selected_bands = slice(None) if shape == "columns" else slice(low, high)
    selected_columns = slice(None) if shape == "bands" else slice(start, start + width)
    mask = np.zeros((bands, columns), bool)
    mask[selected_bands, selected_columns] = True
    return mask


def _get_instrument_label(row: np.ndarray) -> int:
    """The instrument as `Cells` counts it. A background note has 0, which is "any"."""
    return 0 if row["background"] else int(row["instrument"]) + 1


class TransformerObjective:
    """The cross-entropy of the hidden codes in random rows of a table of codemaps."""

    def __init__(self, config: ModelConfig, layer: Layer, table: np.ndarray) -> None:
        self.config = config
        self.layer = layer
        self.table = table
        self.device = best_device()
        self._network_config = config.top if layer == "top" else config.bottom
        self._rows = np.flatnonzero(~table["off_pitch"])
        if not len(self._rows):
            raise InvalidArgument("no note keeps its pitch through the VQ-VAE; train that for longer")
        instruments = table["instrument"][self._rows]
        is_background = table["background"][self._rows]
        self._cumulative_shares = shares(instruments, is_background, _BACKGROUND_SHARE)
        self._top_order = cell_order(*config.grid("top"), 1)
        self._order = self._top_order if layer == "top" else cell_order(*config.grid("bottom"), 2)
        self._rows_by_source = self._rows[np.argsort(table["source"][self._rows], kind="stable")]
        self._sorted_sources = np.array(table["source"])[self._rows_by_source]

    def _sample_row(self, rng: np.random.Generator) -> np.ndarray:
        index = self._rows[np.searchsorted(self._cumulative_shares, rng.random())]
        return np.asarray(self.table[index])

    def _sample_partner(self, row: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Choose a note to splice with `row`."""
        choice = rng.random()
        if choice < _SAME_SOURCE_BELOW:
            first, stop = np.searchsorted(self._sorted_sources, [row["source"], row["source"] + 1])
            return np.asarray(self.table[self._rows_by_source[rng.integers(first, stop)]])
        count = _NEAR_PITCH_CANDIDATES if choice < _NEAR_PITCH_BELOW else 1
        candidates = [self._sample_row(rng) for _ in range(count)]
        return min(candidates, key=lambda other: abs(other["pitch"] - row["pitch"]))

    def _sample_layout(
        self,
        row: np.ndarray,
        hidden_chance: float,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Choose the hidden top cells, a second note, and the top cells that come from that note.

        If there is no splice, the second note is `row` itself.
        """
        grid = self.config.grid("top")
        nowhere = np.zeros(grid, bool)
        if not self._network_config.drawn_masks:
            return rng.random(grid) < (hidden_chance if self.layer == "top" else 1), row, nowhere
        if rng.random() < _WHOLE_NOTE_SHARE:
            return np.ones(grid, bool), row, nowhere
        hidden = _sample_selection(*grid, rng)
        if rng.random() >= _SPLICED_SHARE:
            return hidden, row, nowhere
        partner = self._sample_partner(row, rng)
        if rng.random() < _SPLICE_AT_MASK_SHARE:
            return hidden, partner, ~hidden
        return hidden, partner, _sample_selection(*grid, rng)

    def _sample_example(self, hidden_chance: float, rng: np.random.Generator) -> list[np.ndarray]:
        """The first fields of `Cells`, in sequence order."""
        uses_selections = self._network_config.drawn_masks
        row = self._sample_row(rng)
        hidden, partner, spliced = self._sample_layout(row, hidden_chance, rng)
        instrument = np.where(spliced, _get_instrument_label(partner), _get_instrument_label(row))
        if not hidden.all() and rng.random() < _BACKGROUND_LABELLED_SHARE:
            instrument = np.where(spliced, partner["instrument"], row["instrument"]) + 1
        if uses_selections and rng.random() < _UNGUIDED_SHARE:
            instrument[hidden] = 0
        pitch = np.where(spliced, partner["pitch"], row["pitch"]) + 1
        top = np.where(spliced, partner["top"], row["top"])
        if self.layer == "top":
            return [values.ravel()[self._order] for values in (top, hidden, instrument, pitch)]

        bottom = np.where(under(spliced), partner["bottom"], row["bottom"])
        bottom_hidden = under(hidden)
        is_plain = partner is row and instrument.min() == instrument.max()
        if uses_selections and is_plain and rng.random() < _BOTTOM_ONLY_SHARE:
            bottom_hidden = _sample_selection(*self.config.grid("bottom"), rng)
        maps = (bottom, bottom_hidden, under(instrument), under(pitch))
        parents = top.ravel()[self._top_order]
        return [*(values.ravel()[self._order] for values in maps), parents]

    def __call__(self, network: Callable[..., Any], rng: np.random.Generator) -> dict[str, Tensor]:
        recipe = self._network_config.recipe
        hidden_chance = rng.uniform(*_BERNOULLI_RANGE)
        examples = [self._sample_example(hidden_chance, rng) for _ in range(recipe.batch)]
        stacked = (np.stack(field) for field in zip(*examples, strict=True))
        fields = [torch.from_numpy(field).to(self.device) for field in stacked]
        cells = Cells(*(field if field.dtype == torch.bool else field.long() for field in fields))
        targets = cells.codes[cells.hidden]
        loss = F.cross_entropy(network(cells), targets, label_smoothing=recipe.label_smoothing)
        return {"loss": loss}
