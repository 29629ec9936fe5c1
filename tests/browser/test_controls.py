"""Seeing, selecting and hearing."""

import numpy as np
import pytest

from ..sounds import band_db, file_of, played, tone

RATE = 48_000
SPY = """() => {
    const { start, stop } = AudioBufferSourceNode.prototype;
    window.voices = [];
    AudioBufferSourceNode.prototype.start = function (when, offset, ...rest) {
        voices.push((this.seen = { offset, rate: this.playbackRate.value, loop: this.loop, stopped: false }));
        start.call(this, when, offset, ...rest);
    };
    AudioBufferSourceNode.prototype.stop = function (when) {
        this.seen.stopped = true;
        stop.call(this, when);
    };
    window.keyboard = {};
    navigator.requestMIDIAccess = async () => ({ inputs: new Map([[1, keyboard]]) });
}"""


def brightness_at(editor, seconds, hertz):
    editor.page.wait_for_timeout(100)
    editor.page.wait_for_function("tonebrush.stage.spectrogram.done")
    pixel = f"stage.canvas.getContext('2d').getImageData(stage.view.x({seconds}), stage.view.y({hertz}) - 1, 1, 3)"
    return sum(editor.get(f"[...{pixel}.data]")) / 3 - 255


def test_the_picture_reaches_nyquist_and_zooms_to_20_ms(visit):
    editor, time = visit(), np.arange(96_000) / 96_000
    editor.upload("high.wav", file_of(0.3 * np.sin(2 * np.pi * 30_000 * time) + tone(69, 1, 96_000, noise=0), 96_000))
    assert brightness_at(editor, 0.5, 30_000) > 400 > 100 > brightness_at(editor, 0.5, 20_000)
    editor.page.mouse.move(*editor.point(0.5, 440))
    assert "A4" in editor.page.inner_text("#readout")
    for _ in range(12):
        editor.page.mouse.wheel(0, -400)
    editor.page.wait_for_function("tonebrush.stage.view.time[1] - tonebrush.stage.view.time[0] < 0.0201")
    assert editor.get("stage.view.time") == pytest.approx([0.49, 0.51], abs=0.002)
    editor.click("Fit")
    assert editor.get("stage.view.time") == [0, 1]


def test_rectangles_handles_the_brush_and_partials_in_a_short_file(visit):
    editor = visit()
    editor.upload("short.wav", file_of(played(69, 0.4), RATE))
    editor.drag((0.1, 3000), (0.2, 1000))
    assert editor.boxes[0] == pytest.approx([0.1, 0.2, 1000, 3000], rel=0.02)
    editor.drag((0.2, 3000), (0.3, 5000))
    assert editor.boxes[0] == pytest.approx([0.1, 0.3, 1000, 5000], rel=0.02)
    editor.fill(from_=0.125, high=4321)
    assert editor.boxes[0, [0, 3]].tolist() == [0.125, 4321]

    for name in ("Brush", "Subtract"):
        editor.choose(name)
    editor.drag((0.1, 2000), (0.35, 2000))
    assert not any(low < 2000 < high for _, _, low, high in editor.boxes) and len(editor.boxes) == 2

    editor.click("Clear")
    for name in ("Harmonics", "New"):
        editor.choose(name)
    editor.page.mouse.click(*editor.point(0.2, 890))
    assert editor.boxes[:4, 2:].mean(axis=1) == pytest.approx([880, 1760, 2640, 3520], rel=0.003)
    editor.choose("Partial")
    editor.page.mouse.click(*editor.point(0.2, 890))
    before = editor.heard
    editor.choose("Solo")
    assert band_db(editor.heard, 3000, 420, 460) < band_db(before, 3000, 420, 460) - 30
    assert band_db(editor.heard, 3000, 860, 900) == pytest.approx(band_db(before, 3000, 860, 900), abs=1)
    editor.page.uncheck("#solo")
    editor.choose("Erase")
    editor.click("Erase")
    assert band_db(editor.heard, 3000, 860, 900) < band_db(before, 3000, 860, 900) - 15
    assert band_db(editor.heard, 3000, 420, 460) == pytest.approx(band_db(before, 3000, 420, 460), abs=0.1)


