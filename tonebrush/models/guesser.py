"""The small networks that suggest an instrument, from the two views of a note that `extract_features` makes.

One reads measures that were thought out, and the other finds its own in the outline. They err on different players.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..config import ModelConfig
from ..jobs import FEATURES, OUTLINE_HARMONICS, OUTLINE_SHAPE

_WIDTH, _CHANNELS = 320, 80


def _halving(inputs: int, outputs: int, size: int) -> list[nn.Module]:
    return [nn.Conv1d(inputs, outputs, size, 2, size // 2 - 1), nn.BatchNorm1d(outputs), nn.ReLU()]


class Guesser(nn.Module):
    def __init__(self, model: ModelConfig) -> None:
        super().__init__()
        self.body = nn.Sequential(
            nn.BatchNorm1d(FEATURES, affine=False),
            nn.Dropout(0.15),
            nn.Linear(FEATURES, _WIDTH),
            nn.GELU(),
            nn.Dropout(0.3),
            nn.Linear(_WIDTH, _WIDTH),
        )
        rows = 2 * OUTLINE_SHAPE[0] - 1 + OUTLINE_HARMONICS
        self.over_time = nn.Sequential(
            nn.BatchNorm1d(rows, affine=False),
            nn.Dropout1d(0.1),
            *_halving(rows, _CHANNELS, 2),
            *_halving(_CHANNELS, _CHANNELS, 4),
            *_halving(_CHANNELS, 2 * _CHANNELS, 4),
        )
        self.pooled = nn.Sequential(nn.Dropout(0.3), nn.Linear(6 * _CHANNELS, _WIDTH))
        self.head = nn.Linear(_WIDTH, len(model.instruments))

    def _of_outline(self, outline: Tensor) -> Tensor:
        levels, total, cents, pitch = outline.tensor_split((-3, -2, -1), 1)
        harmonics, moves = levels[:, :OUTLINE_HARMONICS], F.pad(outline[:, :-1].diff(dim=2), (1, 0))
        rows = (levels - total, total, F.softsign(cents / 30), pitch, F.softsign(moves / 4))
        heard = self.over_time(torch.cat([*rows, harmonics - harmonics.mean(2, keepdim=True)], 1))
        return self.pooled(torch.cat([heard[..., 0], heard[..., 1:].mean(2), heard.amax(2)], 1))  # the attack apart

    def embed(self, features: Tensor, outline: Tensor) -> Tensor:
        """[network, batch, width]: what the instruments' scores are read from."""
        return F.gelu(torch.stack([self.body(features), self._of_outline(outline)]))

    def forward(self, features: Tensor, outline: Tensor) -> Tensor:
        """[network, batch, instrument] log probabilities. Their mean is the two networks' joint score."""
        return self.head(F.dropout(self.embed(features, outline), 0.25, self.training)).log_softmax(2)
