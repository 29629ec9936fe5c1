"""Runs of true flags, and spans that lie close together."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np

Number = TypeVar("Number", int, float)


def runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """The start and stop of each run of true flags: [0, 1, 1, 0, 1] gives (1, 3) and (4, 5)."""
    return [(start, stop) for start, stop in run_edges(flags).tolist()]


def run_edges(flags: np.ndarray, bridge: int = 0) -> np.ndarray:
    """`runs` as [run, 2], where those with at most `bridge` false flags between them count as one."""
    edges = np.flatnonzero(np.diff(np.r_[False, flags.astype(bool), False])).reshape(-1, 2)
    if not bridge or not len(edges):
        return edges
    is_apart = edges[1:, 0] - edges[:-1, 1] > bridge
    return np.c_[edges[np.r_[True, is_apart], 0], edges[np.r_[is_apart, True], 1]]


def merged(spans: Iterable[tuple[Number, Number]], bridge: int = 0) -> list[tuple[Number, Number]]:
    """The spans in order, with those that overlap or have at most `bridge` between them made one."""
    result: list[tuple[Number, Number]] = []
    for start, stop in sorted(spans):
        if result and start <= result[-1][1] + bridge:
            result[-1] = result[-1][0], max(result[-1][1], stop)
        else:
            result.append((start, stop))
    return result
