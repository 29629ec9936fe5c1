"""Refining notes from the audio itself: each onset to the sample."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..pitches import to_hertz
from .f0 import FRAME_SECONDS
from .notes import ATTACK_LEAP_DB, SAME_PITCH_SEMITONES, Note
from .onsets import level_leaps, locate_pitch_change

#: Gives a recording's mono audio from one sample to another.
Reader = Callable[[int, int], np.ndarray]

_SEARCH_SECONDS = 0.012  # to either side of the transcriber's estimate, for the exact sample of an onset
_MARGIN_PERIODS = 4  # that the search reads beyond that


def _exact_onset(note: Note, before: Note | None, read: Reader, rate: int) -> float:
    """The seconds of the leap in level, or else of the change of period, near the note's start."""
    lowest_hz = to_hertz(min(note.midi, before.midi) if before else note.midi)
    margin = round(_MARGIN_PERIODS * max(FRAME_SECONDS, 1 / lowest_hz) * rate)
    reach = round(_SEARCH_SECONDS * rate)
    first = round(note.start * rate) - reach - margin
    mono = read(first, first + 2 * (reach + margin))
    search = slice(margin, margin + 2 * reach)

    leaps_db = level_leaps(mono, rate, np.arange(search.start, search.stop), note.midi)
    if leaps_db.max() >= ATTACK_LEAP_DB:
        return (first + search.start + int(leaps_db.argmax())) / rate
    if before and before.stop == note.start and abs(before.midi - note.midi) > SAME_PITCH_SEMITONES:
        change = locate_pitch_change(mono, rate, search, before.midi, note.midi)
        if search.start < change < search.stop:
            return (first + change) / rate
    return note.start


def refine_notes(notes: Sequence[Note], read: Reader, rate: int, seconds: tuple[float, float]) -> list[Note]:
    """The notes, of which those that touch these `seconds` are refined."""
    refined: list[Note] = []
    for before, note in zip([None, *notes], notes, strict=False):
        if note.stop < seconds[0] - _SEARCH_SECONDS or note.start > seconds[1] + _SEARCH_SECONDS:
            refined.append(note)
            continue
        earliest = refined[-1].start + FRAME_SECONDS if refined else 0.0
        onset = _exact_onset(note, before, read, rate)
        start = min(max(onset, earliest), note.stop - FRAME_SECONDS)
        if before and (before.stop == note.start or before.stop > start):
            refined[-1] = replace(refined[-1], stop=start)
        refined.append(replace(note, start=start))
    return refined
