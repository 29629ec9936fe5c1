"""Networks with random weights."""

import shutil

import safetensors.numpy
import torch

from tonebrush.config import PRESETS
from tonebrush.models import folder
from tonebrush.models.manifest import write_config
from tonebrush.models.transformer import Transformer
from tonebrush.models.vqvae import VQVAE


def lively(network, seed=0):
    """Fresh layers start near zero, which would hide a leak through them."""
    torch.manual_seed(seed)
    for module in network.modules():
        if isinstance(module, torch.nn.Linear):
            torch.nn.init.normal_(module.weight, std=0.7 / module.in_features**0.5)
    return network.eval()


def random_model(path, preset="tiny", **changes):
    return model_of(path, PRESETS[preset].model_copy(update=changes))


def model_of(path, config):
    write_config(path, config)
    torch.manual_seed(1)
    folder.save(VQVAE(config), path, "vqvae")
    for layer in ("top", "bottom"):
        folder.save(Transformer(config, layer), path, layer)
    return path


def with_other_fingerprint(source, path):
    """A copy that makes the same sounds: only a weight that nothing reads differs."""
    shutil.copytree(source, path, ignore=shutil.ignore_patterns("studio"))
    tensors = safetensors.numpy.load_file(path / "vqvae.safetensors")
    tensors["top_quantiser.usage"] = 1 + tensors["top_quantiser.usage"]
    safetensors.numpy.save_file(tensors, path / "vqvae.safetensors")
    return path
