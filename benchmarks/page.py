"""What the page adds to the RPC, from mouse release to the new picture and sound."""

from tests.browser.driver import Editor, chromium
from tests.servers import Stack

from .timing import row, spread

# The new buffer starts playing in the same task that draws the picture; the wait ends after the next paint.
_WATCH = """() => {
    let released;
    addEventListener("pointerup", (event) => (released = event.timeStamp), true);
    window.waits = [];
    tonebrush.editor.addEventListener("edited", () =>
        requestAnimationFrame(() => setTimeout(() => waits.push(performance.now() - released))));
}"""


def run(stack: Stack) -> None:
    with chromium() as browser:
        editor, added = Editor(browser, stack.page), []
        editor.choose("Apply on release")
        editor.page.evaluate(_WATCH)
        for count in range(1, 31):
            before = stack.metric('tonebrush_call_seconds_sum{rpc="Inpaint"}')
            editor.page.mouse.move(*editor.point(1.1, 0.99))
            editor.page.mouse.down()
            editor.page.mouse.move(*editor.point(2, 0.01))
            editor.page.wait_for_timeout(100)
            editor.page.mouse.up()
            editor.page.wait_for_timeout(500)  # Playwright's polling would take time from the page
            editor.page.wait_for_function(f"waits.length === {count}")
            rpc = 1000 * (stack.metric('tonebrush_call_seconds_sum{rpc="Inpaint"}') - before)
            added.append(editor.get("waits.at(-1)") - rpc)
    row("What the page adds to the RPC", spread(added))
