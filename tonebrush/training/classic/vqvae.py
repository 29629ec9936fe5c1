"""Training batches and losses for the VQ-VAE. Mel-IFs are [batch, channel, bin, frame]."""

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
from .augmentation import simulate_upload
from .features import Features

_BACKGROUND_SHARE = 0.6  # the codec must code any sound, and not only the labelled instruments

# Triangular filterbanks of three resolutions, on a mel scale nearer the ear's than the model's is.
_BAND_COUNTS = (32, 96, 256)
_BAND_BREAK_HZ = 900
_AUDIBLE_DB = 72.0  # below a note's loudest band; fainter bands count for little

# The weights of each loss's terms. The top map's own reconstruction makes it carry the envelope.
_L2_WEIGHT = 16
_L2_TOP_WEIGHT = 4
_BIN_WEIGHT = 0.7  # this and the next two are against 1 for the error by band
_TOP_WEIGHT = 0.2
_CONVERGENCE_WEIGHT = 8
_PERCEPTUAL_SCALE = 0.1  # against the commitment loss


def _compute_error(output: Tensor, target: Tensor) -> Tensor:
    """The signed error. Where the target is at the floor, any lower amplitude and any IF is right."""
    is_sounding = target[:, :1] > 0
    amplitude_error = (output[:, :1] - target[:, :1]) * (is_sounding | (output[:, :1] > 0))
    if target.shape[1] == 1:
        return amplitude_error
    return torch.cat([amplitude_error, (output[:, 1:] - target[:, 1:]) * is_sounding], 1)


def _compute_l2(output: Tensor, coarse: Tensor, target: Tensor) -> dict[str, Tensor]:
    """The mean squared error of the full reconstruction and of the `coarse` one from the top map."""
    full = _compute_error(output, target).square().mean()
    top = _compute_error(coarse, target).square().mean()
    return {"loss": _L2_WEIGHT * full + _L2_TOP_WEIGHT * top}


def _make_filterbank(mel: np.ndarray, bands: int) -> np.ndarray:
    """[band, bin] triangles that overlap by half, for bins at these positions from 0 to 1."""
    distance = np.abs(mel * (bands + 1) - np.arange(1, bands + 1)[:, None])
    return np.asarray(np.maximum(0, 1 - distance))


class VQVAEObjective:
    """The VQ-VAE's loss on random, augmented notes."""

    def __init__(self, config: ModelConfig, notes: Sequence[Note]) -> None:
        self.config = config
        self.notes = notes
        self.device = best_device()
        is_background = np.array([note.background for note in notes])
        self._cumulative_shares = shares(np.zeros(len(notes)), is_background, _BACKGROUND_SHARE)
        self._features = Features(config, self.device)
        melif = transform(config.spectrogram)
        edges_hz = melif.hertz(np.arange(config.spectrogram.bins + 1))
        mel = np.log1p(edges_hz[1:] / _BAND_BREAK_HZ) / np.log1p(edges_hz[-1] / _BAND_BREAK_HZ)
        filters = np.vstack([_make_filterbank(mel, bands) for bands in _BAND_COUNTS]) * melif.widths
        self._filterbanks = torch.tensor(filters, dtype=torch.float32, device=self.device)
        self._widths = torch.tensor(melif.widths, dtype=torch.float32, device=self.device)

    def __call__(self, network: Callable[..., Any], rng: np.random.Generator) -> dict[str, Tensor]:
        config = self.config
        rate = config.spectrogram.rate
        chosen = np.searchsorted(self._cumulative_shares, rng.random(config.vqvae.recipe.batch))
        variants = [simulate_upload(self.notes[index].read(rate), rate, rng) for index in chosen]
        target = self._features(variants)
        result = network(target)
        compute_losses = _compute_l2 if config.vqvae.loss == "l2" else self._compute_perceptual
        figures = compute_losses(result.picture, result.coarse, target)
        figures["loss"] = figures["loss"] + config.vqvae.commitment * result.commitment
        return figures | {"perplexity": torch.tensor(perplexity(result.bottom))}

    def _compare_bands_db(self, output_power: Tensor, target_power: Tensor) -> Tensor:
        """The mean dB error in the audible bands of [batch, bin, frame] power, over all resolutions."""
        output_banks = (self._filterbanks @ output_power).split(_BAND_COUNTS, 1)
        target_banks = (self._filterbanks @ target_power).split(_BAND_COUNTS, 1)
        mean_db = output_power.new_zeros(())
        for output, target in zip(output_banks, target_banks, strict=True):
            floor = target.amax((1, 2), keepdim=True).clamp(min=1e-2) * 10 ** (-_AUDIBLE_DB / 10)
            error_db = 10 * ((output + floor) / (target + floor)).log10().abs()
            audible_share = (torch.maximum(output, target) > floor).float().mean((1, 2))
            note_db = error_db.mean((1, 2)) / (audible_share + 0.1)
            mean_db = mean_db + note_db.mean() / len(_BAND_COUNTS)
        return mean_db

    def _compute_perceptual(self, output: Tensor, coarse: Tensor, target: Tensor) -> dict[str, Tensor]:
        """The dB errors by bin and by band, and the spectral convergence of linear magnitudes."""
        range_db = -self.config.spectrogram.floor_db
        weights = bin_weights(target[:, :1], self._widths[:, None])
        bin_db = range_db * (_compute_error(output, target).abs() * weights).mean()
        top_db = range_db * (_compute_error(coarse, target).abs() * weights).mean()

        output_magnitude = linear(output[:, 0].clamp(min=-0.1), range_db)
        target_magnitude = linear(target[:, 0].clamp(min=-0.1), range_db) * (target[:, 0] > 0)
        target_power = target_magnitude.square()
        error_energy = (output_magnitude - target_magnitude).square().sum(2) @ self._widths
        target_energy = target_power.sum(2) @ self._widths
        convergence = (error_energy / (target_energy + 1e-3) + 1e-6).sqrt().mean()
        band_db = self._compare_bands_db(output_magnitude.square(), target_power)

        level_db = _BIN_WEIGHT * bin_db + _TOP_WEIGHT * top_db + band_db
        loss = _PERCEPTUAL_SCALE * (level_db + _CONVERGENCE_WEIGHT * convergence)
        return {"loss": loss, "bin_db": bin_db, "band_db": band_db, "convergence": convergence}
