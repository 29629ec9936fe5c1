"""Getting a request to the API, and its failure back as a tonebrush error."""

import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Protocol

import grpc

from ..audio.files import read_bytes
from ..errors import DeadlineExceeded, Error, InvalidArgument, from_status
from ..process.progress import LISTENER, Listener
from ..v1 import tonebrush_pb2 as pb
from ..v1.tonebrush_pb2_grpc import TonebrushServiceStub

#: Calls go to every address that a name resolves to, and a lost server is tried again within a second.
CHANNEL_OPTIONS = [
    ("grpc.lb_policy_name", "round_robin"),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.dns_min_time_between_resolutions_ms", 2000),
    # A proxy may have dropped an idle connection in silence, so a call that hears nothing sends a ping. None is sent
    # between calls, which TorchServe would punish.
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 5000),
    ("grpc.http2.ping_timeout_ms", 5000),  # without it, the ping is given a minute all the same
    ("grpc.enable_http_proxy", 0),
    ("grpc.use_local_subchannel_pool", 1),
]
#: What differs on a user's link to the orchestrator, which may be far slower than the orchestrator's to the models.
_SLOW_LINK_OPTIONS = {
    # gRPC measures bandwidth with pings, whose answers wait behind the data and time out while it is still arriving.
    # Without them, a ping is sent only when nothing arrives, and about one chunk is in flight at a time.
    "grpc.http2.bdp_probe": 0,
    "grpc.http2.ping_timeout_ms": 10_000,  # a chunk takes 8.4 s at 1 Mbit/s
    "grpc.keepalive_timeout_ms": 20_000,  # on Linux, also how long TCP waits for a proxy whose buffer is full
}
#: An upload's deadline allows for a link of half a megabit a second.
SLOWEST_BYTES_PER_SECOND = 62_500
_RETRY_PAUSES = (0.1, 0.4, 1.0)
#: For each RPC that CallWithProgress can make, its field in that call's request and response.
_FIELDS_WITH_PROGRESS = {
    field.message_type.name.removesuffix("Request"): field.name
    for field in pb.CallWithProgressRequest.DESCRIPTOR.fields
    if field.message_type
}


class Transport(Protocol):
    def call(self, method: str, request: Any, progress: Listener | None = None) -> Any:
        """An RPC with one response. A streamed request is a list of messages. An error from `progress` cancels it."""

    def stream(self, method: str, request: Any) -> Iterator[Any]: ...

    def close(self) -> None: ...


class LocalTransport:
    def __init__(self, api: object) -> None:
        self.api = api

    def call(self, method: str, request: Any, progress: Listener | None = None) -> Any:
        token = LISTENER.set(progress)
        try:
            return getattr(self.api, method)(request)
        finally:
            LISTENER.reset(token)

    stream = call

    def close(self) -> None:
        """There is no connection."""


def _next_within(responses: Any, seconds: float) -> Any:
    """A stream's next response, or None at its end. If none comes in time, the call is cancelled."""
    timed_out = threading.Event()

    def give_up() -> None:
        timed_out.set()
        responses.cancel()

    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), give_up)
    timer.daemon = True
    timer.start()
    try:
        return next(responses, None)
    except grpc.RpcError:
        if timed_out.is_set():
            raise DeadlineExceeded(f"the server sent nothing for {seconds:.3g} s") from None
        raise
    finally:
        timer.cancel()


class GrpcTransport:
    def __init__(
        self, address: str, api_key: str | None, tls: bool, ca_file: str | Path | None, name: str | None, timeout: float
    ) -> None:
        if api_key and not (api_key.isascii() and api_key.isprintable()):
            raise InvalidArgument("an API key has only printable ASCII characters")
        options: list[tuple[str, object]] = list((dict(CHANNEL_OPTIONS) | _SLOW_LINK_OPTIONS).items())
        if tls or ca_file:
            credentials = grpc.ssl_channel_credentials(read_bytes(ca_file) if ca_file else None)
            named = [("grpc.ssl_target_name_override", name)] if name else []
            self._channel = grpc.secure_channel(address, credentials, options + named)
        else:
            self._channel = grpc.insecure_channel(address, options)
        self._address, self._timeout, self._stub = address, timeout, TonebrushServiceStub(self._channel)
        self._metadata = [("authorization", f"Bearer {api_key}")] if api_key else []

    def _error(self, error: grpc.RpcError) -> Error:
        from_server = any(key == "x-request-id" for key, _ in error.trailing_metadata() or ())
        if error.code() == grpc.StatusCode.UNAVAILABLE and not from_server:
            return from_status("UNAVAILABLE", f"cannot reach tonebrush at {self._address}: {error.details()}")
        return from_status(error.code().name, error.details())

    def _retried(self, attempt: Callable[[float], Any], seconds: float) -> Any:
        """Tries again while the server is unavailable; request ids keep that from applying a change twice."""
        deadline, pauses = time.monotonic() + seconds, list(_RETRY_PAUSES)
        while True:
            try:
                return attempt(deadline - time.monotonic())
            except grpc.RpcError as error:
                if error.code() != grpc.StatusCode.UNAVAILABLE or not pauses or time.monotonic() + pauses[0] > deadline:
                    raise self._error(error) from None
                time.sleep(pauses.pop(0))

    def call(self, method: str, request: Any, progress: Listener | None = None) -> Any:
        def attempt(seconds: float) -> Any:
            payload = iter(request) if isinstance(request, list) else request
            return getattr(self._stub, method)(payload, timeout=seconds, metadata=self._metadata)

        def attempt_with_progress(seconds: float) -> Any:
            """The timeout applies afresh after each report."""
            field, parts = _FIELDS_WITH_PROGRESS[method], request if isinstance(request, list) else [request]
            requests = (pb.CallWithProgressRequest(**{field: part}) for part in parts)
            responses = self._stub.CallWithProgress(requests, metadata=self._metadata)
            try:
                while (response := _next_within(responses, seconds)).HasField("progress"):
                    assert progress
                    progress(response.progress.stage, response.progress.done, response.progress.total)
                    seconds = self._timeout
                _next_within(responses, self._timeout)  # the end of the stream, or the server would log a cancellation
                return getattr(response, field)
            finally:
                responses.cancel()

        reports = progress is not None and method in _FIELDS_WITH_PROGRESS
        upload_bytes = sum(len(piece.chunk) for piece in request) if isinstance(request, list) else 0
        seconds = self._timeout + upload_bytes / SLOWEST_BYTES_PER_SECOND
        return self._retried(attempt_with_progress if reports else attempt, seconds)

    def stream(self, method: str, request: Any) -> Iterator[Any]:
        """The timeout applies to each response, so a download goes on for as long as its data keeps arriving.

        It is tried again only until its first response has come.
        """

        def attempt(seconds: float) -> tuple[Any, Any]:
            responses = getattr(self._stub, method)(request, metadata=self._metadata)
            return responses, _next_within(responses, seconds)

        responses, response = self._retried(attempt, self._timeout)
        try:
            while response is not None:
                yield response
                response = _next_within(responses, self._timeout)
        except grpc.RpcError as error:
            raise self._error(error) from None
        finally:
            responses.cancel()

    def close(self) -> None:
        self._channel.close()
