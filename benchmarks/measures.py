"""Reading recordings, and judging edits of them from the audio alone. All audio here is mono at `RATE`."""

from pathlib import Path

import numpy as np

import tonebrush
from tonebrush.audio import files
from tonebrush.audio.clip import Clip
from tonebrush.dsp.stft import STFT
from tonebrush.evaluation.measures import mel_bands
from tonebrush.pitches import hertz_to_midi
from tonebrush.transcription.f0 import pitch_tracker

RATE = 48_000
_MEL_WINDOW, _MEL_BANDS, _AUDIBLE_DB = 1024, 64, 70


def read_mono(path: Path, seconds: float) -> np.ndarray:
    """The file's first seconds, with a peak of 0.4."""
    mono = files.decode(files.read_bytes(path), files.MAX_RECORDING_SECONDS).mono(RATE)[: round(seconds * RATE)]
    return np.asarray(mono * (0.4 / (np.abs(mono).max() + 1e-12)))


def opened(client: tonebrush.Client, mono: np.ndarray) -> tonebrush.Sound:
    return client.open(Clip(mono[:, None].astype(np.float32), RATE, "FLOAT").encode())


def samples_of(sound: tonebrush.client.Version) -> np.ndarray:
    return np.asarray(sound.audio().samples[:, 0])


def sdr_db(truth: np.ndarray, repaired: np.ndarray) -> float:
    """The signal-to-distortion ratio."""
    return float(10 * np.log10((np.square(truth).sum() + 1e-20) / (np.square(truth - repaired).sum() + 1e-20)))


def mel_distance_db(truth: np.ndarray, repaired: np.ndarray, start: int, stop: int) -> float:
    """The mean difference between the mel spectrograms over a gap, down to 70 dB below the true one's peak."""
    first, hop = max(0, start - _MEL_WINDOW), _MEL_WINDOW // 4
    frames = slice((start - first) // hop, (stop - first) // hop + 2)
    levels_db = []
    for samples in (truth, repaired):
        spectra = STFT(_MEL_WINDOW, hop).forward(samples[first : stop + _MEL_WINDOW], frames.stop)[frames]
        levels_db.append(10 * np.log10(np.square(np.abs(spectra)) @ mel_bands(RATE, _MEL_WINDOW, _MEL_BANDS) + 1e-20))
    true_db, repaired_db = np.maximum(levels_db, levels_db[0].max() - _AUDIBLE_DB)
    return float(np.abs(true_db - repaired_db).mean())


def pitch_accuracy(original: np.ndarray, edited: np.ndarray, semitones: float = 0) -> float:
    """The share of the original's clearly pitched frames in which the edit is within 50 cents of `semitones` up."""
    before, after = (pitch_tracker().detect(samples.astype(np.float32), RATE) for samples in (original, edited))
    error = np.abs(12 * np.log2(after.pitch_hz / before.pitch_hz) - semitones)
    return float(np.mean(error[before.confidence > 0.9] < 0.5))


def share_at_pitch(samples: np.ndarray, pitch: int) -> float:
    """The share of a note's loud frames that lie within 50 cents of this MIDI pitch."""
    found = pitch_tracker().detect(samples.astype(np.float32), RATE)
    is_loud = found.loudness_db > found.loudness_db.max() - 25
    return float(np.mean(np.abs(hertz_to_midi(found.pitch_hz[is_loud]) - pitch) < 0.5))
