"""What a player adds to a new note: its pitch curve, the life in its partials, and its loudness."""

from dataclasses import replace

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from ..config import Manner
from .tone import Tone

USUAL_VELOCITY = 90
_VIBRATO_RISE_SECONDS = (0.1, 0.35)
_DRIFT_HERTZ, _JITTER_HERTZ, _SHIMMER_HERTZ = (0.3, 2.5), (8.0, 25.0), (1.5, 40.0)
_PLAYER_MARGIN = 3  # semitones


def wandering(
    rng: np.random.Generator, rows: int, frames: int, seconds: float, band: tuple[float, float]
) -> np.ndarray:
    """[row, frame] of random curves within a band of hertz, each of root mean square 1. Frames are `seconds` apart."""
    size = scipy.fft.next_fast_len(max(frames, int(2 / band[0] / seconds)), real=True)
    hertz = scipy.fft.rfftfreq(size, seconds)
    inside = np.flatnonzero((hertz >= band[0]) & (hertz <= band[1]))
    weights = (1 / np.sqrt(hertz[inside] * (1 / hertz[inside]).sum())).astype(np.float32)
    spectrum = np.zeros((rows, len(hertz)), np.complex64)
    spectrum[:, inside] = rng.standard_normal((rows, 2 * len(inside)), np.float32).view(np.complex64) * weights
    return np.asarray(scipy.fft.irfft(spectrum, size, norm="forward")[:, :frames] / 2)


def pitch_curve(
    manner: Manner, frames: int, seconds: float, vibrato: float | None, rng: np.random.Generator
) -> np.ndarray:
    """[frame] cents, from a note's onset on. A `vibrato` that is given is its peak depth, in place of the usual one."""
    time = np.arange(frames) * seconds
    drift, sway, swell = wandering(rng, 3, frames, seconds, _DRIFT_HERTZ)
    (jitter,) = wandering(rng, 1, frames, seconds, _JITTER_HERTZ)
    rate = manner.vibrato_hertz * (1 + 0.04 * rng.standard_normal() + 0.025 * sway)
    depth = manner.vibrato * (1 + 0.15 * swell) if vibrato is None else vibrato * (1 + 0.04 * swell)
    wave = np.sin(2 * np.pi * (np.cumsum(rate) * seconds + rng.random())) * np.interp(
        time, _VIBRATO_RISE_SECONDS, (0, 1)
    )
    # Wandering would blur a depth that was asked for, and would be heard as vibrato where none is wanted.
    steadiness = 1.0 if vibrato is None else min(1.0, (0.7 + 0.03 * vibrato) / (manner.drift + manner.jitter + 1e-9))
    scoop = manner.scoop * rng.uniform(0.6, 1.4) * np.exp(-time / manner.scoop_seconds)
    return np.asarray(depth * wave + steadiness * (manner.drift * drift + manner.jitter * jitter) + scoop, np.float32)


def shimmering(tone: Tone, depth: np.ndarray | float, seconds: float, rng: np.random.Generator) -> Tone:
    """The tone with each partial wavering by `depth` dB, which may be [frame].

    Codes are too coarse in time for this. As in a real body, part of it follows the vibrato, up in some partials
    and down in others.
    """
    if not np.any(depth):
        return tone
    count = len(tone.offsets)
    bend = tone.cents - uniform_filter1d(tone.cents, round(0.25 / seconds), mode="nearest")
    with_vibrato = np.tanh(bend / (1.5 * bend.std() + 3)).astype(np.float32) * rng.standard_normal(
        (count, 1), np.float32
    )
    reach = np.clip(0.35 + 0.13 * np.arange(count, dtype=np.float32), 0, 1.3)[:, None]  # low partials are steadier
    decibels = (0.85 * wandering(rng, count, tone.frames, seconds, _SHIMMER_HERTZ) + 1.3 * with_vibrato) * reach
    return replace(tone, partials=tone.partials * np.exp(decibels * np.float32(np.log(10) / 10) * np.float32(depth)))


def usual_stretch(manner: Manner, pitch: int) -> float:
    if not manner.stretches:
        return 0.0
    pitches, stretches = np.array(manner.stretches).T
    return float(np.exp(np.interp(pitch, pitches, np.log(stretches))))


def choose_player(manner: Manner, pitch: int, seed: int) -> int:
    """One of the players whose notes come nearest to the pitch; 0 if the instrument has none."""
    if not manner.players:
        return 0
    distances = np.array([max(player.lowest - pitch, pitch - player.highest, 0) for player in manner.players])
    near = np.flatnonzero(distances <= distances.min() + _PLAYER_MARGIN)
    return manner.players[np.random.default_rng([seed, 1]).choice(near)].number


def velocity_gain(velocity: int) -> float:
    """1 at the highest velocity, and 6 dB less at the usual one."""
    return 0.02 + 0.98 * (velocity / 127) ** 2
