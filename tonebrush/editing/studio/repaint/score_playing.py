"""Playing any number of given notes with the model's instruments, a block at a time.

All notes of one instrument and pitch share a picture, so a long score needs few more calls to the
networks than a short one.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....audio.clip import fit
from ....config import ModelConfig
from ....dsp.stereo import StereoImage
from ....instruments import is_damped
from ....process.progress import reporting
from ....process.stages import stage
from ....sinusoidal.analysis.recorded_note import RecordedNote
from ... import threads
from ...chain import Chain
from .. import sampling
from ..sampling import NoteRequest
from .note_synthesis import Voice
from .score import ScorePart, join_slurs
from .score_notes import Segment, Slur, Timbre, play_segment
from .timbre_sources import SEED_STEP
from .timbre_transfer import picture_like

_BLOCK_SECONDS = 4  # between two reports of progress
_BATCH_SEGMENTS = 32  # whose timbres are sampled together
_MOST_PICTURE_BYTES = 192 * 2**20  # beyond this, those that were used longest ago are dropped

#: Gives a picture of each timbre from its attack, of at least so many seconds.
PictureMaker = Callable[[Mapping[Timbre, float]], dict[Timbre, np.ndarray]]
#: Gives a segment's [sample, channel] audio, from its timbre's picture.
Synthesiser = Callable[[Segment, np.ndarray], np.ndarray]


def sample_pictures(chain: Chain, seed: int, seconds: Mapping[Timbre, float]) -> dict[Timbre, np.ndarray]:
    """A `PictureMaker` that asks the networks, with one batch for each instrument."""
    pictures: dict[Timbre, np.ndarray] = {}
    for brush in dict.fromkeys(timbre.brush for timbre in seconds):
        timbres = [timbre for timbre in seconds if timbre.brush == brush]
        requests = []
        for timbre in timbres:
            columns = math.ceil(seconds[timbre] / chain.geometry.column_seconds("top"))
            requests.append(NoteRequest(timbre.pitch, columns, seed + SEED_STEP * timbre.pitch, timbre.player))
        notes = threads.in_two_halves(partial(sampling.sample_notes, chain, brush), requests)
        pictures |= {timbre: note.picture for timbre, note in zip(timbres, notes, strict=True)}
    return pictures


def example_pictures(
    config: ModelConfig, example: RecordedNote, seed: int, seconds: Mapping[Timbre, float]
) -> dict[Timbre, np.ndarray]:
    """A `PictureMaker` that moves another recording's note to each pitch."""
    frames = {timbre: math.ceil(own / config.geometry.frame_seconds) for timbre, own in seconds.items()}
    return {timbre: picture_like(config, example, timbre.pitch, frames[timbre], True, seed) for timbre in seconds}


