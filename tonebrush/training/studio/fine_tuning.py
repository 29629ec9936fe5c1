"""Teaching a trained guesser a few instruments, without its forgetting the others."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from tqdm import tqdm

from ...atomic import atomic_write
from ...editing.chain import Brush, Chain
from ...editing.factory import representation
from ...engine.local import LocalModels
from ...models.guesser import Guesser
from ..corpus import Note

_SECONDS = 2.0
_MOST, _ROWS_EACH = 8, 25  # reminders of an instrument: one for so many rows of `fill`, so that a small run stays small


def reminders(base: Path, folder: Path, fill: int) -> list[Note]:
    """A few notes of each of a model's instruments, played by the model, since its recordings are not at hand."""
    chain, count, notes = Chain(LocalModels(base)), min(_MOST, math.ceil(fill / _ROWS_EACH)), []
    config, player = chain.config, representation(chain)
    folder.mkdir(exist_ok=True)
    for index, name in enumerate(tqdm(config.instruments, desc="reminders", unit="instrument")):
        expression = config.expression(index)
        lowest = min((own.lowest for own in expression.players), default=config.lowest_pitch)
        highest = max((own.highest for own in expression.players), default=config.highest_pitch)
        for seed, place in enumerate(lowest + (highest - lowest) * (np.arange(count) + 0.5) / count):
            pitch = config.nearest_octave(round(place))
            if not (path := folder / f"{index}-{pitch}-{seed}.flac").exists():
                brush = Brush(index, pitch, **config.sampling.model_dump(), seconds=_SECONDS)
                with atomic_write(path) as temporary:
                    temporary.write_bytes(player.generate(brush, seed).clip.encode("FLAC"))
            notes.append(Note(str(path), name, pitch, "reminders", family=expression.family))
    return notes


class TunedGuesser(nn.Module):
    """A guesser of which only some instruments' scores can change. Among the others, it ranks as it did."""

    def __init__(self, guesser: Guesser, instruments: Sequence[int]) -> None:
        super().__init__()
        self.guesser, self._instruments = guesser.requires_grad_(False), list(instruments)
        self.change = nn.Linear(guesser.head.in_features, len(instruments))
        for weights in self.change.parameters():
            nn.init.zeros_(weights)

    def forward(self, features: Tensor, outline: Tensor) -> Tensor:
        heard = self.guesser.eval().heard(features, outline)
        scores = self.guesser.head(heard)
        scores[..., self._instruments] += self.change(heard)
        return scores.log_softmax(2)

    @torch.no_grad()
    def apply_change(self) -> None:
        """Write what was learnt into the guesser itself."""
        self.guesser.head.weight[self._instruments] += self.change.weight
        self.guesser.head.bias[self._instruments] += self.change.bias
