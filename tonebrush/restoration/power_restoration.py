"""Giving an interpolated gap back the power that it has lost.

Interpolation predicts only what can be predicted, so wavering partials, breath and bow noise fade
towards a gap's middle. The spectrum that the two sides lead one to expect is restored in two steps.
What is left of each partial is amplified, which keeps its phase. Noise makes up the rest.
A gap in a rest gets only noise, with the spectrum of the room.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.signal.windows import tukey

from ..dsp.framing import squared_magnitude
from ..dsp.noise import WHITE_NOISE_POWER, noise_spectra
from ..dsp.stft import STFT
from .interpolation import Gap

# A short gap needs a short window, and a long one needs a window that resolves the partials.
_SHORT_WINDOW_SECONDS, _LONG_WINDOW_SECONDS = 0.021, 0.043
_LONG_GAP_SECONDS = 0.06
_SIDE_SECONDS = 0.043  # of each side, from which the expected spectrum is taken
_EDGE_SECONDS = 0.005  # over which the addition fades in and out
_OVERLAP = 4  # frames that cover each sample
_SUM_OVER_BINS = WHITE_NOISE_POWER / 2  # of a frame's power, for any sound of power 1

# Interpolation loses a component as the gap outlasts the time for which that stays predictable. Its
# strongest partials stay so for longest, and until then a dip in one is more often a true beat.
_WEAK_COHERENCE_SECONDS = 0.02
_STRONG_COHERENCE_SECONDS = 0.2
_WEAK_DB, _STRONG_DB = -30.0, -15.0  # of the whole power, so that no part of a broad noise is strong
_PARTIAL_BINS = 5  # over which a partial's level holds
_MOST_GAIN = 4.0  # on power; what has faded further is too little like the lost audio
_PEAK_NOISE_SHARE = 0.5  # of a partial's expected power, up to which noise may stand in for it
_FLOOR_BINS = 25  # over which the spectrum's floor is the median
_FLOOR_SPREAD = 2.0  # times the median, which bins of noise reach by chance
_ROOM_TONE_RATIO = 4.0  # in power, within which a frame is as quiet as a rest
_LEAST_NOISE_SHARE = 1e-4  # of the floor, which every gap gets so that each seed gives its own take


@dataclass(frozen=True)
class _Spectrogram:
    """The frames over a gap and its sides. They overlap by three quarters."""

    stft: STFT
    centres: np.ndarray  # [frame] samples
    spectra: np.ndarray  # [channel, frame, bin]
    power: np.ndarray  # [frame, bin] of all channels
    sides: tuple[np.ndarray, np.ndarray]  # [frame] flags of those before the gap, and after it

    @cached_property
    def smoothed(self) -> np.ndarray:
        """The power, averaged over neighbouring bins."""
        return np.asarray(uniform_filter1d(self.power, 3, axis=1).clip(min=1e-30))

    @property
    def present(self) -> np.ndarray:
        """The power that a frame is taken to hold, averaged over neighbouring frames too."""
        return np.asarray(uniform_filter1d(self.smoothed, 3, axis=0).clip(min=1e-30))


def _analyse(samples: np.ndarray, gap: Gap, side: int, window_seconds: float, rate: int) -> _Spectrogram:
    start, stop = gap
    hop = scipy.fft.next_fast_len(round(window_seconds * rate / _OVERLAP), real=True)
    centres = np.arange(start - hop - side, stop + 2 * hop + side, hop)
    stft = STFT(_OVERLAP * hop, hop)
    spectra = stft.at(samples, centres)
    power = squared_magnitude(spectra).sum(axis=0)
    is_within = (centres >= hop) & (centres <= samples.shape[1] - hop)
    sides = is_within & (centres <= start - hop), is_within & (centres >= stop + hop)
    return _Spectrogram(stft, centres, spectra, power + np.float32(1e-30), sides)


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


def _lost_share(expected: np.ndarray, seconds: float) -> np.ndarray:
    """The share of the expected [frame, bin] power that is restored in a gap of so many seconds."""
    partial_power = maximum_filter1d(expected, _PARTIAL_BINS, axis=1)
    strength_db = 10 * np.log10(partial_power / expected.sum(axis=1, keepdims=True))
    strength = np.interp(strength_db, (_WEAK_DB, _STRONG_DB), (0, 1))
    coherence_seconds = _WEAK_COHERENCE_SECONDS ** (1 - strength) * _STRONG_COHERENCE_SECONDS**strength
    return np.asarray(1 - np.exp(-seconds / coherence_seconds))


def _noise_like_sides(frames: _Spectrogram, is_side: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[channel, frame, bin] noise of power 1, with the balance and phase between channels of the flagged frames."""
    directions = (frames.spectra[:, is_side] / np.sqrt(frames.power[is_side])).transpose(2, 0, 1).astype(complex)
    covariance = directions @ directions.conj().mT / is_side.sum()
    # The first and last frames of the noise reach past its ends, and so are left out.
    count = len(frames.centres)
    spectra = noise_spectra(frames.stft, covariance, (count + _OVERLAP) * frames.stft.hop, rng)
    return spectra[:, _OVERLAP // 2 :][:, :count]


def _synthesise_within(frames: _Spectrogram, spectra: np.ndarray, gap: Gap, rate: int) -> np.ndarray:
    """Turn [channel, frame, bin] spectra into the gap's [channel, sample], faded at its edges."""
    start, stop = gap
    first = start - frames.centres[0]
    fades = tukey(stop - start + 2, min(1.0, 2 * _EDGE_SECONDS * rate / (stop - start)))[1:-1]
    return np.asarray(frames.stft.inverse(spectra)[:, first : first + stop - start] * fades, np.float32)


def missing_power(samples: np.ndarray, gap: Gap, rate: int, rng: np.random.Generator) -> np.ndarray:
    """[channel, sample] to add within a gap of [channel, sample] that has been interpolated."""
    start, stop = gap
    seconds = (stop - start) / rate
    window_seconds = _LONG_WINDOW_SECONDS if seconds > _LONG_GAP_SECONDS else _SHORT_WINDOW_SECONDS
    frames = _analyse(samples, gap, round(_SIDE_SECONDS * rate), window_seconds, rate)
    if not (sides := [side for side in frames.sides if side.any()]):
        return np.zeros((len(samples), stop - start), np.float32)

    progress = np.clip((frames.centres - start) / (stop - start), 0, 1).astype(np.float32)[:, None]
    expected, floor = _expected_power(frames.smoothed, sides, progress)
    share = _lost_share(expected, seconds)
    present = frames.present
    gain = np.clip(share * expected / present, 1, _MOST_GAIN)
    noise_power = share * (floor + _PEAK_NOISE_SHARE * (expected - floor)) - gain * present
    least_power = _LEAST_NOISE_SHARE * np.minimum(expected, np.median(expected))
    noise = _noise_like_sides(frames, sides[0] | sides[-1], rng)
    noise *= np.sqrt(np.maximum(noise_power, least_power))
    return _synthesise_within(frames, frames.spectra * (np.sqrt(gain) - 1) + noise, gap, rate)


def missing_room_tone(
    samples: np.ndarray,
    gap: Gap,
    rest_power: float,
    rate: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """The same for a gap in a rest, whose samples have the mean square `rest_power`.

    A rest may be too brief to show its spectrum, so that is taken from all frames that are as quiet.
    """
    start, stop = gap
    frames = _analyse(samples, gap, max(start, samples.shape[1] - stop), _SHORT_WINDOW_SECONDS, rate)
    is_side = frames.sides[0] | frames.sides[1]
    if not is_side.any():
        return np.zeros((len(samples), stop - start), np.float32)

    mean_squares = frames.power.sum(axis=1) / (_SUM_OVER_BINS * len(samples))
    distances = np.where(is_side, np.abs(np.log(mean_squares / rest_power)), np.inf)
    is_quiet = distances <= max(np.log(_ROOM_TONE_RATIO), distances.min())
    room_power = min(mean_squares[is_quiet].mean(), _ROOM_TONE_RATIO * rest_power)
    spectrum = np.median(frames.smoothed[is_quiet], axis=0)  # which no stray click changes
    spectrum *= room_power * _SUM_OVER_BINS * len(samples) / spectrum.sum()
    noise = _noise_like_sides(frames, is_quiet, rng)
    noise *= np.sqrt(np.maximum(spectrum - frames.present, 0))
    return _synthesise_within(frames, noise, gap, rate)
