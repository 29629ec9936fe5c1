"""Running the trials, and writing report.json, nearest.csv and sheet.png."""

import csv
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..client import local
from ..config import SpectrogramConfig
from ..dsp.melif import transform
from ..errors import InvalidArgument
from ..models.manifest import read_config
from ..training import corpus
from ..training.pipeline import gather
from .trials import Trials

_ACROSS, _DOWN = 12, 2  # pictures for each trial


def evaluate(model: Path, data: Sequence[Path], hold_out: Sequence[str], count: int, output: Path) -> dict[str, float]:
    config = read_config(model)
    found = gather(data, (), output, config.spectrogram.rate, config.top.keyed)
    training, held = corpus.split(found, hold_out)
    held = [n for n in held if n.instrument in config.instruments and config.nearest_octave(n.pitch) == n.pitch]
    if not held or count < 1:
        raise InvalidArgument("there are no validation notes that the model has labels for; name some with --hold-out")
    validation = [held[i] for i in np.random.default_rng(0).permutation(len(held))[:count]]
    trials = Trials(local(model), validation, training, output)
    for trial in (trials.reconstruction, trials.generation, trials.inpainting, trials.recipes, trials.export):
        trial()
    figures = {"validation_notes": len(validation), **trials.figures()}
    (output / "report.json").write_text(json.dumps(figures, indent=2) + "\n", "utf-8")
    with (output / "nearest.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("instrument", "pitch", "first_second_mel_db"), *trials.nearest])
    draw_sheet(config.spectrogram, trials.pictures, output / "sheet.png")
    return figures


def draw_sheet(config: SpectrogramConfig, pictures: Mapping[str, list[tuple[str, np.ndarray]]], path: Path) -> None:
    if config.kind == "partials":  # the sheet shows the audio, in bins fine enough to part a note's partials
        config = config.model_copy(update={"kind": "melif", "bins": 4 * config.bins})
    rows = [
        (name, shown[start : start + _ACROSS])
        for name, shown in pictures.items()
        for start in range(0, min(len(shown), _ACROSS * _DOWN), _ACROSS)
    ]
    figure = Figure(figsize=(1.7 * _ACROSS, 2.3 * len(rows)), layout="constrained")
    for (name, row), panels in zip(rows, figure.subplots(len(rows), _ACROSS, squeeze=False), strict=True):
        for panel in panels[len(row) :]:
            panel.set_visible(False)
        for (title, samples), panel in zip(row, panels, strict=False):
            melif, _ = transform(config).analyse(samples, config.frames, with_frequency=False)
            panel.imshow(melif[0], origin="lower", aspect="auto", cmap="magma", vmin=0, vmax=1)
            panel.set(xticks=[], yticks=[])
            panel.set_title(title, fontsize=7)
        panels[0].set_ylabel(name)
    figure.savefig(path, dpi=90)
