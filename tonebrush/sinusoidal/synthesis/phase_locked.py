"""A `Tone`'s partials as audio in several channels, in phase with a recording where the two meet."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.ndimage import convolve1d, minimum_filter1d

from ...dsp.kernels import JIT_OPTIONS
from ...dsp.stereo import StereoImage
from ...geometry import Geometry
from ...pitches import to_hertz
from ..tone import Tone
from .additive import amplitudes, oscillate, starting_phases, turns
from .oscillators import demodulate

_PERIODS = 4  # over which a partial's phase is read
_RELAX_SECONDS = 0.2  # over which a partial moves from its place at an edge to its usual place between the channels


@dataclass(frozen=True)
class PhaseLock:
    """A recording whose partials the oscillators are to fall in with."""

    samples: np.ndarray  # [channel, sample] at the model's rate, from the tone's first frame
    readable: np.ndarray  # [frame]: where it may be read
    wanted: np.ndarray  # [frame]: where the oscillators should be in phase with it
    partials: np.ndarray  # the indices of those that stand clear of its noise
    seconds: float = 0.0  # the least time over which its phases are averaged


def reading_frames(geometry: Geometry, pitch: int, seconds: float = 0.0) -> int:
    """Frames to either side of the one whose phases are read."""
    return max(1, int(np.ceil(max(_PERIODS / to_hertz(pitch), seconds) / geometry.frame_seconds / 2)))


def _readings(geometry: Geometry, tone: Tone, cycles: np.ndarray, lock: PhaseLock) -> tuple[np.ndarray, np.ndarray]:
    """[partial, channel, known frame] of the recording's complex amplitudes, and those frames."""
    reach = reading_frames(geometry, tone.pitch, lock.seconds)
    # A frame's triangle reaches to its neighbours, and the smoothing reaches further.
    clear = minimum_filter1d(lock.readable, 2 * reach + 1, mode="constant")
    known = np.flatnonzero(clear & lock.wanted)
    needed = lock.readable & ~minimum_filter1d(~(clear & lock.wanted), 2 * reach + 1)
    ratios = tone.ratios[lock.partials].astype(np.float64)
    by_frame = demodulate(np.ascontiguousarray(lock.samples, np.float32), cycles, ratios, needed, geometry.hop)
    window = np.hanning(2 * reach + 1)[1:-1]
    return convolve1d(by_frame, window / window.sum(), axis=2).take(known, axis=2), known


@njit(**JIT_OPTIONS, inline="always")
def _nearest(turn: float, other: float) -> float:
    """With the whole turns that bring it nearest to the other."""
    return float(turn - np.floor(turn - other + 0.5))


@njit(**JIT_OPTIONS, inline="always")
def _turn(value: complex) -> float:
    return float(np.arctan2(value.imag, value.real) / (2 * np.pi))


@njit(**JIT_OPTIONS)
def _through(usual: np.ndarray, read: np.ndarray, places: np.ndarray, weights: np.ndarray) -> tuple:
    """`places` is each frame's among the readings. `weights` is [frame, the reading before it or after]."""
    count, channels, known = read.shape
    gains, phases = np.empty((count, channels, len(places))), np.empty((count, channels, len(places)))
    common, apart, louder = np.empty(known), np.empty((channels, known)), np.empty((channels, known))
    sizes, turns = np.empty(channels), np.empty(channels)
    for partial in range(count):
        loudest = 0
        for c in range(channels):
            sizes[c], turns[c] = abs(usual[partial, c]), _turn(usual[partial, c])
            loudest = c if sizes[c] > sizes[loudest] else loudest
        for k in range(known):
            leading, power = read[partial, loudest, k], 0.0
            common[k] = _nearest(_turn(leading), common[k - 1] if k else 0.0)
            for c in range(channels):
                value = np.complex128(read[partial, c, k])
                apart[c, k] = 0.0 if c == loudest else _turn(value * (leading * usual[partial, c]).conjugate())
                louder[c, k] = np.sqrt(value.real**2 + value.imag**2) + 1e-12 * sizes[c]
                power += louder[c, k] ** 2
            for c in range(channels):
                louder[c, k] = louder[c, k] / np.sqrt(power) - sizes[c]
        for frame, place in enumerate(places):
            before, after, power = int(place), min(int(place) + 1, known - 1), 0.0
            early, late = weights[frame, 0], weights[frame, 1]
            shared = common[before] + (place - before) * (common[after] - common[before])
            for c in range(channels):
                own = early * apart[c, before] + late * apart[c, after]
                phases[partial, c, frame] = shared + turns[c] + own
                gains[partial, c, frame] = sizes[c] + early * louder[c, before] + late * louder[c, after]
                power += gains[partial, c, frame] ** 2
            for c in range(channels):
                gains[partial, c, frame] /= np.sqrt(power)
                if frame:
                    phases[partial, c, frame] = _nearest(phases[partial, c, frame], phases[partial, c, frame - 1])
    return gains, phases


def _locked(geometry: Geometry, usual: np.ndarray, read: np.ndarray, known: np.ndarray, frames: int) -> tuple:
    """[partial, channel, frame] gains and turns that pass through the readings, and between them take the short way.

    Away from the `known` frames, each partial relaxes to its `usual` place between the channels.
    """
    time = np.arange(frames)
    places = np.interp(time, known, np.arange(len(known)))
    sides, share = np.minimum(places.astype(int)[:, None] + (0, 1), len(known) - 1), places % 1
    fading = np.exp(-np.abs(time[:, None] - known[sides]) * (geometry.frame_seconds / _RELAX_SECONDS))
    return tuple(_through(usual, read, places, fading * np.stack([1 - share, share], axis=1)))


def synthesise_partials(
    geometry: Geometry, tone: Tone, image: StereoImage, lock: PhaseLock | None, rng: np.random.Generator
) -> np.ndarray:
    """[channel, sample] of the tone's partials."""
    cycles, ratios, levels = turns(geometry, tone.pitch, tone.cents), tone.ratios, amplitudes(geometry, tone)
    usual = image.of_partials(to_hertz(tone.pitch) * 2 ** (np.median(tone.cents) / 1200) * ratios)
    gains, phases = (
        np.abs(usual)[..., None],
        (starting_phases(len(ratios), rng) + np.angle(usual) / (2 * np.pi))[..., None],
    )
    free, out = np.ones(len(ratios), bool), np.zeros((image.channels, len(cycles)), np.float32)

    def add(partials: np.ndarray, gains: np.ndarray, phases: np.ndarray) -> None:
        for channel, samples in enumerate(out):
            samples += oscillate(
                geometry, cycles, ratios[partials], levels[partials] * gains[:, channel], phases[:, channel]
            )

    if lock and len(lock.partials):
        read, known = _readings(geometry, tone, cycles, lock)
        if len(known):
            add(lock.partials, *_locked(geometry, usual[lock.partials], read, known, tone.frames))
            free[lock.partials] = False
    add(free, gains[free], phases[free])
    return out
