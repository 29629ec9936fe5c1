"""Driving the editor in a browser."""

import base64
import contextlib
import shutil

import numpy as np
from playwright.sync_api import sync_playwright

from tonebrush.pitches import to_hertz

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
FIREFOX = shutil.which("firefox-esr")
_FLAGS = """--disable-gpu --disable-quic --disable-background-networking --disable-component-update --disable-sync
    --use-fake-device-for-media-stream --use-fake-ui-for-media-stream"""

_PARTS = "editor, player, stage, melody, handles, flaws, sampler, cells"
_TRANSFER = """([name, text]) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([Uint8Array.from(atob(text), (c) => c.charCodeAt(0))], name));
    return transfer;
}"""
_AS_BASE64 = """(values) => new Promise((resolve) => {
    const reader = Object.assign(new FileReader(), { onload: () => resolve(reader.result.split(",")[1]) });
    reader.readAsDataURL(new Blob([values]));
})"""
_RESET = """() => {
    const byId = (id) => document.getElementById(id);
    for (const popover of document.querySelectorAll("#tb :popover-open")) popover.hidePopover();
    for (const field of document.querySelectorAll("#tb input:not([type=file], [type=radio])")) {
        Object.assign(field, { value: field.defaultValue, checked: field.defaultChecked });
    }
    for (const details of document.querySelectorAll("#tb details")) details.open = false;
    for (const id of ["shape", "mode"]) byId(id).selectedIndex = 0;
    byId("shape").dispatchEvent(new Event("change"));
    byId("seed").value = 1;
    dispatchEvent(new Event("pointerdown"));
    localStorage.removeItem("tonebrush.recent");
    window.voices = [];
}"""
_REOPEN = """async () => {
    const { editor } = tonebrush;
    const { id } = editor.session;
    editor.session = { ...editor.session, id: "" }; // so that the sound counts as a new one
    await editor.open("session", { session: id });
}"""
_RECORD_VOICES = """() => {
    window.voices = [];
    const { start, stop } = AudioBufferSourceNode.prototype;
    AudioBufferSourceNode.prototype.start = function (when) {
        const { buffer, loop, loopStart, loopEnd } = this;
        const loopPoints = loop ? [loopStart, loopEnd] : null;
        voices.push((this.seen = { when, buffer, rate: this.playbackRate.value, loop: loopPoints, stopped: false }));
        start.call(this, when);
    };
    AudioBufferSourceNode.prototype.stop = function (when) {
        this.seen.stopped = true;
        stop.call(this, when);
    };
}"""


def launch_chromium(playwright):
    return playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS.split())


def launch_firefox(playwright, downloads):
    """The channel drives an ordinary Firefox over WebDriver BiDi, and not Playwright's own build."""
    return playwright.firefox.launch(channel="moz-firefox", executable_path=FIREFOX, downloads_path=downloads)


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield launch_chromium(playwright)


