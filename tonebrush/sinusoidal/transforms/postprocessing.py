"""Every correction that follows the networks, in the order in which they run.

1. `rings_until_release` decides whether a struck note is sampled again.
2. `sustain.extend_sustain` loops a note that is longer than those that the networks learnt.
3. `find_early_end` checks a held note, and `postprocess` corrects the picture.
4. `apply_release` ends a new note. In a repaint, `skipped_attack` hurries a held one,
   `limit_attack_noise` cleans it, and `tilt_for_dynamics` lets it follow the playing.
   `sharpen_strike` restores the peak of a struck one.

Pictures are [channel, bin, frame]. Their levels are linear in dB, from 0 at the floor to 1 at 0 dB.

The model card gives what each of them is worth.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...config import ModelConfig
from ...dsp.filters import low_pass
from ...geometry import Geometry
from ...pitches import to_hertz
from ..picture import LEVELS, NOISE, PARTIAL, slots, to_power
from ..synthesis.expression import USUAL_VELOCITY
from ..tone import Tone
from .sustain import extend_sustain

#: A released note loses at least this much in each second, which is as fast as a damper works.
RELEASE_DB = 150.0

# A note is damped early if, before it has lost this much, it loses as much again in one top column,
# on top of twice its usual fall.
_DAMPED_DB = 25.0

_ENDED_DB = 20.0  # lost within two top columns by a held note that has ended
_SOUNDING_DB = -15.0  # against full scale; a held note that is fainter is fading
_SAGGING_DB = 3.0  # the loss at which that ending began
_CARRYING_PARTIALS = 6  # the lowest ones, any of which may carry a note
_CARRYING_DB = 15.0  # a partial carries the note if it comes this near to the whole
_LOST_PARTIAL_DB = 30.0  # and is lost if it then falls this far
_ATTACK_SECONDS = (0.15, 0.4)  # between these, a held note's attack gives way to its sustain

_MOST_SWELL_DB = 4.0  # of a struck note, whose strings may beat
_DEEPEST_BEAT_DB = 20.0  # one real struck note in a hundred recovers from a deeper dip
_RUMBLE_DB = -10.0  # the most that the noise below the fundamental keeps, against the partials
_BELOW_F0 = (0.6, 0.9)  # shares of the f0, between which rumble gives way to the note
_HIGHEST_RUMBLE_HZ = 300.0  # what lies above this under a high note is its breath or its bow
_RUMBLE_CUT_DB = 60.0
_THUMP_SECONDS = (0.008, 0.08)  # after a strike, between which that cut comes in

_TILT_DB = 0.04  # in each octave above the fundamental, for each step of velocity
_TILTED_OCTAVES = 5  # above which the tilt levels off
_LEAST_OWN_SHARE = 0.12  # of the power, in partials that the octave and the twelfth above lack
_MOST_BOOST_DB = 30.0  # so that a fundamental that is only noise is not raised without limit
_FADED_SHARE = 1e-4  # of the note's highest power; what is fainter is mostly noise, and not boosted

# Seconds into a note, and the most noise that it may have then, against its partials.
_ATTACK_NOISE_DB = ((0.25, 0.4), (-20.0, 0.0))
_LEAST_NOISE_GAIN = 0.03  # on power, so that a frame with no partials keeps some sound
_DYNAMIC_TILT = 0.3  # dB in each octave above the fundamental, for each dB of level
_DYNAMIC_OCTAVES = 4  # above which that tilt levels off
_DYNAMIC_RANGE_DB = (-20, 3)  # softer than this is a note's tail, and louder would sound forced

_FULL_LEVEL_SECONDS = 0.6  # within which an attack reaches its full level
_STARTED_DB = 9.0  # below that level, at which a note is taken to have started
_STRIKE_FRAMES = 8  # within which a strike peaks
_STRIKE_LEVEL_FRAMES = 5  # over which its level is averaged, so that no single frame sets it
_MOST_SHARPENING = 10.0  # on power; more would raise the noise before the strike


def partials_db(config: ModelConfig, picture: np.ndarray, pitch: int) -> np.ndarray:
    """[frame] dB of all partials together."""
    spec = config.spectrogram
    power = slots(spec.axis, pitch).shares @ to_power(spec, picture[PARTIAL])
    return np.asarray(10 * np.log10(power + 1e-12))


def _recent_peak_db(config: ModelConfig, level_db: np.ndarray) -> np.ndarray:
    """[frame]: the highest level over the last two top columns."""
    width = config.geometry.cell_frames("top")
    return np.asarray(maximum_filter1d(level_db, 2 * width, origin=width - 1, mode="nearest"))


def rings_until_release(config: ModelConfig, picture: np.ndarray, pitch: int, release: int) -> bool:
    """Whether a struck note decays freely until its `release` frame, and is not damped early."""
    width = config.geometry.cell_frames("top")
    level_db = partials_db(config, picture[..., :release], pitch)
    frames = np.arange(width, len(level_db) - width)
    lost_db = level_db.max() - level_db[frames]
    next_fall_db = level_db[frames] - level_db[frames + width]
    usual_fall_db = lost_db * width / frames
    is_loud = lost_db < _DAMPED_DB
    is_damped = next_fall_db > _DAMPED_DB + 2 * usual_fall_db
    return not (is_loud & is_damped).any()


def find_early_end(config: ModelConfig, picture: np.ndarray, pitch: int, release: int | None = None) -> int | None:
    """The last good frame of a held note that ends before its `release` frame, if it does.

    Losing a partial that carried the note counts as ending.
    """
    spec = config.spectrogram
    held = picture[..., :release]
    level_db = partials_db(config, held, pitch)
    partial_levels = (slots(spec.axis, pitch).to_partials @ held[PARTIAL])[:_CARRYING_PARTIALS]
    share_db = spec.floor_db * (1 - partial_levels) - level_db  # [partial, frame]

    # Attacks and faint frames have spectra of their own, so they do not say what carries the note.
    is_sustain = np.arange(len(level_db)) >= config.geometry.cell_frames("top")
    is_loud = is_sustain & (level_db > level_db.max() - _CARRYING_DB)
    best_share_db = np.maximum.accumulate(np.where(is_loud, share_db, spec.floor_db), axis=1)
    partial_fall_db = (best_share_db - share_db) * (best_share_db > -_CARRYING_DB)
    total_fall_db = _recent_peak_db(config, level_db) - level_db
    fall_db = np.vstack([total_fall_db, partial_fall_db])
    limits_db = np.r_[_ENDED_DB, [_LOST_PARTIAL_DB] * len(share_db)][:, None]
    is_lost = (fall_db > limits_db) & is_sustain
    if not is_lost.any():
        return None
    end, row = np.argwhere(is_lost.T)[0]
    good_frames = np.flatnonzero(fall_db[row, :end] <= _SAGGING_DB)
    return max(1, int(good_frames[-1]))


def ends_loud(config: ModelConfig, picture: np.ndarray, pitch: int) -> bool:
    """Whether a held note is at a usual level on its last frame."""
    return bool(partials_db(config, picture[..., -1:], pitch)[0] > _SOUNDING_DB)


def sustain_until_release(config: ModelConfig, picture: np.ndarray, early_end: int) -> np.ndarray:
    """Replace all that follows frame `early_end` of a held note by a loop of what came before."""
    lost_frames = picture.shape[2] - early_end - 1
    kept = picture[..., : early_end + 1]
    return extend_sustain(config, kept, early_end, lost_frames, struck=False)


def smooth_sustain(
    config: ModelConfig, picture: np.ndarray, from_onset: bool, release: int | None = None
) -> np.ndarray:
    """Average a held note over one top column, between its attack and its `release` frame.

    A code that holds part of a vibrato cycle would, when repeated, throb at the columns' rate.
    `expression.add_shimmer` gives back the movement that this removes, in step with the f0 curve.
    """
    width = config.geometry.cell_frames("top")
    smoothed = picture.copy()
    held = smoothed[LEVELS, :, :release]
    frames = np.arange(held.shape[2])
    attack_share = 0 if from_onset else 1
    share = np.interp(frames * config.geometry.frame_seconds, _ATTACK_SECONDS, (attack_share, 1))
    if release is not None:
        share *= np.minimum((release - frames) / (width / 2), 1)
    averaged = uniform_filter1d(held, width, axis=2, mode="reflect")
    held += share.astype(np.float32) * (averaged - held)
    return smoothed


def enforce_decay(config: ModelConfig, picture: np.ndarray, pitch: int) -> np.ndarray:
    """Keep a struck note from swelling again after its first top column."""
    width = config.geometry.cell_frames("top")
    level_db = partials_db(config, picture, pitch)
    swell_limit_db = _recent_peak_db(config, level_db) + _MOST_SWELL_DB
    beat_limit_db = level_db + _DEEPEST_BEAT_DB
    limit_db = np.minimum(swell_limit_db, beat_limit_db)  # that each frame sets for all later ones
    ceiling_db = np.minimum.accumulate(limit_db[width - 1 : -1])
    excess_db = np.zeros_like(level_db)
    excess_db[width:] = level_db[width:] - ceiling_db
    cut = excess_db.clip(min=0) / -config.spectrogram.floor_db
    decaying = picture.copy()
    decaying[LEVELS] = np.maximum(picture[LEVELS] - cut, 0)
    return decaying


def limit_thump(config: ModelConfig, picture: np.ndarray, pitch: int) -> np.ndarray:
    """Leave no more than a thump below the fundamental, where a room can outweigh a soft note."""
    spec = config.spectrogram
    is_below = np.interp(spec.axis.centres / to_hertz(pitch), _BELOW_F0, (1, 0)).astype(np.float32)
    strike = picture[LEVELS, :, : 2 * config.geometry.cell_frames("top")]
    energy = to_power(spec, strike).sum(axis=2)
    rumble_energy = is_below @ energy[NOISE] + 1e-20
    partial_energy = slots(spec.axis, pitch).shares @ energy[PARTIAL] + 1e-20
    rumble_db = 10 * float(np.log10(rumble_energy / partial_energy))
    cut_db = max(0.0, rumble_db - _RUMBLE_DB)
    cleaned = picture.copy()
    cleaned[NOISE] = np.maximum(picture[NOISE] - cut_db / -spec.floor_db * is_below[:, None], 0)
    return cleaned


def _rumble_edge_hz(pitch: int) -> np.ndarray:
    """The two frequencies between which rumble gives way to the note's own noise."""
    return np.multiply(_BELOW_F0, min(to_hertz(pitch), _HIGHEST_RUMBLE_HZ))


