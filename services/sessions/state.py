"""The sound at one step of a session: its audio, its codemaps and what has been worked out about it."""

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
from .recoding import carried_labels, instrument_in
from .record import DIGEST_LENGTH, Step, digest

if TYPE_CHECKING:
    from .session import Session


@dataclass(frozen=True)
class State:
    """It is a `Track` for the edit chain."""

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
        return range((start + self.step.offset) // size, -(-(stop + self.step.offset) // size))

    @property
    def levels(self) -> Levels:
        record, first = self.session.record, self.step.offset // self.rate
        seconds = self.frames // self.rate + 1
        # After a resize, where the sound was loud is no longer known.
        loudness = (
            [max(record.loudness)] * seconds if self.step.resized else record.loudness[first : first + seconds + 1]
        )
        return Levels(Mix(np.array(record.pan), np.array(record.offsets), record.gain), loudness or record.loudness)

    def raw(self, start: int, stop: int, keep: bool = False) -> Iterator[bytes]:
        """These frames as little-endian samples, about a chunk at a time."""
        size, width, indices = self.session.record.block_frames, self.frame_bytes, self.block_range(start, stop)
        together = max(1, CHUNK_BYTES // (size * width))
        for group in (indices[first : first + together] for first in range(0, len(indices), together)):
            data = b"".join(self.session.fetch([self.blocks[index] for index in group], keep))
            origin = group.start * size - self.step.offset
            yield data[max(0, start - origin) * width : (stop - origin) * width]

    def prefetch(self, start: int, stop: int) -> None:
        """Fetch the audio of these frames in one call to the store, so that many small reads need none."""
        self.session.fetch([self.blocks[index] for index in self.block_range(max(0, start), min(stop, self.frames))])

    def metadata(self) -> list[Chunk]:
        return from_bytes(self.session.fetch([self.step.metadata])[0]) if self.step.metadata else []

    def wav(self, start: int, stop: int, chunks: Sequence[Chunk] = ()) -> Iterator[bytes]:
        header, trailer = wav_ends(self.rate, self.session.record.channels, self.depth, stop - start, chunks)
        yield header
        yield from self.raw(start, stop)
        yield trailer

    def read(self, start: int, stop: int) -> Clip:
        data = b"".join(self.raw(start, stop, keep=True))
        return Clip.from_raw(data, self.rate, self.session.record.channels, self.depth)

    def whole(self) -> Clip:
        return self.read(0, self.frames)

    def patched(self, patches: Sequence[Patch]) -> dict[int, str]:
        """The blocks that these patches change, which are added to the session."""
        size, width = self.session.record.block_frames, self.frame_bytes
        touching = defaultdict(list)
        for patch in patches:
            for index in self.block_range(patch.start, patch.stop):
                touching[index].append(patch)
        changed, old_blocks = {}, self.session.fetch([self.blocks[index] for index in touching])
        for (index, own), old in zip(touching.items(), old_blocks, strict=True):
            data, origin = bytearray(old), index * size - self.step.offset
            for patch in own:
                first, last = max(patch.start, origin), min(patch.stop, origin + size)
                piece = Clip(patch.clip.samples[first - patch.start : last - patch.start], self.rate, self.depth)
                data[(first - origin) * width : (last - origin) * width] = piece.raw()
            if data != old:
                changed[index] = self.session.add(bytes(data))
        return changed

    def changed_from(self, other: "State") -> tuple[int, int] | None:
        """The frames that may differ."""
        if (self.frames, self.step.offset, self.depth) != (other.frames, other.step.offset, other.depth):
            return 0, self.frames
        shared = 0
        while shared < min(len(self.steps), len(other.steps)) and self.steps[shared] is other.steps[shared]:
            shared += 1
        candidates = {index for step in (*self.steps[shared:], *other.steps[shared:]) for index in step.audio}
        own = self.block_range(0, self.frames)
        differing = [index for index in candidates if index in own and self.blocks[index] != other.blocks[index]]
        size, offset = self.session.record.block_frames, self.step.offset
        return (
            (max(0, min(differing) * size - offset), min((max(differing) + 1) * size - offset, self.frames))
            if differing
            else None
        )

    def _cache_key(self, block: CachedBlock) -> bytes:
        """A digest of all that the block's result depends on."""
        start, stop = max(0, block.start), min(self.frames, block.stop)
        names = [self.blocks[index] for index in self.block_range(start, stop)]
        return digest(repr((block, self.step.offset, stop, self.session.record.gain, names)).encode()).encode()

    def keyed(self, results: Mapping[CachedBlock, bytes]) -> dict[str, bytes]:
        """The results as they are stored: each under its block's name, with the key of the present audio before it."""
        return {block.name: self._cache_key(block) + data for block, data in results.items()}

    def cached(self, blocks: Sequence[CachedBlock], analyse: Analyser) -> list[bytes]:
        """A result that an edit has left with its step goes before one in the session's cache."""
        carried = {name: blob for step in self.steps for name, blob in step.analyses.items()}
        keys, found = {block: self._cache_key(block) for block in blocks}, dict[CachedBlock, bytes]()

        def accept(candidates: Sequence[CachedBlock], stored: Sequence[bytes | None]) -> list[CachedBlock]:
            for block, data in zip(candidates, stored, strict=True):
                if data and data.startswith(keys[block]):
                    found[block] = data[DIGEST_LENGTH:]
            return [block for block in blocks if block not in found]

        with_step = [block for block in blocks if block.name in carried]
        missing = accept(with_step, self.session.fetch([carried[block.name] for block in with_step]))
        if missing := accept(missing, self.session.read_cache([block.name for block in missing])):
            new = dict(zip(missing, analyse(missing), strict=True))
            self.session.write_cache(self.keyed(new))
            found |= new
        return [found[block] for block in blocks]

    def labels(self, chain: Chain) -> tuple[int, int]:
        """The sound's own instrument and pitch, as near as the served model has them."""
        return instrument_in(chain, self.step.instrument, 0), chain.config.nearest_octave(self.step.pitch)

    def _stored_codemaps(self, wanted: np.ndarray | None = None) -> Codemaps:
        base, blocks = stored_codemaps.base_and_blocks(self.steps)
        assert base.codemaps
        if wanted is not None:
            near = {
                int(index) + step
                for index in np.unique(np.flatnonzero(wanted) // stored_codemaps.BLOCK_COLUMNS)
                for step in (-1, 0, 1)
            }
            blocks = {index: name for index, name in blocks.items() if index in near}
        base_maps, *block_maps = map(Codemaps.from_bytes, self.session.fetch([base.codemaps, *blocks.values()]))
        return stored_codemaps.assemble(base_maps, base.columns, dict(zip(blocks, block_maps, strict=True)))

    def draft(self, chain: Chain, wanted: np.ndarray | None = None) -> Codemaps:
        """The stored codemaps, in which cells may be pending.

        If some top columns are flagged as `wanted`, only those and their neighbours are sure to be right. Under other
        weights the labels are carried over to be encoded afresh, and the step then holds that too.
        """
        session, step = self.session, self.step
        if self.seconds > (longest := representation(chain).longest_seconds) + 1:
            raise InvalidArgument(f"the {chain.name} model edits sounds of up to {longest} s; use the studio model")
        session.suit(chain)
        if chain.fingerprint == step.model:
            return self._stored_codemaps(wanted)
        if chain.fingerprint not in step.recoded:
            names, grid = session.record.instruments[step.model], session.record.grids[step.model]
            labelled = carried_labels(chain, self._stored_codemaps(), names, grid, self.seconds, self.labels(chain))
            self._keep(chain, labelled, representation(chain).encode(self, labelled))
        return Codemaps.from_bytes(session.fetch([step.recoded[chain.fingerprint]])[0])

    def _keep(self, chain: Chain, draft: Codemaps, maps: Codemaps) -> None:
        if chain.fingerprint == self.step.model:
            self.step.codemap_blocks |= stored_codemaps.changed_blocks(draft, maps, self.session.add)
        else:
            self.step.recoded = {chain.fingerprint: self.session.add(maps.to_bytes())}
        self.session.recoded = True

    def codemaps(self, chain: Chain, *, codes: bool = True) -> Codemaps:
        """With every label, and with every code if `codes`. What was pending is worked out, and the step keeps it."""
        draft = self.draft(chain)
        if not (draft.pending if codes else draft.unlabelled):
            return draft
        maps = representation(chain).completed(self, draft, self.labels(chain)[1], codes=codes)
        self._keep(chain, draft, maps)
        return maps
