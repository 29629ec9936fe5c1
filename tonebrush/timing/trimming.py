"""Cutting a sound to a span."""

import math
from collections.abc import Callable

import numpy as np

from ..audio import silence
from ..audio.clip import Clip
from ..dsp.envelope import level_curve, step_samples
from ..errors import InvalidArgument

ALL_SILENCE = "the sound is all silence, so trimming it would leave nothing"
_END_MARGIN_SECONDS = 0.01  # kept after the sound
_FADE_OUT_SECONDS = 0.004  # over a new end, which would otherwise click
_LEVEL_SECONDS = 0.01  # over which the level is measured; so short a span does not blur an onset
_OPENING_STEPS = 10  # of the level curve, in which a noise floor is sought at the start
_ENDING_STEPS = 20  # and at the end
_STEADY_POWER_RATIO = 8  # a noise floor varies by less than this
_ABOVE_FLOOR_RATIO = 5  # of power, by which sound exceeds a noise floor
_ONSET_POWER_RATIO = 4  # of the first sample to the threshold, since noise peaks above its mean


def _find_silence_threshold(power: np.ndarray) -> np.float64:
    """Find the power below which a [step] level curve is silence or its noise floor."""
    peak_power = power.max()
    highest_floor = peak_power * 10 ** (-silence.ROOM_DB / 10)
    opening = power[:_OPENING_STEPS]
    ending = power[-_ENDING_STEPS - 1 : -1]  # the very last step may be incomplete
    floors = []
    for part in (opening, ending):
        # A noise floor is steady. A decay is not, and is kept for as long as it can be heard.
        is_steady = len(part) > 0 and part.max() < _STEADY_POWER_RATIO * part.min()
        if is_steady and part.mean() < highest_floor:
            floors.append(part.mean())
    inaudible_power = peak_power * 10 ** (-silence.SILENCE_DB / 10)
    return np.float64(max(inaudible_power, _ABOVE_FLOOR_RATIO * min(floors, default=0)))


def sounding(clip: Clip) -> tuple[int, int]:
    """Find the start and stop, in samples, of a clip without the silence at its ends."""
    rate = clip.rate
    centred = clip.samples - np.median(clip.samples, axis=0)
    power = level_curve(clip.samples, rate, _LEVEL_SECONDS)
    if not centred.any():
        raise InvalidArgument(ALL_SILENCE)
    threshold = _find_silence_threshold(power)
    loud_steps = np.flatnonzero(power >= threshold)
    step = step_samples(rate)

    # The level curve gives the start to within a step. The samples give it exactly.
    earliest = max(0, int(loud_steps[0]) - 1) * step
    onset_power = min(_ONSET_POWER_RATIO * threshold, power.max())
    start = earliest + int(np.argmax(np.square(centred[earliest:]).sum(axis=1) >= onset_power))
    # This also finds a noise floor that is too short to show in the level curve.
    start = max(start, silence.lead_frames(clip.samples, rate))
    stop = max(start, (int(loud_steps[-1]) + 1) * step)

    start -= round(silence.MARGIN_SECONDS * rate)
    stop += round(_END_MARGIN_SECONDS * rate)
    return max(0, start), min(len(centred), stop)


def frames_within(span: tuple[float, float], length: int, rate: int) -> tuple[int, int]:
    """Convert a span from seconds to samples, clipped to a sound of `length` samples."""
    if not any(map(math.isnan, span)):
        start, stop = (round(min(max(seconds * rate, 0), length)) for seconds in span)
        if start < stop:
            return start, stop
    given = f"{span[0]:g}:{span[1]:g}"
    allowed = f"0:{length / rate:g} s"
    raise InvalidArgument(f"time {given} must go from a lower to a higher value, within {allowed}")


def end_fades(
    read: Callable[[int, int], Clip],
    length: int,
    rate: int,
    *,
    cuts_start: bool,
    cuts_stop: bool,
) -> list[tuple[int, Clip]]:
    """Fade each new end of a sound that has been cut to `length` samples.

    Each result is the sample at which a fade starts, and the faded audio. A fade is linear, and
    covers at most a quarter of the sound.
    """

    def apply_gains(first: int, gains: np.ndarray) -> tuple[int, Clip]:
        clip = read(first, first + len(gains))
        return first, Clip(clip.samples * gains[:, None], rate, clip.depth)

    fade_in = min(round(silence.FADE_SECONDS * rate), length // 4)
    fade_out = min(round(_FADE_OUT_SECONDS * rate), length // 4)
    fades = []
    if cuts_start and fade_in:
        rising = np.linspace(0, 1, fade_in, dtype=np.float32)
        fades.append(apply_gains(0, rising))
    if cuts_stop and fade_out:
        falling = np.linspace(0, 1, fade_out, dtype=np.float32)[::-1]
        fades.append(apply_gains(length - fade_out, falling))
    return fades
