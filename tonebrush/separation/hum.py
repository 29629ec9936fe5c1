"""Mains hum and buzz: finding the fundamental, following its drift, and estimating each harmonic.

The audio is demodulated at every harmonic of one phase curve. There hum is a constant, and music is
an interference that comes and goes. Each harmonic's amplitude is a weighted mean over a few seconds,
in which moments that music crosses count for little. Audio is [channel, sample].
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d
from scipy.signal import find_peaks

from ..audio.clip import resample
from ..dsp.stft import cut_frames, overlap_add, windowed_spectra
from ..dsp.windows import hann
from .viterbi import likeliest_path

#: The range of fundamentals that are looked for.
LOWEST_HZ, HIGHEST_HZ = 45.0, 130.0
_MAINS_HZ = (50, 60)

_HOP_SECONDS = 0.1  # between demodulated frames, which are twice as long
_PHASE_STEPS = 8192  # to a period, in demodulation and synthesis
_HIGHEST_HARMONIC_HZ = 16_000
_TRACKED_HZ = 2000  # harmonics up to here decide the fundamental and its drift

_SEARCH_RATE = 4800
_SEARCH_WINDOW_SECONDS = 1.0
_SEARCH_STEP_HZ = 0.01
_CANDIDATES = 3
_MAINS_TOLERANCE = 0.015
_LARGEST_DRIFT = 0.004  # of the fundamental, to either side
_DRIFT_STEPS = 81
_DRIFT_WINDOW_FRAMES = 12  # the standard deviation of the window in which the frequency is measured
_DRIFT_COST = 1.0  # in log likelihood, of a change by one step from frame to frame
_PHASE_STIFFNESS = 3e7  # the inverse variance of the phase's third difference, in radians
# For each round of tracking, the share of a harmonic's own power that is added to the interference. Without it,
# a stretch that starts out of phase would have too little weight ever to be drawn in.
_TRACKING_TOLERANCES = (1e-2, 1e-2, 1e-2, 1e-3, 1e-3, 1e-4, 1e-4, 0)
_AMPLITUDE_FRAMES = 25  # the standard deviation of the window in which amplitudes are averaged
_FLOOR_QUANTILE = 0.1  # of the interference's power, below which no frame is trusted more
_EVIDENCE_FRAMES = 3
_SECTIONS = 3  # of an excerpt, in each of which a hum must be heard
_CHANCE_RATIO = 3  # the signal-to-noise ratio that a harmonic shows by chance, where there is none
_NEAR_TOLERANCE = 0.03  # of a frequency at which the user has said to look
# A bass note can be as steady as a hum. So where no hum is expected, it must be clearer, and quiet beside the music.
_LEAST_EVIDENCE = 1.5
_LEAST_UNEXPECTED_EVIDENCE = 5.0
_MOST_UNEXPECTED_SHARE = 0.1  # of the sound's power
_FAINTEST_SHARE = 10 ** (-65 / 10)


@dataclass(frozen=True)
class Hum:
    hertz: float  # the mean fundamental
    power: float  # of all its harmonics, as a mean over channels
    evidence: float  # that it is a hum; see `_evidence`
    is_sparse: bool  # only every third harmonic or fewer is heard, so it may be a higher note


def _hop(rate: int) -> int:
    return round(_HOP_SECONDS * rate)


def _frame_starts(length: int, rate: int) -> np.ndarray:
    """Frame t is centred on sample t × hop."""
    return _hop(rate) * np.arange(-1, -(-length // _hop(rate)))


def _phase_steps(cycles: np.ndarray, length: int, rate: int) -> np.ndarray:
    """From the phase at each frame's centre, in cycles, to the [frame, sample] nearest of `_PHASE_STEPS`."""
    hop = _hop(rate)
    extended = np.r_[2 * cycles[0] - cycles[1], cycles, 2 * cycles[-1] - cycles[-2]]
    per_sample = np.interp(np.arange(hop * (len(cycles) + 1)) / hop, np.arange(len(extended)), extended)
    steps = np.rint(per_sample * _PHASE_STEPS).astype(np.int64) % _PHASE_STEPS
    return np.lib.stride_tricks.sliding_window_view(steps, 2 * hop)[::hop]


