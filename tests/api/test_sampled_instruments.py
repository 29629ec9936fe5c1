"""Instruments from recorded scales, and sampler metadata that stays true through edits."""

import zipfile

import numpy as np
import pytest

import tonebrush
from tonebrush.audio.clip import Clip
from tonebrush.audio.metadata import wav
from tonebrush.audio.metadata.reading import read_file
from tonebrush.audio.metadata.writing import encode
from tonebrush.cli import main

from ..phrases import RATE, pitch_between, tongued
from ..sounds import brightness, decibels, file_of, levels_db, mono, opened, played
from .test_instruments import exported, rendered


def note(pitch, gain=1.0, cutoff=20_000):
    """With a rest after it."""
    samples = played(pitch, 1.2, levels=lambda hertz: 1 / hertz / (1 + (hertz / cutoff) ** 4))
    return np.pad(gain * samples * np.minimum(np.arange(len(samples))[::-1] / 2400, 1), (0, RATE // 4))


def test_each_key_comes_from_the_nearest_note_in_tune_on_time_and_looped(studio, tmp_path):
    scale = np.concatenate([np.zeros(9000), note(48.3, cutoff=300), note(54.8), note(62, cutoff=400)])
    notes, sfz = exported(opened(studio, scale), tmp_path, 47, 63, split=True, loop=True)
    assert list(notes) == list(range(47, 64))
    for key, is_bright in ((47, False), (51, False), (52, True), (58, True), (59, False), (63, False)):
        heard = rendered(sfz, key, 100, 3, 3)
        assert pitch_between(heard, 0.2, 0.6) == pytest.approx(key, abs=0.06)
        assert (brightness(heard) > 1.9 * 440 * 2 ** ((key - 69) / 12)) == is_bright, key
        assert np.argmax(np.abs(heard) > 0.1 * np.abs(heard).max()) < 0.006 * RATE
        assert np.ptp(levels_db(heard, window=0.1)[20:290]) < 1.5


def test_repeats_at_other_levels_become_velocity_layers(studio, tmp_path):
    scale = np.concatenate([note(60, 0.15, cutoff=400), note(60), note(60, 0.95), note(64)])
    notes, sfz = exported(opened(studio, scale), tmp_path, split=True)
    assert {key: len(layers) for key, layers in notes.items()} == {60: 2, 61: 2, 62: 1, 63: 1, 64: 1}
    soft, loud = (rendered(sfz, 60, velocity, 0.5, 0.5) for velocity in (30, 120))
    assert decibels(loud) > decibels(soft) + 10 and brightness(loud) > 1.5 * brightness(soft)


def loops_of(notes):
    return {key: [bool(wav.loops(layer.chunks)) for layer in layers] for key, layers in notes.items()}


def test_short_notes_are_looped_in_tune_and_keys_without_a_loop_are_named(studio, tmp_path):
    plucked = played(72, 1, decay=5)
    sound = opened(studio, np.r_[tongued([60, 62.3, 64], seconds=0.22), plucked])
    notes, sfz = exported(sound, tmp_path, 60, 72, 2, split=True, loop=True)
    assert loops_of(notes) == {key: [key < 68] for key in range(60, 73, 2)}
    assert "There is no sustain loop on G#4, A#4 and C5." in sound.notice
    for key in (60, 62, 66):
        heard = rendered(sfz, key, 100, 1.5, 1.5)
        assert pitch_between(heard, 0.8, 1.2) == pytest.approx(key, abs=0.03)
        assert np.ptp(levels_db(heard)[30:140]) < 1


def test_a_blip_makes_no_layer(studio, tmp_path):
    blip = 0.3 * tongued([60], seconds=0.2, rest=0.135)
    sound = opened(studio, np.r_[tongued([60, 62, 64], seconds=0.2), blip, tongued([65, 67], seconds=0.2)])
    assert [note.pitch for note in sound.notes] == [60, 62, 64, 60, 65, 67]
    notes, _ = exported(sound, tmp_path, 60, 60, split=True)
    assert len(notes[60]) == 1


@pytest.mark.parametrize("model", ["classic", "studio"])
def test_a_note_that_starts_late_is_what_the_keys_play(client, model, tmp_path):
    samples = played(57, 13.5, 16_000, start=12.3) + 1e-5 * np.random.default_rng(0).standard_normal(216_000)
    sound = opened(client, samples, 16_000, model=model)
    found = sound.find_loop()
    assert 12.3 < found.loop.start_seconds < found.loop.end_seconds < 13.5
    assert (found.excerpt.start_seconds, found.excerpt.end_seconds) == (12, 13.5)
    assert found.pitch == pytest.approx(57, abs=0.05)

    notes, _ = exported(sound, tmp_path, 60, 60, loop=(12.8, 13.3))
    ((key,),) = notes.values()
    assert key.clip.seconds == pytest.approx(1.2, abs=0.01) and not sound.notice
    assert pitch_between(key.clip.samples[:, 0], 0.1, 0.4, 16_000) == pytest.approx(60, abs=0.05)
    assert np.divide(wav.loops(key.chunks)[0][:2], 16_000) == pytest.approx([0.5, 1], abs=0.01)


def test_an_export_says_what_it_leaves_out_and_when_it_is_silent(client, tmp_path):
    sound = opened(client, played(57, 12, 8000, decay=0.2), 8000)
    notice = sound.export_instrument(tmp_path / "kit.zip", 57, 57, loop=True)
    assert "only the sound from 0 to 10 s" in notice and "No key has a sustain loop" in notice
    assert "all silence" in opened(client, np.zeros(RATE)).export_instrument(tmp_path / "kit.zip", 57, 57)


def test_the_cli_takes_several_files_of_any_rate(tmp_path):
    (folder := tmp_path / "notes").mkdir()
    (folder / "low.wav").write_bytes(file_of(played(50, 0.8, 44_100), 44_100))
    (tmp_path / "high.wav").write_bytes(file_of(played(53, 0.8)[:, None] * [1, 1], RATE, "PCM_24"))
    arguments = ["export", str(folder), str(tmp_path / "high.wav"), "-o", str(tmp_path / "kit.zip")]
    assert main(arguments) == 2 and main([*arguments, "--split"]) == 0
    with zipfile.ZipFile(tmp_path / "kit.zip") as kit:
        roots = [wav.root_note(read_file(kit.read(name)).chunks) for name in kit.namelist() if name.endswith(".wav")]
    assert sorted(roots) == [50, 51, 52, 53]


def test_a_phrase_without_split_gets_a_notice_and_noise_with_it_an_error(studio, tmp_path):
    assert "use split" in opened(studio, tongued()).export_instrument(tmp_path / "kit.zip", 60, 60)
    with pytest.raises(tonebrush.InvalidArgument, match="no single notes"):
        opened(studio, np.zeros(RATE)).export_instrument(tmp_path / "kit.zip", split=True)


def looped(client, **options):
    """A note 12 cents flat of A4, with a loop of whole periods."""
    period = RATE / (440 * 2 ** (-0.12 / 12))
    chunk = wav.sampler_chunk(wav.Sampler(68, 88, [wav.Loop(24_000, 24_000 + round(200 * period))]), RATE)
    return client.open(encode(Clip(played(68.88, 1.5, noise=0)[:, None], RATE), [chunk], "WAV")[0], **options)


def saved_chunks(sound):
    return read_file(b"".join(sound.wav())).chunks


@pytest.mark.parametrize(
    ("edit", "pitch"),
    [
        ({"pitch": "E5"}, 76),
        ({"transpose": -3}, 66),
        ({"instrument": "oboe"}, 69),
        ({"instrument": "oboe", "time": (0.8, 1.2)}, 69),
    ],
    ids=str,
)
def test_the_root_is_what_sounds_and_the_loop_stays_seamless(studio, edit, pitch):
    sound = looped(studio)
    sound.inpaint(seed=1, **edit)
    samples, chunks = mono(sound), saved_chunks(sound)
    assert sound.pitch == pitch and wav.root_pitch(chunks) == pytest.approx(pitch_between(samples, 0.3, 0.7), abs=0.04)
    ((start, stop, _),) = wav.loops(chunks)
    steps = np.abs(np.diff(np.tile(samples[start:stop], 2), 3))
    assert steps[stop - start - 4 : stop - start + 1].max() <= 1.2 * steps[: stop - start - 4].max()
    sound.undo()
    assert wav.root_pitch(saved_chunks(sound)) == pytest.approx(68.88, abs=0.001)


def test_relabelling_moves_the_root_and_classic_warns_of_a_broken_seam(client, studio):
    sound = looped(studio)
    sound.set_labels(pitch=57)
    assert wav.root_note(saved_chunks(sound)) == 57
    sound = looped(client)
    sound.inpaint(time=(0, 1), instrument="mallet", seed=1)
    assert "loop" in sound.notice and "studio" in sound.notice
