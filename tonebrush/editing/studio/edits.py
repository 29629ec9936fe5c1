"""How `studio` makes the edits that it shares with `classic`."""

from dataclasses import replace

from .. import threads
from ..edits import Outcome, Target
from ..requests import Inpainting, NewTexture, Repaint, Repair, Transposition, Tuning
from .erase import erase
from .notes.moving import move_notes
from .notes.transpose import transpose
from .notes.tune import corrections_for, tune_and_transpose
from .repaint.selected_notes import repaint
from .repaint.textures import new_texture, randomize
from .repair.selections import repair

__all__ = ["erase", "inpaint", "randomize"]


def _repaint_in_tune(target: Target, request: Repaint) -> list[Outcome]:
    corrections = corrections_for(target, request.blend.fade)
    outcomes = repaint(target, replace(request, pitch_change=corrections.added_to(request.pitch_change)))
    return [corrections.reported_in(outcome) for outcome in outcomes]


@threads.editing()
def inpaint(target: Target, request: Inpainting) -> list[Outcome]:
    match request:
        case Repair():
            return repair(target, request)
        case Transposition() if request.pitch_change.tune:
            return tune_and_transpose(target, request, Tuning())
        case Transposition() if target.notes:
            return move_notes(target, request)
        case Transposition():
            return transpose(target, request)
        case Repaint() if request.pitch_change.tune:
            return _repaint_in_tune(target, request)
        case Repaint():
            return repaint(target, request)
        case NewTexture():
            return new_texture(target, request)
