"""Data augmentation on pictures: transposition, equalisation, reverberation and noise.

The random ranges trade variety, which helps with unfamiliar recordings, against staying close to
what the instruments really sound like.
"""

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.signal import lfilter

from ...config import ModelConfig
from ...pitches import to_hertz
from ...sinusoidal.picture import (
    LEVELS,
    MASKING_BANDWIDTH_HZ,
    NOISE,
    OFFSET,
    PARTIAL,
    noise_bandwidth_hz,
    slots,
    to_level,
    to_power,
)
from ...sinusoidal.transforms.transposition import transpose_picture
from .pictures import read_picture

_TILT_OCTAVES = 5  # above the fundamental, where a tilt levels off so that a low note's stays sane
_MAX_LEVEL = 1.1  # a boost may take a picture this far past full scale
_MAX_BOOST_RATIO = 3  # times a bin's level, so that a boost leaves no cliff at the floor

# The noise gate for struck notes.
_GATE_DEPTH_DB = 18.0  # deeper would cut audibly into the note's own tail
_GATE_THRESHOLD_DB = 10  # over the steady floor: noise above this is the note's own
_GATE_PARTIAL_THRESHOLD_DB = 14  # over the masking level: a partial above this is real
_GATE_KNEE_DB = 8  # below each threshold, over which the gate closes
_GATE_SMOOTHING_BINS = 5
_GATE_SMOOTHING_FRAMES = 15
_FLOOR_QUANTILE = 0.3  # of a bin's levels over time
_SOUNDING_LEVEL = 0.1  # a frame with no partial above this lies after the recording's end

_ROOM_MASKING_HZ = 40  # added noise shows in the partial channel as its power in this bandwidth

# Shares of the excerpts that stand for uploads.
_START_SHARES = (0.27, 0.1, 0.63)  # that start at the onset, before it, and anywhere
_NEAR_PITCH_SHARE = 0.85
_QUIET_SHARE = 0.2
_ROOM_SHARE = 0.3
_UNPITCHED_SHARE = 0.03
_AUDIBLE_DB = -65  # an excerpt ends soon after the note has fallen this far
_SILENT_TAIL_FRAMES = 20


def clip_levels(picture: np.ndarray, highest: float | None = None) -> None:
    """Clip a picture's levels at the floor, in place, and drop the offsets of silent partials."""
    picture[LEVELS] = picture[LEVELS].clip(0, highest)
    picture[OFFSET] *= picture[PARTIAL] > 0


