"""Loading and saving a model folder's networks. Nothing is unpickled."""

from pathlib import Path
from typing import TypeVar

import safetensors.torch
import torch
from torch import nn

from ..config import Weights
from ..errors import InvalidArgument, first_problem
from ..process.atomic import atomic_write
from .devices import best_device as best_device
from .manifest import weights_path

Network = TypeVar("Network", bound=nn.Module)


def load(network: Network, folder: Path, part: Weights) -> Network:
    path = weights_path(folder, part)
    try:
        network.load_state_dict(safetensors.torch.load_file(path))
    except (OSError, RuntimeError, safetensors.SafetensorError) as error:
        raise InvalidArgument(f"cannot load {path}: {first_problem(error)}") from None
    return network.eval()


def save(network: nn.Module, folder: Path, part: Weights) -> None:
    write_tensors(network.state_dict(), weights_path(folder, part))


def read_tensors(path: Path) -> dict[str, torch.Tensor]:
    """Tensors in memory of their own. Mapped ones would keep Windows from replacing the file while they live."""
    return safetensors.torch.load(path.read_bytes())


def write_tensors(tensors: dict[str, torch.Tensor], path: Path) -> None:
    """Write whole or not at all, so that an interrupted run leaves the file before it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    data = safetensors.torch.save({name: value.cpu().contiguous() for name, value in tensors.items()})
    with atomic_write(path) as temporary:
        temporary.write_bytes(data)
