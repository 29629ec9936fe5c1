"""From seconds and hertz to cells."""

import math
from dataclasses import dataclass

import numpy as np

from ..audio.melif import transform
from ..config import Layer, ModelConfig
from ..errors import InvalidArgument
from .codemaps import under

Span = tuple[float, float]
_LEAST_COVER = 0.1


@dataclass(frozen=True)
class Selection:
    layer: Layer
    mask: np.ndarray  # bool [band, column] of that layer

    @property
    def bottom(self) -> np.ndarray:
        """The bottom cells that an edit of this selection remakes."""
        return under(self.mask) if self.layer == "top" else self.mask

    def masks(self) -> dict[Layer, np.ndarray]:
        return {"top": self.mask, "bottom": self.bottom} if self.layer == "top" else {"bottom": self.mask}


def band_edges(config: ModelConfig, layer: Layer) -> np.ndarray:
    """In hertz, lowest first."""
    spec = config.spectrogram
    return transform(spec).hertz(np.arange(0, spec.bins + 1, config.cell_size(layer)))


def column_count(config: ModelConfig, seconds: float) -> int:
    """Top columns for a sound: enough to cover it, and at least one note's."""
    return max(config.grid("top")[1], math.ceil(seconds / config.column_seconds("top") - 1e-9))


def _shape(config: ModelConfig, layer: Layer, seconds: float) -> tuple[int, int]:
    return config.grid(layer)[0], column_count(config, seconds) * (1 if layer == "top" else 2)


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
    edges = band_edges(config, layer)
    return Selection(
        layer,
        np.outer(
            _covered("freq", "Hz", freq, edges, config.spectrogram.rate / 2),
            _covered("time", "s", time, columns, seconds),
        ),
    )


def cells(config: ModelConfig, layer: Layer, seconds: float, mask: np.ndarray) -> Selection:
    bands, columns = _shape(config, layer, seconds)
    if mask.shape != (bands, columns):
        raise InvalidArgument(f"the mask is {mask.shape}, but the {layer} layer has {bands} bands × {columns} columns")
    inside = mask.astype(bool) & (np.arange(columns) * config.column_seconds(layer) < seconds)
    if not inside.any():
        raise InvalidArgument(f"the mask selects no cell within the sound's {seconds:g} s")
    return Selection(layer, inside)
