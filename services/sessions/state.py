"""The sound at one step of a session: its audio, its codemaps and what has been worked out about it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tonebrush.audio.clip import SAMPLE_BYTES, Clip, Depth
from tonebrush.audio.metadata.chunks import Chunk, from_bytes
from tonebrush.audio.metadata.writing import wav_ends
from tonebrush.editing.chain import Chain
from tonebrush.editing.codemaps import Codemaps
from tonebrush.editing.factory import representation
from tonebrush.editing.track import Analyser, CachedBlock, Levels, Mix, Patch
from tonebrush.errors import InvalidArgument
from tonebrush.limits import CHUNK_BYTES

from . import stored_codemaps
from .decisions import Markers
from .recoding import carried_labels, instrument_in
from .record import DIGEST_LENGTH, Step, digest

if TYPE_CHECKING:
    from .session import Session


def _count_shared_steps(first: Sequence[Step], second: Sequence[Step]) -> int:
    """How many steps two histories have in common before they part."""
    for index, (one, other) in enumerate(zip(first, second, strict=False)):
        if one is not other:
            return index
    return min(len(first), len(second))


@dataclass(frozen=True)
class State:
    """A view of the session at one step or take. The edit chain reads it as a `Track`."""

    session: "Session"
    steps: Sequence[Step]  # the history up to its own step, or to its take

    @property
    def step(self) -> Step:
        return self.steps[-1]

    @property
    def rate(self) -> int:
        return self.session.record.rate

    @property
    def frames(self) -> int:
        return self.step.frames or self.session.record.frames

    @property
    def seconds(self) -> float:
        return self.frames / self.rate

    @property
    def depth(self) -> Depth:
        return self.step.depth or self.session.record.depth

    @property
    def frame_bytes(self) -> int:
        return self.session.record.channels * SAMPLE_BYTES[self.depth]

    @cached_property
    def blocks(self) -> Mapping[int, str]:
        """The names of its audio blocks, by index. Those that a trim has left out may be among them."""
        blocks: dict[int, str] = {}
        for step in self.steps:
            blocks |= step.audio
        return blocks

    def block_range(self, start: int, stop: int) -> range:
        """The indices of the blocks that hold these frames."""
        size = self.session.record.block_frames
        return range((start + self.step.offset) // size, math.ceil((stop + self.step.offset) / size))

    def block_start(self, index: int) -> int:
        """The frame at which a block starts. It is negative if a trim has cut into the block."""
        return index * self.session.record.block_frames - self.step.offset

    def _block_names(self, start: int, stop: int) -> list[str]:
        return [self.blocks[index] for index in self.block_range(max(0, start), min(stop, self.frames))]

    @property
    def levels(self) -> Levels:
        record = self.session.record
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
        blocks_per_chunk = max(1, CHUNK_BYTES // (self.session.record.block_frames * frame_bytes))
        indices = self.block_range(start, stop)
        for first in range(0, len(indices), blocks_per_chunk):
            group = indices[first : first + blocks_per_chunk]
            names = [self.blocks[index] for index in group]
            data = b"".join(self.session.fetch(names, keep=keep))
            origin = self.block_start(group.start)
            yield data[max(0, start - origin) * frame_bytes : (stop - origin) * frame_bytes]

    def prefetch(self, start: int, stop: int) -> None:
        """Fetch the audio of these frames in one call to the store, so that many small reads need none."""
        self.session.fetch(self._block_names(start, stop))

    @cached_property
    def markers(self) -> Markers:
        """The user's loop and dismissed flaws, in this step's frames."""
        untrimmed = self.session.record.markers.get(self.step.last_resize, Markers())
        return untrimmed.moved(lambda frame: frame - self.step.offset, self.frames)

    @property
    def loop(self) -> tuple[int, int] | None:
        """The start and stop of the sustain loop that the user chose."""
        return self.markers.loop

    def metadata(self) -> list[Chunk]:
        """The opened file's own, as the edits have kept it true. The user's loop is not in it."""
        return from_bytes(self.session.fetch([self.step.metadata])[0]) if self.step.metadata else []

    def wav(self, start: int, stop: int, chunks: Sequence[Chunk] = ()) -> Iterator[bytes]:
        header, trailer = wav_ends(self.rate, self.session.record.channels, self.depth, stop - start, chunks)
        yield header
        yield from self.raw(start, stop)
        yield trailer

    def read(self, start: int, stop: int, *, keep: bool = True) -> Clip:
        data = b"".join(self.raw(start, stop, keep=keep))
        return Clip.from_raw(data, self.rate, self.session.record.channels, self.depth)

    def whole(self) -> Clip:
        return self.read(0, self.frames)

    def patched(self, patches: Sequence[Patch]) -> dict[int, str]:
        """The blocks that these patches change, which are added to the session."""
        patches_by_block = defaultdict(list)
        for patch in patches:
            for index in self.block_range(patch.start, patch.stop):
                patches_by_block[index].append(patch)
        old_blocks = self.session.fetch([self.blocks[index] for index in patches_by_block])
        changed = {}
        for index, old in zip(patches_by_block, old_blocks, strict=True):
            new = self._patched_block(index, old, patches_by_block[index])
            if new != old:
                changed[index] = self.session.add(new)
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

    def _cache_key(self, block: CachedBlock) -> bytes:
        """A digest of all that the block's result depends on."""
        stop = min(self.frames, block.stop)
        inputs = (block, self.step.offset, stop, self.session.record.gain, self._block_names(block.start, stop))
        return digest(repr(inputs).encode()).encode()

    def keyed(self, results: Mapping[CachedBlock, bytes]) -> dict[str, bytes]:
        """The results as they are stored: each under its block's name, with the key of the present audio before it."""
        return {block.name: self._cache_key(block) + data for block, data in results.items()}

    def _still_valid(self, blocks: Sequence[CachedBlock], stored: Sequence[bytes | None]) -> dict[CachedBlock, bytes]:
        """Those of the stored results that were worked out from the present audio, without their keys."""
        valid = {}
        for block, data in zip(blocks, stored, strict=True):
            if data and data.startswith(self._cache_key(block)):
                valid[block] = data[DIGEST_LENGTH:]
        return valid

    def cached(self, blocks: Sequence[CachedBlock], analyse: Analyser) -> list[bytes]:
        """Each block's result: from a step of the history, or else from the session's cache, or else from `analyse`."""
        blob_names: dict[str, str] = {}
        for step in self.steps:
            blob_names |= step.analyses
        in_history = [block for block in blocks if block.name in blob_names]
        from_history = self.session.fetch([blob_names[block.name] for block in in_history])
        found = self._still_valid(in_history, from_history)

        missing = [block for block in blocks if block not in found]
        from_cache = self.session.read_cache([block.name for block in missing])
        found |= self._still_valid(missing, from_cache)

        missing = [block for block in blocks if block not in found]
        if missing:
            analysed = dict(zip(missing, analyse(missing), strict=True))
            self.session.write_cache(self.keyed(analysed))
            found |= analysed
        return [found[block] for block in blocks]

    def labels(self, chain: Chain) -> tuple[int, int]:
        """The sound's own instrument and pitch, as near as the served model has them."""
        return instrument_in(chain, self.step.instrument, 0), chain.config.nearest_octave(self.step.pitch)

    def _stored_codemaps(self, wanted: np.ndarray | None = None) -> Codemaps:
        base, blocks = stored_codemaps.base_and_blocks(self.steps)
        assert base.codemaps
        if wanted is not None:
            near = stored_codemaps.blocks_near(wanted)
            blocks = {index: name for index, name in blocks.items() if index in near}
        blobs = self.session.fetch([base.codemaps, *blocks.values()])
        base_maps, *block_maps = map(Codemaps.from_bytes, blobs)
        return stored_codemaps.assemble(base_maps, base.columns, dict(zip(blocks, block_maps, strict=True)))

    def draft(self, chain: Chain, wanted: np.ndarray | None = None) -> Codemaps:
        """The stored codemaps, in which cells may be pending.

        If some top columns are flagged as `wanted`, only those and their neighbours are sure to be right. Under other
        weights the labels are carried over to be encoded afresh, and the step then holds that too.
        """
        session, step = self.session, self.step
        longest = representation(chain).longest_seconds
        if self.seconds > longest + 1:
            raise InvalidArgument(f"the {chain.name} model edits sounds of up to {longest} s; use the studio model")
        session.suit(chain)
        if chain.fingerprint == step.model:
            return self._stored_codemaps(wanted)
        if chain.fingerprint not in step.recoded:
            names = session.record.instruments[step.model]
            grid = session.record.grids[step.model]
            labelled = carried_labels(chain, self._stored_codemaps(), names, grid, self.seconds, self.labels(chain))
            self._keep(chain, labelled, representation(chain).encode(self, labelled))
        return Codemaps.from_bytes(session.fetch([step.recoded[chain.fingerprint]])[0])

    def _keep(self, chain: Chain, draft: Codemaps, maps: Codemaps) -> None:
        """Store with the step the `maps` that were worked out from `draft`."""
        if chain.fingerprint == self.step.model:
            self.step.codemap_blocks |= stored_codemaps.changed_blocks(draft, maps, self.session.add)
        else:
            self.step.recoded = {chain.fingerprint: self.session.add(maps.to_bytes())}
        self.session.recoded = True

    def codemaps(self, chain: Chain, *, codes: bool = True) -> Codemaps:
        """With every label, and with every code if `codes`. What was pending is worked out, and the step keeps it."""
        draft = self.draft(chain)
        is_incomplete = draft.pending if codes else draft.unlabelled
        if not is_incomplete:
            return draft
        _, pitch = self.labels(chain)
        maps = representation(chain).completed(self, draft, pitch, codes=codes)
        self._keep(chain, draft, maps)
        return maps
