"""A `Tone` to audio: an oscillator for each partial, and its noise."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...geometry import Geometry
from ...pitches import to_hertz
from ..tone import Tone
from .filtered_noise import mono_noise
from .oscillators import add_oscillators, count_turns

_INAUDIBLE = 1e-10  # of the loudest partial's power
_HIGHEST_SHARE_OF_RATE = 0.48  # just under the Nyquist frequency


def turns(geometry: Geometry, pitch: int, cents: np.ndarray) -> np.ndarray:
    """Integrate [frame] `cents` from a MIDI pitch into [sample] cycles of the fundamental.

    The result starts on sample 0, and covers all frames but the last.
    """
    cycles_per_sample = to_hertz(pitch) / geometry.rate * 2 ** (np.asarray(cents, float) / 1200)
    return np.asarray(count_turns(cycles_per_sample, geometry.hop))


def oscillate(
    geometry: Geometry,
    cycles: np.ndarray,
    ratios: np.ndarray,
    amplitudes: np.ndarray,
    phases: np.ndarray,
) -> np.ndarray:
    """Sum oscillators at these ratios to a fundamental whose `turns` are `cycles`, as [sample].

    `amplitudes` is [oscillator, frame]. `phases`, in turns, is that or [oscillator, 1].
    """
    out = np.zeros(len(cycles), np.float32)
    # This always copies, since numba would compile the loop again for a read-only broadcast view.
    phases = np.array(np.broadcast_to(phases, amplitudes.shape), np.float64, order="C")
    levels = np.ascontiguousarray(amplitudes, np.float32)
    add_oscillators(out, cycles, np.asarray(ratios, np.float64), levels, phases, geometry.hop)
    return out


def amplitudes(geometry: Geometry, tone: Tone) -> np.ndarray:
    """Convert powers to [partial, frame] peak amplitudes, with 0 where inaudible or aliasing."""
    # A frame's oscillators glide to the pitch of the frames beside it.
    highest_f0_hz = to_hertz(tone.pitch) * 2 ** (maximum_filter1d(tone.cents, 3) / 1200)
    is_below_nyquist = tone.ratios[:, None] < _HIGHEST_SHARE_OF_RATE * geometry.rate / highest_f0_hz
    is_audible = tone.partials > _INAUDIBLE * tone.partials.max()
    return np.asarray(np.sqrt(2 * tone.partials * (is_audible & is_below_nyquist)))


def starting_phases(count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw [partial, 1] phases in turns. Equal phases would make a buzzing train of spikes."""
    return rng.random((count, 1))


def synthesise(geometry: Geometry, tone: Tone, rng: np.random.Generator) -> np.ndarray:
    """Synthesise [sample] audio at the model's rate, under all frames but the last."""
    cycles = turns(geometry, tone.pitch, tone.cents)
    phases = starting_phases(len(tone.offsets), rng)
    partials = oscillate(geometry, cycles, tone.ratios, amplitudes(geometry, tone), phases)
    return np.asarray(partials + mono_noise(geometry, tone.noise, rng))
