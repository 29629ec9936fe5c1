"""What belongs to a note besides its listed seconds: the consonant or attack before it, and its tail."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....dsp.runs import runs
from ....transcription.f0 import FRAME_SECONDS, VOICED_CONFIDENCE
from ....transcription.melody import Melody
from ....transcription.notes import Note
from ...region import Span

_MOST_TONAL_SHARE = 0.6  # of a consonant's power, in narrow peaks
_CONSONANT_DB = -40.0  # from the loudest moment near it; fainter noise is a rest
_NEAR_SECONDS = 1.0
_LONGEST_CONSONANT_SECONDS = 0.25  # in a longer stretch of noise, a consonant must rise above the rest of it
_FLOOR_QUANTILE = 0.2
_OVER_FLOOR_DB = 6.0  # by which sound stands out from the noise of a rest
_INAUDIBLE_DB = -60.0  # from a note's peak, at which its tail has ended
_LONGEST_TAIL_SECONDS = 3.0
_CLOSURE_FRAMES = 4  # of silence, which may lie between a consonant and its vowel


@dataclass(frozen=True)
class Articulation:
    melody: Melody

    @cached_property
    def is_consonant(self) -> np.ndarray:
        """[frame] whether there is audible sound with no pitch. A breath counts too."""
        frames, seconds = self.melody.frames, self.melody.seconds
        is_unvoiced = (frames.confidence < VOICED_CONFIDENCE) & (frames.tonal_share < _MOST_TONAL_SHARE)
        is_consonant = np.zeros(len(frames), bool)
        for first, stop in runs(is_unvoiced):
            level_db = frames.level_db[first:stop]
            near = seconds[first] - _NEAR_SECONDS, seconds[stop - 1] + _NEAR_SECONDS
            least_db = self.melody.peak_db(*near) + _CONSONANT_DB
            if len(level_db) * FRAME_SECONDS > _LONGEST_CONSONANT_SECONDS:
                least_db = max(least_db, float(np.quantile(level_db, _FLOOR_QUANTILE)) + _OVER_FLOOR_DB)
            is_consonant[first:stop] = level_db > least_db
        return is_consonant

    def _frames_between(self, start: float, stop: float) -> np.ndarray:
        return np.arange(*np.searchsorted(self.melody.seconds, (start, stop)))

    def _sounding_frames(self, note: Note, outwards: np.ndarray) -> int:
        """How many of a rest's frames, which are given from the note outwards, are still that note's sound."""
        level_db = self.melody.frames.level_db[outwards]
        if not len(level_db):
            return 0
        quiet_db = max(level_db.min() + _OVER_FLOOR_DB, self.melody.peak_db(note.start, note.stop) + _INAUDIBLE_DB)
        count = int(np.argmax(level_db <= quiet_db))
        for first, stop in runs(self.is_consonant[outwards]):
            if first <= count + _CLOSURE_FRAMES:
                count = max(count, stop)
        return count

    def lead_start(self, note: Note, earliest: float) -> float:
        """The seconds at which a note's consonant or attack starts. The note before it stops at `earliest`."""
        backwards = self._frames_between(max(earliest, note.start - _LONGEST_CONSONANT_SECONDS), note.start)[::-1]
        return max(min(earliest, note.start), note.start - FRAME_SECONDS * self._sounding_frames(note, backwards))

    def sounding_span(self, note: Note, before: Note | None, after: Note | None) -> Span:
        """A note's seconds with its consonants and its tail. One consonant between two notes is the second's."""
        start = self.lead_start(note, before.stop if before else 0.0)
        latest = min(note.stop + _LONGEST_TAIL_SECONDS, self.lead_start(after, note.stop) if after else np.inf)
        count = self._sounding_frames(note, self._frames_between(note.stop, latest))
        return start, min(latest, note.stop + FRAME_SECONDS * count)
