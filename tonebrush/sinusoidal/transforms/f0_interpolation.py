"""Carrying an f0 curve across a gap, with its vibrato or its slide."""

from dataclasses import dataclass

import numpy as np

_VIBRATO_RATES_HZ = np.arange(3.5, 8.6, 0.1)  # that are tried
_USUAL_VIBRATO_HZ = 5.5
_SHORTEST_SECONDS = 0.2  # of curve in which vibrato can be told
_MEMORY_SECONDS = 0.3  # the time constant with which frames lose their weight away from the gap
_SETTLE_SECONDS = 0.035  # over which the pitch at an edge gives way to the fitted one
_SLIDE_CENTS_PER_SECOND = 200.0  # a slower trend is drift, which does not go on


@dataclass(frozen=True)
class _EdgeFit:
    """The curve beside a gap, as it would go on. Time runs into the gap, from 0 at the last frame before it."""

    centre_cents: float
    slope: float  # cents in a second, if the pitch slides
    depth_cents: float
    rate_hz: float
    phase_turns: float  # of the vibrato at time 0
    residual_cents: float  # the true pitch at time 0, less the fitted one


def _fit_edge(cents: np.ndarray, frame_seconds: float) -> _EdgeFit:
    """A line and a sinusoid, fitted by weighted least squares to [frame] `cents` that end at the edge."""
    time = (np.arange(len(cents)) - (len(cents) - 1)) * frame_seconds
    weights = np.exp(time / _MEMORY_SECONDS)
    mean = float(np.average(cents, weights=weights**2))
    if len(cents) * frame_seconds < _SHORTEST_SECONDS:
        return _EdgeFit(mean, 0, 0, _USUAL_VIBRATO_HZ, 0, cents[-1] - mean)

    angles = 2 * np.pi * _VIBRATO_RATES_HZ[:, None] * time
    basis = np.stack(np.broadcast_arrays(np.cos(angles), np.sin(angles), 1, time), axis=2) * weights[:, None]
    target = (cents - mean) * weights
    fits = np.linalg.solve(basis.swapaxes(1, 2) @ basis + 1e-4 * np.eye(4), (target @ basis)[..., None])
    errors = np.square((basis @ fits)[..., 0] - target).sum(axis=1)
    best = int(errors.argmin())
    cosine, sine, offset, slope = fits[best, :, 0]

    # The vibrato is believed as far as it explains what a line alone does not.
    line = np.polyval(np.polyfit(time, cents - mean, 1, w=weights), time)
    explained = 1 - errors[best] / (np.square(target - line * weights).sum() + 1e-9)
    belief = float(np.clip((explained - 0.3) / 0.4, 0, 1))
    slides = abs(slope) > _SLIDE_CENTS_PER_SECOND and errors[best] < 0.05 * np.square(target).sum()
    centre = mean + (offset if slides else offset / 2)
    depth, phase = belief * np.hypot(cosine, sine), -np.arctan2(sine, cosine) / (2 * np.pi)
    residual = cents[-1] - centre - belief * cosine
    return _EdgeFit(centre, slope * slides, depth, _VIBRATO_RATES_HZ[best], phase, residual)


def is_slide(before: np.ndarray, after: np.ndarray, frames: int, frame_seconds: float) -> bool:
    """Whether the cents on one side of a gap of this many frames are already on their way to those on the other."""
    needed_slope = (after[0] - before[-1]) / ((frames + 1) * frame_seconds)
    slopes = _fit_edge(before, frame_seconds).slope, -_fit_edge(after[::-1], frame_seconds).slope
    return max(slope * needed_slope for slope in slopes) > 0.4 * needed_slope**2


def interpolate_f0(before: np.ndarray, after: np.ndarray, frames: int, frame_seconds: float) -> np.ndarray:
    """[frame] cents between two curves, one of which may be empty. Vibrato goes on, and arrives in phase."""
    if not len(before):
        return interpolate_f0(after[::-1], before, frames, frame_seconds)[::-1]
    time, span = np.arange(1, frames + 1) * frame_seconds, (frames + 1) * frame_seconds
    left = _fit_edge(before, frame_seconds)
    from_left = left.residual_cents * np.exp(-time / _SETTLE_SECONDS)
    if not len(after):
        vibrato = left.depth_cents * np.cos(2 * np.pi * (left.phase_turns + left.rate_hz * time))
        return np.asarray(left.centre_cents + vibrato + from_left)

    right, progress = _fit_edge(after[::-1], frame_seconds), time / span
    from_right = right.residual_cents * np.exp((time - span) / _SETTLE_SECONDS)
    rate_hz = np.average([left.rate_hz, right.rate_hz], weights=[left.depth_cents + 1e-9, right.depth_cents + 1e-9])
    # The right edge was fitted backwards, so its phase is negated. Whole cycles are free, and the rest is spread out.
    missing_turns = (-right.phase_turns - left.phase_turns - rate_hz * span + 0.5) % 1 - 0.5
    first_turns = left.phase_turns if left.depth_cents else left.phase_turns + missing_turns
    phase = first_turns + rate_hz * time + missing_turns * progress * bool(left.depth_cents and right.depth_cents)
    centre = (1 - progress) * left.centre_cents + progress * right.centre_cents
    depth = (1 - progress) * left.depth_cents + progress * right.depth_cents
    residual = (1 - progress) * from_left + progress * from_right
    return np.asarray(centre + depth * np.cos(2 * np.pi * phase) + residual)
