"""The mixture generator, and training and exporting the analysis networks."""

import json

import numpy as np
import pytest
import soundfile
import torch

from tonebrush.cli import main
from tonebrush.models.folder import read_tensors
from tonebrush.process.onnx_runtime import OnnxNetwork
from tonebrush.restoration.click_features import click_features
from tonebrush.separation import note_features
from tonebrush.separation.bands import BANDS
from tonebrush.separation.features import FEATURES
from tonebrush.separation.harmonic_grid import COLUMNS, ROWS
from tonebrush.separation.separator import RECEPTIVE_FRAMES
from tonebrush.training.analysis.click_detector import ClickDetector
from tonebrush.training.analysis.mixtures import Chances, Damage, make_mixture
from tonebrush.training.analysis.note_separator import NoteSeparator
from tonebrush.training.analysis.separator import Separator
from tonebrush.training.analysis.sources import FOLDERS, RATE, find_sources, split_sources

from ..sounds import tone


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Each kind has three files, of which the first two were cut from one original."""
    folder = tmp_path_factory.mktemp("recordings")
    rng = np.random.default_rng(0)
    labels, origins = ["file,pitch,source"], ["file\tpath"]
    for kind in ("notes", *FOLDERS):
        (folder / kind).mkdir()
        for index in range(3):
            burst = rng.standard_normal(8000) * np.exp(-np.arange(8000) / 1000) / 5
            name = f"{kind}/{index}.wav"
            soundfile.write(folder / name, tone(57 + index, 0.5) if kind in ("notes", "music") else burst, 16_000)
            origins.append(f"{name}\toriginal {index // 2}")
            if kind == "notes":
                labels.append(f"{name},{57 + index},player {index // 2}")
    (folder / "labels.csv").write_text("\n".join(labels))
    (folder / "SOURCES.tsv").write_text("\n".join(origins))
    return folder


def test_no_source_is_in_both_training_and_validation(data):
    training, validation = split_sources(find_sources([data]))
    for kind in ("notes", *FOLDERS):
        names = sorted([recording.path.stem for recording in part[kind]] for part in (training, validation))
        assert names == [["0", "1"], ["2"]]


@pytest.mark.parametrize("damage", Damage)
def test_a_seed_decides_a_mixture_and_its_parts_stay_apart(data, damage):
    sources = find_sources([data])
    chances = Chances({damage: 1}, steady_noise=0.5, event=0.5, low_pass=0.5, lossy_codec=0.2)
    mixtures = [make_mixture(np.random.default_rng(seed), sources, RATE // 8, chances) for seed in (*range(12), 0)]
    assert np.array_equal(mixtures[0].samples, mixtures[-1].samples)
    sounding = [mixture.samples.tobytes() for mixture in mixtures[:-1] if mixture.samples.any()]  # rests are alike
    assert len(set(sounding)) == len(sounding) >= 9
    assert all(np.isfinite(mixture.samples).all() and len(mixture.samples) == RATE // 8 for mixture in mixtures)
    assert any(mixture.clicks.any() for mixture in mixtures) == (damage is not Damage.NONE)


def test_a_mixtures_notes_are_what_sounds(data):
    sources = find_sources([data])
    chances = Chances({Damage.NONE: 1}, steady_noise=0, event=0, low_pass=0, lossy_codec=0)
    mixtures = (make_mixture(np.random.default_rng(seed), sources, RATE // 4, chances) for seed in range(60))
    is_on_harmonic = []
    for mixture in mixtures:
        if mixture.notes and len(mixture.notes) == 1 and mixture.notes[0].pitch > 45:
            strongest_hz = 4 * (8 + np.abs(np.fft.rfft(mixture.music))[8:].argmax())
            harmonic = strongest_hz / (440 * 2 ** ((mixture.notes[0].pitch - 69) / 12))
            is_on_harmonic.append(abs(harmonic - round(harmonic)) < 0.06)
    assert len(is_on_harmonic) >= 5 and np.mean(is_on_harmonic) > 0.7  # a drum may be louder


def test_training_resumes_and_the_onnx_file_matches_pytorch(data, tmp_path, capsys):
    command = ["train", "--network", "click_detector", str(data), "-o", str(tmp_path), "--device", "cpu"]
    assert main([*command, "--steps", "1"]) == 0
    first_digest = OnnxNetwork(tmp_path / "click_detector.onnx").digest
    assert main([*command, "--steps", "2"]) == 0
    tensors = read_tensors(tmp_path / "checkpoints" / "click_detector" / "click_detector.safetensors")
    assert tensors["spent"][0] == 2 and json.loads((tmp_path / "click_detector.json").read_text())["loss"] > 0

    network = ClickDetector().eval()
    network.load_state_dict({name: tensors[f"network/{name}"] for name in network.state_dict()})
    exported = OnnxNetwork(tmp_path / "click_detector.onnx")
    assert exported.digest != first_digest
    for length in (128, 200 * 128):
        features = click_features(np.random.default_rng(0).standard_normal(length).astype(np.float32))
        expected = network(torch.from_numpy(features)[None])[0].detach().numpy()
        assert exported(features) == pytest.approx(expected, abs=1e-4)

    assert main([*command, "--steps", "3", "--seed", "1"]) != 0 and "--seed has changed" in capsys.readouterr().err


def trained_briefly(name, network, data, folder):
    """The network after two steps, as a function from one input to its output, and its ONNX file."""
    assert main(["train", "--network", name, str(data), "-o", str(folder), "--steps", "2"]) == 0
    tensors = read_tensors(folder / "checkpoints" / name / f"{name}.safetensors")
    network.eval().load_state_dict({key: tensors[f"network/{key}"] for key in network.state_dict()})

    def run(features):
        return network(torch.from_numpy(features)[None])[0].detach().numpy()

    return run, OnnxNetwork(folder / f"{name}.onnx")


def test_the_separator_trains_and_its_onnx_file_matches_pytorch(data, tmp_path):
    network, exported = trained_briefly("separator", Separator(), data, tmp_path)
    features = np.random.default_rng(0).standard_normal((100, BANDS, FEATURES)).astype(np.float32)
    expected = network(features)
    assert np.abs(expected - features[..., 0]).max() > 1e-4
    np.testing.assert_allclose(exported(features), expected, atol=1e-5)
    np.testing.assert_allclose(exported(features[10:])[RECEPTIVE_FRAMES:], expected[10 + RECEPTIVE_FRAMES :], atol=1e-5)


def test_the_note_separator_trains_and_its_onnx_file_matches_pytorch(data, tmp_path):
    network, exported = trained_briefly("note_separator", NoteSeparator(), data, tmp_path)
    features = np.random.default_rng(0).standard_normal((7, ROWS, note_features.FEATURES)).astype(np.float32)
    assert np.abs(network(features) - features[..., :COLUMNS]).max() > 1e-5
    np.testing.assert_allclose(exported(features), network(features), atol=1e-5)


@pytest.mark.parametrize(
    ("subfolder", "options", "cause"),
    [("music", [], "labels.csv"), ("absent", [], "not a folder"), ("", ["--hold-out", "a"], "--hold-out")],
)
def test_unusable_data_and_options_are_explained(data, tmp_path, capsys, subfolder, options, cause):
    assert main(["train", "--network", "click_detector", str(data / subfolder), "-o", str(tmp_path), *options]) != 0
    assert cause in capsys.readouterr().err
