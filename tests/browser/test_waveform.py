"""The waveform, and the overview above it."""

import numpy as np

from ..sounds import file_of, played, wide


def pixels(editor, canvas, height):
    """[row, column, colour] of a canvas's top rows."""
    image = f"{canvas}.getContext('2d').getImageData(0, 0, {canvas}.width, {height})"
    rows = editor.get(f"{image}.height")
    return editor.samples(f"{image}.data").view(np.uint8).reshape(rows, -1, 4)[..., :3]


def lanes(editor):
    """The canvas is drawn in the frame after a change, which may come after the page has stopped being busy."""
    editor.wait_for_notes()
    return pixels(editor, "stage.canvas", "stage.view.top")


def test_the_waveform_that_is_patched_after_an_edit_is_the_one_that_a_full_repaint_gives(editor):
    editor.upload("note.wav", file_of(wide(played(45, 3)), 48_000))
    before = lanes(editor)
    editor.choose("Erase")
    editor.fill(from_=1.003, to=1.4)
    editor.apply()
    editor.click("Clear")
    patched = lanes(editor)

    editor.get("stage.view.show([1, 2], stage.view.freq)")
    zoomed = lanes(editor)
    editor.get("stage.view.show([0, 3], stage.view.freq)")
    assert np.array_equal(patched, lanes(editor))
    assert not np.array_equal(patched, before) and not np.array_equal(patched, zoomed)


def test_hundreds_of_flaws_leave_the_overview_readable(editor):
    editor.upload("note.wav", file_of(played(45, 3), 48_000))
    # Which flaws are found does not matter here, and finding a thousand would take long.
    listed = "Array.from({ length: 1000 }, (_, index) => ({ flaws: [{ start: 0.003 * index }] }))"
    editor.get(f"void Object.defineProperty(flaws, 'waitingRows', {{ value: {listed}, configurable: true }})")
    overview = "document.getElementById('overview-picture')"
    try:
        editor.get("editor.dispatchEvent(new Event('view'))")
        editor.wait(f"{overview}.getContext('2d').getImageData(0, 0, 1, 1).data[0] === 255")
        is_red = (pixels(editor, overview, f"{overview}.height") == [255, 93, 93]).all(axis=2)
    finally:
        editor.get("delete flaws.waitingRows")
    assert 0.05 < is_red.mean() < 0.2 and not is_red[len(is_red) // 2 :].any()
