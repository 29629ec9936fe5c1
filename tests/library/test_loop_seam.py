"""Mending a loop's seam."""

import numpy as np
import pytest
import scipy.signal

from tonebrush.timing.loop_seam import REACH_SECONDS, mend_seam

from ..sounds import decibels

RATE = 48_000
START, STOP = 9600, 33_600  # a whole number of periods of 440 Hz


def note(hertz, length=RATE):
    time = np.arange(length) / RATE
    partials = sum(np.sin(2 * np.pi * k * hertz * time + k) / k for k in range(1, 5))
    return (0.3 * partials + 1e-4 * np.random.default_rng(0).standard_normal(length)).astype(np.float32)[:, None]


def click_db(played):
    """The peak above the partials, where only a click has energy."""
    above = scipy.signal.sosfilt(scipy.signal.butter(8, 8000, "high", fs=RATE, output="sos"), played, axis=0)
    return 20 * np.log10(np.abs(above[500:]).max())


def mended(samples, start, stop):
    patch, result = mend_seam(samples, RATE, start, stop), samples.copy()
    result[patch.start : patch.start + len(patch.samples)] = patch.samples
    return result


def test_a_seamless_loop_is_left_alone():
    noise = 0.1 * np.random.default_rng(0).standard_normal((RATE, 2))
    assert all(mend_seam(samples, RATE, START, STOP) is None for samples in (note(440), noise, np.zeros((RATE, 1))))


@pytest.mark.parametrize("hertz", [55.7, 659.26, 661])
@pytest.mark.parametrize(("start", "stop"), [(START, STOP), (0, STOP), (20, STOP + 20), (START, RATE)])
def test_a_loop_that_no_longer_fits_its_pitch_plays_without_a_click(hertz, start, stop):
    before = note(hertz)
    after = mended(before, start, stop)
    assert click_db(np.tile(before[start:stop], (2, 1))) > click_db(before) + 20
    for played in (np.tile(after[start:stop], (2, 1)), after):
        assert click_db(played) < click_db(before) + 6
    changed = np.flatnonzero(after != before)
    assert stop - 0.04 * RATE <= changed[0] and changed[-1] < stop + 0.04 * RATE


def test_a_small_step_takes_the_shortest_fade_and_only_its_own_channel():
    before = np.tile(note(440), 2)
    before[:, 1] *= np.linspace(1, 0.7, RATE)
    after = mended(before, START, STOP)
    changed = np.flatnonzero(after[:, 1] != before[:, 1])
    assert np.array_equal(after[:, 0], before[:, 0]) and changed[0] >= STOP - 96 and changed[-1] < STOP + 96
    assert mend_seam(after, RATE, START, STOP) is None


def test_an_erased_end_fades_back_in():
    before = note(440) * np.interp(np.arange(RATE), [STOP - 6000, STOP - 5000], [1, 0])[:, None]
    after = mended(before, START, STOP)
    assert click_db(np.tile(after[START:STOP], (2, 1))) < click_db(before) + 6
    assert decibels(after[: STOP - 6000] - before[: STOP - 6000]) < -200


def test_nothing_beyond_the_reach_matters():
    whole, reach = note(659.26), round(REACH_SECONDS * RATE)
    near = np.full_like(whole, np.nan)
    for point in (START, STOP):
        near[point - reach : point + reach] = whole[point - reach : point + reach]
    assert np.array_equal(mend_seam(near, RATE, START, STOP).samples, mend_seam(whole, RATE, START, STOP).samples)


def test_a_loop_outside_the_samples_is_refused():
    with pytest.raises(ValueError, match="does not lie within"):
        mend_seam(note(440), RATE, START, RATE + 1)
