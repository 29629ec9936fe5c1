"""The sound at one step of a session: its audio, and what is stated about it. Nothing here changes the record."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tonebrush.audio.clip import SAMPLE_BYTES, Clip, Depth
from tonebrush.audio.metadata.chunks import Chunk, from_bytes
from tonebrush.audio.metadata.writing import wav_ends
from tonebrush.editing.chain import Chain
from tonebrush.editing.stored_notes import StoredNotes
from tonebrush.editing.track import Analyser, CachedBlock, Levels, Mix, Patch
from tonebrush.limits import CHUNK_BYTES

from . import note_blocks
from .analyses import Analyses
from .blobs import Blobs
from .decisions import Markers
from .recoding import instrument_in
from .record import Record, Step


def _count_shared_steps(first: Sequence[Step], second: Sequence[Step]) -> int:
    """How many steps two histories have in common before they part."""
    for index, (one, other) in enumerate(zip(first, second, strict=False)):
        if one is not other:
            return index
    return min(len(first), len(second))


@dataclass(frozen=True)
class State:
    """A view of the session at one step or take. The edit chain reads it as a `Track`."""

    record: Record
    blobs: Blobs
    steps: Sequence[Step]  # the history up to its own step, or to its take

    @property
    def step(self) -> Step:
        return self.steps[-1]

    def after(self, step: Step) -> "State":
        """The state that would follow this one."""
        return State(self.record, self.blobs, [*self.steps, step])

    @property
    def rate(self) -> int:
        return self.record.rate

    @property
    def frames(self) -> int:
        return self.step.frames or self.record.frames

    @property
    def seconds(self) -> float:
        return self.frames / self.rate

    @property
    def depth(self) -> Depth:
        return self.step.depth or self.record.depth

    @property
    def frame_bytes(self) -> int:
        return self.record.channels * SAMPLE_BYTES[self.depth]

    @cached_property
    def blocks(self) -> Mapping[int, str]:
        """The names of its audio blocks, by index. Those that a trim has left out may be among them."""
        blocks: dict[int, str] = {}
        for step in self.steps:
            blocks |= step.audio
        return blocks

    def block_range(self, start: int, stop: int) -> range:
        """The indices of the blocks that hold these frames."""
        size = self.record.block_frames
        return range((start + self.step.offset) // size, math.ceil((stop + self.step.offset) / size))

    def block_start(self, index: int) -> int:
        """The frame at which a block starts. It is negative if a trim has cut into the block."""
        return index * self.record.block_frames - self.step.offset

    def _block_names(self, start: int, stop: int) -> list[str]:
        return [self.blocks[index] for index in self.block_range(max(0, start), min(stop, self.frames))]

    @property
    def levels(self) -> Levels:
        record = self.record
        mix = Mix(np.array(record.pan), np.array(record.offsets), record.gain)
        seconds = self.frames // self.rate + 1
        if self.step.last_resize:  # where the sound was loud is no longer known
            return Levels(mix, [max(record.loudness)] * seconds)
        first_second = self.step.offset // self.rate
        loudness = record.loudness[first_second : first_second + seconds + 1]
        return Levels(mix, loudness or record.loudness)

    def raw(self, start: int, stop: int, *, keep: bool = False) -> Iterator[bytes]:
        """These frames as little-endian samples, about a chunk at a time. With `keep`, the blocks stay in memory."""
        frame_bytes = self.frame_bytes
        blocks_per_chunk = max(1, CHUNK_BYTES // (self.record.block_frames * frame_bytes))
        indices = self.block_range(start, stop)
        for first in range(0, len(indices), blocks_per_chunk):
            group = indices[first : first + blocks_per_chunk]
            names = [self.blocks[index] for index in group]
            data = b"".join(self.blobs.fetch(names, keep=keep))
            origin = self.block_start(group.start)
            yield data[max(0, start - origin) * frame_bytes : (stop - origin) * frame_bytes]

    def prefetch(self, start: int, stop: int) -> None:
        """Fetch the audio of these frames in one call to the store, so that many small reads need none."""
        self.blobs.fetch(self._block_names(start, stop))

    @cached_property
    def markers(self) -> Markers:
        """The user's loop and dismissed flaws, in this step's frames."""
        untrimmed = self.record.markers.get(self.step.last_resize, Markers())
        return untrimmed.moved(lambda frame: frame - self.step.offset, self.frames)

    @property
    def loop(self) -> tuple[int, int] | None:
        """The start and stop of the sustain loop that the user chose."""
        return self.markers.loop

    def metadata(self) -> list[Chunk]:
        """The opened file's own, as the edits have kept it true. The user's loop is not in it."""
        return from_bytes(self.blobs.fetch([self.step.metadata])[0]) if self.step.metadata else []

    def wav(self, start: int, stop: int, chunks: Sequence[Chunk] = ()) -> Iterator[bytes]:
        header, trailer = wav_ends(self.rate, self.record.channels, self.depth, stop - start, chunks)
        yield header
        yield from self.raw(start, stop)
        yield trailer

    def read(self, start: int, stop: int, *, keep: bool = True) -> Clip:
        data = b"".join(self.raw(start, stop, keep=keep))
        return Clip.from_raw(data, self.rate, self.record.channels, self.depth)

    def whole(self) -> Clip:
        return self.read(0, self.frames)

    def patched(self, patches: Sequence[Patch]) -> dict[int, str]:
        """The blocks that these patches change, which are added to the session."""
        patches_by_block = defaultdict(list)
        for patch in patches:
            for index in self.block_range(patch.start, patch.stop):
                patches_by_block[index].append(patch)
        old_blocks = self.blobs.fetch([self.blocks[index] for index in patches_by_block])
        changed = {}
        for index, old in zip(patches_by_block, old_blocks, strict=True):
            new = self._patched_block(index, old, patches_by_block[index])
            if new != old:
                changed[index] = self.blobs.add(new)
        return changed

    def _patched_block(self, index: int, block: bytes, patches: Sequence[Patch]) -> bytes:
        data = bytearray(block)
        origin = self.block_start(index)
        for patch in patches:
            start = max(patch.start, origin)
            stop = min(patch.stop, self.block_start(index + 1))
            piece = Clip(patch.clip.samples[start - patch.start : stop - patch.start], self.rate, self.depth)
            data[(start - origin) * self.frame_bytes : (stop - origin) * self.frame_bytes] = piece.raw()
        return bytes(data)

    def changed_from(self, other: "State") -> tuple[int, int] | None:
        """The frames that may differ."""
        if (self.frames, self.step.offset, self.depth) != (other.frames, other.step.offset, other.depth):
            return 0, self.frames
        shared = _count_shared_steps(self.steps, other.steps)
        written: set[int] = set()
        for step in (*self.steps[shared:], *other.steps[shared:]):
            written.update(step.audio)
        in_use = self.block_range(0, self.frames)
        differing = [index for index in written if index in in_use and self.blocks[index] != other.blocks[index]]
        if not differing:
            return None
        start = self.block_start(min(differing))
        stop = self.block_start(max(differing) + 1)
        return max(0, start), min(stop, self.frames)

    def _inputs_of(self, block: CachedBlock) -> object:
        stop = min(self.frames, block.stop)
        return block, self.step.offset, stop, self.record.gain, self._block_names(block.start, stop)

    @property
    def analyses(self) -> Analyses:
        return Analyses(self.blobs, self.steps, self._inputs_of)

    def cached(self, blocks: Sequence[CachedBlock], analyse: Analyser) -> list[bytes]:
        return self.analyses.results(blocks, analyse)

    @cached_property
    def _note_blocks(self) -> Mapping[int, str]:
        return note_blocks.names_at(self.steps)

    @property
    def has_stored_notes(self) -> bool:
        return bool(self._note_blocks)

    @cached_property
    def _notes_read(self) -> dict[range, StoredNotes]:
        """By the indices of their blocks. An edit asks for the same ones many times."""
        return {}

    def stored_notes(self, start: float, stop: float) -> StoredNotes:
        indices = note_blocks.indices_of(start, min(stop, self.seconds))
        if indices not in self._notes_read:
            self._notes_read[indices] = note_blocks.read(self.blobs, self._note_blocks, indices)
        return self._notes_read[indices]

    def changed_notes(self, before: StoredNotes, after: StoredNotes) -> dict[int, str]:
        """The blocks that change when a part of its stored notes becomes `after`. They are added to the session."""
        return note_blocks.changed_blocks(self.blobs, self._note_blocks, before, after)

    def labels(self, chain: Chain) -> tuple[int, int]:
        """The sound's own instrument and pitch, as near as the served model has them."""
        return instrument_in(chain, self.step.instrument, 0), chain.config.nearest_octave(self.step.pitch)
