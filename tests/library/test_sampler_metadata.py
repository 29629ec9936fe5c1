"""Root notes, loops, times and tags stay true in every format."""

import io
import struct
from xml.etree import ElementTree

import av
import numpy as np
import pytest
import soundfile

from tonebrush.audio.clip import Clip
from tonebrush.audio.metadata import comments, flac, id3, wav
from tonebrush.audio.metadata.chunks import Chunk, packed, to_bytes
from tonebrush.audio.metadata.reading import is_sound, read_file
from tonebrush.audio.metadata.retiming import retimed
from tonebrush.audio.metadata.tuning import with_root
from tonebrush.audio.metadata.writing import encode

from ..sounds import tone

RATE = 44_100
CLIP = Clip(tone(57, 0.2, RATE)[:, None].astype(np.float32), RATE)
LOOP = wav.Loop(2205, 6615)


def sampler_chunks(root, cents=0.0, loops=(LOOP,)):
    return [wav.sampler_chunk(wav.Sampler(root, cents, loops), RATE)]


def through(name, chunks):
    return read_file(encode(CLIP, chunks, name)[0]).chunks


def flac_with(*blocks):
    """A FLAC file with these types and data as its blocks after the stream's own."""
    plain = CLIP.encode("FLAC")
    _, start, size = list(flac.blocks(plain))[-1]
    heads = [
        bytes([kind + 128 * (n == len(blocks))]) + len(data).to_bytes(3) + data
        for n, (kind, data) in enumerate(blocks, 1)
    ]
    return plain[:42] + b"".join(heads) + plain[start + size :]


def inst_of(aiff):
    """The root, the detune, and the first loop's play mode."""
    return struct.unpack_from(">bb6xh", aiff, aiff.rindex(b"INST") + 8)


def tags_by_ffmpeg(data):
    with av.open(io.BytesIO(data)) as container:
        found = container.metadata | container.streams.audio[0].metadata
        return {name.lower(): text for name, text in found.items() if name != "encoder"}


def trimmed(chunks, start, stop, old_frames=None):
    old_frames = old_frames or len(CLIP.samples)
    return retimed(
        chunks, lambda sample: sample - start, old_frames=old_frames, frames=stop - start, rate=RATE, fitted=pytest.fail
    )


@pytest.mark.parametrize("names", [("LOOPSTART", "LOOPEND"), ("Loop_Start", "LOOP_END")])
def test_a_flac_with_loop_tags_is_given_no_root(names):
    chunks = read_file(flac_with((4, comments.serialise(list(zip(names, ("2205", "6615"), strict=True)))))).chunks
    assert b"smpl" not in encode(CLIP, chunks, "FLAC")[0]
    for found in (chunks, *(through(name, chunks) for name in ("WAV", "AIFF", "FLAC", "Ogg"))):
        assert wav.root_note(found) is None and wav.loops(found) == [LOOP]


@pytest.mark.parametrize(("root", "cents", "stated"), [(68, 88, (69, 12, 1)), (60, 25, (60, -25, 1))])
def test_cents_survive_aiff(root, cents, stated):
    assert inst_of(encode(CLIP, sampler_chunks(root, cents), "AIFF")[0]) == stated
    chunks = through("AIFF", sampler_chunks(root, cents))
    found = wav.sampler(chunks)
    assert (found.root, round(found.cents, 3)) == (root, cents) and inst_of(encode(CLIP, chunks, "AIFF")[0]) == stated


def test_the_detune_follows_the_chunk_that_gives_the_root():
    inst = Chunk(b"inst", struct.pack("7b", 68, -20, 0, 0, 127, 1, 127))
    assert inst_of(encode(CLIP, [*sampler_chunks(68, 88), inst], "AIFF")[0])[:2] == (69, 12)
    assert inst_of(encode(CLIP, [*sampler_chunks(68), inst], "AIFF")[0])[:2] == (68, -20)
    assert wav.root_pitch([*sampler_chunks(wav.NO_ROOT), inst]) == 68.2


