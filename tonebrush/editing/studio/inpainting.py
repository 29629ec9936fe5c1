"""Choosing what an edit does, and collecting its results.

A brush that names nothing repairs. One that only transposes moves the recording's own sound. Any other repaints.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...dsp.melody import CLEAN_LINE_SHARE, Melody
from ...instruments import is_damped
from ...progress import reporting
from ..chain import Brush, Chain, Example
from ..codemaps import PENDING, Codemaps
from ..pitch_analysis import carried_analysis, melody_of
from ..region import Selection
from ..representation import Outcome, Retuning
from ..track import Track, Whole
from . import encoding, notices, repaint, repair, timbre_transfer
from .mixing import Mixer
from .note_plan import (
    SNAP_SECONDS,
    PlannedNote,
    in_labelled_octaves,
    plan_from_labels,
    plan_notes,
    selected_notes,
    shifts_of,
    start_at_onset,
)
from .splice import Area, areas
from .timbre_sources import CodedTimbres, ExampleTimbres, SampledTimbres
from .transpose import transpose_area

#: Top columns around a selection whose codes are needed to decode it: the decoder's three, and one that the selection
#: may reach into by too little to select it.
DECODED_MARGIN = 4
_EXAMPLE_SECONDS = 6  # to either side of a long example's loudest second
_WHOLE_SHARE = 0.9  # of a sound's energy, which an edit must move for the sound's own pitch to change


@dataclass(frozen=True)
class Edit:
    """An edit's changes, which are made as they are read, and what is known of them beforehand."""

    batches: Iterable[repaint.Batch]
    description: str = ""
    notice: str = ""
    limiter: bool = True
    plan: Sequence[PlannedNote] = field(default=())  # if the edit keeps the melody, but for these notes' shifts
    retuning: Retuning | None = None


def selected_areas(chain: Chain, track: Track, selection: Selection, fade: float | None) -> list[Area]:
    return areas(selection.boxes(chain.geometry, track.frames / track.rate), track, fade)


def _melody_around(chain: Chain, track: Track, maps: Codemaps, area: Area) -> Melody:
    return in_labelled_octaves(melody_of(track, *area.seconds), maps, chain.geometry.column_seconds("bottom"))


def _retuning(track: Track, plan: Sequence[PlannedNote], melody: Melody, area: Area, brush: Brush) -> Retuning | None:
    """How the sound's own pitch changes, if all of it is moved."""
    sees_all = melody.first_seconds == 0 and melody.seconds[-1] >= track.frames / track.rate - SNAP_SECONDS
    notes = notices.recorded_notes(plan)
    if not (sees_all and notes and area.full_band and brush.mix in (None, 1)):
        return None
    if melody.energy(*area.seconds) < _WHOLE_SHARE * melody.energy(0, np.inf):
        return None
    main = max((planned for planned in plan if planned.note), key=lambda planned: planned.stop - planned.start)
    assert main.note
    is_one_pitch = not melody.is_phrase or not brush.own_pitch
    return Retuning(main.shift, main.note.midi + main.shift if is_one_pitch else None) if main.shift else None


def _single_note(example: Example) -> Example:
    """Of a long sound or a phrase, one long note from around its loudest second."""
    track = example.track
    loudest = int(np.argmax(track.levels.loudness))
    start, stop = max(0.0, loudest - _EXAMPLE_SECONDS), min(track.frames / track.rate, loudest + _EXAMPLE_SECONDS)
    melody, pitch = melody_of(track, start, stop), example.pitch
    if melody.is_phrase:
        note = max(melody.notes, key=lambda note: melody.energy(note.start, note.stop))
        start, stop, pitch = note.start, note.stop, round(note.midi)
    return Example(
        Whole(track.read(round(start * track.rate), round(stop * track.rate)), track.levels), pitch, example.name
    )


