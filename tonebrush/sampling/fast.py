"""The fast sampler: once for each job, PyTorch on the network's device; then the compiled decoder on int8 weights."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from ..jobs import Inpaint
from ..models.transformer import Cells, Transformer
from . import kernel
from .inputs import fill_inputs, tabulate
from .reference import COLDEST
from .sequences import Sequences, as_map, by_width
from .tiles import TILE


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.numpy(force=True)


def _quantise(linears: Sequence[nn.Linear]) -> kernel.Matrix:
    """int8 with a scale for each output, cut into tiles of 32 outputs."""
    weights = np.stack([_array(linear.weight) for linear in linears])
    weights = np.pad(weights, ((0, 0), (0, -weights.shape[1] % TILE), (0, 0)))
    scales = np.maximum(np.abs(weights).max(axis=2) / 127, 1e-12)
    tiles = np.rint(weights / scales[..., None]).astype(np.int8).reshape(len(linears), -1, TILE, weights.shape[2])
    return kernel.Matrix(np.ascontiguousarray(tiles.swapaxes(2, 3)), scales.astype(np.float32))


def _tables(network: Transformer) -> np.ndarray:
    """The input is linear in each source's embedding, so each source becomes one lookup."""
    tables = [nn.functional.pad(network.token.weight, (0, network.config.width - network.config.token_size))]
    if size := network.config.neighbour_size:
        tables += [network.neighbour.weight @ part.T for part in network.neighbour_mix.weight.split(size, 1)]
    return _array(torch.stack(tables))


