"""What the VQ-VAE is trained on, and its losses."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...config import ModelConfig
from ...models.devices import best_device
from ...models.quantiser import perplexity
from ...sinusoidal.picture import NOISE, OFFSET, PARTIAL, slots
from ..corpus import Note, balanced_shares
from .augmentation import like_an_upload

_COLUMNS = 4  # top columns in an excerpt
_BACKGROUND_SHARE = 0.15
_POOLED_BANDS = 48
_TOO_NOISY = 1.2  # too much noise is worse than too little by this factor
_AUDIBLE_DB = 85.0


class PictureObjective:
    def __init__(self, config: ModelConfig, notes: Sequence[Note], pictures: np.ndarray) -> None:
        self.config, self.pictures, self.device = config, pictures, best_device()
        self._shares = balanced_shares(notes, _BACKGROUND_SHARE)
        place = np.log1p(config.spectrogram.axis.centres / 600) / np.log1p(config.spectrogram.axis.highest_hz / 600)
        pools = np.maximum(0, 1 - np.abs(place * (_POOLED_BANDS + 1) - np.arange(1, _POOLED_BANDS + 1)[:, None]))
        self._pools = self._tensor(pools)

    def _tensor(self, values: Any) -> Tensor:
        return torch.from_numpy(np.asarray(values, np.float32)).to(self.device)

    def __call__(self, network: Callable[..., Any], rng: np.random.Generator) -> dict[str, Tensor]:
        config, frames = self.config, _COLUMNS * self.config.geometry.cell_frames("top")
        chosen = np.searchsorted(self._shares, rng.random(config.vqvae.recipe.batch))
        examples = [like_an_upload(config, self.pictures[index], frames, rng) for index in chosen]
        pictures, pitches, known = zip(*examples, strict=True)
        target = self._tensor(pictures)
        result = network(target, torch.tensor(pitches, device=self.device)[:, None, None])
        shares = self._tensor([slots(config.spectrogram.axis, pitch).shares for pitch in pitches])[..., None]
        figures = self._losses(result.picture, result.coarse, target, shares, self._tensor(known)[..., None])
        figures["loss"] = figures["loss"] + config.vqvae.commitment * result.commitment
        return figures | {"perplexity": torch.tensor(perplexity(result.bottom))}

    def _losses(
        self, output: Tensor, coarse: Tensor, target: Tensor, shares: Tensor, known: Tensor
    ) -> dict[str, Tensor]:
        """`shares` and `known` are [batch, bin, 1]: the partials that a bin stands for, and whether it was recorded."""
        span = -self.config.spectrogram.floor_db
        partial, noise, offset = target.unbind(1)

        # A partial counts by its level, by how far it stands out of the noise, and most if it leads its frame.
        standing = ((partial - noise) * (span / 12) + 0.8).clamp(0.3, 1)
        leading = torch.exp((partial - partial.amax(1, keepdim=True)) * (span / 14)) * partial
        of_partial = (0.15 + 1.5 * partial + 4 * leading) * standing * (0.06 + shares.clamp(max=1).sqrt()) * known
        of_noise = (0.12 + 0.9 * noise) * known
        of_offset = of_partial * (standing - 0.3) * partial

        def by_bin(made: Tensor) -> tuple[Tensor, Tensor, Tensor]:
            errors = [_error(made[:, channel], target[:, channel]) for channel in (PARTIAL, NOISE)]
            noisy = torch.maximum(_TOO_NOISY * errors[1], -errors[1])
            return errors[0], span * (errors[0].abs() * of_partial).mean(), span * (noisy * of_noise).mean()

        error, partial_db, noise_db = by_bin(output)
        top_db = sum(by_bin(coarse)[1:])
        steps_db = span * (error.diff(dim=2).abs() * of_partial[..., 1:]).mean()  # as at the borders of cells
        offsets = ((output[:, OFFSET] - offset).abs() * of_offset).mean()

        def band_levels(picture: Tensor) -> Tensor:
            power = torch.exp((picture[:, :OFFSET].clamp(max=1.3) - 1) * (span * math.log(10) / 10))
            heard = (power[:, PARTIAL] * shares + power[:, NOISE] / 4) * known
            return 10 * (self._pools @ heard + 10 ** (-_AUDIBLE_DB / 10)).log10()

        band_db = (band_levels(output) - band_levels(target)).abs().mean()
        loss = 0.15 * (partial_db + noise_db + 0.25 * top_db + steps_db + 0.8 * band_db + 60 * offsets)
        return {"loss": loss, "partial_db": partial_db, "noise_db": noise_db, "band_db": band_db, "offsets": offsets}


def _error(output: Tensor, target: Tensor) -> Tensor:
    """Where the target is at the floor, any level below it is right."""
    return (output - target) * ((target > 0) | (output > 0))
