"""What the networks of each kind of model learn from."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from ..config import Layer, ModelConfig
from ..models.vqvae import VQVAE
from .classic import codemaps
from .classic.transformer import TransformerObjective
from .classic.vqvae import VQVAEObjective
from .corpus import Note, instruments_of
from .loop import Objective
from .studio import codemaps as studio_codemaps
from .studio import expression, pictures, players
from .studio.guesser import GuessObjective
from .studio.transformer import WindowObjective
from .studio.vqvae import PictureObjective

_VARIANTS = 8  # of each replay note


class Material(Protocol):
    config: ModelConfig  # with all that is fitted to the notes without a network

    def vqvae_objective(self) -> Objective: ...

    def extract(self, vqvae: VQVAE, path: Path, fill: int, in_tune_only: bool) -> None:
        """Write the table of codemaps, with `fill` rows for each instrument."""

    def transformer_objective(self, layer: Layer, table: np.ndarray) -> Objective: ...

    def guesser_objective(self, fill: int, replay_notes: Sequence[Note]) -> Objective | None:
        """`replay_notes` stand for what a guesser knows already."""


class MelIFMaterial:
    def __init__(self, config: ModelConfig, notes: Sequence[Note], work: Path) -> None:
        self.config, self._notes = config, notes

    def vqvae_objective(self) -> Objective:
        return VQVAEObjective(self.config, self._notes)

    def extract(self, vqvae: VQVAE, path: Path, fill: int, in_tune_only: bool) -> None:
        codemaps.extract(self.config, vqvae, self._notes, path, fill, in_tune_only)

    def transformer_objective(self, layer: Layer, table: np.ndarray) -> Objective:
        return TransformerObjective(self.config, layer, table)

    def guesser_objective(self, fill: int, replay_notes: Sequence[Note]) -> None:
        """The top Transformer suggests the instrument."""


class PartialsMaterial:
    def __init__(self, config: ModelConfig, notes: Sequence[Note], work: Path) -> None:
        self._work, self._notes, self._pictures = (
            work,
            notes,
            pictures.analyse_notes(config, notes, work / "pictures.npy"),
        )
        self.config = expression.with_expression_profiles(players.with_players(config, notes), notes, self._pictures)

    def vqvae_objective(self) -> Objective:
        return PictureObjective(self.config, self._notes, self._pictures)

    def extract(self, vqvae: VQVAE, path: Path, fill: int, in_tune_only: bool) -> None:
        studio_codemaps.extract(self.config, vqvae, self._notes, self._pictures, path, fill, in_tune_only)

    def transformer_objective(self, layer: Layer, table: np.ndarray) -> Objective:
        return WindowObjective(self.config, layer, table)

    def guesser_objective(self, fill: int, replay_notes: Sequence[Note]) -> Objective:
        count = fill * len(instruments_of(self._notes)) + _VARIANTS * len(replay_notes)
        analysed = pictures.analyse_notes(self.config, replay_notes, self._work / f"reminders-{len(replay_notes)}.npy")
        notes, rows = [*self._notes, *replay_notes], [*self._pictures, *analysed]
        return GuessObjective(self.config, notes, rows, self._work / f"features-{count}.npy", count)


def material(config: ModelConfig, notes: Sequence[Note], work: Path) -> Material:
    kind = PartialsMaterial if config.spectrogram.kind == "partials" else MelIFMaterial
    return kind(config, notes, work)
