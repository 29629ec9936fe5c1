"""What a player adds to a new note: vibrato, drift, shimmer, tremolo and loudness.

The depths come from the instrument's `ExpressionProfile`. The constants here give each modulation
its rates and its variety: more variety makes takes differ more, and each of them less typical.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from ...config import ExpressionProfile, Player
from ...geometry import Geometry
from ...pitches import to_hertz
from ..tone import Tone

#: The MIDI velocity of a note for which none is given.
USUAL_VELOCITY = 90
#: A profile gives the tremolo's depth in this many octaves, from the fundamental up.
TREMOLO_OCTAVES = 5

_DRIFT_BAND_HZ = (0.3, 2.5)  # of the pitch, below the rates of vibrato
_JITTER_BAND_HZ = (8.0, 25.0)  # of the pitch, above them
_SHIMMER_BAND_HZ = (1.5, 40.0)  # of each partial's level
_SWELL_BAND_HZ = (0.5, 5.0)  # of all levels together

_VIBRATO_FADE_IN_SECONDS = (0.1, 0.35)  # players start a note straight
_VIBRATO_MEAN_SECONDS = 0.25  # a moving average over more than a cycle leaves only the drift
# Relative standard deviations.
_RATE_SPREAD_BETWEEN_NOTES = 0.04
_RATE_SPREAD_WITHIN_NOTE = 0.025
_DEPTH_SPREAD = 0.15
_REQUESTED_DEPTH_SPREAD = 0.04  # a depth that was asked for is kept closely
_SCOOP_RANGE = (0.6, 1.4)  # times the profile's
# Drift and jitter would blur a requested depth, and pass for vibrato where none is wanted. So they
# are then limited to these cents, plus this share of the depth.
_REQUESTED_DRIFT_CENTS = 0.7
_REQUESTED_DRIFT_SHARE = 0.03

_MAX_TREMOLO = 1.5  # times the profile's, however wide the vibrato is
_SWELL_AT_FUNDAMENTAL = 0.5  # times the profile's; a louder note is also brighter
_SWELL_PER_OCTAVE = 0.25
# Shimmer, as factors on its depth. Low partials are steadier than high ones.
_SHIMMER_AT_FUNDAMENTAL = 0.35
_SHIMMER_PER_PARTIAL = 0.13
_MAX_SHIMMER = 1.3
_RANDOM_SHIMMER = 0.85
_VIBRATO_SHIMMER = 1.3

_PLAYER_MARGIN_SEMITONES = 3  # a wider one gives more variety, from notes transposed further


def random_modulation(
    rng: np.random.Generator,
    rows: int,
    frames: int,
    seconds: float,
    band: tuple[float, float],
) -> np.ndarray:
    """Generate [row, frame] pink noise within a `band` of hertz, with an expected RMS of 1.

    Frames are `seconds` apart.
    """
    low_hz, high_hz = band
    two_cycles = int(2 / low_hz / seconds)
    fft_size = scipy.fft.next_fast_len(max(frames, two_cycles), real=True)
    bin_hz = scipy.fft.rfftfreq(fft_size, seconds)
    bins = np.flatnonzero((bin_hz >= low_hz) & (bin_hz <= high_hz))
    pink = (1 / np.sqrt(bin_hz[bins] * (1 / bin_hz[bins]).sum())).astype(np.float32)
    white = rng.standard_normal((rows, 2 * len(bins)), np.float32).view(np.complex64)
    spectrum = np.zeros((rows, len(bin_hz)), np.complex64)
    spectrum[:, bins] = white * pink
    return np.asarray(scipy.fft.irfft(spectrum, fft_size, norm="forward")[:, :frames] / 2)


def generate_f0_cents(
    expression: ExpressionProfile,
    frames: int,
    seconds: float,
    vibrato: float | None,
    rng: np.random.Generator,
) -> np.ndarray:
    """Generate a [frame] pitch curve in cents from the onset on: vibrato, drift, jitter and scoop.

    Frames are `seconds` apart. `vibrato` is a peak depth in cents that replaces the profile's.
    """
    time_seconds = np.arange(frames) * seconds
    drift, rate_drift, depth_drift = random_modulation(rng, 3, frames, seconds, _DRIFT_BAND_HZ)
    (jitter,) = random_modulation(rng, 1, frames, seconds, _JITTER_BAND_HZ)
    random_cents = expression.drift * drift + expression.jitter * jitter
    if vibrato is None:
        depth_cents = expression.vibrato * (1 + _DEPTH_SPREAD * depth_drift)
    else:
        depth_cents = vibrato * (1 + _REQUESTED_DEPTH_SPREAD * depth_drift)
        limit_cents = _REQUESTED_DRIFT_CENTS + _REQUESTED_DRIFT_SHARE * vibrato
        random_cents *= min(1.0, limit_cents / (expression.drift + expression.jitter + 1e-9))

    note_rate = 1 + _RATE_SPREAD_BETWEEN_NOTES * rng.standard_normal()
    rate_hz = expression.vibrato_hertz * (note_rate + _RATE_SPREAD_WITHIN_NOTE * rate_drift)
    phase_cycles = np.cumsum(rate_hz) * seconds + rng.random()
    fade_in = np.interp(time_seconds, _VIBRATO_FADE_IN_SECONDS, (0, 1))
    vibrato_cents = depth_cents * (np.sin(2 * np.pi * phase_cycles) * fade_in)

    scoop_decay = np.exp(-time_seconds / expression.scoop_seconds)
    scoop_cents = expression.scoop * rng.uniform(*_SCOOP_RANGE) * scoop_decay
    return np.asarray(vibrato_cents + random_cents + scoop_cents, np.float32)


def generate_line_cents(
    expression: ExpressionProfile,
    starts: Sequence[int],
    attacks: Sequence[bool],
    frames: int,
    seconds: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Generate the [frame] cents of notes that follow each other, and start on these frames.

    Each starts its vibrato afresh, and only those with an attack scoop. The first may start before frame 0.
    """
    slurred = expression.model_copy(update={"scoop": 0.0})
    curves = [
        generate_f0_cents(expression if attack else slurred, stop - start, seconds, None, rng)
        for start, stop, attack in zip(starts, [*starts[1:], frames], attacks, strict=True)
    ]
    cents = np.concatenate(curves)
    return np.asarray(cents[np.maximum(np.arange(frames) - starts[0], 0)])


