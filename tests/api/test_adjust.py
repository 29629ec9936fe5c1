"""Adjusting a note's gain, vibrato, drift and edges, as measured in the audio."""

from functools import cache

import numpy as np
import pytest
import scipy.signal
from scipy.ndimage import gaussian_filter1d

import tonebrush
from tonebrush.pitches import to_hertz

from ..phrases import along, partial_db, pitch_between
from ..sounds import band_db, between, cents_of, decibels, levels_db, mono, opened, played, wide

RATE = 24_000
SUNG = [(0.2, 0.7, 57), (0.7, 1.9, 60), (2.0, 2.5, 64), (2.9, 3.3, 62)]
SIBILANT = (1.9, 2.0)
TIME = np.arange(round(3.5 * RATE)) / RATE


def gate(start, stop):
    return np.clip(np.minimum(TIME - start, stop - TIME) / 0.005, 0, 1)


@cache
def song():
    """A slur into a long note with 40 cents of vibrato and 60 of drift, an "s", a note, a rest and a last note."""
    steps = np.select([TIME < 0.7, TIME < 1.95, TIME < 2.7], [57.0, 60, 64], 62)
    movement = 0.4 * np.sin(2 * np.pi * 5.5 * TIME) + 0.6 * (TIME - 1.3) / 1.2
    midi = gaussian_filter1d(steps + movement * (steps == 60), 0.004 * RATE)
    band = scipy.signal.butter(6, (5000, 9000), "bandpass", fs=RATE, output="sos")
    hiss = scipy.signal.sosfilt(band, 0.05 * np.random.default_rng(4).standard_normal(len(TIME)))
    return along(midi, gate(0.2, 1.9) + gate(2.0, 2.5) + gate(2.9, 3.3), RATE) + hiss * gate(*SIBILANT)


def with_notes(studio, samples, rows):
    sound = opened(studio, samples, RATE)
    sound.set_notes([tonebrush.Note(start, stop, pitch, 0) for start, stop, pitch in rows])
    return sound


@pytest.fixture
def sung(studio):
    return with_notes(studio, song(), SUNG)


def vibrato_and_drift(samples, pitch, start, stop):
    """The depth of the 5.5 Hz vibrato and the slope in each second, in cents, and the mean pitch."""
    cents = between(cents_of(samples, pitch, RATE), 100, start, stop)
    time = (np.arange(len(cents)) - len(cents) / 2) / 100
    basis = np.c_[np.sin(2 * np.pi * 5.5 * time), np.cos(2 * np.pi * 5.5 * time), time, np.ones(len(time))]
    sine, cosine, slope, mean = np.linalg.lstsq(basis, cents)[0]
    return np.hypot(sine, cosine), slope, mean


def gain_db(after, before, start, stop):
    return decibels(between(after, RATE, start, stop)) - decibels(between(before, RATE, start, stop))


def is_same(after, before, start, stop):
    return np.array_equal(between(after, RATE, start, stop), between(before, RATE, start, stop))


def edges(sound):
    return np.array([(note.start, note.stop) for note in sound.notes])


def sounding_edges(samples):
    """The seconds at which the level crosses 20 dB below the notes'."""
    return (np.flatnonzero(np.diff(levels_db(samples, RATE, 0.01) > -38)) + 0.5) / 100


@pytest.mark.parametrize(("index", "gain"), [(0, -6), (2, 4), (3, -30)])
def test_a_gain_changes_one_note_with_its_consonant(sung, index, gain):
    before, note = mono(sung), sung.notes[index]
    sung.adjust([note], gain=gain)
    after = mono(sung)
    start = SIBILANT[0] if index == 2 else note.start
    assert gain_db(after, before, start + 0.02, start + 0.08) == pytest.approx(gain, abs=0.3)
    assert gain_db(after, before, note.start, note.stop - 0.02) == pytest.approx(gain, abs=0.3)
    assert is_same(after, before, 0, start - 0.06) and is_same(after, before, note.stop + 0.06, 3.5)
    assert np.sign(sung.notes[index].strength - note.strength) == np.sign(gain)
    assert f"{gain:+} dB" in sung.history[-1].description and not sung.notice


def test_slurred_notes_share_one_gain_with_no_dip_between_them(sung):
    before = mono(sung)
    sung.adjust(sung.notes[:2], gain=-6)
    assert between(mono(sung), RATE, 0.5, 0.9) == pytest.approx(0.501 * between(before, RATE, 0.5, 0.9), abs=1e-3)


def test_a_gain_that_would_clip_is_limited_with_a_notice(sung):
    sung.adjust([sung.notes[3]], gain=20)
    assert np.abs(mono(sung)).max() < 1 and "clipped" in sung.notice


