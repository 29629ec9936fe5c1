"""Crackle, and the notices that come with an opened file."""

import numpy as np
from tonebrush.gradio_app.flaw_rows import flaw_rows
from tonebrush.gradio_app.session_packets import split_notice

from tonebrush.client import Flaw
from tonebrush.config import PRESETS
from tonebrush.editing.representation import chord_notice, pitch_label

from ..sounds import file_of, played
from .recordings import RATE, differs_at, downloaded, downloaded_again_after_reopening, dropped, with_clicks


def test_a_dense_stretch_of_clicks_is_one_row_that_is_heard_dismissed_and_repaired(editor):
    crackle, lone = [0.2 + 0.1 * index for index in range(12)], [2.2]
    original = dropped(editor, with_clicks(played(57, 2.5), crackle + lone))
    editor.click("Find flaws")
    assert editor.action == "Repair all 13 flaws" and editor.page.inner_text("#flaw-number") == "1 of 2"
    assert editor.page.inner_text("#flaw-text") == "12 clicks from 0.20 s to 1.30 s"
    editor.click("Hear it")
    start, stop = editor.get("player.span")
    assert start < crackle[0] and crackle[-1] < stop < lone[0]

    editor.click("Dismiss")
    editor.click("Repair 1 flaw")
    assert differs_at(downloaded_again_after_reopening(editor), original, crackle + lone) == [False] * 12 + [True]
    editor.click("Find flaws")
    assert editor.page.inner_text("#flaw-number") == "1 of 1, dismissed"
    editor.click("Restore")
    editor.click("Repair it")
    assert all(differs_at(downloaded(editor), original, crackle))


def test_thousands_of_clicks_make_few_rows_and_other_flaws_keep_their_own():
    clicks = [Flaw("click", index / 100, index / 100 + 0.001, [index % 2]) for index in range(5000)]
    others = [Flaw("clipping", 7, 8, [0]), Flaw("click", 60, 60.001, [1])]
    rows = flaw_rows(clicks + others, dismissed=[Flaw("dropout", 55, 55.1, [0])])
    assert [(row["name"], row["channels"], row["isDismissed"]) for row in rows] == [
        ("5000 clicks", [0, 1], False),
        ("clipped passage", [0], False),
        ("dropout", [0], True),
        ("click", [1], False),
    ]


def test_damage_is_an_alert_that_covers_nothing_and_the_pitch_label_is_none(editor):
    noise = file_of(np.random.default_rng(0).normal(0, 0.1, RATE), RATE)
    editor.upload("cut.wav", noise[:-20_000])
    assert "cut short" in editor.problem and "labelled" not in editor.problem
    alert, picture = (editor.page.locator(name).bounding_box() for name in ("#problem", "#picture"))
    assert alert["y"] >= picture["y"] + picture["height"]
    editor.choose("Repaint")
    assert "labelled" in editor.page.inner_text("#label-notice")


def test_every_notice_of_the_pitch_label_is_told_from_the_others():
    config = PRESETS["paper"]
    before, after = "The file is cut short at 1.5 s.", "The sound peaks 2.0 dB above full scale."
    for label in (chord_notice(60), pitch_label(config, None)[1], pitch_label(config, 5)[1]):
        assert split_notice(f"{before} {label} {after}") == (f"{before} {after}", label)
    assert split_notice(before) == (before, "")
