"""Seeing, selecting and hearing."""

import re

import numpy as np
import pytest

from ..sounds import band_db, file_of, played, tone
from .recordings import RATE, downloaded, dropped


def readout_db(editor, seconds, hertz):
    editor.page.mouse.move(*editor.point(seconds, hertz))
    return float(re.search(r"(−?[\d.]+) dBFS", editor.page.inner_text("#readout"))[1].replace("−", "-"))


def test_the_picture_reaches_nyquist_and_zooms_to_20_ms(editor):
    time = np.arange(96_000) / 96_000
    editor.upload("high.wav", file_of(0.3 * np.sin(2 * np.pi * 30_000 * time) + tone(69, 1, 96_000, noise=0), 96_000))
    assert editor.pixel(0.5, 30_000) > 400 > 100 > editor.pixel(0.5, 20_000)
    editor.page.mouse.move(*editor.point(0.5, 440))
    assert "A4" in editor.page.inner_text("#readout")
    for _ in range(12):
        editor.page.mouse.wheel(0, -400)
    editor.page.wait_for_function("tonebrush.stage.view.time[1] - tonebrush.stage.view.time[0] < 0.0201")
    assert editor.get("stage.view.time") == pytest.approx([0.49, 0.51], abs=0.002)
    editor.click("Fit")
    assert editor.get("stage.view.time") == [0, 1]


def test_rectangles_handles_the_brush_and_partials_in_a_short_file(editor):
    editor.upload("short.wav", file_of(played(69, 0.4), RATE))
    editor.drag((0.1, 3000), (0.2, 1000))
    assert editor.boxes[0] == pytest.approx([0.1, 0.2, 1000, 3000], rel=0.02)
    editor.drag((0.2, 3000), (0.3, 5000))
    assert editor.boxes[0] == pytest.approx([0.1, 0.3, 1000, 5000], rel=0.02)
    editor.fill(from_=0.125, high=4321)
    assert editor.boxes[0, [0, 3]].tolist() == [0.125, 4321]

    editor.pick(shape="Brush", mode="Subtract")
    editor.drag((0.1, 2000), (0.35, 2000))
    assert not any(low < 2000 < high for _, _, low, high in editor.boxes) and len(editor.boxes) == 2

    editor.pick(mode="New")
    heights = []
    for size in (20, 60):
        editor.fill(brush_size=size)
        editor.drag((0.1, 2000), (0.2, 2000))
        heights.append(editor.point(0, editor.boxes[0, 2])[1] - editor.point(0, editor.boxes[0, 3])[1])
    assert heights == pytest.approx([20, 60], abs=8)

    editor.click("Clear")
    editor.pick(shape="Harmonics")
    editor.page.mouse.click(*editor.point(0.2, 890))
    assert editor.boxes[:4, 2:].mean(axis=1) == pytest.approx([880, 1760, 2640, 3520], rel=0.003)
    editor.pick(shape="Partial")
    editor.page.mouse.click(*editor.point(0.2, 890))
    before = editor.heard
    editor.choose("Solo")
    assert band_db(editor.heard, 3000, 420, 460) < band_db(before, 3000, 420, 460) - 30
    assert band_db(editor.heard, 3000, 860, 900) == pytest.approx(band_db(before, 3000, 860, 900), abs=1)
    editor.page.uncheck("#solo")
    editor.choose("Erase")
    editor.apply()
    assert band_db(editor.heard, 3000, 860, 900) < band_db(before, 3000, 860, 900) - 15
    assert band_db(editor.heard, 3000, 420, 460) == pytest.approx(band_db(before, 3000, 420, 460), abs=0.1)


def test_the_keyboard_alone_edits_and_every_control_has_a_name(editor, remote):
    dropped(editor, played(57, 2))
    editor.press("Shift+Tab")
    editor.press("Tab")
    assert editor.get("document.activeElement.id") == "picture"
    for key in ("ArrowRight",) * 10 + ("Shift+ArrowRight", "Shift+ArrowUp", "Enter"):
        editor.press(key)
    assert "Hz" in remote.session(editor.session).history[1].description
    unnamed = "(e) => !(e.ariaLabel || (e.matches('button') ? e : e.labels[0])?.textContent || e.hidden)"
    controls = "[...document.querySelectorAll('#tb :is(button, input, select, [tabindex]):not(.message > [hidden])')]"
    assert not editor.get(f"{controls}.filter({unnamed}).map((e) => e.outerHTML)")
    editor.choose("Replace it wholly")
    editor.click("4 takes")
    scrolling = "(e) => e.scrollHeight > e.clientHeight + 1 || e.scrollWidth > e.clientWidth + 1"
    assert not editor.get(f"[...document.querySelectorAll('html, #tb')].filter({scrolling}).map((e) => e.tagName)")


