"""Checking an f0 against the spectrum: how much of the power its harmonics explain, and whether it is an octave out."""

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from .curves import parabolic_peak_offset
from .framing import NO_END_CUT, frame_spectra, hann, power_spectrum

_WINDOW_SECONDS = 0.064  # long enough to part the notes of a chord, and short enough to fit within a fast note
_BAND_HZ = (60.0, 2500.0)  # higher harmonics lie so close together that any sound seems to fit them
_LOWEST_CHECKED_HZ = 70.0  # the window does not resolve closer harmonics
_BACKGROUND_BINS = 21  # over which the spectrum's background is taken
_PEAK_PROMINENCE = 8.0  # times that background, which a bin of noise seldom reaches
_CHECKED_HARMONICS = 8
_PROMINENCE = 8.0  # times the power halfway to the next harmonic, for a partial to count as present
_PRESENT_SHARE = 0.003  # of the power, for each of the two lowest partials that a lower f0 would add
_LOWER_SHARE = 0.05  # of the power, for all of them together
_FUNDAMENTAL_SHARE = 0.02  # of the power
_NEW_NOTE_SHARE = 0.7  # of the power that an attack adds, on the harmonics of its pitch
_HEARD_SHARE = 0.5  # of that power, which lets the tracker's answer stand
_ADDED_SHARE = 0.3  # of the power after an attack, which it must have added to be judged
_RINGING_SHARE = 0.2  # of the added power, which must have sounded before for a tracker to be misled
_HIGHER_SHARE = 0.02  # of the power, which is the most that a higher f0 may leave unexplained


class ShortTimeSpectra:
    """Power spectra of mono audio around the samples in `centres`. Every f0 given to it is [frame] hertz."""

    def __init__(self, mono: np.ndarray, rate: int, centres: np.ndarray) -> None:
        window = hann(round(_WINDOW_SECONDS * rate))
        self._bin_hz = rate / len(window)
        self._power = power_spectrum(frame_spectra(mono[None], centres, window, NO_END_CUT))

    def _lobe_power(self, hertz: np.ndarray) -> np.ndarray:
        """[frame, frequency] power in the three bins around each of [frame, frequency]; 0 above the spectrum."""
        bins, last = np.rint(hertz / self._bin_hz).astype(int), self._power.shape[1] - 2
        lobes = sum(np.take_along_axis(self._power, bins.clip(1, last) + step, axis=1) for step in (-1, 0, 1))
        return np.asarray(lobes * (bins <= last))

    def harmonic_share(self, f0_hz: np.ndarray) -> np.ndarray:
        """[frame] share of the power that lies on the harmonics of the f0."""
        f0_hz = f0_hz.astype(np.float32)[:, None]
        top_hz = np.maximum(_BAND_HZ[1], 1.5 * f0_hz)
        power = self._power[:, : int(top_hz.max() / self._bin_hz) + 1]
        hertz = np.arange(power.shape[1], dtype=np.float32) * self._bin_hz
        power = power * ((hertz > _BAND_HZ[0]) & (hertz < top_hz))
        harmonic_hz = np.maximum(np.rint(hertz / f0_hz), 1) * f0_hz
        tolerance_hz = np.minimum(1.5 * self._bin_hz + 0.015 * hertz, f0_hz / 3)  # the main lobe, and vibrato
        on_harmonic = np.abs(hertz - harmonic_hz) < tolerance_hz
        return np.asarray((power * on_harmonic).sum(axis=1) / (power.sum(axis=1) + 1e-20))

    def tonal_share(self) -> np.ndarray:
        """[frame] share of the power that lies in narrow peaks. It is high for any chord, and low for breath."""
        power = self._power[:, round(_BAND_HZ[0] / self._bin_hz) :] + np.float32(1e-20)
        background = np.exp(uniform_filter1d(np.log(power), _BACKGROUND_BINS, axis=1))
        return np.asarray((power * (power > _PEAK_PROMINENCE * background)).sum(axis=1) / power.sum(axis=1))

    def has_fundamental(self, f0_hz: np.ndarray) -> np.ndarray:
        """[frame] whether a partial lies at the f0. None does at the period that the notes of a chord share."""
        return np.asarray(self._lobe_power(f0_hz[:, None])[:, 0] > _FUNDAMENTAL_SHARE * self._power.sum(axis=1))

    def corrected_octaves(self, f0_hz: np.ndarray) -> np.ndarray:
        """The f0, divided where the spectrum holds a lower series, and multiplied where its own partials are absent."""
        corrected, numbers = f0_hz.copy(), np.arange(1, _CHECKED_HARMONICS + 1)
        total = self._power.sum(axis=1, keepdims=True) + 1e-20
        own = self._lobe_power(f0_hz[:, None] * numbers) / total
        for factor in (2, 3):
            lost = own[:, numbers % factor > 0].sum(axis=1)
            is_higher = (lost < _HIGHER_SHARE * own.sum(axis=1)) & (own[:, factor - 1] > 10 * own[:, 0])
            corrected = np.where(is_higher & (own[:, 0] < _PRESENT_SHARE), factor * f0_hz, corrected)
        for divisor in (2, 3, 4):
            lower_hz, added = f0_hz[:, None] / divisor, numbers[np.gcd(numbers, divisor) == 1]
            partials = self._lobe_power(lower_hz * added) / total
            between = self._lobe_power(lower_hz * (added + 0.5)) / total
            # One added partial may be an earlier note that still rings. Two in a row are a series.
            present = (partials > _PRESENT_SHARE) & (partials > _PROMINENCE * between)
            is_lower = present[:, :2].all(axis=1) & (partials.sum(axis=1) > _LOWER_SHARE)
            corrected = np.where(is_lower & (lower_hz[:, 0] > _LOWEST_CHECKED_HZ), lower_hz[:, 0], corrected)
        return corrected


