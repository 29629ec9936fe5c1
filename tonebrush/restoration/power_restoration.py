"""Giving an interpolated gap back the power that it has lost.

Interpolation predicts only what can be predicted, so wavering partials, breath and bow noise fade
towards a gap's middle. The spectrum that the two sides lead one to expect is restored in two steps.
What is left of each partial is amplified, which keeps its phase. Noise makes up the rest.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.signal.windows import tukey

from ..dsp.framing import squared_magnitude
from ..dsp.stft import STFT
from .interpolation import Gap

# A short gap needs a short window, and a long one needs a window that resolves the partials.
_SHORT_WINDOW_SECONDS, _LONG_WINDOW_SECONDS = 0.021, 0.043
_LONG_GAP_SECONDS = 0.06
_SIDE_SECONDS = 0.043  # of each side, from which the expected spectrum is taken
_EDGE_SECONDS = 0.005  # over which the addition fades in and out
_OVERLAP = 4  # frames that cover each sample
_WHITE_NOISE_POWER = 6  # in a bin of the STFT, times the frame's size, for noise of power 1

# Gap seconds, and the share of the expected power that is restored. A short gap loses little.
_SHARE_BY_LENGTH = ((0.005, 0.02, 0.06), (0.15, 0.6, 1.0))
# The strongest partials are predicted best, so in a short gap a dip in one is more often a true beat
# than a loss. Partials go from weak to strong between these decibels below the strongest.
_STRONG_DB = (-35.0, -15.0)
_WEAK_SHARE = 1.15  # a little more than all, which leaves the least spectral error
_STRONG_SHARE_BY_LENGTH = ((0.07, 0.11), (0.2, 0.6))
# The floor among strong partials is treated likewise. Its decibels are below the whole power, so
# that no part of a broad noise counts as strong.
_STRONG_FLOOR_DB = (-28.0, -18.0)
_STRONG_FLOOR_SHARE_BY_LENGTH = ((0.07, 0.11), (0.1, 1.0))
_PARTIAL_BINS = 5  # over which a partial's level holds
_MOST_GAIN = 4.0  # on power; what has faded further is too little like the lost audio
_PEAK_NOISE_SHARE = 0.5  # of a partial's expected power, up to which noise may stand in for it
_FLOOR_BINS = 25  # over which the spectrum's floor is the median
_FLOOR_SPREAD = 2.0  # times the median, which bins of noise reach by chance
_LEAST_NOISE_SHARE = 1e-4  # of the floor, which every gap gets so that each seed gives its own take


@dataclass(frozen=True)
class _Spectrogram:
    """The frames over a gap and its sides. They overlap by three quarters."""

    stft: STFT
    centres: np.ndarray  # [frame] samples
    spectra: np.ndarray  # [channel, frame, bin]
    power: np.ndarray  # [frame, bin] of all channels


def _analyse(samples: np.ndarray, gap: Gap, rate: int) -> _Spectrogram:
    start, stop = gap
    is_long = (stop - start) / rate > _LONG_GAP_SECONDS
    window_seconds = _LONG_WINDOW_SECONDS if is_long else _SHORT_WINDOW_SECONDS
    hop = scipy.fft.next_fast_len(round(window_seconds * rate / _OVERLAP), real=True)
    side = round(_SIDE_SECONDS * rate)
    centres = np.arange(start - hop - side, stop + 2 * hop + side, hop)
    stft = STFT(_OVERLAP * hop, hop)
    spectra = stft.at(samples, centres)
    power = squared_magnitude(spectra).sum(axis=0)
    return _Spectrogram(stft, centres, spectra, power + np.float32(1e-30))


def _expected_power(
    power: np.ndarray,
    sides: list[np.ndarray],
    progress: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The [frame, bin] spectrum and its floor, interpolated in decibels from one side to the other.

    `sides` flags the frames of each side, and `progress` is [frame, 1], from 0 to 1 over the gap.
    """
    ends = np.stack([power[sides[0]].mean(axis=0), power[sides[-1]].mean(axis=0)])
    medians = np.stack([median_filter(end, _FLOOR_BINS) for end in ends])
    floors = np.minimum(ends, _FLOOR_SPREAD * medians)
    expected = ends[0] ** (1 - progress) * ends[1] ** progress
    floor = floors[0] ** (1 - progress) * floors[1] ** progress
    return expected, floor


