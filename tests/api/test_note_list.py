"""The note list: correcting it, edits that obey and carry it, and its stored form."""

import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from tonebrush.services.sessions.record import digest

from tonebrush import InvalidArgument, Note
from tonebrush.client import Tuning
from tonebrush.limits import HISTORY_STEPS

from ..phrases import RATE, heard, pitch_between, sdr, slurred, tongued
from ..sounds import mono, opened, played

TUNE = [60, 62, 64, 67]
SECONDS = 0.3
CHORDS = [Note(0.0, 1.2, 48), Note(0.0, 0.5, 64, 12.5), Note(0.5, 0.9, 67, -50), Note(0.5, 0.9, 67, -50)]


@pytest.fixture(scope="module")
def opened_tune(studio):
    return opened(studio, tongued(TUNE, SECONDS), instrument="clarinet")


@pytest.fixture
def sound(opened_tune):
    return opened_tune.fork()


def pitches(notes):
    return [note.pitch for note in notes]


def all_notes(sound):
    return sound.find_notes(polyphonic=True)


def test_a_set_list_comes_back_as_it_was_given_in_one_step_that_keeps_the_audio(sound):
    found, before = sound.notes, mono(sound)
    given = [Note(0.01, 0.1 * 3, 61, 33.3, strength=0.25, confidence=0.5), Note(0.5, 1.1, "F#4", 50, True)]
    edit = sound.set_notes(reversed(given))
    assert sound.notes == all_notes(sound) == [given[0], replace(given[1], pitch=66)]
    assert (sound.notes[0].strength, sound.notes[0].confidence, sound.notes[1].confidence) == (0.25, 0.5, 1)
    assert edit.changed is None and len(sound.history) == 2 and np.array_equal(mono(sound), before)
    assert sound.set_notes(given).unchanged
    sound.undo()
    assert sound.notes == found


def test_notes_may_overlap_and_be_in_unison_and_the_line_is_their_top(sound):
    sound.set_notes(CHORDS)
    assert all_notes(sound) == CHORDS
    assert sound.notes == CHORDS[1:3]
    assert sound.find_notes((1.0, 1.1), polyphonic=True) == CHORDS[:1]
    sound.set_notes([], replacing=CHORDS[2:3])
    assert all_notes(sound) == CHORDS[:3]


def test_a_part_of_the_list_is_replaced_by_time_or_by_value(sound):
    first, second, third, fourth = sound.notes
    relabelled = replace(second, pitch=74)
    sound.set_notes([relabelled], time=(second.start, second.stop))
    assert sound.notes == [first, relabelled, third, fourth]

    middle = (third.start + third.stop) / 2
    halves = [replace(third, stop=middle), replace(third, start=middle)]
    sound.set_notes(halves, replacing=[third])
    assert sound.notes == [first, relabelled, *halves, fourth]
    assert sound.history[-1].description.startswith("split E4")

    sound.set_notes([], time=(0.1, 1.0))
    assert sound.notes == [replace(first, stop=0.1), replace(fourth, start=1.0)]
    sound.set_notes([third], replacing=[])
    assert pitches(sound.notes) == [60, 64, 67]


def test_a_note_that_is_moved_onto_its_neighbours_pitch_stays_its_own(studio):
    sound = opened(studio, slurred(TUNE, SECONDS), instrument="clarinet")
    notes = sound.notes
    sound.inpaint(time=(notes[1].start, notes[1].stop), transpose=2)
    assert sound.notes == [notes[0], replace(notes[1], pitch=64), *notes[2:]]
    sound.inpaint(notes=[sound.notes[1]], transpose=-2)
    assert sound.notes == notes
    assert heard(mono(sound), 4) == pytest.approx(TUNE, abs=0.1)


@pytest.mark.parametrize("semitones", [12, -2])
def test_a_repaint_and_the_cells_labels_obey_a_relabelled_note(sound, semitones):
    notes = sound.notes
    notes[1] = replace(notes[1], pitch=62 + semitones)
    sound.set_notes(notes)
    assert 62 + semitones in sound.cell_labels("bottom")[1]
    sound.inpaint(instrument="flute", seed=1)
    assert heard(mono(sound), 4) == pytest.approx([60, 62 + semitones, 64, 67], abs=0.2)
    assert sound.notes == notes