@pytest.mark.parametrize(("kind", "mode"), [(wav.FORWARD, 1), (wav.ALTERNATING, 2), (wav.BACKWARD, 0)])
def test_a_loop_keeps_its_direction_through_aiff(kind, mode):
    loops, cues = [LOOP._replace(kind=kind)], [wav.Cue(LOOP.start, "sustain")]
    data, notices = encode(CLIP, [*sampler_chunks(57, loops=loops), *wav.cue_chunks(cues)], "AIFF")
    chunks = read_file(data).chunks
    assert inst_of(data)[2] == mode and wav.loops(chunks) == loops and wav.cues(chunks) == cues
    assert ["no backward loops" in notice for notice in notices] == [True] * (kind == wav.BACKWARD)


@pytest.mark.parametrize(
    ("name", "loops", "words"),
    [
        ("AIFF", [LOOP] * 3, "first two of the 3"),
        ("Ogg", [LOOP] * 2, "first of the 2"),
        ("Ogg", [LOOP._replace(kind=2)], "left out"),
    ],
)
def test_a_loop_that_a_format_cannot_hold_gets_a_notice(name, loops, words):
    data, (notice,) = encode(CLIP, sampler_chunks(wav.NO_ROOT, loops=loops), name)
    assert words in notice and wav.loops(read_file(data).chunks) == loops[:-1]


@pytest.mark.parametrize(("name", "loop"), [("Ogg", LOOP), ("Opus", wav.Loop(2400, 7200))])
def test_ogg_keeps_its_loop_and_its_other_comments(name, loop):
    long_text = "é" * 70_000  # it takes three pages
    data = encode(CLIP, [*sampler_chunks(57), comments.comment_chunk([("LYRICS", long_text)])], name)[0]
    assert tags_by_ffmpeg(data) == {
        "loopstart": str(loop.start),
        "looplength": str(loop[1] - loop[0]),
        "lyrics": long_text,
    }
    file = read_file(data)
    assert wav.loops(file.chunks) == [loop] and file.clip.seconds == pytest.approx(0.2)
    assert tags_by_ffmpeg(encode(file.clip, file.chunks, name)[0]) == tags_by_ffmpeg(data)


def test_opus_counts_its_loop_at_48_khz():
    chunks = [wav.sampler_chunk(wav.Sampler(57, loops=[wav.Loop(1000, 3000)]), 16_000)]
    data = encode(Clip(tone(57, 0.2)[:, None], 16_000), chunks, "Opus")[0]
    file = read_file(data)
    assert tags_by_ffmpeg(data)["loopstart"] == "3000"
    assert (file.clip.rate, wav.loops(file.chunks)) == (16_000, [wav.Loop(1000, 3000)])


def acid_chunk(flags, root, beats, tempo):
    return Chunk(b"acid", struct.pack("<IHHfIHHf", flags, root, 0x8000, 0, beats, 4, 4, tempo))


@pytest.mark.parametrize("tempo", [120, 0])
@pytest.mark.parametrize(("seconds", "flags", "beats"), [(2, 6, 4), (1.3, 3, 3)])
def test_a_trim_counts_the_beats_again(tempo, seconds, flags, beats):
    chunks = [
        acid_chunk(6, 57, 8, tempo),
        Chunk(b"strc", bytes(28)),
        Chunk(b"basc", struct.pack(">IIH", 1, 8, 57), "AIFF"),
    ]
    apple_loop = [Chunk(b"basc", struct.pack(">IIH", 1, 4, 57), "AIFF")] * (seconds == 2)
    assert trimmed(chunks, 0, round(seconds * RATE), 4 * RATE) == [acid_chunk(flags, 57, beats, tempo), *apple_loop]
    assert trimmed(chunks, 0, 4 * RATE, 4 * RATE) == chunks


