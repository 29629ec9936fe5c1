"""Frame-by-frame f0 estimation from A0 to C8, with the other features that notes are found from.

SwiftF0 (Nieradzik, 2025) covers 47 Hz to 2.1 kHz. YIN takes over below and above that range. Every
value depends only on the audio within `CONTEXT_SECONDS` of its frame, so a long recording can be
analysed in blocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..audio.clip import fit, resample
from ..dsp.stft import cut_frames
from ..pitches import hertz_to_midi, midi_to_hertz
from ..process import onnx_runtime
from .harmonicity import ShortTimeSpectra
from .onsets import level_db, level_leaps
from .yin import yin

if TYPE_CHECKING:
    import swift_f0

FRAME_SECONDS = 0.008
#: The audio to either side that affects a frame, through SwiftF0 and the resampler.
CONTEXT_SECONDS = 0.192
#: The level at which the tracker is given a track's loudest moment.
TRACKED_RMS = 0.2
#: A frame with at least this confidence has a pitch. SwiftF0 is calibrated to it.
VOICED_CONFIDENCE = 0.5
#: A larger step between two readings is a change of note, and is not interpolated.
JUMP_SEMITONES = 1.5

_RATE, _HOP = 16_000, 128  # SwiftF0's rate. It reads every second frame
_LEAPS_PER_FRAME = 8  # places at which a leap in level is sought
_MOST_APERIODICITY = 0.2  # of a YIN reading that may replace SwiftF0's
_DOUBTFUL_SHARE = 0.5  # of the power, on the harmonics of a reading that YIN is asked to check
_YIN_SHARE = 0.75  # of the power, on the harmonics of a reading of YIN's that is checked
_SHARE_TOLERANCE = 0.01  # by which that may fall short of SwiftF0's
_SILENT_DB = -70.0  # below which YIN is not run


class _YinBand(NamedTuple):
    midi: tuple[float, float]  # the pitches for which YIN is believed
    overrules_confidence: float  # where SwiftF0's confidence is lower than this
    rate: int
    lowest_hz: float  # YIN searches beyond `midi`, so that it can find that a pitch lies outside
    highest_hz: float
    window_seconds: float
    must_explain_as_much: bool  # of the spectrum as SwiftF0's pitch does


# SwiftF0 reads a harmonic of the lowest notes, whose partials the spectrum cannot resolve.
_YIN_BANDS = (
    _YinBand((20.4, 30.6), 0.9, 4000, 26, 1000, 0.128, must_explain_as_much=False),
    _YinBand((43, 109), 0.4, 32_000, 90, 4500, 0.032, must_explain_as_much=True),
)


@dataclass(frozen=True)
class PitchFrames:
    """Each is float32 [frame]. Frames are `FRAME_SECONDS` apart."""

    midi: np.ndarray  # the fractional pitch, which means little where the confidence is low
    confidence: np.ndarray  # from 0 to 1
    level_db: np.ndarray
    leap_db: np.ndarray  # the largest rise in level from one period to the next
    harmonic_share: np.ndarray  # of the power, on the harmonics of the f0
    tonal_share: np.ndarray  # of the power, in narrow peaks

    def __len__(self) -> int:
        return len(self.midi)

    def __getitem__(self, frames: slice) -> "PitchFrames":
        return PitchFrames(*(values[frames] for values in vars(self).values()))

    def stacked(self) -> np.ndarray:
        """[field, frame]."""
        return np.stack(list(vars(self).values()), dtype=np.float32)

    @classmethod
    def joined(cls, parts: Sequence["PitchFrames"]) -> "PitchFrames":
        return cls(*np.hstack([part.stacked() for part in parts]))


@cache
def pitch_tracker() -> "swift_f0.SwiftF0":
    onnx_runtime.disable_telemetry()
    import swift_f0

    return swift_f0.SwiftF0(threads=onnx_runtime.THREADS, spin=onnx_runtime.SPIN)


def _yin_readings(mono: np.ndarray, readings: np.ndarray, band: _YinBand) -> tuple[np.ndarray, np.ndarray]:
    """The MIDI pitch and the aperiodicity at these of SwiftF0's readings, for audio at `_RATE`."""
    window = round(band.window_seconds * band.rate)
    longest = round(band.rate / band.lowest_hz)
    starts = readings * round(2 * FRAME_SECONDS * band.rate)
    frames = cut_frames(resample(mono, _RATE, band.rate), starts - (window - longest // 2) // 2, window)
    frames /= frames.std(axis=1, keepdims=True) + 1e-9
    periods, aperiodicity = yin(frames, int(band.rate / band.highest_hz), longest)
    return hertz_to_midi(band.rate / periods), aperiodicity


def _read_f0(mono: np.ndarray, spectra: ShortTimeSpectra) -> tuple[np.ndarray, np.ndarray]:
    """[reading] MIDI pitch and confidence of audio at `_RATE`, for every second frame."""
    found = pitch_tracker().detect(mono, _RATE)
    midi = hertz_to_midi(spectra.corrected_octaves(found.pitch_hz))
    confidence = found.confidence.copy()
    share = spectra.harmonic_share(midi_to_hertz(midi))
    for band in _YIN_BANDS:
        is_doubted = (confidence < band.overrules_confidence) | (share < _DOUBTFUL_SHARE)
        doubted = np.flatnonzero(is_doubted & (found.loudness_db > _SILENT_DB))
        if not len(doubted):
            continue
        yin_midi, aperiodicity = midi.copy(), np.ones(len(midi))
        yin_midi[doubted], aperiodicity[doubted] = _yin_readings(mono, doubted, band)
        is_in_band = (band.midi[0] < yin_midi) & (yin_midi < band.midi[1])
        wins = is_in_band & (aperiodicity < _MOST_APERIODICITY)
        if band.must_explain_as_much:
            yin_hz = midi_to_hertz(yin_midi)
            least_share = np.maximum(share - _SHARE_TOLERANCE, _YIN_SHARE)
            wins &= spectra.has_fundamental(yin_hz) & (spectra.harmonic_share(yin_hz) > least_share)
        midi[wins] = yin_midi[wins]
        confidence[wins] = 1 - aperiodicity[wins]
    return midi, confidence


def _to_every_frame(midi: np.ndarray, confidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Twice as many values. Across a jump, the frame between takes the surer reading's pitch."""
    next_midi = np.r_[midi[1:], midi[-1]]
    next_confidence = np.r_[confidence[1:], confidence[-1]]
    surer = np.where(confidence >= next_confidence, midi, next_midi)
    is_jump = np.abs(next_midi - midi) > JUMP_SEMITONES
    midi_between = np.where(is_jump, surer, (midi + next_midi) / 2)
    confidence_between = (confidence + next_confidence) / 2
    return np.c_[midi, midi_between].ravel(), np.c_[confidence, confidence_between].ravel()


def estimate_f0(mono: np.ndarray, rate: int) -> PitchFrames:
    """The frames of [sample] audio, from sample 0. Its loudest moments have an RMS near 0.2."""
    samples = resample(mono.astype(np.float32), rate, _RATE)
    readings = len(samples) // (2 * _HOP) + 1
    samples = fit(samples, 2 * _HOP * readings)
    spectra = ShortTimeSpectra(samples, _RATE, 2 * _HOP * np.arange(readings))
    midi, confidence = _read_f0(samples, spectra)
    harmonic_share = spectra.harmonic_share(midi_to_hertz(midi)).repeat(2)
    tonal_share = spectra.tonal_share().repeat(2)
    midi, confidence = _to_every_frame(midi, confidence)

    centres = _HOP * np.arange(len(midi))
    level = level_db(samples, centres, _RATE)
    places = centres[:, None] + np.arange(-_HOP // 2, _HOP // 2, _HOP // _LEAPS_PER_FRAME)
    leap = level_leaps(samples, _RATE, places, midi[:, None]).max(axis=1)
    features = [midi, confidence, level, leap, harmonic_share, tonal_share]
    return PitchFrames(*np.stack(features, dtype=np.float32))
