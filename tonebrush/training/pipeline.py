"""From folders of notes to a model folder that can be served."""

import hashlib
import json
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import safetensors.torch
import torch

from ..config import PARTS, PRESETS, SHIPPED_MODEL, Layer, ModelConfig, Part, Recipe
from ..errors import FailedPrecondition, InvalidArgument
from ..models import folder as model_folder
from ..models.manifest import fingerprint, read_config, weights_path, write_config
from ..models.transformer import Transformer
from ..models.vqvae import VQVAE
from . import codemaps, corpus, loop, soundfont
from .corpus import Note
from .transformer import TransformerObjective
from .vqvae import VQVAEObjective

Stage = Literal["vqvae", "codemaps", "top", "bottom"]
_TIME_SHARES = {"vqvae": 0.35, "top": 0.25, "bottom": 0.4}
_FINE_TUNING_RATE = 0.3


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

    @property
    def work(self) -> Path:
        return self.output / "checkpoints"


def gather(data: Sequence[Path], background: Sequence[Path], work: Path, rate: int) -> list[Note]:
    """The notes of all sources. What cannot be used is listed on stderr."""
    notes = []
    for source in (*data, *background):
        is_background = source not in data
        if source.is_file():
            rendered = work / "rendered" / source.stem
            if not rendered.exists():
                soundfont.render(source, rendered.with_name(f"{source.stem}.partial"), rate)
                rendered.with_name(f"{source.stem}.partial").rename(rendered)
            source = rendered
        found = corpus.scan(source, is_background)
        notes += found.notes
        for line in found.skipped if loop.rank() == 0 else ():
            print(f"skipped {line}", file=sys.stderr)
    taught = {note.instrument for note in notes if not note.background}
    if not taught:
        raise InvalidArgument(f"no usable notes in {', '.join(map(str, data))}")
    return [note if note.instrument in taught else replace(note, background=False) for note in notes]


def train(training: Training) -> dict[str, list[float]]:
    """Run the stages, each going on from its checkpoint. Returns the losses of this run by network."""
    if training.minutes <= 0 or (training.steps is not None and training.steps < 1):
        raise InvalidArgument("--minutes and --steps must be above 0")
    if not training.preset and training.output.resolve() == training.base.resolve():
        raise InvalidArgument("the output folder must differ from the model that is fine-tuned")
    with loop.process_group():
        with loop.first_process_first():
            config, notes = _prepare(training)
        everything: list[Stage] = ["vqvae", "codemaps", "top", "bottom"]
        stages = training.stages or everything[0 if training.preset else 1 :]
        budgets = {
            part: loop.Budget(training.minutes * share / sum(_TIME_SHARES.get(s, 0) for s in stages), training.steps)
            for part, share in _TIME_SHARES.items()
            if part in stages
        }
        torch.manual_seed(training.seed)
        losses = {}
        if "vqvae" in stages:
            losses["vqvae"] = _train_vqvae(training, config, notes, budgets["vqvae"])
        if set(stages) == {"vqvae"}:
            return losses
        vqvae = model_folder.load(VQVAE(config), training.output, "vqvae")
        # Codemaps and Transformer checkpoints mean something only under the VQ-VAE that made them.
        work = training.work / fingerprint(training.output, ("vqvae",))
        work.mkdir(exist_ok=True)
        table = work / "codemaps.npy"
        codemaps.extract(config, vqvae, notes, table, training.codemaps_per_instrument, training.in_tune_only)
        layers: tuple[Layer, ...] = ("top", "bottom")
        for layer in layers:
            if layer in stages:
                losses[layer] = _train_transformer(training, config, layer, vqvae, table, budgets[layer])
        return losses


def _prepare(training: Training) -> tuple[ModelConfig, list[Note]]:
    config = PRESETS[training.preset] if training.preset else read_config(training.base)
    found = gather(training.data, training.background, training.work, config.spectrogram.rate)
    notes, held = corpus.split(found, training.hold_out)
    if all(note.background for note in notes):
        raise InvalidArgument("--hold-out leaves no notes to train on")
    known = () if training.preset else config.instruments
    names = (*known, *sorted({note.instrument for note in notes} - set(known)))
    if len(names) > 255:
        raise InvalidArgument(f"the notes name {len(names)} instruments, and a model holds at most 255")
    config = config.model_copy(update={"instruments": names})
    if loop.rank():
        return config, notes
    print(f"{len(notes)} notes to train on, {len(held)} held out; instruments: {', '.join(names)}", file=sys.stderr)
    _claim(training, config, notes)
    write_config(training.output, config)
    for part in PARTS if not training.preset else ():
        if not weights_path(training.output, part).exists():
            _inherit(weights_path(training.base, part), weights_path(training.output, part), len(names))
    return config, notes


def _claim(training: Training, config: ModelConfig, notes: list[Note]) -> None:
    """Refuse to mix this run with another one's checkpoints, or to overwrite a finished model."""
    listing = [(Path(note.path).name, note.instrument, note.pitch, note.background) for note in notes]
    digest = hashlib.sha256(json.dumps([listing, training.preset, config.instruments]).encode()).hexdigest()
    stamp = training.work / "run.txt"
    if stamp.read_text() != digest if stamp.exists() else (training.output / "config.json").exists():
        raise FailedPrecondition(f"{training.output} holds a model from other notes or settings; choose a new folder")
    stamp.parent.mkdir(parents=True, exist_ok=True)
    stamp.write_text(digest)


def _inherit(source: Path, target: Path, instruments: int) -> None:
    """Copy a network's weights. Each new instrument starts near "any instrument"."""
    tensors = safetensors.torch.load_file(source)
    if (table := tensors.get("instrument.weight")) is None:
        shutil.copyfile(source, target)
        return
    fresh = table[:1] + 0.3 * torch.randn(instruments + 1 - len(table), table.shape[1])
    model_folder.write_tensors(tensors | {"instrument.weight": torch.cat([table, fresh])}, target)


def _train_vqvae(training: Training, config: ModelConfig, notes: list[Note], budget: loop.Budget) -> list[float]:
    objective = VQVAEObjective(config, notes)
    return _fit(training, VQVAE(config), "vqvae", objective, config.vqvae.recipe, budget, training.work)


def _train_transformer(
    training: Training, config: ModelConfig, layer: Layer, vqvae: VQVAE, table: Path, budget: loop.Budget
) -> list[float]:
    network = Transformer(config, layer)
    top, bottom = vqvae.top_quantiser.codebook.cpu(), vqvae.bottom_quantiser.codebook.cpu()
    network.adopt_codebooks(top, top if layer == "top" else bottom)
    objective = TransformerObjective(config, layer, codemaps.open_table(table))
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
        recipe = recipe.model_copy(update={"learning_rate": recipe.learning_rate * _FINE_TUNING_RATE})
    losses = loop.fit(network, objective, recipe, budget, work / f"{part}.safetensors", training.seed)
    with loop.first_process_first():
        if loop.rank() == 0:
            model_folder.save(network, training.output, part)
    return losses