def test_the_keyboard_alone_edits_and_every_control_has_a_name(visit, remote):
    editor = visit(color_scheme="dark")
    while editor.get("document.activeElement.id") != "picture":
        editor.press("Tab")
    for key in ("ArrowRight",) * 10 + ("Shift+ArrowRight", "Shift+ArrowUp", "Enter"):
        editor.press(key)
    assert "Hz" in remote.session(editor.session).history[1].description
    unnamed = "(e) => !(e.ariaLabel || (e.matches('button') ? e : e.labels[0])?.textContent || e.hidden)"
    controls = "[...document.querySelectorAll('#tb :is(button, input, select):not(#way-on)')]"
    assert not editor.get(f"{controls}.filter({unnamed}).map((e) => e.outerHTML)")
    editor.click("4 takes")
    scrolling = "(e) => e.scrollHeight > e.clientHeight + 1 || e.scrollWidth > e.clientWidth + 1"
    assert not editor.get(f"[...document.querySelectorAll('html, #tb')].filter({scrolling}).map((e) => e.tagName)")


def test_seeking_looping_and_comparing_keep_the_place(visit):
    editor = visit()
    editor.upload("note.wav", file_of(played(57, 8), RATE))
    editor.page.evaluate(SPY)
    editor.page.mouse.click(*editor.point(2, 1000))
    editor.press("Space")
    assert editor.get("voices[0].offset") == pytest.approx(2, abs=0.02) and editor.page.is_visible("#playhead")
    editor.drag((3, None), (3.5, None))
    editor.click("Play selection")
    editor.click("Repair")
    editor.click("Before")
    voices = editor.get("voices")
    assert len(voices) >= 4 and all(voice["loop"] and 2.98 < voice["offset"] < 3.52 for voice in voices[1:])
    assert [voice["stopped"] for voice in voices[-2:]] == [True, False]


def test_keys_and_midi_hold_a_note_from_its_true_root(visit):
    editor = visit()
    editor.upload("flat.wav", file_of(played(56.7, 3), RATE))
    editor.page.evaluate(SPY)
    editor.click("MIDI")
    editor.page.wait_for_function("Math.abs(tonebrush.piano.root - 56.7) < 0.05")
    editor.press("a")
    editor.click("C5")
    for message in ([0xB0, 64, 127], [0x90, 64, 100], [0x80, 64, 0]):
        editor.get(f"keyboard.onmidimessage({{ data: {message} }})")
    voices = editor.get("voices")
    assert [56.7 + 12 * np.log2(voice["rate"]) for voice in voices] == pytest.approx([48, 72, 64], abs=0.06)
    assert all(voice["loop"] for voice in voices) and [voice["stopped"] for voice in voices] == [True, True, False]
    editor.get("keyboard.onmidimessage({ data: [0xB0, 64, 0] })")
    assert editor.get("voices[2].stopped")


def test_a_phone_reaches_the_tools_and_pinches_a_long_sound(visit):
    editor = visit(has_touch=True, is_mobile=True, viewport={"width": 390, "height": 760})
    editor.upload(f"{'a_very_long_name_' * 6}.wav", file_of(tone(50, 20)))
    button, key = (editor.page.locator(name).first.bounding_box() for name in ("#apply", "#piano button"))
    assert button["y"] + button["height"] <= 760 and button["x"] + button["width"] <= 390 and key["width"] >= 32
    assert editor.get("document.documentElement.scrollWidth") <= 390
    touch = editor.page.context.new_cdp_session(editor.page)

    def swipe(starts, stops):
        starts, stops = (
            [dict(zip("xy", editor.point(*place), strict=True)) for place in places] for places in (starts, stops)
        )
        for kind, points in (("touchStart", starts), ("touchMove", stops), ("touchEnd", [])):
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    swipe([(8, 1000), (12, 1000)], [(2, 1000), (18, 1000)])
    assert editor.get("stage.view.time") == pytest.approx([7.5, 12.5], abs=0.3) and not len(editor.boxes)
    swipe([(10.4, 3000)], [(12, 300)])
    assert editor.boxes[0] == pytest.approx([10.4, 12, 300, 3000], rel=0.05)
