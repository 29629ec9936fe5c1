"""Harmonic-plus-noise analysis: from audio to a `Tone`.

The sound is first warped to a constant f0. A short window then reads the partials, and a long one
reads the noise between them. Last, the sound's own envelope in each octave undoes the blur of both.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...dsp.curves import interpolate_rows
from ...dsp.framing import NO_END_CUT, Cut, frame_spectra, power_spectrum
from ...dsp.kernels import range_sums
from ...dsp.windows import blackman, hann
from ...geometry import Geometry
from ...pitches import to_hertz
from ..tone import LEAST_FIRST_OFFSET, Tone, find_clear_partials, partial_count, ratios_with_offsets
from .f0_refinement import refine_f0
from .inharmonicity import find_offsets, fit_inharmonicity
from .time_warp import Warped, octave_envelopes, warp_to_constant_f0

_LONG_WINDOW = 3  # in short windows, which leaves clear bins between the partials
# The fewest windows over each sample, where the frames allow that many.
_SHORT_OVERLAP = 6
_LONG_OVERLAP = 4
# The FFT bins to either side of a partial that hold its power.
_HANN_LOBE_BINS = 1.9
_BLACKMAN_LOBE_BINS = 3.4
_CLEAR_LOBE_BINS = int(_BLACKMAN_LOBE_BINS)
_UNPITCHED_HZ = 125.0  # sets the windows for a sound with no pitch

# High partials waver more, so noise is read this share of their frequency away from them.
_CLEARANCE_SHARE = 0.008
_MAX_CLEARANCE_F0 = 0.3  # times the f0, so that a gap remains between partials
_NOISE_REACH_WIDTHS = 0.6  # of a mel bin, to either side of its centre, so that neighbours overlap
_NOISE_REACH_GAPS = 1.5  # times the distance to the nearest clear FFT bin, so that it is included
_SHORT_NOISE_FRAMES = 3  # over which the short window's noise is averaged, as it has few clear bins
_MAX_NOISE_RATIO = 2.5  # of the long window's noise to the short one's; more is a smeared attack

_PARTIAL_REACH_BINS = 2.5  # to either side of a partial, which covers the Hann window's main lobe
_PARTIAL_REACH_SHARE = 0.012  # of its frequency, if that is more, since high partials waver
_OVERSUBTRACTION = 1.2  # times the noise under a partial, so that its chance peaks are removed too
_SUBTRACTION_FRAMES = 5  # over which both are averaged, so that the partial does not flutter
_QUIET_FRAME_SHARE = 1e-4  # of the highest power, below which a frame's weight stops rising

_LOWEST_OCTAVE_F0 = 1.5  # times the f0: the centre of the first band in which levels are sharpened
_LOWEST_OCTAVE_HZ = 200.0  # at least, since a narrower band's envelope would be slow
_MAX_SHARPENING = 3.0  # the largest factor on power by which the envelope may correct a frame
_UNWARP_STEPS_PER_OCTAVE = 4  # steps of three semitones, which vibrato does not cross
_NO_FREQUENCIES = np.zeros(0)


class _Spectrogram(NamedTuple):
    power: np.ndarray  # [row, FFT bin]; a long window changes slowly, so rows may skip frames
    rows: np.ndarray  # [frame]: the fractional row of each
    bin_hz: float


def _take_spectrogram(geometry: Geometry, warped: Warped, window: np.ndarray, overlap: int) -> _Spectrogram:
    """Take power spectra at as few frames as leave `overlap` windows over each sample."""
    hop = warped.rate * geometry.frame_seconds
    stride = max(1, int(len(window) / overlap / hop))
    rows = np.arange(len(warped.centres)) / stride
    row_count = int(np.ceil(rows[-1])) + 1
    row_frames = np.minimum(np.arange(row_count) * stride, len(rows) - 1)
    spectra = frame_spectra(warped.samples, warped.centres[row_frames], window, warped.cut)
    return _Spectrogram(power_spectrum(spectra), rows, bin_hz=warped.rate / len(window))


def _round_up_to_bins(places: np.ndarray, bins: int) -> np.ndarray:
    """Turn fractional FFT bins into the bounds of slices of a spectrum with this many bins."""
    return np.asarray(np.clip(np.ceil(places), 0, bins).astype(int))


def _distance_to_nearest(places: np.ndarray, marks: np.ndarray) -> np.ndarray:
    marks = np.concatenate([[-np.inf], np.sort(marks), [np.inf]])
    after = np.searchsorted(marks, places)
    return np.asarray(np.minimum(marks[after] - places, places - marks[after - 1]))


def _measure_noise_density(
    geometry: Geometry,
    spectrogram: _Spectrogram,
    peaks_hz: np.ndarray,
    lobe_bins: float,
    f0_hz: float,
) -> np.ndarray:
    """Measure [mel bin, frame] power in each hertz, in the FFT bins that are clear of the peaks."""
    power, rows, bin_hz = spectrogram
    bins = power.shape[1]
    frequency_hz = np.arange(bins) * bin_hz
    waver_hz = np.minimum(_CLEARANCE_SHARE * frequency_hz, _MAX_CLEARANCE_F0 * f0_hz)
    clearance_hz = np.maximum(lobe_bins * bin_hz, waver_hz)
    is_clear = _distance_to_nearest(frequency_hz, peaks_hz) >= clearance_hz
    if not is_clear.any():
        is_clear[:] = True

    centres_hz = geometry.axis.centres
    own_reach_hz = _NOISE_REACH_WIDTHS * np.diff(geometry.axis.edges)
    gap_hz = _distance_to_nearest(centres_hz, frequency_hz[is_clear])
    reach_hz = np.maximum(own_reach_hz, _NOISE_REACH_GAPS * gap_hz + 1.01 * bin_hz)
    starts = _round_up_to_bins((centres_hz - reach_hz) / bin_hz, bins)
    stops = _round_up_to_bins((centres_hz + reach_hz) / bin_hz, bins)

    clear_count = np.cumulative_sum(is_clear, include_initial=True)
    clear_hz = np.maximum(clear_count[stops] - clear_count[starts], 1) * bin_hz
    density = range_sums(power * is_clear, starts, stops) / clear_hz[:, None].astype(np.float32)
    return interpolate_rows(density, rows)


def _sum_lobes(spectrogram: _Spectrogram, partials_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sum the power around each partial, at most halfway to its neighbours.

    Returns the [partial, frame] power, and the [partial] bandwidth in hertz that was summed.
    """
    power, rows, bin_hz = spectrogram
    reach_hz = np.maximum(_PARTIAL_REACH_BINS * bin_hz, _PARTIAL_REACH_SHARE * partials_hz)
    halfway_hz = np.r_[partials_hz[0] / 2, (partials_hz[1:] + partials_hz[:-1]) / 2, np.inf]
    low_hz = np.maximum(partials_hz - reach_hz, halfway_hz[:-1])
    high_hz = np.minimum(partials_hz + reach_hz, halfway_hz[1:])
    # The hundredth keeps rounding errors from moving an edge that lies exactly on a bin.
    starts = _round_up_to_bins(low_hz / bin_hz - 0.01, power.shape[1])
    stops = _round_up_to_bins(high_hz / bin_hz - 0.01, power.shape[1])
    lobe_power = interpolate_rows(range_sums(power, starts, stops), rows)
    bandwidth_hz = ((stops - starts) * bin_hz).astype(np.float32)
    return lobe_power, bandwidth_hz


