"""Trimming and resizing, and the metadata that goes with a sound."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tonebrush
from tonebrush.audio.clip import Clip
from tonebrush.audio.metadata import wav
from tonebrush.audio.metadata.reading import read_file
from tonebrush.audio.metadata.writing import encode
from tonebrush.cli import main
from tonebrush.timing.resizing import resize

from ..library.test_metadata import CHUNKS
from ..sounds import cents_of, decibels, file_of, levels_db, mono, opened, played, wide

RATE = 48_000
TIME = np.arange(3 * RATE) / RATE
HELD = played(57, 3, vibrato=25, noise=0.004) * np.exp(-18 * np.maximum(TIME - 2.5, 0))
each_model = pytest.mark.parametrize("model", ["classic", "studio"])


@each_model
@pytest.mark.parametrize("seconds", [1.9, 8])
def test_a_held_note_keeps_its_attack_its_release_and_its_vibrato(client, model, seconds):
    sound = opened(client, HELD, model=model)
    before = mono(sound)
    edit = sound.resize(seconds, seed=1)
    after = mono(sound)
    assert len(after) == seconds * RATE and sound.seconds == seconds and edit.changed == (0, seconds)
    assert np.array_equal(after[:20_000], before[:20_000]) and np.array_equal(after[-26_000:], before[-26_000:])
    assert np.ptp(levels_db(after)[10:-55]) < 2.5 and np.abs(np.diff(after)).max() < 1.3 * np.abs(np.diff(before)).max()
    curve = cents_of(after, 57)[20:-60]
    cycles = np.diff(np.flatnonzero((curve[:-1] < 0) & (curve[1:] >= 0)))
    assert 15 <= cycles.min() <= cycles.max() <= 22 and 2**0.5 * curve.std() == pytest.approx(25, abs=3)
    sound.inpaint(time=(seconds - 0.9, seconds - 0.7), seed=1)
    level = decibels(mono(sound, time=(seconds - 0.9, seconds - 0.7)))
    # classic regenerates whole columns of one second, and releases a note only at a column's edge. In the 8 s note
    # the edit falls in the last column, which holds the release, so there the sound is already dying away.
    in_release_column = model == "classic" and seconds == 8
    tolerance_db = 2 if model == "studio" else 10 if in_release_column else 5
    assert level == pytest.approx(decibels(HELD[:96_000]), abs=tolerance_db)
    copy = client.open_project(b"".join(sound.project()))
    copy.jump(copy.history[0].id)
    assert np.array_equal(mono(copy), before) and copy.seconds == 3


def test_new_sustain_does_not_repeat():
    after = resize(Clip(HELD[:, None], RATE), 20, 1).clip.samples[RATE:-RATE, 0]
    spectrum = np.fft.rfft(after, 2 * len(after))
    spectrum[: len(spectrum) * 10 // 24] = 0  # above the partials lies the noise, which would show a copy
    likeness = np.fft.irfft(np.abs(spectrum) ** 2)[: len(after) // 2]
    assert np.abs(likeness[RATE // 100 :]).max() < 0.1 * likeness[0]


def test_a_struck_note_rings_longer_and_only_ever_falls():
    note = wide(played(52, 2, decay=2.5, stretch=2e-4))
    after = resize(Clip(note, RATE), 6, 1).clip.samples
    levels = levels_db(after, window=0.1)
    assert np.array_equal(after[:9600], note[:9600]) and levels[200] > levels_db(note)[150] + 8
    assert np.diff(levels[40::10]).max() < 0.6 and np.diff(levels[40::10]).min() > -3.5
    assert np.abs(cents_of(after[:, 0], 52)[40:500]).max() < 5


@settings(max_examples=30)
@given(st.floats(0.05, 15), st.floats(0.05, 15), st.sampled_from([0, 3]), st.sampled_from([0.001, 0.3]))
def test_any_length_can_be_reached_from_any_other(before, after, decay, noise):
    note = played(60, before, 8000, vibrato=10, decay=decay, noise=noise)[:, None]
    resized = resize(Clip(note, 8000), after, 0).clip.samples
    assert len(resized) == round(8000 * after) and 0.01 < np.abs(resized).max() < max(1, np.abs(note).max()) + 1e-4


@each_model
def test_trim_cuts_to_a_span_or_cuts_the_silence(client, model):
    room = 1e-4 * np.random.default_rng(0).standard_normal(2 * RATE)
    sound = opened(client, np.pad(played(57, 1.4, start=0.4), (0, 28_800)) + room, model=model)
    before = mono(sound)
    sound.trim((0.5, 0.9))
    assert len(mono(sound)) == 19_200 and np.array_equal(mono(sound)[48:-192], before[24_048:43_008])
    assert mono(sound)[0] == mono(sound)[-1] == 0
    sound.undo()
    sound.trim()
    assert sound.seconds == pytest.approx(1, abs=0.03) and np.argmax(np.abs(mono(sound)) > 0.02) < 300


@pytest.mark.parametrize(
    ("cause", "change"),
    [
        ("0.05 to 60", lambda sound: sound.resize(61)),
        ("0.05 to 60", lambda sound: sound.resize(float("nan"))),
        ("within 0:1 s", lambda sound: sound.trim((2, 3))),
        ("all silence", lambda sound: sound.trim()),
    ],
)
def test_a_bad_length_is_explained_and_changes_nothing(client, cause, change):
    sound = client.open(file_of(np.zeros(16_000)))
    with pytest.raises(tonebrush.InvalidArgument, match=cause):
        change(sound)
    assert len(client.session(sound.id).history) == 1


LOOPED = [
    wav.sampler_chunk(wav.Sampler(57, loops=[wav.Loop(48_000, 72_000)]), RATE),
    *wav.cue_chunks([wav.Cue(130_000)]),
]


def chunks_of(sound):
    return read_file(b"".join(sound.wav())).chunks


@each_model
def test_metadata_survives_edits_projects_and_other_formats(client, model, tmp_path):
    sound = client.open(encode(Clip(HELD[:48_000, None], RATE), CHUNKS, "WAV")[0], model=model)
    sound.erase(time=(0.1, 0.2))
    copy = client.open_project(b"".join(sound.project()))
    assert chunks_of(copy) == CHUNKS
    for name in ("out.flac", "out.aiff"):
        copy.save(tmp_path / name)
        assert wav.sampler(chunks_of(client.open(tmp_path / name))) == wav.sampler(CHUNKS)


def test_trim_and_resize_move_positions(client):
    sound = client.open(encode(Clip(HELD[:, None], RATE), LOOPED, "WAV")[0])
    loop = mono(sound)[48_000:72_000]
    sound.trim((0.25, 3))
    sound.resize(5.75)
    chunks = chunks_of(sound)
    assert wav.sampler(chunks).loops == [wav.Loop(36_000, 60_000)] and wav.cues(chunks) == [wav.Cue(118_000 + 3 * RATE)]
    assert np.array_equal(mono(sound)[36_000:60_000], loop)
    sound.trim((0, 1))
    assert not wav.sampler(chunks_of(sound)).loops and "loop" in sound.notice
    sound.jump(sound.history[0].id)
    assert chunks_of(sound) == LOOPED


@each_model
def test_a_root_note_decides_only_what_the_sound_leaves_open(client, model):
    def pitch(samples, root):
        chunks = [wav.sampler_chunk(wav.Sampler(root), RATE)]
        return client.open(encode(Clip(samples[:, None], RATE), chunks, "WAV")[0], model=model).pitch

    hiss = 0.1 * np.random.default_rng(0).standard_normal(24_000)
    assert [pitch(hiss, 45), pitch(played(50.6, 0.5), 50), pitch(played(48, 0.5), 60)] == [45, 50, 48]


@each_model
def test_a_chord_opens_with_a_notice(client, model):
    sound = opened(client, sum(played(pitch, 1) for pitch in (60, 63, 67)) / 2, model=model)
    assert "more than one pitch" in sound.notice and sound.pitch == 60


def test_a_sound_above_full_scale_is_turned_down_to_fit_and_the_user_is_told(client, tmp_path, capsys):
    hot = 2.8 * HELD[:24_000] / np.abs(HELD).max()
    (tmp_path / "hot.wav").write_bytes(file_of(hot, RATE, "FLOAT"))
    with pytest.warns(UserWarning, match="turned down by"):
        assert "dB to fit FLAC" in client.open(tmp_path / "hot.wav").save(tmp_path / "out.flac")
    saved = read_file((tmp_path / "out.flac").read_bytes()).clip.samples[:, 0]
    np.testing.assert_allclose(saved, 0.999 * hot / np.abs(hot).max(), atol=1e-5)
    assert main(["trim", str(tmp_path / "hot.wav"), "-o", str(tmp_path / "out.mp3")]) == 0
    assert "turned down by" in capsys.readouterr().err
