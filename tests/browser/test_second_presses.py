"""A second press is harmless."""

import numpy as np
import pytest

from ..sounds import between, decibels, played
from .recordings import RATE, downloaded, downloaded_again_after_reopening, dropped

# Enter twice, with the second as soon as the page has done the first. It counts as quick however slow the machine is.
_ENTER_TWICE = """(async () => {
    Object.defineProperty(PointerEvent.prototype, "timeStamp", { value: 0, configurable: true });
    for (let press = 0; press < 2; press++) {
        stage.canvas.dispatchEvent(new KeyboardEvent("keydown", { key: "Enter", bubbles: true }));
        while (document.getElementById("tb").ariaBusy === "true") await new Promise(setTimeout);
    }
    delete PointerEvent.prototype.timeStamp;
})()"""


def test_a_kept_take_is_neither_repainted_by_a_double_click_nor_replaced_by_the_next_try(editor):
    dropped(editor, played(57, 1))
    editor.choose("Repaint")
    editor.choose("trumpet")
    editor.fill(from_=0.3, to=0.7)
    editor.click("4 takes")
    editor.press("3")
    take = downloaded(editor)
    editor.click_twice("#apply")
    assert np.array_equal(downloaded(editor), take) and len(editor.history) == 2

    editor.apply()
    assert len(editor.history) == 3
    editor.click("Undo")
    assert np.array_equal(downloaded_again_after_reopening(editor), take)


def test_a_selection_is_turned_down_once_and_enter_on_undo_presses_nothing_else(editor):
    original = dropped(editor, played(57, 1))
    editor.choose("Erase")
    editor.fill(amount=0.5, from_=0.2, to=0.8)
    editor.click_twice("#apply")
    assert len(editor.history) == 2
    editor.click("Undo")
    editor.get(_ENTER_TWICE)
    once = downloaded(editor)
    gain_db = decibels(between(once, RATE, 0.3, 0.7)) - decibels(between(original, RATE, 0.3, 0.7))
    assert gain_db == pytest.approx(-6, abs=0.1)

    editor.fill(amount=1)
    editor.page.focus("#play")
    for name, expected in (("undo", original), ("redo", once)):
        editor.press("Tab")
        assert editor.get("document.activeElement.id") == name
        editor.press("Enter")
        editor.wait("document.activeElement === document.body")  # the button is now disabled
        editor.press("Enter")
        assert np.array_equal(editor.heard, expected[::16])
    assert np.array_equal(downloaded_again_after_reopening(editor), once) and len(editor.history) == 2
