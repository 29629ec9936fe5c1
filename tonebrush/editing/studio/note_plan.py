"""Which notes a repaint plays: where each starts and stops, at what pitch, and whether it has an attack."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ...config import ModelConfig
from ...dsp.f0 import FRAME_SECONDS
from ...dsp.melody import Melody
from ...dsp.notes import Note
from ...dsp.onsets import onset_from_silence
from ..chain import Brush
from ..codemaps import Codemaps
from ..track import Track, read_padded
from .splice import Area

#: A selection that starts or stops this near to a note's edge is taken to mean that edge.
SNAP_SECONDS = 0.03
#: Seconds over which an attack rises: in all bands, and in some.
ATTACK_SECONDS = (0.001, 0.004)
_SLOWEST_ATTACK_SECONDS = 0.15  # from a note's first sound until its pitch is heard
_SLIDE_SEMITONES = 3  # a slide gets a new timbre each time that it has moved this far
_OCTAVE_CHECK_COLUMNS = 4  # a note that fills this many columns is surely the one that their label is of


@dataclass(frozen=True)
class PlannedNote:
    start: int  # the track's samples. The notes of a plan adjoin, and a rest belongs to the note before it
    stop: int
    note: Note | None  # the recorded one; None where the recording has no pitch
    shift: float  # semitones from the recording's pitch to the new one
    pitch: int  # at which its timbre is sampled
    attack: bool  # it starts with the instrument's attack, and not in its sustain

    @property
    def is_melodic(self) -> bool:
        return self.note is not None and not self.note.chord


def selected_notes(melody: Melody, area: Area) -> list[Note]:
    """The notes in the area, without those that only reach into it by a sliver."""
    start, stop = area.seconds
    return melody.between(start + SNAP_SECONDS, stop - SNAP_SECONDS) or melody.between(start, stop)


def shift_of(note: Note, brush: Brush) -> float:
    """The semitones by which the brush moves a note. A named pitch keeps the note's own tuning."""
    to_pitch = 0 if brush.own_pitch else brush.pitch - round(note.midi)
    to_tune = round(note.midi) - note.midi if brush.tune else 0
    return float(to_pitch + to_tune + (brush.transpose or 0))


def in_labelled_octaves(melody: Melody, maps: Codemaps, column_seconds: float) -> Melody:
    """The melody of a single note, moved to the octave of its cells' label, which its owner may have corrected."""
    if melody.is_phrase or not melody.notes:
        return melody
    note = max(melody.notes, key=lambda note: note.stop - note.start)
    labels = maps.bottom.pitch[:, int(note.start / column_seconds) + 1 : int(note.stop / column_seconds)]
    if labels.shape[1] < _OCTAVE_CHECK_COLUMNS or labels.min() != labels.max() or labels.min() < 0:
        return melody
    octaves = round((labels.min() - note.midi) / 12)
    if not octaves or abs(labels.min() - note.midi - 12 * octaves) > 0.9:
        return melody
    return replace(
        melody, notes=[replace(own, midi=own.midi + 12 * octaves) if own is note else own for own in melody.notes]
    )


def start_at_onset(track: Track, area: Area, melody: Melody, *, struck: bool) -> Area:
    """The area, moved to a note's onset where that is its true start. If a note starts with it, it has an `attack`.

    A selection that starts in a rest waits for the next note. Within a note, a `struck` one starts with the selection.
    """
    rate, snap = area.rate, round(SNAP_SECONDS * area.rate)
    first, stop = area.start - 3 * snap, min(max(area.stop, area.start + round(0.3 * rate)), area.start + 2 * rate)
    onset = onset_from_silence(read_padded(track, first, stop, track.levels.mix.offsets), rate, lead=2 * snap)
    onset = None if onset is None or first + onset >= area.stop else max(0, first + onset)
    notes = selected_notes(melody, area)
    if struck and notes:
        # What comes well before the note's own onset is a breath, the room, or the end of the note before.
        note_start = round(notes[0].start * rate)
        if onset is None or not -snap <= note_start - onset <= _SLOWEST_ATTACK_SECONDS * rate:
            onset = note_start if area.start - area.fade * rate <= note_start < area.stop else None
    if onset is None and not struck:
        return area
    return area.starting_at(area.start if onset is None else onset, ATTACK_SECONDS[not area.full_band])


