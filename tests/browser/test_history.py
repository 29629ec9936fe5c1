"""Tries, takes and steps."""

import numpy as np

from ..sounds import mono, played
from .recordings import downloaded, dropped


def select_and_repaint(editor, **settings):
    editor.choose("Repaint")
    editor.choose("trumpet")
    editor.fill(from_=0.3, to=0.7, **settings)


def test_a_retry_replaces_the_last_try(editor):
    original = dropped(editor, played(57, 1))
    select_and_repaint(editor, mix=0.5)
    editor.apply()
    first = editor.heard
    editor.press("Enter")
    assert np.array_equal(editor.heard, first) and [step[:3] for step in editor.history] == ["1 ·", "2 ·"]

    editor.unfold("Advanced")
    editor.fill(temperature=0.5, seed=2**33)  # which the server refuses, after the last try has been undone
    editor.apply()
    assert "Seed" in editor.problem and np.array_equal(downloaded(editor)[::16], first)
    editor.fill(seed=2)
    editor.click("4 takes")
    editor.click("Keep none")
    assert np.array_equal(editor.heard, first)

    editor.click("Before")
    assert np.array_equal(editor.heard, original[::16]) and np.array_equal(downloaded(editor)[::16], first)
    assert editor.downloaded_name == "take (edited).wav"


def test_a_take_that_is_heard_is_kept_and_undo_only_closes_the_takes(editor, remote):
    dropped(editor, played(57, 1.5))
    editor.choose("Erase")
    editor.drag((0.05, None), (0.1, None))
    editor.apply()
    erased = editor.heard
    editor.click("Clear")
    select_and_repaint(editor)
    editor.click("4 takes")
    editor.press("Control+z")
    assert np.array_equal(editor.heard, erased) and not editor.page.is_visible("#takes")

    editor.click("4 takes")
    editor.press("3")
    take = editor.heard
    assert editor.action == "Keep take 3" and not np.array_equal(take, erased)
    editor.choose("Erase")
    editor.drag((1.2, None), (1.3, None))
    editor.apply()
    assert np.array_equal(editor.heard[:3300], take[:3300]) and len(editor.history) == 4
    assert np.array_equal(editor.heard, mono(remote.session(editor.session))[::16])


def test_several_short_repairs_are_listed_as_such_and_sounds_have_distinct_names(editor):
    for _ in range(3):
        dropped(editor, played(57, 1), "oboe.wav")
    assert editor.page.locator("#like option").all_text_contents()[1:3] == ["oboe 2", "oboe"]
    editor.pick(mode="Add")
    for start in (0.2, 0.4, 0.6, 0.8):
        editor.drag((start, None), (start + 0.01, None))
    editor.apply()
    assert editor.history[1].startswith("2 · 4 repairs")
