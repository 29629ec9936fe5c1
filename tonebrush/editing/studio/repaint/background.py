"""Separating a recording's steady background from its notes, so that a repaint leaves the noise floor whole.

A Wiener filter takes the background wherever it can be heard. Under the notes' partials it cannot,
so new noise makes up the rest of its power. The separator would leave holes there, and running it
would take longer than the rest of a short repaint.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice
from zlib import crc32

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ....dsp.framing import BOTH_ENDS_CUT, frame_spectra, power_spectrum
from ....dsp.stereo import matrix_root
from ....dsp.stft import STFT
from ....dsp.windows import hann
from ....pitches import to_hertz
from ....separation.bands import bands_at
from ....transcription.f0 import FRAME_SECONDS
from ....transcription.melody import NEIGHBOURHOOD_SECONDS, Melody
from ...track import Track, read_padded

#: More than this share of the power below the notes may be the partials of one that is listed too high.
MOST_RUMBLE_SHARE = 0.02
_QUIET_WINDOWS = 10  # from which the floor is measured
_OTHER_WINDOWS = 5  # from all over the melody, which show whether a peak is steady
_SILENT_SAMPLES = 64  # that are all the same, at an end of a window that reaches into digital silence
_BAND_BINS = 16  # about 190 Hz; the median of so many lies between the partials
_MEDIAN_TO_MEAN = 1 / math.log(2)  # of the power of Gaussian noise in a bin
_SINE_TO_HANN = math.pi**2 / 8 / 1.5  # the ratio between those windows' noise bandwidths
_CHANCE_RATIO = 3.5  # within which a band's readings of one noise lie, over the second lowest
_STEADY_RATIO = 2.0  # within which a bin's readings of a hum lie
_LOBE_BINS = 5  # that one of its harmonics fills
_DYNAMIC_RATIO = 10.0  # between the loudest and the quietest windows, without which a held note would pass for one
_BELOW_NOTES = 0.6  # of the lowest f0, under which a bin holds only background
_HIGHEST_HZ = 20_000.0  # hiss is read in the octave below, where little of an instrument's own noise is left
_HISS_BAND_HZ = 1000.0
_CLIFF_RATIO = 30.0  # a steeper fall over two such bands is a low-pass filter
_PINK_MARGIN = 1.2  # since the faintest of those bands is also a little low by chance
_CLEAN_SHARE = 10 ** (-55 / 10)  # of the loudest power, under which hiss is too faint to be missed for a moment
_GLANCES = 4  # windows in which hiss is looked for
_GLANCE_SAMPLES = 2048  # enough to see between the partials
_SMOOTHED_FRAMES = 3
_PASSED_RATIO = 2.0  # over the floor, up to which a cell is all background, since noise varies by chance
_TINY = 1e-30


@cache
def _stft_at(rate: int) -> STFT:
    """Half-overlapping sine windows, under which frames of unrelated noise add up to a steady power."""
    size = bands_at(rate).stft.size
    return STFT(size, size // 2, np.sqrt(hann(size)))


def in_bands(values: np.ndarray, width: int) -> np.ndarray:
    """[..., bin] values as [..., band, bin of it]. The last band is filled by mirroring."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % width)]
    return np.pad(values, padding, "reflect").reshape(*values.shape[:-1], -1, width)


