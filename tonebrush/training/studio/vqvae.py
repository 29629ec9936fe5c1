"""Training batches and the perceptual loss for the VQ-VAE. Pictures are [batch, channel, bin, frame]."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...config import ModelConfig
from ...models.devices import best_device
from ...models.quantiser import perplexity
from ...sinusoidal.picture import LEVELS, NOISE, NOISE_BINS, OFFSET, PARTIAL, slots
from ..corpus import Note, balanced_shares
from .augmentation import simulate_upload

_EXCERPT_COLUMNS = 4  # top columns; short excerpts give more variety for the same cost
_BACKGROUND_SHARE = 0.15

# Triangular bands on a mel scale, in which the total level of partials and noise is compared.
_BANDS = 48
_BAND_BREAK_HZ = 600
_AUDIBLE_DB = 85.0  # below full scale; fainter bands count for little
_MAX_LEVEL = 1.3  # keeps an untrained decoder's output from overflowing as a power

_EXCESS_NOISE_PENALTY = 1.2  # too much noise is worse than too little by this factor
_MASKING_RANGE_DB = 12  # over which a partial's weight rises as it comes out of the noise
_MASKED_WEIGHT = 0.3
_DOMINANCE_RANGE_DB = 14  # below its frame's strongest, a partial's extra weight has fallen to 1/e

# The weights of the loss's terms, against 1 for the partials' and the noise's errors in dB.
_TOP_WEIGHT = 0.25  # the top map's own reconstruction, so that it carries the envelope
_BAND_WEIGHT = 0.8
_OFFSET_WEIGHT = 60
_LOSS_SCALE = 0.15  # against the commitment loss


class _Weights(NamedTuple):
    """How much an error counts in each channel, as [batch, bin, frame]."""

    partial: Tensor
    noise: Tensor
    offset: Tensor


def _weigh_bins(target: Tensor, shares: Tensor, known: Tensor, range_db: float) -> _Weights:
    """A partial counts by its level and its height over the noise, and most if it leads its frame."""
    partial, noise, _ = target.unbind(1)
    unmasked = ((partial - noise) * (range_db / _MASKING_RANGE_DB) + 0.8).clamp(_MASKED_WEIGHT, 1)
    below_strongest = partial - partial.amax(1, keepdim=True)
    dominance = torch.exp(below_strongest * (range_db / _DOMINANCE_RANGE_DB)) * partial
    loudness = 0.15 + 1.5 * partial + 4 * dominance
    read_back = 0.06 + shares.clamp(max=1).sqrt()  # bins between partials hardly reach the audio
    partial_weight = loudness * unmasked * read_back * known
    return _Weights(
        partial=partial_weight,
        noise=(0.12 + 0.9 * noise) * known,
        offset=partial_weight * (unmasked - _MASKED_WEIGHT) * partial,
    )


def _level_error(output: Tensor, target: Tensor) -> Tensor:
    """The signed error. Where the target is at the floor, any level below it is right."""
    return (output - target) * ((target > 0) | (output > 0))


def _compare_levels(
    output: Tensor,
    target: Tensor,
    weights: _Weights,
    range_db: float,
) -> tuple[Tensor, Tensor, Tensor]:
    """The partial channel's signed error, and the weighted mean dB errors of partials and noise."""
    partial_error = _level_error(output[:, PARTIAL], target[:, PARTIAL])
    noise_error = _level_error(output[:, NOISE], target[:, NOISE])
    noise_cost = torch.maximum(_EXCESS_NOISE_PENALTY * noise_error, -noise_error)
    partial_db = range_db * (partial_error.abs() * weights.partial).mean()
    noise_db = range_db * (noise_cost * weights.noise).mean()
    return partial_error, partial_db, noise_db


