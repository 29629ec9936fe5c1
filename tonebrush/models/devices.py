"""Choosing between the CPU and a GPU."""

import functools
import logging
import os
import re

import torch

from ..errors import FailedPrecondition, InvalidArgument, first_problem

log = logging.getLogger(__name__)


def _problem_with(name: str) -> str:
    """Why this GPU cannot run an operation, or nothing if it can.

    `is_available` gives no reason, and is true for a card that this build of PyTorch has no kernels for.
    """
    try:
        torch.ones(1, device=name).add_(1).item()
    except (RuntimeError, AssertionError) as error:
        return first_problem(error)
    return ""


@functools.cache
def _automatic_device() -> torch.device:
    """It is chosen once, so that every network of a process gets the same one."""
    if not torch.cuda.is_available():
        return torch.device("cpu")
    # Under torchrun each process has a card of its own, and must not take memory on the first.
    if problem := _problem_with(f"cuda:{os.environ['LOCAL_RANK']}" if "LOCAL_RANK" in os.environ else "cuda"):
        log.warning("using the CPU, because the GPU cannot be used: %s", problem)
        return torch.device("cpu")
    return torch.device("cuda")


def best_device(name: str | None = None) -> torch.device:
    """`name` is auto, cpu, cuda or cuda:N, and by default $TONEBRUSH_DEVICE. Only auto may fall back to the CPU."""
    name = name or os.environ.get("TONEBRUSH_DEVICE") or "auto"
    if not re.fullmatch(r"auto|cpu|cuda(:\d{1,2})?", name):
        raise InvalidArgument(f"the device must be auto, cpu, cuda or cuda:N, not {name!r}")
    if name == "auto":
        return _automatic_device()
    if name != "cpu" and (problem := _problem_with(name)):
        raise FailedPrecondition(f"cannot use the GPU {name}: {problem}")
    return torch.device(name)


def has_bfloat16(device: torch.device) -> bool:
    """In hardware, where it is twice as fast as float32. Emulated, it is many times slower."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return bool(torch.cpu.get_capabilities().get("avx512_bf16"))
