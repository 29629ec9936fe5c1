"""Finding a recording's notes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tonebrush.cli import main

from ..phrases import RATE, TUNE, along, slurred, tongued
from ..sounds import ROOT, file_of, opened, played


def pitches(sound):
    return [note.pitch for note in sound.notes]


@pytest.mark.parametrize("seconds", [0.3, 0.1])
@pytest.mark.parametrize("play", [slurred, tongued])
def test_each_note_is_found_within_ten_milliseconds(studio, play, seconds):
    notes = opened(studio, play(TUNE, seconds)).notes
    assert [note.pitch for note in notes] == TUNE
    assert np.abs([note.start - seconds * index for index, note in enumerate(notes)]).max() < 0.01
    assert [note.slurred for note in notes[1:]] == [play is slurred] * (len(TUNE) - 1)


@pytest.mark.parametrize("tune", [[57] * 5, [50, 62, 50, 62, 74], [21, 23, 26, 28], [101, 104, 106, 108]], ids=str)
def test_repeats_octaves_and_the_ends_of_the_keyboard(studio, tune):
    assert pitches(opened(studio, tongued(tune, 0.45))) == tune


@settings(max_examples=6)
@given(st.lists(st.integers(40, 88), min_size=2, max_size=5), st.floats(-0.3, 0.3), st.sampled_from([16_000, 44_100]))
def test_any_tongued_tune_comes_back_with_its_cents(studio, tune, detune, rate):
    notes = opened(studio, tongued([pitch + detune for pitch in tune], 0.25, rate), rate).notes
    assert [note.pitch for note in notes] == tune
    assert [note.cents for note in notes] == pytest.approx([100 * detune] * len(tune), abs=13)


@pytest.mark.parametrize(
    "samples",
    [
        played(62, 1.5, vibrato=110),
        along(np.linspace(50, 74, 2 * RATE)),
        played(69, 2.5, decay=2.5, noise=0) * (1 + 0.45 * np.sin(np.arange(120_000) / 4000)),
        played(31, 1, levels=lambda hz: (hz > 60) / hz),
    ],
    ids=["vibrato", "slide", "beating decay", "missing fundamental"],
)
def test_what_is_one_note(studio, samples):
    sound = opened(studio, samples)
    assert len(sound.notes) == 1 and "more than one pitch" not in sound.notice


@pytest.mark.parametrize(("pitches_held", "slide_seconds"), [((55, 79), 2), ((66, 69), 0.4)])
def test_two_held_notes_share_the_slide_between_them(studio, pitches_held, slide_seconds):
    seconds = np.arange(round((slide_seconds + 1.2) * RATE)) / RATE
    first, second = opened(studio, along(np.interp(seconds, (0.6, 0.6 + slide_seconds), pitches_held))).notes
    assert (first.pitch, second.pitch) == pitches_held and second.slurred
    assert second.start == first.stop == pytest.approx(0.6 + slide_seconds / 2, abs=slide_seconds / 2)


@pytest.mark.parametrize("intervals", [(0, 3, 7), (0, 4, 7), (0, 7), (0, 4, 7, 10)], ids=str)
def test_a_chord_is_no_melody_and_no_low_note(studio, intervals):
    sound = opened(studio, sum(played(60 + interval, 1) for interval in intervals) / 2)
    assert (sound.notes, sound.pitch) == ([], 60)


def test_noise_and_silence_have_no_notes(studio):
    assert opened(studio, 0.1 * np.random.default_rng(0).standard_normal(RATE)).notes == []
    assert opened(studio, np.zeros(RATE)).notes == []


def test_notes_follow_edits_trims_undo_and_projects(studio):
    sound = opened(studio, tongued())
    third = sound.notes[2]
    sound.inpaint(time=(third.start, third.stop), transpose=-1)
    moved = [*TUNE[:2], 63, *TUNE[3:]]
    assert pitches(sound) == pitches(studio.open_project(b"".join(sound.project()))) == moved
    sound.erase(time=(0.88, 1.19))
    assert pitches(sound) == moved[:3] + moved[4:]
    sound.trim((1.2, 2.4))
    assert pitches(sound) == TUNE[4:] and sound.notes[1].start == pytest.approx(0.3, abs=0.005)
    sound.jump(sound.history[0].id)
    assert pitches(sound) == TUNE


@pytest.mark.parametrize(("version", "tune"), [(1, [57]), (2, [57, 60, 64])])
def test_an_older_session_gets_its_notes_on_first_use(client, version, tune):
    sound = client.open_project(ROOT / f"tests/fixtures/format-{version}.tonebrush")
    sound.jump(sound.history[0].id)
    assert pitches(sound) == tune


def test_the_cli_lists_notes(tmp_path, capsys):
    (path := tmp_path / "tune.wav").write_bytes(file_of(tongued(TUNE[:3]), RATE))
    assert main(["notes", str(path)]) == 0
    assert [line.split()[2] for line in capsys.readouterr().out.splitlines()] == ["C4", "D4", "E4"]


def sung_syllable(lead_in):
    """A3 from 0.4 s on, after these samples."""
    rest = 1e-4 * np.random.default_rng(1).standard_normal(round(0.4 * RATE))
    rest[-len(lead_in) :] += lead_in
    return np.r_[rest, along(np.full(round(0.6 * RATE), 57.0))]


@pytest.mark.parametrize("consonant", ["hiss", "hum"])
def test_a_sung_note_starts_with_its_vowel(studio, consonant):
    count = round(0.07 * RATE)
    hiss = 0.09 * np.random.default_rng(2).standard_normal(count)
    lead_in = hiss if consonant == "hiss" else 0.25 * along(np.linspace(53, 55, count))
    (note,) = opened(studio, sung_syllable(lead_in)).notes
    assert (note.start, note.pitch) == (pytest.approx(0.4, abs=0.02), 57)


def test_hum_in_the_rests_is_no_note(studio):
    notes = np.r_[np.zeros(RATE // 2), tongued([60, 64, 67], 1, rest=0.5)]
    hum = along(np.full(len(notes), 31.35), levels=lambda hertz: (hertz < 400) / hertz)
    assert pitches(opened(studio, notes + hum * 10 ** (-36 / 20))) == [60, 64, 67]


def test_digital_silence_before_a_note_is_no_note(studio):
    assert pitches(opened(studio, np.r_[np.zeros(RATE // 2), played(65, 0.6)])) == [65]


def struck(pitch, seconds, ratios, ring_seconds):
    time = np.arange(round(seconds * RATE)) / RATE
    hertz = 440 * 2 ** ((pitch - 69) / 12)
    modes = (np.sin(2 * np.pi * k * hertz * time) * np.exp(-time * k**0.5 / ring_seconds) / k**0.7 for k in ratios)
    return 0.2 * sum(modes)


def test_a_bars_overtones_do_not_pull_its_pitch(studio):
    notes = opened(studio, np.concatenate([struck(pitch, 0.5, (1, 2.76, 5.4), 0.4) for pitch in (72, 76)])).notes
    assert [note.pitch + note.cents / 100 for note in notes] == pytest.approx([72, 76], abs=0.03)


def test_each_pluck_of_a_ringing_string_is_a_note(studio):
    pluck = struck(52, 0.14, range(1, 16), 0.25)
    notes = opened(studio, np.r_[np.zeros(RATE // 10), np.tile(pluck, 6)]).notes
    assert [note.start for note in notes] == pytest.approx(0.1 + 0.14 * np.arange(6), abs=0.015)


def test_an_overblown_note_keeps_its_octave(studio):
    below = along(np.full(RATE // 2, 64.0), levels=lambda hertz: 0.06 * (hertz < 400) + 0.2 * (abs(hertz - 989) < 50))
    note = along(np.full(RATE // 2, 76.0), levels=lambda hertz: 1.0 * (hertz < 1400) + 0.1 * (hertz < 3000))
    assert pitches(opened(studio, note + 0.15 * below)) == [76]


def test_an_echo_gets_a_notice_and_a_repeated_note_does_not(studio):
    dry = tongued([57, 60, 64], 0.9, rest=0.68)
    echoed = opened(studio, dry + 0.3 * np.roll(dry, round(0.3 * RATE)))
    assert pitches(echoed) == [57, 60, 64] or "echo after 300 ms" in echoed.notice
    repeated = opened(studio, dry + 0.9 * np.roll(dry, round(0.3 * RATE)))
    assert pitches(repeated) == [57, 57, 60, 60, 64, 64] and "echo" not in repeated.notice


def test_a_melody_over_a_quiet_chord_is_a_line_and_a_softer_note_is_weaker(studio):
    line = tongued([69, 71, 72], 0.5) * np.repeat([1, 0.5, 1], RATE // 2)
    notes = opened(studio, line + 0.08 * sum(played(pitch, 1.5) for pitch in (48, 52, 55))).notes
    assert [note.pitch for note in notes] == [69, 71, 72] and min(note.confidence for note in notes) > 0.6
    assert notes[1].strength / notes[0].strength == pytest.approx(np.sqrt(0.5), abs=0.08)
