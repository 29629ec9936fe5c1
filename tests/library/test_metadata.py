"""Metadata in and out of files."""

import contextlib
import struct

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from tonebrush import InvalidArgument
from tonebrush.audio import files
from tonebrush.audio.clip import Clip, wav_header
from tonebrush.audio.metadata import wav
from tonebrush.audio.metadata.chunks import Chunk, from_bytes, to_bytes
from tonebrush.audio.metadata.reading import is_sound, read_file
from tonebrush.audio.metadata.writing import encode

from ..sounds import ffmpeg_file, file_of, tone

CLIP = Clip(tone(57, 0.2, 44_100)[:8001, None].astype(np.float32), 44_100, "PCM_24")
CUES = [wav.Cue(100, "bow ✓"), wav.Cue(7000)]
CHUNKS = [
    wav.sampler_chunk(wav.Sampler(57, loops=[wav.Loop(2000, 6000)]), 44_100),
    *wav.cue_chunks(CUES),
    *wav.tag_chunks({"title": "Ноты", "artist": "tonebrush"}),
    Chunk(b"bext", b"take 3".ljust(338, b"\0") + struct.pack("<Q", 5000) + bytes(256)),
    Chunk(b"iXML", b"<BWFXML><NOTE>odd</NOTE></BWFXML>"),
    Chunk(b"acid", bytes(24)),
]
FILES = {name: encode(CLIP, CHUNKS, name)[0] for name in ("WAV", "AIFF", "FLAC")}


@pytest.mark.parametrize("name", FILES)
def test_each_format_keeps_what_it_has_a_place_for(name, tmp_path):
    file = read_file(FILES[name])
    assert wav.sampler(file.chunks) == wav.sampler(CHUNKS) and wav.cues(file.chunks) == CUES and not file.notices
    assert wav.tags(file.chunks) == wav.tags(CHUNKS) and np.abs(file.clip.samples - CLIP.samples).max() < 1e-6
    assert name == "AIFF" or set(CHUNKS) <= set(file.chunks)
    (tmp_path / "note").write_bytes(FILES[name])
    with soundfile.SoundFile(tmp_path / "note") as another_reader:
        assert (another_reader.artist, another_reader.frames) == ("tonebrush", 8001)
        assert name == "FLAC" or "6000" in another_reader.extra_info or "5999" in another_reader.extra_info


@pytest.mark.parametrize("name", ["AIFF", "FLAC"])
def test_what_wav_has_no_place_for_returns_to_its_own_format(name):
    own = Chunk(b"APPL", b"demo and its data", name)
    stored = to_bytes(read_file(encode(CLIP, [own], name)[0]).chunks)
    assert own in from_bytes(stored) and is_sound(stored) and own.data not in encode(CLIP, from_bytes(stored), "WAV")[0]


def test_positions_move_and_what_is_cut_off_goes():
    moved = wav.moved(CHUNKS, lambda sample: sample - 1000, 7001, lambda loop: loop)
    assert wav.sampler(moved).loops == [wav.Loop(1000, 5000)] and wav.cues(moved) == [wav.Cue(6000)]
    assert struct.unpack_from("<Q", wav.find(moved, b"bext").data, 338) == (6000,)
    assert wav.sampler(wav.moved(CHUNKS, lambda sample: sample, 5000, lambda loop: loop)) == wav.Sampler(57, 0, [])