def pitch_of_attack(before: np.ndarray, after: np.ndarray, rate: int, heard_hz: float) -> float:
    """The f0 in hertz of what `after` holds beyond `before`, which are equally long and lie around an attack.

    Where earlier notes still ring, a tracker may follow one of them, or the period that they share with the new one.
    `heard_hz` is its answer, which stands unless it clearly fails to explain the added partials and another f0 does.
    """
    window, size = hann(len(after)), 2 * len(after)
    old, new = (np.abs(scipy.fft.rfft(samples * window, size)) for samples in (before, after))
    hertz = scipy.fft.rfftfreq(size, 1 / rate)
    in_band = (hertz > _BAND_HZ[0]) & (hertz < 2 * _BAND_HZ[1])
    added, hertz = np.square(np.maximum(new - old, 0))[in_band], hertz[in_band]
    if added.sum() <= _ADDED_SHARE * np.square(new).sum() or np.square(old).sum() < _RINGING_SHARE * added.sum():
        return heard_hz
    peaks = find_peaks(added, height=added.max() / 20)[0][:4]
    peak_hz = hertz[peaks] + rate / size * parabolic_peak_offset(*(added[peaks + step] for step in (-1, 0, 1)))
    candidates = np.r_[heard_hz, peak_hz][:, None]
    numbers = np.maximum(np.rint(hertz / candidates), 1)
    on_harmonic = np.abs(hertz - numbers * candidates) < np.minimum(3 * rate / size + 0.01 * hertz, candidates / 3)
    explained = on_harmonic @ added / added.sum()
    fundamental = (on_harmonic & (numbers == 1)) @ added / added.sum()
    if len(peaks) == 0 or (explained[0] > _HEARD_SHARE and fundamental[0] > _PRESENT_SHARE):
        return heard_hz
    best = int(np.argmax(explained[1:] > explained[1:].max() - 0.05))  # the lowest of those that explain the most
    return float(peak_hz[best]) if explained[1 + best] > max(_NEW_NOTE_SHARE, explained[0] - 0.1) else heard_hz
