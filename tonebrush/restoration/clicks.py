"""Click detection by linear prediction (Vaseghi and Rayner, 1990).

A click can be predicted neither from the samples before it nor from those after it. The same is
true of the start of a pluck and of an edge of a square wave. Those are told from clicks by what
surrounds them: the sound changes at a pluck, and a wave's edges recur at its period.
"""

import numpy as np
from numba import njit
from scipy.ndimage import maximum_filter1d

from ..dsp.autoregression import fill_missing, fit_burg
from ..dsp.framing import hann
from ..dsp.kernels import JIT_OPTIONS
from ..dsp.runs import merged, run_edges
from .interpolation import Gap

USUAL_SENSITIVITY = 0.5

_ORDER = 32  # of the linear predictor
_BLOCK_SECONDS = 0.04  # of the audio that shares one model
_LONGEST_CLICK_SECONDS = 0.003
_BACKGROUND_SECONDS = 0.008  # on each side, over which the background error is measured
_SPREAD_SAMPLES = 5  # around an edge, within which both errors must be large

# The thresholds at the usual sensitivity.
_ERROR_RATIO = 6.0  # of a click's prediction error to the background error
_LEAST_PEAK_SHARE = 0.05  # of the RMS of the recording's loudest moment

# The first pass is lenient, since a block may hold louder sound than that around the click.
_CANDIDATE_RATIO_SHARE = 0.5  # of the error ratio
_CANDIDATE_PEAK_SHARE = 0.1  # of the least peak
_BACKGROUND_STRIDE = 4  # samples between the errors that it reads, which saves time

# Telling clicks from music.
_LONGEST_PERIOD_SECONDS = 0.04  # of a wave whose edges could be taken for clicks
_RECURRENCE_SHARE = 0.3  # of a click's prediction error, which counts as the same edge recurring
_SIDE_SECONDS = 0.03  # of the sound that is compared on each side of an edge
_SAME_SOUND_COSINE = 0.8  # between the two sides' magnitude spectra
_SAME_LEVEL_RATIO = 3.0  # the most by which their amplitudes differ
_SURE_RATIO = 4.0  # times the threshold; no attack stands so far above the sound that follows it
_ONSET_GAIN = 10.0  # in amplitude, across a spike that is the start of a note

# Finding a click's ends.
_START_RATIO = 3.0  # times the background error, at which a click is taken to start
_END_RATIO = 2.0  # and to end
_START_MARGIN_SAMPLES = 2  # added before it, since it may start below that ratio
_END_MARGIN_SAMPLES = 3  # added after it, since its tail fades into the noise
_TRACING_ORDER_SECONDS = 0.008  # the memory of the model that tells a step's tail from the music
_TRACED_SHARE = 0.1  # of its peak, down to which that tail is traced


def scale_threshold(threshold: float, sensitivity: float) -> float:
    """Adapt a threshold for the usual sensitivity to another. It falls tenfold from 0 to 1."""
    return float(threshold * 10 ** (USUAL_SENSITIVITY - sensitivity))


@njit(**JIT_OPTIONS)
def _filter_both_ways(padded: np.ndarray, models: np.ndarray, block_size: int) -> np.ndarray:
    """Return the [2, sample] magnitudes of the forward and the backward prediction error.

    `models` is [block, coefficient]. The samples are padded at both ends by the models' order.
    """
    order = models.shape[1] - 1
    errors = np.zeros((2, len(padded) - 2 * order))
    for block in range(len(models)):
        first = block * block_size
        forward = errors[0, first : first + block_size]
        backward = errors[1, first : first + block_size]
        for lag in range(order + 1):
            earlier = padded[first + order - lag :]
            later = padded[first + order + lag :]
            for j in range(len(forward)):
                forward[j] += models[block, lag] * earlier[j]
                backward[j] += models[block, lag] * later[j]
    return np.abs(errors)


