"""Audio to a `Tone`.

Time is first resampled so that the pitch is flat. Partials then stay narrow under vibrato, and each keeps to the
same FFT bins. A short window reads the partials, a long one reads the noise between them, and the sound's own
envelope in each octave undoes the blur of both.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from ...dsp.curves import interpolate_rows
from ...dsp.framing import Cut, blackman, clamp_centres, frame_spectra, hann, power_spectrum
from ...dsp.kernels import range_sums, sinc_interpolate
from ...geometry import Geometry
from ...pitches import to_hertz
from ..tone import LEAST_FIRST_OFFSET, Tone, partial_count, partial_ratios
from .f0_refinement import refine_f0
from .inharmonicity import find_offsets, fit_inharmonicity

_PERIODS, _SHORTEST_SECONDS = 4, 0.021  # of the short window
_LONG = 3  # the long window, in short ones
_OVERLAPS = (6, 4)  # of the short window and the long: how many at least lie over each sample, if frames allow
_HANN_LOBE, _BLACKMAN_LOBE = 1.9, 3.4  # FFT bins to either side of a partial that hold it
_UNPITCHED_HERTZ = 125.0  # sets the windows for a sound with no pitch
_NONE = np.zeros(0)


@dataclass(frozen=True)
class _Flat:
    """A sound with its pitch held flat, at a rate that puts each harmonic on an FFT bin."""

    samples: np.ndarray  # [channel, sample]
    rate: float
    centres: np.ndarray  # [frame]: the sample on which each is centred
    bend: np.ndarray  # [frame]: the factor by which the true frequencies are higher
    window: int  # samples in the short window
    period: float  # in samples
    cut: Cut


def _flatten(geometry: Geometry, samples: np.ndarray, fundamental: float, cents: np.ndarray, cut: Cut) -> _Flat:
    bend = 2 ** (cents / 1200)
    periods = max(_PERIODS, 2 * int(np.ceil(_SHORTEST_SECONDS * fundamental / 2)))
    window = scipy.fft.next_fast_len(int(np.ceil(periods * geometry.rate / fundamental / bend.min())), real=True)
    rate, length = window * fundamental / periods, samples.shape[1]
    # Flat time runs faster where the pitch is sharp. It is summed in steps of a sixteenth of a frame.
    step = max(1, geometry.hop // 16)
    knots = np.arange(0, max(length, len(cents) * geometry.hop) + step, step)
    speed = np.interp(knots[:-1] + step / 2, np.arange(len(cents)) * geometry.hop, bend) * rate / geometry.rate
    flat_time = np.cumulative_sum(speed, include_initial=True) * step
    places = np.interp(np.arange(max(1, int(np.interp(length, knots, flat_time)))), flat_time, knots)
    flat = sinc_interpolate(samples, places)
    centres = np.interp(np.arange(len(cents)) * geometry.hop, knots, flat_time)
    return _Flat(flat, rate, centres, bend, window, window / periods, cut)


def _powers(geometry: Geometry, flat: _Flat, window: np.ndarray, overlap: int) -> tuple[np.ndarray, np.ndarray]:
    """[row, FFT bin] power, and each frame's row. A long window changes slowly, so it skips frames."""
    stride = max(1, int(len(window) / overlap / (flat.rate * geometry.frame_seconds)))
    rows = np.arange(len(flat.centres)) / stride
    chosen = np.minimum(np.arange(int(np.ceil(rows[-1])) + 1) * stride, len(rows) - 1)
    return power_spectrum(frame_spectra(flat.samples, flat.centres[chosen], window, flat.cut)), rows


def _gap_density(
    geometry: Geometry, power: np.ndarray, bin_hz: float, peaks: np.ndarray, lobe: float, spacing_hz: float
) -> np.ndarray:
    """[mel bin, row]: power in each hertz, read in the FFT bins that are clear of the `peaks`."""
    hertz = np.arange(power.shape[1]) * bin_hz
    clearance = np.maximum(lobe * bin_hz, np.minimum(0.008 * hertz, 0.3 * spacing_hz))  # high partials waver more
    gaps = _distance(hertz, peaks) >= clearance
    if not gaps.any():
        gaps[:] = True
    centres, widths = geometry.axis.centres, np.diff(geometry.axis.edges)
    reach = np.maximum(0.6 * widths, 1.5 * _distance(centres, hertz[gaps]) + 1.01 * bin_hz)
    starts, stops = (np.clip(np.ceil((centres + side * reach) / bin_hz), 0, len(gaps)).astype(int) for side in (-1, 1))
    counted = np.cumulative_sum(gaps, include_initial=True)
    gap_hertz = np.maximum(counted[stops] - counted[starts], 1) * bin_hz
    return np.asarray(range_sums(power * gaps, starts, stops) / gap_hertz[:, None].astype(np.float32))


