"""What the sound around a hole says of the sound that belongs in it.

A tone's levels are handled here as one array of dB, [row, frame]: the partials, then the bins of the noise.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...geometry import Geometry
from ...sinusoidal.picture import MASKING_BANDWIDTH_HZ, slots
from ...sinusoidal.tone import Tone

_TYPICAL_SECONDS = 0.25  # over which a side's usual timbre is taken
_EDGE_FRAMES = (2, 6)  # over which its last levels are taken, for partials and for noise
_SETTLE_SECONDS = 0.05  # over which those give way to the usual ones
_SAME_NOTE_DB = 15.0
_LEAST_DRIFT_DB = 0.4
_FLOOR = 1e-18


def _masking(geometry: Geometry, pitch: int, noise: np.ndarray) -> np.ndarray:
    return np.asarray(np.float32(MASKING_BANDWIDTH_HZ) * noise[slots(geometry.axis, pitch).partial_bins])


def to_rows(geometry: Geometry, tone: Tone) -> np.ndarray:
    """As in a picture, a partial is no lower than the noise that masks it. One that came and went would leap."""
    partials = tone.partials + _masking(geometry, tone.pitch, tone.noise)
    return np.asarray(10 * np.log10(np.vstack([partials, tone.noise]) + np.float32(_FLOOR)))


def with_rows(geometry: Geometry, tone: Tone, rows: np.ndarray, cents: np.ndarray) -> Tone:
    power = np.maximum(np.exp(rows.astype(np.float32) * np.float32(np.log(10) / 10)) - np.float32(2 * _FLOOR), 0)
    shown, noise = np.split(power, [len(tone.offsets)])
    return replace(
        tone, cents=cents, partials=np.maximum(shown - _masking(geometry, tone.pitch, noise), 0), noise=noise
    )


def mean_db(rows: np.ndarray) -> np.ndarray:
    """[row, 1]: the level of the mean power."""
    return np.asarray(10 * np.log10(np.mean(10 ** (rows / 10), axis=1, keepdims=True)))


def bend(cents: np.ndarray, seconds: float) -> np.ndarray:
    """A pitch curve less its drift."""
    return np.asarray(cents - uniform_filter1d(cents, round(_TYPICAL_SECONDS / seconds), mode="reflect"))


@dataclass(frozen=True)
class Side:
    """The sound on one side of a hole. Time runs towards the hole, so the right side is reversed."""

    tone: Tone  # as it was analysed
    rows: np.ndarray  # as far back as the sound is of one piece
    cents: np.ndarray
    total: np.ndarray  # [frame] dB
    seconds: float  # from one frame to the next

    @classmethod
    def of(cls, geometry: Geometry, tone: Tone, backwards: bool) -> "Side":
        way = slice(None, None, -1 if backwards else 1)
        total = 10 * np.log10(tone.power(geometry)[way] + _FLOOR)
        apart = np.flatnonzero(np.abs(total - total[-2:].mean()) > _SAME_NOTE_DB)
        own = slice(min(apart[-1] + 1, len(total) - 2) if len(apart) else 0, None)
        return cls(
            tone, to_rows(geometry, tone)[:, way][:, own], tone.cents[way][own], total[own], geometry.frame_seconds
        )

    @property
    def level(self) -> float:
        return float(self.total[-2:].mean())

    @property
    def slope(self) -> float:
        """dB that it gains in each frame towards the hole."""
        time = np.arange(len(self.total)) - (len(self.total) - 1) / 2
        return float(time @ self.total / (time @ time)) if len(time) > 8 else 0.0

    @property
    def decays(self) -> bool:
        """For a right side: it dies away as a struck note does."""
        return self.slope > 3 * self.seconds

    @property
    def edge(self) -> np.ndarray:
        """[row, 1]."""
        count, (of_partials, of_noise) = len(self.tone.offsets), _EDGE_FRAMES
        return np.vstack([mean_db(self.rows[:count, -of_partials:]), mean_db(self.rows[count:, -of_noise:])])

    def typical(self, share: float) -> tuple[np.ndarray, float]:
        """[row, 1] over this share of the usual span, and how many frames before the edge its middle lies."""
        frames = min(self.rows.shape[1], max(2, round(share * _TYPICAL_SECONDS / self.seconds)))
        return mean_db(self.rows[:, -frames:]), (frames - 1) / 2

    def wavering(self) -> np.ndarray:
        """[row, frame] dB, less each row's trend."""
        return np.asarray(
            self.rows - uniform_filter1d(self.rows, round(_TYPICAL_SECONDS / self.seconds), 1, mode="reflect")
        )

    def drift(self) -> np.ndarray:
        """[row, 1]: the dB by which each row moves of itself, slowly enough for codes to show it."""
        slow, time = uniform_filter1d(self.rows, 12, axis=1, mode="reflect"), np.arange(self.rows.shape[1])
        return np.asarray((slow - self.slope * time).std(axis=1, keepdims=True) + _LEAST_DRIFT_DB)


def _with_vibrato(sides: list[Side]) -> np.ndarray:
    """[row, 1]: dB for each cent of vibrato, as partials move over a body's resonances. It shrinks if it fits badly."""
    bends = np.concatenate([bend(side.cents, side.seconds) for side in sides])
    wavering = np.hstack([side.wavering() for side in sides])
    together, spread = wavering @ bends, bends @ bends + 4 * len(bends)
    return np.asarray(
        (together / spread * np.abs(together) / np.sqrt(spread * np.square(wavering).sum(axis=1) + 1e-9))[:, None]
    )


def interpolate_levels(left: Side | None, right: Side | None, bends: np.ndarray) -> np.ndarray:
    """[row, frame] through a hole, from each edge's own levels by way of the sides' usual ones.

    `bends` is the vibrato in the hole, with one frame of each side at its ends.
    """
    sides, time = [side for side in (left, right) if side], np.arange(len(bends), dtype=np.float32)
    span, settle = time[-1], _SETTLE_SECONDS / sides[0].seconds
    if left and right:
        # Where the level changes much, as over a release, only the edges tell of it.
        share = float(np.clip(1 - abs(left.level - right.level) / _SAME_NOTE_DB, 0, 1))
        (early, before), (late, after) = left.typical(share), right.typical(share)
        envelope = early + (late - early) * ((time + before) / (span + before + after))
    else:
        typical, before = sides[0].typical(1.0)
        envelope = typical + decay_per_frame(sides[0], left is not None) * ((time if left else span - time) + before)
    envelope = envelope + _with_vibrato(sides) * bends
    steps = [side.edge - envelope[:, [end]] if side else 0 for side, end in ((left, 0), (right, -1))]
    weights = [np.exp(-distance / settle) * (1 - distance / span) for distance in (time, span - time)]
    return np.asarray(envelope + steps[0] * weights[0] + steps[1] * weights[1])[:, 1:-1]


def decay_per_frame(side: Side, forwards: bool) -> float:
    """dB in each frame with which a lone side is carried into the hole. Only a decay is."""
    return side.slope if forwards and side.slope < -1.5 * side.seconds else 0.0
