"""Sessions in one SQLite file, for a stack with no Redis. Each change is a transaction that is on disk when it ends."""

import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import cast

from tonebrush.errors import FailedPrecondition, ResourceExhausted, Unavailable
from tonebrush.limits import Limits
from tonebrush.process.stages import stage

from .store import REQUEST_SECONDS, Conflict, not_found, too_many

_FORMAT = 1  # of the tables; each record has a format of its own
_TABLES = f"""
CREATE TABLE IF NOT EXISTS sessions (id TEXT PRIMARY KEY, owner TEXT, expires REAL, serial INTEGER, record BLOB);
CREATE TABLE IF NOT EXISTS blobs (
    session TEXT REFERENCES sessions ON DELETE CASCADE, name TEXT, data BLOB, PRIMARY KEY (session, name)
);
CREATE TABLE IF NOT EXISTS requests (request TEXT PRIMARY KEY, session TEXT, expires REAL);
PRAGMA user_version = {_FORMAT};
"""
_SETTINGS = (
    "fullfsync = ON",  # on macOS, a plain fsync leaves the data in the drive's cache
    "auto_vacuum = FULL",
    "journal_mode = WAL",
    "synchronous = FULL",
    "foreign_keys = ON",
)


class SqliteStore:
    def __init__(self, path: Path, limits: Limits) -> None:
        self._limits, self._lock = limits, threading.Lock()
        try:
            self._database = sqlite3.connect(path, check_same_thread=False)
            (found,) = self._database.execute("PRAGMA user_version").fetchone()
            if found > _FORMAT:
                raise FailedPrecondition(f"{path} has format {found}; this release reads up to {_FORMAT}")
            self._database.executescript("".join(f"PRAGMA {setting};" for setting in _SETTINGS) + _TABLES)
        except sqlite3.Error as error:
            raise FailedPrecondition(f"cannot keep sessions in {path}: {error}") from None

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with stage("sqlite"), self._lock, self._database:
                yield self._database
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL:
                raise ResourceExhausted("the session store is full; nothing changed. Delete some sessions") from None
            raise Unavailable(f"the session store is unavailable: {error}") from None

    def ping(self) -> None:
        with self._transaction() as database:
            database.execute("SELECT 1 FROM sessions LIMIT 1").fetchall()

    def evicts(self) -> bool:
        return False

    def _created_by(self, request: str) -> str | None:
        query = "SELECT session FROM requests WHERE request = ? AND expires > ?"
        found = self._database.execute(query, (request, time.time())).fetchone()
        return found[0] if found else None

    def _add_blobs(self, id: str, blobs: Mapping[str, bytes]) -> None:
        self._database.executemany("REPLACE INTO blobs VALUES (?, ?, ?)", ((id, *blob) for blob in blobs.items()))

    def create(self, id: str, owner: str, record: bytes, blobs: Mapping[str, bytes], request: str) -> str:
        limits, now = self._limits, time.time()
        with self._transaction() as database:
            if first := self._created_by(request):
                return first
            for table in ("sessions", "requests"):
                database.execute(f"DELETE FROM {table} WHERE expires <= ?", (now,))
            (count,) = database.execute("SELECT count(*) FROM sessions WHERE owner = ?", (owner,)).fetchone()
            if count >= limits.sessions:
                raise too_many(limits.sessions)
            database.execute(
                "INSERT INTO sessions VALUES (?, ?, ?, 1, ?)", (id, owner, now + limits.idle_seconds, record)
            )
            self._add_blobs(id, blobs)
            if request:
                database.execute("REPLACE INTO requests VALUES (?, ?, ?)", (request, id, now + REQUEST_SECONDS))
        return id

    def created_by(self, request: str) -> str | None:
        with self._transaction():
            return self._created_by(request)

    def load(self, id: str, owner: str) -> tuple[int, bytes]:
        idle, now = self._limits.idle_seconds, time.time()
        with self._transaction() as database:
            query = "SELECT expires, serial, record FROM sessions WHERE id = ? AND owner = ? AND expires > ?"
            if not (found := database.execute(query, (id, owner, now)).fetchone()):
                raise not_found()
            if found[0] < now + 0.99 * idle:  # a write for every read would be slow
                database.execute("UPDATE sessions SET expires = ? WHERE id = ?", (now + idle, id))
        return found[1], found[2]

    def read(self, id: str, names: Sequence[str]) -> list[bytes]:
        if None in (blobs := self.peek(id, names)):
            raise Conflict
        return cast(list[bytes], blobs)

    def peek(self, id: str, names: Sequence[str]) -> list[bytes | None]:
        with self._transaction() as database:
            query = "SELECT data FROM blobs WHERE session = ? AND name = ?"
            rows = [database.execute(query, (id, name)).fetchone() for name in names]
        return [row and row[0] for row in rows]

    def put(self, id: str, blobs: Mapping[str, bytes]) -> None:
        with self._transaction() as database:
            if database.execute("SELECT 1 FROM sessions WHERE id = ?", (id,)).fetchone():
                self._add_blobs(id, blobs)

    def commit(self, id: str, serial: int, record: bytes, blobs: Mapping[str, bytes], dropped: Iterable[str]) -> None:
        with self._transaction() as database:
            found = database.execute("SELECT serial FROM sessions WHERE id = ?", (id,)).fetchone()
            if found != (serial,):
                raise Conflict if found else not_found()
            database.execute("UPDATE sessions SET serial = ?, record = ? WHERE id = ?", (serial + 1, record, id))
            self._add_blobs(id, blobs)
            database.executemany("DELETE FROM blobs WHERE session = ? AND name = ?", ((id, name) for name in dropped))

    def delete(self, id: str, owner: str) -> None:
        with self._transaction() as database:
            query = "DELETE FROM sessions WHERE id = ? AND owner = ? AND expires > ?"
            if not database.execute(query, (id, owner, time.time())).rowcount:
                raise not_found()
