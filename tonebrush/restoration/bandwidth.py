"""Regenerating a band of frequencies from the rest of the spectrum.

A rectifier makes new partials at the sums and differences of the kept ones. Those are harmonics of every note that
sounds, with its vibrato, so no pitch need be known (Larsen and Aarts, 2004). They are then given the envelope that the
neighbouring frequencies lead one to expect.
"""

from itertools import pairwise

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d
from scipy.signal import istft, stft

from ..dsp.filters import Band, band_pass

#: The audio that is read to either side, which also shows the band's spectral shape where that is intact.
CONTEXT_SECONDS = 0.3
_WINDOW_SECONDS = 0.043
_BANDS_PER_OCTAVE = 3
_NARROWEST_HZ = 70.0  # of a band, which is three FFT bins
_EDGE_HZ = 30.0
_GUARD_HZ = 60.0  # beside the missing band, into which a loud flaw within it leaks
_NOISE_SHARE = 0.05  # of the excitation's power, which fills the bands that the rectifier leaves empty
_MISSING_DB = 20.0  # below what is expected: a band this weak outside the selection is missing there too
# A missing top band falls from the octave below it. Slopes are in dB of power density for each octave.
_USUAL_SLOPE = -14.0
_OWN_SLOPE_SHARE = 0.25  # how far the sound's own slope below the band is believed
_FLATTEST_SLOPE = -6.0
_FOLLOWED_SHARE = 0.85  # of the changes in that octave's level, since the hiss and the room above it do not change


