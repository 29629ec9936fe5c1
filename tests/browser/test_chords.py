"""Editing one note of a chord."""

import numpy as np
import pytest

from tonebrush.pitches import to_hertz

from ..sounds import band_db, between, mono
from .recordings import RATE, downloaded, dropped, tune

C_MAJOR = [60, 64, 67]
E_FLAT = 63


@pytest.fixture(scope="module")
def piano_chord(studio):
    notes = [mono(studio.generate("piano", pitch, seed=1, seconds=1.2)) for pitch in C_MAJOR]
    length = min(map(len, notes))
    return np.pad(sum(note[:length] for note in notes) / 2, (RATE // 5, 0))


def level_db(samples, pitch):
    """Of a note's fundamental, while the chord sounds."""
    held = between(samples, RATE, 0.3, 1.1)
    return band_db(held * np.hanning(len(held)), RATE, to_hertz(pitch - 0.3), to_hertz(pitch + 0.3))


def test_a_major_piano_chord_is_made_minor_by_dragging_its_third(editor, piano_chord):
    major = dropped(editor, piano_chord)
    editor.choose("Tune")
    assert sorted(pitches := editor.wait_for_notes()) == C_MAJOR and editor.page.get_by_label("Chords").is_checked()

    editor.click_note(pitches.index(64))
    editor.wait("voices.length")
    alone = editor.samples("voices.at(-1).buffer.getChannelData(0)")
    assert level_db(alone, 64) > max(level_db(alone, 60), level_db(alone, 67)) + 20

    editor.drag_note(pitches.index(64), semitones=-1)
    minor = downloaded(editor)
    assert level_db(minor, E_FLAT) == pytest.approx(level_db(major, 64), abs=2)
    assert level_db(minor, 64) < level_db(major, 64) - 15
    for pitch in (60, 67):
        assert level_db(minor, pitch) == pytest.approx(level_db(major, pitch), abs=0.5)
    assert sorted(editor.wait_for_notes()) == [60, E_FLAT, 67] and editor.action == "Put D♯4 in tune"
    editor.click("Undo")
    assert np.array_equal(downloaded(editor), major)


def test_a_chord_s_notes_are_erased_shaped_and_repainted_apart(editor, piano_chord):
    original = dropped(editor, piano_chord)
    editor.choose("Tune")
    editor.click_note(editor.wait_for_notes().index(67))
    editor.drag_handle("gain", up=-30)
    editor.click("Clear")
    editor.click_note(editor.wait_for_notes().index(64))
    editor.choose("Erase")
    editor.click("Erase E4")
    changes = [level_db(downloaded(editor), pitch) - level_db(original, pitch) for pitch in C_MAJOR]
    assert changes[::2] == pytest.approx([0, -6], abs=1) and changes[1] < -15 and not len(editor.boxes)

    editor.choose("Repaint")
    editor.choose("marimba")
    editor.wait_for_notes()
    editor.click("Repaint 2 notes as marimba")
    repainted = downloaded(editor)
    assert min(level_db(repainted, 60), level_db(repainted, 67)) > level_db(repainted, 64) + 10
    assert "marimba" in editor.history[-1]


def test_the_switch_overrules_the_page_for_one_sound_and_an_octave_gets_a_notice(editor, remote, piano_chord):
    dropped(editor, piano_chord)
    editor.wait_for_notes()
    editor.choose("Line")
    editor.reopen()
    assert len(editor.wait_for_notes()) < 3 and editor.page.get_by_label("Line", exact=True).is_checked()

    dropped(editor, tune(60, 62))
    assert editor.wait_for_notes() == [60, 62] and not editor.get("melody.showsChords")
    editor.choose("Chords")
    editor.choose("Note list")
    editor.wait_for_notes()
    editor.get("stage.view.show(stage.view.time, [200, 700])")
    editor.drag((0.02, 560), (0.34, 490))
    editor.click("Add C5 to the list")
    assert sorted(editor.wait_for_notes()) == [60, 62, 72]
    editor.click("Hear alone")
    assert "octave" in editor.page.inner_text("#separation-notice:visible")
