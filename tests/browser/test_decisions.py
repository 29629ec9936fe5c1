"""What the user decided belongs to the session, and outlasts the tab."""

import numpy as np

from tonebrush.limits import HISTORY_STEPS

from ..sounds import played
from .recordings import differs_at, downloaded, downloaded_again_after_reopening, dropped, with_clicks

CLICKS = [0.3, 0.9, 1.5]


def test_a_dismissed_flaw_stays_dismissed(editor, remote):
    original = dropped(editor, with_clicks(played(57, 1.8), CLICKS))
    editor.click("Find flaws")
    editor.click("Dismiss")
    editor.fill(sensitivity=0.6)
    editor.settle()
    assert editor.action == "Repair all 2 flaws"

    editor.upload("take.tonebrush", editor.download("Save project"))
    editor.reopen()
    editor.click("Find flaws")
    assert editor.action == "Repair all 2 flaws"

    elsewhere = remote.session(editor.session)  # as a second tab would
    elsewhere.dismiss_flaws(elsewhere.flaws()[-1:])
    editor.apply()
    assert differs_at(downloaded(editor), original, CLICKS) == [False, True, False]

    editor.click("Previous flaw")
    editor.click("Restore")
    editor.click("Repair 1 flaw")
    assert differs_at(downloaded(editor), original, CLICKS) == [True, True, False]


def test_repairing_all_flaws_keeps_a_repair_made_by_hand(editor):
    original = dropped(editor, with_clicks(played(57, 1.8), CLICKS))
    editor.click("Find flaws")
    editor.fill(from_=0.88, to=0.92)
    editor.choose("Replace it wholly")
    editor.apply()
    by_hand = downloaded(editor)
    editor.click("Clear")
    editor.click("Repair all 2 flaws")
    cleaned = downloaded_again_after_reopening(editor)
    assert differs_at(cleaned, by_hand, CLICKS) == [True, False, True] and all(differs_at(cleaned, original, CLICKS))


def test_the_heard_take_the_tool_and_closed_takes_outlast_a_reload(editor):
    original = dropped(editor, played(57, 1))
    editor.choose("Repaint")
    editor.choose("trumpet")
    editor.fill(from_=0.3, to=0.7)
    editor.click("4 takes")
    first = editor.heard
    editor.click("Hear take 3")
    third = downloaded(editor)
    editor.reload()
    assert np.array_equal(downloaded(editor), third) and not np.array_equal(third[::16], first)
    assert editor.action == "Keep take 3" and editor.page.get_by_label("Repaint", exact=True).is_checked()

    editor.click("Keep none")
    assert np.array_equal(downloaded_again_after_reopening(editor), original) and not editor.page.is_visible("#takes")


def test_the_try_that_takes_would_replace_comes_back_after_a_reload(editor):
    dropped(editor, played(57, 1))
    editor.fill(from_=0.3, to=0.4)
    editor.choose("Replace it wholly")
    editor.apply()
    tried = downloaded(editor)
    editor.click("4 takes")
    editor.reload()
    editor.click("Keep none")
    assert np.array_equal(downloaded(editor), tried)


def test_the_original_outlasts_a_full_history(editor, remote):
    original = dropped(editor, played(57, 0.2))
    sound = remote.session(editor.session)
    for _ in range(HISTORY_STEPS + 1):
        sound.erase(time=(0.05, 0.1), strength=0.02)
    editor.reopen()
    editor.click("Original")
    assert np.array_equal(editor.heard, original[::16])
    editor.click("1 · open take")
    assert np.array_equal(downloaded(editor), original)
