"""What the page adds to the RPC, from mouse release to the new picture and sound."""

from tests.browser.driver import Editor, chromium
from tests.servers import Stack

from .recording import recording
from .timing import row, spread

_ROUNDS = 20
# The new buffer starts playing as it arrives. The wait ends after the paint that completes the picture.
_WATCH = """() => {
    let released;
    addEventListener("pointerup", (event) => (released = event.timeStamp), true);
    window.waits = [];
    const painted = () => requestAnimationFrame(() => setTimeout(() =>
        tonebrush.stage.spectrogram.done ? waits.push(performance.now() - released) : painted()));
    tonebrush.editor.addEventListener("edited", painted);
}"""


def run(stack: Stack) -> None:
    with chromium() as browser:
        editor, added = Editor(browser, stack.page), []
        editor.upload("note.wav", recording(4))
        editor.choose("trumpet")
        editor.unfold("Blend")
        editor.choose("Apply on release")
        calls = stack.metric("tonebrush_calls_total")
        editor.page.evaluate(_WATCH)
        for count in range(1, _ROUNDS + 1):
            before = stack.metric('tonebrush_call_seconds_sum{rpc="Inpaint"}')
            editor.page.mouse.move(*editor.point(1.03, None))
            editor.page.mouse.down()
            editor.page.mouse.move(*editor.point(2.03, None))
            editor.page.wait_for_timeout(100)
            editor.page.mouse.up()
            editor.page.wait_for_timeout(600)  # Playwright's polling would take time from the page
            editor.page.wait_for_function(f"waits.length === {count}")
            rpc = 1000 * (stack.metric('tonebrush_call_seconds_sum{rpc="Inpaint"}') - before)
            added.append(editor.get("waits.at(-1)") - rpc)
        calls = (stack.metric("tonebrush_calls_total") - calls) / _ROUNDS
        row("A one-second repaint in the page, from release to sound and picture", spread(editor.get("waits")))
    row("What the page adds to the RPC", f"{spread(added)}; {calls:g} RPC for each edit")
