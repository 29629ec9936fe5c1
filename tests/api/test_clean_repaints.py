"""What a repaint keeps of the recording besides its notes, and what the new instrument brings."""

import io
import zipfile

import numpy as np
import pytest
import soundfile

import tonebrush
from tonebrush.pitches import to_hertz

from ..phrases import RATE, in_hall, partial_db, slurred, tongued
from ..sounds import band_db, between, cents_of, decibels, opened, played


def repainted(studio, samples, **edit):
    sound = opened(studio, samples)
    sound.inpaint(seed=1, **edit)
    return sound.audio().samples.squeeze()


def hiss(shape, level=0.002):
    return level * np.random.default_rng(7).standard_normal(shape)


def floor_db(samples, start, stop, low=12_000, high=20_000):
    piece = between(samples, RATE, start, stop)
    return band_db(piece * np.hanning(len(piece)), RATE, low, high)


@pytest.mark.parametrize(
    ("line", "edit"),
    [
        (tongued([60, 64, 67], 0.8, rest=0.3), {}),
        (tongued([60, 64, 67], 0.8, rest=0.3), {"keep_consonants": False, "transpose": 2}),
        (tongued([60, 64, 67], 0.8, rest=0.3), {"time": (0.8, 1.6)}),
        (slurred([60, 64, 67], 0.8), {}),
    ],
    ids=["rests", "dropped and moved", "one note", "no rests"],
)
def test_the_noise_floor_goes_on_under_the_notes(studio, line, edit):
    noise = hiss(len(line))
    after = repainted(studio, line + noise, instrument="marimba", **edit)
    for start in (1.0, 1.15, 1.35):
        for band in ((12_000, 20_000), (5000, 8000)):
            span = start, start + 0.15
            assert floor_db(after, *span, *band) == pytest.approx(floor_db(noise, *span, *band), abs=2)


@pytest.mark.parametrize("is_wide", [False, True])
def test_the_floor_keeps_its_width_and_its_hum(studio, is_wide):
    line = tongued([60, 63, 67], 0.8, rest=0.4)
    hum = 0.004 * np.sin(2 * np.pi * to_hertz(77) * np.arange(len(line)) / RATE)
    noise = np.broadcast_to(hiss((len(line), 1 + is_wide)), (len(line), 2))
    left, right = repainted(studio, (line + hum)[:, None] + noise, instrument="marimba").T
    side_db = floor_db(left - right, 0.95, 1.2) - floor_db(left + right, 0.95, 1.2)
    assert abs(side_db) < 1 if is_wide else side_db < -40
    assert partial_db(left, 77, 0.85, 1.55) == pytest.approx(partial_db(hum, 77, 0.85, 1.55), abs=2)


def test_repainting_again_and_again_does_not_move_the_floor(studio):
    line = tongued([60, 64, 67], 0.8, rest=0.3)
    noise = hiss(len(line))
    sound = opened(studio, line + noise)
    for _ in range(5):
        sound.inpaint(instrument="marimba", seed=1)
    assert floor_db(sound.audio().samples[:, 0], 1.0, 1.3) == pytest.approx(floor_db(noise, 1.0, 1.3), abs=2.5)


@pytest.mark.parametrize("instrument", ["violin", "piano"])
def test_consonants_and_breaths_can_be_dropped(studio, instrument):
    line = np.pad(tongued([60, 64], 0.8, rest=0.4), (round(0.4 * RATE), 0)) + hiss(2 * RATE, 1e-4)
    for start in (0.1, 0.95):
        between(line, RATE, start, start + 0.15)[:] += 0.05 * np.diff(hiss(round(0.15 * RATE) + 1, 1))
    after = repainted(studio, line, instrument=instrument, keep_consonants=False)
    for start in (0.1, 0.95):
        assert floor_db(after, start, start + 0.15, 4000) < floor_db(line, start, start + 0.15, 4000) - 35


def test_the_added_room_can_be_turned_off(studio):
    wet = in_hall(slurred([60, 65, 62, 69, 64], 0.4))
    with_room, without = (repainted(studio, wet, instrument="clarinet", room=room) for room in (True, False))
    assert partial_db(without, 65, 0.88, 1.05) < partial_db(with_room, 65, 0.88, 1.05) - 15


@pytest.mark.parametrize("instrument", ["flute", "piano"])
def test_a_transposed_notes_tail_does_not_return_to_the_old_pitch(studio, instrument):
    wet = in_hall(np.pad(tongued([64, 69], 0.4), (0, round(1.6 * RATE))), seconds=1.6)
    after = repainted(studio, wet, instrument=instrument, transpose=2)
    for start in np.arange(1.0, 2.0, 0.2):
        assert partial_db(after, 69, start, start + 0.25) < partial_db(wet, 69, start, start + 0.25) - 15


def test_expression_goes_from_the_recordings_pitch_curve_to_the_instruments_own(studio):
    straight = played(69.2, 1.5)
    curves = [
        cents_of(repainted(studio, straight, instrument="flute", expression=share), 69)[40:140] for share in (0, 0.5, 1)
    ]
    none, half, whole = np.std(curves, axis=1)
    assert none < 1.5 and whole > 8 and half == pytest.approx(whole / 2, rel=0.2)
    assert np.mean(curves, axis=1) == pytest.approx([20, 20, 20], abs=5)


def test_expression_replaces_the_recorded_vibrato_and_meets_it_at_the_selections_edges(studio):
    before = played(69, 2, vibrato=40)
    old, new = (
        cents_of(before, 69),
        cents_of(repainted(studio, before, instrument="oboe", expression=1, time=(0.5, 1.5)), 69),
    )
    assert new[65:135].std() < 4 and np.abs(new - old)[[49, 50, 150, 151]].max() < 15


@pytest.mark.parametrize("instrument", ["flute", "piano"])
def test_a_note_that_is_listed_an_octave_higher_leaves_no_fundamental_behind_as_rumble(studio, instrument):
    before = played(57, 2.5)
    sound = opened(studio, before)
    sound.set_notes([tonebrush.Note(0, 2.5, 69)])
    sound.inpaint(instrument=instrument, seed=1)
    assert partial_db(sound.audio().samples[:, 0], 57, 0.5, 2) < partial_db(before, 57, 0.5, 2) - 40


def test_an_exported_key_has_no_rumble(studio):
    rumble = np.convolve(hiss(RATE, 1), np.hanning(600), "same") / 1000
    pieces = opened(studio, played(57, 1) + rumble).instrument_zip(69, 69)
    archive = zipfile.ZipFile(io.BytesIO(b"".join(piece.chunk for piece in pieces)))
    (name,) = (name for name in archive.namelist() if name.endswith(".wav"))
    key, _ = soundfile.read(io.BytesIO(archive.read(name)))
    assert decibels(rumble) > -45 and floor_db(key, 0.1, 0.9, 0, 100) < -75