@pytest.mark.parametrize(("vibrato_scale", "drift_scale"), [(0, 1), (2, 1), (1, 0), (0.5, 2), (0, 0)])
def test_vibrato_and_drift_are_scaled_apart_around_the_same_centre(sung, vibrato_scale, drift_scale):
    before = mono(sung)
    sung.adjust([sung.notes[1]], vibrato_scale=vibrato_scale, drift_scale=drift_scale)
    after = mono(sung)
    depth, slope, mean = vibrato_and_drift(after, 60, 0.82, 1.78)
    assert depth == pytest.approx(40 * vibrato_scale, abs=4)
    assert slope == pytest.approx(50 * drift_scale, abs=6)
    assert mean == pytest.approx(0, abs=4)
    assert np.abs(levels_db(after, RATE) - levels_db(before, RATE))[60:185].max() < 1
    assert is_same(after, before, 0, 0.65) and is_same(after, before, 1.95, 3.5)


def test_a_scoop_stays_when_the_vibrato_is_doubled(studio):
    time = TIME[: round(1.2 * RATE)]
    before = along(62 - 1.5 * np.exp(-time / 0.04) + 0.2 * np.sin(2 * np.pi * 5.5 * time), rate=RATE)
    sound = with_notes(studio, before, [(0, 1.2, 62)])
    sound.adjust(sound.notes, vibrato_scale=2)
    added = cents_of(mono(sound), 62, RATE) - cents_of(before, 62, RATE)
    assert vibrato_and_drift(mono(sound), 62, 0.3, 1.1)[0] == pytest.approx(40, abs=3)
    assert np.abs(added[2:30]).max() < 35


def test_a_steady_note_has_nothing_to_scale_and_says_so(sung):
    sung.adjust([sung.notes[3]], vibrato_scale=2)
    assert "no vibrato" in sung.notice


@pytest.mark.parametrize("move", [0.12, -0.2])
def test_a_slurred_neighbour_stretches_to_meet_a_moved_start(sung, move):
    before = mono(sung)
    sung.adjust([sung.notes[1]], move_start=move)
    after, change = mono(sung), 0.7 + move
    assert edges(sung)[:2] == pytest.approx(np.array([(0.2, change), (change, 1.9)]))
    assert pitch_between(after, change - 0.05, change - 0.015, RATE) == pytest.approx(57, abs=0.1)
    assert pitch_between(after, change + 0.015, change + 0.05, RATE) == pytest.approx(60, abs=0.8)
    played_at = np.interp(np.arange(25, 185), (20, 100 * change, 190), (20, 70, 190)).round().astype(int)
    assert np.abs(levels_db(after, RATE)[25:185] - levels_db(before, RATE)[played_at]).max() < 1
    assert len(after) == len(before) and is_same(after, before, 0, 0.17) and is_same(after, before, 1.93, 3.5)


@pytest.mark.parametrize("move", [0.1, -0.15])
def test_a_consonant_moves_with_its_vowel_and_keeps_its_length(sung, move):
    before = mono(sung)
    sung.adjust([sung.notes[2]], move_start=move)
    old, new = between(before, RATE, 1.92, 1.98), between(mono(sung), RATE, 1.92 + move, 1.98 + move)
    assert decibels(new - old) < decibels(old) - 15
    assert edges(sung)[1:3] == pytest.approx(np.array([(0.7, 1.9 + move), (2.0 + move, 2.5)]))


def test_a_rest_gives_way_before_the_note_beyond_it_does(sung):
    before = mono(sung)
    sung.adjust([sung.notes[2]], move_stop=0.25)
    assert sounding_edges(mono(sung))[-3:] == pytest.approx([2.75, 2.9, 3.3], abs=0.015)
    assert is_same(mono(sung), before, 2.93, 3.5) and edges(sung)[3] == pytest.approx([2.9, 3.3])
    sung.undo()
    sung.adjust([sung.notes[2]], move_stop=0.5)
    stop, start, _ = sounding_edges(mono(sung))[-3:]
    assert edges(sung)[2:].ravel() == pytest.approx([2.0, stop, start, 3.3], abs=0.015) and 3 < start < 3.08


