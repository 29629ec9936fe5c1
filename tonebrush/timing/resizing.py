"""Making a note longer or shorter, with its attack and its release as they were.

A held note is played with jumps between places that are alike, chosen at random so that no pattern comes back, and
at a speed that wanders by a few cents so that no stretch is an exact copy. A struck note's decay is slowed or hurried
by a phase vocoder.
"""

from dataclasses import dataclass

import numpy as np

from ..audio.clip import Clip
from ..audio.files import MAX_SECONDS
from ..dsp.envelope import STEP, measure_envelope, slow_rms
from ..dsp.kernels import sinc_interpolate
from ..dsp.phase_vocoder import phase_vocode
from ..dsp.segmentation import single_pitch
from ..errors import InvalidArgument
from ..pitches import to_hertz
from ..sinusoidal.synthesis.expression import random_modulation
from .jumps import Sustain, crossfade, seconds_to_steps

SHORTEST_SECONDS = 0.05
_FADE_SECONDS = 0.08  # of each jump
_RUN_SECONDS = (0.15, 0.7)  # played between jumps
_SHORTEST_SUSTAIN = 0.45  # seconds; less has nowhere to jump
_LONGEST_SEARCHED = 12.0  # seconds of sustain whose places are all compared
_TREND_SECONDS = 0.4
_WANDER_CENTS, _WANDER_DB, _WANDER_HERTZ = 1.2, 0.3, (0.15, 1.2)
_MEMORY = 0.85  # of what was played, from one jump to the next
_TRIES = 400
_MOST_SLIP = 11  # steps: half a cycle of a slow vibrato


@dataclass(frozen=True)
class Retimed:
    """A sound of another length, and where the old one's samples lie in it."""

    clip: Clip
    old: tuple[int, ...]  # rising samples of the old sound
    new: tuple[int, ...]  # where each now lies. Those between keep their proportions, and those outside their distance.

    def move(self, sample: int) -> int:
        beyond = sample - int(np.clip(sample, self.old[0], self.old[-1]))
        return round(float(np.interp(sample, self.old, self.new))) + beyond

    def origins(self, samples: np.ndarray) -> np.ndarray:
        """The inverse of `move`."""
        return np.asarray(
            np.interp(samples, self.new, self.old) + samples - np.clip(samples, self.new[0], self.new[-1])
        )


def _hop(
    costs: np.ndarray, at: int, margin: int, rng: np.random.Generator, most_back: int, worn: np.ndarray
) -> tuple[int, int]:
    """A good jump, in steps, that leaves soon after `at`, and lands where there is room to play on.

    `worn` is [step]: how much each has been played of late.
    """
    (shortest, longest), last = map(seconds_to_steps, _RUN_SECONDS), len(costs) - 1 - margin
    leaving = np.arange(min(at + shortest, last), min(at + longest, last) + 1)[:, None]
    arriving = np.arange(margin, max(last - shortest, margin) + 1)
    back = leaving - arriving
    unfit = (np.abs(back) < shortest) | (back > most_back)
    # Noise on the costs chooses among the good ones, so that the same few are not taken again and again.
    noisy = costs[leaving, arriving] * np.exp(0.35 * rng.standard_normal(back.shape)) + 0.3 * rng.random(back.shape)
    noisy *= 1 + np.convolve(worn, np.ones(shortest) / shortest)[arriving + shortest - 1]
    row, column = np.unravel_index(np.argmin(noisy + 1e6 * unfit), back.shape)
    return int(leaving[row, 0]), int(arriving[column])


def _last_hop(costs: np.ndarray, at: int, margin: int, back: int) -> int | None:
    """The leaving step of the best jump by `back` steps after `at`; None if there is no room for one."""
    last = len(costs) - 1 - margin
    leaving = np.arange(max(at + 2 * margin, margin + back), min(last, last + back) + 1)
    if not len(leaving):
        return None
    return int(leaving[costs[leaving, leaving - back].argmin()])


