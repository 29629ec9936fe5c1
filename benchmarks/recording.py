"""The sounds that benchmarks edit."""

import numpy as np
import soundfile

from tests.phrases import tongued
from tests.sounds import SHARED, file_of, played, wide
from tonebrush.audio import files

PITCH = 60
_RATE = 44_100


def recording(seconds: float) -> bytes:
    """A stereo cello note of 4 s, or a file of several. A made-up note stands in where the recording is absent."""
    path = SHARED / "data" / "recorded" / "cello_bowed_060.wav"
    note = soundfile.read(path, always_2d=True)[0] if path.exists() else wide(played(PITCH, 4, _RATE, 15), _RATE)
    note = np.broadcast_to(note[: 4 * _RATE], (min(len(note), 4 * _RATE), 2))
    return file_of(np.resize(note, (round(seconds * _RATE), 2)), _RATE, "PCM_24")


def phrase(seconds: float, clicks_a_second: float = 0, hiss: float = 1e-5) -> bytes:
    """A stereo saxophone phrase of 9 s, repeated. A made-up tune stands in where the recording is absent."""
    path = SHARED / "data" / "phrases" / "line_saxophone_1.flac"
    tune = files.read(path).mono(_RATE) if path.exists() else tongued(rate=_RATE)
    samples = np.resize(tune[: 9 * _RATE].astype(np.float32), round(seconds * _RATE))
    rng = np.random.default_rng(0)
    for place in rng.integers(_RATE // 10, len(samples) - _RATE // 10, round(seconds * clicks_a_second)):
        samples[place : place + 12] += 0.1 * rng.standard_normal(12)
    # Faint noise makes each repeat differ, as in a real recording. Blocks that were alike would be stored only once.
    stereo = samples[:, None] * np.array([0.8, 0.6], np.float32) + hiss * rng.standard_normal(
        (len(samples), 2), np.float32
    )
    return file_of(stereo, _RATE, "PCM_24")
