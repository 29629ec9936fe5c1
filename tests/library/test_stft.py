"""The STFT, and the windows and fades."""

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from tonebrush.dsp.stft import STFT
from tonebrush.dsp.windows import blackman, fade_in, hann, raised_cosine

WINDOWS = {"hann": hann, "root": lambda size: np.sqrt(hann(size)), "blackman": blackman, "flat": np.ones}


@given(
    size=st.integers(8, 300),
    hop_share=st.floats(0.02, 0.75),
    window=st.sampled_from(sorted(WINDOWS)),
    channels=st.sampled_from([(), (1,), (3,), (2, 2)]),
    length=st.integers(0, 1000),
)
def test_the_inverse_gives_every_sample_back(size, hop_share, window, channels, length):
    stft = STFT(size, max(1, int(hop_share * size)), WINDOWS[window](size))
    noise = np.random.default_rng(length).standard_normal((*channels, length))
    np.testing.assert_allclose(stft.inverse(stft.forward(noise), length), noise, atol=2e-5)


@pytest.mark.parametrize(("size", "hop"), [(64, 16), (100, 37)])
def test_spectra_match_scipys(size, hop):
    noise = np.random.default_rng(0).standard_normal((2, 500))
    spectra = STFT(size, hop).forward(noise)
    reference = scipy.signal.ShortTimeFFT.from_window("hann", 1, size, size - hop, scale_to="magnitude")
    expected = 2 * reference.stft(noise, p0=0, p1=spectra.shape[1]).swapaxes(1, 2)
    np.testing.assert_allclose(spectra, expected, atol=1e-6)


def test_frames_outside_the_audio_are_silent():
    spectra = STFT(16, 4).at(np.ones(100), np.array([-50, 50, 200]))
    np.testing.assert_allclose(spectra[:, 0], [0, 2, 0], atol=1e-6)


@pytest.mark.parametrize("hop", [0, 64, 100])
def test_a_hop_that_would_lose_samples_is_refused(hop):
    with pytest.raises(ValueError, match="do not cover every sample"):
        STFT(64, hop)


def test_a_fade_in_and_its_fade_out_add_up_to_one():
    np.testing.assert_allclose(fade_in(31) + fade_in(31)[::-1], 1, atol=1e-6)
    np.testing.assert_allclose(raised_cosine(np.array([-1, 0, 1 / 3, 0.5, 1, 2])), [0, 0, 0.25, 0.5, 1, 1])
