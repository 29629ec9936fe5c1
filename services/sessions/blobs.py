"""A session's blobs as one call sees them: those in the store, and those that wait to be saved."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from tonebrush.errors import ResourceExhausted

from .record import digest
from .store import Store

_CACHE = "cache/"  # before the names of results that can be worked out again, which the record does not list


class Blobs:
    def __init__(self, store: Store, session_id: str, stored: Iterable[str] = ()) -> None:
        """`stored` are the names that the record listed when it was loaded. A new session has none."""
        self._store, self._session_id, self._stored = store, session_id, set(stored)
        self._in_memory: dict[str, bytes] = {}  # new ones, and those already read
        self._cached: dict[str, bytes | None] = {}  # likewise
        self._newly_cached: dict[str, bytes] = {}
        self.has_additions = False

    def add(self, blob: bytes) -> str:
        """The blob's name. It is saved only if the record comes to list it."""
        name = digest(blob)
        self._in_memory[name] = blob
        self.has_additions = True
        return name

    def fetch(self, names: Sequence[str], *, keep: bool = True) -> list[bytes]:
        """These blobs, in at most one call to the store. With `keep`, they stay in memory for later calls."""
        missing = [name for name in dict.fromkeys(names) if name not in self._in_memory]
        read = dict(zip(missing, self._store.read(self._session_id, missing), strict=True)) if missing else {}
        if keep:
            self._in_memory |= read
        return [read[name] if name in read else self._in_memory[name] for name in names]

    def read_cache(self, names: Sequence[str]) -> list[bytes | None]:
        unknown = [name for name in names if name not in self._cached]
        if unknown and self._stored:
            stored = self._store.peek(self._session_id, [_CACHE + name for name in unknown])
            self._cached.update(zip(unknown, stored, strict=True))
        return [self._cached.get(name) for name in names]

    def write_cache(self, results: Mapping[str, bytes]) -> None:
        """Each replaces any earlier result of its name, so the cache's size follows the sound's length."""
        self._cached |= results
        self._newly_cached |= {_CACHE + name: data for name, data in results.items()}

    def save_cache(self) -> None:
        """Store the results that a read has worked out, if there is room. The record stays as it is."""
        if self._newly_cached:
            with suppress(ResourceExhausted):
                self._store.put(self._session_id, self._newly_cached)

    def changes(self, listed: set[str]) -> tuple[dict[str, bytes], set[str]]:
        """The blobs to store and the names to drop, for the store to hold those that are now `listed`."""
        new = {name: self._in_memory[name] for name in listed - self._stored}
        return new | self._newly_cached, self._stored - listed
