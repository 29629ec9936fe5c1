"""A sound as the harmonic-plus-noise model describes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Geometry
from ..pitches import to_hertz

#: A smaller offset, in fundamentals, counts as none, so that harmonic sounds stay exactly harmonic.
LEAST_OFFSET = 0.04
#: The same for the fundamental, where a smaller offset belongs in the f0 curve.
LEAST_FIRST_OFFSET = 0.12
_CLEAR_HZ = 300.0  # a clear partial has more power than this much of the noise around it
_FAINTEST_SHARE = 1e-6  # of the strongest partial's power


def partial_count(geometry: Geometry, pitch: int) -> int:
    """How many harmonics of this MIDI pitch lie within the model's range."""
    return max(1, int(geometry.axis.highest_hz / to_hertz(pitch)))


def partial_ratios(count: int, inharmonicity: float) -> np.ndarray:
    """The ratios of a stiff string's first partials to its lowest.

    Partial n lies at n × √(1 + B × n²), where B is the inharmonicity coefficient.
    """
    number = np.arange(1, count + 1)
    stretch = np.sqrt((1 + inharmonicity * number**2) / (1 + inharmonicity))
    return np.asarray(number * stretch)


def ratios_with_offsets(inharmonicity: float, offsets: np.ndarray) -> np.ndarray:
    """Find [partial] frequencies over the fundamental's: a stiff string's, plus `offsets`."""
    return np.asarray(partial_ratios(len(offsets), inharmonicity) + offsets)


@dataclass(frozen=True)
class Tone:
    """Partials that follow one f0 curve, and noise.

    Powers are mean squares, so a full-scale sine has 0.5.
    """

    pitch: int  # MIDI
    cents: np.ndarray  # [frame]: the f0 curve, measured from `pitch`
    inharmonicity: float  # the coefficient B; about 4e-4 in the middle of a piano
    offsets: np.ndarray  # [partial]: distance from a stiff string's, within ±0.5 fundamentals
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
        return ratios_with_offsets(self.inharmonicity, self.offsets)

    def power(
        self,
        geometry: Geometry,
        within: Callable[[np.ndarray], np.ndarray] = np.isfinite,
    ) -> np.ndarray:
        """Sum the [frame] power of partials and noise, at the hertz for which `within` is true."""
        is_counted = within(to_hertz(self.pitch) * self.ratios)
        partial_power = is_counted.astype(np.float32) @ self.partials
        widths_hz = np.diff(geometry.axis.edges) * within(geometry.axis.centres)
        noise_power = widths_hz.astype(np.float32) @ self.noise
        return np.asarray(partial_power + noise_power)

    def part(self, frames: range) -> "Tone":
        own = slice(frames.start, frames.stop)
        return replace(
            self,
            cents=self.cents[own],
            partials=self.partials[:, own],
            noise=self.noise[:, own],
        )

    def scaled(self, gains: np.ndarray) -> "Tone":
        """The tone with its power multiplied by [frame] gains."""
        gains = gains.astype(np.float32)
        return replace(self, partials=self.partials * gains, noise=self.noise * gains)

    def below(self, geometry: Geometry, hertz: float) -> "Tone":
        """The tone without what lies above this frequency."""
        partials = self.partials * (to_hertz(self.pitch) * self.ratios < hertz)[:, None]
        noise = self.noise * (geometry.axis.centres < hertz)[:, None]
        return replace(self, partials=partials, noise=noise)


def join_tones(tones: Sequence[Tone], first_frames: Sequence[int], midi: np.ndarray) -> Tone:
    """Join notes into one tone with the [frame] f0 curve `midi`, for one oscillator bank to play.

    Each note starts on its frame in `first_frames`. Powers are added by partial number, so each
    note should fade out where the next fades in. The partials lie as the strongest note's do.
    """
    lowest = min(tones, key=lambda tone: tone.pitch)
    strongest = max(tones, key=lambda tone: float(tone.partials.sum()))
    partials = np.zeros((len(lowest.offsets), len(midi)), np.float32)
    noise = np.zeros((len(lowest.noise), len(midi)), np.float32)
    for tone, first in zip(tones, first_frames, strict=True):
        partials[: len(tone.offsets), first : first + tone.frames] += tone.partials
        noise[:, first : first + tone.frames] += tone.noise
    offsets = np.pad(strongest.offsets, (0, len(lowest.offsets) - len(strongest.offsets)))
    cents = 100 * (midi - lowest.pitch)
    return Tone(lowest.pitch, cents, strongest.inharmonicity, offsets, partials, noise)


def find_clear_partials(power: np.ndarray, noise_density: np.ndarray, f0_hz: float) -> np.ndarray:
    """Find the indices of the partials that stand clear of the noise, and so have a stable phase.

    Both arrays are [partial]: its power, and that of the noise in each hertz around it.
    """
    is_above_noise = power > min(_CLEAR_HZ, f0_hz) * noise_density
    is_audible = power > _FAINTEST_SHARE * power.max()
    return np.flatnonzero(is_above_noise & is_audible)


def clear_partials(geometry: Geometry, tone: Tone) -> np.ndarray:
    """Apply `find_clear_partials` to a tone's mean levels."""
    f0_hz = to_hertz(tone.pitch)
    noise_density = tone.noise.mean(axis=1)[geometry.axis.bin_of(f0_hz * tone.ratios)]
    return find_clear_partials(tone.partials.mean(axis=1), noise_density, f0_hz)
