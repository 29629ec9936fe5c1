import numpy as np
import pytest

from tonebrush.config import PRESETS
from tonebrush.sinusoidal.analysis.harmonics import analyse
from tonebrush.sinusoidal.picture import NOISE, PARTIAL, slots, to_picture
from tonebrush.sinusoidal.transforms.postprocessing import (
    boost_fundamental,
    ends_loud,
    enforce_decay,
    find_early_end,
    limit_thump,
    rings_until_release,
    sustain_until_release,
)
from tonebrush.sinusoidal.transforms.sustain import extend_sustain

from ..sounds import played

CONFIG = PRESETS["studio"]
FRAMES = np.arange(400)


def following(decibels):
    """A picture whose every bin has these levels."""
    picture = np.zeros((3, CONFIG.spectrogram.bins, len(decibels)), np.float32)
    picture[:2] = (0.8 + np.asarray(decibels) / 100).clip(min=0)
    return picture


def test_a_note_that_has_faded_or_ended_is_told_from_one_that_goes_on():
    steady = following(0 * FRAMES)
    assert ends_loud(CONFIG, steady, 60) and find_early_end(CONFIG, steady, 60) is None
    assert not ends_loud(CONFIG, following(-0.1 * FRAMES), 60)
    assert find_early_end(CONFIG, following(np.where(FRAMES < 300, 20, -5)), 60) == 299


@pytest.mark.parametrize("end", [40, 100, 250])
def test_a_held_note_that_ends_early_is_held_on_from_where_it_was(end):
    picture = following(np.interp(FRAMES, (0, 10, end, end + 30), (-30, 0, -1, -80)))
    mended = sustain_until_release(CONFIG, picture, find_early_end(CONFIG, picture, 60, 350))
    assert np.array_equal(mended[..., :end], picture[..., :end])
    assert mended[PARTIAL, :, 10:].min() > 0.76


def test_a_held_note_may_fade_slowly_and_end_at_its_release():
    picture = following(np.interp(FRAMES, (0, 300, 330), (0, -25, -80)))
    assert find_early_end(CONFIG, picture, 60, 300) is None


def with_partials(decibels):
    """A C4 of these [partial, frame] levels."""
    picture, where = np.zeros((3, CONFIG.spectrogram.bins, len(FRAMES)), np.float32), slots(CONFIG.geometry.axis, 60)
    for index, levels in enumerate(decibels):
        picture[PARTIAL, where.nearest == index] = 1 + levels / 100
    return picture


def test_a_held_note_keeps_a_partial_that_carried_it_and_may_lose_a_faint_one():
    fading = np.interp(FRAMES, (150, 260), (0, -60))
    picture = with_partials([fading - 6, 0 * FRAMES])
    mended = sustain_until_release(CONFIG, picture, find_early_end(CONFIG, picture, 60))
    assert mended[PARTIAL, 0].min() > 0.88
    faint = with_partials([0 * FRAMES, fading - 30])
    assert find_early_end(CONFIG, faint, 60) is None
    growing = with_partials([np.interp(FRAMES, (40, 70), (-50, 0)), 0 * FRAMES - 45])
    assert find_early_end(CONFIG, growing, 60) is None


def test_a_fundamental_is_raised_only_while_it_is_too_weak():
    picture = with_partials([np.interp(FRAMES, (100, 200), (0, -30)), 0 * FRAMES])
    fundamental = 100 * (boost_fundamental(CONFIG, picture, 60)[PARTIAL, 0] - 1)
    assert not fundamental[:100].any() and fundamental[220:] == pytest.approx(10 * np.log10(0.12 / 0.88), abs=0.1)


def test_a_struck_note_may_die_fast_or_be_released_but_is_not_damped():
    damped = following(np.interp(FRAMES, (0, 90, 120), (0, -12, -70)))
    assert (
        not rings_until_release(CONFIG, damped, 60, 384)
        and rings_until_release(CONFIG, damped, 60, 90)
        and rings_until_release(CONFIG, damped, 60, 32)
    )
    assert all(rings_until_release(CONFIG, following(-pace * FRAMES), 60, 384) for pace in (0.05, 0.5, 1, 2))


def test_a_struck_note_may_beat_but_does_not_come_back():
    beating = following(-0.08 * FRAMES + 6 * np.cos(FRAMES / 9))
    assert np.array_equal(enforce_decay(CONFIG, beating, 60), beating)
    returning = following(np.interp(FRAMES, (0, 50, 200, 230), (0, -40, -40, 0)))
    assert enforce_decay(CONFIG, returning, 60)[PARTIAL, :, 60:].max() == pytest.approx(0.44, abs=0.005)
    interrupted = following(np.interp(FRAMES, (0, 40, 50, 60), (0, -5, -70, -10)))
    assert enforce_decay(CONFIG, interrupted, 60)[PARTIAL, :, 60:].max() == pytest.approx(0.3, abs=0.005)


@pytest.mark.parametrize("extra", [0, 1, 32, 301, 2000])
def test_a_prolonged_note_joins_on_and_holds_its_level_or_its_decay(extra):
    picture, frames = following(-0.02 * FRAMES), np.arange(len(FRAMES) + extra)
    held = following(-0.02 * (frames - np.clip(frames - 300, 0, extra)))
    np.testing.assert_allclose(extend_sustain(CONFIG, picture, 300, extra, struck=False), held, atol=1e-5)
    np.testing.assert_allclose(extend_sustain(CONFIG, picture, 300, extra, True), following(-0.02 * frames), atol=1e-5)
    beating = extend_sustain(CONFIG, following(3 * np.cos(FRAMES / 9)), 300, extra, struck=False)
    assert np.abs(np.diff(beating)).max() < 0.004  # 0.4 dB, where the beat itself moves by 0.33


def test_rumble_that_outweighs_a_note_is_turned_down_and_a_clean_note_stays():
    note = played(89, 1, decay=8, noise=0)
    rumble = np.convolve(np.random.default_rng(0).standard_normal(len(note)), np.hanning(200), "same") / 30
    clean, noisy = (
        to_picture(CONFIG.spectrogram, analyse(CONFIG.geometry, sound[None], 89, 120), 0.5)
        for sound in (note, note + rumble)
    )
    assert np.array_equal(limit_thump(CONFIG, clean, 89), clean)
    lost_db, hertz = 100 * (noisy - limit_thump(CONFIG, noisy, 89)), CONFIG.geometry.axis.centres
    assert lost_db[NOISE, hertz < 300].min() > 20
    assert not lost_db[NOISE, hertz > 1300].any() and not lost_db[PARTIAL].any()
