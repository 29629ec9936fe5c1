"""Turning one analysed note into many pictures."""

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.signal import lfilter

from ...config import ModelConfig
from ...pitches import to_hertz
from ...sinusoidal.picture import MASKED_HERTZ, NOISE, OFFSET, PARTIAL, noise_hertz, slots, to_level, to_power
from ...sinusoidal.transforms.picture_transposition import transpose_picture
from .pictures import picture_of

_STARTS = (0.27, 0.1, 0.63)  # the shares of excerpts that start at the onset, before it, and anywhere
_HUSH_DB = 18.0


def moved(
    config: ModelConfig, row: np.void, picture: np.ndarray, pitch: int, body: float
) -> tuple[np.ndarray, np.ndarray]:
    """The row's picture at `pitch`, and [bin] whether the recording reaches that high."""
    axis, own = config.spectrogram.axis, int(row["pitch"])
    reach = row["bandwidth"] * 2 ** ((pitch - own) / 12 * (1 - body))
    return transpose_picture(axis, picture, own, pitch, body), axis.centres < reach


def ripple(config: ModelConfig, rng: np.random.Generator, depth_db: float, bumps: int) -> np.ndarray:
    """[bin] dB of a random smooth filter."""
    bins = config.spectrogram.bins
    return np.interp(np.linspace(0, bumps, bins), np.arange(bumps + 1), rng.normal(0, depth_db, bumps + 1))


def tilt(config: ModelConfig, pitch: int, db_per_octave: float) -> np.ndarray:
    """[bin] dB that leave the fundamental as it is, and level off five octaves above it."""
    return np.asarray(db_per_octave * np.log2(config.spectrogram.axis.centres / to_hertz(pitch)).clip(0, 5))


def filtered(config: ModelConfig, picture: np.ndarray, pitch: int, decibels: np.ndarray, noise_db: float) -> np.ndarray:
    """`decibels` is [bin] or [bin, frame]. `noise_db` is further gain on the noise. Silence stays silent."""
    where, span = slots(config.spectrogram.axis, pitch), -config.spectrogram.floor_db
    gains = (decibels.reshape(len(decibels), -1) / span).astype(np.float32)
    result = picture.copy()
    for channel, gain in ((PARTIAL, where.to_bins @ gains[where.home]), (NOISE, gains + np.float32(noise_db / span))):
        # A gain fades out towards the floor, where it would leave a cliff.
        result[channel] += np.minimum(gain, 3 * picture[channel])
    result[:OFFSET] = result[:OFFSET].clip(0, 1.1)
    result[OFFSET] *= result[PARTIAL] > 0
    return result


def remove_noise_floor(config: ModelConfig, picture: np.ndarray) -> np.ndarray:
    """A struck note without its recording's hiss and rumble: each bin's noise is turned down once it stops falling."""
    span, result = -config.spectrogram.floor_db, picture.copy()
    recorded = picture[PARTIAL].max(axis=0) > 0.1
    if recorded.sum() < config.geometry.cell_frames("top"):
        return picture
    noise = span * uniform_filter(picture[NOISE], (5, 15), mode="nearest")  # dB over the floor
    loudest_yet_to_come = np.maximum.accumulate(noise[:, ::-1], axis=1)[:, ::-1]
    steady = np.quantile(loudest_yet_to_come[:, recorded], 0.3, axis=1, keepdims=True)
    cut = np.clip((10 - (loudest_yet_to_come - steady)) / 8, 0, 1) * (_HUSH_DB / span)
    # Where the first channel shows no partial, it shows the noise's masking level, and goes down with it.
    masking_db = noise + 10 * np.log10(MASKED_HERTZ / noise_hertz(config.spectrogram.axis))
    standing_db = span * uniform_filter(picture[PARTIAL], (1, 15), mode="nearest") - masking_db
    result[NOISE] -= cut
    result[PARTIAL] -= cut * np.clip((14 - standing_db) / 8, 0, 1)
    result[:OFFSET] = result[:OFFSET].clip(min=0)
    result[OFFSET] *= result[PARTIAL] > 0
    return result


def add_room(config: ModelConfig, picture: np.ndarray, pitch: int, rng: np.random.Generator) -> np.ndarray:
    """With reverberation, a steady noise floor, or both."""
    spec, geometry = config.spectrogram, config.geometry
    power, kind = to_power(spec, picture[:OFFSET]), rng.random()
    if kind < 0.5:
        kept = 10 ** (-6 * geometry.frame_seconds / rng.uniform(0.3, 2.5))  # from one frame to the next
        power += 10 ** rng.uniform(-1.5, -0.2) * lfilter([1 - kept], [1, -kept], power).astype(np.float32)
    if kind > 0.25:
        colour = -rng.uniform(-2, 6) * np.log2(1 + spec.axis.centres / 100) + ripple(config, rng, 3, 10)
        steady = (colour - colour.max() + rng.uniform(-80, -40))[:, None]
        grain = lfilter([0.6], [1, -0.7], rng.normal(0, 1.2, power.shape[1:]))
        floor, where = 10 ** ((steady + grain) / 10), slots(spec.axis, pitch)
        power[NOISE] += floor
        power[PARTIAL] += where.to_bins @ (40 * floor / noise_hertz(spec.axis))[where.home]
    return np.concatenate([to_level(spec, power), picture[OFFSET:]])


def as_noise(config: ModelConfig, picture: np.ndarray, pitch: int) -> np.ndarray:
    """Near to what the analysis makes of the sound when it hears no pitch."""
    spec, where = config.spectrogram, slots(config.spectrogram.axis, pitch)
    power, widths = to_power(spec, picture[:OFFSET]), np.diff(spec.axis.edges)[:, None]
    density = power[NOISE] / noise_hertz(spec.axis) + where.shares[:, None] * power[PARTIAL] / widths
    levels = [where.to_bins @ (MASKED_HERTZ * density[where.home]), density * noise_hertz(spec.axis)]
    return np.concatenate([to_level(spec, np.stack(levels)), 0 * picture[OFFSET:]]).astype(np.float32)


def like_an_upload(
    config: ModelConfig, row: np.void, frames: int, rng: np.random.Generator
) -> tuple[np.ndarray, int, np.ndarray]:
    """An excerpt that is transposed, filtered and at times late, quiet or noisy; its pitch; and its known bins."""
    speed = 2 ** rng.normal(0, 0.15)
    audible = min(int(np.flatnonzero(row["decibels"] > -65)[-1]) + 20, int(row["frames"]) + 20)
    start = rng.choice([0, -rng.uniform(0, frames / 2), rng.uniform(0, max(0, audible - frames * speed))], p=_STARTS)
    places = np.rint(start + speed * np.arange(frames)).astype(int)
    picture = picture_of(row, places.clip(0, len(row["cents"]) - 1)) * (places >= 0)

    semitones = round(rng.normal(0, 4 if rng.random() < 0.85 else 12))
    pitch = int(np.clip(row["pitch"] + semitones, config.lowest_pitch, config.highest_pitch))
    picture, known = moved(config, row, picture, pitch, rng.random())
    gain_db = -rng.uniform(0, 30) if rng.random() < 0.2 else rng.normal(-1, 1.5)
    decibels = gain_db + tilt(config, pitch, rng.normal(0, 1.5)) + ripple(config, rng, rng.uniform(0, 4), 24)
    picture = filtered(config, picture, pitch, decibels, rng.normal(0, 2))
    if rng.random() < 0.3:
        picture = add_room(config, picture, pitch, rng)
    return (as_noise(config, picture, pitch) if rng.random() < 0.03 else picture), pitch, known
