"""The work that a model can be given. Maps are [band, column], band 0 lowest.

A field that is None is left off the wire, so a job for a format 1 model is one that released workers can read.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .config import ModelConfig, Part
from .errors import InvalidArgument

Result = dict[str, np.ndarray]
PITCHES = 128
#: The key of the picture in a `Decode` result. The wire format dates from when every picture was a Mel-IF.
PICTURE_KEY = "melif"
#: The sizes of what describes a note to the guesser: see `sinusoidal.analysis.features`.
FEATURES, OUTLINE_SHAPE, OUTLINE_HARMONICS = 206, (67, 96), 16


def note_number(instrument: np.ndarray | int, pitch: np.ndarray | int) -> np.ndarray | int:
    return instrument * PITCHES + pitch


@dataclass(frozen=True)
class Encode:
    """For vqvae. The result has "top" and "bottom"."""

    melif: np.ndarray  # the released name of `picture`
    fixed_top: np.ndarray | None = None  # codes that the top must keep; -1 where it is free
    pitch: np.ndarray | None = None  # each bottom cell's MIDI pitch, for a VQ-VAE with the harmonic hint

    @property
    def picture(self) -> np.ndarray:
        """[channel, bin, frame], of either kind."""
        return self.melif


@dataclass(frozen=True)
class Decode:
    """For vqvae. The result has the picture at `PICTURE_KEY`, under bottom columns `start` to `stop`."""

    top: np.ndarray
    bottom: np.ndarray
    start: int
    stop: int
    top_notes: np.ndarray  # `note_number` of each cell; no sound leaks across a change in it
    bottom_notes: np.ndarray


@dataclass(frozen=True)
class Inpaint:
    """For top or bottom, on one note's grid, or if the network is keyed on fewer columns. The result has "codes"."""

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
    # For a keyed network. In each, 0 or None is "any".
    player: int | None = None
    velocity: int | None = None
    key: np.ndarray | None = None  # each cell's state: see `keys`


@dataclass(frozen=True)
class Identify:
    """For top. The result has "scores": each instrument's log-likelihood."""

    codes: np.ndarray
    pitch: int
    # For the model's guesser, which then stands in for the codes.
    features: np.ndarray | None = None
    outline: np.ndarray | None = None


Job = Encode | Decode | Inpaint | Identify


@dataclass(frozen=True)
class Identity:
    config: ModelConfig
    fingerprint: str
    name: str = "classic"  # that it is served under


class Models(Protocol):
    def identity(self) -> Identity:
        """The model for calls that name none."""

    def identities(self) -> Sequence[Identity]:
        """All that are served, that one first."""

    def run(self, part: Part, jobs: Sequence[Job], fingerprint: str) -> list[Result]:
        """One result for each job. Fails unless the part of the model with this fingerprint is served."""


def served(models: Models) -> Sequence[Identity]:
    """`identities`, which an implementation that serves one model may leave out."""
    return models.identities() if hasattr(models, "identities") else [models.identity()]


def named(models: Models, name: str) -> Identity:
    """The served model of this name; the default if the name is empty."""
    identities = served(models)
    for identity in identities:
        if name in ("", identity.name):
            return identity
    raise InvalidArgument(f"unknown model {name[:60]!r}; choose from {', '.join(each.name for each in identities)}")
