import base64
import io
import zipfile

import numpy as np
import pytest

from tonebrush.audio.files import decode

from ..servers import eventually
from ..sounds import file_of, mono, tone
from .driver import CHROMIUM, Editor, chromium

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
FIRST_SECOND = (0.01, 0.995), (1, 0.005)


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def visit(browser, stack):
    editors = []
    yield lambda **options: editors.append(Editor(browser, f"{stack.page}/?model=classic", **options)) or editors[-1]
    for editor in editors:
        editor.page.context.close()
        assert not editor.errors
        assert not [url for url in editor.requests if not url.startswith((stack.page, "blob:", "data:"))]


def test_drop_select_edit_undo_takes_export_reload(visit, remote):
    editor, data = visit(), file_of(tone(45, 3, 44_100), 44_100)
    name, original = "<img src=x onerror=alert(1)> ü", decode(data).samples[:, 0]
    files = editor.page.evaluate_handle(
        """([name, text]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([Uint8Array.from(atob(text), (c) => c.charCodeAt(0))], name));
            return transfer;
        }""",
        [f"{name}.wav", base64.b64encode(data).decode()],
    )
    editor.page.dispatch_event("#picture", "drop", {"dataTransfer": files})
    editor.settle()
    assert editor.page.inner_text("#name") == name and editor.page.locator("#tb img").count() == 1
    sound = remote.session(editor.session)
    top = sound.top

    editor.drag(*FIRST_SECOND)
    editor.choose("mallet")
    editor.click("Inpaint")
    sound.refresh()
    edited = mono(sound)
    assert sound.history[1].description == "mallet A2, 0.0–1.0 s" and editor.get("player.playing")
    assert (sound.top != top)[:, 0].any() and (sound.top == top)[:, 1:].all()
    assert np.array_equal(editor.heard, edited[::16]) and not np.array_equal(edited, original)
    levels = sound.spectrogram(detail=4).levels
    assert np.abs(np.array(editor.get("[...editor.shown.levels.slice(200 * 512, 201 * 512)]")) - levels[200]).max() <= 2

    editor.page.keyboard.down("b")
    assert np.array_equal(editor.heard, original[::16])
    editor.page.keyboard.up("b")
    editor.press("Control+z")
    assert np.array_equal(editor.heard, original[::16]) and editor.selection[:, 0].all()
    editor.press("Control+Shift+z")
    assert np.array_equal(editor.heard, edited[::16])

    editor.click("4 takes")
    editor.click("Hear take 3")
    take = mono(remote.session(sound.id).takes[2])
    assert np.array_equal(editor.heard, take[::16])
    editor.click("Keep take 3")
    assert np.array_equal(decode(editor.download("Download WAV")).samples[:, 0], take)

    editor.click("Export SFZ…")
    editor.page.get_by_label("Lowest note").select_option(label="A2")
    editor.page.get_by_label("Highest note").select_option(label="C3")
    assert len(zipfile.ZipFile(io.BytesIO(editor.download("Export"))).namelist()) == 5
    project = editor.download("Save project")

    editor.page.reload()
    editor.settle()
    assert editor.session == sound.id and np.array_equal(editor.heard, take[::16])
    editor.page.locator("#history button").first.click()
    editor.settle()
    assert np.array_equal(editor.heard, original[::16])

    other = visit()
    assert other.session != sound.id and other.page.locator("#history button").count() == 1
    other.upload("song.tonebrush", project)
    assert np.array_equal(other.heard, take[::16]) and other.page.locator("#history button").count() == 3


def test_selecting_and_the_tools(visit, remote):
    editor = visit()
    editor.choose("Column")
    editor.drag((1.5, 0.5), (1.6, 0.6))
    editor.choose("Band")
    editor.choose("Add")
    editor.drag((3, 0.01), (3, 0.05))
    editor.choose("Brush")
    editor.choose("Subtract")
    editor.drag((1.5, 0.51), (1.6, 0.51))
    expected = np.zeros((32, 4), bool)
    expected[:, 1] = expected[:2] = True
    expected[15:18, 1] = False
    assert np.array_equal(editor.selection, expected)
    editor.click("Invert")
    editor.choose("Bottom")
    assert np.array_equal(editor.selection, (~expected).repeat(2, 0).repeat(2, 1))

    editor.choose("Randomize")
    editor.press("Enter")
    for name in ("Erase", "Rectangle", "New", "Top", "Apply on release"):
        editor.choose(name)
    editor.drag((1.1, 0.995), (2, 0.005))
    assert np.abs(editor.heard[1100:1950]).max() < 1e-3
    for recipe in ("Low bands as bass C1", "First second as mallet C3", "All texture as synth lead C5"):
        editor.click(recipe)
    assert [step.description for step in remote.session(editor.session).history[1:]] == [
        "randomize 0.0–4.0 s, 59–8000 Hz, bottom",
        "erase 100%, 1.0–2.0 s",
        "bass C1, 0.0–4.0 s, 0–177 Hz",
        "mallet C3, 0.0–1.0 s",
        "synth_lead C5, 0.0–4.0 s, bottom",
    ]


