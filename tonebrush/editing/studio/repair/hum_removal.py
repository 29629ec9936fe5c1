"""Finding hum in a track, and subtracting it."""

from collections.abc import Sequence

import numpy as np

from ....dsp.windows import fade_in
from ....process.progress import reporting
from ....separation.hum import HIGHEST_HZ, LOWEST_HZ, Hum, estimate_hum, find_hum
from ...edits import Outcome, Target
from ...track import Track
from .subtraction import evenly_spread, read_channels, selected_areas, selected_channels, subtract, unchanged

#: Less audio than this cannot tell hum from a note.
SHORTEST_SECONDS = 1.5
_CONTEXT_SECONDS = 4  # to either side of the selection and of each block, from which the hum is also estimated
_BLOCK_SECONDS = 20
_OVERLAP_SECONDS = 0.1  # over which two blocks are crossfaded
_EXCERPT_SECONDS = 10  # in which it is looked for
_MOST_EXCERPTS = 4
_NO_HUM = f"No hum from {LOWEST_HZ:g} to {HIGHEST_HZ:g} Hz was found, so nothing was changed."
_TOO_SHORT = f"Hum cannot be told from a note in a sound of under {SHORTEST_SECONDS} s, so nothing was changed."
_GIVE_FREQUENCY = "If you hear one, give its frequency."


def _with_context(track: Track, start: int, stop: int) -> tuple[int, int]:
    context = _CONTEXT_SECONDS * track.rate
    return max(0, start - context), min(track.frames, stop + context)


def search(
    track: Track,
    channels: Sequence[int],
    start: int,
    stop: int,
    near_hz: float | None = None,
    most_excerpts: int = _MOST_EXCERPTS,
) -> Hum | None:
    """The clearest hum in excerpts from all over these samples, and from a little to either side."""
    start, stop = _with_context(track, start, stop)
    length = _EXCERPT_SECONDS * track.rate
    spans = evenly_spread(start, stop, length, most_excerpts) if stop - start > 2 * length else [(start, stop)]
    excerpts = (read_channels(track, *span, channels) for span in reporting("looking for hum", spans))
    found = [hum for samples in excerpts if (hum := find_hum(samples, track.rate, near_hz))]
    return max(found, key=lambda hum: hum.evidence, default=None)


class HumEstimate:
    """The hum near a fundamental in some channels of a track. It is worked out in blocks, as it is read."""

    def __init__(self, track: Track, channels: Sequence[int], hertz: float) -> None:
        self._track, self._channels, self._hertz = track, channels, hertz
        self._length = _BLOCK_SECONDS * track.rate
        self._overlap = round(_OVERLAP_SECONDS * track.rate)
        self._blocks: dict[int, np.ndarray] = {}

    def _block(self, index: int) -> np.ndarray:
        """A block fades in over its first samples, while the one before fades out."""
        if index not in self._blocks:
            start, stop = index * self._length, (index + 1) * self._length + self._overlap
            first, last = _with_context(self._track, start, stop)
            samples = read_channels(self._track, first, last, self._channels)
            hum = estimate_hum(samples, self._track.rate, self._hertz)[:, start - first : stop - first]
            hum = np.pad(hum, ((0, 0), (0, stop - start - hum.shape[1])))
            if index:
                hum[:, : self._overlap] *= fade_in(self._overlap)
            hum[:, self._length :] *= fade_in(self._overlap)[::-1]
            self._blocks = {near: block for near, block in self._blocks.items() if abs(near - index) == 1}
            self._blocks[index] = hum
        return self._blocks[index]

    def between(self, start: int, stop: int) -> np.ndarray:
        """[channel, sample] audio. Beyond the track's ends it is mirrored, as `read_channels` mirrors the track."""
        first, last = max(0, start), min(self._track.frames, stop)
        hum = np.zeros((len(self._channels), last - first), np.float32)
        for index in range(max(0, first - self._overlap) // self._length, (last - 1) // self._length + 1):
            offset = index * self._length - first
            own = self._block(index)[:, max(0, -offset) : last - first - offset]
            hum[:, max(0, offset) :][:, : own.shape[1]] += own
        return np.pad(hum, ((0, 0), (first - start, stop - last)), "reflect")


def remove_hum(target: Target, near_hz: float | None) -> Outcome:
    """Subtract the selection's hum. `near_hz` says where to look for its fundamental."""
    if target.seconds < SHORTEST_SECONDS:
        return unchanged(target, _TOO_SHORT)
    track, channels, areas = target.track, selected_channels(target), selected_areas(target)
    hum = search(track, channels, areas[0].start, areas[-1].stop, near_hz)
    if hum is None and near_hz is None:
        return unchanged(target, f"{_NO_HUM} {_GIVE_FREQUENCY}")
    if hum is None:
        return unchanged(target, f"No hum near {near_hz:g} Hz was found, so nothing was changed.")
    unwanted = HumEstimate(track, channels, hum.hertz).between
    return subtract(target, lambda _: unwanted, "removing hum", f"remove hum at {hum.hertz:.1f} Hz")
