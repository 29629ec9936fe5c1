"""What the sound on each side of a gap says of the sound that belongs in it.

A tone's levels are held as one array of dB, [row, frame], whose rows are the partials and then the noise's bins.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...geometry import Geometry
from ...sinusoidal.picture import MASKING_BANDWIDTH_HZ, slots
from ...sinusoidal.synthesis.expression import vibrato_of
from ...sinusoidal.tone import Tone

_TYPICAL_SECONDS = 0.25  # over which a side's usual timbre is taken
_EDGE_FRAMES = (2, 6)  # over which its last levels are taken, for partials and for the more erratic noise
_SETTLE_SECONDS = 0.05  # over which those give way to the usual ones
_SAME_NOTE_DB = 15.0  # sound that differs more from the edge's level is another note, or the rest before this one
_STRUCK_DECAY_DB = 3.0  # in a second, beyond which a note is taken to be struck
_CONTINUED_DECAY_DB = 1.5  # in a second, beyond which a fall goes on into the gap
_LEAST_DRIFT_DB = 0.4
_DRIFT_FRAMES = 12  # faster movement is too fine for codes to show
_FLOOR = 1e-18  # of power


def _masking_power(geometry: Geometry, pitch: int, noise: np.ndarray) -> np.ndarray:
    return np.asarray(np.float32(MASKING_BANDWIDTH_HZ) * noise[slots(geometry.axis, pitch).partial_bins])


def to_rows(geometry: Geometry, tone: Tone) -> np.ndarray:
    """As in a picture, a partial is no lower than the noise that masks it. One that came and went would leap."""
    partials = tone.partials + _masking_power(geometry, tone.pitch, tone.noise)
    return np.asarray(10 * np.log10(np.vstack([partials, tone.noise]) + np.float32(_FLOOR)))


def from_rows(geometry: Geometry, like: Tone, rows: np.ndarray, cents: np.ndarray) -> Tone:
    """The inverse of `to_rows`, for partials that lie as those of `like` do."""
    power = np.maximum(np.exp(rows.astype(np.float32) * np.float32(np.log(10) / 10)) - np.float32(2 * _FLOOR), 0)
    masked_partials, noise = np.split(power, [len(like.offsets)])
    partials = np.maximum(masked_partials - _masking_power(geometry, like.pitch, noise), 0)
    return replace(like, cents=cents, partials=partials, noise=noise)


def mean_db(rows: np.ndarray) -> np.ndarray:
    """[row, 1]: the level of the mean power."""
    return np.asarray(10 * np.log10(np.mean(10 ** (rows / 10), axis=1, keepdims=True)))


@dataclass(frozen=True)
class Side:
    """The sound on one side of a gap. Its curves run towards the gap, so those of the right side are reversed."""

    tone: Tone  # as it was analysed, in its own order of time
    rows: np.ndarray  # as far back as the sound is of one piece
    cents: np.ndarray
    total_db: np.ndarray  # [frame]
    frame_seconds: float

    @classmethod
    def of(cls, geometry: Geometry, tone: Tone, *, reverse: bool) -> "Side":
        order = slice(None, None, -1 if reverse else 1)
        total_db = 10 * np.log10(tone.power(geometry)[order] + _FLOOR)
        unlike = np.flatnonzero(np.abs(total_db - total_db[-2:].mean()) > _SAME_NOTE_DB)
        own = slice(min(unlike[-1] + 1, len(total_db) - 2) if len(unlike) else 0, None)
        rows = to_rows(geometry, tone)[:, order]
        return cls(tone, rows[:, own], tone.cents[order][own], total_db[own], geometry.frame_seconds)

    @property
    def level_db(self) -> float:
        return float(self.total_db[-2:].mean())

    @property
    def slope_db(self) -> float:
        """What it gains in each frame towards the gap."""
        time = np.arange(len(self.total_db)) - (len(self.total_db) - 1) / 2
        return float(time @ self.total_db / (time @ time)) if len(time) > 8 else 0.0

    @property
    def decays(self) -> bool:
        """For a right side: it dies away as a struck note does."""
        return self.slope_db > _STRUCK_DECAY_DB * self.frame_seconds

    @property
    def continued_slope_db(self) -> float:
        """For a left side: what it gains in each frame as it is carried into the gap. Only a decay goes on."""
        return self.slope_db if self.slope_db < -_CONTINUED_DECAY_DB * self.frame_seconds else 0.0

    @property
    def edge_db(self) -> np.ndarray:
        """[row, 1] beside the gap."""
        count, (partial_frames, noise_frames) = len(self.tone.offsets), _EDGE_FRAMES
        return np.vstack([mean_db(self.rows[:count, -partial_frames:]), mean_db(self.rows[count:, -noise_frames:])])

    def typical_db(self, share: float = 1.0) -> tuple[np.ndarray, float]:
        """[row, 1] over this share of the usual span, and how many frames before the edge that span's middle lies."""
        frames = min(self.rows.shape[1], max(2, round(share * _TYPICAL_SECONDS / self.frame_seconds)))
        return mean_db(self.rows[:, -frames:]), (frames - 1) / 2

    def modulation_db(self) -> np.ndarray:
        """[row, frame], less each row's trend."""
        trend = uniform_filter1d(self.rows, round(_TYPICAL_SECONDS / self.frame_seconds), axis=1, mode="reflect")
        return np.asarray(self.rows - trend)

    def drift_db(self) -> np.ndarray:
        """[row, 1]: how much each row moves of itself, slowly enough for codes to show it."""
        slow = uniform_filter1d(self.rows, _DRIFT_FRAMES, axis=1, mode="reflect")
        detrended = slow - self.slope_db * np.arange(self.rows.shape[1])
        return np.asarray(detrended.std(axis=1, keepdims=True) + _LEAST_DRIFT_DB)


