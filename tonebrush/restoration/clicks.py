"""Click detection by linear prediction (Vaseghi and Rayner, 1990).

A click can be predicted neither from the samples before it nor from those after it. So can the start of a pluck or an
edge of a square wave, and those are told apart by what surrounds them: the sound after a pluck is rougher than the
sound before it, and a wave's edges come back at its period.
"""

import numpy as np
from numba import njit
from scipy.ndimage import maximum_filter1d

from ..dsp.autoregression import fill_missing, fit_burg
from ..dsp.framing import hann
from ..dsp.kernels import JIT_OPTIONS
from ..dsp.runs import merged, run_edges
from .interpolation import Gap

_ORDER = 32
_BLOCK_SECONDS = 0.04  # of the audio that shares one model
_LONGEST_SECONDS = 0.003
_BACKGROUND_SECONDS = 0.008  # on each side, over which the usual prediction error is taken
_LONGEST_PERIOD_SECONDS = 0.04  # of a wave whose edges could be taken for clicks
_ECHO_SHARE = 0.3  # of a click's prediction error, which counts as the same edge coming back
_EDGE_RATIO = 3.0  # times the usual error, at which a click is taken to start
_TAIL_RATIO = 2.0  # and to end
_TAIL_MARGIN = 3  # samples that are added at its end, since a tail fades into the noise
_SPREAD = 5  # samples around an edge, within which both errors must be large
_SIDE_SECONDS = 0.03  # of the sound that is compared to either side of a step
_SAME_SOUND = 0.8  # the cosine between those two magnitude spectra
_SAME_LEVEL = 3.0  # the most by which their amplitudes differ
_ONSET_GAIN = 10.0  # in amplitude, across a spike that is the start of a note
_TRACING_ORDER_SECONDS = 0.008  # the memory of the model that tells a step's tail from the music
_TRACED_SHARE = 0.1  # of its peak, down to which that tail is traced; half as much again is added
# At the usual sensitivity. Each falls tenfold from the lowest sensitivity to the highest.
_ERROR_RATIO = 6.0  # of a click's prediction error, over the 90th percentile of that around it
_LEAST_SIZE = 0.05  # of a click, over the root mean square of the recording's loudest moment


@njit(**JIT_OPTIONS)
def _prediction_errors(padded: np.ndarray, models: np.ndarray, block: int) -> np.ndarray:
    """[forward or backward, sample] sizes, under the [block, coefficient] models. Samples are padded by the order."""
    order = models.shape[1] - 1
    errors = np.zeros((2, len(padded) - 2 * order))
    for index in range(len(models)):
        forward, backward = (
            errors[0, index * block : (index + 1) * block],
            errors[1, index * block : (index + 1) * block],
        )
        for lag in range(order + 1):
            earlier, later = padded[index * block + order - lag :], padded[index * block + order + lag :]
            for j in range(len(forward)):
                forward[j] += models[index, lag] * earlier[j]
                backward[j] += models[index, lag] * later[j]
    return np.abs(errors)


def _usual(errors: np.ndarray) -> float:
    """Their 90th percentile."""
    rank = 9 * len(errors) // 10
    return float(np.partition(errors, rank)[rank]) if len(errors) else 0.0


