"""Synthesis of a `Tone`'s noise at any sample rate.

Each frame is the noise's magnitude spectrum with random phases, and the frames are overlap-added,
as in spectral modelling synthesis (Serra and Smith, 1990). The low band has long frames, for detail
in frequency, and the high band short ones, for detail in time.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.sparse
from numba import njit

from ...dsp.curves import interpolate_rows
from ...dsp.kernels import JIT_OPTIONS
from ...dsp.stereo import StereoImage
from ...dsp.windows import hann
from ...geometry import Geometry, MelAxis
from ..tone import Tone
from .ultrasonic import UltrasonicNoise

_CROSSOVER_HZ = 1000.0  # a higher one resolves more of the spectrum, and smears more of an attack
_CROSSOVER_ORDER = 4  # of its Butterworth magnitude response
_LOW_BAND_TOP_HZ = 8000.0  # the low band is 70 dB down here, so higher bins are not computed
_LOW_BAND_HOP_FRAMES = 3  # of the tone's frames; the high band hops by one
_PHASORS = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)  # one for each random byte


class _Band(NamedTuple):
    magnitudes: np.ndarray  # [noise frame, FFT bin]; bins that are left off are silent
    hop: int  # in samples; the FFT is twice as long
    tone_frames: np.ndarray  # [noise frame]: the tone's fractional frame on which each is centred


@lru_cache(16)
def _make_mel_to_linear(axis: MelAxis, fft_size: int, rate: int) -> scipy.sparse.csr_array:
    """[FFT bin, mel bin]: a matrix that gives the mean density within each FFT bin."""
    edges_hz = np.maximum(0, np.arange(fft_size // 2 + 2) - 0.5) * rate / fft_size
    tops_hz = np.minimum(edges_hz[1:, None], axis.edges[1:])
    bottoms_hz = np.maximum(edges_hz[:-1, None], axis.edges[:-1])
    overlap = np.maximum(tops_hz - bottoms_hz, 0) * fft_size / rate
    return scipy.sparse.csr_array(overlap.astype(np.float32))


def _make_band(
    geometry: Geometry,
    density: np.ndarray,
    rate: int,
    response: np.ndarray,
    hop_frames: int,
    top_hz: float | None = None,
) -> _Band:
    """Resample [bin, frame] power per hertz, times a [bin, 1] power response, to FFT frames.

    The hop is rounded to a fast FFT size: at 44.1 kHz a frame is 352.8 samples, and gives 360.
    """
    frame_samples = geometry.frame_seconds * rate
    hop = hop_frames * scipy.fft.next_fast_len(round(frame_samples), real=True)
    count = int(np.ceil((density.shape[1] - 1) * frame_samples / hop)) + 1
    tone_frames = np.arange(count) * (hop / frame_samples)
    covered = (tone_frames + shift - hop_frames // 2 for shift in range(hop_frames))
    total = sum(interpolate_rows(density, frames) for frames in covered)
    power = _make_mel_to_linear(geometry.axis, 2 * hop, rate) @ (total * (response / hop_frames))
    bins = None if top_hz is None else int(top_hz * 2 * hop / rate)
    return _Band(np.sqrt(np.ascontiguousarray(power[:bins].T, np.float32)), hop, tone_frames)


def _split_bands(geometry: Geometry, density: np.ndarray, rate: int) -> tuple[_Band, _Band]:
    """The low band and the high band, whose powers add up to `density`."""
    relative_frequency = geometry.axis.centres[:, None] / _CROSSOVER_HZ
    lowpass = (1 / (1 + relative_frequency ** (2 * _CROSSOVER_ORDER))).astype(np.float32)
    low = _make_band(geometry, density, rate, lowpass, _LOW_BAND_HOP_FRAMES, _LOW_BAND_TOP_HZ)
    high = _make_band(geometry, density, rate, 1 - lowpass, hop_frames=1)
    return low, high


@njit(**JIT_OPTIONS)
def _mix_sources(magnitudes: np.ndarray, phases: np.ndarray, mixing: np.ndarray, bins: int) -> np.ndarray:
    """Mix independent noise sources into complex [channel, noise frame, FFT bin] spectra.

    `phases` is [source, noise frame, FFT bin] indices of `_PHASORS`, and `mixing` is
    [channel, source, FFT bin].
    """
    sources, frames, active_bins = phases.shape
    spectra = np.zeros((len(mixing), frames, bins), np.complex64)
    source_spectrum = np.empty(active_bins, np.complex64)
    for frame in range(frames):
        for source in range(sources):
            for j in range(active_bins):
                magnitude = magnitudes[frame, j]
                phasor = _PHASORS[phases[source, frame, j]]
                source_spectrum[j] = complex(magnitude * phasor.real, magnitude * phasor.imag)
            for channel in range(len(mixing)):
                spectrum = spectra[channel, frame]
                gains = mixing[channel, source]
                for j in range(active_bins):
                    spectrum[j] += source_spectrum[j] * gains[j]
    return spectra


@njit(**JIT_OPTIONS)
def _overlap_add(frames: np.ndarray, window: np.ndarray, out: np.ndarray) -> None:
    """Add [channel, frame, sample] frames, windowed and half overlapping, to [channel, sample].

    Doing that with `stft.overlap_add` was measured to take four times as long.
    """
    hop = len(window) // 2
    for channel in range(len(out)):
        for frame in range(frames.shape[1] - 1):
            block = out[channel, frame * hop : (frame + 1) * hop]
            outgoing = frames[channel, frame, hop:]
            incoming = frames[channel, frame + 1]
            fade_out = window[hop:]
            for j in range(len(block)):
                block[j] += outgoing[j] * fade_out[j] + incoming[j] * window[j]


def _add_band(out: np.ndarray, band: _Band, mixing: np.ndarray, rate: int, rng: np.random.Generator) -> None:
    """Synthesise a band into [channel, sample] `out`, by [FFT bin, channel, source] `mixing`."""
    phases = rng.integers(len(_PHASORS), size=(len(out), *band.magnitudes.shape), dtype="u1")
    mixing = np.ascontiguousarray(mixing.transpose(1, 2, 0))
    spectra = _mix_sources(band.magnitudes, phases, mixing, band.hop + 1)
    # The frames are uncorrelated and add in power, so the window is the root of a Hann window.
    window = np.sqrt(hann(2 * band.hop) * np.float32(rate * band.hop))
    _overlap_add(scipy.fft.irfft(spectra, 2 * band.hop, overwrite_x=True), window, out)


def mono_noise(geometry: Geometry, density: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Synthesise [bin, frame] power per hertz as [sample] audio at the model's rate.

    It lies under all frames but the last.
    """
    noise = np.zeros((1, (density.shape[1] - 1) * geometry.hop), np.float32)
    for band in _split_bands(geometry, density, geometry.rate):
        unity = np.ones((band.magnitudes.shape[1], 1, 1), np.complex64)
        _add_band(noise, band, unity, geometry.rate, rng)
    return np.asarray(noise[0])


def multichannel_noise(
    geometry: Geometry,
    tone: Tone,
    image: StereoImage,
    rate: int,
    rng: np.random.Generator,
    ultrasonic: UltrasonicNoise | None = None,
) -> np.ndarray:
    """Synthesise a tone's noise with a stereo image, as [sample, channel] audio at `rate`.

    It lies under all frames but the last. `ultrasonic` fills what lies above the model's range.
    """
    noise = np.zeros((image.channels, geometry.sample_of(tone.frames - 1, rate)), np.float32)
    low, high = _split_bands(geometry, tone.noise, rate)
    for band in (low, high):
        bin_hz = np.arange(band.magnitudes.shape[1]) * (rate / 2 / band.hop)
        mixing = image.noise_mixing(bin_hz)
        if ultrasonic and band is high:
            is_above = bin_hz > geometry.axis.highest_hz
            gains = interpolate_rows(ultrasonic.gains(tone)[None], band.tone_frames).T
            density = np.interp(bin_hz[is_above], ultrasonic.hertz, ultrasonic.density)
            band.magnitudes[:, is_above] = gains * np.sqrt(density)
            mixing[is_above] = ultrasonic.mixing
        _add_band(noise, band, mixing, rate, rng)
    return noise.T