def _repaint(
    chain: Chain, track: Track, maps: Codemaps, selection: Selection, brush: Brush, seeds: Sequence[int]
) -> Edit:
    config = chain.config
    example = timbre_transfer.analyse_example(config, _single_note(brush.like)) if brush.like else None
    expression = timbre_transfer.expression_of(example) if example else config.expression(brush.instrument)
    # Naming only a pitch moves the note there. Struck anew, it would have the old pitch come back beneath it.
    follows_level = selection.layer == "bottom" or (brush.own_instrument and not example)
    struck = expression.struck and not follows_level

    repaints, polyphonic = [], False
    for area in selected_areas(chain, track, selection, brush.fade):
        melody = _melody_around(chain, track, maps, area)
        has_chords = melody.is_polyphonic(*area.seconds, CLEAN_LINE_SHARE)
        if melody.is_phrase and brush.own_pitch and not (has_chords or selected_notes(melody, area)):
            continue
        area = area if selection.layer == "bottom" else start_at_onset(track, area, melody, struck=struck)
        plan, polyphonic = plan_notes(config, melody, area, brush, struck=struck), polyphonic or has_chords
        damped, mixed = bool(example) or is_damped(config, brush.instrument), brush.mix is not None
        repaints.append(
            repaint.prepare(
                config, track, area, melody, plan, expression, struck_notes=struck, damped=damped, mixed=mixed
            )
        )
    timbre = f"like {brush.like.name}" if brush.like else config.instruments[brush.instrument]
    if not repaints:
        return Edit([], f"no notes as {timbre}", notices.NO_NOTES)

    plan = [planned for own in repaints for planned in own.plan]
    middle_pitch = round(float(np.median([planned.pitch for planned in plan])))
    source = (
        ExampleTimbres(config, example, seeds)
        if example
        else SampledTimbres(chain, track, maps, brush, seeds, middle_pitch)
    )
    notice = notices.warnings(config, plan, brush, polyphonic=polyphonic, repaints=True)
    retuning = _retuning(track, plan, repaints[0].melody, repaints[0].area, brush)
    return Edit(
        repaint.play(repaints, track, source, seeds),
        notices.describe(plan, brush, timbre),
        notice,
        plan=plan,
        retuning=retuning,
    )


def _transpose(chain: Chain, track: Track, maps: Codemaps, selection: Selection, brush: Brush, takes: int) -> Edit:
    steps, polyphonic = [], False
    for area in selected_areas(chain, track, selection, brush.fade):
        melody = _melody_around(chain, track, maps, area)
        has_chords = melody.is_polyphonic(*area.seconds, CLEAN_LINE_SHARE)
        if has_chords or selected_notes(melody, area):
            area = start_at_onset(track, area, melody, struck=False) if area.start else replace(area, attack=0.0)
            steps.append((area, melody, plan_notes(chain.config, melody, area, brush, struck=True)))
        polyphonic |= has_chords
    plan = [planned for *_, own in steps for planned in own]
    if not plan:
        return Edit([], "no notes transposed", notices.NOTHING_TO_TRANSPOSE)
    parts = [
        (part, melody, own) for area, melody, own in steps if any(note.shift for note in own) for part in area.parts()
    ]
    changes = (
        part.faded(transpose_area(track, part.area, melody, own))
        for part, melody, own in reporting("transposing", parts)
    )
    notice = notices.warnings(chain.config, plan, brush, polyphonic=polyphonic, repaints=False)
    retuning = _retuning(track, plan, steps[0][1], steps[0][0], brush)
    return Edit(
        ([[change]] * takes for change in changes),
        notices.describe(plan, brush, None),
        notice,
        plan=plan,
        retuning=retuning,
    )


def _repair(
    chain: Chain, track: Track, maps: Codemaps, selection: Selection, brush: Brush, seeds: Sequence[int]
) -> Edit:
    gaps = repair.gap_areas(selection.boxes(chain.geometry, track.frames / track.rate), track, brush.fade)
    is_lone_channel = 0 < len(selection.channels) < len(track.levels.mix.pan)
    if (
        repair.has_context(gaps[0])
        or len(gaps) > 1
        or (is_lone_channel and gaps[0].stop - gaps[0].start < track.frames)
    ):
        words = "repair" if len(gaps) == 1 else f"{len(gaps)} repairs"
        return Edit(repair.repair(chain, track, gaps, selection.channels, brush, seeds), words, limiter=False)
    (area,) = selected_areas(chain, track, selection, brush.fade)
    expression, melody = chain.config.expression(brush.instrument), melody_of(track, 0, 0)
    plan = [PlannedNote(area.start, area.stop, None, 0, brush.pitch, attack=True)]
    new_note = repaint.prepare(
        chain.config, track, area, melody, plan, expression, struck_notes=expression.struck, ignores_level=True
    )
    source = SampledTimbres(chain, track, maps, brush, seeds, brush.pitch)
    return Edit(
        repaint.play([new_note], track, source, seeds),
        f"new {chain.config.label(brush.instrument, brush.pitch)}",
        notices.NO_CONTEXT,
    )


