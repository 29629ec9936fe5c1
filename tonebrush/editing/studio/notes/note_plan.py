"""Which notes a repaint plays: each one's start, stop and pitch, and whether it has an attack."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ....config import ModelConfig
from ....transcription.f0 import FRAME_SECONDS
from ....transcription.melody import Melody
from ....transcription.notes import Note
from ....transcription.onsets import onset_from_silence
from ...codemaps import Codemaps
from ...requests import PitchChange
from ...track import Track, read_padded
from ..splice import Area

#: A selection that starts or stops this near to a note's edge is taken to mean that edge.
SNAP_SECONDS = 0.03
_ATTACK_SECONDS = 0.001  # over which an attack rises
_BAND_ATTACK_SECONDS = 0.004  # the same in some bands, where a quicker one would leak into others
_ONSET_SEARCH_SECONDS = (0.3, 2.0)  # the least and the most of an area that is searched for one
_SLOWEST_ATTACK_SECONDS = 0.15  # from a note's first sound until its pitch is heard
_SLIDE_SEMITONES = 3  # a slide gets a new timbre each time that it has moved this far
_SLIDE_HYSTERESIS = 0.8  # of that step; it is past halfway, so that vibrato does not cross it
_OCTAVE_CHECK_COLUMNS = 4  # a note that fills this many columns is surely the one that they label
_LABEL_SEMITONES = 0.9  # within which a label names a note, in some octave


@dataclass(frozen=True)
class PlannedNote:
    """The notes of a plan adjoin, and a rest belongs to the note before it."""

    start: int  # the track's samples
    stop: int
    note: Note | None  # the recorded one; None where the recording has no pitch
    shift: float  # semitones from the recording's pitch to the new one
    pitch: int  # at which its timbre is sampled
    attack: bool  # it starts with the instrument's attack, and not in its sustain

    @property
    def is_melodic(self) -> bool:
        return self.note is not None and not self.note.chord


def attack_seconds(area: Area) -> float:
    return _ATTACK_SECONDS if area.full_band else _BAND_ATTACK_SECONDS


def selected_notes(melody: Melody, area: Area) -> list[Note]:
    """The notes in the area, without those that only reach into it by a sliver."""
    start, stop = area.seconds
    return melody.between(start + SNAP_SECONDS, stop - SNAP_SECONDS) or melody.between(start, stop)


def in_labelled_octaves(melody: Melody, maps: Codemaps, column_seconds: float) -> Melody:
    """Move a single note to the octave of its cells' label, which the user may have corrected."""
    if melody.is_phrase or not melody.notes:
        return melody
    note = max(melody.notes, key=lambda note: note.stop - note.start)
    columns = slice(int(note.start / column_seconds) + 1, int(note.stop / column_seconds))
    labels = maps.bottom.pitch[:, columns]
    if labels.shape[1] < _OCTAVE_CHECK_COLUMNS or labels.min() != labels.max() or labels.min() < 0:
        return melody
    octaves = round((labels.min() - note.midi) / 12)
    moved = replace(note, midi=note.midi + 12 * octaves)
    if not octaves or abs(labels.min() - moved.midi) > _LABEL_SEMITONES:
        return melody
    return replace(melody, notes=[moved if own is note else own for own in melody.notes])


def _onset_from_silence(track: Track, area: Area) -> int | None:
    """The sample in the area, or just before it, on which a sound starts out of silence."""
    snap = round(SNAP_SECONDS * area.rate)
    least, most = (round(seconds * area.rate) for seconds in _ONSET_SEARCH_SECONDS)
    first = area.start - 3 * snap
    stop = min(max(area.stop, area.start + least), area.start + most)
    samples = read_padded(track, first, stop, track.levels.mix.offsets)
    onset = onset_from_silence(samples, area.rate, lead=2 * snap)
    return None if onset is None or first + onset >= area.stop else max(0, first + onset)


