"""The separator's spectrogram: an STFT of about 85 ms at any rate, whose higher bins are pooled into bands."""

from functools import cache

import numpy as np
from scipy.fft import next_fast_len

from ..dsp.stft import STFT

HOP_SECONDS = 1024 / 48_000
_HOPS_PER_WINDOW = 4
# How many bands there are of each width in bins. They end near 3, 6, 10.5 and 24 kHz.
_BAND_COUNTS = {1: 256, 2: 128, 6: 64, 18: 64}
#: The bands that the network reads. A low rate has fewer, and a high one has more of the widest.
BANDS = sum(_BAND_COUNTS.values())
#: The lowest bands, which are single bins.
SINGLE_BINS = _BAND_COUNTS[1]


class Bands:
    """The STFT for one sample rate, and the conversions between its bins and the bands."""

    def __init__(self, rate: int) -> None:
        hop = next_fast_len(round(HOP_SECONDS * rate), real=True)
        self.rate = rate
        self.stft = STFT(_HOPS_PER_WINDOW * hop, hop)
        bins = self.stft.size // 2 + 1
        widths = np.repeat(list(_BAND_COUNTS), list(_BAND_COUNTS.values()))
        widths = np.r_[widths, np.full(bins, widths[-1])]
        first_bins = np.cumsum(widths) - widths
        self._first_bins = first_bins[first_bins < bins - 1]  # the bin at half the rate joins the last band
        self.widths = np.diff(self._first_bins, append=bins)
        self.hertz = self.stft.frequencies(rate)[self._first_bins + self.widths // 2]

    def pool(self, values: np.ndarray) -> np.ndarray:
        """Sum [..., bin] values within each band."""
        return np.asarray(np.add.reduceat(values, self._first_bins, axis=-1))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Give each bin the value of its band."""
        return np.repeat(values, self.widths, axis=-1)

    def power(self, spectra: np.ndarray) -> np.ndarray:
        """The [frame, band] power of [channel, frame, bin] spectra, as a mean over channels and bins."""
        squared = np.square(spectra.real) + np.square(spectra.imag)
        return np.asarray(self.pool(squared.mean(axis=0)) / self.widths.astype(np.float32))

    def spectra_within(self, samples: np.ndarray, hops: int = 1) -> np.ndarray:
        """The spectra of the frames, so many hops apart, that lie wholly within [channel, sample] audio."""
        half = self.stft.size // 2
        return self.stft.at(samples, np.arange(half, samples.shape[-1] - half + 1, hops * self.stft.hop))

    def frames_over(self, start: int, stop: int) -> slice:
        """The frames whose windows hold any of these samples. Frame 0 is centred on sample 0."""
        half, hop = self.stft.size // 2, self.stft.hop
        return slice((start - half) // hop + 1, -(-(stop + half) // hop))


@cache
def bands_at(rate: int) -> Bands:
    return Bands(rate)
