"""Saving keeps what a file had, and gives the rate, depth, bit rate and loudness that were asked for."""

import io
import os
import struct
import subprocess

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from tonebrush import Clip, InvalidArgument
from tonebrush.audio.channels import ChannelLayout
from tonebrush.audio.clip import wav_header
from tonebrush.audio.decoding.frame_headers import MPEG_1_KILOBITS
from tonebrush.audio.loudness import Loudness, measure
from tonebrush.audio.metadata import comments, id3, translation, wav
from tonebrush.audio.metadata.chunks import Chunk, foreign_pieces, from_bytes, to_bytes
from tonebrush.audio.metadata.codec import Codec, stored_codec
from tonebrush.audio.metadata.layout import layout_chunks
from tonebrush.audio.metadata.reading import is_sound, read_file
from tonebrush.audio.metadata.retiming import retimed
from tonebrush.audio.metadata.tags import Chapter
from tonebrush.audio.metadata.writing import FORMATS, encode
from tonebrush.client.output import Delivery, write_blocks, write_file

from ..encoded import compressed, ebur128, id3_tag, needs_ffmpeg, png, probe
from ..sounds import file_of, tone

RATE = 44_100
STEREO = np.c_[tone(57, 1.2, RATE, noise=0.05), tone(64, 1.2, RATE, noise=0.05)].astype(np.float32)
CLIP = Clip(STEREO, RATE, "FLOAT")
SUFFIXES = ["mp3", "m4a", "ogg", "opus", "flac", "aiff", "wav"]
COVER = png(8)
TEXTS = {
    "title": "Étude 尺八", "artist": "Björk", "albumartist": "Various", "composer": "Traditional",
    "discnumber": "1/2", "tracknumber": "3/12", "comment": "Take two", "catalog": "TB-1",
}  # fmt: skip
CHAPTERS = [Chapter(0, "Opening"), Chapter(400, "Thème"), Chapter(900, "Coda")]
BARE_MP3 = compressed(STEREO, RATE, "mp3", "libmp3lame", 320_000, muxer_options={"id3v2_version": "0"})


def saved(file, name, **delivery):
    data, notices = encode(file.clip, file.chunks, name, Delivery(**delivery))
    return read_file(data), notices


@pytest.fixture(scope="module")
def tagged(tmp_path_factory):
    """Files that FFmpeg has given the texts, the cover and the chapters, as far as it can, by their suffixes."""
    folder = tmp_path_factory.mktemp("tagged")
    names = {"albumartist": "album_artist", "discnumber": "disc", "tracknumber": "track"}
    lines = [";FFMETADATA1", *(f"{names.get(name, name)}={text}" for name, text in TEXTS.items())]
    for (start, title), stop in zip(CHAPTERS, (400, 900, 1200), strict=True):
        lines += ["[CHAPTER]", "TIMEBASE=1/1000", f"START={start}", f"END={stop}", f"title={title}"]
    (folder / "tags.txt").write_text("\n".join(lines), "utf-8")
    (folder / "cover.png").write_bytes(COVER)
    (folder / "in.wav").write_bytes(file_of(STEREO, RATE))
    cover = "-map 2 -c:v copy -disposition:v attached_pic"
    outputs = {
        "mp3": f"{cover} -id3v2_version 3",
        "m4a": cover,
        "mka": "-c:a flac -attach cover.png -metadata:s:t mimetype=image/png",
    }
    command = "ffmpeg -v error -i in.wav -i tags.txt -i cover.png"
    command += "".join(f" -map 0 -map_metadata 1 {options} out.{suffix}" for suffix, options in outputs.items())
    subprocess.run(command.split(), cwd=folder, check=True)
    return {suffix: read_file((folder / f"out.{suffix}").read_bytes()) for suffix in outputs}


@needs_ffmpeg
@pytest.mark.parametrize("source", ["mp3", "m4a", "mka"])
def test_tags_covers_and_chapters_are_read(source, tagged):
    found = translation.collect(tagged[source].chunks)
    # FFmpeg writes no tag of its own naming to M4A.
    assert found.texts == {name: text for name, text in TEXTS.items() if (source, name) != ("m4a", "catalog")}
    assert [picture.data for picture in found.pictures] == [COVER] and found.chapters == CHAPTERS
    assert is_sound(to_bytes(tagged[source].chunks))


