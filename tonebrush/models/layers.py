"""Pre-norm Transformer layers and their key/value cache."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..config import TransformerConfig
from ..geometry import SPLIT


@dataclass
class Cache:
    """One layer's keys and values, each [batch, head, step, size], allocated once."""

    keys: Tensor
    values: Tensor

    def extend(self, start: int, keys: Tensor, values: Tensor) -> tuple[Tensor, Tensor]:
        stop = start + keys.shape[2]
        self.keys[:, :, start:stop], self.values[:, :, start:stop] = keys, values
        return self.keys[:, :, :stop], self.values[:, :, :stop]


def split_heads(x: Tensor, parts: int, heads: int) -> tuple[Tensor, ...]:
    return x.unflatten(2, (parts, heads, -1)).permute(2, 0, 3, 1, 4).unbind()


def attend(
    queries: Tensor, keys: Tensor, values: Tensor, visible: Tensor | None = None, causal: bool = False
) -> Tensor:
    """PyTorch's fused attention, except in bfloat16 on a CPU, where its backward pass is very slow."""
    if not (queries.is_cpu and queries.dtype == torch.bfloat16 and visible is None):
        return F.scaled_dot_product_attention(queries, keys, values, visible, is_causal=causal)
    scores = (queries * queries.shape[-1] ** -0.5) @ keys.mT
    if causal:
        scores = scores + scores.new_full(scores.shape[-2:], -torch.inf).triu(1)
    return scores.softmax(-1) @ values


def _silent(inputs: int, outputs: int) -> nn.Linear:
    linear = nn.Linear(inputs, outputs, bias=False)
    nn.init.normal_(linear.weight, std=0.1 / inputs**0.5)
    return linear


class TransformerLayer(nn.Module):
    """Causal self-attention, then whatever `_consult` adds, then an MLP. Norms have no parameters."""

    def __init__(self, config: TransformerConfig) -> None:
        super().__init__()
        self.heads, width = config.heads, config.width
        self.qkv = nn.Linear(width, 3 * width, bias=False)
        self.merge = _silent(width, width)
        self.up = nn.Linear(width, config.expansion * width, bias=False)
        self.down = _silent(config.expansion * width, width)

    def remember(self, memory: Tensor) -> Tensor:
        """What this layer needs of the encoder's output. It is computed once per edit."""
        return memory

    def _consult(self, x: Tensor, memory: Tensor, start: int) -> Tensor:
        return x

    def forward(self, x: Tensor, memory: Tensor | None = None, cache: Cache | None = None, start: int = 0) -> Tensor:
        queries, keys, values = split_heads(self.qkv(norm(x)), 3, self.heads)
        visible = None
        if cache is not None:
            keys, values = cache.extend(start, keys, values)
            visible = torch.ones(x.shape[1], keys.shape[2], dtype=torch.bool, device=x.device).tril(start)
        attended = attend(queries, keys, values, visible, causal=cache is None)
        x = x + self.merge(attended.transpose(1, 2).flatten(2))
        if memory is not None:
            x = self._consult(x, memory, start)
        return x + self.down(F.relu(self.up(norm(x))).square())


class CrossAttentionLayer(TransformerLayer):
    """The top decoder's layer: each step attends to the whole encoded map."""

    def __init__(self, config: TransformerConfig) -> None:
        super().__init__(config)
        self.query = nn.Linear(config.width, config.width, bias=False)
        self.key_value = nn.Linear(config.width, 2 * config.width, bias=False)
        self.cross_merge = _silent(config.width, config.width)

    def remember(self, memory: Tensor) -> Tensor:
        return self.key_value(memory)

    def _consult(self, x: Tensor, memory: Tensor, start: int) -> Tensor:
        (queries,) = split_heads(self.query(norm(x)), 1, self.heads)
        keys, values = split_heads(memory, 2, self.heads)
        attended = attend(queries, keys, values)
        return x + self.cross_merge(attended.transpose(1, 2).flatten(2))


class ParentAttentionLayer(TransformerLayer):
    """The bottom decoder's layer: each step attends to its parent cell alone.

    A softmax over one key is 1 whatever the query, which leaves a linear map of the parent.
    """

    def __init__(self, config: TransformerConfig) -> None:
        super().__init__(config)
        self.parent = _silent(config.width, config.width)

    def remember(self, memory: Tensor) -> Tensor:
        return self.parent(memory)

    def _consult(self, x: Tensor, memory: Tensor, start: int) -> Tensor:
        return x + memory[:, torch.arange(start, start + x.shape[1], device=x.device) // SPLIT**2]


def norm(x: Tensor) -> Tensor:
    return F.layer_norm(x, x.shape[-1:])
