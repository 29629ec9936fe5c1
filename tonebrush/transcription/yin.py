"""Pitch detection by YIN (de Cheveigné and Kawahara, 2002)."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ..audio.clip import Clip, fit, resample
from ..pitches import hertz_to_midi

_RATE = 32_000  # fine enough that the shortest periods span several samples
_FRAME, _HOP = 4096, 1024
_SHORTEST, _LONGEST = 7, 1250  # periods in samples: 4.6 kHz down to 26 Hz
_MOST_FRAMES = 48


def _agreed_pitch(pitches: np.ndarray, aperiodicity: np.ndarray) -> float | None:
    """The pitch that most frames agree on. A median could fall between two notes."""
    is_voiced = aperiodicity < 0.5
    if is_voiced.mean() < 0.2:
        return None
    pitches = pitches[is_voiced]
    agree = np.abs(pitches[:, None] - pitches) < 0.75
    votes = agree @ (1 - aperiodicity)[is_voiced]
    return float(np.median(pitches[agree[votes.argmax()]]))


def detect_pitch(mono: np.ndarray, rate: int) -> float | None:
    """The fractional MIDI pitch of the loud part of [sample], or None if it has no pitch."""
    samples = resample(mono.astype(np.float32), rate, _RATE)
    frames = sliding_window_view(fit(samples, max(len(samples), _FRAME)), _FRAME)[::_HOP]
    level = frames.std(axis=1)
    if level.max() < 1e-9:
        return None
    loud = np.flatnonzero(level >= level.max() / 10)
    loud = loud[:: -(-len(loud) // _MOST_FRAMES)]
    periods, aperiodicity = yin(frames[loud] / level[loud, None], _SHORTEST, _LONGEST)
    return _agreed_pitch(hertz_to_midi(_RATE / periods), aperiodicity)


def pitch_of(clip: Clip) -> float | None:
    """`detect_pitch` of a clip's mono mix."""
    return detect_pitch(clip.mono(clip.rate), clip.rate)


def pitch_near(clip: Clip, expected: float, semitones: float) -> float:
    """The clip's MIDI pitch if it lies within so many `semitones` of `expected`, and otherwise `expected`."""
    measured = pitch_of(clip)
    return measured if measured is not None and abs(measured - expected) < semitones else expected


def yin(frames: np.ndarray, shortest: int, longest: int) -> tuple[np.ndarray, np.ndarray]:
    """Each of [frame, sample]'s period in samples, between these two, and its aperiodicity, from 0 to about 1."""
    size = frames.shape[1]
    span, lags = size - longest, np.arange(longest, dtype=np.float32)
    product = scipy.fft.rfft(frames) * scipy.fft.rfft(frames[:, :span], size).conj()
    energy = np.cumulative_sum(frames**2, axis=1, include_initial=True)
    shifted_energy = energy[:, span:size] - energy[:, :longest]
    correlation = scipy.fft.irfft(product)[:, :longest]
    difference = np.maximum(0, shifted_energy[:, :1] + shifted_energy - 2 * correlation)
    normalised = (difference * lags + 1e-6) / (np.cumsum(difference, axis=1) + 1e-6)

    inner = normalised[:, shortest:-1]
    is_dip = (inner <= normalised[:, shortest - 1 : -2]) & (inner < normalised[:, shortest + 1 :])
    dips = np.where(is_dip, inner, 9)
    deepest = dips.min(axis=1, keepdims=True)
    # Multiples of the period dip too, so the first dip that is nearly as deep as any is taken.
    lag = (dips <= 1.3 * deepest + 0.05).argmax(axis=1) + shortest
    left, middle, right = (difference[np.arange(len(lag)), lag + step] for step in (-1, 0, 1))
    offset = (left - right) / (2 * np.maximum(left - 2 * middle + right, 1e-9))
    return lag + np.clip(offset, -1, 1), deepest[:, 0].astype(float)
