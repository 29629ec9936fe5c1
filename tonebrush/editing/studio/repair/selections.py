"""Repairing what the user has selected."""

from ...edits import Outcome, Target
from ...requests import Repair
from ..outcomes import Edit, make_outcomes
from ..repaint.melodies import new_note
from . import gap_repair


def _repaired_gaps(target: Target, request: Repair) -> Edit:
    track, channels = target.track, target.selection.channels
    gaps = gap_repair.gap_areas(target.boxes, track, request.blend.fade)
    is_whole_sound = gaps[0].stop - gaps[0].start >= track.frames
    has_intact_channel = 0 < len(channels) < len(track.levels.mix.pan) and not is_whole_sound
    if not (gap_repair.has_context(gaps[0]) or len(gaps) > 1 or has_intact_channel):
        return new_note(target, request)
    batches = gap_repair.repair(target.chain, track, gaps, channels, request.brush, request.seeds)
    return Edit(batches, "repair" if len(gaps) == 1 else f"{len(gaps)} repairs", is_repair=True)


def repair(target: Target, request: Repair) -> list[Outcome]:
    edit = _repaired_gaps(target, request)
    return make_outcomes(target, edit, mix=request.blend.mix, takes=len(request.seeds), relabels=True)
