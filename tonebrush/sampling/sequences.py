"""A job laid out as the sequences that a sampler walks."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from ..jobs import Inpaint
from ..models.ordering import order_of
from ..models.transformer import Cells, Transformer


def _order(network: Transformer, job: Inpaint) -> np.ndarray:
    return order_of(network.geometry, network.layer, job.codes.shape[1] // network.geometry.scale(network.layer))


@dataclass(frozen=True)
class Sequences:
    """One row, and under guidance a second in which the hidden cells have no instrument."""

    cells: Cells
    todo: np.ndarray  # [step]: hidden and to be sampled by this job
    draws: np.ndarray  # [step]: uniform numbers, fixed by the seed alone

    @classmethod
    def of(cls, network: Transformer, job: Inpaint) -> "Sequences":
        order, rows = _order(network, job), 1 if job.strength == 1 else 2

        def stacked(values: np.ndarray, order: np.ndarray = order) -> torch.Tensor:
            return torch.from_numpy(np.tile(values.ravel()[order].astype(np.int64), (rows, 1))).to(network.band.device)

        hidden, instrument = stacked(job.hidden).bool(), stacked(job.instrument)
        instrument[1:] *= ~hidden[1:]
        cells = Cells(stacked(job.codes), hidden, instrument, stacked(job.pitch))
        if not network.is_top and job.parents is not None:
            cells = cells._replace(
                parents=stacked(job.parents, order_of(network.geometry, "top", job.parents.shape[1]))
            )
        if network.config.keyed:
            anything = torch.zeros_like(instrument)
            key = anything if job.key is None else stacked(job.key)
            cells = cells._replace(
                player=anything + (job.player or 0), velocity=anything + (job.velocity or 0), key=key
            )
        todo = (job.hidden.astype(bool) & (np.arange(job.hidden.shape[1]) < job.stop)).ravel()[order]
        draws = np.random.default_rng([job.seed, network.steps]).random(len(order), np.float32)
        return cls(cells, todo, draws)

    def differs_only_in_draws(self, other: "Sequences") -> bool:
        pairs = zip(self.cells, other.cells, strict=True)
        return np.array_equal(self.todo, other.todo) and all(
            a is None or b is None or torch.equal(a, b) for a, b in pairs
        )


def as_map(network: Transformer, job: Inpaint, codes: np.ndarray) -> np.ndarray:
    result = np.empty(job.codes.size, np.int16)
    result[_order(network, job)] = codes
    return result.reshape(job.codes.shape)


def by_width(jobs: Sequence[Inpaint], sample: Callable[[list[Inpaint]], list[np.ndarray]]) -> list[np.ndarray]:
    """Each job's result, from `sample` run on the jobs of each width in turn: a batch holds one width."""
    groups: dict[int, list[int]] = defaultdict(list)
    for index, job in enumerate(jobs):
        groups[job.codes.shape[1]].append(index)
    results: dict[int, np.ndarray] = {}
    for indices in groups.values():
        results |= zip(indices, sample([jobs[index] for index in indices]), strict=True)
    return [results[index] for index in range(len(jobs))]
