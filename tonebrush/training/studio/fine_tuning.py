"""Teaching a trained guesser a few instruments without its forgetting the others."""

import math
from collections.abc import Sequence
from pathlib import Path

import torch
from torch import Tensor, nn
from tqdm import tqdm

from ...editing.chain import Brush, Chain
from ...editing.factory import representation
from ...editing.requests import NewNote
from ...engine.local import LocalModels
from ...models.guesser import Guesser
from ...process.atomic import atomic_write
from ..corpus import Note

_NOTE_SECONDS = 2.0  # a little more than the guesser looks at
_MAX_NOTES = 8  # for each instrument; more cover its range better, and take longer to generate
_ROWS_PER_NOTE = 25  # of `fill`, so that a small run stays small


def generate_replay_notes(base: Path, folder: Path, fill: int) -> list[Note]:
    """Generate a few notes across the range of each of a model's instruments, into `folder`.

    They are replayed during fine-tuning in place of its training notes, which are not at hand.
    """
    chain = Chain(LocalModels(base))
    config = chain.config
    generator = representation(chain)
    count = min(_MAX_NOTES, math.ceil(fill / _ROWS_PER_NOTE))
    folder.mkdir(exist_ok=True)
    notes = []
    for index, name in enumerate(tqdm(config.instruments, desc="replay notes", unit="instrument")):
        profile = config.expression(index)
        lowest = min((player.lowest for player in profile.players), default=config.lowest_pitch)
        highest = max((player.highest for player in profile.players), default=config.highest_pitch)
        for seed in range(count):
            pitch = config.nearest_octave(round(lowest + (highest - lowest) * (seed + 0.5) / count))
            path = folder / f"{index}-{pitch}-{seed}.flac"
            if not path.exists():
                note = NewNote(Brush(index, pitch, **config.sampling.model_dump()), _NOTE_SECONDS)
                with atomic_write(path) as temporary:
                    temporary.write_bytes(generator.generate(note, seed).clip.encode("FLAC"))
            notes.append(Note(str(path), name, pitch, "reminders", family=profile.family))
    return notes


class TunedGuesser(nn.Module):
    """A frozen guesser, with a trainable correction to some instruments' scores.

    The other instruments keep their ranking among themselves.
    """

    def __init__(self, guesser: Guesser, instruments: Sequence[int]) -> None:
        super().__init__()
        self.guesser = guesser.requires_grad_(False)
        self._instruments = list(instruments)
        self.change = nn.Linear(guesser.head.in_features, len(instruments))
        for weights in self.change.parameters():
            nn.init.zeros_(weights)

    def forward(self, features: Tensor, outline: Tensor) -> Tensor:
        embedding = self.guesser.eval().embed(features, outline)
        scores = self.guesser.head(embedding)
        scores[..., self._instruments] += self.change(embedding)
        return scores.log_softmax(2)

    @torch.no_grad()
    def apply_change(self) -> None:
        """Fold the correction into the guesser's own weights."""
        self.guesser.head.weight[self._instruments] += self.change.weight
        self.guesser.head.bias[self._instruments] += self.change.bias
