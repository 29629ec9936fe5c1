"""Repainting named notes, which may overlap."""

import numpy as np
import pytest

import tonebrush
from tonebrush.editing.studio import splice
from tonebrush.editing.studio.repaint import note_curves

from ..phrases import RATE, partial_db
from ..sounds import band_db, between, cents_of, decibels, opened, played

SECONDS = 2.0
#: Each note's start, stop, MIDI pitch and gain in dB.
CHORD = [(0.2, 1.4, 57.0, 0), (0.5, 1.4, 61.2, -9), (0.8, 1.4, 64.0, -4)]


def stem(start, stop, midi, gain_db, **options):
    note = played(midi, stop, start=start, noise=0, **options) * 10 ** (gain_db / 20)
    note[-480:] *= np.linspace(1, 0, 480)
    return np.pad(note, (0, round(SECONDS * RATE) - len(note)))


def listed(studio, samples, rows=CHORD):
    sound = opened(studio, samples)
    sound.set_notes(
        [tonebrush.Note(start, stop, round(midi), 100 * (midi - round(midi))) for start, stop, midi, _ in rows]
    )
    return sound, sound.find_notes(polyphonic=True)


def audio(version):
    return version.audio().samples.squeeze()


def panned_chord():
    """Each note lies at a place of its own between left and right."""
    pans = np.array([[1, 0.1], [0.1, 1], [0.7, 0.7]])
    return sum(stem(*row)[:, None] * pan for row, pan in zip(CHORD, pans, strict=True))


def test_overlapping_notes_keep_their_onsets_pitches_levels_and_places_as_a_struck_instrument(studio):
    sound, notes = listed(studio, panned_chord())
    sound.inpaint(notes=notes, instrument="vibraphone", seed=1)
    left, right = audio(sound).T
    for start, _, midi, gain_db in CHORD:
        before_db, after_db = (partial_db(left + right, midi, first, first + 0.15) for first in (start - 0.15, start))
        assert after_db > before_db + 20
        assert after_db == pytest.approx(partial_db(left + right, 57, 0.2, 0.35) + gain_db, abs=4)
    assert partial_db(left, 57, 0.9, 1.2) > partial_db(right, 57, 0.9, 1.2) + 12
    assert partial_db(right, 61.2, 0.9, 1.2) > partial_db(left, 61.2, 0.9, 1.2) + 12
    assert partial_db(left, 57 + 27.86, 1.0, 1.3) < partial_db(stem(*CHORD[0]), 57 + 27.86, 1.0, 1.3) - 20
    assert sound.find_notes(polyphonic=True) == notes and sound.history[-1].description.startswith(
        "3 notes as vibraphone"
    )


def test_held_notes_follow_their_own_levels_and_vibratos_across_parts(studio, monkeypatch):
    monkeypatch.setattr(splice, "PART_SECONDS", 0.7)
    monkeypatch.setattr(note_curves, "PART_SECONDS", 0.7)
    rows = [(0.2, 1.6, 60, 0), (0.2, 1.6, 75, -6)]
    before = stem(*rows[0], decay=1.5) + stem(*rows[1], vibrato=40)
    sound, notes = listed(studio, before, rows)
    sound.inpaint(notes=notes, instrument="clarinet", seed=1, takes=2)
    first, second = map(audio, sound.takes)
    for start in (0.3, 0.8, 1.3):
        old, new = (between(samples, RATE, start, start + 0.25) for samples in (before, first))
        assert decibels(new) == pytest.approx(decibels(old), abs=1.5)
    assert partial_db(first, 60, 0.5, 0.7) - partial_db(first, 60, 1.3, 1.5) == pytest.approx(10.4, abs=3)
    assert np.corrcoef(cents_of(first, 75)[40:150], cents_of(before, 75)[40:150])[0, 1] > 0.7
    assert not np.array_equal(first, second)


@pytest.mark.parametrize("chosen", [[1], [1, 2]], ids=["one", "two"])
def test_the_notes_that_are_not_named_stay(studio, chosen):
    before = sum(stem(*row) for row in CHORD)
    sound, notes = listed(studio, before)
    sound.inpaint(notes=[notes[index] for index in chosen], instrument="oboe", transpose=5, seed=1)
    after = audio(sound)
    assert np.array_equal(between(after, RATE, 0, 0.4), between(before, RATE, 0, 0.4).astype(np.float32))
    assert partial_db(after, 57, 0.9, 1.3) == pytest.approx(partial_db(before, 57, 0.9, 1.3), abs=1)
    assert partial_db(after, 61.2, 0.9, 1.3) < partial_db(before, 61.2, 0.9, 1.3) - 12
    assert partial_db(after, 66.2, 0.9, 1.3) > partial_db(before, 66.2, 0.9, 1.3) + 15
    assert [note.pitch for note in sound.find_notes(polyphonic=True)] == [57, 66, 69 if 2 in chosen else 64]


def test_a_chord_repainted_like_another_sound_keeps_the_noise_floor(studio):
    hiss = 0.002 * np.random.default_rng(0).standard_normal(round(SECONDS * RATE))
    sound, notes = listed(studio, sum(stem(*row) for row in CHORD) + hiss)
    sound.inpaint(notes=notes, like=opened(studio, played(60, 1, noise=0, levels=lambda hertz: hertz**-4)), seed=1)
    after, floor = (between(samples, RATE, 0.9, 1.3) * np.hanning(19_200) for samples in (audio(sound), hiss))
    assert band_db(after, RATE, 12_000, 20_000) == pytest.approx(band_db(floor, RATE, 12_000, 20_000), abs=3)


def test_a_solo_notes_tail_goes_with_it(studio):
    row = (0.2, 0.8, 69, 0)
    seconds = np.arange(round(SECONDS * RATE)) / RATE
    before = stem(0.2, 1.8, 69, 0) * 10 ** (-2 * (seconds - 0.8).clip(min=0))
    sound, notes = listed(studio, before, [row])
    sound.inpaint(notes=notes, instrument="flute", transpose=2, seed=1)
    assert partial_db(audio(sound), 69, 0.9, 1.2) < partial_db(before, 69, 0.9, 1.2) - 12