def test_a_relabelled_note_that_stands_apart_in_a_phrase_keeps_its_octave(studio):
    apart = played(57, 7.0, 16_000, start=6.0)
    apart[:16_000] += played(57, 1.0, 16_000)
    sound = opened(studio, apart, 16_000, instrument="cello")
    sound.set_notes([Note(0.0, 1.0, 57), Note(6.0, 7.0, 57)], with_labels=True)
    sound.set_notes([Note(6.0, 7.0, 45)], time=(6, 7), with_labels=True)
    sound.inpaint(time=(6, 7), instrument="flute", seed=1)
    assert pitch_between(mono(sound), 6.3, 6.7, 16_000) == pytest.approx(45, abs=0.2)


def test_a_lone_note_and_the_sounds_label_follow_each_other(studio):
    sound = opened(studio, played(57, 1.0), instrument="cello")
    sound.set_notes([Note(0.0, 1.0, 45)])
    assert sound.pitch == 45
    sound.set_labels(pitch=69)
    assert sound.notes == [Note(0.0, 1.0, 69)]


def test_a_split_export_obeys_the_list(sound):
    sound.set_notes([replace(note, pitch=note.pitch + 12) for note in sound.notes[:2]])
    assert [sample.pitch for sample in sound.key_samples(split=True)] == [72, 73, 74]


def test_one_step_gives_each_note_its_own_shift(sound):
    notes = sound.notes
    sound.tune(notes=[notes[2], notes[0]], shifts=[1, -2])
    assert len(sound.history) == 2 and pitches(sound.notes) == [58, 62, 65, 67]
    assert heard(mono(sound), 4) == pytest.approx([58, 62, 65, 67], abs=0.1)


def test_tuning_takes_a_scale_and_the_estimates_follow_the_list(sound):
    sound.tune(scale=["C", "D", "F", 7], reference=446)
    assert heard(mono(sound), 4) == pytest.approx(np.array([60, 62, 65, 67]) + 0.23, abs=0.06)
    assert sound.tuning().reference == pytest.approx(446, abs=1.5)
    sound.set_notes([Note(0.0, 1.2, pitch) for pitch in (50, 62, 65, 69)])
    assert sound.tuning() == Tuning("D minor", pytest.approx(440))


def test_a_note_of_a_chord_has_its_own_audio_and_pitch_curve(studio):
    low, high = played(50, 1.0), played(68, 1.0, vibrato=40, start=0.2)
    sound = opened(studio, low + high, instrument="cello")
    sound.set_notes(notes := [Note(0.0, 1.0, 50), Note(0.2, 1.0, 68)])
    assert sound.transcribe().polyphonic == [(0.2, 1.0)]
    alone = sound.note_audio(notes[1:])
    assert sdr(high[round(alone.start * RATE) :], alone.clip.samples[:, 0]) > 8
    steady, wavering = sound.pitch_curves(notes)
    assert wavering.start == 0.2 and len(wavering.midi) == pytest.approx(0.8 / wavering.step_seconds, abs=1)
    assert np.quantile(steady.midi, [0.1, 0.9]) == pytest.approx([50, 50], abs=0.15)
    assert np.quantile(wavering.midi, [0.1, 0.9]) == pytest.approx([67.65, 68.35], abs=0.15)


def test_an_echo_gets_a_notice(sound):
    played_notes = [Note(0.1 * count, 0.1 * count + 0.1, 60 + count, strength=0.9) for count in range(3)]
    echoes = [replace(note, start=note.start + 0.5, stop=note.stop + 0.5, strength=0.4) for note in played_notes]
    sound.set_notes(played_notes + echoes)
    assert len(sound.notes) == 6 and "echo after 500 ms" in sound.notice


def test_a_take_has_its_own_notes(sound):
    notes = sound.notes
    sound.inpaint(time=(notes[0].start, notes[0].stop), transpose=-1, takes=1)
    assert sound.notes == notes and pitches(sound.takes[0].notes) == [59, 62, 64, 67]
    sound.takes[0].accept()
    assert sound.notes == [replace(notes[0], pitch=59), *notes[1:]]


