"""The separator's input. Training and editing both make it here."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import logit

from .bands import BANDS, SINGLE_BINS
from .hints import KINDS, REFERENCES, Hint

#: For each band: the textbook mask's logit, the level, the height over the bands beside it, the
#: steadiness of the phase, the frequency, the level over each reference, and the hint's presence by kind.
FEATURES = 5 + REFERENCES + KINDS
_RANGE = 1e-10  # of power below the loudest band's, under which all is the same
_MASK_LIMITS = (0.03, 0.97)  # of the textbook mask, so that its logit leaves the network room
_NEIGHBOUR_BANDS = 9
_LARGEST_RATIO = 4  # in bels, between a level and a reference


def _phase_steadiness(spectra: np.ndarray) -> np.ndarray:
    """[frame, bin]: the cosine of the phase's second difference in time, which is 1 under a steady partial."""
    advance = spectra[:, 1:] * spectra[:, :-1].conj()
    advance /= np.sqrt(np.abs(advance)) + 1e-20  # or the product of four faint bins would underflow
    change = (advance[:, 1:] * advance[:, :-1].conj()).sum(axis=0)
    return np.pad(change.real / (np.abs(change) + 1e-30), ((1, 1), (0, 0)))


def _fitted(values: np.ndarray) -> np.ndarray:
    """[..., band] values for exactly the network's bands. Those above half the sample rate are 0."""
    missing = max(0, BANDS - values.shape[-1])
    return np.pad(values[..., :BANDS], [(0, 0)] * (values.ndim - 1) + [(0, missing)])


def features(spectra: np.ndarray, power: np.ndarray, hint: Hint, loudest: float) -> np.ndarray:
    """Make the float32 [frame, band, feature] input from [channel, frame, bin] spectra and their band `power`.

    `loudest` is the recording's highest band power, against which levels are measured.
    """
    scale = np.float32(1 / max(loudest, 1e-20))
    level = np.log10(_fitted(power) * scale + np.float32(_RANGE))
    references = np.log10(_fitted(hint.references()) * scale + np.float32(_RANGE))
    result = np.zeros((FEATURES, *level.shape), np.float32)
    result[0] = logit(_fitted(hint.textbook_mask(power)).clip(*_MASK_LIMITS))
    result[1] = level / 3 + 1.5
    result[2] = level - uniform_filter1d(level, _NEIGHBOUR_BANDS, axis=1, mode="nearest")
    result[3, :, :SINGLE_BINS] = _phase_steadiness(spectra[..., :SINGLE_BINS])
    result[4] = np.log(np.arange(1, BANDS + 1)) / 2 - 2
    result[5 : 5 + REFERENCES] = (level - references[:, None]).clip(-_LARGEST_RATIO, _LARGEST_RATIO)
    result[5 + REFERENCES + hint.kind] = hint.certainty * hint.presence(len(level))[:, None]
    return np.ascontiguousarray(result.transpose(1, 2, 0))
