"""What the guesser is trained on: descriptions of the notes as other players, rooms and microphones might give them."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...config import ExpressionProfile, ModelConfig
from ...jobs import FEATURES, OUTLINE_SHAPE
from ...models.devices import best_device
from ...sinusoidal.analysis.features import NoteFeatures, extract_features
from ...sinusoidal.synthesis.expression import generate_f0_cents
from ..corpus import Note, balanced_shares
from ..tables import create_table, open_table, shared_rows
from .augmentation import add_room, filtered, moved, ripple, tilt
from .pictures import picture_of

_SECONDS = 2.0
_BACKGROUND_SHARE = 0.55
_BATCH = 96
_ROW = np.dtype([("note", "<i4"), ("features", "<f4", FEATURES), ("outline", "<f2", OUTLINE_SHAPE), ("made", "?")])


def _variant(config: ModelConfig, row: np.void, rng: np.random.Generator) -> NoteFeatures:
    seconds = config.geometry.frame_seconds
    frames = np.rint(2 ** rng.normal(0, 0.25) * np.arange(round(_SECONDS / seconds))).astype(int)
    frames = np.minimum(frames, len(row["cents"]) - 1)
    pitch = int(np.clip(row["pitch"] + round(rng.normal(0, 3)), config.lowest_pitch, config.highest_pitch))
    picture, _ = moved(config, row, picture_of(row, frames), pitch, rng.uniform(0.5, 1))
    decibels = tilt(config, pitch, rng.normal(0, 1.8)) + ripple(
        config, rng, rng.uniform(1, 5), int(rng.choice([8, 24, 60]))
    )
    if rng.random() < 0.25:  # as a narrow or lossy file has it
        decibels = decibels - 15 * np.log2(config.spectrogram.axis.centres / rng.uniform(5000, 16000)).clip(min=0)
    if rng.random() < 0.3:  # let go early, or a short held note would pass for a struck one
        released_for = np.maximum(np.arange(len(frames)) * seconds - rng.uniform(0.35, 1.7), 0)
        decibels = decibels[:, None] - rng.uniform(60, 250) * released_for
    picture = filtered(config, picture, pitch, decibels, rng.normal(0, 4))
    if rng.random() < 0.65:
        picture = add_room(config, picture, pitch, rng)
    # Players differ in how much they move the pitch, and any recording adds a little wavering of its own.
    wavering = ExpressionProfile(drift=rng.exponential(0.4), jitter=rng.exponential(0.2))
    cents = row["cents"][frames] * 2 ** rng.normal(0, 0.6) + generate_f0_cents(
        wavering, len(frames), seconds, None, rng
    )
    return extract_features(
        config, picture, pitch, cents, row["stretch"] * (rng.random() < 0.8) * 2 ** rng.normal(0, 0.5)
    )


def _shares(notes: Sequence[Note]) -> np.ndarray:
    """Cumulative chances in which all families count alike, or those with many sources would win every doubt."""
    chances = np.diff(balanced_shares(notes, _BACKGROUND_SHARE), prepend=0)
    families, background = np.array([n.family or n.instrument for n in notes]), np.array([n.background for n in notes])
    for part in (background, ~background):
        names, whole = np.unique(families[part]), chances[part].sum()
        for own in (part & (families == name) for name in names):
            chances[own] *= whole / len(names) / chances[own].sum()
    return np.asarray(np.cumsum(chances) / chances.sum())


class GuessObjective:
    def __init__(
        self, config: ModelConfig, notes: Sequence[Note], pictures: Sequence[np.void], path: Path, count: int
    ) -> None:
        """It learns from `count` descriptions, which are kept at `path`."""
        shares, self.device = _shares(notes), best_device()
        create_table(path, _ROW, lambda: {"note": np.searchsorted(shares, (np.arange(count) + 0.5) / count)})
        table = open_table(path, "r+")
        for index in shared_rows(len(table), 1, "descriptions"):
            if not (row := table[index])["made"]:
                row["features"], row["outline"] = _variant(config, pictures[row["note"]], np.random.default_rng(index))
                row["made"] = True
        self._table = open_table(path)
        # [note, instrument]: those of the note's family, and the note's own. A background note has only a family.
        names = np.array(config.instruments)
        families = np.array([config.expression(index).family or name for index, name in enumerate(names)])
        self._kin = np.array(
            [(families == (note.family or note.instrument)) | (names == note.instrument) for note in notes]
        )
        self._own = np.array(
            [kin if note.background else names == note.instrument for note, kin in zip(notes, self._kin, strict=True)]
        )

    def __call__(self, network: Callable[..., Any], rng: np.random.Generator) -> dict[str, Tensor]:
        rows = self._table[rng.integers(len(self._table), size=_BATCH)]
        views = (torch.from_numpy(rows[name].astype(np.float32)).to(self.device) for name in NoteFeatures._fields)
        scores = network(*views)
        family, instrument = (
            -scores.masked_fill(~torch.from_numpy(right[rows["note"]]).to(self.device), -1e4).logsumexp(2).mean()
            for right in (self._kin, self._own)
        )
        # A little weight on every instrument keeps it from being sure of sounds unlike any that it met.
        return {"loss": family + 0.5 * instrument - 0.08 * scores.mean(), "family": family}
