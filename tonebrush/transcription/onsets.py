"""Onset detection: the level and its leaps, and where exactly a note starts."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..dsp.stft import cut_frames
from ..dsp.windows import hann
from ..pitches import midi_to_hertz, to_hertz

_LEVEL_SECONDS = 0.04  # shows no ripple above 50 Hz, and still shows a tongued note's dip
_LEAP_SECONDS = 0.008  # the least span to either side of a leap; noise sways a shorter one
_LEAP_FLOOR = 1e-3  # of the energy in the next four spans
_SILENCE_DB = 20.0  # below a note's peak, which counts as the silence before it
_START_DB = 36.0  # below its peak, at which a note starts
_EMPHASIS_HZ = 400.0  # the corner of the pre-emphasis filter


def level_db(mono: np.ndarray, centres: np.ndarray, rate: int) -> np.ndarray:
    """[frame] dB around these samples."""
    window = hann(round(_LEVEL_SECONDS * rate))
    frames = cut_frames(np.square(mono), centres - len(window) // 2, len(window))
    return np.asarray(10 * np.log10(frames @ (window / window.sum()) + 1e-12))


def _change_point(before: np.ndarray, after: np.ndarray) -> int:
    """The index that minimises the sum of `before` up to it and of `after` from it on."""
    return int(np.cumulative_sum(before - after, include_initial=True).argmin())


def _period_error(mono: np.ndarray, lag: float) -> np.ndarray:
    """[sample] squared difference from the audio `lag` samples later, over their local power."""
    places = np.arange(len(mono))
    shifted = np.interp(places + lag, places, mono)
    span = max(round(abs(lag)), 32)
    power = uniform_filter1d(np.square(mono) + np.square(shifted), span)
    return np.asarray(np.square(mono - shifted) / (power + 1e-4 * power.max() + 1e-30))


def locate_pitch_change(mono: np.ndarray, rate: int, search: slice, old_midi: float, new_midi: float) -> int:
    """The sample within `search` at which the audio's period changes from the old to the new."""
    old_error = _period_error(mono, -rate / to_hertz(old_midi))
    new_error = _period_error(mono, rate / to_hertz(new_midi))
    return search.start + _change_point(old_error[search], new_error[search])


def level_leaps(mono: np.ndarray, rate: int, places: np.ndarray, midi: np.ndarray | float) -> np.ndarray:
    """The dB by which the power over a few whole periods rises at each of these samples.

    High frequencies are stressed, since they lead an attack and fade first in the note before.
    """
    period = rate / midi_to_hertz(midi)
    span = np.rint(period * np.ceil(_LEAP_SECONDS * rate / period)).astype(int)
    emphasised = mono[1:] - np.exp(-2 * np.pi * _EMPHASIS_HZ / rate) * mono[:-1]
    energy = np.cumulative_sum(np.square(emphasised, dtype=float), include_initial=True)
    before, here, after = (energy.take(places + step, mode="clip") for step in (-span, 0, span))
    # The floor keeps a leap among faint samples from counting for more than the attack after it.
    floor = _LEAP_FLOOR * (energy.take(places + 4 * span, mode="clip") - here) + 1e-9 * span
    return np.asarray(10 * np.log10((after - here + floor) / (here - before + floor)))


def onset_from_silence(samples: np.ndarray, rate: int, lead: int) -> int | None:
    """The sample at which a note starts in [sample, channel]; None if one sounds before `lead`."""
    squares = np.square(samples).sum(axis=1, dtype=float)
    power = uniform_filter1d(squares, max(1, rate // 1000), mode="constant")
    peak, before = power[lead:].max(initial=0), power[:lead].max(initial=0)
    if peak <= before * 10 ** (_SILENCE_DB / 10):
        return None
    threshold = max(peak * 10 ** (-_START_DB / 10), 3 * before)
    return lead + int(np.argmax(power[lead:] > threshold))
