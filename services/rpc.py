"""The API's methods as grpc.aio handlers: keys, limits, deadlines, statuses, logs and metrics."""

import asyncio
import contextvars
import logging
import re
import secrets
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from typing import Any

import grpc

from tonebrush.audio.files import check_size
from tonebrush.client.transport import SLOWEST_BYTES_PER_SECOND
from tonebrush.errors import Error, InvalidArgument
from tonebrush.limits import CHUNK_BYTES
from tonebrush.process import progress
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
            wrap = {
                (False, False): self._unary,
                (True, False): self._uploading,
                (False, True): self._streaming,
                (True, True): self._reporting,
            }[method.client_streaming, method.server_streaming]
            setattr(self, method.name, wrap(method.name))

    @asynccontextmanager
    async def _serving(
        self, name: str, context: grpc.aio.ServicerContext, listener: progress.Listener | None = None
    ) -> AsyncIterator[tuple[Run, Excuse]]:
        """Gives a function that runs a piece of this call's work on a thread, and one that excuses a slow link.

        `listener` is told of the work's progress, on the event loop.
        """
        loop = asyncio.get_running_loop()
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
            return await loop.run_in_executor(self._threads, variables.run, function, *arguments)

        def follow_deadline() -> None:
            if not call.abandoned.is_set() and not limit.expired():
                limit.reschedule(loop.time() + call.deadline - time.monotonic() + 1)

        def made_progress(stage: str, done: int, total: int) -> None:
            """Runs on the work's thread. It stops work that is cancelled, and starts the server's limit afresh."""
            call.remaining()
            renewed = time.monotonic() + self._api.limits.call_seconds
            call.deadline = min(max(call.deadline, renewed), started + callers_seconds)
            loop.call_soon_threadsafe(follow_deadline)
            if listener:
                loop.call_soon_threadsafe(listener, stage, done, total)

        def excuse(size: int, waited: float) -> None:
            """The time that data spends on the link does not count against the server's limit, unless it crawls."""
            excused = min(waited, size / SLOWEST_BYTES_PER_SECOND)
            call.deadline = min(call.deadline + excused, started + callers_seconds)
            follow_deadline()

        variables.run(progress.LISTENER.set, made_progress)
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

    @asynccontextmanager
    async def _upload(self, requests: AsyncIterator[Any], limit: int, excuse: Excuse) -> AsyncIterator[Iterator[Any]]:
        """Waits for all of a file's pieces, and gives them in turn. Each is let go once it has been read."""
        pieces, size, waiting_since = deque[Any](), 0, time.monotonic()
        try:
            async for piece in requests:
                excuse(len(piece.chunk), time.monotonic() - waiting_since)
                waiting_since = time.monotonic()
                pieces.append(type(piece)(chunk=piece.chunk) if pieces else piece)
                size += len(piece.chunk)
                self._guard.buffer(len(piece.chunk))
                check_size(size, limit)
                if len(pieces) > _MOST_PIECES:
                    raise InvalidArgument(f"the file comes in more than {_MOST_PIECES} chunks; send larger ones")
            yield (pieces.popleft() for _ in range(len(pieces)))
        finally:
            self._guard.buffer(-size)

    def _uploading(self, name: str) -> Callable[..., Any]:
        limits = self._api.limits
        limit = limits.project_bytes if name == "OpenProject" else limits.upload_bytes

        async def handle(requests: AsyncIterator[Any], context: grpc.aio.ServicerContext) -> Any:
            async with self._serving(name, context) as (run, excuse), self._upload(requests, limit, excuse) as pieces:
                return await run(getattr(self._api, name), pieces)

        return handle

    async def _inner_call(self, requests: AsyncIterator[Any], run: Run, excuse: Excuse) -> pb.CallWithProgressResponse:
        """Makes the call that CallWithProgress's requests hold."""
        first = await anext(requests, None)
        if first is None or not (field := first.WhichOneof("request")):
            raise InvalidArgument("CallWithProgress needs a request")
        request = getattr(first, field)
        method = getattr(self._api, request.DESCRIPTOR.name.removesuffix("Request"))
        if field != "open_audio":
            return pb.CallWithProgressResponse(**{field: await run(method, request)})

        async def chunks() -> AsyncIterator[pb.OpenAudioRequest]:
            yield request
            async for later in requests:
                yield later.open_audio

        async with self._upload(chunks(), self._api.limits.upload_bytes, excuse) as pieces:
            return pb.CallWithProgressResponse(open_audio=await run(method, pieces))

    def _reporting(self, name: str) -> Callable[..., Any]:
        async def handle(requests: AsyncIterator[Any], context: grpc.aio.ServicerContext) -> None:
            reports = asyncio.Queue[pb.Progress | None]()

            def report(stage: str, done: int, total: int) -> None:
                reports.put_nowait(pb.Progress(stage=stage, done=done, total=total))

            async with self._serving(name, context, report) as (run, excuse):
                work = asyncio.create_task(self._inner_call(aiter(requests), run, excuse))
                work.add_done_callback(lambda _: reports.put_nowait(None))
                try:
                    while (latest := await reports.get()) is not None:
                        await context.write(pb.CallWithProgressResponse(progress=latest))
                    await context.write(await work)
                finally:
                    work.cancel()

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