def _db_per_cent(sides: Sequence[Side]) -> np.ndarray:
    """[row, 1]: how partials move with the vibrato, over a body's resonances. It is shrunk where it fits badly."""
    vibrato = np.concatenate([vibrato_of(side.cents, side.frame_seconds) for side in sides])
    modulation = np.hstack([side.modulation_db() for side in sides])
    covariance, variance = modulation @ vibrato, vibrato @ vibrato + 4 * len(vibrato)
    correlation = np.abs(covariance) / np.sqrt(variance * np.square(modulation).sum(axis=1) + 1e-9)
    return np.asarray((covariance / variance * correlation)[:, None])


def _release_frames(left: Side, right: Side) -> float:
    """For how long the right side must have been falling, at its own rate, to have started at the left's level."""
    drop_db = left.level_db - right.level_db
    fall_db = float(np.median(np.diff(right.total_db)))
    return drop_db / fall_db if drop_db > 0 and fall_db > 0 else np.inf


def interpolate_levels(left: Side | None, right: Side | None, vibrato_cents: np.ndarray) -> np.ndarray:
    """[row, frame] dB through a gap, from each edge's own levels by way of the sides' usual ones.

    `vibrato_cents` covers the gap, with one frame of each side at its ends.
    """
    sides, time = [side for side in (left, right) if side], np.arange(len(vibrato_cents), dtype=np.float32)
    span = time[-1]
    if left and right:
        # Where the level changes much, as over a release, only the edges tell of it.
        share = float(np.clip(1 - abs(left.level_db - right.level_db) / _SAME_NOTE_DB, 0, 1))
        (early_db, before), (late_db, after) = left.typical_db(share), right.typical_db(share)
        progress = (time + before) / (span + before + after)
        if share < 1 and (frames := _release_frames(left, right)) < span:
            progress = share * progress + (1 - share) * np.maximum(1 - (span - time) / frames, 0)
        levels = early_db + (late_db - early_db) * progress
    else:
        typical_db, before = sides[0].typical_db()
        levels = typical_db + (left.continued_slope_db if left else 0) * (time + before)
    levels = levels + _db_per_cent(sides) * vibrato_cents

    meeting = levels
    for side, end, distance in ((left, 0, time), (right, -1, span - time)):
        if side:
            weight = np.exp(-distance * side.frame_seconds / _SETTLE_SECONDS) * (1 - distance / span)
            meeting = meeting + (side.edge_db - levels[:, [end]]) * weight
    return np.asarray(meeting[:, 1:-1])
