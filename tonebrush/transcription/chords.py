"""Telling one note from a chord, by the peaks of its spectrum."""

import numpy as np

from ..dsp.peaks import spectral_peaks
from ..pitches import from_hertz, to_hertz
from .yin import detect_pitch

_WINDOW_SECONDS = 0.35  # which parts notes a semitone apart from about C3 up
_STRONG_SHARE = 1 / 300  # of the strongest peak's power, for a peak to count
_ROOT_SHARE = 1 / 30  # likewise, for a peak to be a chord's lowest note
_LOWEST_HZ = 25.0
_COUNTED_HARMONICS = 12
_BETWEEN_SHARE = 0.3  # of the power, between the low harmonics, that makes a chord


def _holds_several_series(hertz: np.ndarray, power: np.ndarray, pitch: float) -> bool:
    """Whether these peaks are more than the harmonics of the MIDI `pitch`."""
    ratios = hertz / to_hertz(pitch)
    numbers = np.rint(ratios)
    error = np.abs(ratios - numbers)
    # Wide vibrato has sidebands, and among high harmonics they reach everywhere, so only the low ones are judged.
    is_between = (ratios < 5.5) & (error > np.minimum(0.1 * numbers, 0.33))
    if is_between.sum() >= 2 and power[is_between].sum() > _BETWEEN_SHARE * power.sum():
        return True

    # The notes of a chord are harmonics of a pitch far below them, which a detector hears. That pitch has no
    # fundamental, and its series has holes: a major triad is its harmonics 4, 5, 6, 8, 10 and 12.
    is_harmonic = (numbers > 0) & (numbers <= _COUNTED_HARMONICS) & (error < np.minimum(0.035 * numbers, 0.3))
    present = set(numbers[is_harmonic].astype(int))
    if not present or 1 in present or np.gcd.reduce(list(present)) > 1:
        return False
    has_non_chord_harmonic = bool(present & {7, 11})
    if has_non_chord_harmonic and len(present) == max(present) - min(present) + 1 > 2:
        return False  # a formant, which leaves no holes
    is_fourth_or_fifth = min(present) == 3 or (5 not in present and 6 in present)
    return min(present) >= 4 or (is_fourth_or_fifth and not has_non_chord_harmonic)


def chord_root(mono: np.ndarray, rate: int, pitch: float | None) -> float | None:
    """If the loudest part of [sample] holds several notes, the MIDI pitch of the lowest.

    `pitch` is what a detector has heard there, if anything.
    """
    size = min(len(mono), round(_WINDOW_SECONDS * rate))
    energy = np.cumulative_sum(np.square(mono[::8], dtype=np.float64), include_initial=True)
    start = 8 * int(np.argmax(energy[size // 8 :] - energy[: len(energy) - size // 8]))
    loudest = mono[start : start + size]
    hertz, power = spectral_peaks(loudest[None], rate)
    is_strong = (power > _STRONG_SHARE * power.max(initial=0)) & (hertz > _LOWEST_HZ)
    hertz, power = hertz[is_strong], power[is_strong]
    if len(hertz) < 3:
        return None
    is_tonal = power.sum() > 0.5 * np.mean(np.square(loudest))
    is_chord = is_tonal if pitch is None else _holds_several_series(hertz, power, pitch)
    return from_hertz(hertz[np.argmax(power > _ROOT_SHARE * power.max())]) if is_chord else None


def single_pitch(mono: np.ndarray, rate: int) -> float | None:
    """The fractional MIDI pitch of [sample]; None for a chord, a drum, noise or silence."""
    pitch = detect_pitch(mono, rate)
    return None if pitch is None or chord_root(mono, rate, pitch) is not None else pitch
