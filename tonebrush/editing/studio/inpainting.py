"""Choosing what an edit does.

A brush that names nothing repairs. One that only transposes moves the recording's own sound. Any
other repaints.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...instruments import is_damped
from ...process.progress import reporting
from ...sinusoidal.analysis.recorded_note import RecordedNote
from ...transcription.melody import CLEAN_LINE_SHARE, Melody
from ..chain import Brush, Chain
from ..codemaps import Codemaps
from ..pitch_analysis import melody_of
from ..region import Selection
from ..representation import Outcome, Retuning
from ..track import Track
from . import encoding
from .notes import note_plan, notices
from .notes.note_plan import SNAP_SECONDS, PlannedNote
from .notes.transpose import transpose_area
from .outcomes import Edit, make_outcomes
from .repaint import playing, timbre_sources, timbre_transfer
from .repaint.note_synthesis import Voice
from .repaint.timbre_sources import CodedTimbres, ExampleTimbres, SampledTimbres, TimbreSource
from .repair import gap_repair
from .splice import Area, Batch, areas

# Top columns around a selection whose codes are needed to decode it: the decoder's three, and one
# that the selection may reach into by too little to select it.
_DECODED_MARGIN = 4
_WHOLE_SHARE = 0.9  # of a sound's energy, which an edit must move for its own pitch to change


@dataclass(frozen=True)
class _Passage:
    """An area with the melody around it."""

    area: Area
    melody: Melody
    has_chords: bool

    @property
    def is_pitched(self) -> bool:
        return self.has_chords or bool(note_plan.selected_notes(self.melody, self.area))


@dataclass(frozen=True)
class Request:
    """What the user has asked for, and the sound to do it on."""

    chain: Chain
    track: Track
    maps: Codemaps
    selection: Selection
    brush: Brush
    seeds: Sequence[int]  # one for each take

    def passages(self) -> Iterator[_Passage]:
        column_seconds = self.chain.geometry.column_seconds("bottom")
        for area in selected_areas(self.chain, self.track, self.selection, self.brush.fade):
            melody = melody_of(self.track, *area.seconds)
            melody = note_plan.in_labelled_octaves(melody, self.maps, column_seconds)
            yield _Passage(area, melody, melody.is_polyphonic(*area.seconds, CLEAN_LINE_SHARE))

    def sampled_timbres(self, middle_pitch: int) -> SampledTimbres:
        return SampledTimbres(self.chain, self.track, self.maps, self.brush, self.seeds, middle_pitch)


def selected_areas(chain: Chain, track: Track, selection: Selection, fade: float | None) -> list[Area]:
    return areas(selection.boxes(chain.geometry, track.frames / track.rate), track, fade)


def _retuning(request: Request, plan: Sequence[PlannedNote], melody: Melody, area: Area) -> Retuning | None:
    """How the sound's own pitch changes, if all of it is moved."""
    brush = request.brush
    seconds = request.track.frames / request.track.rate
    sees_all = melody.first_seconds == 0 and melody.seconds[-1] >= seconds - SNAP_SECONDS
    recorded = [planned for planned in plan if planned.note]
    if not (sees_all and recorded and area.full_band and brush.mix in (None, 1)):
        return None
    main = max(recorded, key=lambda planned: planned.stop - planned.start)
    assert main.note
    if not main.shift or melody.energy(*area.seconds) < _WHOLE_SHARE * melody.energy(0, np.inf):
        return None
    is_one_pitch = not melody.is_phrase or not brush.own_pitch
    return Retuning(main.shift, main.note.midi + main.shift if is_one_pitch else None)


def _voice_for(request: Request, example: RecordedNote | None) -> Voice:
    config, brush = request.chain.config, request.brush
    expression = config.expression(brush.instrument)
    if example:
        expression = timbre_transfer.expression_of(example)
    # Naming only a pitch moves the note. If it were struck anew, the old pitch would come back.
    follows_level = request.selection.layer == "bottom" or (brush.own_instrument and not example)
    return Voice(
        config,
        expression,
        struck=expression.struck and not follows_level,
        mixed=brush.mix is not None,
        damped=bool(example) or is_damped(config, brush.instrument),
        steady=not (example or expression.struck),
    )


def _repaint(request: Request) -> Edit:
    config, track, brush = request.chain.config, request.track, request.brush
    example = timbre_sources.example_note(config, brush.like) if brush.like else None
    voice = _voice_for(request, example)
    repaints, polyphonic = [], False
    for passage in request.passages():
        area, melody = passage.area, passage.melody
        if melody.is_phrase and brush.own_pitch and not passage.is_pitched:
            continue  # a rest between notes stays as it is
        if request.selection.layer == "top":
            area = note_plan.start_at_onset(track, area, melody, struck=voice.struck)
        own_plan = note_plan.plan_notes(config, melody, area, brush, struck=voice.struck)
        repaints.append(playing.prepare(voice, track, area, melody, own_plan))
        polyphonic |= passage.has_chords
    timbre = f"like {brush.like.name}" if brush.like else config.instruments[brush.instrument]
    if not repaints:
        return Edit([], f"no notes as {timbre}", notices.NO_NOTES)

    plan = [planned for own in repaints for planned in own.plan]
    sampled = request.sampled_timbres(round(float(np.median([note.pitch for note in plan]))))
    source: TimbreSource = ExampleTimbres(config, example, request.seeds) if example else sampled
    return Edit(
        playing.play(repaints, track, source, request.seeds),
        notices.describe(plan, brush, timbre),
        notices.warnings(config, plan, brush, polyphonic=polyphonic, repaints=True),
        plan=plan,
        retuning=_retuning(request, plan, repaints[0].melody, repaints[0].area),
        kept_codes=partial(sampled.kept_codes, plan[-1]) if voice.steady else None,
    )


