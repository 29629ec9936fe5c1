"""What the edit chain needs of a way of picturing sound. Mel-IF is one, and partials are the other.

A representation turns audio into codes and codes into audio. It reaches the networks only through
the `Chain` that it is made with. Edits are no part of it: see `edits.py`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..audio.clip import Clip
from ..config import ModelConfig
from ..pitches import note_name
from .chain import Brush
from .codemaps import Codemaps, Contour
from .region import Selection
from .requests import NewNote
from .track import Levels, Track

_MIDDLE_C = 60
_NEAR_HINT = 0.8  # semitones; a stated root note that is this near to the pitch decides its label


@dataclass(frozen=True)
class Opened:
    """A recording as the model knows it."""

    maps: Codemaps
    instrument: int
    pitch: int
    notice: str
    guesses: Sequence[tuple[int, float]] = ()  # instruments and their probabilities, best first
    unsure: bool = False


@dataclass(frozen=True)
class Rendered:
    """A sound that comes from codes alone."""

    maps: Codemaps
    clip: Clip
    levels: Levels


class Representation(Protocol):
    #: The longest sound that it opens.
    longest_seconds: int

    def measure(self, clip: Clip) -> Levels: ...

    def open(self, track: Track, instrument: int | None, pitch: int | None, hint: int | None = None) -> Opened:
        """Find the labels that are None from the sound. `hint` is its file's stated root note."""

    def encode(self, track: Track, labelled: Codemaps) -> Codemaps:
        """Encode a track at its own levels, with the labels of `labelled`, or leave it pending."""

    def completed(self, track: Track, maps: Codemaps, pitch: int, *, codes: bool = True) -> Codemaps:
        """Encode the cells that edits have left pending, and no others, from the track.

        Without `codes`, they only get pitch labels. `pitch` is the label where no note is found.
        """

    def relabelled(self, track: Track, before: Codemaps, after: Codemaps) -> Codemaps:
        """Renew the codes of `after` that depend on labels in which it differs from `before`."""

    def usual_contour(self, maps: Codemaps) -> Contour:
        """The contour for codemaps that bring none. A representation without contours refuses."""

    def generate(self, note: NewNote, seed: int) -> Rendered: ...

    def realise(self, maps: Codemaps) -> Rendered:
        """The sound of a caller's codemaps, at an ordinary level."""

    def decode(self, maps: Codemaps, seconds: float, gain: float) -> Clip:
        """A session's codemaps alone as audio, at this gain unless it would clip."""

    def inpaint_codes(self, maps: Codemaps, selection: Selection, brush: Brush, seed: int) -> Codemaps: ...

    def keyboard(self, clip: Clip, label: int) -> Callable[[int], np.ndarray]:
        """See `export.Keyboard`."""

    def shown(self, track: Track, start: int, stop: int, detail: int) -> np.ndarray:
        """Measure [bin, frame] levels from 0 to 1 under these bottom columns, for display.

        There are `detail` frames to each of the model's.
        """


def default_pitch(config: ModelConfig) -> int:
    return config.nearest_octave(_MIDDLE_C)


def chord_notice(pitch: int) -> str:
    return (
        f"The sound holds more than one pitch, and is labelled {note_name(pitch)}. "
        "It can be repaired and erased, but the model paints one note at a time."
    )


def pitch_label(config: ModelConfig, heard: float | None, hint: int | None = None) -> tuple[int, str]:
    """Choose an upload's pitch label, with a notice if it is not simply the detected pitch.

    Many files state a root note that nobody set, so `hint` decides only what the sound leaves open.
    """
    if hint is not None and (heard is None or abs(heard - hint) < _NEAR_HINT):
        heard = hint
    if heard is None:
        pitch = default_pitch(config)
        return pitch, f"No clear pitch was heard, so the sound is labelled {note_name(pitch)}."
    detected = round(heard)
    pitch = config.nearest_octave(detected)
    if pitch == detected:
        return pitch, ""
    model_range = f"{note_name(config.lowest_pitch)} to {note_name(config.highest_pitch)}"
    return pitch, (
        f"The sound's pitch, {note_name(detected)}, is outside the model's range of "
        f"{model_range}, so it is labelled {note_name(pitch)}."
    )