def _excitation(kept: np.ndarray, rate: int, low_hz: float, high_hz: float, rng: np.random.Generator) -> np.ndarray:
    """[sample, channel] with partials throughout the band, made from [sample, channel] that has none there."""
    source_band = Band(low_hz / 3, low_hz, _EDGE_HZ) if high_hz == np.inf else Band(0, 2 * high_hz + 500, _EDGE_HZ)
    # Rectifying makes partials without end. At twice the rate, few of them fold back.
    size = scipy.fft.next_fast_len(len(kept), real=True)
    source = scipy.fft.irfft(scipy.fft.rfft(band_pass(kept, rate, source_band), size, axis=0), 2 * size, axis=0)
    spectrum = scipy.fft.rfft(np.maximum(source, 0), axis=0)[: size // 2 + 1]
    rectified = scipy.fft.irfft(spectrum, size, axis=0)[: len(kept)]
    partials = band_pass(rectified, rate, Band(max(low_hz, _EDGE_HZ), high_hz, _EDGE_HZ))
    # Random signs make noise with the same envelope, and the same place between the channels.
    signs = rng.choice(np.array([-1, 1], np.float32), (len(kept), 1))
    return np.asarray(partials + signs * (np.float32(np.sqrt(_NOISE_SHARE)) * partials + np.float32(1e-6) * kept))


def _band_edges(low_hz: float, high_hz: float) -> np.ndarray:
    """Hertz, evenly spaced in pitch, from one frequency to the other."""
    count = min(round(_BANDS_PER_OCTAVE * np.log2(high_hz / low_hz)), int((high_hz - low_hz) / _NARROWEST_HZ))
    return np.geomspace(low_hz, high_hz, max(1, count) + 1)


def _centres(edges_hz: np.ndarray) -> np.ndarray:
    return np.asarray(np.sqrt(edges_hz[1:] * edges_hz[:-1]))


def _densities_db(power: np.ndarray, hertz: np.ndarray, edges_hz: np.ndarray) -> np.ndarray:
    """[band, frame] dB of the mean bin of [bin, frame] power."""
    edges = np.searchsorted(hertz, edges_hz).clip(max=len(hertz) - 1)
    means = [power[first : max(last, first + 1)].mean(axis=0) for first, last in pairwise(edges)]
    return np.asarray(10 * np.log10(np.array(means) + 1e-30))


def _roll_off(power: np.ndarray, hertz: np.ndarray, low_hz: float, centres_hz: np.ndarray) -> np.ndarray:
    """[band, frame] dB at these frequencies, continued from the octave below `low_hz`."""
    edges_hz = _band_edges(low_hz / 2, max(low_hz - _GUARD_HZ, 0.6 * low_hz))
    below_db, middle_hz = _densities_db(power, hertz, edges_hz), np.sqrt(edges_hz[0] * edges_hz[-1])
    level_db, octaves = below_db.mean(axis=0), np.log2(_centres(edges_hz) / middle_hz)
    weights = 10 ** ((level_db - level_db.max()) / 40)
    own_slope = (
        np.average(octaves @ below_db, weights=weights) / (octaves @ octaves) if len(octaves) > 1 else _USUAL_SLOPE
    )
    slope = min(_USUAL_SLOPE + _OWN_SLOPE_SHARE * (own_slope - _USUAL_SLOPE), _FLATTEST_SLOPE)
    typical_db, distance = np.average(level_db, weights=weights), np.log2(centres_hz / middle_hz)[:, None]
    expected_db = typical_db + _FOLLOWED_SHARE * (level_db - typical_db) + slope * distance
    return np.asarray(np.minimum(expected_db, level_db + _FLATTEST_SLOPE * distance))


def _expected_db(
    power: np.ndarray, hertz: np.ndarray, low_hz: float, high_hz: float, centres_hz: np.ndarray
) -> np.ndarray:
    """[band, frame] dB within the missing band, from the [bin, frame] power around it."""
    has_below, has_above = low_hz > 2 * _GUARD_HZ, high_hz + 2 * _GUARD_HZ < 0.9 * hertz[-1]
    if not has_above:
        return (
            _roll_off(power, hertz, low_hz, centres_hz)
            if has_below
            else np.full((len(centres_hz), power.shape[1]), -300.0)
        )
    above_hz = np.array([high_hz + _GUARD_HZ, 1.25 * high_hz + 3 * _GUARD_HZ])
    if not has_below:  # below a sound lies only its noise floor, which shows between the partials above
        floor = np.quantile(power[(hertz > above_hz[0]) & (hertz < 2 * above_hz[1])], 0.2, axis=0)
        return np.tile(10 * np.log10(floor + 1e-30), (len(centres_hz), 1))
    below_hz = np.array([max(0.8 * low_hz - 3 * _GUARD_HZ, _GUARD_HZ / 2), low_hz - _GUARD_HZ])
    below_db, above_db = _densities_db(power, hertz, below_hz), _densities_db(power, hertz, above_hz)
    progress = np.linspace(0, 1, 2 * len(centres_hz) + 1)[1::2, None]
    return np.asarray(below_db * (1 - progress) + above_db * progress)


def regenerate_band(
    samples: np.ndarray, rate: int, low_hz: float, high_hz: float, intact: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """[sample, channel] to take the place of this band of `samples`. `high_hz` is infinite for a top band.

    `intact` flags the [sample] in which the band is not selected. Those correct the spectral shape that is expected.
    """
    size = 4 * scipy.fft.next_fast_len(round(_WINDOW_SECONDS * rate / 4), real=True)
    options = {"fs": rate, "nperseg": size, "noverlap": 3 * size // 4}
    length, samples = len(samples), np.pad(samples, ((0, max(0, size - len(samples))), (0, 0)))
    kept = samples - band_pass(samples, rate, Band(low_hz, high_hz, _EDGE_HZ))
    hertz, seconds, excitation = stft(_excitation(kept, rate, low_hz, high_hz, rng).T, **options)

    def power_of(spectra: np.ndarray) -> np.ndarray:
        return np.asarray(uniform_filter1d(np.square(np.abs(spectra)).sum(axis=0), 3).clip(min=0))

    top_hz = min(high_hz, rate / 2)
    edges_hz = _band_edges(max(low_hz, min(_EDGE_HZ, top_hz / 2)), top_hz)
    target_db = _expected_db(power_of(stft(kept.T, **options)[2]), hertz, low_hz, top_hz, _centres(edges_hz))
    is_clear = uniform_filter1d(intact.astype(float), 2 * size) > 1 - 1e-6
    if (clear_frames := is_clear.take(np.rint(seconds * rate).astype(int), mode="clip")).any():
        true_db = _densities_db(power_of(stft(samples.T, **options)[2]), hertz, edges_hz)
        error_db = np.median((true_db - target_db)[:, clear_frames], axis=1, keepdims=True)
        target_db = target_db + (error_db if error_db.max() > -_MISSING_DB else 0)

    gains_db = target_db - _densities_db(power_of(excitation), hertz, edges_hz)
    bands = np.searchsorted(edges_hz, hertz).clip(1, len(edges_hz) - 1) - 1
    gains = 10 ** (gains_db[bands] / 20) * ((hertz >= low_hz - _EDGE_HZ) & (hertz <= top_hz + _EDGE_HZ))[:, None]
    return np.asarray(istft(excitation * gains.astype(np.float32), **options)[1].T[:length], np.float32)