@needs_ffmpeg
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_ffprobe_finds_the_tags_the_cover_and_the_chapters_in_every_format(suffix, tagged, tmp_path):
    path = tmp_path / f"out.{suffix}"
    notices = write_blocks(path, [tagged["mp3"].clip], tagged["mp3"].chunks)
    found = probe(path)
    (audio,) = (stream for stream in found["streams"] if stream["codec_type"] == "audio")
    texts = {*audio.get("tags", {}).values(), *found["format"].get("tags", {}).values()}
    # Where a WAV file has INFO, FFmpeg passes over the texts of its ID3 chunk.
    assert texts >= {text for name, text in TEXTS.items() if suffix != "wav" or name in wav.TAGS.values()}
    assert any(stream["disposition"]["attached_pic"] for stream in found["streams"])
    assert [(round(1000 * float(each["start_time"])), each["tags"]["title"]) for each in found["chapters"]] == CHAPTERS
    assert not [notice for notice in notices if "metadata" in notice]


@needs_ffmpeg
def test_nothing_is_lost_through_all_the_formats_in_turn(tagged):
    file = tagged["mp3"]
    for suffix in [*SUFFIXES, "flac", "mp3"]:
        file, _ = saved(file, FORMATS[f".{suffix}"])
        found = translation.collect(file.chunks)
        assert (found.texts, found.chapters, [each.data for each in found.pictures]) == (TEXTS, CHAPTERS, [COVER])


