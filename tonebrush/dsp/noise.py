"""Gaussian noise with a given spectrum and stereo width."""

import numpy as np

from .stft import STFT

#: The power of white noise with a variance of 1 in a bin of a Hann-windowed STFT, times the frame's size.
WHITE_NOISE_POWER = 6


def noise_spectra(stft: STFT, covariance: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    """[channel, frame, bin] spectra of `length` samples of noise with this [bin, channel, channel] covariance."""
    powers, directions = np.linalg.eigh(covariance)
    amplitudes = np.sqrt(powers.clip(0) * stft.size / WHITE_NOISE_POWER)
    mixing = (directions * amplitudes[:, None]) @ directions.conj().mT
    white = stft.forward(rng.standard_normal((covariance.shape[1], length), np.float32))
    return np.asarray((mixing.astype(np.complex64) @ white.transpose(2, 0, 1)).transpose(1, 2, 0))
