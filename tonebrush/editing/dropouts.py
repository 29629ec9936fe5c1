"""Dropouts that are too long to fill: following them through a track, and easing their edges."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..audio.clip import Clip
from ..dsp.dither import dither_changes
from ..restoration import cross_channel, interpolation
from ..restoration.detection import Flaw
from ..restoration.dropouts import LONGEST_FILLED_SECONDS, find_in_channels
from ..restoration.rests import RING_OUT_SECONDS, ring_out
from .track import Patch, Track

_READ_SECONDS = 8  # at once, in the search for a silence's end
_SOUND_RATIO = 4.0  # by which sound stands out of the noise of a silence
_EDGE_SECONDS = 0.01  # beside a dropout, within which a click is only its edge
_MOST_PREDICTED_SECONDS = 60  # of a dropout that is filled from another channel, as of any gap
_MOST_LISTED = 3  # dropouts whose times a notice gives


def _is_long(flaw: Flaw, rate: int) -> bool:
    return flaw.kind == "dropout" and flaw.stop - flaw.start > LONGEST_FILLED_SECONDS * rate


def _read_channels(track: Track, start: int, stop: int, channels: Sequence[int]) -> np.ndarray:
    """Read [channel, sample] audio, as far as the track has it."""
    return track.read(max(0, start), min(stop, track.frames)).samples.T[list(channels)]


def _find_sound(track: Track, start: int, channels: Sequence[int], noise_peak: float) -> int | None:
    """Find the first sample from `start` on that stands out of a silence's noise."""
    size = _READ_SECONDS * track.rate
    for first in range(start, track.frames, size):
        peaks = np.abs(_read_channels(track, first, first + size, channels)).max(axis=0)
        if (is_sound := peaks > _SOUND_RATIO * noise_peak).any():
            return first + int(is_sound.argmax())
    return None


def _follow(track: Track, flaw: Flaw) -> Flaw | None:
    """Find where a long silence ends. It is no dropout if the sound fades in there, or never returns."""
    half = round(LONGEST_FILLED_SECONDS * track.rate / 2)
    middle = flaw.start + half
    head = _read_channels(track, flaw.start - half, middle, flaw.channels)
    noise_peak = float(np.abs(head[:, -half // 2 :]).max())
    sound_start = _find_sound(track, middle, flaw.channels, noise_peak)
    if sound_start is None:
        return None

    # Both edges are judged together, with the silence between them cut short.
    tail_start = max(middle, sound_start - half)
    tail = _read_channels(track, tail_start, sound_start + half, flaw.channels)
    join = head.shape[1]
    found = find_in_channels(np.hstack([head, tail]), track.rate, least_rms=0)
    stops = [stop for dropouts in found for start, stop in dropouts if start < join <= stop]
    return replace(flaw, stop=tail_start + max(stops) - join) if stops else None


def follow_long_dropouts(track: Track, flaws: Sequence[Flaw]) -> list[Flaw]:
    """Give long dropouts their true ends, which may lie beyond the audio in which they were found."""
    edge = round(_EDGE_SECONDS * track.rate)
    followed = [_follow(track, flaw) if _is_long(flaw, track.rate) else flaw for flaw in flaws]
    kept = [flaw for flaw in followed if flaw]
    for dropout in [flaw for flaw in kept if _is_long(flaw, track.rate)]:
        kept = [flaw for flaw in kept if flaw.kind != "click" or abs(flaw.start - dropout.stop) > edge]
    return kept


def is_too_long(track: Track, flaw: Flaw) -> bool:
    """Whether a flaw is a long silence that no intact channel predicts.

    A long stretch that a caller has named as a dropout, but that holds sound, is filled as any gap.
    """
    if not _is_long(flaw, track.rate):
        return False
    channels = range(len(track.levels.mix.pan))
    context = round(cross_channel.CONTEXT_SECONDS * track.rate)
    before = _read_channels(track, flaw.start - context, flaw.start, channels)
    after = _read_channels(track, flaw.stop, flaw.stop + context, channels)
    sides = np.hstack([before, after])
    inside = _read_channels(track, flaw.start, flaw.start + context, flaw.channels)
    if sides.size and _SOUND_RATIO * inside.std() > sides[list(flaw.channels)].std():
        return False
    if flaw.stop - flaw.start > _MOST_PREDICTED_SECONDS * track.rate:
        return True
    intact = np.delete(sides, flaw.channels, axis=0)
    join = [(before.shape[1], before.shape[1])]
    predictions = (cross_channel.predict_from_others(sides[index], intact, join, track.rate) for index in flaw.channels)
    return any(prediction is None for prediction in predictions)


def _fade_into(track: Track, flaw: Flaw, *, from_end: bool) -> Patch:
    """Let the sound at one edge of a dropout go on into it, and die away."""
    length = round(RING_OUT_SECONDS * track.rate)
    context = round(interpolation.CONTEXT_SECONDS * track.rate)
    if from_end:
        start = flaw.stop - length
        sides = _read_channels(track, flaw.stop, flaw.stop + context, flaw.channels)[:, ::-1]
    else:
        start = flaw.start
        sides = _read_channels(track, start - context, start, flaw.channels)

    old = track.read(start, start + length)
    samples = old.samples.copy()
    tails = ring_out(sides, length, track.rate).T
    samples[:, list(flaw.channels)] = tails[::-1] if from_end else tails
    return Patch(start, dither_changes(old, Clip(samples, old.rate, old.depth)), held_back=False)


def fade_edges(track: Track, flaws: Sequence[Flaw]) -> list[Patch]:
    """Make the patches that take the clicks out of the edges of dropouts, and leave them silent."""
    return [_fade_into(track, flaw, from_end=from_end) for flaw in flaws for from_end in (False, True)]


def describe_unfilled(flaws: Sequence[Flaw], rate: int) -> str:
    """Write the notice for dropouts that were too long to fill; an empty one if there were none."""
    if not flaws:
        return ""
    times = ", ".join(f"{flaw.start / rate:.2f}–{flaw.stop / rate:.2f} s" for flaw in flaws[:_MOST_LISTED])
    if len(flaws) > _MOST_LISTED:
        times += f" and {len(flaws) - _MOST_LISTED} more"
    subject = f"The dropout at {times} is" if len(flaws) == 1 else f"The dropouts at {times} are"
    return (
        f"{subject} too long to fill, so the silence stays and only its edges were faded. "
        "To fill it with made-up sound, select it and repair the selection."
    )
