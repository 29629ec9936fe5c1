"""A `Tone`'s noise as audio at any rate: white noise, shaped frame by frame."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.sparse
from numba import njit

from ...dsp.curves import interpolate_rows
from ...dsp.framing import hann
from ...dsp.kernels import JIT_OPTIONS
from ...dsp.stereo import StereoImage
from ...geometry import Geometry, MelAxis
from ..tone import Tone
from .ultrasonic import UltrasonicNoise

_SPLIT_HERTZ = 1000.0  # noise below it is shaped in long frames, for detail in pitch; above, in short ones
_LOW_HERTZ = 8000.0  # the low noise is 70 dB down here
_HOPS = (3, 1)  # frames from one noise frame to the next, below and above
_UNIT_CIRCLE = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)


class _Layer(NamedTuple):
    sizes: np.ndarray  # [noise frame, FFT bin] magnitudes. Bins that are left off are silent
    hop: int  # samples; the FFT is twice as long
    places: np.ndarray  # [noise frame]: the tone's frame on which each is centred


@lru_cache(16)
def _to_linear(axis: MelAxis, size: int, rate: int) -> scipy.sparse.csr_array:
    """[FFT bin, mel bin]: the mean density within each FFT bin."""
    linear = np.maximum(0, np.arange(size // 2 + 2) - 0.5) * rate / size
    overlap = np.minimum(linear[1:, None], axis.edges[1:]) - np.maximum(linear[:-1, None], axis.edges[:-1])
    return scipy.sparse.csr_array((np.maximum(overlap, 0) * size / rate).astype(np.float32))


def _layers(geometry: Geometry, density: np.ndarray, rate: int) -> tuple[_Layer, _Layer]:
    """The low noise and the high. At 44.1 kHz a frame is 352.8 samples, so they hop by 1080 and by 360."""
    frame = geometry.frame_seconds * rate
    step = scipy.fft.next_fast_len(round(frame), real=True)
    low = (1 / (1 + (geometry.axis.centres / _SPLIT_HERTZ) ** 8)).astype(np.float32)[:, None]
    layers = []
    for share, hops in zip((low, 1 - low), _HOPS, strict=True):
        hop = hops * step
        places = np.arange(int(np.ceil((density.shape[1] - 1) * frame / hop)) + 1) * (hop / frame)
        mean = sum(interpolate_rows(density, places + near - hops // 2) for near in range(hops)) * (share / hops)
        power = _to_linear(geometry.axis, 2 * hop, rate) @ mean
        bins = int(_LOW_HERTZ * 2 * hop / rate) if share is low else None
        layers.append(_Layer(np.sqrt(np.ascontiguousarray(power[:bins].T, np.float32)), hop, places))
    return layers[0], layers[1]


@njit(**JIT_OPTIONS)
def _mixed(sizes: np.ndarray, phases: np.ndarray, mixing: np.ndarray, bins: int) -> np.ndarray:
    """[channel, noise frame, FFT bin], from sources with [source, noise frame, FFT bin] places on the unit circle."""
    sources, frames, sounding = phases.shape
    spectra, drawn = np.zeros((len(mixing), frames, bins), np.complex64), np.empty(sounding, np.complex64)
    for frame in range(frames):
        for source in range(sources):
            for j in range(sounding):
                size, turned = sizes[frame, j], _UNIT_CIRCLE[phases[source, frame, j]]
                drawn[j] = complex(size * turned.real, size * turned.imag)
            for channel in range(len(mixing)):
                spectrum, shares = spectra[channel, frame], mixing[channel, source]
                for j in range(sounding):
                    spectrum[j] += drawn[j] * shares[j]
    return spectra


@njit(**JIT_OPTIONS)
def _overlap(pieces: np.ndarray, window: np.ndarray, out: np.ndarray) -> None:
    hop = len(window) // 2
    for channel in range(len(out)):
        for frame in range(pieces.shape[1] - 1):
            block = out[channel, frame * hop : (frame + 1) * hop]
            early, late, falling = pieces[channel, frame, hop:], pieces[channel, frame + 1], window[hop:]
            for j in range(len(block)):
                block[j] += early[j] * falling[j] + late[j] * window[j]


def _add_layer(out: np.ndarray, layer: _Layer, mixing: np.ndarray, rate: int, rng: np.random.Generator) -> None:
    """To [channel, sample], by [FFT bin, channel, source] `mixing`. Frames are unrelated, so they add up in power."""
    phases = rng.integers(len(_UNIT_CIRCLE), size=(len(out), *layer.sizes.shape), dtype="u1")
    spectra = _mixed(layer.sizes, phases, np.ascontiguousarray(mixing.transpose(1, 2, 0)), layer.hop + 1)
    window = np.sqrt(hann(2 * layer.hop) * np.float32(rate * layer.hop))
    _overlap(scipy.fft.irfft(spectra, 2 * layer.hop, overwrite_x=True), window, out)


def mono_noise(geometry: Geometry, density: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[sample] at the model's rate from [bin, frame], under all frames but the last."""
    noise = np.zeros((1, (density.shape[1] - 1) * geometry.hop), np.float32)
    for layer in _layers(geometry, density, geometry.rate):
        _add_layer(noise, layer, np.ones((layer.sizes.shape[1], 1, 1), np.complex64), geometry.rate, rng)
    return np.asarray(noise[0])


def multichannel_noise(
    geometry: Geometry,
    tone: Tone,
    image: StereoImage,
    rate: int,
    rng: np.random.Generator,
    ultrasonic: UltrasonicNoise | None = None,
) -> np.ndarray:
    """[sample, channel] at `rate`, under all frames but the last."""
    length, layers = geometry.sample_of(tone.frames - 1, rate), _layers(geometry, tone.noise, rate)
    noise = np.zeros((image.channels, length), np.float32)
    for layer in layers:
        hertz = np.arange(layer.sizes.shape[1]) * (rate / 2 / layer.hop)
        mixing = image.of_noise(hertz)  # [FFT bin, channel, source]
        if ultrasonic and layer is layers[-1]:
            above, gains = (
                hertz > geometry.axis.highest_hz,
                interpolate_rows(ultrasonic.gains(tone)[None], layer.places).T,
            )
            layer.sizes[:, above] = gains * np.sqrt(np.interp(hertz[above], ultrasonic.hertz, ultrasonic.density))
            mixing[above] = ultrasonic.mixing
        _add_layer(noise, layer, mixing, rate, rng)
    return noise.T
