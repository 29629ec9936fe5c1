"""Editing some notes of a mix, and keeping all else that sounds."""

import numpy as np
import pytest

from tonebrush import Note
from tonebrush.audio.clip import Clip
from tonebrush.editing.stored_notes import StoredNotes
from tonebrush.editing.studio.notes import separated
from tonebrush.editing.studio.opening import measure_levels
from tonebrush.editing.track import Whole
from tonebrush.transcription import notes as transcription

from ..phrases import in_hall, partial_db, sdr, tongued
from ..sounds import between, cents_of, decibels, mono, opened, played

RATE = 24_000
START, STOP, SECONDS = 0.3, 1.3, 2.6


def note_sound(midi, start=START, stop=STOP, seconds=SECONDS, **options):
    sound = played(midi, stop, RATE, start=start, noise=0, **options)
    sound[-480:] *= np.linspace(1, 0, 480)
    return 0.5 * np.pad(sound, (0, round(seconds * RATE) - len(sound)))


def chord(*pitches):
    return sum(note_sound(midi, decay=1.5) for midi in pitches)


def with_notes(studio, samples, notes):
    sound = opened(studio, samples, RATE)
    sound.set_notes(notes)
    return sound


def struck(studio, *pitches):
    notes = [Note(START, STOP, pitch, 0) for pitch in pitches]
    return with_notes(studio, chord(*pitches), notes), notes


def levels(samples, pitches, start=0.5, stop=1.1):
    return np.array([partial_db(samples, pitch, start, stop, RATE) for pitch in pitches])


def listed(sound):
    return sorted(note.pitch for note in sound.find_notes(polyphonic=True))


