"""A session in use: its history, and the changes that wait to be saved."""

from contextlib import suppress
from typing import NamedTuple

from pydantic_core import from_json

from tonebrush.audio.clip import Clip
from tonebrush.editing.track import Levels
from tonebrush.errors import InvalidArgument, NotFound, ResourceExhausted
from tonebrush.limits import HISTORY_STEPS, RECEIPTS

from .blobs import Blobs
from .decisions import Preferences
from .record import MOST_DESCRIPTION_CHARACTERS, Record, Step
from .state import State
from .steps import add_audio
from .store import Conflict, Store

_BLOCKS_PER_SECOND = 4
_MERGED = "earlier steps, then "


class Changes(NamedTuple):
    """What a store must be given for it to hold the session as it now is."""

    record: bytes
    new_blobs: dict[str, bytes]
    dropped: set[str]


def _without_preferences(record_json: bytes) -> dict[str, object]:
    return {key: value for key, value in from_json(record_json).items() if key not in ("name", "preferences")}


class Session:
    def __init__(self, store: Store, id: str, record: Record) -> None:
        """A session that is not in the store yet."""
        self.store, self.id, self.record = store, id, record
        self.blobs = Blobs(store, id)
        self._serial, self._loaded_json = 0, b""

    @classmethod
    def load(cls, store: Store, id: str, owner: str) -> "Session":
        if not id:
            raise InvalidArgument("session_id is missing")
        serial, data = store.load(id, owner)
        listings: list[str] = []

        def read_listings(names: list[str]) -> list[bytes]:
            listings.extend(names)
            return store.read(id, names)

        session = cls(store, id, Record.parse(data, read_listings=read_listings))
        session.blobs = Blobs(store, id, stored=[*session.record.blobs(), *listings])
        session._serial, session._loaded_json = serial, data
        return session

    @classmethod
    def begin(cls, store: Store, id: str, name: str, clip: Clip, levels: Levels) -> "Session":
        """A new session. Its one step has only the audio, and is to be replaced once that has been encoded."""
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
        audio = add_audio(session.blobs, clip, record.block_frames)
        record.steps = [Step(id=0, description="", instrument="", pitch=0, model="", audio=audio)]
        return session

    def changes(self) -> Changes:
        listed = self.record.blobs()

        def store_listing(listing: bytes) -> str:
            name = self.blobs.add(listing)
            listed.add(name)
            return name

        record = self.record.to_json(store_listing)
        return Changes(record, *self.blobs.changes(listed))

    def save(self) -> None:
        self.store.commit(self.id, self._serial, *self.changes())

    def adopt_preferences(self, owner: str) -> bool:
        """Catch up with the store, if other calls have changed only the name and the preferences. Says whether so."""
        serial, data = self.store.load(self.id, owner)
        if _without_preferences(data) != _without_preferences(self._loaded_json):
            return False
        latest = from_json(data)
        self.record.name = latest["name"]
        self.record.preferences = Preferences.model_validate(latest.get("preferences", {}))
        self._serial = serial
        return True

    def save_if_free(self) -> None:
        """Store what a read has worked out, unless another call is changing the session or there is no room."""
        if not self.blobs.has_additions:
            self.blobs.save_cache()
            return
        with suppress(Conflict, ResourceExhausted):
            self.save()

    def _state(self, position: int) -> State:
        return State(self.record, self.blobs, self.record.steps[: position + 1])

    def current(self) -> State:
        return self._state(self.record.position)

    def at_step(self, step_id: int) -> State:
        return self._state(self.position_of(step_id))

    def at_take(self, take_id: str) -> State:
        for take in self.record.takes:
            if str(take.id) == take_id:
                return self.current().after(take)
        raise NotFound("that take is not on offer; any change to the session withdraws its takes")

    def position_of(self, step_id: int) -> int:
        ids = [step.id for step in self.record.steps]
        if step_id not in ids:
            raise InvalidArgument(f"step {step_id} is not in the history, which has {', '.join(map(str, ids))}")
        return ids.index(step_id)

    def move_to(self, position: int) -> None:
        record = self.record
        if position != record.position and 0 <= position < len(record.steps):
            record.position, record.takes, record.revision = position, [], record.revision + 1

    def push(self, step: Step) -> None:
        """Make `step` current. It replaces the steps that were undone."""
        record = self.record
        record.steps = [*record.steps[: record.position + 1], step]
        self.move_to(record.position + 1)

    def make_room(self, history_bytes: int) -> None:
        """Merge the oldest edits until the history fits. The first step, the current one and its undo always stay."""
        record = self.record
        while record.position > 2:
            if len(record.steps) <= HISTORY_STEPS and record.size(with_takes=False) <= history_bytes:
                break
            self._merge_oldest_edits()
        in_use = {step.last_resize for step in record.steps}
        record.markers = {resize: markers for resize, markers in record.markers.items() if resize in in_use}

    def _merge_oldest_edits(self) -> None:
        """The third step takes over all that it had left to the second, which goes."""
        steps = self.record.steps
        first, dropped, kept = steps[:3]
        state = self._state(2)
        blocks = {index: state.blocks[index] for index in state.block_range(0, state.frames)}
        kept.audio = {index: name for index, name in blocks.items() if name != first.audio.get(index)}
        if not kept.codemaps:
            kept.codemaps = dropped.codemaps
            kept.columns = dropped.columns
            kept.codemap_blocks = dropped.codemap_blocks | kept.codemap_blocks
        kept.analyses = dropped.analyses | kept.analyses
        kept.note_blocks = dropped.note_blocks | kept.note_blocks
        kept.description = _MERGED + kept.description[:MOST_DESCRIPTION_CHARACTERS]
        del steps[1]
        self.record.position -= 1

    def receipt(self, request: str) -> bytes | None:
        name = self.record.receipts.get(request)
        return self.blobs.fetch([name])[0] if name else None

    def keep_receipt(self, request: str, response: bytes) -> None:
        self.record.receipts = dict([*self.record.receipts.items(), (request, self.blobs.add(response))][-RECEIPTS:])
