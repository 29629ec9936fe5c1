"""Turning down what lies within seconds and hertz."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...dsp.autoregression import fit_burg, synthesise
from ...progress import reporting
from ..track import Track, local_offsets, read_padded
from .splice import Area, Change, edge_hz

_NARROW_EDGE_HZ = 30.0  # a filter with narrower edges rings for long enough to notice a file's ends
_RESOLVED_PERIODS = 2.0  # of a band's width, for which a selection must last to hold that band alone
_CONTINUED_FROM_SECONDS, _CONTINUATION_ORDER = 1.5, 4096


def _continue_past_ends(samples: np.ndarray, before: int, after: int, rate: int) -> None:
    """In place, the first `before` and the last `after` of [sample, channel] are extrapolated from the rest.

    A hum that stopped dead at the file's end would spread beyond its band there, and be left behind.
    """
    for view, count, other in ((samples[::-1], before, after), (samples, after, before)):
        for channel in view.T if count > 0 else ():
            history = channel[max(0, other) : -count][-round(_CONTINUED_FROM_SECONDS * rate) :].astype(float)
            continued = synthesise(fit_burg(history, _CONTINUATION_ORDER), history, np.zeros(count))
            channel[-count:] = continued.clip(history.min(), history.max())


def _erasure(track: Track, area: Area, keeps_offset: bool) -> Change:
    start, stop = area.reach
    offsets = local_offsets(track, area.start, area.stop) if keeps_offset else 0 * track.levels.mix.offsets
    old = read_padded(track, start, stop, offsets)
    if min(map(edge_hz, area.boxes)) < _NARROW_EDGE_HZ or not (keeps_offset or area.full_band):
        _continue_past_ends(old, -start, stop - track.frames, track.rate)
    return area.replacing(old)


def erase(track: Track, areas: Sequence[Area]) -> Iterator[Change]:
    """A band that starts at 0 Hz takes the DC offset with it. All bands for a while do not, which would thump."""
    parts = [(area, part) for area in areas for part in replace(area, edges_outside=True).parts()]
    for area, part in reporting("erasing", parts):
        is_whole = area.stop - area.start >= track.frames
        takes_offset = is_whole if area.full_band else any(box.low <= 0 for box in area.boxes)
        yield part.faded(_erasure(track, part.area, keeps_offset=not takes_offset))


def unresolved_notice(areas: Sequence[Area]) -> str:
    """Says so if a selection is too short to tell its band from the frequencies beside it."""
    for area in areas:
        width_hz = max(box.high for box in area.boxes) - min(box.low for box in area.boxes)
        seconds, needed = (area.stop - area.start) / area.rate, _RESOLVED_PERIODS / width_hz
        if seconds < needed and not area.full_band:
            return (
                f"A band {width_hz:.3g} Hz wide cannot be told from its neighbours in {seconds:.3g} s, so some of it "
                f"may be left. Select at least {needed:.2g} s, or a wider band."
            )
    return ""
