"""What an edit of a region is given, and which model can make which edit.

An edit is a plain function from a `Target` and its settings to an `Outcome`. Both models make the
three `SharedEdits`, each in its own way. Every other edit is `studio`'s, and is called directly.
"""

from dataclasses import dataclass
from typing import Protocol

from ..errors import InvalidArgument
from .chain import Brush, Chain
from .codemaps import Codemaps
from .region import Box, Selection
from .representation import Outcome
from .requests import Inpainting
from .track import Track


@dataclass(frozen=True)
class Target:
    """The sound to edit, as audio and as its model's codemaps, and the selected part of it."""

    chain: Chain
    track: Track
    maps: Codemaps
    selection: Selection
    labels: tuple[int, int]  # the sound's own instrument and pitch

    @property
    def seconds(self) -> float:
        return self.track.frames / self.track.rate

    @property
    def boxes(self) -> list[Box]:
        """The selection as rectangles of seconds and hertz."""
        return self.selection.boxes(self.chain.geometry, self.seconds)


class SharedEdits(Protocol):
    def inpaint(self, target: Target, request: Inpainting) -> list[Outcome]:
        """One outcome for each of the request's seeds."""

    def randomize(self, target: Target, brush: Brush, seed: int) -> Outcome: ...

    def erase(self, target: Target, strength: float) -> Outcome: ...


def is_studio(chain: Chain) -> bool:
    """Whether the model is of `studio`'s kind, whatever name it is served under."""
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