def test_a_trim_moves_the_times_in_ixml(client):
    points = "".join(
        f"<SYNC_POINT><SYNC_POINT_TYPE>{kind}</SYNC_POINT_TYPE><SYNC_POINT_LOW>{at}</SYNC_POINT_LOW>"
        "<SYNC_POINT_HIGH>0</SYNC_POINT_HIGH></SYNC_POINT>"
        for kind, at in (("RELATIVE", 100), ("RELATIVE", 5000), ("ABSOLUTE", 7), ("RELATIVE", 8800))
    )
    xml = f"""<BWFXML><NOTE>Björk</NOTE><SPEED>
        <TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI>0</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI>
        <TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>{2**32 - 41}</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO></SPEED>
        <BEXT><BWF_TIME_REFERENCE_LOW>1000</BWF_TIME_REFERENCE_LOW></BEXT>
        <SYNC_POINT_LIST><SYNC_POINT_COUNT>4</SYNC_POINT_COUNT>{points}</SYNC_POINT_LIST></BWFXML>"""
    sound = client.open(encode(CLIP, [Chunk(b"iXML", xml.encode())], "WAV")[0])
    sound.trim((0.01, 0.15))
    root = ElementTree.fromstring(read_file(b"".join(sound.wav())).chunks[0].data)
    assert [element.text for element in root.find("SPEED")] == ["1", "400"] and root.findtext("NOTE") == "Björk"
    assert root.findtext(".//BWF_TIME_REFERENCE_LOW") == "1441" and root.findtext(".//SYNC_POINT_COUNT") == "2"
    assert [element.text for element in root.iter("SYNC_POINT_LOW")] == ["4559", "7"]


def test_a_trim_moves_the_time_reference_of_a_comment():
    chunks = [comments.comment_chunk([("time_reference", "172800000000"), ("CUESHEET", "TRACK 01"), ("TITLE", "a")])]
    assert comments.parse(trimmed(chunks, 5, 900)[0].data) == [("time_reference", "172800000005"), ("TITLE", "a")]


#: As `flac --keep-foreign-metadata` stores an AIFF file whose root is 57 and whose loop is `LOOP`.
AIFF_BLOCKS = [
    b"aiff" + part
    for part in (
        b"FORM" + struct.pack(">I", 17_800) + b"AIFF",
        packed([Chunk(b"COMM", struct.pack(">hIh", 1, 8820, 16) + bytes.fromhex("400eac44000000000000"))], ">"),
        packed([Chunk(b"MARK", struct.pack(">HhI2xhI2x", 2, 1, LOOP.start, 2, LOOP.stop))], ">"),
        packed([Chunk(b"INST", struct.pack(">6bh6h", 57, 0, 0, 127, 1, 127, 0, 1, 1, 2, 0, 0, 0))], ">"),
        packed([Chunk(b"APPL", b"demo and its data")], ">"),
        b"SSND" + struct.pack(">3I", 8 + 2 * 8820, 0, 0),
    )
]


@pytest.mark.parametrize("source", ["a file", "a session of an earlier release"])
def test_a_flacs_aiff_blocks_follow_a_trim_and_a_new_root(source):
    if source == "a file":
        chunks = read_file(flac_with(*((2, block) for block in AIFF_BLOCKS))).chunks
    else:
        chunks = [Chunk(b"APPL", block, "FLAC") for block in AIFF_BLOCKS]
    chunks = with_root(trimmed(chunks, 1000, 8000), 64.1)
    data = encode(Clip(CLIP.samples[1000:8000], RATE), chunks, "FLAC")[0]
    blocks = [data[start : start + size] for kind, start, size in flac.blocks(data) if kind == 2]
    assert {block[:4] for block in blocks} == {b"aiff"} and is_sound(to_bytes(chunks))
    restored = b"".join(block[4:] for block in blocks) + bytes(2 * 7000)
    assert int.from_bytes(restored[4:8]) == len(restored) - 8 and b"demo and its data" in restored
    with soundfile.SoundFile(io.BytesIO(restored)) as another_reader:
        assert (another_reader.frames, another_reader.samplerate) == (7000, RATE)
    assert inst_of(restored) == (64, -10, 1) and wav.loops(read_file(restored).chunks) == [wav.Loop(1205, 5615)]