@pytest.mark.parametrize(
    ("chunk", "notice"),
    [
        (b"smpl" + struct.pack("<I9I", 36, *[0] * 7, 2**31, 0), "smpl (broken)"),
        (b"cue " + struct.pack("<II", 2**31, 1), "cue (broken)"),
        (b"LIST" + struct.pack("<I4s4sI", 12, b"INFO", b"INAM", 999), "LIST (broken)"),
        (b"iXML" + struct.pack("<I", 2**23) + bytes(2**23), "iXML (too large)"),
    ],
    ids=range(4),
)
@pytest.mark.parametrize("place", [12, 36, None])
def test_a_bad_chunk_is_dropped_with_a_notice(chunk, notice, place):
    plain = file_of(tone(57, 0.1))
    file = read_file(plain[:place] + chunk + (plain[place:] if place else b""))
    assert notice in file.notices[0] and not file.chunks
    np.testing.assert_array_equal(file.clip.samples, files.decode(plain).samples)


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=250)
@given(data=st.data())
def test_no_damage_to_metadata_does_worse_than_drop_it(name, data):
    valid = FILES[name]
    places = st.integers(42, 1200) if name == "FLAC" else st.integers(len(valid) - 1000, len(valid) - 1)
    changes = data.draw(st.dictionaries(places, st.sampled_from([0, 1, 127, 128, 255]), min_size=1, max_size=6))
    damaged = bytearray(valid)
    for place, byte in changes.items():
        damaged[place] = byte
    with contextlib.suppress(*[InvalidArgument] * (name == "FLAC")):  # its blocks' sizes lead to its audio
        file = read_file(bytes(damaged))
        assert len(file.clip.samples) == 8001 and is_sound(to_bytes(file.chunks))
        moved = wav.moved(file.chunks, lambda sample: 2 * sample - 50, 9000, lambda loop: loop)
        for other in FILES:
            assert len(read_file(encode(file.clip, moved, other)[0]).clip.samples) == 8001


@pytest.mark.parametrize("name", ["WAV", "AIFF"])
def test_a_file_that_was_cut_short_says_so(name):
    whole = file_of(tone(57, 2), container=name)
    assert read_file(whole[:16_500]).notices == ["The file is cut short: its audio ends at 0.51 s."]


LATE = tone(57, 0.7, 48_000)[:33_333] * (np.arange(33_333) > 5000)


@pytest.mark.parametrize(
    "data",
    [
        *(ffmpeg_file(LATE, 48_000, *kind) for kind in (("mp4", "aac"), ("webm", "libopus"), ("mp3", "libmp3lame"))),
        *(encode(Clip(LATE[:, None], 48_000), CHUNKS, name)[0] for name in ("MP3", "Ogg", "Opus")),
    ],
    ids=range(6),
)
def test_a_lossy_file_has_its_own_length_and_timing(data):
    samples = files.decode(data).samples[:, 0]
    assert len(samples) == len(LATE) and abs(np.argmax(np.abs(samples) > 0.1) - np.argmax(np.abs(LATE) > 0.1)) < 8


@pytest.mark.parametrize("name", ["MP3", "Ogg", "Opus"])
def test_lossy_formats_take_any_rate_and_keep_the_title(name):
    data, notices = encode(Clip(np.tile(tone(57, 0.5, 35_467)[:, None], 3), 35_467), CHUNKS, name)
    assert wav.tags((file := read_file(data)).chunks)["title"] == "Ноты" and round(file.clip.seconds, 2) == 0.5
    *about_audio, about_metadata = notices
    assert len(about_audio) == {"MP3": 2, "Ogg": 0, "Opus": 1}[name]
    assert all(words in about_metadata for words in ("the root note", "bext", "iXML", "acid"))
    assert ("the loop" in about_metadata) == (name == "MP3")


def test_abletons_protected_aiff_is_not_answered_with_aiff():
    layout = b"COMM" + struct.pack(">IhIh10s4s", 22, 1, 10, 16, bytes(10), b"able")
    with pytest.raises(InvalidArgument, match="Ableton.*as WAV$"):
        read_file(b"FORM" + struct.pack(">I", 100) + b"AIFC" + layout + b"SSND" + struct.pack(">I", 28) + bytes(28))


def test_aiff_keeps_the_tags_that_it_has_no_text_chunk_for():
    tags = {"title": "Take", "album": "Études", "date": "2020"}
    file, _ = encode(CLIP, wav.tag_chunks(tags), "AIFF")
    assert tags.items() <= files.text_tags(file).items()


@pytest.mark.parametrize("size", [0, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_streamed_wav_opens_whatever_its_first_samples_spell(size):
    file = wav_header(8000, 1, "PCM_16", 0)[:40] + struct.pack("<I", size) + b"AA" * 4000
    opened = read_file(file)
    assert opened.clip.seconds == 0.5 and not opened.notices


@pytest.mark.parametrize("depth", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32"])
def test_full_scale_keeps_its_sign_at_every_depth(depth):
    stored = Clip(np.array([[1], [-1]], np.float32), 8000, depth).raw()
    assert Clip.from_raw(stored, 8000, 1, depth).samples[:, 0] == pytest.approx([1, -1], abs=0.01)
