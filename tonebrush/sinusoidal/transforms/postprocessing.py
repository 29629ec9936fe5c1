"""What a sampled picture must obey before it is played, whatever the networks drew."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...config import ModelConfig
from ...dsp.curves import ping_pong
from ...pitches import to_hertz
from ..picture import NOISE, OFFSET, PARTIAL, slots, to_power
from ..synthesis.expression import USUAL_VELOCITY

_ATTACK_SECONDS = (0.15, 0.4)  # between these, a held note goes over from its attack to its steady part
_RELEASE_DB = 150.0  # that a released note loses at least, in each second
_LET_GO_DB, _SAGGING_DB = 20.0, 3.0  # lost within two top columns by a note that has ended; and where that began
# One of the first partials carries a note if it comes this near to the whole, and is lost if it then falls so far.
_CARRYING, _CARRYING_DB, _LOST_DB = 6, 15.0, 30.0
_SPEAKING_DB = -25.0  # the networks learnt notes whose loudest moment is near 0
_DAMPED_DB = 25.0  # lost in one top column, beyond twice the note's pace so far, by one that had lost less than this
_MOST_SWELL_DB = 4.0  # of a struck note, whose strings may beat
_DEEPEST_BEAT_DB = 20.0  # one real struck note in a hundred recovers from a deeper dip
_RUMBLE_DB = -10.0  # the most that the noise below the fundamental keeps, against the partials
_LEAST_OWN_SHARE = 0.12  # of the power, in the partials that no higher note has
_MOST_BOOST_DB = 30.0
_FADED = 1e-4  # of the note's highest power: what is left by then is mostly noise, and gets no fundamental
_TILT_DB, _TILTED_OCTAVES = 0.04, 5  # in each octave above the fundamental, for each step of velocity


def _levels(config: ModelConfig, picture: np.ndarray, pitch: int) -> np.ndarray:
    """[frame] dB of all partials together."""
    spec = config.spectrogram
    return np.asarray(10 * np.log10(slots(spec.axis, pitch).shares @ to_power(spec, picture[PARTIAL]) + 1e-12))


def _lately(config: ModelConfig, levels: np.ndarray) -> np.ndarray:
    """[..., frame]: the most that they have been over the last two top columns."""
    width = config.geometry.cell_frames("top")
    return np.asarray(maximum_filter1d(levels, 2 * width, origin=width - 1, mode="nearest"))


def starts_on_time(config: ModelConfig, picture: np.ndarray, pitch: int) -> bool:
    """Whether a note that was drawn from its onset does sound within its first top column."""
    return bool(_levels(config, picture[..., : config.geometry.cell_frames("top")], pitch).max() > _SPEAKING_DB)


def rings_until_release(config: ModelConfig, picture: np.ndarray, pitch: int, release: int) -> bool:
    """Whether a struck note is left to die away until its `release` frame, and is not damped while it is loud."""
    width, level = config.geometry.cell_frames("top"), _levels(config, picture[..., :release], pitch)
    frames = np.arange(width, len(level) - width)
    lost, falls = level.max() - level[frames], level[frames] - level[frames + width]
    return not ((lost < _DAMPED_DB) & (falls > _DAMPED_DB + 2 * lost * width / frames)).any()


def sustain_until_release(
    config: ModelConfig, picture: np.ndarray, pitch: int, release: int | None = None
) -> np.ndarray:
    """A held note that the networks let go before its `release` frame goes back and forth over its sustain.

    So does one that loses a partial which carried it.
    """
    spec, width, held = config.spectrogram, config.geometry.cell_frames("top"), picture[..., :release]
    level = _levels(config, held, pitch)
    shares = spec.floor_db * (1 - slots(spec.axis, pitch).to_partials[:_CARRYING] @ held[PARTIAL]) - level
    settled = np.arange(len(level)) >= width  # an attack has partials of its own, and so has what is faint
    counted = settled & (level > level.max() - _CARRYING_DB)
    most, lately = np.maximum.accumulate(np.where(counted, shares, spec.floor_db), axis=1), _lately(config, level)
    falls = np.vstack([lately - level, (most - shares) * (most > -_CARRYING_DB)])  # [the whole and each partial, frame]
    lost = (falls > np.r_[_LET_GO_DB, [_LOST_DB] * len(shares)][:, None]) & settled
    if not lost.any():
        return picture
    end, row = np.argwhere(lost.T)[0]
    last = int(np.flatnonzero(falls[row, :end] <= _SAGGING_DB)[-1])
    return picture[..., ping_pong(np.arange(picture.shape[2]), last // 2, max(1, last))]


def enforce_decay(config: ModelConfig, picture: np.ndarray, pitch: int) -> np.ndarray:
    """A struck note that does not swell again after its first top column."""
    width = config.geometry.cell_frames("top")
    lately = _lately(config, level := _levels(config, picture, pitch))
    excess = np.zeros_like(level)
    most = np.minimum(lately + _MOST_SWELL_DB, level + _DEEPEST_BEAT_DB)  # that any later frame may have
    excess[width:] = level[width:] - np.minimum.accumulate(most[width - 1 : -1])
    result = picture.copy()
    result[:OFFSET] = np.maximum(picture[:OFFSET] + excess.clip(min=0) / config.spectrogram.floor_db, 0)
    return result


def remove_rumble(config: ModelConfig, picture: np.ndarray, pitch: int) -> np.ndarray:
    """The picture with no more than a thump below its fundamental. A room can outweigh a short, soft, high note."""
    spec, result = config.spectrogram, picture.copy()
    below = np.interp(spec.axis.centres / to_hertz(pitch), (0.6, 0.9), (1, 0)).astype(np.float32)
    power = to_power(spec, picture[:OFFSET, :, : 2 * config.geometry.cell_frames("top")]).sum(axis=2)
    ratio = (below @ power[NOISE] + 1e-20) / (slots(spec.axis, pitch).shares @ power[PARTIAL] + 1e-20)
    cut = max(0.0, 10 * float(np.log10(ratio)) - _RUMBLE_DB) / -spec.floor_db
    result[NOISE] = np.maximum(picture[NOISE] - cut * below[:, None], 0)
    return result


def smooth_sustain(
    config: ModelConfig, picture: np.ndarray, from_onset: bool, release: int | None = None
) -> np.ndarray:
    """A held note's picture, averaged over one top column between its attack and its `release` frame.

    A code that holds part of a vibrato cycle would, when repeated, throb at the rate of the columns.
    The life that this takes away is given back by `playing.shimmering`, in step with the pitch curve.
    """
    geometry, result = config.geometry, picture.copy()
    width, held = geometry.cell_frames("top"), result[:OFFSET, :, :release]
    frames = np.arange(held.shape[2])
    share = np.interp(frames * geometry.frame_seconds, _ATTACK_SECONDS, (not from_onset, 1))
    if release is not None:
        share *= np.minimum((release - frames) / (width / 2), 1)
    held += share.astype(np.float32) * (uniform_filter1d(held, width, axis=2, mode="reflect") - held)
    return result


def apply_release(config: ModelConfig, picture: np.ndarray, release: int) -> np.ndarray:
    """The picture, dying away from its `release` frame on, with nothing coming back."""
    result, step = picture.copy(), _RELEASE_DB * config.geometry.frame_seconds / -config.spectrogram.floor_db
    tail = result[:OFFSET, :, max(0, release - 1) :]
    fallen = step * np.arange(tail.shape[2], dtype=np.float32)
    tail[:] = np.minimum.accumulate(np.minimum(tail, tail[..., :1] - fallen), axis=2).clip(min=0)
    return result


def tilt_for_velocity(config: ModelConfig, picture: np.ndarray, pitch: int, velocity: int) -> np.ndarray:
    """Brighter above the usual velocity and duller below. The networks lean that way too, but not in every draw."""
    spec, where, result = config.spectrogram, slots(config.spectrogram.axis, pitch), picture.copy()
    octaves = np.log2(spec.axis.centres / to_hertz(pitch)).clip(0, _TILTED_OCTAVES).astype(np.float32)[:, None]
    gains = _TILT_DB * (velocity - USUAL_VELOCITY) * octaves / -spec.floor_db
    for channel, gain in ((PARTIAL, where.to_bins @ gains[where.partial_bins]), (NOISE, gains)):
        result[channel] = np.maximum(picture[channel] + np.minimum(gain, picture[channel]), 0)
    return result


def boost_fundamental(config: ModelConfig, picture: np.ndarray, pitch: int) -> np.ndarray:
    """The picture with enough fundamental, at every moment, not to be heard an octave or a twelfth too high."""
    spec, where = config.spectrogram, slots(config.spectrogram.axis, pitch)
    power = to_power(spec, where.to_partials @ picture[PARTIAL])
    sums = np.stack([power[0], *(power[multiple - 1 :: multiple].sum(axis=0) for multiple in (1, 2, 3))])
    smoothed = uniform_filter1d(sums.astype(float), config.geometry.cell_frames("top"), mode="nearest")
    fundamental, total, *higher = smoothed.clip(min=0) + 1e-20
    wanted = _LEAST_OWN_SHARE * (total - _FADED * total.max())
    missing = np.maximum(wanted - (total - np.maximum(*higher)), 0) / (1 - _LEAST_OWN_SHARE)
    boost = np.minimum(10 * np.log10(1 + missing / fundamental), _MOST_BOOST_DB) / -spec.floor_db
    result, first = picture.copy(), where.nearest == 0
    result[PARTIAL, first] += np.minimum(boost.astype(np.float32), picture[PARTIAL, first])
    return result
