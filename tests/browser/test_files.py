"""Names, recent sounds, recording and downloads."""

import io
import re
import zipfile

import av
import numpy as np
import pytest
from playwright.sync_api import expect

from tonebrush.audio.clip import Clip
from tonebrush.audio.files import decode
from tonebrush.audio.metadata import wav
from tonebrush.audio.metadata.reading import read_file
from tonebrush.audio.metadata.writing import wav_with_chunks

from ..sounds import between, decibels, played, tone
from .recordings import RATE, downloaded, dropped, pitch_of_note, tune


def mp3_of(samples, bit_rate):
    file = io.BytesIO()
    with av.open(file, "w", format="mp3") as output:
        stream = output.add_stream("libmp3lame", RATE, layout="mono", bit_rate=bit_rate)
        frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), "flt", "mono")
        frame.sample_rate, frame.pts = RATE, 0
        output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return file.getvalue()


def codec_and_bit_rate(file):
    """The bit rate is that of the packets, in kbit/s, whatever the header says."""
    with av.open(io.BytesIO(file)) as container:
        packets = [packet for packet in container.demux(audio=0) if packet.size]
        seconds = float(sum(packet.duration * packet.time_base for packet in packets))
        return container.streams.audio[0].codec.canonical_name, sum(packet.size for packet in packets) / 125 / seconds


def downloaded_as(editor, format, loudness="", **menus):
    editor.click("Download as…")
    editor.pick(download_format=format, **{f"download_{name}": label for name, label in menus.items()})
    editor.page.fill("#download-loudness", str(loudness))
    return editor.download(f"Download as {format}")


def recent_names(editor):
    return editor.page.locator("#recent b").all_text_contents()


def test_a_joined_mp3_opens_whole_and_is_downloaded_at_its_own_bit_rate(editor):
    editor.drop("joined.mp3", mp3_of(tune(60, 62), 112_000) + mp3_of(tune(64, 65, 67), 112_000))
    assert editor.wait_for_notes() == [60, 62, 64, 65, 67]
    before = downloaded(editor)
    editor.choose("Repaint")
    editor.choose("trumpet")
    editor.apply()
    repainted = downloaded(editor)

    editor.reopen()
    file = downloaded_as(editor, "MP3")
    assert editor.downloaded_name == "joined (edited).mp3"
    assert codec_and_bit_rate(file) == ("mp3", pytest.approx(112, abs=1))
    samples = decode(file).samples[:, 0]
    assert len(samples) == len(before) == pytest.approx(2 * RATE, abs=0.1 * RATE)
    assert decibels(samples - repainted) < decibels(samples - before) - 10
    assert pitch_of_note(samples, 4, 67) == pytest.approx(67, abs=0.15)


def test_a_download_has_the_format_rate_bits_and_loudness_that_were_asked_for(editor):
    # By ITU-R BS.1770, a full-scale sine at 997 Hz in one channel has a loudness of -3.01 LUFS.
    dropped(editor, 0.1 * np.sin(2 * np.pi * 997 * np.arange(RATE) / RATE) * np.hanning(RATE).clip(0, 0.001) * 1000)
    editor.click("Download as…")
    expect(editor.page.locator("#download-level")).to_have_text(
        re.compile(r"Loudness −23\.[01] LUFS, true peak −20\.0 dBTP"), timeout=45_000
    )
    editor.press("Escape")

    file = downloaded_as(editor, "FLAC", loudness=-16, rate="44.1 kHz", bits="16")
    clip = decode(file)
    assert file.startswith(b"fLaC") and (clip.rate, clip.depth) == (44_100, "PCM_16")
    assert decibels(between(clip.samples, clip.rate, 0.1, 0.9)) == pytest.approx(-16, abs=0.2)

    file = downloaded_as(editor, "M4A", loudness=-2, bit_rate="64 kbit/s")
    codec, bit_rate = codec_and_bit_rate(file)
    assert codec == "aac" and bit_rate < 80 and "dBTP" in editor.page.inner_text("#notice")
    clip = decode(editor.download("Download WAV"))
    assert (clip.rate, clip.depth, np.abs(clip.samples).max()) == (RATE, "PCM_24", pytest.approx(0.1, abs=0.001))


