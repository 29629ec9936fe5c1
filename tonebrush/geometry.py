"""A model's grid: the one place that converts between samples, frames, bins, cells, seconds and hertz."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

Layer = Literal["top", "bottom"]
LAYERS: tuple[Layer, ...] = ("top", "bottom")
#: bottom bands, and bottom columns, under one top cell
SPLIT = 2


def read_only(values: np.ndarray) -> np.ndarray:
    """For an array that is cached, and so shared."""
    values.flags.writeable = False
    return values


@dataclass(frozen=True)
class MelAxis:
    """Bins that are evenly spaced in log(1 + hertz / break_hz), from 0 Hz to `highest_hz`."""

    bins: int
    highest_hz: float
    break_hz: float

    @cached_property
    def step(self) -> float:
        return float(np.log1p(self.highest_hz / self.break_hz) / self.bins)

    def hertz(self, position: np.ndarray) -> np.ndarray:
        """Frequency at a place on the axis; bin k spans k to k + 1."""
        return np.asarray(self.break_hz * np.expm1(position * self.step))

    def position(self, hertz: np.ndarray) -> np.ndarray:
        return np.asarray(np.log1p(hertz / self.break_hz) / self.step)

    @cached_property
    def edges(self) -> np.ndarray:
        """[bin + 1] hertz."""
        return read_only(self.hertz(np.arange(self.bins + 1)))

    @cached_property
    def centres(self) -> np.ndarray:
        """[bin] hertz."""
        return read_only(self.hertz(np.arange(self.bins) + 0.5))

    def bin_of(self, hertz: np.ndarray) -> np.ndarray:
        """The top bin also takes what lies above the axis."""
        return np.asarray(np.minimum(self.position(hertz).astype(int), self.bins - 1))


@dataclass(frozen=True)
class Geometry:
    """Frame t is centred on sample t × hop at the model's rate. Maps are [band, column], band 0 lowest."""

    rate: int
    hop: int
    axis: MelAxis
    note_frames: int
    bottom_cell: tuple[int, int]  # bins and frames

    @property
    def frame_seconds(self) -> float:
        return self.hop / self.rate

    def suited_to(self, rate: int) -> "Geometry":
        """Nearly this grid, at a file's own rate if that holds every bin and is no higher, so nothing is resampled.

        A hop of 384 at 48 kHz becomes 352 at 44.1 kHz, so frames drift from the codes' by 0.2%.
        """
        if not 2.2 * self.axis.highest_hz <= rate < self.rate:
            return self
        return replace(self, rate=rate, hop=8 * max(1, round(self.frame_seconds * rate / 8)))

    @staticmethod
    def scale(layer: Layer) -> int:
        """The layer's columns in one top column, and equally its bands in one top band."""
        return 1 if layer == "top" else SPLIT

    def cell_bins(self, layer: Layer) -> int:
        return self.bottom_cell[0] * SPLIT // self.scale(layer)

    def cell_frames(self, layer: Layer) -> int:
        return self.bottom_cell[1] * SPLIT // self.scale(layer)

    def column_seconds(self, layer: Layer) -> float:
        return self.cell_frames(layer) * self.hop / self.rate

    def grid(self, layer: Layer) -> tuple[int, int]:
        """Bands and columns of one note."""
        return self.shape(layer, self.note_frames // self.cell_frames("top"))

    def shape(self, layer: Layer, top_columns: int) -> tuple[int, int]:
        """Bands and columns of the layer's map, for a sound of this many top columns."""
        return self.axis.bins // self.cell_bins(layer), top_columns * self.scale(layer)

    def columns(self, seconds: float) -> int:
        """Top columns for a sound: enough to cover it, and at least one note's."""
        return max(self.grid("top")[1], math.ceil(seconds / self.column_seconds("top") - 1e-9))

    def columns_touched(self, spans: Iterable[tuple[int, int]], rate: int, columns: int) -> np.ndarray:
        """Flag which of so many top columns these spans of samples touch, in audio of this rate."""
        width = self.column_seconds("top") * rate
        is_touched = np.zeros(columns, bool)
        for start, stop in spans:
            is_touched[int(start / width) : int(stop / width) + 1] = True
        return is_touched

    def band_edges(self, layer: Layer) -> np.ndarray:
        """In hertz, lowest first."""
        return self.axis.edges[:: self.cell_bins(layer)].copy()

    def frames_under(self, start: int, stop: int, layer: Layer = "bottom") -> range:
        return range(start * self.cell_frames(layer), stop * self.cell_frames(layer))

    def sample_of(self, frame: int, rate: int) -> int:
        """The sample, in audio of this rate, on which a frame is centred."""
        return round(frame * (self.hop * rate / self.rate))

    def to_bins(self, cells: np.ndarray, layer: Layer = "bottom") -> np.ndarray:
        """[band, column] to [bin, frame]: each cell's value for all that lies under it."""
        return cells.repeat(self.cell_bins(layer), axis=0).repeat(self.cell_frames(layer), axis=1)

    @staticmethod
    def to_bottom(top: np.ndarray) -> np.ndarray:
        """A top map's values on the bottom grid."""
        return top.repeat(SPLIT, axis=0).repeat(SPLIT, axis=1)

    @staticmethod
    def columns_over(bottom_mask: np.ndarray) -> np.ndarray:
        """Flag the top columns that lie over any flagged cell of a bottom [band, column] mask."""
        return np.asarray(bottom_mask.any(axis=0).reshape(-1, SPLIT).any(axis=1))

    @staticmethod
    def children(top_columns: np.ndarray) -> np.ndarray:
        """The bottom columns under these top columns: [0, 3] gives [0, 1, 6, 7]."""
        return np.asarray((SPLIT * top_columns[:, None] + np.arange(SPLIT)).ravel())

    @staticmethod
    def parents(start: int, stop: int) -> tuple[int, int]:
        """The top columns over bottom columns `start` to `stop`: 3 to 7 lie under 1 to 4."""
        return start // SPLIT, -(-stop // SPLIT)
