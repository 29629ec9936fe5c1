import json

import numpy as np
import pytest
import torch

import tonebrush
from tonebrush.config import PRESETS, SHIPPED_MODEL
from tonebrush.models import folder
from tonebrush.models.layers import attend
from tonebrush.models.manifest import read_config
from tonebrush.models.ordering import cell_order
from tonebrush.models.transformer import Cells, Transformer
from tonebrush.models.vqvae import VQVAE

from ..models import lively, random_model
from ..sounds import tone

TINY = PRESETS["tiny"]
# The paper's structure at a size that tests can afford.
PLAIN = PRESETS["paper"].top.model_copy(update={"width": 128, "heads": 2, "encoder_layers": 2, "decoder_layers": 2})
CONFIGS = {"shipped": TINY, "paper": TINY.model_copy(update={"top": PLAIN, "bottom": PLAIN})}
each_transformer = pytest.mark.parametrize(
    ("kind", "layer"), [(k, layer) for k in CONFIGS for layer in ("top", "bottom")]
)


def test_orderings():
    assert np.argsort(cell_order(3, 2, 1)).reshape(3, 2).tolist() == [[0, 3], [1, 4], [2, 5]]
    zigzag = [[0, 2, 8, 10], [1, 3, 9, 11], [4, 6, 12, 14], [5, 7, 13, 15]]
    assert np.argsort(cell_order(4, 4, 2)).reshape(4, 4).tolist() == zigzag


