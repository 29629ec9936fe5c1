"""The edits of `classic`. They change whole cells, and blend the new sound in the STFT."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...audio.clip import Clip
from ..chain import Brush
from ..edits import Outcome, Retuning, Target
from ..note_changes import NoteChanges
from ..requests import Inpainting, Repaint
from ..track import Patch, Patched
from .canvas import Canvas, reencode


def _canvas(target: Target) -> Canvas:
    return Canvas(target.chain, target.track, target.selection)


def _retuning(target: Target, request: Inpainting) -> Retuning | None:
    """The sound takes a named pitch as its own if every cell that sounds is repainted."""
    if not isinstance(request, Repaint) or request.pitch_change.pitch is None:
        return None
    track, selection = target.track, target.selection
    column_samples = round(track.rate * target.chain.config.column_seconds("top"))
    sounding_columns = math.ceil(track.frames / column_samples)
    selects_all = selection.layer == "top" and selection.mask[:, :sounding_columns].all()
    return Retuning(semitones=None, midi=request.pitch_change.pitch) if selects_all else None


def _new_notes(patches: Sequence[Patch]) -> NoteChanges:
    """This model does not follow notes, so any that studio has stored there no longer hold."""
    return NoteChanges(unknown=[(patch.start / patch.clip.rate, patch.stop / patch.clip.rate) for patch in patches])


def inpaint(target: Target, request: Inpainting) -> list[Outcome]:
    """Every kind of request is met in the same way: the selected cells are sampled with its brush."""
    canvas = _canvas(target)
    brush = request.brush
    sampled = target.chain.inpaint(target.maps, target.selection, brush, request.seeds)
    label = target.chain.config.label(brush.instrument, brush.pitch)
    retuning = _retuning(target, request)
    return [
        Outcome(maps, [patch], label, retuning=retuning, notes=_new_notes([patch]))
        for maps, patch in zip(sampled.stored, canvas.paint(sampled), strict=True)
    ]


def randomize(target: Target, brush: Brush, seed: int) -> Outcome:
    canvas = _canvas(target)
    sampled = target.chain.randomize(target.maps, target.selection, brush, seed)
    patches = canvas.paint(sampled)
    return Outcome(sampled.stored[0], patches, "randomize", notes=_new_notes(patches))


def erase(target: Target, strength: float) -> Outcome:
    patch = _canvas(target).erase(strength)
    # The codes are of the audio as it will be stored.
    clip = patch.clip
    quantised = Clip.from_raw(clip.raw(), clip.rate, clip.samples.shape[1], clip.depth)
    erased = Patched(target.track, [replace(patch, clip=quantised)])
    maps = reencode(target.chain, erased, target.maps, target.selection)
    return Outcome(maps, [patch], f"erase {strength:.0%}")
