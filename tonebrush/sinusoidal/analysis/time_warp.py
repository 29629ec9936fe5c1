"""Resampling a sound so that its f0 is constant, and measuring its envelope in that warped time.

Partials then stay narrow under vibrato and slides, and each keeps to the same FFT bins.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from ...dsp.curves import interpolate_rows
from ...dsp.framing import Cut, clamp_centres, power_spectrum
from ...dsp.kernels import sinc_interpolate
from ...dsp.windows import hann
from ...geometry import Geometry

_PERIODS = 4  # in the short window, which resolves the harmonics under a Hann window
_MIN_WINDOW_SECONDS = 0.021  # so that a high note's noise is resolved too
_KNOTS_PER_FRAME = 16  # at which warped time is integrated, so that the speed changes smoothly
_POINTS_PER_SPAN = 16  # of an envelope, at least, so that a span's ends can be interpolated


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


def warp_to_constant_f0(
    geometry: Geometry,
    samples: np.ndarray,
    f0_hz: float,
    cents: np.ndarray,
    cut: Cut,
) -> Warped:
    """Resample [channel, sample] audio, whose f0 lies [frame] `cents` from `f0_hz`, to that f0."""
    length = samples.shape[1]
    speed = 2 ** (cents / 1200)
    periods = max(_PERIODS, 2 * int(np.ceil(_MIN_WINDOW_SECONDS * f0_hz / 2)))
    longest_window = int(np.ceil(periods * geometry.rate / f0_hz / speed.min()))
    window = scipy.fft.next_fast_len(longest_window, real=True)
    rate = window * f0_hz / periods

    # Warped time runs faster where the pitch is sharp.
    step = max(1, geometry.hop // _KNOTS_PER_FRAME)
    frame_samples = np.arange(len(cents)) * geometry.hop
    knots = np.arange(0, max(length, len(cents) * geometry.hop) + step, step)
    knot_speed = np.interp(knots[:-1] + step / 2, frame_samples, speed) * rate / geometry.rate
    warped_time = np.cumulative_sum(knot_speed, include_initial=True) * step
    warped_length = max(1, int(np.interp(length, knots, warped_time)))
    places = np.interp(np.arange(warped_length), warped_time, knots)
    return Warped(
        samples=sinc_interpolate(samples, places),
        rate=rate,
        centres=np.interp(frame_samples, knots, warped_time),
        speed=speed,
        window=window,
        period=window / periods,
        cut=cut,
    )


def _whole_periods(geometry: Geometry, warped: Warped) -> float:
    """The shortest span, in samples, that covers a frame and shows no ripple."""
    return float(warped.period * np.ceil(warped.rate * geometry.frame_seconds / warped.period))


def _fade_cut_ends(warped: Warped, fade: int) -> np.ndarray:
    """Copy the [channel, sample] audio, with a fade of this many samples at each cut end."""
    samples = warped.samples.copy()
    for end, is_cut in zip((samples, samples[:, ::-1]), warped.cut, strict=True):
        if is_cut:
            end[:, :fade] *= hann(2 * fade)[:fade]
    return samples


def octave_envelopes(geometry: Geometry, warped: Warped, lowest_hz: float, count: int) -> np.ndarray:
    """Measure [octave, frame] power in `count` overlapping octave bands from `lowest_hz` up.

    Each value is the mean power of the band's analytic signal over whole periods of the f0.
    """
    length = warped.samples.shape[1]
    span = _whole_periods(geometry, warped)
    # The click of a cut end would spread through every octave. No frame is read in its fade.
    fade = min(round(span), length // 4)
    lead = warped.window  # silence before the sound, for each band's ringing
    fft_size = scipy.fft.next_fast_len(length + 2 * lead, real=True)
    spectrum = scipy.fft.rfft(np.pad(_fade_cut_ends(warped, fade), ((0, 0), (lead, 0))), fft_size)
    centres = clamp_centres(warped.centres, span + 3 * fade, length, warped.cut) + lead
    span_ends = np.stack([centres - span / 2, centres + span / 2])
    min_points = int(_POINTS_PER_SPAN * fft_size / span)

    envelopes = np.empty((count, len(centres)), np.float32)
    for octave in range(count):
        low_hz = lowest_hz * 2 ** (octave - 1) if octave else 0
        high_hz = geometry.axis.highest_hz if octave == count - 1 else lowest_hz * 2 ** (octave + 1)
        first_bin = int(low_hz * fft_size / warped.rate)
        stop_bin = int(high_hz * fft_size / warped.rate)
        band = spectrum[:, first_bin:stop_bin]
        bins = np.arange(first_bin, first_bin + band.shape[1], dtype=np.float32)
        octaves = np.log2(bins * (warped.rate / fft_size / lowest_hz) + 1e-6)
        band = band * np.cos(np.float32(np.pi / 2) * (np.clip(octaves, 0, count - 1) - octave))

        # The inverse transform of the band alone is its analytic signal, at a low rate.
        points = scipy.fft.next_fast_len(max(band.shape[1], min_points))
        power = power_spectrum(scipy.fft.ifft(band, points, norm="forward"))
        energy = np.cumulative_sum(power, dtype=float, include_initial=True)
        end_points = span_ends * (points / fft_size) + 0.5
        before, after = interpolate_rows(energy[None], end_points.ravel()).reshape(2, -1)
        envelopes[octave] = (after - before) * 2 / (fft_size * span * points)
    return envelopes
