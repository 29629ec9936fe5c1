"""Regenerating a band of frequencies from the rest of the spectrum.

A rectifier makes new partials at the sums and differences of the kept ones. Those are harmonics of
every note that sounds, with its vibrato, so no pitch need be known (Larsen and Aarts, 2004). They
are then given the spectral envelope that the neighbouring frequencies predict.
"""

from itertools import pairwise

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from ..dsp.filters import Band, band_pass
from ..dsp.framing import power_spectrum
from ..dsp.stft import STFT

#: The audio that is read on each side. Where the band is intact there, it shows the band's shape.
CONTEXT_SECONDS = 0.3
_WINDOW_SECONDS = 0.043
_OVERLAP = 4  # frames that cover each sample
_SMOOTHING_FRAMES = 3  # of the power, so that the gains do not flutter
_BANDS_PER_OCTAVE = 3
_NARROWEST_BAND_HZ = 70.0  # three FFT bins
_EDGE_HZ = 30.0  # the width of the filters' transitions
_GUARD_HZ = 60.0  # left unread beside the missing band, since a loud flaw in it leaks this far
_SILENT_DB = -300.0
_SILENT_POWER = 1e-30

# The excitation.
_SOURCE_RATIO = 3  # a top band is made from the frequencies down to its lower edge over this
_SOURCE_MARGIN_HZ = 500  # any other is made from all that lies below twice its top, plus this
_NOISE_SHARE = 0.05  # of the power; the noise fills the bands that the rectifier leaves empty
_NOISE_FLOOR_GAIN = 1e-6  # on the kept sound, so that there is noise even with no new partials

# The envelope.
_MISSING_DB = 20.0  # a band this far below the prediction outside the selection is missing there too
_USABLE_NYQUIST_SHARE = 0.9  # higher frequencies may have been cut by an anti-aliasing filter
_NEIGHBOUR_ABOVE_RATIO = 1.25  # a third of an octave is read above the missing band
_NEIGHBOUR_BELOW_RATIO = 0.8  # and as much below it
_FLOOR_QUANTILE = 0.2  # of the bins' power; so low a one lies between the partials

# A missing top band falls from the octave below it. Slopes are in dB of power density per octave.
_USUAL_SLOPE_DB = -14.0
_FLATTEST_SLOPE_DB = -6.0
_OWN_SLOPE_SHARE = 0.25  # the weight of the measured slope against the usual one
_FOLLOWED_SHARE = 0.85  # of that octave's changes in level, since hiss and room noise are steady
_LEAST_FITTED_RATIO = 0.6  # of the band's lower edge; the guard leaves the octave up to here