class Mixdown:
    """The sum of some slurs, which are synthesised as it is read. It keeps only what has not been read yet."""

    def __init__(self, slurs: Sequence[Slur], channels: int, make_pictures: PictureMaker, play: Synthesiser) -> None:
        segments = [segment for slur in slurs for segment in slur.segments()]
        self._waiting = deque(sorted(segments, key=lambda segment: segment.start))
        self._make_pictures = make_pictures
        self._play = play
        self._pictures: dict[Timbre, np.ndarray] = {}  # in the order of their last use
        self._seconds: dict[Timbre, float] = defaultdict(float)
        for segment in segments:
            self._seconds[segment.timbre] = max(self._seconds[segment.timbre], segment.picture_seconds)
        self._samples = np.zeros((0, channels), np.float32)
        self._origin = 0  # the first of those
        #: The sample on which the last segment starts.
        self.last_start = self._waiting[-1].start if segments else 0
        #: The sample by which all that has been synthesised is over.
        self.stop = 0

    def _pictures_for(self, segments: Sequence[Segment]) -> dict[Timbre, np.ndarray]:
        timbres = dict.fromkeys(segment.timbre for segment in segments)
        pictures = {timbre: self._pictures.pop(timbre) for timbre in timbres if timbre in self._pictures}
        pictures |= self._make_pictures({timbre: self._seconds[timbre] for timbre in timbres if timbre not in pictures})
        self._pictures |= pictures
        while sum(picture.nbytes for picture in self._pictures.values()) > _MOST_PICTURE_BYTES:
            del self._pictures[next(iter(self._pictures))]
        return pictures

    def _add(self, start: int, samples: np.ndarray) -> None:
        stop = start + len(samples)
        self.stop = max(self.stop, stop)
        if stop - self._origin > len(self._samples):
            self._samples = fit(self._samples, 2 * (stop - self._origin))  # doubled, so that it is seldom copied
        skipped = max(0, self._origin - start)
        self._samples[start + skipped - self._origin :][: len(samples[skipped:])] += samples[skipped:]

    def read(self, start: int, stop: int) -> np.ndarray:
        """[sample, channel] audio. No later call may start before this one."""
        self._samples = self._samples[max(0, start - self._origin) :]
        self._origin = start
        while self._waiting and self._waiting[0].start < stop:
            batch: list[Segment] = []
            while self._waiting and self._waiting[0].start < stop and len(batch) < _BATCH_SEGMENTS:
                batch.append(self._waiting.popleft())
            pictures = self._pictures_for(batch)
            with stage("synthesis"):
                for segment in batch:
                    self._add(segment.start, self._play(segment, pictures[segment.timbre]))
        return fit(self._samples, stop - start).copy()


def _slurs_of(chain: Chain, part: ScorePart, seed: int, number: int) -> list[Slur]:
    config, instrument = chain.config, part.brush.instrument
    profile = config.expression(instrument)
    voice = Voice(
        config,
        profile,
        struck=profile.struck,
        damped=is_damped(config, instrument),
        own_expression=part.expression,
    )
    brush = replace(part.brush, pitch=0, velocity=None)
    player = sampling.player_for(chain, brush, round(float(np.median([note.midi for note in part.notes]))), seed)
    groups = [[note] for note in part.notes] if voice.struck else join_slurs(part.notes)
    rate = chain.geometry.rate
    return [Slur(voice, brush, player, notes, rate, (seed, number, index)) for index, notes in enumerate(groups)]


def _play_panned(mono: StereoImage, segment: Segment, picture: np.ndarray) -> np.ndarray:
    """A segment in stereo, with its note's gain and pan. The power is the same at every pan."""
    samples, note = play_segment(segment, picture, mono), segment.note
    seconds = (segment.start + np.arange(len(samples))) / segment.slur.rate
    if note.gain:
        samples *= note.gain.at(seconds).astype(np.float32)[:, None]
    pan = note.pan.at(seconds).astype(np.float32) if note.pan else np.zeros(1, np.float32)
    angles = np.stack([1 - pan, 1 + pan]) * np.float32(np.pi / 4)
    return np.asarray((samples.T * np.sin(angles)).T)


def play_score(chain: Chain, parts: Sequence[ScorePart], seed: int) -> Iterator[np.ndarray]:
    """Consecutive [sample, 2] blocks at the model's rate, from second 0 until the last note has died away.

    They are not limited, so many loud notes together pass full scale.
    """
    rate = chain.geometry.rate
    slurs = [slur for number, part in enumerate(parts) if part.notes for slur in _slurs_of(chain, part, seed, number)]
    mono = StereoImage.of([], np.ones(1), rate)
    mixdown = Mixdown(slurs, 2, partial(sample_pictures, chain, seed), partial(_play_panned, mono))
    starts = range(0, mixdown.last_start + 1, _BLOCK_SECONDS * rate)
    for start in reporting("playing notes", starts):
        block = mixdown.read(start, start + starts.step)
        yield mixdown.read(start, mixdown.stop) if start == starts[-1] else block