class PictureObjective:
    """The VQ-VAE's loss on random, augmented excerpts of the notes."""

    def __init__(self, config: ModelConfig, notes: Sequence[Note], pictures: np.ndarray) -> None:
        self.config = config
        self.pictures = pictures
        self.device = best_device()
        self._range_db = -config.spectrogram.floor_db
        self._cumulative_shares = balanced_shares(notes, _BACKGROUND_SHARE)
        axis = config.spectrogram.axis
        mel = np.log1p(axis.centres / _BAND_BREAK_HZ) / np.log1p(axis.highest_hz / _BAND_BREAK_HZ)
        distance = np.abs(mel * (_BANDS + 1) - np.arange(1, _BANDS + 1)[:, None])
        self._filterbank = self._to_tensor(np.maximum(0, 1 - distance))

    def _to_tensor(self, values: Any) -> Tensor:
        return torch.from_numpy(np.asarray(values, np.float32)).to(self.device)

    def __call__(self, network: Callable[..., Any], rng: np.random.Generator) -> dict[str, Tensor]:
        config = self.config
        frames = _EXCERPT_COLUMNS * config.geometry.cell_frames("top")
        chosen = np.searchsorted(self._cumulative_shares, rng.random(config.vqvae.recipe.batch))
        examples = [simulate_upload(config, self.pictures[index], frames, rng) for index in chosen]
        pictures, pitches, known_bins = zip(*examples, strict=True)
        target = self._to_tensor(pictures)
        known = self._to_tensor(known_bins)[..., None]
        layouts = [slots(config.spectrogram.axis, pitch) for pitch in pitches]
        shares = self._to_tensor([layout.shares for layout in layouts])[..., None]

        result = network(target, torch.tensor(pitches, device=self.device)[:, None, None])
        figures = self._compute_losses(result.picture, result.coarse, target, shares, known)
        figures["loss"] = figures["loss"] + config.vqvae.commitment * result.commitment
        return figures | {"perplexity": torch.tensor(perplexity(result.bottom))}

    def _measure_bands_db(self, picture: Tensor, shares: Tensor, known: Tensor) -> Tensor:
        """[batch, band, frame]: the level of partials and noise together."""
        levels = picture[:, LEVELS].clamp(max=_MAX_LEVEL)
        power = torch.exp((levels - 1) * (self._range_db * math.log(10) / 10))
        bin_power = (power[:, PARTIAL] * shares + power[:, NOISE] / NOISE_BINS) * known
        return 10 * (self._filterbank @ bin_power + 10 ** (-_AUDIBLE_DB / 10)).log10()

    def _compute_losses(
        self,
        output: Tensor,
        coarse: Tensor,
        target: Tensor,
        shares: Tensor,
        known: Tensor,
    ) -> dict[str, Tensor]:
        """Compare the full reconstruction, and the `coarse` one from the top map, with the target.

        `shares` is `Slots.shares`, and `known` marks what was recorded. Both are [batch, bin, 1].
        """
        range_db = self._range_db
        weights = _weigh_bins(target, shares, known, range_db)
        error, partial_db, noise_db = _compare_levels(output, target, weights, range_db)
        _, top_partial_db, top_noise_db = _compare_levels(coarse, target, weights, range_db)
        top_db = top_partial_db + top_noise_db
        # A sudden change of the error, as at the border of two cells, is worse than a steady one.
        steps_db = range_db * (error.diff(dim=2).abs() * weights.partial[..., 1:]).mean()
        offsets = ((output[:, OFFSET] - target[:, OFFSET]).abs() * weights.offset).mean()
        output_db = self._measure_bands_db(output, shares, known)
        band_db = (output_db - self._measure_bands_db(target, shares, known)).abs().mean()

        by_bin = partial_db + noise_db + _TOP_WEIGHT * top_db + steps_db
        return {
            "loss": _LOSS_SCALE * (by_bin + _BAND_WEIGHT * band_db + _OFFSET_WEIGHT * offsets),
            "partial_db": partial_db,
            "noise_db": noise_db,
            "band_db": band_db,
            "offsets": offsets,
        }
