"""What the VQ-VAE is trained on, and its losses."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...config import ModelConfig
from ...dsp.melif import transform
from ...models.devices import best_device
from ...models.losses import bin_weights, linear
from ...models.quantiser import perplexity
from ..corpus import Note, shares
from .augmentation import upload_variant
from .features import Features

_POOLED_BANDS = (32, 96, 256)
_AUDIBLE_DB = 72.0  # below a note's loudest band


class VQVAEObjective:
    def __init__(self, config: ModelConfig, notes: Sequence[Note]) -> None:
        self.config, self.notes, self.device = config, notes, best_device()
        self._shares = shares(np.zeros(len(notes)), np.array([note.background for note in notes]), 0.6)
        self._features = Features(config, self.device)
        melif = transform(config.spectrogram)
        edges, widths = melif.hertz(np.arange(config.spectrogram.bins + 1)), melif.widths
        # Overlapping bands on the usual mel scale, which is closer to hearing than the model's own.
        place = np.log1p(edges[1:] / 900) / np.log1p(edges[-1] / 900)
        pools = [np.maximum(0, 1 - np.abs(place * (n + 1) - np.arange(1, n + 1)[:, None])) for n in _POOLED_BANDS]
        self._pools = torch.tensor(np.vstack(pools) * widths, dtype=torch.float32, device=self.device)
        self._widths = torch.tensor(widths, dtype=torch.float32, device=self.device)

    def __call__(self, network: Callable[..., Any], rng: np.random.Generator) -> dict[str, Tensor]:
        config = self.config
        chosen = np.searchsorted(self._shares, rng.random(config.vqvae.recipe.batch))
        rate = config.spectrogram.rate
        target = self._features([upload_variant(self.notes[i].read(rate), rate, rng) for i in chosen])
        result = network(target)
        if config.vqvae.loss == "l2":
            figures = {"loss": 16 * _error(result.picture, target).square().mean()}
            figures["loss"] = figures["loss"] + 4 * _error(result.coarse, target).square().mean()
        else:
            figures = self._perceptual(result.picture, result.coarse, target)
        figures["loss"] = figures["loss"] + config.vqvae.commitment * result.commitment
        return figures | {"perplexity": torch.tensor(perplexity(result.bottom))}

    def _perceptual(self, output: Tensor, coarse: Tensor, target: Tensor) -> dict[str, Tensor]:
        """dB error by bin and by band, and the relative error of linear magnitudes."""
        span = -self.config.spectrogram.floor_db
        weight = bin_weights(target[:, :1], self._widths[:, None])
        by_bin, of_top = (span * (_error(x, target).abs() * weight).mean() for x in (output, coarse))

        made, real = (linear(x[:, 0].clamp(min=-0.1), span) for x in (output, target))
        real = real * (target[:, 0] > 0)
        power = real.square()
        misfit, energy = (x.sum(2) @ self._widths for x in ((made - real).square(), power))
        convergence = (misfit / (energy + 1e-3) + 1e-6).sqrt().mean()

        by_band = output.new_zeros(())
        pooled = ((self._pools @ x).split(_POOLED_BANDS, 1) for x in (made.square(), power))
        for ours, theirs in zip(*pooled, strict=True):
            floor = theirs.amax((1, 2), keepdim=True).clamp(min=1e-2) * 10 ** (-_AUDIBLE_DB / 10)
            gap = 10 * ((ours + floor) / (theirs + floor)).log10().abs()
            audible = (torch.maximum(ours, theirs) > floor).float().mean((1, 2))
            by_band = by_band + (gap.mean((1, 2)) / (audible + 0.1)).mean() / len(_POOLED_BANDS)
        loss = 0.1 * (0.7 * by_bin + 0.2 * of_top + by_band + 8 * convergence)
        return {"loss": loss, "bin_db": by_bin, "band_db": by_band, "convergence": convergence}


def _error(output: Tensor, target: Tensor) -> Tensor:
    """Where the target is at the floor, any amplitude below it is right, and so is any IF."""
    counts = target[:, :1] > 0
    amplitude = (output[:, :1] - target[:, :1]) * (counts | (output[:, :1] > 0))
    return amplitude if target.shape[1] == 1 else torch.cat([amplitude, (output[:, 1:] - target[:, 1:]) * counts], 1)
