"""Predicting what a damaged channel lost from the channels that are intact."""

import numpy as np
import scipy.fft

from ..dsp.framing import hann
from ..dsp.kernels import windowed
from .interpolation import Gap

#: The audio to either side of a gap from which the relation between the channels is learnt.
CONTEXT_SECONDS = 0.5
_WINDOW_SECONDS = 0.043  # which covers the delays between microphones, and a room's early reflections
_SHRINKAGE = 0.03  # pulls each frequency's filter towards the broadband gains, against chance fits
_LEAST_EXPLAINED = 0.5  # of the damaged channel's power, for the prediction to be of use


def predict_from_others(damaged: np.ndarray, intact: np.ndarray, gaps: list[Gap], rate: int) -> np.ndarray | None:
    """[sample]: the part of `damaged` that a Wiener filter predicts from [channel, sample] `intact`.

    The filter is learnt outside the gaps. None if it explains little there, as when the channels are unrelated.
    """
    size = 2 * scipy.fft.next_fast_len(round(_WINDOW_SECONDS * rate / 2), real=True)
    is_clear = np.ones(len(damaged), bool)
    for start, stop in gaps:
        is_clear[max(0, start - size) : stop] = False
    starts = np.arange(0, len(damaged) - size, size // 4)
    starts = starts[is_clear[starts]]
    if len(starts) < 8 or not intact.any():
        return None
    channels = np.ascontiguousarray(np.vstack([damaged, intact]), np.float32)
    spectra = scipy.fft.rfft(windowed(channels, starts, hann(size), size)).astype(complex)
    covariance = np.einsum("afk,bfk->kab", spectra.conj(), spectra)  # [bin, channel, channel]
    among, cross, identity = covariance[:, 1:, 1:], covariance[:, 1:, :1], np.eye(len(intact))

    power = np.einsum("kcc->k", among).real
    broadband = np.linalg.solve(among.sum(axis=0).real + 1e-9 * power.sum() * identity, cross.sum(axis=0).real)
    pull = (_SHRINKAGE * power + 1e-6 * power.mean())[:, None, None]
    response = np.linalg.solve(among + pull * identity, cross + pull * broadband)[..., 0]  # [bin, channel]

    taps = np.roll(scipy.fft.irfft(response.T, size), size // 2, axis=1)
    length = scipy.fft.next_fast_len(len(damaged) + size, real=True)
    product = (scipy.fft.rfft(intact, length) * scipy.fft.rfft(taps, length)).sum(axis=0)
    predicted = scipy.fft.irfft(product, length)[size // 2 :][: len(damaged)]
    unexplained = np.square(damaged - predicted)[is_clear].sum()
    return predicted if unexplained < (1 - _LEAST_EXPLAINED) * np.square(damaged[is_clear]).sum() else None
