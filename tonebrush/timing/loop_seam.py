"""Making a loop's seam continuous again after an edit."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.signal

from ..dsp.crossfade import crossfade

_FADE_SECONDS = (0.002, 0.005, 0.01, 0.02, 0.04)  # tried in turn
_CONTEXT_SECONDS = 0.06  # at each end of the loop, from which the sound's own roughness is measured
#: `mend_seam` neither reads nor changes a sample that lies further than this from a loop point.
REACH_SECONDS = _CONTEXT_SECONDS
_ORDER = 32  # of the linear predictor
_NOISE_SHARE = 1e-5  # of the power: white noise that the predictor assumes, so that it is well conditioned
_CLICK_RATIO = 2.0  # a prediction error this many times the sound's own largest is a click
_INAUDIBLE = 2.0**-15


@dataclass(frozen=True)
class SeamPatch:
    """New samples for a stretch around a loop's end."""

    start: int  # the first sample that they replace
    samples: np.ndarray  # [sample, channel]


@dataclass(frozen=True)
class _Predictor:
    """A linear predictor of one channel, by the autocorrelation method."""

    error_filter: np.ndarray  # 1, then the negated weights of the samples before
    largest_error: float  # within the stretches that it was fitted to

    @classmethod
    def fitted(cls, *stretches: np.ndarray) -> "_Predictor":
        windowed = [stretch * np.hanning(len(stretch)) for stretch in stretches]
        lags = np.array([sum(part[lag:] @ part[: len(part) - lag] for part in windowed) for lag in range(_ORDER + 1)])
        lags[0] = lags[0] * (1 + _NOISE_SHARE) + 1e-30
        error_filter = np.r_[1, -scipy.linalg.solve_toeplitz(lags[:-1], lags[1:])]
        errors = (np.abs(np.convolve(stretch, error_filter, "valid")).max() for stretch in stretches)
        return cls(error_filter, float(max(errors)))

    def clicks(self, *pieces: np.ndarray) -> bool:
        """Whether the pieces, played one after the other, hold a sample that the sound before it does not lead to."""
        errors = np.abs(np.convolve(np.concatenate(pieces), self.error_filter, "valid"))
        return bool(errors.max() > max(_CLICK_RATIO * self.largest_error, _INAUDIBLE))

    def extended_backwards(self, stretch: np.ndarray, count: int) -> np.ndarray:
        """The `count` samples that would lead up to the stretch."""
        state = scipy.signal.lfiltic([1], self.error_filter, stretch[:_ORDER])
        return np.asarray(scipy.signal.lfilter([1], self.error_filter, np.zeros(count), zi=state)[0][::-1])


def _faded(leaving: np.ndarray, arriving: np.ndarray) -> np.ndarray:
    """One channel, crossfaded at a steady power, or at a steady gain where that would clip."""
    if not len(leaving):
        return leaving
    faded = crossfade(leaving[:, None], arriving[:, None])[:, 0]
    if np.abs(faded).max() <= max(1.0, np.abs(leaving).max(), np.abs(arriving).max()):
        return faded
    share = np.sin(np.linspace(0, np.pi / 2, len(leaving))) ** 2
    return np.asarray(leaving * (1 - share) + arriving * share)


def _loop_end(channel: np.ndarray, start: int, stop: int, fade: int, predictor: _Predictor) -> np.ndarray:
    """The loop's last `fade` samples, faded into those that lead up to its start."""
    lead_in = channel[max(0, start - fade) : start]
    if missing := fade - len(lead_in):  # the loop starts too near the first sample
        lead_in = np.r_[predictor.extended_backwards(channel, missing), lead_in]
    return _faded(channel[stop - fade : stop], lead_in)


def mend_seam(samples: np.ndarray, rate: int, start: int, stop: int) -> SeamPatch | None:
    """What makes the jump from a loop's end to its start continuous, or None if it already is.

    `samples` is [sample, channel] at `rate` hertz, and is not changed. `start` is the loop's first sample within it,
    and `stop` is one past the last. The loop may run forwards or backwards. One that alternates has no seam.

    The patch covers `stop - fade` to `stop + fade`, or to the end of `samples`. Before `stop`, the loop fades into the
    sound that leads up to its start. After `stop`, the loop's start fades into the old sound, for players that go on to
    the release. `fade` is the shortest of 2, 5, 10, 20 and 40 ms that leaves no click, and at most half of the loop. A
    channel that had no click keeps its samples bit for bit. A loop of 64 samples or fewer is left alone.
    """
    if not 0 <= start < stop <= len(samples):
        raise ValueError(f"the loop {start} to {stop} does not lie within the {len(samples)} samples")
    if stop - start <= 2 * _ORDER:
        return None
    context = min(round(_CONTEXT_SECONDS * rate), stop - start)
    broken = {}
    for index, channel in enumerate(samples.T):
        opening, ending = channel[start : start + context], channel[stop - context : stop]
        predictor = _Predictor.fitted(opening, ending)
        if predictor.clicks(ending, opening):
            broken[index] = predictor
    if not broken:
        return None

    for seconds in _FADE_SECONDS:
        fade = min(round(seconds * rate), (stop - start) // 2)
        ends = {index: _loop_end(samples[:, index], start, stop, fade, broken[index]) for index in broken}
        before, after = samples[stop - fade - _ORDER : stop - fade], samples[start : start + _ORDER]
        if not any(broken[index].clicks(before[:, index], end, after[:, index]) for index, end in ends.items()):
            break
    patch = samples[stop - fade : stop + fade].copy()
    release = patch[fade:]
    for index, end in ends.items():
        patch[:fade, index] = end
        release[:, index] = _faded(samples[start : start + len(release), index], release[:, index])
    return SeamPatch(stop - fade, patch)