@needs_ffmpeg
@pytest.mark.parametrize("source", ["mp3", "m4a"])
def test_chapters_follow_a_trim(source, tagged):
    def move(sample):
        return sample - RATE // 2

    chunks = retimed(tagged[source].chunks, move, old_frames=len(STEREO), frames=RATE // 2, rate=RATE, fitted=None)
    assert translation.collect(chunks).chapters == [Chapter(0, "Thème"), Chapter(400, "Coda")]


@pytest.mark.parametrize("name", ["MP3", "M4A", "Opus"])
def test_cues_become_chapters_where_there_are_none(name):
    data, _ = encode(CLIP, wav.cue_chunks([wav.Cue(RATE // 2, "Verse"), wav.Cue(RATE, "End")]), name)
    lead_in = [Chapter(0)] if name == "M4A" else []
    chapters = translation.collect(read_file(data).chunks).chapters
    assert chapters == [*lead_in, Chapter(500, "Verse"), Chapter(1000, "End")]


def test_an_mp3_keeps_frames_that_other_formats_name_as_left_out():
    rating = id3.Frame(b"POPM", b"me\0\xff")
    file = read_file(id3_tag(rating, (b"TLEN", b"\x001200")) + BARE_MP3)
    assert id3.frames(encode(file.clip, file.chunks, "MP3")[0]) == [rating]
    assert saved(file, "FLAC")[1] == ["FLAC has no place for some metadata, which was left out: ID3's POPM."]


def test_the_oldest_id3_version_is_read():
    file = read_file(id3_tag((b"TCM", b"\0Anon"), (b"PIC", b"\0PNG\3\0" + COVER), version=2) + BARE_MP3)
    found = translation.collect(saved(file, "MP3")[0].chunks)
    assert found.texts == {"composer": "Anon"} and found.pictures == [(COVER, "image/png", 3, "")]


def test_a_cover_of_5_mb_goes_through_a_project_in_messages_that_fit(client):
    cover = png(1300)
    sound = client.open(id3_tag((b"APIC", b"\0image/png\0\3\0" + cover)) + BARE_MP3, 57, "organ")
    sound.trim((0.1, 0.5))
    reopened = client.open_project(io.BytesIO(b"".join(sound.project())))
    for format in ("mp3", "ogg", "wav"):
        reopened.save(out := io.BytesIO(), format=format)
        chunks = saved(read_file(out.getvalue()), "FLAC")[0].chunks
        assert [picture.data for picture in translation.collect(chunks).pictures] == [cover]
    pieces = list(foreign_pieces(chunks))
    assert max(map(len, pieces)) < 4 * 2**20 and all(chunk.id != b"PICT" for chunk in from_bytes(pieces[0]))
    assert set(from_bytes(b"".join(pieces))) == {chunk for chunk in chunks if chunk.home != "WAV"}


@pytest.mark.parametrize(
    ("name", "source", "asked", "kilobits"),
    [
        ("MP3", Codec("mp3", 320_000), None, 320),
        ("MP3", Codec("mp3", 96_000), None, 96),
        ("MP3", Codec("mp3", 171_000), None, 192),
        ("MP3", Codec("opus", 32_000), None, 128),
        ("MP3", Codec("mp3", 320_000), 64, 64),
        ("MP3", None, 160_000, 160),
        ("M4A", Codec("aac", 96_000), None, 96),
        ("M4A", None, 160, 160),
        ("Ogg", Codec("vorbis", 112_000), None, 112),
        ("Opus", None, 80, 80),
    ],
)
def test_the_bit_rate_is_the_one_asked_for_or_the_files_own(name, source, asked, kilobits):
    data, _ = encode(CLIP, [source.chunk()] if source else [], name, Delivery(bit_rate=asked))
    file = read_file(data)
    assert stored_codec(file.chunks).bit_rate == pytest.approx(1000 * kilobits, rel=0.005 if name == "MP3" else 0.1)
    assert file.clip.seconds == pytest.approx(CLIP.seconds, abs=1e-4)


@pytest.mark.parametrize(
    ("rate", "kilobits"), [(22_050, 48), (22_050, 144), *((RATE, each) for each in MPEG_1_KILOBITS[5:])]
)
def test_an_mp3_keeps_the_sounds_level_at_any_bit_rate(rate, kilobits):
    sine = 0.5 * np.sin(0.1 * np.arange(10_000))[:, None]
    data, _ = encode(Clip(sine, rate), [], "MP3", Delivery(bit_rate=kilobits))
    assert read_file(data).clip.samples.std() == pytest.approx(sine.std(), rel=0.004)


def test_a_bit_rate_that_the_codec_lacks_gets_a_notice():
    _, notices = encode(CLIP, [], "MP3", Delivery(rate=22_050, bit_rate=320))
    assert notices == ["MP3 has no bit rate of 320 kbit/s for this sound, so it has 160."]


def test_a_lossless_m4a_stays_lossless():
    file = read_file(compressed(STEREO, RATE, "ipod", "alac"))
    np.testing.assert_array_equal(saved(file, "M4A")[0].clip.samples, file.clip.samples)


@pytest.mark.parametrize("name", ["MP3", "M4A", "Opus"])
def test_a_lossy_file_that_will_decode_above_full_scale_says_by_how_much(name):
    file, (notice,) = saved(read_file(file_of(np.clip(20 * STEREO, -0.99, 0.99), 48_000)), name)
    assert f"{20 * np.log10(np.abs(file.clip.samples).max()):.1f} dB above full scale" in notice


def test_fewer_bits_are_dithered_and_silence_stays_silent():
    faint = 0.4 / 2**15 * np.sin(2 * np.pi * 1000 * np.arange(RATE) / RATE)
    file, _ = saved(read_file(file_of(np.r_[faint, np.zeros(100)], RATE, "PCM_24")), "FLAC", bits=16)
    samples = file.clip.samples[:, 0]
    assert file.clip.depth == "PCM_16" and not samples[RATE:].any()
    assert samples[:RATE] @ faint / (faint @ faint) == pytest.approx(1, abs=0.05)
    assert np.std(samples[:RATE] - faint) * 2**15 == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(("bits", "depth"), [(16, "PCM_16"), (24, "PCM_24"), (32, "FLOAT")])
def test_as_many_bits_or_more_change_no_sample(bits, depth):
    original = read_file(file_of(STEREO, RATE))
    file, notices = saved(original, "WAV", bits=bits, rate=RATE)
    np.testing.assert_array_equal(file.clip.samples, original.clip.samples)
    assert file.clip.depth == depth and not notices


def test_floats_above_full_scale_are_turned_down_to_fit_integers():
    file, (notice,) = saved(read_file(file_of(8 * STEREO, RATE, "FLOAT")), "WAV", bits=24)
    assert "turned down" in notice and np.abs(file.clip.samples).max() == pytest.approx(0.999, abs=1e-4)


@pytest.mark.parametrize("name", ["WAV", "FLAC"])
def test_loops_cues_and_time_references_follow_a_change_of_rate(name):
    chunks = [
        wav.sampler_chunk(wav.Sampler(57, loops=[wav.Loop(4410, len(STEREO))]), RATE),
        *wav.cue_chunks([wav.Cue(22_050, "half")]),
        Chunk(b"bext", bytes(338) + struct.pack("<Q", 3600 * RATE) + bytes(256)),
        Chunk(b"iXML", b"<FILE_SAMPLE_RATE>44100</FILE_SAMPLE_RATE>"),
    ]
    file = read_file(encode(CLIP, chunks, name, Delivery(rate=48_000))[0])
    assert file.clip.rate == 48_000 and np.abs(np.fft.rfft(file.clip.samples[:48_000, 0])).argmax() == 220
    assert wav.loops(file.chunks) == [wav.Loop(4800, 57_600)] and wav.cues(file.chunks) == [wav.Cue(24_000, "half")]
    assert struct.unpack_from("<I", wav.find(file.chunks, b"smpl").data, 8) == (20_833,)
    assert struct.unpack_from("<Q", wav.find(file.chunks, b"bext").data, 338) == (3600 * 48_000,)
    assert b">48000<" in wav.find(file.chunks, b"iXML").data


@needs_ffmpeg
@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (44_100, 2), (48_000, 6), (96_000, 1), (22_050, 8)])
def test_loudness_and_true_peak_agree_with_ffmpeg(rate, channels, tmp_path):
    """The level falls through both gates, and each channel has a pitch of its own."""
    notes = [tone(30 + 9 * channel, 4, rate, decay=2.5, noise=0.01) for channel in range(channels)]
    clip = Clip(np.stack(notes, axis=1), rate, "FLOAT")
    layout = ChannelLayout.usual(channels)
    write_blocks(tmp_path / "out.wav", [clip], layout_chunks(layout, channels))
    found = measure([Clip(part, rate) for part in np.array_split(clip.samples, 7)], layout)
    assert (found.lufs, found.true_peak) == pytest.approx(ebur128(tmp_path / "out.wav"), abs=0.15)


def test_loudness_has_the_standards_reference_values():
    time = np.arange(48_000) / 48_000
    assert measure([Clip(np.sin(2 * np.pi * 997 * time)[:, None], 48_000)]).lufs == pytest.approx(-3.01, abs=0.01)
    between_samples = np.hanning(48_000) * np.sin(2 * np.pi * 12_000 * time + np.pi / 4)
    assert measure([Clip(between_samples[:, None], 48_000)]).true_peak == pytest.approx(0, abs=0.05)
    assert measure([Clip(np.zeros((48_000, 2)), 48_000)]) == Loudness(None, None)


@needs_ffmpeg
@pytest.mark.parametrize("suffix", ["wav", "mp3", "m4a", "opus"])
def test_a_file_has_the_loudness_asked_for_or_stops_at_the_true_peak(suffix, tmp_path):
    path, bit_rate = tmp_path / f"out.{suffix}", None if suffix == "wav" else 128
    assert not write_blocks(path, [CLIP], delivery=Delivery(48_000, None, bit_rate, loudness=-23))
    assert ebur128(path)[0] == pytest.approx(-23, abs=0.15)
    (notice,) = write_blocks(path, [CLIP], delivery=Delivery(48_000, None, bit_rate, loudness=-2))
    lufs, true_peak = ebur128(path)
    assert -2 < true_peak <= -1 and "-1 dBTP" in notice and float(notice.split()[3]) == pytest.approx(lufs, abs=0.15)


def test_setting_the_loudness_drops_the_tags_that_state_the_old_one():
    chunks = [comments.comment_chunk([("REPLAYGAIN_TRACK_GAIN", "-6 dB"), ("TITLE", "a")])]
    data, _ = encode(CLIP, chunks, "FLAC", Delivery(loudness=-20))
    assert translation.collect(read_file(data).chunks).texts == {"title": "a"}


def test_a_sound_too_short_to_measure_keeps_its_level_and_says_so():
    data, (notice,) = encode(Clip(STEREO[:4410], RATE, "FLOAT"), [], "WAV", Delivery(loudness=-16))
    np.testing.assert_array_equal(read_file(data).clip.samples, STEREO[:4410])
    assert "no integrated loudness" in notice


@pytest.mark.parametrize(
    ("name", "delivery", "words"),
    [
        ("WAV", {"rate": 100}, "8000 to 192000"),
        ("WAV", {"rate": "44100"}, "must be a number"),
        ("Opus", {"rate": 44_100}, "no rate of 44100"),
        ("FLAC", {"bits": 32}, "8, 16, 24 for FLAC"),
        ("MP3", {"bits": 16}, "takes bit_rate"),
        ("FLAC", {"bit_rate": 320}, "takes bits"),
        ("MP3", {"bit_rate": 500}, "8 to 320"),
        ("WAV", {"loudness": 16}, "such as -16"),
        ("WAV", {"loudness": float("nan")}, "such as -16"),
    ],
)
def test_a_setting_that_cannot_be_met_is_refused(name, delivery, words):
    with pytest.raises(InvalidArgument, match=words):
        encode(CLIP, [], name, Delivery(**delivery))


@pytest.mark.parametrize("name", ["WAV", "FLAC", "AIFF"])
def test_blocks_of_any_size_give_the_bytes_of_libsndfile(name):
    clip = Clip(np.tile(STEREO, (2, 1)), RATE, "PCM_24")
    parts = (Clip(part, RATE, "PCM_24") for part in np.array_split(clip.samples, 5))
    write_blocks(out := io.BytesIO(), parts, format=name)
    assert out.getvalue() == clip.encode(name)


def test_a_wav_past_4_gib_is_rf64():
    start = wav_header(96_000, 2, "PCM_24", 2**30) + bytes(600)
    with av.open(io.BytesIO(start)) as container:
        assert start.startswith(b"RF64") and container.streams.audio[0].rate == 96_000
    assert struct.unpack_from("<QQ", start, 28) == (6 * 2**30, 2**30)
    assert soundfile.info(io.BytesIO(start)).format == "RF64"


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_that_is_replaced_keeps_its_permissions(mode, tmp_path):
    (path := tmp_path / "take.wav").touch()
    path.chmod(mode)
    write_file(path, [b"new"])
    assert path.read_bytes() == b"new" and path.stat().st_mode & 0o777 == mode


def test_cancelling_a_save_leaves_the_earlier_file(client, tmp_path):
    def cancel(stage, done, total):
        raise KeyboardInterrupt

    (path := tmp_path / "take.flac").write_bytes(b"earlier")
    with pytest.raises(KeyboardInterrupt):
        client.open(np.tile(STEREO, (2, 1)), 57, "organ", rate=RATE).save(path, progress=cancel)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"earlier"


def test_a_clip_an_array_and_a_file_object_open_and_a_file_object_is_saved(client, tmp_path):
    integers = (STEREO[:20_000] * 2**15).astype(np.int16)
    (tmp_path / "take.flac").write_bytes(file_of(integers, RATE, container="FLAC"))
    with open(tmp_path / "take.flac", "rb") as file:
        sounds = [client.open(file), client.open(integers, rate=RATE), client.open(Clip(integers / 2**15, RATE))]
    for sound in sounds:
        assert sound.save(out := io.BytesIO(), format="FLAC") == ""
        assert out.getvalue() == (tmp_path / "take.flac").read_bytes()
    assert sounds[0].name == "take" and sounds[0].loudness().lufs == pytest.approx(measure([sounds[0].audio()]).lufs)
    with pytest.raises(InvalidArgument, match="needs a format"):
        sounds[0].save(io.BytesIO())


@pytest.mark.parametrize(
    ("audio", "rate", "words"),
    [
        (STEREO, None, "needs its sample rate"),
        (STEREO.T, RATE, r"\[frame, channel\]"),
        (STEREO.astype(np.int64), RATE, "no known full scale"),
        (STEREO * np.nan, RATE, "NaN"),
        (STEREO, 44.1, "whole number"),
        (BARE_MP3, RATE, "only for an array"),
        (io.StringIO(), None, "'rb'"),
        (7, None, "not int"),
    ],
    ids=range(8),
)
def test_what_cannot_be_opened_says_why(audio, rate, words, client):
    with pytest.raises(InvalidArgument, match=words):
        client.open(audio, rate=rate)


@needs_ffmpeg
@pytest.mark.parametrize("source", ["mp3", "m4a"])
@settings(max_examples=40)
@given(changes=st.dictionaries(st.floats(0, 0.999), st.sampled_from([0, 1, 3, 127, 255]), min_size=1, max_size=6))
def test_a_damaged_tag_is_still_moved_and_translated(source, changes, tagged):
    own = next(chunk for chunk in tagged[source].chunks if chunk.id in (b"id3 ", b"ilst"))
    data = bytearray(own.data)
    for share, byte in changes.items():
        data[int(share * len(data))] = byte
    chunks = [Chunk(own.id, bytes(data), own.home)]
    chunks = retimed(chunks, lambda sample: sample - 50, old_frames=900, frames=800, rate=RATE, fitted=None)
    for name in ("WAV", "FLAC"):
        file = read_file(encode(Clip(STEREO[:800], RATE), chunks, name)[0])
        assert len(file.clip.samples) == 800 and not file.notices
