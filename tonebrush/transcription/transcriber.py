"""Running the transcriber, which gives the probabilities that each of 88 pitches starts and sounds in each frame."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import scipy.sparse
from scipy.ndimage import maximum_filter1d, shift, uniform_filter1d
from scipy.special import expit

from ..audio.clip import fit, resample
from ..dsp.framing import NO_END_CUT, frame_spectra, power_spectrum
from ..dsp.windows import hann
from ..pitches import midi_to_hertz
from ..process.onnx_runtime import OnnxNetwork
from .onsets import level_db

NETWORK = OnnxNetwork(Path(__file__).with_name("weights") / "transcriber.onnx")
RATE, HOP = 16_000, 256
HOP_SECONDS = HOP / RATE
#: A piano's keys.
LOWEST_PITCH, PITCHES = 21, 88
#: For each pitch: whether a note starts, whether one sounds, and its share of the power of all notes.
OUTPUTS = 3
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
_SILENT_FRAMES = 4 * POOLED_FRAMES  # that are put at each end, so that a note there starts and stops
_LEAST_PROBABILITY = 0.02  # smaller ones become 0
_PEAK_FRAMES = 7  # within which one pitch has one onset at most


def peaks_in_time(onset: np.ndarray) -> np.ndarray:
    """[frame, pitch] whether an onset is likelier in this frame than in those near it. The first of equals is."""
    is_highest = onset == maximum_filter1d(onset, _PEAK_FRAMES, axis=0)
    return np.asarray(is_highest & (np.diff(onset, axis=0, prepend=0) > 0))


@dataclass(frozen=True)
class Activations:
    """What the transcriber hears in frames that are `HOP_SECONDS` apart."""

    first_seconds: float  # the time of frame 0
    onset: np.ndarray  # [frame, pitch] probabilities that a note starts
    sounding: np.ndarray  # and that one sounds
    share: np.ndarray  # [frame, pitch]: that note's share of the power of all notes
    level_db: np.ndarray  # [frame], of the whole sound

    def __len__(self) -> int:
        return len(self.onset)

    def __getitem__(self, frames: slice) -> "Activations":
        parts = (self.onset, self.sounding, self.share, self.level_db)
        return Activations(self.seconds(frames.start or 0), *(part[frames] for part in parts))

    def seconds(self, frame: float) -> float:
        return self.first_seconds + frame * HOP_SECONDS

    def frame_at(self, seconds: float) -> int:
        """The nearest frame, from 0 to one beyond the last."""
        return round(min(max((seconds - self.first_seconds) / HOP_SECONDS, 0), len(self)))

    def onset_seconds(self, frame: int, pitch: int) -> float:
        """The time of an onset at this frame, as the centroid of the probabilities around it."""
        frames = np.arange(max(frame - 2, 0), min(frame + 3, len(self)))
        weights = self.onset[frames, pitch].astype(float) + 1e-3 * (frames == frame)
        return self.seconds(float(weights @ frames / weights.sum()))

    def shifted(self, start: float, stop: float, semitones: int) -> "Activations":
        """As they would be if all between these seconds were transposed. Onsets lead their notes by a little."""
        lead = _PEAK_FRAMES // 2 * HOP_SECONDS
        parts = [self.onset.copy(), self.sounding.copy(), self.share.copy()]
        for part, early in zip(parts, (lead, 0, 0), strict=True):
            frames = slice(self.frame_at(start - early), self.frame_at(stop - early))
            part[frames] = shift(part[frames], (0, semitones), order=0)
        return Activations(self.first_seconds, parts[0], parts[1], parts[2], self.level_db)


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


def transcribe(mono: np.ndarray, rate: int, first_seconds: float = 0.0) -> Activations:
    """The activations of [sample] audio that starts at `first_seconds`. Its loudest moments have an RMS near 0.2."""
    samples = np.pad(resample(mono.astype(np.float32), rate, RATE), (_SILENT_FRAMES * HOP, 0))
    frames = len(samples) // HOP + 1
    samples = fit(samples, HOP * (frames + _SILENT_FRAMES + -frames % POOLED_FRAMES))
    onset, sounding, share = expit(NETWORK(features(samples))[_SILENT_FRAMES:frames]).transpose(2, 0, 1)
    onset[onset < _LEAST_PROBABILITY] = 0
    sounding[sounding < _LEAST_PROBABILITY] = 0
    share[sounding < _LEAST_PROBABILITY] = 0
    levels_db = level_db(samples, HOP * np.arange(_SILENT_FRAMES, frames), RATE)
    return Activations(first_seconds, onset, sounding, share, levels_db)
