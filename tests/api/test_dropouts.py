"""Telling dropouts from rests, and what is done about those that are too long to fill."""

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

from tonebrush.audio.files import decode
from tonebrush.restoration.dropouts import find_in_channels

from ..phrases import RATE, slurred
from ..sounds import ffmpeg_file, played

TIME = np.arange(2 * RATE) / RATE
HISS = np.random.default_rng(0).standard_normal(len(TIME))
NOTE = played(57, 2, vibrato=20)
#: Like speech, it is a different sound every fifth of a second.
CHANGING = np.r_[slurred([45, 57, 50], 0.2), 0.05 * HISS[:9600], slurred([64, 43, 55, 48, 60, 52], 0.2)]


def found(samples, rate=RATE):
    """Each channel's dropouts, in [sample] or [sample, channel] audio that is rounded to 16 bits."""
    rounded = np.round(np.atleast_2d(samples.T) * 2**15).astype(np.float32) / 2**15
    return find_in_channels(rounded, rate, least_rms=0.002)


def gated(samples, notes, attack, release):
    """`notes` is the seconds at which the gate opens and has closed. Its fades are linear."""
    ramps = [np.minimum((TIME - start) / attack, (stop - TIME) / release).clip(0, 1) for start, stop in notes]
    return 0.3 * samples * sum(ramps)


@pytest.mark.parametrize("ms", [1, 5, 20, 60, 150, 500])
def test_nearly_every_dropout_in_changing_sound_is_found_to_the_sample(ms):
    starts = np.random.default_rng(ms).integers(RATE // 10, RATE, 20)
    hits = 0
    for start in starts:
        damaged = CHANGING[: start + 48 * ms + 4800].copy()
        damaged[start : start + 48 * ms] = 0
        hits += found(damaged) == [[pytest.approx((start, start + 48 * ms), abs=2)]]
    assert hits >= 19


@pytest.mark.parametrize("rate", [8000, 44_100, 192_000])
def test_a_dropout_is_found_at_any_rate(rate):
    note = played(57, 0.5, rate)
    note[rate // 5 : rate // 4] = 0
    assert found(note, rate) == [[pytest.approx((rate // 5, rate // 4), abs=2)]]


def test_a_channel_that_was_crossing_zero_shares_the_dropout_of_another():
    stereo = np.c_[NOTE, 0.3 * np.sin(2 * np.pi * 40 * TIME)]
    stereo[24_000:26_400] = 0
    stereo[60_100:62_000, 0] = 0
    both = pytest.approx((24_000, 26_400), abs=2)
    assert found(stereo) == [[both, pytest.approx((60_100, 62_000), abs=2)], [both]]


@pytest.mark.parametrize(("container", "codec"), [("mp4", "aac"), ("mp3", "libmp3lame"), ("ogg", "libopus")])
def test_dropouts_are_found_after_lossy_encoding(container, codec):
    gaps = [(20_030, 20_510), (41_100, 42_100), (60_170, 67_000)]
    damaged = NOTE.copy()
    for start, stop in gaps:
        damaged[start:stop] = 0
    decoded = decode(ffmpeg_file(damaged, RATE, container, codec)).samples
    assert found(decoded) == [[pytest.approx(gap, abs=0.003 * RATE) for gap in gaps]]


@settings(max_examples=30)
@given(
    st.sampled_from([np.sin, scipy.signal.sawtooth, scipy.signal.square]),
    st.floats(40, 1000),
    st.sampled_from([1e-9, 0.001, 0.005]),
    st.floats(0.002, 0.02),
)
def test_a_rest_that_follows_a_release_is_no_dropout(wave, hertz, attack, release):
    notes = [(0.1, 0.3), (0.32, 0.6), (0.75, 0.9), (1.3, 1.7)]
    assert found(gated(wave(2 * np.pi * hertz * TIME), notes, attack, release)) == [[]]


@pytest.mark.parametrize(
    "samples",
    [
        NOTE * (TIME % 0.25 < 0.125),
        0.3 * HISS * np.exp(-30 * (TIME % 0.25)) * (TIME % 0.25 < 0.22),
        0.3 * HISS * np.exp(-40 * (TIME**2 % 0.5) / (0.5 + TIME)) * (TIME**2 % 0.5 < 0.4),
        0.4 * (TIME * 110 % 1 < 0.75),
        np.round(20 * np.sin(2 * np.pi * (30 + 5 * TIME) * TIME)) / 128,
        (gated(NOTE, [(0.1, 0.6), (1.2, 1.8)], 0.03, 0.05) + 0.001 * HISS) * (np.abs(TIME - 0.9) > 0.2),
    ],
    ids=["hard gate", "drum machine", "uneven drums", "pulse wave", "coarse steps", "silenced pause"],
)
def test_silence_that_is_cut_on_purpose_is_no_dropout(samples):
    assert found(samples) == [[]]
