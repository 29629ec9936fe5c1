"""Edits of the sound's own codes, which are then played as the recording was: a new texture, and random codes."""

from collections.abc import Sequence
from dataclasses import replace

from ...chain import Brush
from ...codemaps import Codemaps
from ...edits import Outcome, Target
from ...requests import Blend, NewTexture
from .. import encoding
from ..notes import note_plan
from ..notes.passages import retuning, selected_passages
from ..outcomes import Edit, make_outcomes, with_labels
from . import playing
from .note_synthesis import Voice
from .timbre_sources import CodedTimbres

# Top columns around a selection whose codes are needed to decode it: the decoder's three, and one
# that the selection may reach into by too little to select it.
_DECODED_MARGIN = 4


def _with_codes(target: Target, pitch: int) -> Target:
    """The target with the codes in and around its selection encoded. `pitch` labels cells that hold no note."""
    columns = slice(*target.selection.top_columns(_DECODED_MARGIN))
    maps = encoding.encode_pending(target.chain, target.track, target.maps, columns, pitch)
    return replace(target, maps=maps)


def _played(target: Target, request: NewTexture, takes: Sequence[Codemaps]) -> Edit:
    """Play each take's codes, which were sampled on the sound's own grid."""
    chain, track, blend = target.chain, target.track, request.blend
    instrument = request.brush.instrument
    voice = Voice(chain.config, chain.config.expression(instrument), mixed=blend.mix is not None)
    column_seconds = chain.geometry.column_seconds("bottom")
    parts = []
    for passage in selected_passages(target, blend.fade):
        area, melody = passage.area, passage.melody
        own_plan = note_plan.plan_from_labels(target.maps, takes[0], melody, area, column_seconds)
        parts.append(playing.prepare(voice, track, area, melody, own_plan))
    plan = [planned for part in parts for planned in part.plan]
    first, sets_one_pitch = parts[0], request.pitch is not None
    return Edit(
        playing.play(parts, track, CodedTimbres(chain, takes, track.rate), request.seeds),
        chain.config.label(instrument, plan[0].pitch),
        plan=plan,
        retuning=retuning(target, plan, first.melody, first.area, mix=blend.mix, sets_one_pitch=sets_one_pitch),
    )


def new_texture(target: Target, request: NewTexture) -> list[Outcome]:
    target = _with_codes(target, request.brush.pitch)
    labelled = with_labels(target, request.instrument, request.pitch)
    takes = target.chain.sample(labelled.maps, target.selection, request.brush, request.seeds)
    edit = _played(target, request, takes)
    return make_outcomes(labelled, edit, mix=request.blend.mix, takes=len(takes), relabels=request.pitch is None)


def randomize(target: Target, brush: Brush, seed: int) -> Outcome:
    target = _with_codes(target, brush.pitch)
    (drawn,) = target.chain.randomize(target.maps, target.selection, brush, seed).stored
    maps = target.maps.with_codes(drawn.top.codes, drawn.bottom.codes)
    edit = _played(target, NewTexture(brush, [seed], Blend()), [maps])
    (outcome,) = make_outcomes(target, edit)
    return replace(outcome, maps=maps, description="randomize")