def test_seeking_looping_and_comparing_keep_the_place(editor):
    editor.upload("note.wav", file_of(played(57, 4, 44_100), 44_100))
    editor.page.mouse.click(*editor.point(2, 1000))
    editor.press("Space")
    editor.wait("voices.length >= 3")
    first, whole = round(editor.get("player.cursor") * 44_100), editor.samples("player.source.render(0, 176400)[0]")
    buffers = [editor.samples(f"voices[{index}].buffer.getChannelData(0)") for index in range(3)]
    starts = np.array(editor.get("voices.map(({ when, buffer }) => when * buffer.sampleRate)"))
    assert first == pytest.approx(2 * 44_100, rel=0.01) and editor.get("player.output.context.sampleRate") == 44_100
    assert np.allclose(starts, starts.round(), atol=1e-4, rtol=0)
    for buffer, start in zip(buffers, starts.round().astype(int) - round(starts[0]), strict=False):
        assert np.array_equal(buffer, np.take(whole, first + start + np.arange(len(buffer)), mode="wrap"))
    editor.wait("document.getElementById('meter').ariaValueNow > -15")

    editor.drag((3, None), (3.5, None))
    editor.choose("Replace it wholly")
    for name in ("Play selection", "Repair 500 ms", "Before"):
        editor.click(name)
        assert 2.98 < editor.get("player.position") < 3.52
    assert np.array_equal(editor.heard, whole[::16])
    editor.click("Stop")
    assert editor.get("voices.at(-1).stopped") and editor.get("document.getElementById('meter').ariaValueNow") == "-60"


def test_levels_are_absolute(editor):
    sine = np.sin(2 * np.pi * 3000 * np.arange(RATE // 2) / RATE)
    shown = []
    for level_db in (-6, -40):
        dropped(editor, 10 ** (level_db / 20) * sine)
        editor.hide_notes()
        assert readout_db(editor, 0.25, None) == pytest.approx(level_db, abs=0.1)
        assert readout_db(editor, 0.25, 3000) == pytest.approx(level_db, abs=0.5)
        shown.append(editor.pixel(0.25, 3000))
    editor.click("Show…")
    editor.choose("Fit the levels to this sound")
    assert shown[1] < shown[0] - 150 and editor.pixel(0.25, 3000) > shown[0]


def test_each_channel_is_shown_and_can_be_edited_alone(editor):
    sines = [0.2 * np.sin(2 * np.pi * hertz * np.arange(RATE) / RATE) for hertz in (1000, 3000, 8000)]
    original = dropped(editor, np.stack([sines[0] + sines[2], sines[1] - sines[2]], axis=1))
    editor.hide_notes()
    assert min(editor.pixel(0.5, hertz) for hertz in (1000, 3000, 8000)) > 400  # the last is out of phase
    editor.pick(channel="Right only")
    assert editor.pixel(0.5, 3000) > 400 > 100 > editor.pixel(0.5, 1000)
    editor.choose("Erase")
    editor.fill(from_=0.4, to=0.6)
    editor.click("Erase 200 ms (right)")
    erased = downloaded(editor)
    assert np.array_equal(erased[:, 0], original[:, 0]) and np.abs(erased[20_000:28_000, 1]).max() < 1e-3
    assert editor.pixel(0.5, 3000) < 100 and np.array_equal(
        editor.samples("player.source.render(0, 48000)[1]"), erased[:, 1]
    )


@pytest.mark.parametrize(("subtype", "channels"), [("PCM_U8", 1), ("PCM_32", 2), ("DOUBLE", 1), ("PCM_24", 5)])
def test_the_page_holds_the_samples_of_any_format(editor, remote, subtype, channels):
    samples = np.stack([tone(50 + channel, 0.3, 8001) for channel in range(channels)], axis=1)[:2399]
    editor.upload("odd.wav", file_of(samples, 8001, subtype))
    audio = remote.session(editor.session).audio()
    last = editor.samples(f"editor.current.read(new Float32Array(2399), 0, {channels - 1})")
    assert np.array_equal(last, audio.samples[:, -1].astype(np.float32))
    assert np.allclose(editor.heard, audio.downmixed().samples[::16, 0], atol=1e-6)


def test_a_phone_reaches_the_tools_and_pinches_a_long_sound(phone):
    phone.page.set_viewport_size({"width": 390, "height": 760})
    phone.upload(f"{'a_very_long_name_' * 6}.wav", file_of(tone(50, 20)))
    phone.choose("Sampler")
    assert phone.page.locator("#piano button").first.bounding_box()["width"] >= 32
    phone.choose("Repaint")
    phone.get("document.getElementById('progress').hidden = false")
    for name in ("#picture", "#cancel", "#zoom-in", "#zoom-all", "#play", "#apply", "#instruments"):
        box = phone.page.locator(name).bounding_box()
        assert min(box["x"], box["y"]) >= 0 and box["y"] + box["height"] <= 760 and box["x"] + box["width"] <= 390, name
    phone.get("document.getElementById('progress').hidden = true")
    assert phone.get("document.getElementById('tb').scrollWidth") <= 390

    phone.swipe([phone.point(8, 1000), phone.point(12, 1000)], [phone.point(2, 1000), phone.point(18, 1000)])
    assert phone.get("stage.view.time") == pytest.approx([7.5, 12.5], abs=0.3) and not len(phone.boxes)
    phone.swipe([phone.point(10.4, 3000)], [phone.point(12, 300)])
    assert phone.boxes[0] == pytest.approx([10.4, 12, 300, 3000], rel=0.05)
