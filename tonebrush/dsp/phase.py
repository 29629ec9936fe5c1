"""Finding phases for a magnitude spectrogram, alone or inside a sound that is kept."""

import numpy as np

from .stft import STFT

_ITERATIONS_WHOLE, _ITERATIONS_WITHIN = 12, 4  # an edit is in a hurry, and has kept phases to start from
_MOMENTUM = 0.9
_HANN_VARIANCE = 0.0408  # of the Gaussian that is nearest to a Hann window of length 1


def nearest_peaks(magnitude: np.ndarray) -> np.ndarray:
    """For each bin of [frames, bins], the peak at the top of the slope that it lies on."""
    bins = np.arange(magnitude.shape[1], dtype=np.int16)
    rising = np.zeros(magnitude.shape, bool)
    rising[:, :-1] = magnitude[:, 1:] > magnitude[:, :-1]
    peak = ~rising
    peak[:, 1:] &= rising[:, :-1]
    above = np.minimum.accumulate(np.where(peak, bins, bins[-1])[:, ::-1], axis=1)[:, ::-1]
    below = np.maximum.accumulate(peak * bins, axis=1)
    return np.where(rising, above, below).astype(np.intp)


def _peak_advance(stft: STFT, magnitude: np.ndarray) -> np.ndarray:
    """Radians per hop of a sinusoid that peaks at each bin, from the Hann lobe's shape."""
    left, middle, right = magnitude[:, :-2], magnitude[:, 1:-1], magnitude[:, 2:]
    place = np.zeros_like(magnitude)
    place[:, 1:-1] = 2 * (right - left) / (left + 2 * middle + right + 1e-12)
    place += np.arange(magnitude.shape[1], dtype=np.float32) % (stft.size // stft.hop)
    return place * np.float32(2 * np.pi * stft.hop / stft.size)


def _slopes(stft: STFT, magnitude: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Each bin's phase relative to its peak's.

    Where a bin is growing, its energy lies late in the frame, which is a slope of phase over
    frequency (Průša et al., 2017). Without it, an attack would spread to before its time.
    """
    level = np.log(magnitude + np.float32(3e-5))
    delay = np.zeros_like(level)  # in windows
    delay[1:-1] = np.clip((level[2:] - level[:-2]) * np.float32(_HANN_VARIANCE * stft.size / (2 * stft.hop)), -0.4, 0.4)
    total = np.cumsum(delay, axis=1) - delay / 2
    return np.asarray((np.take_along_axis(total, peaks, axis=1) - total) * np.float32(2 * np.pi))


def _track(peaks: np.ndarray, advance: np.ndarray, anchored: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """Each peak turns by its frequency, or takes its anchor's phase; its slope follows it."""
    frames, bins = advance.shape
    # The loop over frames cannot be vectorised, so all but one lookup and one sum is done before it.
    flat = peaks + bins * np.arange(frames)[:, None]
    steps = np.where(anchored, anchors, advance).take(flat)
    sources = np.where(anchored.take(flat), bins, peaks)  # the extra bin stays 0
    phase = np.zeros((frames + 1, bins + 1), np.float32)
    phase[0, :bins] = 2 * np.pi * np.random.default_rng(0).random(bins, np.float32)
    for frame in range(frames):
        np.add(phase[frame].take(sources[frame]), steps[frame], out=phase[frame + 1, :bins])
    return phase[1:, :bins]


def rephase(
    stft: STFT,
    magnitude: np.ndarray,
    advance: np.ndarray | None = None,
    around: np.ndarray | None = None,
    free: np.ndarray | None = None,
) -> np.ndarray:
    """A complex spectrum with these magnitudes that is close to being that of a real signal.

    Phases are locked to the peaks, then refined by fast Griffin-Lim. `advance` is the IF channel,
    if the model has one. With `around` and `free`, only the free bins are made; the others are
    `around`'s, and partials meet them in phase on every side.
    """
    iterations = _ITERATIONS_WHOLE if free is None else _ITERATIONS_WITHIN
    if around is None or free is None:
        around, free = np.zeros(magnitude.shape, np.complex64), np.ones(magnitude.shape, bool)
    magnitude = np.where(free, magnitude, np.abs(around))
    peaks = nearest_peaks(magnitude)
    if advance is None:
        advance = _peak_advance(stft, magnitude)
    anchored = ~free
    anchored[:, 1:] |= ~free[:, :-1]  # a partial that straddles a band's edge keeps its old phase
    anchored[:, :-1] |= ~free[:, 1:]
    anchors = np.angle(around)
    phase = _track(peaks, advance, anchored, anchors)
    if (ends := anchored[1:] & ~anchored[:-1]).any():
        phase = _track(peaks, advance + _bend(phase, advance, anchors, anchored, ends), anchored, anchors)

    phase += _slopes(stft, magnitude, peaks)
    spectrum = np.empty_like(around)
    spectrum.real, spectrum.imag = magnitude * np.cos(phase), magnitude * np.sin(phase)
    kept = ~free
    np.copyto(spectrum, around, where=kept)
    previous = None
    for _ in range(iterations):
        consistent = stft.forward(stft.inverse(spectrum), len(spectrum))
        spectrum = consistent.copy() if previous is None else consistent - previous
        previous = consistent * np.float32(_MOMENTUM / (1 + _MOMENTUM))
        spectrum *= magnitude / (np.abs(spectrum) + np.float32(1e-12))
        np.copyto(spectrum, around, where=kept)
    return spectrum


def _bend(
    phase: np.ndarray, advance: np.ndarray, anchors: np.ndarray, anchored: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """The slight detuning that lands each free run on the kept phase after it: under 1 Hz in half a second."""
    bend = np.zeros_like(advance)
    frames = np.arange(len(phase))[:, None]
    for end in np.flatnonzero(ends.any(axis=1)):
        miss = (anchors[end + 1] - phase[end] - advance[end + 1] + np.pi) % (2 * np.pi) - np.pi
        start = (anchored[: end + 1] * frames[: end + 1]).max(axis=0)
        np.copyto(bend, miss / (end + 1 - start), where=ends[end] & (frames > start) & (frames <= end + 1))
    return bend
