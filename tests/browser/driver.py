"""Driving the editor in Chromium."""

import contextlib
import shutil

import numpy as np
from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
_FLAGS = """--disable-gpu --disable-quic --disable-background-networking --disable-component-update --disable-sync
    --use-fake-device-for-media-stream --use-fake-ui-for-media-stream"""


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS.split())


class Editor:
    def __init__(self, browser, url, **options):
        self.page = browser.new_context(**{"viewport": {"width": 1280, "height": 720}, **options}).new_page()
        self.page.set_default_timeout(90_000)
        self.errors, self.requests = [], []
        self.page.on("pageerror", lambda error: self.errors.append(error))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(url)
        self.settle()

    def settle(self):
        self.page.wait_for_selector("#tb[aria-busy=false]")

    def get(self, expression):
        return self.page.evaluate(
            f"() => {{ const {{ editor, player, piano, screen }} = tonebrush; return {expression}; }}"
        )

    def click(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()
        self.settle()

    def choose(self, name):
        self.page.get_by_label(name, exact=True).check()
        self.settle()

    def press(self, key):
        self.page.keyboard.press(key)
        self.settle()

    def point(self, seconds, height):
        box = self.page.locator("#picture").bounding_box()
        x, full = self.get(f"[screen.x({seconds}), screen.height]")
        return box["x"] + x, box["y"] + full * (1 - height)

    def drag(self, start, stop):
        """From one (seconds, height from 0 to 1) to another."""
        self.page.mouse.move(*self.point(*start))
        self.page.mouse.down()
        self.page.mouse.move(*self.point(*stop), steps=3)
        self.page.mouse.up()
        self.settle()

    def upload(self, name, data):
        self.page.set_input_files("#file", {"name": name, "mimeType": "application/octet-stream", "buffer": data})
        self.settle()

    def download(self, name):
        with self.page.expect_download() as download:
            self.click(name)
        return download.value.path().read_bytes()

    @property
    def session(self):
        return self.get("editor.session.id")

    @property
    def selection(self):
        return np.array(self.get("editor.selection.rows"))

    @property
    def heard(self):
        """Every sixteenth sample of what Play would play."""
        return np.array(
            self.get("[...player.buffer.getChannelData(0).filter((_, index) => index % 16 === 0)]"), np.float32
        )
