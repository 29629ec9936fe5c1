"""Phase reconstruction for a magnitude spectrogram, or for a region inside a known one.

Arrays are [frame, FFT bin], and phases are in radians.
"""

import numpy as np

from .stft import STFT

# Griffin-Lim iterations trade time for consistency. A region has known phases to start from.
_ITERATIONS_WHOLE = 12
_ITERATIONS_REGION = 4
_MOMENTUM = 0.9  # 0 is plain Griffin-Lim, which converges more slowly
_HANN_VARIANCE = 0.0408  # of the Gaussian that is nearest to a Hann window of length 1
_MAGNITUDE_FLOOR = np.float32(3e-5)  # -90 dB, so that near-silent bins show no steep growth
_MAX_DELAY_WINDOWS = 0.4  # a bin's energy cannot lie outside its window


def wrap_phase(radians: np.ndarray) -> np.ndarray:
    """Wrap to the principal value, from -π to π."""
    return np.asarray((radians + np.pi) % (2 * np.pi) - np.pi)


def nearest_peaks(magnitude: np.ndarray) -> np.ndarray:
    """For each bin, find the bin of the peak at the top of the slope on which it lies."""
    bins = np.arange(magnitude.shape[1], dtype=np.int16)
    is_rising = np.zeros(magnitude.shape, bool)
    is_rising[:, :-1] = magnitude[:, 1:] > magnitude[:, :-1]
    is_peak = ~is_rising
    is_peak[:, 1:] &= is_rising[:, :-1]
    peak_above = np.minimum.accumulate(np.where(is_peak, bins, bins[-1])[:, ::-1], axis=1)[:, ::-1]
    peak_below = np.maximum.accumulate(is_peak * bins, axis=1)
    return np.where(is_rising, peak_above, peak_below).astype(np.intp)


