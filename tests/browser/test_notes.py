"""Correcting the note list, tuning to a key, and shaping a note by its handles."""

import numpy as np
import pytest

from tonebrush import Note
from tonebrush.pitches import to_hertz

from ..sounds import between, cents_of, decibels, played
from .recordings import RATE, downloaded, downloaded_again_after_reopening, dropped, pitch_of_note, tune


def listed(editor, remote):
    """The pitches that the page shows, which must be the session's."""
    shown = editor.wait_for_notes()
    assert shown == [note.pitch for note in remote.session(editor.session).notes]
    return shown


def edges(editor):
    return np.array(editor.get("melody.notes.map(({ start, stop }) => [start, stop])"))


def vibrato_cents(samples):
    return np.std(cents_of(between(samples, RATE, 0.7, 1.3), 67)[5:-5]) * np.sqrt(2)


def test_the_list_is_corrected_by_mouse_and_keys_and_the_sound_stays(editor, remote):
    original = dropped(editor, tune(60, 62, 64, 65))
    editor.choose("Note list")
    assert listed(editor, remote) == [60, 62, 64, 65] and "does not change" in editor.page.inner_text("#badge")

    editor.page.mouse.dblclick(*editor.point_of_note(1, seconds=0.55))
    editor.settle()
    assert listed(editor, remote) == [60, 62, 62, 64, 65]
    assert edges(editor)[1:3].ravel()[1:3] == pytest.approx([0.55, 0.55], abs=0.005)
    editor.click_note(1)
    editor.drag_handle("move_stop", seconds=0.08)
    assert edges(editor)[1:3].ravel()[1:3] == pytest.approx([0.63, 0.63], abs=0.005)  # the neighbour's edge went too
    editor.press("Shift+ArrowRight")
    editor.press("m")
    assert listed(editor, remote) == [60, 62, 64, 65]

    editor.drag_note(2, semitones=3)
    editor.press("Shift+ArrowDown")
    assert listed(editor, remote) == [60, 62, 55, 65]
    editor.page.keyboard.press("Delete")
    editor.press("Delete")  # while the first is under way, so it must find nothing left to delete
    assert listed(editor, remote) == [60, 62, 65] and not len(editor.boxes)
    editor.drag((0.82, 350), (1.14, 310))
    editor.click("Add E4 to the list")
    editor.fill(listed_stop=1.1)
    editor.settle()
    assert listed(editor, remote) == [60, 62, 64, 65] and edges(editor)[2, 1] == pytest.approx(1.1)
    assert "The sound is as it was" in editor.page.inner_text("#hint") and not editor.get("player.playing")

    assert np.array_equal(downloaded_again_after_reopening(editor), original) and len(editor.history) == 9
    for _ in range(2):
        editor.click("Undo")
    assert listed(editor, remote) == [60, 62, 65]


def test_an_uncertain_note_is_hollow_until_it_is_corrected(editor, remote):
    dropped(editor, np.r_[tune(60), np.zeros(RATE)])
    notes = [Note(0.5, 0.9, 64, confidence=0.9), Note(0.9, 1.3, 64, confidence=0.2)]
    remote.session(editor.session).set_notes(notes)
    editor.reopen()
    editor.choose("Note list")
    editor.wait_for_notes()

    def share_of_outline(start):
        """The share of the bar's upper edge that is drawn."""
        y = editor.get(f"Math.round(stage.view.y({to_hertz(64)}) - 7.5)")
        row = f"stage.canvas.getContext('2d').getImageData(stage.view.x({start + 0.1}), {y}, 60, 1).data"
        return (np.array(editor.get(f"[...{row}]"))[1::4] > 150).mean()

    assert share_of_outline(0.5) == 1 and 0.3 < share_of_outline(0.9) < 0.7
    editor.click_note(1)
    assert "uncertain" in editor.page.inner_text("#hint")
    editor.fill(listed_stop=1.25)
    editor.click("Clear")
    editor.wait_for_notes()
    assert share_of_outline(0.9) == 1


