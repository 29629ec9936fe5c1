"""Dither for edited samples that are stored with few bits."""

from zlib import crc32

import numpy as np

from ..audio.clip import Clip, quantisation_step

_DITHERED_DEPTHS = ("PCM_U8", "PCM_16")
_UNCHANGED_STEPS = 0.01  # quantisation steps; a smaller change is a filter's ringing
# Audio is digital silence where, for these seconds, it rounds to 0 and moves by less than these steps.
_SILENCE_SECONDS = 0.002
_SILENCE_STEPS = 0.25
_SEED_SAMPLES = 256  # at most, spread over the clip, so that a long one costs no more to hash


def _flag_sounding(steps: np.ndarray, rate: int) -> np.ndarray:
    """Flag what is not digital silence, in [sample, channel] audio that is measured in steps."""
    length = round(_SILENCE_SECONDS * rate)
    starts = np.arange(0, len(steps), length)
    highest = np.maximum.reduceat(steps, starts)
    lowest = np.minimum.reduceat(steps, starts)
    is_sounding = (highest > 0.5) | (lowest < -0.5) | (highest - lowest > _SILENCE_STEPS)
    return np.asarray(is_sounding.repeat(length, axis=0)[: len(steps)])


def dither_changes(old: Clip, new: Clip) -> Clip:
    """Add triangular dither of ±1 step to `new` where it differs from `old` and is not silent.

    The noise is seeded by the audio, so the same edit gives the same samples.
    """
    if new.depth not in _DITHERED_DEPTHS:
        return new
    step = quantisation_step(new.depth)
    is_changed = np.abs(new.samples - old.samples) > _UNCHANGED_STEPS * step
    is_sounding = _flag_sounding(new.samples / step, new.rate)

    stride = len(new.samples) // _SEED_SAMPLES + 1
    rng = np.random.default_rng(crc32(new.samples[::stride].tobytes()))
    # The difference of two uniform noises has a triangular distribution.
    noise = np.subtract(*rng.random((2, *new.samples.shape), np.float32))
    noise *= np.float32(step)
    return Clip(new.samples + noise * (is_changed & is_sounding), new.rate, new.depth)
