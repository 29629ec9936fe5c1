"""From folders of notes to a model folder that can be served."""

import math
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import safetensors.torch
import torch

from ..config import PRESETS, SHIPPED_MODEL, Layer, ModelConfig, Part, Recipe
from ..errors import InvalidArgument
from ..geometry import LAYERS
from ..models import folder as model_folder
from ..models.guesser import Guesser
from ..models.manifest import fingerprint, read_config, stored_weights, weights_path, write_config
from ..models.transformer import Transformer
from ..models.vqvae import VQVAE
from ..process.escaping import escaped
from . import corpus, loop, runs
from .corpus import Note
from .gathering import gather as gather
from .material import Material, material
from .studio import fine_tuning
from .tables import open_table

Stage = Literal["vqvae", "codemaps", "top", "bottom", "guesser"]
_TIME_SHARES = {"vqvae": 0.35, "top": 0.25, "bottom": 0.4}
_FINE_TUNING_RATE = 0.3
_GUESSER_STEPS, _GUESSER_RECIPE = 3000, Recipe(optimizer="adam", learning_rate=2e-3, batch=96)


@dataclass(frozen=True)
class Training:
    data: Sequence[Path]  # folders of notes, or SoundFonts
    output: Path
    background: Sequence[Path] = ()
    preset: str | None = None  # start fresh; without it, `base` is fine-tuned
    base: Path = SHIPPED_MODEL
    stages: Sequence[Stage] = ()  # by default all, less the VQ-VAE when fine-tuning
    minutes: float = 30.0  # shared among the stages that train a network
    steps: int | None = None
    hold_out: Sequence[str] = ()
    codemaps_per_instrument: int = 1000
    in_tune_only: bool = False
    seed: int = 0
    learning_rate: float | None = None  # by default each recipe's, or a share of it when fine-tuning

    @property
    def work(self) -> Path:
        return self.output / "checkpoints"


def train(training: Training) -> dict[str, list[float]]:
    """Run the stages, each going on from its checkpoint. Returns the losses of this run by network."""
    if training.minutes <= 0 or (training.steps is not None and training.steps < 1):
        raise InvalidArgument("--minutes and --steps must be above 0")
    if training.learning_rate is not None and not 0 < training.learning_rate <= 1:
        raise InvalidArgument("--learning-rate must be above 0 and at most 1")
    if not training.preset and training.output.resolve() == training.base.resolve():
        raise InvalidArgument("the output folder must differ from the model that is fine-tuned")
    with loop.process_group():
        with loop.first_process_first():
            config, notes = _prepare(training)
        source = material(config, notes, training.work)
        config = source.config
        with loop.first_process_first():
            _start_folder(training, config)
        everything: list[Stage] = ["vqvae", "codemaps", "top", "bottom", "guesser"]
        stages = training.stages or everything[0 if training.preset else 1 :]
        budgets = {
            part: loop.Budget(training.minutes * share / sum(_TIME_SHARES.get(s, 0) for s in stages), training.steps)
            for part, share in _TIME_SHARES.items()
            if part in stages
        }
        torch.manual_seed(training.seed)
        losses = {}
        if "vqvae" in stages:
            losses["vqvae"] = _train_vqvae(training, source, budgets["vqvae"])
        if "guesser" in stages:
            _train_guesser(training, source, corpus.instruments_of(notes))
        if set(stages) <= {"vqvae", "guesser"}:
            return losses
        vqvae = model_folder.load(VQVAE(config), training.output, "vqvae")
        # Codemaps and Transformer checkpoints mean something only under the VQ-VAE that made them.
        work = training.work / fingerprint(training.output, ("vqvae",))
        work.mkdir(exist_ok=True)
        table = work / "codemaps.npy"
        fill, in_tune_only = training.codemaps_per_instrument, training.in_tune_only
        with loop.first_process_first():
            runs.hold_to(work, {"--codemaps-per-instrument": fill, "--in-tune-only": in_tune_only})
        source.extract(vqvae, table, fill, in_tune_only)
        for layer in LAYERS:
            if layer in stages:
                losses[layer] = _train_transformer(training, source, layer, vqvae, table, budgets[layer])
        return losses


