"""What the separator is told about the sound to take out: where an intrusion lies, or how loud a noise is.

Every hint gives four reference spectra, with which the network compares each frame, and a textbook
mask, which the network corrects. Powers are [frame, band] or [band], as `Bands.power` gives them.
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from scipy.ndimage import percentile_filter, uniform_filter1d

REFERENCES = 4
KINDS = 3
#: The time on each side of an intrusion from which the music's level is taken.
CONTEXT_SECONDS = 0.35
#: A noise is estimated from frames that lie this many hops apart, in groups of so many.
SURVEY_HOPS = 2
SURVEY_GROUP = 3
_QUANTILES = (0.03, 0.3, 0.8)  # of each band's power over time: in its quietest moments, and more usually
_USUAL_GROUPS, _AMPLE_GROUPS = 35, 60  # which take about 4.5 s and 8 s
_FLOOR_BANDS = 21  # over which the floor between partials is found
_FLOOR_PERCENTILE = 30
_QUIETEST_TO_MEAN = 4  # about the mean power of Gaussian noise over its lowest quantile, in a single bin
_SMOOTHED_FRAMES = 5  # for the textbook mask, which would warble otherwise
_TINY = 1e-30


class Hint(Protocol):
    kind: ClassVar[int]

    def references(self) -> np.ndarray:
        """[reference, band] powers."""

    def presence(self, frames: int) -> np.ndarray:
        """[frame] 1 where the unwanted sound may be, and 0 elsewhere."""

    @property
    def certainty(self) -> float:
        """How far the references can be trusted, around 1."""

    def textbook_mask(self, power: np.ndarray) -> np.ndarray:
        """The [frame, band] share of the amplitude that a simple method would keep."""


def _floor_between_partials(power: np.ndarray) -> np.ndarray:
    return np.asarray(percentile_filter(power, _FLOOR_PERCENTILE, _FLOOR_BANDS, mode="nearest"))


def _wiener_mask(power: np.ndarray, noise: np.ndarray) -> np.ndarray:
    smoothed = uniform_filter1d(power, _SMOOTHED_FRAMES, axis=0, mode="nearest")
    return np.asarray(1 - noise / np.maximum(smoothed, noise + _TINY))


@dataclass(frozen=True)
class Intrusion:
    """A sound that lies within some frames, and the music's power just before and after them."""

    kind: ClassVar[int] = 0
    certainty: ClassVar[float] = 1
    frames: slice
    before: np.ndarray  # [frame, band]
    after: np.ndarray

    def references(self) -> np.ndarray:
        return np.stack([self.before.max(axis=0), self.after.max(axis=0), self.before[-1], self.after[0]])

    def presence(self, frames: int) -> np.ndarray:
        present = np.zeros(frames, np.float32)
        present[max(0, self.frames.start) : max(0, self.frames.stop)] = 1
        return present

    def textbook_mask(self, power: np.ndarray) -> np.ndarray:
        """No band may be louder than it is on either side."""
        ceiling = np.maximum(self.before.max(axis=0), self.after.max(axis=0))
        return np.asarray(np.sqrt(np.minimum(1, (ceiling + _TINY) / (power + _TINY))))


@dataclass(frozen=True)
class _SteadyNoise:
    spectra: np.ndarray  # [reference, band]
    certainty: float = 1

    def references(self) -> np.ndarray:
        return self.spectra

    def presence(self, frames: int) -> np.ndarray:
        return np.ones(frames, np.float32)


class SampledNoise(_SteadyNoise):
    """A steady noise that was heard alone."""

    kind: ClassVar[int] = 1

    @classmethod
    def of(cls, power: np.ndarray) -> "SampledNoise":
        mean = power.mean(axis=0)
        return cls(np.stack([mean, _floor_between_partials(mean), np.median(power, axis=0), power.max(axis=0)]))

    def textbook_mask(self, power: np.ndarray) -> np.ndarray:
        return _wiener_mask(power, self.spectra[0])


class EstimatedNoise(_SteadyNoise):
    """A steady noise that is known only from the statistics of the recording that it lies under.

    A held note raises a band's quietest moments as noise does. The network tells them apart by the
    floor between the partials, by how much the band's power varies, and by the recording's length:
    few notes are held throughout a long one.
    """

    kind: ClassVar[int] = 2

    @classmethod
    def of(cls, power: np.ndarray) -> "EstimatedNoise":
        """`power` is of groups of frames from all over the recording; see `SURVEY_GROUP`."""
        groups = len(power) // SURVEY_GROUP
        averaged = power[: groups * SURVEY_GROUP].reshape(groups, SURVEY_GROUP, -1).mean(axis=1)
        ranks = np.round(np.array(_QUANTILES) * (groups - 1)).astype(int)
        quietest, usual, loud = np.sort(averaged, axis=0)[ranks]
        certainty = min(groups, _AMPLE_GROUPS) / _USUAL_GROUPS
        return cls(np.stack([quietest, _floor_between_partials(quietest), usual, loud]), certainty)

    @property
    def between_partials(self) -> np.ndarray:
        """The [band] power of the quietest moments, without the peaks that may be held notes."""
        return np.asarray(self.spectra[:2].min(axis=0))

    def textbook_mask(self, power: np.ndarray) -> np.ndarray:
        return _wiener_mask(power, _QUIETEST_TO_MEAN * self.between_partials)