def _measure_errors(samples: np.ndarray, block_size: int) -> np.ndarray:
    """Fit a model to each block of [sample] audio, and return its [2, sample] error magnitudes."""
    blocks = -(-len(samples) // block_size)
    models = np.zeros((blocks, _ORDER + 1))
    for block in range(blocks):
        model = fit_burg(samples[block * block_size : (block + 1) * block_size], _ORDER)
        models[block, : len(model)] = model
    return _filter_both_ways(np.pad(samples.astype(float), _ORDER), models, block_size)


def _take_90th_percentile(errors: np.ndarray) -> np.ndarray:
    """Take it along the last axis, without interpolation."""
    rank = 9 * errors.shape[-1] // 10
    return np.partition(errors, rank)[..., rank]


def _measure_background(errors: np.ndarray) -> float:
    """Measure the level of [sample] error magnitudes in a way that a few outliers do not affect."""
    return float(_take_90th_percentile(errors)) if len(errors) else 0.0


def _find_candidates(
    errors: np.ndarray,
    block_size: int,
    error_ratio: float,
    least_peak: float,
) -> list[Gap]:
    """Find the spans in which both of the [2, sample] errors stand out from their block."""
    # The forward error follows a click's edge, and the backward error comes before it.
    forward = errors[0].copy()
    backward = errors[1].copy()
    for lag in range(1, _SPREAD_SAMPLES // 2 + 1):
        np.maximum(forward[:-lag], errors[0, lag:], out=forward[:-lag])
        np.maximum(backward[lag:], errors[1, :-lag], out=backward[lag:])
    lesser_error = np.minimum(forward, backward)

    length = errors.shape[1]
    blocks = -(-length // block_size)
    by_block = np.resize(errors[0], (blocks, block_size))[:, ::_BACKGROUND_STRIDE]
    background = _take_90th_percentile(by_block).repeat(block_size)[:length]
    stands_out = lesser_error > _CANDIDATE_RATIO_SHARE * error_ratio * background
    is_large = lesser_error > _CANDIDATE_PEAK_SHARE * least_peak
    spans = run_edges(stands_out & is_large, bridge=_ORDER)
    return [(start, stop) for start, stop in spans.tolist()]


def _is_periodic(forward_error: np.ndarray, candidate: Gap, rate: int) -> bool:
    """Whether errors of the candidate's size recur at some period.

    They must lie one period before and after it, or one and two periods to one side of it.
    """
    start, stop = candidate
    peak = start + int(forward_error[start:stop].argmax())
    longest_period = round(_LONGEST_PERIOD_SECONDS * rate)
    centre = 2 * longest_period  # the peak's index among the positions
    positions = peak + np.arange(-centre, centre + 1)
    is_large = forward_error.take(positions, mode="clip") > _RECURRENCE_SHARE * forward_error[peak]
    is_large &= (positions >= 0) & (positions < len(forward_error))
    is_large[centre - (peak - start) - _ORDER : centre + (stop - peak) + _ORDER] = False
    if not is_large.any():
        return False

    # A period may waver by half a millisecond.
    is_near_large = maximum_filter1d(is_large, rate // 1000 | 1)
    within_period = is_large[centre - longest_period : centre + longest_period + 1]
    periods = np.flatnonzero(within_period) - longest_period  # negative before the peak
    recurs_opposite = is_near_large[centre - periods]
    recurs_beyond = is_near_large[centre + 2 * periods]
    return bool((recurs_opposite | recurs_beyond).any())


def is_same_sound(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether two [sample] excerpts have equal lengths and similar magnitude spectra."""
    if len(before) != len(after):
        return False
    first, second = (np.abs(np.fft.rfft(side * hann(len(side)))) for side in (before, after))
    least_product = _SAME_SOUND_COSINE * np.linalg.norm(first) * np.linalg.norm(second)
    return bool(first @ second > least_product)


def _is_note_boundary(
    samples: np.ndarray,
    start: int,
    rate: int,
    *,
    is_step: bool,
    is_faint: bool,
) -> bool:
    """Whether the edge at `start` is the start or the end of a note.

    The less like a spike the edge is, the smaller the change of sound that makes it one.
    """
    side = round(_SIDE_SECONDS * rate)
    guard = round(_LONGEST_CLICK_SECONDS * rate)
    before = samples[: max(1, start - guard)][-side:]
    after = samples[min(start + guard, len(samples) - 1) :][:side]
    gain = (after.std() + 1e-9) / (before.std() + 1e-9)
    if not is_step:
        return bool(gain > _ONSET_GAIN)
    is_same_level = 1 / _SAME_LEVEL_RATIO < gain < _SAME_LEVEL_RATIO
    return not is_same_level or (is_faint and not is_same_sound(before, after))


def _find_start(forward_error: np.ndarray, candidate: Gap, background: float) -> int:
    """Find a click's first sample, at which the forward error rises."""
    start, stop = candidate
    earliest = start - _ORDER // 2
    is_raised = forward_error[earliest : stop + _SPREAD_SAMPLES] > _START_RATIO * background
    return min(start, earliest + int(np.argmax(is_raised)) - _START_MARGIN_SAMPLES)


def _find_tail_end(excerpt: np.ndarray, clean_model: np.ndarray, stop: int, longest: int) -> int:
    """Find where a click that lasts at least until `stop` dies away, by the backward error.

    The model must be of clean audio. The block's own has learnt the click, and misses its tail.
    """
    backward_error = np.abs(np.correlate(excerpt[stop:], clean_model, "valid"))
    is_long = len(backward_error) > 2 * longest
    background = _measure_background(backward_error[longest:] if is_long else backward_error)
    raised = run_edges(backward_error[:longest] > _END_RATIO * background, bridge=_ORDER // 2)
    has_tail = len(raised) > 0 and raised[0, 0] < _ORDER // 2
    tail_length = int(raised[0, 1]) if has_tail else 0
    return stop + tail_length + _END_MARGIN_SAMPLES


def _trace_step_end(samples: np.ndarray, start: int, rate: int) -> int:
    """Find where a step dies away, by comparing the waveform with an interpolation of it.

    What follows a step is smooth, so the prediction error does not show its end.
    """
    side = round(_SIDE_SECONDS * rate)
    longest = round(_LONGEST_CLICK_SECONDS * rate)
    first = max(0, start - side)
    excerpt = samples[first : start + longest + side].astype(float)
    missing = np.arange(start - first, min(start - first + longest, len(excerpt) - _ORDER))
    model = fit_burg(excerpt[: missing[0]], round(_TRACING_ORDER_SECONDS * rate))
    deviation = np.abs(excerpt[missing] - fill_missing(model, excerpt, missing))
    envelope = maximum_filter1d(deviation, 2 * _SPREAD_SAMPLES + 1)

    # Where the music is too hard to predict, the envelope falls only at its far end. So only its
    # first half is searched, and nothing is traced if it does not fall there.
    has_ended = envelope[: len(envelope) // 2] < _TRACED_SHARE * envelope[:_SPREAD_SAMPLES].max()
    traced_length = int(has_ended.argmax())
    return start + traced_length * 3 // 2  # half as much again covers the faint rest


def _delimit_click(
    samples: np.ndarray,
    start: int,
    stop: int,
    rate: int,
    *,
    is_step: bool,
) -> tuple[Gap, float]:
    """Extend a click over its tail. Return its span, and its peak above the interpolated sound."""
    context = round(_BACKGROUND_SECONDS * rate)
    longest = round(_LONGEST_CLICK_SECONDS * rate)
    first = max(0, start - context)
    excerpt = samples[first : stop + 2 * context].astype(float)
    clean_model = fit_burg(excerpt[: start - first], _ORDER)
    stop = first + _find_tail_end(excerpt, clean_model, stop - first, longest)
    if is_step:
        stop = max(stop, _trace_step_end(samples, start, rate))
    stop = min(stop, first + len(excerpt) - _ORDER)

    missing = np.arange(start, stop) - first
    deviation = excerpt[missing] - fill_missing(clean_model, excerpt, missing)
    return (start, stop), np.abs(deviation).max()


def _confirm_click(
    samples: np.ndarray,
    errors: np.ndarray,
    candidate: Gap,
    rate: int,
    error_ratio: float,
    least_peak: float,
) -> Gap | None:
    """Return the exact samples of the click at a candidate, or None if it is not a click."""
    start, stop = candidate
    is_too_long = stop - start > round(_LONGEST_CLICK_SECONDS * rate)
    if is_too_long or start < 2 * _ORDER or stop > len(samples) - 2 * _ORDER:
        return None

    forward_error = errors[0]
    context = round(_BACKGROUND_SECONDS * rate)
    error_before = forward_error[max(0, start - _ORDER - context) : start - _ORDER]
    error_after = forward_error[stop + _ORDER : stop + _ORDER + context]
    background = max(_measure_background(error_before), _measure_background(error_after))
    threshold = error_ratio * background
    own_errors = errors[:, start - _SPREAD_SAMPLES // 2 : stop + _SPREAD_SAMPLES // 2]
    lesser_peak_error = own_errors.max(axis=1).min()
    if lesser_peak_error < threshold or _is_periodic(forward_error, candidate, rate):
        return None

    # A spike has both errors large in the same sample. A step has not, and may start a note.
    coincident_error = own_errors.min(axis=0).max()
    is_step = coincident_error < lesser_peak_error / 2
    is_faint = coincident_error <= threshold / 2
    is_sure = coincident_error > _SURE_RATIO * threshold
    if not is_sure and _is_note_boundary(samples, start, rate, is_step=is_step, is_faint=is_faint):
        return None

    start = _find_start(forward_error, candidate, background)
    click, peak = _delimit_click(samples, start, stop, rate, is_step=is_step)
    return click if peak >= least_peak else None


def find_clicks(samples: np.ndarray, rate: int, loudest_rms: float, sensitivity: float) -> list[Gap]:
    """Find the clicks in [sample] audio, in order.

    `loudest_rms` is the level of the recording's loudest moment. `sensitivity` runs from 0 to 1.
    """
    error_ratio = max(scale_threshold(_ERROR_RATIO, sensitivity), _START_RATIO)
    least_peak = scale_threshold(_LEAST_PEAK_SHARE, sensitivity) * loudest_rms
    block_size = round(_BLOCK_SECONDS * rate)
    errors = _measure_errors(samples, block_size)
    clicks = []
    for candidate in _find_candidates(errors, block_size, error_ratio, least_peak):
        if click := _confirm_click(samples, errors, candidate, rate, error_ratio, least_peak):
            clicks.append(click)
    return merged(clicks)