def _smooth_power(power: np.ndarray, frames: int) -> np.ndarray:
    """Take a moving average of [row, frame] power, without the negative values of rounding."""
    return np.asarray(uniform_filter1d(power, frames, axis=1).clip(min=0))


def _octave_shares(hertz: np.ndarray, lowest_hz: float, count: int) -> np.ndarray:
    """[octave, frequency]: overlapping shares of power, which add up to 1 at each frequency."""
    octaves = np.log2(np.maximum(hertz, 1e-3) / lowest_hz)
    octaves = np.clip(octaves, 0, count - 1).astype(np.float32)
    distance = np.minimum(np.abs(octaves - np.arange(count, dtype=np.float32)[:, None]), 1)
    return np.asarray(0.5 + 0.5 * np.cos(np.float32(np.pi) * distance))


def _sharpen(geometry: Geometry, warped: Warped, tone: Tone, partials_hz: np.ndarray) -> Tone:
    """Set each octave's power to the sound's own, frame by frame."""
    lowest_hz = max(_LOWEST_OCTAVE_F0 * warped.rate / warped.period, _LOWEST_OCTAVE_HZ)
    count = max(1, int(np.log2(geometry.axis.highest_hz / lowest_hz)) + 1)
    partial_shares = _octave_shares(partials_hz, lowest_hz, count)
    noise_shares = _octave_shares(geometry.axis.centres, lowest_hz, count)
    widths_hz = np.diff(geometry.axis.edges).astype(np.float32)
    blurred_power = partial_shares @ tone.partials + (noise_shares * widths_hz) @ tone.noise
    true_power = octave_envelopes(geometry, warped, lowest_hz, count)
    gains = np.minimum(true_power / (blurred_power + np.float32(1e-30)), _MAX_SHARPENING)
    partials = tone.partials * (partial_shares.T @ gains)
    noise = tone.noise * (noise_shares.T @ gains)
    return replace(tone, partials=partials, noise=noise)