def _demodulate(samples: np.ndarray, rate: int, cycles: np.ndarray, harmonics: int) -> tuple[np.ndarray, np.ndarray]:
    """The complex [frame, channel, harmonic] amplitudes, and the share of each frame's window that holds audio.

    Samples are summed by their phase, so that one FFT gives every harmonic.
    """
    length = samples.shape[1]
    starts, window = _frame_starts(length, rate), hann(2 * _hop(rate))
    steps = _phase_steps(cycles, length, rate) + _PHASE_STEPS * np.arange(len(starts))[:, None]
    periods = [
        np.bincount(steps.ravel(), (frames * window).ravel(), len(starts) * _PHASE_STEPS).astype(np.float32)
        for frames in cut_frames(samples, starts, len(window))
    ]
    spectra = scipy.fft.rfft(np.reshape(periods, (len(samples), len(starts), _PHASE_STEPS)))
    is_whole = (starts >= 0) & (starts + len(window) <= length)
    return spectra[..., 1 : harmonics + 1].transpose(1, 0, 2) * (2 / window.sum()), is_whole


def _synthesise(amplitudes: np.ndarray, rate: int, cycles: np.ndarray, length: int) -> np.ndarray:
    """The inverse of `_demodulate`, for amplitudes that vary slowly."""
    hop = _hop(rate)
    spectra = np.pad(amplitudes.transpose(1, 0, 2), ((0, 0), (0, 0), (1, 0))).astype(np.complex64)
    periods = scipy.fft.irfft(spectra, _PHASE_STEPS) * (_PHASE_STEPS / 2)
    frames = np.take_along_axis(periods, _phase_steps(cycles, length, rate)[None], axis=2)
    return overlap_add(frames * hann(2 * hop), hop)[:, hop : hop + length]


def _precisions(interference: np.ndarray, is_whole: np.ndarray, frames: int = 1) -> np.ndarray:
    """The inverse of the interference's mean power over so many frames. One that the audio does not fill has none."""
    whole = is_whole[:, None, None].astype(float)
    power = uniform_filter1d(np.abs(interference) ** 2 * whole, frames, axis=0).clip(0)
    power /= uniform_filter1d(whole, frames, axis=0) + 1e-9
    # Without a floor, a few frames that the estimate happens to fit would take all the weight.
    floor = np.quantile(power[is_whole], _FLOOR_QUANTILE, axis=0) + 1e-8 * power.max() + 1e-24
    return np.asarray(whole / (power + floor))


def _smoothed(values: np.ndarray, frames: float) -> np.ndarray:
    """A Gaussian-weighted sum over frames, in which the nearest counts in full."""
    return np.asarray(gaussian_filter1d(values, frames, axis=0, mode="constant") * frames * np.sqrt(2 * np.pi))


def _estimate_amplitudes(
    measured: np.ndarray, is_whole: np.ndarray, precisions: np.ndarray, frames: float
) -> tuple[np.ndarray, np.ndarray]:
    """The amplitudes and the frames' precisions, by iteratively reweighted least squares."""
    for _ in range(3):
        amplitudes = _smoothed(precisions * measured, frames) / (_smoothed(precisions, frames) + 1e-30)
        precisions = _precisions(measured - amplitudes, is_whole)
    return amplitudes, precisions


