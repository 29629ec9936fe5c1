"""Sampling in plain PyTorch, batched, with a key/value cache and no host sync between steps."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ..jobs import Inpaint
from ..models.transformer import Cells, Transformer
from .sequences import Sequences, as_map, by_width

COLDEST = 1e-3  # a temperature of 0 picks the likeliest code


def choose(logits: Tensor, temperature: Tensor, top_p: Tensor, draw: Tensor) -> Tensor:
    """One code for each row: top-p keeps the likeliest codes that together reach p, and `draw` picks among them."""
    chances = (logits.float() / temperature.clamp(min=COLDEST)[:, None]).softmax(1)
    ranked = chances.sort(1, descending=True).values
    last = (ranked.cumsum(1) < top_p[:, None]).sum(1, keepdim=True).clamp(max=logits.shape[1] - 1)
    running = (chances * (chances >= ranked.gather(1, last))).cumsum(1)
    return (running > draw[:, None] * running[:, -1:]).int().argmax(1)


class ReferenceSampler:
    def __init__(self, network: Transformer) -> None:
        self.network = network

    def sample(self, jobs: Sequence[Inpaint], trace: dict[int, Tensor] | None = None) -> list[np.ndarray]:
        """Each job's map with its hidden cells filled. `trace` receives the logits by step."""
        return by_width(jobs, lambda alike: self._sample(alike, trace))

    @torch.inference_mode()
    def _sample(self, jobs: Sequence[Inpaint], trace: dict[int, Tensor] | None) -> list[np.ndarray]:
        network, device = self.network, self.network.band.device
        laid_out = [Sequences.of(network, job) for job in jobs]
        fields = zip(*(s.cells for s in laid_out), strict=True)
        cells = Cells._make(None if parts[0] is None else torch.cat(parts) for parts in fields)
        counts = torch.tensor([len(s.cells.codes) for s in laid_out])
        owner = torch.repeat_interleave(counts).to(device)
        labelled, unlabelled = (counts.cumsum(0) - counts).to(device), (counts.cumsum(0) - 1).to(device)
        temperature, top_p, strength = (
            torch.tensor([[j.temperature, j.top_p, j.strength] for j in jobs]).float().to(device).T
        )
        wanted = np.stack([s.todo for s in laid_out])
        todo = torch.from_numpy(wanted).to(device)[owner]
        draws = torch.from_numpy(np.stack([s.draws for s in laid_out])).to(device)

        fixed, codes, caches = network.fixed_inputs(cells), cells.codes, network.caches(len(owner))
        length = network.span_of(codes.shape[1])
        memory = [m.unflatten(1, (codes.shape[1] // length, -1)) for m in network.encode(cells)]
        done = 0
        for step in np.flatnonzero(wanted.any(0)).tolist():
            # The kept cells since the last sampled one go through with this step, as one prefill.
            span = step // length
            run = slice(max(done, span * length), step + 1)
            tokens = network.source_tokens(codes, cells.hidden, run)
            logits = network.decode(fixed[:, run], tokens, [m[:, span] for m in memory], caches, run.start % length)
            guided = torch.lerp(logits[unlabelled, -1].float(), logits[labelled, -1].float(), strength[:, None])
            chosen = choose(guided, temperature, top_p, draws[:, step])
            codes[:, step] = torch.where(todo[:, step], chosen[owner], codes[:, step])
            done = step + 1
            if trace is not None:
                trace[step] = guided
        return [as_map(network, job, row) for job, row in zip(jobs, codes[labelled].cpu().numpy(), strict=True)]
