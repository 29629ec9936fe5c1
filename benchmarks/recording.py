"""The sound that benchmarks edit."""

import numpy as np
import soundfile

from tests.sounds import SHARED, file_of, played, wide

PITCH = 60
_RATE = 44_100


def recording(seconds: float) -> bytes:
    """A stereo cello note of 4 s, or a file of several. A made-up note stands in where the recording is absent."""
    path = SHARED / "data" / "recorded" / "cello_bowed_060.wav"
    note = soundfile.read(path, always_2d=True)[0] if path.exists() else wide(played(PITCH, 4, _RATE, 15), _RATE)
    note = np.broadcast_to(note[: 4 * _RATE], (min(len(note), 4 * _RATE), 2))
    return file_of(np.resize(note, (round(seconds * _RATE), 2)), _RATE, "PCM_24")
