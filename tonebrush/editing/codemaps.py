"""A sound as the model knows it: two maps of codes, and the labels of each cell."""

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
# The range of each of a contour's arrays. Stored or supplied values outside it are refused.
_CONTOUR_RANGES = {
    "cents": (-WIDEST_CENTS, WIDEST_CENTS),
    "stretch": (0, 0.05),  # the inharmonicity coefficient
    "shimmer": (0, 12),  # dB
    "pitched": (0, 1),
}


def commonest_by_column(labels: np.ndarray) -> np.ndarray:
    """Find the commonest of each column's [band, column] labels, none of which may be negative."""
    return np.array([np.bincount(column).argmax() for column in labels.T])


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
        instruments = np.full(codes.shape, instrument, np.int16)
        pitches = np.full(codes.shape, pitch, np.int16)
        return cls(codes.astype(np.int16), instruments, pitches)


class Contour(NamedTuple):
    """What a picture of partials leaves out. Each is float32, with a row for each bottom column."""

    cents: np.ndarray  # [column, frame of it]: the pitch curve, from the cells' own pitch
    stretch: np.ndarray  # the inharmonicity, under the name that it is stored by
    shimmer: np.ndarray  # dB by which each partial wavers, beyond what the codes show
    pitched: np.ndarray  # 0 where the sound has no single pitch, and is pictured as noise alone

    @classmethod
    def level(cls, geometry: Geometry, columns: int, stretch: float = 0.0, shimmer: float = 0.0) -> "Contour":
        """A steady pitch, for this many bottom columns."""
        return cls(
            cents=np.zeros((columns, geometry.cell_frames("bottom")), np.float32),
            stretch=np.full(columns, stretch, np.float32),
            shimmer=np.full(columns, shimmer, np.float32),
            pitched=np.ones(columns, np.float32),
        )

    def check(self, geometry: Geometry, columns: int) -> None:
        expected = self.level(geometry, columns)
        for name, values, like in zip(self._fields, self, expected, strict=True):
            low, high = _CONTOUR_RANGES[name]
            if values.shape != like.shape or values.dtype != np.float32:
                problem = f"must have {like.size} values, and has {values.size}"
                raise InvalidArgument(f"the contour's {name} {problem}")
            if not low <= values.min() <= values.max() <= high:
                raise InvalidArgument(f"the contour's {name} must lie within {low} to {high}")


