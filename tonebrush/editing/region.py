"""From seconds and hertz to cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ..config import Layer, ModelConfig
from ..dsp.runs import merged, runs
from ..errors import InvalidArgument
from ..geometry import Geometry, read_only

Span = tuple[float, float]
_LEAST_COVER = 0.1  # the share of a cell that selects it, so that a grazed neighbour is left alone
# These bound the work of cutting a region into strips.
_MOST_BOXES = 4096
_MOST_EDGES = 256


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
    asked: tuple[Box, ...] = ()  # the requested rectangles, clipped to the sound; none overlap
    channels: tuple[int, ...] = ()  # the only ones that may change; empty means all

    @cached_property
    def bottom(self) -> np.ndarray:
        """The bottom cells that an edit of this selection remakes."""
        return read_only(Geometry.to_bottom(self.mask)) if self.layer == "top" else self.mask

    def masks(self) -> dict[Layer, np.ndarray]:
        if self.layer == "top":
            return {"top": self.mask, "bottom": self.bottom}
        return {"bottom": self.mask}

    def top_columns(self, context: int = 0) -> tuple[int, int]:
        """The first and stop of the top columns it touches, with up to `context` more each side."""
        columns = np.flatnonzero(self.bottom.any(axis=0))
        first, stop = Geometry.parents(int(columns[0]), int(columns[-1]) + 1)
        count = self.mask.shape[1] // Geometry.scale(self.layer)
        return max(0, first - context), min(count, stop + context)

    def kept_top(self, codes: np.ndarray, first: int, stop: int) -> np.ndarray:
        """These columns of the top codes, with −1 in the cells that an edit of it may change."""
        may_change = self.mask[:, first:stop] if self.layer == "top" else False
        return np.where(may_change, -1, codes[:, first:stop])

    def boxes(self, geometry: Geometry, seconds: float) -> list[Box]:
        """The exact region: the rectangles, or else the cells, with like neighbours joined."""
        if self.asked:
            return list(self.asked)
        edges = np.r_[geometry.band_edges(self.layer)[:-1], np.inf]
        width = geometry.column_seconds(self.layer)
        differs_from_next = np.diff(self.mask, axis=0).any(axis=1)  # [band]
        firsts = [0, *(np.flatnonzero(differs_from_next) + 1), len(self.mask)]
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
    """Flag the cells that `span` covers by a tenth or more, or else the one it covers most."""
    start, stop = span or (0, end)
    given = f"{name} {start:g}:{stop:g}"
    extent = f"0:{end:g} {unit}"
    if math.isnan(start) or math.isnan(stop) or start >= stop:
        raise InvalidArgument(f"{given} must go from a lower to a higher value, within {extent}")
    if stop <= 0 or start >= end:
        owner = "the sound" if unit == "s" else "the model"
        raise InvalidArgument(f"{given} lies outside {owner}'s {extent}")
    overlap = np.minimum(edges[1:], min(stop, end)) - np.maximum(edges[:-1], start)
    # Only the part of the last column that holds sound counts, so that it can always be selected.
    size = np.maximum(np.minimum(edges[1:], end) - edges[:-1], 1e-12)
    cover = np.where(overlap > 0, overlap / size, -1)
    return np.asarray(cover >= min(_LEAST_COVER - 1e-9, cover.max()))


def rectangle(
    config: ModelConfig,
    layer: Layer,
    seconds: float,
    time: Span | None,
    freq: Span | None,
) -> Selection:
    """Select `time` in seconds and `freq` in hertz, in a sound of `seconds`. None selects all."""
    _, columns = _shape(config, layer, seconds)
    column_edges = np.arange(columns + 1) * config.column_seconds(layer)
    highest_hz = config.spectrogram.axis.highest_hz
    in_bands = _covered("freq", "Hz", freq, band_edges(config, layer), highest_hz)
    in_columns = _covered("time", "s", time, column_edges, seconds)
    start, stop = time or (0, seconds)
    low_hz, high_hz = freq or (0, highest_hz)
    if high_hz >= highest_hz:
        high_hz = math.inf
    box = Box(max(start, 0), min(stop, seconds), max(low_hz, 0), high_hz)
    return Selection(layer, np.outer(in_bands, in_columns), asked=(box,))


def _remove_overlaps(boxes: Sequence[Box]) -> tuple[Box, ...]:
    """Cut boxes into strips of frequency, and join neighbouring strips that have the same times."""
    edges_hz = sorted({edge for box in boxes for edge in (box.low, box.high)})
    if len(edges_hz) > _MOST_EDGES:
        problem = f"has {len(edges_hz)} edges in frequency; the limit is {_MOST_EDGES}"
        raise InvalidArgument(f"the region {problem}")

    def times_of(strip: Span) -> Sequence[Span]:
        low_hz, _ = strip
        return merged([(box.start, box.stop) for box in boxes if box.low <= low_hz < box.high])

    disjoint = []
    for times, group in groupby(pairwise(edges_hz), key=times_of):
        lows_hz, highs_hz = zip(*group, strict=True)
        disjoint += [Box(start, stop, lows_hz[0], highs_hz[-1]) for start, stop in times]
    return tuple(disjoint)


def rectangles(
    config: ModelConfig,
    layer: Layer,
    seconds: float,
    spans: Sequence[tuple[Span | None, Span | None]],
) -> Selection:
    """Select all that any of these (time, freq) rectangles cover, with nothing counted twice."""
    if len(spans) > _MOST_BOXES:
        raise InvalidArgument(f"the region has {len(spans)} boxes; the limit is {_MOST_BOXES}")
    parts = [rectangle(config, layer, seconds, time, freq) for time, freq in spans]
    asked = _remove_overlaps([part.asked[0] for part in parts])
    return Selection(layer, np.logical_or.reduce([part.mask for part in parts]), asked)


def cells(config: ModelConfig, layer: Layer, seconds: float, mask: np.ndarray) -> Selection:
    bands, columns = _shape(config, layer, seconds)
    if mask.shape != (bands, columns):
        grid = f"{bands} bands × {columns} columns"
        raise InvalidArgument(f"the mask is {mask.shape}, but the {layer} layer has {grid}")
    holds_sound = np.arange(columns) * config.column_seconds(layer) < seconds
    inside = mask.astype(bool) & holds_sound
    if not inside.any():
        raise InvalidArgument(f"the mask selects no cell within the sound's {seconds:g} s")
    return Selection(layer, inside)


def times(config: ModelConfig, seconds: float, spans: Sequence[Span]) -> Selection:
    """Select all bands of any number of spans, which lie within the sound, in order and apart."""
    mask = np.zeros(_shape(config, "top", seconds), bool)
    width = config.column_seconds("top")
    for start, stop in spans:
        mask[:, int(start / width) : math.ceil(stop / width)] = True
    return Selection("top", mask, asked=tuple(Box(start, stop, 0, math.inf) for start, stop in spans))
