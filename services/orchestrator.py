"""The gRPC server: starting, reporting health, and draining."""

import asyncio
import contextlib
import gc
import logging
import signal
import sys
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from tonebrush.audio.files import read_bytes
from tonebrush.client import Client, LocalTransport
from tonebrush.config import Part
from tonebrush.errors import Error, FailedPrecondition
from tonebrush.limits import Limits
from tonebrush.process import logs, memory, stages
from tonebrush.v1.tonebrush_pb2_grpc import add_TonebrushServiceServicer_to_server

from . import monitoring, network
from .api import Api
from .call import CURRENT, Call
from .guard import Guard
from .rpc import SERVICE, Servicer
from .sessions.redis_store import RedisStore
from .sessions.store import KeptStore, MemoryStore
from .torchserve.client import TorchServeModels

if TYPE_CHECKING:
    from tonebrush.engine.local import LocalModels

log = logging.getLogger(__name__)
_CHECK_SECONDS = 10
_DRAIN_SECONDS = 25
_SERVER_OPTIONS = [
    ("grpc.so_reuseport", 0),
    ("grpc.max_connection_age_ms", 60_000),  # clients then look the name up again, and so find new replicas
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    # Probing would widen the window until an upload on a slow link queued more than a client's ping can wait behind.
    ("grpc.http2.bdp_probe", 0),
    # Clients may send keepalive pings of their own, down to one in five seconds.
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", 4000),
]
WhenReady = Callable[[], Awaitable[None]]


@dataclass(frozen=True)
class Settings:
    host: str
    port: int
    metrics_port: int
    redis_url: str
    models: Mapping[Part, str]
    torchserve_key_file: Path | None
    tls_cert: Path | None
    tls_key: Path | None
    api_keys: Sequence[str]
    limits: Limits


def rehearse(client: Client) -> None:
    """Real edits, which also compile and warm every stage for the first user."""
    sound = client.generate(seed=0)
    if sound.contour is not None:  # the sinusoidal model has loops for stereo, which are compiled too
        note = sound.audio((0, 2.5))
        sound = client.open(replace(note, samples=note.samples.repeat(2, axis=1)).encode())
        sound.flaws()
        sound.inpaint(time=(0.5, 0.51), seed=0)
        sound.inpaint(time=(1, 1.3), transpose=1, seed=0)
    sound.inpaint(time=(1, 2), seed=0)
    sound.inpaint(time=(0, 0.2), pitch=sound.pitch, seed=0)


class Orchestrator:
    def __init__(self, settings: Settings, models: "LocalModels | None" = None, store: KeptStore | None = None) -> None:
        """`models` and `store` stand in for the TorchServes and the Redis that the settings name."""
        network.claim(settings.host, settings.port, "--port")
        network.claim(settings.host, settings.metrics_port, "--metrics-port")
        self._settings, self._guard = settings, Guard(settings.api_keys, settings.limits)
        self._models = models or TorchServeModels(settings.models, settings.torchserve_key_file)
        self._store = store or RedisStore(settings.redis_url, settings.limits)
        self._problem, self._rehearsed, self._heartbeat = "starting", set[str](), time.monotonic()

    def _check(self, call: Call) -> str:
        """What would make an edit fail now, if anything."""
        CURRENT.set(call)
        try:
            self._store.ping()
            self._models.check()
            for identity in self._models.agreed:
                if identity.fingerprint not in self._rehearsed:
                    self._rehearse(identity.name)
                    self._rehearsed.add(identity.fingerprint)
        except Error as error:
            return str(error)
        return ""

    def _rehearse(self, model: str) -> None:
        """Its sessions are kept out of Redis."""
        if not self._rehearsed and self._store.evicts():
            log.warning("this Redis evicts keys when full, and could lose sessions; set maxmemory-policy noeviction")
        rehearse(Client(LocalTransport(Api(self._models, MemoryStore(), self._settings.limits)), model))
        gc.freeze()

    def _listen(self, server: grpc.aio.Server) -> None:
        settings = self._settings
        address = network.address(settings.host, settings.port)
        try:
            if settings.tls_cert and settings.tls_key:
                pair = (read_bytes(settings.tls_key), read_bytes(settings.tls_cert))
                server.add_secure_port(address, grpc.ssl_server_credentials([pair]))
            else:
                server.add_insecure_port(address)
        except RuntimeError:
            raise FailedPrecondition(
                f"cannot listen on {address}: it is taken, or the TLS files are not a PEM pair"
            ) from None

    async def _watch(self, health_service: health.aio.HealthServicer, when_ready: WhenReady | None) -> None:
        statuses = health_pb2.HealthCheckResponse
        while True:
            for name in ("", SERVICE.full_name):
                await health_service.set(name, statuses.NOT_SERVING if self._problem else statuses.SERVING)
            if when_ready and not self._problem:
                await when_ready()
                when_ready = None
            await asyncio.sleep(0.2 if self._problem else 2)
            call = Call(trace="health", deadline=time.monotonic() + _CHECK_SECONDS * (1 if self._rehearsed else 12))
            try:
                problem = await asyncio.to_thread(self._check, call)
            finally:
                call.abandon()  # or a check on a stalled model would hold up the exit
            if problem != self._problem:
                log.info("not ready" if problem else "ready", extra={"reason": problem})
            self._problem, self._heartbeat = problem, time.monotonic()

    def _stuck(self) -> str:
        return "the event loop is stuck" if time.monotonic() - self._heartbeat > 18 * _CHECK_SECONDS else ""

    async def serve(
        self, signals: Sequence[int] = (signal.SIGTERM, signal.SIGINT), when_ready: WhenReady | None = None
    ) -> None:
        settings, stopping = self._settings, asyncio.Event()
        server, loop = grpc.aio.server(options=_SERVER_OPTIONS), asyncio.get_running_loop()
        api = Api(self._models, self._store, settings.limits)
        add_TonebrushServiceServicer_to_server(Servicer(api, self._guard), server)
        health_service = health.aio.HealthServicer()
        await health_service.set("", health_pb2.HealthCheckResponse.NOT_SERVING)
        health_pb2_grpc.add_HealthServicer_to_server(health_service, server)
        reflection.enable_server_reflection((SERVICE.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME), server)
        self._listen(server)
        for number in signals:
            try:
                loop.add_signal_handler(number, stopping.set)
            except NotImplementedError:  # on Windows
                signal.signal(number, lambda *_: loop.call_soon_threadsafe(stopping.set))
        await server.start()
        stages.observers.append(monitoring.observe_stage)
        monitoring.READY.set_function(lambda: not self._problem)
        monitoring.serve(
            settings.host, settings.metrics_port, {"/readyz": lambda: self._problem, "/livez": self._stuck}
        )
        watcher = asyncio.create_task(self._watch(health_service, when_ready))
        watcher.add_done_callback(lambda _: stopping.set())

        await stopping.wait()
        log.info("draining")
        watcher.cancel()
        self._problem = "draining"
        await health_service.enter_graceful_shutdown()
        await server.stop(_DRAIN_SECONDS)
        with contextlib.suppress(asyncio.CancelledError):
            await watcher  # raises if it was the watcher's failure that stopped the server


def run(settings: Settings) -> None:
    logs.configure("orchestrator")
    sys.setswitchinterval(0.0005)  # or a model's answer may wait 5 ms for a thread that is analysing
    memory.keep_lean()
    asyncio.run(Orchestrator(settings).serve())
