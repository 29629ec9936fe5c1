"""Harmonic-plus-noise analysis: from audio to a `Tone`.

The sound is first warped to a constant f0. A short window then reads the partials, and a long one reads the noise
between them. Last, the sound's own envelope in each octave undoes the blur of both windows.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...dsp.curves import interpolate_rows
from ...dsp.framing import NO_END_CUT, Cut, blackman, frame_spectra, hann, power_spectrum
from ...dsp.kernels import range_sums
from ...geometry import Geometry
from ...pitches import to_hertz
from ..tone import LEAST_FIRST_OFFSET, Tone, partial_count, partial_ratios
from .f0_refinement import refine_f0
from .inharmonicity import find_offsets, fit_inharmonicity
from .time_warp import Warped, octave_envelopes, warp_to_constant_f0

_LONG_WINDOW = 3  # in short windows
_SHORT_OVERLAP, _LONG_OVERLAP = 6, 4  # the fewest windows over each sample, where the frames allow that many
_HANN_LOBE_BINS, _BLACKMAN_LOBE_BINS = 1.9, 3.4  # to either side of a partial, which hold its power
_UNPITCHED_HZ = 125.0  # sets the windows for a sound with no pitch
_MOST_SHARPENING = 3.0  # the largest factor on power by which the envelope may correct a frame
_NONE = np.zeros(0)


class _Spectrogram(NamedTuple):
    power: np.ndarray  # [row, FFT bin]. A long window changes slowly, so there may be fewer rows than frames
    rows: np.ndarray  # [frame]: the fractional row of each
    bin_hz: float


def _spectrogram(geometry: Geometry, warped: Warped, window: np.ndarray, overlap: int) -> _Spectrogram:
    stride = max(1, int(len(window) / overlap / (warped.rate * geometry.frame_seconds)))
    rows = np.arange(len(warped.centres)) / stride
    read_frames = np.minimum(np.arange(int(np.ceil(rows[-1])) + 1) * stride, len(rows) - 1)
    power = power_spectrum(frame_spectra(warped.samples, warped.centres[read_frames], window, warped.cut))
    return _Spectrogram(power, rows, warped.rate / len(window))


def _distance_to_nearest(places: np.ndarray, marks: np.ndarray) -> np.ndarray:
    marks = np.concatenate([[-np.inf], np.sort(marks), [np.inf]])
    after = np.searchsorted(marks, places)
    return np.asarray(np.minimum(marks[after] - places, places - marks[after - 1]))


def _density_between_peaks(
    geometry: Geometry, spectrogram: _Spectrogram, peaks_hz: np.ndarray, lobe_bins: float, f0_hz: float
) -> np.ndarray:
    """[mel bin, frame] power in each hertz, read in the FFT bins that are clear of the peaks."""
    power, rows, bin_hz = spectrogram
    hertz = np.arange(power.shape[1]) * bin_hz
    clearance_hz = np.maximum(lobe_bins * bin_hz, np.minimum(0.008 * hertz, 0.3 * f0_hz))  # high partials waver more
    is_clear = _distance_to_nearest(hertz, peaks_hz) >= clearance_hz
    if not is_clear.any():
        is_clear[:] = True
    centres_hz, widths_hz = geometry.axis.centres, np.diff(geometry.axis.edges)
    reach_hz = np.maximum(0.6 * widths_hz, 1.5 * _distance_to_nearest(centres_hz, hertz[is_clear]) + 1.01 * bin_hz)
    starts = np.clip(np.ceil((centres_hz - reach_hz) / bin_hz), 0, len(hertz)).astype(int)
    stops = np.clip(np.ceil((centres_hz + reach_hz) / bin_hz), 0, len(hertz)).astype(int)
    clear_count = np.cumulative_sum(is_clear, include_initial=True)
    clear_hz = np.maximum(clear_count[stops] - clear_count[starts], 1) * bin_hz
    density = range_sums(power * is_clear, starts, stops) / clear_hz[:, None].astype(np.float32)
    return interpolate_rows(density, rows)


def _lobe_powers(spectrogram: _Spectrogram, partials_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[partial, frame] power around each partial, up to halfway to its neighbours, and the [partial] hertz summed."""
    power, rows, bin_hz = spectrogram
    reach_hz = np.maximum(2.5 * bin_hz, 0.012 * partials_hz)
    halfway_hz = np.r_[partials_hz[0] / 2, (partials_hz[1:] + partials_hz[:-1]) / 2, np.inf]
    low_hz = np.maximum(partials_hz - reach_hz, halfway_hz[:-1])
    high_hz = np.minimum(partials_hz + reach_hz, halfway_hz[1:])
    starts, stops = (
        np.clip(np.ceil(edge / bin_hz - 0.01), 0, power.shape[1]).astype(int) for edge in (low_hz, high_hz)
    )
    return interpolate_rows(range_sums(power, starts, stops), rows), ((stops - starts) * bin_hz).astype(np.float32)


