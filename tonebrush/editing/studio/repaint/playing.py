"""Repaints: new notes take the place of the recorded ones, and are played as those were.

The steps are the same for one note and for a phrase. The melody gives a plan of notes, a timbre
source gives a picture for each, and `held` or `struck` plays them along the recorded performance.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace

import numpy as np

from ....process.progress import reporting
from ....process.stages import stage
from ....transcription.melody import Melody
from ....transcription.reverberation import estimate_reverberation
from ... import threads
from ...pitch_analysis import mono_reader
from ...track import Track, read_padded
from ..notes.note_plan import PlannedNote, attack_seconds
from ..splice import PART_SECONDS, Area, Batch, Change, Part
from . import held, struck
from .note_synthesis import Voice
from .performance import Performance, analyse_performance, usual_power
from .timbre_sources import Pictures, TimbreSource

_SILENT_SHARE = 1e-6  # of the sound's highest power
_LEVEL_SECONDS = 0.01  # over which power is taken, to tell whether an area is silent
_CUT_LEAD_SECONDS = 0.01  # before an attack, so that the crossfade between two parts is over by then


@dataclass(frozen=True)
class Repaint:
    """All that is decided about one area before any sound is made."""

    area: Area
    melody: Melody
    plan: Sequence[PlannedNote]
    voice: Voice
    own_power: float | None  # the new note's peak power, where the recording has no level to follow


@dataclass(frozen=True)
class _Step:
    """One part of a repaint, with all that is needed to play it."""

    repaint: Repaint
    part: Part
    track: Track
    source: TimbreSource
    seeds: Sequence[int]

    def start_analysis(self, plan: Sequence[PlannedNote], *, locks: bool) -> Future[Performance]:
        """The recording is analysed while the networks run."""
        voice = self.repaint.voice
        arguments = voice.config.geometry, self.track, self.part.area, self.repaint.melody, plan
        return threads.run_in_background(
            analyse_performance, *arguments, locks=locks, keeps_consonants=voice.keeps_consonants
        )

    def play_takes(
        self,
        analysis: Future[Performance],
        takes: Pictures,
        play: Callable[[Performance, list[np.ndarray], np.random.Generator], list[Change]],
    ) -> Batch:
        """Call `play` with each take's pictures and its own random generator."""
        with stage("analysis"):
            performance = analysis.result()
        generators = [np.random.default_rng([seed, 3, self.part.area.start]) for seed in self.seeds]
        pairs = zip(takes, generators, strict=True)
        with stage("synthesis"):
            return threads.parallel_map(lambda pair: play(performance, *pair), pairs)


def _is_silent(track: Track, area: Area) -> bool:
    """Only the area's first seconds are read, since it is asked about areas that hold no note."""
    levels = track.levels
    stop = min(area.stop, area.start + PART_SECONDS * track.rate)
    power = np.square(read_padded(track, area.start, stop, levels.mix.offsets)).sum(axis=1)
    step = min(round(_LEVEL_SECONDS * track.rate), len(power))
    loudest = np.add.reduceat(power, np.arange(0, len(power), step)).max() / step
    return bool(loudest <= _SILENT_SHARE * max(levels.loudness) * levels.mix.gain**2)


def prepare(
    voice: Voice,
    track: Track,
    area: Area,
    melody: Melody,
    plan: Sequence[PlannedNote],
    *,
    ignores_level: bool = False,
) -> Repaint:
    """With `ignores_level`, and in silence, the new note has its own attack and envelope."""
    own_power = None
    if plan[0].note is None and (ignores_level or _is_silent(track, area)):
        own_power = usual_power(track, *area.seconds)
        plan = [replace(plan[0], attack=True)]
    if voice.reverberates and (len(plan) > 1 or (voice.struck and melody.is_phrase)):
        read = mono_reader(track)
        room = threads.run_in_background(estimate_reverberation, melody.notes, read, track.rate)
        voice = replace(voice, room_estimate=room)
    return Repaint(area, melody, plan, voice, own_power)


def _cut_into_parts(area: Area, plan: Sequence[PlannedNote]) -> list[Part]:
    """A long area is cut just before attacks where it can be, since a crossfade is least heard there."""
    attacks = [note.start for note in plan if note.attack]
    cuts = []
    for even_cut in (part.hands_on for part in area.parts() if part.hands_on is not None):
        nearest = min(attacks, key=lambda start: abs(start - even_cut), default=even_cut)
        is_near = abs(nearest - even_cut) < PART_SECONDS * area.rate / 4
        cuts.append((nearest if is_near else even_cut) - round(_CUT_LEAD_SECONDS * area.rate))
    return area.parts(cuts)