def test_the_keyboard_alone_edits_and_every_control_has_a_name(visit, remote):
    editor = visit(color_scheme="dark")
    while editor.get("document.activeElement.id") != "picture":
        editor.press("Tab")
    for key in ("ArrowRight", "ArrowRight", "Shift+ArrowUp", "Enter"):
        editor.press(key)
    assert remote.session(editor.session).history[1].description.endswith("1.0–2.0 s, 0–59 Hz")
    unnamed = "(e) => e.checkVisibility() && !(e.ariaLabel || (e.matches('button') ? e : e.labels[0])?.textContent)"
    assert not editor.get(
        f"[...document.querySelectorAll('#tb :is(button, input, select)')].filter({unnamed}).map((e) => e.outerHTML)"
    )
    editor.page.click("summary")
    editor.click("4 takes")
    scrolling = "(e) => e.scrollHeight > e.clientHeight + 1 || e.scrollWidth > e.clientWidth + 1"
    assert not editor.get(
        f"[...document.querySelectorAll('html, #tb, #tb aside, #scroller')].filter({scrolling}).map((e) => e.tagName)"
    )


def test_playback_carries_on_through_an_edit_and_keys_play_from_the_true_root(visit):
    editor = visit()
    editor.upload("flat.wav", file_of(tone(56.7, 8)))
    editor.page.evaluate("""() => {
        const start = AudioBufferSourceNode.prototype.start;
        window.started = [];
        AudioBufferSourceNode.prototype.start = function (when, offset) {
            started.push({ offset, rate: this.playbackRate.value, loop: this.loop });
            start.call(this, when, offset);
        };
        window.keyboard = {};
        navigator.requestMIDIAccess = async () => ({ inputs: new Map([[1, keyboard]]) });
    }""")
    editor.drag((3.1, 0.99), (4, 0.5))
    editor.press("Space")
    editor.page.wait_for_function("tonebrush.player.position > 0.1")
    assert editor.page.is_visible("#playhead")
    editor.press("Enter")
    first, second = editor.get("started")
    assert first["offset"] == 0 and second["offset"] > 0 and second["loop"]

    editor.page.wait_for_function("Math.abs(tonebrush.piano.root - 56.7) < 0.05")
    editor.press("a")
    editor.click("C5")
    editor.click("MIDI")
    editor.get("keyboard.onmidimessage({ data: [0x90, 64, 100] })")
    played = [56.7 + 12 * np.log2(voice["rate"]) for voice in editor.get("started")[2:]]
    assert played == pytest.approx([48, 72, 64], abs=0.06)


def test_touch_on_a_phone_and_scrolling_a_long_sound(visit):
    editor = visit(has_touch=True, viewport={"width": 420, "height": 860})
    editor.upload("long.wav", file_of(tone(50, 20)))
    touch = editor.page.context.new_cdp_session(editor.page)

    def swipe(start, stop):
        places = [dict(zip("xy", editor.point(*place), strict=True)) for place in (start, stop)]
        for kind, points in (("touchStart", places[:1]), ("touchMove", places[1:]), ("touchEnd", [])):
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    editor.choose("Scroll")
    swipe((7.5, 0.5), (1.5, 0.5))
    editor.choose("Rectangle")
    swipe((10.4, 0.9), (12, 0.1))
    assert np.flatnonzero(editor.selection.any(axis=0)).tolist() == [10, 11]


def test_recording(visit, remote):
    editor = visit(permissions=["microphone"])
    editor.click("Record")
    editor.page.wait_for_timeout(1200)
    editor.click("Stop recording")
    eventually(lambda: editor.page.inner_text("#name") == "recording", 60)
    assert remote.session(editor.session).seconds > 0.3


def test_failures_give_a_message_and_a_way_on(visit, remote):
    editor = visit()
    editor.upload("notes.txt", b"These are words.")
    assert "The file is not audio" in editor.page.inner_text("#problem")
    editor.drag(*FIRST_SECOND)

    editor.page.route("**/editor-api/**", lambda route: route.abort())
    editor.click("Inpaint")
    assert "cannot be reached" in editor.page.inner_text("#problem")
    editor.page.unroute("**/editor-api/**")
    editor.click("Try again")
    sound = remote.session(editor.session)
    assert sound.position == 1 and editor.page.is_hidden("#problem")

    sound.erase(time=(2, 3))
    editor.click("Inpaint")
    assert "changed meanwhile" in editor.page.inner_text("#problem") and np.array_equal(editor.heard, mono(sound)[::16])

    heard = editor.heard
    sound.delete()
    editor.click("Inpaint")
    assert "expired" in editor.page.inner_text("#problem")
    editor.click("Continue with it")
    assert np.array_equal(mono(remote.session(editor.session))[::16], heard)
