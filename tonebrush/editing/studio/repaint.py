"""Repaints: new notes take the place of the recorded ones, and are played as those were.

The steps are the same for one note and for a phrase. The melody gives a plan of notes, a timbre source gives a picture
for each, and `held` or `struck` plays the pictures along the recorded performance.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...config import ExpressionProfile, ModelConfig
from ...dsp.melody import Melody
from ...dsp.reverberation import estimate_reverberation
from ...progress import reporting
from ...stages import stage
from .. import threads
from ..pitch_analysis import mono_reader
from ..track import Track, read_padded
from . import held, struck
from .note_plan import ATTACK_SECONDS, PlannedNote
from .note_synthesis import Voice
from .performance import analyse_performance
from .splice import PART_SECONDS, Area, Change, Part

#: Takes planned notes and the seconds that each must last. Gives, for each take, a picture of each note from its start.
TimbreSource = Callable[[Sequence[PlannedNote], Sequence[float]], list[list[np.ndarray]]]
#: Some of an edit's changes, for each take.
Batch = list[list[Change]]

_SILENT_SHARE = 1e-6  # of the sound's highest power


@dataclass(frozen=True)
class Repaint:
    """All that is decided about one area before any sound is made."""

    area: Area
    melody: Melody
    plan: Sequence[PlannedNote]
    voice: Voice
    struck: bool
    own_power: float | None  # the new note's peak power, where the recording has no level to follow


def is_silent(track: Track, area: Area) -> bool:
    """Only the area's first seconds are read, since it is asked about areas that hold no note."""
    levels, step = track.levels, track.rate // 100
    samples = read_padded(track, area.start, min(area.stop, area.start + PART_SECONDS * track.rate), levels.mix.offsets)
    power = np.square(samples).sum(axis=1)
    loudest = np.add.reduceat(power, np.arange(0, len(power), step)).max() / min(step, len(power))
    return bool(loudest <= _SILENT_SHARE * max(levels.loudness) * levels.mix.gain**2)


def prepare(
    config: ModelConfig,
    track: Track,
    area: Area,
    melody: Melody,
    plan: Sequence[PlannedNote],
    expression: ExpressionProfile,
    *,
    struck_notes: bool,
    damped: bool = True,
    mixed: bool = False,
    ignores_level: bool = False,
) -> Repaint:
    """With `ignores_level`, and in silence, the new note has its own attack and envelope."""
    own_power = None
    if plan[0].note is None and (ignores_level or is_silent(track, area)):
        own_power, plan = struck.usual_power(track, area), [replace(plan[0], attack=True)]
    rings_on = len(plan) > 1 or (struck_notes and melody.is_phrase)
    room = threads.run_in_background(
        estimate_reverberation, melody.notes if rings_on else [], mono_reader(track), track.rate
    )
    return Repaint(area, melody, plan, Voice(config, expression, room, mixed, damped), struck_notes, own_power)


def _parts(area: Area, plan: Sequence[PlannedNote]) -> list[Part]:
    """A long area is cut just before attacks where it can be, since the crossfade is least heard there."""
    cuts = []
    for even in (part.hands_on for part in area.parts() if part.hands_on is not None):
        near = [note.start for note in plan if note.attack and abs(note.start - even) < PART_SECONDS * area.rate / 4]
        cuts.append(min(near, key=lambda start: abs(start - even), default=even) - area.rate // 100)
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


def _generators(seeds: Sequence[int], part: Part) -> list[np.random.Generator]:
    return [np.random.default_rng([seed, 3, part.area.start]) for seed in seeds]


def _held_part(repaint: Repaint, track: Track, part: Part, source: TimbreSource, seeds: Sequence[int]) -> Batch:
    plan, voice, melody = _notes_within(repaint.plan, part.area), repaint.voice, repaint.melody
    geometry = voice.config.geometry
    analysed = threads.run_in_background(analyse_performance, geometry, track, part.area, melody, plan, locks=True)
    takes = source(plan, [(note.stop - note.start) / track.rate for note in plan])
    with stage("analysis"):
        performance = analysed.result()

    def play(take: tuple[list[np.ndarray], np.random.Generator]) -> list[Change]:
        pictures, rng = take
        return [part.faded(held.play_held(voice, performance, melody, plan, pictures, repaint.own_power, rng))]

    with stage("synthesis"):
        return threads.parallel_map(play, zip(takes, _generators(seeds, part), strict=True))


def _struck_part(repaint: Repaint, track: Track, part: Part, source: TimbreSource, seeds: Sequence[int]) -> Batch:
    """The part loses its old sound, and gains the notes that start in it, which ring on beyond it."""
    area, voice, melody = repaint.area, repaint.voice, repaint.melody
    first, last = part.takes_over or 0, part.hands_on or area.stop
    plan = [note for note in repaint.plan if first <= note.start < last]
    context = _notes_within(repaint.plan, part.area)
    analysed = threads.run_in_background(
        analyse_performance, voice.config.geometry, track, part.area, melody, context, locks=False
    )
    takes = source(plan, [struck.ring_seconds(voice, note, area)[1] for note in plan]) if plan else [[] for _ in seeds]
    with stage("analysis"):
        performance = analysed.result()
        removal = part.faded(struck.silence_recording(performance))

    def play(take: tuple[list[np.ndarray], np.random.Generator]) -> list[Change]:
        pictures, rng = take
        return [removal, *struck.strike_notes(voice, track, performance, area, plan, pictures, repaint.own_power, rng)]

    with stage("synthesis"):
        return threads.parallel_map(play, zip(takes, _generators(seeds, part), strict=True))


def _returning_part(repaint: Repaint, track: Track, part: Part, source: TimbreSource, seeds: Sequence[int]) -> Batch:
    note, voice = repaint.plan[-1], repaint.voice
    analysed = threads.run_in_background(
        analyse_performance, voice.config.geometry, track, part.area, repaint.melody, [note], locks=True
    )
    takes = source([note], [(note.stop - note.start) / track.rate + part.area.fade])
    with stage("analysis"):
        performance = analysed.result()

    def play(take: tuple[list[np.ndarray], np.random.Generator]) -> list[Change]:
        return [struck.strike_start_of_note(voice, track, performance, note, take[0][0], take[1])]

    with stage("synthesis"):
        return threads.parallel_map(play, zip(takes, _generators(seeds, part), strict=True))


def play(repaints: Sequence[Repaint], track: Track, source: TimbreSource, seeds: Sequence[int]) -> Iterator[Batch]:
    """The changes in order of time."""
    steps = []
    for repaint in repaints:
        area, last = repaint.area, repaint.plan[-1]
        follows = repaint.own_power is None and not repaint.voice.mixed
        if not (repaint.struck and follows and struck.is_cut_short(last, area, repaint.melody)):
            step = _struck_part if repaint.struck else _held_part
            steps += [(step, repaint, part) for part in _parts(area, repaint.plan)]
            continue
        # The earlier notes fade out as the last one's strike fades in.
        attack = ATTACK_SECONDS[not area.full_band]
        if len(repaint.plan) > 1 and (earlier := area.between(0, last.start)):
            whole_notes = replace(repaint, area=replace(earlier, fade=attack), plan=repaint.plan[:-1])
            steps += [(_struck_part, whole_notes, part) for part in _parts(whole_notes.area, whole_notes.plan)]
        steps.append((_returning_part, repaint, Part(area.starting_at(last.start, attack), None, None)))
    for step, repaint, part in reporting("repainting", steps):
        yield step(repaint, track, part, source, seeds)
