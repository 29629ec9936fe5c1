"""How much each bin of a Mel-IF counts, in training and in the search for codes alike."""

import math

import torch
from torch import Tensor


def bin_weights(target: Tensor, widths: Tensor) -> Tensor:
    """For an error in level at [..., bin, frame]: loud bins and wide bins count for more. `widths` is [bin, 1]."""
    return (0.3 + 2 * target) * widths.sqrt()


def linear(level: Tensor, range_db: float) -> Tensor:
    """The magnitude at a level, which is 1 at full scale and 0 at `range_db` below."""
    return torch.exp((level.clamp(max=1.3) - 1) * (range_db * math.log(10) / 20))