def remove_rumble(config: ModelConfig, picture: np.ndarray, pitch: int, keeps_thump: bool) -> np.ndarray:
    """Cut the noise below a note, which is that of the rooms that the networks learnt.

    With `keeps_thump`, the picture starts with a strike, whose own low noise stays.
    """
    spec = config.spectrogram
    cut_db = np.interp(spec.axis.centres, _rumble_edge_hz(pitch), (_RUMBLE_CUT_DB, 0))[:, None]
    if keeps_thump:
        seconds = np.arange(picture.shape[2]) * config.geometry.frame_seconds
        cut_db = cut_db * np.interp(seconds, _THUMP_SECONDS, (0, 1))
    cleaned = picture.copy()
    cleaned[NOISE] = np.maximum(picture[NOISE] - cut_db.astype(np.float32) / -spec.floor_db, 0)
    return cleaned


def filter_rumble(noise: np.ndarray, rate: int, pitch: int, keeps_thump: bool) -> np.ndarray:
    """Do as `remove_rumble` does, to a note's [sample, channel] noise that is already synthesised."""
    low_hz, high_hz = _rumble_edge_hz(pitch)
    rumble = low_pass(noise, rate, (low_hz + high_hz) / 2, edge_hz=high_hz - low_hz)
    if keeps_thump:
        strike = rumble[: round(_THUMP_SECONDS[1] * rate)]
        cut_db = np.interp(np.arange(len(strike)) / rate, _THUMP_SECONDS, (0, _RUMBLE_CUT_DB))
        strike *= 1 - 10 ** (-cut_db[:, None] / 20)
    return np.asarray(noise - rumble)