def _comes_back(errors: np.ndarray, click: Gap, rate: int) -> bool:
    """Whether errors of the click's size lie at one period before and after it, or at one and two on either side."""
    peak, reach = click[0] + int(errors[click[0] : click[1]].argmax()), round(_LONGEST_PERIOD_SECONDS * rate)
    places = peak + np.arange(-2 * reach, 2 * reach + 1)
    is_large = (errors.take(places, mode="clip") > _ECHO_SHARE * errors[peak]) & (places >= 0) & (places < len(errors))
    is_large[2 * reach - (peak - click[0]) - _ORDER : 2 * reach + (click[1] - peak) + _ORDER] = False
    if not is_large.any():
        return False
    is_near_large = maximum_filter1d(is_large, rate // 1000 | 1)  # a period may waver by half a millisecond
    periods = np.flatnonzero(is_large[reach : 3 * reach + 1]) - reach
    return bool((is_near_large[2 * reach - periods] | is_near_large[2 * reach + 2 * periods]).any())


def _end_of_tail(piece: np.ndarray, model: np.ndarray, stop: int, longest: int) -> int:
    """Where a click that lasts at least until `stop` has died away, by the backward error of a model of clean audio.

    The block's own model will not do: it has learnt the click, and so is blind to its faint tail.
    """
    backward = np.abs(np.correlate(piece[stop:], model, "valid"))
    usual = _usual(backward[longest:] if len(backward) > 2 * longest else backward)
    loud = run_edges(backward[:longest] > _TAIL_RATIO * usual, bridge=_ORDER // 2)
    return stop + (int(loud[0, 1]) if len(loud) and loud[0, 0] < _ORDER // 2 else 0) + _TAIL_MARGIN


def is_same_sound(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether two stretches of equal length have like spectra."""
    if len(before) != len(after):
        return False
    first, second = (np.abs(np.fft.rfft(side * hann(len(side)))) for side in (before, after))
    return bool(first @ second > _SAME_SOUND * np.linalg.norm(first) * np.linalg.norm(second))


def _is_part_of_the_music(samples: np.ndarray, start: int, rate: int, *, is_step: bool, is_faint: bool) -> bool:
    """Whether an edge here is a note's start or end. The less like a spike it is, the less the sound may change."""
    side, guard = round(_SIDE_SECONDS * rate), round(_LONGEST_SECONDS * rate)
    before, after = samples[: max(1, start - guard)][-side:], samples[min(start + guard, len(samples) - 1) :][:side]
    gain = (after.std() + 1e-9) / (before.std() + 1e-9)
    if not is_step:
        return bool(gain > _ONSET_GAIN)
    return not 1 / _SAME_LEVEL < gain < _SAME_LEVEL or (is_faint and not is_same_sound(before, after))


def _disturbance(samples: np.ndarray, start: int, rate: int) -> np.ndarray:
    """[sample] sizes of what a click from here on has added, for as long as one may last."""
    side, longest = round(_SIDE_SECONDS * rate), round(_LONGEST_SECONDS * rate)
    first = max(0, start - side)
    piece = samples[first : start + longest + side].astype(float)
    missing = np.arange(start - first, min(start - first + longest, len(piece) - _ORDER))
    model = fit_burg(piece[: missing[0]], round(_TRACING_ORDER_SECONDS * rate))
    return np.asarray(np.abs(piece[missing] - fill_missing(model, piece, missing)))


def _confirmed(samples: np.ndarray, errors: np.ndarray, near: Gap, rate: int, ratio: float, least: float) -> Gap | None:
    """The exact samples of the click around these, or None if there is none."""
    span, longest = round(_BACKGROUND_SECONDS * rate), round(_LONGEST_SECONDS * rate)
    start, stop = near
    if stop - start > longest or start < 2 * _ORDER or stop > len(samples) - 2 * _ORDER:
        return None
    sides = slice(max(0, start - _ORDER - span), start - _ORDER), slice(stop + _ORDER, stop + _ORDER + span)
    background = max(_usual(errors[0, side]) for side in sides)
    own = errors[:, start - _SPREAD // 2 : stop + _SPREAD // 2]
    if own.max(axis=1).min() < ratio * background or _comes_back(errors[0], near, rate):
        return None
    # A spike is a surprise from both sides in the same sample. A step is not, and may be the start of a note.
    shared_error = own.min(axis=0).max()
    is_step = shared_error < max(ratio * background, own.max(axis=1).min()) / 2
    if _is_part_of_the_music(samples, start, rate, is_step=is_step, is_faint=shared_error <= ratio * background / 2):
        return None

    # The forward error rises exactly at a click's start.
    earlier = start - _ORDER // 2
    start = min(start, earlier + int(np.argmax(errors[0, earlier : stop + _SPREAD] > _EDGE_RATIO * background)) - 2)
    first = max(0, start - span)
    piece = samples[first : stop + 2 * span].astype(float)
    clean_model = fit_burg(piece[: start - first], _ORDER)
    stop = first + _end_of_tail(piece, clean_model, stop - first, longest)
    if is_step:  # what follows a step is smooth, so its end is traced in the waveform
        sizes = maximum_filter1d(_disturbance(samples, start, rate), 2 * _SPREAD + 1)
        # Where the music is too hard to predict, the sizes fall only at the far end, and nothing is traced.
        has_ended = sizes[: len(sizes) // 2] < _TRACED_SHARE * sizes[:_SPREAD].max()
        stop = max(stop, start + int(has_ended.argmax()) * 3 // 2)
    stop = min(stop, first + len(piece) - _ORDER)
    missing = np.arange(start, stop) - first
    clean = fill_missing(clean_model, piece, missing)
    return (start, stop) if np.abs(piece[missing] - clean).max() >= least else None


def find_clicks(samples: np.ndarray, rate: int, loudest_rms: float, sensitivity: float) -> list[Gap]:
    """The clicks in [sample], in order. `sensitivity` runs from 0 to 1."""
    block, strictness = round(_BLOCK_SECONDS * rate), 10 ** (0.5 - sensitivity)
    ratio, least = max(_ERROR_RATIO * strictness, _EDGE_RATIO), _LEAST_SIZE * strictness * loudest_rms
    models = np.zeros((-(-len(samples) // block), _ORDER + 1))
    for index, model in enumerate(models):
        fitted = fit_burg(samples[index * block : (index + 1) * block], _ORDER)
        model[: len(fitted)] = fitted
    errors = _prediction_errors(np.pad(samples.astype(float), _ORDER), models, block)

    # The forward error follows a click's edge, and the backward error comes before it.
    forward, backward = errors[0].copy(), errors[1].copy()
    for lag in range(1, _SPREAD // 2 + 1):
        np.maximum(forward[:-lag], errors[0, lag:], out=forward[:-lag])
        np.maximum(backward[lag:], errors[1, :-lag], out=backward[lag:])
    both = np.minimum(forward, backward)
    by_block = np.resize(errors[0], (len(models), block))[:, ::4]
    usual = np.partition(by_block, rank := 9 * by_block.shape[1] // 10, axis=1)[:, rank].repeat(block)[: len(both)]
    # This first test is lenient, since a block may hold louder sound than that around the click.
    candidates = run_edges((both > 0.5 * ratio * usual) & (both > 0.1 * least), bridge=_ORDER)
    clicks = (_confirmed(samples, errors, (start, stop), rate, ratio, least) for start, stop in candidates.tolist())
    return merged([click for click in clicks if click])
