"""Finding hum in a track, and subtracting it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ....process.progress import reporting
from ....separation.hum import HIGHEST_HZ, LOWEST_HZ, Hum, estimate_hum, find_hum
from ...edits import Target
from ...representation import Outcome
from ...track import Track
from .subtraction import evenly_spread, read_channels, selected_areas, selected_channels, subtract, unchanged

#: Less audio than this cannot tell hum from a note.
SHORTEST_SECONDS = 1.5
_CONTEXT_SECONDS = 4  # to either side of the selection and of each part, from which the hum is also estimated
_EXCERPT_SECONDS = 10  # in which it is looked for
_MOST_EXCERPTS = 4
_NO_HUM = f"No hum from {LOWEST_HZ:g} to {HIGHEST_HZ:g} Hz was found, so nothing was changed."
_TOO_SHORT = f"Hum cannot be told from a note in a sound of under {SHORTEST_SECONDS} s, so nothing was changed."
_GIVE_FREQUENCY = "If you hear one, give its frequency."


def _with_context(track: Track, start: int, stop: int) -> tuple[int, int]:
    context = _CONTEXT_SECONDS * track.rate
    return max(0, start - context), min(track.frames, stop + context)


def search(track: Track, channels: Sequence[int], start: int, stop: int, near_hz: float | None = None) -> Hum | None:
    """The clearest hum in excerpts from all over these samples."""
    length = _EXCERPT_SECONDS * track.rate
    spans = evenly_spread(start, stop, length, _MOST_EXCERPTS) if stop - start > 2 * length else [(start, stop)]
    excerpts = (read_channels(track, *span, channels) for span in reporting("looking for hum", spans))
    found = [hum for samples in excerpts if (hum := find_hum(samples, track.rate, near_hz))]
    return max(found, key=lambda hum: hum.evidence, default=None)


def _hum_between(track: Track, channels: Sequence[int], hertz: float, start: int, stop: int) -> np.ndarray:
    first, last = _with_context(track, start, stop)
    hum = estimate_hum(read_channels(track, first, last, channels), track.rate, hertz)
    padded = np.pad(hum, ((0, 0), (max(0, first - start), max(0, stop - last))))
    return padded[:, max(0, start - first) :][:, : stop - start]


def remove_hum(target: Target, near_hz: float | None) -> Outcome:
    """Subtract the selection's hum. `near_hz` says where to look for its fundamental."""
    if target.seconds < SHORTEST_SECONDS:
        return unchanged(target, _TOO_SHORT)
    track, channels, areas = target.track, selected_channels(target), selected_areas(target)
    hum = search(track, channels, *_with_context(track, areas[0].start, areas[-1].stop), near_hz)
    if hum is None and near_hz is None:
        return unchanged(target, f"{_NO_HUM} {_GIVE_FREQUENCY}")
    if hum is None:
        return unchanged(target, f"No hum near {near_hz:g} Hz was found, so nothing was changed.")
    unwanted = partial(_hum_between, track, channels, hum.hertz)
    return subtract(target, lambda _: unwanted, "removing hum", f"remove hum at {hum.hertz:.1f} Hz")