def test_every_place_that_states_a_root_gets_the_new_one():
    chunks = [
        *sampler_chunks(68, 88),
        Chunk(b"inst", struct.pack("7b", 69, 12, -3, 67, 71, 1, 127)),
        acid_chunk(6, 69, 8, 120),
        Chunk(b"basc", struct.pack(">IIHH", 1, 8, 69, 3), "AIFF"),
        comments.comment_chunk([("ROOT_NOTE", "69"), ("RootKey", "A4"), ("FINETUNE", "12"), ("TITLE", "a")]),
    ]
    assert with_root(chunks, 75.75) == [
        *sampler_chunks(75, 75),
        Chunk(b"inst", struct.pack("7b", 76, 25, -3, 74, 78, 1, 127)),
        acid_chunk(6, 76, 8, 120),
        Chunk(b"basc", struct.pack(">IIHH", 1, 8, 76, 3), "AIFF"),
        comments.comment_chunk([("ROOT_NOTE", "76"), ("RootKey", "E5"), ("TITLE", "a")]),
    ]
    for name in ("WAV", "AIFF", "FLAC"):
        assert wav.root_pitch(through(name, with_root(chunks, 75.75))) == 75.75


def test_a_file_with_no_root_is_given_none():
    chunks = [
        *through("AIFF", sampler_chunks(wav.NO_ROOT)),
        acid_chunk(4, 60, 8, 120),
        *wav.tag_chunks({"title": "C4"}),
    ]
    assert with_root(chunks, 64) == chunks and with_root([], 64) == []


TAGS = {
    "title": "尺八 🎵", "artist": "Björk", "copyright": "© 2001 Ноты", "comment": "ça va " * 50, "date": "2001",
    "album": "Vespertine", "genre": "Électro", "tracknumber": "7",
}  # fmt: skip


def test_mp3_tags_keep_every_letter_and_the_copyright():
    data = encode(CLIP, wav.tag_chunks(TAGS), "MP3")[0]
    found = tags_by_ffmpeg(data)
    assert {name: found[name.removesuffix("number")] for name in TAGS} == TAGS
    assert wav.tags(read_file(data).chunks) == TAGS and len(read_file(data).clip.samples) == len(CLIP.samples)


def test_a_short_mp3_tag_says_that_it_is_unicode():
    data = encode(CLIP, wav.tag_chunks({"artist": "Björk"}), "MP3")[0]
    assert data.startswith(b"ID3\x04") and b"TPE1\0\0\0\x07\0\0\x03Bj\xc3\xb6rk" in data and data[-128:-125] != b"TAG"


def test_an_id3v1_tag_is_read_as_latin_1():
    old_tag = (b"TAG" + bytes(30) + "Björk".encode("latin-1")).ljust(127, b"\0") + b"\xff"
    assert wav.tags(read_file(encode(CLIP, [], "MP3")[0] + old_tag).chunks) == {"artist": "Björk"}


@pytest.mark.parametrize("name", ["MP3", "Ogg", "FLAC"])
def test_tags_that_a_wav_holds_only_as_id3_are_written_too(name):
    frames = {b"TPE1": b"\x01" + "Björk".encode("utf-16"), b"TCOP": b"\0\xa9 me", b"COMM": b"\0engiTunNORM\0 000"}
    body = b"".join(id + struct.pack(">IH", len(data), 0) + data for id, data in frames.items())
    chunk = Chunk(b"id3 ", b"ID3\x03\0\0" + len(body).to_bytes(4) + body)
    assert tags_by_ffmpeg(encode(CLIP, [chunk], name)[0]) == {"artist": "Björk", "copyright": "© me"}
    assert all(id3.tags(chunk.data[:length]).keys() <= {"artist", "copyright", "comment"} for length in range(80))
