"""Sessions in Debian's redis-server, behind in-process models."""

import shutil
import subprocess

import pytest
import redis
from tonebrush.services.api import Api
from tonebrush.services.guard import Guard
from tonebrush.services.network import free_port
from tonebrush.services.sessions.redis_store import RedisStore

import tonebrush
from tonebrush.client import Client, LocalTransport
from tonebrush.limits import Limits

from ..api.test_sessions import FIXTURES, released, short_sound, whole
from ..servers import eventually
from ..sounds import mono

pytestmark = pytest.mark.skipif(not shutil.which("redis-server"), reason="needs redis-server")


@pytest.fixture
def serve(tmp_path, client):
    """Starts Redis on the data in tmp_path. Returns a tonebrush client and a Redis client."""
    port, servers = free_port(), []

    def start(**limits):
        servers.append(
            subprocess.Popen(
                ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--dir", tmp_path],
                stdout=subprocess.DEVNULL,
            )
        )
        store = RedisStore(f"redis://127.0.0.1:{port}", Limits(**limits))
        eventually(lambda: store.ping() is None)
        return Client(LocalTransport(Api(client._transport.api.models, store, Limits(**limits)))), redis.Redis(
            "127.0.0.1", port
        )

    yield start
    for server in servers:
        server.kill()
        server.wait()


@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_session_of_a_released_format_still_opens(serve, tmp_path, version):
    shutil.copy(FIXTURES / f"format-{version}.rdb", tmp_path / "dump.rdb")
    expected = released(version)
    sound = serve()[0].session(expected["session"])
    assert whole(sound) == expected["whole"] and sound.inpaint(time=(0, 1)).changed


def test_expiry_slides_and_then_removes_the_whole_session(serve):
    served, database = serve(idle_seconds=1000)
    sound = short_sound(served)
    (key,) = database.keys("tonebrush:session:*")
    assert 50 < database.ttl(key) <= 1000
    database.expire(key, 50)
    sound.audio()
    assert database.ttl(key) > 50
    database.pexpire(key, 1)
    eventually(lambda: not database.exists(key))
    with pytest.raises(tonebrush.NotFound, match="expired"):
        sound.undo()


def test_a_full_redis_refuses_writes_and_loses_nothing(serve):
    served, database = serve()
    sound, spare = short_sound(served), short_sound(served)
    before = mono(sound)
    database.config_set("maxmemory", 1)
    for key in database.keys("tonebrush:session:*"):
        database.expire(key, 50)  # so that reading has to write a new expiry
    for write in (sound.inpaint, sound.fork):
        with pytest.raises(tonebrush.ResourceExhausted, match="store is full"):
            write()
    assert served.session(sound.id).state == sound.state and (mono(sound) == before).all()
    spare.delete()
    database.config_set("maxmemory", 0)
    assert sound.inpaint().changed


def test_the_session_limit_counts_live_sessions(serve):
    served, _ = serve(sessions=2)
    sound = short_sound(served)
    copy = sound.fork()
    with pytest.raises(tonebrush.ResourceExhausted, match="limit of 2 sessions"):
        sound.fork()
    copy.delete()
    assert sound.fork().id != copy.id


def test_the_rate_limit_is_for_each_key_and_refills(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    guard = Guard([], Limits(calls_per_second=2))

    def admitted(owner):
        try:
            with guard.admit(owner):
                return True
        except tonebrush.ResourceExhausted:
            return False

    assert [admitted(owner) for owner in "aaab"] == [True, True, False, True]
    now[0] += 0.5
    assert [admitted(owner) for owner in "aa"] == [True, False]
