"""Making a sampled note last longer, by looping its sustain."""

import math

import numpy as np

from ...config import ModelConfig
from ...dsp.curves import ping_pong
from ..picture import OFFSET

_LEAST_DECAY_DB = 2.0  # in each second, of a struck note


def extend_sustain(config: ModelConfig, picture: np.ndarray, turn: int, extra: int, struck: bool) -> np.ndarray:
    """The picture with `extra` frames put in at frame `turn`, which go back and forth over the half before it.

    Each bin's trend over that half is taken out, so that a held note stays as it was at `turn`. In a struck one the
    trend goes on.
    """
    if not extra:
        return picture
    frames, half = np.arange(picture.shape[2] + extra), max(turn // 2, 1)
    round_trip = extra / math.ceil(extra / (2 * half))  # they are whole, so that the rest joins on
    inserted = np.clip(frames - turn, 0, extra)
    frames_back = (0.5 - ping_pong(2 * inserted, -round_trip, 0) / 2).astype(int)

    time = np.arange(half) - (half - 1) / 2
    slopes = picture[:OFFSET, :, turn - half : turn] @ (time / (time @ time + 1e-9))  # [channel, bin] for each frame
    if struck:
        slopes = np.minimum(slopes, _LEAST_DECAY_DB * config.geometry.frame_seconds / config.spectrogram.floor_db)
    extended = picture[..., frames - inserted - frames_back]
    extended[:OFFSET] += slopes[..., None].astype(np.float32) * (frames_back + inserted * struck).astype(np.float32)
    extended[:OFFSET] = extended[:OFFSET].clip(min=0)
    return extended
