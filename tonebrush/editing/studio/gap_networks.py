"""What the networks add to a repair: a missing attack, or slow variation through a gap of several cells.

Codes are too coarse to meet a recording. So the sampled levels are never used as they are, but only as changes to the
levels that were interpolated between the gap's edges.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...geometry import SPLIT, Geometry
from ...jobs import Encode
from ...keys import UNKNOWN
from ...sinusoidal.picture import to_decibels, to_picture
from ...sinusoidal.tone import Tone
from ..chain import Brush, Chain, Conditioning, Draft
from ..region import Selection
from . import sampling
from .classification import instrument_chances
from .gap_context import Side, mean_db

#: Frames after a gap in which a sampled attack is compared with the recording.
ARRIVAL_FRAMES = 3
_HEADROOM = 1.15  # on the picture's gain, so that the networks can go a little above the edges' level
_FREEDOM = 0.3  # the networks may move a level by this share of what it moves of itself around the gap
_MOST_ENLARGEMENT = 3.0  # of a movement that is far less than that
_MOST_LIFT_DB = 12.0  # of an attack that is sampled too slow for a struck note; more would make its noise a burst
_MOST_EARLIER_DB = 15.0  # by which a decaying note can have been louder at its start
_OVERSHOOT_DB = 1.5  # of an attack, above that


def _likeliest_instrument(chain: Chain, right: Side) -> int:
    """Of those that are struck or held as this note is. The sound's label may be a guess from the damage."""
    config = chain.config
    agrees = [config.expression(index).struck == right.decays for index in range(len(config.instruments))]
    return int(np.argmax(instrument_chances(chain, [right.tone])[0] + agrees))


def sample_gap(
    chain: Chain, tone: Tone, hole: range, sides: tuple[Side | None, Side | None], brush: Brush, seeds: Sequence[int]
) -> list[np.ndarray]:
    """Each take's [row, frame] dB in the `hole` of `tone`, and for `ARRIVAL_FRAMES` after it.

    With no left side, a note starts with the hole.
    """
    (left, right), spec, width = sides, chain.config.spectrogram, chain.geometry.cell_frames("top")
    if right and not left:
        brush = replace(brush, instrument=_likeliest_instrument(chain, right))
    before, hidden_columns = sampling.CONTEXT_COLUMNS if left else 0, -(-len(hole) // width)
    columns = np.arange(before + hidden_columns + bool(right))
    gain = _HEADROOM * float(np.sqrt(tone.power(chain.geometry).max()) + 1e-9)
    frames = hole.start + np.arange(len(columns) * width) - before * width
    picture = to_picture(spec, tone, gain).take(frames, axis=2, mode="clip")
    maps = chain.blank(len(columns), brush.instrument, tone.pitch)
    maps = maps.with_codes(*chain.encode_all([Encode(picture, pitch=maps.bottom.pitch)])[0])
    is_hidden = (columns >= before) & (columns < before + hidden_columns)
    hidden = Selection("top", np.broadcast_to(is_hidden, maps.top.codes.shape))

    told = Conditioning(np.full(len(columns), UNKNOWN), anonymous=True)
    if right and not left:
        told = replace(sampling.conditioning(brush, None, columns), player=None)
    takes = chain.sample_drafts([Draft(maps, hidden, seed, told) for seed in seeds], brush)
    pictures = chain.decode(takes, SPLIT * before, SPLIT * (before + hidden_columns if left else len(columns)))
    wanted = np.arange(len(hole) + ARRIVAL_FRAMES)
    return [to_decibels(spec, made, gain, tone.pitch).take(wanted, axis=1, mode="clip") for made in pictures]


def add_variation(levels_db: np.ndarray, sampled_db: np.ndarray, left: Side, right: Side | None) -> np.ndarray:
    """The interpolated [row, frame] levels of a gap, moved as the sampled ones move."""
    sampled_db = uniform_filter1d(sampled_db[:, : levels_db.shape[1]], 5, axis=1, mode="nearest")
    allowed_db = _FREEDOM * np.mean([side.drift_db() for side in (left, right) if side], axis=0)
    if right:
        progress = np.linspace(0, 1, levels_db.shape[1], dtype=np.float32)
        movement_db = sampled_db - (sampled_db[:, :1] * (1 - progress) + sampled_db[:, -1:] * progress)
    else:
        movement_db = sampled_db - sampled_db[:, :1] - (levels_db - levels_db[:, :1])
    size_db = np.sqrt(np.square(movement_db).mean(axis=1, keepdims=True)) + 1e-6
    return np.asarray(levels_db + movement_db * np.minimum(_MOST_ENLARGEMENT, allowed_db / size_db))


def add_attack(geometry: Geometry, levels_db: np.ndarray, sampled_db: np.ndarray, right: Side) -> np.ndarray:
    """The sampled attack, with each row brought to the level at which the recording goes on."""
    frames = levels_db.shape[1]
    widths = np.r_[np.ones(len(right.tone.offsets)), np.diff(geometry.axis.edges)]

    def total_db(rows: np.ndarray) -> np.ndarray:
        return np.asarray(10 * np.log10(widths @ 10 ** (rows / 10) + 1e-30))

    attack_db, arrival_db = sampled_db[:, :frames], mean_db(sampled_db[:, frames - 1 :])
    matched_by_row = levels_db + (attack_db - arrival_db)
    matched_as_whole = attack_db + (right.level_db - total_db(arrival_db))
    # A row that the sample has lost by the gap's end would be raised without limit at its start.
    rows = np.minimum(matched_by_row, np.maximum(matched_as_whole, levels_db + 3))

    earlier_db = np.minimum(1.5 * max(right.slope_db, 0) * np.arange(frames, 0, -1), _MOST_EARLIER_DB)
    level_db = total_db(rows)
    floor_db = np.minimum(right.level_db, level_db + _MOST_LIFT_DB) if right.decays else -np.inf
    return np.asarray(rows + (np.clip(level_db, floor_db, right.level_db + earlier_db + _OVERSHOOT_DB) - level_db))
