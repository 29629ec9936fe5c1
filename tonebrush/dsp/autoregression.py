"""Autoregressive models of audio: fitting one, extrapolating, and filling in missing samples.

A model is its prediction error filter: float64 [order + 1] coefficients, of which the first is 1.
"""

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.signal
from numba import njit

from .framing import squared_magnitude
from .kernels import JIT_OPTIONS

#: White noise at this share of the signal's power is assumed, so that pure tones and band-limited
#: audio stay solvable.
_NOISE_FLOOR_SHARE = 1e-10
_DIAGONAL_LOADING = 1e-13  # of the diagonal, so that rounding leaves a matrix positive definite


@njit(**JIT_OPTIONS, inline="always")
def _dot(first: np.ndarray, second: np.ndarray, count: int) -> float:
    total = 0.0
    for index in range(count):
        total += first[index] * second[index]
    return total


@njit(**JIT_OPTIONS)
def _burg_recursion(
    samples: np.ndarray,
    backwards: np.ndarray,
    correlation: np.ndarray,
    order: int,
) -> np.ndarray:
    """Raise a model's order one stage at a time, given `order` + 2 lags of autocorrelation.

    `gradient` is the covariance matrix times the model. `backwards` is `samples` reversed. The
    other vectors have reversed copies too, so that every inner loop runs forwards.
    """
    length = len(samples)
    size = order + 2
    model = np.zeros(size)
    gradient = np.zeros(size)
    covariance_row = np.zeros(size)
    flipped_model = np.zeros(size)
    flipped_gradient = np.zeros(size)
    model[0] = 1.0
    gradient[0] = 2 * correlation[0] - samples[0] ** 2 - backwards[0] ** 2
    gradient[1] = covariance_row[size - 1] = 2 * correlation[1]
    for stage in range(1, order + 1):
        count = stage + 1
        for index in range(count):
            flipped_model[index] = model[stage - index]
            flipped_gradient[index] = gradient[stage - index]
        error = _dot(model, gradient, count)
        reflection = -_dot(model, flipped_gradient, count) / error if error > 0 else 1.0
        if not abs(reflection) < 1:  # rounding has overtaken what is left to predict
            break
        for index in range(count):
            model[index] += reflection * flipped_model[index]

        # The covariance matrix's new row grows at its front, so it is kept at its array's end.
        new_row = covariance_row[size - count :]
        new_row[0] = 2 * correlation[stage + 1]
        from_start = samples[stage]
        from_end = backwards[stage]
        old_row = new_row[1:]
        for index in range(stage):
            old_row[index] -= samples[index] * from_start + backwards[index] * from_end

        # The errors at the signal's two ends drop out of the sums as the order rises.
        head = backwards[length - count :]
        tail = samples[length - count :]
        head_error = _dot(head, model, count)
        tail_error = _dot(tail, model, count)
        for index in range(count):
            reflected = reflection * flipped_gradient[index]
            gradient[index] += reflected - head[index] * head_error - tail[index] * tail_error
        gradient[count] = _dot(new_row, model, count)
    return model[: order + 1]


def autocorrelation(samples: np.ndarray, lags: int) -> np.ndarray:
    """Return the unnormalised autocorrelation of [sample] audio, for lags from 0 to `lags` − 1."""
    size = scipy.fft.next_fast_len(len(samples) + lags, real=True)
    spectrum = scipy.fft.rfft(samples, size)
    power = squared_magnitude(spectrum)
    return np.asarray(scipy.fft.irfft(power, size)[:lags])


