"""A sound as the harmonic-plus-noise model describes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Geometry
from ..pitches import to_hertz

#: A smaller offset, in fundamentals, is taken for none, so that harmonic sounds stay exactly harmonic.
LEAST_OFFSET = 0.04
#: The same for the fundamental, which is the pitch: a smaller offset there belongs in the f0 curve.
LEAST_FIRST_OFFSET = 0.12
_CLEAR_HZ = 300.0  # a clear partial has more power than this much of the noise around it
_FAINTEST_SHARE = 1e-6  # of the strongest partial's power


def partial_count(geometry: Geometry, pitch: int) -> int:
    """How many harmonics of this MIDI pitch lie within the model's range."""
    return max(1, int(geometry.axis.highest_hz / to_hertz(pitch)))


def partial_ratios(count: int, inharmonicity: float) -> np.ndarray:
    """The ratios of a stiff string's first partials to its lowest; 1, 2, 3 and so on with no inharmonicity."""
    number = np.arange(1, count + 1)
    return np.asarray(number * np.sqrt((1 + inharmonicity * number**2) / (1 + inharmonicity)))


@dataclass(frozen=True)
class Tone:
    """Partials that follow one f0 curve, and noise. Powers are mean squares, so a full-scale sine has 0.5."""

    pitch: int  # MIDI
    cents: np.ndarray  # [frame]: the f0 curve, measured from `pitch`
    inharmonicity: float  # the coefficient B; about 4e-4 in the middle of a piano
    offsets: np.ndarray  # [partial]: how far each lies from a stiff string's, within ±0.5 of the fundamental
    partials: np.ndarray  # [partial, frame] power
    noise: np.ndarray  # [bin, frame] power in each hertz

    @property
    def frames(self) -> int:
        return len(self.cents)

    @property
    def midi(self) -> np.ndarray:
        """[frame] f0 as a fractional MIDI pitch."""
        return self.pitch + self.cents / 100

    @property
    def ratios(self) -> np.ndarray:
        """[partial] frequency over the fundamental's."""
        return np.asarray(partial_ratios(len(self.offsets), self.inharmonicity) + self.offsets)

    def power(self, geometry: Geometry, within: Callable[[np.ndarray], np.ndarray] = np.isfinite) -> np.ndarray:
        """[frame] power of partials and noise together, at the frequencies for which `within` is true."""
        widths_hz = np.diff(geometry.axis.edges) * within(geometry.axis.centres)
        counted = within(to_hertz(self.pitch) * self.ratios)
        return np.asarray(counted.astype(np.float32) @ self.partials + widths_hz.astype(np.float32) @ self.noise)

    def part(self, frames: range) -> "Tone":
        own = slice(frames.start, frames.stop)
        return replace(self, cents=self.cents[own], partials=self.partials[:, own], noise=self.noise[:, own])

    def scaled(self, gains: np.ndarray) -> "Tone":
        """The tone with its power multiplied by [frame] gains."""
        gains = gains.astype(np.float32)
        return replace(self, partials=self.partials * gains, noise=self.noise * gains)

    def below(self, geometry: Geometry, hertz: float) -> "Tone":
        """The tone without what lies above this frequency."""
        partials = self.partials * (to_hertz(self.pitch) * self.ratios < hertz)[:, None]
        return replace(self, partials=partials, noise=self.noise * (geometry.axis.centres < hertz)[:, None])


def join_tones(tones: Sequence[Tone], first_frames: Sequence[int], midi: np.ndarray) -> Tone:
    """Several notes as one tone with the [frame] f0 curve `midi`, so that one oscillator bank plays through them.

    Each note starts on its frame in `first_frames`. Their powers are added, partial number by partial number, so each
    should fade out where the next fades in. The partials lie as those of the strongest note do.
    """
    lowest = min(tones, key=lambda tone: tone.pitch)
    strongest = max(tones, key=lambda tone: float(tone.partials.sum()))
    partials = np.zeros((len(lowest.offsets), len(midi)), np.float32)
    noise = np.zeros((len(lowest.noise), len(midi)), np.float32)
    for tone, first in zip(tones, first_frames, strict=True):
        partials[: len(tone.offsets), first : first + tone.frames] += tone.partials
        noise[:, first : first + tone.frames] += tone.noise
    offsets = np.pad(strongest.offsets, (0, len(lowest.offsets) - len(strongest.offsets)))
    return Tone(lowest.pitch, 100 * (midi - lowest.pitch), strongest.inharmonicity, offsets, partials, noise)


def clear_partials(geometry: Geometry, tone: Tone) -> np.ndarray:
    """The indices of the partials that stand clear of the noise, and so have a phase that is worth following."""
    f0_hz, power = to_hertz(tone.pitch), tone.partials.mean(axis=1)
    density = tone.noise.mean(axis=1)[geometry.axis.bin_of(f0_hz * tone.ratios)]
    return np.flatnonzero((power > min(_CLEAR_HZ, f0_hz) * density) & (power > _FAINTEST_SHARE * power.max()))
