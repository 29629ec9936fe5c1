"""A `Tone` to audio: an oscillator for each partial, and its noise."""

import numpy as np

from ...geometry import Geometry
from ...pitches import to_hertz
from ..tone import Tone
from .filtered_noise import mono_noise
from .oscillators import add_oscillators, count_turns

_INAUDIBLE = 1e-10  # of the loudest partial's power


def turns(geometry: Geometry, pitch: int, cents: np.ndarray) -> np.ndarray:
    """[sample]: cycles of the fundamental since sample 0, under all frames but the last."""
    return np.asarray(
        count_turns(to_hertz(pitch) / geometry.rate * 2 ** (np.asarray(cents, float) / 1200), geometry.hop)
    )


def oscillate(
    geometry: Geometry, cycles: np.ndarray, ratios: np.ndarray, amplitudes: np.ndarray, phases: np.ndarray
) -> np.ndarray:
    """[sample]: oscillators at these ratios to a fundamental whose `turns` are `cycles`.

    `amplitudes` is [oscillator, frame]. `phases`, in turns, is that or [oscillator, 1].
    """
    out = np.zeros(len(cycles), np.float32)
    # Always a copy: a broadcast view is read-only, and for that numba would compile the loop again in mid-edit.
    phases = np.array(np.broadcast_to(phases, amplitudes.shape), np.float64, order="C")
    levels = np.ascontiguousarray(amplitudes, np.float32)
    add_oscillators(out, cycles, np.asarray(ratios, np.float64), levels, phases, geometry.hop)
    return out


def amplitudes(geometry: Geometry, tone: Tone) -> np.ndarray:
    """[partial, frame]. Partials that nobody could hear, or that would fold back from the top, are 0."""
    highest = to_hertz(tone.pitch) * 2 ** (tone.cents.max() / 1200) * tone.ratios
    audible = (tone.partials > _INAUDIBLE * tone.partials.max()) & (highest < 0.48 * geometry.rate)[:, None]
    return np.asarray(np.sqrt(2 * tone.partials * audible))


def starting_phases(count: int, rng: np.random.Generator) -> np.ndarray:
    """[partial, 1] turns. Partials that all started together would make a buzzing train of spikes."""
    return rng.random((count, 1))


def synthesise(geometry: Geometry, tone: Tone, rng: np.random.Generator) -> np.ndarray:
    """[sample] at the model's rate, under all frames but the last."""
    cycles, phases = turns(geometry, tone.pitch, tone.cents), starting_phases(len(tone.offsets), rng)
    partials = oscillate(geometry, cycles, tone.ratios, amplitudes(geometry, tone), phases)
    return np.asarray(partials + mono_noise(geometry, tone.noise, rng))