class FastSampler:
    @staticmethod
    def fits(network: Transformer) -> bool:
        return network.config.width // network.config.heads % TILE == 0

    def __init__(self, network: Transformer, prefills: bool = False) -> None:
        """With `prefills`, the kept steps before a job's first hidden one also run on the network's device."""
        self.network, self._prefills, self._inputs = network, prefills, tabulate(network)
        self._blank_memories: dict[int, Tensor] = {}
        # The bottom has no query or cross_merge; the kernel is given a stand-in that it never reads.
        names = ("qkv", "merge", "query", "cross_merge", "up", "down")
        matrices = {name: _quantise([getattr(layer, name, layer.merge) for layer in network.layers]) for name in names}
        head, bias = _quantise([network.head]), _array(network.head.bias)
        self.weights = kernel.Weights(_tables(network), _array(network.sources), head=head, bias=bias, **matrices)

    def _memory(self, job: Inpaint, cells: Cells) -> Tensor:
        """The top's encoder sees nothing of a hidden cell, so all new notes of one length share its output."""
        blank = self.network.is_top and job.hidden.all()
        if blank and job.hidden.size in self._blank_memories:
            return self._blank_memories[job.hidden.size]
        memory = torch.cat(self.network.encode(cells.each(lambda field: field[:1])))
        if blank:
            self._blank_memories[job.hidden.size] = memory
        return memory

    @torch.inference_mode()
    def prepare(self, jobs: Sequence[Inpaint], keep_logits: bool = False) -> kernel.Batch:
        """For jobs of one width."""
        network, config, length = self.network, self.network.config, jobs[0].codes.size
        span = network.span_of(length)
        tiles = -(-span // TILE)
        laid_out = [Sequences.of(network, job) for job in jobs]
        rows_of = np.cumsum([0] + [len(s.cells.codes) for s in laid_out])
        fixed = np.empty((rows_of[-1], length, config.width), np.float32)
        memories: list[Tensor] = []
        for index, s in enumerate(laid_out):
            rows = slice(rows_of[index], rows_of[index + 1])
            if index and s.differs_only_in_draws(laid_out[index - 1]):  # takes of one edit
                fixed[rows] = fixed[rows_of[index - 1] : rows.start]
                memories.append(memories[-1])
                continue
            if len(todo := np.flatnonzero(s.todo)):
                fill_inputs(self._inputs, s.cells, slice(todo[0] - todo[0] % span, todo[-1] + 1), fixed[rows])
            memories.append(self._memory(jobs[index], s.cells))
        memory = torch.stack(memories)  # [job, layer, top step, width or 2 × width]
        size = config.width // config.heads
        cache = (rows_of[-1], len(network.layers), config.heads)
        parents, (keys, values) = _array(memory), np.empty((2, 0, 0, 0, 0, 0, 0), np.float32)
        if network.is_top:
            by_head = memory.unflatten(3, (2, config.heads, -1)).permute(3, 0, 1, 4, 2, 5)
            parents, (keys, values) = np.empty((0, 0, 0, 0), np.float32), _tiled(*by_head)
        batch = kernel.Batch(
            rows_of,
            codes=np.stack([_array(s.cells.codes[0]) for s in laid_out]),
            hidden=np.stack([_array(s.cells.hidden[0]) for s in laid_out]),
            todo=np.stack([s.todo for s in laid_out]),
            draws=np.stack([s.draws for s in laid_out]),
            settings=np.array([[max(j.temperature, COLDEST), j.top_p, j.strength] for j in jobs], np.float32),
            fixed=fixed,
            parents=parents,
            memory_keys=keys,
            memory_values=values,
            keys=np.zeros((*cache, tiles, size, TILE), np.float32),
            values=np.empty((*cache, size // TILE, tiles * TILE, TILE), np.float32),
            logits=np.empty((len(jobs), length if keep_logits else 1, network.codes), np.float32),
            span=span,
            done=np.zeros(len(jobs), np.intp),
        )
        for index, s in enumerate(laid_out if self._prefills else ()):
            self._prefill(batch, index, s, memories[index])
        return batch

    def _prefill(self, batch: kernel.Batch, job: int, s: Sequences, memory: Tensor) -> None:
        network, first, rows = self.network, int(s.todo.argmax()), slice(*batch.rows_of[job : job + 2])
        if not first % batch.span:
            return
        steps, caches = slice(first - first % batch.span, first), network.caches(len(s.cells.codes))
        own = memory.unflatten(1, (len(s.todo) // batch.span, -1))[:, first // batch.span]
        tokens = network.source_tokens(s.cells.codes, s.cells.hidden, steps)
        views = [layer.expand(len(tokens), -1, -1) for layer in own]
        network.decode(network.fixed_inputs(s.cells, steps), tokens, views, caches)
        batch.keys[rows], batch.values[rows] = _tiled(
            torch.stack([cache.keys[:, :, : batch.span] for cache in caches], 1),
            torch.stack([cache.values[:, :, : batch.span] for cache in caches], 1),
        )
        batch.done[job] = first

    def run(self, batch: kernel.Batch) -> None:
        config, sequences = self.network.config, batch.rows_of[-1]
        span = batch.keys.shape[3] * TILE
        rows = sequences * span
        widest = max(3 * config.width, config.expansion * config.width, self.weights.head.scales.shape[1])
        scratch = kernel.Scratch(
            rows=np.empty((rows, 3), np.intp),
            last=np.empty(sequences, np.intp),
            done=np.resize(batch.done, len(batch.codes)),
            x=np.empty((rows, config.width), np.float32),
            normed=np.empty((rows, config.width), np.float32),
            wide=np.empty((rows, widest), np.float32),
            scores=np.empty(max(widest, span + TILE), np.float32),
        )
        kernel.sample(self.weights, batch, scratch)

    def sample(self, jobs: Sequence[Inpaint]) -> list[np.ndarray]:
        return by_width(jobs, self._sample)

    def _sample(self, jobs: Sequence[Inpaint]) -> list[np.ndarray]:
        batch = self.prepare(jobs)
        self.run(batch)
        return [as_map(self.network, job, codes) for job, codes in zip(jobs, batch.codes, strict=True)]


def _tiled(keys: Tensor, values: Tensor) -> tuple[np.ndarray, np.ndarray]:
    """[owner, layer, head, step, size] keys and values in the layouts of kernel.Batch."""
    keys, values = (nn.functional.pad(part, (0, 0, 0, -part.shape[3] % TILE)) for part in (keys, values))
    keys, values = keys.unflatten(3, (-1, TILE)).transpose(4, 5), values.unflatten(4, (-1, TILE)).transpose(3, 4)
    return _array(keys.contiguous()), _array(values.contiguous())
