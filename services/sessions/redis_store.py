"""Sessions in Redis. Each is one hash, so it expires whole; each change is one script, so it is atomic."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, cast

import redis
from redis.backoff import ConstantBackoff
from redis.retry import Retry

from tonebrush.errors import InvalidArgument, ResourceExhausted, Unavailable
from tonebrush.limits import Limits
from tonebrush.process.stages import stage

from .store import REQUEST_SECONDS, Conflict, not_found, too_many

# Redis checks memory only at a script's first write, and lets commands that free memory through.
# So a script that stores data begins with HSET, and one that must work on a full Redis does not.
_CREATE = """
local session, owned, request = unpack(KEYS)
local id, owner, record, seconds, most, request_seconds = unpack(ARGV, 1, 6)
local first = request and redis.call('GET', request)
if first then return first end
local now = tonumber(redis.call('TIME')[1])
if redis.call('ZCOUNT', owned, now, '+inf') >= tonumber(most) then return false end
redis.call('HSET', session, 'owner', owner, 'serial', 1, 'record', record)
for i = 7, #ARGV, 2 do redis.call('HSET', session, ARGV[i], ARGV[i + 1]) end
redis.call('EXPIRE', session, seconds)
redis.call('ZREMRANGEBYSCORE', owned, '-inf', now - 1)
redis.call('ZADD', owned, now + seconds, session)
if request then redis.call('SET', request, id, 'EX', request_seconds) end
return id
"""
_LOAD = """
local session, owned = unpack(KEYS)
local owner, seconds = unpack(ARGV)
local found = redis.call('HMGET', session, 'owner', 'serial', 'record')
if found[1] ~= owner then return false end
if redis.call('PTTL', session) < seconds * 990 then -- with fsync on, a write for every read would be slow
  redis.call('EXPIRE', session, seconds)
  redis.call('ZADD', owned, redis.call('TIME')[1] + seconds, session)
end
return {found[2], found[3]}
"""
_COMMIT = """
local session, serial, record, blobs = KEYS[1], ARGV[1], ARGV[2], tonumber(ARGV[3])
local found = redis.call('HGET', session, 'serial')
if found ~= serial then return found and 0 end
redis.call('HSET', session, 'serial', serial + 1, 'record', record)
for i = 4, 2 + 2 * blobs, 2 do redis.call('HSET', session, ARGV[i], ARGV[i + 1]) end
for i = 4 + 2 * blobs, #ARGV do redis.call('HDEL', session, ARGV[i]) end
return 1
"""
_PUT = """
if redis.call('EXISTS', KEYS[1]) == 0 then return 0 end
for i = 1, #ARGV, 2 do redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1]) end
return 1
"""
_DELETE = """
if redis.call('HGET', KEYS[1], 'owner') ~= ARGV[1] then return false end
redis.call('DEL', KEYS[1])
redis.call('ZREM', KEYS[2], KEYS[1])
return 1
"""


def _key(id: str) -> str:
    # A session id is a credential, so key names, which reach logs and monitors, hold only its digest.
    return "tonebrush:session:" + hashlib.sha256(id.encode()).hexdigest()[:32]


def _fields(blobs: Mapping[str, bytes]) -> list[bytes]:
    return [word for name, blob in blobs.items() for word in (name.encode(), blob)]


def _owned(owner: str) -> str:
    return f"tonebrush:owner:{owner}"


class RedisStore:
    def __init__(self, url: str, limits: Limits) -> None:
        self._limits = limits
        # No retries here: a write whose reply was lost is settled by the caller's request id.
        try:
            self._redis = redis.Redis.from_url(
                url, socket_timeout=20, socket_connect_timeout=2, retry=Retry(ConstantBackoff(0), 0)
            )
        except ValueError as error:
            raise InvalidArgument(f"the Redis URL is not valid: {error}") from None
        self._create, self._load, self._commit, self._put, self._delete = map(
            self._redis.register_script, (_CREATE, _LOAD, _COMMIT, _PUT, _DELETE)
        )

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            with stage("redis"):
                yield
        except redis.RedisError as error:
            if isinstance(error, redis.OutOfMemoryError) or "'maxmemory'" in str(error):
                raise ResourceExhausted("the session store is full; nothing changed. Delete some sessions") from None
            raise Unavailable(f"the session store is unavailable: {error}") from None

    def ping(self) -> None:
        with self._talking():
            self._redis.exists("tonebrush")  # unlike PING, it fails while data is being loaded

    def evicts(self) -> bool:
        """Whether this Redis would drop live sessions when it is full."""
        with self._talking():
            return bool(
                cast(dict[str, Any], self._redis.info("memory")).get("maxmemory_policy", "noeviction") != "noeviction"
            )

    def create(self, id: str, owner: str, record: bytes, blobs: Mapping[str, bytes], request: str) -> str:
        keys = [_key(id), _owned(owner), *([f"tonebrush:request:{request}"] if request else [])]
        settings = (self._limits.idle_seconds, self._limits.sessions, REQUEST_SECONDS)
        with self._talking():
            made = self._create(keys, [id, owner, record, *settings, *_fields(blobs)])
        if not made:
            raise too_many(self._limits.sessions)
        return str(made.decode())

    def created_by(self, request: str) -> str | None:
        with self._talking():
            id = cast(bytes | None, self._redis.get(f"tonebrush:request:{request}"))
        return id.decode() if id else None

    def load(self, id: str, owner: str) -> tuple[int, bytes]:
        with self._talking():
            found = self._load([_key(id), _owned(owner)], [owner, self._limits.idle_seconds])
        if not found:
            raise not_found()
        return int(found[0]), found[1]

    def read(self, id: str, names: Sequence[str]) -> list[bytes]:
        if None in (blobs := self.peek(id, names)):
            raise Conflict
        return cast(list[bytes], blobs)

    def peek(self, id: str, names: Sequence[str]) -> list[bytes | None]:
        with self._talking():
            return cast(list[bytes | None], self._redis.hmget(_key(id), list(names)))

    def put(self, id: str, blobs: Mapping[str, bytes]) -> None:
        with self._talking():
            self._put([_key(id)], _fields(blobs))

    def commit(self, id: str, serial: int, record: bytes, blobs: Mapping[str, bytes], dropped: Iterable[str]) -> None:
        with self._talking():
            done = self._commit([_key(id)], [serial, record, len(blobs), *_fields(blobs), *dropped])
        if done != 1:
            raise Conflict if done == 0 else not_found()

    def delete(self, id: str, owner: str) -> None:
        with self._talking():
            if not self._delete([_key(id), _owned(owner)], [owner]):
                raise not_found()
