"""A sound as the model knows it: two maps of codes, and the labels that each cell was made with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import safetensors.numpy

from ..audio.files import MAX_RECORDING_SECONDS, MAX_SECONDS
from ..config import Layer, ModelConfig
from ..engine.checks import check_map
from ..errors import InvalidArgument, first_problem
from ..geometry import LAYERS, SPLIT, Geometry
from ..jobs import note_number as note_number

#: A top map's values on the bottom grid.
under = Geometry.to_bottom
#: In place of a code, in a cell whose audio has been edited and not yet encoded.
PENDING = -1
#: In place of a pitch, in a pending cell whose note has not yet been found.
UNLABELLED = -1
#: The farthest that the f0 curve may lie from a cell's pitch.
WIDEST_CENTS = 2500
_MOST_STRETCH, _MOST_SHIMMER = 0.05, 12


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


class Contour(NamedTuple):
    """What a picture of partials leaves out. Each is float32, with a row for each bottom column."""

    cents: np.ndarray  # [column, frame of it]: the pitch curve, from the cells' own pitch
    stretch: np.ndarray  # the inharmonicity, under the name that it is stored by
    shimmer: np.ndarray  # dB by which each partial wavers, beyond what the codes show
    pitched: np.ndarray  # 0 where the sound has no single pitch, and is pictured as noise alone

    @classmethod
    def level(cls, geometry: Geometry, columns: int, stretch: float = 0.0, shimmer: float = 0.0) -> "Contour":
        """A steady pitch, for this many bottom columns."""
        cents = np.zeros((columns, geometry.cell_frames("bottom")), np.float32)
        return cls(cents, *(np.full(columns, value, np.float32) for value in (stretch, shimmer, 1)))

    def check(self, geometry: Geometry, columns: int) -> None:
        limits = ((-WIDEST_CENTS, WIDEST_CENTS), (0, _MOST_STRETCH), (0, _MOST_SHIMMER), (0, 1))
        for name, values, like, (low, high) in zip(
            self._fields, self, self.level(geometry, columns), limits, strict=True
        ):
            if values.shape != like.shape or values.dtype != np.float32:
                raise InvalidArgument(f"the contour's {name} must have {like.size} values, and has {values.size}")
            if not low <= values.min() <= values.max() <= high:
                raise InvalidArgument(f"the contour's {name} must lie within {low} to {high}")


@dataclass(frozen=True)
class Codemaps:
    top: Codemap
    bottom: Codemap
    contour: Contour | None = None

    @classmethod
    def labelled(cls, top: np.ndarray, bottom: np.ndarray, instrument: int, pitch: int) -> "Codemaps":
        return cls(Codemap.labelled(top, instrument, pitch), Codemap.labelled(bottom, instrument, pitch))

    @classmethod
    def all_pending(cls, geometry: Geometry, columns: int, instrument: int) -> "Codemaps":
        """Maps of this many top columns, of which nothing is known yet but the instrument."""
        top, bottom = (np.full(geometry.shape(layer, columns), PENDING, np.int16) for layer in LAYERS)
        return replace(
            cls.labelled(top, bottom, instrument, UNLABELLED), contour=Contour.level(geometry, SPLIT * columns)
        )

    def __getitem__(self, layer: Layer) -> Codemap:
        return self.top if layer == "top" else self.bottom

    @property
    def columns(self) -> int:
        """Of the top map."""
        return int(self.top.codes.shape[1])

    @property
    def pending(self) -> bool:
        return bool(self.bottom.codes.min() == PENDING)

    @property
    def unlabelled(self) -> bool:
        return bool(self.bottom.pitch.min() == UNLABELLED)

    def arrays(self, columns: slice) -> list[np.ndarray]:
        """Views of all that lies under these top columns."""
        below = slice(SPLIT * columns.start, SPLIT * columns.stop)
        return [
            *(a[:, columns] for a in self.top),
            *(a[:, below] for a in self.bottom),
            *(a[below] for a in self.contour or ()),
        ]

    def copy(self) -> "Codemaps":
        top, bottom = (Codemap(*map(np.copy, layer)) for layer in (self.top, self.bottom))
        return Codemaps(top, bottom, self.contour and Contour(*map(np.copy, self.contour)))

    def select(self, columns: np.ndarray) -> "Codemaps":
        """A copy of these top columns, with the bottom ones under them."""
        below = Geometry.children(columns)
        return Codemaps(
            Codemap(*(values.take(columns, axis=1) for values in self.top)),
            Codemap(*(values.take(below, axis=1) for values in self.bottom)),
            self.contour and Contour(*(values[below] for values in self.contour)),
        )

    def repeated(self, columns: int) -> "Codemaps":
        """Maps of one top column, as this many."""
        top, bottom = (Codemap(*(np.tile(values, columns) for values in layer)) for layer in (self.top, self.bottom))
        contour = self.contour and Contour(*(np.tile(values.T, columns).T.copy() for values in self.contour))
        return Codemaps(top, bottom, contour)

    def at_times(self, geometry: Geometry, columns: int, origins: Callable[[np.ndarray], np.ndarray]) -> "Codemaps":
        """Maps of this many top columns, each cell from the one that lay at the `origins` of its middle's seconds."""
        layers = []
        for layer in LAYERS:
            width, last = geometry.column_seconds(layer), self[layer].codes.shape[1] - 1
            middles = (np.arange(geometry.shape(layer, columns)[1]) + 0.5) * width
            layers.append(
                Codemap(*(v.take((origins(middles) / width).astype(int).clip(0, last), axis=1) for v in self[layer]))
            )
        return Codemaps(layers[0], layers[1])

    def with_codes(self, top: np.ndarray, bottom: np.ndarray) -> "Codemaps":
        return replace(self, top=self.top._replace(codes=top), bottom=self.bottom._replace(codes=bottom))

    def recoded(self, masks: Mapping[Layer, np.ndarray], first: int, top: np.ndarray, bottom: np.ndarray) -> "Codemaps":
        """A copy in which the masked cells have these codes, which start at top column `first`."""
        result = self.copy()
        for layer, mask in masks.items():
            codes, start = top if layer == "top" else bottom, first * Geometry.scale(layer)
            view = np.s_[:, start : start + codes.shape[1]]
            np.copyto(result[layer].codes[view], codes, where=mask[view])
        return result

    def relabelled(self, masks: Mapping[Layer, np.ndarray], instrument: int, pitch: int) -> "Codemaps":
        """A copy in which the masked cells bear these labels."""
        result = self.copy()
        for layer, mask in masks.items():
            result[layer].instrument[mask], result[layer].pitch[mask] = instrument, pitch
        return result

    def taking(self, other: "Codemaps", masks: Mapping[Layer, np.ndarray]) -> "Codemaps":
        """A copy with the masked cells, and no others, from `other`."""
        result = self.copy()
        for layer, mask in masks.items():
            for ours, theirs in zip(result[layer], other[layer], strict=True):
                np.copyto(ours, theirs, where=mask)
        return result

    def check(self, config: ModelConfig, may_be_pending: bool = False) -> "Codemaps":
        fewest = config.grid("top")[1]
        if self.columns < fewest:
            raise InvalidArgument(f"the top codemap needs at least {fewest} columns, and has {self.columns}")
        for name in LAYERS:
            layer, shape = self[name], config.geometry.shape(name, self.columns)
            check_map(f"the {name} codes", layer.codes, shape, config.vqvae.codes, PENDING * may_be_pending)
            check_map(f"the {name} instruments", layer.instrument, shape, len(config.instruments))
            pitches = np.where((layer.pitch == UNLABELLED) & (layer.codes == PENDING), config.lowest_pitch, layer.pitch)
            check_map(f"the {name} pitches", pitches, shape, config.highest_pitch + 1, config.lowest_pitch)
        if self.contour:
            self.contour.check(config.geometry, SPLIT * self.columns)
        return self

    def to_bytes(self) -> bytes:
        contour = self.contour._asdict() if self.contour else {}
        return safetensors.numpy.save({"top": np.stack(self.top), "bottom": np.stack(self.bottom), **contour})

    @classmethod
    def from_bytes(cls, data: bytes) -> "Codemaps":
        try:
            arrays = safetensors.numpy.load(data)
            top, bottom = (arrays[name] for name in LAYERS)
            if any(layer.ndim != 3 or layer.dtype != np.int16 for layer in (top, bottom)):
                raise ValueError("wrong array type")
            contour = Contour(*(arrays[name] for name in Contour._fields)) if "cents" in arrays else None
            return cls(Codemap(*top), Codemap(*bottom), contour)
        except (safetensors.SafetensorError, KeyError, TypeError, ValueError) as error:
            raise InvalidArgument(f"the stored codemaps are damaged: {first_problem(error)}") from None


def natural_seconds(config: ModelConfig, maps: Codemaps) -> float:
    """As long as a note, plus any further columns."""
    extra = maps.columns - config.grid("top")[1]
    longest = MAX_SECONDS if maps.contour is None else MAX_RECORDING_SECONDS
    return min(config.spectrogram.note_seconds + extra * config.column_seconds("top"), longest)