@pytest.mark.parametrize(("start", "moves"), [(0.3, (-0.2, -0.2)), (0.3, (0.1, 0)), (0, (0.15, 0.15))])
def test_a_moved_pluck_keeps_its_attack_in_stereo(studio, start, moves):
    pluck = played(45, start + 0.7, RATE, decay=8, start=start)
    before = wide(np.pad(pluck, (0, RATE // 2)), RATE)
    sound = with_notes(studio, before, [(start, start + 0.6, 45)])
    sound.adjust(sound.notes, move_start=moves[0], move_stop=moves[1])
    after, onset = sound.audio().samples, start + moves[0]
    attack = between(before, RATE, start + 0.002, start + 0.02)
    assert decibels(between(after, RATE, onset + 0.002, onset + 0.02) - attack) < decibels(attack) - 15
    assert decibels(between(after, RATE, 0, onset - 0.002)) < decibels(attack) - 45


@pytest.mark.parametrize(
    ("indices", "settings", "cause"),
    [
        ([0], {"move_start": -0.3}, "before the sound does; it can move 0.200 s"),
        ([3], {"move_stop": 0.3}, "after the sound does"),
        ([3], {"move_start": 0.2, "move_stop": -0.2}, "no room for the note D4"),
        ([1], {"move_start": -0.49}, "no room for the neighbouring note A3 .* can spare 0.460 s"),
        ([0, 1], {"move_start": 0.05, "move_stop": -0.05}, "too close"),
        ([1], {"gain": 30}, "gain must be from -60 to 24 dB"),
        ([1], {"vibrato_scale": -1}, "vibrato_scale must be from 0 to 4"),
        ([1], {"move_stop": float("nan")}, "move_stop must be"),
    ],
)
def test_an_impossible_adjustment_is_named_and_changes_nothing(sung, indices, settings, cause):
    revision = sung.revision
    with pytest.raises(tonebrush.InvalidArgument, match=cause):
        sung.adjust([sung.notes[index] for index in indices], **settings)
    sung.refresh()
    assert sung.revision == revision


def test_an_adjustment_of_nothing_adds_no_step(sung):
    assert sung.adjust([sung.notes[0]]).unchanged and "nothing was changed" in sung.notice


@pytest.fixture
def chord(studio):
    """A slightly flat F♯4 with vibrato, over two steady notes that share none of its lowest partials."""
    rows = [(0.3, 1.3, 48), (0.3, 1.3, 55), (0.3, 1.3, 65.9)]
    notes = [played(pitch, stop, RATE, vibrato=30 * (pitch > 60), start=start) for start, stop, pitch in rows]
    samples = np.pad(sum(notes) * gate(0, 1.3)[: len(notes[0])] / 2, (0, RATE // 2))
    return with_notes(studio, samples, [(start, stop, round(pitch)) for start, stop, pitch in rows])


def test_one_note_of_a_chord_is_adjusted_and_the_others_stay(chord):
    before = mono(chord)
    top = max(chord.find_notes(polyphonic=True), key=lambda note: note.pitch)
    chord.adjust([top], gain=-6, vibrato_scale=0, move_start=0.2)
    after = mono(chord)

    def change_db(pitch, start, stop):
        old, new = (between(samples, RATE, start, stop) for samples in (before, after))
        band = RATE, to_hertz(pitch) - 15, to_hertz(pitch) + 15
        return band_db(new * np.hanning(len(new)), *band) - band_db(old * np.hanning(len(old)), *band)

    assert change_db(65.9, 0.32, 0.47) < -12
    assert change_db(65.9, 0.7, 1.2) == pytest.approx(-6, abs=2)
    # Vibrato had spread some 3 dB of the fundamental's power into sidebands, which now return to it.
    centre_db = partial_db(after, 65.9, 0.7, 1.2, RATE) - partial_db(before, 65.9, 0.7, 1.2, RATE)
    assert centre_db > change_db(65.9, 0.7, 1.2) + 2
    for pitch in (48, 55):
        assert abs(change_db(pitch, 0.32, 0.47)) < 1 and abs(change_db(pitch, 0.7, 1.2)) < 1
    starts = {note.pitch: note.start for note in chord.find_notes(polyphonic=True)}
    assert starts == pytest.approx({48: 0.3, 55: 0.3, 66: 0.5})


def test_a_melodys_neighbour_stretches_and_its_quiet_backing_stays(studio):
    backing = sum(played(pitch, 3.5, RATE, start=0.1) for pitch in (43, 47)) / 8
    melody = along(gaussian_filter1d(np.where(TIME < 0.9, 69.0, 72), 0.004 * RATE), gate(0.2, 1.6), RATE)
    sound = opened(studio, (melody + backing)[: 2 * RATE], RATE)
    before = mono(sound)
    sound.adjust([note for note in sound.notes if note.pitch == 72], move_start=0.25, gain=-9)
    after = mono(sound)
    assert partial_db(after, 69, 0.97, 1.1, RATE) > partial_db(after, 72, 0.97, 1.1, RATE) + 10
    assert partial_db(after, 72, 1.2, 1.5, RATE) == pytest.approx(partial_db(before, 72, 1.2, 1.5, RATE) - 9, abs=2)
    assert partial_db(after, 43, 1.2, 1.5, RATE) == pytest.approx(partial_db(before, 43, 1.2, 1.5, RATE), abs=1)


def test_an_edit_after_a_moved_edge_follows_the_new_timing(sung):
    sung.adjust([sung.notes[1]], move_start=-0.25)
    sung.inpaint(time=(0.2, 1.0), instrument="flute", seed=1)
    assert pitch_between(mono(sung), 0.3, 0.4, RATE) == pytest.approx(57, abs=0.1)
    assert pitch_between(mono(sung), 0.52, 0.68, RATE) == pytest.approx(60, abs=0.6)
