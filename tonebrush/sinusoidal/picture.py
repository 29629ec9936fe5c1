"""A `Tone` as the picture that the networks see: [channel, mel bin, frame].

Channel 0 is the level of the partial nearest to the bin, as if the note were harmonic and in tune. Channel 1 is the
level of the noise. Both run from 0 at the floor to 1 at the sound's gain. Channel 2 is the partial's offset.
The pitch curve and the stretch stay outside the picture.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.sparse

from ..config import SpectrogramConfig
from ..dsp.curves import interpolate_rows
from ..geometry import MelAxis
from ..pitches import to_hertz
from .tone import LEAST_FIRST_OFFSET, LEAST_OFFSET, Tone

PARTIAL, NOISE, OFFSET = range(3)
CHANNELS = 3
#: The offset channel holds offsets times this, so that its spread is near that of the levels.
OFFSET_SCALE = 0.5
_NOISE_BINS = 4  # the noise level is the power in this many bins, which is about one band of hearing
#: A partial with less power than this much of its noise cannot be heard.
MASKED_HERTZ = 25.0


@dataclass(frozen=True)
class Slots:
    """How one pitch's partials and the mel bins map onto each other."""

    to_bins: scipy.sparse.csr_array  # [bin, partial]: the mean of the partials in the bin, or else the nearest
    to_partials: scipy.sparse.csr_array  # [partial, bin]: the mean of the bins that it is read from
    home: np.ndarray  # [partial]: the bin that it lies in
    nearest: np.ndarray  # [bin]: the index of the nearest partial
    shares: np.ndarray  # [bin]: how many partials are read from it, each counted by its share


@lru_cache(256)
def slots(axis: MelAxis, pitch: int) -> Slots:
    fundamental = to_hertz(pitch)
    count = max(1, int(axis.highest_hz / fundamental))
    home = axis.bin_of(fundamental * np.arange(1, count + 1))
    place = axis.centres / fundamental
    nearest = np.clip(np.rint(place).astype(int), 1, count) - 1
    holds = home == np.arange(axis.bins)[:, None]  # [bin, partial]
    spare = ~holds.any(axis=1, keepdims=True) & (nearest[:, None] == np.arange(count))
    shown, read = holds | spare, holds | (spare & (np.abs(place - 1 - nearest) < 0.2)[:, None])
    to_bins, to_partials = (
        scipy.sparse.csr_array((x / x.sum(axis=1, keepdims=True)).astype(np.float32)) for x in (shown, read.T)
    )
    return Slots(to_bins, to_partials, home, nearest, to_partials.sum(axis=0))


def at_places(picture: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The picture read at fractional frames."""
    return interpolate_rows(picture.reshape(-1, picture.shape[2]), places).reshape(*picture.shape[:2], -1)


def to_level(config: SpectrogramConfig, power: np.ndarray) -> np.ndarray:
    floor = np.float32(10 ** (config.floor_db / 10))
    return np.asarray(np.maximum(1 - np.log10(np.maximum(power, floor)) * np.float32(10 / config.floor_db), 0))


def to_power(config: SpectrogramConfig, level: np.ndarray) -> np.ndarray:
    """The inverse of `to_level`. The floor is silence."""
    power = np.exp((1 - np.minimum(level, 1.2)) * np.float32(config.floor_db * np.log(10) / 10))
    return np.asarray(power * (level > 0.015))


def noise_hertz(axis: MelAxis) -> np.ndarray:
    """[bin, 1]: the hertz of noise whose power channel 1 shows."""
    return np.asarray(_NOISE_BINS * np.diff(axis.edges)[:, None], np.float32)


def to_picture(config: SpectrogramConfig, tone: Tone, gain: float) -> np.ndarray:
    """`gain` is the root mean square that level 1 stands for.

    A partial that sinks into the noise is shown at the noise's masking level, where it would otherwise flicker.
    """
    where, scale = slots(config.axis, tone.pitch), np.float32(gain**-2)
    partials = where.to_bins @ (tone.partials + MASKED_HERTZ * tone.noise[where.home])
    picture = np.empty((CHANNELS, config.bins, tone.frames), np.float32)
    picture[PARTIAL] = to_level(config, partials * scale)
    picture[NOISE] = to_level(config, tone.noise * noise_hertz(config.axis) * scale)
    picture[OFFSET] = OFFSET_SCALE * (where.to_bins @ tone.offsets)[:, None] * (picture[PARTIAL] > 0)
    return picture


def noise_of(config: SpectrogramConfig, picture: np.ndarray, gain: float) -> np.ndarray:
    """[bin, frame] power in each hertz."""
    return np.asarray(to_power(config, picture[NOISE]) * (np.float32(gain**2) / noise_hertz(config.axis)))


def to_tone(
    config: SpectrogramConfig, picture: np.ndarray, gain: float, pitch: int, cents: np.ndarray, inharmonicity: float
) -> Tone:
    """The inverse of `to_picture`. Each partial's offset is its mean over the frames in which it is loud."""
    where, noise = slots(config.axis, pitch), noise_of(config, picture, gain)
    shown = to_power(config, where.to_partials @ picture[PARTIAL]) * np.float32(gain**2)
    partials = np.maximum(shown - MASKED_HERTZ * noise[where.home], 0)
    weights = np.sqrt(partials) + np.float32(1e-20)
    offsets = ((where.to_partials @ picture[OFFSET]) * weights).sum(axis=1) / weights.sum(axis=1) / OFFSET_SCALE
    offsets = np.clip(offsets, -0.5, 0.5) * (np.abs(offsets) > LEAST_OFFSET)
    offsets[0] *= abs(offsets[0]) >= LEAST_FIRST_OFFSET
    return Tone(pitch, cents, inharmonicity, offsets, partials, noise)


def to_decibels(config: SpectrogramConfig, picture: np.ndarray, gain: float, pitch: int) -> np.ndarray:
    """[row, frame] as the picture shows them: each partial's power, then the noise's power in each hertz."""
    levels = np.vstack([slots(config.axis, pitch).to_partials @ picture[PARTIAL], picture[NOISE]])
    decibels = (1 - levels) * np.float32(config.floor_db) + np.float32(20 * np.log10(gain))
    decibels[-config.bins :] -= 10 * np.log10(noise_hertz(config.axis))
    return np.asarray(decibels)
