"""Removing clicks, in time proportional to their number.

The music is taken to be autoregressive, and a click to be added noise whose variance differs from
sample to sample (Godsill and Rayner, 1998). The most probable click is subtracted. Each sample that
is needlessly taken for part of it costs accuracy, so its first and last samples are chosen too. A
span may therefore be wider than its click, and one with no click is left nearly as it is.

Clicks that lie close together share a model, and are solved together by block Gauss–Seidel
iteration: each in turn, with the others as they stand. The model is then fitted again to the result.
"""

from collections.abc import Sequence

import numpy as np
from numba import njit

from ..dsp.autoregression import autocorrelation, extrapolate, fit_burg
from ..dsp.kernels import JIT_OPTIONS
from ..dsp.runs import merged
from ..dsp.windows import fade_in
from .interpolation import Gap

#: The audio to either side of a click from which its model is fitted.
CONTEXT_SECONDS = 0.085

# The model's memory in each round. The first is short, so that it cannot learn the clicks.
_FIRST_ORDER_SECONDS = 0.0007
_ORDER_SECONDS = (0.011, 0.021)
_DENSE_ORDER_SECONDS = (0.007, 0.007)  # in dense crackle, where the longer ones would take most of the time
_DENSE_CLICKS = 10  # in a group
_SPARSE_CLICKS = 2  # in a group, up to which their sides are clear enough to extrapolate from
_LONG_SECONDS = 0.002  # of a span that the first round's model cannot bridge
_CONTEXT_ORDERS = 16  # the most context that a model needs, in multiples of its order
_GROUP_SECONDS = 0.17  # of clicks that share a model
_MARGIN_SECONDS = 0.0003  # around a span
_TAPER_SHARE = 0.7  # of the context is faded, so that audio near the clicks counts most in the fit
_MOST_UNKNOWNS = 192  # of one system, whose time grows with the cube; a longer span is solved in parts
_NOISE_SECONDS = 0.004  # to either side of a click, in which the music's unpredictable part is measured
_NOISE_POINTS = 64  # at which it is measured
_MEDIAN_MAGNITUDE = 0.6745  # of a normal variable with a variance of 1
_SAMPLE_PENALTY = 7.0  # the prediction error, in innovation variances, that each sample of a click must explain
_MOST_VARIANCE = 3.0  # of a click, times the mean square of its span
_VARIANCE_REACH = 3  # samples to either side, over which a click's variance is smoothed
_LEAST_VARIANCE = 1e-20
_LEAST_PIVOT = 1e-13  # of the diagonal, so that rounding leaves a matrix positive definite


def margin_samples(rate: int) -> int:
    """The samples to either side of a click's span that may change too, since it may start or end faintly."""
    return max(1, round(_MARGIN_SECONDS * rate))


