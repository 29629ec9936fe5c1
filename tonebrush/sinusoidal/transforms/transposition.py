"""A tone's timbre at another pitch."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...dsp.curves import interpolate_rows
from ...geometry import Geometry
from ...pitches import to_hertz
from ..tone import Tone, partial_count

_FLOOR = 1e-9  # of the loudest partial
_PURE = 0.8  # the fundamental's share in a tone that has no formants to keep
_GATHERED = 0.25  # a new fundamental has at least this share of the old partials below it


def _odd_even(decibels: np.ndarray) -> np.ndarray:
    """[partial]: the dB by which odd partials stand above even ones, or below, where that holds for several in a row.

    A clarinet's hollow sound lies in that, and belongs to the partials' numbers and not to their frequencies.
    """
    if len(decibels) < 6:
        return np.zeros(len(decibels))
    signs = (-1.0) ** np.arange(len(decibels))
    standing = np.pad(-np.diff(decibels, 2) / 4 * signs[1:-1], 1, "edge")
    mean, size = (uniform_filter1d(x, 7, mode="reflect") for x in (standing, np.abs(standing)))
    return np.asarray(signs * mean * np.clip(2.5 * np.abs(mean) / (size + 1e-9) - 1.25, 0, 1))


def transpose_tone(geometry: Geometry, tone: Tone, pitch: int, body: float | None = None) -> Tone:
    """The tone at another pitch, with the same power, noise, pitch curve and course in time.

    `body` is how far its resonances stay at their frequencies, from 0 to 1. By default they all stay, unless the
    tone is nearly pure and so has none.
    """
    if pitch == tone.pitch:
        return tone
    old, count, total = len(tone.offsets), partial_count(geometry, pitch), tone.partials.sum(axis=0)
    if body is None:
        body = float(tone.partials[0].sum() <= _PURE * total.sum())
    ratio, shared = (to_hertz(pitch) / to_hertz(tone.pitch)) ** body, min(old, count)
    floor = np.float32(_FLOOR * tone.partials.max() + 1e-30)
    decibels = 10 * np.log10(tone.partials + floor)
    hollow = _odd_even(10 * np.log10(tone.partials.mean(axis=1) + floor)).astype(np.float32)[:, None]

    places = np.arange(1, count + 1) * ratio - 1  # among the old partials
    levels = interpolate_rows((decibels - hollow).T, places).T
    levels[:shared] += hollow[:shared]
    levels -= 12 * np.log2(np.maximum((places + 1) / old, 1)).astype(np.float32)[:, None]
    partials = np.maximum(np.exp(levels * np.float32(np.log(10) / 10)) - floor, 0)
    partials[0] = np.maximum(partials[0], _GATHERED * tone.partials[: int(ratio)].sum(axis=0))
    partials *= total / (partials.sum(axis=0) + floor)
    return replace(tone, pitch=pitch, partials=partials, offsets=np.pad(tone.offsets[:shared], (0, count - shared)))
