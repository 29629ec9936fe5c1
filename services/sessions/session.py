"""A session in use: its audio and codemaps at any step, and changes that wait to be saved."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from tonebrush.audio.clip import Clip
from tonebrush.audio.metadata.chunks import Chunk, from_bytes
from tonebrush.audio.metadata.writing import wav_ends
from tonebrush.editing.chain import Chain
from tonebrush.editing.codemaps import Codemaps
from tonebrush.editing.factory import representation
from tonebrush.editing.track import Levels, Mix, Patch
from tonebrush.errors import InvalidArgument, NotFound, ResourceExhausted
from tonebrush.limits import CHUNK_BYTES, HISTORY_STEPS, RECEIPTS, SESSION_BYTES

from .recoding import carried_labels, grid_of, instrument_in
from .record import Record, Scale, Step, digest
from .store import Conflict, Store

_BLOCKS_PER_SECOND = 4


class Session:
    def __init__(self, store: Store, id: str, record: Record, serial: int = 0) -> None:
        self.store, self.id, self.record, self.serial = store, id, record, serial
        self._stored = record.blobs() if serial else set()
        self._blobs: dict[str, bytes] = {}  # new ones, and those already read
        self.recoded = False  # a step has been encoded since it was loaded

    @classmethod
    def load(cls, store: Store, id: str, owner: str) -> "Session":
        if not id:
            raise InvalidArgument("session_id is missing")
        serial, data = store.load(id, owner)
        return cls(store, id, Record.parse(data), serial)

    @classmethod
    def begin(cls, store: Store, id: str, name: str, clip: Clip, levels: Levels) -> tuple["Session", dict[int, str]]:
        """A session with no step yet, and the audio for its first."""
        record = Record(
            name=name,
            rate=clip.rate,
            channels=clip.samples.shape[1],
            depth=clip.depth,
            frames=len(clip.samples),
            block_frames=clip.rate // _BLOCKS_PER_SECOND,
            pan=levels.mix.pan.tolist(),
            offsets=levels.mix.offsets.tolist(),
            gain=levels.mix.gain,
            loudness=list(levels.loudness),
            instruments={},
            steps=[],
        )
        session = cls(store, id, record)
        return session, session.add_audio(clip)

    def add_audio(self, clip: Clip) -> dict[int, str]:
        """All the blocks of a sound."""
        size = self.record.block_frames
        blocks = (Clip(clip.samples[at : at + size], clip.rate, clip.depth) for at in range(0, len(clip.samples), size))
        return {index: self.add(block.raw()) for index, block in enumerate(blocks)}

    def suit(self, chain: Chain) -> None:
        """Put the sound on the scale of this model's picture. All models of a kind share it, so edits stay as loud."""
        record, kind = self.record, chain.config.spectrogram.kind
        if kind == record.picture:
            return
        if not (scale := record.other_scales.pop(kind, None)):
            levels = representation(chain).measure(self._state(record.steps[:1]).whole())
            scale = Scale(gain=levels.mix.gain, loudness=list(levels.loudness))
        record.other_scales[record.picture] = Scale(gain=record.gain, loudness=record.loudness)
        record.picture, record.gain, record.loudness = kind, scale.gain, scale.loudness

    def add(self, blob: bytes) -> str:
        self._blobs[name := digest(blob)] = blob
        return name

    def fetch(self, names: Sequence[str], keep: bool = True) -> list[bytes]:
        missing = [name for name in dict.fromkeys(names) if name not in self._blobs]
        read = dict(zip(missing, self.store.read(self.id, missing), strict=True)) if missing else {}
        if keep:
            self._blobs |= read
        return [read[name] if name in read else self._blobs[name] for name in names]

    def unsaved(self) -> dict[str, bytes]:
        return {name: self._blobs[name] for name in self.record.blobs() - self._stored}

    def save(self) -> None:
        dropped = self._stored - self.record.blobs()
        self.store.commit(self.id, self.serial, self.record.model_dump_json().encode(), self.unsaved(), dropped)

    def save_if_free(self) -> None:
        """Store what a read has worked out, unless another call is changing the session or there is no room."""
        if self.recoded:
            with suppress(Conflict, ResourceExhausted):
                self.save()

    def _state(self, steps: Sequence[Step]) -> "State":
        count = self.record.blocks_of(steps[-1])
        return State(self, steps[-1], {i: name for step in steps for i, name in step.audio.items() if i < count})

    def current(self) -> "State":
        return self._state(self.record.steps[: self.record.position + 1])

    def at_step(self, step_id: int) -> "State":
        return self._state(self.record.steps[: self.position_of(step_id) + 1])

    def at_take(self, take_id: str) -> "State":
        for take in self.record.takes:
            if str(take.id) == take_id:
                return self._state([*self.record.steps[: self.record.position + 1], take])
        raise NotFound("that take is not on offer; any change to the session withdraws its takes")

    def position_of(self, step_id: int) -> int:
        ids = [step.id for step in self.record.steps]
        if step_id not in ids:
            raise InvalidArgument(f"step {step_id} is not in the history, which has {', '.join(map(str, ids))}")
        return ids.index(step_id)

    def new_step(
        self,
        chain: Chain,
        description: str,
        labels: tuple[int, int],
        maps: Codemaps,
        audio: dict[int, str],
        seed: int | None = None,
        notice: str = "",
    ) -> Step:
        record, instruments = self.record, chain.config.instruments
        record.instruments[chain.fingerprint], record.grids[chain.fingerprint] = list(instruments), grid_of(chain)
        record.next_id += 1
        before = record.steps[record.position] if record.steps else None
        return Step(
            id=record.next_id - 1,
            description=description[:300],
            seed=seed,
            instrument=instruments[labels[0]],
            pitch=labels[1],
            model=chain.fingerprint,
            codemaps=self.add(maps.to_bytes()),
            audio=audio,
            frames=before.frames if before else None,
            metadata=before.metadata if before else None,
            notice=notice,
        )

    def move_to(self, position: int) -> None:
        record = self.record
        if position != record.position and 0 <= position < len(record.steps):
            record.position, record.takes, record.revision = position, [], record.revision + 1

    def push(self, step: Step) -> None:
        """Make `step` current. It replaces the steps that were undone; the oldest go when there is no room."""
        record = self.record
        record.steps[record.position + 1 :] = [step]
        self.move_to(record.position + 1)
        block_bytes = record.block_frames * record.frame_bytes
        while len(record.steps) > HISTORY_STEPS or (
            len(record.steps) > 2 and len(record.audio_blobs()) * block_bytes > SESSION_BYTES
        ):
            record.steps[1].audio = dict(self._state(record.steps[:2]).blocks)
            del record.steps[0]
            record.position -= 1

    def receipt(self, request: str) -> bytes | None:
        name = self.record.receipts.get(request)
        return self.fetch([name])[0] if name else None

    def keep_receipt(self, request: str, response: bytes) -> None:
        self.record.receipts = dict([*self.record.receipts.items(), (request, self.add(response))][-RECEIPTS:])


