"""Editing some notes of a mix: separate them, edit their sound, and add the rest back.

The separated sound is a `Track` on the mix's timeline, so any edit can be made of it. That edit's
changes are then added to the mix, which leaves all else in it as it was.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ....audio.clip import Clip, Depth
from ....dsp.runs import merged
from ....dsp.windows import raised_cosine
from ....process.progress import reporting
from ....process.stages import stage
from ....separation.note_features import LEAD_SECONDS
from ....separation.notes import CONTEXT_SECONDS, separate_notes
from ....transcription.melody import NEIGHBOURHOOD_SECONDS
from ....transcription.notes import Note
from ...codemaps import UNLABELLED
from ...edits import Outcome, Target
from ...note_changes import NoteChanges
from ...note_list import other_notes
from ...region import Span, times
from ...stored_notes import StoredNotes, extent
from ...track import Analyser, CachedBlock, Levels, Patched, Track, local_offsets, read_padded
from ..mixing import Mixer
from ..outcomes import Edit, make_outcomes, with_labels
from ..splice import PART_SECONDS, Batch, Change, areas
from . import accompaniment
from .note_plan import SNAP_SECONDS

_ATTACK_SECONDS = 0.06  # before a note's listed start, in which its attack may begin
_CROSSFADE_SECONDS = 0.1  # from one separated part of a long passage to the next
_KEPT_PARTS = 3  # an edit of one part also reads a little of the two beside it
_EARLIEST_CHANGE_SECONDS = 3.0  # before its selection, which the longest fade and a moved edge stay within


def _sounding_spans(notes: Sequence[Note], seconds: float) -> list[Span]:
    """The times in which these notes may sound, with their attacks and tails, in a track of so many seconds."""
    return merged((max(0.0, note.start - _ATTACK_SECONDS), min(seconds, note.stop + CONTEXT_SECONDS)) for note in notes)


def _in_excerpt(notes: Sequence[Note], start: float, stop: float) -> list[Note]:
    """The notes that sound or ring on between these seconds, with their times counted from the first."""
    heard = [note for note in notes if note.start < stop and note.stop + CONTEXT_SECONDS > start]
    return [replace(note, start=note.start - start, stop=note.stop - start) for note in heard]


class Separated:
    """A track that holds only some notes of a mix. It is separated in parts, as they are read."""

    def __init__(self, mix: Track, notes: Sequence[Note]) -> None:
        self._mix = mix
        self.notes = sorted(notes, key=lambda note: note.start)
        #: The seconds outside which it is silent.
        self.spans = _sounding_spans(notes, mix.frames / mix.rate)
        self.seconds = self.spans[0][0], self.spans[-1][1]
        self._stored_notes = StoredNotes.of(self.notes)
        self._others = other_notes(mix, notes, self.seconds[0] - CONTEXT_SECONDS, self.seconds[1])
        self._parts = [part for span in self.spans for part in self._cut_into_parts(span)]
        self._separated: dict[tuple[int, int], np.ndarray] = {}

    @property
    def rate(self) -> int:
        return self._mix.rate

    @property
    def frames(self) -> int:
        return self._mix.frames

    @property
    def depth(self) -> Depth:
        return "FLOAT"

    @property
    def levels(self) -> Levels:
        """The mix's, whose DC offset stays with the rest."""
        levels = self._mix.levels
        return replace(levels, mix=replace(levels.mix, offsets=0 * levels.mix.offsets))

    def stored_notes(self, start: float, stop: float) -> StoredNotes:
        return self._stored_notes

    def cached(self, blocks: Sequence[CachedBlock], analyse: Analyser) -> list[bytes]:
        """Nothing is stored, but all blocks of silence share one analysis."""
        sounding = [block for block in blocks if self._parts_between(block.start, block.stop)]
        silent = [block for block in blocks if block not in sounding][:1]
        results = dict(zip(sounding + silent, analyse(sounding + silent), strict=True))
        return [results[block if block in results else silent[0]] for block in blocks]

    def read(self, start: int, stop: int) -> Clip:
        samples = np.zeros((min(stop, self.frames) - start, len(self._mix.levels.mix.pan)), np.float32)
        for part_start, part_stop in self._parts_between(start, stop):
            first, last = max(start, part_start), min(stop, part_stop)
            own = self._sound_of((part_start, part_stop))
            samples[first - start : last - start] += own[first - part_start : last - part_start]
        return Clip(samples, self.rate, self.depth)

    def _cut_into_parts(self, span: Span) -> list[tuple[int, int]]:
        """The samples of each part of a span. Each overlaps the next by a crossfade."""
        start, stop = (round(seconds * self.rate) for seconds in span)
        count = max(1, round((stop - start) / self.rate / PART_SECONDS))
        edges = np.linspace(start, stop, count + 1).astype(int).tolist()
        crossfade = round(_CROSSFADE_SECONDS * self.rate)
        return [(first, min(stop, last + crossfade)) for first, last in pairwise(edges)]

    def _parts_between(self, start: int, stop: int) -> list[tuple[int, int]]:
        return [(first, last) for first, last in self._parts if first < stop and last > start]

    def _sound_of(self, part: tuple[int, int]) -> np.ndarray:
        if (samples := self._separated.get(part)) is None:
            samples = self._separate(*part) * self._crossfades(*part)
            self._separated = dict([*self._separated.items(), (part, samples)][-_KEPT_PARTS:])
        return samples

    def _crossfades(self, start: int, stop: int) -> np.ndarray:
        """[sample, 1] gains of a part, which add up to 1 with those of the parts that it overlaps."""
        gains = np.ones((stop - start, 1), np.float32)
        for other_start, other_stop in self._parts_between(start, stop):
            if other_start < start:
                gains[: other_stop - start, 0] = raised_cosine(np.linspace(0, 1, other_stop - start))
            elif other_start > start:
                gains[other_start - start :, 0] = raised_cosine(np.linspace(1, 0, stop - other_start))
        return gains

    def _separate(self, start: int, stop: int) -> np.ndarray:
        """The notes' [sample, channel] sound between these samples."""
        margin = round(LEAD_SECONDS * self.rate)
        samples = read_padded(self._mix, start - margin, stop + margin, local_offsets(self._mix, start, stop))
        seconds = (start - margin) / self.rate, (stop + margin) / self.rate
        wanted, others = _in_excerpt(self.notes, *seconds), _in_excerpt(self._others, *seconds)
        with stage("separation"):
            sound = separate_notes(samples.T, self.rate, wanted, others)
        return np.asarray(sound.T[margin:-margin])


