"""What the click detector reads: short-window spectrograms of the audio and of its whitened form.

A window of about a millisecond shows when a click happens, but cannot resolve a note's partials,
and so a faint click hides among them. Whitening with a long window takes the partials out first.
The long window also shows whether a note or a drum begins or ends there, which a click does not.
Training and detection both use this module.
"""

from functools import cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from ..dsp.autoregression import extrapolate
from ..dsp.framing import squared_magnitude
from ..dsp.noise import WHITE_NOISE_POWER
from ..dsp.stft import STFT
from ..dsp.windows import hann

#: The sample rate of the detector's training mixtures.
RATE = 48_000
#: The samples in each frame.
HOP = 16
#: The detector pools this many frames, so it reads a whole number of such groups.
POOLED_FRAMES = 8

_WHITENING_WINDOW = 2048
_OVERLAP = 4  # of those windows over each sample
_WHITENING_STFT = STFT(_WHITENING_WINDOW, _WHITENING_WINDOW // _OVERLAP)
_ENVELOPE_BINS = 33  # of that window, over which the whitened spectrum is flat
_OCTAVE_BINS = (0, 4, 8, 16, 32, 64, 128, 256, 512)  # of that window, at which the bands of spectral flux start
_BACKGROUND_GROUPS = 13  # of pooled frames, or about 35 ms, with which each frame is compared
_PRE_EMPHASIS = 0.95
_EDGE_ORDER = 32  # of the predictor that continues the audio beyond its ends
_FLOOR_POWER = 1e-9  # relative to the recording's loudest moment; nothing fainter is told apart
_WHITENED_FLOOR_POWER = 1e-2  # relative to whitened noise

#: The values that describe each frame.
FEATURES = 5 * HOP + 2 * len(_OCTAVE_BINS)


def extend(samples: np.ndarray) -> np.ndarray:
    """Continue [sample] audio by one whitening window at each end, so that a cut is no click."""
    context = _WHITENING_STFT.hop
    before = extrapolate(samples[:context][::-1], _WHITENING_WINDOW, _EDGE_ORDER)[::-1]
    after = extrapolate(samples[-context:], _WHITENING_WINDOW, _EDGE_ORDER)
    return np.concatenate([before, samples, after], dtype=np.float32)


def long_spectra(extended: np.ndarray) -> np.ndarray:
    """Transform extended [sample] audio to the [frame, bin] spectra in which it is whitened."""
    half = _WHITENING_WINDOW // 2
    return _WHITENING_STFT.at(extended, np.arange(half, len(extended) - half + 1, _WHITENING_STFT.hop))


def long_power(spectra: np.ndarray) -> np.ndarray:
    """The [frame, bin] power of those spectra, which is 1 for white noise with an RMS of 1."""
    return np.asarray(squared_magnitude(spectra) * (_WHITENING_WINDOW / WHITE_NOISE_POWER) + np.float32(_FLOOR_POWER))


def whitening_gains(power: np.ndarray) -> np.ndarray:
    """Find the [frame, bin] gains that notch out steady partials, and bring the rest to unit power.

    The inverse of the power spectrum is the matched filter for an impulse in coloured noise.
    """
    power = np.pad(power, 1, mode="edge")
    power = (power[:-2] + power[1:-1] + power[2:]) / 3
    power = (power[:, :-2] + power[:, 1:-1] + power[:, 2:]) / 3
    # A harmonic mean follows the noise between the partials.
    noise = 1 / uniform_filter1d(1 / power, _ENVELOPE_BINS, axis=1).clip(min=_FLOOR_POWER)
    notches = noise / power

    # A click raises the noise of its own frames, and would so be whitened away.
    padded = np.pad(noise, ((_OVERLAP, _OVERLAP), (0, 0)), mode="edge")
    noise_beside = np.maximum(padded[: -2 * _OVERLAP], padded[2 * _OVERLAP :])
    return np.asarray(notches / np.sqrt(np.minimum(noise, noise_beside)))


def resynthesise(spectra: np.ndarray, length: int) -> np.ndarray:
    """Invert `long_spectra`, and return the `length` samples that were there before `extend`."""
    first = _WHITENING_WINDOW // 2
    return _WHITENING_STFT.inverse(spectra, first + length)[first:]


@cache
def _fourier_basis(size: int) -> np.ndarray:
    """[sample, 2 × bin] windowed cosines and then sines, without the Nyquist bin."""
    window = hann(size) / np.linalg.norm(hann(size))
    basis = scipy.fft.rfft(np.diag(window))[:, :-1]
    return np.hstack([basis.real, basis.imag])


def _log_spectrogram(samples: np.ndarray, size: int, floor: float) -> np.ndarray:
    """[frame, bin] log10 power. At these sizes a matrix product is faster than an FFT."""
    padded = np.pad(samples, (size - HOP) // 2, mode="edge")
    frames = np.ascontiguousarray(sliding_window_view(padded, size)[::HOP])
    squares = np.square(frames @ _fourier_basis(size))
    power = squares[:, : size // 2] + squares[:, size // 2 :]
    return np.asarray(np.log10(power + np.float32(floor)))


def _background(values: np.ndarray) -> np.ndarray:
    """The moving mean of [frame, ...] values, in steps of `POOLED_FRAMES`."""
    pooled = values.reshape(-1, POOLED_FRAMES, *values.shape[1:]).mean(axis=1)
    smooth = uniform_filter1d(pooled, _BACKGROUND_GROUPS, axis=0)
    return np.asarray(smooth.repeat(POOLED_FRAMES, axis=0))


def _spectral_flux(power: np.ndarray, frames: int) -> np.ndarray:
    """How much the long window's power rises, and how much it falls, across each short frame.

    The result is [frame, 2 × octave]. The windows that are compared lie clear of the frame itself.
    """
    reach = _OVERLAP // 2 + 1
    padded = np.pad(power, ((reach, reach), (0, 0)), mode="edge")
    octaves = np.add.reduceat(padded, _OCTAVE_BINS, axis=1)
    greater = np.add.reduceat(np.maximum(padded[: -2 * reach], padded[2 * reach :]), _OCTAVE_BINS, axis=1)
    ratios = np.hstack([greater / octaves[: -2 * reach], greater / octaves[2 * reach :]])
    flux = np.sqrt(np.log10(ratios.clip(min=1)))
    first = (_WHITENING_WINDOW + _WHITENING_STFT.hop) // 2 // HOP
    return np.asarray(flux.repeat(_WHITENING_STFT.hop // HOP, axis=0)[first : first + frames])


def describe_frames(extended: np.ndarray, power: np.ndarray, whitened: np.ndarray) -> np.ndarray:
    """Return the float32 [frame, feature] input, given the extended audio, its long power and its whitened form."""
    samples = extended[_WHITENING_WINDOW:-_WHITENING_WINDOW]
    previous = extended[_WHITENING_WINDOW - 1 : -_WHITENING_WINDOW - 1]
    spectrogram = _log_spectrogram(samples - np.float32(_PRE_EMPHASIS) * previous, 4 * HOP, _FLOOR_POWER)
    background = _background(spectrogram)
    centred_background = 1 - 2 * background[:, ::2] / np.float32(np.log10(_FLOOR_POWER))
    whitened_spectrogram = _log_spectrogram(whitened, 2 * HOP, _WHITENED_FLOOR_POWER)

    # Pairs of samples place a click within its frame, and show the low swing of a drum.
    pair_power = np.square(whitened[::2]) + np.square(whitened[1::2])
    envelope = np.log10(1 + pair_power).reshape(-1, HOP // 2)
    waveform = (samples[::2] + samples[1::2]).reshape(-1, HOP // 2)
    mean_square = _background(np.square(waveform)).mean(axis=1, keepdims=True)
    waveform = np.arcsinh(waveform / np.sqrt(np.abs(mean_square) + np.float32(_FLOOR_POWER))) / 2
    flux = _spectral_flux(power, len(spectrogram))
    return np.hstack([spectrogram - background, centred_background, whitened_spectrogram, envelope, waveform, flux])


def click_features(samples: np.ndarray) -> np.ndarray:
    """Describe [sample] audio as float32 [frame, feature].

    The recording's loudest moment should have an RMS of about 1. The length must be a multiple of
    `HOP * POOLED_FRAMES`.
    """
    extended = extend(samples)
    spectra = long_spectra(extended)
    power = long_power(spectra)
    whitened = resynthesise(spectra * whitening_gains(power), len(samples))
    return describe_frames(extended, power, whitened)