def _coarse_drift(measured: np.ndarray, precisions: np.ndarray, hertz: float, hop_seconds: float) -> np.ndarray:
    """The [frame] cycles by which the fundamental leads a steady one, from the frequency that fits each moment."""
    numbers = np.arange(1, measured.shape[2] + 1)
    seconds = hop_seconds * np.arange(len(measured))
    offsets_hz = hertz * np.linspace(-_LARGEST_DRIFT, _LARGEST_DRIFT, _DRIFT_STEPS)
    turns = np.exp(-2j * np.pi * seconds[:, None, None] * numbers[:, None] * offsets_hz).astype(np.complex64)
    window = np.exp(-0.5 * np.square((seconds[:, None] - seconds) / (hop_seconds * _DRIFT_WINDOW_FRAMES)))
    window = window.astype(np.float32)
    scores = np.zeros((len(measured), _DRIFT_STEPS))
    for own, own_precisions in zip(measured.transpose(1, 0, 2), precisions.transpose(1, 0, 2), strict=True):
        turned = (own * own_precisions).astype(np.complex64)[..., None] * turns
        sums = (window @ turned.view(np.float32).reshape(len(own), -1)).view(np.complex64).reshape(turned.shape)
        coherence = np.abs(sums) ** 2 / (window @ own_precisions + 1e-30)[..., None]
        scores += np.log1p(coherence).sum(axis=1)
    path = likeliest_path(scores / measured.shape[1], _DRIFT_COST)
    drift_hz = gaussian_filter1d(offsets_hz[path], _DRIFT_WINDOW_FRAMES)
    return np.asarray(np.cumsum(drift_hz) * hop_seconds)


