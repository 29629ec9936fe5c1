"""Removing clicks, in time proportional to their number.

The music is taken to be autoregressive, and a click to be added noise whose variance differs from
sample to sample (Godsill and Rayner, 1998). The most probable click is subtracted. Unlike
interpolation, this keeps what a faint click did not hide, so a span may be wider than its click.

Clicks that lie close together share a model, and are solved together by block Gauss–Seidel
iteration: each in turn, with the others as they stand. The model and the variances are estimated
again from the result.
"""

from collections.abc import Sequence

import numpy as np
from numba import njit
from scipy.signal import fftconvolve
from scipy.signal.windows import tukey

from ..dsp.autoregression import autocorrelation, extrapolate, fit_burg
from ..dsp.kernels import JIT_OPTIONS
from ..dsp.runs import merged
from .interpolation import Gap

#: The audio to either side of a click from which its model is fitted.
CONTEXT_SECONDS = 0.085

# The model's memory in each round. The first is short, so that it cannot learn the clicks.
_ORDER_SECONDS = (0.0007, 0.011, 0.021)
_CONTEXT_ORDERS = 16  # the most context that a model needs, in multiples of its order
_GROUP_SECONDS = 0.17  # of clicks that share a model
_MARGIN_SECONDS = 0.00015  # around a span, and over which a click's variance is smoothed
_TAPER_SHARE = 0.7  # of the context is faded, so that audio near the clicks counts most in the fit
_SWEEPS = 2  # over a group's clicks in each round
_MOST_UNKNOWNS = 192  # of one system, whose time grows with the cube; a longer span is solved in parts
_NOISE_SECONDS = 0.004  # to either side of a click, in which the music's unpredictable part is measured
_MEDIAN_MAGNITUDE = 0.6745  # of a normal variable with a variance of 1
_LEAST_VARIANCE = 1e-20
_DIAGONAL_LOADING = 1e-12  # of the diagonal, so that rounding leaves a matrix positive definite


def margin_samples(rate: int) -> int:
    """The samples to either side of a click's span that may change too, since it may start or end faintly."""
    return max(1, round(_MARGIN_SECONDS * rate))


