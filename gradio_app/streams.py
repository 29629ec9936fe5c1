"""Answers that are a run of packets: the progress of some work, then its result, then audio in pieces."""

import asyncio
import itertools
import struct
import threading
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from typing import Any

from fastapi.concurrency import iterate_in_threadpool, run_in_threadpool
from fastapi.responses import StreamingResponse

from tonebrush import Error

from .calls import BINARY, Listener, problem
from .packets import Packet

_WAV_HEADER_BYTES = 44  # of a range of frames, which has no metadata
_FLOAT_FORMAT = 3
END = Packet().close(end=True)  # without it, an answer that was cut short would look whole


class _Abandoned(Exception):
    """The browser has closed the request, which is how it cancels."""


def streamed(work: Callable[[Listener], Iterable[bytes]]) -> StreamingResponse:
    """`work` does what takes long, and returns its packets. Once the browser has gone, its next report stops it."""

    async def packets() -> AsyncIterator[bytes]:
        loop, reports, is_abandoned = asyncio.get_running_loop(), asyncio.Queue[bytes | None](), threading.Event()

        def report(stage: str, done: int, total: int) -> None:
            if is_abandoned.is_set():
                raise _Abandoned
            packet = Packet().close(progress={"stage": stage, "done": done, "total": total})
            loop.call_soon_threadsafe(reports.put_nowait, packet)

        def finished(done: asyncio.Future[Any]) -> None:
            if not done.cancelled():
                done.exception()  # nobody else reads the failure of abandoned work
            reports.put_nowait(None)

        task = asyncio.ensure_future(run_in_threadpool(work, report))
        task.add_done_callback(finished)
        try:
            while (latest := await reports.get()) is not None:
                yield latest
            async for packet in iterate_in_threadpool(iter(task.result())):
                yield packet
            yield END
        except Error as error:
            yield Packet().close(error=problem(error))
        finally:
            is_abandoned.set()

    # The header asks a proxy such as nginx to pass each report on at once.
    return StreamingResponse(packets(), media_type=BINARY, headers={"X-Accel-Buffering": "no"})


def download(chunks: Iterator[bytes]) -> StreamingResponse:
    """The first chunk is fetched at once, so that a failure still gets its own status."""
    return StreamingResponse(itertools.chain([next(chunks)], chunks), media_type=BINARY)


def audio_packets(wav: Iterable[bytes], start: int, take: int | None = None) -> Iterator[bytes]:
    """A WAV file of the frames from `start` on, as pieces of whole frames. The samples stay as the file has them."""
    chunks = iter(wav)
    waiting = next(chunks)
    format_tag, _, _, _, frame_bytes, bits, _, data_bytes = struct.unpack_from("<HHIIHH4sI", waiting, 20)
    waiting, stop = waiting[_WAV_HEADER_BYTES:], start + data_bytes // frame_bytes
    while True:
        frames, packet = min(len(waiting) // frame_bytes, stop - start), Packet()
        place = packet.add(waiting[: frames * frame_bytes])
        piece = {"start": start, "frames": frames, "bits": bits, "isFloat": format_tag == _FLOAT_FORMAT}
        yield packet.close(audio={**piece, "data": place, "take": take, "stop": stop})
        start += frames
        if start == stop:
            deque(chunks, maxlen=0)  # the stream is read to its end, or the server would log a cancellation
            return
        waiting = waiting[frames * frame_bytes :] + next(chunks)
