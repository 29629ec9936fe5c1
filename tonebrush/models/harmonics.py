"""The harmonic hint: where a pitch's partials fall within each cell."""

import numpy as np

from ..audio.melif import transform
from ..config import Layer, ModelConfig

_COUNTED = 8  # the lowest harmonics are also told apart by number


def harmonic_hints(config: ModelConfig, layer: Layer) -> np.ndarray:
    """[MIDI pitch + 1, band, feature]. Row 0 is for "no pitch" and holds zeros."""
    spec = config.spectrogram
    edges = transform(spec).hertz(np.arange(spec.bins + 1))
    hertz, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    fundamental = 440 * 2 ** ((np.arange(128)[:, None] - 69) / 12)
    place = hertz / fundamental
    number = np.maximum(1, np.rint(place))
    lobe = np.exp(-0.5 * ((place - number) * fundamental / np.maximum(width, spec.rate / spec.window)) ** 2)
    ripple = np.cos(2 * np.pi * place) * (place > 0.5) * (fundamental > 3 * width)

    def cells(values: np.ndarray) -> np.ndarray:
        return values.reshape(128, -1, config.cell_size(layer))

    summaries = [lobe * (number == k) for k in range(1, _COUNTED + 1)]
    summaries += [lobe * (number % 2), lobe, place < 0.8, np.log2(np.maximum(place, 0.25)) / 3]
    features = [cells(lobe), 0.5 * cells(ripple), *(cells(s).max(axis=2, keepdims=True) for s in summaries)]
    return np.pad(np.concatenate(features, axis=2), ((1, 0), (0, 0), (0, 0))).astype(np.float32)
