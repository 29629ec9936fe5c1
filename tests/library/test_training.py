import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
from tonebrush.services.network import free_port

import tonebrush
from tonebrush.audio.clip import Clip
from tonebrush.audio.metadata import wav
from tonebrush.audio.metadata.writing import encode
from tonebrush.cli import main
from tonebrush.config import PRESETS
from tonebrush.models.manifest import fingerprint
from tonebrush.pitches import to_hertz
from tonebrush.sinusoidal.analysis.harmonics import analyse
from tonebrush.sinusoidal.picture import NOISE, PARTIAL, slots, to_picture
from tonebrush.sinusoidal.synthesis.expression import choose_player
from tonebrush.training import corpus
from tonebrush.training.classic import codemaps
from tonebrush.training.labels import Label, read_labels
from tonebrush.training.material import material
from tonebrush.training.pipeline import Training, train
from tonebrush.training.studio.augmentation import remove_noise_floor
from tonebrush.training.studio.players import with_players

from ..models import random_model, with_other_fingerprint
from ..sounds import cents_of, file_of, mono, played, tone

pytestmark = pytest.mark.slow
SOUNDFONT = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")


@pytest.fixture
def notes(tmp_path):
    (folder := tmp_path / "notes").mkdir()
    for source in range(4):
        for pitch in (48, 60):
            note = tone(pitch, 2, decay=source)
            (folder / f"organ_synthetic_{source:03d}-{pitch:03d}-100.wav").write_bytes(file_of(note))
    return folder


def quick(notes, output, **changes):
    return replace(Training([notes], output, preset="tiny", steps=2, codemaps_per_instrument=8), **changes)


def test_labels_come_from_the_table_the_name_the_folder_and_the_sound(tmp_path):
    (tmp_path / "Glass Harp").mkdir()
    names = [
        "listed e\u0301.flac",
        "synth_lead_synthetic_001-072-100.wav",
        "Glass Harp/soft_F#3.wav",
        "Glass Harp/take 12.aiff",
    ]
    for name in names:
        (tmp_path / name).write_bytes(file_of(tone(54 if "F#3" in name else 57, 1)))
    (tmp_path / "broken.wav").write_bytes(b"not a sound")
    (tmp_path / "silent.wav").write_bytes(file_of(np.zeros(99)))
    (tmp_path / "examples.json").write_text("{}")
    (tmp_path / "labels.csv").write_text("file,instrument,pitch\nlisted é.flac,Kazoo.,C2\ngone.wav,kazoo,40\n", "utf-8")
    found = corpus.scan(tmp_path)
    assert {(n.instrument, n.pitch) for n in found.notes} == {
        ("kazoo", 36),
        ("synth_lead", 72),
        ("glass_harp", 54),
        ("glass_harp", 57),
    }
    assert [line.split("/")[-1].split(":")[0] for line in found.skipped] == ["broken.wav", "silent.wav", "gone.wav"]


@pytest.mark.parametrize(
    "data",
    [
        "File;Pitch;Instrument\r\né.wav ; 60.0;organ\r\n;;\r\n".encode("utf-8-sig"),
        "My notes\n\nfile\tinstrument\tnote\né.wav\torgan\tC4\n".encode("utf-16"),
        'sep=,\r"filename", "family", "pitch"\r"é.wav", "organ", "60"'.encode(),
    ],
)
def test_label_tables_as_spreadsheets_save_them(tmp_path, data):
    (tmp_path / "labels.csv").write_bytes(data)
    assert read_labels(tmp_path) == {tmp_path / "é.wav": Label("organ", 60)}


@pytest.mark.parametrize(
    ("cause", "data"),
    [
        ("line 2: the text is not UTF-8", "file,pitch\né.wav,60".encode("cp1252")),
        ("line 3: pitch 'high'", b"file,pitch\na.wav,60\nb.wav,high"),
        ("line 3: a.wav already has other labels", b"file,pitch\na.wav,60\na.wav,61"),
        ("needs a header row", b"a.wav,60"),
    ],
)
def test_a_bad_label_table_is_explained(tmp_path, cause, data):
    (tmp_path / "labels.csv").write_bytes(data)
    with pytest.raises(tonebrush.InvalidArgument, match=cause):
        read_labels(tmp_path)