def _wanted_power(expected: np.ndarray, floor: np.ndarray, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """The [frame, bin] power to restore in a gap of so many seconds: of the floor, and above it."""
    partial_power = maximum_filter1d(expected, _PARTIAL_BINS, axis=1)
    of_strongest_db = 10 * np.log10(partial_power / expected.max(axis=1, keepdims=True))
    of_whole_db = 10 * np.log10(partial_power / expected.sum(axis=1, keepdims=True))
    strong_share = np.interp(seconds, *_STRONG_SHARE_BY_LENGTH)
    peak_shares = np.interp(of_strongest_db, _STRONG_DB, (_WEAK_SHARE, strong_share))
    strong_floor_share = np.interp(seconds, *_STRONG_FLOOR_SHARE_BY_LENGTH)
    floor_shares = np.interp(of_whole_db, _STRONG_FLOOR_DB, (1, strong_floor_share))
    share = np.interp(seconds, *_SHARE_BY_LENGTH)
    return share * floor_shares * floor, share * peak_shares * (expected - floor)


def _noise_spectra(frames: _Spectrogram, is_side: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[channel, frame, bin] noise of power 1.

    Each frame takes its balance and phase between the channels from a frame of the sides.
    """
    count, stft = len(frames.centres), frames.stft
    donors = rng.choice(np.flatnonzero(is_side), count)
    white = rng.standard_normal((1, count * stft.hop + stft.size), np.float32)
    white_centres = stft.size // 2 + stft.hop * np.arange(count)
    carrier = stft.at(white, white_centres) * np.sqrt(stft.size / _WHITE_NOISE_POWER)
    loudest_channel = np.abs(frames.spectra).sum(axis=(1, 2)).argmax()
    lead_phase = np.angle(frames.spectra[loudest_channel, donors])
    directions = frames.spectra[:, donors] / np.sqrt(frames.power[donors])
    return np.asarray(directions * np.exp(-1j * lead_phase) * carrier)


def missing_power(samples: np.ndarray, gap: Gap, rate: int, rng: np.random.Generator) -> np.ndarray:
    """[channel, sample] to add within a gap of [channel, sample] that has been interpolated."""
    start, stop = gap
    seconds = (stop - start) / rate
    frames = _analyse(samples, gap, rate)
    centres, hop = frames.centres, frames.stft.hop
    is_within = (centres >= hop) & (centres <= samples.shape[1] - hop)
    sides = [is_within & (centres <= start - hop), is_within & (centres >= stop + hop)]
    if not (sides := [side for side in sides if side.any()]):
        return np.zeros((len(samples), stop - start), np.float32)

    smoothed = uniform_filter1d(frames.power, 3, axis=1).clip(min=1e-30)
    present = uniform_filter1d(smoothed, 3, axis=0).clip(min=1e-30)
    progress = np.clip((centres - start) / (stop - start), 0, 1).astype(np.float32)[:, None]
    expected, floor = _expected_power(smoothed, sides, progress)
    floor, peaks = _wanted_power(expected, floor, seconds)

    gain = np.clip((floor + peaks) / present, 1, _MOST_GAIN)
    noise_power = floor + _PEAK_NOISE_SHARE * peaks - gain * present
    least_power = _LEAST_NOISE_SHARE * np.minimum(expected, np.median(expected))
    noise = _noise_spectra(frames, sides[0] | sides[-1], rng)
    noise *= np.sqrt(np.maximum(noise_power, least_power))
    addition = frames.stft.inverse(frames.spectra * (np.sqrt(gain) - 1) + noise)

    first = start - centres[0]
    fades = tukey(stop - start + 2, min(1.0, 2 * _EDGE_SECONDS / seconds))[1:-1]
    return np.asarray(addition[:, first : first + stop - start] * fades, np.float32)
