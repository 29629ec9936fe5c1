"""Threads for the parts of one edit that need not wait for each other.

While several edits are under way, each keeps to its own thread and they take turns. The cores are
busy already, and threads that run together hand the GIL to each other at every NumPy call.
"""

import contextvars
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from typing import ParamSpec, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

_BUSY_EDITS = 3  # from this many at once, more threads only contend
_MAX_WAIT_SECONDS = 0.15  # for a turn, so that a long edit holds up no other for longer
_LEAST_HALVED = 6  # items; fewer gain less than a second round of calls costs
_MAP_THREAD_PREFIX = "parallel-map"

_background_pool = ThreadPoolExecutor(4, "background")
_map_pool = ThreadPoolExecutor(2, _MAP_THREAD_PREFIX)
_model_pool = ThreadPoolExecutor(2, "models")
_active_edits: set[object] = set()
_turn_lock = threading.RLock()


def _is_busy() -> bool:
    return len(_active_edits) >= _BUSY_EDITS


@contextmanager
def _take_turn() -> Iterator[None]:
    """Wait for the other edits' turns, but go ahead anyway if that takes too long."""
    acquired = _turn_lock.acquire(timeout=_MAX_WAIT_SECONDS)
    try:
        yield
    finally:
        if acquired:
            _turn_lock.release()


@contextmanager
def editing() -> Iterator[None]:
    """Count an edit as under way."""
    token = object()
    _active_edits.add(token)
    try:
        yield
    finally:
        _active_edits.remove(token)


def run_in_background(
    work: Callable[Arguments, Result], *values: Arguments.args, **named: Arguments.kwargs
) -> Future[Result]:
    """Start work in the background, while the edit does something else or waits for the models.

    If the cores are busy, or the caller is one of the threads of `parallel_map`, the work is done at once.
    """
    busy = _is_busy()
    if not busy and not threading.current_thread().name.startswith(_MAP_THREAD_PREFIX):
        return _background_pool.submit(work, *values, **named)
    done = Future[Result]()
    with _take_turn() if busy else nullcontext():
        done.set_result(work(*values, **named))
    return done


def parallel_map(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map `work` over the items, in parallel unless the cores are busy. The order is kept."""
    items = list(items)
    if _is_busy():
        with _take_turn():
            return list(map(work, items))
    return list(_map_pool.map(work, items) if len(items) > 1 else map(work, items))


def in_two_halves(work: Callable[[Sequence[Item]], list[Result]], items: Sequence[Item]) -> list[Result]:
    """`work` on all the items. Unless other edits are under way, its two halves run side by side.

    It is for work that calls the models, each of which runs in a process of its own. So it keeps the caller's context.
    """
    if len(_active_edits) > 1 or len(items) < _LEAST_HALVED:
        return work(items)
    middle = len(items) // 2
    second = _model_pool.submit(contextvars.copy_context().run, work, items[middle:])
    return work(items[:middle]) + second.result()
