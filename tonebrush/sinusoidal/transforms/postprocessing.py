"""Every correction that follows the networks, in the order in which they run.

1. `rings_until_release` decides whether a struck note is sampled again.
2. `sustain.extend_sustain` loops a note that is longer than those that the networks learnt.
3. `postprocess` corrects the picture.
4. `apply_release` ends a new note. In a repaint, `skipped_attack` hurries a held one, and `sharpen_strike` restores the
   peak of a struck one.

The model card gives what each of them is worth.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...config import ModelConfig
from ...pitches import to_hertz
from ..picture import NOISE, OFFSET, PARTIAL, slots, to_power
from ..synthesis.expression import USUAL_VELOCITY
from .sustain import extend_sustain

#: A released note loses at least this much in each second, which is as fast as a damper works.
RELEASE_DB = 150.0

_DAMPED_DB = 25.0  # lost in one top column, beyond twice the note's pace so far, by one that had lost less than this

_ENDED_DB = 20.0  # lost within two top columns by a held note that has ended
_SAGGING_DB = 3.0  # the loss at which that ending began
_CARRYING_PARTIALS = 6  # the lowest ones, any of which may carry a note
_CARRYING_DB = 15.0  # a partial carries the note if it comes this near to the whole
_LOST_PARTIAL_DB = 30.0  # and is lost if it then falls this far
_ATTACK_SECONDS = (0.15, 0.4)  # between these, a held note goes over from its attack to its sustain

_MOST_SWELL_DB = 4.0  # of a struck note, whose strings may beat
_DEEPEST_BEAT_DB = 20.0  # one real struck note in a hundred recovers from a deeper dip
_RUMBLE_DB = -10.0  # the most that the noise below the fundamental keeps, against the partials
_BELOW_F0 = (0.6, 0.9)  # shares of the f0, between which rumble gives way to the note

_TILT_DB = 0.04  # in each octave above the fundamental, for each step of velocity
_TILTED_OCTAVES = 5  # above which the tilt levels off
_LEAST_OWN_SHARE = 0.12  # of the power, in the partials that the octave and the twelfth above do not have
_MOST_BOOST_DB = 30.0
_FADED_SHARE = 1e-4  # of the note's highest power: what is left by then is mostly noise, and gets no fundamental

_FULL_LEVEL_SECONDS = 0.6  # within which an attack reaches its full level
_STARTED_DB = 9.0  # below that level, at which a note is taken to have started
_STRIKE_FRAMES = 8  # within which a strike peaks
_MOST_SHARPENING = 10.0  # on power; more would raise the noise before the strike


def _level_db(config: ModelConfig, picture: np.ndarray, pitch: int) -> np.ndarray:
    """[frame] dB of all partials together."""
    spec = config.spectrogram
    return np.asarray(10 * np.log10(slots(spec.axis, pitch).shares @ to_power(spec, picture[PARTIAL]) + 1e-12))


def _recent_peak_db(config: ModelConfig, level_db: np.ndarray) -> np.ndarray:
    """[frame]: the highest level over the last two top columns."""
    width = config.geometry.cell_frames("top")
    return np.asarray(maximum_filter1d(level_db, 2 * width, origin=width - 1, mode="nearest"))


def rings_until_release(config: ModelConfig, picture: np.ndarray, pitch: int, release: int) -> bool:
    """Whether a struck note is left to decay until its `release` frame, and is not damped while it is loud."""
    width, level_db = config.geometry.cell_frames("top"), _level_db(config, picture[..., :release], pitch)
    frames = np.arange(width, len(level_db) - width)
    lost_db = level_db.max() - level_db[frames]
    next_fall_db = level_db[frames] - level_db[frames + width]
    usual_fall_db = lost_db * width / frames
    return not ((lost_db < _DAMPED_DB) & (next_fall_db > _DAMPED_DB + 2 * usual_fall_db)).any()


def sustain_until_release(
    config: ModelConfig, picture: np.ndarray, pitch: int, release: int | None = None
) -> np.ndarray:
    """A held note that ends before its `release` frame, or loses a partial that carried it, is looped from there."""
    spec, held = config.spectrogram, picture[..., :release]
    level_db = _level_db(config, held, pitch)
    partial_levels = slots(spec.axis, pitch).to_partials[:_CARRYING_PARTIALS] @ held[PARTIAL]
    share_db = spec.floor_db * (1 - partial_levels) - level_db  # [partial, frame]

    # An attack has partials of its own, and so has what is faint, so neither says which carry the note.
    is_sustain = np.arange(len(level_db)) >= config.geometry.cell_frames("top")
    is_loud = is_sustain & (level_db > level_db.max() - _CARRYING_DB)
    best_share_db = np.maximum.accumulate(np.where(is_loud, share_db, spec.floor_db), axis=1)
    partial_fall_db = (best_share_db - share_db) * (best_share_db > -_CARRYING_DB)
    fall_db = np.vstack([_recent_peak_db(config, level_db) - level_db, partial_fall_db])  # the whole, then each partial
    limits_db = np.r_[_ENDED_DB, [_LOST_PARTIAL_DB] * len(share_db)][:, None]
    is_lost = (fall_db > limits_db) & is_sustain
    if not is_lost.any():
        return picture
    end, row = np.argwhere(is_lost.T)[0]
    last_good = max(1, int(np.flatnonzero(fall_db[row, :end] <= _SAGGING_DB)[-1]))
    return extend_sustain(
        config, picture[..., : last_good + 1], last_good, picture.shape[2] - last_good - 1, struck=False
    )


def smooth_sustain(
    config: ModelConfig, picture: np.ndarray, from_onset: bool, release: int | None = None
) -> np.ndarray:
    """A held note's picture, averaged over one top column between its attack and its `release` frame.

    A code that holds part of a vibrato cycle would, when repeated, throb at the rate of the columns. The movement that
    this takes away is given back by `expression.add_shimmer`, in step with the f0 curve.
    """
    width, smoothed = config.geometry.cell_frames("top"), picture.copy()
    held = smoothed[:OFFSET, :, :release]
    frames = np.arange(held.shape[2])
    share = np.interp(frames * config.geometry.frame_seconds, _ATTACK_SECONDS, (not from_onset, 1))
    if release is not None:
        share *= np.minimum((release - frames) / (width / 2), 1)
    held += share.astype(np.float32) * (uniform_filter1d(held, width, axis=2, mode="reflect") - held)
    return smoothed


def enforce_decay(config: ModelConfig, picture: np.ndarray, pitch: int) -> np.ndarray:
    """A struck note that does not swell again after its first top column."""
    width, level_db = config.geometry.cell_frames("top"), _level_db(config, picture, pitch)
    later_ceiling_db = np.minimum(_recent_peak_db(config, level_db) + _MOST_SWELL_DB, level_db + _DEEPEST_BEAT_DB)
    excess_db = np.zeros_like(level_db)
    excess_db[width:] = level_db[width:] - np.minimum.accumulate(later_ceiling_db[width - 1 : -1])
    decaying = picture.copy()
    decaying[:OFFSET] = np.maximum(picture[:OFFSET] + excess_db.clip(min=0) / config.spectrogram.floor_db, 0)
    return decaying


def remove_rumble(config: ModelConfig, picture: np.ndarray, pitch: int) -> np.ndarray:
    """The picture with no more than a thump below its fundamental. A room can outweigh a short, soft, high note."""
    spec, cleaned = config.spectrogram, picture.copy()
    is_below = np.interp(spec.axis.centres / to_hertz(pitch), _BELOW_F0, (1, 0)).astype(np.float32)
    energy = to_power(spec, picture[:OFFSET, :, : 2 * config.geometry.cell_frames("top")]).sum(axis=2)
    rumble_share = (is_below @ energy[NOISE] + 1e-20) / (slots(spec.axis, pitch).shares @ energy[PARTIAL] + 1e-20)
    cut_db = max(0.0, 10 * float(np.log10(rumble_share)) - _RUMBLE_DB)
    cleaned[NOISE] = np.maximum(picture[NOISE] - cut_db / -spec.floor_db * is_below[:, None], 0)
    return cleaned


def tilt_for_velocity(config: ModelConfig, picture: np.ndarray, pitch: int, velocity: int) -> np.ndarray:
    """Brighter above the usual velocity and duller below. The networks lean that way too, but not in every sample."""
    spec, tilted = config.spectrogram, picture.copy()
    layout = slots(spec.axis, pitch)
    octaves = np.log2(spec.axis.centres / to_hertz(pitch)).clip(0, _TILTED_OCTAVES).astype(np.float32)[:, None]
    gains = _TILT_DB * (velocity - USUAL_VELOCITY) * octaves / -spec.floor_db
    for channel, gain in ((PARTIAL, layout.to_bins @ gains[layout.partial_bins]), (NOISE, gains)):
        tilted[channel] = np.maximum(picture[channel] + np.minimum(gain, picture[channel]), 0)
    return tilted


def boost_fundamental(config: ModelConfig, picture: np.ndarray, pitch: int) -> np.ndarray:
    """The picture with enough fundamental, at every moment, not to be heard an octave or a twelfth too high."""
    spec, layout = config.spectrogram, slots(config.spectrogram.axis, pitch)
    power = to_power(spec, layout.to_partials @ picture[PARTIAL])
    sums = np.stack([power[0], *(power[multiple - 1 :: multiple].sum(axis=0) for multiple in (1, 2, 3))])
    smoothed = uniform_filter1d(sums.astype(float), config.geometry.cell_frames("top"), mode="nearest")
    fundamental, total, of_octave, of_twelfth = smoothed.clip(min=0) + 1e-20

    own = total - np.maximum(of_octave, of_twelfth)
    wanted = _LEAST_OWN_SHARE * (total - _FADED_SHARE * total.max())
    missing = np.maximum(wanted - own, 0) / (1 - _LEAST_OWN_SHARE)
    boost = np.minimum(10 * np.log10(1 + missing / fundamental), _MOST_BOOST_DB) / -spec.floor_db
    boosted, bins = picture.copy(), layout.nearest == 0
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
    velocity: int | None,
) -> np.ndarray:
    """A sampled [channel, bin, frame] picture, ready to play. `release` is the frame on which its key is let go."""
    if struck:
        picture = enforce_decay(config, picture, pitch)
        picture = remove_rumble(config, picture, pitch)
    else:
        picture = sustain_until_release(config, picture, pitch, release)
        picture = smooth_sustain(config, picture, from_onset, release)
    if velocity:
        picture = tilt_for_velocity(config, picture, pitch, velocity)
    return boost_fundamental(config, picture, pitch)


def apply_release(config: ModelConfig, picture: np.ndarray, release: int) -> np.ndarray:
    """The picture, dying away from its `release` frame on, with nothing coming back."""
    released, fall_per_frame = picture.copy(), RELEASE_DB * config.geometry.frame_seconds / -config.spectrogram.floor_db
    tail = released[:OFFSET, :, max(0, release - 1) :]
    ceiling = tail[..., :1] - fall_per_frame * np.arange(tail.shape[2], dtype=np.float32)
    tail[:] = np.minimum.accumulate(np.minimum(tail, ceiling), axis=2).clip(min=0)
    return released


def skipped_attack(config: ModelConfig, picture: np.ndarray, pitch: int, recorded_power: np.ndarray) -> int:
    """Frames of a slow attack to leave out. Raised to a quick one's [frame] power, they would be a noise burst."""
    count = round(_FULL_LEVEL_SECONDS / config.geometry.frame_seconds)
    levels_db = _level_db(config, picture[..., :count], pitch), 10 * np.log10(recorded_power[:count] + 1e-30)
    sampled_start, recorded_start = (int(np.argmax(level >= level.max() - _STARTED_DB)) for level in levels_db)
    return max(0, sampled_start - recorded_start)


def sharpen_strike(power: np.ndarray, first: int) -> np.ndarray:
    """[frame] gains that give a note of this power a strike of power 1 on frame `first`, and nothing louder after it.

    Codes blur an onset, so it is made the loudest moment again.
    """
    gains, strike = np.ones(len(power)), slice(first, first + _STRIKE_FRAMES)
    loudest_to_come = np.maximum.accumulate(power[strike][::-1])[::-1]
    gains[strike] = np.minimum(loudest_to_come / power[strike], _MOST_SHARPENING)
    level = uniform_filter1d((gains * power)[first:], 5, mode="nearest")
    peak = level[1:_STRIKE_FRAMES].max(initial=1e-20)
    return np.asarray(gains / np.maximum(np.pad(level, (first, 0)), peak))
