"""A `Tone` as the picture that the networks see: [channel, mel bin, frame].

Channel 0 is the level of the partial nearest to the bin, as if the note were harmonic and in tune.
Channel 1 is the level of the noise. Levels are linear in dB, from 0 at the floor to 1 at the
sound's gain. Channel 2 is the partial's frequency offset. The pitch curve and the inharmonicity
stay outside the picture.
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
#: Indexes the two channels that hold levels.
LEVELS = slice(OFFSET)
#: The offset channel holds offsets times this, so that its spread is near that of the levels.
OFFSET_SCALE = 0.5
#: The noise level is the power in this many mel bins, which is about one critical band.
NOISE_BINS = 4
#: A partial is masked if it has less power than the noise in this bandwidth around it.
MASKING_BANDWIDTH_HZ = 25.0
# A partial is read back from the bins within this many fundamentals of it. Averaging more bins
# lowers the decoder's error, but those farther out blend into the next partial.
_READ_DISTANCE = 0.2
_MAX_LEVEL = 1.2  # limits a decoder's overshoot
_SILENT_LEVEL = 0.015  # a decoder never quite reaches the floor, so less is played as silence


@dataclass(frozen=True)
class Slots:
    """How one pitch's partials and the mel bins map onto each other."""

    to_bins: scipy.sparse.csr_array  # [bin, partial]: the mean of those in a bin, or the nearest
    to_partials: scipy.sparse.csr_array  # [partial, bin]: the mean of the bins it is read from
    partial_bins: np.ndarray  # [partial]: the bin in which it lies
    nearest: np.ndarray  # [bin]: the index of the nearest partial
    shares: np.ndarray  # [bin]: how many partials are read from it, each counted by its weight


def _make_averaging_matrix(members: np.ndarray) -> scipy.sparse.csr_array:
    """A matrix that averages the entries that each row of the mask marks."""
    weights = members / members.sum(axis=1, keepdims=True)
    return scipy.sparse.csr_array(weights.astype(np.float32))


@lru_cache(256)
def slots(axis: MelAxis, pitch: int) -> Slots:
    """Map the harmonics of a MIDI pitch onto a mel axis."""
    f0_hz = to_hertz(pitch)
    count = max(1, int(axis.highest_hz / f0_hz))
    partial_bins = axis.bin_of(f0_hz * np.arange(1, count + 1))
    harmonic_number = axis.centres / f0_hz  # of each bin, fractional
    nearest = np.clip(np.rint(harmonic_number).astype(int), 1, count) - 1
    is_close = np.abs(harmonic_number - 1 - nearest) < _READ_DISTANCE

    contains = partial_bins == np.arange(axis.bins)[:, None]  # [bin, partial]
    is_empty = ~contains.any(axis=1, keepdims=True)
    repeats = is_empty & (nearest[:, None] == np.arange(count))
    to_bins = _make_averaging_matrix(contains | repeats)
    to_partials = _make_averaging_matrix((contains | (repeats & is_close[:, None])).T)
    return Slots(to_bins, to_partials, partial_bins, nearest, shares=to_partials.sum(axis=0))


def interpolate_picture(picture: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Interpolate a picture at fractional frames."""
    channels, bins, frames = picture.shape
    return interpolate_rows(picture.reshape(-1, frames), places).reshape(channels, bins, -1)


def to_level(config: SpectrogramConfig, power: np.ndarray) -> np.ndarray:
    """Convert power to a level that is 1 at power 1, and 0 at the floor and below."""
    floored = np.maximum(power, np.float32(10 ** (config.floor_db / 10)))
    return np.asarray(np.maximum(1 - np.log10(floored) * np.float32(10 / config.floor_db), 0))


def to_power(config: SpectrogramConfig, level: np.ndarray) -> np.ndarray:
    """The inverse of `to_level`. The floor is silence."""
    log_floor = np.float32(config.floor_db * np.log(10) / 10)
    power = np.exp((1 - np.minimum(level, _MAX_LEVEL)) * log_floor)
    return np.asarray(power * (level > _SILENT_LEVEL))


def noise_bandwidth_hz(axis: MelAxis) -> np.ndarray:
    """[bin, 1]: the bandwidth whose power the noise channel shows."""
    return np.asarray(NOISE_BINS * np.diff(axis.edges)[:, None], np.float32)


def to_picture(config: SpectrogramConfig, tone: Tone, gain: float) -> np.ndarray:
    """Draw a tone as a picture. `gain` is the RMS amplitude for which level 1 stands.

    A partial that sinks into the noise is shown at the masking level, or it would flicker.
    """
    layout = slots(config.axis, tone.pitch)
    power_scale = np.float32(gain**-2)
    partial_power = layout.to_bins @ (tone.partials + MASKING_BANDWIDTH_HZ * tone.noise[layout.partial_bins])
    noise_power = tone.noise * noise_bandwidth_hz(config.axis)
    offsets = layout.to_bins @ tone.offsets
    picture = np.empty((CHANNELS, config.bins, tone.frames), np.float32)
    picture[PARTIAL] = to_level(config, partial_power * power_scale)
    picture[NOISE] = to_level(config, noise_power * power_scale)
    picture[OFFSET] = OFFSET_SCALE * offsets[:, None] * (picture[PARTIAL] > 0)
    return picture


def noise_of(config: SpectrogramConfig, picture: np.ndarray, gain: float) -> np.ndarray:
    """Read a picture's noise, as [bin, frame] power per hertz."""
    density_scale = np.float32(gain**2) / noise_bandwidth_hz(config.axis)
    return np.asarray(to_power(config, picture[NOISE]) * density_scale)


def _read_offsets(layout: Slots, picture: np.ndarray, partial_power: np.ndarray) -> np.ndarray:
    """[partial] offsets in fundamentals: means over time, weighted by amplitude."""
    weights = np.sqrt(partial_power) + np.float32(1e-20)
    by_frame = layout.to_partials @ picture[OFFSET]
    offsets = (by_frame * weights).sum(axis=1) / weights.sum(axis=1) / OFFSET_SCALE
    offsets = np.clip(offsets, -0.5, 0.5) * (np.abs(offsets) > LEAST_OFFSET)
    offsets[0] *= abs(offsets[0]) >= LEAST_FIRST_OFFSET
    return np.asarray(offsets)


def to_tone(
    config: SpectrogramConfig,
    picture: np.ndarray,
    gain: float,
    pitch: int,
    cents: np.ndarray,
    inharmonicity: float,
) -> Tone:
    """The inverse of `to_picture`, given what the picture leaves out."""
    layout = slots(config.axis, pitch)
    noise = noise_of(config, picture, gain)
    with_masking = to_power(config, layout.to_partials @ picture[PARTIAL]) * np.float32(gain**2)
    partials = np.maximum(with_masking - MASKING_BANDWIDTH_HZ * noise[layout.partial_bins], 0)
    offsets = _read_offsets(layout, picture, partials)
    return Tone(pitch, cents, inharmonicity, offsets, partials, noise)


def to_decibels(config: SpectrogramConfig, picture: np.ndarray, gain: float, pitch: int) -> np.ndarray:
    """Read a picture as [row, frame] dB: each partial's power, then each bin's noise per hertz."""
    partial_levels = slots(config.axis, pitch).to_partials @ picture[PARTIAL]
    levels = np.vstack([partial_levels, picture[NOISE]])
    decibels = (1 - levels) * np.float32(config.floor_db) + np.float32(20 * np.log10(gain))
    decibels[-config.bins :] -= 10 * np.log10(noise_bandwidth_hz(config.axis))
    return np.asarray(decibels)