def _prepare(training: Training) -> tuple[ModelConfig, list[Note]]:
    config = PRESETS[training.preset] if training.preset else read_config(training.base)
    found = gather(training.data, training.background, training.work, config.spectrogram.rate, config.top.keyed)
    notes, held = corpus.split(found, training.hold_out)
    if all(note.background for note in notes):
        raise InvalidArgument("--hold-out leaves no notes to train on")
    known = () if training.preset else config.instruments
    names = (*known, *sorted(corpus.instruments_of(notes) - set(known)))
    if len(names) > 255:
        raise InvalidArgument(f"the notes name {len(names)} instruments, and a model holds at most 255")
    config = config.model_copy(update={"instruments": names})
    if loop.rank():
        return config, notes
    print(
        f"{len(notes)} notes to train on, {len(held)} held out; instruments: {escaped(', '.join(names))}",
        file=sys.stderr,
    )
    runs.claim(training.output, training.work, training.preset, config, notes)
    if not training.preset:
        runs.hold_to(training.work, {"--from": f"the model with fingerprint {fingerprint(training.base)}"})
    return config, notes


def _start_folder(training: Training, config: ModelConfig) -> None:
    if loop.rank():
        return
    write_config(training.output, config)
    for part in stored_weights(training.base) if not training.preset else ():
        if not weights_path(training.output, part).exists():
            _inherit(weights_path(training.base, part), weights_path(training.output, part), config)


def _inherit(source: Path, target: Path, config: ModelConfig) -> None:
    """Copy a network's weights. Each new instrument or player starts near "any"."""
    tensors, instruments = safetensors.torch.load_file(source), len(config.instruments)
    if not tensors.keys() & {"instrument.weight", "head.bias"}:
        shutil.copyfile(source, target)
        return
    labels = {
        "instrument": instruments, "instrument_bands": instruments,
        "player": config.players, "player_bands": config.players,
    }  # fmt: skip
    for name, count in labels.items():
        if (table := tensors.get(f"{name}.weight")) is not None:
            fresh = table[:1] + 0.3 * torch.randn(count + 1 - len(table), table.shape[1])
            tensors[f"{name}.weight"] = torch.cat([table, fresh])
    if "instrument.weight" not in tensors:  # the guesser, whose head has a row for each instrument
        for name in ("head.weight", "head.bias"):
            tensors[name] = torch.cat(
                [tensors[name], tensors[name].new_zeros(instruments - len(tensors[name]), *tensors[name].shape[1:])]
            )
    model_folder.write_tensors(tensors, target)


def _train_vqvae(training: Training, source: Material, budget: loop.Budget) -> list[float]:
    config = source.config
    return _fit(training, VQVAE(config), "vqvae", source.vqvae_objective(), config.vqvae.recipe, budget, training.work)


def _train_guesser(training: Training, source: Material, taught: set[str]) -> None:
    """It is small, so it is trained to the end, outside the time budget. Not every kind of model has one."""
    names, fill, replay_notes = source.config.instruments, training.codemaps_per_instrument, []
    if set(names) - taught and "guesser" in stored_weights(training.base):
        with loop.first_process_first():
            replay_notes = fine_tuning.generate_replay_notes(training.base, training.work / "reminders", fill)
    if not (objective := source.guesser_objective(fill, replay_notes)):
        return
    network, path = Guesser(source.config), training.work / "guesser.safetensors"
    if not training.preset and weights_path(training.output, "guesser").exists():
        model_folder.load(network, training.output, "guesser")
    steps = min(training.steps or _GUESSER_STEPS, _GUESSER_STEPS)
    tuned = fine_tuning.TunedGuesser(network, sorted(map(names.index, taught))) if replay_notes else None
    loop.fit(tuned or network, objective, _GUESSER_RECIPE, loop.Budget(math.inf, steps), path, training.seed)
    if tuned:
        tuned.apply_change()
    with loop.first_process_first():
        if loop.rank() == 0:
            model_folder.save(network, training.output, "guesser")


def _train_transformer(
    training: Training, source: Material, layer: Layer, vqvae: VQVAE, table: Path, budget: loop.Budget
) -> list[float]:
    network = Transformer(source.config, layer)
    top, bottom = vqvae.top_quantiser.codebook.cpu(), vqvae.bottom_quantiser.codebook.cpu()
    network.adopt_codebooks(top, top if layer == "top" else bottom)
    objective = source.transformer_objective(layer, open_table(table))
    return _fit(training, network, layer, objective, network.config.recipe, budget, table.parent)


def _fit(
    training: Training,
    network: torch.nn.Module,
    part: Part,
    objective: loop.Objective,
    recipe: Recipe,
    budget: loop.Budget,
    work: Path,
) -> list[float]:
    if not training.preset:
        model_folder.load(network, training.output, part)
    usual_rate = recipe.learning_rate * (1 if training.preset else _FINE_TUNING_RATE)
    recipe = recipe.model_copy(update={"learning_rate": training.learning_rate or usual_rate})
    losses = loop.fit(network, objective, recipe, budget, work / f"{part}.safetensors", training.seed)
    with loop.first_process_first():
        if loop.rank() == 0:
            model_folder.save(network, training.output, part)
    return losses
