"""Autoregressive models of audio: fitting one, continuing a signal with it, and filling in missing samples.

A model is its prediction error filter: float64 [order + 1] coefficients, of which the first is 1.
"""

import numpy as np
import scipy.fft
import scipy.linalg
from numba import njit

from .kernels import JIT_OPTIONS

#: White noise at this share of the signal's power is assumed, so that pure tones and band-limited audio stay solvable.
_NOISE_FLOOR = 1e-10


@njit(**JIT_OPTIONS, inline="always")
def _dot(first: np.ndarray, second: np.ndarray, count: int) -> float:
    total = 0.0
    for index in range(count):
        total += first[index] * second[index]
    return total


@njit(**JIT_OPTIONS)
def _burg_recursion(samples: np.ndarray, backwards: np.ndarray, correlation: np.ndarray, order: int) -> np.ndarray:
    """`backwards` is `samples` reversed. Each vector has a reversed twin, so that every inner loop runs forwards."""
    length, size = len(samples), order + 2
    model, gradient, row = np.zeros(size), np.zeros(size), np.zeros(size)
    flipped_model, flipped_gradient = np.zeros(size), np.zeros(size)
    model[0] = 1.0
    gradient[0] = 2 * correlation[0] - samples[0] ** 2 - backwards[0] ** 2
    gradient[1] = row[size - 1] = 2 * correlation[1]
    for stage in range(1, order + 1):
        count = stage + 1
        for index in range(count):
            flipped_model[index], flipped_gradient[index] = model[stage - index], gradient[stage - index]
        error = _dot(model, gradient, count)
        reflection = -_dot(model, flipped_gradient, count) / error if error > 0 else 1.0
        if not abs(reflection) < 1:  # rounding has overtaken what is left to predict
            break
        for index in range(count):
            model[index] += reflection * flipped_model[index]
        # The new row of the covariance matrix grows at its front, so it is kept at the end of its array.
        newest = row[size - count :]
        newest[0] = 2 * correlation[stage + 1]
        first, last, older = samples[stage], backwards[stage], newest[1:]
        for index in range(stage):
            older[index] -= samples[index] * first + backwards[index] * last
        head, tail = backwards[length - count :], samples[length - count :]
        head_error, tail_error = _dot(head, model, count), _dot(tail, model, count)
        for index in range(count):
            gradient[index] += (
                reflection * flipped_gradient[index] - head[index] * head_error - tail[index] * tail_error
            )
        gradient[count] = _dot(newest, model, count)
    return model[: order + 1]


def autocorrelation(samples: np.ndarray, lags: int) -> np.ndarray:
    """[lag] sums of products, for lags from 0 to `lags` − 1."""
    size = scipy.fft.next_fast_len(len(samples) + lags, real=True)
    spectrum = scipy.fft.rfft(samples, size)
    return np.asarray(scipy.fft.irfft(np.square(spectrum.real) + np.square(spectrum.imag), size)[:lags])


def fit_burg(samples: np.ndarray, order: int) -> np.ndarray:
    """The model of [sample] by Burg's method, in its fast form (Vos, 2013). The order is at most half the length."""
    samples, order = np.ascontiguousarray(samples, np.float64), min(order, len(samples) // 2 - 1)
    if order < 1 or not samples.any():
        return np.ones(1)
    correlation = autocorrelation(samples, order + 2)
    correlation[0] *= 1 + _NOISE_FLOOR
    return np.asarray(_burg_recursion(samples, samples[::-1].copy(), correlation, order))


@njit(**JIT_OPTIONS)
def _run_filter(buffer: np.ndarray, flipped: np.ndarray) -> None:
    """In place, from sample `len(flipped)` on: each sample has its prediction from those before it added."""
    order = len(flipped)
    for index in range(len(buffer) - order):
        buffer[index + order] -= _dot(buffer[index:], flipped, order)


def synthesise(model: np.ndarray, history: np.ndarray, excitation: np.ndarray) -> np.ndarray:
    """The samples that follow `history`, if their prediction errors are `excitation`. Zeros give the extrapolation."""
    order = len(model) - 1
    known = history[max(0, len(history) - order) :]
    buffer = np.r_[np.zeros(order - len(known)), known, excitation]
    _run_filter(buffer, model[:0:-1].copy())
    return np.asarray(buffer[order:])


def _convolve(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    length = len(first) + len(second) - 1
    size = scipy.fft.next_fast_len(length, real=True)
    return np.asarray(scipy.fft.irfft(scipy.fft.rfft(first, size) * scipy.fft.rfft(second, size), size)[:length])


@njit(**JIT_OPTIONS)
def _solve_toeplitz(column: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    """Levinson's recursion, for a symmetric positive definite matrix with this first column."""
    size = len(right_side)
    solution, flipped_column = np.zeros(size), column[::-1].copy()
    # The predictor grows at its end, and its reversal at its front.
    predictor, flipped, error = np.zeros(size), np.zeros(size), column[0]
    predictor[0] = flipped[size - 1] = 1.0
    solution[0] = right_side[0] / error
    for stage in range(1, size):
        lags, backward = flipped_column[size - 1 - stage :], flipped[size - 1 - stage :]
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


def fill_missing(model: np.ndarray, samples: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The values at the rising `missing` indices that give [sample] the least prediction error.

    This is the least-squares step of Janssen, Veldhuis and Vries (1986). `samples` should reach the model's order past
    them on both sides, and holds a first guess at them, which is kept if the system cannot be solved.
    """
    order = len(model) - 1
    kernel = autocorrelation(model, order + 1)
    first = max(0, int(missing[0]) - order)
    near = samples[first : int(missing[-1]) + order + 1]
    gradient = _convolve(near, np.r_[kernel[:0:-1], kernel])[missing - first + order]
    column = np.zeros(int(missing[-1] - missing[0]) + 1)
    column[: order + 1] = kernel[: len(column)]
    column[0] *= 1 + 1e-13
    if len(column) == len(missing):
        correction = _solve_toeplitz(column, gradient)
    else:
        try:
            factor = scipy.linalg.cho_factor(column[np.abs(missing[:, None] - missing)], check_finite=False)
            correction = scipy.linalg.cho_solve(factor, gradient, check_finite=False)
        except scipy.linalg.LinAlgError:
            correction = np.zeros(len(missing))
    return np.asarray(samples[missing] - correction if np.isfinite(correction).all() else samples[missing])
