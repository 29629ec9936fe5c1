"""Making a note longer or shorter, with its attack and its release as they were.

A held note's sustain is spliced at points that are alike, chosen at random so that no pattern
comes back. Its speed drifts by a few cents, so that no passage is an exact copy of another. A
struck note's decay is time-stretched by a phase vocoder. Positions and lengths are in samples,
and audio is [sample, channel].
"""

import math
from dataclasses import dataclass

import numpy as np

from ..audio.clip import Clip
from ..audio.files import MAX_SECONDS
from ..dsp.crossfade import crossfade
from ..dsp.envelope import STEP_SECONDS, measure_envelope, seconds_to_steps, slow_rms
from ..dsp.headroom import ceiling_of
from ..dsp.kernels import sinc_interpolate
from ..dsp.phase_vocoder import choose_window_size, phase_vocode
from ..dsp.windows import raised_cosine
from ..errors import InvalidArgument
from ..pitches import to_hertz
from ..sinusoidal.synthesis.expression import random_modulation
from ..transcription.chords import single_pitch
from .jump_planning import Jump, plan_jumps
from .jumps import Sustain

SHORTEST_SECONDS = 0.05
_MIN_MIDDLE_SECONDS = 0.12  # kept between attack and release, for the one to lead into the other
_MIN_FREE_SECONDS = 0.15  # of sustain after `keep_until`, for a jump to leave from

_CROSSFADE_SECONDS = 0.08  # at each jump; a longer one hides more, and blurs more
_MIN_SUSTAIN_SECONDS = 0.45  # less has nowhere to jump
_MAX_SEARCH_SECONDS = 12.0  # of sustain, since comparing all its points takes quadratic time
_TREND_SECONDS = 0.4  # slower changes of level are a swell or a fade, and faster ones tremolo

# The drift, as RMS values: enough to decorrelate repeats, and too little to be a change of its own.
_DRIFT_CENTS = 1.2
_DRIFT_DB = 0.3
_DRIFT_BAND_HZ = (0.15, 1.2)
_DRIFT_TAPER_STEPS = 30  # at each end, so that the drift meets the untouched sound at rest
_SINC_EDGE_SAMPLES = 32  # at each end, where the interpolator would reach beyond the audio

_UNPITCHED_PITCH = 36  # a sound with no pitch gets the long vocoder window of this low note
_VOCODER_EDGE_SECONDS = 0.1  # at each end, played at the original speed and crossfaded


@dataclass(frozen=True)
class Retimed:
    """A sound of another length, and a map from the old sound's samples to its own.

    The map is linear between the listed samples, and a plain shift outside them.
    """

    clip: Clip
    old: tuple[int, ...]  # rising samples of the old sound
    new: tuple[int, ...]  # where each now lies

    def move(self, sample: int) -> int:
        """Map a sample of the old sound to the new one."""
        outside = sample - int(np.clip(sample, self.old[0], self.old[-1]))
        return round(float(np.interp(sample, self.old, self.new))) + outside

    def origins(self, samples: np.ndarray) -> np.ndarray:
        """The inverse of `move`, in fractional samples."""
        inside = np.clip(samples, self.new[0], self.new[-1])
        return np.asarray(np.interp(samples, self.new, self.old) + samples - inside)


def _splice(sustain: Sustain, start: int, jumps: list[Jump], length: int, half_fade: int) -> np.ndarray:
    """Play the sustain from `start` to its end through the jumps.

    Each jump is aligned to the waveform, so the result is within a period or so of `length`.
    """
    samples = sustain.samples
    last_splice = len(samples) - half_fade
    position = start
    still_to_add = length - (len(samples) - start)
    pieces = []
    for index, jump in enumerate(jumps):
        leaving = max(jump.leaving * sustain.step, position + half_fade)
        # This jump also makes up for what the alignment of earlier ones gained or lost.
        added_later = sum(later.added for later in jumps[index + 1 :]) * sustain.step
        arriving = int(np.clip(leaving - (still_to_add - added_later), half_fade, last_splice))
        arriving = int(np.clip(sustain.align(leaving, arriving), half_fade, last_splice))
        leaving = min(leaving, last_splice)
        fading_out = samples[leaving - half_fade : leaving + half_fade]
        fading_in = samples[arriving - half_fade : arriving + half_fade]
        pieces += [samples[position : leaving - half_fade], crossfade(fading_out, fading_in)]
        position = arriving + half_fade
        still_to_add -= leaving - arriving
    return np.concatenate([*pieces, samples[position:]])


