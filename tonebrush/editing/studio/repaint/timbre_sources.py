"""Where a repaint's timbre comes from: the Transformers, another recording, or the sound's codes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ....config import ModelConfig
from ....geometry import SPLIT
from ....sinusoidal.analysis.recorded_note import RecordedNote
from ....sinusoidal.picture import interpolate_picture
from ... import threads
from ...chain import Brush, Chain, Example
from ...codemaps import Codemaps
from ...pitch_analysis import melody_of
from ...track import CachedBlock, Track, Whole
from .. import sampling
from ..notes.note_plan import PlannedNote
from ..sampling import NoteRequest, SampledNote
from . import continuation, timbre_transfer

#: The start of a held note, which is played at its own speed.
ATTACK_SECONDS = 0.4
#: After that it is steady, so half as many columns will do.
SUSTAIN_SPEED = 0.5
#: The most that is sampled of a struck note; by then it has died away.
LONGEST_STRUCK_SECONDS = 12.0
#: Between the seeds of a take's notes, clear of those of windows and attempts.
SEED_STEP = 2**44
_FADING_FRAMES = 4  # at a note's end, which are not worth a column and may repeat the last frame
_EXAMPLE_SECONDS = 6  # to either side of a long example's loudest second
_SPARE_FRAMES = 8  # of an example's picture, for the crossfade into the next note

#: For each take, a [channel, bin, frame] picture of each note from its start.
Pictures = list[list[np.ndarray]]
#: Gives the pictures for planned notes, which must each last so many seconds.
TimbreSource = Callable[[Sequence[PlannedNote], Sequence[float]], Pictures]
_Timbre = tuple[int, bool]  # a pitch, and whether the note has an attack


@dataclass
class SampledTimbres:
    """Notes from the Transformers, all by one player in each take.

    Notes of one pitch and articulation share a picture, which each plays along its own f0 curve and
    level. So a long recording needs few more samples than a short one.
    """

    chain: Chain
    track: Track
    maps: Codemaps
    brush: Brush
    seeds: Sequence[int]
    middle_pitch: int  # of all that will be asked for, by which the players are chosen
    _notes: dict[_Timbre, list[SampledNote]] = field(default_factory=dict)  # for each take

    def _places(self, planned: PlannedNote, seconds: float) -> np.ndarray:
        """[frame]: the frame of the sampled note that is played there."""
        frame_seconds = self.chain.geometry.frame_seconds
        struck = self.chain.config.expression(self.brush.instrument).struck
        seconds = min(seconds, LONGEST_STRUCK_SECONDS) if struck else seconds
        frames = np.arange(math.ceil(seconds / frame_seconds) + 2, dtype=float)
        if struck:
            return frames
        attack_frames = planned.attack * ATTACK_SECONDS / frame_seconds
        sustain_frames = np.maximum(frames - attack_frames, 0)
        return np.asarray(np.minimum(frames, attack_frames) + SUSTAIN_SPEED * sustain_frames)

    def _sample(self, columns: dict[_Timbre, int], first: PlannedNote) -> None:
        """Sample so many top columns of each timbre, for every take."""
        chain, brush, takes = self.chain, self.brush, len(self.seeds)
        players = [sampling.player_for(chain, brush, self.middle_pitch, seed) for seed in self.seeds]
        requests = []
        for number, ((pitch, attack), count) in enumerate(columns.items(), len(self._notes)):
            context = None
            if (pitch, attack) == (first.pitch, first.attack):
                context = continuation.context_of(chain, self.track, self.maps, first, brush.instrument)
            requests += [
                NoteRequest(pitch, count, seed + SEED_STEP * number, player, attack, context=context)
                for seed, player in zip(self.seeds, players, strict=True)
            ]
        notes = threads.in_two_halves(partial(sampling.sample_notes, chain, brush), requests)
        for index, timbre in enumerate(columns):
            self._notes[timbre] = notes[index * takes : (index + 1) * takes]

    def __call__(self, plan: Sequence[PlannedNote], seconds: Sequence[float]) -> Pictures:
        width = self.chain.geometry.cell_frames("top")
        places = [self._places(note, length) for note, length in zip(plan, seconds, strict=True)]
        timbres = [(note.pitch, note.attack) for note in plan]
        needed: dict[_Timbre, int] = {}
        for timbre, own in zip(timbres, places, strict=True):
            columns = max(0, int(own[-1]) - _FADING_FRAMES) // width + 1
            if timbre not in self._notes or self._notes[timbre][0].picture.shape[2] < columns * width:
                needed[timbre] = max(needed.get(timbre, 0), columns)
        if needed:
            self._sample(needed, plan[0])
        notes = list(zip(timbres, places, strict=True))
        return [
            [interpolate_picture(self._notes[timbre][take].picture, own) for timbre, own in notes]
            for take in range(len(self.seeds))
        ]

    def kept_codes(self, last: PlannedNote, take: int) -> dict[CachedBlock, bytes]:
        """What a later repaint needs to go on from the `last` note, once that has been played."""
        if not (notes := self._notes.get((last.pitch, last.attack))):
            return {}
        return continuation.context_for_next(self.chain, self.track, last, self.brush.instrument, notes[take])


def example_note(config: ModelConfig, example: Example) -> RecordedNote:
    """Analyse an example. Of a long sound or a phrase, one note near its loudest second is taken."""
    track, pitch = example.track, example.pitch
    loudest = int(np.argmax(track.levels.loudness))
    start = max(0.0, loudest - _EXAMPLE_SECONDS)
    stop = min(track.frames / track.rate, loudest + _EXAMPLE_SECONDS)
    melody = melody_of(track, start, stop)
    if melody.is_phrase:
        note = max(melody.notes, key=lambda note: melody.energy(note.start, note.stop))
        start, stop, pitch = note.start, note.stop, round(note.midi)
    clip = track.read(round(start * track.rate), round(stop * track.rate))
    return timbre_transfer.analyse_example(config, Example(Whole(clip, track.levels), pitch))


@dataclass(frozen=True)
class ExampleTimbres:
    """Another recording's note, moved to each pitch."""

    config: ModelConfig
    example: RecordedNote
    seeds: Sequence[int]

    def _picture(self, note: PlannedNote, seconds: float, seed: int) -> np.ndarray:
        config, example = self.config, self.example
        frames = math.ceil(seconds / config.geometry.frame_seconds) + _SPARE_FRAMES
        return timbre_transfer.picture_like(config, example, note.pitch, frames, note.attack, seed)

    def __call__(self, plan: Sequence[PlannedNote], seconds: Sequence[float]) -> Pictures:
        notes = list(enumerate(zip(plan, seconds, strict=True)))
        return [[self._picture(*note, seed + index * SEED_STEP) for index, note in notes] for seed in self.seeds]


@dataclass(frozen=True)
class CodedTimbres:
    """Each take's own codes under the notes."""

    chain: Chain
    takes: Sequence[Codemaps]
    rate: int  # the track's

    def __call__(self, plan: Sequence[PlannedNote], seconds: Sequence[float]) -> Pictures:
        frame_seconds = self.chain.geometry.frame_seconds
        width = self.chain.geometry.cell_frames("bottom")
        starts = [note.start / self.rate / frame_seconds for note in plan]
        last_frame = int(plan[-1].stop / self.rate / frame_seconds)
        first = int(starts[0]) // width
        stop = min(last_frame // width + 1, SPLIT * self.takes[0].columns)
        places = [
            start - first * width + np.arange(math.ceil(length / frame_seconds) + 1)
            for start, length in zip(starts, seconds, strict=True)
        ]
        pictures = self.chain.decode(self.takes, first, stop)
        return [[interpolate_picture(picture, own) for own in places] for picture in pictures]
