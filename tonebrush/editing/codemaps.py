"""A sound as the model knows it: two maps of codes, and the labels that each cell was made with."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import safetensors.numpy

from ..config import Layer, ModelConfig
from ..engine.checks import check_map
from ..errors import InvalidArgument, first_problem


def note_number(instrument: np.ndarray | int, pitch: np.ndarray | int) -> np.ndarray | int:
    return instrument * 128 + pitch


class Codemap(NamedTuple):
    """Each is int16 [band, column]."""

    codes: np.ndarray
    instrument: np.ndarray  # an index into the model's instruments
    pitch: np.ndarray

    @property
    def notes(self) -> np.ndarray:
        """One number for each cell's instrument and pitch together."""
        return np.asarray(note_number(self.instrument, self.pitch))

    @classmethod
    def labelled(cls, codes: np.ndarray, instrument: int, pitch: int) -> "Codemap":
        return cls(codes.astype(np.int16), *(np.full(codes.shape, label, np.int16) for label in (instrument, pitch)))


@dataclass(frozen=True)
class Codemaps:
    top: Codemap
    bottom: Codemap

    @classmethod
    def labelled(cls, top: np.ndarray, bottom: np.ndarray, instrument: int, pitch: int) -> "Codemaps":
        return cls(Codemap.labelled(top, instrument, pitch), Codemap.labelled(bottom, instrument, pitch))

    def __getitem__(self, layer: Layer) -> Codemap:
        return self.top if layer == "top" else self.bottom

    @property
    def columns(self) -> int:
        """Of the top map."""
        return int(self.top.codes.shape[1])

    def copy(self) -> "Codemaps":
        return Codemaps(*(Codemap(*(values.copy() for values in layer)) for layer in (self.top, self.bottom)))

    def select(self, columns: np.ndarray) -> "Codemaps":
        """These top columns, with the bottom ones under them."""
        below = (2 * columns[:, None] + [0, 1]).ravel()
        return Codemaps(Codemap(*(v[:, columns] for v in self.top)), Codemap(*(v[:, below] for v in self.bottom)))

    def taking(self, other: "Codemaps", masks: Mapping[Layer, np.ndarray]) -> "Codemaps":
        """A copy with the masked cells, and no others, from `other`."""
        result = self.copy()
        for layer, mask in masks.items():
            for ours, theirs in zip(result[layer], other[layer], strict=True):
                np.copyto(ours, theirs, where=mask)
        return result

    def check(self, config: ModelConfig) -> "Codemaps":
        bands, fewest = config.grid("top")
        if self.columns < fewest:
            raise InvalidArgument(f"the top codemap needs at least {fewest} columns, and has {self.columns}")
        for name, layer, scale in (("top", self.top, 1), ("bottom", self.bottom, 2)):
            shape = (scale * bands, scale * self.columns)
            check_map(f"the {name} codes", layer.codes, shape, config.vqvae.codes)
            check_map(f"the {name} instruments", layer.instrument, shape, len(config.instruments))
            check_map(f"the {name} pitches", layer.pitch, shape, config.highest_pitch + 1, config.lowest_pitch)
        return self

    def to_bytes(self) -> bytes:
        return safetensors.numpy.save({"top": np.stack(self.top), "bottom": np.stack(self.bottom)})

    @classmethod
    def from_bytes(cls, data: bytes) -> "Codemaps":
        try:
            arrays = safetensors.numpy.load(data)
            layers = [arrays[name] for name in ("top", "bottom")]
            if any(layer.ndim != 3 or layer.dtype != np.int16 for layer in layers):
                raise ValueError("wrong array type")
            return cls(*(Codemap(*layer) for layer in layers))
        except (safetensors.SafetensorError, KeyError, TypeError, ValueError) as error:
            raise InvalidArgument(f"the stored codemaps are damaged: {first_problem(error)}") from None


def under(top: np.ndarray) -> np.ndarray:
    """A top map's values on the bottom grid."""
    return top.repeat(2, axis=0).repeat(2, axis=1)
