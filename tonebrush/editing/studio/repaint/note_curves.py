"""Each note's level and pitch curve among others that sound with it, by score-informed factorisation."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....dsp.framing import power_spectrum
from ....pitches import hertz_to_midi, midi_to_hertz
from ....process.progress import reporting
from ....separation.harmonic_grid import track_partials
from ....separation.noise_floor import mean_square
from ....separation.note_features import HIGHEST_HZ, stft_at
from ....separation.score_nmf import Score, factorise
from ....transcription.notes import Note
from ...note_list import other_notes
from ...stored_notes import NoteIndex, extent
from ...track import Track, read_padded
from ..splice import PART_SECONDS
from .score import Curve

_SMOOTHED_FRAMES = 3  # of a note's power, which beats against the others'


class NoteCurves(NamedTuple):
    power: Curve
    bend: Curve  # semitones from its median pitch


def _measure_excerpt(
    mix: Track, start: float, stop: float, wanted: Sequence[Note], others: Sequence[Note]
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each wanted note, the seconds at which it sounds between these, and its power and MIDI pitch at each."""
    stft = stft_at(mix.rate)
    window_seconds = stft.size / mix.rate
    first = round((start - window_seconds) * mix.rate)
    samples = read_padded(mix, first, round((stop + window_seconds) * mix.rate), mix.levels.mix.offsets)
    power = power_spectrum(stft.forward(samples.T))[:, : round(HIGHEST_HZ * window_seconds)]
    seconds = (first + stft.hop * np.arange(len(power))) / mix.rate
    starts, stops, midi = np.array([(note.start, note.stop, note.midi) for note in (*wanted, *others)]).T
    score = Score(starts, stops, midi_to_hertz(midi) * window_seconds)
    gains, spectra = map(np.square, factorise(np.sqrt(power), seconds, score))
    power_over_model = power / (gains @ spectra + np.float32(1e-30))

    for index, note in enumerate(wanted):
        # Windows that reach past the note's edges would read it too soft.
        margin = min(window_seconds / 3, (note.stop - note.start) / 2)
        inner = max(start, note.start + margin), min(stop, note.stop - margin)
        first_frame, last_frame = np.searchsorted(seconds, inner)
        frames = slice(first_frame, max(last_frame, first_frame + 1))
        own = np.outer(gains[frames, index], spectra[index]) * power_over_model[frames]
        f0_bins, _ = track_partials(own**0.25, score.f0_bins[index], slice(0, len(own)))
        own_power = np.array([mean_square(spectrum) for spectrum in own])
        yield seconds[frames], own_power, hertz_to_midi(f0_bins / window_seconds)


def measure_notes(mix: Track, notes: Sequence[Note]) -> list[NoteCurves]:
    """The notes are measured in the mix, a part at a time, with all else that is listed there."""
    start, stop = extent(notes)
    selected, others = NoteIndex(notes), NoteIndex(other_notes(mix, notes, start, stop))
    edges = np.linspace(start, stop, math.ceil((stop - start) / PART_SECONDS) + 1).tolist()
    readings: list[list[np.ndarray]] = [[] for _ in notes]
    for span in reporting("measuring notes", list(pairwise(edges))):
        if wanted := selected.sounding(*span):
            measured = _measure_excerpt(mix, *span, list(wanted.values()), list(others.sounding(*span).values()))
            for number, reading in zip(wanted, measured, strict=True):
                readings[number].append(np.stack(reading))
    curves = []
    for own in readings:
        columns = np.hstack(own)
        seconds, power, midi = columns[:, columns[0].argsort()]
        power = uniform_filter1d(power, _SMOOTHED_FRAMES, mode="nearest")
        curves.append(NoteCurves(Curve(seconds, power), Curve(seconds, midi - np.median(midi))))
    return curves
