"""Running the transcriber, which gives the probabilities that each of 88 pitches starts and sounds in each frame."""

from functools import cache
from pathlib import Path

import numpy as np
import scipy.sparse
from scipy.ndimage import uniform_filter1d
from scipy.special import expit

from ..dsp.framing import NO_END_CUT, frame_spectra, power_spectrum
from ..dsp.windows import hann
from ..pitches import midi_to_hertz
from ..process.onnx_runtime import OnnxNetwork

NETWORK = OnnxNetwork(Path(__file__).with_name("weights") / "transcriber.onnx")
RATE, HOP = 16_000, 256
HOP_SECONDS = HOP / RATE
#: A piano's keys.
LOWEST_PITCH, PITCHES = 21, 88
#: The network reads each pitch's spectrum at these multiples of its frequency (Bittner et al., 2022).
HARMONICS = (0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8)
HARMONIC_SEMITONES = np.rint(12 * np.log2(HARMONICS)).astype(int)
#: The context is read at a frame rate that is lower by this factor, so inputs have a multiple of it.
POOLED_FRAMES = 4
#: The frames to either side whose audio affects a frame, through the network, the windows and the resampler.
CONTEXT_FRAMES = 48

_BINS_A_SEMITONE = 3
#: For each semitone: the level in a long window, its contrast, the level in a short one, and its rise.
FEATURES = 4 * _BINS_A_SEMITONE
_LONG_WINDOW, _SHORT_WINDOW = 2048, 640
_FLOOR_POWER = 1e-9  # 76 dB below the loudest moment
_CONTRAST_BINS = 13  # over which the level beside a peak is taken


@cache
def _filter_bank(fft_size: int) -> scipy.sparse.csr_array:
    """[band, FFT bin] triangles, evenly spaced in pitch. Where bins lie further apart, they interpolate."""
    semitones = LOWEST_PITCH + np.arange(HARMONIC_SEMITONES[0], PITCHES + HARMONIC_SEMITONES[-1])
    thirds = (np.arange(_BINS_A_SEMITONE) - _BINS_A_SEMITONE // 2) / _BINS_A_SEMITONE
    centres = midi_to_hertz((semitones[:, None] + thirds).reshape(-1, 1)) * fft_size / RATE
    widths = np.maximum(centres * (2 ** (1 / 12 / _BINS_A_SEMITONE) - 1), 1)
    weights = (1 - np.abs(np.arange(fft_size // 2 + 1) - centres) / widths).clip(min=0)
    return scipy.sparse.csr_array(weights.astype(np.float32))


def _levels(samples: np.ndarray, centres: np.ndarray, window: int, fft_size: int) -> np.ndarray:
    """[frame, band] levels in units of 20 dB above the floor."""
    power = power_spectrum(frame_spectra(samples[None], centres, hann(window), NO_END_CUT, fft_size))
    bands = np.ascontiguousarray((_filter_bank(fft_size) @ power.T).T)
    return np.asarray(np.log10(1 + bands / np.float32(_FLOOR_POWER)) / 2)


def features(samples: np.ndarray) -> np.ndarray:
    """[frame, semitone, feature] of audio at `RATE`, whose loudest moments have an RMS near 0.2."""
    centres = HOP * np.arange(-1, len(samples) // HOP + 1)
    long = _levels(samples, centres[1:-1], _LONG_WINDOW, _LONG_WINDOW)
    short = _levels(samples, centres, _SHORT_WINDOW, 1024)
    contrast = long - uniform_filter1d(long, _CONTRAST_BINS, axis=1)
    rise = short[2:] - short[:-2]
    stacked = np.stack([long - 1.5, 2 * contrast, short[1:-1] - 1.5, 2 * rise], axis=2, dtype=np.float32)
    return stacked.reshape(len(long), -1, FEATURES)


def transcribe(samples: np.ndarray) -> np.ndarray:
    """[frame, pitch, (onset, sounding)] probabilities. The audio is as for `features`, in whole pooled frames."""
    return np.asarray(expit(NETWORK(features(samples))))
