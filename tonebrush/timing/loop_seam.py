"""Making a loop's seam continuous again after an edit."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.signal

from ..dsp.crossfade import crossfade
from ..dsp.windows import raised_cosine

_FADE_SECONDS = (0.002, 0.005, 0.01, 0.02, 0.04)  # tried in turn
_CONTEXT_SECONDS = 0.06  # at each end of the loop, to which the predictor is fitted
#: `mend_seam` neither reads nor changes a sample that lies further than this from a loop point.
REACH_SECONDS = _CONTEXT_SECONDS
_ORDER = 32  # of the linear predictor
_NOISE_SHARE = 1e-5  # of the power is assumed to be white noise, so that the fit is well conditioned
_CLICK_RATIO = 1.05  # a prediction error this many times the sound's own largest is a click
_INAUDIBLE_ERROR = 2.0**-15  # one step of 16-bit audio


@dataclass(frozen=True)
class SeamPatch:
    """New samples for a stretch around a loop's end."""

    start: int  # the first sample that they replace
    samples: np.ndarray  # [sample, channel]


@dataclass(frozen=True)
class _Predictor:
    """A linear predictor of one channel."""

    error_filter: np.ndarray  # 1, then the negated weights of the samples before
    largest_error: float  # within the excerpts that it was fitted to

    @classmethod
    def fit(cls, *excerpts: np.ndarray) -> "_Predictor":
        """Fit one predictor to several [sample] excerpts, by the autocorrelation method."""
        correlation = np.zeros(_ORDER + 1)
        for excerpt in excerpts:
            tapered = excerpt * np.hanning(len(excerpt))
            for lag in range(_ORDER + 1):
                correlation[lag] += tapered[lag:] @ tapered[: len(tapered) - lag]
        correlation[0] = correlation[0] * (1 + _NOISE_SHARE) + 1e-30
        weights = scipy.linalg.solve_toeplitz(correlation[:-1], correlation[1:])
        error_filter = np.r_[1, -weights]
        largest_error = max(_measure_peak_error(excerpt, error_filter) for excerpt in excerpts)
        return cls(error_filter, largest_error)

    def finds_click(self, *excerpts: np.ndarray) -> bool:
        """Whether there is a click when these [sample] excerpts are played one after the other."""
        peak_error = _measure_peak_error(np.concatenate(excerpts), self.error_filter)
        return peak_error > max(_CLICK_RATIO * self.largest_error, _INAUDIBLE_ERROR)

    def extrapolate_backwards(self, excerpt: np.ndarray, count: int) -> np.ndarray:
        """Predict the `count` samples that would lead up to a [sample] excerpt."""
        state = scipy.signal.lfiltic([1], self.error_filter, excerpt[:_ORDER])
        backwards, _ = scipy.signal.lfilter([1], self.error_filter, np.zeros(count), zi=state)
        return np.asarray(backwards[::-1])


def _measure_peak_error(samples: np.ndarray, error_filter: np.ndarray) -> float:
    return float(np.abs(np.convolve(samples, error_filter, "valid")).max())


def _crossfade_channel(leaving: np.ndarray, arriving: np.ndarray) -> np.ndarray:
    """Crossfade [sample] audio at constant power, or at constant gain where that would clip."""
    if not len(leaving):
        return leaving
    faded = crossfade(leaving[:, None], arriving[:, None])[:, 0]
    ceiling = max(1.0, np.abs(leaving).max(), np.abs(arriving).max())
    if np.abs(faded).max() <= ceiling:
        return faded
    share = raised_cosine(np.linspace(0, 1, len(leaving)))
    return np.asarray(leaving * (1 - share) + arriving * share)


def _find_clicking_channels(loop: np.ndarray, rate: int) -> dict[int, _Predictor]:
    """Return a predictor for each channel in which a [sample, channel] loop clicks at its seam."""
    context = round(_CONTEXT_SECONDS * rate)
    predictors = {}
    for index, channel in enumerate(loop.T):
        opening = channel[:context]
        ending = channel[-context:]
        predictor = _Predictor.fit(opening, ending)
        if predictor.finds_click(ending, opening):
            predictors[index] = predictor
    return predictors


def _fade_loop_end(
    channel: np.ndarray,
    start: int,
    stop: int,
    fade: int,
    predictor: _Predictor,
) -> tuple[np.ndarray, bool]:
    """Fade the loop's last `fade` samples into those that lead up to its start.

    Return the new samples, and whether the seam still clicks with them.
    """
    lead_in = channel[max(0, start - fade) : start]
    if missing := fade - len(lead_in):  # the loop starts too near the first sample
        lead_in = np.r_[predictor.extrapolate_backwards(channel, missing), lead_in]
    ending = _crossfade_channel(channel[stop - fade : stop], lead_in)
    before = channel[stop - fade - _ORDER : stop - fade]
    after = channel[start : start + _ORDER]
    return ending, predictor.finds_click(before, ending, after)


def mend_seam(samples: np.ndarray, rate: int, start: int, stop: int) -> SeamPatch | None:
    """Make a patch that smooths the jump from a loop's end to its start, or None if it is smooth.

    `samples` is [sample, channel] at `rate` hertz, and is not changed. `start` is the loop's first
    sample within it, and `stop` is one past the last. The loop may run forwards or backwards. One
    that alternates has no seam.

    The patch covers `stop - fade` to `stop + fade`, or to the end of `samples`. Before `stop`, the
    loop fades into the sound that leads up to its start. After `stop`, the loop's start fades into
    the old sound, for players that go on to the release. `fade` is the shortest of 2, 5, 10, 20
    and 40 ms that leaves no click, and at most half of the loop. A channel that had no click keeps
    its samples bit for bit. A loop of 64 samples or fewer is left alone.
    """
    length = len(samples)
    if not 0 <= start < stop <= length:
        raise ValueError(f"the loop {start} to {stop} does not lie within the {length} samples")
    if stop - start <= 2 * _ORDER:
        return None
    predictors = _find_clicking_channels(samples[start:stop], rate)
    if not predictors:
        return None

    endings = {}
    for seconds in _FADE_SECONDS:
        fade = min(round(seconds * rate), (stop - start) // 2)
        still_clicks = False
        for index, predictor in predictors.items():
            endings[index], clicks = _fade_loop_end(samples[:, index], start, stop, fade, predictor)
            still_clicks |= clicks
        if not still_clicks:
            break

    patch = samples[stop - fade : stop + fade].copy()
    release = patch[fade:]
    opening = samples[start : start + len(release)]
    for index, ending in endings.items():
        patch[:fade, index] = ending
        release[:, index] = _crossfade_channel(opening[:, index], release[:, index])
    return SeamPatch(stop - fade, patch)