def _resample_with_drift(
    samples: np.ndarray,
    length: int,
    rate: int,
    depth: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Resample to exactly `length`, with speed and level drifting by `depth`, from 0 to 1.

    Both ends stay as they are.
    """
    steps = np.arange(max(4, seconds_to_steps(length / rate)))
    from_ends = np.minimum(steps, steps[::-1]) / min(_DRIFT_TAPER_STEPS, len(steps) / 2)
    taper = raised_cosine(from_ends)
    modulation = random_modulation(rng, 2, len(steps), STEP_SECONDS, _DRIFT_BAND_HZ)
    pitch_drift, level_drift = modulation * taper * depth
    sample_steps = np.linspace(0, len(steps) - 1, length)

    excess_speed = 2 ** (_DRIFT_CENTS * pitch_drift / 1200) - 1
    drift_samples = np.cumsum(np.interp(sample_steps, steps, excess_speed))
    # The difference in length is made up gradually, and least near the ends.
    sample_taper = np.interp(sample_steps, steps, taper)
    progress = np.cumsum(sample_taper) / sample_taper.sum()
    shortfall = len(samples) - length - drift_samples[-1]
    positions = np.arange(length) + drift_samples + progress * shortfall

    out = np.ascontiguousarray(sinc_interpolate(samples.T, positions).T, samples.dtype)
    edge = min(_SINC_EDGE_SAMPLES, length // 2, len(samples) // 2)
    out[:edge] = samples[:edge]
    out[length - edge :] = samples[len(samples) - edge :]
    gain_db = _DRIFT_DB * np.interp(sample_steps, steps, level_drift)[:, None]
    return np.asarray(out * 10 ** (gain_db / 20))


def _drop_middle(samples: np.ndarray, end_length: int) -> np.ndarray:
    """Keep at most `end_length` samples at each end."""
    middle = len(samples) // 2
    head = samples[: min(middle, end_length)]
    tail = samples[-min(len(samples) - middle, end_length) :]
    return np.concatenate([head, tail])


def _resize_by_splicing(
    samples: np.ndarray,
    start: int,
    length: int,
    rate: int,
    rng: np.random.Generator,
) -> np.ndarray | None:
    """Make `length` samples that begin and end as the sustain `samples[start:]` does.

    Jumps may also land before `start`. Returns None if there is too little room for them.
    """
    if len(samples) < _MIN_SUSTAIN_SECONDS * rate:
        return None
    # A swell or a fade is taken out, and put back over the new length, so that it is not repeated.
    trend = slow_rms(samples, rate, _TREND_SECONDS)
    levelled = samples / trend
    half_fade = round(min(_CROSSFADE_SECONDS * rate, length / 3) / 2)
    search_start = max(0, len(samples) - round(_MAX_SEARCH_SECONDS * rate))
    if search_start and length < search_start + 4 * half_fade + rate:
        # A long sound that is made short loses its middle at one jump.
        levelled = _drop_middle(levelled, length + rate)
        search_start = 0

    unsearched = levelled[start:search_start]
    sustain = Sustain(levelled[search_start:], rate)
    sustain_start = max(0, start - search_start)
    spliced_length = length - len(unsearched)
    added_samples = spliced_length - (len(sustain.samples) - sustain_start)
    jumps = plan_jumps(
        sustain.costs(),
        start=math.ceil(sustain_start / sustain.step),
        extra=round(added_samples / sustain.step),
        margin=math.ceil(half_fade / sustain.step) + 1,
        rng=rng,
    )
    if jumps is None:
        return None
    spliced = _splice(sustain, sustain_start, jumps, spliced_length, half_fade)
    spliced = np.concatenate([unsearched, spliced])

    grows = length > len(samples) - start  # only then is anything repeated
    resized = _resample_with_drift(spliced, length, rate, depth=float(grows), rng=rng)
    trend_positions = np.linspace(start, len(samples) - 1, length)
    return resized * np.interp(trend_positions, np.arange(len(samples)), trend[:, 0])[:, None]


def _resize_by_vocoder(clip: Clip, start: int, stop: int, length: int) -> np.ndarray:
    """Stretch the samples from `start` to `stop` to `length`, with both ends at their own speed."""
    samples, rate = clip.samples, clip.rate
    pitch = single_pitch(clip.mono(rate), rate)
    size = choose_window_size(to_hertz(pitch or _UNPITCHED_PITCH), rate)
    lead_in = min(start, size)
    old_length = stop - start
    edge = min(_VOCODER_EDGE_SECONDS * rate, length / 4, old_length / 4)

    # The time map, in samples from `start`.
    new_knots = [-lead_in, edge, length - edge, length + size]
    old_knots = [-lead_in, edge, old_length - edge, old_length + size]
    new_centres = np.arange(0, lead_in + length + size, size // 4) - lead_in
    old_centres = np.rint(start + np.interp(new_centres, new_knots, old_knots)).astype(int)
    rejoin_frame = int(np.argmax(new_centres >= length - edge / 2))
    stretched = phase_vocode(samples, clip.pan(), size, old_centres, rejoin_frame)

    out = stretched[lead_in : lead_in + length].astype(samples.dtype)
    fade = int(edge)
    out[:fade] = crossfade(samples[start : start + fade], out[:fade])
    out[length - fade :] = crossfade(out[length - fade :], samples[stop - fade : stop])
    return out


def _make_room(
    clip: Clip,
    attack_end: int,
    release_start: int,
    length: int,
    dc_offset: np.ndarray,
) -> tuple[np.ndarray, int]:
    """Shorten the attack and the release if a note of `length` has no room for both.

    The end of the release goes first, and then both give way. Returns the audio, faded out if it
    was cut, and the attack's new end.
    """
    min_middle = min(round(_MIN_MIDDLE_SECONDS * clip.rate), length // 3)
    old_release = len(clip.samples) - release_start
    excess = attack_end + min_middle + old_release - length
    if excess <= 0:
        return clip.samples, attack_end
    release = max(old_release - excess, min(old_release, (length - min_middle) // 3))
    samples = clip.samples[: release_start + release].copy()
    if release < old_release:
        tail = samples[len(samples) - release // 2 :]
        tail[:] = (tail - dc_offset) * np.linspace(1, 0, len(tail))[:, None] + dc_offset
    return samples, min(attack_end, length - min_middle - release)


def resize(clip: Clip, seconds: float, seed: int, keep_until: int = 0) -> Retimed:
    """Give a note this length by replacing what lies between its attack and its release.

    When a held note grows, its samples before `keep_until` also stay as they are, if there is room
    after them.
    """
    if not SHORTEST_SECONDS <= seconds <= MAX_SECONDS:
        raise InvalidArgument(f"seconds {seconds:g} must be from {SHORTEST_SECONDS:g} to {MAX_SECONDS}")
    rate = clip.rate
    if len(clip.samples) < SHORTEST_SECONDS * rate:
        raise InvalidArgument(f"the sound is too short to resize; it needs {SHORTEST_SECONDS:g} s")
    length = round(seconds * rate)
    if length == len(clip.samples):
        return Retimed(clip, (0,), (0,))

    envelope = measure_envelope(clip.samples, rate)
    # At least 20 ms are replaced, so that there is something to stretch.
    stop = max(envelope.release, min(len(clip.samples), envelope.settled + rate // 50))
    dc_offset = clip.samples.mean(axis=0)
    samples, attack_end = _make_room(clip, envelope.settled, stop, length, dc_offset)
    centred = samples - dc_offset
    new_stop = length - (len(samples) - stop)

    start = attack_end
    middle = None
    if not envelope.struck:
        if length > len(samples) and attack_end < keep_until < stop - _MIN_FREE_SECONDS * rate:
            start = keep_until
        rng = np.random.default_rng(seed)
        sustain = centred[attack_end:stop]
        middle = _resize_by_splicing(sustain, start - attack_end, new_stop - start, rate, rng)
    if middle is None:
        start = attack_end
        middle = _resize_by_vocoder(Clip(centred, rate), start, stop, new_stop - start)

    middle *= min(1.0, ceiling_of(samples) / (np.abs(middle + dc_offset).max() + 1e-30))
    middle = (middle + dc_offset).astype(samples.dtype)
    resized = Clip(np.concatenate([samples[:start], middle, samples[stop:]]), rate, clip.depth)
    return Retimed(resized, old=(start, stop), new=(start, start + len(middle)))