def _rectify(samples: np.ndarray) -> np.ndarray:
    """Half-wave rectify [sample, channel] audio. It is done at twice the rate, to limit aliasing."""
    size = scipy.fft.next_fast_len(len(samples), real=True)
    oversampled = scipy.fft.irfft(scipy.fft.rfft(samples, size, axis=0), 2 * size, axis=0)
    np.maximum(oversampled, 0, out=oversampled)
    spectrum = scipy.fft.rfft(oversampled, axis=0)[: size // 2 + 1]
    return np.asarray(scipy.fft.irfft(spectrum, size, axis=0)[: len(samples)])


def _make_excitation(
    kept: np.ndarray,
    rate: int,
    low_hz: float,
    high_hz: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Make [sample, channel] partials and noise in a band, from audio that has nothing there."""
    if high_hz == np.inf:
        source_band = Band(low_hz / _SOURCE_RATIO, low_hz, _EDGE_HZ)
    else:
        source_band = Band(0, 2 * high_hz + _SOURCE_MARGIN_HZ, _EDGE_HZ)
    rectified = _rectify(band_pass(kept, rate, source_band))
    partials = band_pass(rectified, rate, Band(max(low_hz, _EDGE_HZ), high_hz, _EDGE_HZ))

    # Random signs turn a signal into noise with the same envelope and the same panning.
    signs = rng.choice(np.array([-1, 1], np.float32), (len(kept), 1))
    noise_gain = np.float32(np.sqrt(_NOISE_SHARE))
    noise = signs * (noise_gain * partials + np.float32(_NOISE_FLOOR_GAIN) * kept)
    return np.asarray(partials + noise)


def _divide_into_bands(low_hz: float, high_hz: float) -> np.ndarray:
    """Return the edges, in hertz, of bands that are evenly spaced in pitch."""
    wanted_bands = round(_BANDS_PER_OCTAVE * np.log2(high_hz / low_hz))
    resolved_bands = int((high_hz - low_hz) / _NARROWEST_BAND_HZ)
    bands = max(1, min(wanted_bands, resolved_bands))
    return np.geomspace(low_hz, high_hz, bands + 1)


def _find_centres(edges_hz: np.ndarray) -> np.ndarray:
    """Return each band's geometric centre, in hertz."""
    return np.asarray(np.sqrt(edges_hz[1:] * edges_hz[:-1]))


def _smooth_power(spectra: np.ndarray) -> np.ndarray:
    """Turn [channel, frame, bin] spectra into [bin, frame] power that is smoothed over time."""
    power = power_spectrum(spectra).T
    return np.asarray(uniform_filter1d(power, _SMOOTHING_FRAMES).clip(min=0))


def _measure_bands(power: np.ndarray, bin_hz: np.ndarray, edges_hz: np.ndarray) -> np.ndarray:
    """Average [bin, frame] power within each band, giving [band, frame] power density in dB."""
    edge_bins = np.searchsorted(bin_hz, edges_hz).clip(max=len(bin_hz) - 1)
    bands = [slice(first, max(last, first + 1)) for first, last in pairwise(edge_bins)]
    density = np.array([power[band].mean(axis=0) for band in bands])
    return np.asarray(10 * np.log10(density + _SILENT_POWER))


def _extrapolate_roll_off(
    power: np.ndarray,
    bin_hz: np.ndarray,
    low_hz: float,
    centres_hz: np.ndarray,
) -> np.ndarray:
    """Predict [band, frame] dB at `centres_hz` by a straight line from the octave below `low_hz`."""
    fitted_top_hz = max(low_hz - _GUARD_HZ, _LEAST_FITTED_RATIO * low_hz)
    edges_hz = _divide_into_bands(low_hz / 2, fitted_top_hz)
    middle_hz = np.sqrt(edges_hz[0] * edges_hz[-1])
    below_db = _measure_bands(power, bin_hz, edges_hz)
    level_db = below_db.mean(axis=0)  # [frame]
    frame_weights = 10 ** ((level_db - level_db.max()) / 40)  # the square root of the amplitude

    octaves = np.log2(_find_centres(edges_hz) / middle_hz)
    own_slope_db = _USUAL_SLOPE_DB
    if len(octaves) > 1:
        own_slope_db = np.average(octaves @ below_db, weights=frame_weights) / (octaves @ octaves)
    slope_db = _USUAL_SLOPE_DB + _OWN_SLOPE_SHARE * (own_slope_db - _USUAL_SLOPE_DB)
    slope_db = min(slope_db, _FLATTEST_SLOPE_DB)

    typical_db = np.average(level_db, weights=frame_weights)
    followed_db = typical_db + _FOLLOWED_SHARE * (level_db - typical_db)
    octaves_above = np.log2(centres_hz / middle_hz)[:, None]
    ceiling_db = level_db + _FLATTEST_SLOPE_DB * octaves_above
    return np.asarray(np.minimum(followed_db + slope_db * octaves_above, ceiling_db))


def _predict_envelope(
    power: np.ndarray,
    bin_hz: np.ndarray,
    low_hz: float,
    high_hz: float,
    centres_hz: np.ndarray,
) -> np.ndarray:
    """Predict [band, frame] dB within the missing band from the [bin, frame] power around it."""
    bands = len(centres_hz)
    has_below = low_hz > 2 * _GUARD_HZ
    has_above = high_hz + 2 * _GUARD_HZ < _USABLE_NYQUIST_SHARE * bin_hz[-1]
    if not has_above and not has_below:
        return np.full((bands, power.shape[1]), _SILENT_DB)
    if not has_above:
        return _extrapolate_roll_off(power, bin_hz, low_hz, centres_hz)

    above_hz = np.array([high_hz + _GUARD_HZ, _NEIGHBOUR_ABOVE_RATIO * high_hz + 3 * _GUARD_HZ])
    if not has_below:
        # Below a sound lies only its noise floor, which shows between the partials above.
        is_above = (bin_hz > above_hz[0]) & (bin_hz < 2 * above_hz[1])
        floor_power = np.quantile(power[is_above], _FLOOR_QUANTILE, axis=0)
        return np.tile(10 * np.log10(floor_power + _SILENT_POWER), (bands, 1))

    lowest_hz = max(_NEIGHBOUR_BELOW_RATIO * low_hz - 3 * _GUARD_HZ, _GUARD_HZ / 2)
    below_db = _measure_bands(power, bin_hz, np.array([lowest_hz, low_hz - _GUARD_HZ]))
    above_db = _measure_bands(power, bin_hz, above_hz)
    progress = np.linspace(0, 1, 2 * bands + 1)[1::2, None]  # at the middle of each band
    return np.asarray(below_db * (1 - progress) + above_db * progress)


def _find_intact_frames(intact: np.ndarray, centres: np.ndarray, window_size: int) -> np.ndarray:
    """Flag each frame whose centre has a window's length of `intact` samples on both sides."""
    is_clear = uniform_filter1d(intact.astype(float), 2 * window_size) > 1 - 1e-6
    return np.asarray(is_clear.take(centres, mode="clip"))


def regenerate_band(
    samples: np.ndarray,
    rate: int,
    low_hz: float,
    high_hz: float,
    intact: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Make float32 [sample, channel] audio to take the place of one band of `samples`.

    `high_hz` is infinite for a top band. `intact` is a [sample] mask of where the band is not
    selected. The band's true spectrum there corrects the predicted envelope.
    """
    size = _OVERLAP * scipy.fft.next_fast_len(round(_WINDOW_SECONDS * rate / _OVERLAP), real=True)
    stft = STFT(size, size // _OVERLAP)
    bin_hz = stft.frequencies(rate)

    def measure_power(audio: np.ndarray) -> np.ndarray:
        return _smooth_power(stft.forward(audio.T))

    length = len(samples)
    samples = np.pad(samples, ((0, max(0, size - length)), (0, 0)))
    kept = samples - band_pass(samples, rate, Band(low_hz, high_hz, _EDGE_HZ))
    excitation = stft.forward(_make_excitation(kept, rate, low_hz, high_hz, rng).T)

    top_hz = min(high_hz, rate / 2)
    bottom_hz = max(low_hz, min(_EDGE_HZ, top_hz / 2))
    edges_hz = _divide_into_bands(bottom_hz, top_hz)
    centres_hz = _find_centres(edges_hz)
    target_db = _predict_envelope(measure_power(kept), bin_hz, low_hz, top_hz, centres_hz)
    is_intact = _find_intact_frames(intact, stft.hop * np.arange(excitation.shape[1]), size)
    if is_intact.any():
        true_db = _measure_bands(measure_power(samples), bin_hz, edges_hz)
        error_db = np.median((true_db - target_db)[:, is_intact], axis=1, keepdims=True)
        if error_db.max() > -_MISSING_DB:
            target_db = target_db + error_db

    gains_db = target_db - _measure_bands(_smooth_power(excitation), bin_hz, edges_hz)
    band_of_bin = np.searchsorted(edges_hz, bin_hz).clip(1, len(edges_hz) - 1) - 1
    is_in_band = (bin_hz >= low_hz - _EDGE_HZ) & (bin_hz <= top_hz + _EDGE_HZ)
    gains = 10 ** (gains_db[band_of_bin] / 20) * is_in_band[:, None]
    return stft.inverse(excitation * gains.T.astype(np.float32), length).T
