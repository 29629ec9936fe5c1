"""Clipping that was dithered afterwards, wrapped peaks, and pops that reach full scale."""

import numpy as np
import pytest
import scipy.signal

from tonebrush.restoration.clipping import clipped_samples, wrapped_samples

from ..phrases import RATE, in_hall, sdr, tongued
from ..sounds import file_of, mono, opened, played

STEP = 2.0**-15
TIME = np.arange(RATE) / RATE
PHRASE = in_hall(tongued([60, 64, 67], decay=3))
PHRASE /= np.abs(PHRASE).max()
POP = 3 * np.sin(np.arange(40) / 4.2) * np.exp(-np.arange(40) / 15)


def dithered(samples, shaping):
    """Round to 16 bits with triangular dither, which the filter `shaping` colours."""
    noise = np.subtract(*np.random.default_rng(0).random((2, len(samples))))
    return np.round(samples / STEP + scipy.signal.lfilter(shaping, 1, noise)) * STEP


@pytest.mark.parametrize("shaping", [[1], [1, -2, 2, -1.5, 0.6]], ids=["flat", "shaped"])
@pytest.mark.parametrize("gain", [0.7, 0.31, 0.1])
def test_every_clipped_sample_is_found_after_a_turn_down_with_dither(gain, shaping):
    truth = 2 * PHRASE
    flags = clipped_samples(dithered(gain * truth.clip(-1, 1), shaping), STEP, gain / 4)
    assert flags[np.abs(truth) >= 1].all() and np.abs(truth[flags]).min() > 0.99
    assert not clipped_samples(dithered(gain * PHRASE, shaping), STEP, gain / 4).any()


def test_declipping_gains_as_much_after_a_turn_down_with_dither(studio):
    truth = 0.6 * PHRASE
    scores = []
    for clipped in (truth.clip(-0.3, 0.3), dithered(truth.clip(-0.3, 0.3), [1])):
        sound = studio.open(file_of(clipped, RATE))
        sound.repair_flaws(kinds=["clipping"])
        scores.append(sdr(truth, mono(sound)) - sdr(truth, clipped))
    assert scores[0] > 8 and scores[1] == pytest.approx(scores[0], abs=1)


@pytest.mark.parametrize("peak", [1.02, 1.3, 1.9])
def test_wrapped_peaks_are_put_back_exactly(studio, peak):
    truth = peak * PHRASE
    sound = opened(studio, (truth + 1) % 2 - 1)
    assert {flaw.kind for flaw in sound.repair_flaws(kinds=["clipping"]).repaired} == {"clipping"}
    assert np.abs(mono(sound) - truth).max() < 1e-6


@pytest.mark.parametrize(
    "samples",
    [
        scipy.signal.square(700 * TIME),
        0.9 * scipy.signal.square(700 * TIME) + 0.01 * np.sin(9000 * TIME),
        scipy.signal.sawtooth(700 * TIME),
        np.sin(2 * np.pi * 15_100 * TIME),
        np.random.default_rng(0).uniform(-1, 1, RATE),
        0.6 * np.sin(700 * TIME) - 1.55 * (np.arange(RATE) == 108),
    ],
    ids=["square", "square and tone", "saw", "high sine", "noise", "click"],
)
def test_other_jumps_are_not_taken_for_wrapping(samples):
    assert not wrapped_samples(samples).any()


@pytest.mark.parametrize("level", [0.1, 0.6])
def test_a_pop_at_full_scale_is_not_clipping_and_hides_none(level):
    note = played(48, 0.5)
    note *= level / np.abs(note).max()
    for ceiling in (1, 0.7 * level):
        samples = note.clip(-ceiling, ceiling)
        samples[10_000:10_040] = (samples[10_000:10_040] + POP).clip(-1, 1)
        flags = clipped_samples(samples, STEP, level / 4)
        is_clear = np.abs(np.arange(len(note)) - 10_000) > 300
        assert not flags[10_000:10_040].any() and flags[is_clear & (np.abs(note) > ceiling)].all()