def _unwarp_noise(geometry: Geometry, speed: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Move [bin, frame] noise to its true frequencies, following notes but not vibrato."""
    median_speed = float(np.median(speed))
    steps = np.rint(_UNWARP_STEPS_PER_OCTAVE * np.log2(speed / median_speed))
    unwarped = np.empty_like(noise)
    for step in np.unique(steps):
        frames = steps == step
        factor = median_speed * 2 ** (step / _UNWARP_STEPS_PER_OCTAVE)
        bins = geometry.axis.position(geometry.axis.centres / factor) - 0.5
        unwarped[:, frames] = interpolate_rows(noise[:, frames].T, bins).T / np.float32(factor)
    return unwarped


def _locate_partials(long: _Spectrogram, f0_hz: float, count: int) -> tuple[float, float, np.ndarray]:
    """Find the inharmonicity, the ratio of the true f0 to `f0_hz`, and the [partial] offsets."""
    f0_bins = f0_hz / long.bin_hz
    power = long.power.sum(axis=1)
    # Quiet frames count for more than their power, or a strike's splash would hide what rings on.
    weights = 1 / np.sqrt(power + _QUIET_FRAME_SHARE * power.max() + 1e-30)
    mean_spectrum = weights @ long.power
    inharmonicity, scale = fit_inharmonicity(mean_spectrum, f0_bins, count)
    offsets = find_offsets(mean_spectrum, scale * f0_bins, count, inharmonicity)
    # A bar's overtone can draw the f0 curve off its fundamental.
    if 0 < abs(offsets[0]) < LEAST_FIRST_OFFSET:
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
    long: _Spectrogram

    @cached_property
    def short(self) -> _Spectrogram:
        return _take_spectrogram(self.geometry, self.warped, hann(self.warped.window), _SHORT_OVERLAP)

    @property
    def ratios(self) -> np.ndarray:
        return ratios_with_offsets(self.inharmonicity, self.offsets)

    def clear_partials(self) -> np.ndarray:
        """Find the indices of the partials that stand clear of the noise, without reading levels."""
        power, _, bin_hz = self.long
        spectrum = power.mean(axis=0)
        f0_hz = self.warped.rate / self.warped.period
        peaks = np.rint(self.partials_hz / bin_hz).astype(int)[:, None]
        lobes = spectrum.take(peaks + np.arange(-_CLEAR_LOBE_BINS, _CLEAR_LOBE_BINS + 1), mode="clip")
        halfway = round(f0_hz / 2 / bin_hz) * np.array([-1, 1])
        noise_density = spectrum.take(peaks + halfway, mode="clip").mean(axis=1) / bin_hz
        return find_clear_partials(lobes.sum(axis=1), noise_density, f0_hz)

    def _measure_noise(self, nonharmonic_hz: np.ndarray) -> np.ndarray:
        """Measure the warped sound's [mel bin, frame] power in each hertz, between all peaks."""
        geometry = self.geometry
        f0_hz = self.warped.rate / self.warped.period
        partials_hz = self.partials_hz if self.pitched else _NO_FREQUENCIES
        peaks_hz = np.r_[partials_hz, nonharmonic_hz / np.median(self.warped.speed)]
        # The long window sees deeper between partials. The short one does not smear an attack.
        long = _measure_noise_density(geometry, self.long, peaks_hz, _BLACKMAN_LOBE_BINS, f0_hz)
        short = _measure_noise_density(geometry, self.short, peaks_hz, _HANN_LOBE_BINS, f0_hz)
        ceiling = _MAX_NOISE_RATIO * _smooth_power(short, _SHORT_NOISE_FRAMES)
        return np.asarray(np.minimum(long, ceiling))

    def _measure_partials(self, noise: np.ndarray) -> np.ndarray:
        """Measure [partial, frame] power, by spectral subtraction of the noise from each lobe."""
        axis = self.geometry.axis
        lobe_power, bandwidth_hz = _sum_lobes(self.short, self.partials_hz)
        is_partial = self.pitched & (self.partials_hz < axis.highest_hz)
        lobe_power = lobe_power * is_partial[:, None]
        noise_power = noise[axis.bin_of(self.partials_hz)] * bandwidth_hz[:, None]
        mean_noise = _smooth_power(noise_power, _SUBTRACTION_FRAMES)
        mean_lobe = _smooth_power(lobe_power, _SUBTRACTION_FRAMES)
        noise_share = _OVERSUBTRACTION * mean_noise / (mean_lobe + np.float32(1e-30))
        return np.asarray(lobe_power * np.clip(1 - noise_share, 0, 1))

    def tone(self, nonharmonic_hz: np.ndarray = _NO_FREQUENCIES, *, sharpen: bool = True) -> Tone:
        """Read the levels of the partials and the noise.

        Steady sinusoids at `nonharmonic_hz` are kept out of the noise. Without `sharpen`, the
        levels keep the windows' blur in time.
        """
        noise = self._measure_noise(nonharmonic_hz)
        partials = self._measure_partials(noise)
        tone = Tone(self.pitch, self.cents, self.inharmonicity, self.offsets, partials, noise)
        # The power of non-harmonic sinusoids is in the envelopes but not in the tone.
        if sharpen and not len(nonharmonic_hz):
            tone = _sharpen(self.geometry, self.warped, tone, self.partials_hz)
        noise = _unwarp_noise(self.geometry, self.warped.speed, tone.noise)
        partials = tone.partials * self.is_sounding
        return replace(tone, partials=partials, noise=noise * self.is_sounding)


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
    """Analyse the first `frames` of [channel, sample] audio at the model's rate.

    The channels' powers are added. A sound that is not `pitched` is all noise. `cents` is its
    [frame] f0 curve from the MIDI `pitch`; without it, the f0 is looked for near that pitch. Only
    one frame in `every` so many is read, and the tone has only those.
    """
    samples = np.asarray(samples, np.float32)
    f0_hz = to_hertz(pitch) if pitched else _UNPITCHED_HZ
    if not pitched:
        cents = np.zeros(frames)
    elif cents is None:
        cents = refine_f0(geometry, samples, pitch, frames, cut)
    frame_samples = np.arange(0, frames, every) * geometry.hop
    is_sounding = (frame_samples < samples.shape[1] + geometry.hop) | cut.stop
    warped = warp_to_constant_f0(geometry, samples, f0_hz, cents, cut)
    warped = replace(warped, centres=warped.centres[::every], speed=warped.speed[::every])

    geometry = replace(geometry, hop=every * geometry.hop)
    long_window = blackman(_LONG_WINDOW * warped.window)
    long = _take_spectrogram(geometry, warped, long_window, _LONG_OVERLAP)
    count = partial_count(geometry, pitch)
    if pitched:
        inharmonicity, scale, offsets = _locate_partials(long, f0_hz, count)
    else:
        inharmonicity = 0.0
        scale = 1.0
        offsets = np.zeros(count, np.float32)
    return Analysis(
        geometry=geometry,
        pitch=pitch,
        pitched=pitched,
        cents=cents[::every] + 1200 * np.log2(scale),
        inharmonicity=inharmonicity,
        offsets=offsets,
        partials_hz=scale * f0_hz * ratios_with_offsets(inharmonicity, offsets),
        is_sounding=is_sounding,
        warped=warped,
        long=long,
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
    """Analyse [channel, sample] audio into a tone. The arguments are those of `analyse_spectra`."""
    spectra = analyse_spectra(geometry, samples, pitch, frames, pitched=pitched, cut=cut, cents=cents)
    return spectra.tone()
