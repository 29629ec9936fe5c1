"""Filling short gaps in the waveform, by gap-wise Janssen interpolation (Mokrý and Rajmic, 2024).

A gap is first filled by extrapolating from both sides. An autoregressive model is then fitted to
the gap and its context, the gap is solved for by least squares under that model, and those two
steps are repeated.
"""

from collections.abc import Sequence

import numpy as np
from scipy.signal.windows import tukey

from ..dsp.autoregression import extrapolate, fill_missing, fit_burg
from ..dsp.windows import fade_in

#: A gap's first sample, and one past its last.
Gap = tuple[int, int]

#: The audio that is read to either side of a gap.
CONTEXT_SECONDS = 0.171
_ORDER_SECONDS = 0.043  # the model's memory, which must span the beats between a chord's partials
_CLICK_SECONDS = 0.003  # a gap this short is filled as well with half the order and context
_MOST_ORDER = 4096  # the fit's time grows with its square
_SAMPLES_PER_COEFFICIENT = 3  # at least, so that a short side is not overfitted
_LEAST_SIDE_SHARE = 1 / 8  # of the order; a shorter side allows too poor a model to refine a gap
_ITERATIONS = 2  # more bring nothing
_FARTHEST_SECONDS = 1.0  # to which a side is extrapolated; by then it has died away
_FULL_WEIGHT_SHARE = 0.1  # of the context; a side with less audio is given less weight
_TAPER_SHARE = 0.7  # of the context is faded, so that audio near the gap counts most in the fit
_MOST_JOINT_SAMPLES = 1500  # of gaps that are solved as one system, whose time grows with the cube
_MOST_OVERSHOOT = 3.0  # times the context's peak; a larger fill comes from an unstable model


def _choose_model_size(gap_length: int, rate: int) -> tuple[int, int]:
    """Return the model's order, and the samples of context on each side of the gap."""
    share = 0.5 if gap_length <= _CLICK_SECONDS * rate else 1.0
    order = min(round(share * _ORDER_SECONDS * rate), _MOST_ORDER)
    context = round(share * CONTEXT_SECONDS * rate)
    return order, context


def _limit_overshoot(fill: np.ndarray, context: np.ndarray) -> np.ndarray:
    limit = _MOST_OVERSHOOT * np.abs(context).max(initial=0)
    return np.asarray(np.nan_to_num(fill).clip(-limit, limit))


def _extrapolate_side(history: np.ndarray, count: int, rate: int) -> np.ndarray:
    """Predict the `count` samples that would follow [sample] `history`."""
    order, context = _choose_model_size(count, rate)
    history = history[-context:]
    order = min(order, len(history) // _SAMPLES_PER_COEFFICIENT)
    predicted = extrapolate(history, min(count, round(_FARTHEST_SECONDS * rate)), order)
    return np.pad(_limit_overshoot(predicted, history), (0, count - len(predicted)))


def _extrapolate_inwards(before: np.ndarray, after: np.ndarray, count: int, rate: int) -> np.ndarray:
    """Crossfade the extrapolations of both sides over a gap of `count` samples.

    A side with little audio, as at a file's end or beside another gap, is given little weight.
    """
    forwards = _extrapolate_side(before, count, rate)
    backwards = _extrapolate_side(after[::-1], count, rate)[::-1]
    fade_out = fade_in(count, np.float64)[::-1]
    full_length = _FULL_WEIGHT_SHARE * CONTEXT_SECONDS * rate
    forward_weights = fade_out * min(len(before) / full_length, 1) ** 2
    backward_weights = (1 - fade_out) * min(len(after) / full_length, 1) ** 2
    weighted_sum = forward_weights * forwards + backward_weights * backwards
    return np.asarray(weighted_sum / (forward_weights + backward_weights + 1e-30))


def _can_join(cluster: Sequence[Gap], gap: Gap, rate: int) -> bool:
    """Whether a gap is within the model's memory of a cluster, and the two fit in one system."""
    start, stop = gap
    order, _ = _choose_model_size(stop - start, rate)
    is_near = start - cluster[-1][1] < order
    is_compact = stop - cluster[0][0] < CONTEXT_SECONDS * rate
    unknowns = sum(last - first for first, last in (*cluster, gap))
    return is_near and is_compact and unknowns <= _MOST_JOINT_SAMPLES


def _cluster_gaps(gaps: Sequence[Gap], rate: int) -> list[list[Gap]]:
    """Group the gaps that constrain each other, and so are to be solved together."""
    clusters: list[list[Gap]] = []
    for gap in gaps:
        if clusters and _can_join(clusters[-1], gap, rate):
            clusters[-1].append(gap)
        else:
            clusters.append([gap])
    return clusters


def _refine(samples: np.ndarray, cluster: Sequence[Gap], rate: int) -> None:
    """Take one step of Janssen's method on a cluster of gaps in [sample] audio, in place."""
    longest_gap = max(stop - start for start, stop in cluster)
    order, context = _choose_model_size(longest_gap, rate)
    start = cluster[0][0]
    stop = cluster[-1][1]
    first = max(0, start - context)
    last = min(len(samples), stop + context)
    # The system counts prediction errors on both sides, so the shorter side limits the order.
    shorter_side = min(start - first, last - stop)
    if shorter_side < int(_LEAST_SIDE_SHARE * order):
        return

    excerpt = samples[first:last]
    full_length = stop - start + 2 * context
    taper = tukey(full_length, _TAPER_SHARE * 2 * context / full_length)
    taper = taper[first - start + context :][: len(excerpt)]
    model = fit_burg(excerpt * taper, min(order, shorter_side))

    missing = np.concatenate([np.arange(*gap) for gap in cluster]) - first
    fill = fill_missing(model, excerpt, missing)
    excerpt[missing] = _limit_overshoot(fill, np.delete(excerpt, missing))


def interpolate_gaps(
    samples: np.ndarray,
    gaps: Sequence[Gap],
    rate: int,
    most_solved: float = np.inf,
) -> np.ndarray:
    """Return a float64 copy of [sample] audio with these gaps filled.

    The gaps must be in order and apart. Nothing in them is read. A gap of more than `most_solved`
    samples is only extrapolated into.
    """
    filled = samples.astype(np.float64)
    for index, (start, stop) in enumerate(gaps):
        # Earlier gaps have been filled, and later ones have not.
        clear_until = gaps[index + 1][0] if index + 1 < len(gaps) else len(filled)
        before = filled[:start]
        after = filled[stop:clear_until]
        filled[start:stop] = _extrapolate_inwards(before, after, stop - start, rate)

    short_gaps = [(start, stop) for start, stop in gaps if stop - start <= most_solved]
    clusters = _cluster_gaps(short_gaps, rate)
    for _ in range(_ITERATIONS):
        for cluster in clusters:
            _refine(filled, cluster, rate)
    return filled
