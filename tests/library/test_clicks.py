"""Finding and removing clicks in plain audio."""

import numpy as np
import pytest
import scipy.signal

from tonebrush.restoration import skips, thumps
from tonebrush.restoration.clicks import USUAL_SENSITIVITY, Candidate, choose_clicks, find_clicks
from tonebrush.restoration.declicking import remove_clicks

from ..phrases import sdr
from ..sounds import played, tone

RATE = 48_000


def found_in(samples, rate=RATE):
    return find_clicks(samples, rate, loudest_rms=0.15, sensitivity=USUAL_SENSITIVITY)


def covers(clicks, places):
    return len(clicks) == len(places) and all(
        start <= place < stop for (start, stop), place in zip(clicks, places, strict=True)
    )


def kick(seconds=0.5, seed=0):
    time = np.arange(round(seconds * RATE)) / RATE
    body = np.sin(2 * np.pi * np.cumsum(50 + 110 * np.exp(-time / 0.03)) / RATE) * np.exp(-time / 0.09)
    beater = np.random.default_rng(seed).standard_normal(len(time)) * np.exp(-time / 0.0006)
    return 0.5 * body + 0.1 * beater


@pytest.mark.parametrize("rate", [8000, 16_000, 22_050, 44_100, 96_000, 192_000])
def test_clicks_are_found_and_removed_at_every_sample_rate(rate):
    note = tone(50, 0.6, rate)
    places = [round(seconds * rate) for seconds in (0.15, 0.3, 0.45)]
    damaged = note.copy()
    damaged[places[0]] += 0.4
    burst = np.random.default_rng(0).standard_normal(rate // 2000)
    damaged[places[1] :][: len(burst)] += 0.2 * burst
    damaged[places[2] :][: rate // 4000] -= 0.3
    assert found_in(note, rate) == [] and covers(clicks := found_in(damaged, rate), places)
    assert sdr(note, remove_clicks(damaged, clicks, rate)) > sdr(note, damaged) + 25


@pytest.mark.parametrize("milliseconds", [0.5, 1, 3])
def test_soft_pulses_are_found_and_removed(milliseconds):
    note = tone(62, 1, RATE)
    pulse = 0.2 * np.hanning(round(milliseconds * RATE / 1000))
    damaged = note.copy()
    starts = range(6000, 42_000, 7300)
    for start in starts:
        damaged[start : start + len(pulse)] += pulse
    assert covers(clicks := found_in(damaged), [start + len(pulse) // 2 for start in starts])
    assert sdr(note, remove_clicks(damaged, clicks, RATE)) > sdr(note, damaged) + 15


@pytest.mark.parametrize("level", [0, 1], ids=["silence", "note"])
def test_clicks_in_the_first_and_last_samples_go(level):
    clean = level * tone(50, 0.5, RATE)[100:] + 1e-4 * np.random.default_rng(0).standard_normal(RATE // 2 - 100)
    damaged = clean.copy()
    damaged[:3] += 0.5, -0.6, 0.4
    damaged[-1] -= 0.7
    assert found_in(clean) == [] and covers(clicks := found_in(damaged), [0, len(clean) - 1])
    assert np.abs(remove_clicks(damaged, clicks, RATE) - clean).max() < 0.03


@pytest.mark.parametrize("length", [1, 2, 15, 100, 3000])
def test_very_short_audio_is_searched_and_repaired(length):
    samples = 0.01 * np.random.default_rng(length).standard_normal(length)
    assert all(0 <= start < stop <= length for start, stop in found_in(samples, 96_000) + found_in(samples))
    assert np.abs(remove_clicks(samples, [(0, length)], RATE)).max() < 0.1


def test_a_kick_drums_beater_is_no_click():
    loop = np.concatenate([np.zeros(4000), *(kick(seed=seed) for seed in range(3))])
    assert found_in(loop) == [] and found_in(loop + tone(57, len(loop) / RATE, RATE, level=0.1)) == []


def test_a_pluck_that_steps_out_of_silence_is_no_click():
    time = np.arange(RATE // 2) / RATE
    pluck = sum(np.cos(2 * np.pi * 82 * k * time) / k * np.exp(-(4 + k) * time) for k in range(1, 30))
    assert found_in(np.r_[np.zeros(9000), 0.13 * pluck]) == []


def test_a_doubtful_click_is_chosen_only_among_many_sure_ones():
    doubtful = Candidate(RATE, RATE + 16, log_odds=0.5, size=0.02)
    sure = [Candidate(start, start + 16, log_odds=8, size=1) for start in range(2 * RATE, 4 * RATE, RATE // 10)]
    far = [candidate._replace(start=candidate.start + 20 * RATE) for candidate in sure]

    def is_chosen(others):
        return doubtful[:2] in choose_clicks([doubtful, *others], RATE, 30 * RATE, USUAL_SENSITIVITY)

    assert [is_chosen(others) for others in ([], sure[:1], far, sure)] == [False, False, False, True]


@pytest.mark.parametrize("seed", range(3))
def test_a_higher_sensitivity_never_loses_a_click(seed):
    rng = np.random.default_rng(seed)
    starts = np.sort(rng.choice(20 * RATE, 80, replace=False)).tolist()
    candidates = [Candidate(start, start + 1, rng.uniform(-2, 5), 10 ** rng.uniform(-3, 0)) for start in starts]
    low, usual, high = (set(choose_clicks(candidates, RATE, 20 * RATE, level)) for level in (0, 0.5, 1))
    assert low < usual < high


def test_a_span_with_no_click_is_barely_changed():
    note = played(57, 0.5, noise=0.01)
    change = remove_clicks(note, [(12_000, 12_100)], RATE) - note
    assert change[12_000:12_100].std() < 0.01 and not change[:11_900].any() and not change[12_200:].any()


def test_a_click_in_a_wide_span_is_narrowed_to_its_own_samples():
    note = scipy.signal.resample_poly(played(57, 0.5, 32_000, vibrato=20), 3, 2)  # its top band is empty
    damaged = note.copy()
    damaged[12_030:12_040] += 0.2 * np.random.default_rng(0).standard_normal(10)
    repaired = remove_clicks(damaged, [(12_000, 12_080)], RATE)
    changed = np.flatnonzero(repaired != damaged)
    assert (changed[0], changed[-1]) == pytest.approx((12_030, 12_039), abs=3)
    assert sdr(note, repaired) > sdr(note, damaged) + 40


def test_only_a_click_that_stands_out_from_crackle_may_have_a_thump():
    spans = [(start, start + 10) for start in range(1000, 20_000, 1000)]
    removed = np.zeros(RATE // 2)
    removed[1000:20_000:1000] = 0.1
    assert thumps.find_scratches(removed, spans, RATE) == []
    removed[7000] = -0.5
    assert thumps.find_scratches(removed, spans, RATE) == [(7000, 0.5)]


def test_a_thump_goes_and_a_bass_note_stays():
    time = np.arange(RATE // 2) / RATE
    note = played(57, 1)
    thumped = note + np.r_[0 * time, 0.25 * np.sin(2 * np.pi * 70 * time) * np.exp(-time / 0.015)]
    with_bass = note + np.r_[0 * time, 0.25 * np.sin(2 * np.pi * 70 * time) * np.exp(-time / 0.3)]
    before, untouched = sdr(note, thumped), with_bass.copy()
    for samples in (thumped, with_bass):
        thumps.remove_thump(samples, RATE // 2, click_peak=0.5, rate=RATE)
    assert sdr(note, thumped) > before + 15 and np.array_equal(with_bass, untouched)


def test_a_skip_is_crossfaded_and_continuous_sound_is_not():
    note = tone(50, 0.5, RATE, noise=1e-4)
    skipped, untouched = np.delete(note, slice(12_000, 12_256)), note.copy()
    for samples in (skipped, note):
        skips.smooth_skip(samples, (11_980, 12_020), RATE)
    highs = scipy.signal.sosfilt(scipy.signal.butter(12, 9000, "high", fs=RATE, output="sos"), skipped)
    assert np.abs(highs[11_000:13_000]).max() < 2 * np.abs(highs[5000:7000]).max()
    assert np.array_equal(note, untouched)
