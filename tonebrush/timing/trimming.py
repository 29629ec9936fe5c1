"""Cutting a sound to a span."""

import math
from collections.abc import Callable

import numpy as np

from ..audio import silence
from ..audio.clip import Clip
from ..dsp.envelope import level_curve, step_samples
from ..errors import InvalidArgument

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


def frames_within(span: tuple[float, float], length: int, rate: int) -> tuple[int, int]:
    """The samples at these seconds, clipped to a sound of this length."""
    start, stop = (-1 if math.isnan(seconds) else round(min(max(seconds * rate, 0), length)) for seconds in span)
    if not 0 <= start < stop:
        raise InvalidArgument(
            f"time {span[0]:g}:{span[1]:g} must go from a lower to a higher value, within 0:{length / rate:g} s"
        )
    return start, stop


def end_fades(
    read: Callable[[int, int], Clip], length: int, rate: int, *, cuts_start: bool, cuts_stop: bool
) -> list[tuple[int, Clip]]:
    """The faded audio at each new end of a sound that has been cut, with the sample at which it starts."""
    fades = []
    for seconds, is_cut, is_start in zip(_FADES, (cuts_start, cuts_stop), (True, False), strict=True):
        if count := min(round(seconds * rate) * is_cut, length // 4):
            first = 0 if is_start else length - count
            clip, gains = (
                read(first, first + count),
                np.linspace(0, 1, count, dtype=np.float32)[:: 1 if is_start else -1],
            )
            fades.append((first, Clip(clip.samples * gains[:, None], rate, clip.depth)))
    return fades
