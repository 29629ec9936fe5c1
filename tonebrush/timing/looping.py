"""Sustain loops for samplers: finding the loop points, and crossfading the loop."""

from dataclasses import dataclass

import numpy as np

from ..audio.clip import Clip
from ..dsp.crossfade import crossfade
from ..dsp.envelope import measure_envelope, seconds_to_steps, slow_rms
from .jumps import Sustain, align_splice

_MIN_LOOP_SECONDS = 0.15  # a shorter loop flutters
_AMPLE_LOOP_SECONDS = 1.6  # up to this length a longer loop is preferred, since it repeats less
_MIN_LOOP_SHARE = 0.4  # of the ample length, or of the longest loop that fits
_REPETITION_COST = 0.5  # added to each jump's cost, so that length decides among good matches
_CROSSFADE_SECONDS = 0.2  # a longer one hides more, and leaves less sustain to choose from
_LEVELLING_SECONDS = 0.2  # slower changes of level are taken out of a loop; tremolo stays
_GUARD_SECONDS = 0.02  # after the loop, over which the sound fades back to the recording

_MIN_SHORT_LOOP_SECONDS = 0.03  # about one period of the lowest notes
_SHORT_FADE_SHARE = 0.4  # of the sustain; under half, so that the crossfade fits into the loop


@dataclass(frozen=True)
class LoopPlace:
    """Loop points and the crossfade's length, in seconds.

    The sound is alike at both points, vibrato included, so the loop spans whole cycles of it.
    """

    start: float
    stop: float
    fade: float
    levelling: float = _LEVELLING_SECONDS  # slower changes of level are taken out of the loop


def find_loop(clip: Clip) -> LoopPlace | None:
    """Choose loop points in a note's sustain. None if the note dies away or is too short."""
    rate = clip.rate
    envelope = measure_envelope(clip.samples, rate)
    samples = clip.samples[envelope.settled : envelope.release]
    if envelope.struck or len(samples) < 1.5 * _MIN_LOOP_SECONDS * rate or not np.ptp(samples):
        return None
    sustain = Sustain(samples / slow_rms(samples, rate, 2 * _LEVELLING_SECONDS), rate)
    fade_seconds = min(_CROSSFADE_SECONDS, len(samples) / rate / 6)
    last_step = sustain.steps - seconds_to_steps(_GUARD_SECONDS)
    steps = np.arange(seconds_to_steps(fade_seconds), last_step)

    loop_seconds = (steps - steps[:, None]) * sustain.step / rate  # [start, stop]
    costs = sustain.costs()[np.ix_(steps, steps)] + _REPETITION_COST
    costs = costs / np.sqrt(np.clip(loop_seconds, 1e-9, _AMPLE_LOOP_SECONDS))
    ample_seconds = min(_AMPLE_LOOP_SECONDS, loop_seconds.max())
    costs[loop_seconds < max(_MIN_LOOP_SECONDS, _MIN_LOOP_SHARE * ample_seconds)] = np.inf

    if np.isinf(costs.min()):
        return None
    start, stop = np.unravel_index(costs.argmin(), costs.shape)
    step_seconds = (envelope.settled + steps * sustain.step) / rate
    return LoopPlace(step_seconds[start], step_seconds[stop], fade_seconds)


def find_short_loops(clip: Clip) -> list[LoopPlace]:
    """Offer loops for a note that is too short for `find_loop`: over its sustain, and over each half.

    Such a loop holds no cycle of vibrato or tremolo, so its level is made fully even, and the key
    holds a steady tone. There are none if the note dies away, or is too short even for these.
    """
    envelope = measure_envelope(clip.samples, clip.rate)
    if envelope.struck:
        return []
    settled = envelope.settled / clip.rate
    release = envelope.release / clip.rate
    middle = (settled + release) / 2
    places = []
    for first, last in ((settled, release), (middle, release), (settled, middle)):
        fade_seconds = _SHORT_FADE_SHARE * (last - first)
        place = LoopPlace(first + fade_seconds, last, fade_seconds, levelling=_MIN_SHORT_LOOP_SECONDS)
        if place.stop - place.start >= _MIN_SHORT_LOOP_SECONDS:
            places.append(place)
    return places


def _level_loop(samples: np.ndarray, rate: int, start: int, stop: int, seconds: float) -> np.ndarray:
    """A copy whose level is even between these samples.

    Before them the gain eases in from 1. After them it holds, so that the release follows on.
    """
    rms = slow_rms(samples[start:stop], rate, seconds)[:, 0]
    loop_gains = np.sqrt(np.mean(np.square(rms))) / rms
    lead_in = np.geomspace(1, loop_gains[0], start)
    gains = np.r_[lead_in, loop_gains, np.full(len(samples) - stop, loop_gains[-1])]
    return np.asarray(samples * gains[:, None].astype(samples.dtype))


def make_loopable(samples: np.ndarray, rate: int, place: LoopPlace, pitch: float) -> tuple[np.ndarray, int, int]:
    """Bake a crossfade loop into [sample, channel] audio of this MIDI pitch.

    Returns the audio, the loop's first sample, and one past its last. The loop's level is made
    even, and its end is faded into what leads up to its start. After the loop the sound fades back
    to the recording, for samplers that play on into the release.
    """
    fade = round(place.fade * rate)
    start = round(place.start * rate)
    stop = round(place.stop * rate)
    # The waveforms are aligned at the middle of the crossfade.
    mono = Clip(samples, rate).mono(rate)
    start = align_splice(mono, rate, stop - fade // 2, start - fade // 2, pitch) + fade // 2
    fade = min(fade, start)
    guard = min(round(_GUARD_SECONDS * rate), len(samples) - stop)

    out = _level_loop(samples, rate, start - fade, stop + guard, place.levelling)
    after_loop = crossfade(out[start : start + guard], out[stop : stop + guard])
    out[stop - fade : stop] = crossfade(out[stop - fade : stop], out[start - fade : start])
    out[stop : stop + guard] = after_loop
    return out, start, stop
