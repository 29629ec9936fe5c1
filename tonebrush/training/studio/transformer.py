"""What a Transformer is trained on: windows from anywhere in a note, hidden as edits hide them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from ...config import Layer, ModelConfig
from ...keys import UNKNOWN, released_for
from ...models.devices import best_device, has_bfloat16
from ...models.ordering import order_of
from ...models.transformer import Cells

#: Windows are as short as edits need them. Widths are in top columns, with their shares of the batches.
_WIDTHS = {"top": {3: 0.17, 4: 0.25, 6: 0.2, 8: 0.18, 16: 0.2}, "bottom": {2: 0.25, 3: 0.35, 4: 0.3, 12: 0.1}}
_AT_ONSET = 0.3
_LAST_AFTER_RELEASE = 2  # columns; later windows hold only silence
_UNLABELLED = 0.15  # the whole window, as in a repair
_UNGUIDED = 0.08  # the hidden cells alone, which gives guidance its baseline
_ANY_PLAYER = 0.15


def hidden_cells(bands: int, columns: int, rng: np.random.Generator) -> np.ndarray:
    """All cells, those after some columns, those between columns, or a rectangle."""
    kind = rng.choice(["all", "after", "between", "rectangle"], p=[0.42, 0.13, 0.33, 0.12])
    mask = np.zeros((bands, columns), bool)
    # At most a quarter of the window lies to either side: kept cells cost as much as hidden ones, and teach nothing.
    before, after = (int(rng.integers(1, max(1, columns // 4) + 1)) for _ in range(2))
    if before + after >= columns or rng.random() < 0.2:
        before, after = (before, 0) if rng.random() < 0.4 else (0, after)
    low = int(rng.integers(bands - 1)) if kind == "rectangle" and rng.random() < 0.7 else 0
    high = int(rng.integers(low + 1, bands + 1)) if kind == "rectangle" and rng.random() < 0.6 else bands
    start = 0 if kind == "all" else before
    mask[low:high, start : columns if kind in ("all", "after") else columns - after] = True
    return mask


class WindowObjective:
    def __init__(self, config: ModelConfig, layer: Layer, table: np.ndarray) -> None:
        self.geometry, self.layer, self.table, self.device = config.geometry, layer, table, best_device()
        self._batch = (config.top if layer == "top" else config.bottom).recipe.batch

    def _start(self, row: np.void, width: int, rng: np.random.Generator) -> int:
        sounding = np.flatnonzero(released_for(row["key"]) <= _LAST_AFTER_RELEASE)[-1]
        last = min(len(row["key"]) - width, max(0, row["known_columns"] - width), max(0, sounding - width // 2))
        return 0 if rng.random() < _AT_ONSET else int(rng.integers(last + 1))

    def _example(self, width: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """The fields of `Cells`, and "known": the cells that the recording really shows."""
        geometry, layer, row = self.geometry, self.layer, self.table[rng.integers(len(self.table))]
        start, scale, shape = self._start(row, width, rng), geometry.scale(layer), geometry.shape(layer, width)
        top_column = start + np.arange(shape[1]) // scale
        hidden = hidden_cells(*geometry.shape("top", width), rng)
        if layer == "bottom":
            hidden = geometry.to_bottom(hidden) if rng.random() < 0.8 else hidden_cells(*shape, rng)
        recorded = top_column < row["known_columns"]
        hidden |= ~recorded

        instrument, key, velocity = np.full(shape, row["instrument"]), row["key"][top_column], row["velocity"]
        if (kind := rng.random()) < _UNLABELLED or not row["instrument"]:
            instrument[:], velocity = 0, 0
            key = key if rng.random() < 0.3 else np.full_like(key, UNKNOWN)
        elif kind < _UNLABELLED + _UNGUIDED:
            instrument[hidden] = 0
        maps = {
            "codes": row[layer][:, scale * start : scale * (start + width)],
            "hidden": hidden,
            "instrument": instrument,
            "pitch": row["pitch"] + 1,
            "player": row["player"] * (rng.random() > _ANY_PLAYER),
            "velocity": velocity,
            "key": key,
            "known": (np.arange(shape[0])[:, None] + 0.5) * geometry.cell_bins(layer) < row["known_bins"] * recorded,
        }
        order = order_of(geometry, layer, width)
        example = {name: np.broadcast_to(values, shape).ravel()[order] for name, values in maps.items()}
        if layer == "bottom":
            example["parents"] = row["top"][:, start : start + width].ravel()[order_of(geometry, "top", width)]
        return example

    def __call__(self, network: Callable[..., Any], rng: np.random.Generator) -> dict[str, Tensor]:
        """The recipe's batch counts windows of four columns; wider windows are fewer."""
        widths = _WIDTHS[self.layer]
        width = min(int(rng.choice(list(widths), p=list(widths.values()))), self.geometry.grid("top")[1])
        examples = [self._example(width, rng) for _ in range(max(1, round(4 * self._batch / width)))]
        fields = {name: torch.from_numpy(np.stack([e[name] for e in examples])).to(self.device) for name in examples[0]}
        known = fields.pop("known")
        cells = Cells(**{name: values if name == "hidden" else values.long() for name, values in fields.items()})
        targets = cells.codes.masked_fill(~known, -1)[cells.hidden]
        with torch.autocast(self.device.type, torch.bfloat16, enabled=has_bfloat16(self.device)):
            logits = network(cells)
        total = F.cross_entropy(logits.float(), targets, ignore_index=-1, reduction="sum")
        return {"loss": total / (targets >= 0).sum().clamp(min=1)}
