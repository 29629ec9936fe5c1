"""Repainting notes that overlap, as those of chords do.

Each note's level and pitch curve are measured in the mix. The notes are then played as a score, in
place of their separated sound.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....dsp.stereo import StereoImage
from ....process.progress import reporting
from ....separation.notes import CONTEXT_SECONDS
from ....sinusoidal.analysis.recorded_note import RecordedNote
from ....transcription.notes import Note
from ...edits import Target
from ...pitch_analysis import melody_of
from ...requests import Repaint
from ...track import Track, read_padded
from .. import sampling
from ..splice import Area, Batch, areas
from . import struck
from .background import measure_background
from .note_curves import NoteCurves, measure_notes
from .note_synthesis import Voice
from .performance import usual_power
from .score import Curve, ScoreNote
from .score_notes import Segment, Slur, play_segment
from .score_playing import Mixdown, example_pictures, sample_pictures

_STRIKE_SECONDS = 1.0  # of a recorded note, whose highest power a strike gets
_IMAGE_SECONDS = 0.3  # of a note, in which its stereo image is measured


def _as_score_note(mix: Track, voice: Voice, note: Note, shift: float, curves: NoteCurves) -> ScoreNote:
    power, bend = curves
    velocity = struck.velocity_for(power.values.max(), usual_power(mix, note.start, note.stop))
    played = ScoreNote(note.start, note.stop, note.midi + shift, velocity)
    if not voice.struck:
        return replace(played, power=power, bend=Curve(bend.seconds, (1 - voice.own_expression) * bend.values))
    is_early = power.seconds <= power.seconds[0] + _STRIKE_SECONDS
    # An undamped note rings on for as long as the old one's tail is selected.
    ringing_seconds = 0 if voice.damped else CONTEXT_SECONDS - struck.fall_seconds(voice)
    return replace(
        played, stop=note.stop + ringing_seconds, power=Curve(power.seconds[is_early], power.values[is_early])
    )


def _play_in_place(mix: Track, segment: Segment, picture: np.ndarray) -> np.ndarray:
    """A segment with the stereo image that the mix has as it starts."""
    levels = mix.levels.mix
    excerpt = read_padded(mix, segment.start, segment.start + round(_IMAGE_SECONDS * mix.rate), levels.offsets)
    image = StereoImage.of([np.ascontiguousarray(excerpt.T)], levels.pan, mix.rate)
    return play_segment(segment, picture, image)


def _old_sound(mix: Track, separated: Track, area: Area) -> np.ndarray:
    """The [sample, channel] notes over the area's reach, without the background that was separated with them."""
    old = read_padded(separated, *area.reach, separated.levels.mix.offsets)
    background = measure_background(mix, melody_of(mix, *area.seconds), *area.seconds)
    return old - background.under(old) if background else old


def _mix_take(
    mix: Track,
    target: Target,
    request: Repaint,
    voice: Voice,
    example: RecordedNote | None,
    notes: Sequence[ScoreNote],
    seed: int,
) -> Mixdown:
    chain, brush = target.chain, request.brush
    player = sampling.player_for(chain, brush, round(float(np.median([note.midi for note in notes]))), seed)
    damped = replace(voice, damped=True)
    slurs = [Slur(damped, brush, player, [note], mix.rate, (seed, index)) for index, note in enumerate(notes)]
    pictures = (
        partial(example_pictures, chain.config, example, seed) if example else partial(sample_pictures, chain, seed)
    )
    return Mixdown(slurs, len(mix.levels.mix.pan), pictures, partial(_play_in_place, mix))


def play_overlapping(
    mix: Track, target: Target, request: Repaint, voice: Voice, example: RecordedNote | None
) -> Iterator[Batch]:
    """The changes in order of time. The `target` holds only its notes, which were separated from the `mix`."""
    measured = zip(target.notes, measure_notes(mix, target.notes), strict=True)
    notes = [
        _as_score_note(mix, voice, note, request.pitch_change.shift_for(note), curves) for note, curves in measured
    ]
    takes = [_mix_take(mix, target, request, voice, example, notes, seed) for seed in request.seeds]
    parts = [part for area in areas(target.boxes, mix, request.blend.fade) for part in area.parts()]
    for part in reporting("repainting", parts):
        area = part.area
        old = _old_sound(mix, target.track, area)
        yield [[part.faded(area.replacing(old, in_phase=take.read(*area.reach)))] for take in takes]
