"""Additive synthesis of a `Tone`'s partials in several channels, phase-locked to a recording.

Where the synthesis overlaps the recording, each partial's phase and panning are measured and
followed, so that a crossfade between the two does not comb-filter. Phases are in turns (cycles).
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.ndimage import convolve1d, maximum_filter1d, minimum_filter1d

from ...dsp.kernels import JIT_OPTIONS
from ...dsp.stereo import StereoImage
from ...geometry import Geometry
from ...pitches import to_hertz
from ..tone import Tone
from .additive import amplitudes, oscillate, starting_phases, turns
from .oscillators import demodulate

_WINDOW_PERIODS = 4  # over which a phase is measured; fewer let the neighbouring partials leak in
# The time constant with which a partial moves from its measured panning to the stereo image's. A
# shorter one is a noticeable movement, and a longer one holds on to a chance measurement.
_PAN_RELAX_SECONDS = 0.2


@dataclass(frozen=True)
class PhaseLock:
    """A recording whose partials the oscillators are to follow."""

    samples: np.ndarray  # [channel, sample] at the model's rate, from the tone's first frame
    readable: np.ndarray  # [frame] mask: where it is intact and may be measured
    wanted: np.ndarray  # [frame] mask: where the oscillators should be in phase with it
    partials: np.ndarray  # the indices of those that stand clear of its noise
    seconds: float = 0.0  # the least time over which its phases are averaged


def phase_window_frames(geometry: Geometry, pitch: int, seconds: float = 0.0) -> int:
    """Half the length, in frames, of the window that measures phases: at least `seconds` in all."""
    window_seconds = max(_WINDOW_PERIODS / to_hertz(pitch), seconds)
    return max(1, int(np.ceil(window_seconds / geometry.frame_seconds / 2)))


def _measure_phasors(
    geometry: Geometry,
    tone: Tone,
    f0_turns: np.ndarray,
    lock: PhaseLock,
) -> tuple[np.ndarray, np.ndarray]:
    """The recording's complex [partial, channel, measurement] amplitudes, and their frames."""
    # This spans the smoothing window, and the neighbours to which its frames' triangles reach.
    width = 2 * phase_window_frames(geometry, tone.pitch, lock.seconds) + 1
    is_measured = minimum_filter1d(lock.readable, width, mode="constant") & lock.wanted
    is_needed = lock.readable & maximum_filter1d(is_measured, width)
    samples = np.ascontiguousarray(lock.samples, np.float32)
    ratios = tone.ratios[lock.partials].astype(np.float64)
    by_frame = demodulate(samples, f0_turns, ratios, is_needed, geometry.hop)
    window = np.hanning(width)[1:-1]
    smoothed = convolve1d(by_frame, window / window.sum(), axis=2)
    measured_frames = np.flatnonzero(is_measured)
    return smoothed.take(measured_frames, axis=2), measured_frames


@njit(**JIT_OPTIONS, inline="always")
def _unwrap(phase: float, previous: float) -> float:
    """Add the whole turns that bring a phase nearest to the previous one."""
    return float(phase - np.floor(phase - previous + 0.5))


@njit(**JIT_OPTIONS, inline="always")
def _angle_turns(value: complex) -> float:
    return float(np.arctan2(value.imag, value.real) / (2 * np.pi))


