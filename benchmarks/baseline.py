"""Textbook autoregressive extrapolation, which shares no code with the product's repairs."""

import numpy as np
from scipy.signal import lfilter, lfiltic

_ORDER_SECONDS, _CONTEXT_SECONDS = 0.043, 0.171


def _burg(samples: np.ndarray, order: int) -> np.ndarray:
    """The coefficients of the prediction error filter."""
    forward, backward, coefficients = samples[1:], samples[:-1], np.ones(1)
    for _ in range(order):
        reflection = -2 * (forward @ backward) / (forward @ forward + backward @ backward + 1e-30)
        coefficients = np.r_[coefficients, 0] + reflection * np.r_[0, coefficients[::-1]]
        forward, backward = (forward + reflection * backward)[1:], (backward + reflection * forward)[:-1]
    return coefficients


def _extrapolate(history: np.ndarray, count: int, rate: int) -> np.ndarray:
    history = history[-round(_CONTEXT_SECONDS * rate) :].astype(float)
    coefficients = _burg(history, round(_ORDER_SECONDS * rate))
    return np.asarray(lfilter([1], coefficients, np.zeros(count), zi=lfiltic([1], coefficients, history[::-1]))[0])


def fill_by_extrapolation(samples: np.ndarray, start: int, stop: int, rate: int) -> np.ndarray:
    """A copy of [sample] whose gap is a crossfade of what each side predicts."""
    forwards = _extrapolate(samples[:start], stop - start, rate)
    backwards = _extrapolate(samples[stop:][::-1], stop - start, rate)[::-1]
    falling = np.cos(np.linspace(0, np.pi / 2, stop - start)) ** 2
    return np.concatenate([samples[:start], falling * forwards + (1 - falling) * backwards, samples[stop:]])
