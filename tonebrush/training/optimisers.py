"""The optimisers that recipes name."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import torch
from torch import nn

from ..config import Recipe
from ..models.devices import has_bfloat16


class Muon(torch.optim.Optimizer):
    """Momentum with orthogonalised updates (Jordan et al., 2024), scaled to suit Adam's learning rates.

    torch's own Muon always works in bfloat16, even on CPUs that lack the type.
    """

    def __init__(self, matrices: Iterable[torch.Tensor], lr: float) -> None:
        super().__init__(matrices, {"lr": lr, "momentum": 0.9, "weight_decay": 0.02})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        group = self.param_groups[0]
        by_shape = defaultdict(list)
        for weight in group["params"]:
            if weight.grad is not None:
                mean = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
                mean.lerp_(weight.grad, 1 - group["momentum"])
                update = weight.grad.lerp(mean, group["momentum"])
                pair = (weight.T, update.T) if weight.shape[0] > weight.shape[1] else (weight, update)
                by_shape[pair[0].shape].append(pair)
        for shape, pairs in by_shape.items():
            x = torch.stack([update for _, update in pairs])
            x /= x.norm(dim=(1, 2), keepdim=True) + 1e-12
            x = x.bfloat16() if has_bfloat16(x.device) else x
            for _ in range(4):  # Newton-Schulz steps push every singular value towards 1
                gram = x @ x.mT
                x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
            for (weight, _), update in zip(pairs, x, strict=True):
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.add_(update, alpha=-group["lr"] * 0.2 * shape[1] ** 0.5)


def build(network: nn.Module, recipe: Recipe) -> list[torch.optim.Optimizer]:
    rate = recipe.learning_rate
    if recipe.optimizer != "muon":
        return [(torch.optim.Adam if recipe.optimizer == "adam" else torch.optim.RAdam)(network.parameters(), rate)]
    matrices = [m.weight for m in network.modules() if isinstance(m, nn.Linear) and min(m.weight.shape) >= 32]
    others = [p for p in network.parameters() if all(p is not matrix for matrix in matrices)]
    return [Muon(matrices, rate), torch.optim.Adam(others, rate, betas=(0.9, 0.98), fused=True)]
