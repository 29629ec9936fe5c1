"""What someone meets who has never seen the page."""

import re

TOOLS = ("Repair", "Repaint", "Tune", "Note list", "Erase", "Sampler", "More")
_CUT_OFF = """[...document.querySelectorAll("#hint, #apply, #tb .note, #instruments label")]
    .filter((e) => e.scrollWidth > e.clientWidth + 1 || e.scrollHeight > e.clientHeight + 1)
    .map((e) => e.textContent)"""
_FRAMES_ASKED_FOR = """async () => {
    const { nextFrame } = await import("./editor/frames.js");
    const frames = async (count) => count && new Promise(nextFrame).then(() => frames(count - 1));
    await frames(4);
    let requests = 0;
    window.requestAnimationFrame = (callback) => (requests++, nextFrame(callback));
    await frames(3);
    return requests;
}"""


def open_example(editor, title):
    if editor.get("editor.session"):
        editor.click("Examples…")
    editor.page.locator("button:visible", has_text=title).click()
    editor.settle()
    editor.wait_for_notes()


def test_five_examples_each_show_one_job(visit):
    editor = visit(color_scheme="dark")
    assert editor.page.get_by_text("Drop a recording here").is_visible() and not editor.page.is_visible("#picture")
    assert editor.page.evaluate(_FRAMES_ASKED_FOR) == 0  # an idle page lets the browser rest
    editor.press("?")
    assert "Put them in tune" in editor.page.inner_text("#keys-panel:visible")
    editor.press("Escape")

    open_example(editor, "Clean a recording")
    editor.press("Enter")
    assert "4 clicks, 1 dropout and 1 clipped passage" in editor.page.inner_text("#hint")
    open_example(editor, "Remove noise")
    editor.press("Enter")
    assert editor.action == "Remove hum at 50 Hz" and "Noise floor at" in editor.page.inner_text("#findings")
    open_example(editor, "Repaint a melody")
    assert editor.action == "Repaint 11 notes as violin"
    open_example(editor, "Edit a chord")
    assert sorted(editor.wait_for_notes()[:3]) == [60, 64, 67] and editor.action.endswith("notes in tune")
    open_example(editor, "Make an instrument")
    assert editor.action == "Export an instrument of 25 keys" and editor.page.is_visible("#piano")

    for tool in TOOLS:
        editor.choose(tool)
        assert editor.page.locator("[data-tool]:visible").count() == 1 and not editor.get(_CUT_OFF)
        assert not re.search("top-p|seed|studio", editor.page.inner_text("#tb"), re.IGNORECASE)
    placeholders = editor.get("[...document.querySelectorAll('#tb [placeholder]')].map((e) => e.placeholder)")
    assert placeholders == ["As it is", "Search the instruments…"]


def test_instruments_are_marked_searched_heard_and_kept_in_view(editor):
    open_example(editor, "Repaint a melody")
    editor.get("player.stop()")
    kinds = [editor.page.get_by_label(name, exact=True).get_attribute("aria-description") for name in ("tuba", "piano")]
    assert kinds == ["brass, held", "keyboard, struck"]

    editor.get("document.getElementById('instruments').scrollTop = 0")
    chip, frame = (editor.page.locator(name).bounding_box() for name in ("#instruments :checked", "#instruments"))
    assert frame["y"] <= chip["y"] and chip["y"] + chip["height"] <= frame["y"] + frame["height"]

    session = editor.session
    editor.click("Hear the violin")
    assert abs(editor.samples("voices.at(-1).buffer.getChannelData(0)")).max() > 0.02
    assert editor.get("voices.at(-1).buffer.duration") > 1 and editor.session == session

    editor.page.fill("#search", "theremin")
    assert "No instrument matches “theremin”" in editor.page.inner_text("#no-match:visible")
    editor.page.fill("#search", "strings")
    assert {"cello", "violin"} <= set(editor.page.locator("#instruments label:visible").all_inner_texts())
    editor.page.fill("#search", "bass struck")
    assert editor.page.locator("#instruments label:visible").all_inner_texts() == ["electric bass", "upright bass"]
