"""The performances that the transcriber learns from, and its training."""

import numpy as np
import pytest
import torch

from tonebrush.cli import main
from tonebrush.models.folder import read_tensors
from tonebrush.process.onnx_runtime import OnnxNetwork
from tonebrush.training.analysis import ensembles
from tonebrush.training.analysis.sources import RATE, find_sources
from tonebrush.training.analysis.transcriber import Transcriber
from tonebrush.transcription.transcriber import CONTEXT_FRAMES, HOP, features

from ..phrases import pitch_between
from .test_analysis_training import data  # noqa: F401


@pytest.mark.parametrize("player", [ensembles.sung_line, ensembles.held_line, ensembles.keyboard, ensembles.guitar])
def test_each_notes_own_audio_has_its_pitch_and_its_time(data, player):  # noqa: F811
    sources = find_sources([data])
    casts = {((player, 0, 0),): 1}
    pieces = [ensembles.perform(np.random.default_rng(seed), sources, RATE, casts) for seed in (*range(5), 0)]
    assert np.array_equal(ensembles.mix(pieces[0], RATE), ensembles.mix(pieces[-1], RATE))
    notes = [note for piece in pieces[:-1] for note in piece]
    assert all(note.start - 0.2 * RATE < note.first <= note.start < note.stop for note in notes)
    errors = []
    for note in [note for note in notes if note.stop - note.start > 0.15 * RATE and note.pitch > 45][:12]:
        start, stop = ((sample - note.first) / RATE for sample in (note.start, note.stop))
        errors.append(abs(pitch_between(note.samples, start + 0.03, min(stop, start + 0.3)) - note.pitch))
    assert len(errors) >= 5 and np.median(errors) < 0.2


def test_the_transcriber_trains_and_its_onnx_file_matches_pytorch(data, tmp_path):  # noqa: F811
    assert main(["train", "--network", "transcriber", str(data), "-o", str(tmp_path), "--steps", "1"]) == 0
    tensors = read_tensors(tmp_path / "checkpoints" / "transcriber" / "transcriber.safetensors")
    network = Transcriber().eval()
    network.load_state_dict({name: tensors[f"network/{name}"] for name in network.state_dict()})
    exported = OnnxNetwork(tmp_path / "transcriber.onnx")
    samples = np.random.default_rng(0).standard_normal(80 * HOP).astype(np.float32)
    logits = exported(features(samples))
    np.testing.assert_allclose(logits, network(torch.from_numpy(features(samples))[None])[0].detach(), atol=1e-4)
    later = exported(features(samples[8 * HOP :]))
    np.testing.assert_allclose(later[CONTEXT_FRAMES:], logits[8 + CONTEXT_FRAMES :], atol=1e-5)
