"""Cutting a sound to a span."""

import math

import numpy as np

from ..audio import silence
from ..audio.clip import Clip, fade_ends
from ..dsp.envelope import level_curve, step_samples
from ..errors import InvalidArgument
from .resizing import Retimed

_MARGINS = (silence.MARGIN_SECONDS, 0.01)  # seconds kept before the sound, and after it
_FADES = (silence.FADE_SECONDS, 0.004)  # over a new end, which would otherwise click


def sounding(clip: Clip) -> tuple[int, int]:
    """The samples from the end of the silence before the sound to the start of the silence after it."""
    centred, rate = clip.samples - np.median(clip.samples, axis=0), clip.rate
    power, step = level_curve(clip.samples, rate, 0.01), step_samples(rate)
    if not centred.any():
        raise InvalidArgument("the sound is all silence, so trimming it would leave nothing")
    # An end shows a room if its level is steady there. A decay is not, and is kept as long as it can be heard.
    ends = [part for part in (power[:10], power[-21:-1]) if len(part) and part.max() < 8 * part.min()]
    floors = [floor for part in ends if (floor := part.mean()) < power.max() * 10 ** (-silence.ROOM_DB / 10)]
    threshold = max(power.max() * 10 ** (-silence.SILENCE_DB / 10), 5 * min(floors, default=0))
    loud = np.flatnonzero(power >= threshold)
    first = max(0, int(loud[0]) - 1) * step
    start = first + int(np.argmax(np.square(centred[first:]).sum(axis=1) >= min(4 * threshold, power.max())))
    start = max(start, silence.lead_frames(clip.samples, rate))  # which also finds a floor too short to be seen above
    stop = (int(loud[-1]) + 1) * step
    return max(0, start - round(_MARGINS[0] * rate)), min(len(centred), max(start, stop) + round(_MARGINS[1] * rate))


def trim(clip: Clip, span: tuple[float, float] | None) -> Retimed:
    """`span` is in seconds, and is clipped to the sound. Without one, the silence at both ends is cut."""
    length, rate = len(clip.samples), clip.rate
    if span is None:
        start, stop = sounding(clip)
    else:
        start, stop = (
            round(min(max(seconds * rate, 0), length)) if not math.isnan(seconds) else -1 for seconds in span
        )
        if not 0 <= start < stop:
            raise InvalidArgument(
                f"time {span[0]:g}:{span[1]:g} must go from a lower to a higher value, within 0:{clip.seconds:g} s"
            )
    samples = clip.samples[start:stop].copy()
    fades = (round(seconds * rate) * cut for seconds, cut in zip(_FADES, (start > 0, stop < length), strict=True))
    first, last = (min(fade, len(samples) // 4) for fade in fades)
    for channel in samples.T:
        fade_ends(channel, first, last)
    return Retimed(Clip(samples, rate, clip.depth), (start,), (0,))
