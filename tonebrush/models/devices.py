"""Choosing between the CPU and a GPU."""

import os
import re

import torch

from ..errors import FailedPrecondition, InvalidArgument, first_problem


def best_device(name: str | None = None) -> torch.device:
    """`name` is auto, cpu, cuda or cuda:N, and by default $TONEBRUSH_DEVICE. Only auto may fall back to the CPU."""
    name = name or os.environ.get("TONEBRUSH_DEVICE") or "auto"
    if not re.fullmatch(r"auto|cpu|cuda(:\d{1,2})?", name):
        raise InvalidArgument(f"the device must be auto, cpu, cuda or cuda:N, not {name!r}")
    if name in ("auto", "cpu"):
        return torch.device("cuda" if name == "auto" and torch.cuda.is_available() else "cpu")
    try:
        # `is_available` gives no reason, and is true for a card that this build has no kernels for.
        torch.ones(1, device=name).add_(1).item()
    except (RuntimeError, AssertionError) as error:
        raise FailedPrecondition(f"cannot use the GPU {name}: {first_problem(error)}") from None
    return torch.device(name)


def has_bfloat16(device: torch.device) -> bool:
    """In hardware, where it is twice as fast as float32. Emulated, it is many times slower."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return bool(torch.cpu.get_capabilities().get("avx512_bf16"))