def _distance(places: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """From each place to the nearest mark."""
    marks = np.concatenate([[-np.inf], np.sort(marks), [np.inf]])
    after = np.searchsorted(marks, places)
    return np.asarray(np.minimum(marks[after] - places, places - marks[after - 1]))


def _lobes(power: np.ndarray, bin_hz: float, hertz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[partial, row] power around each partial, up to halfway to its neighbours, and [partial] the hertz summed."""
    reach = np.maximum(2.5 * bin_hz, 0.012 * hertz)
    halfway = np.r_[hertz[0] / 2, (hertz[1:] + hertz[:-1]) / 2, np.inf]
    bounds = np.maximum(hertz - reach, halfway[:-1]), np.minimum(hertz + reach, halfway[1:])
    starts, stops = (np.clip(np.ceil(bound / bin_hz - 0.01), 0, power.shape[1]).astype(int) for bound in bounds)
    return range_sums(power, starts, stops), ((stops - starts) * bin_hz).astype(np.float32)


def _octaves(hertz: np.ndarray, lowest: float, count: int) -> np.ndarray:
    """[octave, frequency]: overlapping shares of power, which add up to 1 at each frequency."""
    place = np.clip(np.log2(np.maximum(hertz, 1e-3) / lowest), 0, count - 1).astype(np.float32)
    distance = np.minimum(np.abs(place - np.arange(count, dtype=np.float32)[:, None]), 1)
    return np.asarray(0.5 + 0.5 * np.cos(np.float32(np.pi) * distance))


def _whole_periods(geometry: Geometry, flat: _Flat) -> float:
    """The shortest span, in samples, that covers a frame and shows no ripple."""
    return float(flat.period * np.ceil(flat.rate * geometry.frame_seconds / flat.period))


def _envelope(geometry: Geometry, flat: _Flat) -> np.ndarray:
    """[1, frame]: the power of all octaves together, which needs no transform."""
    span = _whole_periods(geometry, flat)
    energy = np.cumulative_sum(np.square(flat.samples).sum(axis=0), dtype=float, include_initial=True)
    centres = clamp_centres(flat.centres, span, flat.samples.shape[1], flat.cut)
    before, after = (interpolate_rows(energy[None], centres + side * span / 2 + 0.5) for side in (-1, 1))
    return np.asarray((after - before) / span, np.float32)


def _envelopes(geometry: Geometry, flat: _Flat, lowest: float, count: int) -> np.ndarray:
    """[octave, frame] power."""
    length, span = flat.samples.shape[1], _whole_periods(geometry, flat)
    # A cut end is faded, since its click would spread through every octave. No frame is read in the fade.
    fade = min(round(span), length // 4)
    samples = flat.samples.copy()
    for end, is_cut in zip((samples, samples[:, ::-1]), flat.cut, strict=True):
        if is_cut:
            end[:, :fade] *= hann(2 * fade)[:fade]
    lead = flat.window  # silence before the sound, for each band's ringing
    size = scipy.fft.next_fast_len(length + 2 * lead, real=True)
    spectrum = scipy.fft.rfft(np.pad(samples, ((0, 0), (lead, 0))), size)
    centres = clamp_centres(flat.centres, span + 3 * fade, length, flat.cut) + lead
    ends = np.stack([centres - span / 2, centres + span / 2])
    envelopes = np.empty((count, len(centres)), np.float32)
    for octave in range(count):
        low = int(lowest * 2 ** (octave - 1) * size / flat.rate) if octave else 0
        high = int((geometry.axis.highest_hz if octave == count - 1 else lowest * 2 ** (octave + 1)) * size / flat.rate)
        band = spectrum[:, low:high]
        place = np.log2(np.arange(low, low + band.shape[1], dtype=np.float32) * (flat.rate / size / lowest) + 1e-6)
        band = band * np.cos(np.float32(np.pi / 2) * (np.clip(place, 0, count - 1) - octave))
        points = scipy.fft.next_fast_len(max(band.shape[1], int(16 * size / span)))
        energy = np.cumulative_sum(
            power_spectrum(scipy.fft.ifft(band, points, norm="forward")), dtype=float, include_initial=True
        )
        before, after = interpolate_rows(energy[None], (ends * (points / size) + 0.5).ravel()).reshape(2, -1)
        envelopes[octave] = (after - before) * 2 / (size * span * points)
    return envelopes


def _sharpened(geometry: Geometry, flat: _Flat, tone: Tone, hertz: np.ndarray, by_octave: bool) -> Tone:
    """The tone with its power, or each octave's, set to the sound's own, frame by frame. `hertz` are its partials'."""
    lowest = max(1.5 * flat.rate / flat.period, 200.0)
    count = max(1, int(np.log2(geometry.axis.highest_hz / lowest)) + 1) if by_octave else 1
    of_partials, of_noise = (_octaves(places, lowest, count) for places in (hertz, geometry.axis.centres))
    blurred = of_partials @ tone.partials + (of_noise * np.diff(geometry.axis.edges).astype(np.float32)) @ tone.noise
    own = _envelopes(geometry, flat, lowest, count) if by_octave else _envelope(geometry, flat)
    gains = np.minimum(own / (blurred + np.float32(1e-30)), 3)
    return replace(tone, partials=tone.partials * (of_partials.T @ gains), noise=tone.noise * (of_noise.T @ gains))


def _unflattened(geometry: Geometry, flat: _Flat, noise: np.ndarray) -> np.ndarray:
    """The noise at its true frequencies. The mean bend is undone; noise does not follow vibrato."""
    bend = float(np.median(flat.bend))
    return interpolate_rows(noise.T, geometry.axis.position(geometry.axis.centres / bend) - 0.5).T / np.float32(bend)


class Analysis:
    """The spectra of the first `frames` of [channel, sample] at the model's rate, and where its partials lie.

    The channels' powers are added. A sound that is not `pitched` is all noise. The pitch is followed in each frame,
    but levels are read only in one of `every` so many, and the tone has only those.
    """

    def __init__(
        self, geometry: Geometry, samples: np.ndarray, pitch: int, frames: int, pitched: bool, cut: Cut, every: int = 1
    ) -> None:
        self._geometry, self._every = replace(geometry, hop=every * geometry.hop), every
        self._pitch, self._pitched = pitch, pitched
        samples, count = np.asarray(samples, np.float32), partial_count(geometry, pitch)
        self._heard = (np.arange(0, frames, every) * geometry.hop < samples.shape[1] + geometry.hop) | cut[1]
        self._fundamental = fundamental = to_hertz(pitch) if pitched else _UNPITCHED_HERTZ
        cents = refine_f0(geometry, samples, pitch, frames, cut) if pitched else np.zeros(frames)
        flat = _flatten(geometry, samples, fundamental, cents, cut)
        self._flat = flat = replace(flat, centres=flat.centres[::every])
        self._short = _powers(self._geometry, flat, hann(flat.window), _OVERLAPS[0])
        self._long = _powers(self._geometry, flat, blackman(_LONG * flat.window), _OVERLAPS[1])
        long, spacing = self._long[0], fundamental * _LONG * flat.window / flat.rate
        level = long.sum(axis=1)

        inharmonicity, scale, offsets = 0.0, 1.0, np.zeros(count, np.float32)
        if pitched:
            # Quiet frames count for more than their power, or a strike's splash would hide what rings on.
            mean = (1 / np.sqrt(level + 1e-4 * level.max() + 1e-30)) @ long
            inharmonicity, scale = fit_inharmonicity(mean, spacing, count)
            offsets = find_offsets(mean, scale * spacing, count, inharmonicity)
            if 0 < abs(offsets[0]) < LEAST_FIRST_OFFSET:  # a bar's overtone has drawn the curve off its fundamental
                scale *= 1 + offsets[0]
                offsets = find_offsets(mean, scale * spacing, count, inharmonicity)
        self._stretch, self._offsets = inharmonicity, offsets
        #: the pitch curve, the `Tone`'s ratios, and its mean power
        self.cents, self.ratios = cents + 1200 * np.log2(scale), partial_ratios(count, inharmonicity) + offsets
        self.power = float(level.mean())
        self._hertz = scale * fundamental * self.ratios

    def tone(self, sinusoids: np.ndarray = _NONE, sharp: Literal["octaves", "total"] | None = "octaves") -> Tone:
        """Steady tones at the hertz in `strays` are kept out of the noise. Levels that are not `sharp` are blurred."""
        geometry, flat, hertz, fundamental = self._geometry, self._flat, self._hertz, self._fundamental
        (short, short_rows), (long, long_rows), short_hz = self._short, self._long, flat.rate / flat.window
        peaks = np.concatenate([hertz if self._pitched else _NONE, sinusoids / np.median(flat.bend)])

        # The long window sees deeper between partials, and the short one keeps an attack from spreading.
        deep = interpolate_rows(
            _gap_density(geometry, long, short_hz / _LONG, peaks, _BLACKMAN_LOBE, fundamental), long_rows
        )
        quick = interpolate_rows(_gap_density(geometry, short, short_hz, peaks, _HANN_LOBE, fundamental), short_rows)
        noise = np.minimum(deep, 2.5 * uniform_filter1d(quick, 3, axis=1).clip(min=0))

        lobes, lobe_hz = _lobes(short, short_hz, hertz)
        lobes = interpolate_rows(lobes, short_rows) * (self._pitched & (hertz < geometry.axis.highest_hz))[:, None]
        beneath = noise[geometry.axis.bin_of(hertz)] * lobe_hz[:, None]
        steady = [uniform_filter1d(x, 5, axis=1).clip(min=0) for x in (beneath, lobes)]
        partials = lobes * np.clip(1 - 1.2 * steady[0] / (steady[1] + np.float32(1e-30)), 0, 1)

        tone = Tone(self._pitch, self.cents[:: self._every], self._stretch, self._offsets, partials, noise)
        if sharp and not len(sinusoids):  # their power is in the envelopes, and not in the tone
            tone = _sharpened(geometry, flat, tone, hertz, sharp == "octaves")
        noise = _unflattened(geometry, flat, tone.noise)
        return replace(tone, partials=tone.partials * self._heard, noise=noise * self._heard)


def analyse(
    geometry: Geometry, samples: np.ndarray, pitch: int, frames: int, *, pitched: bool = True, cut: Cut = (False, False)
) -> Tone:
    return Analysis(geometry, samples, pitch, frames, pitched, cut).tone()
