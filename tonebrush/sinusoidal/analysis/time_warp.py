"""Resampling a sound so that its f0 is constant, and measuring its envelope in that warped time.

Partials then stay narrow under vibrato and slides, and each keeps to the same FFT bins.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from ...dsp.curves import interpolate_rows
from ...dsp.framing import Cut, clamp_centres, hann, power_spectrum
from ...dsp.kernels import sinc_interpolate
from ...geometry import Geometry

_PERIODS = 4  # in the short window, which parts the harmonics under a Hann window
_SHORTEST_SECONDS = 0.021  # of that window, so that a high note's noise is resolved too


@dataclass(frozen=True)
class Warped:
    """A sound with a constant f0, at a rate that puts each harmonic on an FFT bin."""

    samples: np.ndarray  # [channel, sample]
    rate: float
    centres: np.ndarray  # [frame]: the sample on which each is centred
    speed: np.ndarray  # [frame]: the factor by which the true frequencies are higher
    window: int  # samples in the short window
    period: float  # in samples
    cut: Cut


def warp_to_constant_f0(geometry: Geometry, samples: np.ndarray, f0_hz: float, cents: np.ndarray, cut: Cut) -> Warped:
    """`samples` is [channel, sample], and its f0 lies [frame] `cents` from `f0_hz`."""
    speed, length = 2 ** (cents / 1200), samples.shape[1]
    periods = max(_PERIODS, 2 * int(np.ceil(_SHORTEST_SECONDS * f0_hz / 2)))
    window = scipy.fft.next_fast_len(int(np.ceil(periods * geometry.rate / f0_hz / speed.min())), real=True)
    rate = window * f0_hz / periods

    # Warped time runs faster where the pitch is sharp. It is summed in steps of a sixteenth of a frame.
    step, frame_samples = max(1, geometry.hop // 16), np.arange(len(cents)) * geometry.hop
    knots = np.arange(0, max(length, len(cents) * geometry.hop) + step, step)
    knot_speed = np.interp(knots[:-1] + step / 2, frame_samples, speed) * rate / geometry.rate
    warped_time = np.cumulative_sum(knot_speed, include_initial=True) * step
    warped_length = max(1, int(np.interp(length, knots, warped_time)))
    places = np.interp(np.arange(warped_length), warped_time, knots)
    centres = np.interp(frame_samples, knots, warped_time)
    return Warped(sinc_interpolate(samples, places), rate, centres, speed, window, window / periods, cut)


def _whole_periods(geometry: Geometry, warped: Warped) -> float:
    """The shortest span, in samples, that covers a frame and shows no ripple."""
    return float(warped.period * np.ceil(warped.rate * geometry.frame_seconds / warped.period))


def octave_envelopes(geometry: Geometry, warped: Warped, lowest_hz: float, count: int) -> np.ndarray:
    """[octave, frame] power over whole periods, in `count` overlapping octave bands from `lowest_hz` up."""
    length, span = warped.samples.shape[1], _whole_periods(geometry, warped)
    # A cut end is faded, since its click would spread through every octave. No frame is read in the fade.
    fade = min(round(span), length // 4)
    samples = warped.samples.copy()
    for end, is_cut in zip((samples, samples[:, ::-1]), warped.cut, strict=True):
        if is_cut:
            end[:, :fade] *= hann(2 * fade)[:fade]
    lead = warped.window  # silence before the sound, for each band's ringing
    size = scipy.fft.next_fast_len(length + 2 * lead, real=True)
    spectrum = scipy.fft.rfft(np.pad(samples, ((0, 0), (lead, 0))), size)
    centres = clamp_centres(warped.centres, span + 3 * fade, length, warped.cut) + lead
    span_ends = np.stack([centres - span / 2, centres + span / 2])

    envelopes = np.empty((count, len(centres)), np.float32)
    for octave in range(count):
        high_hz = geometry.axis.highest_hz if octave == count - 1 else lowest_hz * 2 ** (octave + 1)
        first_bin = int(lowest_hz * 2 ** (octave - 1) * size / warped.rate) if octave else 0
        band = spectrum[:, first_bin : int(high_hz * size / warped.rate)]
        bins = np.arange(first_bin, first_bin + band.shape[1], dtype=np.float32)
        octaves = np.log2(bins * (warped.rate / size / lowest_hz) + 1e-6)
        band = band * np.cos(np.float32(np.pi / 2) * (np.clip(octaves, 0, count - 1) - octave))
        # The inverse transform of the band alone is its analytic signal, at a low rate.
        points = scipy.fft.next_fast_len(max(band.shape[1], int(16 * size / span)))
        power = power_spectrum(scipy.fft.ifft(band, points, norm="forward"))
        energy = np.cumulative_sum(power, dtype=float, include_initial=True)
        before, after = interpolate_rows(energy[None], (span_ends * (points / size) + 0.5).ravel()).reshape(2, -1)
        envelopes[octave] = (after - before) * 2 / (size * span * points)
    return envelopes
