"""The API's methods as grpc.aio handlers: keys, limits, deadlines, statuses, logs and metrics."""

import asyncio
import contextvars
import logging
import re
import secrets
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from typing import Any

import grpc

from tonebrush.audio.files import check_size
from tonebrush.client.transport import SLOWEST_BYTES_PER_SECOND
from tonebrush.errors import Error, InvalidArgument
from tonebrush.limits import CHUNK_BYTES, PROJECT_BYTES
from tonebrush.v1 import tonebrush_pb2 as pb

from . import monitoring
from .api import Api
from .call import CURRENT, Call
from .guard import Guard

log = logging.getLogger(__name__)
SERVICE = pb.DESCRIPTOR.services_by_name["TonebrushService"]
_MOST_PIECES = 2**18
Run = Callable[..., Awaitable[Any]]
#: Takes the bytes that have just crossed the link, and the seconds that the call waited for them.
Excuse = Callable[[int, float], None]


class Servicer:
    def __init__(self, api: Api, guard: Guard) -> None:
        self._api, self._guard = api, guard
        self._threads = ThreadPoolExecutor(api.limits.calls_at_once, "call")
        monitoring.ACTIVE.set_function(lambda: guard.active)
        for method in SERVICE.methods:
            wrap = (
                self._streaming
                if method.server_streaming
                else self._uploading
                if method.client_streaming
                else self._unary
            )
            setattr(self, method.name, wrap(method.name))

    @asynccontextmanager
    async def _serving(self, name: str, context: grpc.aio.ServicerContext) -> AsyncIterator[tuple[Run, Excuse]]:
        """Gives a function that runs a piece of this call's work on a thread, and one that excuses a slow link."""
        started, status, metadata = time.monotonic(), "OK", dict(context.invocation_metadata() or ())
        trace = metadata.get("x-request-id", "")
        callers_seconds = context.time_remaining() if context.time_remaining() is not None else 1e9
        seconds = min(self._api.limits.call_seconds, callers_seconds)
        call = Call(
            trace=trace if re.fullmatch(r"[\w.-]{1,64}", trace) else secrets.token_hex(8), deadline=started + seconds
        )
        variables = contextvars.copy_context()
        variables.run(CURRENT.set, call)
        trailers = (("x-request-id", call.trace),)
        context.set_trailing_metadata(trailers)

        async def run(function: Callable[..., Any], *arguments: Any) -> Any:
            call.remaining()
            return await asyncio.get_running_loop().run_in_executor(self._threads, variables.run, function, *arguments)

        def excuse(size: int, waited: float) -> None:
            """The time that data spends on the link does not count against the server's limit, unless it crawls."""
            excused = min(waited, size / SLOWEST_BYTES_PER_SECOND)
            call.deadline = min(call.deadline + excused, started + callers_seconds)
            limit.reschedule(asyncio.get_running_loop().time() + call.deadline - time.monotonic() + 1)

        try:
            call.owner = self._guard.identify(metadata.get("authorization", ""))
            with self._guard.admit(call.owner):
                async with asyncio.timeout(seconds + 1) as limit:  # also ends a client that neither sends nor reads
                    yield run, excuse
        except (asyncio.CancelledError, GeneratorExit):
            status = "DEADLINE_EXCEEDED" if time.monotonic() >= call.deadline - 0.01 else "CANCELLED"
            raise
        except Exception as error:
            status, message = _status(error, call)
            await context.abort(grpc.StatusCode[status], message, trailers)
        finally:
            call.abandon()
            spent = time.monotonic() - started
            monitoring.CALLS.labels(name, status).inc()
            monitoring.CALL_SECONDS.labels(name).observe(spent)
            log.info(
                "call", extra={"request_id": call.trace, "rpc": name, "status": status, "ms": round(1000 * spent, 1)}
            )

    def _unary(self, name: str) -> Callable[..., Any]:
        async def handle(request: Any, context: grpc.aio.ServicerContext) -> Any:
            async with self._serving(name, context) as (run, _):
                return await run(getattr(self._api, name), request)

        return handle

    def _uploading(self, name: str) -> Callable[..., Any]:
        limit = PROJECT_BYTES if name == "OpenProject" else self._api.limits.upload_bytes

        async def handle(requests: AsyncIterator[Any], context: grpc.aio.ServicerContext) -> Any:
            async with self._serving(name, context) as (run, excuse):
                pieces, size, waiting_since = list[Any](), 0, time.monotonic()
                try:
                    async for piece in requests:
                        excuse(len(piece.chunk), time.monotonic() - waiting_since)
                        waiting_since = time.monotonic()
                        pieces.append(type(piece)(chunk=piece.chunk) if pieces else piece)
                        size += len(piece.chunk)
                        self._guard.buffer(len(piece.chunk))
                        check_size(size, limit)
                        if len(pieces) > _MOST_PIECES:
                            raise InvalidArgument(
                                f"the file comes in more than {_MOST_PIECES} chunks; send larger ones"
                            )
                    return await run(getattr(self._api, name), pieces)
                finally:
                    self._guard.buffer(-size)

        return handle

    def _streaming(self, name: str) -> Callable[..., Any]:
        async def handle(request: Any, context: grpc.aio.ServicerContext) -> None:
            async with self._serving(name, context) as (run, excuse):
                responses = getattr(self._api, name)(request)
                while (response := await run(next, responses, None)) is not None:
                    waiting_since = time.monotonic()
                    await context.write(response)
                    excuse(CHUNK_BYTES, time.monotonic() - waiting_since)  # a write waits for the chunk before it

        return handle


def _status(error: Exception, call: Call) -> tuple[str, str]:
    if isinstance(error, Error):
        return error.status, str(error)[:2000]
    if isinstance(error, TimeoutError):
        return "DEADLINE_EXCEEDED", "the call ran out of time"
    log.error("unexpected failure", exc_info=error, extra={"request_id": call.trace})
    return "INTERNAL", f"the server failed; its log has the cause under request id {call.trace}"
