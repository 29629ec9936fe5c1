"""How `studio` makes the edits that it shares with `classic`."""

from .. import threads
from ..edits import Target
from ..representation import Outcome
from ..requests import Inpainting, NewTexture, Repaint, Repair, Transposition
from .erase import erase
from .notes.transpose import transpose
from .repaint.melodies import repaint
from .repaint.textures import new_texture, randomize
from .repair.selections import repair

__all__ = ["erase", "inpaint", "randomize"]


@threads.editing()
def inpaint(target: Target, request: Inpainting) -> list[Outcome]:
    match request:
        case Repair():
            return repair(target, request)
        case Transposition():
            return transpose(target, request)
        case Repaint():
            return repaint(target, request)
        case NewTexture():
            return new_texture(target, request)
