"""The harmonic hint: where a pitch's partials fall within each cell."""

import numpy as np

from ..config import Layer, ModelConfig
from ..sinusoidal.picture import slots

_COUNTED = 8  # the lowest harmonics are also told apart by number
#: [MIDI pitch, bin] arrays: those given for each bin, and those given once for a cell
_Features = tuple[list[np.ndarray], list[np.ndarray]]


def harmonic_hints(config: ModelConfig, layer: Layer) -> np.ndarray:
    """[MIDI pitch + 1, band, feature]. Row 0 is for "no pitch" and holds zeros."""
    by_bin, by_cell = (_of_slots if config.spectrogram.kind == "partials" else _of_lobes)(config)

    def cells(values: np.ndarray) -> np.ndarray:
        return values.reshape(128, -1, config.geometry.cell_bins(layer))

    features = [*map(cells, by_bin), *(cells(values).max(axis=2, keepdims=True) for values in by_cell)]
    return np.pad(np.concatenate(features, axis=2), ((1, 0), (0, 0), (0, 0))).astype(np.float32)


def _of_slots(config: ModelConfig) -> _Features:
    """In a picture of partials, a bin shows the partial of a known number."""
    where = [slots(config.spectrogram.axis, pitch) for pitch in range(128)]
    number, shares = np.stack([w.nearest + 1 for w in where]), np.stack([w.shares for w in where])
    read, resolved = shares > 0, shares < 1.5
    parity = (2 * (number % 2) - 1) * resolved
    summaries = [read * (number == k) for k in range(1, _COUNTED + 1)]
    return [read - 0.5, parity], [*summaries, np.log2(number) / 4, number == 1, ~resolved]


def _of_lobes(config: ModelConfig) -> _Features:
    """In Mel-IF, a partial is a lobe as wide as the window's."""
    spec = config.spectrogram
    edges = spec.axis.edges
    hertz, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    fundamental = 440 * 2 ** ((np.arange(128)[:, None] - 69) / 12)
    place = hertz / fundamental
    number = np.maximum(1, np.rint(place))
    lobe = np.exp(-0.5 * ((place - number) * fundamental / np.maximum(width, spec.rate / spec.window)) ** 2)
    ripple = np.cos(2 * np.pi * place) * (place > 0.5) * (fundamental > 3 * width)
    summaries = [lobe * (number == k) for k in range(1, _COUNTED + 1)]
    summaries += [lobe * (number % 2), lobe, place < 0.8, np.log2(np.maximum(place, 0.25)) / 3]
    return [lobe, 0.5 * ripple], summaries
