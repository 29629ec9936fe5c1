"""Three to eight channels in and out of files, against FFmpeg's command as another reader and writer."""

import json
import struct
import subprocess

import numpy as np
import pytest
import soundfile

from tonebrush.audio.channels import ChannelLayout, downmix
from tonebrush.audio.clip import Clip
from tonebrush.audio.encoding.delivery import Delivery
from tonebrush.audio.metadata.chunks import to_bytes
from tonebrush.audio.metadata.layout import layout_chunks, stored_layout
from tonebrush.audio.metadata.reading import is_sound, read_file
from tonebrush.audio.metadata.writing import FORMATS, encode

from ..encoded import needs_ffmpeg

RATE = 48_000
HERTZ = {"FL": 300, "FR": 400, "FC": 500, "LFE": 60, "BL": 700, "BR": 800, "BC": 900, "SL": 1000, "SR": 1100}
#: By FFmpeg's names for them, in WAV's order.
LAYOUTS = {
    "2.1": "FL FR LFE",
    "3.0": "FL FR FC",
    "4.0": "FL FR FC BC",
    "quad": "FL FR BL BR",
    "5.0": "FL FR FC BL BR",
    "5.1": "FL FR FC LFE BL BR",
    "5.1(side)": "FL FR FC LFE SL SR",
    "6.1": "FL FR FC LFE BC SL SR",
    "7.1": "FL FR FC LFE BL BR SL SR",
}
VORBIS_LAYOUTS = ["3.0", "quad", "5.0", "5.1", "6.1", "7.1"]
B_FORMAT_GUID = bytes.fromhex("010000002107d3118644c8c1ca000000")


def tones(name):
    hertz = [HERTZ[speaker] for speaker in LAYOUTS[name].split()]
    return 0.3 * np.sin(2 * np.pi * np.arange(RATE // 5)[:, None] * hertz / RATE).astype(np.float32)


def hertz_of(samples):
    """Each channel's tone, to the nearest 20 Hz, or 0 if it is silent."""
    peaks = np.abs(np.fft.rfft(samples, RATE, axis=0)).argmax(axis=0)
    return [20 * round(peak / 20) if level > 0.02 else 0 for peak, level in zip(peaks, samples.std(0), strict=True)]


def saved(name, path):
    speakers = LAYOUTS[name].split()
    chunks = layout_chunks(ChannelLayout.of(speakers), len(speakers))
    data, notices = encode(Clip(tones(name), RATE), chunks, FORMATS[path.suffix])
    path.write_bytes(data)
    return notices


def ffmpeg(*words, given=None):
    return subprocess.run(["ffmpeg", "-v", "error", *words], input=given, check=True, stdout=subprocess.PIPE).stdout


def written_by_ffmpeg(name, path, *options):
    source = f"-f f32le -ar {RATE} -channel_layout {name} -i -".split()
    ffmpeg(*source, *options, path, given=tones(name).tobytes())
    return path.read_bytes()


def read_by_ffmpeg(path):
    """The name of the file's layout, and each channel's tone."""
    command = ["ffprobe", "-v", "error", "-of", "json", "-show_entries", "stream=channels,channel_layout", path]
    (stream,) = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)["streams"]
    samples = np.frombuffer(ffmpeg("-i", path, "-f", "f32le", "-"), "<f4").reshape(-1, stream["channels"])
    return stream["channel_layout"], hertz_of(samples)


@needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "suffix", "codec"),
    [
        *(
            (name, suffix, codec)
            for name in VORBIS_LAYOUTS
            for suffix, codec in (("ogg", "libvorbis"), ("opus", "libopus"))
        ),
        *((name, "flac", "flac") for name in ("2.1", "5.1", "5.1(side)", "7.1")),
        *((name, "wav", "pcm_s16le") for name in ("2.1", "4.0", "5.1(side)")),
        *(
            ("6.1", suffix, codec)
            for suffix, codec in (("aiff", "pcm_s16be"), ("caf", "pcm_s16le"), ("w64", "pcm_s16le"))
        ),
        ("4.0", "aiff", "pcm_s16be"),
        ("5.1", "caf", "alac"),
        ("5.1", "m4a", "aac"),
        ("7.1", "webm", "libopus"),
    ],
)
def test_what_ffmpeg_writes_opens_with_each_tone_at_its_speaker(name, suffix, codec, tmp_path):
    # With no mapping family named, FFmpeg 5.1 writes 5.0 and 6.1 Opus in an order that it misreads itself.
    family = ["-mapping_family", "1"] if codec == "libopus" else []
    file = read_file(written_by_ffmpeg(name, tmp_path / f"in.{suffix}", "-c:a", codec, *family))
    assert hertz_of(file.clip.samples) == hertz_of(tones(name))
    assert stored_layout(file.chunks) == ChannelLayout.of(LAYOUTS[name].split()) and is_sound(to_bytes(file.chunks))


@needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "suffix"),
    [
        *((name, suffix) for name in VORBIS_LAYOUTS for suffix in ("ogg", "opus")),
        *((name, "m4a") for name in ("3.0", "5.0", "5.1", "7.1")),
        *((name, suffix) for name in ("2.1", "4.0", "5.0", "5.1", "6.1", "7.1") for suffix in ("wav", "flac", "aiff")),
    ],
)
def test_ffmpeg_finds_each_saved_tone_at_its_speaker(name, suffix, tmp_path):
    assert not saved(name, path := tmp_path / f"out.{suffix}")
    assert read_by_ffmpeg(path) == (name, hertz_of(tones(name)))


@needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("2.1", ("5.1", [300, 400, 0, 60, 0, 0])),
        ("4.0", ("6.1", [300, 400, 500, 0, 900, 0, 0])),
        ("5.1(side)", ("5.1", [300, 400, 500, 60, 1000, 1100])),
    ],
)
def test_a_layout_that_vorbis_lacks_goes_into_one_that_has_its_speakers(name, found, tmp_path):
    notices = saved(name, tmp_path / "out.ogg")
    assert read_by_ffmpeg(tmp_path / "out.ogg") == found
    assert ["added ones are silent" in notice for notice in notices] == [True] * (0 in found[1])


@needs_ffmpeg
def test_opus_that_names_no_speakers_keeps_its_order(tmp_path):
    file = read_file(written_by_ffmpeg("5.0", tmp_path / "in.opus", "-mapping_family", "255"))
    assert hertz_of(file.clip.samples) == hertz_of(tones("5.0")) and stored_layout(file.chunks) == ChannelLayout()


def test_an_aiff_in_film_order_is_put_in_wavs_order():
    film_order = [0, 2, 1, 4, 5, 3]
    plain = Clip(tones("5.1")[:, film_order], RATE).encode("AIFF")
    body = plain[8:] + b"CHAN" + struct.pack(">4I", 12, 123 << 16 | 6, 0, 0)  # Core Audio's MPEG_5_1_C
    file = read_file(b"FORM" + struct.pack(">I", len(body)) + body)
    assert hertz_of(file.clip.samples) == hertz_of(tones("5.1"))


@needs_ffmpeg
@pytest.mark.parametrize("name", ["2.1", "4.0", "5.1", "7.1"])
def test_the_mp3_downmix_has_ffmpegs_gains(name, tmp_path):
    saved(name, tmp_path / "out.mp3")
    saved(name, tmp_path / "whole.wav")
    expected = np.frombuffer(ffmpeg("-i", tmp_path / "whole.wav", "-ac", "2", "-f", "s16le", "-"), "<i2") / 2**15
    mixes = (soundfile.read(tmp_path / "out.mp3")[0], expected.reshape(-1, 2))
    ours, theirs = (np.abs(np.fft.rfft(mix, axis=0))[[hertz // 5 for hertz in HERTZ.values()]] for mix in mixes)
    np.testing.assert_allclose(ours / theirs.max(), theirs / theirs.max(), atol=0.03)


@pytest.mark.parametrize("format", ["M4A", "Opus"])
@pytest.mark.parametrize("name", VORBIS_LAYOUTS)
def test_each_tone_keeps_its_channel_at_a_set_bit_rate(name, format):
    speakers = LAYOUTS[name].split()
    chunks = layout_chunks(ChannelLayout.of(speakers), len(speakers))
    file = read_file(encode(Clip(tones(name), RATE), chunks, format, Delivery(bit_rate=384))[0])
    assert hertz_of(file.clip.samples) == hertz_of(tones(name))


def test_a_clip_with_no_layout_is_mixed_down_with_its_centre_in_the_middle():
    centre_alone = np.zeros((10, 6))
    centre_alone[:, 2] = 1
    left, right = Clip(centre_alone, RATE).downmixed().samples[0]
    assert left == right == pytest.approx(0.5**0.5 / (1 + 2**0.5))


def test_b_format_is_mixed_down_by_direction():
    from_the_left = np.array([[0.5**0.5, 0, 1, 0]])
    left, right = downmix(from_the_left, ChannelLayout(ambisonic=True))[0]
    assert left > 0.8 and right == pytest.approx(0)


@pytest.mark.parametrize("name", ["WAV", "FLAC", "AIFF"])
@pytest.mark.parametrize("layout", [ChannelLayout(ambisonic=True), ChannelLayout()], ids=["B-format", "tracks"])
def test_channels_that_feed_no_speakers_stay_so(name, layout):
    clip = Clip(tones("quad"), RATE)
    file = read_file(encode(clip, layout_chunks(layout, 4), name)[0])
    assert stored_layout(file.chunks) == layout and hertz_of(file.clip.samples) == hertz_of(clip.samples)
    header = encode(file.clip, file.chunks, "WAV")[0][:68]
    assert header[40:44] == bytes(4) and (header[44:60] == B_FORMAT_GUID) is layout.ambisonic


def test_b_format_in_ogg_keeps_its_order_and_gets_a_notice():
    clip = Clip(tones("5.0"), RATE)
    data, (notice,) = encode(clip, layout_chunks(ChannelLayout(ambisonic=True), 5), "Ogg")
    assert "cannot state this channel layout" in notice
    assert hertz_of(read_file(data).clip.samples) == hertz_of(clip.samples)


@needs_ffmpeg
@pytest.mark.parametrize("suffix", ["wav", "flac", "aiff", "opus"])
def test_a_layout_survives_an_edit_and_a_project(client, suffix, tmp_path):
    sound = client.open(written_by_ffmpeg("5.1", tmp_path / "in.ogg"))
    sound.trim((0.01, 0.19))
    client.open_project(b"".join(sound.project())).save(tmp_path / f"out.{suffix}")
    assert read_by_ffmpeg(tmp_path / f"out.{suffix}") == ("5.1", hertz_of(tones("5.1")))