@dataclass(frozen=True)
class Codemaps:
    top: Codemap
    bottom: Codemap
    contour: Contour | None = None

    @classmethod
    def labelled(cls, top: np.ndarray, bottom: np.ndarray, instrument: int, pitch: int) -> "Codemaps":
        return cls(
            top=Codemap.labelled(top, instrument, pitch),
            bottom=Codemap.labelled(bottom, instrument, pitch),
        )

    @classmethod
    def all_pending(cls, geometry: Geometry, columns: int, instrument: int) -> "Codemaps":
        """Maps of this many top columns, of which nothing is known yet but the instrument."""
        top = np.full(geometry.shape("top", columns), PENDING, np.int16)
        bottom = np.full(geometry.shape("bottom", columns), PENDING, np.int16)
        maps = cls.labelled(top, bottom, instrument, UNLABELLED)
        return replace(maps, contour=Contour.level(geometry, SPLIT * columns))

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
        top = Codemap(*(np.tile(values, columns) for values in self.top))
        bottom = Codemap(*(np.tile(values, columns) for values in self.bottom))
        if not self.contour:
            return Codemaps(top, bottom)
        contour = Contour(*(np.tile(values.T, columns).T.copy() for values in self.contour))
        return Codemaps(top, bottom, contour)

    def at_times(
        self,
        geometry: Geometry,
        columns: int,
        origins: Callable[[np.ndarray], np.ndarray],
    ) -> "Codemaps":
        """Remap the cells in time, to this many top columns.

        `origins` gives the old seconds for the seconds in the middle of each new cell.
        """
        layers = {}
        for layer in LAYERS:
            column_seconds = geometry.column_seconds(layer)
            _, count = geometry.shape(layer, columns)
            middle_seconds = (np.arange(count) + 0.5) * column_seconds
            sources = (origins(middle_seconds) / column_seconds).astype(int)
            sources = sources.clip(0, self[layer].codes.shape[1] - 1)
            layers[layer] = Codemap(*(values.take(sources, axis=1) for values in self[layer]))
        return Codemaps(layers["top"], layers["bottom"])

    def with_codes(self, top: np.ndarray, bottom: np.ndarray) -> "Codemaps":
        return replace(
            self,
            top=self.top._replace(codes=top),
            bottom=self.bottom._replace(codes=bottom),
        )

    def recoded(
        self,
        masks: Mapping[Layer, np.ndarray],
        first: int,
        top: np.ndarray,
        bottom: np.ndarray,
    ) -> "Codemaps":
        """A copy in which the masked cells have these codes, which start at top column `first`."""
        result = self.copy()
        for layer, mask in masks.items():
            codes = top if layer == "top" else bottom
            start = first * Geometry.scale(layer)
            view = np.s_[:, start : start + codes.shape[1]]
            np.copyto(result[layer].codes[view], codes, where=mask[view])
        return result

    def relabelled(self, masks: Mapping[Layer, np.ndarray], instrument: int, pitch: int) -> "Codemaps":
        """A copy in which the masked cells bear these labels."""
        result = self.copy()
        for layer, mask in masks.items():
            result[layer].instrument[mask] = instrument
            result[layer].pitch[mask] = pitch
        return result

    def without_pitches(self, columns: np.ndarray) -> "Codemaps":
        """A copy in which the flagged top columns wait for new pitch labels, and so for new codes."""
        result = self.copy()
        for name in LAYERS:
            own = columns.repeat(Geometry.scale(name))
            result[name].codes[:, own] = PENDING
            result[name].pitch[:, own] = UNLABELLED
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
            problem = f"needs at least {fewest} columns, and has {self.columns}"
            raise InvalidArgument(f"the top codemap {problem}")
        lowest_code = PENDING if may_be_pending else 0
        lowest_pitch = config.lowest_pitch
        for name in LAYERS:
            layer = self[name]
            shape = config.geometry.shape(name, self.columns)
            check_map(f"the {name} codes", layer.codes, shape, config.vqvae.codes, lowest_code)
            check_map(f"the {name} instruments", layer.instrument, shape, len(config.instruments))
            awaits_label = (layer.pitch == UNLABELLED) & (layer.codes == PENDING)
            pitches = np.where(awaits_label, lowest_pitch, layer.pitch)
            check_map(f"the {name} pitches", pitches, shape, config.highest_pitch + 1, lowest_pitch)
        if self.contour:
            self.contour.check(config.geometry, SPLIT * self.columns)
        return self

    def to_bytes(self) -> bytes:
        contour = self.contour._asdict() if self.contour else {}
        layers = {"top": np.stack(self.top), "bottom": np.stack(self.bottom)}
        return safetensors.numpy.save({**layers, **contour})

    @classmethod
    def from_bytes(cls, data: bytes) -> "Codemaps":
        try:
            arrays = safetensors.numpy.load(data)
            top, bottom = (arrays[name] for name in LAYERS)
            if any(layer.ndim != 3 or layer.dtype != np.int16 for layer in (top, bottom)):
                raise ValueError("wrong array type")
            contour = None
            if "cents" in arrays:
                contour = Contour(*(arrays[name] for name in Contour._fields))
            return cls(Codemap(*top), Codemap(*bottom), contour)
        except (safetensors.SafetensorError, KeyError, TypeError, ValueError) as error:
            raise InvalidArgument(f"the stored codemaps are damaged: {first_problem(error)}") from None


def natural_seconds(config: ModelConfig, maps: Codemaps) -> float:
    """As long as a note, plus any further columns."""
    extra = maps.columns - config.grid("top")[1]
    longest = MAX_SECONDS if maps.contour is None else MAX_RECORDING_SECONDS
    return min(config.spectrogram.note_seconds + extra * config.column_seconds("top"), longest)
