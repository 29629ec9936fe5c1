"""The note separator: its network, its examples and its loss."""

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from ...config import Recipe
from ...separation.harmonic_grid import COLUMNS
from ...separation.note_features import FEATURES, ScoredMixture, stft_at
from .layers import Residual
from .note_scenes import make_scene
from .sources import RATE, Sources
from .trainer import Example, Task

_FRAMES = 44  # of an example
_LEAST_ERROR = 1e-3  # as a share of the note's energy; a smaller error earns little more
_LOSS_RANGE = 1e-5  # of power below the note's loudest row, under which levels do not count
_LEVEL_WEIGHT = 0.4  # of a decibel of error in the levels of the rows, beside a decibel of SDR


class NoteSeparator(nn.Module):
    """Maps [batch, frame, row, feature] to the [batch, frame, row, column] logits of the note's share.

    A note's partials rise and fall together. So between its stages, each row is told what the whole
    frame holds, and the partials that lie clear decide those that are shared. The result is added to
    the textbook mask's logit.
    """

    def __init__(self, width: int = 64) -> None:
        super().__init__()
        self.embed = nn.Sequential(nn.Linear(FEATURES, 2 * width), nn.ReLU(), nn.Linear(2 * width, width))
        self.stages = nn.ModuleList(
            [
                Residual(width, ("time", 1), ("frequency", 1), ("time", 2)),
                Residual(width, ("time", 4), ("frequency", 2), ("time", 8)),
                Residual(width, ("time", 3), ("time", 1)),
            ]
        )
        self.attention = nn.ModuleList(nn.Linear(width, 4) for _ in self.stages[1:])
        self.from_frame = nn.ModuleList(nn.Linear(4 * width, width) for _ in self.stages[1:])
        self.to_hidden = nn.Linear(width, 2 * width)
        self.to_logits = nn.Linear(2 * width, COLUMNS)
        nn.init.zeros_(self.to_logits.weight)

    def forward(self, inputs: Tensor) -> Tensor:
        rows = self.stages[0](self.embed(inputs))
        for stage, attention, from_frame in zip(self.stages[1:], self.attention, self.from_frame, strict=True):
            summaries = attention(rows).transpose(2, 3).softmax(dim=3) @ rows
            rows = stage(rows + from_frame(summaries.flatten(2))[:, :, None])
        return inputs[..., :COLUMNS] + self.to_logits(self.to_hidden(rows).relu())


def _example(rng: Generator, sources: Sources) -> Example:
    """The target has what decides the error of any mask in each cell.

    That is the energy that is heard, the wanted notes' energy, their cross term, and the textbook mask's error.
    """
    scene = make_scene(rng, sources)
    spectra, wanted_spectra = stft_at(RATE).forward(np.stack([scene.heard, scene.wanted_sound]))
    mixture = ScoredMixture(spectra[None], RATE, scene.wanted, scene.others)
    frames, grid, features, weight = mixture.input_for(0)
    heard, wanted = (part[frames, : mixture.bins] for part in (spectra, wanted_spectra))
    textbook_error = mixture.textbook_mask(frames) * heard - wanted
    pairs = (heard, heard), (wanted, wanted), (heard, wanted), (textbook_error, textbook_error)
    target = np.stack([grid.pool(weight * (first * second.conj()).real) for first, second in pairs], axis=-1)
    target /= target[..., 1].max() + 1e-20

    start = int(rng.integers(max(1, len(features) - _FRAMES - 8)))
    features, target = (part[start : start + _FRAMES] for part in (features, target))
    missing = (0, _FRAMES - len(features))
    return np.pad(features, (missing, (0, 0), (0, 0))), np.pad(target, (missing, (0, 0), (0, 0), (0, 0)))


def _relative_error(error: Tensor, target: Tensor) -> Tensor:
    """Each example's error over its note's energy."""
    heard, wanted = target[..., :2].sum((1, 2, 3)).unbind(-1)
    return error.sum((1, 2, 3)).clamp(min=0) / (wanted + 1e-3 * heard + 1e-20)


def _mask_error(mask: Tensor, target: Tensor) -> Tensor:
    heard, wanted, cross, _ = target.unbind(-1)
    return _relative_error(mask.square() * heard - 2 * mask * cross + wanted, target)


def _level_error(mask: Tensor, target: Tensor) -> Tensor:
    """The mean error in decibels of each row's level, in the note and in the rest. Faint partials count here."""
    heard, wanted, cross, _ = target.unbind(-1)
    estimates = torch.stack([mask.square() * heard, (1 - mask).square() * heard]).sum(-1)
    truths = torch.stack([wanted, heard - 2 * cross + wanted]).sum(-1).clamp(min=0)
    return 10 * ((estimates + _LOSS_RANGE) / (truths + _LOSS_RANGE)).log10().abs().mean((0, 2, 3))


def _loss(logits: Tensor, target: Tensor) -> Tensor:
    mask = logits.sigmoid()
    return 10 * (1 + _mask_error(mask, target) / _LEAST_ERROR).log10() + _LEVEL_WEIGHT * _level_error(mask, target)


def _scores(logits: Tensor, target: Tensor) -> dict[str, float]:
    """The note's mean SDR by the network, by the factorisation alone, and by the best mask that the cells allow."""
    heard, _, cross, textbook_error = target.unbind(-1)
    errors = {
        "sdr": _mask_error(logits.sigmoid(), target),
        "textbook_sdr": _relative_error(textbook_error, target),
        "ideal_sdr": _mask_error((cross / (heard + 1e-20)).clamp(0, 1), target),
    }
    return {name: -10 * (error + _LEAST_ERROR).log10().mean().item() for name, error in errors.items()}


_RECIPE = Recipe(optimizer="muon", batch=15, learning_rate=4e-3)
TASK = Task(NoteSeparator, _RECIPE, _example, _loss, _scores, new_share=1 / 5)
