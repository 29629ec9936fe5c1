"""A repair that would pass full scale is turned down, and is not clipped."""

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from tonebrush.audio.clip import PEAK_CEILING, Clip
from tonebrush.dsp.headroom import add_repair

from ..phrases import sdr
from ..sounds import decibels, mono, opened

RATE = 48_000
TIME = np.arange(RATE // 2) / RATE - 0.25
IS_LOST = np.abs(TIME) < 0.0101
#: Low tones that all peak together at 1.25, once, in the middle of the gap.
WHOLE = 1.25 * np.mean([np.cos(2 * np.pi * hertz * TIME) for hertz in np.geomspace(90, 500, 12)], axis=0)


def distortion_db(samples):
    """The level in the gap above 1.5 kHz, where the tones have nothing."""
    high_pass = scipy.signal.butter(8, 1500, "highpass", fs=RATE, output="sos")
    return decibels(scipy.signal.sosfiltfilt(high_pass, samples)[IS_LOST])


@pytest.mark.parametrize("edit", ["inpaint", "repair_flaws"])
def test_a_lost_peak_above_full_scale_is_turned_down(studio, edit):
    sound = opened(studio, WHOLE * ~IS_LOST)
    before = mono(sound)
    assert np.abs(before).max() < 0.9
    if edit == "inpaint":
        sound.inpaint(time=(0.2399, 0.2601), seed=1)
    else:
        sound.repair_flaws(kinds="dropout")
    repaired = mono(sound)
    assert 0.9 < np.abs(repaired).max() <= 1
    assert distortion_db(repaired) < distortion_db(WHOLE.clip(-1, 1)) - 30
    assert sdr(WHOLE[IS_LOST], repaired[IS_LOST]) > 12
    assert np.array_equal(repaired[np.abs(TIME) > 0.011], before[np.abs(TIME) > 0.011])


def test_a_gap_among_restored_peaks_is_filled_at_their_height(studio):
    whole = 1.3 * np.sin(2 * np.pi * 110 * TIME) * np.hanning(len(TIME))
    sound = opened(studio, whole.clip(-1, 1) * ~IS_LOST)
    kinds = {flaw.kind for flaw in sound.repair_flaws().repaired}
    assert kinds == {"clipping", "dropout"}
    assert np.abs(mono(sound)[IS_LOST]).max() == pytest.approx(1.3, abs=0.1)


@given(seed=st.integers(0, 999), start=st.integers(0, 400), length=st.integers(1, 400), gain=st.floats(0.5, 5))
def test_a_repair_fits_and_changes_only_its_own_samples(seed, start, length, gain):
    rng = np.random.default_rng(seed)
    old = rng.uniform(-0.9, 0.9, (800, 2)).astype(np.float32)
    removal, addition = np.zeros((2, *old.shape), np.float32)
    own = np.s_[start : start + length, 0]
    removal[own], addition[own] = gain * rng.uniform(-1, 1, (2, length))
    new = add_repair(Clip(old, 8000), removal, addition, PEAK_CEILING).samples
    assert np.abs(new).max() <= PEAK_CEILING + 1e-5
    assert np.array_equal(new[removal == 0], old[removal == 0])
