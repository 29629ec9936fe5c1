"""Turning an edit's changes into each take's audio patches and codemaps."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from ..codemaps import PENDING, Codemaps
from ..edits import Outcome, Retuning, Target
from ..note_changes import NoteChanges, Shift
from ..pitch_analysis import carried_analysis
from ..track import CachedBlock, Track
from . import encoding
from .mixing import Mixer
from .notes.note_plan import PlannedNote, shifts_of
from .splice import Batch


@dataclass(frozen=True)
class Edit:
    """An edit's changes, which are made as they are read, and what is known of them beforehand."""

    batches: Iterable[Batch]
    description: str = ""
    notice: str = ""
    is_repair: bool = False  # its changes continue the waveform, which `Mixer` must not break
    plan: Sequence[PlannedNote] = ()  # if the edit keeps the melody, but for these notes' shifts
    retuning: Retuning | None = None
    #: Gives a take's codes that a later repaint may go on from, once the batches have been read.
    kept_codes: Callable[[int], dict[CachedBlock, bytes]] | None = None
    notes: NoteChanges | None = None  # what it does to the notes that it names; else its plan tells, by time
    is_repaint: bool = False  # it plays its plan's notes in place of all that sounded, so a chord becomes one note


def _planned_changes(edit: Edit, rate: int, *, replaces_all: bool) -> NoteChanges:
    """What an edit by time does to the notes. A shift of only a part of the sound leaves two pitches there."""
    shifts, unknown = [], []
    for planned in sorted(edit.plan, key=lambda planned: planned.start):
        start, stop = planned.start / rate, planned.stop / rate
        is_new_note = edit.is_repaint and not planned.is_melodic
        if is_new_note or (planned.shift and not replaces_all):
            unknown.append((start, stop))
        else:
            shifts.append(Shift(start, stop, planned.shift, has_chords=not planned.is_melodic))
    return NoteChanges(shifts=shifts, unknown=unknown)


def _with_new_pitches_pending(target: Target, changes: NoteChanges) -> Codemaps:
    """The target's maps, in which the cells of notes that now have another pitch wait to be labelled from the list."""
    rate, maps = target.track.rate, target.maps
    renamed = [new for old, new in changes.moved if round(old.midi) != round(new.midi)]
    spans = [(round(note.start * rate), round(note.stop * rate)) for note in renamed]
    return maps.without_pitches(target.chain.geometry.columns_touched(spans, rate, maps.columns))


def _kept_analysis(track: Track, plan: Sequence[PlannedNote], *, replaces_all: bool) -> dict[CachedBlock, bytes]:
    """The f0 analysis of the edited sound, where that is known without tracking it again."""
    shifts = shifts_of(plan, track.rate)
    is_melody = plan and all(planned.is_melodic for planned in plan)
    if not is_melody or (shifts and not replaces_all):
        return {}
    return carried_analysis(track, plan[0].start / track.rate, plan[-1].stop / track.rate, shifts)


def with_labels(target: Target, instrument: int | None, pitch: int | None) -> Target:
    """The target with these labels in its selected cells. A label that is None stays as it is."""
    maps = target.maps.copy()
    for layer, mask in target.selection.masks().items():
        if instrument is not None:
            maps[layer].instrument[mask] = instrument
        if pitch is not None:
            maps[layer].pitch[mask] = pitch
    return replace(target, maps=maps)


def make_outcomes(
    target: Target,
    edit: Edit,
    *,
    mix: float | None = None,
    takes: int = 1,
    relabels: bool = False,
) -> list[Outcome]:
    """One outcome for each take. With `relabels`, pitch labels follow the pitches that were played.

    The selected cells are left pending, to be encoded from the audio when their codes are first
    read. That costs a third of an edit, and most edits' codes are never read.
    """
    track, selection = target.track, target.selection
    channels = selection.channels
    mixers = [Mixer(track, mix=mix, channels=channels, repair=edit.is_repair) for _ in range(takes)]
    for batch in edit.batches:
        for mixer, changes in zip(mixers, batch, strict=True):
            mixer.add(changes)
    has_all_bands = bool(selection.bottom.any(axis=1).all())
    replaces_all = has_all_bands and mix in (None, 1) and not channels
    f0_blocks = _kept_analysis(track, edit.plan, replaces_all=replaces_all)
    notes = edit.notes or _planned_changes(edit, track.rate, replaces_all=replaces_all)

    outcomes = []
    for take, mixer in enumerate(mixers):
        draft = _with_new_pitches_pending(target, notes) if notes.moved and not mixer.curves else target.maps.copy()
        assert draft.contour
        if patches := mixer.finish():
            for layer, mask in selection.masks().items():
                draft[layer].codes[mask] = PENDING
        if mixer.curves:
            draft.contour.pitched[selection.bottom.all(axis=0)] = 1
        relabelled = selection.bottom if relabels else None
        encoding.write_played_pitch(target.chain, draft, relabelled, mixer.curves)
        analysis = f0_blocks
        if edit.kept_codes and replaces_all:
            analysis = f0_blocks | edit.kept_codes(take)
        outcome = Outcome(draft, patches, edit.description, edit.notice, analysis, edit.retuning, notes=notes)
        outcomes.append(outcome)
    return outcomes
