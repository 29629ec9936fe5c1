"""Time stretching and pitch shifting by a phase vocoder.

It uses the identity phase locking of Laroche and Dolson (1999): the bins around a spectral peak
are all rotated as the peak is.

It serves resizing and `classic`'s export, whose results must stay the same bit for bit. New work
should use `pitch_shift`, whose phase locking is compiled, and which keeps the formants.
"""

import numpy as np

from ..audio.clip import Clip, resample
from .phase import nearest_peaks, wrap_phase
from .stft import STFT
from .windows import classic_hann

_OVERLAP = 4  # frames over each sample
_REJOIN_FRAMES = 24  # over which phases return to the source's; fewer detune the partials more
# A longer window separates the harmonics better, and smears transients more.
_WINDOW_PERIODS = 7
_MIN_WINDOW_SECONDS = 0.06
_MIN_WINDOW_SAMPLES = 128
_MIN_SHIFT_SEMITONES = 0.01  # a smaller shift is not worth the vocoder's artefacts


def choose_window_size(f0_hz: float, rate: int, speed: float = 1.0) -> int:
    """A power of two that resolves a note's harmonics, once it is resampled to play at `speed`."""
    seconds = max(_MIN_WINDOW_SECONDS, _WINDOW_PERIODS / f0_hz)
    return int(max(_MIN_WINDOW_SAMPLES, 2 ** round(np.log2(seconds * rate / speed))))


def phase_vocode(
    samples: np.ndarray,
    pan: np.ndarray,
    size: int,
    centres: np.ndarray,
    rejoin_frame: int | None = None,
) -> np.ndarray:
    """Time-stretch [sample, channel] audio.

    Frames of `size` samples are read at the samples `centres`, and written `size / 4` apart. One
    rotation, found on the mix by the [channel] gains `pan`, serves all channels and so keeps the
    stereo image. From `rejoin_frame` on the phases are the source's, so that it can be spliced on.
    """
    stft = STFT(size, size // _OVERLAP, classic_hann(size))
    mono = samples @ pan.astype(np.float32)
    spectrum = stft.at(mono, centres)
    one_hop_earlier = stft.at(mono, centres - stft.hop)
    # This rotation makes each frame follow the last as if it had been read one hop after it.
    step_radians = np.angle(spectrum[:-1] * one_hop_earlier[1:].conj())

    rotation_radians = np.zeros(spectrum.shape, np.float32)
    for frame, peaks in enumerate(nearest_peaks(np.abs(spectrum))[1:]):
        radians = (rotation_radians[frame] + step_radians[frame]) % (2 * np.pi)
        if rejoin_frame is not None and rejoin_frame - frame <= _REJOIN_FRAMES:
            at_rejoin = radians + step_radians[frame + 1 : rejoin_frame].sum(axis=0)
            radians -= wrap_phase(at_rejoin) / max(rejoin_frame - frame, 1)
        rotation_radians[frame + 1] = radians[peaks]

    rotation = np.exp(1j * rotation_radians)
    stretched = stft.inverse(stft.at(samples.T, centres) * rotation)
    return np.ascontiguousarray(stretched.T)


def transpose_clip(clip: Clip, semitones: float, fundamental: float) -> Clip:
    """Transpose a clip by resampling it, and stretch it back to its length.

    `fundamental` is the clip's f0 in hertz, which sets the window's length.
    """
    if abs(semitones) < _MIN_SHIFT_SEMITONES:
        return clip
    speed = 2 ** (semitones / 12)
    resampled = resample(clip.samples.astype(np.float32), clip.rate * speed, clip.rate)
    size = choose_window_size(fundamental, clip.rate, speed)
    hop = size // _OVERLAP
    length = len(clip.samples)
    centres = np.rint(np.arange(length // hop + 2) * hop / speed).astype(int)
    stretched = phase_vocode(resampled, clip.pan(), size, centres)
    return Clip(stretched[:length], clip.rate, clip.depth)
