"""Where a repaint's timbre comes from: the Transformers, another recording, or codes on the sound's own grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...config import ModelConfig
from ...geometry import SPLIT
from ...jobs import Encode
from ...sinusoidal.analysis.recorded_note import RecordedNote
from ...sinusoidal.picture import interpolate_picture, to_picture
from .. import threads
from ..chain import Brush, Chain
from ..codemaps import UNLABELLED, Codemaps
from ..track import Track
from . import encoding, sampling, timbre_transfer
from .note_plan import PlannedNote

_ATTACK_SECONDS = 0.6  # of a held note, which are played at their own speed
_SUSTAIN_SPEED = 0.5  # after that it is steady and follows the recording's level, so half as many columns will do
_LONGEST_STRUCK_SECONDS = 12.0  # that are sampled; by then a note has died away
_LATE_START_SECONDS = (
    0.1  # into the columns before a repaint, by which a note must have started for them to be its context
)
_SEED_STEP = 2**44  # between the seeds of one take's notes, clear of those of windows and of further attempts

_Timbre = tuple[int, bool]  # a pitch, and whether the note has an attack


@dataclass
class SampledTimbres:
    """Notes from the Transformers, all by one player in each take.

    Notes of one pitch and articulation share a picture, which each plays along its own f0 curve and level. So a long
    recording needs few more samples than a short one.
    """

    chain: Chain
    track: Track
    maps: Codemaps
    brush: Brush
    seeds: Sequence[int]
    middle_pitch: int  # of all that will be asked for, by which the players are chosen
    _pictures: dict[_Timbre, list[np.ndarray]] = field(default_factory=dict)

    def _places(self, planned: PlannedNote, seconds: float) -> np.ndarray:
        """[frame]: the frame of the sampled note that is played there."""
        frame_seconds = self.chain.geometry.frame_seconds
        if self.chain.config.expression(self.brush.instrument).struck:
            return np.arange(math.ceil(min(seconds, _LONGEST_STRUCK_SECONDS) / frame_seconds) + 2, dtype=float)
        frames, attack = (
            np.arange(math.ceil(seconds / frame_seconds) + 2),
            planned.attack * _ATTACK_SECONDS / frame_seconds,
        )
        return np.asarray(np.minimum(frames, attack) + _SUSTAIN_SPEED * np.maximum(frames - attack, 0))

    def _context(self, planned: PlannedNote) -> Codemaps | None:
        """The columns before a note that is taken up in its sustain, if they hold the same instrument and pitch."""
        chain, geometry, count = self.chain, self.chain.geometry, sampling.CONTEXT_COLUMNS
        first = int(planned.start / self.track.rate / geometry.column_seconds("top")) - count
        if planned.attack or not planned.note or first < 0:
            return None
        if planned.note.start > first * geometry.column_seconds("top") + _LATE_START_SECONDS:
            return None
        instruments, pitches = (labels[:, first : first + count] for labels in self.maps.top[1:])
        has_pitch = np.where(pitches == UNLABELLED, not planned.shift, pitches == planned.pitch)
        if not (has_pitch & (instruments == self.brush.instrument)).all():
            return None
        # Only these columns are encoded, which takes half as long as giving them their stored codes would.
        width, context = geometry.cell_frames("top"), chain.blank(count, self.brush.instrument, planned.pitch)
        start = geometry.sample_of(first * width, self.track.rate)
        tone = encoding.analyse_frames(geometry, self.track, None, start, count * width, planned.pitch)
        picture = to_picture(chain.config.spectrogram, tone, self.track.levels.mix.gain)
        return context.with_codes(*chain.encode_all([Encode(picture, pitch=context.bottom.pitch)])[0])

    def __call__(self, plan: Sequence[PlannedNote], seconds: Sequence[float]) -> list[list[np.ndarray]]:
        width = self.chain.geometry.cell_frames("top")
        places = [self._places(planned, length) for planned, length in zip(plan, seconds, strict=True)]
        needed: dict[_Timbre, int] = {}
        for planned, own in zip(plan, places, strict=True):
            timbre, columns = (planned.pitch, planned.attack), int(own[-1]) // width + 1
            if timbre not in self._pictures or self._pictures[timbre][0].shape[2] < columns * width:
                needed[timbre] = max(needed.get(timbre, 0), columns)

        first_timbre = plan[0].pitch, plan[0].attack
        context = self._context(plan[0]) if first_timbre in needed else None
        players = [sampling.player_for(self.chain, self.brush, self.middle_pitch, seed) for seed in self.seeds]
        requests = [
            sampling.NoteRequest(
                pitch,
                columns,
                seed + _SEED_STEP * (len(self._pictures) + index),
                player,
                from_onset=attack,
                context=context if (pitch, attack) == first_timbre else None,
            )
            for index, ((pitch, attack), columns) in enumerate(needed.items())
            for seed, player in zip(self.seeds, players, strict=True)
        ]
        sampled = (
            threads.in_two_halves(partial(sampling.sample_notes, self.chain, self.brush), requests) if requests else []
        )
        takes = len(self.seeds)
        self._pictures |= {timbre: sampled[index * takes :][:takes] for index, timbre in enumerate(needed)}
        return [
            [
                interpolate_picture(self._pictures[note.pitch, note.attack][take], own)
                for note, own in zip(plan, places, strict=True)
            ]
            for take in range(takes)
        ]


@dataclass(frozen=True)
class ExampleTimbres:
    """Another recording's note, moved to each pitch."""

    config: ModelConfig
    example: RecordedNote
    seeds: Sequence[int]

    def __call__(self, plan: Sequence[PlannedNote], seconds: Sequence[float]) -> list[list[np.ndarray]]:
        counts = [math.ceil(length / self.config.geometry.frame_seconds) + 8 for length in seconds]
        return [
            [
                timbre_transfer.picture_like(
                    self.config, self.example, note.pitch, frames, note.attack, seed + index * _SEED_STEP
                )
                for index, (note, frames) in enumerate(zip(plan, counts, strict=True))
            ]
            for seed in self.seeds
        ]


@dataclass(frozen=True)
class CodedTimbres:
    """Each take's own codes under the notes."""

    chain: Chain
    takes: Sequence[Codemaps]
    rate: int  # the track's

    def __call__(self, plan: Sequence[PlannedNote], seconds: Sequence[float]) -> list[list[np.ndarray]]:
        geometry = self.chain.geometry
        frames = np.array([plan[0].start, plan[-1].stop]) / self.rate / geometry.frame_seconds
        width, columns = geometry.cell_frames("bottom"), SPLIT * self.takes[0].columns
        first, stop = int(frames[0]) // width, min(int(frames[1]) // width + 1, columns)
        places = [
            note.start / self.rate / geometry.frame_seconds
            - first * width
            + np.arange(math.ceil(length / geometry.frame_seconds) + 1)
            for note, length in zip(plan, seconds, strict=True)
        ]
        return [
            [interpolate_picture(picture, own) for own in places]
            for picture in self.chain.decode(self.takes, first, stop)
        ]
