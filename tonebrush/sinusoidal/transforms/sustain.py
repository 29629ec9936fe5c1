"""Making a sampled note last longer, by looping its sustain."""

import math

import numpy as np

from ...config import ModelConfig
from ...dsp.curves import ping_pong
from ..picture import LEVELS

_MIN_DECAY_DB_PER_SECOND = 2.0  # so that a struck note never rings for ever


def extend_sustain(config: ModelConfig, picture: np.ndarray, turn: int, extra: int, struck: bool) -> np.ndarray:
    """Insert `extra` frames into a [channel, bin, frame] picture at frame `turn`.

    They loop back and forth over the second half of what precedes it. Each bin's trend there is
    taken out, so that a held note stays as it was at `turn`. In a struck one the trend goes on.
    """
    if not extra:
        return picture
    loop_frames = max(turn // 2, 1)
    round_trips = math.ceil(extra / (2 * loop_frames))  # whole ones, so that the rest joins on
    round_trip_frames = extra / round_trips
    frames = np.arange(picture.shape[2] + extra)
    inserted = np.clip(frames - turn, 0, extra)
    frames_back = (0.5 - ping_pong(2 * inserted, -round_trip_frames, 0) / 2).astype(int)

    loop = picture[LEVELS, :, turn - loop_frames : turn]
    time = np.arange(loop_frames) - (loop_frames - 1) / 2
    slopes = loop @ (time / (time @ time + 1e-9))  # [channel, bin] change in each frame
    if struck:
        min_fall_db = _MIN_DECAY_DB_PER_SECOND * config.geometry.frame_seconds
        slopes = np.minimum(slopes, min_fall_db / config.spectrogram.floor_db)
    trend_frames = (frames_back + inserted * struck).astype(np.float32)
    extended = picture[..., frames - inserted - frames_back]
    extended[LEVELS] += slopes[..., None].astype(np.float32) * trend_frames
    extended[LEVELS] = extended[LEVELS].clip(min=0)
    return extended
