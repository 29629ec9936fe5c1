"""What the page adds to the RPC, from mouse release to the new picture and sound, and how smoothly it scrolls."""

import tempfile
from pathlib import Path

import numpy as np
import soundfile

from tests.browser.driver import Editor, chromium
from tests.servers import Stack
from tests.sounds import played, wide

from .recording import recording
from .timing import row, spread

_ROUNDS = 20
_RATE = 48_000
_LONG_SECONDS = 600
# The new sound starts playing as it arrives. The wait ends after the paint that completes the picture.
_WATCH = """() => {
    let released;
    addEventListener("pointerup", (event) => (released = event.timeStamp), true);
    window.waits = [];
    const painted = () => requestAnimationFrame(() => setTimeout(() =>
        tonebrush.stage.settled ? waits.push(performance.now() - released) : painted()));
    tonebrush.editor.addEventListener("edited", () => queueMicrotask(painted));
}"""
_FRAME_TIMES = """async (zooms) => {
    const { view } = tonebrush.stage;
    const times = [];
    for (let frame = 0; frame < 120; frame++) {
        const started = performance.now();
        if (zooms) view.zoom(500, 200, frame < 60 ? 1 / 1.05 : 1.05, 1);
        else view.pan(-12, 0);
        await new Promise(requestAnimationFrame);
        times.push(performance.now() - started);
    }
    return times;
}"""


def _write_long_recording(path: Path) -> None:
    """A scale in stereo, over and over."""
    scale = wide(np.concatenate([played(pitch, 1.5, vibrato=20, decay=0.5) for pitch in (57, 59, 60, 62)]))
    soundfile.write(path, np.tile(scale, (_LONG_SECONDS // 6, 1)), _RATE, "PCM_16")


def _measure_edits(editor: Editor, stack: Stack, name: str, start: float) -> None:
    editor.wait_for_notes()
    editor.choose("Repaint")
    editor.choose("trumpet")
    editor.get("waits.length = 0")
    added = []
    for count in range(1, _ROUNDS + 1):
        editor.click("Clear")
        before = stack.metric('tonebrush_call_seconds_sum{rpc="Inpaint"}')
        editor.page.mouse.move(*editor.point(start, None))
        editor.page.mouse.down()
        editor.page.mouse.move(*editor.point(start + 1, None))
        editor.page.wait_for_timeout(100)
        editor.page.mouse.up()
        editor.page.wait_for_timeout(700)  # Playwright's polling would take time from the page
        editor.page.wait_for_function(f"waits.length === {count}")
        rpc = 1000 * (stack.metric('tonebrush_call_seconds_sum{rpc="Inpaint"}') - before)
        added.append(editor.get("waits.at(-1)") - rpc)
    row(f"A one-second repaint in the page, in {name}, from release to sound and picture", spread(editor.get("waits")))
    row(f"What the page adds to the RPC, in {name}", spread(added))


def run(stack: Stack) -> None:
    with chromium() as browser, tempfile.TemporaryDirectory() as folder:
        editor = Editor(browser, stack.page)
        editor.page.evaluate(_WATCH)
        editor.upload("note.wav", recording(4))
        editor.unfold("Advanced")
        editor.choose("Apply on release")
        _measure_edits(editor, stack, "a note", 1.03)

        _write_long_recording(path := Path(folder) / "long.wav")
        editor.page.set_input_files("#file", path)
        editor.settle()
        editor.get("stage.view.scrollTo(290)")
        _measure_edits(editor, stack, "ten minutes of stereo", 300.2)
        for motion, zooms in (("scrolling", False), ("zooming", True)):
            row(f"A frame while {motion} ten minutes of stereo", spread(editor.page.evaluate(_FRAME_TIMES, zooms)))
