"""Restoring clipped peaks.

The clipped samples are treated as missing, and are filled by Janssen's autoregressive interpolation in overlapping
frames. The result is held consistent with the clipping: no restored sample lies within the clipped range.
"""

import numpy as np

from ..dsp.autoregression import fill_missing, fit_burg
from ..dsp.framing import hann

_HOP_SECONDS = 0.043  # of the audio that is solved for at once
_FIT_SECONDS = 0.171  # of the audio around it that the model is fitted to
# The model's memory in each pass. A long one at the start would learn the clipping as part of the sound.
_ORDER_SECONDS = (0.0005, 0.001, 0.002, 0.004, 0.008, 0.016, 0.021, 0.021)
_MOST_SAMPLES = 700  # in one system
_MOST_GAIN = 8.0  # of a restored sample over the clipping level
#: The audio that is read to either side of the clipped samples.
CONTEXT_SECONDS = _FIT_SECONDS


def declip(samples: np.ndarray, clipped: np.ndarray, rate: int) -> np.ndarray:
    """A float64 copy of [sample] in which the samples that are flagged in `clipped` are restored."""
    restored, indices = samples.astype(np.float64), np.flatnonzero(clipped)
    signs, levels = np.sign(restored), np.abs(restored)
    hop, half = round(_HOP_SECONDS * rate), round(_FIT_SECONDS * rate / 2)
    window = np.sqrt(hann(2 * half))
    for number, order_seconds in enumerate(_ORDER_SECONDS):
        # The frames of every second pass lie between those of the others, so that no edge stays an edge.
        frames = (indices + number % 2 * hop // 2) // hop
        for frame in np.split(indices, np.flatnonzero(np.diff(frames)) + 1) if len(indices) else ():
            middle = int(frame[0] + frame[-1]) // 2
            first, last = max(0, middle - half), min(len(restored), middle + half)
            piece = restored[first:last]
            model = fit_burg(piece * window[first - middle + half :][: len(piece)], round(order_seconds * rate))
            for own in np.array_split(frame, -(-len(frame) // _MOST_SAMPLES)):
                size = signs[own] * fill_missing(model, piece, own - first)
                restored[own] = signs[own] * size.clip(levels[own], _MOST_GAIN * levels[own])
    return restored
