"""Repairing many flaws as one edit."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ....flaw_counts import count_in_words
from ....geometry import LAYERS, Geometry
from ....restoration.detection import Flaw
from ....restoration.interpolation import Gap
from ...chain import Brush, Chain
from ...codemaps import PENDING, Codemaps
from ...dropouts import describe_unfilled, fade_edges, is_too_long
from ...edits import Outcome
from ...flaws import declip
from ...region import Box
from ...track import Patch, Patched, Track
from ..mixing import Mixer
from . import click_repair, gap_repair


def _mark_pending(geometry: Geometry, maps: Codemaps, spans: Sequence[Gap], rate: int) -> Codemaps:
    """Copy the codemaps, with every top column that a span touches marked to be encoded again."""
    marked = maps.copy()
    is_touched = geometry.columns_touched(spans, rate, maps.columns)
    for layer in LAYERS:
        marked[layer].codes[:, is_touched.repeat(geometry.scale(layer))] = PENDING
    return marked


def _is_short_click(flaw: Flaw, rate: int) -> bool:
    return flaw.kind == "click" and flaw.stop - flaw.start <= click_repair.LONGEST_SECONDS * rate


def _remove_clicks(track: Track, clicks: Sequence[Flaw]) -> list[Patch]:
    mixer = Mixer(track, repair=True)
    for changes in click_repair.repair_clicks(track, sorted(clicks)):
        mixer.add(changes)
    return mixer.finish()


def _fill_gaps(chain: Chain, track: Track, gaps: Sequence[Flaw], brush: Brush) -> list[Patch]:
    boxes_by_channels = defaultdict(list)
    for gap in gaps:
        boxes_by_channels[gap.channels].append(Box(gap.start / track.rate, gap.stop / track.rate, low=0, high=np.inf))
    patches: list[Patch] = []
    for channels, boxes in boxes_by_channels.items():
        patched = Patched(track, tuple(patches))
        mixer = Mixer(patched, channels=channels, repair=True)
        areas = gap_repair.gap_areas(boxes, patched, None)
        for (changes,) in gap_repair.repair(chain, patched, areas, channels, brush, seeds=[0]):
            mixer.add(changes)
        patches += mixer.finish()
    return patches


def repair_flaws(
    chain: Chain,
    track: Track,
    maps: Codemaps,
    flaws: Sequence[Flaw],
    brush: Brush,
) -> Outcome:
    """Repair these flaws. Clipping and clicks come first, so that gaps are filled from whole, clean sound."""
    clipping = [flaw for flaw in flaws if flaw.kind == "clipping"]
    clicks = [flaw for flaw in flaws if _is_short_click(flaw, track.rate)]
    holes = [flaw for flaw in flaws if flaw.kind != "clipping" and not _is_short_click(flaw, track.rate)]
    unfilled = [flaw for flaw in holes if is_too_long(track, flaw)]
    gaps = [flaw for flaw in holes if flaw not in unfilled]

    patches = list(declip(track, clipping))
    click_patches = _remove_clicks(Patched(track, tuple(patches)), clicks)
    patches += click_patches
    patches += fade_edges(Patched(track, tuple(patches)), unfilled)
    patches += _fill_gaps(chain, Patched(track, tuple(patches)), gaps, brush)

    # A click's repair reaches past the click where it had a thump, or was a skip.
    spans = [(flaw.start, flaw.stop) for flaw in flaws] + [(patch.start, patch.stop) for patch in click_patches]
    marked = _mark_pending(chain.geometry, maps, spans, track.rate)
    summary = count_in_words((flaw.kind for flaw in flaws), last_separator=" and ")
    notice = describe_unfilled(unfilled, track.rate)
    return Outcome(marked, patches, f"repair {summary}", notice=notice, keeps_peaks=True)
