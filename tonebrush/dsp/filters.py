"""Zero-phase band filters, applied to a whole excerpt through one Fourier transform."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..audio.clip import fit
from .windows import raised_cosine

#: A filter rings for about this many periods of its edges' width.
RINGING_PERIODS = 2.4
_SPLINE_PIECES = 4  # of a cubic B-spline
_OVERSAMPLING = 10  # decimated samples in a period of the highest frequency; aliases are 76 dB down
_LEAST_DECIMATION = 4  # less saves no time


class Band(NamedTuple):
    """A pass band. Each edge is a raised cosine that passes half the amplitude at its frequency."""

    low_hz: float  # 0 passes DC too
    high_hz: float  # may be infinite
    edge_hz: float  # the width of each edge


def _make_high_pass(bin_hz: np.ndarray, cutoff_hz: float, edge_hz: float) -> np.ndarray:
    """Make the [bin] amplitude gains of a high-pass filter."""
    if cutoff_hz <= 0:
        return np.ones(len(bin_hz), np.float32)
    progress = (bin_hz - cutoff_hz) / edge_hz + 0.5
    return raised_cosine(progress, np.float32)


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


def _make_spline(step: int) -> np.ndarray:
    """Make a cubic B-spline with knots `step` samples apart, as [piece, sample of it]."""
    distance = np.abs((np.arange(_SPLINE_PIECES * step) + 0.5) / step - _SPLINE_PIECES / 2)
    spline = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
    return np.asarray(spline, np.float32).reshape(_SPLINE_PIECES, step)


def low_pass(samples: np.ndarray, rate: int, cutoff_hz: float, edge_hz: float) -> np.ndarray:
    """Do as `band_pass` does for a band from 0 Hz, in a fraction of the time if the band is narrow.

    The audio is decimated with a cubic B-spline, filtered, and interpolated with the same spline.
    """
    step = int(rate / (_OVERSAMPLING * (cutoff_hz + edge_hz / 2)))
    if step < _LEAST_DECIMATION:
        return band_pass(samples, rate, Band(0, cutoff_hz, edge_hz))
    length, channels = samples.shape
    spline = _make_spline(step)
    blocks = fit(samples, math.ceil(length / step) * step).T.reshape(channels, -1, step)
    by_piece = blocks @ (spline.T / step)  # [channel, block, piece]
    count = blocks.shape[1]

    # Knot k lies under blocks k - 3 to k, so block b lies under piece p of knot b + 3 - p.
    ringing_knots = RINGING_PERIODS / edge_hz * rate / step
    size = scipy.fft.next_fast_len(count + _SPLINE_PIECES + round(ringing_knots), real=True)
    knots_of_piece = [slice(lead, lead + count) for lead in reversed(range(_SPLINE_PIECES))]
    knots = np.zeros((channels, size), np.float32)
    for piece, own in enumerate(knots_of_piece):
        knots[:, own] += by_piece[..., piece]

    cycles_per_knot = scipy.fft.rfftfreq(size)
    gains = _make_response(cycles_per_knot * (rate / step), [Band(0, cutoff_hz, edge_hz)])
    droop = np.sinc(cycles_per_knot) ** (2 * _SPLINE_PIECES)  # of the spline, used twice
    knots = scipy.fft.irfft(scipy.fft.rfft(knots) * (gains / droop).astype(np.float32), size)
    by_piece = np.stack([knots[:, own] for own in knots_of_piece], axis=2)
    return np.asarray((by_piece @ spline).reshape(channels, -1).T[:length])
