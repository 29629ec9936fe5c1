"""Threads for the parts of one edit that need not wait for each other. None of them calls a model."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
#: For work that goes on while the edit's own thread waits for the models.
meanwhile = ThreadPoolExecutor(4, "meanwhile")
_side_by_side = ThreadPoolExecutor(2, "side-by-side")


def each(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The results in order, worked out side by side if there are several."""
    items = list(items)
    return list(_side_by_side.map(work, items) if len(items) > 1 else map(work, items))
