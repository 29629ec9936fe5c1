"""Making a drawn note last longer than the notes that the networks learnt."""

import math

import numpy as np

from ...config import ModelConfig
from ...dsp.curves import ping_pong
from ..picture import OFFSET

_LEAST_FALL_DB = 2.0  # in each second, of a struck note


def extend_sustain(config: ModelConfig, picture: np.ndarray, turn: int, extra: int, struck: bool) -> np.ndarray:
    """The picture with `extra` frames put in at frame `turn`, which go back and forth over the half before it.

    Each bin's trend over that half is taken out, so that a held note stays as it was at `turn`. In a struck one the
    trend goes on.
    """
    if not extra:
        return picture
    frames, half = np.arange(picture.shape[2] + extra), turn // 2
    trip = extra / math.ceil(extra / (2 * half))  # whole round trips, so that the rest joins on
    inserted = np.clip(frames - turn, 0, extra)
    back = (0.5 - ping_pong(2 * inserted, -trip, 0) / 2).astype(int)  # frames before `turn`
    centred = np.arange(half) - (half - 1) / 2
    trend = picture[:OFFSET, :, turn - half : turn] @ (centred / (centred @ centred + 1e-9))  # for each frame
    if struck:
        trend = np.minimum(trend, _LEAST_FALL_DB * config.geometry.frame_seconds / config.spectrogram.floor_db)
    result = picture[..., frames - inserted - back]
    result[:OFFSET] += trend[..., None].astype(np.float32) * (back + inserted * struck).astype(np.float32)
    result[:OFFSET] = result[:OFFSET].clip(min=0)
    return result