def _octave_shares(hertz: np.ndarray, lowest_hz: float, count: int) -> np.ndarray:
    """[octave, frequency]: overlapping shares of power, which add up to 1 at each frequency."""
    octaves = np.clip(np.log2(np.maximum(hertz, 1e-3) / lowest_hz), 0, count - 1).astype(np.float32)
    distance = np.minimum(np.abs(octaves - np.arange(count, dtype=np.float32)[:, None]), 1)
    return np.asarray(0.5 + 0.5 * np.cos(np.float32(np.pi) * distance))


def _sharpen(geometry: Geometry, warped: Warped, tone: Tone, partials_hz: np.ndarray) -> Tone:
    """The tone with each octave's power set to the sound's own, frame by frame."""
    lowest_hz = max(1.5 * warped.rate / warped.period, 200.0)
    count = max(1, int(np.log2(geometry.axis.highest_hz / lowest_hz)) + 1)
    partial_shares = _octave_shares(partials_hz, lowest_hz, count)
    noise_shares = _octave_shares(geometry.axis.centres, lowest_hz, count)
    widths_hz = np.diff(geometry.axis.edges).astype(np.float32)
    blurred = partial_shares @ tone.partials + (noise_shares * widths_hz) @ tone.noise
    true = octave_envelopes(geometry, warped, lowest_hz, count)
    gains = np.minimum(true / (blurred + np.float32(1e-30)), _MOST_SHARPENING)
    return replace(
        tone, partials=tone.partials * (partial_shares.T @ gains), noise=tone.noise * (noise_shares.T @ gains)
    )


