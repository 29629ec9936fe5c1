"""The training loop: a budget, a schedule, checkpoints, resuming, and several processes."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
import torch.distributed as distributed
from torch import Tensor, nn
from torch.nn.parallel import DistributedDataParallel
from tqdm import tqdm

from ..config import Recipe
from ..models.devices import best_device
from ..models.folder import read_tensors, write_tensors
from . import optimisers

#: Draws a batch with the generator and returns "loss", with any other figures worth showing.
Objective = Callable[[Callable[..., object], np.random.Generator], dict[str, Tensor]]
_CHECKPOINT_SECONDS = 60
_WARMUP_STEPS = 40


@dataclass(frozen=True)
class Budget:
    """Training ends at whichever comes first. Both count what earlier runs used."""

    minutes: float
    steps: int | None = None

    def progress(self, step: int, seconds: float) -> float:
        return max(seconds / (60 * self.minutes), step / self.steps if self.steps else 0.0)


def rank() -> int:
    return distributed.get_rank() if distributed.is_initialized() else 0


def process_count() -> int:
    return distributed.get_world_size() if distributed.is_initialized() else 1


@contextmanager
def process_group() -> Iterator[None]:
    """Join the other processes, if torchrun started this one."""
    if int(os.environ.get("WORLD_SIZE", 1)) == 1:
        yield
        return
    from datetime import timedelta

    if on_gpu := best_device().type == "cuda":
        torch.cuda.set_device(int(os.environ["LOCAL_RANK"]))
    # The others wait while the first process reads or encodes the whole corpus.
    distributed.init_process_group("nccl" if on_gpu else "gloo", timeout=timedelta(hours=24))
    try:
        yield
    finally:
        distributed.destroy_process_group()


@contextmanager
def first_process_first() -> Iterator[None]:
    """The first process runs the block and leaves its results on disk for the others."""
    if rank():
        distributed.barrier()
    yield
    if distributed.is_initialized() and not rank():
        distributed.barrier()


@contextmanager
def _flushing_subnormals() -> Iterator[None]:
    """Subnormal numbers are slow on a CPU. The setting belongs to the caller's thread, so it is undone afterwards."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


@_flushing_subnormals()
def fit(
    network: nn.Module, objective: Objective, recipe: Recipe, budget: Budget, checkpoint: Path, seed: int = 0
) -> list[float]:
    """Train in place, going on from `checkpoint` if it exists. Returns this run's losses."""
    device = best_device()
    network.to(device).train()
    steppers = optimisers.build(network, recipe)
    step, seconds, earlier_work = _resume(network, steppers, checkpoint) if checkpoint.exists() else (0, 0.0, 0.0)
    work_began = time.process_time()

    def save() -> None:
        work = earlier_work + process_count() * (time.process_time() - work_began)
        _save(network, steppers, [step, seconds, work], checkpoint)

    together = distributed.is_initialized()
    model = DistributedDataParallel(network, broadcast_buffers=False) if together else network
    losses: list[float] = []
    shown: dict[str, float] = {}
    started, saved = time.monotonic() - seconds, seconds
    bar_format = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with tqdm(
        total=1.0, desc=checkpoint.stem, bar_format=bar_format, disable=rank() > 0, mininterval=2, miniters=0
    ) as bar:
        while (progress := budget.progress(step, seconds)) < 1:
            figures = objective(model, np.random.default_rng([seed, rank(), step]))
            network.zero_grad()
            figures["loss"].backward()
            if nn.utils.clip_grad_norm_(network.parameters(), recipe.clip).isfinite():
                scale = min((step + 1) / _WARMUP_STEPS, 1.0, 0.02 + (1 - progress) / 0.6)
                for stepper in steppers:
                    stepper.param_groups[0]["lr"] = recipe.learning_rate * scale
                    stepper.step()
            step, seconds = step + 1, time.monotonic() - started
            if together:  # one clock, so that all stop at the same step
                clock = torch.tensor(seconds, device=device)
                distributed.broadcast(clock, 0)
                seconds = clock.item()
            losses.append(figures["loss"].item())
            for name, value in figures.items():
                shown[name] = shown.get(name, 0) + (value.item() - shown.get(name, 0)) / min(len(losses), 50)
            bar.set_postfix({"step": str(step), **shown}, refresh=False)
            bar.update(progress - bar.n)
            if seconds - saved > _CHECKPOINT_SECONDS:
                saved = seconds
                save()
        bar.update(1 - bar.n)
    save()
    network.eval()
    return losses


def _save(network: nn.Module, steppers: list[torch.optim.Optimizer], spent: list[float], path: Path) -> None:
    """`spent` is the steps, the seconds and the core-seconds so far."""
    if rank():
        return
    tensors = {f"network/{name}": value for name, value in network.state_dict().items()}
    for number, stepper in enumerate(steppers):
        for index, state in stepper.state_dict()["state"].items():
            tensors |= {f"{number}/{index}/{name}": value for name, value in state.items()}
    write_tensors(tensors | {"spent": torch.tensor(spent, dtype=torch.float64)}, path)


def _resume(network: nn.Module, steppers: list[torch.optim.Optimizer], path: Path) -> tuple[int, float, float]:
    tensors = read_tensors(path)
    step, seconds, *work = tensors.pop("spent").tolist()
    network.load_state_dict({name: tensors.pop(f"network/{name}") for name in network.state_dict()})
    states = [stepper.state_dict() for stepper in steppers]
    for key, value in tensors.items():
        number, index, name = key.split("/")
        states[int(number)]["state"].setdefault(int(index), {})[name] = value
    for stepper, state in zip(steppers, states, strict=True):
        stepper.load_state_dict(state)
    return int(step), seconds, work[0] if work else seconds