def test_a_new_name_reaches_the_project_and_the_instrument_and_esc_cancels_one(editor, remote):
    dropped(editor, played(57, 0.5))
    editor.page.click("#about")
    editor.page.fill("#own-name", "Soft reed")
    editor.press("Enter")
    editor.page.fill("#own-name", "a slip")
    editor.press("Escape")
    editor.click("Recent…")
    editor.click("Rename Soft reed")
    editor.page.keyboard.type("another slip")
    editor.press("Escape")
    assert recent_names(editor) == ["Soft reed"] and editor.page.is_visible("#recent")

    editor.reopen()
    assert remote.open_project(editor.download("Save project")).name == "Soft reed"
    editor.choose("Sampler")
    editor.pick(lowest="A3", highest="A3")
    editor.wait("!sampler.settings.isProvisional")
    files = zipfile.ZipFile(io.BytesIO(editor.download(editor.action))).namelist()
    assert sorted(files) == ["Soft_reed.dspreset", "Soft_reed.sfz", "samples/Soft_reed_057_A3.wav"]


def test_a_name_that_only_the_browser_kept_goes_to_the_session(editor, remote):
    dropped(editor, played(57, 0.2))
    first_session = editor.session
    dropped(editor, played(57, 0.2))
    assert recent_names(editor) == ["take 2", "take"]
    editor.page.evaluate("""() => {
        const [newest, { sessionName, ...older }] = JSON.parse(localStorage["tonebrush.recent"]);
        localStorage["tonebrush.recent"] = JSON.stringify([newest, { ...older, name: "renamed long ago" }]);
    }""")
    editor.click("Recent…")
    editor.page.locator("#recent [aria-current=false]").click()
    editor.settle()
    assert remote.session(first_session).name == editor.page.inner_text("#name") == "renamed long ago"


def test_a_double_click_forgets_one_sound_and_undo_brings_it_back(editor):
    sounds = {
        name: dropped(editor, played(pitch, 0.2), f"{name}.wav") for name, pitch in (("a", 57), ("b", 59), ("c", 60))
    }
    editor.click("Recent…")
    editor.page.get_by_role("button", name="Forget b").dblclick()
    assert recent_names(editor) == ["c", "a"]
    editor.click("Undo forgetting b")

    editor.reload()
    editor.click("Recent…")
    assert recent_names(editor) == ["c", "b", "a"]
    editor.page.locator("#recent [aria-current=false]").first.click()
    editor.settle()
    assert np.array_equal(downloaded(editor), sounds["b"])


@pytest.mark.parametrize("depth", ["PCM_U8", "PCM_24", "FLOAT"])
def test_going_on_after_a_session_has_expired_keeps_the_depth_and_the_metadata(editor, remote, depth):
    chunks = [
        wav.sampler_chunk(wav.Sampler(50, 0, [wav.Loop(8000, 12_000)]), 16_000),
        *wav.cue_chunks([wav.Cue(4000, "verse")]),
        *wav.tag_chunks({"title": "Étude"}),
    ]
    samples = tone(50, 1.1)[:-1, None].astype(np.float32)  # of an odd number of bytes, at 8 and 24 bits
    editor.drop("étude.wav", wav_with_chunks(Clip(samples, 16_000, depth).encode(), chunks))
    editor.choose("Sampler")
    editor.fill(step=4)
    editor.choose("Erase")
    editor.fill(from_=0.1, to=0.2)
    editor.apply()
    before = read_file(editor.download("Download WAV"))

    remote.session(editor.session).delete()
    editor.click("Undo")
    editor.click("Continue with it")
    after = read_file(editor.download("Download WAV"))
    assert after.clip.depth == depth and np.array_equal(after.clip.samples, before.clip.samples)
    assert after.chunks == before.chunks and wav.tags(after.chunks) == {"title": "Étude"}
    sound = remote.session(editor.session)
    assert (sound.name, sound.sampler.step) == ("étude", 4)


def test_recording_from_the_start_screen_shows_the_time_and_the_level(visit):
    editor = visit(permissions=["microphone"])
    editor.click("Record")
    assert editor.page.is_visible("#welcome") and editor.page.is_visible("#record-level")
    editor.wait("document.getElementById('record-level').value > -30")  # the browser's stand-in microphone beeps
    editor.wait("parseFloat(document.getElementById('record-time').textContent) >= 1")
    editor.click("Stop recording")
    editor.wait("editor.session")
    editor.settle()
    clip = decode(editor.download("Download WAV"))
    assert clip.seconds > 0.5 and np.abs(clip.samples).max() > 0.03 and not editor.page.is_visible("#recording")