def notes_alone(track: Track, notes: Sequence[Note]) -> tuple[int, Clip]:
    """The sound of these notes as an edit would take it out of the mix, and the sample on which it starts."""
    separated = Separated(track, notes)
    start, stop = (round(seconds * track.rate) for seconds in separated.seconds)
    return start, separated.read(start, stop)


def lines(notes: Sequence[Note]) -> list[list[Note]]:
    """The notes in runs, in each of which one follows straight on from another. No run is much longer than a part."""
    runs: list[list[Note]] = []
    for note in sorted(notes, key=lambda note: note.start):
        leading = [
            run
            for run in runs
            if abs(run[-1].stop - note.start) <= SNAP_SECONDS and note.start - run[0].start < PART_SECONDS
        ]
        if leading:
            min(leading, key=lambda run: abs(run[-1].midi - note.midi)).append(note)
        else:
            runs.append([note])
    return runs


def has_all_channels(target: Target) -> bool:
    return len(target.selection.channels) in (0, len(target.track.levels.mix.pan))


def with_spans(target: Target, spans: Sequence[Span]) -> Target:
    """The target with all bands of these seconds selected in place of its own."""
    selection = times(target.chain.config, target.seconds, merged(spans))
    return replace(target, selection=replace(selection, channels=target.selection.channels))


