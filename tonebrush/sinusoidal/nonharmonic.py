"""Stationary sinusoids that are not partials of the note, and their continuation across a gap.

Examples are mains hum, a string that rings in sympathy, and all the notes of a chord.
"""

from collections.abc import Sequence

import numpy as np

from ..dsp.peaks import spectral_peaks
from ..dsp.windows import blackman
from ..geometry import Geometry
from .synthesis.additive import oscillate
from .synthesis.oscillators import demodulate

#: The sound to search on each side of a gap. More resolves closer sinusoids, if they hold steady.
CONTEXT_SECONDS = 0.36
_MIN_SECONDS = 0.1  # less cannot tell a sinusoid from the partials beside it
_MAX_SINUSOIDS = 200  # from each excerpt, which bounds the cost of synthesis
_HIGHEST_HZ = 20_000
_HIGHEST_SHARE_OF_RATE = 0.46  # clear of the Nyquist frequency
_MIN_RELATIVE_POWER = 1e-7  # of the excerpt's (-70 dB); fainter ones are left to the noise
_PARTIAL_CLEARANCE_BINS = 4  # just outside the main lobe of a partial
_DUPLICATE_BINS = 2.5  # a peak this near to one from another excerpt is the same sinusoid
# Amplitudes are interpolated as this root. That is nearly a straight line in dB, as a decay is,
# but it still lets a sinusoid die out on one side.
_AMPLITUDE_ROOT = 4


def find_sinusoids(pieces: Sequence[np.ndarray], rate: int, partials: np.ndarray, vibrato_share: float) -> np.ndarray:
    """Find the frequencies, in hertz, of the sinusoids in any of some [channel, sample] excerpts.

    The note's `partials`, also in hertz, are left out. `vibrato_share` is how far vibrato moves those, as
    a share of their frequencies.
    """
    found_hz: list[float] = []
    highest_hz = min(_HIGHEST_HZ, _HIGHEST_SHARE_OF_RATE * rate)
    loudest_first = sorted(pieces, key=lambda piece: -float(np.square(piece).mean()))
    for piece in loudest_first:
        if piece.shape[1] < _MIN_SECONDS * rate:
            continue
        peak_hz, peak_power = spectral_peaks(piece, rate)
        bin_hz = rate / piece.shape[1]
        clearance_hz = vibrato_share * partials + _PARTIAL_CLEARANCE_BINS * bin_hz
        is_clear = (np.abs(peak_hz[:, None] - partials) > clearance_hz).all(axis=1)
        from_found_hz = np.abs(peak_hz[:, None] - np.array(found_hz))
        is_new = (from_found_hz > _DUPLICATE_BINS * bin_hz).all(axis=1)
        is_audible = peak_power > _MIN_RELATIVE_POWER * np.square(piece).sum(axis=0).mean()
        kept = is_clear & is_new & is_audible & (peak_hz < highest_hz)
        strongest = np.argsort(-peak_power[kept])[:_MAX_SINUSOIDS]
        found_hz += peak_hz[kept][strongest].tolist()
    return np.array(found_hz)


def _measure_phasors(
    geometry: Geometry,
    samples: np.ndarray,
    sample_seconds: np.ndarray,
    frequency_hz: np.ndarray,
    sides: Sequence[range],
) -> np.ndarray:
    """[channel, sinusoid, side]: complex amplitudes, averaged over each side's frames."""
    frames = samples.shape[1] // geometry.hop + 1
    is_read = np.zeros(frames, bool)
    weights = np.zeros((frames, len(sides)), np.float32)
    for index, side in enumerate(sides):
        window = blackman(len(side) - 1)
        is_read[side] = True
        weights[side[1:], index] = window / window.sum()
    by_frame = demodulate(samples, sample_seconds, frequency_hz, is_read, geometry.hop)
    return np.asarray((by_frame @ weights + 1e-20).swapaxes(0, 1))


def continue_sinusoids(
    geometry: Geometry,
    samples: np.ndarray,
    hertz: np.ndarray,
    sides: Sequence[range],
    shown: range,
    decay: float,
) -> np.ndarray:
    """Synthesise sinusoids that continue those in [channel, sample] audio, in level and phase.

    They are measured in one or two ranges of frames, `sides`, and interpolated between two. From a
    single side they change by `decay` dB per frame. Returns [channel, sample] under all the
    `shown` frames but the last.
    """
    # Time in seconds is the phase of a 1 Hz fundamental, to which each frequency is a ratio.
    sample_seconds = np.arange(samples.shape[1]) / geometry.rate
    shown_seconds = sample_seconds[shown.start * geometry.hop : (shown.stop - 1) * geometry.hop]
    centres = [(side.start + side.stop) / 2 for side in sides]
    elapsed_frames = np.array(shown) - centres[0]
    if len(sides) > 1:
        progress = elapsed_frames / (centres[-1] - centres[0])
        decay_gain = np.ones(len(shown))
    else:
        progress = np.zeros(len(shown))
        decay_gain = 10 ** (decay * np.maximum(elapsed_frames, 0) / 20)

    channels = []
    for phasors in _measure_phasors(geometry, samples, sample_seconds, hertz, sides):
        first, last = phasors[:, :1], phasors[:, -1:]
        first_root = np.abs(first) ** (1 / _AMPLITUDE_ROOT)
        last_root = np.abs(last) ** (1 / _AMPLITUDE_ROOT)
        roots = (first_root * (1 - progress) + last_root * progress).clip(min=0)
        amplitudes = roots**_AMPLITUDE_ROOT * decay_gain
        phase_cycles = (np.angle(first) + np.angle(last / first) * progress) / (2 * np.pi)
        channels.append(oscillate(geometry, shown_seconds, hertz, amplitudes, phase_cycles))
    return np.stack(channels)