def test_resizing_and_a_change_of_model_carry_the_list(studio):
    sound = opened(studio, played(57, 1.0), instrument="cello")
    sound.set_notes([Note(0.0, 0.5, 57), Note(0.5, 1.0, 57)])
    sound.resize(2, seed=1)
    first, second = sound.notes
    assert (first.start, second.stop) == (0, sound.seconds) and 0.8 < first.stop == second.start < 1.2
    assert sound.fork(model="classic").notes == sound.notes


def test_the_list_outlives_the_step_that_set_it_and_a_project_holds_it(studio, sound):
    sound.set_notes(CHORDS)
    for count in range(HISTORY_STEPS):
        sound.set_labels(instrument=["oboe", "flute"][count % 2])
    assert not any("list" in step.description for step in sound.history)
    assert all_notes(studio.open_project(b"".join(sound.project()))) == CHORDS


@pytest.mark.parametrize(
    ("note", "cause"),
    [
        (Note(0.5, 0.5, 60), "must last"),
        (Note(-1, 0.5, 60), "within 0:1.2"),
        (Note(5, 6, 60), "within 0:1.2"),
        (Note(0, float("nan"), 60), "must last"),
        (Note(0, 1, 128), "MIDI number"),
        (Note(0, 1, 60.5), "whole MIDI number"),
        (Note(0, 1, 60, float("inf")), "cents"),
        (Note(0, 1, 60, strength=2), "strength"),
        ((0, 1, 60), "tonebrush.Note"),
    ],
)
def test_a_bad_note_is_refused(sound, note, cause):
    with pytest.raises(InvalidArgument, match=cause):
        sound.set_notes([note])


def test_bad_requests_name_their_cause_and_change_nothing(client, sound):
    note = sound.notes[1]
    classic = sound.fork(model="classic")
    calls = {
        "257 notes would sound at once": lambda: sound.set_notes([note] * 257),
        "outside time": lambda: sound.set_notes([note], time=(1, 1.1)),
        "matches none.*nearest is D4": lambda: sound.erase(notes=[replace(note, pitch=63)]),
        "given twice": lambda: sound.erase(notes=[note, note]),
        "notes is empty": lambda: sound.erase(notes=[]),
        "either notes, or a region": lambda: sound.erase(time=(0, 1), notes=[note]),
        "say what to do": lambda: sound.inpaint(notes=[note]),
        "for repaints": lambda: sound.inpaint(transpose=1, room=False),
        "2 shifts for 1 notes": lambda: sound.tune(notes=[note], shifts=[1, 2]),
        "shift 30 must": lambda: sound.tune(notes=[note], shifts=[30]),
        "either shifts": lambda: sound.tune(notes=[note], shifts=[1], key="C major"),
        "either a key or a scale": lambda: sound.tune(key="C major", scale=["C"]),
        "tune; use the studio": lambda: classic.tune(),
        "set_notes; use the studio": lambda: classic.set_notes([note]),
        "notes; use the studio": lambda: classic.erase(notes=[note]),
    }
    for cause, call in calls.items():
        with pytest.raises(InvalidArgument, match=cause):
            call()
    sound.refresh()
    assert len(sound.history) == 1


@pytest.mark.parametrize("row", [[0.5, 0.2, 60, False, False, 1, 1], [0, 9, 60, False, False, 1, 1], [0, 1, 900], "x"])
def test_a_project_with_a_broken_note_list_is_refused(studio, sound, row):
    sound.set_notes(CHORDS)
    block = json.dumps({"polyphonic": {"spans": [[0, 1.2]], "notes": [row]}}).encode()
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(b"".join(sound.project()))) as old, zipfile.ZipFile(file, "w") as new:
        record = json.loads(old.read("session.json"))
        record["steps"][-1]["note_blocks"] = {0: digest(block)}
        members = {name: old.read(name) for name in old.namelist()}
        for name, data in (members | {"session.json": json.dumps(record), f"blobs/{digest(block)}": block}).items():
            new.writestr(name, data)
    with pytest.raises(InvalidArgument, match="note list is broken"):
        studio.open_project(file.getvalue())
