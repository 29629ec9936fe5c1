"""Zero-phase band filters, applied to a whole excerpt through one Fourier transform."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

#: A filter rings for about this many periods of its edges' width.
RINGING_PERIODS = 2.4


class Band(NamedTuple):
    """A pass band. Each edge is a raised cosine that passes half the amplitude at its frequency."""

    low_hz: float  # 0 passes DC too
    high_hz: float  # may be infinite
    edge_hz: float  # the width of each edge


def _make_high_pass(bin_hz: np.ndarray, cutoff_hz: float, edge_hz: float) -> np.ndarray:
    """Make the [bin] amplitude gains of a high-pass filter."""
    if cutoff_hz <= 0:
        return np.ones(len(bin_hz), np.float32)
    progress = np.clip((bin_hz - cutoff_hz) / edge_hz + 0.5, 0, 1)
    return np.asarray(np.sin(progress * (np.pi / 2), dtype=np.float32) ** 2)


def _make_response(bin_hz: np.ndarray, bands: list[Band]) -> np.ndarray:
    """Make the [bin] amplitude gains that pass all of these bands."""
    gains = np.zeros(len(bin_hz), np.float32)
    for low_hz, high_hz, edge_hz in bands:
        band_gains = _make_high_pass(bin_hz, low_hz, edge_hz)
        band_gains -= _make_high_pass(bin_hz, high_hz, edge_hz)
        gains += band_gains
    return np.minimum(gains, 1)


def filter_banks(samples: np.ndarray, rate: int, groups: Iterable[list[Band]]) -> Iterator[np.ndarray]:
    """Yield the part of [sample, channel] audio that lies within each group of bands.

    Two bands that adjoin pass the same as one band that spans both.
    """
    groups = list(groups)
    narrowest_edge_hz = min(band.edge_hz for group in groups for band in group)
    ringing_samples = round(RINGING_PERIODS / narrowest_edge_hz * rate)
    size = scipy.fft.next_fast_len(len(samples) + ringing_samples, real=True)
    spectrum = scipy.fft.rfft(samples, size, axis=0)
    bin_hz = scipy.fft.rfftfreq(size, 1 / rate)
    for group in groups:
        gains = _make_response(bin_hz, group)
        yield scipy.fft.irfft(spectrum * gains[:, None], size, axis=0)[: len(samples)]


def band_pass(samples: np.ndarray, rate: int, band: Band) -> np.ndarray:
    """Return the part of [sample, channel] audio that lies within one band."""
    return next(filter_banks(samples, rate, [[band]]))
