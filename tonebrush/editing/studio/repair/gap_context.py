"""Measuring the levels on each side of a gap, and interpolating them across it.

A tone's levels are held as one [row, frame] array of dB. Its rows are the partials, and then the
noise's bins.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....geometry import Geometry
from ....sinusoidal.picture import MASKING_BANDWIDTH_HZ, slots
from ....sinusoidal.synthesis.expression import vibrato_of
from ....sinusoidal.tone import Tone

_TYPICAL_SECONDS = 0.25  # over which a side's typical levels are averaged
_EDGE_FRAMES = 2  # over which its levels at the gap's edge are averaged
_NOISE_EDGE_FRAMES = 6  # the same for the noise, which is more erratic
_SETTLE_SECONDS = 0.05  # the time constant with which edge levels give way to typical ones
_SAME_NOTE_DB = 15.0  # sound that differs more from the edge's level is another note, or a rest
_LEAST_SLOPE_FRAMES = 9  # a shorter side is taken to be level
_STRUCK_DECAY_DB = 3.0  # in a second, beyond which a note is taken to be struck
_CONTINUED_DECAY_DB = 1.5  # in a second, beyond which a fall goes on into the gap
_LEAST_DRIFT_DB = 0.4  # added to each row's drift, so that a steady row may still vary
_DRIFT_FRAMES = 12  # faster movement is too fine for codes to show
_VIBRATO_RIDGE_CENTS = 2  # RMS; a vibrato much shallower than this does not move the levels
_FLOOR_POWER = 1e-18  # keeps the logarithm of silence finite


def _find_masking_power(geometry: Geometry, pitch: int, noise: np.ndarray) -> np.ndarray:
    """Find the [partial, frame] power of the noise around each partial."""
    partial_bins = slots(geometry.axis, pitch).partial_bins
    return np.asarray(np.float32(MASKING_BANDWIDTH_HZ) * noise[partial_bins])


def to_rows(geometry: Geometry, tone: Tone) -> np.ndarray:
    """Convert a tone to [row, frame] dB.

    Each partial has the noise that masks it added, so that its level does not leap when it comes
    and goes.
    """
    partials = tone.partials + _find_masking_power(geometry, tone.pitch, tone.noise)
    power = np.vstack([partials, tone.noise])
    return np.asarray(10 * np.log10(power + np.float32(_FLOOR_POWER)))


def from_rows(geometry: Geometry, like: Tone, rows_db: np.ndarray, cents: np.ndarray) -> Tone:
    """Invert `to_rows`, for a tone with these [frame] cents and the partial tuning of `like`."""
    power = np.exp(rows_db.astype(np.float32) * np.float32(np.log(10) / 10))
    power = np.maximum(power - np.float32(2 * _FLOOR_POWER), 0)
    masked_partials, noise = np.split(power, [len(like.offsets)])
    partials = np.maximum(masked_partials - _find_masking_power(geometry, like.pitch, noise), 0)
    return replace(like, cents=cents, partials=partials, noise=noise)


def mean_db(rows_db: np.ndarray) -> np.ndarray:
    """Average [row, frame] dB over time, as power, giving [row, 1] dB."""
    mean_power = np.mean(10 ** (rows_db / 10), axis=1, keepdims=True)
    return np.asarray(10 * np.log10(mean_power))


@dataclass(frozen=True)
class Side:
    """The sound on one side of a gap.

    Its curves run towards the gap, so those of the right side are reversed. They reach back only
    as far as the level stays near that at the gap's edge.
    """

    tone: Tone  # all that was analysed, and never reversed
    rows_db: np.ndarray  # [row, frame]
    cents: np.ndarray  # [frame]
    total_db: np.ndarray  # [frame]
    frame_seconds: float

    @classmethod
    def of(cls, geometry: Geometry, tone: Tone, *, reverse: bool) -> "Side":
        towards_gap = slice(None, None, -1 if reverse else 1)
        total_db = 10 * np.log10(tone.power(geometry)[towards_gap] + _FLOOR_POWER)
        edge_db = total_db[-_EDGE_FRAMES:].mean()
        other_frames = np.flatnonzero(np.abs(total_db - edge_db) > _SAME_NOTE_DB)
        first = 0
        if len(other_frames):
            first = min(other_frames[-1] + 1, len(total_db) - _EDGE_FRAMES)
        rows_db = to_rows(geometry, tone)[:, towards_gap]
        cents = tone.cents[towards_gap]
        return cls(tone, rows_db[:, first:], cents[first:], total_db[first:], geometry.frame_seconds)

    @property
    def level_db(self) -> float:
        """The total level at the gap's edge."""
        return float(self.total_db[-_EDGE_FRAMES:].mean())

    @property
    def slope_db(self) -> float:
        """The least-squares rise of the total level in each frame towards the gap."""
        frames = len(self.total_db)
        if frames < _LEAST_SLOPE_FRAMES:
            return 0.0
        time = np.arange(frames) - (frames - 1) / 2
        return float(time @ self.total_db / (time @ time))

    @property
    def decays(self) -> bool:
        """Whether a right side dies away as a struck note does."""
        return self.slope_db > _STRUCK_DECAY_DB * self.frame_seconds

    @property
    def continued_slope_db(self) -> float:
        """A left side's change of level in each frame of the gap. Only a decay is continued."""
        is_decaying = self.slope_db < -_CONTINUED_DECAY_DB * self.frame_seconds
        return self.slope_db if is_decaying else 0.0

    @property
    def edge_db(self) -> np.ndarray:
        """The [row, 1] levels at the gap's edge."""
        partials = len(self.tone.offsets)
        partials_db = mean_db(self.rows_db[:partials, -_EDGE_FRAMES:])
        noise_db = mean_db(self.rows_db[partials:, -_NOISE_EDGE_FRAMES:])
        return np.vstack([partials_db, noise_db])

    def measure_typical(self, share: float = 1.0) -> tuple[np.ndarray, float]:
        """Average the levels near the gap, over this share of the usual span.

        Return [row, 1] dB, and the distance in frames from the span's middle to the gap's edge.
        """
        frames = max(_EDGE_FRAMES, round(share * _TYPICAL_SECONDS / self.frame_seconds))
        frames = min(frames, self.rows_db.shape[1])
        return mean_db(self.rows_db[:, -frames:]), (frames - 1) / 2

    def measure_modulation(self) -> np.ndarray:
        """Measure the [row, frame] dB by which each row departs from its moving average."""
        frames = round(_TYPICAL_SECONDS / self.frame_seconds)
        trend_db = uniform_filter1d(self.rows_db, frames, axis=1, mode="reflect")
        return np.asarray(self.rows_db - trend_db)

    def measure_drift(self) -> np.ndarray:
        """Measure the [row, 1] standard deviation, in dB, of each row's slow variation."""
        slow_db = uniform_filter1d(self.rows_db, _DRIFT_FRAMES, axis=1, mode="reflect")
        detrended_db = slow_db - self.slope_db * np.arange(self.rows_db.shape[1])
        return np.asarray(detrended_db.std(axis=1, keepdims=True) + _LEAST_DRIFT_DB)