def _unwarp_noise(geometry: Geometry, speed: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """[bin, frame] noise at its true frequencies. It follows changes of note, but not vibrato."""
    middle, unwarped = float(np.median(speed)), np.empty_like(noise)
    steps = np.rint(4 * np.log2(speed / middle))  # of three semitones
    for step in np.unique(steps):
        frames, factor = steps == step, middle * 2 ** (step / 4)
        bins = geometry.axis.position(geometry.axis.centres / factor) - 0.5
        unwarped[:, frames] = interpolate_rows(noise[:, frames].T, bins).T / np.float32(factor)
    return unwarped


def _locate_partials(long: _Spectrogram, f0_hz: float, count: int) -> tuple[float, float, np.ndarray]:
    """The inharmonicity, the factor by which the true f0 is higher than `f0_hz`, and the [partial] offsets."""
    level, f0_bins = long.power.sum(axis=1), f0_hz / long.bin_hz
    # Quiet frames count for more than their power, or a strike's splash would hide what rings on.
    mean_spectrum = (1 / np.sqrt(level + 1e-4 * level.max() + 1e-30)) @ long.power
    inharmonicity, scale = fit_inharmonicity(mean_spectrum, f0_bins, count)
    offsets = find_offsets(mean_spectrum, scale * f0_bins, count, inharmonicity)
    if 0 < abs(offsets[0]) < LEAST_FIRST_OFFSET:  # a bar's overtone has drawn the curve off its fundamental
        scale *= 1 + offsets[0]
        offsets = find_offsets(mean_spectrum, scale * f0_bins, count, inharmonicity)
    return inharmonicity, scale, offsets


@dataclass(frozen=True)
class Analysis:
    """A sound's spectra, and where its partials lie. `tone` reads the levels from them."""

    geometry: Geometry  # of the frames in which levels are read
    pitch: int
    pitched: bool
    cents: np.ndarray  # [frame] f0 curve
    inharmonicity: float
    offsets: np.ndarray
    partials_hz: np.ndarray  # in the warped sound
    is_sounding: np.ndarray  # [frame]: false after the sound's end
    warped: Warped
    short: _Spectrogram
    long: _Spectrogram

    @property
    def ratios(self) -> np.ndarray:
        return np.asarray(partial_ratios(len(self.offsets), self.inharmonicity) + self.offsets)

    def tone(self, nonharmonic_hz: np.ndarray = _NONE, *, sharpen: bool = True) -> Tone:
        """Steady sinusoids at `nonharmonic_hz` are kept out of the noise. Without `sharpen`, levels stay blurred."""
        geometry, f0_hz = self.geometry, self.warped.rate / self.warped.period
        peaks_hz = np.r_[self.partials_hz if self.pitched else _NONE, nonharmonic_hz / np.median(self.warped.speed)]
        # The long window sees deeper between partials, and the short one keeps an attack from spreading.
        deep = _density_between_peaks(geometry, self.long, peaks_hz, _BLACKMAN_LOBE_BINS, f0_hz)
        quick = _density_between_peaks(geometry, self.short, peaks_hz, _HANN_LOBE_BINS, f0_hz)
        noise = np.minimum(deep, 2.5 * uniform_filter1d(quick, 3, axis=1).clip(min=0))

        # Each partial is what its lobe holds beyond the noise beneath it.
        lobes, lobe_hz = _lobe_powers(self.short, self.partials_hz)
        lobes = lobes * (self.pitched & (self.partials_hz < geometry.axis.highest_hz))[:, None]
        beneath = noise[geometry.axis.bin_of(self.partials_hz)] * lobe_hz[:, None]
        steady_beneath, steady_lobes = (uniform_filter1d(power, 5, axis=1).clip(min=0) for power in (beneath, lobes))
        partials = lobes * np.clip(1 - 1.2 * steady_beneath / (steady_lobes + np.float32(1e-30)), 0, 1)

        tone = Tone(self.pitch, self.cents, self.inharmonicity, self.offsets, partials, noise)
        if sharpen and not len(nonharmonic_hz):  # their power is in the envelopes, and not in the tone
            tone = _sharpen(geometry, self.warped, tone, self.partials_hz)
        noise = _unwarp_noise(geometry, self.warped.speed, tone.noise)
        return replace(tone, partials=tone.partials * self.is_sounding, noise=noise * self.is_sounding)


def analyse_spectra(
    geometry: Geometry,
    samples: np.ndarray,
    pitch: int,
    frames: int,
    *,
    pitched: bool = True,
    cut: Cut = NO_END_CUT,
    cents: np.ndarray | None = None,
    every: int = 1,
) -> Analysis:
    """The first `frames` of [channel, sample] at the model's rate. The channels' powers are added.

    A sound that is not `pitched` is all noise. `cents` is its [frame] f0 curve, measured from `pitch`; without it, the
    f0 is looked for near that pitch. Only one frame in `every` so many is read, and the tone has only those.
    """
    samples, count = np.asarray(samples, np.float32), partial_count(geometry, pitch)
    f0_hz = to_hertz(pitch) if pitched else _UNPITCHED_HZ
    if not pitched:
        cents = np.zeros(frames)
    elif cents is None:
        cents = refine_f0(geometry, samples, pitch, frames, cut)
    is_sounding = (np.arange(0, frames, every) * geometry.hop < samples.shape[1] + geometry.hop) | cut[1]
    warped = warp_to_constant_f0(geometry, samples, f0_hz, cents, cut)
    warped = replace(warped, centres=warped.centres[::every], speed=warped.speed[::every])

    geometry = replace(geometry, hop=every * geometry.hop)
    short = _spectrogram(geometry, warped, hann(warped.window), _SHORT_OVERLAP)
    long = _spectrogram(geometry, warped, blackman(_LONG_WINDOW * warped.window), _LONG_OVERLAP)
    harmonic = 0.0, 1.0, np.zeros(count, np.float32)
    inharmonicity, scale, offsets = _locate_partials(long, f0_hz, count) if pitched else harmonic
    partials_hz = scale * f0_hz * (partial_ratios(count, inharmonicity) + offsets)
    cents = cents[::every] + 1200 * np.log2(scale)
    return Analysis(
        geometry, pitch, pitched, cents, inharmonicity, offsets, partials_hz, is_sounding, warped, short, long
    )


def analyse(
    geometry: Geometry,
    samples: np.ndarray,
    pitch: int,
    frames: int,
    *,
    pitched: bool = True,
    cut: Cut = NO_END_CUT,
    cents: np.ndarray | None = None,
) -> Tone:
    """The tone of `analyse_spectra`."""
    return analyse_spectra(geometry, samples, pitch, frames, pitched=pitched, cut=cut, cents=cents).tone()
