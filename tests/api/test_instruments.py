"""Exported instruments, played in sfizz; and timbre that is taken from other sounds."""

import zipfile
from xml.etree import ElementTree

import numpy as np
import pysfizz
import pytest

import tonebrush
from tonebrush.audio.metadata import wav
from tonebrush.audio.metadata.reading import read_file
from tonebrush.cli import main

from ..sounds import band_db, brightness, cents_of, decibels, file_of, levels_db, mono, opened, played, tone

RATE = 48_000


def vowel(hertz):
    return 0.1 / (1 + hertz / 1500) + np.exp(-0.5 * ((hertz - 1800) / 350) ** 2)


def exported(sound, folder, *range, **options):
    """Each WAV's contents by its root, in the order of the layers; and the SFZ file's path."""
    sound.export_instrument(folder / "kit.zip", *range, **options)
    zipfile.ZipFile(folder / "kit.zip").extractall(folder)
    notes = {}
    for path in sorted(folder.glob("samples/*.wav")):
        notes.setdefault(wav.root_note((file := read_file(path.read_bytes())).chunks), []).append(file)
    return notes, next(folder.glob("*.sfz"))


def rendered(sfz, pitch, velocity, held, seconds):
    player = pysfizz.Synth(RATE)
    # On a busy machine, sfizz would play on before its own thread had read the sample from disk.
    (loaded := sfz.with_suffix(".ram.sfz")).write_bytes(b"<control> hint_ram_based=1\n" + sfz.read_bytes())
    assert player.load_sfz_file(loaded)
    return player.render_note(pitch, velocity, held, seconds)[0]


@pytest.mark.parametrize("model", ["classic", "studio"])
def test_a_looped_key_holds_for_twelve_seconds_and_releases_cleanly(client, model, tmp_path):
    fading = played(57, 2.5, vibrato=25) * np.interp(np.arange(120_000), [0, 9000, 105_000, 120_000], [0, 1, 0.5, 0])
    notes, sfz = exported(opened(client, fading, model=model), tmp_path, 50, 62, 12, loop=True)
    for pitch, (file,) in notes.items():
        ((start, stop, _),) = wav.sampler(file.chunks).loops
        assert f"loop_start={start} loop_end={stop - 1}" in sfz.read_text()
        assert abs(((stop - start) / RATE * 5.5 + 0.5) % 1 - 0.5) < 0.08
        heard = rendered(sfz, pitch, 100, 12, 13)
        levels, steps = levels_db(heard, window=0.1), np.abs(np.diff(heard, 3))
        assert np.ptp(levels[50:1195]) < 4 and np.ptp(levels[300:1195]) < 1 and levels[1260:].max() < levels[600] - 50
        assert steps[stop - 99 :].max() < 1.3 * steps[: stop - 99].max()


def test_a_sound_that_dies_away_gets_no_loop(studio, tmp_path):
    notes, sfz = exported(opened(studio, played(57, 2, decay=2)), tmp_path, 57, 57, loop=True)
    assert not wav.sampler(notes[57][0].chunks).loops and "loop" not in sfz.read_text()


def test_studio_keeps_formants_attack_and_vibrato_two_octaves_each_way(studio, tmp_path):
    note = played(55.3, 1.6, vibrato=20, levels=vowel) * np.minimum(np.arange(76_800) / 9600, 1)
    notes, _ = exported(opened(studio, note), tmp_path, 31, 79, 12)
    assert list(notes) == [31, 43, 55, 67, 79]
    for pitch, (file,) in notes.items():
        samples = file.clip.samples[:, 0]
        assert abs(cents_of(samples, pitch)[30:140].mean()) < 5
        assert brightness(samples) == pytest.approx(1800, rel=0.15)
        assert np.abs(levels_db(samples, window=0.082) - levels_db(note, window=0.082))[6:150].max() < 1
        assert np.corrcoef(cents_of(samples, pitch)[30:140], cents_of(note, 55)[30:140])[0, 1] > 0.95


def test_layers_grow_louder_and_brighter_in_a_player(studio, tmp_path):
    notes, sfz = exported(opened(studio, played(57, 0.6)), tmp_path, 57, 57, velocities=3)
    for layers in ([f.clip.samples[:, 0] for f in notes[57]], [rendered(sfz, 57, v, 0.5, 0.5) for v in (20, 64, 120)]):
        for measure in (decibels, brightness):
            assert measure(layers[0]) < measure(layers[1]) < measure(layers[2])
    samples = list(ElementTree.parse(sfz.with_suffix(".dspreset")).iter("sample"))
    assert [(s.get("loVel"), s.get("hiVel")) for s in samples] == [("1", "42"), ("43", "84"), ("85", "127")]
    assert all((tmp_path / sample.get("path")).exists() and sample.get("rootNote") == "57" for sample in samples)