def tilt_for_velocity(config: ModelConfig, picture: np.ndarray, pitch: int, velocity: int) -> np.ndarray:
    """Tilt the spectrum brighter above the usual MIDI velocity, and duller below it.

    The networks lean that way too, but not in every sample.
    """
    spec = config.spectrogram
    layout = slots(spec.axis, pitch)
    octaves = np.log2(spec.axis.centres / to_hertz(pitch))
    octaves = octaves.clip(0, _TILTED_OCTAVES).astype(np.float32)[:, None]
    noise_gains = _TILT_DB * (velocity - USUAL_VELOCITY) * octaves / -spec.floor_db
    partial_gains = layout.to_bins @ noise_gains[layout.partial_bins]
    tilted = picture.copy()
    for channel, gain in ((PARTIAL, partial_gains), (NOISE, noise_gains)):
        tilted[channel] = np.maximum(picture[channel] + np.minimum(gain, picture[channel]), 0)
    return tilted


def boost_fundamental(config: ModelConfig, picture: np.ndarray, pitch: int) -> np.ndarray:
    """Boost the fundamental wherever the note would be heard an octave or a twelfth too high."""
    spec = config.spectrogram
    layout = slots(spec.axis, pitch)
    power = to_power(spec, layout.to_partials @ picture[PARTIAL])  # [partial, frame]
    series_powers = [power[multiple - 1 :: multiple].sum(axis=0) for multiple in (1, 2, 3)]
    powers = np.stack([power[0], *series_powers]).astype(float)
    smoothed = uniform_filter1d(powers, config.geometry.cell_frames("top"), mode="nearest")
    fundamental, total, of_octave, of_twelfth = smoothed.clip(min=0) + 1e-20

    own_power = total - np.maximum(of_octave, of_twelfth)
    wanted_power = _LEAST_OWN_SHARE * (total - _FADED_SHARE * total.max())
    missing_power = np.maximum(wanted_power - own_power, 0) / (1 - _LEAST_OWN_SHARE)
    boost_db = np.minimum(10 * np.log10(1 + missing_power / fundamental), _MOST_BOOST_DB)
    boost = boost_db / -spec.floor_db
    bins = layout.nearest == 0
    boosted = picture.copy()
    boosted[PARTIAL, bins] += np.minimum(boost.astype(np.float32), picture[PARTIAL, bins])
    return boosted


