import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tonebrush import InvalidArgument
from tonebrush.audio import files
from tonebrush.audio.clip import SAMPLE_BYTES, Clip, wav_header
from tonebrush.transcription.yin import detect_pitch

from ..sounds import ffmpeg_file, file_of, tone

NOTE = tone(57, 1, 48_000)


@pytest.mark.parametrize(
    ("container", "subtype", "depth"),
    [
        ("WAV", "PCM_U8", "PCM_U8"),
        ("WAV", "ULAW", "PCM_16"),
        ("WAV", "IMA_ADPCM", "PCM_16"),
        ("WAV", "GSM610", "FLOAT"),
        ("WAVEX", "PCM_24", "PCM_24"),
        ("RF64", "DOUBLE", "DOUBLE"),
        ("W64", "PCM_32", "PCM_32"),
        ("AIFF", "PCM_16", "PCM_16"),
        ("FLAC", "PCM_24", "PCM_24"),
        ("CAF", "ALAC_16", "PCM_16"),
        ("OGG", "VORBIS", "FLOAT"),
        ("OGG", "OPUS", "FLOAT"),
        ("MP3", "MPEG_LAYER_III", "FLOAT"),
    ],
)
def test_formats_of_libsndfile(container, subtype, depth):
    clip = files.decode(file_of(NOTE, 48_000, subtype, container))
    assert (clip.rate, clip.depth, round(clip.seconds, 1)) == (48_000, depth, 1)
    assert round(detect_pitch(clip.mono(16_000), 16_000)) == 57


@pytest.mark.parametrize(
    ("container", "codec"), [("mp4", "aac"), ("mp4", "alac"), ("webm", "libopus"), ("ogg", "flac"), ("adts", "aac")]
)
def test_formats_of_ffmpeg(container, codec):
    clip = files.decode(ffmpeg_file(NOTE, 48_000, container, codec))
    assert (clip.rate, round(clip.seconds, 1)) == (48_000, 1)
    assert round(detect_pitch(clip.mono(16_000), 16_000)) == 57


@pytest.mark.parametrize("depth", SAMPLE_BYTES)
def test_samples_survive_storage_bit_for_bit(depth):
    data = np.random.default_rng(0).uniform(-1, 1, (1001, 3))
    data[:2] = [[-1], [1]]
    clip = files.decode(file_of(data, 44_100, depth))
    raw = clip.raw()
    assert Clip(np.asfortranarray(clip.samples), 44_100, depth).raw() == raw
    wav = wav_header(44_100, 3, depth, 1001) + raw + bytes(len(raw) % 2)
    for copy in (Clip.from_raw(raw, 44_100, 3, depth), files.decode(wav), Clip.from_streamed(wav)):
        assert copy.depth == depth
        np.testing.assert_array_equal(copy.samples, clip.samples)


@pytest.mark.parametrize(
    ("cause", "make"),
    [
        ("empty", lambda: b""),
        ("not audio", lambda: b"These are words, not sound.\n" * 20),
        ("no audio samples", lambda: file_of(np.zeros(0))),
        ("longer than the limit of 60 s", lambda: file_of(np.zeros(8000 * 3600, np.int16), 8000, container="FLAC")),
        ("longer than the limit of 60 s", lambda: ffmpeg_file(np.zeros(8000 * 70), 8000, "mp4", "alac")),
        ("9 channels", lambda: file_of(np.zeros((10, 9)))),
        ("4000 Hz", lambda: file_of(np.zeros(10), 4000)),
        ("NaN", lambda: file_of(np.array([0, np.nan]), subtype="FLOAT")),
        ("damaged or cut short", lambda: file_of(NOTE, 48_000, container="FLAC")[:900]),
    ],
)
def test_a_refusal_names_its_cause(cause, make):
    with pytest.raises(InvalidArgument, match=cause):
        files.decode(make())


def test_a_playlist_cannot_open_another_file(tmp_path, monkeypatch):
    (tmp_path / "private.wav").write_bytes(file_of(NOTE, 48_000))
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InvalidArgument, match="not audio"):
        files.decode(b"ffconcat version 1.0\nfile private.wav\n")


VALID = [file_of(NOTE[:3000], 48_000, container=c) for c in ("WAV", "FLAC", "AIFF", "CAF")]
VALID += [ffmpeg_file(NOTE[:3000], 48_000, *kind) for kind in (("mp4", "aac"), ("webm", "libopus"))]


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # soundfile's callback, on a bad seek
@pytest.mark.parametrize("valid", VALID, ids=range(len(VALID)))
@given(changes=st.dictionaries(st.integers(0, 200), st.integers(0, 255), max_size=5), length=st.integers(1, 9000))
def test_a_damaged_file_opens_or_is_refused(valid, changes, length):
    with contextlib.suppress(InvalidArgument):
        clip = files.decode(bytes(changes.get(index, byte) for index, byte in enumerate(valid[:length])))
        assert np.isfinite(clip.samples).all() and 0 < clip.seconds < 61
