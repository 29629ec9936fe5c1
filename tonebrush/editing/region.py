"""From seconds and hertz to cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ..config import Layer, ModelConfig
from ..dsp.runs import merged, runs
from ..errors import InvalidArgument
from ..geometry import Geometry

Span = tuple[float, float]
_LEAST_COVER = 0.1
_MOST_BOXES, _MOST_EDGES = 4096, 256


class Box(NamedTuple):
    """Seconds and hertz. `high` is infinite for a box that reaches the top of the model's range."""

    start: float
    stop: float
    low: float
    high: float


@dataclass(frozen=True)
class Selection:
    layer: Layer
    mask: np.ndarray  # bool [band, column] of that layer
    asked: tuple[Box, ...] = ()  # the rectangles that were asked for, clipped to the sound. None overlap.
    channels: tuple[int, ...] = ()  # the only ones that may change; empty means all

    @property
    def bottom(self) -> np.ndarray:
        """The bottom cells that an edit of this selection remakes."""
        return Geometry.to_bottom(self.mask) if self.layer == "top" else self.mask

    def masks(self) -> dict[Layer, np.ndarray]:
        return {"top": self.mask, "bottom": self.bottom} if self.layer == "top" else {"bottom": self.mask}

    def top_columns(self, context: int = 0) -> tuple[int, int]:
        """The first and stop of the top columns that it touches, with up to `context` more on each side."""
        columns = np.flatnonzero(self.bottom.any(axis=0))
        first, stop = Geometry.parents(int(columns[0]), int(columns[-1]) + 1)
        return max(0, first - context), min(self.mask.shape[1] // Geometry.scale(self.layer), stop + context)

    def kept_top(self, codes: np.ndarray, first: int, stop: int) -> np.ndarray:
        """These columns of the top codes, with −1 in the cells that an edit of it may change."""
        return np.where(self.mask[:, first:stop] if self.layer == "top" else False, -1, codes[:, first:stop])

    def boxes(self, geometry: Geometry, seconds: float) -> list[Box]:
        """The exact region: the rectangles, or else the cells, with neighbouring bands that match joined."""
        if self.asked:
            return list(self.asked)
        edges = np.r_[geometry.band_edges(self.layer)[:-1], np.inf]
        width, changes = geometry.column_seconds(self.layer), np.diff(self.mask, axis=0).any(axis=1)
        firsts = [0, *(np.flatnonzero(changes) + 1), len(self.mask)]
        return [
            Box(start * width, min(stop * width, seconds), float(edges[low]), float(edges[high]))
            for low, high in pairwise(firsts)
            for start, stop in runs(self.mask[low])
        ]


def band_edges(config: ModelConfig, layer: Layer) -> np.ndarray:
    """In hertz, lowest first."""
    return config.geometry.band_edges(layer)


def column_count(config: ModelConfig, seconds: float) -> int:
    """Top columns for a sound: enough to cover it, and at least one note's."""
    return config.geometry.columns(seconds)


def _shape(config: ModelConfig, layer: Layer, seconds: float) -> tuple[int, int]:
    return config.geometry.shape(layer, config.geometry.columns(seconds))


def _covered(name: str, unit: str, span: Span | None, edges: np.ndarray, end: float) -> np.ndarray:
    """The cells that `span` covers by a tenth or more; failing that, the one that it covers most."""
    start, stop = span or (0, end)
    given = f"{name} {start:g}:{stop:g}"
    if math.isnan(start) or math.isnan(stop) or start >= stop:
        raise InvalidArgument(f"{given} must go from a lower to a higher value, within 0:{end:g} {unit}")
    if stop <= 0 or start >= end:
        raise InvalidArgument(f"{given} lies outside {'the sound' if unit == 's' else 'the model'}'s 0:{end:g} {unit}")
    overlap = np.minimum(edges[1:], min(stop, end)) - np.maximum(edges[:-1], start)
    # A sound's last column counts for the part that holds sound, so that it can always be selected.
    size = np.maximum(np.minimum(edges[1:], end) - edges[:-1], 1e-12)
    cover = np.where(overlap > 0, overlap / size, -1)
    return np.asarray(cover >= min(_LEAST_COVER - 1e-9, cover.max()))


def rectangle(config: ModelConfig, layer: Layer, seconds: float, time: Span | None, freq: Span | None) -> Selection:
    columns = np.arange(_shape(config, layer, seconds)[1] + 1) * config.column_seconds(layer)
    highest = config.spectrogram.axis.highest_hz
    in_bands = _covered("freq", "Hz", freq, band_edges(config, layer), highest)
    in_columns = _covered("time", "s", time, columns, seconds)
    (start, stop), (low, high) = time or (0, seconds), freq or (0, highest)
    box = Box(max(start, 0), min(stop, seconds), max(low, 0), high if high < highest else math.inf)
    return Selection(layer, np.outer(in_bands, in_columns), (box,))


def rectangles(
    config: ModelConfig, layer: Layer, seconds: float, spans: Sequence[tuple[Span | None, Span | None]]
) -> Selection:
    """All that any of these (time, freq) cover. It is cut into strips of frequency, so that nothing counts twice."""
    if len(spans) > _MOST_BOXES:
        raise InvalidArgument(f"the region has {len(spans)} boxes; the limit is {_MOST_BOXES}")
    parts = [rectangle(config, layer, seconds, time, freq) for time, freq in spans]
    boxes = [part.asked[0] for part in parts]
    if len(edges := sorted({edge for box in boxes for edge in box[2:]})) > _MOST_EDGES:
        raise InvalidArgument(f"the region has {len(edges)} edges in frequency; the limit is {_MOST_EDGES}")
    strips = [
        (merged([(box.start, box.stop) for box in boxes if box.low <= low < box.high]), low, high)
        for low, high in pairwise(edges)
    ]
    alike = [(times, list(own)) for times, own in groupby(strips, key=lambda strip: strip[0])]
    asked = tuple(Box(start, stop, own[0][1], own[-1][2]) for times, own in alike for start, stop in times)
    return Selection(layer, np.logical_or.reduce([part.mask for part in parts]), asked)


def cells(config: ModelConfig, layer: Layer, seconds: float, mask: np.ndarray) -> Selection:
    bands, columns = _shape(config, layer, seconds)
    if mask.shape != (bands, columns):
        raise InvalidArgument(f"the mask is {mask.shape}, but the {layer} layer has {bands} bands × {columns} columns")
    inside = mask.astype(bool) & (np.arange(columns) * config.column_seconds(layer) < seconds)
    if not inside.any():
        raise InvalidArgument(f"the mask selects no cell within the sound's {seconds:g} s")
    return Selection(layer, inside)
