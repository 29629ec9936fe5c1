"""Zero-phase filters."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tonebrush.dsp.filters import Band, band_pass, low_pass


@given(st.floats(15, 3000), st.sampled_from([8000, 44_100, 96_000]), st.integers(1, 20_000), st.integers(1, 3))
def test_the_decimating_low_pass_matches_the_plain_one(cutoff_hz, rate, length, channels):
    noise = np.random.default_rng(length).standard_normal((length, channels), np.float32)
    plain = band_pass(noise, rate, Band(0, cutoff_hz, cutoff_hz / 3))
    assert np.abs(low_pass(noise, rate, cutoff_hz, cutoff_hz / 3) - plain).max() < 2e-3
