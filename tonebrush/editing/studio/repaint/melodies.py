"""Repainting the selected notes: planning them, choosing their timbre, and having them played."""

from dataclasses import replace
from functools import partial

import numpy as np

from ....instruments import is_damped
from ....sinusoidal.analysis.recorded_note import RecordedNote
from ...edits import Outcome, Target
from ...note_changes import NoteChanges
from ...pitch_analysis import melody_of
from ...requests import Repaint, Repair
from ..notes import note_plan, notices
from ..notes.note_plan import PlannedNote
from ..notes.passages import retuning, selected_passages
from ..outcomes import Edit, make_outcomes, with_labels
from ..splice import areas
from . import playing, timbre_sources, timbre_transfer
from .note_synthesis import Voice
from .timbre_sources import ExampleTimbres, SampledTimbres, TimbreSource


def voice_for(target: Target, request: Repaint, example: RecordedNote | None) -> Voice:
    config, instrument = target.chain.config, request.brush.instrument
    expression = timbre_transfer.expression_of(example) if example else config.expression(instrument)
    # Naming only a pitch moves the note. If it were struck anew, the old pitch would come back.
    follows_level = target.selection.layer == "bottom" or (request.instrument is None and not example)
    return Voice(
        config,
        expression,
        struck=expression.struck and not follows_level,
        mixed=request.blend.mix is not None,
        damped=bool(example) or is_damped(config, instrument),
        steady=not (example or expression.struck),
        keeps_consonants=request.style.keep_consonants,
        reverberates=request.style.room,
        own_expression=request.style.expression,
    )


def _sampled_timbres(target: Target, request: Repaint | Repair, middle_pitch: int) -> SampledTimbres:
    return SampledTimbres(target.chain, target.track, target.maps, request.brush, request.seeds, middle_pitch)


def example_of(target: Target, request: Repaint) -> RecordedNote | None:
    return timbre_sources.example_note(target.chain.config, request.like) if request.like else None


def timbre_name(target: Target, request: Repaint) -> str:
    return f"like {request.like.name}" if request.like else target.chain.config.instruments[request.brush.instrument]


def repainted_line(target: Target, request: Repaint) -> Edit:
    config, track, brush = target.chain.config, target.track, request.brush
    change = request.pitch_change
    example = example_of(target, request)
    voice = voice_for(target, request, example)
    parts, polyphonic = [], False
    for passage in selected_passages(target, request.blend.fade):
        area, melody = passage.area, passage.melody
        if melody.is_phrase and change.pitch is None and not passage.is_pitched:
            continue  # a rest between notes stays as it is
        if target.selection.layer == "top":
            area = note_plan.start_at_onset(track, area, melody, struck=voice.struck)
        own_plan = note_plan.plan_notes(config, melody, area, change, brush.pitch, struck=voice.struck)
        if voice.struck and not voice.keeps_consonants and passage.area.start < area.start:
            area = passage.area  # so that the breath before the first strike goes too
        parts.append(playing.prepare(voice, track, area, melody, own_plan))
        polyphonic |= passage.has_chords and not target.notes
    timbre = timbre_name(target, request)
    if not parts:
        return Edit([], f"no notes as {timbre}", notices.NO_NOTES)

    plan = [planned for part in parts for planned in part.plan]
    sampled = _sampled_timbres(target, request, round(float(np.median([note.pitch for note in plan]))))
    source: TimbreSource = ExampleTimbres(config, example, request.seeds) if example else sampled
    first, sets_one_pitch = parts[0], change.pitch is not None
    return Edit(
        playing.play(parts, track, source, request.seeds),
        notices.describe(plan, change, timbre),
        notices.about_repaint(config, plan, request, polyphonic=polyphonic),
        plan=plan,
        retuning=retuning(target, plan, first.melody, first.area, mix=request.blend.mix, sets_one_pitch=sets_one_pitch),
        kept_codes=partial(sampled.kept_codes, plan[-1]) if voice.steady else None,
        is_repaint=True,
    )


def repaint_by_time(target: Target, request: Repaint) -> list[Outcome]:
    edit = repainted_line(target, request)
    pitch = request.pitch_change.pitch
    if edit.plan:
        target = with_labels(target, request.instrument, pitch)
    outcomes = make_outcomes(target, edit, mix=request.blend.mix, takes=len(request.seeds), relabels=pitch is None)
    if request.style.expression:  # the f0 is no longer the recording's, so it must be tracked again
        return [replace(outcome, analysis={}) for outcome in outcomes]
    return outcomes


def new_note(target: Target, request: Repair) -> Edit:
    """A note with the sound's own labels, for a repair that has no sound to go by."""
    config, track, brush = target.chain.config, target.track, request.brush
    (area,) = areas(target.boxes, track, request.blend.fade)
    expression = config.expression(brush.instrument)
    voice = Voice(config, expression, struck=expression.struck, steady=not expression.struck)
    plan = [PlannedNote(area.start, area.stop, note=None, shift=0, pitch=brush.pitch, attack=True)]
    note = playing.prepare(voice, track, area, melody_of(track, 0, 0), plan, ignores_level=True)
    batches = playing.play([note], track, _sampled_timbres(target, request, brush.pitch), request.seeds)
    description = f"new {config.label(brush.instrument, brush.pitch)}"
    return Edit(batches, description, notices.NO_CONTEXT, notes=NoteChanges(unknown=[area.seconds]))
