"""Predicting what a damaged channel lost from the channels that are intact."""

import numpy as np
import scipy.fft
import scipy.signal

from ..dsp.stft import windowed_spectra
from ..dsp.windows import hann
from .interpolation import Gap

#: The audio to either side of a gap from which the relation between the channels is learnt.
CONTEXT_SECONDS = 0.5
_WINDOW_SECONDS = 0.043  # covers the delays between microphones, and a room's early reflections
_OVERLAP = 4  # frames that cover each sample
_LEAST_FRAMES = 8  # a filter that is learnt from fewer would fit by chance
_SHRINKAGE = 0.03  # of each bin's power; it pulls the bin's filter towards the broadband gains
_LEAST_SHRINKAGE = 1e-6  # of the mean bin's power, so that empty bins can be solved too
_BROADBAND_LOADING = 1e-9  # of the total power, so that identical channels can be solved too
_LEAST_EXPLAINED_SHARE = 0.5  # of the damaged channel's power, for the prediction to be of use


def _fit_wiener_filter(channels: np.ndarray, starts: np.ndarray, size: int) -> np.ndarray:
    """Fit the filters that predict the first of [channel, sample] audio from the other channels.

    The frames have `size` samples and begin at `starts`. The result is [other channel, tap], with
    a delay of half its length.
    """
    spectra = windowed_spectra(channels, starts, hann(size)).astype(complex)
    covariance = np.einsum("afk,bfk->kab", spectra.conj(), spectra)  # [bin, channel, channel]
    among_inputs = covariance[:, 1:, 1:]
    with_target = covariance[:, 1:, :1]
    input_power = np.einsum("kcc->k", among_inputs).real
    identity = np.eye(len(channels) - 1)

    loading = _BROADBAND_LOADING * input_power.sum() * identity
    broadband_covariance = among_inputs.sum(axis=0).real + loading
    broadband_gains = np.linalg.solve(broadband_covariance, with_target.sum(axis=0).real)

    ridge = (_SHRINKAGE * input_power + _LEAST_SHRINKAGE * input_power.mean())[:, None, None]
    shrunk_covariance = among_inputs + ridge * identity
    response = np.linalg.solve(shrunk_covariance, with_target + ridge * broadband_gains)[..., 0]
    return np.roll(scipy.fft.irfft(response.T, size), size // 2, axis=1)


def _filter_and_sum(channels: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Filter [channel, sample] audio by centred [channel, tap] filters, and sum the channels."""
    length = channels.shape[1]
    delay = taps.shape[1] // 2
    filtered = scipy.signal.fftconvolve(channels, taps, axes=1)
    return np.asarray(filtered.sum(axis=0)[delay : delay + length])


def predict_from_others(
    damaged: np.ndarray,
    intact: np.ndarray,
    gaps: list[Gap],
    rate: int,
) -> np.ndarray | None:
    """Predict [sample] `damaged` from [channel, sample] `intact` with a multichannel Wiener filter.

    The filter is learnt outside the gaps. The result is None if it explains little there, as when
    the channels are unrelated.
    """
    size = 2 * scipy.fft.next_fast_len(round(_WINDOW_SECONDS * rate / 2), real=True)
    is_clear = np.ones(len(damaged), bool)  # a frame that starts here touches no gap
    for start, stop in gaps:
        is_clear[max(0, start - size) : stop] = False
    starts = np.arange(0, len(damaged) - size, size // _OVERLAP)
    starts = starts[is_clear[starts]]
    if len(starts) < _LEAST_FRAMES or not intact.any():
        return None

    channels = np.ascontiguousarray(np.vstack([damaged, intact]), np.float32)
    taps = _fit_wiener_filter(channels, starts, size)
    predicted = _filter_and_sum(intact, taps)
    residual_energy = np.square(damaged - predicted)[is_clear].sum()
    energy = np.square(damaged[is_clear]).sum()
    return predicted if residual_energy < (1 - _LEAST_EXPLAINED_SHARE) * energy else None