def band_medians(power: np.ndarray, width: int) -> np.ndarray:
    """The [..., band] level between the partials, from [..., bin] power."""
    return np.sort(in_bands(power, width))[..., width // 2]


@dataclass(frozen=True)
class Background:
    rate: int
    power: np.ndarray  # [bin], summed over the channels
    mixing: np.ndarray  # [channel, source, bin], which gives unrelated noises its stereo image

    def under(self, samples: np.ndarray) -> np.ndarray:
        """The background of [sample, channel] audio. What is left without it is the notes."""
        stft = _stft_at(self.rate)
        spectra = stft.forward(samples.T)
        power = power_spectrum(spectra)
        smoothed = uniform_filter1d(power, _SMOOTHED_FRAMES, axis=0, mode="nearest")
        passed = _PASSED_RATIO * self.power
        heard_share = passed / np.maximum(smoothed, passed + _TINY)
        spectra *= heard_share

        # The seed follows the audio, or a second repaint would add the same noise to itself.
        rng = np.random.default_rng(crc32(power[len(power) // 2].tobytes()))
        uniform = rng.random((*spectra.shape, 2), np.float32) - np.float32(0.5)
        white = uniform.view(np.complex64)[..., 0]  # its power is a sixth, and the overlap halves that
        white *= np.sqrt(12 * self.power * (1 - heard_share))
        for source, noise in enumerate(white):
            spectra += self.mixing[:, source, None] * noise
        has_sound = samples.any(axis=1, keepdims=True)
        return np.asarray(stft.inverse(spectra, len(samples)).T * has_sound)


def _read_windows(track: Track, melody: Melody, start: float, stop: float) -> dict[float, np.ndarray]:
    """The quietest [channel, sample] windows around these seconds and then a few others, by their centres' seconds.

    Digital silence says nothing of the noise, and is passed over.
    """
    size, offsets = _stft_at(track.rate).size, track.levels.mix.offsets
    width = int(size / track.rate / FRAME_SECONDS) + 1
    frames = np.arange(width // 2 + 1, len(melody.frames) - width // 2, width)
    by_level = frames[np.argsort(maximum_filter1d(melody.frames.level_db, width)[frames])]
    seconds = melody.seconds[by_level]
    candidates = iter(seconds[(seconds > start - NEIGHBOURHOOD_SECONDS) & (seconds < stop + NEIGHBOURHOOD_SECONDS)])

    def read(centres: Iterable[float]) -> Iterator[tuple[float, np.ndarray]]:
        for centre in centres:
            first = round(centre * track.rate) - size // 2
            window = read_padded(track, first, first + size, offsets).T
            if all((end != end[:, :1]).any() for end in (window[:, :_SILENT_SAMPLES], window[:, -_SILENT_SAMPLES:])):
                yield centre, window

    quiet = dict(islice(read(candidates), _QUIET_WINDOWS))
    others = list(candidates)
    return quiet | dict(read(others[:: len(others) // _OTHER_WINDOWS + 1]))


def _read_hiss(power: np.ndarray, rate: int) -> tuple[float, float]:
    """The power in a bin and the hertz of the faintest high band of a [bin] spectrum, below any codec's low-pass."""
    bin_hz = rate / 2 / (len(power) - 1)
    width = max(1, round(_HISS_BAND_HZ / bin_hz))
    top = int(min(_HIGHEST_HZ, 0.45 * rate) / bin_hz) // width
    first = top // 2
    levels = band_medians(power, width)[first:top]
    cliffs = np.flatnonzero(levels[:-2] > _CLIFF_RATIO * levels[2:])
    faintest = int(levels[: cliffs[0] + 1 if len(cliffs) else None].argmin())
    return float(levels[faintest]), (first + faintest + 0.5) * width * bin_hz


def is_clean(samples: np.ndarray, rate: int, loudest_power: float) -> bool:
    """Whether [sample, channel] audio has hardly any hiss. This costs a small part of measuring the background."""
    centres = np.linspace(0, len(samples), _GLANCES + 2)[1:-1]
    power = power_spectrum(frame_spectra(samples.T, centres, hann(_GLANCE_SAMPLES), BOTH_ENDS_CUT))
    hiss, _ = _read_hiss(np.median(power, axis=0), rate)
    return bool(hiss * power.shape[1] < _CLEAN_SHARE * loudest_power)


def _no_redder_than_pink(floor: np.ndarray, hertz: np.ndarray, rate: int) -> np.ndarray:
    """Limit a [bin] floor by its hiss. With no rest to go by, a redder one is taken for the player's breath or bow."""
    hiss, hiss_hz = _read_hiss(floor, rate)
    return np.asarray(np.minimum(floor, _PINK_MARGIN * hiss * hiss_hz / hertz.clip(hertz[1], hiss_hz)))


def _with_hum(floor: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Add to a [bin] floor the peaks of [window, bin] power that stay as they are while the playing gets louder."""
    levels = np.sort(power.sum(axis=1))
    if len(power) <= _QUIET_WINDOWS or levels[-1] < _DYNAMIC_RATIO * levels[1]:
        return floor
    ranked = np.sort(power, axis=0)
    low, high = ranked[1], ranked[-3]  # a note may cross it in a window or two
    is_hum = (high < _STEADY_RATIO * low) & (low > _CHANCE_RATIO * floor)
    return np.where(maximum_filter1d(is_hum, _LOBE_BINS), np.maximum(floor, ranked[len(power) // 2]), floor)


def _with_rumble(floor: np.ndarray, power: np.ndarray, hertz: np.ndarray, melody: Melody) -> np.ndarray:
    """Read a [bin] floor below the notes from each bin alone, since rumble is too steep for bands."""
    is_below = hertz < _BELOW_NOTES * to_hertz(min((note.midi for note in melody.notes), default=0))
    rumble = _MEDIAN_TO_MEAN * np.median(power[:_QUIET_WINDOWS, is_below], axis=0)
    if rumble.sum() > MOST_RUMBLE_SHARE * power.sum(axis=1).max():
        return floor
    return np.r_[rumble, floor[len(rumble) :]]


def _measure_mixing(spectra: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """[channel, source, bin] gains of total power 1, from [channel, window, bin] spectra and their cells' weights."""
    weighted = in_bands(spectra * np.sqrt(weights), _BAND_BINS)
    by_band = weighted.transpose(2, 0, 1, 3).reshape(weighted.shape[2], len(spectra), -1)
    covariance = (by_band @ by_band.conj().mT).real.astype(float)
    covariance /= np.trace(covariance, axis1=1, axis2=2)[:, None, None] + _TINY
    mixing = matrix_root(covariance).astype(np.float32).transpose(1, 2, 0)
    return mixing.repeat(_BAND_BINS, axis=2)[..., : spectra.shape[2]]


def measure_background(track: Track, melody: Melody, start: float, stop: float) -> Background | None:
    """Measure it in the quietest moments around these seconds, by minimum statistics. A very short sound has none."""
    rate, stft = track.rate, bands_at(track.rate).stft  # a Hann window leaks less between the partials
    windows = _read_windows(track, melody, start, stop)
    if len(windows) < 2:
        return None
    spectra = stft.at(np.hstack(list(windows.values())), stft.size // 2 + stft.size * np.arange(len(windows)))
    power = power_spectrum(spectra)
    hertz = stft.frequencies(rate)

    readings = _MEDIAN_TO_MEAN * band_medians(power, _BAND_BINS)  # [window, band]
    is_floor = readings <= _CHANCE_RATIO * np.sort(readings, axis=0)[1]
    by_band = (readings * is_floor).sum(axis=0) / is_floor.sum(axis=0)
    floor = by_band.repeat(_BAND_BINS)[: len(hertz)]

    has_rests = np.count_nonzero(melody.voiced(np.array(list(windows))) == 0) >= 2
    if not has_rests:
        floor = _no_redder_than_pink(floor, hertz, rate)
    floor = _with_hum(floor, power)
    floor = _with_rumble(floor, power, hertz, melody)

    weights = is_floor.repeat(_BAND_BINS, axis=1)[:, : len(hertz)] / (power + floor + _TINY)
    mixing = _measure_mixing(spectra, weights.astype(np.float32))
    return Background(rate, (_SINE_TO_HANN * floor).astype(np.float32), mixing)
