"""What the user has decided about a sound, apart from its edits. A decision is no step, so undo leaves it alone."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel, Field, StringConstraints

from tonebrush.audio.files import MAX_CHANNELS
from tonebrush.limits import MOST_DISMISSED_FLAWS, MOST_VELOCITIES

if TYPE_CHECKING:  # it needs numba
    from tonebrush.restoration.detection import Flaw

LONGEST_TOOL_NAME = 40
AnyFlaw = TypeVar("AnyFlaw", "Flaw", "DismissedFlaw")
Frame = Annotated[int, Field(ge=0, lt=2**30)]
Channel = Annotated[int, Field(ge=0, lt=MAX_CHANNELS)]
PianoKey = Annotated[int, Field(ge=21, le=108)]
FlawKind = Literal["click", "dropout", "clipping"]


class DismissedFlaw(NamedTuple):
    start: Frame
    stop: Frame
    kind: FlawKind
    channels: Annotated[tuple[Channel, ...], Field(min_length=1, max_length=MAX_CHANNELS)]


class Markers(BaseModel):
    """The decisions that have a place in time, in frames.

    They are stored as if the sound had never been trimmed, so a trim and its undo need not touch them.
    """

    loop: tuple[Frame, Frame] | None = None
    dismissed: list[DismissedFlaw] = Field(default=[], max_length=MOST_DISMISSED_FLAWS)

    def moved(self, move: Callable[[int], int], frames: int) -> "Markers":
        """The markers in a sound of this length, where `move` says that each frame now lies.

        A flaw is cut to the sound. A loop that would be cut is left out.
        """
        dismissed = []
        for flaw in self.dismissed:
            start = move(flaw.start)
            stop = max(move(flaw.stop), start + 1)
            if start < frames and stop > 0:
                dismissed.append(flaw._replace(start=max(start, 0), stop=min(stop, frames)))
        loop = None
        if self.loop:
            start, stop = map(move, self.loop)
            loop = (start, stop) if 0 <= start < stop <= frames else None
        return Markers.model_construct(loop=loop, dismissed=dismissed)


def without_matches(flaws: Sequence[AnyFlaw], others: Sequence[DismissedFlaw]) -> list[AnyFlaw]:
    """The flaws that match none of the `others`.

    Another search finds a flaw with other edges, so any overlap in time and channel counts, within one kind.
    """
    starts = np.array([other.start for other in others])
    stops = np.array([other.stop for other in others])

    def has_match(flaw: AnyFlaw) -> bool:
        overlaps = (starts < flaw.stop) & (stops > flaw.start)
        overlapping = [others[index] for index in np.flatnonzero(overlaps).tolist()]
        return any(other.kind == flaw.kind and set(other.channels) & set(flaw.channels) for other in overlapping)

    return [flaw for flaw in flaws if not has_match(flaw)]


class SamplerSettings(BaseModel):
    """How the sound is to be played as an instrument. What is None follows the sound."""

    lowest_pitch: PianoKey | None = None
    highest_pitch: PianoKey | None = None
    step_semitones: int | None = Field(default=None, ge=1, le=12)
    velocities: int | None = Field(default=None, ge=1, le=MOST_VELOCITIES)
    split: bool | None = None
    looped: bool | None = None


class Preferences(BaseModel):
    """The decisions that no edit reads."""

    sampler: SamplerSettings = SamplerSettings()
    tool: Annotated[str, StringConstraints(max_length=LONGEST_TOOL_NAME)] = ""
    heard_take: int | None = None  # its id, which means nothing once that take is withdrawn
