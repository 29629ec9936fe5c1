"""A `Tone`'s partials as audio in several channels, in phase with a recording where the two meet."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d, minimum_filter1d

from ..geometry import Geometry
from ..pitches import to_hertz
from .curves import between
from .kernels import demodulate
from .stereo import Spread
from .synthesis import amplitudes, oscillate, starting_phases, turns
from .tone import Tone

_PERIODS = 4  # over which a partial's phase is read
_RELAX_SECONDS = 0.2  # over which a partial moves from its place at an edge to its usual place between the channels


@dataclass(frozen=True)
class Lock:
    """A recording whose partials the oscillators are to fall in with."""

    samples: np.ndarray  # [channel, sample] at the model's rate, from the tone's first frame
    readable: np.ndarray  # [frame]: where it may be read
    wanted: np.ndarray  # [frame]: where the oscillators should be in phase with it
    partials: np.ndarray  # the indices of those that stand clear of its noise
    seconds: float = 0.0  # the least time over which its phases are averaged


def carried(values: np.ndarray, known: np.ndarray, frames: int, relax: float) -> np.ndarray:
    """[..., frame] from [..., known frame]. Away from the `known` frames, values fade to 0 over `relax` frames.

    Between two known frames, each gives way to the other in a straight line as well.
    """
    time = np.arange(frames)
    before = np.clip(np.searchsorted(known, time, "right") - 1, 0, len(known) - 1)
    after = np.minimum(np.searchsorted(known, time), len(known) - 1)
    share = np.clip((time - known[before]) / np.maximum(known[after] - known[before], 1), 0, 1)
    weights = [np.exp(-np.abs(time - known[side]) / relax) for side in (before, after)]
    return np.asarray(values[..., before] * (weights[0] * (1 - share)) + values[..., after] * (weights[1] * share))


def reading_frames(geometry: Geometry, pitch: int, seconds: float = 0.0) -> int:
    """Frames to either side of the one whose phases are read."""
    return max(1, int(np.ceil(max(_PERIODS / to_hertz(pitch), seconds) / geometry.frame_seconds / 2)))


def _readings(geometry: Geometry, tone: Tone, cycles: np.ndarray, lock: Lock) -> tuple[np.ndarray, np.ndarray]:
    """[partial, channel, known frame] of the recording's complex amplitudes, and those frames."""
    reach = reading_frames(geometry, tone.pitch, lock.seconds)
    # A frame's triangle reaches to its neighbours, and the smoothing reaches further.
    clear = minimum_filter1d(lock.readable, 2 * reach + 1, mode="constant")
    known = np.flatnonzero(clear & lock.wanted)
    needed = lock.readable & ~minimum_filter1d(~(clear & lock.wanted), 2 * reach + 1)
    ratios = tone.ratios[lock.partials].astype(np.float64)
    by_frame = np.stack([demodulate(channel, cycles, ratios, needed, geometry.hop) for channel in lock.samples], 1)
    window = np.hanning(2 * reach + 1)[1:-1]
    return convolve1d(by_frame, window / window.sum(), axis=2)[..., known], known


def _locked(geometry: Geometry, usual: np.ndarray, read: np.ndarray, known: np.ndarray, frames: int) -> tuple:
    """[partial, channel, frame] gains and turns that pass through the readings, and between them take the short way."""
    rows, loudest = np.arange(len(usual)), np.abs(usual).argmax(axis=1)
    leading = read[rows, loudest]  # [partial, known frame]
    common = between(np.unwrap(np.angle(leading)), np.interp(np.arange(frames), known, np.arange(len(known))))
    relax = _RELAX_SECONDS / geometry.frame_seconds
    apart = np.angle(read * leading[:, None].conj() * usual[..., None].conj())
    phases = common[:, None] + np.angle(usual)[..., None] + np.unwrap(carried(apart, known, frames, relax))
    sizes = np.abs(read) + 1e-12 * np.abs(usual)[..., None]
    louder = sizes / np.linalg.norm(sizes, axis=1, keepdims=True) - np.abs(usual)[..., None]
    gains = np.abs(usual)[..., None] + carried(louder, known, frames, relax)
    return gains / np.linalg.norm(gains, axis=1, keepdims=True), phases / (2 * np.pi)


def tonal(geometry: Geometry, tone: Tone, spread: Spread, lock: Lock | None, rng: np.random.Generator) -> np.ndarray:
    """[channel, sample] of the tone's partials."""
    cycles, ratios, levels = turns(geometry, tone.pitch, tone.cents), tone.ratios, amplitudes(geometry, tone)
    usual = spread.of_partials(to_hertz(tone.pitch) * 2 ** (np.median(tone.cents) / 1200) * ratios)
    gains, phases = (
        np.abs(usual)[..., None],
        (starting_phases(len(ratios), rng) + np.angle(usual) / (2 * np.pi))[..., None],
    )
    free, out = np.ones(len(ratios), bool), np.zeros((spread.channels, len(cycles)), np.float32)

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
