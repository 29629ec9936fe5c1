"""Pitch detection by YIN (de Cheveigné and Kawahara, 2002)."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ..audio.clip import fit, resample

_RATE = 32_000  # fine enough that the shortest periods span several samples
_FRAME, _HOP = 4096, 1024
_SHORTEST, _LONGEST = 7, 1250  # periods in samples: 4.6 kHz down to 26 Hz
_MOST_FRAMES = 48


def _frames(mono: np.ndarray, rate: int, hop: int, lead: int = 0) -> np.ndarray:
    samples = resample(mono.astype(np.float32), rate, _RATE)
    samples = np.pad(samples, lead) if lead else samples
    return sliding_window_view(fit(samples, max(len(samples), _FRAME)), _FRAME)[::hop]


def _pitches(frames: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    periods, roughness = _periods(frames / level[:, None])
    return 69 + 12 * np.log2(_RATE / periods / 440), roughness


def agreed_pitch(pitches: np.ndarray, roughness: np.ndarray, say: np.ndarray | float = 1.0) -> float | None:
    """The pitch that most frames agree on, each with its `say`: a median could fall between two notes."""
    voiced = roughness < 0.5
    if not len(voiced) or voiced.mean() < 0.2:
        return None
    pitches = pitches[voiced]
    near = np.abs(pitches[:, None] - pitches) < 0.75
    votes = near @ ((1 - roughness) * say)[voiced]
    return float(np.median(pitches[near[votes.argmax()]]))


def detect_pitch(mono: np.ndarray, rate: int, most_frames: int = _MOST_FRAMES) -> float | None:
    """The fractional MIDI pitch of the loud part of a sound, or None if it has no pitch."""
    frames = _frames(mono, rate, _HOP)
    level = frames.std(axis=1)
    if level.max() < 1e-9:
        return None
    loud = np.flatnonzero(level >= level.max() / 10)
    loud = loud[:: -(-len(loud) // most_frames)]
    return agreed_pitch(*_pitches(frames[loud], level[loud]))


def pitches_over_time(mono: np.ndarray, rate: int, step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each `step` seconds of a sound: its pitch, how far from periodic it is, and its root mean square."""
    hop = round(step * _RATE)
    frames = _frames(mono, rate, hop, max(0, _FRAME - _LONGEST // 2 - hop) // 2)  # each centred on its step
    level = frames.std(axis=1) + 1e-12
    pitches, roughness = _pitches(frames, level)
    return pitches, np.where(level > 1e-9, roughness, 1), level


def _periods(frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's period in samples, and how far from periodic it is (0 to about 1)."""
    span, lags = _FRAME - _LONGEST, np.arange(_LONGEST, dtype=np.float32)
    product = scipy.fft.rfft(frames) * scipy.fft.rfft(frames[:, :span], _FRAME).conj()
    energy = np.cumulative_sum(frames**2, axis=1, include_initial=True)
    shifted = energy[:, span:_FRAME] - energy[:, :_LONGEST]
    difference = np.maximum(0, shifted[:, :1] + shifted - 2 * scipy.fft.irfft(product)[:, :_LONGEST])
    score = (difference * lags + 1e-6) / (np.cumsum(difference, axis=1) + 1e-6)
    inner = score[:, _SHORTEST:-1]
    dips = np.where((inner <= score[:, _SHORTEST - 1 : -2]) & (inner < score[:, _SHORTEST + 1 :]), inner, 9)
    best = dips.min(axis=1, keepdims=True)
    lag = (dips <= 1.3 * best + 0.05).argmax(axis=1) + _SHORTEST
    left, middle, right = (difference[np.arange(len(lag)), lag + step] for step in (-1, 0, 1))
    offset = (left - right) / (2 * np.maximum(left - 2 * middle + right, 1e-9))
    return lag + np.clip(offset, -1, 1), best[:, 0].astype(float)
