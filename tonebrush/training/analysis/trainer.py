"""Training any analysis network: resuming, scoring on held-out sources, and exporting ONNX."""

import importlib
import io
import json
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from ...config import Recipe
from ...errors import InvalidArgument
from ...models.devices import best_device, has_bfloat16
from .. import loop, runs
from .sources import Sources, find_sources, split_sources

_VALIDATION_SEED = 0
_VALIDATION_BATCHES = 64
_REPLAY_BATCHES = 48  # the size of the replay buffer

#: An input and its target.
Example = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Task:
    """All that differs between networks. Each has a module in this folder that defines `TASK`."""

    network: Callable[[], nn.Module]  # maps [batch, frame, ...] inputs to [batch, frame, ...] outputs
    recipe: Recipe
    example: Callable[[Generator, Sources], Example]
    loss: Callable[[Tensor, Tensor], Tensor]  # [batch], from a batch's outputs and targets
    scores: Callable[[Tensor, Tensor], dict[str, float]]  # from the same
    new_share: float = 1 / 3  # of each batch; an example costs more to make than to learn from


def _stack(examples: Sequence[Example]) -> tuple[Tensor, Tensor]:
    inputs, targets = (torch.from_numpy(np.stack(part)).to(best_device()) for part in zip(*examples, strict=True))
    return inputs, targets


class _ReplayObjective:
    """Fills each batch with new examples and recent ones, of which the hard ones come up more often."""

    def __init__(self, task: Task, sources: Sources) -> None:
        self._task = task
        self._sources = sources
        self._examples: dict[int, Example] = {}  # by their places in the buffer
        self._losses = np.zeros(_REPLAY_BATCHES * task.recipe.batch)
        self._made = 0

    def __call__(self, model: Callable[..., object], rng: Generator) -> dict[str, Tensor]:
        batch = self._task.recipe.batch
        new_count = round(self._task.new_share * batch) if self._examples else batch
        new_places = (self._made + np.arange(new_count)) % len(self._losses)
        self._made += new_count
        self._losses[new_places] = 0
        for place in new_places.tolist():
            self._examples[place] = self._task.example(rng, self._sources)
        priorities = np.sqrt(self._losses[: len(self._examples)]) + 1e-9
        replayed = rng.choice(len(priorities), batch - new_count, replace=False, p=priorities / priorities.sum())

        places = np.r_[new_places, replayed]
        inputs, targets = _stack([self._examples[place] for place in places])
        with torch.autocast(inputs.device.type, torch.bfloat16, enabled=has_bfloat16(inputs.device)):
            outputs = model(inputs)
        assert isinstance(outputs, Tensor)
        losses = self._task.loss(outputs.float(), targets)
        self._losses[places] = losses.detach().nan_to_num(0, 0).cpu().numpy()
        return {"loss": losses.mean(), "new": losses[:new_count].mean()}


@torch.no_grad()
def validate(task: Task, network: nn.Module, sources: Sources, batches: int) -> dict[str, float]:
    """Score a network. The same sources always give the same mixtures."""
    outputs, targets = [], []
    for index in range(batches):
        rng = np.random.default_rng([_VALIDATION_SEED, index])
        inputs, target = _stack([task.example(rng, sources) for _ in range(task.recipe.batch)])
        outputs.append(network(inputs))
        targets.append(target)
    all_outputs = torch.cat(outputs)
    all_targets = torch.cat(targets)
    return {"loss": task.loss(all_outputs, all_targets).mean().item(), **task.scores(all_outputs, all_targets)}


def export_onnx(network: nn.Module, example_input: Tensor) -> bytes:
    """Export a network for inputs with any number of frames."""
    file = io.BytesIO()
    with warnings.catch_warnings():
        # The newer exporter needs another package, and these networks are plain enough to trace.
        warnings.simplefilter("ignore", DeprecationWarning)
        torch.onnx.export(
            network,
            (example_input,),
            file,  # type: ignore[arg-type]
            input_names=["input"],
            output_names=["output"],
            dynamic_axes={"input": {1: "frame"}, "output": {1: "frame"}},
            opset_version=17,
            dynamo=False,
        )
    return file.getvalue()


def train(name: str, data: Sequence[Path], output: Path, budget: loop.Budget, seed: int = 0) -> dict[str, float]:
    """Train the network of this name, or go on training it, and return its validation scores.

    `output` receives NAME.onnx, those scores as NAME.json, and the checkpoint.
    """
    if budget.minutes <= 0 or (budget.steps is not None and budget.steps < 1):
        raise InvalidArgument("--minutes and --steps must be above 0")
    task: Task = importlib.import_module(f".{name}", __package__).TASK
    sources = find_sources(data)
    training, validation = split_sources(sources)
    work = output / "checkpoints" / name
    work.mkdir(parents=True, exist_ok=True)
    counts = {f"the number of recordings of {kind}": len(recordings) for kind, recordings in sources.items()}
    runs.hold_to(work, {"--seed": seed, **counts})

    torch.manual_seed(seed)
    network = task.network()
    loop.fit(network, _ReplayObjective(task, training), task.recipe, budget, work / f"{name}.safetensors", seed)

    example_input, _ = task.example(np.random.default_rng(seed), training)
    (output / f"{name}.onnx").write_bytes(export_onnx(network.cpu(), torch.from_numpy(example_input)[None]))
    batches = min(_VALIDATION_BATCHES, budget.steps or _VALIDATION_BATCHES)  # a trial run stays short
    scores = validate(task, network.to(best_device()), validation, batches)
    (output / f"{name}.json").write_text(json.dumps(scores, indent=2), "utf-8")
    return scores
