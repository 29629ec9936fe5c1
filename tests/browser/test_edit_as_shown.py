"""The edit is what the page showed, and the message is what happened."""

import numpy as np
import pytest

from ..sounds import band_db, between, decibels, played
from .recordings import (
    RATE,
    differs_at,
    downloaded,
    downloaded_again_after_reopening,
    dropped,
    pitch_of_note,
    tune,
    with_clicks,
)

# The next request is carried out in full, but the page gets only its first packet, which is a report of progress.
_STALL_AFTER_THE_FIRST_REPORT = """() => {
    const realFetch = fetch;
    window.fetch = async (url, options) => {
        if (!`${url}`.includes("/change/")) return realFetch(url, options);
        window.fetch = realFetch;
        const answer = await (await realFetch(url, options)).arrayBuffer();
        const [headerBytes] = new Uint32Array(answer, 0, 1);
        return new Response(new ReadableStream({
            start(stream) {
                stream.enqueue(new Uint8Array(answer, 0, 8 + headerBytes));
                options.signal.onabort = () => stream.error(new Error("aborted"));
            },
        }));
    };
}"""


def hint(editor):
    return editor.page.inner_text("#hint")


def test_a_box_in_tune_moves_whole_notes_and_a_slider_keeps_its_arrows(editor):
    original = dropped(editor, tune(60, 62, 64, 65))
    editor.choose("Tune")
    editor.wait_for_notes()
    editor.drag((0.38, 370), (1.18, 275))
    assert editor.action == "Put 2 notes in tune"
    editor.click("Up a semitone")

    editor.choose("Erase")
    editor.page.click("#amount")
    amount = float(editor.page.input_value("#amount"))
    editor.press("ArrowUp")
    assert float(editor.page.input_value("#amount")) == pytest.approx(amount + 0.05)

    moved = downloaded_again_after_reopening(editor)
    assert [pitch_of_note(moved, 1, 63), pitch_of_note(moved, 2, 65)] == pytest.approx([63, 65], abs=0.05)
    third_partial = [band_db(between(sound, RATE, 0.46, 0.7), RATE, 870, 892) for sound in (original, moved)]
    assert third_partial[1] < third_partial[0] - 20


def test_only_the_chosen_channel_is_repaired_and_only_the_flaw_at_hand_is_dismissed(editor):
    clean = np.stack([played(57, 1.8), played(57, 1.8, vibrato=10)], axis=1) / 2
    original = dropped(editor, with_clicks(with_clicks(clean, [0.3, 1.5]), [0.9], channel=0))
    editor.click("Find flaws")
    editor.pick(channel="Right only")
    editor.drag((1.6, None), (1.7, None))
    editor.press("Delete")
    assert "not in the selection" in hint(editor)
    editor.click("Clear")

    held = []
    editor.page.route("**/change/repair_flaws", lambda route: held.append(route))
    with editor.page.expect_request("**/change/repair_flaws"):
        editor.page.get_by_role("button", name="Repair all 2 flaws (right)").click()
    editor.page.click("#dismiss-flaw")
    assert "Dismissed" not in hint(editor)
    held[0].continue_()
    editor.settle()
    assert "repaired already" in hint(editor)

    cleaned = downloaded_again_after_reopening(editor)
    assert np.array_equal(cleaned[:, 0], original[:, 0]) and all(differs_at(cleaned[:, 1], original[:, 1], [0.3, 1.5]))


def test_picked_harmonics_take_out_a_hum_and_leave_the_music(editor):
    music = np.tile(tune(57, 60, 64, 62, 59), 2)
    time = np.arange(len(music)) / RATE
    hum = sum(0.02 / number * np.sin(2 * np.pi * 50.2 * number * time) for number in (1, 2, 3, 5))
    dropped(editor, music + hum)
    editor.choose("Erase")
    assert "Harmonics" not in editor.page.inner_text("[data-tool=erase]")
    editor.pick(shape="Partial")
    editor.page.mouse.click(*editor.point(1, 50))
    assert editor.action == "Erase 49–52 Hz"
    editor.pick(shape="Harmonics")
    editor.page.mouse.click(*editor.point(1, 50))
    editor.click("Erase 32 bands")
    cleaned = downloaded_again_after_reopening(editor)
    assert all(
        band_db(cleaned, RATE, line - 1, line + 1) < band_db(hum, RATE, line - 1, line + 1) - 20 for line in (50, 100)
    )
    assert decibels(cleaned) == pytest.approx(decibels(music), abs=1)


def test_a_partial_with_vibrato_is_picked_whole(editor):
    original = dropped(editor, played(69, 2, vibrato=30))
    editor.choose("Erase")
    editor.pick(shape="Partial")
    editor.page.mouse.click(*editor.point(1, 1320))
    editor.apply()
    assert band_db(downloaded(editor), RATE, 1200, 1440) < band_db(original, RATE, 1200, 1440) - 20


def test_crossed_bounds_and_edits_that_change_nothing_add_no_step(editor):
    original = dropped(editor, np.random.default_rng(0).normal(0, 0.1, RATE))
    editor.choose("Erase")
    editor.fill(from_=0.2, to=0.6)
    editor.fill(from_=0.7)
    assert editor.action == "The selection must start before it ends" and editor.page.is_disabled("#apply")
    editor.choose("More")
    editor.unfold("Length")
    editor.click("Trim to selection")
    assert "must start before it ends" in editor.problem
    editor.fill(to=9)
    assert editor.boxes[0, :2].tolist() == [0.7, 1] and editor.page.input_value("#to") == "1"

    editor.click("Clear")
    editor.click("Trim silence")
    assert hint(editor).startswith("Nothing has changed.")
    editor.choose("Tune")
    editor.click("Up a semitone")  # noise has no notes
    assert hint(editor).startswith("Nothing has changed.")
    assert np.array_equal(downloaded_again_after_reopening(editor), original) and len(editor.history) == 1


def test_a_late_cancel_says_that_the_edit_was_made(editor):
    dropped(editor, played(57, 4.5))
    editor.choose("Erase")
    editor.pick(mode="Add")
    for start in (0.1, 4.1):  # an edit of several parts reports its progress
        editor.drag((start, None), (start + 0.3, None))
    editor.page.evaluate(_STALL_AFTER_THE_FIRST_REPORT)
    editor.page.click("#apply")
    editor.page.click("#cancel")
    editor.settle()
    assert hint(editor).startswith("It was too late to cancel. Done: erase") and not editor.heard[600:900].any()
    assert not between(downloaded_again_after_reopening(editor), RATE, 4.2, 4.3).any() and len(editor.history) == 2


def test_clicking_a_take_plays_the_part_that_differs(editor):
    dropped(editor, played(57, 3))
    editor.fill(from_=2.5, to=2.6)
    editor.choose("Replace it wholly")
    editor.click("4 takes")
    editor.get("player.seek(0)")
    editor.get("player.addEventListener('change', () => (window.startedAt = player.position))")
    editor.click("Hear take 2")
    assert 2.1 < editor.get("startedAt") < 2.5
    assert np.array_equal(downloaded(editor)[::16], editor.heard)
