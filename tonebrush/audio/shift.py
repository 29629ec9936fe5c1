"""Changing a sound's pitch and keeping its length: resampling, then a phase-locked vocoder."""

import numpy as np

from .clip import Clip, resample
from .phase import nearest_peaks
from .stft import STFT


def shift_pitch(clip: Clip, semitones: float, fundamental: float) -> Clip:
    """`fundamental` is the clip's own, in hertz; the window must be long enough to part its harmonics."""
    if abs(semitones) < 0.01:
        return clip
    ratio, length = 2 ** (semitones / 12), len(clip.samples)
    shifted = resample(clip.samples.astype(np.float32), clip.rate * ratio, clip.rate)
    size = max(128, 2 ** round(np.log2(max(0.06, 7 / fundamental) * clip.rate / ratio)))
    stft = STFT(size, size // 4)
    centres = np.rint(np.arange(length // stft.hop + 2) * stft.hop / ratio).astype(int)

    # A partial's phase is turned so that each frame follows the last as if read one hop after it.
    mono = shifted @ clip.pan().astype(np.float32)
    here, earlier = stft.at(mono, centres), stft.at(np.pad(mono, (stft.hop, 0)), centres)
    steps = np.angle(here[:-1] * earlier[1:].conj())
    turn = np.zeros(here.shape, np.float32)
    for frame, peaks in enumerate(nearest_peaks(np.abs(here))[1:]):
        turn[frame + 1] = (turn[frame] + steps[frame])[peaks] % (2 * np.pi)
    rotation = np.exp(1j * turn)
    channels = [stft.inverse(stft.at(channel, centres) * rotation)[:length] for channel in shifted.T]
    return Clip(np.stack(channels, axis=1), clip.rate, clip.depth)
