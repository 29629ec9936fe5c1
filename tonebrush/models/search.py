"""Improving an encoding by searching through the decoder.

The encoder guesses each code in one pass. A few straight-through gradient steps on the bottom
codes mostly mend the loud partials, where its small errors count most.
"""

import math

import torch
from torch import Tensor

from ..config import ModelConfig
from ..dsp.melif import transform
from .losses import bin_weights, linear
from .vqvae import VQVAE

_STEP = 0.3  # of the codebook's spread
_LINEAR_WEIGHT = 18


def refine(config: ModelConfig, vqvae: VQVAE, melif: Tensor, top: Tensor, bottom: Tensor) -> Tensor:
    """The best bottom codes that the search meets, for a batch of one. They are never worse than `bottom`."""
    spec, quantiser, steps = config.spectrogram, vqvae.bottom_quantiser, config.vqvae.search_steps
    widths = melif.new_tensor(transform(spec).widths)[:, None]

    def magnitude(amplitude: Tensor) -> Tensor:
        return linear(amplitude, -spec.floor_db) * widths.sqrt()

    target = melif[0, 0]
    real, weight = magnitude(target), bin_weights(target, widths) * -spec.floor_db
    context, coarse = vqvae.decode_top(vqvae.top_quantiser.codebook[top])
    vectors, image, lowest = quantiser.codebook[bottom], quantiser.codebook.std(0).norm(), math.inf
    for step in range(steps + 1):
        codes = quantiser.nearest(vectors)
        with torch.set_grad_enabled(step < steps):
            chosen = quantiser.codebook[codes].requires_grad_()
            made = vqvae.decode_bottom(chosen, context, coarse)[0, 0]
            loss = _LINEAR_WEIGHT * (magnitude(made) - real).norm() / real.norm()
            loss = loss + ((made.clamp(min=0) - target).abs() * weight).mean()
        if loss.item() < lowest:
            bottom, lowest = codes, loss.item()
        if step < steps:
            (slope,) = torch.autograd.grad(loss, chosen)
            size = slope.norm(dim=-1, keepdim=True)
            vectors = vectors - _STEP * (1 - 0.7 * step / steps) * image * slope / (size + 4 * size.mean() + 1e-20)
    return bottom
