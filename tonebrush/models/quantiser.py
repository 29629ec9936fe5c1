"""A codebook that follows its inputs by exponential moving averages."""

from typing import NamedTuple

import torch
import torch.distributed as distributed
from torch import Tensor, nn
from torch.nn import functional as F


class Quantised(NamedTuple):
    vectors: Tensor  # with a straight-through gradient
    codes: Tensor
    commitment: Tensor


class Quantiser(nn.Module):
    codebook: Tensor
    usage: Tensor  # each codeword's running share of the inputs

    def __init__(self, codes: int, size: int, decay: float) -> None:
        super().__init__()
        self.decay = decay
        self.register_buffer("codebook", torch.randn(codes, size))
        # All start unused, so the first batch replaces them with vectors at the encoder's own scale.
        self.register_buffer("usage", torch.zeros(codes))

    def nearest(self, vectors: Tensor) -> Tensor:
        flat = vectors.flatten(0, -2)
        distance = torch.addmm(self.codebook.square().sum(1), flat, self.codebook.T, alpha=-2)
        return distance.argmin(1).view(vectors.shape[:-1])

    def forward(self, vectors: Tensor) -> Quantised:
        if self.training:
            self._restart_unused(vectors.detach().flatten(0, -2))
        codes = self.nearest(vectors.detach())
        chosen = self.codebook[codes]
        if self.training:
            self._follow(vectors.detach().flatten(0, -2), codes.flatten())
        passed = vectors + (chosen - vectors).detach() if vectors.requires_grad else chosen
        return Quantised(passed, codes, F.mse_loss(vectors, chosen))

    def _restart_unused(self, vectors: Tensor) -> None:
        fair_share = 1 / len(self.usage)
        unused = self.usage < 0.05 * fair_share
        fresh = vectors[torch.randint(len(vectors), (len(self.usage),), device=vectors.device)]
        if distributed.is_initialized():
            distributed.broadcast(fresh, 0)
        self.codebook.copy_(torch.where(unused[:, None], fresh, self.codebook))
        self.usage.masked_fill_(unused, 0.2 * fair_share)

    def _follow(self, vectors: Tensor, codes: Tensor) -> None:
        totals = vectors.new_zeros(len(self.usage), vectors.shape[1] + 1)
        totals.index_add_(0, codes, F.pad(vectors, (0, 1), value=1.0))  # sums, then the count
        if distributed.is_initialized():
            distributed.all_reduce(totals)
        totals /= totals[:, -1].sum()
        weighted = (self.codebook * self.usage[:, None]).lerp(totals[:, :-1], 1 - self.decay)
        self.usage.lerp_(totals[:, -1], 1 - self.decay)
        self.codebook.copy_(weighted / self.usage[:, None])


def perplexity(codes: Tensor) -> float:
    """How many codewords, evenly used, would carry as much information."""
    counts = codes.flatten().bincount()
    return float(torch.special.entr(counts / counts.sum()).sum().exp())