def postprocess(
    config: ModelConfig,
    picture: np.ndarray,
    pitch: int,
    *,
    struck: bool,
    from_onset: bool,
    release: int | None,
    early_end: int | None,
    velocity: int | None,
) -> np.ndarray:
    """Correct a sampled picture for playing.

    `release` is the frame on which its key is let go, and `early_end` is what `find_early_end` gave.
    """
    if struck:
        picture = enforce_decay(config, picture, pitch)
        picture = limit_thump(config, picture, pitch)
    else:
        if early_end is not None:
            picture = sustain_until_release(config, picture, early_end)
        picture = smooth_sustain(config, picture, from_onset=from_onset, release=release)
    picture = remove_rumble(config, picture, pitch, struck and from_onset)
    if velocity:
        picture = tilt_for_velocity(config, picture, pitch, velocity)
    return boost_fundamental(config, picture, pitch)


def apply_release(config: ModelConfig, picture: np.ndarray, release: int) -> np.ndarray:
    """Make a picture die away from its `release` frame on, with nothing coming back."""
    fall_per_frame = RELEASE_DB * config.geometry.frame_seconds / -config.spectrogram.floor_db
    released = picture.copy()
    tail = released[LEVELS, :, max(0, release - 1) :]
    ceiling = tail[..., :1] - fall_per_frame * np.arange(tail.shape[2], dtype=np.float32)
    tail[:] = np.minimum.accumulate(np.minimum(tail, ceiling), axis=2).clip(min=0)
    return released


