"""Gaps of every length, single channels, bands and dither."""

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

from benchmarks.baseline import fill_by_extrapolation
from tonebrush.audio.clip import Clip

from ..phrases import RATE, along, pitch_between, sdr, slurred, tongued
from ..sounds import band_db, between, decibels, file_of, levels_db, mono, opened, played, wide

CHORD = sum(played(pitch, 1.2, vibrato=6) for pitch in (48, 55, 64)) / 2
NOTE = played(57, 1.6, vibrato=20)


def silenced(samples, *gaps, rate=RATE):
    damaged = samples.copy()
    for start, stop in gaps:
        damaged[round(start * rate) : round(stop * rate)] = 0
    return damaged.astype(np.float32)


def repaired(studio, samples, gap, rate=RATE, **edit):
    sound = opened(studio, silenced(samples, gap, rate=rate), rate)
    sound.inpaint(time=gap, seed=1, **edit)
    return sound.audio().samples.squeeze()


@pytest.mark.parametrize("samples", [NOTE, CHORD], ids=["note", "chord"])
@pytest.mark.parametrize("ms", [2, 20])
def test_a_short_gap_changes_only_its_samples_and_beats_extrapolation(studio, samples, ms):
    gap, inside = (0.6, 0.6 + ms / 1000), slice(28_800, 28_800 + 48 * ms)
    after, damaged = repaired(studio, samples, gap), silenced(samples, gap)
    assert np.array_equal(np.delete(after, inside), np.delete(damaged, inside))
    baseline = fill_by_extrapolation(damaged, inside.start, inside.stop, RATE)
    assert sdr(samples[inside], after[inside]) > max(15, sdr(samples[inside], baseline[inside]))


def test_close_gaps_in_one_call_are_as_good_as_in_separate_ones(studio):
    gaps = [(0.5 + 0.02 * n, 0.504 + 0.02 * n) for n in range(10)]
    together, apart = (opened(studio, silenced(NOTE, *gaps)) for _ in range(2))
    together.inpaint(boxes=[(gap, None) for gap in gaps], seed=1)
    for gap in gaps:
        apart.inpaint(time=gap, seed=1)
    assert sdr(NOTE, mono(together)) > max(40, sdr(NOTE, mono(apart)))


