"""The work that a model can be given. Maps are [band, column], band 0 lowest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..config import ModelConfig, Part

Result = dict[str, np.ndarray]


@dataclass(frozen=True)
class Encode:
    """For vqvae. The result has "top" and "bottom"."""

    melif: np.ndarray
    fixed_top: np.ndarray | None = None  # codes that the top must keep; -1 where it is free


@dataclass(frozen=True)
class Decode:
    """For vqvae. The result has "melif", under bottom columns `start` to `stop`."""

    top: np.ndarray
    bottom: np.ndarray
    start: int
    stop: int
    top_notes: np.ndarray  # a number for each cell; no sound leaks across a change in it
    bottom_notes: np.ndarray


@dataclass(frozen=True)
class Inpaint:
    """For top or bottom, on one note's grid. The result has "codes"."""

    codes: np.ndarray
    hidden: np.ndarray
    instrument: np.ndarray  # index + 1; 0 is "any"
    pitch: np.ndarray  # MIDI + 1
    seed: int
    temperature: float
    top_p: float
    strength: float  # of the instrument label; 1 is the model as trained
    stop: int  # hidden cells from this column on are left for a later job
    parents: np.ndarray | None = None  # the top codes, for the bottom model


@dataclass(frozen=True)
class Identify:
    """For top. The result has "scores": the codes' log-likelihood under each instrument."""

    codes: np.ndarray
    pitch: int


Job = Encode | Decode | Inpaint | Identify


@dataclass(frozen=True)
class Identity:
    config: ModelConfig
    fingerprint: str


class Models(Protocol):
    def identity(self) -> Identity:
        """The model that is being served."""

    def run(self, part: Part, jobs: Sequence[Job], fingerprint: str) -> list[Result]:
        """One result for each job. Fails if the part's weights are not the fingerprint's."""