def start_at_onset(track: Track, area: Area, melody: Melody, *, struck: bool) -> Area:
    """The area, moved to a note's onset where that is its true start. It then has an `attack`.

    A selection that starts in a rest waits for the next note. Within a note, a `struck` one starts
    with the selection.
    """
    onset = _onset_from_silence(track, area)
    if struck and (notes := selected_notes(melody, area)):
        # What comes well before the note's own onset is a breath, the room, or the note before.
        note_start = round(notes[0].start * area.rate)
        lead_seconds = np.inf if onset is None else (note_start - onset) / area.rate
        if not -SNAP_SECONDS <= lead_seconds <= _SLOWEST_ATTACK_SECONDS:
            starts_here = area.start - area.fade * area.rate <= note_start < area.stop
            onset = note_start if starts_here else None
    if onset is None and not struck:
        return area
    return area.starting_at(area.start if onset is None else onset, attack_seconds(area))


def _split_slide(config: ModelConfig, planned: PlannedNote, melody: Melody, rate: int) -> list[PlannedNote]:
    """A note that slides far, as pieces that each have the timbre of their own pitch."""
    assert planned.note
    places = np.arange(planned.start, planned.stop, round(FRAME_SECONDS * rate))
    steps = (melody.note_curve(planned.note, places / rate) - planned.note.midi) / _SLIDE_SEMITONES
    if np.abs(steps).max(initial=0) < 1.5:
        return [planned]
    starts, levels = [planned.start], [round(steps[0])]
    for place, step in zip(places.tolist(), steps.tolist(), strict=True):
        if abs(step - levels[-1]) > _SLIDE_HYSTERESIS:
            starts.append(place)
            levels.append(round(step))
    return [
        replace(
            planned,
            start=start,
            stop=stop,
            pitch=playable(config, planned.pitch + _SLIDE_SEMITONES * level),
            attack=planned.attack and start == planned.start,
        )
        for start, stop, level in zip(starts, [*starts[1:], planned.stop], levels, strict=True)
    ]


def playable(config: ModelConfig, midi: float) -> int:
    """The nearest pitch that the model can sample."""
    return int(np.clip(round(midi), config.lowest_pitch, config.highest_pitch))


def plan_notes(
    config: ModelConfig,
    melody: Melody,
    area: Area,
    change: PitchChange,
    default_pitch: int,
    *,
    struck: bool,
) -> list[PlannedNote]:
    """One new note for each recorded one. Where there is none, a single note at `default_pitch`."""
    has_attack = area.attack is not None
    if not (notes := selected_notes(melody, area)):
        midi = default_pitch + change.semitones
        pitch = playable(config, midi)
        shift = change.semitones + pitch - round(midi)
        return [PlannedNote(area.start, area.stop, None, shift, pitch, has_attack)]
    starts = [area.start, *(round(note.start * area.rate) for note in notes[1:])]
    plan = []
    for note, start, stop in zip(notes, starts, [*starts[1:], area.stop], strict=True):
        shift = change.shift_for(note)
        is_tongued = note.start > area.seconds[0] - SNAP_SECONDS and not note.slurred
        attack = struck or is_tongued or (has_attack and start == area.start)
        planned = PlannedNote(start, stop, note, shift, playable(config, note.midi + shift), attack)
        plan += [planned] if struck else _split_slide(config, planned, melody, area.rate)
    return plan


def plan_from_labels(
    before: Codemaps,
    after: Codemaps,
    melody: Melody,
    area: Area,
    column_seconds: float,
) -> list[PlannedNote]:
    """One note for each run of bottom columns with one pitch label, on the sound's own grid."""
    width = column_seconds * area.rate
    stop_column = min(int((area.stop - 1) / width) + 1, after.bottom.pitch.shape[1])

    def old_and_new_pitch(column: int) -> tuple[int, int]:
        old, new = before.bottom.pitch[:, column], after.bottom.pitch[:, column]
        painted = new[new != old] if (new != old).any() else new
        return int(np.bincount(old).argmax()), int(np.bincount(painted).argmax())

    plan = []
    for (old, new), run in groupby(range(int(area.start / width), stop_column), old_and_new_pitch):
        columns = list(run)
        start = max(area.start, round(columns[0] * width))
        stop = min(area.stop, round((columns[-1] + 1) * width))
        note = next(iter(melody.between(start / area.rate, stop / area.rate)), None)
        plan.append(PlannedNote(start, stop, note, shift=new - old, pitch=new, attack=False))
    return plan


def shifts_of(plan: Sequence[PlannedNote], rate: int) -> list[tuple[float, float, float]]:
    """The seconds of each note that is transposed, and by how many semitones."""
    return [(note.start / rate, note.stop / rate, note.shift) for note in plan if note.shift]
