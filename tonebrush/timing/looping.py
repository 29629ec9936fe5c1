"""Sustain loops."""

from dataclasses import dataclass

import numpy as np

from ..audio.clip import Clip
from ..dsp.envelope import measure_envelope, slow_rms
from .jumps import Sustain, best_fit, crossfade, seconds_to_steps

_SHORTEST_SECONDS = 0.15
_AMPLE_SECONDS = 1.6  # a longer loop is no better
_FADE_SECONDS = 0.2
_LEVEL_SECONDS = 0.2  # slower changes of level are taken out of a loop
_GUARD_SECONDS = 0.02


@dataclass(frozen=True)
class LoopPlace:
    """Seconds. The sound is alike at both, vibrato included, so the loop spans whole cycles of it."""

    start: float
    stop: float
    fade: float


def find_loop(clip: Clip) -> LoopPlace | None:
    """None for a sound that dies away, or that is too short."""
    rate, envelope = clip.rate, measure_envelope(clip.samples, clip.rate)
    body = clip.samples[envelope.settled : envelope.release]
    if envelope.struck or len(body) < 1.5 * _SHORTEST_SECONDS * rate or not np.ptp(body):
        return None
    sustain = Sustain(body / slow_rms(body, rate, 2 * _LEVEL_SECONDS), rate)
    fade = min(_FADE_SECONDS, len(body) / rate / 6)
    steps = np.arange(seconds_to_steps(fade), sustain.steps - seconds_to_steps(_GUARD_SECONDS))
    seconds = (steps - steps[:, None]) * sustain.step / rate  # [start, stop]
    costs = (sustain.costs()[np.ix_(steps, steps)] + 0.5) / np.sqrt(np.clip(seconds, 1e-9, _AMPLE_SECONDS))
    costs[seconds < max(_SHORTEST_SECONDS, 0.4 * min(_AMPLE_SECONDS, seconds.max()))] = np.inf
    first, last = (
        envelope.settled + steps[index] * sustain.step for index in np.unravel_index(costs.argmin(), costs.shape)
    )
    return LoopPlace(first / rate, last / rate, fade)


def make_loopable(samples: np.ndarray, rate: int, place: LoopPlace, pitch: float) -> tuple[np.ndarray, int, int]:
    """[sample, channel] made fit to loop, the loop's first sample, and one past its last.

    The loop's level is made even, and its end is faded into what leads up to its start. After the loop, the sound
    fades back into its own course, for players that go on to the release.
    """
    fade, stop = round(place.fade * rate), round(place.stop * rate)
    start = (
        best_fit(Clip(samples, rate).mono(rate), rate, stop - fade // 2, round(place.start * rate) - fade // 2, pitch)
        + fade // 2
    )
    fade, guard = min(fade, start), min(round(_GUARD_SECONDS * rate), len(samples) - stop)
    level = slow_rms(samples[start - fade : stop + guard], rate, _LEVEL_SECONDS)[:, 0]
    even = np.sqrt(np.mean(np.square(level))) / level
    # Before the loop, the gain eases in from 1. After it, the last gain holds, so that the release follows on.
    gains = np.r_[np.geomspace(1, even[0], start - fade), even, np.full(len(samples) - stop - guard, even[-1])]
    out = samples * gains[:, None].astype(samples.dtype)
    after = crossfade(out[start : start + guard], out[stop : stop + guard])
    out[stop - fade : stop] = crossfade(out[stop - fade : stop], out[start - fade : start])
    out[stop : stop + guard] = after
    return out, start, stop