def test_a_note_that_is_moved_onto_its_neighbour_comes_back_alone(editor, remote):
    dropped(editor, np.r_[played(62, 0.4), played(64, 0.4), played(67, 0.4)])
    editor.choose("Tune")
    editor.drag_note(1, semitones=-2)
    assert listed(editor, remote) == [62, 62, 67] and editor.action == "Put D4 in tune"
    editor.click("Clear")
    editor.drag_note(1, semitones=2)
    moved = downloaded(editor)
    assert [pitch_of_note(moved, 0, 62), pitch_of_note(moved, 1, 64)] == pytest.approx([62, 64], abs=0.05)
    editor.click("Undo")
    editor.wait_for_notes()
    assert editor.get("melody.selected.map(({ start, pitch }) => [Math.round(10 * start), pitch])") == [[4, 62]]


def test_the_estimated_key_and_reference_are_offered_and_each_tuning_replaces_the_last(editor):
    flat = 12 * np.log2(432 / 440)
    pitches = [62, 65, 69, 67, 64, 70, 69, 62]
    dropped(editor, tune(*np.add(pitches, flat)))
    editor.choose("Tune")
    editor.wait("document.getElementById('estimate-text').textContent.startsWith('Sounds')")
    editor.click("Use")
    reference = int(editor.page.input_value("#reference"))
    assert reference == pytest.approx(432, abs=1)
    assert editor.page.inner_text("#estimate-text") == f"Sounds like D minor, A = {reference} Hz"
    assert editor.action == f"Put 8 notes in tune, in D minor, A = {reference} Hz"

    editor.pick(scale="major")
    editor.apply()
    assert pitch_of_note(downloaded(editor), 1, 66) == pytest.approx(66 + flat, abs=0.06)
    editor.pick(scale="minor")
    editor.fill(reference=440, tune_amount=50)
    editor.apply()
    assert pitch_of_note(downloaded(editor), 1, 65) == pytest.approx(65 + flat / 2, abs=0.04)
    assert len(editor.history) == 2
    editor.fill(reference=44)
    assert editor.action.startswith("The reference must be from") and editor.page.is_disabled("#apply")


def test_handles_shape_a_note_in_one_step_and_the_panel_follows(editor):
    original = dropped(editor, np.r_[played(64, 0.5), played(67, 1, vibrato=40), played(72, 0.5)])
    editor.choose("Tune")
    editor.click_note(1)
    assert np.ptp(editor.get("melody.selected[0].curve.slice(15, -15).map(([, pitch]) => pitch)")) > 0.5
    editor.drag_handle("gain", up=-30)
    editor.drag_handle("vibrato_scale", up=-25)
    editor.drag_handle("move_start", seconds=0.1)
    shaped = downloaded(editor)
    gain_db = decibels(between(shaped, RATE, 0.7, 1.3)) - decibels(between(original, RATE, 0.7, 1.3))
    assert gain_db == pytest.approx(-6, abs=0.5) and vibrato_cents(shaped) == pytest.approx(20, abs=5)
    assert np.abs(cents_of(between(shaped, RATE, 0.48, 0.57), 64)[3:-3]).max() < 30  # the note before fills the gap
    assert len(editor.history) == 2 and len(shaped) == len(original)
    assert [editor.page.input_value(id) for id in ("#note-gain", "#note-vibrato")] == ["-6", "50"]

    editor.page.focus("#note-vibrato")
    editor.press("Home")
    assert vibrato_cents(downloaded(editor)) < 8 and len(editor.history) == 2
    editor.click("Reset the shape")
    assert np.array_equal(downloaded(editor), original) and editor.page.input_value("#note-gain") == "0"


def test_a_finger_selects_a_note_and_takes_its_handles(phone):
    original = dropped(phone, tune(60, 64, 67))
    phone.choose("Tune")
    phone.wait_for_notes()
    phone.page.locator("#picture").scroll_into_view_if_needed()
    phone.page.touchscreen.tap(*phone.point_of_note(1))
    x, y = phone.point_of_handle("gain")
    phone.swipe([(x - 15, y)], [(x - 15, y + 30)])
    gain_db = decibels(between(downloaded(phone), RATE, 0.45, 0.7)) - decibels(between(original, RATE, 0.45, 0.7))
    assert gain_db == pytest.approx(-6, abs=0.5)
