"""Measuring the pitch and the level of a note over time, in a melodic line or in a chord."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..dsp.stft import windowed_spectra
from ..dsp.windows import hann
from ..pitches import midi_to_hertz, to_hertz
from ..transcription.f0 import FRAME_SECONDS
from ..transcription.melody import Melody
from ..transcription.note_refinement import Reader
from ..transcription.notes import Note

_CHORD_HOP_SECONDS = 2 * FRAME_SECONDS
_WINDOW_SECONDS = 0.06  # which follows a vibrato
_WINDOW_PERIODS = 8  # at least, so that a low note's partials stand apart from those of others
_MAIN_LOBE_BINS = 2  # of the Hann window, to either side
_PARTIALS = 8
_BLOCK_FRAMES = 256  # that are transformed at once, which bounds the memory
_REACH_RATIO = 2 ** (0.8 / 12)  # to either side of a partial, in which it is sought
_AGREEING_SEMITONES = (0.25, 0.5)  # a correction counts in full up to the first, and not at all from the second
_FAINT_POWER = 1e-3  # of a note's highest; below it, the pitch is not measured


class NoteCurves(NamedTuple):
    seconds: np.ndarray  # rising, from the note's start
    midi: np.ndarray
    level_db: np.ndarray


def _window_seconds(note: Note) -> float:
    return max(_WINDOW_SECONDS, _WINDOW_PERIODS / to_hertz(note.midi))


def _low_partials(note: Note, rate: int) -> np.ndarray:
    """Their numbers, from 1."""
    return np.arange(1, np.clip(int(rate / 2 / to_hertz(note.midi)), 1, _PARTIALS) + 1)


def _clear_partials(note: Note, others: Sequence[Note], rate: int) -> np.ndarray:
    """The numbers of the low partials that lie clear of all those of the other notes."""
    numbers = _low_partials(note, rate)
    partials_hz = numbers[:, None] * to_hertz(note.midi)
    others_hz = np.array([to_hertz(other.midi) for other in others])
    nearest_hz = np.maximum(np.rint(partials_hz / others_hz), 1) * others_hz
    clearance_hz = _MAIN_LOBE_BINS / _window_seconds(note) + partials_hz * (_REACH_RATIO - 1)
    return np.asarray(numbers[(np.abs(partials_hz - nearest_hz) > clearance_hz).all(axis=1)])


def _peaks_near(log_power: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In each frame of [frame, bin] spectra: the semitones from its centre bin to the peak near it, and its power."""
    frames = np.arange(len(centres))
    ratios = np.geomspace(1 / _REACH_RATIO, _REACH_RATIO, int(2 * centres.max() * (_REACH_RATIO - 1)) + 2)
    candidates = np.rint(centres[:, None] * ratios).astype(int).clip(1, log_power.shape[1] - 2)
    bins = candidates[frames, np.take_along_axis(log_power, candidates, axis=1).argmax(axis=1)]
    below, peak, above = (log_power[frames, bins + step] for step in (-1, 0, 1))
    offsets = (above - below) / np.maximum(2 * (2 * peak - below - above), 1e-6)  # of a parabola's vertex
    return 12 * np.log2((bins + offsets.clip(-0.5, 0.5)) / centres), np.exp(peak)


def _follow_partials(
    read: Reader, rate: int, note: Note, seconds: np.ndarray, guide_midi: np.ndarray, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At these times: the semitones by which these partials lie above the guide's harmonics, and their power.

    The windows stay within the note, so that its neighbours are not heard.
    """
    size = round(rate * _window_seconds(note))
    fft_size = scipy.fft.next_fast_len(2 * size, real=True)
    samples = read(round(note.start * rate), round(note.stop * rate) + 1)
    starts = np.rint((seconds - note.start) * rate - size / 2).astype(int).clip(0, max(0, len(samples) - size))
    f0_bins = midi_to_hertz(guide_midi) * fft_size / rate
    blocks = []
    for first in range(0, len(starts), _BLOCK_FRAMES):
        own_starts, own_bins = starts[first:][:_BLOCK_FRAMES], f0_bins[first:][:_BLOCK_FRAMES]
        excerpt = samples[own_starts[0] : own_starts[-1] + size]
        spectra = windowed_spectra(excerpt, own_starts - own_starts[0], hann(size), fft_size)
        log_power = 2 * np.log(np.abs(spectra) + 1e-10)
        blocks.append([_peaks_near(log_power, number * own_bins) for number in numbers])
    semitones, powers = np.concatenate(blocks, axis=2).swapaxes(0, 1)  # each [partial, frame]
    return np.average(semitones, axis=0, weights=powers), powers.sum(axis=0)


def line_curves(read: Reader, rate: int, note: Note, melody: Melody) -> NoteCurves:
    """The melody's f0 is exact to about ten cents, so the partials correct it wherever the two agree."""
    seconds = np.arange(note.start, note.stop, FRAME_SECONDS)
    tracked = melody.note_curve(note, seconds)
    correction, _ = _follow_partials(read, rate, note, seconds, tracked, _low_partials(note, rate))
    agreement = np.interp(np.abs(correction), _AGREEING_SEMITONES, (1, 0))
    frames = np.rint((seconds - melody.first_seconds) / FRAME_SECONDS).astype(int)
    return NoteCurves(seconds, tracked + agreement * correction, melody.frames.level_db.take(frames, mode="clip"))


def chord_curves(read: Reader, rate: int, note: Note, others: Sequence[Note]) -> NoteCurves:
    """Follow the partials that a note shares with none of the `others`, which sound with it.

    The curve is centred on the note's own pitch, since a string's upper partials are sharp. A note that shares
    them all, as the upper one of an octave does, gets a steady pitch and the level of the shared partials.
    """
    seconds = np.arange(note.start, note.stop, _CHORD_HOP_SECONDS)
    steady = np.full(len(seconds), note.midi)
    clear = _clear_partials(note, others, rate)
    numbers = clear if len(clear) else _low_partials(note, rate)
    semitones, power = _follow_partials(read, rate, note, seconds, steady, numbers)
    is_heard = power >= _FAINT_POWER * power.max()
    movement = np.interp(seconds, seconds[is_heard], semitones[is_heard] - np.median(semitones[is_heard]))
    return NoteCurves(seconds, steady + movement if len(clear) else steady, 10 * np.log10(power))
