"""Filling short gaps in the waveform, by gap-wise Janssen interpolation (Mokrý and Rajmic, 2024).

A gap is first filled by extrapolating from both sides. An autoregressive model is then fitted to the gap and its
context, the gap is solved for by least squares under that model, and the two steps are repeated.
"""

from collections.abc import Sequence

import numpy as np
from scipy.signal.windows import tukey

from ..dsp.autoregression import fill_missing, fit_burg, synthesise

#: A gap's first sample, and one past its last.
Gap = tuple[int, int]

#: The audio that is read to either side of a gap.
CONTEXT_SECONDS = 0.171
_ORDER_SECONDS = 0.043  # the model's memory, which must span the beats between the partials of a chord
_CLICK_SECONDS = 0.003  # a gap this short is filled as well with half the order and half the context
_MOST_ORDER = 4096  # the fit's time grows with its square
_ITERATIONS = 2  # more bring nothing
_FARTHEST_SECONDS = 1.0  # to which a side is extrapolated; by then it has died away
_TAPER = 0.7  # the share of the context that is faded, so that audio near the gap counts for most in the fit
_MOST_JOINT_SAMPLES = 1500  # of several gaps that are solved as one system, whose time grows with the cube
_MOST_OVERSHOOT = 3.0  # times the context's peak; a larger fill comes from an unstable model


def _order(rate: int, gap: Gap) -> tuple[int, int]:
    """The model's order, and the samples of context on each side."""
    share = 0.5 if gap[1] - gap[0] <= _CLICK_SECONDS * rate else 1.0
    return min(round(share * _ORDER_SECONDS * rate), _MOST_ORDER), round(share * CONTEXT_SECONDS * rate)


def _extrapolate(history: np.ndarray, count: int, rate: int) -> np.ndarray:
    """The `count` samples that would follow [sample] `history`."""
    order, context = _order(rate, (0, count))
    history = history[-context:]
    model = fit_burg(history, min(order, len(history) // 3))
    continued = synthesise(model, history, np.zeros(min(count, round(_FARTHEST_SECONDS * rate))))
    return np.pad(_bounded(continued, history), (0, count - len(continued)))


def _bounded(fill: np.ndarray, context: np.ndarray) -> np.ndarray:
    limit = _MOST_OVERSHOOT * np.abs(context).max(initial=0)
    return np.asarray(np.nan_to_num(fill).clip(-limit, limit))


def _crossfaded_extrapolation(before: np.ndarray, after: np.ndarray, count: int, rate: int) -> np.ndarray:
    """A side with little audio, as at a file's end or beside another gap, has as little say."""
    forwards, backwards = _extrapolate(before, count, rate), _extrapolate(after[::-1], count, rate)[::-1]
    falling = 0.5 + 0.5 * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    enough = 0.1 * CONTEXT_SECONDS * rate
    left, right = falling * min(len(before) / enough, 1) ** 2, (1 - falling) * min(len(after) / enough, 1) ** 2
    return np.asarray((left * forwards + right * backwards) / (left + right + 1e-30))


def _clusters(gaps: Sequence[Gap], rate: int) -> list[list[Gap]]:
    """Gaps within the model's memory of each other constrain each other, and are solved together."""
    clusters: list[list[Gap]] = []
    for gap in gaps:
        last = clusters[-1] if clusters else []
        is_near = (
            bool(last) and gap[0] - last[-1][1] < _order(rate, gap)[0] and gap[1] - last[0][0] < CONTEXT_SECONDS * rate
        )
        if is_near and sum(stop - start for start, stop in (*last, gap)) <= _MOST_JOINT_SAMPLES:
            last.append(gap)
        else:
            clusters.append([gap])
    return clusters


def _refine(samples: np.ndarray, cluster: Sequence[Gap], rate: int) -> None:
    """One step of Janssen's method, in place."""
    order, context = max(_order(rate, gap) for gap in cluster)
    start, stop = cluster[0][0], cluster[-1][1]
    first, last = max(0, start - context), min(len(samples), stop + context)
    # The least-squares system counts prediction errors on both sides, so the order is held to the shorter one.
    room = min(start - first, last - stop)
    if room < order // 8:
        return
    piece, missing = samples[first:last], np.concatenate([np.arange(*gap) for gap in cluster]) - first
    taper = tukey(stop - start + 2 * context, _TAPER * 2 * context / (stop - start + 2 * context))
    model = fit_burg(piece * taper[first - start + context :][: len(piece)], min(order, room))
    piece[missing] = _bounded(fill_missing(model, piece, missing), np.delete(piece, missing))


def interpolate_gaps(samples: np.ndarray, gaps: Sequence[Gap], rate: int, most_solved: float = np.inf) -> np.ndarray:
    """A float64 copy of [sample] with these gaps filled. They are in order and apart, and nothing in them is read.

    A gap of more than `most_solved` samples is only extrapolated into.
    """
    filled = samples.astype(np.float64)
    for index, (start, stop) in enumerate(gaps):
        # Earlier gaps have been filled, and later ones have not.
        clear_until = gaps[index + 1][0] if index + 1 < len(gaps) else len(filled)
        filled[start:stop] = _crossfaded_extrapolation(filled[:start], filled[stop:clear_until], stop - start, rate)
    for _ in range(_ITERATIONS):
        for cluster in _clusters([gap for gap in gaps if gap[1] - gap[0] <= most_solved], rate):
            _refine(filled, cluster, rate)
    return filled
