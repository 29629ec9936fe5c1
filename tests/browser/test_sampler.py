"""The keys, the loop and the export."""

import io
import re
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect

from tonebrush.audio.clip import Clip
from tonebrush.audio.files import decode
from tonebrush.audio.metadata import wav
from tonebrush.audio.metadata.reading import read_file
from tonebrush.audio.metadata.writing import encode

from ..sounds import cents_of, file_of, played
from .driver import Editor
from .recordings import RATE, dropped, tune


def exported(editor):
    """The ZIP's samples, from the lowest up, and its SFZ file."""
    editor.page.locator("#apply", has_text="Export an instrument of").wait_for()  # the keys are counted later
    archive = zipfile.ZipFile(io.BytesIO(editor.download(editor.action)))
    names = sorted(archive.namelist())
    samples = [decode(archive.read(name)).samples[:, 0] for name in names if name.endswith(".wav")]
    return samples, archive.read(next(name for name in names if name.endswith(".sfz"))).decode()


def regions(sfz):
    """Each sample's numeric opcodes."""
    lines = [line for line in sfz.splitlines() if line.startswith("<region>")]
    return [{name: int(value) for name, value in re.findall(r"(\w+)=(\d+)\b", line)} for line in lines]


def exported_loop(editor):
    """That of the lowest key, in seconds."""
    first = regions(exported(editor)[1])[0]
    return first["loop_start"] / RATE, first["loop_end"] / RATE


def shown(editor, *ids):
    return [editor.page.input_value(f"#{id}") for id in ids]


def opened_in_sampler(editor, samples):
    dropped(editor, samples)
    editor.choose("Sampler")
    editor.wait("sampler.loop")


def sounded(editor, play):
    """The samples of the note that `play` starts."""
    count = editor.get("voices.length")
    play()
    editor.wait(f"voices.length > {count}")
    return editor.samples("voices.at(-1).buffer.getChannelData(0)")


def test_the_keys_play_the_export_with_the_loop_that_was_dragged(editor):
    dropped(editor, played(56.7, 1.6, start=0.1))
    editor.choose("Sampler")
    editor.pick(lowest="A3", highest="C4")
    editor.fill(step=3)
    editor.wait("sampler.loop")
    start, stop = editor.get("sampler.loop")
    editor.drag((stop, None), (1.5, None))
    editor.drag((start, None), (0.9, None))
    assert editor.get("sampler.loop") == pytest.approx([0.9, 1.5], abs=0.005)

    samples, sfz = exported(editor)
    loop = [int(re.findall(rf"loop_{end}=(\d+)", sfz)[-1]) for end in ("start", "end")]
    assert np.divide(loop, RATE) == pytest.approx([0.8, 1.4], abs=0.015)  # the silence before the note is cut
    key = sounded(editor, lambda: editor.click("C4"))
    assert np.abs(key - samples[1]).max() < 1e-6 and abs(np.median(cents_of(key, 60))) < 3
    assert np.multiply(editor.get("voices.at(-1).loop"), RATE) == pytest.approx([loop[0], loop[1] + 1])
    assert np.allclose(
        sounded(editor, lambda: editor.press("u")), samples[0], atol=1e-6
    )  # A♯3 has no sample of its own
    assert editor.get("voices.at(-1).rate") == pytest.approx(2 ** (1 / 12))

    editor.page.get_by_role("button", name="C4", exact=True).focus()
    editor.press("ArrowRight")
    assert abs(np.median(cents_of(sounded(editor, lambda: editor.press("Enter")), 61))) < 3