def _find_onset(level_db: np.ndarray) -> int:
    """Find the first frame whose level is near the highest."""
    return int(np.argmax(level_db >= level_db.max() - _STARTED_DB))


def attack_frames(config: ModelConfig, picture: np.ndarray, pitch: int) -> int:
    """Count the frames before a held note comes near its full level."""
    count = round(_FULL_LEVEL_SECONDS / config.geometry.frame_seconds)
    return _find_onset(partials_db(config, picture[..., :count], pitch))


def skipped_attack(config: ModelConfig, picture: np.ndarray, pitch: int, recorded_power: np.ndarray) -> int:
    """Count the frames by which a picture's attack is slower than a recorded note's.

    They are left out, since raised to the recording's [frame] power they would be a noise burst.
    """
    count = round(_FULL_LEVEL_SECONDS / config.geometry.frame_seconds)
    recorded_db = 10 * np.log10(recorded_power[:count] + 1e-30)
    return max(0, attack_frames(config, picture, pitch) - _find_onset(recorded_db))


def limit_attack_noise(geometry: Geometry, tone: Tone, seconds: np.ndarray) -> Tone:
    """Turn down the noise in a held note's attack. `seconds` is [frame], from the note's start.

    A short note is all attack, and would be mostly the bow's scratch or the lips' splutter.
    """
    partial_power = tone.partials.sum(axis=0)
    noise_power = np.maximum(tone.power(geometry) - partial_power, 1e-30)
    most_db = np.interp(seconds, *_ATTACK_NOISE_DB)
    gains = np.clip(10 ** (most_db / 10) * partial_power / noise_power, _LEAST_NOISE_GAIN, 1)
    return replace(tone, noise=tone.noise * gains.astype(np.float32))


def tilt_for_dynamics(tone: Tone, dynamics_db: np.ndarray) -> Tone:
    """Brighten a held note where it is played louder than usual, and dull it where it is softer.

    `dynamics_db` is [frame]. One spectrum at every level would sound like a keyboard's.
    """
    numbers = np.arange(1, len(tone.partials) + 1)
    octaves = np.log2(numbers).clip(max=_DYNAMIC_OCTAVES)
    gains_db = _DYNAMIC_TILT * np.outer(octaves, dynamics_db.clip(*_DYNAMIC_RANGE_DB))
    return replace(tone, partials=tone.partials * 10 ** (gains_db.astype(np.float32) / 10))


def sharpen_strike(power: np.ndarray, first: int) -> np.ndarray:
    """Find [frame] power gains that give a note a strike of power 1 on frame `first`.

    Codes blur an onset, so it is made the loudest moment again.
    """
    strike = slice(first, first + _STRIKE_FRAMES)
    gains = np.ones(len(power))
    loudest_to_come = np.maximum.accumulate(power[strike][::-1])[::-1]
    gains[strike] = np.minimum(loudest_to_come / power[strike], _MOST_SHARPENING)
    level = uniform_filter1d((gains * power)[first:], _STRIKE_LEVEL_FRAMES, mode="nearest")
    peak = level[1:_STRIKE_FRAMES].max(initial=1e-20)
    return np.asarray(gains / np.maximum(np.pad(level, (first, 0)), peak))
