"""Steady tones that are not partials of the note: hum, a string ringing in sympathy, or all the notes of a chord."""

from collections.abc import Sequence

import numpy as np

from ..dsp.framing import blackman
from ..dsp.peaks import spectral_peaks
from ..geometry import Geometry
from .synthesis.additive import oscillate
from .synthesis.oscillators import demodulate

#: Of sound beside a hole, in which they are found.
SECONDS = 0.36
_LEAST_SECONDS = 0.1
_MOST, _HIGHEST_HERTZ = 200, 20_000
_FAINTEST = 1e-7  # of the sound's power


def find_sinusoids(pieces: Sequence[np.ndarray], rate: int, partials: np.ndarray, wobble: float) -> np.ndarray:
    """The hertz of those in any [channel, sample] piece, clear of `partials` that move by a share of `wobble`."""
    found: list[float] = []
    highest = min(_HIGHEST_HERTZ, 0.46 * rate)
    for piece in sorted(pieces, key=lambda piece: -float(np.square(piece).mean())):
        if piece.shape[1] < _LEAST_SECONDS * rate:
            continue
        hertz, power = spectral_peaks(piece, rate)
        bin_hz = rate / piece.shape[1]
        apart = (np.abs(hertz[:, None] - partials) > wobble * partials + 4 * bin_hz).all(axis=1)
        new = (np.abs(hertz[:, None] - np.array(found)) > 2.5 * bin_hz).all(axis=1)
        kept = apart & new & (power > _FAINTEST * np.square(piece).sum(axis=0).mean()) & (hertz < highest)
        found += hertz[kept][np.argsort(-power[kept])[:_MOST]].tolist()
    return np.array(found)


def continue_sinusoids(
    geometry: Geometry, samples: np.ndarray, hertz: np.ndarray, sides: Sequence[range], shown: range, decay: float
) -> np.ndarray:
    """[channel, sample] under the `shown` frames: tones that run on in level and phase from the `sides` frames.

    With one side, they change by `decay` dB in each frame.
    """
    frames = samples.shape[1] // geometry.hop + 1
    seconds = np.arange(samples.shape[1]) / geometry.rate  # the cycles of a fundamental of 1 Hz
    wanted, windows = np.zeros(frames, bool), np.zeros((frames, len(sides)), np.float32)
    for index, side in enumerate(sides):
        wanted[side], windows[side[1:], index] = True, blackman(len(side) - 1) / blackman(len(side) - 1).sum()
    centres, time = [(side.start + side.stop) / 2 for side in sides], np.array(shown)
    share = (time - centres[0]) / (centres[-1] - centres[0]) if len(sides) > 1 else 0 * time
    fall = 10 ** (decay * np.maximum(time - centres[0], 0) / 20) if len(sides) == 1 else 1
    out = []
    for read in (demodulate(samples, seconds, hertz, wanted, geometry.hop) @ windows + 1e-20).swapaxes(0, 1):
        first, last = read[:, :1], read[:, -1:]
        # Nearly a straight line in dB, as a decay is, which still lets a tone die out on one side.
        levels = (np.abs(first) ** 0.25 * (1 - share) + np.abs(last) ** 0.25 * share).clip(min=0) ** 4 * fall
        phases = (np.angle(first) + np.angle(last / first) * share) / (2 * np.pi)
        cycles = seconds[shown.start * geometry.hop : (shown.stop - 1) * geometry.hop]
        out.append(oscillate(geometry, cycles, hertz, levels, phases))
    return np.stack(out)
