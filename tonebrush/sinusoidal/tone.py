"""One note, taken apart."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Geometry
from ..pitches import to_hertz

#: An offset below this is taken for none, so that harmonic sounds stay exactly harmonic.
LEAST_OFFSET = 0.04
#: The same for the fundamental, which is the pitch: a smaller offset there belongs in the pitch curve.
LEAST_FIRST_OFFSET = 0.12


def partial_count(geometry: Geometry, pitch: int) -> int:
    return max(1, int(geometry.axis.highest_hz / to_hertz(pitch)))


def partial_ratios(count: int, inharmonicity: float) -> np.ndarray:
    """The ratios of a stiff string's first partials to its lowest; 1, 2, 3 and so on where `stretch` is 0."""
    number = np.arange(1, count + 1)
    return np.asarray(number * np.sqrt((1 + inharmonicity * number**2) / (1 + inharmonicity)))


@dataclass(frozen=True)
class Tone:
    """Powers are mean squares: a full-scale sine has 0.5."""

    pitch: int  # MIDI
    cents: np.ndarray  # [frame]: the pitch curve, from `pitch`
    inharmonicity: float  # the inharmonicity coefficient; about 4e-4 in the middle of a piano
    offsets: np.ndarray  # [partial]: how far each lies from its stretched place, within ±0.5 of the fundamental
    partials: np.ndarray  # [partial, frame] power
    noise: np.ndarray  # [bin, frame] power in each hertz

    @property
    def frames(self) -> int:
        return len(self.cents)

    @property
    def ratios(self) -> np.ndarray:
        """[partial] frequency over the fundamental's."""
        return np.asarray(partial_ratios(len(self.offsets), self.inharmonicity) + self.offsets)

    def power(self, geometry: Geometry, within: Callable[[np.ndarray], np.ndarray] = np.isfinite) -> np.ndarray:
        """[frame], of partials and noise together, at the frequencies that are `within`."""
        widths = np.diff(geometry.axis.edges) * within(geometry.axis.centres)
        counted = within(to_hertz(self.pitch) * self.ratios)
        return np.asarray(counted.astype(np.float32) @ self.partials + widths.astype(np.float32) @ self.noise)

    def part(self, frames: range) -> "Tone":
        own = slice(frames.start, frames.stop)
        return replace(self, cents=self.cents[own], partials=self.partials[:, own], noise=self.noise[:, own])

    def scaled(self, gains: np.ndarray) -> "Tone":
        """With [frame] factors on its power."""
        gains = gains.astype(np.float32)
        return replace(self, partials=self.partials * gains, noise=self.noise * gains)

    def below(self, geometry: Geometry, hertz: float) -> "Tone":
        """Without what lies higher."""
        partials = self.partials * (to_hertz(self.pitch) * self.ratios < hertz)[:, None]
        return replace(self, partials=partials, noise=self.noise * (geometry.axis.centres < hertz)[:, None])
