"""The model card's measures of quality, on a performance that is synthesised here.

Each limit leaves some room beside the figure that was measured, which its comment gives.
"""

from functools import cache

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, sosfiltfilt

from benchmarks.baseline import fill_by_extrapolation
from benchmarks.measures import mel_distance_db, sdr_db
from tonebrush.evaluation.measures import Meter

from ..phrases import RATE, along, heard, in_hall, pitch_between
from ..sounds import levels_db, mono, opened, played

TUNE = np.array([57, 60.2, 64, 61.8, 55])
NOTE_SECONDS = 0.5
TIME = np.arange(round(len(TUNE) * NOTE_SECONDS * RATE)) / RATE


def vowel(hertz):
    """A spectral envelope with two formants."""
    formants = np.exp(-(((hertz - 800) / 350) ** 2)) + 0.5 * np.exp(-(((hertz - 2600) / 500) ** 2))
    return formants + 0.1 / (1 + (hertz / 1500) ** 2)


@cache
def performance(semitones=0):
    """The tune, sung with slurs, vibrato, drift, swells and breath. The formants stay where they are."""
    rng = np.random.default_rng(5)
    steps = gaussian_filter1d(np.repeat(TUNE, round(NOTE_SECONDS * RATE)), 0.004 * RATE)
    vibrato = 0.2 * np.sin(2 * np.pi * 5.6 * TIME)
    knots = np.arange(0, TIME[-1] + 0.1, 0.1)
    drift, swell = (np.interp(TIME, knots, rng.standard_normal(len(knots))) for _ in range(2))
    gains = 10 ** ((swell - 4 * np.cos(2 * np.pi * 0.6 * TIME)) / 20)
    breath = 0.002 * gains * rng.standard_normal(len(TIME))
    return along(steps + semitones + vibrato + 0.03 * drift, gains, levels=vowel) + breath


def distance_db(truth, made):
    """The mel distance, away from both ends."""
    return mel_distance_db(truth, made, RATE // 5, len(truth) - RATE // 5)


def edited(studio, samples, **edit):
    sound = opened(studio, samples)
    sound.inpaint(seed=1, **edit)
    return mono(sound)


def test_the_notes_are_found_in_a_hall(studio):
    notes = opened(studio, in_hall(performance())).notes
    assert [note.pitch + note.cents / 100 for note in notes] == pytest.approx(TUNE, abs=0.15)  # 0.05
    assert [note.start for note in notes] == pytest.approx(NOTE_SECONDS * np.arange(len(TUNE)), abs=0.06)  # 0.044 s


def test_a_repaint_has_a_new_timbre_and_the_old_pitch_curve_and_level(studio):
    before = performance()
    after = edited(studio, before, instrument="clarinet")
    starts = [NOTE_SECONDS * note + offset for note in range(len(TUNE)) for offset in (0.1, 0.17, 0.24, 0.31)]
    errors = [pitch_between(after, t, t + 0.04) - pitch_between(before, t, t + 0.04) for t in starts]
    assert 100 * np.abs(errors).mean() < 2  # 0.3 cents
    assert np.abs(levels_db(after) - levels_db(before))[10:-10].mean() < 0.3  # 0.05 dB
    assert distance_db(before, after) > 5  # 8.0 dB


@pytest.mark.parametrize("semitones", [-4, 5])
def test_a_transposition_is_like_the_same_voice_at_that_pitch(studio, semitones):
    after = edited(studio, performance(), transpose=semitones)
    truth = performance(semitones)
    pitches, true_pitches = (heard(samples, len(TUNE), NOTE_SECONDS) for samples in (after, truth))
    assert pitches == pytest.approx(true_pitches, abs=0.05)
    assert distance_db(truth, after) < 2.6  # 1.9 dB


def gap_scores(studio, ms):
    """The mean SDR and the mean mel distance over two gaps, each for a repair, linear prediction and silence."""
    truth = performance()[: 2 * RATE]
    sdrs_db, distances_db = [], []
    for start in (round(0.6 * RATE), round(1.13 * RATE)):
        stop = start + ms * RATE // 1000
        silenced = truth.copy()
        silenced[start:stop] = 0
        repaired = edited(studio, silenced, time=(start / RATE, stop / RATE))
        fills = repaired, fill_by_extrapolation(silenced, start, stop, RATE), silenced
        sdrs_db.append([sdr_db(truth[start:stop], fill[start:stop]) for fill in fills])
        distances_db.append([mel_distance_db(truth, fill, start, stop) for fill in fills])
    return np.mean(sdrs_db, axis=0), np.mean(distances_db, axis=0)


def test_a_short_repair_is_nearer_to_the_waveform_than_linear_prediction(studio):
    (repaired_db, predicted_db, _), distances_db = gap_scores(studio, 20)
    assert repaired_db > max(predicted_db + 6, 20)  # 24.4 and 15.0 dB
    assert distances_db[0] < 0.7 * distances_db[1:].min()  # 0.53


@pytest.mark.parametrize(("ms", "most_ratio"), [(80, 0.55), (300, 0.25)])  # 0.42 and 0.13
def test_a_longer_repair_is_nearer_to_the_spectrum_than_linear_prediction_or_silence(studio, ms, most_ratio):
    _, (repaired_db, predicted_db, silenced_db) = gap_scores(studio, ms)
    assert repaired_db < most_ratio * min(predicted_db, silenced_db)


@pytest.mark.parametrize(("model", "rate", "most_db"), [("classic", 16_000, 2.8), ("studio", 48_000, 1.5)])
def test_a_note_comes_back_through_the_codes(client, model, rate, most_db):
    note = played(57, 1.5, rate, decay=1, levels=vowel)
    decoded = mono(opened(client, note, rate, model=model), decoded=True)
    assert Meter(rate).mel_distance(note, decoded) < most_db  # 2.1 and 1.0 dB


@pytest.mark.parametrize(("model", "rate"), [("classic", 16_000), ("studio", 48_000)])
def test_new_notes_are_in_tune_and_only_struck_ones_decay(client, model, rate):
    for instrument, pitch, is_struck in [("flute", 72, False), ("string", 50, False), ("guitar", 52, True)]:
        note = mono(client.generate(instrument, pitch, 1, model=model))
        assert pitch_between(note, 0.2, 0.5, rate) == pytest.approx(pitch, abs=0.25)  # 0.1
        assert (Meter(rate).decay(note) > 2) == is_struck  # held: under −2 dB; struck: over 6 dB


def rumble_db(samples):
    """The level below 100 Hz, every 10 ms."""
    return levels_db(sosfiltfilt(butter(8, 100, fs=RATE, output="sos"), samples))


@pytest.mark.parametrize("instrument", ["violin", "flute", "piano"])
def test_a_new_note_and_a_repaint_have_no_rumble_after_their_attack(studio, instrument):
    new = mono(studio.generate(instrument, 60, 1, seconds=1))
    repainted = edited(studio, played(60, 1), instrument=instrument)
    assert rumble_db(new)[15:90].max() < -65 and rumble_db(repainted)[15:90].max() < -65
