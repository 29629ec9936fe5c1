"""Moving a picture to another pitch."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...dsp.curves import interpolate_rows
from ...geometry import MelAxis
from ...pitches import to_hertz
from ..picture import NOISE, OFFSET, PARTIAL, slots

_ENVELOPE_BINS = 15  # about half an octave
_FALL = 0.12  # of the level range for each octave, where the old picture has nothing to show


def _read(axis: MelAxis, levels: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """[frequency, frame] of [bin, frame], falling away above the axis."""
    beyond = np.maximum(np.log2(hertz / axis.highest_hz), 0).astype(np.float32)
    return np.asarray(interpolate_rows(levels.T, axis.position(hertz) - 0.5).T - _FALL * beyond[:, None])


def transpose_picture(axis: MelAxis, picture: np.ndarray, pitch: int, new_pitch: int, body: float) -> np.ndarray:
    """Each partial keeps its number, its offset and its level against its neighbours.

    `body` is how far the resonances and the noise stay where they were: 0 moves them as a change of tape speed
    would, and 1 holds them.
    """
    if pitch == new_pitch:
        return picture
    old, new = slots(axis, pitch), slots(axis, new_pitch)
    shift = 2 ** ((new_pitch - pitch) / 12 * (1 - body))
    shared = min(len(old.home), len(new.home))
    envelope = uniform_filter1d(picture[PARTIAL], _ENVELOPE_BINS, axis=0, mode="nearest")
    numbers = np.arange(1, len(new.home) + 1)

    levels = _read(axis, envelope, numbers * to_hertz(new_pitch) / shift)  # [partial, frame]
    own_envelope = _read(axis, envelope, numbers[:shared] * to_hertz(pitch))
    levels[:shared] += (old.to_partials @ picture[PARTIAL])[:shared] - own_envelope
    offsets = np.zeros_like(levels)
    offsets[:shared] = (old.to_partials @ picture[OFFSET])[:shared]

    moved = np.empty_like(picture)
    moved[PARTIAL] = np.maximum(new.to_bins @ levels, 0)
    moved[NOISE] = np.maximum(_read(axis, picture[NOISE], axis.centres / shift), 0)
    moved[OFFSET] = (new.to_bins @ offsets) * (moved[PARTIAL] > 0)
    return moved
