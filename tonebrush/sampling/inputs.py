"""`Transformer.fixed_inputs` by table. PyTorch takes longer over its many small steps than a short edit's tokens do.

The input is a sum of one vector for each label, each change of label and each neighbour of the parent.
"""

from typing import NamedTuple

import numpy as np
import torch
from numba import njit
from torch import Tensor

from ..models.transformer import Cells, Transformer
from .kernel import CHILDREN, OPTIONS

_LABELS = ("instrument", "pitch", "player", "velocity", "key")
_INSTRUMENT, _PLAYER = _LABELS.index("instrument"), _LABELS.index("player")
_VELOCITIES = 128


class Tables(NamedTuple):
    """Each ends in the network's width. What a network lacks is empty."""

    by_step: np.ndarray  # [step], with every label at "any"
    by_label: np.ndarray  # [each label's values in turn, band]
    by_change: np.ndarray  # [instrument or pitch, neighbour]
    by_parent: np.ndarray  # [neighbour of the parent, token]
    starts: np.ndarray  # [label]: its first row in `by_label`
    band: np.ndarray  # [step]
    neighbours: np.ndarray  # [step, neighbour]
    around_parent: np.ndarray  # [top step, neighbour]


def _under(network: Transformer, steps: int, **labels: Tensor | int) -> Tensor:
    """[row, step, width] for windows that bear the same labels throughout. Each is one value, or one for each row."""
    rows = max([1, *(len(values) for values in labels.values() if isinstance(values, Tensor))])
    zeros = torch.zeros(rows, steps, dtype=torch.long, device=network.band.device)
    fields = {name: zeros + torch.as_tensor(labels.get(name, 0)).to(zeros).view(-1, 1) for name in _LABELS}
    return network.fixed_inputs(Cells(zeros, zeros.bool(), **fields))


@torch.no_grad()
def tabulate(network: Transformer) -> Tables:
    config, width = network.config, network.config.width
    counts = {"instrument": network.instrument.num_embeddings, "pitch": network.pitch.num_embeddings}
    if config.keyed:
        counts |= {"player": network.player.num_embeddings, "velocity": _VELOCITIES, "key": network.key.num_embeddings}
    band = network.band.numpy(force=True)
    one_of_each = np.unique(band, return_index=True)[1]
    steps, by_label = int(one_of_each.max()) + 1, []
    for name, count in counts.items():
        known = {"instrument": 1} if name == "player" else {}  # a player counts only beside an instrument
        inputs = _under(network, steps, **known, **{name: torch.arange(count)})[:, one_of_each]
        by_label.append(inputs - inputs[:1])
    by_change, by_parent, around_parent = torch.empty(0, 0, width), torch.empty(0, 0, width), torch.empty(0, 0).long()
    if size := config.neighbour_size:
        by_change = network.label_change.weight.T.unflatten(0, (2, -1))
        if not network.is_top:
            parts = network.parent_mix.weight.split(size, 1)
            by_parent = torch.stack([network.parent_neighbour.weight @ part.T for part in parts])
            around_parent = network.around_parent
    starts = torch.tensor([0, *counts.values()]).cumsum(0)[:-1]
    vectors = (_under(network, network.steps)[0], torch.cat(by_label), by_change, by_parent)
    indices = (starts, network.band, network.sources[:, 1:], around_parent)
    return Tables._make(np.ascontiguousarray(table.numpy(force=True)) for table in (*vectors, *indices))


@njit(**OPTIONS)
def _add(total: np.ndarray, vector: np.ndarray) -> None:
    for j in range(len(total)):
        total[j] += vector[j]


@njit(**OPTIONS)
def _fill(t: Tables, labels: np.ndarray, parents: np.ndarray, start: int, stop: int, out: np.ndarray) -> None:
    """`labels` is [label, row, step], and `parents` is [top step]."""
    for row in range(len(out)):
        for step in range(start, stop):
            total = out[row, step]
            for j in range(len(total)):
                total[j] = t.by_step[step, j]
            for label in range(len(t.starts)):
                if label != _PLAYER or labels[_INSTRUMENT, row, step]:
                    _add(total, t.by_label[t.starts[label] + labels[label, row, step], t.band[step]])
            for label in range(len(t.by_change)):
                own = labels[label, row, step]
                for index, other in enumerate(t.neighbours[step]):
                    if own and other < labels.shape[2] and 0 != labels[label, row, other] != own:
                        _add(total, t.by_change[label, index])
            for index in range(len(t.by_parent)):
                other, edge = t.around_parent[step // CHILDREN, index], t.by_parent.shape[1] - 1
                _add(total, t.by_parent[index, parents[other] if other < len(parents) else edge])


def fill_inputs(tables: Tables, cells: Cells, steps: slice, out: np.ndarray) -> None:
    """Into these steps of [row, step, width]."""
    labels = np.stack([getattr(cells, name).numpy(force=True) for name in _LABELS[: len(tables.starts)]])
    parents = np.zeros(0, np.int64) if cells.parents is None else cells.parents.numpy(force=True)[0]
    _fill(tables, labels, parents, steps.start, steps.stop, out)