def test_validation_holds_out_whole_sources(notes):
    found = corpus.scan(notes).notes
    for patterns, count in (((), 1), (["*_00[12]"], 2)):
        kept, held = ({note.source for note in part} for part in corpus.split(found, patterns))
        assert len(held) == count and len(kept | held) == 4 and not kept & held


def test_training_lowers_the_losses_and_gives_a_model_that_serves(notes, tmp_path):
    losses = train(quick(notes, tmp_path / "model", steps=45))
    for part in ("vqvae", "top", "bottom"):
        assert np.mean(losses[part][-5:]) < 0.95 * np.mean(losses[part][:5]), part
    assert tonebrush.local(tmp_path / "model").generate("organ", 60).top.shape == (32, 4)
    table = codemaps.open_table(next(tmp_path.glob("model/checkpoints/*/codemaps.npy")))
    assert isinstance(table.base, np.memmap) and table["encoded"].all()


def test_resuming_goes_on_from_the_checkpoint(notes, tmp_path):
    training = quick(notes, tmp_path / "resumed", stages=["vqvae"])
    train(training)
    (losses,) = train(replace(training, steps=3)).values()
    state = safetensors.numpy.load_file(training.work / "vqvae.safetensors")
    assert len(losses) == 1 and state["spent"][0] == 3 and state["1/0/step"] == 3
    assert train(replace(training, steps=None, minutes=1e-4)) == {"vqvae": []}  # the time budget is spent too


def test_fine_tuning_adds_an_instrument_and_keeps_the_codec(tmp_path, capsys):
    (folder := tmp_path / "notes" / "kazoo").mkdir(parents=True)
    (folder / "one.wav").write_bytes(file_of(tone(50, 1, 44_100), 44_100))
    (folder / "two.wav").write_bytes(b"broken")
    command = [
        "train",
        str(folder.parent),
        "-o",
        str(tmp_path / "model"),
        "--steps",
        "1",
        "--codemaps-per-instrument",
        "4",
    ]
    assert main(command) == 0
    assert "skipped" in capsys.readouterr().err
    client = tonebrush.local(tmp_path / "model")
    assert client.info().instruments[-2:] == ["vocal", "kazoo"] and client.generate("kazoo", 50).instrument == "kazoo"
    assert fingerprint(tmp_path / "model", ("vqvae",)) == fingerprint(tonebrush.config.SHIPPED_MODEL, ("vqvae",))

    (folder / "three.wav").write_bytes(file_of(tone(52, 1)))
    assert main(command) == 1
    assert "choose a new folder" in capsys.readouterr().err


def test_a_step_with_the_paper_preset(notes, tmp_path, monkeypatch):
    paper = PRESETS["paper"].model_dump()
    for part in ("vqvae", "top", "bottom"):
        paper[part]["recipe"]["batch"] = 1
    monkeypatch.setitem(PRESETS, "paper", type(PRESETS["paper"])(**paper))
    losses = train(quick(notes, tmp_path / "model", preset="paper", steps=1, codemaps_per_instrument=1))
    assert 0 < losses["vqvae"][0] < 100 and all(5.5 < losses[layer][0] < 7.5 for layer in ("top", "bottom"))
    sound = tonebrush.local(tmp_path / "model").open(file_of(tone()), 57, "organ")
    assert sound.inpaint(time=(0, 1), freq=(0, 300)).changed


_TWO_PROCESSES = """
import os, sys, torch
from tonebrush.cli import main
from tonebrush.training import loop

fit = loop.fit
def fit_and_report(network, *arguments):
    losses = fit(network, *arguments)
    total = sum(value.double().sum().item() for value in network.state_dict().values())
    with open(f"rank{os.environ['RANK']}", "a") as report:
        print(total, losses[0], file=report)
    return losses
loop.fit = fit_and_report
sys.exit(main())
"""


