"""The melody in each selected area, and what a change of its notes means for the sound's own pitch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....transcription.melody import Melody
from ...edits import Retuning, Target
from ...note_list import polyphonic_times
from ...pitch_analysis import melody_of
from ..splice import Area, areas
from . import note_plan
from .note_plan import SNAP_SECONDS, PlannedNote

# A passage holds chords if one lasts this long, or if they fill this share of it.
_CHORD_SECONDS = 0.5
_CHORD_SHARE = 0.25
_WHOLE_SHARE = 0.9  # of a sound's energy, which an edit must move for its own pitch to change


@dataclass(frozen=True)
class Passage:
    """An area with the melody around it."""

    area: Area
    melody: Melody
    has_chords: bool

    @property
    def is_pitched(self) -> bool:
        return self.has_chords or bool(note_plan.selected_notes(self.melody, self.area))


def _has_chords(target: Target, area: Area) -> bool:
    """A brief overlap in a longer passage is more likely a note that rings on, or the transcriber's error."""
    start, stop = area.seconds
    lengths = [last - first for first, last in polyphonic_times(target.track, start, stop)]
    return max(lengths, default=0) >= _CHORD_SECONDS or sum(lengths) >= _CHORD_SHARE * (stop - start)


def selected_passages(target: Target, fade: float | None) -> Iterator[Passage]:
    column_seconds = target.chain.geometry.column_seconds("bottom")
    for area in areas(target.boxes, target.track, fade):
        melody = melody_of(target.track, *area.seconds)
        melody = note_plan.in_labelled_octaves(melody, target.maps, column_seconds)
        yield Passage(area, melody, _has_chords(target, area))


def retuning(
    target: Target,
    plan: Sequence[PlannedNote],
    melody: Melody,
    area: Area,
    *,
    mix: float | None,
    sets_one_pitch: bool,
) -> Retuning | None:
    """How the sound's own pitch changes, if all of it is moved."""
    sees_all = melody.first_seconds == 0 and melody.seconds[-1] >= target.seconds - SNAP_SECONDS
    recorded = [planned for planned in plan if planned.note]
    if not (sees_all and recorded and area.full_band and mix in (None, 1)):
        return None
    main = max(recorded, key=lambda planned: planned.stop - planned.start)
    assert main.note
    if not main.shift or melody.energy(*area.seconds) < _WHOLE_SHARE * melody.energy(0, np.inf):
        return None
    is_one_pitch = not melody.is_phrase or sets_one_pitch
    return Retuning(main.shift, main.note.midi + main.shift if is_one_pitch else None)
