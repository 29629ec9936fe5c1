"""What an edit is given, what it gives back, and which model can make which edit.

An edit is a plain function from a `Target` and its settings to an `Outcome`. Both models make the
three `SharedEdits`, each in its own way. Every other edit is `studio`'s, and is called directly.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from ..errors import InvalidArgument
from .chain import Brush, Chain
from .codemaps import Codemaps
from .note_changes import NoteChanges
from .region import Box, Selection
from .requests import Inpainting
from .track import CachedBlock, Patch, Track

if TYPE_CHECKING:  # it needs numba
    from ..transcription.notes import Note


@dataclass(frozen=True)
class Target:
    """The sound to edit, as audio and as its model's codemaps, and the selected part of it."""

    chain: Chain
    track: Track
    maps: Codemaps
    selection: Selection
    labels: tuple[int, int]  # the sound's own instrument and pitch
    #: The only notes to edit, if some were named. The selection is then their times.
    notes: Sequence["Note"] = ()

    @property
    def seconds(self) -> float:
        return self.track.frames / self.track.rate

    @property
    def boxes(self) -> list[Box]:
        """The selection as rectangles of seconds and hertz."""
        return self.selection.boxes(self.chain.geometry, self.seconds)


@dataclass(frozen=True)
class Retuning:
    """All of a sound has been moved to another pitch."""

    semitones: float | None  # None if only the new pitch is known
    midi: float | None  # the pitch that now sounds; None for a phrase


@dataclass(frozen=True)
class Outcome:
    """One take of an edit."""

    maps: Codemaps
    patches: Sequence[Patch]  # the later lie over the earlier
    description: str = ""  # of what was done, for the history
    notice: str = ""
    #: The analysis of the edited audio, where it is known.
    analysis: Mapping[CachedBlock, bytes] = field(default_factory=dict)
    retuning: Retuning | None = None
    keeps_peaks: bool = False  # its patches may pass full scale, and must not be clipped
    notes: NoteChanges = field(default_factory=NoteChanges)


class SharedEdits(Protocol):
    def inpaint(self, target: Target, request: Inpainting) -> list[Outcome]:
        """One outcome for each of the request's seeds."""

    def randomize(self, target: Target, brush: Brush, seed: int) -> Outcome: ...

    def erase(self, target: Target, strength: float) -> Outcome: ...


def is_studio(chain: Chain) -> bool:
    """Whether the model is of `studio`'s kind, whatever name it is served under.

    Its edits change the audio only within the seconds and hertz of a selection, and not in whole cells. They leave
    their cells pending, to be encoded when the codes are first read.
    """
    return chain.config.spectrogram.kind == "partials"


def needs_studio(chain: Chain, feature: str) -> InvalidArgument:
    return InvalidArgument(f"the {chain.name} model cannot honour {feature}; use the studio model for that")


def require_studio(chain: Chain, feature: str) -> None:
    if not is_studio(chain):
        raise needs_studio(chain, feature)


def shared_edits(chain: Chain) -> SharedEdits:
    # Both need numba, so they are imported when first used and the orchestrator starts without it.
    if is_studio(chain):
        from .studio import edits as studio_edits

        return studio_edits
    from .classic import edits as classic_edits

    return classic_edits