def _fine_drift(measured: np.ndarray, amplitudes: np.ndarray, precisions: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """The `drift`, in cycles, corrected by the phase error that all harmonics share, and smoothed as by a spline."""
    numbers = np.arange(1, measured.shape[2] + 1)
    weights = (precisions * np.abs(numbers * amplitudes) ** 2).sum(axis=(1, 2)) + 1e-3
    pulls = (precisions * numbers * (measured * amplitudes.conj()).imag).sum(axis=(1, 2))
    third_difference = np.diff(np.eye(len(drift)), 3, axis=0)
    normal = _PHASE_STIFFNESS * third_difference.T @ third_difference + np.diag(weights)
    banded = np.array([np.pad(np.diag(normal, offset), (offset, 0)) for offset in (3, 2, 1, 0)])
    return np.asarray(solveh_banded(banded, weights * 2 * np.pi * drift + pulls) / (2 * np.pi))


def _refine_drift(
    measured: np.ndarray, is_whole: np.ndarray, precisions: np.ndarray, drift: np.ndarray
) -> tuple[np.ndarray, float]:
    """Estimate the amplitudes and the drift in turn. Return the drift, and the log likelihood of the fit."""
    numbers = np.arange(1, measured.shape[2] + 1)
    for tolerance in _TRACKING_TOLERANCES:
        turned = measured * np.exp(-2j * np.pi * drift[:, None, None] * numbers)
        amplitudes, precisions = _estimate_amplitudes(turned, is_whole, precisions, _AMPLITUDE_FRAMES)
        tolerant = precisions / (1 + tolerance * precisions * np.abs(amplitudes) ** 2)
        drift = _fine_drift(turned, amplitudes, tolerant, drift)
    return drift, float(np.log(precisions[is_whole]).sum())


def _track(samples: np.ndarray, rate: int, hertz: float) -> np.ndarray:
    """The fundamental's phase at each frame's centre, in cycles."""
    hop_seconds = _hop(rate) / rate
    steady = hertz * hop_seconds * np.arange(len(_frame_starts(samples.shape[1], rate)))
    harmonics = int(min(_TRACKED_HZ, 0.45 * rate) / hertz)
    measured, is_whole = _demodulate(samples, rate, steady, harmonics)
    precisions = _precisions(measured, is_whole)
    coarse = _coarse_drift(measured, precisions, hertz, hop_seconds)
    # The coarse curve can stray near an end of the audio, and then holds on there. So a straight line is tried too.
    straight = np.median(np.diff(coarse)) * np.arange(len(coarse))
    fits = [_refine_drift(measured, is_whole, precisions, drift) for drift in (coarse, straight)]
    drift, _ = max(fits, key=lambda fit: fit[1])
    return np.asarray(steady + drift)


def _steadiness(measured: np.ndarray, is_whole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each harmonic's [channel, harmonic] mean amplitude, and its signal-to-noise ratio in its worst section.

    A note is absent from some section, or has another phase there, and then its ratio is about 0.
    The interference is averaged over a few frames here, since single ones fit by chance.
    """
    precisions = _precisions(measured, is_whole, _EVIDENCE_FRAMES)
    for _ in range(4):
        amplitude = (precisions * measured).sum(axis=0) / precisions.sum(axis=0)
        precisions = _precisions(measured - amplitude, is_whole, _EVIDENCE_FRAMES)
    ratios = []
    for section in np.array_split(np.flatnonzero(is_whole), _SECTIONS):
        weight = precisions[section].sum(axis=0)
        own = (precisions[section] * measured[section]).sum(axis=0) / weight
        along = (own * amplitude.conj()).real.clip(0) / (np.abs(amplitude) + 1e-30)
        ratios.append(along**2 / (1 / weight + np.abs(own - amplitude) ** 2))
    return amplitude, np.min(ratios, axis=0)


def _evidence(ratios: np.ndarray) -> float:
    """A sum over harmonics that grows with the logarithm of each one's ratio, beyond what noise would give."""
    return float(np.log((ratios.max(axis=0) / _CHANCE_RATIO).clip(1, 20)).sum())


def _candidates(samples: np.ndarray, lowest_hz: float, highest_hz: float) -> np.ndarray:
    """The fundamentals whose harmonics stand out most in the quieter moments of audio at `_SEARCH_RATE`."""
    size = round(_SEARCH_WINDOW_SECONDS * _SEARCH_RATE)
    starts = np.arange(0, samples.shape[1] - size + 1, size // 4)
    spectra = windowed_spectra(samples, starts, hann(size), 4 * size)
    level_db = 10 * np.log10(np.quantile((np.abs(spectra) ** 2).mean(axis=0), 0.2, axis=0) + 1e-20)
    excess_db = (level_db - median_filter(level_db, 65) - 3).clip(0)
    # No harmonic may count for much more than another, but a strong one must keep its peak, or its frequency is lost.
    prominence = np.minimum(excess_db, 15 + (excess_db - 15) / 10)
    bin_hz = scipy.fft.rfftfreq(4 * size, 1 / _SEARCH_RATE)
    fundamentals = np.arange(lowest_hz, highest_hz, _SEARCH_STEP_HZ)
    harmonics_hz = fundamentals[:, None] * np.arange(1, int(_TRACKED_HZ / lowest_hz))
    # Each harmonic that is missing costs a little, so that half the fundamental scores less than it.
    gains = (np.interp(harmonics_hz, bin_hz, prominence) - 0.5) * (harmonics_hz < _TRACKED_HZ)
    scores = gains.cumsum(axis=1).max(axis=1)
    peaks, _ = find_peaks(np.r_[-np.inf, scores, -np.inf], distance=round(0.3 / _SEARCH_STEP_HZ))
    ranked = fundamentals[peaks[np.argsort(-scores[peaks - 1])] - 1]
    near_mains = [ranked[np.abs(ranked / mains - 1) < _MAINS_TOLERANCE][:1] for mains in _MAINS_HZ]
    return np.unique(np.concatenate([ranked[:_CANDIDATES], *near_mains]))


def _examine(samples: np.ndarray, hertz: float, highest_hz: float) -> Hum:
    """Follow a candidate through audio at `_SEARCH_RATE`, and weigh the evidence for it."""
    cycles = _track(samples, _SEARCH_RATE, hertz)
    amplitude, ratios = _steadiness(*_demodulate(samples, _SEARCH_RATE, cycles, int(_TRACKED_HZ / hertz)))
    power = float((np.abs(amplitude) ** 2 / 2 * (ratios > _CHANCE_RATIO)).sum(axis=1).mean())
    mean_hz = float((cycles[-1] - cycles[0]) / (len(cycles) - 1) / _HOP_SECONDS)
    evidence = _evidence(ratios)
    spacings = [step for step in range(2, ratios.shape[1]) if _evidence(ratios[:, step - 1 :: step]) > 0.9 * evidence]
    spacing = max(spacings, default=1)
    if spacing * mean_hz <= highest_hz:
        mean_hz *= spacing
    return Hum(mean_hz, power, evidence, is_sparse=spacing > 2)


def _is_at_mains(hertz: float) -> bool:
    """Whether it is near the mains frequency, or near twice that, as a rectifier's ripple is."""
    return any(abs(hertz / (multiple * mains) - 1) < _MAINS_TOLERANCE for mains in _MAINS_HZ for multiple in (1, 2))


def _without_rival(samples: np.ndarray, near_hz: float) -> np.ndarray:
    """Audio at `_SEARCH_RATE`, less any clear hum or held note elsewhere, whose harmonics a candidate could share."""
    rivals = [_examine(samples, hertz, HIGHEST_HZ) for hertz in _candidates(samples, LOWEST_HZ, HIGHEST_HZ)]
    rival = max(rivals, key=lambda hum: hum.evidence)
    ratio = max(near_hz, rival.hertz) / min(near_hz, rival.hertz)
    is_same = abs(ratio / round(ratio) - 1) < _NEAR_TOLERANCE
    if is_same or rival.evidence < _LEAST_UNEXPECTED_EVIDENCE:
        return samples
    return np.asarray(samples - estimate_hum(samples, _SEARCH_RATE, rival.hertz))


def find_hum(samples: np.ndarray, rate: int, near_hz: float | None = None) -> Hum | None:
    """The clearest hum in an excerpt of some seconds, if it has one. `near_hz` says where to look."""
    lowest_hz, highest_hz = LOWEST_HZ, HIGHEST_HZ
    if near_hz:
        lowest_hz, highest_hz = near_hz * (1 - _NEAR_TOLERANCE), near_hz * (1 + _NEAR_TOLERANCE)
    sound_power = float(np.square(samples).mean())

    samples = np.ascontiguousarray(resample(samples.T, rate, _SEARCH_RATE).T)
    if near_hz:
        samples = _without_rival(samples, near_hz)
    found = [_examine(samples, hertz, highest_hz) for hertz in _candidates(samples, lowest_hz, highest_hz)]
    found.sort(key=lambda hum: hum.evidence, reverse=True)

    def is_hum(hum: Hum) -> bool:
        is_quiet = hum.power < _MOST_UNEXPECTED_SHARE * sound_power
        # A sparse candidate may only share some partials with a loud note, or with a clearer candidate.
        is_outdone = any(rival.evidence > hum.evidence and not rival.is_sparse for rival in found)
        if hum.power < _FAINTEST_SHARE * sound_power or (hum.is_sparse and (is_outdone or not is_quiet)):
            return False
        if near_hz or _is_at_mains(hum.hertz):
            return hum.evidence > _LEAST_EVIDENCE
        return hum.evidence > _LEAST_UNEXPECTED_EVIDENCE and is_quiet

    return next(filter(is_hum, found), None)


def estimate_hum(samples: np.ndarray, rate: int, hertz: float) -> np.ndarray:
    """The hum near this fundamental, as audio of the same shape."""
    cycles = _track(samples, rate, hertz)
    harmonics = int(min(_HIGHEST_HARMONIC_HZ, 0.48 * rate) / hertz)
    measured, is_whole = _demodulate(samples, rate, cycles, harmonics)
    precisions = _precisions(measured, is_whole)
    amplitudes, precisions = _estimate_amplitudes(measured, is_whole, precisions, _AMPLITUDE_FRAMES)
    ratio = np.abs(amplitudes) ** 2 * _smoothed(precisions, _AMPLITUDE_FRAMES)
    gains = 1 - _CHANCE_RATIO / np.maximum(ratio, _CHANCE_RATIO)
    return _synthesise(amplitudes * gains, rate, cycles, samples.shape[1])