@pytest.mark.parametrize(
    ("decay", "loops", "reason"), [(6, [], "dies away"), (0, [wav.Loop(RATE // 2, RATE // 2 + 900)], "own loop")]
)
def test_the_page_says_why_it_shows_no_loop(editor, decay, loops, reason):
    chunk = wav.sampler_chunk(wav.Sampler(57, 0, loops), RATE)
    editor.drop("note.wav", encode(Clip(played(57, 1.5, decay=decay)[:, None], RATE), [chunk], "WAV")[0])
    editor.choose("Sampler")
    expect(editor.page.locator("#loop-note")).to_contain_text(reason, timeout=45_000)


def test_a_phrase_is_split_into_keys_and_midi_holds_them(editor):
    dropped(editor, tune(60, 62, 64))
    editor.choose("Sampler")
    editor.wait("!sampler.settings.isProvisional")
    assert editor.page.is_checked("#split") and editor.action == "Export an instrument of 5 keys"
    samples, _ = exported(editor)
    cents = [np.median(cents_of(sample, 60 + key)[3:25]) for key, sample in enumerate(samples)]
    assert cents == pytest.approx([0] * 5, abs=5) and max(map(len, samples)) < 0.5 * RATE

    editor.get("void (navigator.requestMIDIAccess = () => Promise.reject(new DOMException('', 'SecurityError')))")
    editor.click("MIDI")
    assert "No MIDI keyboard was found" in editor.problem
    editor.get("void (navigator.requestMIDIAccess = async () => ({ inputs: new Map([[1, (window.device = {})]]) }))")
    editor.click("MIDI")

    def send(*message):
        editor.get(f"device.onmidimessage({{ data: {list(message)} }})")

    send(0xB0, 64, 127)
    assert np.allclose(sounded(editor, lambda: send(0x90, 63, 100)), samples[3], atol=1e-6)
    send(0x80, 63, 0)
    assert not editor.get("voices.at(-1).stopped")
    send(0xB0, 64, 0)
    assert editor.get("voices.at(-1).stopped")


def test_the_settings_and_the_loop_stay_with_the_sound(editor):
    opened_in_sampler(editor, played(57, 2.4))
    editor.pick(lowest="A3", highest="C4")
    editor.fill(step=3, velocities=2)
    start, stop = editor.get("sampler.loop")
    editor.drag((stop, None), (2.0, None))
    editor.drag((start, None), (0.8, None))

    def check(tab, loop):
        tab.choose("Sampler")
        samples = regions(exported(tab)[1])
        assert [sample["pitch_keycenter"] for sample in samples] == [57, 57, 60, 60]
        assert [samples[0]["loop_start"] / RATE, samples[0]["loop_end"] / RATE] == pytest.approx(loop, abs=0.01)
        (saved,) = wav.loops(read_file(tab.download("Download WAV")).chunks)
        assert [saved.start / RATE, saved.stop / RATE] == pytest.approx(loop, abs=0.01)
        assert shown(tab, "lowest", "highest", "step", "velocities") == ["57", "60", "3", "2"]

    editor.reopen()
    check(editor, [0.8, 2.0])
    editor.choose("More")
    editor.unfold("Length")
    editor.fill(from_=0.3, to=2.4)
    editor.click("Trim to selection")
    check(editor, [0.5, 1.7])

    second_tab = Editor(None, editor.page.url, beside=editor)
    check(second_tab, [0.5, 1.7])
    second_tab.page.close()

    first_session = editor.session
    editor.upload("saved.tonebrush", editor.download("Save project"))
    assert editor.session != first_session
    check(editor, [0.5, 1.7])
    editor.click("Reset the loop")
    assert not wav.loops(read_file(editor.download("Download WAV")).chunks)
    assert exported_loop(editor) != pytest.approx([0.5, 1.7], abs=0.01)

    editor.click("Recent…")
    editor.page.locator("#recent [aria-current=false]").click()
    editor.settle()
    assert editor.session == first_session
    check(editor, [0.5, 1.7])


def test_the_loop_is_back_after_a_trim_and_an_undo(editor):
    opened_in_sampler(editor, played(57, 1.2))
    editor.pick(lowest="A3", highest="A3")
    found = editor.get("sampler.loop")
    editor.choose("More")
    editor.unfold("Length")
    editor.fill(from_=0.1, to=0.3)
    editor.click("Trim to selection")
    editor.click("Undo")
    editor.choose("Sampler")
    editor.wait("sampler.loop")
    assert "Drag the yellow lines" in editor.page.text_content("#loop-note")
    assert exported_loop(editor) == pytest.approx(found, abs=0.005)


def test_values_that_cannot_be_used_do_not_stay_on_screen(editor):
    opened_in_sampler(editor, played(57, 1.2))
    editor.pick(lowest="A3", highest="A4")
    editor.fill(step=50, velocities=0, loop_start=0.7, loop_stop=0.9)
    editor.fill(loop_stop=0.5)
    fields = ("step", "velocities", "loop-start", "loop-stop")
    assert shown(editor, *fields) == ["12", "1", "0.3", "0.5"]
    assert "from 0.3 to 0.5 s" in editor.page.inner_text("#hint")
    editor.settle()

    editor.reload()
    editor.choose("Sampler")
    assert shown(editor, *fields) == ["12", "1", "0.3", "0.5"]
    samples = regions(exported(editor)[1])
    assert [sample["pitch_keycenter"] for sample in samples] == [57, 69]
    assert [samples[0]["loop_start"] / RATE, samples[0]["loop_end"] / RATE] == pytest.approx([0.3, 0.5], abs=0.005)
    editor.pick(lowest="C5")
    assert shown(editor, "lowest", "highest") == ["72", "72"]


def test_a_double_click_exports_once_and_keys_without_a_loop_are_named(editor):
    dropped(editor, np.r_[tune(60, 62), played(63, 0.7, decay=7)])
    editor.choose("Sampler")
    editor.wait("!sampler.settings.isProvisional")
    with editor.page.expect_download() as download:
        editor.page.dblclick("#apply")
    editor.settle()
    assert sum(url.endswith("/export") for url in editor.requests) == 1
    sfz = zipfile.ZipFile(download.value.path()).read("take.sfz").decode()
    assert ["loop_end" in sample for sample in regions(sfz)] == [True, True, True, False]
    assert "no sustain loop on D#4" in editor.page.inner_text("#notice")


def test_a_long_scale_offers_the_notes_that_were_never_in_view(editor):
    rate = 8000
    first, last = (played(pitch, 0.5, rate) for pitch in (60, 64))
    editor.drop("scale.wav", file_of(np.r_[first, np.zeros(91 * rate), last], rate))
    editor.choose("Sampler")
    samples, sfz = exported(editor)  # pressed before the notes are known
    assert [sample["pitch_keycenter"] for sample in regions(sfz)] == [60, 61, 62, 63, 64]
    assert abs(np.median(cents_of(samples[-1], 64, rate)[5:40])) < 5
    assert editor.action == "Export an instrument of 5 keys"


def test_a_note_that_starts_late_is_exported_with_its_loop(editor):
    rate = 16_000
    editor.drop("late.wav", file_of(played(57, 13.5, rate, start=12), rate))
    editor.choose("Sampler")
    editor.wait("sampler.loop")
    editor.pick(lowest="C4", highest="C4")
    editor.fill(loop_start=12.5, loop_stop=13)
    (sample,), sfz = exported(editor)
    assert abs(np.median(cents_of(sample, 60, rate)[5:40])) < 5
    assert [regions(sfz)[0][end] / rate for end in ("loop_start", "loop_end")] == pytest.approx([0.5, 1], abs=0.01)


def test_on_a_narrow_phone_the_sampler_fits_and_a_finger_can_take_a_loop_line(phone):
    opened_in_sampler(phone, played(57, 2))
    nav_buttons = phone.page.locator("nav button")
    assert nav_buttons.evaluate_all("(all) => all.every((one) => one.scrollWidth <= one.clientWidth)")
    phone.pick(lowest="A3", highest="A3")
    phone.fill(loop_start=0.5, loop_stop=1.5)
    phone.page.locator("#picture").scroll_into_view_if_needed()
    x, y = phone.point(1.5, 1000)
    phone.page.mouse.move(x + 21, y)
    phone.page.mouse.down()
    phone.page.mouse.move(phone.point(1.2, 1000)[0] + 21, y, steps=3)
    phone.page.mouse.up()
    phone.settle()
    assert exported_loop(phone) == pytest.approx([0.5, 1.2], abs=0.02)

    for dialog, opener in (("header", None), ("#download-panel", "Download as…"), ("#recent-panel", "Recent…")):
        if opener:
            phone.click(opener)
        controls = phone.page.locator(f":is({dialog}, #export-settings) :is(button, select, [type=number]):visible")
        for box in controls.evaluate_all("(all) => all.map((one) => one.getBoundingClientRect().toJSON())"):
            assert box["left"] >= 0 and box["right"] <= 320 and min(box["width"], box["height"]) >= 44
        phone.press("Escape")