def test_orderings_invert_and_children_follow_their_parent():
    top, bottom = cell_order(32, 4, 1), cell_order(64, 8, 2)
    assert sorted(top) == list(range(128)) and sorted(bottom) == list(range(512))
    band, column = np.divmod(bottom, 8)
    np.testing.assert_array_equal(band // 2 * 4 + column // 2, top.repeat(4))


def random_cells(network, hidden):
    torch.manual_seed(0)
    codes = torch.randint(512, (1, network.steps))
    parents = None if network.is_top else torch.randint(512, (1, 128))
    return Cells(codes, hidden[None], torch.ones_like(codes), torch.full_like(codes, 61), parents)


def changed_at(cells, step):
    codes = cells.codes.clone()
    codes[0, step] = (codes[0, step] + 1) % 512
    return cells._replace(codes=codes)


@each_transformer
@torch.no_grad()
def test_a_hidden_code_reaches_only_later_steps(kind, layer):
    network = lively(Transformer(CONFIGS[kind], layer))
    hidden = torch.rand(network.steps, generator=torch.Generator().manual_seed(1)) < 0.7
    cells = random_cells(network, hidden)
    logits, steps = network(cells), hidden.nonzero()[:, 0]
    for index in (0, 7, 40, 77):
        other = network(changed_at(cells, steps[index]))
        assert torch.equal(other[: index + 1], logits[: index + 1])
        assert not torch.allclose(other[index + 1 :], logits[index + 1 :])


@pytest.mark.parametrize(("kind", "layer"), [("shipped", "top"), ("paper", "top"), ("shipped", "bottom")])
@torch.no_grad()
def test_a_kept_later_code_is_seen(kind, layer):
    network = lively(Transformer(CONFIGS[kind], layer))
    cells = random_cells(network, torch.arange(network.steps) < network.steps // 4)
    assert not torch.allclose(network(cells), network(changed_at(cells, network.steps // 4 + 4)))


@torch.no_grad()
@pytest.mark.parametrize("causal", [False, True])
def test_attention_in_bfloat16_agrees_with_pytorchs(causal):
    parts = torch.randn(3, 2, 4, 20, 32, generator=torch.Generator().manual_seed(0)).bfloat16()
    assert (attend(*parts, causal=causal) - attend(*parts.float(), causal=causal)).abs().max() < 0.05


def test_the_encoder_is_anti_causal():
    network = lively(Transformer(TINY, "top"))
    cells = random_cells(network, torch.zeros(128, dtype=torch.bool))
    differs = (network.encode(cells)[0] != network.encode(changed_at(cells, 50))[0]).any(2)[0]
    assert differs[:51].all() and not differs[51:].any()


@pytest.fixture(scope="module")
def vqvae():
    return folder.load(VQVAE(read_config(SHIPPED_MODEL)), SHIPPED_MODEL, "vqvae").requires_grad_(False)


def notes(*by_column):
    return torch.tensor(by_column).expand(1, 32, 4), torch.tensor(by_column).repeat_interleave(2).expand(1, 64, 8)


def random_codes(seed):
    torch.manual_seed(seed)
    return torch.randint(512, (1, 32, 4)), torch.randint(512, (1, 64, 8))


@pytest.mark.parametrize(("start", "stop"), [(0, 2), (3, 4), (2, 7), (6, 8)])
def test_decoding_a_span_equals_that_part_of_the_whole(vqvae, start, stop):
    codes, labels = random_codes(0), notes(0, 1, 1, 0)
    whole = vqvae.decode(*codes, notes=labels)
    torch.testing.assert_close(
        vqvae.decode(*codes, slice(start, stop), labels), whole[..., 16 * start : 16 * stop], atol=1e-4, rtol=0
    )


def test_no_sound_leaks_across_a_change_of_labels(vqvae):
    (top, bottom), (other_top, other_bottom) = random_codes(0), random_codes(1)
    other_top[..., 1], other_bottom[..., 2:4] = top[..., 1], bottom[..., 2:4]

    def difference(labels):
        decoded = [vqvae.decode(*codes, slice(2, 4), labels) for codes in ((top, bottom), (other_top, other_bottom))]
        return (decoded[0] - decoded[1]).abs().max()

    assert difference(notes(0, 1, 0, 0)) < 1e-3 < 0.05 < difference(None)


def test_the_search_improves_on_the_encoder(vqvae):
    from tonebrush.dsp.melif import transform
    from tonebrush.models.search import refine

    config = read_config(SHIPPED_MODEL)
    melif = transform(config.spectrogram)
    target = torch.from_numpy(melif.analyse(tone(76.4, decay=1), 128, False)[0])[None]
    top, bottom = vqvae.encode(target)

    def error(codes):
        return np.linalg.norm(
            melif.magnitude(vqvae.decode(top, codes)[0, 0].numpy()) - melif.magnitude(target[0, 0].numpy())
        )

    assert error(refine(config, vqvae, target, top, bottom)) < 0.95 * error(bottom)


@pytest.mark.parametrize(
    ("cause", "damage"),
    [
        ("not a model folder", lambda path: (path / "config.json").unlink()),
        ("not a valid model config", lambda path: (path / "config.json").write_text("{")),
        ("has format 3", lambda path: (path / "config.json").write_text(json.dumps({"format_version": 3}))),
        ("cannot read .*top.safetensors", lambda path: (path / "top.safetensors").unlink()),
        ("cannot load .*top.safetensors", lambda path: torch.save({}, path / "top.safetensors")),
    ],
)
def test_a_bad_model_folder_is_explained(tmp_path, cause, damage):
    damage(random_model(tmp_path))
    with pytest.raises(tonebrush.InvalidArgument, match=cause):
        tonebrush.local(tmp_path).generate()


def test_sizes_and_rates_follow_the_config(tmp_path):
    spectrogram = TINY.spectrogram.model_copy(update={"rate": 48_000, "window": 4096, "hop": 1024, "frames": 192})
    sound = tonebrush.local(random_model(tmp_path, spectrogram=spectrogram)).generate(seed=1)
    before = sound.top
    sound.inpaint(time=(0.7, 1.3), freq=(10_000, 24_000), seed=1)
    assert (sound.rate, before.shape) == (48_000, (32, 6))
    assert np.flatnonzero((sound.top != before).any(axis=0)).tolist() == [1]