@pytest.mark.parametrize(
    ("name", "stem"),
    [
        ("尺八 ソロ", "尺八_ソロ"),
        ("सितार", "सितार"),
        ('../a" <region> key=1 &', "a_region_key_1"),
        ("***", "tonebrush"),
    ],
)
def test_names_stay_the_users_own_and_stay_text(client, name, stem, tmp_path):
    _, sfz = exported(client.open(file_of(tone(57, 0.3)), name=name), tmp_path, 57, 57)
    assert sfz.stem == stem and sfz.read_text("utf-8").count("<region>") == 1 and rendered(sfz, 57, 99, 0.2, 0.2).any()
    assert ElementTree.parse(sfz.with_suffix(".dspreset")).find(".//label").get("text") == name


def test_an_export_that_is_too_large_is_refused_before_it_starts(client, tmp_path):
    sound = client.open(file_of(np.zeros((10 * RATE, 2)), RATE))
    for cause, velocities in (("the limit is 512 MiB; ask for fewer notes", 8), ("from 1 to 8", 9), ("from 1 to 8", 0)):
        with pytest.raises(tonebrush.InvalidArgument, match=cause):
            sound.export_instrument(tmp_path / "kit.zip", 21, 108, velocities=velocities, progress=pytest.fail)
    assert not list(tmp_path.iterdir())


def test_like_takes_the_timbre_and_keeps_the_performance(client, studio):
    note, example = played(50, 2, vibrato=20), opened(client, played(62, 1, levels=vowel))
    sound = opened(studio, note)
    sound.inpaint(like=example, seed=1)
    after = mono(sound)
    assert brightness(after) == pytest.approx(1800, rel=0.1) and "like sound" in sound.history[1].description
    assert np.abs(cents_of(after, 50) - cents_of(note, 50))[20:180].mean() < 3
    assert np.abs(levels_db(after) - levels_db(note))[5:190].max() < 1.5
    for cause, edit in (("not both", {"like": example, "instrument": "oboe"}), ("must be a sound", {"like": "a.wav"})):
        with pytest.raises(tonebrush.InvalidArgument, match=cause):
            sound.inpaint(**edit)


def test_a_morph_is_one_note_that_moves_steadily(studio):
    first, second = opened(studio, played(50, 1)), opened(studio, played(58, 2, levels=vowel))
    blends = [studio.morph(first, second, amount) for amount in (0, 0.25, 0.5, 0.75, 1)]
    assert [(blend.pitch, blend.seconds) for blend in blends] == [(50 + 2 * n, 1 + n / 4) for n in range(5)]
    colours = [brightness(mono(blend)) for blend in blends]
    assert colours == sorted(colours) and colours[-1] == pytest.approx(1800, rel=0.1)
    middle = mono(blends[2]) * np.hanning(72_000)
    assert band_db(middle, RATE, 180, 190) > 40 + max(band_db(middle, RATE, *b) for b in ((142, 152), (228, 238)))
    with pytest.raises(tonebrush.InvalidArgument, match="from 0 to 1"):
        studio.morph(first, second, 1.5)


def test_the_cli_with_studio(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    commands = [
        "generate --instrument violin --pitch A4 --seconds 1 --velocity 70 --vibrato 20 --seed 1 -o a.wav",
        "inpaint a.wav --time 0:0.15 --instrument marimba --mix 0.8 --fade 0.01 -o b.tonebrush",
        "inpaint b.tonebrush --time 0.5:0.6 -o b.tonebrush",
        "inpaint b.tonebrush --freq 2000: --like cello-C3 -o b.tonebrush",
        "resize b.tonebrush --seconds 3 -o b.tonebrush",
        "trim b.tonebrush --time :2.5 -o b.tonebrush",
        "morph a.wav b.tonebrush --amount 0.3 -o c.opus",
        "export b.tonebrush --lowest 69 --highest 69 --loop --velocities 2 -o kit.zip",
        "info b.tonebrush",
    ]
    for command in commands:
        assert main([*command.split(), "--model", "studio"]) == 0, command
    output = capsys.readouterr().out
    assert all(
        words in output for words in ("model studio", "repair, 0.50–0.60 s", "like cello C3", "trim to", "guesses")
    )
    assert read_file((tmp_path / "c.opus").read_bytes()).clip.seconds == pytest.approx(2.15)
