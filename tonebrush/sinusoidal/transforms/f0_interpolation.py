"""Carrying an f0 curve across a gap, with its vibrato or its slide."""

from dataclasses import dataclass

import numpy as np

_VIBRATO_RATES_HZ = np.arange(3.5, 8.6, 0.1)  # that are tried
_USUAL_VIBRATO_HZ = 5.5
_SHORTEST_SECONDS = 0.2  # of curve in which vibrato can be told
_MEMORY_SECONDS = 0.3  # the time constant with which frames lose their weight away from the gap
_SETTLE_SECONDS = 0.035  # over which the pitch at an edge gives way to the fitted one
_SLIDE_CENTS_PER_SECOND = 200.0  # a slower trend is drift, which does not go on
_MAX_SLIDE_ERROR = 0.05  # as a share of the curve's variance; a looser fit is no slide
_MIN_SLIDE_SHARE = 0.4  # of the slope that would cross the gap, for a slide to be on its way
_RIDGE = 1e-4  # keeps the least-squares fit solvable where its terms are nearly alike
# A sinusoid always explains some of what a line leaves. Over these shares, it becomes a vibrato.
_CHANCE_EXPLAINED_SHARE = 0.3
_EXPLAINED_SHARE_RAMP = 0.4


@dataclass(frozen=True)
class _EdgeFit:
    """The curve beside a gap, continued. Time runs into the gap, from 0 at the frame before it."""

    centre_cents: float
    slope: float  # cents in a second, if the pitch slides
    depth_cents: float
    rate_hz: float
    phase_turns: float  # of the vibrato at time 0
    residual_cents: float  # the true pitch at time 0, less the fitted one


def _fit_edge(cents: np.ndarray, frame_seconds: float) -> _EdgeFit:
    """Fit a line and a sinusoid, by weighted least squares, to [frame] cents that end at a gap."""
    seconds = (np.arange(len(cents)) - (len(cents) - 1)) * frame_seconds
    weights = np.exp(seconds / _MEMORY_SECONDS)
    mean_cents = float(np.average(cents, weights=weights**2))
    if len(cents) * frame_seconds < _SHORTEST_SECONDS:
        return _EdgeFit(
            centre_cents=mean_cents,
            slope=0,
            depth_cents=0,
            rate_hz=_USUAL_VIBRATO_HZ,
            phase_turns=0,
            residual_cents=cents[-1] - mean_cents,
        )

    angles = 2 * np.pi * _VIBRATO_RATES_HZ[:, None] * seconds
    terms = np.broadcast_arrays(np.cos(angles), np.sin(angles), 1, seconds)
    basis = np.stack(terms, axis=2) * weights[:, None]  # [rate, frame, term]
    target = (cents - mean_cents) * weights
    gram = basis.swapaxes(1, 2) @ basis + _RIDGE * np.eye(len(terms))
    fits = np.linalg.solve(gram, (target @ basis)[..., None])
    errors = np.square((basis @ fits)[..., 0] - target).sum(axis=1)
    best = int(errors.argmin())
    cosine, sine, offset_cents, slope = fits[best, :, 0]

    # The vibrato is believed as far as it explains what a line alone does not.
    line = np.polyval(np.polyfit(seconds, cents - mean_cents, 1, w=weights), seconds)
    line_error = np.square(target - line * weights).sum()
    explained = 1 - errors[best] / (line_error + 1e-9)
    confidence = float(np.clip((explained - _CHANCE_EXPLAINED_SHARE) / _EXPLAINED_SHARE_RAMP, 0, 1))

    fits_closely = errors[best] < _MAX_SLIDE_ERROR * np.square(target).sum()
    slides = abs(slope) > _SLIDE_CENTS_PER_SECOND and fits_closely
    centre_cents = mean_cents + (offset_cents if slides else offset_cents / 2)
    return _EdgeFit(
        centre_cents=centre_cents,
        slope=slope * slides,
        depth_cents=confidence * np.hypot(cosine, sine),
        rate_hz=_VIBRATO_RATES_HZ[best],
        phase_turns=-np.arctan2(sine, cosine) / (2 * np.pi),
        residual_cents=cents[-1] - centre_cents - confidence * cosine,
    )


def is_slide(before: np.ndarray, after: np.ndarray, frames: int, frame_seconds: float) -> bool:
    """Whether the [frame] cents on either side of a gap of `frames` head for the other side."""
    needed_slope = (after[0] - before[-1]) / ((frames + 1) * frame_seconds)
    slope_before = _fit_edge(before, frame_seconds).slope
    slope_after = -_fit_edge(after[::-1], frame_seconds).slope
    agreement = max(slope_before * needed_slope, slope_after * needed_slope)
    return agreement > _MIN_SLIDE_SHARE * needed_slope**2


def interpolate_f0(before: np.ndarray, after: np.ndarray, frames: int, frame_seconds: float) -> np.ndarray:
    """Interpolate [frame] cents between two curves, one of which may be empty.

    Vibrato goes on through the gap, and arrives in phase.
    """
    if not len(before):
        return interpolate_f0(after[::-1], before, frames, frame_seconds)[::-1]
    seconds = np.arange(1, frames + 1) * frame_seconds
    left = _fit_edge(before, frame_seconds)
    left_residual = left.residual_cents * np.exp(-seconds / _SETTLE_SECONDS)
    if not len(after):
        phase_turns = left.phase_turns + left.rate_hz * seconds
        vibrato_cents = left.depth_cents * np.cos(2 * np.pi * phase_turns)
        return np.asarray(left.centre_cents + vibrato_cents + left_residual)

    gap_seconds = (frames + 1) * frame_seconds
    progress = seconds / gap_seconds
    right = _fit_edge(after[::-1], frame_seconds)
    right_residual = right.residual_cents * np.exp((seconds - gap_seconds) / _SETTLE_SECONDS)
    rate_weights = [left.depth_cents + 1e-9, right.depth_cents + 1e-9]
    rate_hz = np.average([left.rate_hz, right.rate_hz], weights=rate_weights)

    # The right edge was fitted backwards, so its phase is negated. The phase error, less whole
    # cycles, is spread over the gap.
    error_turns = -right.phase_turns - left.phase_turns - rate_hz * gap_seconds
    error_turns = (error_turns + 0.5) % 1 - 0.5
    first_turns = left.phase_turns if left.depth_cents else left.phase_turns + error_turns
    both_have_vibrato = bool(left.depth_cents and right.depth_cents)
    phase_turns = first_turns + rate_hz * seconds + error_turns * progress * both_have_vibrato

    centre_cents = (1 - progress) * left.centre_cents + progress * right.centre_cents
    depth_cents = (1 - progress) * left.depth_cents + progress * right.depth_cents
    residual_cents = (1 - progress) * left_residual + progress * right_residual
    return np.asarray(centre_cents + depth_cents * np.cos(2 * np.pi * phase_turns) + residual_cents)