def transpose(
    config: ModelConfig,
    row: np.void,
    picture: np.ndarray,
    pitch: int,
    body: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Move a row's picture to `pitch`. Also returns a [bin] mask of what the recording covers."""
    spec = config.spectrogram
    recorded_pitch = int(row["pitch"])
    bandwidth_hz = row["bandwidth"] * 2 ** ((pitch - recorded_pitch) / 12 * (1 - body))
    transposed = transpose_picture(spec, picture, recorded_pitch, pitch, body)
    return transposed, spec.axis.centres < bandwidth_hz


def make_ripple_db(config: ModelConfig, rng: np.random.Generator, depth_db: float, segments: int) -> np.ndarray:
    """A random [bin] equaliser curve of straight segments, whose corners have this RMS gain."""
    corners_db = rng.normal(0, depth_db, segments + 1)
    positions = np.linspace(0, segments, config.spectrogram.bins)
    return np.interp(positions, np.arange(segments + 1), corners_db)


def make_tilt_db(config: ModelConfig, pitch: int, db_per_octave: float) -> np.ndarray:
    """A [bin] spectral tilt that leaves the fundamental as it is."""
    octaves = np.log2(config.spectrogram.axis.centres / to_hertz(pitch))
    return np.asarray(db_per_octave * octaves.clip(0, _TILT_OCTAVES))


def equalise(
    config: ModelConfig,
    picture: np.ndarray,
    pitch: int,
    gain_db: np.ndarray,
    noise_db: float = 0.0,
) -> np.ndarray:
    """Apply [bin] or [bin, frame] gains, and `noise_db` more to the noise. Silence stays silent."""
    layout = slots(config.spectrogram.axis, pitch)
    range_db = -config.spectrogram.floor_db
    change = (gain_db.reshape(len(gain_db), -1) / range_db).astype(np.float32)
    partial_change = layout.to_bins @ change[layout.partial_bins]
    noise_change = change + np.float32(noise_db / range_db)
    result = picture.copy()
    result[PARTIAL] += np.minimum(partial_change, _MAX_BOOST_RATIO * picture[PARTIAL])
    result[NOISE] += np.minimum(noise_change, _MAX_BOOST_RATIO * picture[NOISE])
    clip_levels(result, _MAX_LEVEL)
    return result


def remove_noise_floor(config: ModelConfig, picture: np.ndarray) -> np.ndarray:
    """Gate a struck note's hiss and rumble: turn each bin's noise down once it stops decaying."""
    is_recorded = picture[PARTIAL].max(axis=0) > _SOUNDING_LEVEL
    if is_recorded.sum() < config.geometry.cell_frames("top"):
        return picture
    range_db = -config.spectrogram.floor_db  # the levels below are in dB over the picture's floor
    smoothing = (_GATE_SMOOTHING_BINS, _GATE_SMOOTHING_FRAMES)
    noise_db = range_db * uniform_filter(picture[NOISE], smoothing, mode="nearest")
    future_peak_db = np.maximum.accumulate(noise_db[:, ::-1], axis=1)[:, ::-1]
    steady_db = np.quantile(future_peak_db[:, is_recorded], _FLOOR_QUANTILE, axis=1, keepdims=True)
    closure = np.clip((_GATE_THRESHOLD_DB - (future_peak_db - steady_db)) / _GATE_KNEE_DB, 0, 1)
    attenuation = closure * (_GATE_DEPTH_DB / range_db)

    # Where the partial channel shows only the noise's masking level, it goes down with the noise.
    bandwidth_hz = noise_bandwidth_hz(config.spectrogram.axis)
    masking_db = noise_db + 10 * np.log10(MASKING_BANDWIDTH_HZ / bandwidth_hz)
    partials = uniform_filter(picture[PARTIAL], (1, _GATE_SMOOTHING_FRAMES), mode="nearest")
    over_masking_db = range_db * partials - masking_db
    is_masked = np.clip((_GATE_PARTIAL_THRESHOLD_DB - over_masking_db) / _GATE_KNEE_DB, 0, 1)

    result = picture.copy()
    result[NOISE] -= attenuation
    result[PARTIAL] -= attenuation * is_masked
    clip_levels(result)
    return result


def _make_reverb(power: np.ndarray, frame_seconds: float, rng: np.random.Generator) -> np.ndarray:
    """The power of a random exponential reverberation of [..., frame] power."""
    rt60_seconds = rng.uniform(0.3, 2.5)
    wet_power = 10 ** rng.uniform(-1.5, -0.2)  # from -15 to -2 dB
    feedback = 10 ** (-6 * frame_seconds / rt60_seconds)
    return np.asarray(wet_power * lfilter([1 - feedback], [1, -feedback], power).astype(np.float32))


def _make_noise_floor(config: ModelConfig, frames: int, rng: np.random.Generator) -> np.ndarray:
    """The [bin, frame] power of a steady noise with a random colour and level."""
    octaves = np.log2(1 + config.spectrogram.axis.centres / 100)  # flat below 100 Hz
    slope_db_per_octave = -rng.uniform(-2, 6)
    colour_db = slope_db_per_octave * octaves + make_ripple_db(config, rng, depth_db=3, segments=10)
    peak_db = rng.uniform(-80, -40)
    spectrum_db = colour_db - colour_db.max() + peak_db
    # The measured level of a real noise fluctuates by about 1 dB, over a few frames.
    fluctuation_db = lfilter([0.6], [1, -0.7], rng.normal(0, 1.2, (len(octaves), frames)))
    return np.asarray(10 ** ((spectrum_db[:, None] + fluctuation_db) / 10))


def add_room(config: ModelConfig, picture: np.ndarray, pitch: int, rng: np.random.Generator) -> np.ndarray:
    """Add reverberation (to a quarter of pictures), a noise floor (to half), or both."""
    spec = config.spectrogram
    power = to_power(spec, picture[LEVELS])
    choice = rng.random()
    if choice < 0.5:
        power += _make_reverb(power, config.geometry.frame_seconds, rng)
    if choice > 0.25:
        layout = slots(spec.axis, pitch)
        noise = _make_noise_floor(config, picture.shape[2], rng)
        masking = _ROOM_MASKING_HZ * noise / noise_bandwidth_hz(spec.axis)
        power[NOISE] += noise
        power[PARTIAL] += layout.to_bins @ masking[layout.partial_bins]
    return np.concatenate([to_level(spec, power), picture[OFFSET:]])


def _convert_to_noise(config: ModelConfig, picture: np.ndarray, pitch: int) -> np.ndarray:
    """Move the partials' power into the noise, as the analysis does when it detects no pitch."""
    spec = config.spectrogram
    layout = slots(spec.axis, pitch)
    power = to_power(spec, picture[LEVELS])
    bandwidth_hz = noise_bandwidth_hz(spec.axis)
    partial_density = layout.shares[:, None] * power[PARTIAL] / np.diff(spec.axis.edges)[:, None]
    density = power[NOISE] / bandwidth_hz + partial_density
    masking = layout.to_bins @ (MASKING_BANDWIDTH_HZ * density[layout.partial_bins])
    result = np.zeros(picture.shape, np.float32)
    result[LEVELS] = to_level(spec, np.stack([masking, density * bandwidth_hz]))
    return result


def _cut_excerpt(row: np.void, frames: int, rng: np.random.Generator) -> np.ndarray:
    """A picture from a random point of the note, at a random speed."""
    speed = 2 ** rng.normal(0, 0.15)
    last_audible = int(np.flatnonzero(row["decibels"] > _AUDIBLE_DB)[-1])
    end = min(last_audible, int(row["frames"])) + _SILENT_TAIL_FRAMES
    before_onset = -rng.uniform(0, frames / 2)
    anywhere = rng.uniform(0, max(0, end - frames * speed))
    start = rng.choice([0, before_onset, anywhere], p=_START_SHARES)
    source_frames = np.rint(start + speed * np.arange(frames)).astype(int)
    return np.asarray(read_picture(row, source_frames) * (source_frames >= 0))


def simulate_upload(
    config: ModelConfig,
    row: np.void,
    frames: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, int, np.ndarray]:
    """Make an excerpt that is transposed, equalised, and at times late, quiet or noisy.

    Returns its picture, its MIDI pitch, and a [bin] mask of what the recording covers.
    """
    picture = _cut_excerpt(row, frames, rng)
    spread_semitones = 4 if rng.random() < _NEAR_PITCH_SHARE else 12
    pitch = row["pitch"] + round(rng.normal(0, spread_semitones))
    pitch = int(np.clip(pitch, config.lowest_pitch, config.highest_pitch))
    picture, known_bins = transpose(config, row, picture, pitch, body=rng.random())

    gain_db = -rng.uniform(0, 30) if rng.random() < _QUIET_SHARE else rng.normal(-1, 1.5)
    tilt_db = make_tilt_db(config, pitch, db_per_octave=rng.normal(0, 1.5))
    ripple_db = make_ripple_db(config, rng, depth_db=rng.uniform(0, 4), segments=24)
    curve_db = gain_db + tilt_db + ripple_db
    picture = equalise(config, picture, pitch, curve_db, noise_db=rng.normal(0, 2))
    if rng.random() < _ROOM_SHARE:
        picture = add_room(config, picture, pitch, rng)
    if rng.random() < _UNPITCHED_SHARE:
        picture = _convert_to_noise(config, picture, pitch)
    return picture, pitch, known_bins
