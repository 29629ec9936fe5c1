"""The small network that suggests an instrument, from `partials.describing`'s numbers."""

from torch import Tensor, nn

from ..config import ModelConfig
from ..jobs import FEATURES

_WIDTH = 384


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
            nn.GELU(),
            nn.Dropout(0.3),
        )
        self.head = nn.Linear(_WIDTH, len(model.instruments))

    def forward(self, features: Tensor) -> Tensor:
        """[batch, feature] to [batch, instrument] log probabilities."""
        return self.head(self.body(features)).log_softmax(1)