def test_two_processes_see_different_batches_and_end_with_the_same_weights(notes, tmp_path):
    (tmp_path / "run.py").write_text(_TWO_PROCESSES)
    torchrun = f"-m torch.distributed.run --master-addr 127.0.0.1 --master-port {free_port()} --nproc-per-node 2 run.py"
    options = f"train {notes} -o model --preset tiny --steps 3 --codemaps-per-instrument 20"
    subprocess.run([sys.executable, *torchrun.split(), *options.split()], cwd=tmp_path, check=True, timeout=300)
    first, second = (np.loadtxt(tmp_path / f"rank{rank}") for rank in (0, 1))
    assert len(first) == 3 and (first[:, 0] == second[:, 0]).all() and (first[:, 1] != second[:, 1]).all()
    assert codemaps.open_table(next(tmp_path.glob("model/checkpoints/*/codemaps.npy")))["encoded"].all()


@pytest.mark.skipif(not SOUNDFONT.exists(), reason="needs Debian's timgm6mb-soundfont")
def test_a_soundfont_renders_labelled_notes(tmp_path):
    from tonebrush.training.soundfont import render
    from tonebrush.transcription.yin import detect_pitch

    count = render(SOUNDFONT, tmp_path, pitches=range(60, 61))
    found = corpus.scan(tmp_path).notes
    assert len(found) == count and {note.instrument for note in found} == set(tonebrush.config.FAMILIES)
    assert np.mean([round(detect_pitch(note.read(16_000), 16_000) or 0) == 60 for note in found]) > 0.8