def fit_burg(samples: np.ndarray, order: int) -> np.ndarray:
    """Fit a model to [sample] audio by Burg's method, in its fast form (Vos, 2013).

    The order is lowered to less than half the length. Silence gives a model of order 0.
    """
    samples = np.ascontiguousarray(samples, np.float64)
    order = min(order, len(samples) // 2 - 1)
    if order < 1 or not samples.any():
        return np.ones(1)
    correlation = autocorrelation(samples, order + 2)
    correlation[0] *= 1 + _NOISE_FLOOR_SHARE
    return np.asarray(_burg_recursion(samples, samples[::-1].copy(), correlation, order))


@njit(**JIT_OPTIONS)
def _run_all_pole_filter(buffer: np.ndarray, flipped_model: np.ndarray) -> None:
    """Filter in place. The buffer's first samples, as many as the order, are the filter's state.

    At orders of 1024 to 4096, `scipy.signal.lfilter` was measured to take 9 to 15 times as long.
    """
    order = len(flipped_model)
    for index in range(len(buffer) - order):
        buffer[index + order] -= _dot(buffer[index:], flipped_model, order)


def synthesise(model: np.ndarray, history: np.ndarray, excitation: np.ndarray) -> np.ndarray:
    """Make the samples that follow [sample] `history` if `excitation` is their prediction error."""
    order = len(model) - 1
    known = history[max(0, len(history) - order) :]
    buffer = np.r_[np.zeros(order - len(known)), known, excitation]
    _run_all_pole_filter(buffer, model[:0:-1].copy())
    return np.asarray(buffer[order:])


def extrapolate(history: np.ndarray, count: int, order: int) -> np.ndarray:
    """Predict the `count` samples that follow [sample] `history`, with a model fitted to it."""
    return synthesise(fit_burg(history, order), history, excitation=np.zeros(count))


@njit(**JIT_OPTIONS)
def _solve_toeplitz(column: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    """Solve a symmetric Toeplitz system with this first column, by Levinson's recursion.

    The result is NaN if the matrix is not positive definite. For 240 to 4800 unknowns,
    `scipy.linalg.solve_toeplitz` was measured to take 4 to 7 times as long, and it holds the
    interpreter lock, which would stop every other edit meanwhile.
    """
    size = len(right_side)
    solution = np.zeros(size)
    flipped_column = column[::-1].copy()
    # The predictor grows at its end, and its reversal at its front.
    predictor = np.zeros(size)
    flipped_predictor = np.zeros(size)
    error = column[0]
    predictor[0] = flipped_predictor[size - 1] = 1.0
    solution[0] = right_side[0] / error
    for stage in range(1, size):
        lags = flipped_column[size - 1 - stage :]
        backward = flipped_predictor[size - 1 - stage :]
        reflection = -_dot(predictor, lags, stage) / error
        if not abs(reflection) < 1:
            return np.full(size, np.nan)
        error *= 1 - reflection * reflection
        step = (right_side[stage] - _dot(solution, lags, stage)) / error
        for index in range(stage + 1):
            forward = predictor[index]
            predictor[index] = forward + reflection * backward[index]
            backward[index] += reflection * forward
            solution[index] += step * backward[index]
    return solution


def _solve_normal_equations(
    model_correlation: np.ndarray,
    missing: np.ndarray,
    gradient: np.ndarray,
) -> np.ndarray:
    """Solve the system whose matrix is the model's autocorrelation at the lags between `missing`.

    The result is zero or not finite if the system cannot be solved.
    """
    column = np.zeros(int(missing[-1] - missing[0]) + 1)
    column[: len(model_correlation)] = model_correlation[: len(column)]
    column[0] *= 1 + _DIAGONAL_LOADING
    is_contiguous = len(column) == len(missing)
    if is_contiguous:
        return np.asarray(_solve_toeplitz(column, gradient))
    matrix = column[np.abs(missing[:, None] - missing)]
    try:
        factor = scipy.linalg.cho_factor(matrix, check_finite=False)
        return np.asarray(scipy.linalg.cho_solve(factor, gradient, check_finite=False))
    except scipy.linalg.LinAlgError:
        return np.zeros(len(missing))


def fill_missing(model: np.ndarray, samples: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Find the values at the rising `missing` indices that minimise the prediction error.

    This is the least-squares step of Janssen, Veldhuis and Vries (1986). The [sample] audio should
    reach the model's order past them on both sides. It holds a first guess at them, which is
    returned if the system cannot be solved.
    """
    order = len(model) - 1
    model_correlation = autocorrelation(model, order + 1)
    two_sided_correlation = np.r_[model_correlation[:0:-1], model_correlation]
    first = max(0, int(missing[0]) - order)
    excerpt = samples[first : int(missing[-1]) + order + 1]
    gradient = scipy.signal.fftconvolve(excerpt, two_sided_correlation)[missing - first + order]
    correction = _solve_normal_equations(model_correlation, missing, gradient)
    guess = samples[missing]
    return np.asarray(guess - correction if np.isfinite(correction).all() else guess)
