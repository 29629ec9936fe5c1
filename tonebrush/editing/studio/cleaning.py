"""Repairing many flaws as one edit."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ...geometry import LAYERS
from ...restoration.detection import KINDS, Flaw
from ..chain import Brush, Chain
from ..codemaps import PENDING, Codemaps
from ..flaws import declip
from ..region import Box
from ..representation import Outcome
from ..track import Patched, Track
from . import repair
from .mixing import Mixer

_NAMES = {
    "click": ("click", "clicks"),
    "dropout": ("dropout", "dropouts"),
    "clipping": ("clipped passage", "clipped passages"),
}


def summary(flaws: Sequence[Flaw]) -> str:
    """Such as "3 clicks and 1 dropout"."""
    counts = Counter(flaw.kind for flaw in flaws)
    *first, last = [f"{counts[kind]} {_NAMES[kind][counts[kind] != 1]}" for kind in KINDS if counts[kind]]
    return " and ".join(filter(None, [", ".join(first), last]))


def repair_flaws(chain: Chain, track: Track, maps: Codemaps, flaws: Sequence[Flaw], brush: Brush) -> Outcome:
    """Clipping is restored first, so that gaps are interpolated from peaks that are whole."""
    patches = list(declip(track, [flaw for flaw in flaws if flaw.kind == "clipping"]))
    by_channels = defaultdict(list)
    for flaw in (flaw for flaw in flaws if flaw.kind != "clipping"):
        by_channels[flaw.channels].append(Box(flaw.start / track.rate, flaw.stop / track.rate, 0, np.inf))
    for channels, boxes in by_channels.items():
        patched = Patched(track, tuple(patches))
        mixer = Mixer(patched, channels=channels, limiter=False)
        for (changes,) in repair.repair(chain, patched, repair.gap_areas(boxes, patched, None), channels, brush, [0]):
            mixer.add(changes)
        patches += mixer.finish()

    draft, width = maps.copy(), chain.geometry.column_seconds("top") * track.rate
    for flaw in flaws:
        for layer in LAYERS:
            scale = chain.geometry.scale(layer)
            draft[layer].codes[:, scale * int(flaw.start / width) : scale * (int(flaw.stop / width) + 1)] = PENDING
    return Outcome(draft, patches, f"repair {summary(flaws)}", keeps_peaks=True)
