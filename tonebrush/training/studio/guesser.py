"""Training data and loss for the guesser, the instrument classifier.

It learns from features of the notes as other players, rooms and microphones might give them.
"""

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
from .augmentation import add_room, equalise, make_ripple_db, make_tilt_db, transpose
from .pictures import read_picture

_NOTE_SECONDS = 2.0  # a little more than the features cover
_BATCH = 96
# Shares of the variants. Larger ones make it rely less on how the training notes were recorded.
_BACKGROUND_SHARE = 0.55
_LOWPASS_SHARE = 0.25  # as a narrow or lossy file has it
_EARLY_RELEASE_SHARE = 0.3  # without these, a short held note would pass for a struck one
_ROOM_SHARE = 0.65
_INHARMONICITY_FOUND_SHARE = 0.8  # the analysis of an upload can miss it
_LOWPASS_DB_PER_OCTAVE = 15

_INSTRUMENT_WEIGHT = 0.5  # in the loss, against the family's 1
_SMOOTHING_WEIGHT = 0.08  # label smoothing, so that it is not sure of sounds unlike any it met

_ROW_TYPE = np.dtype(
    [
        ("note", "<i4"),
        ("features", "<f4", FEATURES),
        ("outline", "<f2", OUTLINE_SHAPE),
        ("made", "?"),
    ]
)


def _make_gain_db(config: ModelConfig, pitch: int, frames: int, rng: np.random.Generator) -> np.ndarray:
    """A random [bin] equaliser curve, or [bin, frame] if it includes an early release."""
    gain_db = make_tilt_db(config, pitch, db_per_octave=rng.normal(0, 1.8))
    depth_db = rng.uniform(1, 5)
    gain_db += make_ripple_db(config, rng, depth_db, segments=int(rng.choice([8, 24, 60])))
    if rng.random() < _LOWPASS_SHARE:
        cutoff_hz = rng.uniform(5000, 16000)
        octaves_above = np.log2(config.spectrogram.axis.centres / cutoff_hz).clip(min=0)
        gain_db -= _LOWPASS_DB_PER_OCTAVE * octaves_above
    if rng.random() < _EARLY_RELEASE_SHARE:
        release_seconds = rng.uniform(0.35, 1.7)
        db_per_second = rng.uniform(60, 250)
        time_seconds = np.arange(frames) * config.geometry.frame_seconds
        gain_db = gain_db[:, None] - db_per_second * np.maximum(time_seconds - release_seconds, 0)
    return gain_db


def _vary_pitch_curve(cents: np.ndarray, frame_seconds: float, rng: np.random.Generator) -> np.ndarray:
    """Scale a pitch curve, as players differ, and add the drift and jitter of any recording."""
    unsteadiness = ExpressionProfile(drift=rng.exponential(0.4), jitter=rng.exponential(0.2))
    depth = 2 ** rng.normal(0, 0.6)
    added_cents = generate_f0_cents(unsteadiness, len(cents), frame_seconds, vibrato=None, rng=rng)
    return np.asarray(cents * depth + added_cents)


def _make_variant(config: ModelConfig, row: np.void, rng: np.random.Generator) -> NoteFeatures:
    frame_seconds = config.geometry.frame_seconds
    speed = 2 ** rng.normal(0, 0.25)
    frames = np.rint(speed * np.arange(round(_NOTE_SECONDS / frame_seconds))).astype(int)
    frames = np.minimum(frames, len(row["cents"]) - 1)
    semitones = round(rng.normal(0, 3))
    pitch = int(np.clip(row["pitch"] + semitones, config.lowest_pitch, config.highest_pitch))
    picture, _ = transpose(config, row, read_picture(row, frames), pitch, body=rng.uniform(0.5, 1))
    gain_db = _make_gain_db(config, pitch, len(frames), rng)
    picture = equalise(config, picture, pitch, gain_db, noise_db=rng.normal(0, 4))
    if rng.random() < _ROOM_SHARE:
        picture = add_room(config, picture, pitch, rng)
    cents = _vary_pitch_curve(row["cents"][frames], frame_seconds, rng)
    is_found = rng.random() < _INHARMONICITY_FOUND_SHARE
    inharmonicity = row["stretch"] * is_found * 2 ** rng.normal(0, 0.5)
    return extract_features(config, picture, pitch, cents, inharmonicity)


def _balance_families(notes: Sequence[Note]) -> np.ndarray:
    """The notes' cumulative chances, with all families counting alike.

    Otherwise a family with many sources would win every doubtful case.
    """
    chances = np.diff(balanced_shares(notes, _BACKGROUND_SHARE), prepend=0)
    families = np.array([note.family or note.instrument for note in notes])
    is_background = np.array([note.background for note in notes])
    for in_group in (is_background, ~is_background):
        names = np.unique(families[in_group])
        group_chance = chances[in_group].sum()
        for name in names:
            in_family = in_group & (families == name)
            chances[in_family] *= group_chance / len(names) / chances[in_family].sum()
    return np.asarray(np.cumsum(chances) / chances.sum())


def _make_targets(config: ModelConfig, notes: Sequence[Note]) -> tuple[np.ndarray, np.ndarray]:
    """[note, instrument] masks of the right answers: by family, and by instrument.

    A background note has only a family, so its two masks are the same.
    """
    names = np.array(config.instruments)
    families = np.array([config.expression(i).family or name for i, name in enumerate(names)])
    by_family, by_instrument = [], []
    for note in notes:
        is_instrument = names == note.instrument
        in_family = (families == (note.family or note.instrument)) | is_instrument
        by_family.append(in_family)
        by_instrument.append(in_family if note.background else is_instrument)
    return np.array(by_family), np.array(by_instrument)


class GuessObjective:
    """The guesser's loss on `count` variants of the notes, whose features are cached at `path`."""

    def __init__(
        self,
        config: ModelConfig,
        notes: Sequence[Note],
        pictures: Sequence[np.void],
        path: Path,
        count: int,
    ) -> None:
        self.device = best_device()
        chosen = np.searchsorted(_balance_families(notes), (np.arange(count) + 0.5) / count)
        create_table(path, _ROW_TYPE, lambda: {"note": chosen})
        table = open_table(path, "r+")
        for index in shared_rows(len(table), 1, "descriptions"):
            row = table[index]
            if not row["made"]:
                rng = np.random.default_rng(index)
                row["features"], row["outline"] = _make_variant(config, pictures[row["note"]], rng)
                row["made"] = True
        self._table = open_table(path)
        self._family_targets, self._instrument_targets = _make_targets(config, notes)

    def _cross_entropy(self, log_probabilities: Tensor, targets: np.ndarray) -> Tensor:
        """The mean negative log of the probability that is given to all right answers together."""
        is_wrong = ~torch.from_numpy(targets).to(self.device)
        return -log_probabilities.masked_fill(is_wrong, -1e4).logsumexp(2).mean()

    def __call__(self, network: Callable[..., Any], rng: np.random.Generator) -> dict[str, Tensor]:
        rows = self._table[rng.integers(len(self._table), size=_BATCH)]
        features = torch.from_numpy(rows["features"].astype(np.float32)).to(self.device)
        outline = torch.from_numpy(rows["outline"].astype(np.float32)).to(self.device)
        log_probabilities = network(features, outline)
        family = self._cross_entropy(log_probabilities, self._family_targets[rows["note"]])
        instrument = self._cross_entropy(log_probabilities, self._instrument_targets[rows["note"]])
        loss = family + _INSTRUMENT_WEIGHT * instrument - _SMOOTHING_WEIGHT * log_probabilities.mean()
        return {"loss": loss, "family": family}