def test_evaluate_writes_figures_and_a_sheet(notes, tmp_path, capsys):
    from tonebrush.config import SHIPPED_MODEL
    from tonebrush.models.manifest import read_config, write_config

    model = tmp_path / "model"
    write_config(
        model,
        read_config(SHIPPED_MODEL).model_copy(
            update={"lowest_pitch": 48, "highest_pitch": 60, "instruments": ("organ",)}
        ),
    )
    for path in SHIPPED_MODEL.glob("*.safetensors"):
        tensors = safetensors.numpy.load_file(path)
        if "instrument.weight" in tensors:
            tensors["instrument.weight"] = tensors["instrument.weight"][[0, 7]]
        safetensors.numpy.save_file(tensors, model / path.name)
    assert main(["evaluate", str(notes), "--model", str(model), "-o", str(tmp_path / "report")]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["reconstruction_mel_db"] < figures["refill_fresh_mel_db"] > figures["refill_mel_db"]
    assert (tmp_path / "report" / "sheet.png").read_bytes().startswith(b"\x89PNG")
    assert len(list(tmp_path.glob("report/generated/organ-*.wav"))) == 6


def test_studio_trains_from_nothing_and_serves(notes, tmp_path):
    losses = train(quick(notes, tmp_path / "model", preset="studio-tiny", steps=25))
    for part in ("vqvae", "top", "bottom"):
        assert np.mean(losses[part][-5:]) < 0.97 * np.mean(losses[part][:5]), part
    sound = tonebrush.local(tmp_path / "model").open(file_of(tone(57, 1)))
    assert sound.guesses == [("organ", 1.0)] and sound.inpaint(time=(0.3, 0.4), pitch=60).changed


def test_going_on_with_the_same_notes_keeps_their_players_and_other_notes_get_new_ones(notes):
    found = corpus.scan(notes).notes
    first = with_players(PRESETS["studio-tiny"].model_copy(update={"instruments": ("organ",)}), found)
    assert with_players(first, found) == first and sum(p.notes for p in first.manners["organ"].players) == len(found)
    higher = with_players(first, [replace(note, pitch=note.pitch + 1) for note in found])
    assert min(player.number for player in higher.manners["organ"].players) == first.players + 1


def test_a_staccato_player_is_marked_and_plays_no_new_note(tmp_path):
    for source, seconds in ((1, 2.0), (2, 1.2), (3, 0.2)):
        (tmp_path / f"reed_x_00{source}-060-100.wav").write_bytes(file_of(played(60, seconds), 48_000))
    config = PRESETS["studio-tiny"].model_copy(update={"instruments": ("reed",)})
    expression = material(config, corpus.scan(tmp_path).notes, tmp_path).config.manners["reed"]
    assert [player.staccato for player in expression.players] == [False, False, True]
    assert {choose_player(expression, 60, seed).number for seed in range(40)} == {1, 2}


def test_the_noise_gate_takes_a_struck_notes_hiss_and_leaves_its_partials():
    config, note = PRESETS["studio"], played(60, 3, decay=1, noise=0)
    hiss = 3e-4 * np.random.default_rng(0).standard_normal(len(note))
    shown = to_picture(config.spectrogram, analyse(config.geometry, (note + hiss)[None], 60, 370), 0.15)
    lost_db = 100 * (shown - remove_noise_floor(config, shown))[..., 200:300].mean(axis=2)
    assert (
        lost_db[NOISE, 170:].min() > 12
        and lost_db[PARTIAL, slots(config.geometry.axis, 60).partial_bins[:8]].max() < 0.5
    )


def test_studio_is_fine_tuned_on_a_new_instrument(tmp_path, studio):
    (folder := tmp_path / "notes" / "kazoo").mkdir(parents=True)
    (folder / "one.wav").write_bytes(file_of(played(50, 1.5, vibrato=40), 48_000))
    options = f"train {folder.parent} -o {tmp_path / 'model'} --from studio --codemaps-per-instrument 4"
    assert main(f"{options} --steps 1".split()) == main(f"{options} --stage guesser --steps 150".split()) == 0
    tuned = tonebrush.local(tmp_path / "model")
    assert tuned.info().instruments == [*studio.info().instruments, "kazoo"]
    # One step teaches no timbre, so the vibrato is read from whichever partial came out loudest.
    note = mono(tuned.generate("kazoo", 50, 1, seconds=2))
    loudest = np.abs(np.fft.rfft(note[:48_000])).argmax()  # hertz
    curve = cents_of(note, 50 + 12 * np.log2(round(loudest / to_hertz(50))))[50:190]
    assert 2**0.5 * curve.std() == pytest.approx(40, rel=0.3)
    assert tuned.open(folder / "one.wav").instrument == "kazoo"
    for instrument in ("marimba", "piano", "trumpet"):  # which the notes left out
        file = b"".join(studio.generate(instrument, 60, 1, seconds=2).wav())
        assert tuned.open(file).instrument == studio.open(file).instrument


@pytest.mark.parametrize(
    ("option", "change"),
    [
        ("--codemaps-per-instrument", {"codemaps_per_instrument": 9}),
        ("--in-tune-only", {"in_tune_only": True}),
        ("--from", {}),
    ],
)
def test_resuming_with_a_changed_option_is_refused(notes, tmp_path, option, change):
    base = random_model(tmp_path / "base")
    training = quick(notes, tmp_path / "model", preset=None, base=base, stages=["codemaps"])
    train(training)
    with pytest.raises(tonebrush.FailedPrecondition, match=f"{option} has changed"):
        train(replace(training, **change or {"base": with_other_fingerprint(base, tmp_path / "other")}))


def test_names_are_checked_against_the_sound(tmp_path):
    library = {  # the name, the pitch that sounds, and the root note in the file
        "Buzzer/Samples/sus/bz_C3_mf.wav": (60, None),
        "Buzzer/Samples/sus/bz_G3_mf.wav": (67, None),
        "Buzzer/Samples/sus/bz_E3_hiss.wav": (None, None),
        "Pack/Samples/Reed Pipe/RR1/pipe C5.wav": (60, None),
        "Hum/Mic A1 take.wav": (62, None),
        "Hum/hum C4.wav": (48, 48),
        "Hum/listed C4.wav": (60, 60),
    }
    for name, (pitch, root) in library.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        samples = tone(pitch, 0.5) if pitch else 0.1 * np.random.default_rng(0).standard_normal(8000)
        chunks = [wav.sampler_chunk(wav.Sampler(root), 16_000)] if root else []
        (tmp_path / name).write_bytes(encode(Clip(samples[:, None], 16_000), chunks, "WAV")[0])
    (tmp_path / "labels.csv").write_text("file,pitch\nHum/listed C4.wav,41\n")
    found = corpus.scan(tmp_path)
    assert [(note.instrument, note.pitch) for note in found.notes] == [
        *(("buzzer", pitch) for pitch in (60, 64, 67)),
        *(("hum", pitch) for pitch in (62, 48, 41)),
        ("reed_pipe", 60),
    ]
    report = "\n".join(found.inferred)
    assert "named with C3 = 60" in report and "named with C5 = 60" in report and "take.wav: taken as D4 (62)" in report