def vibrato_of(cents: np.ndarray, seconds: float) -> np.ndarray:
    """Remove the drift from a [frame] pitch curve whose frames are `seconds` apart."""
    drift = uniform_filter1d(cents, round(_VIBRATO_MEAN_SECONDS / seconds), mode="nearest")
    return np.asarray(cents - drift)


def _generate_shimmer(count: int, vibrato_cents: np.ndarray, seconds: float, rng: np.random.Generator) -> np.ndarray:
    """[partial, frame] changes of level for a depth of 1 dB, different for each partial.

    Part of it follows the vibrato, which sweeps each partial up or down the side of a resonance.
    """
    # The 3 cents keep a nearly straight note's jitter from being scaled up to a full vibrato.
    sweep = np.tanh(vibrato_cents / (1.5 * vibrato_cents.std() + 3), dtype=np.float32)
    with_vibrato = sweep * rng.standard_normal((count, 1), np.float32)
    at_random = random_modulation(rng, count, len(vibrato_cents), seconds, _SHIMMER_BAND_HZ)
    depths = _SHIMMER_AT_FUNDAMENTAL + _SHIMMER_PER_PARTIAL * np.arange(count, dtype=np.float32)
    depths = np.clip(depths, 0, _MAX_SHIMMER)[:, None]
    return np.asarray((_RANDOM_SHIMMER * at_random + _VIBRATO_SHIMMER * with_vibrato) * depths)


