"""Giving an interpolated gap back its noise.

Interpolation predicts what can be predicted, so breath, bow noise and wavering partials fade towards a gap's middle.
Noise is added wherever the spectrum falls well below what the two sides lead one to expect.
"""

import numpy as np
import scipy.fft
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal.windows import tukey

from ..dsp.framing import hann
from ..dsp.kernels import windowed
from .interpolation import Gap

_WINDOW_SECONDS = (0.021, 0.043)  # for short gaps and for long ones, in which partials need to be resolved
_SIDE_SECONDS = 0.043  # of each side, from which the expected spectrum is taken
# Gap seconds, and the share of the expected power that is restored: of the spectrum's floor, and of the peaks above
# it. Noise is an error too, so a short gap gets little, and so do partials.
_FLOOR_SHARE = ((0.005, 0.03, 0.08, 0.1), (0.1, 0.4, 0.6, 0.95))
_PEAK_SHARE = ((0.005, 0.03, 0.08, 0.1), (0.1, 0.25, 0.28, 0.55))
_FLOOR_BINS = 25  # over which the floor is the median
_FLOOR_SPREAD = 2.0  # times the median, which bins of noise reach by chance
_LEAST_SHARE = 1e-4  # of the noise floor, which every gap gets so that each seed gives a take of its own
_EDGE_SECONDS = 0.005


def missing_noise(samples: np.ndarray, gap: Gap, rate: int, rng: np.random.Generator) -> np.ndarray:
    """[channel, sample] to add within a gap of [channel, sample] that has been interpolated."""
    start, stop = gap
    seconds = (stop - start) / rate
    hop = scipy.fft.next_fast_len(round(_WINDOW_SECONDS[seconds > 0.06] * rate / 4), real=True)
    size, side = 4 * hop, round(_SIDE_SECONDS * rate)
    centres = np.arange(start - hop - side, stop + 2 * hop + side, hop)
    spectra = scipy.fft.rfft(windowed(np.ascontiguousarray(samples, np.float32), centres - size // 2, hann(size), size))
    power = (np.square(spectra.real) + np.square(spectra.imag)).sum(axis=0) + np.float32(1e-30)

    is_within = (centres >= hop) & (centres <= samples.shape[1] - hop)
    sides = [is_within & (centres <= start - hop), is_within & (centres >= stop + hop)]
    if not (sides := [frames for frames in sides if frames.any()]):
        return np.zeros((len(samples), stop - start), np.float32)
    smoothed = uniform_filter1d(power, 3, axis=1).clip(min=1e-30)
    before, after = smoothed[sides[0]].mean(axis=0), smoothed[sides[-1]].mean(axis=0)
    progress = np.clip((centres - start) / (stop - start), 0, 1).astype(np.float32)[:, None]
    expected = before ** (1 - progress) * after**progress
    floor_before, floor_after = (
        np.minimum(side, _FLOOR_SPREAD * median_filter(side, _FLOOR_BINS)) for side in (before, after)
    )
    floor = floor_before ** (1 - progress) * floor_after**progress
    wanted = np.interp(seconds, *_FLOOR_SHARE) * floor + np.interp(seconds, *_PEAK_SHARE) * (expected - floor)
    deficit = wanted - uniform_filter1d(smoothed, 3, axis=0)
    deficit = np.maximum(deficit, _LEAST_SHARE * np.minimum(expected, np.median(expected)))

    # Each frame of noise takes its balance and phase between the channels from a frame of the sides.
    donors = rng.choice(np.flatnonzero(sides[0] | sides[-1]), len(centres))
    white = rng.standard_normal((1, len(centres) * hop + size), np.float32)
    carrier = scipy.fft.rfft(windowed(white, hop * np.arange(len(centres)), hann(size), size)) / np.sqrt(size * 3 / 8)
    lead = spectra[np.abs(spectra).sum(axis=(1, 2)).argmax(), donors]
    directions = spectra[:, donors] * np.exp(-1j * np.angle(lead)) / np.sqrt(power[donors])
    pieces = scipy.fft.irfft(directions * carrier * np.sqrt(deficit), size) * hann(size) / 1.5

    noise = np.zeros((len(samples), len(centres) * hop + size), np.float32)
    for frame in range(len(centres)):
        noise[:, frame * hop : frame * hop + size] += pieces[:, frame]
    first = start - centres[0] + size // 2
    edges = tukey(stop - start + 2, min(1.0, 2 * _EDGE_SECONDS / seconds))[1:-1]
    return np.asarray(noise[:, first : first + stop - start] * edges, np.float32)
