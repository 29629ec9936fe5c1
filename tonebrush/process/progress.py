"""Reporting how far long work has come. Each report is also the moment at which the work can be cancelled."""

from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
#: Is told the name of a stage, and how many of its parts are done, of how many. It raises an error to cancel the work.
Listener = Callable[[str, int, int], object]
LISTENER: ContextVar[Listener | None] = ContextVar("progress", default=None)


def report(stage: str, done: int, total: int) -> None:
    if listener := LISTENER.get():
        listener(stage, done, total)


def reporting(stage: str, parts: Sequence[Item]) -> Iterator[Item]:
    """The parts in turn, with a report before each and one after the last. A single part is too quick to report."""
    for done, part in enumerate(parts):
        if len(parts) > 1:
            report(stage, done, len(parts))
        yield part
    if len(parts) > 1:
        report(stage, len(parts), len(parts))
