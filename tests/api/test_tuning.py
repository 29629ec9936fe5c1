"""Keys, the reference pitch, and putting notes in tune."""

import numpy as np
import pytest

import tonebrush
from tonebrush.transcription.notes import Note
from tonebrush.transcription.settled_pitch import settled_pitch
from tonebrush.transcription.tuning import (
    SCALES,
    estimate_key,
    estimate_reference,
    offset_of,
    parse_key,
    played_offset,
)

from ..phrases import along, in_hall, partial_db, slurred, tongued
from ..sounds import cents_of, mono, opened, played

RATE = 24_000
MAJOR = np.array([*SCALES["major"], 12])
MINOR = np.array([*SCALES["minor"], 12])


def listed(pitches, seconds=0.4):
    return [Note(seconds * index, seconds * (index + 1), midi, False) for index, midi in enumerate(pitches)]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("D minor", "D minor"),
        ("bb", "Bb major"),
        ("Bbm", "Bb minor"),
        ("b minor", "B minor"),
        ("B blues", "B blues"),
        (" f♯  Harmonic-Minor", "F# harmonic minor"),
        ("E flat dorian", "Eb dorian"),
        ("c, d, e, g, a", "C D E G A"),
        ("Chromatic", "chromatic"),
    ],
)
def test_keys_are_read_as_musicians_write_them(text, name):
    assert parse_key(text).name == name


@pytest.mark.parametrize("text", ["H major", "C sad", "minor", ""])
def test_an_unknown_key_is_refused_with_the_scales(text):
    with pytest.raises(tonebrush.InvalidArgument, match="dorian"):
        parse_key(text)


def test_a_note_between_two_of_a_scale_keeps_its_degree():
    assert [parse_key("C minor").nearest(midi) for midi in (64.03, 69, 71, 64.3)] == [63, 68, 70, 65]
    assert [parse_key("C major").nearest(midi) for midi in (62.97, 68, 70, 62.7)] == [64, 69, 71, 62]


@pytest.mark.parametrize("tonic", range(57, 69))
def test_the_key_and_the_reference_of_any_scale_are_found(tonic):
    rng = np.random.default_rng(tonic)
    for steps, scale in ((MAJOR, "major"), (MINOR, "minor")):
        reference = rng.choice([432, 440, 446])
        notes = listed(tonic + steps + offset_of(reference) + rng.uniform(-0.1, 0.1, len(steps)))
        key = estimate_key(notes)
        assert (key.tonic, key.steps) == (tonic % 12, SCALES[scale])
        assert estimate_reference(notes) == pytest.approx(reference, abs=2)


def test_notes_that_stray_both_ways_are_not_taken_for_another_reference():
    assert played_offset(60 + MAJOR + np.resize([0.35, -0.38], len(MAJOR))) == 0
    assert estimate_key(listed([60, 72])) is None and estimate_reference([]) == 440


