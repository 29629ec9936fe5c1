"""A note's pitch once it has settled, measured from the phases of its lowest partials.

A pitch tracker weighs all partials, and so misreads a bar or a stiff string by many cents. Here each
partial is filtered out, and the slope of its phase is averaged. That slope follows the strongest
sound in the band, so a softer neighbour or the last note's reverberation does not pull it.
"""

from collections.abc import Sequence

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from ..dsp.windows import raised_cosine
from ..pitches import from_hertz, midi_to_hertz, to_hertz
from .note_refinement import Reader
from .tuning import TimedPitch

# The start and the end that are left out, each as a share of the note and as the most seconds.
_SCOOP = (0.3, 0.25)
_RELEASE = (0.1, 0.1)
_LONGEST_SECONDS = 4.0  # that are measured
_MARGIN_SECONDS = 0.1  # on each side, in which the filters settle
_PARTIALS = 4
_BAND_SEMITONES = (0.4, 1.6)  # to either side of a partial: in a crowd, and with room for vibrato
_CROWDED_WEIGHT = 0.01  # of a partial that shares its band with another note's
_LEVEL_SECONDS = 0.2  # over which a partial's level is smoothed, so that tremolo does not weight vibrato
_FURTHEST_SEMITONES = 1.0  # from the listed pitch; a reading beyond is of another sound
_LEAST_POWER_SHARE = 1e-4  # of the mix, under which the note is not there to be measured


def _settled_seconds(note: TimedPitch) -> tuple[float, float]:
    length = note.stop - note.start
    start = note.start + min(_SCOOP[0] * length, _SCOOP[1])
    stop = note.stop - min(_RELEASE[0] * length, _RELEASE[1])
    return start, min(stop, start + _LONGEST_SECONDS)


def _semitones_to_nearest(hertz: float, other_f0_hz: np.ndarray) -> float:
    """The distance from a frequency to the nearest harmonic of the other notes."""
    nearest_hz = other_f0_hz * np.rint(hertz / other_f0_hz).clip(min=1)
    return float(np.abs(12 * np.log2(nearest_hz / hertz)).min(initial=np.inf))


def _measure_partial(spectrum: np.ndarray, seconds: float, hertz: float, half_width_hz: float) -> tuple[float, float]:
    """The mean frequency and power in one band of the spectrum of so many seconds, without their margins."""
    centre, reach = round(hertz * seconds), max(2, round(half_width_hz * seconds))
    if not reach < centre < len(spectrum) - reach:
        return hertz, 0.0
    offsets = np.arange(-reach, reach + 1)
    band = np.zeros(scipy.fft.next_fast_len(16 * reach), complex)
    band[offsets] = spectrum[centre + offsets] * raised_cosine(4 * (1 - np.abs(offsets) / (reach + 1)))
    baseband = scipy.fft.ifft(band, norm="forward")

    rate = len(baseband) / seconds
    margin = int(_MARGIN_SECONDS * rate)
    baseband = baseband[margin : len(baseband) - margin + 1]
    deviation_hz = np.angle(baseband[1:] * baseband[:-1].conj()) * rate / (2 * np.pi)
    level = uniform_filter1d(np.abs(baseband[1:]), max(1, round(_LEVEL_SECONDS * rate)))
    weights = level * np.hanning(len(level) + 2)[1:-1] + 1e-30
    return centre / seconds + np.average(deviation_hz, weights=weights), float(np.mean(level**2))


def settled_pitch(read: Reader, rate: int, note: TimedPitch, others: Sequence[TimedPitch] = ()) -> float:
    """The fractional MIDI pitch of a note's centre, without its scoop. It is the listed one if none can be measured.

    `others` are the notes that may sound with it.
    """
    start, stop = _settled_seconds(note)
    mono = read(round((start - _MARGIN_SECONDS) * rate), round((stop + _MARGIN_SECONDS) * rate))
    from_edge = np.minimum(np.arange(len(mono)), np.arange(len(mono))[::-1])
    mono = mono * raised_cosine(from_edge / (_MARGIN_SECONDS * rate))
    spectrum = scipy.fft.rfft(mono, norm="forward")
    other_f0_hz = midi_to_hertz(np.array([other.midi for other in others if other.start < stop and other.stop > start]))

    pitches, weights = np.zeros(_PARTIALS), np.zeros(_PARTIALS)
    for index in range(_PARTIALS):
        hertz = (index + 1) * to_hertz(note.midi)
        room = _semitones_to_nearest(hertz, other_f0_hz) / 2
        half_width_hz = hertz * (2 ** (np.clip(room, *_BAND_SEMITONES) / 12) - 1)
        measured_hz, power = _measure_partial(spectrum, len(mono) / rate, hertz, half_width_hz)
        pitches[index] = from_hertz(measured_hz / (index + 1))
        weights[index] = power * (1 if room >= _BAND_SEMITONES[0] else _CROWDED_WEIGHT)
        if power <= _LEAST_POWER_SHARE * np.mean(mono**2):
            weights[index] = 0
    if not weights.any():
        return note.midi
    median = float(np.quantile(pitches, 0.5, weights=weights, method="inverted_cdf"))
    return median if abs(median - note.midi) < _FURTHEST_SEMITONES else note.midi
