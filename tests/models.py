"""Networks with random weights."""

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
    config = PRESETS[preset].model_copy(update=changes)
    write_config(path, config)
    torch.manual_seed(1)
    folder.save(VQVAE(config), path, "vqvae")
    for layer in ("top", "bottom"):
        folder.save(Transformer(config, layer), path, layer)
    return path
