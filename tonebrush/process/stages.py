"""Timing the stages of an edit, for metrics and benchmarks."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: Each is called with a stage's name and its seconds.
observers: list[Callable[[str, float], None]] = []


@contextmanager
def stage(name: str) -> Iterator[None]:
    started = time.perf_counter()
    try:
        yield
    finally:
        seconds = time.perf_counter() - started
        for observer in observers:
            observer(name, seconds)
