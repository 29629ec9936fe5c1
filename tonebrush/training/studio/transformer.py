"""Training examples and loss for a Transformer: windows of codemaps, masked as edits mask them."""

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

#: Window widths in top columns, with their shares of the batches. Most are as short as edits are.
_WIDTH_SHARES = {
    "top": {3: 0.17, 4: 0.25, 6: 0.2, 8: 0.18, 16: 0.2},
    "bottom": {2: 0.25, 3: 0.35, 4: 0.3, 12: 0.1},
}
_RECIPE_WIDTH = 4  # the recipe's batch counts windows of this width; wider windows are fewer
_AT_ONSET_SHARE = 0.3  # every new note needs an attack, which few random windows would hold
_RELEASE_COLUMNS = 2  # later columns hold only silence

# Masks, as for a new note, a continuation, a repair, and an edit of some bands.
_MASK_SHARES = {"all": 0.42, "after": 0.13, "between": 0.33, "rectangle": 0.12}
_ONE_SIDED_SHARE = 0.2  # as at the end of a sound
_LEFT_CONTEXT_SHARE = 0.4  # of the one-sided masks
_LOW_EDGE_SHARE = 0.7  # of rectangles, whose lowest band is chosen at random
_HIGH_EDGE_SHARE = 0.6  # likewise for the highest
_TOP_ALIGNED_SHARE = 0.8  # of bottom masks, which follow top cells as in an edit of both layers

# Labels are dropped at random, so that the network can also do without each.
_UNLABELLED_SHARE = 0.15  # the whole window, as in a repair
_KEY_KEPT_SHARE = 0.3  # of unlabelled windows
_UNGUIDED_SHARE = 0.08  # the hidden cells alone: the baseline for classifier-free guidance
_ANY_PLAYER_SHARE = 0.15


def _sample_mask(bands: int, columns: int, rng: np.random.Generator) -> np.ndarray:
    """Choose the [band, column] cells to hide."""
    kind = rng.choice(list(_MASK_SHARES), p=list(_MASK_SHARES.values()))
    # Context is at most a quarter on each side: it costs as much as hidden cells, and has no loss.
    max_context = max(1, columns // 4)
    left = int(rng.integers(1, max_context + 1))
    right = int(rng.integers(1, max_context + 1))
    if left + right >= columns or rng.random() < _ONE_SIDED_SHARE:
        if rng.random() < _LEFT_CONTEXT_SHARE:
            right = 0
        else:
            left = 0
    low, high = 0, bands
    if kind == "rectangle" and rng.random() < _LOW_EDGE_SHARE:
        low = int(rng.integers(bands - 1))
    if kind == "rectangle" and rng.random() < _HIGH_EDGE_SHARE:
        high = int(rng.integers(low + 1, bands + 1))
    start = 0 if kind == "all" else left
    stop = columns if kind in ("all", "after") else columns - right
    mask = np.zeros((bands, columns), bool)
    mask[low:high, start:stop] = True
    return mask


def _sample_start(row: np.void, width: int, rng: np.random.Generator) -> int:
    """Choose a window's first top column, so that it is recorded and at least half sounding."""
    if rng.random() < _AT_ONSET_SHARE:
        return 0
    last_sounding = np.flatnonzero(released_for(row["key"]) <= _RELEASE_COLUMNS)[-1]
    latest = min(len(row["key"]) - width, row["known_columns"] - width, last_sounding - width // 2)
    return int(rng.integers(max(0, latest) + 1))


def _sample_labels(row: np.void, hidden: np.ndarray, key: np.ndarray, rng: np.random.Generator) -> dict[str, Any]:
    """A window's labels, with some dropped. Each broadcasts to [band, column], and 0 is "any"."""
    instrument = np.full(hidden.shape, row["instrument"])
    velocity = row["velocity"]
    choice = rng.random()
    if choice < _UNLABELLED_SHARE or not row["instrument"]:
        instrument[:] = 0
        velocity = 0
        if rng.random() >= _KEY_KEPT_SHARE:
            key = np.full_like(key, UNKNOWN)
    elif choice < _UNLABELLED_SHARE + _UNGUIDED_SHARE:
        instrument[hidden] = 0
    return {
        "instrument": instrument,
        "pitch": row["pitch"] + 1,
        "player": row["player"] * (rng.random() > _ANY_PLAYER_SHARE),
        "velocity": velocity,
        "key": key,
    }


class WindowObjective:
    """The cross-entropy of the hidden codes in random windows of a table of codemaps."""

    def __init__(self, config: ModelConfig, layer: Layer, table: np.ndarray) -> None:
        self.geometry = config.geometry
        self.layer = layer
        self.table = table
        self.device = best_device()
        self._batch = (config.top if layer == "top" else config.bottom).recipe.batch

    def _sample_hidden(self, width: int, rng: np.random.Generator) -> np.ndarray:
        top_mask = _sample_mask(*self.geometry.shape("top", width), rng)
        if self.layer == "top":
            return top_mask
        if rng.random() < _TOP_ALIGNED_SHARE:
            return self.geometry.to_bottom(top_mask)
        return _sample_mask(*self.geometry.shape("bottom", width), rng)

    def _sample_example(self, width: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """The fields of `Cells` in sequence order, and "known": the cells that were recorded."""
        geometry, layer = self.geometry, self.layer
        row = self.table[rng.integers(len(self.table))]
        start = _sample_start(row, width, rng)
        scale = geometry.scale(layer)
        bands, columns = geometry.shape(layer, width)
        top_columns = start + np.arange(columns) // scale
        is_recorded = top_columns < row["known_columns"]
        hidden = self._sample_hidden(width, rng) | ~is_recorded
        band_centres = (np.arange(bands)[:, None] + 0.5) * geometry.cell_bins(layer)
        maps = {
            "codes": row[layer][:, scale * start : scale * (start + width)],
            "hidden": hidden,
            "known": (band_centres < row["known_bins"]) & is_recorded,
            **_sample_labels(row, hidden, row["key"][top_columns], rng),
        }
        order = order_of(geometry, layer, width)
        example = {name: np.broadcast_to(maps[name], hidden.shape).ravel()[order] for name in maps}
        if layer == "bottom":
            parents = row["top"][:, start : start + width]
            example["parents"] = parents.ravel()[order_of(geometry, "top", width)]
        return example

    def __call__(self, network: Callable[..., Any], rng: np.random.Generator) -> dict[str, Tensor]:
        shares = _WIDTH_SHARES[self.layer]
        width = int(rng.choice(list(shares), p=list(shares.values())))
        width = min(width, self.geometry.grid("top")[1])
        count = max(1, round(_RECIPE_WIDTH * self._batch / width))
        examples = [self._sample_example(width, rng) for _ in range(count)]
        fields = {}
        for name in examples[0]:
            values = torch.from_numpy(np.stack([example[name] for example in examples]))
            fields[name] = (values if name in ("hidden", "known") else values.long()).to(self.device)
        known = fields.pop("known")
        cells = Cells(**fields)
        targets = cells.codes.masked_fill(~known, -1)[cells.hidden]
        with torch.autocast(self.device.type, torch.bfloat16, enabled=has_bfloat16(self.device)):
            logits = network(cells)
        total = F.cross_entropy(logits.float(), targets, ignore_index=-1, reduction="sum")
        return {"loss": total / (targets >= 0).sum().clamp(min=1)}