@njit(**JIT_OPTIONS, inline="always")
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    """The inner product over the length of `first`."""
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@njit(**JIT_OPTIONS)
def _factorise(column: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    """The lower Cholesky factor of a symmetric Toeplitz matrix with `ridge` added to its diagonal."""
    size = len(ridge)
    factor = np.zeros((size, size))
    for other in range(size):
        known = factor[other, :other]
        pivot = np.sqrt(max(column[0] + ridge[other] - _dot(known, known), _LEAST_PIVOT * column[0]))
        for row in range(other + 1, size):
            value = column[row - other] if row - other < len(column) else 0.0
            factor[row, other] = (value - _dot(known, factor[row])) / pivot
        factor[other, other] = pivot
    return factor


@njit(**JIT_OPTIONS)
def _substitute_forwards(factor: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    """Solve the lower triangular system that is the factor's first rows, as many as `right_side` has."""
    solution = np.zeros(len(right_side))
    for row in range(len(solution)):
        solution[row] = (right_side[row] - _dot(solution[:row], factor[row])) / factor[row, row]
    return solution


@njit(**JIT_OPTIONS)
def _solve(factor: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    """Solve the symmetric system that has those rows as its Cholesky factor."""
    solution = _substitute_forwards(factor, right_side)
    for row in range(len(solution) - 1, -1, -1):
        solution[row] /= factor[row, row]
        for index in range(row):
            solution[index] -= factor[row, index] * solution[row]
    return solution


@njit(**JIT_OPTIONS)
def _count_damaged(factor: np.ndarray, gradient: np.ndarray, penalty: float) -> int:
    """Count the first samples of a span that are worth solving for, at this penalty for each.

    Forward substitution gives the prediction error that each further sample explains.
    """
    best_count = 0
    best_gain = 0.0
    gain = 0.0
    for index, explained in enumerate(_substitute_forwards(factor, gradient)):
        gain += explained**2 - penalty
        if gain > best_gain:
            best_count = index + 1
            best_gain = gain
    return best_count


@njit(**JIT_OPTIONS)
def _estimate_click(column: np.ndarray, gradient: np.ndarray, innovation: float, variance: float) -> np.ndarray:
    """Estimate the [sample] click in a span, given the gradient of the prediction error there.

    `column` is the model's autocorrelation, `innovation` is the variance of its prediction error,
    and `variance` is the most that the click's can be.
    """
    factor = _factorise(column, np.full(len(gradient), innovation / variance))
    # A Toeplitz matrix is the same backwards, so one factor serves for both ends and for the solution.
    stop = _count_damaged(factor, gradient, _SAMPLE_PENALTY * innovation)
    start = stop - _count_damaged(factor, gradient[:stop][::-1].copy(), _SAMPLE_PENALTY * innovation)
    rough = _solve(factor, gradient[start:stop])

    ridge = np.zeros(len(rough))
    for index in range(len(rough)):
        near = rough[max(0, index - _VARIANCE_REACH) : index + _VARIANCE_REACH + 1]
        ridge[index] = innovation / (_dot(near, near) / len(near) + _LEAST_VARIANCE)
    click = np.zeros(len(gradient))
    for index, value in enumerate(_solve(_factorise(column, ridge), gradient[start:stop])):
        click[start + index] = value
    return click


@njit(**JIT_OPTIONS)
def _solve_in_turn(
    model: np.ndarray,
    correlation: np.ndarray,
    damaged: np.ndarray,
    cleaned: np.ndarray,
    spans: np.ndarray,
    noise_reach: int,
) -> None:
    """Improve `cleaned`, the [sample] `damaged` audio without its clicks, within the [span, 2] spans.

    `correlation` is the model's two-sided autocorrelation. The audio must reach past the spans by
    the model's order and `noise_reach`.
    """
    order = len(correlation) // 2
    column = correlation[order:]
    errors = np.zeros(_NOISE_POINTS)
    for start, stop in spans:
        length = stop - start
        for point in range(_NOISE_POINTS):
            place = start - noise_reach + point * (length + 2 * noise_reach) // _NOISE_POINTS
            errors[point] = abs(_dot(model, cleaned[place:]))
        innovation = (np.median(errors) / _MEDIAN_MAGNITUDE) ** 2

        for place in range(start, stop):
            cleaned[place] = damaged[place]
        gradient = np.zeros(length)
        for index in range(length):
            gradient[index] = _dot(correlation, cleaned[start + index - order :])
        own = damaged[start:stop]
        variance = _MOST_VARIANCE * _dot(own, own) / length + _LEAST_VARIANCE
        for index, value in enumerate(_estimate_click(column, gradient, innovation, variance)):
            cleaned[start + index] -= value


def _refine_group(damaged: np.ndarray, cleaned: np.ndarray, spans: np.ndarray, order_seconds: float, rate: int) -> None:
    """Fit a model around these [span, 2] spans, and improve the [sample] `cleaned` audio there in place."""
    order = round(order_seconds * rate)
    context = min(_CONTEXT_ORDERS * order, round(CONTEXT_SECONDS * rate))
    first = max(0, spans[0, 0] - context)
    last = min(len(cleaned), spans[-1, 1] + context)
    excerpt = cleaned[first:last]
    taper = fade_in(min(round(_TAPER_SHARE * context), len(excerpt) // 2), np.float64)
    tapered = excerpt.copy()
    tapered[: len(taper)] *= taper
    tapered[::-1][: len(taper)] *= taper
    model = fit_burg(tapered, order)
    column = autocorrelation(model, len(model))
    correlation = np.concatenate([column[:0:-1], column])

    # Near an end of the audio, its continuation stands in for the context that is missing.
    noise_reach = round(_NOISE_SECONDS * rate)
    lead = max(0, order + noise_reach - spans[0, 0] + first)
    trail = max(0, order + noise_reach - last + spans[-1, 1])
    before = extrapolate(excerpt[::-1], lead, order)[::-1] if lead else np.zeros(0)
    after = extrapolate(excerpt, trail, order) if trail else np.zeros(0)
    extended = np.concatenate([before, excerpt, after])
    extended_damaged = np.concatenate([before, damaged[first:last], after])
    _solve_in_turn(model, correlation, extended_damaged, extended, spans - first + lead, noise_reach)
    excerpt[:] = extended[lead : lead + len(excerpt)]


def _group_spans(spans: Sequence[Gap], rate: int) -> list[list[Gap]]:
    """Gather the spans that share a model."""
    groups: list[list[Gap]] = []
    for start, stop in spans:
        if groups and stop - groups[-1][0][0] < _GROUP_SECONDS * rate:
            groups[-1].append((start, stop))
        else:
            groups.append([(start, stop)])
    return groups


def _cut_long_spans(spans: Sequence[Gap]) -> np.ndarray:
    """Cut spans into parts that can each be solved as one system. The result is [part, 2]."""
    size = _MOST_UNKNOWNS
    return np.array([(first, min(first + size, stop)) for start, stop in spans for first in range(start, stop, size)])


def _spans_to_extrapolate(groups: list[list[Gap]], length: int, rate: int) -> list[Gap]:
    """Choose the spans for which extrapolating from their sides is a better start than the first round.

    That round takes a soft pulse for music, and continues a click at the audio's end as if it were music.
    """
    order = _FIRST_ORDER_SECONDS * rate
    chosen = []
    for group in groups:
        for start, stop in group:
            is_at_end = start < order or length - stop < order
            is_long = stop - start > _LONG_SECONDS * rate and len(group) < _DENSE_CLICKS
            if is_at_end or is_long or len(group) <= _SPARSE_CLICKS:
                chosen.append((start, stop))
    return chosen


def _extrapolate_over(cleaned: np.ndarray, span: Gap, rate: int) -> None:
    """Crossfade the continuations of both sides over a span, in place. A short side is given little weight."""
    start, stop = span
    order = round(_ORDER_SECONDS[0] * rate)
    context = round(CONTEXT_SECONDS * rate)
    before = cleaned[max(0, start - context) : start]
    after = cleaned[stop : stop + context]
    fade = fade_in(stop - start, np.float64)
    forward_weights = fade[::-1] * len(before) ** 2
    backward_weights = fade * len(after) ** 2
    forwards = forward_weights * extrapolate(before, stop - start, order)
    backwards = backward_weights * extrapolate(after[::-1], stop - start, order)[::-1]
    cleaned[start:stop] = (forwards + backwards) / (forward_weights + backward_weights + _LEAST_VARIANCE)


def remove_clicks(samples: np.ndarray, spans: Sequence[Gap], rate: int) -> np.ndarray:
    """Return a float64 copy of [sample] audio without the clicks that lie within these spans."""
    damaged = samples.astype(np.float64)
    margin = margin_samples(rate)
    spans = merged([(max(0, start - margin), min(len(samples), stop + margin)) for start, stop in spans])
    groups = _group_spans(spans, rate)
    parts_by_group = [_cut_long_spans(group) for group in groups]

    cleaned = damaged.copy()
    for parts in parts_by_group:
        _refine_group(damaged, cleaned, parts, _FIRST_ORDER_SECONDS, rate)
    for span in _spans_to_extrapolate(groups, len(samples), rate):
        _extrapolate_over(cleaned, span, rate)
    for usual_seconds, dense_seconds in zip(_ORDER_SECONDS, _DENSE_ORDER_SECONDS, strict=True):
        for parts in parts_by_group:
            order_seconds = dense_seconds if len(parts) >= _DENSE_CLICKS else usual_seconds
            _refine_group(damaged, cleaned, parts, order_seconds, rate)
    return cleaned
