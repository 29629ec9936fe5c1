"""Dither for edited samples that are stored with few bits."""

from zlib import crc32

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..audio.clip import Clip, quantisation_step

_DITHERED_DEPTHS = ("PCM_U8", "PCM_16")
_UNCHANGED_STEPS = 0.01  # quantisation steps; a smaller change is a filter's ringing
_SILENCE_SECONDS = 0.002  # sound that stays under half a step for this long is digital silence
_SEED_SAMPLES = 256  # at most, spread over the clip, so that a long one costs no more to hash


def dither_changes(old: Clip, new: Clip) -> Clip:
    """Add triangular dither of ±1 step to `new` where it differs from `old` and is not silent.

    The noise is seeded by the audio, so the same edit gives the same samples.
    """
    if new.depth not in _DITHERED_DEPTHS:
        return new
    step = quantisation_step(new.depth)
    is_changed = np.abs(new.samples - old.samples) > _UNCHANGED_STEPS * step
    silence_length = round(_SILENCE_SECONDS * new.rate)
    is_sounding = maximum_filter1d(np.abs(new.samples) > step / 2, silence_length, axis=0)

    stride = len(new.samples) // _SEED_SAMPLES + 1
    rng = np.random.default_rng(crc32(new.samples[::stride].tobytes()))
    # The difference of two uniform noises has a triangular distribution.
    noise = np.subtract(*rng.random((2, *new.samples.shape), np.float32))
    noise *= np.float32(step)
    return Clip(new.samples + noise * (is_changed & is_sounding), new.rate, new.depth)
