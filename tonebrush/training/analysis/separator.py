"""The separator: its network, its examples and its loss."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from ...config import Recipe
from ...separation.bands import BANDS, bands_at
from ...separation.features import FEATURES, features
from ...separation.hints import (
    CONTEXT_SECONDS,
    KINDS,
    SURVEY_HOPS,
    EstimatedNoise,
    Hint,
    Intrusion,
    SampledNoise,
)
from . import noises
from .layers import Residual
from .music import PERFORMANCES, make_music
from .signals import faded, log_uniform, pick, pick_weighted, random_gain, to_samples
from .sources import RATE, Sources
from .trainer import Example, Task

_BANDS = bands_at(RATE)
_HOP = _BANDS.stft.hop
_HALF_WINDOW = _BANDS.stft.size // 2
_FRAMES = 64  # of an example
_EXAMPLE_SAMPLES = (_FRAMES - 1) * _HOP + 2 * _HALF_WINDOW
_POOLING = 4  # bands to a cell of the next level
_FINE_WIDTH = 16
_SUMMARY_WIDTH = 12  # of each coarse cell, in what the whole spectrum's layers read
_LOSS_BANDS = 64  # on a mel-like scale, in which levels are compared
_LOSS_RANGE = 1e-7  # of power below the loudest of those, under which levels do not count
_LEVEL_WEIGHT = 0.3  # of a decibel of error in those levels, beside a decibel of SDR
_LEAST_ERROR = 1e-4  # as a share of the music's energy; a smaller error earns little more


def _regrouped(cells: Tensor, count: int) -> Tensor:
    """Share each frame's channels among this many cells."""
    return cells.reshape(cells.shape[0], -1, count, cells.shape[2] * cells.shape[3] // count)


class Separator(nn.Module):
    """A U-Net along frequency. It maps [batch, frame, band, feature] to the logits of the share to keep.

    Its levels have cells of 4 bands, of 16, and of the whole spectrum. The coarser ones see further
    in time. The result is added to the textbook mask's logit, which is the first feature.
    """

    def __init__(self, middle: int = 48, coarse: int = 64, whole: int = 128) -> None:
        super().__init__()
        self.middle_cells = BANDS // _POOLING
        self.coarse_cells = self.middle_cells // _POOLING
        self.to_middle = nn.Linear(_POOLING * FEATURES, middle)
        self.middle_down = Residual(middle, ("time", 1), ("frequency", 1), ("time", 2))
        self.to_coarse = nn.Linear(_POOLING * middle, coarse)
        self.coarse_down = Residual(coarse, ("frequency", 1), ("time", 1), ("frequency", 2), ("time", 4))
        self.summarise = nn.Linear(coarse, _SUMMARY_WIDTH)
        self.to_whole = nn.Linear(self.coarse_cells * _SUMMARY_WIDTH, whole)
        self.whole = Residual(whole, ("time", 1), ("time", 3), ("time", 9))
        self.from_whole = nn.Linear(whole, coarse)
        self.coarse_up = Residual(coarse, ("frequency", 4), ("time", 8), ("time", 2))
        self.from_coarse = nn.Linear(coarse, _POOLING * middle)
        self.middle_up = Residual(middle, ("time", 4), ("frequency", 1), ("time", 1))
        self.from_middle = nn.Linear(middle, _POOLING * _FINE_WIDTH)
        self.to_fine = nn.Linear(_POOLING * FEATURES, _POOLING * _FINE_WIDTH)
        self.to_logits = nn.Linear(_POOLING * _FINE_WIDTH, _POOLING)
        nn.init.zeros_(self.to_logits.weight)

    def forward(self, inputs: Tensor) -> Tensor:
        grouped = _regrouped(inputs, self.middle_cells)
        middle = self.middle_down(self.to_middle(grouped).relu())
        coarse = self.coarse_down(self.to_coarse(_regrouped(middle, self.coarse_cells)))
        whole = self.whole(self.to_whole(_regrouped(self.summarise(coarse).relu(), 1)))
        coarse = self.coarse_up(coarse + self.from_whole(whole))
        middle = self.middle_up(middle + _regrouped(self.from_coarse(coarse), self.middle_cells))
        fine = (self.from_middle(middle) + self.to_fine(grouped)).relu()
        return inputs[..., 0] + self.to_logits(fine).flatten(2)


class _Scene(NamedTuple):
    """[channel, sample] audio of one example's length, and the hint."""

    music: np.ndarray
    heard: np.ndarray
    hint: Hint


#: Gives the [frame, band] power of spectra.
_Meter = Callable[[np.ndarray], np.ndarray]


def _noise_under(rng: Generator, sources: Sources, length: int) -> np.ndarray:
    """[channel, sample] noise. In stereo, the second channel is the first with a long delay."""
    level_db = pick_weighted(rng, {(-6, 6): 4, (-30, -6): 74, (-50, -30): 12, (-90, -70): 10})
    noise = random_gain(rng, *level_db) * noises.steady_noise(rng, sources, length)
    return np.stack([noise, np.roll(noise, length // 2)]) if rng.random() < 0.15 else noise[None]


def _music_over_noise(rng: Generator, sources: Sources, length: int) -> np.ndarray:
    """[1, sample] music. It may pause, or be absent, so that the noise is also heard alone."""
    if rng.random() < 0.05:
        return np.zeros((1, length), np.float32)
    music = make_music(rng, sources, length, PERFORMANCES).samples
    if rng.random() < 0.12:
        music = faded(music[: rng.integers(length // 3, length)], 0.01, log_uniform(rng, 0.01, 0.3))
        start = int(rng.integers(length - len(music) + 1))
        music = np.pad(music, (start, length - len(music) - start))
    return music[None]


def _with_sampled_noise(rng: Generator, sources: Sources, power_of: _Meter) -> _Scene:
    sample_length = to_samples(log_uniform(rng, 0.25, 2))
    noise = _noise_under(rng, sources, sample_length + _EXAMPLE_SAMPLES)
    hint = SampledNoise.of(power_of(_BANDS.spectra_within(noise[:, :sample_length])))
    music = _music_over_noise(rng, sources, _EXAMPLE_SAMPLES)
    return _Scene(music, music + noise[:, sample_length:], hint)


def _with_estimated_noise(rng: Generator, sources: Sources, power_of: _Meter) -> _Scene:
    length = to_samples(pick(rng, (rng.uniform(1.6, 5), rng.uniform(5, 8), rng.uniform(5, 8))))
    music = _music_over_noise(rng, sources, length)
    heard = music + _noise_under(rng, sources, length)
    hint = EstimatedNoise.of(power_of(_BANDS.spectra_within(heard, SURVEY_HOPS)))
    start = int(rng.integers(length - _EXAMPLE_SAMPLES))
    shown = slice(start, start + _EXAMPLE_SAMPLES)
    return _Scene(music[:, shown], heard[:, shown], hint)


def _with_intrusion(rng: Generator, sources: Sources, power_of: _Meter) -> _Scene:
    context = to_samples(CONTEXT_SECONDS)
    length = _EXAMPLE_SAMPLES + 2 * context
    music = make_music(rng, sources, length, PERFORMANCES).samples[None]
    if rng.random() < 0.5:
        music = music + random_gain(rng, -65, -30) * noises.steady_noise(rng, sources, length)
    sound = noises.intrusion(rng, sources, to_samples(rng.uniform(0.06, 0.88)))
    lead, trail = (to_samples(log_uniform(rng, 0.005, pick(rng, (0.08, 0.08, 0.16)))) for _ in range(2))
    edge = context + 2 * _HALF_WINDOW
    start = int(rng.integers(edge, length - edge - lead - len(sound) - trail))
    stop = start + lead + len(sound) + trail
    under = slice(start + lead, stop - trail)
    level_db = pick_weighted(rng, {(-10, 10): 85, (10, 25): 10, (-80, -60): 5})
    heard = music.copy()
    heard[:, under] += random_gain(rng, *level_db) * max(music[:, under].std(), 0.05) * sound

    before = power_of(_BANDS.spectra_within(heard[:, start - context : start]))
    after = power_of(_BANDS.spectra_within(heard[:, stop : stop + context]))
    first_centre = context + _HALF_WINDOW
    hint = Intrusion(_BANDS.frames_over(start - first_centre, stop - first_centre), before, after)
    return _Scene(music[:, context:-context], heard[:, context:-context], hint)


_SCENES = {_with_intrusion: 30, _with_sampled_noise: 25, _with_estimated_noise: 45}


def _example(rng: Generator, sources: Sources) -> Example:
    """The target has what decides the error of any mask, for each frame and band.

    That is the energy that is heard, the music's energy, their cross term, and the kind of hint.
    """
    rate = pick_weighted(rng, {RATE: 72, 44_100: 16, 32_000: 3, 22_050: 3, 16_000: 4, 8000: 2})
    is_passed = _BANDS.hertz < rate / 2

    def power_of(spectra: np.ndarray) -> np.ndarray:
        return np.asarray(_BANDS.power(spectra) * is_passed)

    music, heard, hint = pick_weighted(rng, _SCENES)(rng, sources, power_of)
    music_spectra, spectra = _BANDS.spectra_within(music), _BANDS.spectra_within(heard)
    power = power_of(spectra)
    # A whole recording's loudest moment may lie well above an excerpt's.
    loudest = float(power.max()) * pick(rng, (1, log_uniform(rng, 1, 30), log_uniform(rng, 1, 1000)))
    cross = _BANDS.pool((spectra * music_spectra.conj()).real.mean(axis=0)) * is_passed
    energies = np.stack([power * _BANDS.widths, power_of(music_spectra) * _BANDS.widths, cross], axis=-1)
    energies *= hint.presence(_FRAMES)[:, None, None]
    target = np.dstack([energies, np.full_like(power, hint.kind)]).astype(np.float32)
    return features(spectra, power, hint, loudest), target


def _make_loss_bands() -> Tensor:
    """[band, loss band] flags, for bands that are evenly spaced on the mel scale."""
    mels = np.log1p(_BANDS.hertz / 700)
    indices = np.minimum(_LOSS_BANDS * mels / np.log1p(20_000 / 700), _LOSS_BANDS - 1).astype(int)
    return torch.from_numpy(np.eye(_LOSS_BANDS, dtype=np.float32)[indices])


_POOLED = _make_loss_bands()


def _errors(mask: Tensor, target: Tensor) -> tuple[Tensor, Tensor]:
    """For each example, the error's energy over the music's, and the mean error of its levels in decibels."""
    heard, music, cross, _ = target.unbind(-1)
    kept = mask.square() * heard
    error = (kept - 2 * mask * cross + music).sum((1, 2)).clamp(min=0)
    music_energy = music.sum((1, 2)) + 1e-3 * heard.sum((1, 2)) + 1e-20

    pooled = _POOLED.to(mask.device)
    kept_levels, music_levels = kept @ pooled, music @ pooled
    floor = _LOSS_RANGE * (heard @ pooled).amax((1, 2), keepdim=True) + 1e-20
    level_errors = 10 * ((kept_levels + floor) / (music_levels + floor)).log10().abs()
    scored_frames = (heard.sum(2) > 0).sum(1).clamp(min=1)
    return error / music_energy, level_errors.mean(2).sum(1) / scored_frames


def _loss(logits: Tensor, target: Tensor) -> Tensor:
    error, level_error = _errors(logits.sigmoid(), target)
    return 10 * (1 + error / _LEAST_ERROR).log10() + _LEVEL_WEIGHT * level_error


def _scores(logits: Tensor, target: Tensor) -> dict[str, float]:
    """For each kind of hint, the gain in SDR and the level error over that of no edit, where noise is heard."""
    error, level_error = _errors(logits.sigmoid(), target)
    error_before, level_error_before = _errors(torch.ones_like(logits), target)
    is_noisy = error_before > 10 * _LEAST_ERROR
    scores = {"clean_sdr": -10 * (error[~is_noisy] + 1e-7).log10().mean().item()}
    for kind, name in zip(range(KINDS), ("intrusion", "sampled_noise", "estimated_noise"), strict=True):
        own = is_noisy & (target[:, 0, 0, -1] == kind)
        scores[f"{name}_gain_db"] = 10 * (error_before[own] / error[own]).log10().mean().item()
        scores[f"{name}_level_ratio"] = (level_error[own].mean() / level_error_before[own].mean()).item()
    return scores


TASK = Task(Separator, Recipe(optimizer="muon", batch=12, learning_rate=4e-3), _example, _loss, _scores)
