"""A job laid out as the sequences that a sampler walks."""

from dataclasses import dataclass

import numpy as np
import torch

from ..engine.jobs import Inpaint
from ..models.transformer import Cells, Transformer


@dataclass(frozen=True)
class Sequences:
    """One row, and under guidance a second in which the hidden cells have no instrument."""

    cells: Cells
    todo: np.ndarray  # [step]: hidden and to be sampled by this job
    draws: np.ndarray  # [step]: uniform numbers, fixed by the seed alone

    @classmethod
    def of(cls, network: Transformer, job: Inpaint) -> "Sequences":
        order, rows = network.order, 1 if job.strength == 1 else 2

        def stacked(values: np.ndarray, order: np.ndarray = order) -> torch.Tensor:
            return torch.from_numpy(np.tile(values.ravel()[order].astype(np.int64), (rows, 1))).to(network.band.device)

        hidden, instrument = stacked(job.hidden).bool(), stacked(job.instrument)
        instrument[1:] *= ~hidden[1:]
        parents = None if network.is_top or job.parents is None else stacked(job.parents, network.top_order)
        todo = (job.hidden.astype(bool) & (np.arange(job.hidden.shape[1]) < job.stop)).ravel()[order]
        draws = np.random.default_rng([job.seed, network.steps]).random(network.steps, np.float32)
        return cls(Cells(stacked(job.codes), hidden, instrument, stacked(job.pitch), parents), todo, draws)

    def differs_only_in_draws(self, other: "Sequences") -> bool:
        pairs = zip(self.cells, other.cells, strict=True)
        return np.array_equal(self.todo, other.todo) and all(
            a is None or b is None or torch.equal(a, b) for a, b in pairs
        )


def as_map(network: Transformer, job: Inpaint, codes: np.ndarray) -> np.ndarray:
    result = np.empty(network.steps, np.int16)
    result[network.order] = codes
    return result.reshape(job.codes.shape)
