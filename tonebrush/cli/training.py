"""The commands that make and measure models."""

import argparse
import json
import os
from pathlib import Path

from ..config import PRESETS, SHIPPED_MODEL
from ..errors import InvalidArgument
from ..models.manifest import locate
from .options import Commands, add_command, add_device


def register(commands: Commands) -> None:
    parser = add_command(commands, render)
    parser.add_argument("soundfont", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")

    parser = add_command(commands, train)
    parser.add_argument("data", type=Path, nargs="+", help="folders of notes, NSynth folders or SoundFonts")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the model folder to write")
    start = parser.add_mutually_exclusive_group()
    start.add_argument(
        "--from",
        dest="base",
        type=_folder,
        default=SHIPPED_MODEL,
        metavar="NAME_OR_DIR",
        help="the model to fine-tune: studio, classic (default) or a folder",
    )
    start.add_argument("--preset", choices=PRESETS, help="start fresh with these sizes")
    start.add_argument(
        "--network",
        choices=["click_detector", "separator", "note_separator", "transcriber"],
        help="train this analysis network, and not a model, on mixtures of the notes and recordings in the folders",
    )
    parser.add_argument("--minutes", type=float, default=30, help="time budget, earlier runs included (default 30)")
    parser.add_argument("--steps", type=int, help="stop each network after this many steps")
    parser.add_argument(
        "--learning-rate", type=float, metavar="RATE", help="default: the model's own, or 0.3 of it when fine-tuning"
    )
    parser.add_argument(
        "--stage",
        dest="stages",
        action="append",
        default=[],
        choices=["vqvae", "codemaps", "top", "bottom", "guesser"],
        help="run only this stage; may be repeated",
    )
    parser.add_argument(
        "--background",
        type=Path,
        action="append",
        default=[],
        metavar="PATH",
        help="notes that teach sound in general but do not define their instruments",
    )
    parser.add_argument(
        "--codemaps-per-instrument",
        type=int,
        default=1000,
        metavar="N",
        help="add transposed notes until each instrument has N (default 1000)",
    )
    parser.add_argument(
        "--in-tune-only", action="store_true", help="keep notes that sound off their label from the Transformers"
    )
    parser.add_argument("--seed", type=int, default=0)
    add_device(parser)
    _add_hold_out(parser)

    parser = add_command(commands, evaluate)
    parser.add_argument("data", type=Path, nargs="+", help="the folders that the model was trained on")
    parser.add_argument("--model", type=_folder, default=SHIPPED_MODEL, metavar="NAME_OR_DIR")
    parser.add_argument("--notes", type=int, default=48, metavar="N", help="validation notes to use (default 48)")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="for report.json, sheet.png and audio"
    )
    _add_hold_out(parser)


def _folder(model: str) -> Path:
    return locate(model)[1]


def _add_hold_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--hold-out",
        nargs="+",
        default=[],
        metavar="GLOB",
        help="validation sources, such as 'organ_*_003' (default: one in twenty)",
    )


def render(arguments: argparse.Namespace) -> None:
    """Render a General MIDI SoundFont as a folder of notes."""
    from ..training import soundfont

    print(f"wrote {soundfont.render(arguments.soundfont, arguments.output)} notes to {arguments.output}")


def _train_analysis_network(arguments: argparse.Namespace) -> None:
    from ..training.analysis import trainer
    from ..training.loop import Budget

    model_options = {
        "--stage": arguments.stages,
        "--background": arguments.background,
        "--in-tune-only": arguments.in_tune_only,
        "--hold-out": arguments.hold_out,
        "--learning-rate": arguments.learning_rate is not None,
    }
    if given := [option for option, value in model_options.items() if value]:
        raise InvalidArgument(f"{given[0]} is for training a model, and cannot be used with --network")
    budget = Budget(arguments.minutes, arguments.steps)
    scores = trainer.train(arguments.network, arguments.data, arguments.output, budget, arguments.seed)
    print(json.dumps(scores, indent=2))
    print(f"wrote {arguments.output / arguments.network}.onnx")


def train(arguments: argparse.Namespace) -> None:
    """Train or fine-tune a model. Run the same command again to resume."""
    from ..models.devices import best_device
    from ..training import pipeline

    os.environ["TONEBRUSH_DEVICE"] = arguments.device
    best_device()  # fails now, if it is going to
    if arguments.network:
        _train_analysis_network(arguments)
        return
    options = {name: value for name, value in vars(arguments).items() if name not in ("run", "device", "network")}
    pipeline.train(pipeline.Training(**options))
    if not arguments.stages:
        print(f"serve it with: tonebrush up --model {arguments.output}")


def evaluate(arguments: argparse.Namespace) -> None:
    """Measure a model's reconstruction, generation and inpainting, with a picture sheet."""
    from ..evaluation import report

    figures = report.evaluate(arguments.model, arguments.data, arguments.hold_out, arguments.notes, arguments.output)
    print(json.dumps(figures, indent=2))