@dataclass(frozen=True)
class State:
    """The sound at one step or take. It is a `Track` for the edit chain."""

    session: Session
    step: Step
    blocks: Mapping[int, str]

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
    def levels(self) -> Levels:
        record = self.session.record
        # At another length, where the sound was loud is no longer known.
        loudness = [max(record.loudness)] * (self.frames // self.rate + 1) if self.step.frames else record.loudness
        return Levels(Mix(np.array(record.pan), np.array(record.offsets), record.gain), loudness)

    def raw(self, start: int, stop: int, keep: bool = False) -> Iterator[bytes]:
        """These frames as little-endian samples, about a chunk at a time."""
        size, width = self.session.record.block_frames, self.session.record.frame_bytes
        end, together = -(-stop // size), max(1, CHUNK_BYTES // (size * width))
        for first in range(start // size, end, together):
            data = b"".join(
                self.session.fetch([self.blocks[i] for i in range(first, min(first + together, end))], keep)
            )
            yield data[max(0, start - first * size) * width : (stop - first * size) * width]

    def metadata(self) -> list[Chunk]:
        return from_bytes(self.session.fetch([self.step.metadata])[0]) if self.step.metadata else []

    def wav(self, start: int, stop: int, chunks: Sequence[Chunk] = ()) -> Iterator[bytes]:
        record = self.session.record
        header, trailer = wav_ends(record.rate, record.channels, record.depth, stop - start, chunks)
        yield header
        yield from self.raw(start, stop)
        yield trailer

    def read(self, start: int, stop: int) -> Clip:
        record = self.session.record
        return Clip.from_raw(b"".join(self.raw(start, stop, keep=True)), record.rate, record.channels, record.depth)

    def whole(self) -> Clip:
        return self.read(0, self.frames)

    def patched(self, patch: Patch) -> dict[int, str]:
        """The blocks that the patch changes."""
        size, width = self.session.record.block_frames, self.session.record.frame_bytes
        stop = patch.start + len(patch.clip.samples)
        indices = range(patch.start // size, -(-stop // size))
        data = bytearray().join(self.session.fetch([self.blocks[index] for index in indices]))
        data[patch.start % size * width : (stop - indices[0] * size) * width] = patch.clip.raw()
        names = (self.session.add(bytes(data[at : at + size * width])) for at in range(0, len(data), size * width))
        return {index: name for index, name in zip(indices, names, strict=True) if name != self.blocks[index]}

    def changed_from(self, other: "State") -> tuple[int, int] | None:
        if self.frames != other.frames:
            return 0, self.frames
        size = self.session.record.block_frames
        differing = [index for index, name in self.blocks.items() if name != other.blocks[index]]
        return (min(differing) * size, min((max(differing) + 1) * size, self.frames)) if differing else None

    def labels(self, chain: Chain) -> tuple[int, int]:
        """The sound's own instrument and pitch, as near as the served model has them."""
        return instrument_in(chain, self.step.instrument, 0), chain.config.nearest_octave(self.step.pitch)

    def codemaps(self, chain: Chain) -> Codemaps:
        """With every code. Those that were pending are encoded now, and the step then holds them."""
        if (maps := self.draft(chain)).pending:
            maps = representation(chain).completed(self, maps)
            self.step.codemaps, self.session.recoded = self.session.add(maps.to_bytes()), True
        return maps

    def draft(self, chain: Chain) -> Codemaps:
        """The stored codemaps, in which codes may be pending.

        Under other weights the audio is encoded afresh, and the step then holds that too.
        """
        session, step = self.session, self.step
        session.suit(chain)
        stored = Codemaps.from_bytes(session.fetch([step.recoded.get(chain.fingerprint, step.codemaps)])[0])
        if chain.fingerprint in (step.model, *step.recoded):
            return stored
        names, grid = session.record.instruments[step.model], session.record.grids[step.model]
        labelled = carried_labels(chain, stored, names, grid, self.seconds, self.labels(chain)[0])
        maps = representation(chain).encode(self, labelled)
        step.recoded, session.recoded = {chain.fingerprint: session.add(maps.to_bytes())}, True
        return maps
