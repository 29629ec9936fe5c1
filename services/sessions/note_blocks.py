"""A step's notes as they are stored: in blocks of time, of which a step holds only those that it changed.

A block is JSON. It holds every note that sounds in its time, so a long note is in several blocks.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from tonebrush.audio.files import MAX_RECORDING_SECONDS
from tonebrush.dsp.runs import merged
from tonebrush.editing.stored_notes import NoteList, Span, StoredNotes, in_order, most_at_once, outside, sounding
from tonebrush.limits import MOST_NOTES, MOST_SIMULTANEOUS_NOTES

from .blobs import Blobs
from .record import Step

if TYPE_CHECKING:  # it needs numba
    from tonebrush.transcription.notes import Note

BLOCK_SECONDS = 10
_MOST_AT_ONCE = 2 * MOST_SIMULTANEOUS_NOTES  # of a project; an edit may move notes onto others
_CACHED_BLOCKS = 16  # one edit after another reads the same few
_Seconds = Annotated[float, Field(ge=0, le=MAX_RECORDING_SECONDS + 1)]
_Share = Annotated[float, Field(ge=0, le=1)]


class _Row(NamedTuple):
    start: _Seconds
    stop: _Seconds
    midi: Annotated[float, Field(ge=-1, le=128)]
    slurred: bool
    chord: bool
    strength: _Share
    confidence: _Share


class _List(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    spans: list[tuple[_Seconds, _Seconds]] = Field(default=[], max_length=MOST_NOTES)
    notes: list[_Row] = Field(default=[], max_length=MOST_NOTES)

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        times = [*self.spans, *((note.start, note.stop) for note in self.notes)]
        if any(start >= stop for start, stop in times):
            raise ValueError("a note or a span does not end after its start")
        return self


class _Block(BaseModel):
    line: _List = _List()
    polyphonic: _List = _List()


def _to_bytes(block: StoredNotes) -> bytes:
    def stored(own: NoteList) -> _List:
        rows = [_Row(*(getattr(note, name) for name in _Row._fields)) for note in own.notes]
        return _List(spans=list(own.spans), notes=rows)

    return _Block(line=stored(block.line), polyphonic=stored(block.polyphonic)).model_dump_json().encode()


@lru_cache(_CACHED_BLOCKS)
def _from_bytes(data: bytes) -> StoredNotes:
    from tonebrush.transcription.notes import Note

    def listed(own: _List) -> NoteList:
        return NoteList(own.spans, [Note(**row._asdict()) for row in own.notes])

    block = _Block.model_validate_json(data)
    return StoredNotes(listed(block.line), listed(block.polyphonic))


def _time_of(index: int) -> Span:
    return index * BLOCK_SECONDS, (index + 1) * BLOCK_SECONDS


def indices_of(start: float, stop: float) -> range:
    """The blocks that hold these seconds, or end at their start."""
    first, last = (int(min(max(0, seconds), MAX_RECORDING_SECONDS + 1) // BLOCK_SECONDS) for seconds in (start, stop))
    return range(first - (first > 0 and start == first * BLOCK_SECONDS), last + 1)


def names_at(steps: Sequence[Step]) -> dict[int, str]:
    """The names of the last of these steps' blocks, by index."""
    names: dict[int, str] = {}
    for step in steps:
        names |= step.note_blocks
    return names


def _blocks(blobs: Blobs, names: Mapping[int, str], indices: Iterable[int]) -> dict[int, StoredNotes]:
    stored = [index for index in indices if index in names]
    return dict(zip(stored, map(_from_bytes, blobs.fetch([names[index] for index in stored])), strict=True))


def _joined(lists: Iterable[NoteList]) -> NoteList:
    """The lists of some blocks as one. A note that several hold is taken once, and notes in unison stay apart."""
    spans: list[Span] = []
    notes: Counter[Note] = Counter()
    for own in lists:
        spans += own.spans
        for note, count in Counter(own.notes).items():
            notes[note] = max(count, notes[note])
    return NoteList(merged(spans), in_order(notes.elements()))


def read(blobs: Blobs, names: Mapping[int, str], indices: range) -> StoredNotes:
    """All that is stored in these blocks."""
    blocks = _blocks(blobs, names, indices).values()
    return StoredNotes(_joined(block.line for block in blocks), _joined(block.polyphonic for block in blocks))


class _Difference:
    """What has to be taken out of a list, and put into it, to make another."""

    def __init__(self, before: NoteList, after: NoteList) -> None:
        self._removed = list((Counter(before.notes) - Counter(after.notes)).elements())
        self._added = list((Counter(after.notes) - Counter(before.notes)).elements())
        self._lost_spans = [part for span in before.spans for part in outside(after.spans, *span)]
        self._new_spans = [part for span in after.spans for part in outside(before.spans, *span)]

    def indices(self) -> set[int]:
        """The blocks that it may change."""
        times = [(note.start, note.stop) for note in self._removed + self._added]
        return {index for span in merged(times + self._lost_spans + self._new_spans) for index in indices_of(*span)}

    def applied(self, block: NoteList, start: float, stop: float) -> NoteList:
        notes = Counter(block.notes) - Counter(sounding(self._removed, start, stop))
        notes += Counter(sounding(self._added, start, stop))
        spans = [part for span in block.spans for part in outside(self._lost_spans, *span)]
        spans += [(max(first, start), min(last, stop)) for first, last in self._new_spans]
        return NoteList(merged(span for span in spans if span[0] < span[1]), in_order(notes.elements()))


def changed_blocks(blobs: Blobs, names: Mapping[int, str], before: StoredNotes, after: StoredNotes) -> dict[int, str]:
    """Add the blocks that change when `before`, which is a part of what is stored, becomes `after`."""
    line = _Difference(before.line, after.line)
    polyphonic = _Difference(before.polyphonic, after.polyphonic)
    indices = sorted(line.indices() | polyphonic.indices())
    old_blocks = _blocks(blobs, names, indices)
    changed = {}
    for index in indices:
        old, time = old_blocks.get(index, StoredNotes()), _time_of(index)
        data = _to_bytes(StoredNotes(line.applied(old.line, *time), polyphonic.applied(old.polyphonic, *time)))
        if data != _to_bytes(old):
            changed[index] = blobs.add(data)
    return changed


def is_sound(index: int, data: bytes, seconds: float) -> bool:
    """Whether bytes from an unknown source are safe to read as this block of a sound that lasts these seconds."""
    try:
        block = _from_bytes(data)
    except ValueError:
        return False
    start, stop = _time_of(index)

    def is_valid(own: NoteList) -> bool:
        spans_fit = all(start <= first and last <= stop for first, last in own.spans)
        notes_fit = all(note.start < stop and start < note.stop <= seconds for note in own.notes)
        return spans_fit and notes_fit and most_at_once(own.notes) <= _MOST_AT_ONCE

    return is_valid(block.line) and is_valid(block.polyphonic) and most_at_once(block.line.notes) <= 1
