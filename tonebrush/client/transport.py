"""Getting a request to the API, and its failure back as a tonebrush error."""

import time
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, Protocol

import grpc

from ..audio.files import read_bytes
from ..errors import Error, InvalidArgument, from_status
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
_RETRY_PAUSES = (0.1, 0.4, 1.0)


class Transport(Protocol):
    def call(self, method: str, request: Any) -> Any:
        """An RPC with one response. A streamed request is a list of messages."""

    def stream(self, method: str, request: Any) -> Iterator[Any]: ...

    def close(self) -> None: ...


class LocalTransport:
    def __init__(self, api: object) -> None:
        self.api = api

    def call(self, method: str, request: Any) -> Any:
        return getattr(self.api, method)(request)

    stream = call

    def close(self) -> None:
        """There is no connection."""


class GrpcTransport:
    def __init__(
        self, address: str, api_key: str | None, tls: bool, ca_file: str | Path | None, name: str | None, timeout: float
    ) -> None:
        if api_key and not (api_key.isascii() and api_key.isprintable()):
            raise InvalidArgument("an API key has only printable ASCII characters")
        if tls or ca_file:
            credentials = grpc.ssl_channel_credentials(read_bytes(ca_file) if ca_file else None)
            named = [("grpc.ssl_target_name_override", name)] if name else []
            self._channel = grpc.secure_channel(address, credentials, CHANNEL_OPTIONS + named)
        else:
            self._channel = grpc.insecure_channel(address, CHANNEL_OPTIONS)
        self._address, self._timeout, self._stub = address, timeout, TonebrushServiceStub(self._channel)
        self._metadata = [("authorization", f"Bearer {api_key}")] if api_key else []

    def _error(self, error: grpc.RpcError) -> Error:
        from_server = any(key == "x-request-id" for key, _ in error.trailing_metadata() or ())
        if error.code() == grpc.StatusCode.UNAVAILABLE and not from_server:
            return from_status("UNAVAILABLE", f"cannot reach tonebrush at {self._address}: {error.details()}")
        return from_status(error.code().name, error.details())

    def _retried(self, attempt: Callable[[float], Any]) -> Any:
        """Tries again while the server is unavailable; request ids keep that from applying a change twice."""
        deadline, pauses = time.monotonic() + self._timeout, list(_RETRY_PAUSES)
        while True:
            try:
                return attempt(deadline - time.monotonic())
            except grpc.RpcError as error:
                if error.code() != grpc.StatusCode.UNAVAILABLE or not pauses or time.monotonic() + pauses[0] > deadline:
                    raise self._error(error) from None
                time.sleep(pauses.pop(0))

    def call(self, method: str, request: Any) -> Any:
        def attempt(seconds: float) -> Any:
            payload = iter(request) if isinstance(request, list) else request
            return getattr(self._stub, method)(payload, timeout=seconds, metadata=self._metadata)

        return self._retried(attempt)

    def stream(self, method: str, request: Any) -> Iterator[Any]:
        """It is tried again only until its first response has come."""

        def attempt(seconds: float) -> tuple[Any, list[Any]]:
            responses = getattr(self._stub, method)(request, timeout=seconds, metadata=self._metadata)
            return responses, list(islice(responses, 1))

        responses, first = self._retried(attempt)
        try:
            yield from chain(first, responses)
        except grpc.RpcError as error:
            raise self._error(error) from None
        finally:
            responses.cancel()

    def close(self) -> None:
        self._channel.close()
