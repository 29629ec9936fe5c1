"""Turning one note into many."""

import numpy as np
import torch

from ...config import ModelConfig
from .features import Features, Variant


def upload_variant(note: np.ndarray, rate: int, rng: np.random.Generator) -> Variant:
    """A note that is at times detuned, late, cut short, noisy or quiet."""
    if rng.random() < 0.15:
        note = np.pad(note, (int(rng.uniform(0, 0.8) ** 2 * rate), 0))
    if rng.random() < 0.1:
        note = note[: int(rng.uniform(0.3, 3) * rate)]
    return Variant(
        note,
        semitones=rng.uniform(-5, 7) if rng.random() < 0.5 else rng.integers(-2, 4) + rng.normal(0, 0.05),
        tilt_db=rng.normal(0, 1.5),
        gain_db=-rng.uniform(0, 20) if rng.random() < 0.15 else -rng.uniform(0, 1),
        noise=10 ** (rng.uniform(-70, -35) / 20) * (rng.random() < 0.2),
        noise_slope=rng.uniform(0, 1.2),
        noise_seed=int(rng.integers(2**31)),
    )


def _alone(config: ModelConfig, variant: Variant) -> np.ndarray:
    return Features(config, torch.device("cpu"))([variant])[0].numpy()


def transposed(
    config: ModelConfig,
    note: np.ndarray,
    semitones: float,
    tilt_db: float = 0.0,
    gain_db: float = 0.0,
    fundamental: float | None = None,
    body: float = 0.0,
) -> np.ndarray:
    """The Mel-IF of one `Variant`, for callers with no batch."""
    return _alone(config, Variant(note, semitones, tilt_db, gain_db, fundamental or 0.0, body))


def like_an_upload(config: ModelConfig, note: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The Mel-IF of one `upload_variant`, for callers with no batch."""
    return _alone(config, upload_variant(note, config.spectrogram.rate, rng))