def _estimate_advance(stft: STFT, magnitude: np.ndarray) -> np.ndarray:
    """The phase advance per hop of a sinusoid that peaks at each bin, from the Hann lobe's shape."""
    left, middle, right = magnitude[:, :-2], magnitude[:, 1:-1], magnitude[:, 2:]
    frequency_bins = np.zeros_like(magnitude)
    frequency_bins[:, 1:-1] = 2 * (right - left) / (left + 2 * middle + right + 1e-12)
    # Whole cycles per hop are left out, which keeps float32 precise.
    frequency_bins += np.arange(magnitude.shape[1], dtype=np.float32) % (stft.size // stft.hop)
    return frequency_bins * np.float32(2 * np.pi * stft.hop / stft.size)


def _integrate_group_delay(stft: STFT, magnitude: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Each bin's phase relative to its peak's.

    Where a bin is growing, its energy lies late in the frame, which is a slope of phase over
    frequency (Průša et al., 2017). Without it, an attack would have a pre-echo.
    """
    log_magnitude = np.log(magnitude + _MAGNITUDE_FLOOR)
    growth = log_magnitude[2:] - log_magnitude[:-2]
    growth_to_delay = np.float32(_HANN_VARIANCE * stft.size / (2 * stft.hop))
    delay_windows = np.zeros_like(log_magnitude)
    delay_windows[1:-1] = np.clip(growth * growth_to_delay, -_MAX_DELAY_WINDOWS, _MAX_DELAY_WINDOWS)
    cycles = np.cumsum(delay_windows, axis=1) - delay_windows / 2
    return np.asarray((np.take_along_axis(cycles, peaks, axis=1) - cycles) * np.float32(2 * np.pi))


def _propagate_phase(
    peaks: np.ndarray,
    advance: np.ndarray,
    is_anchored: np.ndarray,
    known_phase: np.ndarray,
) -> np.ndarray:
    """Advance each peak's phase from frame to frame, and give it to the bins around the peak.

    An anchored peak takes its known phase instead.
    """
    frames, bins = advance.shape
    # The loop over frames cannot be vectorised, so all but one lookup and one sum is done before it.
    flat_peaks = peaks + bins * np.arange(frames)[:, None]
    increments = np.where(is_anchored, known_phase, advance).take(flat_peaks)
    sources = np.where(is_anchored.take(flat_peaks), bins, peaks)  # the extra bin stays 0
    phase = np.zeros((frames + 1, bins + 1), np.float32)
    phase[0, :bins] = 2 * np.pi * np.random.default_rng(0).random(bins, np.float32)
    for frame in range(frames):
        np.add(phase[frame].take(sources[frame]), increments[frame], out=phase[frame + 1, :bins])
    return phase[1:, :bins]


def _detune_to_anchors(
    phase: np.ndarray,
    advance: np.ndarray,
    is_anchored: np.ndarray,
    known_phase: np.ndarray,
    run_ends: np.ndarray,
) -> np.ndarray:
    """The extra advance that lands each run of free frames on the known phase after it.

    `run_ends` marks each run's last frame. Over half a second the detuning is under 1 Hz.
    """
    correction = np.zeros_like(advance)
    frames = np.arange(len(phase))[:, None]
    for end in np.flatnonzero(run_ends.any(axis=1)):
        phase_error = wrap_phase(known_phase[end + 1] - phase[end] - advance[end + 1])
        last_anchor = (is_anchored[: end + 1] * frames[: end + 1]).max(axis=0)
        in_run = run_ends[end] & (frames > last_anchor) & (frames <= end + 1)
        np.copyto(correction, phase_error / (end + 1 - last_anchor), where=in_run)
    return correction


def _initialise_phase(
    stft: STFT,
    magnitude: np.ndarray,
    advance: np.ndarray,
    known: np.ndarray,
    is_known: np.ndarray,
) -> np.ndarray:
    """Phases that are locked to the peaks, and continuous with the known spectrum."""
    peaks = nearest_peaks(magnitude)
    # A partial that straddles the edge of a known band keeps its phase.
    is_anchored = is_known.copy()
    is_anchored[:, 1:] |= is_known[:, :-1]
    is_anchored[:, :-1] |= is_known[:, 1:]
    known_phase = np.angle(known)
    phase = _propagate_phase(peaks, advance, is_anchored, known_phase)
    run_ends = is_anchored[1:] & ~is_anchored[:-1]
    if run_ends.any():
        correction = _detune_to_anchors(phase, advance, is_anchored, known_phase, run_ends)
        phase = _propagate_phase(peaks, advance + correction, is_anchored, known_phase)
    phase += _integrate_group_delay(stft, magnitude, peaks)
    return phase


def rephase(
    stft: STFT,
    magnitude: np.ndarray,
    advance: np.ndarray | None = None,
    around: np.ndarray | None = None,
    free: np.ndarray | None = None,
) -> np.ndarray:
    """Find a complex spectrogram with these magnitudes that is close to that of a real signal.

    Phases are locked to the peaks, then refined by fast Griffin-Lim (Perraudin et al., 2013).
    `advance` is each bin's phase advance per hop; by default it is estimated from the magnitudes.
    Given a complex spectrogram `around` and a mask `free`, only the free bins are made. The others
    are copied from `around`, and partials meet them in phase on every side.
    """
    iterations = _ITERATIONS_WHOLE if free is None else _ITERATIONS_REGION
    if around is None or free is None:
        around = np.zeros(magnitude.shape, np.complex64)
        free = np.ones(magnitude.shape, bool)
    is_known = ~free
    magnitude = np.where(free, magnitude, np.abs(around))
    if advance is None:
        advance = _estimate_advance(stft, magnitude)
    phase = _initialise_phase(stft, magnitude, advance, around, is_known)

    spectrum = np.empty_like(around)
    spectrum.real = magnitude * np.cos(phase)
    spectrum.imag = magnitude * np.sin(phase)
    np.copyto(spectrum, around, where=is_known)
    momentum_term = None
    for _ in range(iterations):
        consistent = stft.forward(stft.inverse(spectrum), len(spectrum))
        spectrum = consistent.copy() if momentum_term is None else consistent - momentum_term
        momentum_term = consistent * np.float32(_MOMENTUM / (1 + _MOMENTUM))
        spectrum *= magnitude / (np.abs(spectrum) + np.float32(1e-12))
        np.copyto(spectrum, around, where=is_known)
    return spectrum
