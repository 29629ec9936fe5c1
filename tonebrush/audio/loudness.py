"""Integrated loudness and true peak, as ITU-R BS.1770 defines them. It needs only NumPy and soxr."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .blocks import peak_of, regrouped, resampled
from .channels import ChannelLayout
from .clip import Clip

#: A gating block lasts four hops, which is 0.4 s. A shorter sound has no integrated loudness.
_HOPS_PER_SECOND, _HOPS_PER_BLOCK = 10, 4
ABSOLUTE_GATE_LUFS = -70
_RELATIVE_GATE_LU = -10
_OFFSET_LU = -0.691  # it cancels the K-weighting's gain at 1 kHz
_SURROUND_WEIGHT = 1.41
_SURROUND_SPEAKERS = ("BL", "BC", "BR", "SL", "SR", "TBL", "TBC", "TBR")
# The standard gives its two filters' coefficients at 48 kHz. These are the analogue filters that lead to them.
_SHELF_HERTZ, _SHELF_Q, _SHELF_DB = 1681.97445, 0.70717524, 3.99984385
_HIGH_PASS_HERTZ, _HIGH_PASS_Q = 38.1354709, 0.50032704
_FFT_SIZE = 2**17  # it holds at least six hops at any rate
_OVERSAMPLED_RATE = 192_000


@dataclass(frozen=True)
class Loudness:
    lufs: float | None  # integrated; None for silence, and for a sound shorter than 0.4 s
    true_peak: float | None  # dBTP; None if every sample is zero


def _k_weighting(rate: int) -> np.ndarray:
    """The complex response of the shelf and the high-pass filter, by the bilinear transform, at each FFT bin."""
    warped = 1j * np.tan(np.pi * np.fft.rfftfreq(_FFT_SIZE))

    s = warped / math.tan(math.pi * _SHELF_HERTZ / rate)
    gain = 10 ** (_SHELF_DB / 20)
    shelf = (gain * s**2 + gain**0.5 * s / _SHELF_Q + 1) / (s**2 + s / _SHELF_Q + 1)

    corner = math.tan(math.pi * _HIGH_PASS_HERTZ / rate)
    s = warped / corner
    # The standard leaves this filter's numerator unnormalised, which gives it a little gain.
    passband_gain = 1 + corner / _HIGH_PASS_Q + corner**2
    high_pass = passband_gain * s**2 / (s**2 + s / _HIGH_PASS_Q + 1)
    return np.asarray(shelf * high_pass, np.complex64)


def _channel_weights(layout: ChannelLayout | None, channels: int) -> np.ndarray:
    speakers = (layout or ChannelLayout.usual(channels)).speakers(channels)
    weights = dict.fromkeys(_SURROUND_SPEAKERS, _SURROUND_WEIGHT) | {"LFE": 0.0}
    return np.array([weights.get(speaker, 1.0) for speaker in speakers])


def _to_lufs(power: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.asarray(_OFFSET_LU + 10 * np.log10(power))


def _gated_loudness(hop_powers: np.ndarray) -> float | None:
    if len(hop_powers) < _HOPS_PER_BLOCK:
        return None
    powers = np.convolve(hop_powers, np.ones(_HOPS_PER_BLOCK) / _HOPS_PER_BLOCK, "valid")
    powers = powers[_to_lufs(powers) > ABSOLUTE_GATE_LUFS]
    if not len(powers):
        return None
    relative_gate = _to_lufs(powers.mean()) + _RELATIVE_GATE_LU
    return float(_to_lufs(powers[_to_lufs(powers) > relative_gate].mean()))


def measure(clips: Iterable[Clip], layout: ChannelLayout | None = None) -> Loudness:
    """Measure a sound that comes as one or more clips in order. With no `layout`, it has the usual one."""
    clips = iter(clips)
    first = next(clips)
    rate, channels = first.rate, first.samples.shape[1]
    hop = rate // _HOPS_PER_SECOND
    response = _k_weighting(rate)
    weights = _channel_weights(layout, channels)
    hop_powers = []
    peaks = [0.0]

    def metered() -> Iterator[np.ndarray]:
        """Filter by overlap-save, and pass the audio on. The filter's ringing dies within one hop."""
        history = np.zeros((channels, hop), np.float32)
        blocks = (clip.samples.astype(np.float32, copy=False) for clip in itertools.chain([first], clips))
        for block in regrouped(blocks, (_FFT_SIZE // hop - 1) * hop):
            samples = np.hstack([history, block.T])
            history = samples[:, -hop:]
            filtered = np.fft.irfft(np.fft.rfft(samples, _FFT_SIZE) * response)
            whole_hops = len(block) // hop
            hops = filtered[:, hop : (whole_hops + 1) * hop].reshape(channels, whole_hops, hop)
            hop_powers.append(weights @ np.square(hops).mean(axis=2))
            peaks.append(peak_of(block))
            yield block

    for oversampled in resampled(metered(), rate, max(_OVERSAMPLED_RATE, 2 * rate)):
        peaks.append(peak_of(oversampled))
    true_peak = 20 * math.log10(max(peaks)) if any(peaks) else None
    return Loudness(_gated_loudness(np.concatenate(hop_powers)), true_peak)
