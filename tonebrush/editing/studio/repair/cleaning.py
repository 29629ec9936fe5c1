"""Repairing many flaws as one edit."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ....flaw_counts import count_in_words
from ....geometry import LAYERS, Geometry
from ....restoration.detection import Flaw
from ...chain import Brush, Chain
from ...codemaps import PENDING, Codemaps
from ...flaws import declip
from ...region import Box
from ...representation import Outcome
from ...track import Patched, Track
from ..mixing import Mixer
from . import gap_repair


def _mark_pending(geometry: Geometry, maps: Codemaps, flaws: Sequence[Flaw], rate: int) -> Codemaps:
    """Copy the codemaps, with every top column that a flaw touches marked to be encoded again."""
    marked = maps.copy()
    spans = [(flaw.start, flaw.stop) for flaw in flaws]
    is_touched = geometry.columns_touched(spans, rate, maps.columns)
    for layer in LAYERS:
        marked[layer].codes[:, is_touched.repeat(geometry.scale(layer))] = PENDING
    return marked


def repair_flaws(
    chain: Chain,
    track: Track,
    maps: Codemaps,
    flaws: Sequence[Flaw],
    brush: Brush,
) -> Outcome:
    """Repair these flaws. Clipping comes first, so that gaps are interpolated from whole peaks."""
    patches = list(declip(track, [flaw for flaw in flaws if flaw.kind == "clipping"]))

    gaps_by_channels = defaultdict(list)
    for flaw in flaws:
        if flaw.kind != "clipping":
            box = Box(flaw.start / track.rate, flaw.stop / track.rate, low=0, high=np.inf)
            gaps_by_channels[flaw.channels].append(box)
    for channels, boxes in gaps_by_channels.items():
        patched = Patched(track, tuple(patches))
        mixer = Mixer(patched, channels=channels, limiter=False)
        areas = gap_repair.gap_areas(boxes, patched, None)
        for (changes,) in gap_repair.repair(chain, patched, areas, channels, brush, seeds=[0]):
            mixer.add(changes)
        patches += mixer.finish()

    marked = _mark_pending(chain.geometry, maps, flaws, track.rate)
    summary = count_in_words((flaw.kind for flaw in flaws), last_separator=" and ")
    return Outcome(marked, patches, f"repair {summary}", keeps_peaks=True)