def _split_slide(config: ModelConfig, planned: PlannedNote, melody: Melody, rate: int) -> list[PlannedNote]:
    """A note that slides far, as pieces that each have the timbre of their own pitch."""
    assert planned.note
    step = round(FRAME_SECONDS * rate)
    places = np.arange(planned.start, planned.stop, step)
    away = melody.note_curve(planned.note, places / rate) - planned.note.midi
    if not len(places) or np.abs(away).max() < 1.5 * _SLIDE_SEMITONES:
        return [planned]
    pieces, level = [], round(away[0] / _SLIDE_SEMITONES) * _SLIDE_SEMITONES
    start = planned.start
    for place, semitones in zip(places.tolist(), away.tolist(), strict=True):
        if abs(semitones - level) > 0.8 * _SLIDE_SEMITONES:  # past halfway, so that vibrato does not go back and forth
            pieces.append((start, place, level))
            start, level = place, round(semitones / _SLIDE_SEMITONES) * _SLIDE_SEMITONES
    return [
        replace(
            planned,
            start=start,
            stop=stop,
            pitch=playable(config, planned.pitch + level),
            attack=planned.attack and not index,
        )
        for index, (start, stop, level) in enumerate([*pieces, (start, planned.stop, level)])
    ]


def playable(config: ModelConfig, midi: float) -> int:
    """The nearest pitch that the model can sample."""
    return int(np.clip(round(midi), config.lowest_pitch, config.highest_pitch))


def plan_notes(config: ModelConfig, melody: Melody, area: Area, brush: Brush, *, struck: bool) -> list[PlannedNote]:
    """One new note for each recorded one. Where there is none, a single note at the brush's pitch."""
    if not (notes := selected_notes(melody, area)):
        pitch = playable(config, brush.pitch + (brush.transpose or 0))
        shift = (brush.transpose or 0) + pitch - round(brush.pitch + (brush.transpose or 0))
        return [PlannedNote(area.start, area.stop, None, shift, pitch, attack=area.attack is not None)]
    starts = [area.start, *(round(note.start * area.rate) for note in notes[1:])]
    plan = []
    for note, start, stop in zip(notes, starts, [*starts[1:], area.stop], strict=True):
        is_first, shift = start == area.start, shift_of(note, brush)
        starts_here = note.start > area.seconds[0] - SNAP_SECONDS
        attack = struck or (is_first and area.attack is not None) or (starts_here and not note.slurred)
        planned = PlannedNote(start, stop, note, shift, playable(config, note.midi + shift), attack)
        plan += [planned] if struck else _split_slide(config, planned, melody, area.rate)
    return plan


def plan_from_labels(
    before: Codemaps, after: Codemaps, melody: Melody, area: Area, column_seconds: float
) -> list[PlannedNote]:
    """One note for each run of bottom columns with one pitch label, for codes that lie on the sound's own grid."""
    width = column_seconds * area.rate
    columns = range(int(area.start / width), min(int((area.stop - 1) / width) + 1, after.bottom.pitch.shape[1]))

    def labels(column: int) -> tuple[int, int]:
        old, new = before.bottom.pitch[:, column], after.bottom.pitch[:, column]
        return int(np.bincount(old).argmax()), int(np.bincount(new[new != old] if (new != old).any() else new).argmax())

    plan = []
    for (old, new), run in groupby(columns, labels):
        own = list(run)
        start, stop = max(area.start, round(own[0] * width)), min(area.stop, round((own[-1] + 1) * width))
        notes = melody.between(start / area.rate, stop / area.rate)
        plan.append(PlannedNote(start, stop, notes[0] if notes else None, new - old, new, attack=False))
    return plan


def shifts_of(plan: Sequence[PlannedNote], rate: int) -> list[tuple[float, float, float]]:
    """The seconds of each note that is transposed, and by how many semitones."""
    return [(planned.start / rate, planned.stop / rate, planned.shift) for planned in plan if planned.shift]
