"""The stored note list through sequences of changes, and in a long sound."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from tonebrush.services.sessions.session import Session

from tonebrush import Note
from tonebrush.editing import note_list, pitch_analysis
from tonebrush.editing.note_changes import NoteChanges, apply_changes
from tonebrush.editing.stored_notes import NoteList, StoredNotes, completed, filled
from tonebrush.transcription.notes import Note as FoundNote

from ..phrases import tongued
from ..sounds import opened

RATE = 16_000
SECONDS = 24  # which is three blocks of stored notes
GRID = 4  # times are multiples of a quarter of a second, so that the expected ones are exact


@pytest.fixture(scope="module")
def scales(studio):
    """48 notes of half a second."""
    return opened(studio, np.tile(tongued([60, 62, 64, 65], 0.5, RATE, rest=0.1), 12), RATE, instrument="clarinet")


def in_order(notes):
    return sorted(notes, key=lambda note: (note.start, note.pitch, note.stop))


def random_span(rng, seconds, longest):
    start = rng.integers(GRID * seconds) / GRID
    return start, min(seconds, start + rng.integers(1, GRID * longest + 1) / GRID)


def random_notes(rng, count, start, stop):
    spans = [random_span(rng, stop - start, rng.choice([1, 15])) for _ in range(count)]
    return [Note(start + first, start + last, int(rng.integers(55, 70))) for first, last in spans]


def within(notes, start, stop):
    cut = [replace(note, start=max(note.start, start), stop=min(note.stop, stop)) for note in notes]
    return [note for note in cut if note.start < note.stop]


def without(notes, start, stop):
    return within(notes, 0, start) + within(notes, stop, math.inf)


def change_at_random(rng, sound, notes):
    """Make one change, and return the notes that it should leave."""
    start, stop = random_span(rng, sound.seconds, 3)
    kind = rng.choice(["all", "part", "replace", "erase", "quieter", "trim"])
    if kind == "all":
        sound.set_notes(notes := random_notes(rng, 12, 0, sound.seconds))
        return notes
    if kind == "part":
        sound.set_notes(new := random_notes(rng, 2, start, stop), time=(start, stop))
        return without(notes, start, stop) + new
    if kind == "replace":
        kept = list(notes)
        old = [kept.pop(rng.integers(len(kept)))] if kept else []
        sound.set_notes(new := random_notes(rng, rng.integers(3), 0, sound.seconds), replacing=old)
        return kept + new
    if kind == "erase":
        return notes if sound.erase(time=(start, stop)).unchanged else without(notes, start, stop)
    if kind == "quieter":
        sound.erase(time=(start, stop), strength=0.5)
        return notes
    start, stop = rng.integers(GRID) / GRID, sound.seconds - rng.integers(1, GRID) / GRID
    sound.trim((start, stop))
    return [replace(note, start=note.start - start, stop=note.stop - start) for note in within(notes, start, stop)]


@pytest.mark.parametrize("seed", range(3))
def test_the_list_follows_any_sequence_of_changes_and_undo(studio, scales, seed):
    rng, sound = np.random.default_rng(seed), scales.fork()
    notes = random_notes(rng, 12, 0, SECONDS)
    sound.set_notes(notes)
    expected = {sound.history[-1].id: in_order(notes)}
    for _ in range(15):
        if rng.random() < 0.25 and sound.position > 1:
            sound.undo()
        else:
            notes = change_at_random(rng, sound, expected[sound.history[sound.position].id])
            assert expected.setdefault(sound.history[sound.position].id, in_order(notes)) == in_order(notes)
        assert sound.find_notes(polyphonic=True) == expected[sound.history[sound.position].id]
        line = sound.notes
        assert all(note.stop <= after.start for note, after in zip(line, line[1:], strict=False))
    reopened = studio.open_project(b"".join(sound.project()))
    for step in reopened.history[1:]:
        assert reopened.at(step.id).find_notes(polyphonic=True) == expected[step.id]


times = st.integers(0, 10_000).map(lambda milliseconds: milliseconds / 1000)
spans = st.tuples(times, times).map(sorted).map(tuple).filter(lambda span: span[0] < span[1])


@example([0, 1], [(0.001, 0.002)], (0.002, 0.003))
@given(st.lists(st.integers(0, 100), unique=True, min_size=2), st.lists(spans, max_size=4), spans)
def test_storing_any_parts_of_the_found_notes_changes_none_of_them(tenths, stored_spans, asked):
    edges = sorted(tenth / 10 for tenth in tenths)
    notes = [FoundNote(start, stop, 60.0, False) for start, stop in zip(edges, edges[1:], strict=False)]

    def find(start, stop):
        return [note for note in notes if note.start < stop and note.stop > start]

    stored = NoteList()
    for span in stored_spans:
        stored = filled(stored, [span], find)
    assert completed(lambda *_: stored, *asked, 10.0, find) == find(*asked)


@pytest.mark.parametrize(
    ("line", "chords", "moved", "line_after", "chords_after"),
    [
        (72, [60, 72], 60, 72, [62, 72]),  # the line has only the upper note of an octave
        (65, [64, 65], 64, 65, [65, 66]),
        (72, [48, 60], 72, 74, [48, 62]),  # the chords have the line's note an octave low
        (67, [48, 68], 67, 69, [48, 70]),
    ],
)
def test_a_moved_note_takes_only_its_own_reading_in_the_other_list_along(line, chords, moved, line_after, chords_after):
    def listed(pitches, start):
        return NoteList([(0, 2)], [FoundNote(start, 1.0, pitch, False) for pitch in pitches])

    stored = StoredNotes(listed([line], 0.1), listed(chords, 0.12))
    old = next(note for note in [*stored.line.notes, *stored.polyphonic.notes] if note.midi == moved)
    after = apply_changes(stored, NoteChanges(moved=[(old, replace(old, midi=moved + 2))]))
    assert after == StoredNotes(listed([line_after], 0.1), listed(chords_after, 0.12))


def test_an_edit_of_one_note_finds_and_stores_only_those_around_it(studio, scales, monkeypatch):
    sound = scales.fork()
    notes = sound.notes
    searched = []

    def found_melody(track, start, stop, find=pitch_analysis.found_melody):
        searched.append((start, stop))
        return find(track, start, stop)

    for module in (pitch_analysis, note_list):
        monkeypatch.setattr(module, "found_melody", found_melody)
    sound.inpaint(notes=[notes[29]], transpose=2)
    assert searched and all(8 < start < stop < 21 for start, stop in searched)
    assert list(Session.load(studio._transport.api.store, sound.id, "").current().step.note_blocks) == [1]
    assert sound.notes == [*notes[:29], replace(notes[29], pitch=64), *notes[30:]]
