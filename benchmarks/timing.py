"""Timing in turns, so that the things compared meet the same machine."""

import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np

Work = Callable[[int], object]


def interleaved(work: Mapping[str, Work], rounds: int) -> dict[str, list[float]]:
    """Milliseconds of each function, called with the round's number. A first round is not counted."""
    times: dict[str, list[float]] = {name: [] for name in work}
    for number in range(rounds + 1):
        for name, function in work.items():
            started = time.perf_counter()
            function(number)
            times[name].append(1000 * (time.perf_counter() - started))
    return {name: values[1:] for name, values in times.items()}


def median(values: Sequence[float]) -> float:
    return float(np.median(values))


def spread(values: Sequence[float]) -> str:
    return f"median {median(values):.1f} ms, p95 {np.percentile(values, 95):.1f} ms"


def row(name: str, figure: str) -> None:
    print(f"| {name} | {figure} |", flush=True)


def compare(work: dict[str, Work], rounds: int, ratios: dict[str, tuple[str, str]]) -> None:
    """Print each titled ratio of two of the works' times."""
    times = {name: median(values) for name, values in interleaved(work, rounds).items()}
    for title, (ours, theirs) in ratios.items():
        row(title, f"{times[ours] / times[theirs]:.2f}×: {times[ours]:.0f} ms against {times[theirs]:.0f}")
