"""What a player adds to a new note: its pitch curve, the life in its partials, and its loudness."""

from dataclasses import replace

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from ...config import ExpressionProfile, Player
from ...geometry import Geometry
from ...pitches import to_hertz
from ..tone import Tone

USUAL_VELOCITY = 90
_VIBRATO_RISE_SECONDS = (0.1, 0.35)
_DRIFT_HERTZ, _JITTER_HERTZ, _SHIMMER_HERTZ = (0.3, 2.5), (8.0, 25.0), (1.5, 40.0)
_SWELL_HERTZ = (0.5, 5.0)
TREMOLO_OCTAVES = 5
_WIDEST_TREMOLO = 1.5  # times the usual
_PLAYER_MARGIN = 3  # semitones


def random_modulation(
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


def generate_f0_cents(
    expression: ExpressionProfile, frames: int, seconds: float, vibrato: float | None, rng: np.random.Generator
) -> np.ndarray:
    """[frame] cents, from a note's onset on. A `vibrato` that is given is its peak depth, in place of the usual one."""
    time = np.arange(frames) * seconds
    drift, sway, swell = random_modulation(rng, 3, frames, seconds, _DRIFT_HERTZ)
    (jitter,) = random_modulation(rng, 1, frames, seconds, _JITTER_HERTZ)
    rate = expression.vibrato_hertz * (1 + 0.04 * rng.standard_normal() + 0.025 * sway)
    depth = expression.vibrato * (1 + 0.15 * swell) if vibrato is None else vibrato * (1 + 0.04 * swell)
    wave = np.sin(2 * np.pi * (np.cumsum(rate) * seconds + rng.random())) * np.interp(
        time, _VIBRATO_RISE_SECONDS, (0, 1)
    )
    # Wandering would blur a depth that was asked for, and would be heard as vibrato where none is wanted.
    steadiness = (
        1.0 if vibrato is None else min(1.0, (0.7 + 0.03 * vibrato) / (expression.drift + expression.jitter + 1e-9))
    )
    scoop = expression.scoop * rng.uniform(0.6, 1.4) * np.exp(-time / expression.scoop_seconds)
    return np.asarray(
        depth * wave + steadiness * (expression.drift * drift + expression.jitter * jitter) + scoop, np.float32
    )


def vibrato_of(cents: np.ndarray, seconds: float) -> np.ndarray:
    """A pitch curve less its drift."""
    return np.asarray(cents - uniform_filter1d(cents, round(0.25 / seconds), mode="nearest"))


def _together(
    tone: Tone, expression: ExpressionProfile, hertz: np.ndarray, seconds: float, rng: np.random.Generator
) -> np.ndarray:
    """[frequency, frame] dB by which the breath or the bow moves everything at once."""
    octaves = np.log2(hertz / to_hertz(tone.pitch)).clip(0, TREMOLO_OCTAVES - 1)
    crest = _WIDEST_TREMOLO * np.tanh(vibrato_of(tone.cents, seconds) / (_WIDEST_TREMOLO * expression.vibrato + 1e-3))
    (breath,) = random_modulation(rng, 1, tone.frames, seconds, _SWELL_HERTZ)
    depths = [np.interp(octaves, np.arange(TREMOLO_OCTAVES), expression.tremolo or np.zeros(TREMOLO_OCTAVES))]
    depths += [expression.swell * (0.5 + 0.25 * octaves)]
    return np.stack(depths, 1, dtype=np.float32) @ np.stack([crest, breath], dtype=np.float32)


def add_shimmer(
    geometry: Geometry, tone: Tone, expression: ExpressionProfile, depth: np.ndarray | float, rng: np.random.Generator
) -> Tone:
    """The tone with the life that codes are too coarse in time for, wherever `depth`, which may be [frame], is above 0.

    Each partial wavers by `depth` dB. As in a real body, part of that follows the vibrato, up in some partials and
    down in others. Partials and noise also move together, by the manner's tremolo and swell.
    """
    if not np.any(depth):
        return tone
    count, seconds, depth = len(tone.offsets), geometry.frame_seconds, np.asarray(depth, np.float32)
    bend = vibrato_of(tone.cents, seconds)
    with_vibrato = np.tanh(bend / (1.5 * bend.std() + 3), dtype=np.float32) * rng.standard_normal(
        (count, 1), np.float32
    )
    reach = np.clip(0.35 + 0.13 * np.arange(count, dtype=np.float32), 0, 1.3)[:, None]  # low partials are steadier
    own = (0.85 * random_modulation(rng, count, tone.frames, seconds, _SHIMMER_HERTZ) + 1.3 * with_vibrato) * reach
    hertz = np.r_[to_hertz(tone.pitch) * tone.ratios, geometry.axis.centres]
    decibels = _together(tone, expression, hertz, seconds, rng) * (depth > 0)
    decibels[:count] += own * depth
    gains = np.exp(decibels * np.float32(np.log(10) / 10))
    return replace(tone, partials=tone.partials * gains[:count], noise=tone.noise * gains[count:])


def typical_inharmonicity(expression: ExpressionProfile, pitch: int) -> float:
    if not expression.stretches:
        return 0.0
    pitches, stretches = np.array(expression.stretches).T
    return float(np.exp(np.interp(pitch, pitches, np.log(stretches))))


def choose_player(expression: ExpressionProfile, pitch: int, seed: int) -> Player | None:
    """One of the players whose notes come nearest to the pitch, if the instrument has any.

    One that was recorded more is better learnt, and is chosen as much more often. A staccato one is never chosen:
    its notes would end before their release.
    """
    if not (players := [player for player in expression.players if not player.staccato]):
        return None
    distances = np.array([max(player.lowest - pitch, pitch - player.highest, 0) for player in players])
    near = np.flatnonzero(distances <= distances.min() + _PLAYER_MARGIN)
    notes = np.array([players[index].notes for index in near])
    return players[int(np.random.default_rng([seed, 1]).choice(near, p=notes / notes.sum()))]


def velocity_gain(velocity: int) -> float:
    """1 at the highest velocity, and 6 dB less at the usual one."""
    return 0.02 + 0.98 * (velocity / 127) ** 2