@settings(max_examples=16)
@given(
    st.sampled_from(["silence", "tone", "narrow noise", "constant"]),
    st.sampled_from([8000, 44_100, 192_000]),
    st.sampled_from([0, 0.001, 0.2, 1]),
    st.sampled_from([0.0001, 0.004, 0.05, 0.2]),
)
def test_no_repair_blows_up(studio, kind, rate, place, length):
    time = np.arange(rate // 2) / rate
    noise = np.random.default_rng(0).standard_normal(len(time))
    narrow = scipy.signal.sosfilt(scipy.signal.butter(8, 1000, fs=rate, output="sos"), noise)
    samples = {"silence": 0 * time, "tone": 0.3 * np.sin(2000 * time), "constant": 0.3 + 0 * time}.get(
        kind, 0.1 * narrow / narrow.std()
    )
    start = place * (0.5 - length)
    after = repaired(studio, samples, (start, start + length), rate)
    assert np.abs(after).max() <= 2 * np.abs(samples).max()


def test_quality_falls_gradually_where_the_method_changes(studio):
    scores = [sdr(NOTE, repaired(studio, NOTE, (0.7, 0.7 + length))) for length in (0.104, 0.106)]
    assert scores[0] == pytest.approx(scores[1], abs=3)


@pytest.mark.parametrize("play", [slurred, tongued])
def test_a_long_gap_goes_from_one_note_to_the_next_as_its_neighbours_do(studio, play):
    after = repaired(studio, play([60, 62, 64, 69, 67, 65], 0.4), (1.05, 1.35))
    assert [pitch_between(after, *span) for span in ((1.06, 1.13), (1.27, 1.34))] == pytest.approx([64, 69], abs=0.2)
    dip_db = levels_db(after)[100] - levels_db(after)[110:130].min()
    assert dip_db > 4 if play is tongued else dip_db < 2


def test_a_slide_goes_on_through_a_gap(studio):
    after = repaired(studio, along(np.linspace(50, 74, 2 * RATE)), (0.9, 1.1))
    assert [pitch_between(after, t - 0.02, t + 0.02) for t in (0.95, 1, 1.05)] == pytest.approx(
        [61.4, 62, 62.6], abs=0.3
    )


@pytest.mark.parametrize("length", [0.001, 0.05, 0.2, 0.6])
def test_four_takes_differ_for_any_gap(studio, length):
    sound = opened(studio, silenced(NOTE, (0.5, 0.5 + length)))
    sound.inpaint(time=(0.5, 0.5 + length), takes=4, seed=1)
    assert len({mono(take).tobytes() for take in sound.takes}) == 4


def test_one_channel_is_repaired_from_the_other_which_stays_identical(studio):
    truth = np.stack([line := slurred([60, 67, 62, 69, 64, 60], 0.2), 0.5 * np.roll(line, 9)], axis=1).astype(
        np.float32
    )
    damaged = truth.copy()
    damaged[16_800:31_200, 1] = 0  # all of one note, which nothing in this channel tells of
    sound = opened(studio, damaged)
    sound.inpaint(time=(0.35, 0.65), channels=[1], seed=1)
    after = sound.audio().samples
    assert np.array_equal(after[:, 0], truth[:, 0]) and sdr(truth[16_800:31_200, 1], after[16_800:31_200, 1]) > 20


@pytest.mark.parametrize("edit", ["erase", "repair", "repaint"])
def test_other_channels_of_a_16_bit_file_stay_identical(studio, edit):
    sound = studio.open(file_of(wide(NOTE), RATE))
    before, settings = sound.audio().samples, {"time": (0.5, 0.8), "channels": [0]}
    sound.erase(**settings) if edit == "erase" else sound.inpaint(
        instrument="oboe" if edit == "repaint" else None, **settings
    )
    assert (sound.audio().samples != before).any(axis=0).tolist() == [True, False]


def test_a_missing_top_band_continues_the_roll_off(studio):
    note = played(45, 1.5, levels=lambda hertz: (hertz / 110) ** -1.5, noise=0)
    dull = scipy.signal.sosfiltfilt(scipy.signal.butter(16, 2000, fs=RATE, output="sos"), note)
    sound = opened(studio, dull)
    sound.inpaint(freq=(2000, 20_000), seed=1)
    assert band_db(mono(sound), RATE, 2500, 4400) == pytest.approx(band_db(note, RATE, 2500, 4400), abs=6)
    assert band_db(mono(sound), RATE, 8000, 16_000) < band_db(mono(sound), RATE, 2500, 4400) - 6


def test_a_narrow_erase_removes_hum_and_one_from_zero_removes_the_offset(studio):
    time = np.arange(4 * RATE) / RATE
    before = played(69, 4) + 0.05 * np.sin(2 * np.pi * 50 * time) + 0.05
    sound, window = opened(studio, before), np.hanning(len(time))
    sound.erase(freq=(47, 53))
    assert (
        band_db(mono(sound) * window, RATE, 47, 53) < band_db(before * window, RATE, 47, 53) - 40 and not sound.notice
    )
    sound.erase(freq=(0, 100))
    assert abs(mono(sound).mean()) < 5e-4
    sound.erase(time=(1, 1.1), freq=(437, 443))
    assert "Select at least 0.33 s" in sound.notice


def test_a_repair_just_after_a_clipped_onset_adds_no_click_and_keeps_the_attack(studio):
    note = np.clip(6 * played(48, 1.5, decay=3, stretch=2e-4, start=0.3), -0.9, 0.9)
    for gap in ((0.305, 0.33), (0.31, 0.46)):
        after = repaired(studio, note, gap)
        assert np.abs(levels_db(after) - levels_db(note))[31:50].max() < 3, gap
        assert np.abs(np.diff(after)).max() < 1.3 * np.abs(np.diff(note)).max(), gap


@pytest.mark.parametrize(("subtype", "step"), [("PCM_16", 2**-15), ("PCM_U8", 2**-7)])
def test_edited_samples_are_dithered_repeatably_and_silence_is_not(studio, subtype, step):
    time = np.arange(RATE) / RATE
    samples = np.r_[0.3 * np.sin(2 * np.pi * 1000 * time), np.zeros(RATE // 2)]
    file = Clip(samples[:, None], RATE, subtype).encode()  # rounded, so that it has no DC offset
    first, second = studio.open(file), studio.open(file)
    before = mono(first)
    for sound in (first, second):
        sound.erase(time=(0.2, 1.4), strength=1 - step)  # leaves a third of a step, which rounding alone would lose
    after = mono(first)
    assert np.array_equal(after, mono(second)) and np.array_equal(after[:8000], before[:8000])
    assert band_db(between(after, RATE, 0.3, 0.9), RATE, 995, 1005) == pytest.approx(20 * np.log10(0.15 * step), abs=1)
    assert decibels(after[RATE + 100 :]) < -200


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_long_gap_in_a_silent_channel_stays_silent(studio):
    sound = opened(studio, NOTE[:, None] * [1, 0])
    sound.inpaint(time=(0.6, 1), channels=[1], seed=1)
    assert np.abs(sound.audio().samples[:, 1]).max() < 1e-6


@pytest.mark.parametrize(
    ("count", "words"), [(2, "2 repairs, 0.200–0.210, 0.400–0.410 s"), (5, "5 repairs, within 0.20–1.01 s")]
)
def test_the_history_does_not_show_separate_repairs_as_one_span(studio, count, words):
    sound = opened(studio, NOTE)
    sound.inpaint(boxes=[((0.2 * n, 0.2 * n + 0.01), None) for n in range(1, count + 1)], seed=1)
    assert sound.history[-1].description == words


def test_wavering_partials_keep_their_level_in_the_middle_of_a_short_gap(studio):
    midi = 57 + gaussian_filter1d(np.random.default_rng(0).standard_normal(2 * RATE), 500) * 4
    note = along(midi)
    before, after = (between(own, RATE, 1.035, 1.065) for own in (note, repaired(studio, note, (1, 1.1))))
    assert band_db(after, RATE, 2000, 4400) == pytest.approx(band_db(before, RATE, 2000, 4400), abs=2.5)


def rest_before(sound):
    """A note, a rest from 0.4 to 1 s, and then this sound, all over hiss and hum."""
    note = played(57, 0.4) * np.linspace(20, 0, 19_200).clip(max=1)
    samples = np.r_[note, np.zeros(28_800), sound, played(60, 0.4)]
    hum = 3e-4 * np.sin(2 * np.pi * 100 * np.arange(len(samples)) / RATE)
    return samples + hum + 3e-4 * np.random.default_rng(1).standard_normal(len(samples))


SIBILANT = 0.03 * np.diff(np.random.default_rng(2).standard_normal(4801))


@pytest.mark.parametrize(
    ("sound", "gap"),
    [
        (SIBILANT, (0.5, 1.03)),
        (SIBILANT, (0.42, 0.98)),
        (played(64, 0.1), (0.7, 0.985)),
        (played(64, 0.1), (0.93, 0.985)),
    ],
    ids=["into an s", "nearly all", "up to a note", "short"],
)
def test_a_gap_in_a_rest_gets_room_tone_whatever_lies_beside_it(studio, sound, gap):
    truth = rest_before(sound)
    fill = between(repaired(studio, truth, gap), RATE, gap[0], min(gap[1], 1))
    room = between(truth, RATE, gap[0], min(gap[1], 1))
    for band in ((0, 250), (250, 1000), (1000, 4000), (4000, 16_000)):  # the first holds the hum
        assert band_db(fill, RATE, *band) == pytest.approx(band_db(room, RATE, *band), abs=4), band


def test_a_long_gap_in_noise_gets_no_partials(studio):
    noise = 0.01 * np.random.default_rng(0).standard_normal(3 * RATE)
    fill = between(repaired(studio, noise, (1, 2)), RATE, 1.1, 1.9)
    _, power = scipy.signal.welch(fill, RATE, nperseg=2048)
    assert power[2:600].max() < 2.5 * np.median(power[2:600])
    assert decibels(fill) == pytest.approx(decibels(noise), abs=1.5)
