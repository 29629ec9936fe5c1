"""The note separator's input. Training and editing both make it here."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy.fft import next_fast_len
from scipy.special import logit

from ..dsp.stft import STFT
from ..pitches import midi_to_hertz
from .harmonic_grid import COLUMNS, ROWS, HarmonicGrid, track_partials
from .score_nmf import Score, factorise

HOP_SECONDS = 0.032
_HOPS_PER_WINDOW = 4
#: The network reads the spectrum up to here.
HIGHEST_HZ = 12_000
#: The time before a note's start and after its stop that the network reads. Its tail lies within the second.
LEAD_SECONDS = 0.3
TAIL_SECONDS = 1.0

_CELL_FEATURES = 8
_ROW_FEATURES = 8
#: For each row: the features of each column in turn, the textbook mask's logits first, and then the row's own.
FEATURES = _CELL_FEATURES * COLUMNS + _ROW_FEATURES
_RANGE = 1e-8  # of power below the note's loudest cell, under which all is the same
_MASK_LIMITS = (0.03, 0.97)  # of the textbook mask, so that its logit leaves the network room
_DECAY_SECONDS = 0.3  # the time constant with which a note that has stopped is expected to fade
_EDGE_SECONDS = (0.08, 0.5)  # the scales on which a frame's distance from a start or stop is given


class TimedPitch(Protocol):
    @property
    def start(self) -> float: ...  # seconds
    @property
    def stop(self) -> float: ...
    @property
    def midi(self) -> float: ...


class NoteInput(NamedTuple):
    frames: slice  # of the mixture's spectrogram, which the other fields cover
    grid: HarmonicGrid
    features: np.ndarray  # float32 [frame, row, feature]
    weight: np.ndarray  # [frame, bin]; this note's say in the mask, among the wanted notes


@cache
def stft_at(rate: int) -> STFT:
    hop = next_fast_len(round(HOP_SECONDS * rate), real=True)
    return STFT(_HOPS_PER_WINDOW * hop, hop)


class ScoredMixture:
    """[channel, frame, bin] spectra with their notes, of which some are wanted. Frame 0 lies at 0 s."""

    def __init__(
        self, spectra: np.ndarray, rate: int, wanted: Sequence[TimedPitch], others: Sequence[TimedPitch]
    ) -> None:
        stft = stft_at(rate)
        self.bins = min(spectra.shape[2], round(HIGHEST_HZ * stft.size / rate))
        self._spectra = spectra[..., : self.bins]
        self._seconds = np.arange(spectra.shape[1]) * stft.hop / rate
        starts, stops, midi = np.array([(note.start, note.stop, note.midi) for note in (*wanted, *others)]).T
        self._score = Score(starts, stops, midi_to_hertz(midi) * stft.size / rate)
        self._is_wanted = np.arange(len(starts)) < len(wanted)

        #: The [frame, bin] power, as a mean over channels.
        self.power = (np.square(self._spectra.real) + np.square(self._spectra.imag)).mean(axis=0)
        gains, note_spectra = factorise(np.sqrt(self.power), self._seconds, self._score)
        self._gain_powers, self._note_powers = np.square(gains), np.square(note_spectra)
        self._tiny = np.float32(1e-12 * self.power.max() + 1e-30)

        numbers, distances = self._score.nearest_harmonics(self.bins)
        widths = 1.2 + 0.006 * np.arange(self.bins, dtype=np.float32)
        self._combs = np.exp(-np.square(distances / widths).clip(max=30)) / np.sqrt(numbers)
        self._sounding = self._score.sounding(self._seconds).astype(np.float32)
        since_stop = self._seconds[:, None] - stops
        self._fading = (np.exp(-since_stop.clip(0, 10) / _DECAY_SECONDS) * (since_stop > 0)).astype(np.float32)

    def _modelled_power(self, frames: slice, notes: np.ndarray) -> np.ndarray:
        return np.asarray(self._gain_powers[frames, notes] @ self._note_powers[notes])

    def textbook_mask(self, frames: slice = slice(None)) -> np.ndarray:
        """The wanted notes' [frame, bin] share of the power that the factorisation explains."""
        wanted = self._modelled_power(frames, self._is_wanted)
        return np.asarray(wanted / (wanted + self._modelled_power(frames, ~self._is_wanted) + self._tiny))

    def _frames_between(self, start: float, stop: float) -> slice:
        """At least one frame."""
        first, last = np.searchsorted(self._seconds, (start, stop)).tolist()
        first = min(first, len(self._seconds) - 1)
        return slice(first, max(last, first + 1))

    def _weight(self, frames: slice, index: int) -> np.ndarray:
        """A note's share among the wanted ones. Where the factorisation gives none of them power, nearness decides."""
        nearness = (self._sounding + self._fading)[frames] * self._is_wanted + np.float32(1e-6) * self._is_wanted
        floors = np.float32(1e-3) * self.power[frames] + self._tiny
        own = np.outer(self._gain_powers[frames, index], self._note_powers[index]) + floors * nearness[:, [index]]
        total = self._modelled_power(frames, self._is_wanted) + floors * nearness.sum(axis=1, keepdims=True)
        return np.asarray(own / total)

    def _grid(self, frames: slice, index: int) -> HarmonicGrid:
        own = self._frames_between(self._score.starts[index], self._score.stops[index])
        held = slice(own.start - frames.start, min(own.stop, frames.stop) - frames.start)
        is_other = np.arange(len(self._is_wanted)) != index
        crowding = self._sounding[frames, is_other] @ self._combs[is_other]
        weights = np.sqrt(np.sqrt(self.power[frames])) / (1 + 4 * crowding)
        return HarmonicGrid(*track_partials(weights, self._score.f0_bins[index], held), self.bins)

    def _phase_agreement(self, frames: slice, grid: HarmonicGrid) -> list[np.ndarray]:
        """The cosine and sine of each cell's phase advance, less that of the note's own partial."""
        spectra = self._spectra[:, frames]
        advance = np.zeros(spectra.shape[1:], np.complex64)
        advance[1:] = (spectra[:, 1:] * spectra[:, :-1].conj()).sum(axis=0)
        expected = np.float32(2 * np.pi / _HOPS_PER_WINDOW) * grid.partial_bins
        cosine, sine = np.cos(expected), np.sin(expected)
        along = grid.pool(advance.real * cosine + advance.imag * sine)
        across = grid.pool(advance.imag * cosine - advance.real * sine)
        length = np.hypot(along, across) + self._tiny
        return [along / length, across / length]

    def _row_features(self, frames: slice, index: int) -> np.ndarray:
        """[frame, row, feature]: the harmonic, the pitch, and the times of this note's edges and of other onsets."""
        score, seconds = self._score, self._seconds[frames, None]
        edges = [(seconds - edge[index]) / scale for edge in (score.starts, score.stops) for scale in _EDGE_SECONDS]
        onsets = np.exp(-np.square((seconds - score.starts) / _EDGE_SECONDS[0]).clip(max=30))
        columns = [
            np.log1p(np.arange(ROWS)) - 2,
            np.log(score.f0_bins[index]) - 3.5,
            *np.tanh(edges),
            np.tanh(onsets[:, ~self._is_wanted].sum(axis=1, keepdims=True)),
            np.tanh(self._sounding[frames, ~self._is_wanted].sum(axis=1, keepdims=True) / 3),
        ]
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def input_for(self, index: int) -> NoteInput:
        """What the network reads for the wanted note at this index."""
        frames = self._frames_between(self._score.starts[index] - LEAD_SECONDS, self._score.stops[index] + TAIL_SECONDS)
        grid = self._grid(frames, index)
        counts = grid.counts.clip(min=1)
        power = grid.pool(self.power[frames])
        share = grid.pool(self.power[frames] * self.textbook_mask(frames)) / (power + self._tiny)
        loudest = (share * power / counts).max() + self._tiny

        def level(cell_power: np.ndarray) -> np.ndarray:
            return np.asarray(np.log10(cell_power / counts / loudest + np.float32(_RANGE)) / 2 + 2)

        is_other = ~self._is_wanted
        cell_features = [
            logit(share.clip(*_MASK_LIMITS)),
            level(power),
            level(grid.pool(self._modelled_power(frames, self._is_wanted))),
            level(grid.pool(self._modelled_power(frames, is_other))),
            *(
                2 * grid.pool(presence[frames, is_other] @ self._combs[is_other]) / counts
                for presence in (self._sounding, self._fading)
            ),
            *self._phase_agreement(frames, grid),
        ]
        is_filled = grid.counts > 0
        parts = [*(feature * is_filled for feature in cell_features), self._row_features(frames, index)]
        return NoteInput(frames, grid, np.concatenate(parts, axis=-1, dtype=np.float32), self._weight(frames, index))