def _edited_groups(
    target: Target,
    make_edit: Callable[[Target], Edit],
    groups: Sequence[Sequence[Note]],
    takes: int,
    edits: list[Edit],
) -> Iterator[Batch]:
    """Each group's changes, without the f0 curves that they play. What else its edit says is appended to `edits`.

    A mixer takes changes in order of time, so those that a later group's may precede are held back.
    """
    earliest = [(extent(group)[0] - _EARLIEST_CHANGE_SECONDS) * target.track.rate for group in groups]
    held: list[list[Change]] = [[] for _ in range(takes)]
    for group, next_earliest in reporting("editing notes", list(zip(groups, [*earliest[1:], np.inf], strict=True))):
        separated = Separated(target.track, group)
        edit = make_edit(replace(with_spans(target, separated.spans), track=separated, notes=group))
        edits.append(replace(edit, batches=(), kept_codes=None))
        for batch in edit.batches:
            for own, changes in zip(held, batch, strict=True):
                own += [replace(change, curve=None) for change in changes]
            yield [[change for change in own if change.start <= next_earliest] for own in held]
            held = [[change for change in own if change.start > next_earliest] for own in held]
    yield held


def _are_whole_sound(target: Target, notes: Sequence[Note]) -> bool:
    """Whether a sound holds nothing but these notes, so that its own pitch moves with them."""
    start, stop = extent(notes)
    is_near_ends = start < NEIGHBOURHOOD_SECONDS and stop > target.seconds - NEIGHBOURHOOD_SECONDS
    return is_near_ends and not other_notes(target.track, notes, 0, target.seconds)


def edit_separated(
    target: Target,
    make_edit: Callable[[Target], Edit],
    groups: Sequence[Sequence[Note]] | None = None,
    *,
    mix: float | None = None,
    takes: int = 1,
) -> list[Outcome]:
    """Make an edit of the target's notes alone, and keep all else that sounds. There is one outcome for each take.

    `make_edit` is given each group of notes in turn, as a target that holds only their sound and selects all
    of it. By default the notes are one group.
    """
    groups = sorted(groups or [target.notes], key=extent)
    notes = [note for group in groups for note in group]
    edits: list[Edit] = []
    batches = _edited_groups(target, make_edit, groups, takes, edits)
    sounding = with_spans(target, _sounding_spans(notes, target.seconds))
    unlabelled = with_labels(sounding, None, UNLABELLED)  # the pitch labels are found anew, from the edited mix
    outcomes = make_outcomes(unlabelled, Edit(batches), mix=mix, takes=takes)

    named = [edit.notes for edit in edits if edit.notes]
    changes = NoteChanges(
        moved=[pair for own in named for pair in own.moved],
        removed=[note for own in named for note in own.removed],
        added=[note for own in named for note in own.added],
    )
    notices = [*(edit.notice for edit in edits), accompaniment.about_separation(target.track, groups)]
    retuning = edits[0].retuning if len(edits) == 1 else None
    if retuning and not _are_whole_sound(target, notes):
        retuning = None
    description = "; ".join(dict.fromkeys(edit.description for edit in edits))
    notice = " ".join(dict.fromkeys(filter(None, notices)))
    return [
        replace(outcome, description=description, notice=notice, notes=changes, retuning=retuning)
        for outcome in outcomes
    ]


def confined(target: Target, outcome: Outcome, fade: float | None) -> Outcome:
    """An outcome with only those of its changes that lie in the target's selection, as an edit by time must have."""
    track, edited = target.track, Patched(target.track, outcome.patches)
    selected = areas(target.boxes, track, fade)
    if all(
        any(area.start <= patch.start and patch.stop <= area.stop for area in selected) for patch in outcome.patches
    ):
        return outcome
    no_offsets = 0 * track.levels.mix.offsets
    mixer = Mixer(track)
    for part in (part for area in selected for part in area.parts()):
        before, after = (read_padded(own, *part.area.reach, no_offsets) for own in (track, edited))
        mixer.add([part.faded(part.area.replacing(before - after))])
    return replace(outcome, patches=mixer.finish(), analysis={})
