"""Telling dropouts from rests, and what is done about those that are too long to fill."""

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

from tonebrush.audio.files import decode
from tonebrush.restoration.dropouts import find_in_channels

from ..phrases import RATE, sdr, slurred
from ..sounds import decibels, ffmpeg_file, mono, opened, played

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


def test_an_offset_in_a_dropout_does_not_hide_a_cut_near_a_zero_crossing():
    samples = 0.3 * np.sin(2 * np.pi * 100 * TIME)
    samples[24_008:26_520] = -0.02 + 1e-4 * HISS[24_008:26_520]
    assert found(samples) == [[pytest.approx((24_008, 26_520), abs=0.002 * RATE)]]


def test_the_quiet_between_two_clicks_is_no_dropout():
    samples = gated(NOTE, [(0.1, 0.6)], 0.01, 0.1) + 1e-4 * HISS
    for place in (round(0.59 * RATE), round(0.8 * RATE)):
        samples[place : place + 12] += 0.3 * HISS[:12]
    assert found(samples) == [[]]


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


def test_a_dropout_in_both_channels_is_filled_at_the_level_of_its_sides(studio):
    truth = np.c_[NOTE[:RATE], 0.3 * np.sin(2 * np.pi * 40 * TIME[:RATE])]
    damaged = truth.copy()
    damaged[24_000:26_400] = 0
    sound = opened(studio, damaged)
    assert [flaw.channels for flaw in sound.repair_flaws(kinds=["dropout"]).repaired] == [[0, 1]]
    for fill, lost in zip(sound.audio().samples[24_000:26_400].T, truth[24_000:26_400].T, strict=True):
        assert decibels(fill) == pytest.approx(decibels(lost), abs=1)


LOW_RATE = 8000


def with_hole(start, stop, seconds):
    note = played(57, seconds, LOW_RATE)
    note[round(start * LOW_RATE) : round(stop * LOW_RATE)] = 0
    return note


@pytest.mark.parametrize(("start", "stop"), [(0.5, 1.7), (7.5, 16.9)], ids=["in one block", "over three"])
def test_a_hole_too_long_to_fill_is_one_dropout_whose_edges_are_faded(studio, start, stop):
    damaged = with_hole(start, stop, stop + 0.5)
    sound = opened(studio, damaged, LOW_RATE)
    near = [flaw for flaw in sound.flaws() if start - 0.1 < flaw.start < stop + 0.1]
    assert [(flaw.kind, flaw.start, flaw.stop) for flaw in near] == [
        ("dropout", pytest.approx(start, abs=0.001), pytest.approx(stop, abs=0.001))
    ]
    sound.repair_flaws(kinds=["dropout"])
    assert f"{start:.2f}–{stop:.2f} s is too long to fill" in sound.notice
    changed = np.flatnonzero(np.abs(mono(sound) - damaged) > 1e-6) / LOW_RATE
    assert np.minimum(np.abs(changed - start - 0.01), np.abs(changed - stop + 0.01)).max() < 0.0115
    assert sound.flaws(kinds=["dropout"]) == []


def test_silence_after_the_last_sound_is_no_dropout(studio):
    assert opened(studio, with_hole(0.5, 2, 2), LOW_RATE).flaws(kinds=["dropout"]) == []


def test_a_long_hole_in_one_channel_is_filled_from_the_other(studio):
    truth = with_hole(0, 0, 2.5)
    sound = opened(studio, np.c_[truth, 0.5 * with_hole(0.7, 1.8, 2.5)], LOW_RATE)
    sound.repair_flaws(kinds=["dropout"])
    assert sdr(0.5 * truth, sound.audio().samples[:, 1]) > 30 and "too long" not in sound.notice
