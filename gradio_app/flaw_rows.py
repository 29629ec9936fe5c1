"""Flaws as the rows that the editor steps through: one for each flaw, or for a dense stretch of clicks."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from tonebrush.client import Flaw
from tonebrush.flaw_counts import count_in_words

# Clicks that are closer than this are played together anyway, when one of them is heard with its surroundings.
_WIDEST_GAP_SECONDS = 0.5
_FEWEST_IN_A_STRETCH = 10


def in_channel(flaws: Iterable[Flaw], channel: int | None) -> list[Flaw]:
    """The flaws of one channel, kept to that channel. With None, all of them as they are."""
    if channel is None:
        return list(flaws)
    return [replace(flaw, channels=[channel]) for flaw in flaws if channel in flaw.channels]


def _runs(clicks: list[Flaw]) -> list[list[Flaw]]:
    runs: list[list[Flaw]] = []
    for click in sorted(clicks, key=lambda flaw: flaw.start):
        if runs and click.start - runs[-1][-1].stop <= _WIDEST_GAP_SECONDS:
            runs[-1].append(click)
        else:
            runs.append([click])
    return runs


def _groups(flaws: list[Flaw]) -> Iterator[list[Flaw]]:
    yield from ([flaw] for flaw in flaws if flaw.kind != "click")
    for run in _runs([flaw for flaw in flaws if flaw.kind == "click"]):
        if len(run) >= _FEWEST_IN_A_STRETCH:
            yield run
        else:
            yield from ([click] for click in run)


def _row(group: list[Flaw], *, is_dismissed: bool) -> dict[str, Any]:
    return {
        "name": count_in_words(flaw.kind for flaw in group).removeprefix("1 "),
        "start": group[0].start,
        "stop": max(flaw.stop for flaw in group),
        "channels": sorted({channel for flaw in group for channel in flaw.channels}),
        "isDismissed": is_dismissed,
        "flaws": [vars(flaw) for flaw in group],
    }


def flaw_rows(waiting: list[Flaw], dismissed: list[Flaw]) -> list[dict[str, Any]]:
    """The rows in order of time. A row's name is such as "dropout" or "212 clicks"."""
    rows = [_row(group, is_dismissed=False) for group in _groups(waiting)]
    rows += [_row(group, is_dismissed=True) for group in _groups(dismissed)]
    return sorted(rows, key=lambda row: row["start"])
