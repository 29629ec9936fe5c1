"""Recordings of minutes."""

import numpy as np
import pytest

from ..servers import eventually
from ..sounds import file_of, played, tone
from .recordings import dropped

RATE = 8000


def test_a_long_recording_is_followed_edited_in_place_and_a_repaint_is_cancelled(editor, stack, remote):
    scale = np.concatenate([tone(pitch, 0.5, RATE, decay=2) for pitch in (57, 59, 60, 62)])
    editor.upload("long.wav", file_of(np.tile(scale, 150), RATE, "PCM_24"))  # whose frames straddle the chunks
    assert np.allclose(editor.samples(f"player.source.render({298 * RATE}, {2 * RATE})[0]"), scale, atol=1e-6)
    assert editor.get("stage.view.time") == [0, 30]
    box = editor.page.locator("#overview").bounding_box()
    editor.page.mouse.click(box["x"] + box["width"] / 2, box["y"] + 10)
    assert editor.get("stage.view.time") == pytest.approx([135, 165], abs=1)
    editor.wait_for_notes()
    starts = np.array(editor.get("melody.notes.map(({ start }) => start)"))
    assert (
        np.diff(starts[(starts > 136) & (starts < 164)]) == pytest.approx([0.5] * 55, abs=0.03) and starts.max() < 181
    )

    editor.choose("Erase")
    editor.fill(from_=150, to=150.1)
    editor.get("void (window.before = editor.current)")
    with editor.page.expect_response("**/change/erase") as answer:
        editor.apply()
    assert int(answer.value.headers["content-length"]) < 50_000
    assert editor.get("editor.current.blocks.filter((block, index) => block !== before.blocks[index]).length") == 1

    editor.get("[stage.view.show([20, 21], stage.view.freq), player.seek(20.9)]")
    editor.wait("stage.view.time[0] > 20.5")
    editor.click("Stop")

    editor.click("Clear")
    editor.choose("Repaint")
    cancelled = 'tonebrush_calls_total{rpc="CallWithProgress",status="CANCELLED"}'
    count = stack.metric(cancelled)
    editor.page.click("#apply")
    editor.wait("document.querySelector('#progress:not([hidden]) [value]')")
    editor.page.click("#cancel")
    editor.settle()
    eventually(lambda: stack.metric(cancelled) > count)
    assert "Cancelled" in editor.page.inner_text("#hint") and len(remote.session(editor.session).history) == 2


def test_opening_finding_and_exporting_can_be_cancelled(editor):
    dropped(editor, played(57, 0.5))
    session, held = editor.session, []
    editor.page.route(
        lambda url: url.split("?")[0].endswith(("/open", "/flaws", "/export")), lambda route: held.append(route)
    )
    other = {"name": "other.wav", "mimeType": "audio/wav", "buffer": file_of(tone(50, 0.5))}
    for tool, words in (("Repair", "Opening"), ("Repair", "Finding flaws"), ("Sampler", "Exporting")):
        editor.choose(tool)
        if words == "Opening":
            editor.page.set_input_files("#file", other)
        else:
            editor.page.click("#apply")
        editor.wait("!document.getElementById('progress').hidden")
        assert editor.page.inner_text("#progress").startswith(words)
        editor.press("Escape")
        assert "Cancelled" in editor.page.inner_text("#hint") and editor.session == session and not editor.problem
