"""Taking some notes out of a recording in which others sound too."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.special import expit

from ..dsp.windows import raised_cosine
from ..process.onnx_runtime import OnnxNetwork
from .note_features import TAIL_SECONDS, ScoredMixture, TimedPitch, stft_at

NETWORK = OnnxNetwork(Path(__file__).with_name("weights") / "note_separator.onnx")
#: The audio that is needed on each side of the wanted notes. Their sound ends within it.
CONTEXT_SECONDS = TAIL_SECONDS
_EARLIEST_SECONDS = 0.04  # before its listed start, at which a note may begin
_FADE_SECONDS = 0.02
_TOP_SHARE = 1 / 3  # of the bins that are read, whose mean mask serves for those above


def _mask(mixture: ScoredMixture, count: int) -> np.ndarray:
    """The [frame, bin] share of the `count` wanted notes. Each gives its own mask, and the strongest counts most."""
    mask = np.zeros(mixture.power.shape, np.float32)
    for index in range(count):
        frames, grid, features, weight = mixture.input_for(index)
        mask[frames] += weight * grid.spread(expit(NETWORK(features)))
    return mask


def _presence(wanted: Sequence[TimedPitch], length: int, rate: int) -> np.ndarray:
    """[sample] gains that are 0 where no wanted note can sound. The long window smears each into those times."""
    gains = np.zeros(length, np.float32)
    for note in wanted:
        start, stop = round((note.start - _EARLIEST_SECONDS) * rate), round((note.stop + TAIL_SECONDS) * rate)
        places = np.arange(max(start, 0), min(stop, length))
        from_edge = np.minimum(places - start, stop - places) / (_FADE_SECONDS * rate)
        gains[places] = np.maximum(gains[places], raised_cosine(from_edge, np.float32))
    return gains


def separate_notes(
    samples: np.ndarray, rate: int, wanted: Sequence[TimedPitch], others: Sequence[TimedPitch]
) -> np.ndarray:
    """The sound of the `wanted` notes in [channel, sample] audio, with their attacks and tails.

    Times count from the first sample. `others` are the notes that sound with them, or have just
    stopped. All channels share one mask, so the stereo image holds.
    """
    if not wanted:
        return np.zeros(samples.shape, np.float32)
    stft = stft_at(rate)
    spectra = stft.forward(samples)
    mixture = ScoredMixture(spectra, rate, wanted, others)
    mask = _mask(mixture, len(wanted))
    top = slice(-round(_TOP_SHARE * mixture.bins), None)
    top_mask = np.average(mask[:, top], axis=1, weights=mixture.power[:, top] + np.float32(1e-30), keepdims=True)
    spectra[..., : mixture.bins] *= mask
    spectra[..., mixture.bins :] *= top_mask
    return stft.inverse(spectra, samples.shape[1]) * _presence(wanted, samples.shape[1], rate)
