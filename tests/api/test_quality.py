"""The shipped weights, on real recordings and by the shared scorer."""

import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import tonebrush
from tonebrush.audio import files
from tonebrush.evaluation.measures import Meter
from tonebrush.transcription.yin import detect_pitch

from ..sounds import SHARED, band_db, file_of, mono, needs_shared, tone

DATA, METER = SHARED / "data", Meter(16_000)


def score(*arguments):
    command = [sys.executable, "-B", SHARED / "tools" / "score.py", *arguments]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


@needs_shared
@pytest.mark.slow
def test_reconstruction_scores(client, tmp_path):
    for path in (DATA / "paper/originals").iterdir():
        client.open(path).save(tmp_path / f"{path.stem}.wav", decoded=True)
    scores = score("reconstructions", DATA / "paper/originals", tmp_path)
    assert (
        scores["mel_distance_db"] <= 3.2
        and scores["spectral_convergence"] <= 0.22
        and scores["contrast_error_db"] <= 1.5
    )


@needs_shared
@pytest.mark.slow
def test_generation_scores(client, tmp_path):
    for path in (DATA / "paper/generated").iterdir():
        instrument, pitch = path.stem.split("-")
        for seed in (1, 2, 3):
            client.generate(instrument, pitch, seed).save(tmp_path / f"{path.stem}-{seed}.wav")
    scores = score("generated", tmp_path)
    assert scores["in_tune"] >= 0.99 and scores["family_recognised"] >= 0.7, scores
    assert scores["flutter_db"] <= 3 and scores["variety_db"] >= 5, scores


def test_edits_obey_their_labels(client):
    in_tune, decays, gains = [], [], []
    for seed in range(10):
        sound = client.generate("organ", 60, seed)
        organ = mono(sound)
        sound.inpaint(time=(0, 1), instrument="mallet", pitch="C3", seed=seed)
        decays.append(METER.decay(mono(sound)) - METER.decay(organ))
        sound.undo()
        sound.inpaint(time=(0, 1), pitch=50 + 2 * seed + 1, seed=seed)
        in_tune.append(round(detect_pitch(mono(sound, time=(0, 1)), 16_000)) == 51 + 2 * seed)
        sound.undo()
        sound.inpaint(freq=(0, 177), instrument="bass", pitch="C1", seed=seed)
        gains.append(band_db(mono(sound), 16_000, 20, 177) - band_db(organ, 16_000, 20, 177))
    assert np.mean(in_tune) >= 0.9 and np.median(decays) > 8 and np.median(gains) > 10


@pytest.mark.parametrize("column", [1, 2, 3])
def test_another_instrument_starts_with_its_attack_in_any_column(client, column):
    sound = client.open(file_of(tone(57)), 57, "organ")
    sound.inpaint(time=(1.024 * column, 1.024 * (column + 1)), instrument="mallet", pitch=64, seed=1, takes=5)
    struck = [mono(take)[16_384 * column :] for take in sound.takes]
    assert np.median([METER.level(note, (0, 0.2)) for note in struck]) > METER.level(tone(57), (0, 1)) - 10
    assert np.median([METER.decay(note) for note in struck]) > 8


@needs_shared
@pytest.mark.parametrize("folder", ["recorded", "nsynth-train"])
def test_pitch_detection_on_real_notes(folder):
    def right(path):
        pitch = int(path.stem.split("-")[1] if "-" in path.stem else path.stem[-3:])
        return round(detect_pitch(files.read(path).mono(16_000), 16_000) or 0) == pitch

    assert np.mean([right(path) for path in (DATA / folder).iterdir() if path.suffix != ".tsv"]) >= 0.95


@needs_shared
@pytest.mark.parametrize(
    "path", sorted(p for p in DATA.glob("formats/*") if p.suffix != ".tsv"), ids=lambda path: path.name
)
def test_public_test_files(client, path, tmp_path):
    if "ableton" in path.name:
        with pytest.raises(tonebrush.InvalidArgument, match="proprietary"):
            client.open(path)
        return
    sound, original = client.open(path), files.read(path)
    sound.inpaint(time=(0, 1), instrument="mallet", seed=1)
    sound.save(tmp_path / "edited.wav")
    edited, rate = soundfile.read(tmp_path / "edited.wav", always_2d=True)
    assert (rate, edited.shape) == (original.rate, original.samples.shape)
    np.testing.assert_array_equal(edited[round(1.144 * rate) :], original.samples[round(1.144 * rate) :])
