"""Frame-by-frame f0 estimation from A0 to C8, with the level and the onset strength that notes are found from.

SwiftF0 (Nieradzik, 2025) covers 47 Hz to 2.1 kHz. YIN takes over below and above that range. Every value depends only
on the audio within `CONTEXT_SECONDS` of its frame, so a long recording can be analysed in blocks.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..audio.clip import fit, resample
from ..pitches import hertz_to_midi, midi_to_hertz
from .harmonicity import ShortTimeSpectra
from .onsets import level_db, level_leaps, spectral_flux
from .yin import yin

if TYPE_CHECKING:
    import swift_f0

FRAME_SECONDS = 0.008
#: The audio to either side that affects a frame: SwiftF0's receptive field, and the resampler's ringing.
CONTEXT_SECONDS = 0.192
#: A frame with at least this confidence has a pitch. SwiftF0 is calibrated to it.
VOICED_CONFIDENCE = 0.5

_RATE, _HOP = 16_000, 128  # SwiftF0's rate. It reads every second frame
JUMP_SEMITONES = 1.5  # between two readings; a larger step is a change of note, and is not interpolated
_MOST_APERIODICITY = 0.2  # of a YIN reading that may replace SwiftF0's
_DOUBTFUL_SHARE = 0.5  # of the power, on the harmonics of a reading that YIN is asked to check
_SILENT_DB = -70.0


class _YinBand(NamedTuple):
    midi: tuple[float, float]  # the pitches for which YIN is believed
    overrules_confidence: float  # where SwiftF0's confidence is lower than this
    rate: int
    lowest_hz: float  # YIN searches more widely than `midi`, so that it can find that a pitch lies outside
    highest_hz: float
    window_seconds: float
    must_explain_as_much: bool  # of the spectrum as SwiftF0's pitch does. The spectrum cannot resolve the lowest notes


_YIN_BANDS = (
    _YinBand((20.4, 30.6), 0.9, 4000, 26, 1000, 0.128, must_explain_as_much=False),  # SwiftF0 reads a harmonic of these
    _YinBand((43, 109), 0.4, 32_000, 90, 4500, 0.032, must_explain_as_much=True),
)


@dataclass(frozen=True)
class PitchFrames:
    """Each is float32 [frame]. Frames are `FRAME_SECONDS` apart."""

    midi: np.ndarray  # the f0 as a fractional MIDI pitch, which means little where the confidence is low
    confidence: np.ndarray  # from 0 to 1
    level_db: np.ndarray
    flux_db: np.ndarray  # the mean rise of the spectrum's bands
    leap_db: np.ndarray  # the largest rise in level from one period to the next
    harmonic_share: np.ndarray  # of the power, on the harmonics of the f0
    tonal_share: np.ndarray  # of the power, in narrow peaks

    def __len__(self) -> int:
        return len(self.midi)

    def __getitem__(self, frames: slice) -> "PitchFrames":
        return PitchFrames(*self.stacked()[:, frames])

    def stacked(self) -> np.ndarray:
        """[field, frame]."""
        return np.stack([getattr(self, field.name) for field in fields(self)], dtype=np.float32)

    @classmethod
    def joined(cls, parts: Sequence["PitchFrames"]) -> "PitchFrames":
        return cls(*np.hstack([part.stacked() for part in parts]))


@cache
def pitch_tracker() -> "swift_f0.SwiftF0":
    # Unless told otherwise before it is imported, ONNX Runtime reports its use to its maker.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import swift_f0

    return swift_f0.SwiftF0(threads=1, spin=False)


def _yin_readings(mono: np.ndarray, readings: np.ndarray, band: _YinBand) -> tuple[np.ndarray, np.ndarray]:
    """The MIDI pitch and the aperiodicity at these of SwiftF0's readings, for audio at `_RATE`."""
    window, longest = round(band.window_seconds * band.rate), round(band.rate / band.lowest_hz)
    starts = readings * round(2 * FRAME_SECONDS * band.rate)
    padded = np.pad(resample(mono, _RATE, band.rate), ((window - longest // 2) // 2, window))
    frames = np.lib.stride_tricks.sliding_window_view(padded, window)[starts]
    frames /= frames.std(axis=1, keepdims=True) + 1e-9
    periods, aperiodicity = yin(frames, int(band.rate / band.highest_hz), longest)
    return hertz_to_midi(band.rate / periods), aperiodicity


def _read_f0(mono: np.ndarray, spectra: ShortTimeSpectra) -> tuple[np.ndarray, np.ndarray]:
    """[reading] MIDI pitch and confidence of audio at `_RATE`, for every second frame."""
    found = pitch_tracker().detect(mono, _RATE)
    midi, confidence = hertz_to_midi(spectra.corrected_octaves(found.pitch_hz)), found.confidence.copy()
    share, sounding = spectra.harmonic_share(midi_to_hertz(midi)), found.loudness_db > _SILENT_DB
    for band in _YIN_BANDS:
        doubted = np.flatnonzero(sounding & ((confidence < band.overrules_confidence) | (share < _DOUBTFUL_SHARE)))
        if not len(doubted):
            continue
        yin_midi, aperiodicity = midi.copy(), np.ones(len(midi))
        yin_midi[doubted], aperiodicity[doubted] = _yin_readings(mono, doubted, band)
        wins = (band.midi[0] < yin_midi) & (yin_midi < band.midi[1]) & (aperiodicity < _MOST_APERIODICITY)
        if band.must_explain_as_much:
            yin_hz = midi_to_hertz(yin_midi)
            wins &= spectra.has_fundamental(yin_hz)
            wins &= spectra.harmonic_share(yin_hz) > np.maximum(share - 0.01, 1 - _DOUBTFUL_SHARE / 2)
        midi[wins], confidence[wins] = yin_midi[wins], 1 - aperiodicity[wins]
    return midi, confidence


def _to_every_frame(midi: np.ndarray, confidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Twice as many values. Across a jump, the frame between two readings takes the pitch of the surer one."""
    next_midi, next_confidence = np.r_[midi[1:], midi[-1]], np.r_[confidence[1:], confidence[-1]]
    surer = np.where(confidence >= next_confidence, midi, next_midi)
    between = np.where(np.abs(next_midi - midi) > JUMP_SEMITONES, surer, (midi + next_midi) / 2)
    return np.c_[midi, between].ravel(), np.c_[confidence, (confidence + next_confidence) / 2].ravel()


def estimate_f0(mono: np.ndarray, rate: int) -> PitchFrames:
    """The frames of [sample] audio whose loudest moments have a root mean square near 0.2. Frame 0 is on sample 0."""
    samples = resample(mono.astype(np.float32), rate, _RATE)
    readings = len(samples) // (2 * _HOP) + 1
    samples = fit(samples, 2 * _HOP * readings)
    spectra = ShortTimeSpectra(samples, _RATE, 2 * _HOP * np.arange(readings))
    midi, confidence = _read_f0(samples, spectra)
    share = spectra.harmonic_share(midi_to_hertz(midi)).repeat(2)
    midi, confidence = _to_every_frame(midi, confidence)
    centres = _HOP * np.arange(len(midi))
    level, flux = level_db(samples, centres, _RATE), spectral_flux(samples, centres, _RATE)
    within_frame = np.arange(-_HOP // 2, _HOP // 2, _HOP // 8)
    leap = level_leaps(samples, _RATE, centres[:, None] + within_frame, midi[:, None]).max(axis=1)
    return PitchFrames(
        *np.stack([midi, confidence, level, flux, leap, share, spectra.tonal_share().repeat(2)], dtype=np.float32)
    )