@njit(**JIT_OPTIONS)
def _interpolate_phasors(
    pan: np.ndarray,
    measured: np.ndarray,
    positions: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The inner loop of `follow_measurements`.

    `positions` is each frame's fractional index among the measurements. `weights` is [frame, 2]:
    how much the measurements before and after it count against `pan`.
    """
    partials, channels, measurements = measured.shape
    gains = np.empty((partials, channels, len(positions)))
    phases = np.empty((partials, channels, len(positions)))
    pan_gain = np.empty(channels)
    pan_phase = np.empty(channels)
    common_phase = np.empty(measurements)
    phase_deviation = np.empty((channels, measurements))
    gain_deviation = np.empty((channels, measurements))
    for partial in range(partials):
        loudest = 0
        for c in range(channels):
            pan_gain[c] = abs(pan[partial, c])
            pan_phase[c] = _angle_turns(pan[partial, c])
            loudest = c if pan_gain[c] > pan_gain[loudest] else loudest

        # Split each measurement into the loudest channel's phase and the deviations from `pan`.
        for m in range(measurements):
            reference = measured[partial, loudest, m]
            common_phase[m] = _unwrap(_angle_turns(reference), common_phase[m - 1] if m else 0.0)
            power = 0.0
            for c in range(channels):
                value = np.complex128(measured[partial, c, m])
                if c == loudest:
                    phase_deviation[c, m] = 0.0
                else:
                    expected = reference * pan[partial, c]
                    phase_deviation[c, m] = _angle_turns(value * expected.conjugate())
                gain_deviation[c, m] = np.sqrt(value.real**2 + value.imag**2) + 1e-12 * pan_gain[c]
                power += gain_deviation[c, m] ** 2
            for c in range(channels):
                gain_deviation[c, m] = gain_deviation[c, m] / np.sqrt(power) - pan_gain[c]

        # Interpolate the common phase linearly, and the deviations by their fading weights.
        for frame, position in enumerate(positions):
            before = int(position)
            after = min(before + 1, measurements - 1)
            early, late = weights[frame, 0], weights[frame, 1]
            phase_step = common_phase[after] - common_phase[before]
            phase = common_phase[before] + (position - before) * phase_step
            power = 0.0
            for c in range(channels):
                deviation = early * phase_deviation[c, before] + late * phase_deviation[c, after]
                phases[partial, c, frame] = phase + pan_phase[c] + deviation
                gain = pan_gain[c] + early * gain_deviation[c, before]
                gains[partial, c, frame] = gain + late * gain_deviation[c, after]
                power += gains[partial, c, frame] ** 2
            for c in range(channels):
                gains[partial, c, frame] /= np.sqrt(power)
                if frame:
                    previous = phases[partial, c, frame - 1]
                    phases[partial, c, frame] = _unwrap(phases[partial, c, frame], previous)
    return gains, phases


def follow_measurements(
    geometry: Geometry,
    pan: np.ndarray,
    measured: np.ndarray,
    measured_frames: np.ndarray,
    frames: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Make [partial, channel, frame] panning gains and phases that pass through the measurements.

    `measured` is complex [partial, channel, measurement]. Between measurements a phase takes the
    shortest way, and the panning relaxes to the complex [partial, channel] gains `pan`.
    """
    all_frames = np.arange(frames)
    positions = np.interp(all_frames, measured_frames, np.arange(len(measured_frames)))
    neighbours = np.minimum(positions.astype(int)[:, None] + (0, 1), len(measured_frames) - 1)
    distance_frames = np.abs(all_frames[:, None] - measured_frames[neighbours])
    fading = np.exp(-distance_frames * (geometry.frame_seconds / _PAN_RELAX_SECONDS))
    fraction = positions % 1
    weights = fading * np.stack([1 - fraction, fraction], axis=1)
    gains, phases = _interpolate_phasors(pan, measured, positions, weights)
    return gains, phases


def synthesise_partials(
    geometry: Geometry,
    tone: Tone,
    image: StereoImage,
    lock: PhaseLock | None,
    rng: np.random.Generator,
    first_turn: float = 0.0,
) -> np.ndarray:
    """Synthesise a tone's partials as [channel, sample] audio at the model's rate.

    Partials that are not locked start at random phases, and are panned by `image`. A tone goes on
    from another if it has the same random phases, and that one's f0 phase as its `first_turn`.
    """
    f0_turns = turns(geometry, tone.pitch, tone.cents)
    f0_turns += first_turn
    ratios = tone.ratios
    mono_amplitudes = amplitudes(geometry, tone)
    median_f0_hz = to_hertz(tone.pitch) * 2 ** (np.median(tone.cents) / 1200)
    pan = image.pan_partials(median_f0_hz * ratios)
    free_phases = starting_phases(len(ratios), rng) + np.angle(pan) / (2 * np.pi)
    out = np.zeros((image.channels, len(f0_turns)), np.float32)

    def add(partials: np.ndarray, gains: np.ndarray, phases: np.ndarray) -> None:
        for channel, samples in enumerate(out):
            panned = mono_amplitudes[partials] * gains[:, channel]
            samples += oscillate(geometry, f0_turns, ratios[partials], panned, phases[:, channel])

    is_free = np.ones(len(ratios), bool)
    if lock and len(lock.partials):
        measured, frames = _measure_phasors(geometry, tone, f0_turns, lock)
        if len(frames):
            locked_pan = pan[lock.partials]
            gains, phases = follow_measurements(geometry, locked_pan, measured, frames, tone.frames)
            add(lock.partials, gains, phases)
            is_free[lock.partials] = False
    add(is_free, np.abs(pan)[is_free, :, None], free_phases[is_free, :, None])
    return out