@njit(**JIT_OPTIONS)
def _solve_regularised(column: np.ndarray, ridge: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    """Solve a symmetric Toeplitz system with `ridge` added to its diagonal, by Cholesky's method."""
    size = len(right_side)
    factor = np.zeros((size, size))
    solution = right_side.copy()
    least_pivot = _DIAGONAL_LOADING * column[0]
    for row in range(size):
        for other in range(row + 1):
            value = column[row - other] if row - other < len(column) else 0.0
            for index in range(other):
                value -= factor[row, index] * factor[other, index]
            if other < row:
                factor[row, other] = value / factor[other, other]
            else:
                factor[row, row] = np.sqrt(max(value + ridge[row], 0.0) + least_pivot)
        for index in range(row):
            solution[row] -= factor[row, index] * solution[index]
        solution[row] /= factor[row, row]
    for row in range(size - 1, -1, -1):
        solution[row] /= factor[row, row]
        for index in range(row):
            solution[index] -= factor[row, index] * solution[row]
    return solution


@njit(**JIT_OPTIONS)
def _solve_in_turn(
    correlation: np.ndarray,
    gradient: np.ndarray,
    clicks: np.ndarray,
    variances: np.ndarray,
    spans: np.ndarray,
    noise_reach: int,
    smoothing_reach: int,
) -> None:
    """Improve the [sample] `clicks` and their `variances` within the [span, 2] spans, in place.

    `correlation` is the model's two-sided autocorrelation. `gradient` is the audio without its
    clicks, convolved with that, and is kept up to date.
    """
    order = len(correlation) // 2
    column = correlation[order:]
    innovation_variances = np.zeros(len(spans))
    for number, (start, stop) in enumerate(spans):
        around = np.abs(gradient[max(0, start - noise_reach) : stop + noise_reach])
        innovation_variances[number] = (np.median(around) / _MEDIAN_MAGNITUDE) ** 2 / column[0]

    for _ in range(_SWEEPS):
        for number, (start, stop) in enumerate(spans):
            ridge = innovation_variances[number] / variances[start:stop]
            steps = _solve_regularised(column, ridge, gradient[start:stop] - ridge * clicks[start:stop])
            clicks[start:stop] += steps
            for place in range(start, stop):
                first = max(0, place - order)
                reached = gradient[first : place + order + 1]
                response = correlation[first - place + order :]
                step = steps[place - start]
                for index in range(len(reached)):
                    reached[index] -= step * response[index]
                near = clicks[max(start, place - smoothing_reach) : min(stop, place + smoothing_reach + 1)]
                variances[place] = np.square(near).mean() + _LEAST_VARIANCE


def _refine_group(
    cleaned: np.ndarray,
    clicks: np.ndarray,
    variances: np.ndarray,
    spans: np.ndarray,
    order: int,
    rate: int,
) -> None:
    """Fit a model around these [span, 2] spans, and improve the [sample] arrays there in place."""
    context = min(_CONTEXT_ORDERS * order, round(CONTEXT_SECONDS * rate))
    first = max(0, spans[0, 0] - context)
    last = min(len(cleaned), spans[-1, 1] + context)
    excerpt = cleaned[first:last]
    taper = tukey(len(excerpt), min(1, _TAPER_SHARE * 2 * context / len(excerpt)))
    model = fit_burg(excerpt * taper, order)
    column = autocorrelation(model, len(model))
    correlation = np.r_[column[:0:-1], column]

    # Near an end of the audio, its continuation stands in for the context that is missing.
    lead = max(0, order - spans[0, 0] + first)
    trail = max(0, order - last + spans[-1, 1])
    before = extrapolate(excerpt[::-1], lead, order)[::-1] if lead else np.zeros(0)
    after = extrapolate(excerpt, trail, order) if trail else np.zeros(0)
    gradient = fftconvolve(np.r_[before, excerpt, after], correlation)[lead + len(model) - 1 :][: len(excerpt)]

    own_clicks = clicks[first:last]
    excerpt += own_clicks
    reaches = round(_NOISE_SECONDS * rate), margin_samples(rate)
    _solve_in_turn(correlation, gradient, own_clicks, variances[first:last], spans - first, *reaches)
    excerpt -= own_clicks


def _group_spans(spans: Sequence[Gap], rate: int) -> list[np.ndarray]:
    """Cut long spans into parts, and gather those that share a model as [span, 2] arrays."""
    groups: list[list[Gap]] = []
    for start, stop in spans:
        for first in range(start, stop, _MOST_UNKNOWNS):
            part = first, min(first + _MOST_UNKNOWNS, stop)
            if groups and part[1] - groups[-1][0][0] < _GROUP_SECONDS * rate:
                groups[-1].append(part)
            else:
                groups.append([part])
    return [np.array(group) for group in groups]


def _guess_end_clicks(cleaned: np.ndarray, spans: Sequence[Gap], order: int) -> None:
    """Extrapolate in place over a click at either end, which would otherwise be continued as music."""
    length = len(cleaned)
    context = _CONTEXT_ORDERS * order
    start, stop = spans[0]
    if start < order and stop < length:
        cleaned[start:stop] = extrapolate(cleaned[stop : stop + context][::-1], stop - start, order)[::-1]
    start, stop = spans[-1]
    if length - stop < order and start > 0:
        cleaned[start:stop] = extrapolate(cleaned[max(0, start - context) : start], stop - start, order)


def remove_clicks(samples: np.ndarray, spans: Sequence[Gap], rate: int, *, roughly: bool = False) -> np.ndarray:
    """Return a float64 copy of [sample] audio without the clicks that lie within these spans.

    `roughly` leaves out the last round, which is not needed to tell how large they are.
    """
    cleaned = samples.astype(np.float64)
    margin = margin_samples(rate)
    spans = merged([(max(0, start - margin), min(len(samples), stop + margin)) for start, stop in spans])
    if not spans:
        return cleaned
    orders = [round(seconds * rate) for seconds in _ORDER_SECONDS]

    # At first, a click may be all that there is in its span.
    first_variances = np.zeros(len(samples))
    for start, stop in spans:
        first_variances[start:stop] = np.var(cleaned[max(0, start - margin) : stop + margin]) + _LEAST_VARIANCE
    _guess_end_clicks(cleaned, spans, orders[0])
    clicks = samples - cleaned

    groups = _group_spans(spans, rate)
    for round_number, order in enumerate(orders[:-1] if roughly else orders):
        # The short model takes a soft pulse for music, so its variances are not carried on.
        if round_number <= 1:
            variances = first_variances.copy()
        for group in groups:
            _refine_group(cleaned, clicks, variances, group, order, rate)
    return cleaned
