"""A session in use: its history, and the changes that wait to be saved."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from pydantic_core import from_json

from tonebrush.audio.clip import Clip
from tonebrush.editing.chain import Chain
from tonebrush.editing.codemaps import Codemaps
from tonebrush.editing.factory import representation
from tonebrush.editing.track import Levels
from tonebrush.errors import InvalidArgument, NotFound, ResourceExhausted
from tonebrush.limits import HISTORY_STEPS, RECEIPTS, SESSION_BYTES
from tonebrush.process.progress import reporting

from . import stored_codemaps
from .decisions import Preferences
from .recoding import grid_of
from .record import INHERITED_FIELDS, Record, Scale, Step, digest, joined_notices
from .state import State
from .store import Conflict, Store

_BLOCKS_PER_SECOND = 4
_BLOCKS_PER_REPORT = 240
_MERGED = "earlier steps, then "
_CACHE = "cache/"  # before the names of results that can be worked out again, which the record does not list


class Changes(NamedTuple):
    """What a store must be given for it to hold the session as it now is."""

    record: bytes
    new_blobs: dict[str, bytes]
    dropped: set[str]


def _without_preferences(record_json: bytes) -> dict[str, object]:
    return {key: value for key, value in from_json(record_json).items() if key not in ("name", "preferences")}


class Session:
    def __init__(self, store: Store, id: str, record: Record, serial: int = 0) -> None:
        self.store, self.id, self.record, self.serial = store, id, record, serial
        self._stored = record.blobs() if serial else set()
        self._blobs: dict[str, bytes] = {}  # new ones, and those already read
        self._cached: dict[str, bytes | None] = {}  # likewise
        self._newly_cached: dict[str, bytes] = {}
        self.recoded = False  # a step has been encoded since it was loaded
        self._loaded_json = b""

    @classmethod
    def load(cls, store: Store, id: str, owner: str) -> "Session":
        if not id:
            raise InvalidArgument("session_id is missing")
        serial, data = store.load(id, owner)
        listings: list[str] = []

        def read_listings(names: list[str]) -> list[bytes]:
            listings.extend(names)
            return store.read(id, names)

        session = cls(store, id, Record.parse(data, read_listings=read_listings), serial)
        session._stored.update(listings)
        session._loaded_json = data
        return session

    @classmethod
    def begin(cls, store: Store, id: str, name: str, clip: Clip, levels: Levels) -> State:
        """The first state of a new session. Its step is in no history yet, and has only its audio."""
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
        step = Step(id=0, description="", instrument="", pitch=0, model="", audio=session.add_audio(clip))
        return State(session, [step])

    def add_audio(self, clip: Clip) -> dict[int, str]:
        """All the blocks of a sound."""
        size = self.record.block_frames
        starts = range(0, len(clip.samples), size)
        names = {}
        for first in reporting("storing", range(0, len(starts), _BLOCKS_PER_REPORT)):
            for start in starts[first : first + _BLOCKS_PER_REPORT]:
                block = Clip(clip.samples[start : start + size], clip.rate, clip.depth)
                names[start // size] = self.add(block.raw())
        return names

    def suit(self, chain: Chain) -> None:
        """Put the sound on the scale of this model's picture. All models of a kind share it, so edits stay as loud."""
        record, kind = self.record, chain.config.spectrogram.kind
        if kind == record.picture:
            return
        if not (scale := record.other_scales.pop(kind, None)):
            first = State(self, record.steps[:1])
            levels = representation(chain).measure(first.whole())
            trimmed = [0.0] * (first.step.offset // record.rate)  # the list counts from the sound as it was opened
            scale = Scale(gain=levels.mix.gain, loudness=[*trimmed, *levels.loudness])
        record.other_scales[record.picture] = Scale(gain=record.gain, loudness=record.loudness)
        record.picture, record.gain, record.loudness = kind, scale.gain, scale.loudness

    def add(self, blob: bytes) -> str:
        self._blobs[name := digest(blob)] = blob
        return name

    def fetch(self, names: Sequence[str], *, keep: bool = True) -> list[bytes]:
        """These blobs, in at most one call to the store. With `keep`, they stay in memory for later calls."""
        missing = [name for name in dict.fromkeys(names) if name not in self._blobs]
        read = dict(zip(missing, self.store.read(self.id, missing), strict=True)) if missing else {}
        if keep:
            self._blobs |= read
        return [read[name] if name in read else self._blobs[name] for name in names]

    def read_cache(self, names: Sequence[str]) -> list[bytes | None]:
        unknown = [name for name in names if name not in self._cached]
        if unknown and self.serial:
            stored = self.store.peek(self.id, [_CACHE + name for name in unknown])
            self._cached.update(zip(unknown, stored, strict=True))
        return [self._cached.get(name) for name in names]

    def write_cache(self, results: Mapping[str, bytes]) -> None:
        """Each replaces any earlier result of its name, so the cache's size follows the sound's length."""
        self._cached |= results
        self._newly_cached |= {_CACHE + name: data for name, data in results.items()}

    def changes(self) -> Changes:
        listed = self.record.blobs()

        def store_listing(listing: bytes) -> str:
            name = self.add(listing)
            listed.add(name)
            return name

        record = self.record.to_json(store_listing)
        new_blobs = {name: self._blobs[name] for name in listed - self._stored}
        return Changes(record, new_blobs | self._newly_cached, self._stored - listed)

    def save(self) -> None:
        self.store.commit(self.id, self.serial, *self.changes())

    def adopt_preferences(self, owner: str) -> bool:
        """Catch up with the store, if other calls have changed only the name and the preferences. Says whether so."""
        serial, data = self.store.load(self.id, owner)
        if _without_preferences(data) != _without_preferences(self._loaded_json):
            return False
        latest = from_json(data)
        self.record.name = latest["name"]
        self.record.preferences = Preferences.model_validate(latest.get("preferences", {}))
        self.serial = serial
        return True

    def save_if_free(self) -> None:
        """Store what a read has worked out, unless another call is changing the session or there is no room."""
        with suppress(Conflict, ResourceExhausted):
            if self.recoded:
                self.save()
            elif self._newly_cached:
                self.store.put(self.id, self._newly_cached)

    def current(self) -> State:
        return State(self, self.record.steps[: self.record.position + 1])

    def at_step(self, step_id: int) -> State:
        return State(self, self.record.steps[: self.position_of(step_id) + 1])

    def after(self, step: Step) -> State:
        """The state that would follow the current one."""
        return State(self, [*self.record.steps[: self.record.position + 1], step])

    def at_take(self, take_id: str) -> State:
        for take in self.record.takes:
            if str(take.id) == take_id:
                return self.after(take)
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
        *,
        seed: int | None = None,
        notices: Sequence[str] = (),
        draft: Codemaps | None = None,
        edited: np.ndarray | None = None,
    ) -> Step:
        """A step to follow the current one. If `maps` come from that one's `draft`, only changes are stored.

        `edited` flags the top columns whose audio has changed.
        """
        record = self.record
        instrument, pitch = labels
        record.instruments[chain.fingerprint] = list(chain.config.instruments)
        record.grids[chain.fingerprint] = grid_of(chain)
        before = record.steps[record.position] if record.steps else None
        inherited = before.model_dump(include=INHERITED_FIELDS) if before else {}
        step = Step(
            id=record.next_id,
            description=description[:300],
            seed=seed,
            instrument=chain.config.instruments[instrument],
            pitch=pitch,
            model=chain.fingerprint,
            audio=audio,
            notice=joined_notices(*notices),
            **inherited,
        )
        record.next_id += 1
        if draft is None or not before or before.model != chain.fingerprint:
            draft = self._add_base(chain, step, maps, instrument)
        step.codemap_blocks = stored_codemaps.changed_blocks(draft, maps, self.add, edited)
        return step

    def _add_base(self, chain: Chain, step: Step, maps: Codemaps, instrument: int) -> Codemaps:
        """Give the step a base of its own for `maps`, and return that base at its full length."""
        base = maps
        if maps.pending:  # one pending column stands for all, which keeps the base of a long recording small
            base = Codemaps.all_pending(chain.geometry, 1, instrument)
            step.columns = maps.columns
        step.codemaps = self.add(base.to_bytes())
        return stored_codemaps.assemble(base, step.columns, {})

    def move_to(self, position: int) -> None:
        record = self.record
        if position != record.position and 0 <= position < len(record.steps):
            record.position, record.takes, record.revision = position, [], record.revision + 1

    def push(self, step: Step) -> None:
        """Make `step` current. It replaces the steps that were undone."""
        record = self.record
        record.steps = [*record.steps[: record.position + 1], step]
        self.move_to(record.position + 1)

    def make_room(self) -> None:
        """Merge the oldest edits until the history fits. The first step, the current one and its undo always stay."""
        record = self.record
        block_bytes = record.block_frames * self.current().frame_bytes
        while record.position > 2 and (
            len(record.steps) > HISTORY_STEPS or len(record.audio_blobs()) * block_bytes > SESSION_BYTES
        ):
            self._merge_oldest_edits()
        in_use = {step.last_resize for step in record.steps}
        record.markers = {resize: markers for resize, markers in record.markers.items() if resize in in_use}

    def _merge_oldest_edits(self) -> None:
        """The third step takes over all that it had left to the second, which goes."""
        steps = self.record.steps
        first, dropped, kept = steps[:3]
        state = State(self, steps[:3])
        blocks = {index: state.blocks[index] for index in state.block_range(0, state.frames)}
        kept.audio = {index: name for index, name in blocks.items() if name != first.audio.get(index)}
        if not kept.codemaps:
            kept.codemaps = dropped.codemaps
            kept.columns = dropped.columns
            kept.codemap_blocks = dropped.codemap_blocks | kept.codemap_blocks
        kept.analyses = dropped.analyses | kept.analyses
        kept.description = _MERGED + kept.description[:300]
        del steps[1]
        self.record.position -= 1

    def receipt(self, request: str) -> bytes | None:
        name = self.record.receipts.get(request)
        return self.fetch([name])[0] if name else None

    def keep_receipt(self, request: str, response: bytes) -> None:
        self.record.receipts = dict([*self.record.receipts.items(), (request, self.add(response))][-RECEIPTS:])