def retexture(
    chain: Chain,
    track: Track,
    maps: Codemaps,
    takes: Sequence[Codemaps],
    selection: Selection,
    brush: Brush,
    seeds: Sequence[int],
) -> Edit:
    """Codes that were sampled on the sound's own grid, played as the recording was."""
    config, repaints = chain.config, []
    for area in selected_areas(chain, track, selection, brush.fade):
        melody = _melody_around(chain, track, maps, area)
        plan = plan_from_labels(maps, takes[0], melody, area, chain.geometry.column_seconds("bottom"))
        expression = config.expression(brush.instrument)
        repaints.append(
            repaint.prepare(
                config, track, area, melody, plan, expression, struck_notes=False, mixed=brush.mix is not None
            )
        )
    plan = [planned for own in repaints for planned in own.plan]
    batches = repaint.play(repaints, track, CodedTimbres(chain, takes, track.rate), seeds)
    retuning = _retuning(track, plan, repaints[0].melody, repaints[0].area, brush)
    return Edit(batches, config.label(brush.instrument, plan[0].pitch), plan=plan, retuning=retuning)


def painted(maps: Codemaps, selection: Selection, brush: Brush) -> Codemaps:
    """The maps with the labels that the brush names in the selected cells."""
    result = maps.copy()
    for layer, mask in selection.masks().items():
        if not brush.own_instrument:
            result[layer].instrument[mask] = brush.instrument
        if not brush.own_pitch:
            result[layer].pitch[mask] = brush.pitch
    return result


def outcomes(
    chain: Chain,
    track: Track,
    maps: Codemaps,
    selection: Selection,
    edit: Edit,
    mix: float | None,
    takes: int,
    *,
    relabels: bool = False,
) -> list[Outcome]:
    """The selected cells are left pending, to be encoded from what is heard when their codes are first read.

    That costs a third of an edit, and most edits' codes are never read. With `relabels`, their pitch labels follow the
    pitches that were played.
    """
    mixers = [Mixer(track, mix=mix, channels=selection.channels, limiter=edit.limiter) for _ in range(takes)]
    for batch in edit.batches:
        for mixer, changes in zip(mixers, batch, strict=True):
            mixer.add(changes)

    shifts, analysis = shifts_of(edit.plan, track.rate), {}
    replaces_all = mix in (None, 1) and selection.bottom.any(axis=1).all()
    if edit.plan and all(planned.is_melodic for planned in edit.plan) and (replaces_all or not shifts):
        analysis = carried_analysis(track, edit.plan[0].start / track.rate, edit.plan[-1].stop / track.rate, shifts)

    results = []
    for mixer in mixers:
        draft, patches = maps.copy(), mixer.finish()
        assert draft.contour
        for layer, mask in selection.masks().items() if patches else ():
            draft[layer].codes[mask] = PENDING
        if mixer.curves:
            draft.contour.pitched[selection.bottom.all(axis=0)] = 1
        encoding.write_played_pitch(chain, draft, selection.bottom if relabels else None, mixer.curves)
        results.append(Outcome(draft, patches, edit.description, edit.notice, analysis, edit.retuning))
    return results


def inpaint(
    chain: Chain, track: Track, maps: Codemaps, selection: Selection, brush: Brush, seeds: Sequence[int]
) -> list[Outcome]:
    labelled = painted(maps, selection, brush)
    if brush.only_transposes:
        edit = _transpose(chain, track, maps, selection, brush, len(seeds))
    elif selection.layer == "bottom" and not brush.like and not (brush.transpose or brush.tune):
        maps = encoding.encode_pending(chain, track, maps, slice(*selection.top_columns(DECODED_MARGIN)), brush.pitch)
        labelled = painted(maps, selection, brush)
        edit = retexture(chain, track, maps, chain.sample(labelled, selection, brush, seeds), selection, brush, seeds)
    elif brush.names_nothing:
        edit = _repair(chain, track, maps, selection, brush, seeds)
    else:
        edit = _repaint(chain, track, maps, selection, brush, seeds)
    maps = labelled if edit.plan else maps
    return outcomes(chain, track, maps, selection, edit, brush.mix, len(seeds), relabels=brush.own_pitch)
