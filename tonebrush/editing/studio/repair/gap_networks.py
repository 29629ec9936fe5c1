"""What the networks add to a repair: a missing attack, or slow variation through a long gap.

Codes are too coarse to match a recording exactly. So the sampled levels are never used as they
are, but only as changes to the levels that were interpolated between the gap's edges.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....geometry import SPLIT, Geometry
from ....jobs import Encode
from ....keys import UNKNOWN
from ....sinusoidal.picture import to_decibels, to_picture
from ....sinusoidal.tone import Tone
from ...chain import Brush, Chain, Conditioning, Draft
from ...region import Selection
from .. import sampling
from ..classification import instrument_chances
from .gap_context import Side, mean_db

#: Frames after a gap in which a sampled attack is compared with the recording.
ARRIVAL_FRAMES = 3
_HEADROOM_GAIN = 1.15  # on the picture's scale, so that the networks can exceed the edges' level

# Variation.
_SMOOTHING_FRAMES = 5  # of the sampled levels, so that only their slow variation is used
_DRIFT_SHARE = 0.3  # of a row's own drift around the gap, to which its variation is scaled
_MOST_ENLARGEMENT = 3.0  # of a variation that is far less than that

# Attacks.
_ROW_ALLOWANCE_DB = 3  # by which any row may exceed its interpolated level
_MOST_LIFT_DB = 12.0  # of an attack too slow for a struck note; more would make its noise a burst
_EARLY_DECAY_RATIO = 1.5  # a note may have decayed this much faster in the gap than after it
_MOST_EARLIER_DB = 15.0  # by which a decaying note can have been louder at its start
_OVERSHOOT_DB = 1.5  # of an attack, above that


def _guess_instrument(chain: Chain, right: Side) -> int:
    """Find the likeliest instrument among those that are struck or held as this note is.

    The sound's own label is not used, since it may have been guessed from the damage.
    """
    config = chain.config
    is_struck = [config.expression(index).struck for index in range(len(config.instruments))]
    agrees = np.array(is_struck) == right.decays
    probabilities = instrument_chances(chain, [right.tone])[0]
    return int(np.argmax(probabilities + agrees))


def sample_gap(
    chain: Chain,
    tone: Tone,
    hole: range,
    sides: tuple[Side | None, Side | None],
    brush: Brush,
    seeds: Sequence[int],
) -> list[np.ndarray]:
    """Sample [row, frame] dB for each seed, in the `hole` of `tone` and `ARRIVAL_FRAMES` after it.

    With no left side, a note starts with the hole.
    """
    left, right = sides
    spectrogram = chain.config.spectrogram
    column_frames = chain.geometry.cell_frames("top")
    first_hidden = sampling.CONTEXT_COLUMNS if left else 0
    stop_hidden = first_hidden + math.ceil(len(hole) / column_frames)
    columns = np.arange(stop_hidden + 1 if right else stop_hidden)

    if right and not left:
        brush = replace(brush, instrument=_guess_instrument(chain, right))
        conditioning = replace(sampling.conditioning(brush, None, columns), player=None)
    else:
        conditioning = Conditioning(np.full(len(columns), UNKNOWN), anonymous=True)

    peak_amplitude = float(np.sqrt(tone.power(chain.geometry).max()) + 1e-9)
    gain = _HEADROOM_GAIN * peak_amplitude
    first_frame = hole.start - first_hidden * column_frames
    frames = first_frame + np.arange(len(columns) * column_frames)
    picture = to_picture(spectrogram, tone, gain).take(frames, axis=2, mode="clip")
    maps = chain.blank(len(columns), brush.instrument, tone.pitch)
    (codes,) = chain.encode_all([Encode(picture, pitch=maps.bottom.pitch)])
    maps = maps.with_codes(*codes)

    is_hidden = (columns >= first_hidden) & (columns < stop_hidden)
    hidden = Selection("top", np.broadcast_to(is_hidden, maps.top.codes.shape))
    drafts = [Draft(maps, hidden, seed, conditioning) for seed in seeds]
    takes = chain.sample_drafts(drafts, brush)

    stop_decoded = stop_hidden if left else len(columns)
    pictures = chain.decode(takes, SPLIT * first_hidden, SPLIT * stop_decoded)
    takes_db = (to_decibels(spectrogram, decoded, gain, tone.pitch) for decoded in pictures)
    wanted_frames = np.arange(len(hole) + ARRIVAL_FRAMES)
    return [take_db.take(wanted_frames, axis=1, mode="clip") for take_db in takes_db]


def add_variation(
    levels_db: np.ndarray,
    sampled_db: np.ndarray,
    left: Side,
    right: Side | None,
) -> np.ndarray:
    """Add the slow variation of the sampled levels to a gap's interpolated [row, frame] levels."""
    frames = levels_db.shape[1]
    sampled_db = uniform_filter1d(sampled_db[:, :frames], _SMOOTHING_FRAMES, axis=1, mode="nearest")
    # The variation is 0 wherever the gap meets a side.
    if right:
        progress = np.linspace(0, 1, frames, dtype=np.float32)
        line_db = sampled_db[:, :1] * (1 - progress) + sampled_db[:, -1:] * progress
        variation_db = sampled_db - line_db
    else:
        interpolated_change_db = levels_db - levels_db[:, :1]
        variation_db = sampled_db - sampled_db[:, :1] - interpolated_change_db

    drift_db = np.mean([side.measure_drift() for side in (left, right) if side], axis=0)
    variation_rms_db = np.sqrt(np.square(variation_db).mean(axis=1, keepdims=True)) + 1e-6
    scale = np.minimum(_MOST_ENLARGEMENT, _DRIFT_SHARE * drift_db / variation_rms_db)
    return np.asarray(levels_db + variation_db * scale)


def add_attack(
    geometry: Geometry,
    levels_db: np.ndarray,
    sampled_db: np.ndarray,
    right: Side,
) -> np.ndarray:
    """Shape a gap's interpolated [row, frame] levels like the sampled attack.

    Each row of the attack is brought to the level at which the recording goes on.
    """
    frames = levels_db.shape[1]
    # The noise's rows are densities, so each counts by the width of its bin.
    row_weights = np.r_[np.ones(len(right.tone.offsets)), np.diff(geometry.axis.edges)]

    def sum_rows(rows_db: np.ndarray) -> np.ndarray:
        return np.asarray(10 * np.log10(row_weights @ 10 ** (rows_db / 10) + 1e-30))

    attack_db = sampled_db[:, :frames]
    arrival_db = mean_db(sampled_db[:, frames - 1 :])
    matched_by_row_db = levels_db + (attack_db - arrival_db)
    matched_as_whole_db = attack_db + (right.level_db - sum_rows(arrival_db))
    # A row that has died away by the gap's end would be raised without limit at its start.
    row_ceiling_db = np.maximum(matched_as_whole_db, levels_db + _ROW_ALLOWANCE_DB)
    rows_db = np.minimum(matched_by_row_db, row_ceiling_db)

    # The total level is held near what the decay after the gap implies.
    total_db = sum_rows(rows_db)
    frames_to_end = np.arange(frames, 0, -1)
    decay_db = _EARLY_DECAY_RATIO * max(right.slope_db, 0) * frames_to_end
    ceiling_db = right.level_db + np.minimum(decay_db, _MOST_EARLIER_DB) + _OVERSHOOT_DB
    floor_db = np.minimum(right.level_db, total_db + _MOST_LIFT_DB) if right.decays else -np.inf
    correction_db = np.clip(total_db, floor_db, ceiling_db) - total_db
    return np.asarray(rows_db + correction_db)
