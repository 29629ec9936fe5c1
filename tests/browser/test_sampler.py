"""The keys, the loop and the export."""

import io
import re
import zipfile

import numpy as np
import pytest

from tonebrush.audio.clip import Clip
from tonebrush.audio.files import decode
from tonebrush.audio.metadata import wav
from tonebrush.audio.metadata.writing import encode

from ..sounds import cents_of, played
from .recordings import RATE, dropped, tune


def exported(editor):
    """The ZIP's samples, from the lowest up, and its SFZ file."""
    archive = zipfile.ZipFile(io.BytesIO(editor.download(editor.action)))
    names = sorted(archive.namelist())
    samples = [decode(archive.read(name)).samples[:, 0] for name in names if name.endswith(".wav")]
    return samples, archive.read(next(name for name in names if name.endswith(".sfz"))).decode()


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
    editor.wait("!document.getElementById('loop-note').textContent.startsWith('Looking')")
    assert reason in editor.page.text_content("#loop-note")


def test_a_phrase_is_split_into_keys_and_midi_holds_them(editor):
    dropped(editor, tune(60, 62, 64))
    editor.choose("Sampler")
    editor.wait_for_notes()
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