def _transpose(request: Request) -> Edit:
    config, track, brush = request.chain.config, request.track, request.brush
    passages = [passage for passage in request.passages() if passage.is_pitched]
    if not passages:
        return Edit([], "no notes transposed", notices.NOTHING_TO_TRANSPOSE)
    plan, steps = [], []
    for passage in passages:
        area, melody = replace(passage.area, attack=0.0), passage.melody
        if area.start:
            area = note_plan.start_at_onset(track, passage.area, melody, struck=False)
        own_plan = note_plan.plan_notes(config, melody, area, brush, struck=True)
        plan += own_plan
        if any(planned.shift for planned in own_plan):
            steps += [(part, melody, own_plan) for part in area.parts()]

    def batches() -> Iterator[Batch]:
        for part, melody, own_plan in reporting("transposing", steps):
            change = part.faded(transpose_area(track, part.area, melody, own_plan))
            yield [[change]] * len(request.seeds)

    polyphonic = any(passage.has_chords for passage in passages)
    return Edit(
        batches(),
        notices.describe(plan, brush, None),
        notices.warnings(config, plan, brush, polyphonic=polyphonic, repaints=False),
        plan=plan,
        retuning=_retuning(request, plan, passages[0].melody, passages[0].area),
    )


def _new_note(request: Request) -> Edit:
    """A note with the sound's own labels, for a repair that has no sound to go by."""
    config, track, brush = request.chain.config, request.track, request.brush
    (area,) = selected_areas(request.chain, track, request.selection, brush.fade)
    expression = config.expression(brush.instrument)
    voice = Voice(config, expression, struck=expression.struck, steady=not expression.struck)
    plan = [PlannedNote(area.start, area.stop, note=None, shift=0, pitch=brush.pitch, attack=True)]
    note = playing.prepare(voice, track, area, melody_of(track, 0, 0), plan, ignores_level=True)
    batches = playing.play([note], track, request.sampled_timbres(brush.pitch), request.seeds)
    return Edit(batches, f"new {config.label(brush.instrument, brush.pitch)}", notices.NO_CONTEXT)


def _repair(request: Request) -> Edit:
    chain, track, brush = request.chain, request.track, request.brush
    boxes = request.selection.boxes(chain.geometry, track.frames / track.rate)
    gaps = gap_repair.gap_areas(boxes, track, brush.fade)
    channels = request.selection.channels
    is_whole_sound = gaps[0].stop - gaps[0].start >= track.frames
    has_intact_channel = 0 < len(channels) < len(track.levels.mix.pan) and not is_whole_sound
    if not (gap_repair.has_context(gaps[0]) or len(gaps) > 1 or has_intact_channel):
        return _new_note(request)
    batches = gap_repair.repair(chain, track, gaps, channels, brush, request.seeds)
    return Edit(batches, "repair" if len(gaps) == 1 else f"{len(gaps)} repairs", limiter=False)


def retexture(request: Request, takes: Sequence[Codemaps]) -> Edit:
    """Codes that were sampled on the sound's own grid, played as the recording was."""
    chain, track, brush = request.chain, request.track, request.brush
    voice = Voice(chain.config, chain.config.expression(brush.instrument), mixed=brush.mix is not None)
    column_seconds = chain.geometry.column_seconds("bottom")
    repaints = []
    for passage in request.passages():
        area, melody = passage.area, passage.melody
        own_plan = note_plan.plan_from_labels(request.maps, takes[0], melody, area, column_seconds)
        repaints.append(playing.prepare(voice, track, area, melody, own_plan))
    plan = [planned for own in repaints for planned in own.plan]
    return Edit(
        playing.play(repaints, track, CodedTimbres(chain, takes, track.rate), request.seeds),
        chain.config.label(brush.instrument, plan[0].pitch),
        plan=plan,
        retuning=_retuning(request, plan, repaints[0].melody, repaints[0].area),
    )


def with_codes(request: Request) -> Request:
    """The request with the codes in and around its selection encoded."""
    columns = slice(*request.selection.top_columns(_DECODED_MARGIN))
    pitch = request.brush.pitch
    maps = encoding.encode_pending(request.chain, request.track, request.maps, columns, pitch)
    return replace(request, maps=maps)


def _paint_labels(request: Request) -> Codemaps:
    """The maps with the labels that the brush names in the selected cells."""
    maps, brush = request.maps.copy(), request.brush
    for layer, mask in request.selection.masks().items():
        if not brush.own_instrument:
            maps[layer].instrument[mask] = brush.instrument
        if not brush.own_pitch:
            maps[layer].pitch[mask] = brush.pitch
    return maps


def inpaint(request: Request) -> list[Outcome]:
    """One outcome for each seed."""
    chain, selection, brush = request.chain, request.selection, request.brush
    if brush.only_transposes:
        edit = _transpose(request)
    elif selection.layer == "bottom" and not (brush.like or brush.transpose or brush.tune):
        request = with_codes(request)
        takes = chain.sample(_paint_labels(request), selection, brush, request.seeds)
        edit = retexture(request, takes)
    elif brush.names_nothing:
        edit = _repair(request)
    else:
        edit = _repaint(request)
    return make_outcomes(
        chain,
        request.track,
        _paint_labels(request) if edit.plan else request.maps,
        selection,
        edit,
        mix=brush.mix,
        takes=len(request.seeds),
        relabels=brush.own_pitch,
    )
