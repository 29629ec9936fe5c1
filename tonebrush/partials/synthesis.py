"""A `Tone` to audio: an oscillator for each partial, and white noise shaped frame by frame."""

from functools import cache

import numpy as np
import scipy.fft
import scipy.sparse

from ..geometry import Geometry
from ..pitches import to_hertz
from .frames import hann
from .kernels import add_oscillators
from .tone import Tone

_INAUDIBLE = 1e-10  # of the loudest partial's power
_SPLIT_HERTZ = 1000.0  # noise below it is shaped in long frames, for detail in pitch; above, in short ones
_HOPS = (3, 1)  # frames from one noise frame to the next, below and above
_UNIT_CIRCLE = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)


def turns(geometry: Geometry, pitch: int, cents: np.ndarray) -> np.ndarray:
    """[sample]: cycles of the fundamental since sample 0, under all frames but the last."""
    step = to_hertz(pitch) / geometry.rate * 2 ** (np.asarray(cents, float) / 1200)  # [frame] cycles in a sample
    within = np.arange(geometry.hop)
    slope = np.diff(step) / geometry.hop
    starts = np.r_[0, np.cumsum((step[:-1] + step[1:]) * (geometry.hop / 2))[:-1]]
    return np.asarray((starts[:, None] + step[:-1, None] * within + slope[:, None] * (within**2 / 2)).ravel())


def oscillate(
    geometry: Geometry, cycles: np.ndarray, ratios: np.ndarray, amplitudes: np.ndarray, phases: np.ndarray
) -> np.ndarray:
    """[sample]: oscillators at these ratios to a fundamental whose `turns` are `cycles`.

    `amplitudes` is [oscillator, frame]. `phases`, in turns, is that or [oscillator, 1].
    """
    out = np.zeros(len(cycles), np.float32)
    phases = np.ascontiguousarray(np.broadcast_to(phases, amplitudes.shape), np.float64)
    levels = np.ascontiguousarray(amplitudes, np.float32)
    add_oscillators(out, cycles, np.asarray(ratios, np.float64), levels, phases, geometry.hop)
    return out


def amplitudes(geometry: Geometry, tone: Tone) -> np.ndarray:
    """[partial, frame]. Partials that nobody could hear, or that would fold back from the top, are 0."""
    highest = to_hertz(tone.pitch) * 2 ** (tone.cents.max() / 1200) * tone.ratios
    audible = (tone.partials > _INAUDIBLE * tone.partials.max()) & (highest < 0.48 * geometry.rate)[:, None]
    return np.asarray(np.sqrt(2 * tone.partials * audible))


def starting_phases(count: int, rng: np.random.Generator) -> np.ndarray:
    """[partial, 1] turns. Partials that all started together would make a buzzing train of spikes."""
    return rng.random((count, 1))


@cache
def _to_linear(geometry: Geometry, size: int) -> scipy.sparse.csr_array:
    """[FFT bin, mel bin]: the mean density within each FFT bin."""
    edges = geometry.axis.edges
    linear = np.maximum(0, np.arange(size // 2 + 2) - 0.5) * geometry.rate / size
    overlap = np.minimum(linear[1:, None], edges[1:]) - np.maximum(linear[:-1, None], edges[:-1])
    return scipy.sparse.csr_array((np.maximum(overlap, 0) * size / geometry.rate).astype(np.float32))


def noise_layers(geometry: Geometry, density: np.ndarray) -> list[np.ndarray]:
    """[frame, FFT bin] magnitudes of the low noise and of the high, for `render_noise`."""
    low = (1 / (1 + (geometry.axis.centres / _SPLIT_HERTZ) ** 8)).astype(np.float32)[:, None]
    layers = []
    for share, hops in zip((low, 1 - low), _HOPS, strict=True):
        frames = -(-(density.shape[1] - 1) // hops) + 1
        padded = np.pad(density * share, ((0, 0), (hops // 2, 2 * hops)), "edge")
        mean = padded[:, : frames * hops].reshape(len(density), frames, hops).mean(axis=2)
        layers.append(np.sqrt(_to_linear(geometry, 2 * hops * geometry.hop) @ mean).T)
    return layers


def random_turns(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Complex numbers of size 1."""
    return np.asarray(_UNIT_CIRCLE[rng.integers(256, size=shape, dtype=np.uint8)])


def render_noise(geometry: Geometry, spectrum: np.ndarray, length: int) -> np.ndarray:
    """[sample] from one layer's [frame, FFT bin]. Its frames are unrelated, so their windows add up in power."""
    hop = spectrum.shape[1] - 1
    pieces = scipy.fft.irfft(spectrum, overwrite_x=True)
    pieces *= np.sqrt(hann(2 * hop) * np.float32(geometry.rate * hop))
    return np.asarray((pieces[:-1, hop:] + pieces[1:, :hop]).ravel()[:length])


def noise(geometry: Geometry, density: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[sample] from [bin, frame], under all frames but the last."""
    length, layers = (density.shape[1] - 1) * geometry.hop, noise_layers(geometry, density)
    return np.asarray(sum(render_noise(geometry, layer * random_turns(layer.shape, rng), length) for layer in layers))


def synthesise(geometry: Geometry, tone: Tone, rng: np.random.Generator) -> np.ndarray:
    """[sample] at the model's rate, under all frames but the last."""
    cycles, phases = turns(geometry, tone.pitch, tone.cents), starting_phases(len(tone.offsets), rng)
    partials = oscillate(geometry, cycles, tone.ratios, amplitudes(geometry, tone), phases)
    return np.asarray(partials + noise(geometry, tone.noise, rng))
