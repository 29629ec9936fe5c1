"""The batched Mel-IFs of training, against the served ones."""

import numpy as np
import pytest
import soxr
import torch

from tonebrush.dsp.melif import transform
from tonebrush.pitches import to_hertz
from tonebrush.training.classic.augmentation import simulate_upload
from tonebrush.training.classic.features import Features, Variant

from ..sounds import tone
from .test_networks import CONFIGS

CPU, DB = torch.device("cpu"), 120


def served(config, samples):
    return transform(config.spectrogram).analyse(samples, config.spectrogram.frames, config.channels > 1)[0]


def melif_of(config, variant):
    return Features(config, CPU)([variant])[0].numpy()


@pytest.mark.parametrize("kind", ["paper", "shipped"])
def test_plain_notes_equal_the_served_features(kind):
    config, notes = CONFIGS[kind], [tone(40, 4.5).astype(np.float32), tone(70, 1.3, decay=3).astype(np.float32)]
    for note, ours in zip(notes, Features(config, CPU)([Variant(note) for note in notes]).numpy(), strict=True):
        theirs = served(config, note)
        assert DB * np.abs(ours[0] - theirs[0]).max() < 0.1
        turn = np.angle(np.exp(1j * np.pi * (ours[1:] - theirs[1:])))[..., 1:]  # the served first frame has no IF
        assert np.abs(turn[:, theirs[0, :, 1:] > 0.3]).max(initial=0) < 0.01


@pytest.mark.parametrize("semitones", [-7.3, 5])
def test_a_transposed_attack_equals_the_served_features_of_a_resampled_note(semitones):
    config, note = CONFIGS["shipped"], tone(57, 4, decay=2).astype(np.float32)
    ours = melif_of(config, Variant(note, semitones))[0, :900, :8]
    theirs = served(config, soxr.resample(note, 16_000 * 2 ** (semitones / 12), 16_000))[0, :900, :8]
    assert DB * np.abs(ours - theirs)[theirs > 0.5].mean() < 0.1


def test_a_batch_treats_each_note_by_itself_and_the_body_keeps_highs():
    config, note = CONFIGS["shipped"], tone(69).astype(np.float32)
    variants = [Variant(note, -24), Variant(note, -24, f0_hz=to_hertz(69), body=0.5), Variant(note, -3, -2, -12)]
    dull, full, quiet = batch = Features(config, CPU)(variants)
    assert DB * (full[0, 750:850].mean() - dull[0, 750:850].mean()) > 20
    fallen = melif_of(config, Variant(note, -3, -2)).max() - quiet.max()
    assert fallen * config.spectrogram.floor_db == pytest.approx(-12, abs=0.1)
    for variant, together in zip(variants, batch, strict=True):
        assert DB * (Features(config, CPU)([variant])[0] - together).abs().mean() < 0.05
    uploads = [simulate_upload(note, config.spectrogram.rate, np.random.default_rng(seed)) for seed in range(12)]
    assert all(np.isfinite(melif_of(config, upload)).all() for upload in uploads)
