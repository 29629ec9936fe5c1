"""Checking an f0 against the spectrum: how much power it explains, and whether its octave is right."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..dsp.framing import NO_END_CUT, frame_spectra, power_spectrum
from ..dsp.windows import hann

_WINDOW_SECONDS = 0.064  # long enough to part a chord's notes, and short enough for a fast note
_BAND_HZ = (60.0, 2500.0)  # higher harmonics lie so close together that any sound seems to fit them
_LOWEST_CHECKED_HZ = 70.0  # the window does not resolve closer harmonics
_LOBE_BINS = 1.5  # to either side of a harmonic, which its main lobe covers
_VIBRATO_SHARE = 0.015  # of its frequency, by which it may move within the window
_BACKGROUND_BINS = 21  # over which the spectrum's background is taken
_PROMINENCE = 8.0  # of a partial over the power beside it, which a bin of noise seldom reaches
_CHECKED_HARMONICS = np.arange(1, 9)
# Shares of the power.
_FUNDAMENTAL_SHARE = 0.02  # for a fundamental to be there
_PRESENT_SHARE = 0.003  # for each of the two lowest partials that a lower f0 would add
_LOWER_SHARE = 0.05  # for all of them together
_HIGHER_SHARE = 0.02  # the most that a higher f0 may leave unexplained
_HIGHER_PROMINENCE = 10  # of its fundamental over the lower one's
# A flute in its second register leaks into the octave below. From this f0 up, a true note has stronger odd harmonics.
_OVERBLOWN_HZ = 250.0
_LEAKED_SHARES = (0.012, 0.15)  # the most on that octave's fundamental, and on all its odd harmonics


class ShortTimeSpectra:
    """Power spectra of mono audio around the samples in `centres`. Each f0 is [frame] hertz."""

    def __init__(self, mono: np.ndarray, rate: int, centres: np.ndarray) -> None:
        window = hann(round(_WINDOW_SECONDS * rate))
        self._bin_hz = rate / len(window)
        self._power = power_spectrum(frame_spectra(mono[None], centres, window, NO_END_CUT))
        self._total = self._power.sum(axis=1, keepdims=True) + 1e-20

    def _lobe_shares(self, hertz: np.ndarray) -> np.ndarray:
        """The share of the power in the three bins around each of [frame, frequency]."""
        bins = np.rint(hertz / self._bin_hz).astype(int)
        last = self._power.shape[1] - 2
        inner = bins.clip(1, last)
        lobes = sum(np.take_along_axis(self._power, inner + step, axis=1) for step in (-1, 0, 1))
        return np.asarray(lobes * (bins <= last) / self._total)

    def harmonic_share(self, f0_hz: np.ndarray) -> np.ndarray:
        """[frame] share of the power that lies on the harmonics of the f0."""
        f0_hz = f0_hz.astype(np.float32)[:, None]
        top_hz = np.maximum(_BAND_HZ[1], 1.5 * f0_hz)
        power = self._power[:, : int(top_hz.max() / self._bin_hz) + 1]
        hertz = np.arange(power.shape[1], dtype=np.float32) * self._bin_hz
        power = power * ((hertz > _BAND_HZ[0]) & (hertz < top_hz))
        harmonic_hz = np.maximum(np.rint(hertz / f0_hz), 1) * f0_hz
        tolerance_hz = np.minimum(_LOBE_BINS * self._bin_hz + _VIBRATO_SHARE * hertz, f0_hz / 3)
        on_harmonic = np.abs(hertz - harmonic_hz) < tolerance_hz
        return np.asarray((power * on_harmonic).sum(axis=1) / (power.sum(axis=1) + 1e-20))

    def tonal_share(self) -> np.ndarray:
        """[frame] share of the power in narrow peaks. It is high for a chord, and low for breath."""
        power = self._power[:, round(_BAND_HZ[0] / self._bin_hz) :] + np.float32(1e-20)
        background = np.exp(uniform_filter1d(np.log(power), _BACKGROUND_BINS, axis=1))
        is_peak = power > _PROMINENCE * background
        return np.asarray((power * is_peak).sum(axis=1) / power.sum(axis=1))

    def has_fundamental(self, f0_hz: np.ndarray) -> np.ndarray:
        """[frame] whether a partial lies at the f0. None does at a chord's shared period."""
        return np.asarray(self._lobe_shares(f0_hz[:, None])[:, 0] > _FUNDAMENTAL_SHARE)

    def _has_lower_series(self, f0_hz: np.ndarray, divisor: int) -> np.ndarray:
        """[frame] whether the partials that the f0 over `divisor` would add are there."""
        lower_hz = f0_hz[:, None] / divisor
        added = _CHECKED_HARMONICS[np.gcd(_CHECKED_HARMONICS, divisor) == 1]
        partials = self._lobe_shares(lower_hz * added)
        between = self._lobe_shares(lower_hz * (added + 0.5))
        is_present = (partials > _PRESENT_SHARE) & (partials > _PROMINENCE * between)
        # One added partial may be an earlier note that still rings. Two in a row are a series.
        is_series = is_present[:, :2].all(axis=1) & (partials.sum(axis=1) > _LOWER_SHARE)
        return np.asarray(is_series & (lower_hz[:, 0] > _LOWEST_CHECKED_HZ))

    def _is_overblown(self, f0_hz: np.ndarray) -> np.ndarray:
        """[frame] whether the f0's own partials are only what leaks from a note an octave higher."""
        own = self._lobe_shares(f0_hz[:, None] * _CHECKED_HARMONICS)
        is_faint = (own[:, 0] < _LEAKED_SHARES[0]) & (own[:, ::2].sum(axis=1) < _LEAKED_SHARES[1] * own.sum(axis=1))
        return np.asarray(is_faint & (own[:, 1] > _HIGHER_PROMINENCE * own[:, 0]) & (f0_hz > _OVERBLOWN_HZ))

    def corrected_octaves(self, f0_hz: np.ndarray) -> np.ndarray:
        """The f0, multiplied where its own partials are absent, and divided under a lower series."""
        corrected = f0_hz.copy()
        own = self._lobe_shares(f0_hz[:, None] * _CHECKED_HARMONICS)
        lacks_fundamental = own[:, 0] < _PRESENT_SHARE
        for factor in (2, 3):
            lost = own[:, _CHECKED_HARMONICS % factor > 0].sum(axis=1)
            loses_little = lost < _HIGHER_SHARE * own.sum(axis=1)
            stands_out = own[:, factor - 1] > _HIGHER_PROMINENCE * own[:, 0]
            is_higher = lacks_fundamental & loses_little & stands_out
            corrected = np.where(is_higher, factor * f0_hz, corrected)
        for divisor in (2, 3, 4):
            corrected = np.where(self._has_lower_series(f0_hz, divisor), f0_hz / divisor, corrected)
        return np.where(self._is_overblown(corrected), 2 * corrected, corrected)
