"""Running the separator, which gives a soft mask: the share of each band's amplitude that is wanted."""

from pathlib import Path

import numpy as np
from scipy.special import expit

from ..process.onnx_runtime import OnnxNetwork
from .bands import BANDS, Bands
from .features import features
from .hints import Hint

NETWORK = OnnxNetwork(Path(__file__).with_name("weights") / "separator.onnx")
#: The frames to either side that the network reads. Excerpts that overlap by so much get the same mask.
RECEPTIVE_FRAMES = 38


def wanted_share(bands: Bands, spectra: np.ndarray, hint: Hint, loudest: float) -> np.ndarray:
    """The [frame, band] mask for [channel, frame, bin] spectra. All channels share it, so the stereo image holds.

    `loudest` is the recording's highest band power. Above the network's bands, the mask is the textbook one.
    """
    power = bands.power(spectra)
    mask = expit(NETWORK(features(spectra, power, hint, loudest)))[:, : power.shape[1]]
    if power.shape[1] > BANDS:
        mask = np.hstack([mask, hint.textbook_mask(power)[:, BANDS:]])
    return np.asarray(1 - hint.presence(len(mask))[:, None] * (1 - mask), np.float32)