def _notes_within(plan: Sequence[PlannedNote], area: Area) -> list[PlannedNote]:
    return [
        replace(
            note,
            start=max(note.start, area.start),
            stop=min(note.stop, area.stop),
            attack=note.attack and note.start >= area.start,
        )
        for note in plan
        if note.start < area.stop and note.stop > area.start
    ]


def _play_held_part(step: _Step) -> Batch:
    repaint, part = step.repaint, step.part
    plan = _notes_within(repaint.plan, part.area)
    analysis = step.start_analysis(plan, locks=True)
    takes = step.source(plan, [(note.stop - note.start) / part.area.rate for note in plan])

    def play(performance: Performance, pictures: list[np.ndarray], rng: np.random.Generator) -> list[Change]:
        line = held.Line(repaint.voice, performance, repaint.melody, plan, repaint.own_power)
        return [part.faded(held.play_held(line, pictures, rng))]

    return step.play_takes(analysis, takes, play)


def _play_struck_part(step: _Step) -> Batch:
    """The part loses its old sound, and gains the notes that start in it, which ring on beyond it."""
    repaint, part = step.repaint, step.part
    area, voice = repaint.area, repaint.voice
    first, last = part.takes_over or 0, part.hands_on or area.stop
    plan = [note for note in repaint.plan if first <= note.start < last]
    analysis = step.start_analysis(_notes_within(repaint.plan, part.area), locks=False)
    seconds = [struck.ring_seconds(voice, note, area)[1] for note in plan]
    takes = step.source(plan, seconds) if plan else [[] for _ in step.seeds]
    with stage("analysis"):
        removal = part.faded(struck.silence_recording(analysis.result()))

    def play(performance: Performance, pictures: list[np.ndarray], rng: np.random.Generator) -> list[Change]:
        track, own_power = step.track, repaint.own_power
        notes = struck.strike_notes(voice, track, performance, area, plan, pictures, own_power, rng)
        return [removal, *notes]

    return step.play_takes(analysis, takes, play)


def _play_ducked_part(step: _Step) -> Batch:
    """A strike on the start of the last note, beneath which the recording comes back."""
    note, voice, area = step.repaint.plan[-1], step.repaint.voice, step.part.area
    analysis = step.start_analysis([note], locks=True)
    takes = step.source([note], [(note.stop - note.start) / area.rate + area.fade])

    def play(performance: Performance, pictures: list[np.ndarray], rng: np.random.Generator) -> list[Change]:
        return [struck.strike_start_of_note(voice, step.track, performance, note, pictures[0], rng)]

    return step.play_takes(analysis, takes, play)


def _plan_parts(repaint: Repaint) -> list[tuple[Callable[[_Step], Batch], Repaint, Part]]:
    """The parts of a repaint in order of time, each with the function that plays it."""
    area, voice, last = repaint.area, repaint.voice, repaint.plan[-1]
    may_duck = voice.struck and repaint.own_power is None and not voice.mixed
    if not (may_duck and struck.is_cut_short(last, area, repaint.melody)):
        play_part = _play_struck_part if voice.struck else _play_held_part
        return [(play_part, repaint, part) for part in _cut_into_parts(area, repaint.plan)]
    attack = attack_seconds(area)
    ducked = _play_ducked_part, repaint, Part(area.starting_at(last.start, attack), None, None)
    if len(repaint.plan) == 1 or not (earlier := area.between(0, last.start)):
        return [ducked]
    # The earlier notes fade out as the last one's strike fades in.
    whole_notes = replace(repaint, area=replace(earlier, fade=attack), plan=repaint.plan[:-1])
    parts = _cut_into_parts(whole_notes.area, whole_notes.plan)
    return [*((_play_struck_part, whole_notes, part) for part in parts), ducked]


def play(
    repaints: Sequence[Repaint],
    track: Track,
    source: TimbreSource,
    seeds: Sequence[int],
) -> Iterator[Batch]:
    """The changes in order of time."""
    parts = [part for repaint in repaints for part in _plan_parts(repaint)]
    for play_part, repaint, part in reporting("repainting", parts):
        yield play_part(_Step(repaint, part, track, source, seeds))
