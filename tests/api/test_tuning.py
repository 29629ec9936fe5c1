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

from ..phrases import along, in_hall, slurred
from ..sounds import played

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
