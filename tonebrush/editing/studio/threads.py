"""Threads for the parts of one edit that need not wait for each other. None of them calls a model.

While several edits are under way, each keeps to its own thread: the cores are busy already, and more threads would
only take the interpreter from each other.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")
_CROWD = 3  # edits
_meanwhile = ThreadPoolExecutor(4, "meanwhile")
_side_by_side = ThreadPoolExecutor(2, "side-by-side")
_under_way: set[object] = set()


@contextmanager
def editing() -> Iterator[None]:
    _under_way.add(edit := object())
    try:
        yield
    finally:
        _under_way.remove(edit)


def meanwhile(work: Callable[Arguments, Result], *values: Arguments.args, **named: Arguments.kwargs) -> Future[Result]:
    """For work that can go on while the edit's own thread does something else, or waits for the models."""
    if len(_under_way) < _CROWD:
        return _meanwhile.submit(work, *values, **named)
    done = Future[Result]()
    done.set_result(work(*values, **named))
    return done


def each(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The results in order, worked out side by side if there are several."""
    items = list(items)
    return list(_side_by_side.map(work, items) if len(items) > 1 and len(_under_way) < _CROWD else map(work, items))
