"""Smoothing the jump that a skipped buffer leaves.

The waveform after a skip does not continue the one before it, so no filling of the click's own
samples can join them. The two sides are crossfaded instead, and the lost time stays lost.
"""

import numpy as np

from ..dsp.autoregression import extrapolate
from .interpolation import Gap, interpolate_gaps

#: The audio to either side of a click that must hold no other.
CONTEXT_SECONDS = 0.06

_CROSSFADE_SECONDS = 0.005  # to either side of the click
_ORDER_SECONDS = 0.011
_LEAST_ERROR_RATIO = 8.0  # in power, of a prediction across a skip to one that ends before it


def _prediction_error(samples: np.ndarray, hidden: int, count: int, rate: int) -> float:
    """Predict the last `count` samples without reading the `hidden` before them. Return the error's power."""
    predicted = extrapolate(samples[: -hidden - count], hidden + count, round(_ORDER_SECONDS * rate))
    return float(np.square(predicted[hidden:] - samples[-count:]).mean())


def _breaks_prediction(excerpt: np.ndarray, context: int, rate: int) -> bool:
    """Whether the audio after a click is far harder to predict than the `context` samples before it."""
    hidden = len(excerpt) - 2 * context
    count = round(_CROSSFADE_SECONDS * rate)
    across = _prediction_error(excerpt[: context + hidden + count], hidden, count, rate)
    before = _prediction_error(excerpt[:context], hidden, count, rate)
    return across > _LEAST_ERROR_RATIO * before


def smooth_skip(samples: np.ndarray, click: Gap, rate: int) -> None:
    """Crossfade [sample] audio in place around a click, if neither side of it predicts the other."""
    start, stop = click
    context = round(CONTEXT_SECONDS * rate)
    if start < context or stop + context > len(samples):
        return
    excerpt = samples[start - context : stop + context]
    if _breaks_prediction(excerpt, context, rate) and _breaks_prediction(excerpt[::-1], context, rate):
        reach = round(_CROSSFADE_SECONDS * rate)
        gap = context - reach, len(excerpt) - context + reach
        excerpt[:] = interpolate_gaps(excerpt, [gap], rate, most_solved=0)
