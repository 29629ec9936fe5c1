"""Zero-phase band filters, applied to a whole excerpt through one Fourier transform."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

#: A filter rings for about this many periods of its edges' width.
RINGING_PERIODS = 2.4


class Band(NamedTuple):
    """Each edge is a raised cosine, `edge_hz` wide, that passes half the amplitude at its frequency."""

    low_hz: float  # 0 passes DC too
    high_hz: float  # may be infinite
    edge_hz: float


def _above(hertz: np.ndarray, cutoff_hz: float, edge_hz: float) -> np.ndarray:
    if cutoff_hz <= 0:
        return np.ones(len(hertz), np.float32)
    progress = np.clip((hertz - cutoff_hz) / edge_hz + 0.5, 0, 1)
    return np.asarray(np.sin(progress * (np.pi / 2), dtype=np.float32) ** 2)


def filter_banks(samples: np.ndarray, rate: int, groups: Iterable[list[Band]]) -> Iterator[np.ndarray]:
    """[sample, channel] within each group of bands in turn. Bands that adjoin add up to the two as one."""
    groups = list(groups)
    ringing = round(RINGING_PERIODS / min(band.edge_hz for group in groups for band in group) * rate)
    size = scipy.fft.next_fast_len(len(samples) + ringing, real=True)
    spectrum, hertz = scipy.fft.rfft(samples, size, axis=0), scipy.fft.rfftfreq(size, 1 / rate)
    for group in groups:
        gains = np.sum([_above(hertz, low, edge) - _above(hertz, high, edge) for low, high, edge in group], axis=0)
        yield scipy.fft.irfft(spectrum * np.minimum(gains, 1)[:, None], size, axis=0)[: len(samples)]


def band_pass(samples: np.ndarray, rate: int, band: Band) -> np.ndarray:
    """[sample, channel] within one band."""
    return next(filter_banks(samples, rate, [[band]]))