class Editor:
    timeout_ms = 45_000

    def __init__(self, browser, url, beside=None, **options):
        """`beside` is another editor, in whose browser this one is a second tab."""
        options = {"viewport": {"width": 1280, "height": 720}, **options}
        self.page = (beside.page.context if beside else browser.new_context(**options)).new_page()
        self.page.set_default_timeout(self.timeout_ms)
        self.origin, self.errors, self.requests = "/".join(url.split("/")[:3]), [], []
        self.page.on("pageerror", lambda error: self.errors.append(error))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(url)
        self.settle()

    def reset(self):
        """Every setting as on a first visit, but for a fixed seed, and no recent sounds."""
        self.page.evaluate(_RESET)

    def record_voices(self):
        """From now on, `voices` lists each buffer that the page sounds."""
        self.page.evaluate(_RECORD_VOICES)
        self.page.add_init_script(f"({_RECORD_VOICES})()")

    def settle(self):
        self.page.wait_for_function("document.getElementById('tb')?.ariaBusy === 'false'", polling=10)

    def reload(self):
        self.page.reload()
        self.settle()

    def reopen(self):
        """Opens the session as a reload does, with none of its audio or state kept. It takes a fraction of the time."""
        self.page.evaluate(_REOPEN)
        self.settle()

    def get(self, expression):
        return self.page.evaluate(f"() => {{ const {{ {_PARTS} }} = tonebrush; return {expression}; }}")

    def samples(self, expression):
        """The values of a Float32Array."""
        return np.frombuffer(base64.b64decode(self.page.evaluate(_AS_BASE64, self._handle(expression))), np.float32)

    def _handle(self, expression):
        return self.page.evaluate_handle(f"() => {{ const {{ {_PARTS} }} = tonebrush; return {expression}; }}")

    def wait(self, condition):
        self.page.wait_for_function(f"() => {{ const {{ {_PARTS} }} = tonebrush; return {condition}; }}")

    def wait_for_notes(self):
        """Returns their pitches."""
        self.wait("melody.settled && stage.settled")
        return self.get("melody.notes.map(({ pitch }) => pitch)")

    def click(self, name):
        """The page has settled, so Playwright need not watch the button for movement, which takes several frames."""
        self.page.get_by_role("button", name=name, exact=True, disabled=False).click(force=True)
        self.settle()

    def click_twice(self, selector):
        """A double click whose second half lands after the page has done what the first asked for."""
        self.page.hover(selector)
        for count in (1, 2):
            self.page.mouse.down(click_count=count)
            self.page.mouse.up(click_count=count)
            self.settle()

    def apply(self):
        """Presses the main button, whatever it says."""
        self.page.click("#apply:enabled", force=True)
        self.settle()

    def choose(self, name):
        self.page.get_by_label(name, exact=True).check(force=True)
        self.settle()

    def pick(self, **labels):
        """Chooses in the menus that have these ids."""
        for name, label in labels.items():
            self.page.select_option(f"#{name.replace('_', '-')}", label=label)
        self.settle()

    def press(self, key):
        self.page.keyboard.press(key)
        self.settle()

    def fill(self, **values):
        """Types into the controls that have these ids."""
        for name, value in values.items():
            self.page.fill(f"#{name.strip('_').replace('_', '-')}", str(value))
            self.page.keyboard.press("Tab")

    def unfold(self, name):
        self.page.locator("details:not([open]) > summary", has_text=name).click()

    def point(self, seconds, hertz):
        """With no hertz, on the waveform."""
        self.wait("stage.settled")
        box = self.page.locator("#picture").bounding_box()
        x, y = self.get(f"[stage.view.x({seconds}), {'10' if hertz is None else f'stage.view.y({hertz})'}]")
        return box["x"] + x, box["y"] + y

    def drag(self, start, stop):
        """From one (seconds, hertz) to another."""
        self._drag_between(self.point(*start), self.point(*stop))

    def _drag_between(self, start, stop):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*stop, steps=3)
        self.page.mouse.up()
        self.settle()

    def swipe(self, starts, stops):
        """Moves a finger from each point of the page to another."""
        touch = self.page.context.new_cdp_session(self.page)
        for kind, points in (("touchStart", starts), ("touchMove", stops), ("touchEnd", [])):
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y} for x, y in points]})
        self.settle()

    def pixel(self, seconds, hertz):
        """The spectrogram's brightness, from 0 to 765, in the brightest of the three rows around a point."""
        self.wait("stage.settled")
        place = f"stage.view.x({seconds}), stage.view.y({hertz}) - 1"
        rows = np.reshape(self.get(f"[...stage.canvas.getContext('2d').getImageData({place}, 1, 3).data]"), (3, 4))
        return rows[:, :3].sum(axis=1).max()

    def hide_notes(self):
        self.click("Show…")
        self.page.uncheck("#show-notes")
        self.press("Escape")

    def click_note(self, index):
        self.wait_for_notes()
        self.page.mouse.click(*self.point_of_note(index))

    def point_of_note(self, index, seconds=None, semitones=0):
        """By default, its middle."""
        start, stop, pitch, cents = self.get(f"Object.values(melody.notes[{index}])")[:4]
        return self.point(seconds or (start + stop) / 2, to_hertz(pitch + cents / 100 + semitones))

    def drag_note(self, index, semitones):
        self.wait_for_notes()
        self._drag_between(self.point_of_note(index), self.point_of_note(index, semitones=semitones))

    def point_of_handle(self, setting):
        self.wait_for_notes()
        box = self.page.locator("#picture").bounding_box()
        handle = self.get(f"handles.all.find(({{ setting }}) => setting === '{setting}')")
        return box["x"] + handle["x"], box["y"] + handle["y"]

    def drag_handle(self, setting, seconds=0, up=0):
        """`up` is in pixels."""
        x, y = self.point_of_handle(setting)
        right = self.get(f"stage.view.x({seconds}) - stage.view.x(0)")
        self._drag_between((x, y), (x + right, y - up))

    def drop(self, name, data):
        files = self.page.evaluate_handle(_TRANSFER, [name, base64.b64encode(data).decode()])
        self.page.dispatch_event("#tb", "drop", {"dataTransfer": files})
        self.settle()

    def upload(self, name, data, chooser="#file"):
        self.page.set_input_files(chooser, {"name": name, "mimeType": "application/octet-stream", "buffer": data})
        self.settle()

    def download(self, name):
        with self.page.expect_download() as download:
            self.click(name)
        self.downloaded_name = download.value.suggested_filename
        return download.value.path().read_bytes()

    @property
    def session(self):
        return self.get("editor.session.id")

    @property
    def boxes(self):
        """The selection, as rows of from, to, low and high."""
        return np.array(self.get("editor.selection.boxes.map(({ time, freq }) => [...time, ...freq])"))

    @property
    def action(self):
        """What the main button says."""
        return self.page.inner_text("#apply")

    @property
    def history(self):
        return self.page.locator("#history button").all_text_contents()

    @property
    def problem(self):
        return self.page.inner_text("#problem") if self.page.is_visible("#problem") else ""

    @property
    def heard(self):
        """Every sixteenth sample of what Play would play."""
        return self.samples("player.source.render(0, player.source.frames)[0].filter((_, index) => index % 16 === 0)")
