"""Carrying a pitch curve across a hole."""

from dataclasses import dataclass

import numpy as np

_RATES = np.arange(3.5, 8.6, 0.1)  # hertz of vibrato that are tried
_SHORTEST_SECONDS = 0.2  # of curve in which vibrato can be told
_SETTLE_SECONDS = 0.035  # over which the pitch at an edge gives way to the fitted one


@dataclass(frozen=True)
class _Edge:
    """The curve beside a hole, as it would go on: time runs into the hole, from 0 at the last frame before it."""

    centre: float
    depth: float
    hertz: float
    turn: float  # the vibrato's phase at time 0
    left_over: float  # the true pitch at time 0, less the fitted one


def _fit(cents: np.ndarray, seconds: float) -> _Edge:
    """`cents` ends at the edge. Frames nearer to it count for more."""
    time = (np.arange(len(cents)) - (len(cents) - 1)) * seconds
    weights = np.exp(time / 0.3)
    mean = float(np.average(cents, weights=weights**2))
    if len(cents) * seconds < _SHORTEST_SECONDS:
        return _Edge(mean, 0, 5.5, 0, cents[-1] - mean)
    angles = 2 * np.pi * _RATES[:, None] * time
    basis = np.stack(np.broadcast_arrays(np.cos(angles), np.sin(angles), 1, time), axis=2) * weights[:, None]
    target = (cents - mean) * weights
    fits = np.linalg.solve(basis.swapaxes(1, 2) @ basis + 1e-4 * np.eye(4), (target @ basis)[..., None])
    errors = np.square((basis @ fits)[..., 0] - target).sum(axis=1)
    best = int(errors.argmin())
    cosine, sine, offset, _ = fits[best, :, 0]
    without = np.square(target - np.polyval(np.polyfit(time, cents - mean, 1, w=weights), time) * weights).sum()
    belief = float(np.clip((1 - errors[best] / (without + 1e-9) - 0.3) / 0.4, 0, 1))
    centre, turn = mean + 0.5 * offset, -np.arctan2(sine, cosine) / (2 * np.pi)
    return _Edge(centre, belief * np.hypot(cosine, sine), _RATES[best], turn, cents[-1] - centre - belief * cosine)


def interpolate_f0(before: np.ndarray, after: np.ndarray, frames: int, seconds: float) -> np.ndarray:
    """[frame] cents between two curves, one of which may be empty. Vibrato goes on, and arrives in phase."""
    time, span = np.arange(1, frames + 1) * seconds, (frames + 1) * seconds
    if not len(before):
        return interpolate_f0(after[::-1], before, frames, seconds)[::-1]
    left = _fit(before, seconds)
    from_left = left.left_over * np.exp(-time / _SETTLE_SECONDS)
    if not len(after):
        return np.asarray(left.centre + left.depth * np.cos(2 * np.pi * (left.turn + left.hertz * time)) + from_left)
    right, share = _fit(after[::-1], seconds), time / span
    hertz = np.average([left.hertz, right.hertz], weights=[left.depth + 1e-9, right.depth + 1e-9])
    # The right edge was fitted backwards, so its phase is negated. Whole cycles are free; the rest is spread out.
    missing = (-right.turn - left.turn - hertz * span + 0.5) % 1 - 0.5
    start = left.turn if left.depth else left.turn + missing
    phase = start + hertz * time + missing * share * bool(left.depth and right.depth)
    centre, depth = ((1 - share) * a + share * b for a, b in ((left.centre, right.centre), (left.depth, right.depth)))
    from_right = right.left_over * np.exp((time - span) / _SETTLE_SECONDS)
    return np.asarray(centre + depth * np.cos(2 * np.pi * phase) + (1 - share) * from_left + share * from_right)
