"""A phase-locked vocoder, and with it changing a sound's pitch and keeping its length."""

import numpy as np

from ..audio.clip import Clip, resample
from .phase import nearest_peaks
from .stft import STFT

_HOMING_FRAMES = 24


def phase_vocode(
    samples: np.ndarray, pan: np.ndarray, size: int, centres: np.ndarray, home: int | None = None
) -> np.ndarray:
    """[sample, channel] whose frames, a quarter of `size` apart, are those at these samples of the sound.

    From frame `home` on, the phases are the sound's own again.
    """
    stft, mono = STFT(size, size // 4), samples @ pan.astype(np.float32)
    # A partial's phase is turned so that each frame follows the last as if read one hop after it.
    here, earlier = stft.at(mono, centres), stft.at(np.pad(mono, (stft.hop, 0)), centres)
    steps = np.angle(here[:-1] * earlier[1:].conj())
    turn = np.zeros(here.shape, np.float32)
    for frame, peaks in enumerate(nearest_peaks(np.abs(here))[1:]):
        turned = (turn[frame] + steps[frame]) % (2 * np.pi)
        if home is not None and home - frame <= _HOMING_FRAMES:  # what is left to undo is spread over the frames left
            still = turned + steps[frame + 1 : home].sum(axis=0)
            turned -= ((still + np.pi) % (2 * np.pi) - np.pi) / max(home - frame, 1)
        turn[frame + 1] = turned[peaks]
    rotation = np.exp(1j * turn)
    return np.stack([stft.inverse(stft.at(channel, centres) * rotation) for channel in samples.T], axis=1)


def shift_pitch(clip: Clip, semitones: float, fundamental: float) -> Clip:
    """`fundamental` is the clip's own, in hertz; the window must be long enough to part its harmonics."""
    if abs(semitones) < 0.01:
        return clip
    ratio, length = 2 ** (semitones / 12), len(clip.samples)
    shifted = resample(clip.samples.astype(np.float32), clip.rate * ratio, clip.rate)
    size = max(128, 2 ** round(np.log2(max(0.06, 7 / fundamental) * clip.rate / ratio)))
    centres = np.rint(np.arange(length // (size // 4) + 2) * (size // 4) / ratio).astype(int)
    return Clip(phase_vocode(shifted, clip.pan(), size, centres)[:length], clip.rate, clip.depth)