def _plan(
    costs: np.ndarray, start: int, extra: int, margin: int, rng: np.random.Generator
) -> list[tuple[int, int]] | None:
    """Jumps, in steps, that add `extra` steps to the way from `start` to the end. `margin` steps go to each fade."""
    jumps: list[tuple[int, int]] = []
    at, room = start, len(costs) - 1 - 2 * margin
    worn = np.zeros(len(costs))
    while extra > 0.6 * room:
        jumps.append(jump := _hop(costs, at, margin, rng, extra - room // 4, worn))
        worn *= _MEMORY
        worn[at : jump[0]] += 1
        at, extra = jump[1], extra - (jump[0] - jump[1])
    endings = []
    for attempt in range(_TRIES if room > 8 * margin else 1):
        leaving = int(rng.integers(min(at + 2 * margin, room), room + 1))
        before = [(leaving, int(np.argmin(costs[leaving, margin:room] * (1 + 3 * rng.random(room - margin)))) + margin)]
        before = before * bool(attempt and leaving >= at + 2 * margin)
        # Good jumps span whole vibrato cycles, and `extra` need not. So every jump may slip by its part of the rest.
        slip = int(rng.integers(-_MOST_SLIP, _MOST_SLIP + 1)) * bool(attempt)
        left = extra - sum(a - b for a, b in before) - slip
        if last := _last_hop(costs, before[0][1] if before else at - margin, margin, left):
            planned = _slipped([*jumps, *before, (last, last - left)], slip)
            if all(margin <= arriving < len(costs) - margin for _, arriving in planned):
                endings.append((sum(costs[jump] ** 2 for jump in planned), planned))
    return min(endings)[1] if endings else None


def _slipped(jumps: list[tuple[int, int]], steps: int) -> list[tuple[int, int]]:
    """The jumps, which between them land this many steps earlier."""
    shares = np.diff(np.linspace(0, steps, len(jumps) + 1).round().astype(int))
    return [(leaving, arriving - int(share)) for (leaving, arriving), share in zip(jumps, shares, strict=True)]


def _played(sustain: Sustain, start: int, jumps: list[tuple[int, int]], length: int, half: int) -> np.ndarray:
    """The sustain from `start` to its end by way of the jumps, within a period or so of `length` samples."""
    samples, pieces, at, owed = sustain.samples, [], start, length - (len(sustain.samples) - start)
    for index, (leaving, arriving) in enumerate((a * sustain.step, b * sustain.step) for a, b in jumps):
        planned = sum(a - b for a, b in jumps[index + 1 :]) * sustain.step
        leaving = max(leaving, at + half)
        arriving = int(
            np.clip(leaving - (owed - planned), half, len(samples) - half)
        )  # with what earlier fits left over
        arriving = int(np.clip(sustain.fitted(leaving, arriving), half, len(samples) - half))
        leaving = min(leaving, len(samples) - half)
        pieces += [
            samples[at : leaving - half],
            crossfade(*(samples[x - half : x + half] for x in (leaving, arriving))),
        ]
        at, owed = arriving + half, owed - (leaving - arriving)
    return np.concatenate([*pieces, samples[at:]])


def _wandering(samples: np.ndarray, length: int, rate: int, depth: float, rng: np.random.Generator) -> np.ndarray:
    """The samples read in exactly `length`, at a speed and a level that wander. Both ends stay as they are."""
    steps = max(4, seconds_to_steps(length / rate))
    edges = (
        np.sin(np.pi / 2 * np.minimum(np.minimum(np.arange(steps), np.arange(steps)[::-1]) / min(30, steps / 2), 1))
        ** 2
    )
    cents, decibels = random_modulation(rng, 2, steps, STEP, _WANDER_HERTZ) * edges * depth
    places = np.linspace(0, steps - 1, length)
    drift, even = (np.interp(places, np.arange(steps), x) for x in (2 ** (_WANDER_CENTS * cents / 1200) - 1, edges))
    drift, even = np.cumsum(drift), np.cumsum(even) / even.sum()
    reading = np.arange(length) + drift + even * (len(samples) - length - drift[-1])
    # Reading between samples is blind at the ends, so there the samples are taken as they lie.
    out = np.ascontiguousarray(sinc_interpolate(samples.T, reading).T, samples.dtype)
    edge = min(32, length // 2, len(samples) // 2)
    out[:edge], out[length - edge :] = samples[:edge], samples[len(samples) - edge :]
    return np.asarray(out * 10 ** (_WANDER_DB * np.interp(places, np.arange(steps), decibels)[:, None] / 20))


def _by_jumps(samples: np.ndarray, start: int, length: int, rate: int, rng: np.random.Generator) -> np.ndarray | None:
    """`length` samples that begin as `samples[start:]` do, and end as they do. None if there is too little room."""
    if len(samples) < _SHORTEST_SUSTAIN * rate:
        return None
    # A swell or a fade is taken out, and put back over the new length, so that jumps do not repeat it.
    level, searched = slow_rms(samples, rate, _TREND_SECONDS), round(_LONGEST_SEARCHED * rate)
    steady, cut = samples / level, max(0, len(samples) - searched)
    half = round(min(_FADE_SECONDS * rate, length / 3) / 2)
    if length < cut + 4 * half + rate:  # a long sound made short loses its middle at one jump
        steady = (
            np.concatenate(
                [
                    steady[: min(len(samples) // 2, length + rate)],
                    steady[-min(len(samples) - len(samples) // 2, length + rate) :],
                ]
            )
            if cut
            else steady
        )
        cut = 0
    kept, first = steady[start:cut], max(0, start - cut)
    sustain = Sustain(steady[cut:], rate)
    wanted, margin = length - len(kept), -(-half // sustain.step) + 1
    extra = round((wanted - (len(sustain.samples) - first)) / sustain.step)
    if (jumps := _plan(sustain.costs(), -(-first // sustain.step), extra, margin, rng)) is None:
        return None
    played = np.concatenate([kept, _played(sustain, first, jumps, wanted, half)])
    new_level = np.interp(np.linspace(start, len(samples) - 1, length), np.arange(len(samples)), level[:, 0])
    return _wandering(played, length, rate, float(length > len(samples) - start), rng) * new_level[:, None]


def _by_vocoder(clip: Clip, start: int, stop: int, length: int) -> np.ndarray:
    """`length` samples in place of those from `start` to `stop`, which leave and meet the sound at its own speed."""
    samples, rate = clip.samples, clip.rate
    pitch = single_pitch(clip.mono(rate), rate)
    size = max(128, 2 ** round(np.log2(max(0.06, 7 / to_hertz(pitch or 36)) * rate)))
    lead = min(start, size)
    places = np.arange(0, lead + length + size, size // 4) - lead  # of the new frames, from `start`
    ease = min(0.1 * rate, length / 4, (stop - start) / 4)
    centres = start + np.interp(
        places, [-lead, ease, length - ease, length + size], [-lead, ease, stop - start - ease, stop - start + size]
    )
    home = (places >= length - ease / 2).argmax()  # from this frame on, the phases are the sound's own again
    out = phase_vocode(samples, clip.pan(), size, np.rint(centres).astype(int), int(home))[lead : lead + length].astype(
        samples.dtype
    )
    fade = int(ease)
    out[:fade] = crossfade(samples[start : start + fade], out[:fade])
    out[length - fade :] = crossfade(out[length - fade :], samples[stop - fade : stop])
    return out


def resize(clip: Clip, seconds: float, seed: int, keep_until: int = 0) -> Retimed:
    """When a held note grows, its samples before `keep_until` stay as they are too, if there is room after them."""
    if not SHORTEST_SECONDS <= seconds <= MAX_SECONDS:
        raise InvalidArgument(f"seconds {seconds:g} must be from {SHORTEST_SECONDS:g} to {MAX_SECONDS}")
    samples, rate, frames = clip.samples, clip.rate, round(seconds * clip.rate)
    if len(samples) < SHORTEST_SECONDS * rate:
        raise InvalidArgument(f"the sound is too short to resize; it needs {SHORTEST_SECONDS:g} s")
    if frames == len(samples):
        return Retimed(clip, (0,), (0,))
    envelope, offsets = measure_envelope(samples, rate), samples.mean(axis=0)
    first, last = envelope.settled, max(envelope.release, min(len(samples), envelope.settled + rate // 50))
    least = min(round(0.12 * rate), frames // 3)
    if (over := first + len(samples) - last + least - frames) > 0:
        # There is no room for both whole. The end of the release goes first, and then both give way.
        tail = max(len(samples) - last - over, min(len(samples) - last, (frames - least) // 3))
        samples, first = samples[: last + tail].copy(), min(first, frames - least - tail)
        fading = samples[len(samples) - tail // 2 :] if last + tail < len(clip.samples) else samples[:0]
        fading[:] = (fading - offsets) * np.linspace(1, 0, len(fading))[:, None] + offsets
    start, rng, middle = first, np.random.default_rng(seed), None
    centred = samples - offsets
    if not envelope.struck:
        if frames > len(samples) and first < keep_until < last - 0.15 * rate:
            start = keep_until
        middle = _by_jumps(centred[first:last], start - first, frames - start - (len(samples) - last), rate, rng)
    if middle is None:
        start = first
        middle = _by_vocoder(Clip(centred, rate), first, last, frames - first - (len(samples) - last))
    middle *= min(1.0, max(0.999, np.abs(samples).max()) / (np.abs(middle + offsets).max() + 1e-30))
    resized = np.concatenate([samples[:start], (middle + offsets).astype(samples.dtype), samples[last:]])
    return Retimed(Clip(resized, rate, clip.depth), (start, last), (start, start + len(middle)))
