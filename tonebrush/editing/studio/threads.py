"""Threads for the parts of one edit that need not wait for each other. None of them calls a model.

While several edits are under way, each keeps to its own thread and they take turns. The cores are busy already, and
threads that run together hand the interpreter to each other at every NumPy call.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from typing import ParamSpec, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")
_CROWD = 3  # edits
_meanwhile = ThreadPoolExecutor(4, "meanwhile")
_SIDE_BY_SIDE = "side-by-side"
_side_by_side = ThreadPoolExecutor(2, _SIDE_BY_SIDE)
_under_way: set[object] = set()
_turn, _PATIENCE_SECONDS = threading.RLock(), 0.15  # a long edit holds up no other for longer


@contextmanager
def _in_turn() -> Iterator[None]:
    taken = _turn.acquire(timeout=_PATIENCE_SECONDS)
    try:
        yield
    finally:
        if taken:
            _turn.release()


@contextmanager
def editing() -> Iterator[None]:
    _under_way.add(edit := object())
    try:
        yield
    finally:
        _under_way.remove(edit)


def meanwhile(work: Callable[Arguments, Result], *values: Arguments.args, **named: Arguments.kwargs) -> Future[Result]:
    """For work that can go on while the edit's own thread does something else, or waits for the models."""
    crowded = len(_under_way) >= _CROWD
    if not crowded and not threading.current_thread().name.startswith(_SIDE_BY_SIDE):
        return _meanwhile.submit(work, *values, **named)
    done = Future[Result]()
    with _in_turn() if crowded else nullcontext():
        done.set_result(work(*values, **named))
    return done


def each(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The results in order, worked out side by side if there are several."""
    items = list(items)
    if len(_under_way) < _CROWD:
        return list(_side_by_side.map(work, items) if len(items) > 1 else map(work, items))
    with _in_turn():
        return list(map(work, items))
