"""Where sessions are kept: the interface, and the version for a single process."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from tonebrush.errors import Aborted, NotFound, ResourceExhausted

REQUEST_SECONDS = 600  # for which the session that a request made is remembered


class Conflict(Aborted):
    """Another call changed the session while this one was working on it."""

    def __init__(self) -> None:
        super().__init__("the session was changed by another call at the same time; try again")


def not_found() -> NotFound:
    return NotFound("the session does not exist: it has expired or was deleted")


def too_many(limit: int) -> ResourceExhausted:
    return ResourceExhausted(f"the limit of {limit} sessions is reached; delete some")


class Store(Protocol):
    """A session is a record, blobs, and a serial number that every commit raises. Each method is atomic."""

    def create(self, id: str, owner: str, record: bytes, blobs: Mapping[str, bytes], request: str) -> str:
        """Returns `id`, or the id of the session that an earlier call with this `request` made."""

    def created_by(self, request: str) -> str | None: ...

    def load(self, id: str, owner: str) -> tuple[int, bytes]:
        """The serial number and record. It restarts the session's expiry."""

    def read(self, id: str, names: Sequence[str]) -> list[bytes]:
        """Raises Conflict if a blob has gone."""

    def peek(self, id: str, names: Sequence[str]) -> list[bytes | None]:
        """`read` for blobs that need not be there."""

    def put(self, id: str, blobs: Mapping[str, bytes]) -> None:
        """Store blobs that the record does not list, if the session still exists. The serial number stays."""

    def commit(self, id: str, serial: int, record: bytes, blobs: Mapping[str, bytes], dropped: Iterable[str]) -> None:
        """Raises Conflict unless `serial` is still the session's."""

    def delete(self, id: str, owner: str) -> None: ...


class KeptStore(Store, Protocol):
    """A store that outlives the process."""

    def ping(self) -> None:
        """Raises Unavailable unless it can be used."""

    def evicts(self) -> bool: ...


@dataclass
class _Entry:
    record: bytes
    blobs: dict[str, bytes]
    serial: int = 1


class MemoryStore:
    """For `tonebrush.local()`: one user, whose sessions last as long as the client."""

    def __init__(self) -> None:
        self._entries: dict[str, _Entry] = {}
        self._requests: dict[str, str] = {}
        self._lock = threading.RLock()

    def _entry(self, id: str) -> _Entry:
        if id not in self._entries:
            raise not_found()
        return self._entries[id]

    def create(self, id: str, owner: str, record: bytes, blobs: Mapping[str, bytes], request: str) -> str:
        with self._lock:
            if first := self.created_by(request):
                return first
            self._entries[id] = _Entry(record, dict(blobs))
            if request:
                self._requests[request] = id
            return id

    def created_by(self, request: str) -> str | None:
        return self._requests.get(request)

    def load(self, id: str, owner: str) -> tuple[int, bytes]:
        with self._lock:
            return self._entry(id).serial, self._entry(id).record

    def read(self, id: str, names: Sequence[str]) -> list[bytes]:
        try:
            return [self._entry(id).blobs[name] for name in names]
        except KeyError:
            raise Conflict from None

    def peek(self, id: str, names: Sequence[str]) -> list[bytes | None]:
        return [self._entry(id).blobs.get(name) for name in names]

    def put(self, id: str, blobs: Mapping[str, bytes]) -> None:
        with self._lock:
            if id in self._entries:
                self._entries[id].blobs.update(blobs)

    def commit(self, id: str, serial: int, record: bytes, blobs: Mapping[str, bytes], dropped: Iterable[str]) -> None:
        with self._lock:
            entry = self._entry(id)
            if entry.serial != serial:
                raise Conflict
            entry.serial, entry.record = serial + 1, record
            entry.blobs.update(blobs)
            for name in dropped:
                del entry.blobs[name]

    def delete(self, id: str, owner: str) -> None:
        with self._lock:
            self._entry(id)
            del self._entries[id]
