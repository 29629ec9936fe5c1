"""The sampler alone: against recomputing the sequence for every token, and against reading the weights."""

from dataclasses import replace

import numpy as np
import torch

from tonebrush.config import PRESETS, SHIPPED, Layer, ModelConfig
from tonebrush.jobs import Inpaint
from tonebrush.models import folder
from tonebrush.models.manifest import read_config
from tonebrush.models.transformer import Transformer
from tonebrush.sampling import kernel
from tonebrush.sampling.fast import FastSampler
from tonebrush.sampling.reference import choose
from tonebrush.sampling.sequences import Sequences

from .partials import vector_bits
from .timing import interleaved, median, row


def _second_second(config: ModelConfig, layer: Layer) -> Inpaint:
    rng, (bands, columns) = np.random.default_rng(0), config.grid(layer)
    hidden = np.tile(np.arange(columns) * 4 // columns == 1, (bands, 1))
    ones, parents = np.ones((bands, columns), int), rng.integers(512, size=config.grid("top"))
    strength = config.sampling.strength if layer == "top" else 1.0
    return Inpaint(rng.integers(512, size=ones.shape), hidden, ones, 61 * ones, 0, 1.0, 0.8, strength, columns, parents)


@torch.inference_mode()
def recompute(network: Transformer, job: Inpaint) -> None:
    """The paper's method: the encoder once, then the decoder over the whole sequence for every token."""
    laid_out = Sequences.of(network, job)
    cells, one = laid_out.cells, torch.ones(1)
    fixed, memory = network.in_spans(network.fixed_inputs(cells)), [network.in_spans(m) for m in network.encode(cells)]
    for step in np.flatnonzero(laid_out.todo):
        tokens = network.in_spans(network.source_tokens(cells.codes, cells.hidden))
        logits = network.decode(fixed, tokens, memory).view(len(cells.codes), network.steps, -1)[:, step]
        guided = torch.lerp(logits[-1:], logits[:1], job.strength)
        cells.codes[:, step] = choose(guided, one, job.top_p * one, laid_out.draws[step] * one)


def _measure(name: str, config: ModelConfig, layer: Layer, network: Transformer) -> tuple[float, float]:
    sampler, job = FastSampler(network), _second_second(config, layer)
    first_cell = job.hidden & (job.hidden.cumsum().reshape(job.hidden.shape) == 1)
    skipped = () if layer == "top" else ("query", "cross_merge")
    matrices = [
        m.tiles.ravel().view(np.int64)
        for key, m in sampler.weights._asdict().items()
        if isinstance(m, kernel.Matrix) and key not in skipped
    ]
    weights = np.concatenate(matrices)
    torch.set_num_threads(1)
    work = {
        "all": lambda _: sampler.sample([job]),
        "prefill": lambda _: sampler.sample([replace(job, hidden=first_cell)]),
    }
    times = {key: median(values) for key, values in interleaved(work, 9).items()}
    floor = median(interleaved({"read": lambda _: weights.sum()}, 50)["read"])
    token = (times["all"] - times["prefill"]) / (job.hidden.sum() - 1)
    row(
        f"{name} {layer}",
        f"prefill {times['prefill']:.1f} ms, then {1000 * token:.0f} µs a token; "
        f"reading its {weights.nbytes / 1e6:.1f} MB takes {1000 * floor:.0f} µs",
    )
    torch.set_num_threads(2)  # the baseline gets both cores
    slow = interleaved(
        {"slow": lambda counted: recompute(network, job if counted else replace(job, hidden=first_cell))}, 1
    )
    torch.set_num_threads(1)
    return times["all"], slow["slow"][0]


def run() -> None:
    layers: tuple[Layer, ...] = ("top", "bottom")
    for model in (*SHIPPED, "paper"):
        name, config = f"`{model}`", read_config(SHIPPED[model]) if model in SHIPPED else PRESETS[model]
        totals = np.zeros(2)
        for layer in layers:
            network = Transformer(config, layer).eval()
            if model in SHIPPED:
                folder.load(network, SHIPPED[model], layer)
            totals += _measure(name, config, layer, network)
        row(
            f"{name}, sampling one second",
            f"{totals[0]:.0f} ms against {totals[1]:.0f} ms recomputing: {totals[1] / totals[0]:.0f}×",
        )
    row("Bits in the sampler's vectors", str(vector_bits(kernel.sample)))
