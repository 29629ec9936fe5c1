"""Joined, damaged and unusual files open whole, at their true times, and say what was odd."""

import contextlib
import io
import re
import tracemalloc
from dataclasses import replace

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from tonebrush import InvalidArgument
from tonebrush.audio.clip import Clip
from tonebrush.audio.decoding.decoder import Gap
from tonebrush.audio.decoding.timestamps import with_gaps
from tonebrush.audio.metadata import ogg
from tonebrush.audio.metadata.reading import open_stream, read_file
from tonebrush.restoration.detection import find_dropouts

from ..encoded import add_track, compressed, id3_tag, remuxed, write_track
from ..sounds import file_of, tone

RATE = 48_000
#: A rising tone, so that no part of it matches another.
SWEEP = 0.3 * np.sin(2 * np.pi * np.cumsum(np.linspace(300, 900, 3 * RATE // 2)) / RATE)
NO_XING = {"write_xing": "0", "id3v2_version": "0"}


def with_short_pages(data):
    return remuxed(data, "ogg", lambda *_: True, page_duration="100000")


FILES = {
    "mp3": compressed(SWEEP, RATE, "mp3", "libmp3lame", 128_000),
    "bare mp3": compressed(SWEEP, RATE, "mp3", "libmp3lame", 128_000, muxer_options=NO_XING),
    "vorbis": file_of(SWEEP, RATE, "VORBIS", "OGG"),
    "paged vorbis": with_short_pages(file_of(SWEEP, RATE, "VORBIS", "OGG")),
    "opus": with_short_pages(file_of(SWEEP, RATE, "OPUS", "OGG")),
    "flac": file_of(SWEEP, RATE, container="FLAC"),
    "aac": compressed(SWEEP, RATE, "adts", "aac", 64_000),
    "m4a": compressed(SWEEP, RATE, "ipod", "aac", 64_000),
    "webm": compressed(SWEEP, RATE, "webm", "libopus", muxer_options={"cluster_time_limit": "200"}),
}


def samples_of(data):
    return read_file(data).clip.samples[:, 0]


def assert_ends_alike(samples, expected):
    """The last quarter of a second would be far from alike if it came even a millisecond early."""
    assert len(samples) == len(expected)
    assert np.abs(samples - expected)[-RATE // 4 :].max() < 0.05


def gap_in(notice):
    return tuple(map(float, re.search(r"damaged or missing from (\S+) to (\S+) s", notice).groups()))


@pytest.mark.parametrize("name", ["mp3", "bare mp3", "vorbis", "opus", "flac"])
def test_an_intact_file_has_libsndfiles_own_samples_and_no_notice(name):
    file = read_file(FILES[name])
    np.testing.assert_array_equal(file.clip.samples[:, 0], soundfile.read(io.BytesIO(FILES[name]), dtype="float32")[0])
    assert not file.notices


def test_an_mp3_of_variable_bit_rate_needs_no_header():
    loud_start = np.r_[np.random.default_rng(0).uniform(-0.5, 0.5, 5000), SWEEP[5000:]]
    with_header = file_of(loud_start, RATE, "MPEG_LAYER_III", "MP3")
    bare = remuxed(with_header, "mp3", lambda *_: True, **NO_XING)
    assert soundfile.info(io.BytesIO(bare)).frames < len(SWEEP) / 2
    assert_ends_alike(samples_of(bare)[1105 : 1105 + len(SWEEP)], samples_of(with_header))


@pytest.mark.parametrize("name", ["mp3", "vorbis", "opus", "flac"])
def test_joined_files_open_one_after_another(name):
    file = read_file(FILES[name] * 2)
    np.testing.assert_allclose(file.clip.samples[:, 0], np.tile(samples_of(FILES[name]), 2), atol=1e-5)
    assert file.notices == ["The file is joined from 2 parts, which open one after another."]


@pytest.mark.parametrize("between", [b"", b"TAG".ljust(128), id3_tag((b"TIT2", b"\0two"))], ids=range(3))
def test_an_mp3_goes_on_past_the_length_that_its_header_states(between):
    samples, second = samples_of(FILES["mp3"] + between + FILES["bare mp3"]), samples_of(FILES["bare mp3"])
    assert 0 <= len(samples) - len(SWEEP) - len(second) < 1152
    assert_ends_alike(samples[-len(second) :], second)


@pytest.mark.parametrize(("container", "codec"), [("mp3", "libmp3lame"), ("adts", "aac")])
def test_a_format_that_changes_midway_is_brought_up_to_the_better_one(container, codec):
    first = compressed(tone(69, 0.5, 22_050), 22_050, container, codec)
    second = compressed(np.c_[SWEEP, np.zeros(len(SWEEP))], RATE, container, codec)
    file = read_file(first + second)
    left, right = file.clip.samples[: RATE // 2].T
    assert file.clip.seconds == pytest.approx(read_file(first).clip.seconds + read_file(second).clip.seconds, abs=1e-4)
    assert np.abs(np.fft.rfft(left, RATE)).argmax() == 440 and (left == right).all()
    assert_ends_alike(file.clip.samples[-RATE:, 0], samples_of(second)[-RATE:])
    assert "stereo at 48000 Hz" in file.notices[-1]


def overwritten(data, share, count):
    at = round(share * len(data))
    return data[:at] + bytes(count) + data[at + count :]


def dropping(first, stop):
    return lambda number, _: not first <= number < stop


def spoiling(spoilt):
    def change(number, packet):
        if number == spoilt:
            packet.update(b"\xff" * packet.size)
        return True

    return change


def with_a_bad_packet_on_its_first_page(vorbis):
    """The page's checksum is right, as when the damage came before the file was written."""
    page = next(page for page in ogg.pages(vorbis) if page.granule > 0)
    packets = [packet for packet, _ in page.packet_parts()]
    packets[3] = b"\xff" * len(packets[3])
    return vorbis[: page.start] + replace(page, body=b"".join(packets)).serialise(page.number) + vorbis[page.stop :]


DAMAGED = {
    **{f"{name}, bad bytes": overwritten(FILES[name], 0.5, 500) for name in ("mp3", "bare mp3", "opus", "webm")},
    "paged vorbis, bad bytes": overwritten(FILES["paged vorbis"], 0.8, 50),
    "flac, bad bytes": overwritten(FILES["flac"], 0.5, 50),
    "aac, bad bytes": overwritten(FILES["aac"], 0.5, 200),
    "paged vorbis, lost packets": remuxed(FILES["paged vorbis"], "ogg", dropping(30, 35), page_duration="100000"),
    "opus, lost packets": remuxed(FILES["opus"], "ogg", dropping(30, 35), page_duration="100000"),
    "webm, lost packets": remuxed(FILES["webm"], "webm", dropping(30, 55)),
    "webm, one lost packet": remuxed(FILES["webm"], "webm", dropping(30, 31)),
    "vorbis, bad packet on the first page": with_a_bad_packet_on_its_first_page(FILES["vorbis"]),
    "opus, bad packet": remuxed(FILES["opus"], "ogg", spoiling(20)),
    "m4a, bad packet": remuxed(FILES["m4a"], "ipod", spoiling(20), movie_timescale=str(RATE)),
}


@pytest.mark.parametrize("case", DAMAGED)
def test_lost_audio_becomes_silence_where_the_notice_says_and_the_rest_keeps_its_time(case):
    file = read_file(DAMAGED[case])
    assert_ends_alike(file.clip.samples[:, 0], samples_of(FILES[case.partition(",")[0]]))
    (notice,) = file.notices
    start, stop = gap_in(notice)
    assert not file.clip.samples[round((start + 0.006) * RATE) : round((stop - 0.006) * RATE)].any()
    assert 0 < stop - start <= 0.51


@pytest.mark.parametrize("case", DAMAGED)
def test_a_filled_gap_is_a_dropout(case):
    file = read_file(DAMAGED[case])
    middle = RATE * np.mean(gap_in(file.notices[0]))
    dropouts = find_dropouts(file.clip.samples[:, 0], np.zeros((0, len(file.clip.samples))), RATE, least_rms=0.01)
    assert any(start < middle < stop for start, stop in dropouts)


def test_a_session_says_where_packets_were_lost_and_finds_the_dropout(studio):
    sound = studio.open(DAMAGED["webm, lost packets"], pitch=69, instrument="flute")
    (dropout,) = sound.flaws(kinds="dropout")
    assert (dropout.start, dropout.stop) == pytest.approx(gap_in(sound.notice), abs=0.01)


@pytest.mark.parametrize("share", [0.01, 0.93, 0.995])
def test_a_flac_keeps_its_length_wherever_it_is_damaged(share):
    samples, expected = samples_of(overwritten(FILES["flac"], share, 20)), samples_of(FILES["flac"])
    assert len(samples) == len(expected) and 0 < (samples != expected).sum() <= 4096
    assert not samples[samples != expected].any()


def test_a_webm_whose_last_cluster_is_damaged_keeps_its_length():
    file = read_file(overwritten(compressed(SWEEP, RATE, "webm", "libopus"), 0.5, 500))
    assert file.clip.seconds == pytest.approx(1.5, abs=0.02) and gap_in(file.notices[0])[1] >= 1.5


def test_timestamps_that_only_waver_make_no_gaps():
    packet = Clip(np.ones((960, 1)), RATE)
    times = 0.02 * np.arange(200) + np.random.default_rng(0).uniform(0, 0.03, 200)
    assert not any(isinstance(clip, Gap) for clip in with_gaps(((time, packet) for time in times), 0.001))


def test_a_jump_of_the_timestamps_adds_no_more_than_the_limit():
    def an_hour_late(number, packet):
        packet.pts = packet.dts = packet.pts + 3_600_000 * (number >= 30)
        return True

    file = read_file(remuxed(FILES["webm"], "webm", an_hour_late))
    assert len(file.clip.samples) == len(SWEEP) and "jump by 3600 s" in file.notices[0]


def test_audio_that_starts_late_in_an_mp4_keeps_its_time():
    file = read_file(
        compressed(SWEEP, RATE, "mp4", "aac", 64_000, start=RATE // 2, muxer_options={"movie_timescale": str(RATE)})
    )
    assert_ends_alike(file.clip.samples[:, 0], np.r_[np.zeros(RATE // 2), samples_of(FILES["m4a"])])
    assert "late" in file.notices[0]


@pytest.mark.parametrize("delay", [576, 576 + 529])
@pytest.mark.parametrize(("frame", "prefix"), [(b"COMM", b"\0eng"), (b"TXXX", b"\0")])
def test_an_itunes_gapless_tag_takes_off_the_delay_and_the_padding(frame, prefix, delay):
    counts = f"iTunSMPB\0 00000000 {delay:08X} 00000400 {len(SWEEP):016X} 00000000".encode()
    assert_ends_alike(samples_of(id3_tag((frame, prefix + counts)) + FILES["bare mp3"]), SWEEP)


def test_a_large_cover_is_not_taken_for_audio():
    cover = id3_tag((b"APIC", b"\0image/png\0\3\0" + bytes(3 * 2**20)))
    file = read_file(cover + FILES["bare mp3"])
    assert len(file.clip.samples) == len(samples_of(FILES["bare mp3"])) and not file.notices


def test_opus_of_unspecified_rate_opens_at_48_khz():
    first = next(ogg.pages(FILES["opus"]))
    unspecified = replace(first, body=first.body[:12] + bytes(4) + first.body[16:]).serialise(0)
    clip = read_file(unspecified + FILES["opus"][first.stop :]).clip
    assert clip.rate == 48_000
    assert_ends_alike(clip.samples[:, 0], samples_of(FILES["opus"]))


@pytest.mark.parametrize("container", ["mp4", "matroska"])
def test_the_default_track_opens_with_a_notice(container):
    data = io.BytesIO()
    with av.open(data, "w", format=container) as output:
        tracks = [add_track(output, "alac", RATE) for _ in range(2)]
        tracks[1].disposition = av.stream.Disposition.default
        write_track(output, tracks[0], np.zeros(5000))
        write_track(output, tracks[1], SWEEP)
    file = read_file(data.getvalue())
    assert_ends_alike(file.clip.samples[:, 0], SWEEP)
    assert "2 audio tracks. Track 2, its default" in file.notices[0]


WHOLE = {
    **{name: data for name, data in FILES.items() if name not in ("m4a", "vorbis")},
    "fragmented mp4": compressed(SWEEP, RATE, "mp4", "aac", muxer_options={"movflags": "empty_moov"}),
    **{container: file_of(SWEEP, RATE, container=container) for container in ("W64", "CAF", "AU", "RF64")},
}


@pytest.mark.parametrize("name", WHOLE)
def test_every_format_says_that_it_was_cut_short(name):
    file = read_file(WHOLE[name][: round(0.83 * len(WHOLE[name]))])
    assert file.notices == [f"The file is cut short: its audio ends at {file.clip.seconds:.2f} s."]
    assert 0.5 < file.clip.seconds < 1.4 and not read_file(WHOLE[name]).notices


def test_an_m4a_that_has_lost_its_index_says_so():
    with pytest.raises(InvalidArgument, match="cut short"):
        read_file(FILES["m4a"][:5000])


@pytest.mark.parametrize("name", ["mp3", "opus", "flac"])
def test_joined_files_count_together_against_the_limit(name):
    with pytest.raises(InvalidArgument, match="longer than the limit of 2 s"):
        read_file(FILES[name] * 2, longest=2)


@pytest.mark.parametrize("data", [*FILES.values(), DAMAGED["mp3, bad bytes"] + FILES["mp3"]], ids=[*FILES, "joined"])
def test_a_stream_gives_what_the_whole_file_does(data):
    file = read_file(data)
    with open_stream(io.BytesIO(data), 60) as stream:
        blocks = [clip.samples for clip in stream.blocks(7000)]
        assert (stream.frames, stream.notices, stream.chunks) == (len(file.clip.samples), file.notices, file.chunks)
    assert {len(block) for block in blocks[:-1]} == {7000}
    np.testing.assert_array_equal(np.concatenate(blocks), file.clip.samples)


def test_a_stream_does_not_hold_its_file_in_memory(tmp_path):
    soundfile.write(tmp_path / "long.wav", np.zeros(2**23, np.int16), 8000)
    tracemalloc.start()
    with open_stream(tmp_path / "long.wav", 3600) as stream:
        frames = sum(len(clip.samples) for clip in stream.blocks())
    _, most_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert frames == 2**23 and most_bytes < 2**22


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=15)
@given(changes=st.dictionaries(st.floats(0, 0.999), st.binary(min_size=1, max_size=8), min_size=1, max_size=4))
def test_a_file_that_is_damaged_anywhere_opens_or_is_refused(name, changes):
    data = bytearray(FILES[name])
    for share, new in changes.items():
        at = int(share * len(data))
        data[at : at + len(new)] = new
    with contextlib.suppress(InvalidArgument):
        clip = read_file(bytes(data), longest=5).clip
        assert np.isfinite(clip.samples).all() and 0 < clip.seconds < 5.3
