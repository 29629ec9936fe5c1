"""What a transposition of the recording's own sound keeps: attacks, consonants, soft partials and tails."""

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

import tonebrush
from tonebrush.dsp.transients import cut_at_attacks
from tonebrush.pitches import to_hertz

from ..phrases import along, in_hall, partial_db, pitch_between
from ..sounds import band_db, between, decibels, mono, opened, played

RATE = 32_000


def transposed(studio, samples, *intervals):
    sound = opened(studio, samples, RATE)
    for semitones in intervals:
        sound.inpaint(transpose=semitones)
    return mono(sound)


def pluck(pitch, start, seconds, decay):
    """It starts at its full level, with all partials in phase."""
    time = np.arange(round((seconds - start) * RATE)) / RATE
    partials = [np.cos(2 * np.pi * k * to_hertz(pitch) * time) * np.exp(-(decay + k) * time) / k for k in range(1, 30)]
    return np.pad(0.1 * sum(partials), (round(start * RATE), 0))


def noise(low, high, seconds):
    band = scipy.signal.butter(6, (low, high), "bandpass", fs=RATE, output="sos")
    white = np.random.default_rng(7).standard_normal(round(seconds * RATE))
    return 0.05 * scipy.signal.sosfilt(band, white) * scipy.signal.windows.tukey(len(white), 0.3)


@pytest.mark.parametrize("semitones", [-5, 7])
def test_low_plucks_have_no_pre_echo_and_keep_their_attacks(studio, semitones):
    onsets = (0.2, 0.8)
    before = sum(pluck(40, onset, 1.4, decay=14) for onset in onsets)
    after = transposed(studio, before, semitones)
    for onset in onsets:
        attack_db = decibels(between(after, RATE, onset, onset + 0.03))
        assert decibels(between(after, RATE, onset - 0.03, onset)) < attack_db - 45
        assert attack_db == pytest.approx(decibels(between(before, RATE, onset, onset + 0.03)), abs=1.5)
        assert pitch_between(after, onset + 0.02, onset + 0.2, RATE) == pytest.approx(40 + semitones, abs=0.1)


def test_a_pluck_leaves_no_echo_and_no_dip_in_the_string_that_still_rings(studio):
    ringing = 0.3 * pluck(45, 0.1, 1.2, decay=2)
    alone = between(transposed(studio, ringing, 3), RATE, 0.55, 0.6)
    before_pluck = between(transposed(studio, ringing + pluck(50, 0.6, 1.2, decay=4), 3), RATE, 0.55, 0.6)
    assert decibels(before_pluck) == pytest.approx(decibels(alone), abs=1)
    window = np.hanning(len(alone))
    assert band_db(before_pluck * window, RATE, 2000, 5000) < band_db(alone * window, RATE, 0, 5000) - 50


@pytest.mark.parametrize("semitones", [-7, 12])
def test_an_s_and_a_breath_stay_as_they_were(studio, semitones):
    def vowel(pitch):
        return along(np.full(round(0.4 * RATE), float(pitch)), rate=RATE)

    before = np.r_[vowel(57), noise(5000, 10_000, 0.15), vowel(60), noise(600, 3500, 0.3), vowel(59)]
    after = transposed(studio, before, semitones)
    for start, stop in ((0.44, 0.52), (1.02, 1.19)):
        assert decibels(between(after - before, RATE, start, stop)) < decibels(between(before, RATE, start, stop)) - 15
    assert pitch_between(after, 0.65, 0.85, RATE) == pytest.approx(60 + semitones, abs=0.1)


@pytest.mark.parametrize("levels_db", [(0, -18, -29, -36, -42), (0, -30, -14, -36, -24)], ids=["falling", "hollow"])
def test_a_soft_notes_partials_return_from_a_shift_there_and_back(studio, levels_db):
    def level(hertz):
        number = round(hertz / to_hertz(68))
        return 10 ** ((levels_db[number - 1] if number <= len(levels_db) else -8 * number) / 20)

    before = played(68, 0.8, RATE, noise=1e-5, levels=level)
    after = transposed(studio, before, 2, -2)
    for pitch in 68 + 12 * np.log2(np.arange(1, 6)):
        assert abs(partial_db(after, pitch, 0.3, 0.5, RATE) - partial_db(before, pitch, 0.3, 0.5, RATE)) < 2


def test_a_reverberant_tail_keeps_the_new_pitch_as_it_sinks_into_noise(studio):
    wet = in_hall(np.pad(played(69, 0.4, RATE), (0, RATE)), RATE)
    before = wet + 2e-3 * np.random.default_rng(0).standard_normal(len(wet))
    after = transposed(studio, before, 3)
    for start in (0.45, 0.6, 0.75):
        span = start, start + 0.15, RATE
        assert partial_db(after, 72, *span) == pytest.approx(partial_db(before, 69, *span), abs=5)
        assert partial_db(after, 69, *span) < partial_db(before, 69, *span) - 12


def test_a_tail_that_a_selection_cuts_off_gets_a_notice_and_a_named_note_takes_it_along(studio):
    before = in_hall(np.pad(played(69, 0.4, RATE), (0, RATE)), RATE)
    sound = opened(studio, before, RATE)
    sound.set_notes([tonebrush.Note(0, 0.4, 69, 0)])
    sound.inpaint(time=(0, 0.4), transpose=3)
    assert "rings on" in sound.notice
    sound.undo()
    sound.inpaint(notes=sound.notes, transpose=3)
    assert partial_db(mono(sound), 72, 0.5, 0.8, RATE) > partial_db(mono(sound), 69, 0.5, 0.8, RATE) + 6
    assert not sound.notice


@given(st.sets(st.integers(0, 39), max_size=6), st.integers(0, 1000))
def test_the_pieces_between_attacks_add_up_to_the_sound(places, seed):
    samples = np.random.default_rng(seed).standard_normal((2, 4000)).cumsum(axis=1) / 50
    total = np.zeros(samples.shape, np.float32)
    for piece in cut_at_attacks(samples, [100 * place for place in sorted(places)], window=512):
        piece.add_to(total, piece.start, piece.samples)
    np.testing.assert_allclose(total, samples, atol=1e-5)
