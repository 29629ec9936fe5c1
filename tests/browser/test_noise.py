"""Removing hum, steady noise and intrusions, and hearing what was removed."""

import numpy as np
import pytest

from ..sounds import band_db, between, decibels, file_of, played
from .recordings import RATE, downloaded, downloaded_again_after_reopening, dropped, tune, with_clicks

MELODY = np.pad(tune(69, 72, 76, 74, 71), (RATE // 2, 0))  # it starts after half a second
_SLIDE = """for (const value of [10, 20, 25, 30]) {
    Object.assign(document.getElementById("reduction"), { value }).dispatchEvent(new Event("input", { bubbles: true }));
}"""
_CANCEL_AT_THE_FIRST_REPORT = """() => {
    const cancel = document.getElementById("cancel");
    const observer = new MutationObserver(() => {
        if (cancel.disabled) return;
        observer.disconnect();
        cancel.click();
    });
    observer.observe(cancel, { attributes: true });
}"""


def with_hiss(samples):
    return samples + np.random.default_rng(0).normal(0, 0.01, samples.shape)


def with_hum(samples, hertz):
    phase = 2 * np.pi * hertz * np.arange(len(samples)) / RATE
    return samples + sum(0.02 / number * np.sin(number * phase + number**2) for number in range(1, 7))


def noise_reduction_db(before, after):
    """In the half second before the melody."""
    return decibels(between(before, RATE, 0.1, 0.4)) - decibels(between(after, RATE, 0.1, 0.4))


def assert_removed_is_heard(editor, before, after):
    editor.click("Removed")
    assert np.allclose(editor.heard, (before - after)[::16], atol=1e-6) and editor.heard.any()
    editor.click("Removed")


def test_one_search_lists_what_a_recording_has_and_the_main_button_fixes_it_in_order(editor):
    dropped(editor, with_clicks(with_hum(with_hiss(MELODY), 60), [0.25]))
    editor.click("Find flaws")
    flaws, hum, floor = editor.page.locator("#findings span").all_inner_texts()
    assert flaws == "1 click" and hum.startswith("Hum at 60.0 Hz, −3") and floor.startswith("Noise floor at −")
    editor.click("Repair 1 flaw")
    humming = downloaded(editor)

    assert editor.action == "Remove hum at 60 Hz"
    editor.click_twice("#apply")
    hissing = downloaded(editor)
    assert band_db(hissing, RATE, 58, 62) < band_db(humming, RATE, 58, 62) - 10 and len(editor.history) == 3
    assert editor.page.inner_text("#found-hum-text") == "No hum"
    assert_removed_is_heard(editor, humming, hissing)

    editor.click("Denoise by 18 dB")
    cleaned = downloaded_again_after_reopening(editor)
    assert noise_reduction_db(hissing, cleaned) > 3 and len(editor.history) == 4
    assert_removed_is_heard(editor, hissing, cleaned)
    editor.click("Undo")
    assert np.array_equal(downloaded(editor), hissing)


def test_a_new_reduction_replaces_the_try_while_the_sound_plays_and_is_compared(editor):
    original = dropped(editor, with_hiss(MELODY))
    editor.unfold("Noise and hum")
    editor.fill(reduction=6)
    assert editor.page.is_disabled("#denoise-sampled") and len(editor.history) == 1
    editor.fill(from_=0, to=0.45)
    editor.click_twice("#denoise-sampled")
    assert noise_reduction_db(original, downloaded(editor)) == pytest.approx(6, abs=1.5)

    editor.click("Clear")
    editor.click("Removed")
    editor.requests.clear()
    editor.page.evaluate(_SLIDE)
    editor.settle()
    assert [url.rsplit("/", 1)[1] for url in editor.requests] == ["jump", "denoise"]
    assert editor.history[1:] == ["2 · denoise by 30 dB, 0.00–2.50 s"] and editor.get("player.playing")
    denoised = downloaded(editor)
    assert noise_reduction_db(original, denoised) > 9
    assert np.allclose(editor.heard, (original - denoised)[::16], atol=1e-6)
    assert decibels(between(denoised, RATE, 0.5, 2.5)) == pytest.approx(decibels(MELODY[RATE // 2 :]), abs=2)

    editor.page.focus("#reduction")
    editor.page.keyboard.down("b")
    editor.press("ArrowLeft")
    assert np.array_equal(editor.heard, original[::16])
    editor.page.keyboard.up("b")
    editor.fill(reduction=6)
    editor.settle()
    assert noise_reduction_db(original, downloaded_again_after_reopening(editor)) == pytest.approx(6, abs=1.5)
    editor.click("Undo")
    assert np.array_equal(downloaded(editor), original)


def test_a_cancelled_try_leaves_the_one_before_it(editor):
    editor.upload("long.wav", file_of(with_hiss(np.tile(MELODY[::6], 16)), RATE // 6))
    editor.unfold("Noise and hum")
    editor.click("Denoise")
    tried = downloaded(editor)
    editor.page.evaluate(_CANCEL_AT_THE_FIRST_REPORT)
    editor.page.evaluate(_SLIDE)
    editor.settle()
    assert "Cancelled" in editor.page.inner_text("#hint") and len(editor.history) == 2
    assert np.array_equal(downloaded_again_after_reopening(editor), tried)


def test_a_hum_is_looked_for_at_the_given_frequency_and_in_the_chosen_channel(editor):
    original = dropped(editor, np.stack([with_hum(MELODY, 50)] * 2, axis=1))
    editor.page.select_option("#channel", index=2)
    editor.unfold("Noise and hum")
    editor.fill(hum_frequency=83)
    editor.click("Remove hum")
    assert "No hum near 83 Hz" in editor.page.inner_text("#hint") and len(editor.history) == 1
    editor.fill(hum_frequency=50)
    editor.click("Remove hum")
    left, right = downloaded_again_after_reopening(editor).T
    assert np.array_equal(left, original[:, 0]) and band_db(right, RATE, 48, 52) < band_db(left, RATE, 48, 52) - 10


def test_repair_keeps_the_music_beneath_an_intrusion_unless_it_is_to_replace_it(editor):
    clean = played(57, 1.5)
    flawed = clean.copy()
    flawed[33_600:43_200] += np.random.default_rng(0).normal(0, 0.1, 9600) * np.linspace(1, 0, 9600)
    original = dropped(editor, flawed)
    editor.fill(from_=0.65, to=0.95)
    assert editor.action == "Repair 300 ms, and keep the music" and not editor.page.is_visible("#offer")
    editor.click_twice("#apply")
    repaired = downloaded(editor)
    assert decibels(repaired - clean) < decibels(flawed - clean) - 3 and "remove intrusion" in editor.history[1]
    assert_removed_is_heard(editor, original, repaired)

    editor.choose("Replace it wholly")
    editor.click("Repair 300 ms")
    assert len(editor.history) == 2 and "intrusion" not in editor.history[1] and editor.page.is_visible("#offer")
    editor.choose("Keep the music")
    editor.apply()
    assert np.array_equal(downloaded_again_after_reopening(editor), repaired)
    editor.click("Undo")
    assert np.array_equal(downloaded(editor), original)


def test_a_click_a_long_selection_and_silence_are_replaced_wholly(editor):
    samples = np.tile(played(57, 1), 11)
    samples[24_000:28_800] = 0
    dropped(editor, samples)
    for start, stop, reason in ((0.2, 0.205, "a click"), (0.2, 10.5, "over 10 s"), (0.49, 0.61, "is silent")):
        editor.fill(from_=start, to=stop)
        assert reason in editor.page.inner_text("#repair-reason") and not editor.page.is_visible("#repair-method")
    for _ in range(2):  # the second try still fills the gap, though the first has put sound there
        editor.click("Repair 120 ms")
    filled = between(downloaded_again_after_reopening(editor), RATE, 0.5, 0.6)
    assert decibels(filled) == pytest.approx(decibels(samples), abs=3) and len(editor.history) == 2


def test_erase_leaves_room_tone(editor):
    original = dropped(editor, with_hiss(MELODY))
    editor.choose("Erase")
    assert "Remove hum" in editor.page.inner_text("[data-tool=erase]")
    editor.fill(from_=0.9, to=1.3)
    editor.choose("Leave room tone")
    editor.click("Erase 400 ms, and leave room tone")
    erased = downloaded_again_after_reopening(editor)
    assert decibels(between(erased, RATE, 1, 1.2)) == pytest.approx(decibels(between(original, RATE, 0, 0.4)), abs=4)
    assert_removed_is_heard(editor, original, erased)