def _generate_tremolo_and_swell_db(
    expression: ExpressionProfile,
    octaves: np.ndarray,
    vibrato_cents: np.ndarray,
    seconds: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """[frequency, frame] dB by which the breath or the bow moves all levels at once.

    `octaves` gives each frequency's distance above the fundamental.
    """
    octaves = octaves.clip(0, TREMOLO_OCTAVES - 1)
    tremolo = _MAX_TREMOLO * np.tanh(vibrato_cents / (_MAX_TREMOLO * expression.vibrato + 1e-3))
    (swell,) = random_modulation(rng, 1, len(vibrato_cents), seconds, _SWELL_BAND_HZ)
    by_octave_db = expression.tremolo or np.zeros(TREMOLO_OCTAVES)
    tremolo_db = np.interp(octaves, np.arange(TREMOLO_OCTAVES), by_octave_db)
    swell_db = expression.swell * (_SWELL_AT_FUNDAMENTAL + _SWELL_PER_OCTAVE * octaves)
    depths_db = np.stack([tremolo_db, swell_db], axis=1, dtype=np.float32)
    return depths_db @ np.stack([tremolo, swell], dtype=np.float32)


def add_shimmer(
    geometry: Geometry,
    tone: Tone,
    expression: ExpressionProfile,
    depth: np.ndarray | float,
    rng: np.random.Generator,
) -> Tone:
    """Add the amplitude modulation that is too fast for the codes to hold.

    Each partial fluctuates by about `depth` dB, which is one number or [frame]. Wherever that is
    above 0, partials and noise also move together by the profile's tremolo and swell.
    """
    if not np.any(depth):
        return tone
    depth_db = np.asarray(depth, np.float32)
    count = len(tone.offsets)
    seconds = geometry.frame_seconds
    vibrato_cents = vibrato_of(tone.cents, seconds)
    shimmer = _generate_shimmer(count, vibrato_cents, seconds, rng)

    f0_hz = to_hertz(tone.pitch)
    octaves = np.log2(np.r_[f0_hz * tone.ratios, geometry.axis.centres] / f0_hz)  # partials, bins
    common_db = _generate_tremolo_and_swell_db(expression, octaves, vibrato_cents, seconds, rng)
    gain_db = common_db * (depth_db > 0)
    gain_db[:count] += shimmer * depth_db
    gains = np.exp(gain_db * np.float32(np.log(10) / 10))
    return replace(tone, partials=tone.partials * gains[:count], noise=tone.noise * gains[count:])


def typical_inharmonicity(expression: ExpressionProfile, pitch: int) -> float:
    """Interpolate the instrument's inharmonicity coefficient at a MIDI pitch."""
    if not expression.stretches:
        return 0.0
    pitches, coefficients = np.array(expression.stretches).T
    return float(np.exp(np.interp(pitch, pitches, np.log(coefficients))))


def choose_player(expression: ExpressionProfile, pitch: int, seed: int) -> Player | None:
    """Choose one of the players whose range comes nearest to the pitch, if there are any.

    A player with more recorded notes is better learnt, and is chosen as much more often. A staccato
    player is never chosen, since its notes would end before their release.
    """
    players = [player for player in expression.players if not player.staccato]
    if not players:
        return None
    distances = np.array([max(player.lowest - pitch, pitch - player.highest, 0) for player in players])
    candidates = np.flatnonzero(distances <= distances.min() + _PLAYER_MARGIN_SEMITONES)
    note_counts = np.array([players[index].notes for index in candidates])
    rng = np.random.default_rng([seed, 1])
    return players[int(rng.choice(candidates, p=note_counts / note_counts.sum()))]


def velocity_gain(velocity: int) -> float:
    """Convert a MIDI velocity to an amplitude by a square law: 1 at 127, and 6 dB less at 90."""
    return 0.02 + 0.98 * (velocity / 127) ** 2