def scooped(midi):
    time = np.arange(RATE // 2) / RATE
    return along(midi - 1.5 * (1 - time / 0.15).clip(min=0), rate=RATE)


def struck_bar(midi):
    time = np.arange(RATE // 2) / RATE
    hertz = 440 * 2 ** ((midi - 69) / 12)
    return sum(np.sin(2 * np.pi * ratio * hertz * time) * np.exp(-4 * ratio * time) for ratio in (1, 2.76, 5.4))


@pytest.mark.parametrize(
    "play",
    [
        scooped,
        struck_bar,
        lambda midi: played(midi, 0.8, RATE, vibrato=60),
        lambda midi: played(midi, 0.5, RATE, decay=6, stretch=4e-4),
        lambda midi: in_hall(slurred([midi + 1, midi], 0.5, RATE), RATE)[RATE // 2 :],
    ],
    ids=["scoop", "bar", "vibrato", "stiff string", "after a semitone in a hall"],
)
@pytest.mark.parametrize("midi", [45.3, 63.8, 81.2])
def test_the_settled_pitch_is_measured_whatever_the_list_says(play, midi):
    samples = play(midi)
    padded = np.pad(samples, RATE)
    note = Note(0, len(samples) / RATE, round(midi), False)
    measured = settled_pitch(lambda start, stop: padded[start + RATE : stop + RATE], RATE, note)
    assert measured == pytest.approx(midi, abs=0.02)


def opened_scale(studio, pitches):
    return opened(studio, tongued(pitches, 0.3, RATE), RATE)


def cents_off(sound, pitches):
    """How far each note of a scale sounds from its pitch, by the phase of its fundamental."""
    samples = mono(sound)
    curves = (cents_of(samples, pitch, RATE)[30 * index + 6 : 30 * index + 22] for index, pitch in enumerate(pitches))
    return np.array([curve.mean() for curve in curves])


@pytest.mark.parametrize(
    ("key", "pitches", "reference"),
    [
        ("C major", 60 + MAJOR, 440),
        ("F# minor", 54 + MINOR, 442),
        ("Eb major", 75 + MAJOR, 432),
        (None, 45 + MINOR, 415),
    ],
)
def test_the_worst_note_of_a_tuned_scale_is_within_six_cents(studio, key, pitches, reference):
    wanted = pitches + offset_of(reference)
    sound = opened_scale(studio, wanted + np.random.default_rng(reference).uniform(-0.35, 0.35, len(pitches)))
    sound.tune(key=key, reference=reference)
    assert np.abs(cents_off(sound, wanted)).max() < 6
    assert [note.pitch + note.cents / 100 for note in sound.notes] == pytest.approx(wanted, abs=0.08)


def test_a_key_moves_each_note_by_its_own_shift_in_one_step_and_leaves_the_others_alone(studio):
    sound = opened_scale(studio, 60 + MAJOR + 0.02)
    before = mono(sound)
    sound.tune(key="C minor")
    assert np.abs(cents_off(sound, 60 + MINOR)).max() < 6
    assert np.array_equal(mono(sound)[: RATE // 2], before[: RATE // 2])
    assert len(sound.history) == 2 and sound.history[-1].description.startswith("3 notes put in tune (C minor)")
    assert sound.tune(key="C minor").unchanged and "within 4 cents" in sound.notice


def test_a_line_in_a_hall_is_tuned_with_its_tails(studio):
    sound = opened(studio, in_hall(tongued([60, 64.35, 67], 0.3, RATE), RATE), RATE)
    before = mono(sound)
    sound.tune()
    assert abs(cents_off(sound, [60, 64, 67])[1]) < 10
    assert (
        partial_db(mono(sound), 64.35 + 19.02, 0.62, 0.9, RATE) < partial_db(before, 64.35 + 19.02, 0.62, 0.9, RATE) - 6
    )


def test_tuning_by_time_stays_in_its_selection_even_in_a_hall(studio):
    sound = opened(studio, in_hall(tongued([60, 64.35, 67], 0.3, RATE), RATE), RATE)
    before = mono(sound)
    sound.tune(time=(0.3, 0.6))
    selected = np.s_[round(0.28 * RATE) : round(0.62 * RATE)]
    assert np.array_equal(np.delete(mono(sound), selected), np.delete(before, selected))
    assert abs(cents_off(sound, [60, 64, 67])[1]) < 10


def test_the_amount_is_the_share_that_is_corrected(studio):
    sound = opened_scale(studio, [60, 62.4, 64])
    sound.tune(amount=0.5, notes=[sound.notes[1]])
    assert cents_off(sound, [60, 62, 64]) == pytest.approx([0, 20, 0], abs=2)


AT_432 = 60 + MAJOR + offset_of(432) + [0.1, -0.22, 0.05, -0.2, 0.15, -0.21, 0.12, 0.1]


def test_a_recording_at_another_reference_keeps_its_intervals_with_a_notice(studio):
    by_tune, by_inpaint = opened_scale(studio, AT_432), opened_scale(studio, AT_432)
    by_tune.tune()
    by_inpaint.inpaint(tune=True)
    assert np.abs(cents_off(by_tune, 60 + MAJOR)).max() < 6 and "A = 432 Hz" in by_tune.notice
    assert np.array_equal(mono(by_tune), mono(by_inpaint)) and by_inpaint.notice == by_tune.notice


def test_a_part_of_such_a_recording_is_tuned_to_the_rest(studio):
    sound = opened_scale(studio, AT_432)
    sound.tune(time=(0.3, 0.6))
    assert abs(cents_off(sound, 60 + MAJOR + offset_of(432))[1]) < 6 and "A = 432 Hz" in sound.notice


def test_a_relabelled_note_is_tuned_to_its_label(studio):
    sound = opened_scale(studio, [60, 61.35, 64])
    first, flat, last = sound.notes
    sound.set_notes([first, tonebrush.Note(flat.start, flat.stop, 62, 0), last])
    sound.tune()
    assert np.abs(cents_off(sound, [60, 62, 64])).max() < 6
    assert (sound.notes[1].pitch, sound.notes[1].cents) == (62, pytest.approx(0, abs=3))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"key": "H"}, "key 'H'"), ({"reference": 44}, "hertz of A4"), ({"amount": float("nan")}, "from 0 to 1")],
)
def test_a_bad_setting_is_named(studio, settings, cause):
    with pytest.raises(tonebrush.InvalidArgument, match=cause):
        opened_scale(studio, [60.3]).tune(**settings)