def test_a_major_chord_becomes_minor_by_moving_its_third(studio):
    sound = opened(studio, chord(60, 64, 67), RATE)
    before = mono(sound)
    (third,) = (note for note in sound.find_notes(polyphonic=True) if note.pitch == 64)
    sound.inpaint(notes=[third], transpose=-1)
    after = mono(sound)
    assert levels(after, [60, 63, 67]) == pytest.approx(levels(before, [60, 64, 67]), abs=1.5)
    assert levels(after, [64]) < levels(before, [64]) - 20
    assert listed(sound) == [60, 63, 67] and not sound.notice
    assert sound.history[-1].description.startswith("E4 transposed by -1")
    assert np.array_equal(after[: RATE // 5], before[: RATE // 5])
    assert np.array_equal(after[-RATE // 5 :], before[-RATE // 5 :])


def test_overlapping_notes_each_take_their_own_shift_in_one_step(studio):
    sound, notes = struck(studio, 57, 61, 64, 71)
    before, steps = mono(sound), len(sound.history)
    sound.tune(notes=notes[:3], shifts=[-2, 1, 1])
    after = mono(sound)
    assert levels(after, [55, 62, 65, 71]) == pytest.approx(levels(before, [57, 61, 64, 71]), abs=2)
    assert (levels(after, [57, 61, 64]) < levels(before, [57, 61, 64]) - 20).all()
    assert listed(sound) == [55, 62, 65, 71] and len(sound.history) == steps + 1


def test_an_erased_note_is_the_sound_that_it_has_alone_and_the_rest_stays(studio):
    sound, notes = struck(studio, 60, 64, 67)
    before = mono(sound)
    sound.erase(notes=[notes[1]])
    assert sdr(note_sound(64, decay=1.5), before - mono(sound)) > 10
    assert listed(sound) == [60, 67]
    sound.undo()
    sound.erase(notes=[notes[1]], strength=0.5)
    assert levels(mono(sound), [60, 64]) - levels(before, [60, 64]) == pytest.approx([0, -6], abs=0.7)
    assert listed(sound) == [60, 64, 67]


def test_a_shift_of_nothing_changes_nothing(studio):
    sound, notes = struck(studio, 60, 64, 67)
    assert sound.inpaint(notes=[notes[1]], transpose=0).unchanged


def test_a_long_passage_is_separated_in_parts_that_add_up(monkeypatch):
    """A note with no other is all of its sound, so any seam between the parts shows."""
    monkeypatch.setattr(separated, "PART_SECONDS", 1)
    monkeypatch.setattr(separated, "separate_notes", lambda samples, *_: samples)
    clip = Clip(note_sound(57, 0.3, 4.0, 5.5)[:, None].astype(np.float32), RATE, "FLOAT")
    notes = [transcription.Note(0.3, 4.0, 57, False)]
    alone = separated.Separated(Whole(clip, measure_levels(clip), StoredNotes.of(notes)), notes)
    pieces = [alone.read(start, start + 7000).samples for start in range(0, alone.frames, 7000)]
    assert sdr(clip.samples, np.concatenate(pieces)) > 60


def test_a_note_takes_its_reverberant_tail_along(studio):
    dry = note_sound(64, 0.3, 0.8), note_sound(57, 0.3, 2.0)
    notes = [Note(0.3, 0.8, 64, 0), Note(0.3, 2.0, 57, 0)]
    sound = with_notes(studio, in_hall(sum(dry), RATE), notes)
    before = mono(sound)
    sound.inpaint(notes=notes[:1], transpose=2)
    old_tail, held = levels(before, [64, 57], 0.9, 1.2)
    assert levels(mono(sound), [66, 57], 0.9, 1.2) == pytest.approx([old_tail, held], abs=4)
    assert levels(mono(sound), [64], 0.9, 1.2) < old_tail - 12


def test_a_solo_note_takes_its_tail_into_the_rest_after_it(studio):
    note = Note(0.3, 0.8, 64, 0)
    sound = with_notes(studio, in_hall(note_sound(64, 0.3, 0.8), RATE), [note])
    before = mono(sound)
    sound.inpaint(notes=[note], transpose=2)
    old, new = levels(mono(sound), [64, 66], 0.9, 1.2) - levels(before, [64], 0.9, 1.2)
    assert old < -15 and abs(new) < 3
    assert sound.pitch == 66


def test_a_moved_note_keeps_its_place_in_the_stereo_image(studio):
    stereo = np.outer(note_sound(64), [1, 0.25]) + np.outer(note_sound(57), [0.25, 1])
    notes = [Note(START, STOP, 64, 0), Note(START, STOP, 57, 0)]
    sound = with_notes(studio, stereo, notes)
    sound.inpaint(notes=notes[:1], transpose=2)
    left, right = (levels(side, [66, 57]) for side in sound.audio().samples.T)
    assert left - right == pytest.approx([12, -12], abs=1)


def over_backing(*pitches):
    line = tongued(pitches, 0.6, RATE)
    backing = sum(played(pitch, len(line) / RATE, RATE, noise=0) for pitch in (48, 52, 55))
    return line + 0.12 * backing


def test_a_quiet_backing_stays_under_a_moved_note(studio):
    sound = opened(studio, over_backing(69, 71, 74), RATE)
    before = mono(sound)
    sound.inpaint(notes=[sound.notes[1]], transpose=2)
    after = mono(sound)
    assert levels(after, [48, 52, 55, 73], 0.7, 1.1) == pytest.approx(levels(before, [48, 52, 55, 71], 0.7, 1.1), abs=1)
    assert [note.pitch for note in sound.notes] == [69, 73, 74]


def test_tuning_a_melody_leaves_its_backing_in_tune(studio):
    sound = opened(studio, over_backing(69, 70.65, 74), RATE)
    before = mono(sound)
    sound.tune()
    after = mono(sound)
    assert np.abs(np.median(cents_of(after, 71, RATE)[75:105])) < 6
    low_before, low_after = (
        np.fft.rfft(between(own, RATE, 0.6, 1.2) * np.hanning(14_400))[:130] for own in (before, after)
    )
    assert decibels(np.abs(low_after - low_before)) < decibels(np.abs(low_before)) - 20


def test_a_flat_note_of_a_chord_is_tuned_only_when_it_is_named(studio):
    sound = opened(studio, chord(60, 63.7, 67), RATE)
    assert sound.tune().unchanged and "chords" in sound.notice
    sound.tune(notes=sound.find_notes(polyphonic=True))
    spectrum = np.abs(np.fft.rfft(between(mono(sound), RATE, 0.4, 1.2) * np.hanning(19_200), 20 * RATE))
    for pitch in (60, 64, 67):
        near = np.arange(*np.rint(20 * 440 * 2 ** ((pitch - 69 + np.array([-1, 1])) / 12)).astype(int))
        assert 69 + 12 * np.log2(near[spectrum[near].argmax()] / 20 / 440) == pytest.approx(pitch, abs=0.06)


def test_the_codes_and_labels_after_an_edit_are_those_of_the_mix(studio):
    sound, notes = struck(studio, 48, 64, 67)
    sound.inpaint(notes=[notes[1]], transpose=12)
    _, pitches = sound.cell_labels("bottom")
    assert 76 not in pitches or 76 in [note.pitch for note in sound.notes]
    assert sound.pitch != 76
    decoded = sound.audio(decoded=True)
    assert partial_db(decoded.samples[:, 0], 48, 0.5, 1.1, decoded.rate) > levels(mono(sound), [48]) - 12


@pytest.mark.parametrize(
    ("pitches", "words"),
    [((60, 60), "unison with C4"), ((60, 48), "octave"), ((60, 50, 53, 57, 64, 67, 71), "dense")],
    ids=["unison", "octave", "dense"],
)
def test_what_separates_badly_gets_a_notice(studio, pitches, words):
    sound, notes = struck(studio, *pitches)
    sound.erase(notes=notes[:1])
    assert words in sound.notice