def _fit_db_per_cent(sides: Sequence[Side]) -> np.ndarray:
    """Fit the [row, 1] dB by which levels follow each cent of vibrato, over a body's resonances.

    It is a ridge regression. Each slope is scaled by its correlation, so a poor fit counts little.
    """
    vibrato_cents = np.concatenate([vibrato_of(side.cents, side.frame_seconds) for side in sides])
    modulation_db = np.hstack([side.measure_modulation() for side in sides])
    covariance = modulation_db @ vibrato_cents
    ridge = _VIBRATO_RIDGE_CENTS**2 * len(vibrato_cents)
    vibrato_energy = vibrato_cents @ vibrato_cents + ridge
    modulation_energy = np.square(modulation_db).sum(axis=1)
    correlation = np.abs(covariance) / np.sqrt(vibrato_energy * modulation_energy + 1e-9)
    return np.asarray((covariance / vibrato_energy * correlation)[:, None])


def _estimate_release_frames(left: Side, right: Side) -> float:
    """Estimate how long the right side takes, at its own rate, to fall from the left's level."""
    drop_db = left.level_db - right.level_db
    fall_db_per_frame = float(np.median(np.diff(right.total_db)))
    return drop_db / fall_db_per_frame if drop_db > 0 and fall_db_per_frame > 0 else np.inf


def _interpolate_typical(left: Side, right: Side, time: np.ndarray) -> np.ndarray:
    """Interpolate [row, frame] dB between the sides' typical levels, at `time` frames into a gap."""
    span = time[-1]
    # Where the level changes much, as over a release, only the frames at the edges are averaged.
    steadiness = float(np.clip(1 - abs(left.level_db - right.level_db) / _SAME_NOTE_DB, 0, 1))
    left_db, frames_before = left.measure_typical(steadiness)
    right_db, frames_after = right.measure_typical(steadiness)
    progress = (time + frames_before) / (span + frames_before + frames_after)
    if steadiness < 1 and (release_frames := _estimate_release_frames(left, right)) < span:
        release_progress = np.maximum(1 - (span - time) / release_frames, 0)
        progress = steadiness * progress + (1 - steadiness) * release_progress
    return np.asarray(left_db + (right_db - left_db) * progress)


def interpolate_levels(left: Side | None, right: Side | None, vibrato_cents: np.ndarray) -> np.ndarray:
    """Interpolate [row, frame] dB through a gap that has at least one side.

    The levels start and end at the edges' own, and follow the sides' typical ones in between.
    `vibrato_cents` covers the gap and one more frame at each end, which the result leaves out.
    """
    sides = [side for side in (left, right) if side]
    time = np.arange(len(vibrato_cents), dtype=np.float32)  # in frames
    span = time[-1]
    if left and right:
        trend_db = _interpolate_typical(left, right, time)
    else:
        typical_db, frames_before = sides[0].measure_typical()
        slope_db = left.continued_slope_db if left else 0
        trend_db = typical_db + slope_db * (time + frames_before)
    modulated_db = trend_db + _fit_db_per_cent(sides) * vibrato_cents

    levels_db = modulated_db
    for side, edge_frame, distance in ((left, 0, time), (right, -1, span - time)):
        if side:
            mismatch_db = side.edge_db - modulated_db[:, [edge_frame]]
            settling = np.exp(-distance * side.frame_seconds / _SETTLE_SECONDS)
            weight = settling * (1 - distance / span)
            levels_db = levels_db + mismatch_db * weight
    return np.asarray(levels_db[:, 1:-1])
