"""Score-informed non-negative matrix factorisation (Ewert and Müller, 2012), the textbook way to separate notes.

Each note has one spectrum, which may be above zero only near its harmonics, and one gain for each
frame, which may be above zero only while it sounds.
"""

from dataclasses import dataclass

import numpy as np

_ITERATIONS = 12
_MAIN_LOBE_BINS = 2  # to either side of a partial, under a Hann window
_PITCH_TOLERANCE = 0.02  # of a partial's frequency, for vibrato and stiff strings
_BETWEEN_PARTIALS = 1e-3  # of a partial's magnitude, from which a note's noise may grow
_EARLY_SECONDS = 0.05
_LATE_SECONDS = 0.12


@dataclass(frozen=True)
class Score:
    """Notes as [note] arrays."""

    starts: np.ndarray  # seconds
    stops: np.ndarray
    f0_bins: np.ndarray  # the fundamental, in FFT bins

    def __getitem__(self, notes: np.ndarray) -> "Score":
        return Score(self.starts[notes], self.stops[notes], self.f0_bins[notes])

    def sounding(self, seconds: np.ndarray) -> np.ndarray:
        """[frame, note] flags, for frames at these times."""
        times = seconds[:, None]
        return np.asarray((times > self.starts - _EARLY_SECONDS) & (times < self.stops + _LATE_SECONDS))

    def nearest_harmonics(self, bins: int) -> tuple[np.ndarray, np.ndarray]:
        """For each [note, bin], the nearest harmonic's number, and the bins that lie between."""
        places = np.arange(bins, dtype=np.float32)
        f0_bins = self.f0_bins[:, None].astype(np.float32)
        numbers = np.rint(places / f0_bins).clip(min=1)
        return numbers, np.abs(places - numbers * f0_bins)


def factorise(magnitude: np.ndarray, seconds: np.ndarray, score: Score) -> tuple[np.ndarray, np.ndarray]:
    """Fit [frame, note] gains and [note, bin] spectra to a [frame, bin] magnitude, by Kullback-Leibler updates."""
    numbers, distances = score.nearest_harmonics(magnitude.shape[1])
    widths = _MAIN_LOBE_BINS + _PITCH_TOLERANCE * np.arange(magnitude.shape[1], dtype=np.float32)
    spectra = (np.float32(_BETWEEN_PARTIALS) + (distances < widths)) / numbers
    gains = score.sounding(seconds).astype(np.float32)
    tiny = np.float32(1e-7 * magnitude.max() + 1e-20)
    for _ in range(_ITERATIONS):
        ratio = magnitude / (gains @ spectra + tiny)
        gains *= (ratio @ spectra.T) / spectra.sum(axis=1)
        ratio = magnitude / (gains @ spectra + tiny)
        spectra *= (gains.T @ ratio) / (gains.sum(axis=0)[:, None] + tiny)
        spectra += np.float32(1e-12)  # or they would fall to subnormal numbers, which are slow
    return gains, spectra
