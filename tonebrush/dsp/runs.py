"""Runs of true flags, and spans that lie close together."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np

Number = TypeVar("Number", int, float)


def runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """Find where each run of true flags starts and stops: [0, 1, 1, 0, 1] gives (1, 3), (4, 5)."""
    return [(start, stop) for start, stop in run_edges(flags).tolist()]


def run_edges(flags: np.ndarray, bridge: int = 0) -> np.ndarray:
    """Find the same runs as a [run, 2] array, joining those at most `bridge` false flags apart."""
    padded = np.r_[False, flags.astype(bool), False]
    edges = np.flatnonzero(np.diff(padded)).reshape(-1, 2)
    if not bridge or not len(edges):
        return edges
    starts, stops = edges.T
    is_apart = starts[1:] - stops[:-1] > bridge
    opens_group = np.r_[True, is_apart]
    closes_group = np.r_[is_apart, True]
    return np.c_[starts[opens_group], stops[closes_group]]


def merged(spans: Iterable[tuple[Number, Number]], bridge: int = 0) -> list[tuple[Number, Number]]:
    """Sort (start, stop) spans, and merge those that overlap or are at most `bridge` apart."""
    result: list[tuple[Number, Number]] = []
    for start, stop in sorted(spans):
        if result and start <= result[-1][1] + bridge:
            last_start, last_stop = result[-1]
            result[-1] = last_start, max(last_stop, stop)
        else:
            result.append((start, stop))
    return result
