"""The top and bottom Transformers.

Top: p(cell | earlier cells, kept later cells). An anti-causal encoder reads the map with the
hidden cells masked out, and a causal decoder attends to it.
Bottom: p(cell | earlier cells, top). The encoder reads the top map, and each step sees its parent.

All sequences are [batch, step], in the order of `ordering`.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..config import Layer, ModelConfig
from .harmonics import harmonic_hints
from .layers import Cache, CrossAttentionLayer, ParentAttentionLayer, TransformerLayer, norm
from .ordering import cell_order, neighbour_steps

# (band, column) offsets. A later neighbour is seen only if it is kept, which hides a region's far seam.
_NEIGHBOURS = [(0, -1), (0, -2), (0, 1), (0, 2), (-1, 0), (-2, 0), (1, 0), (-1, -1), (1, -1), (-1, 1)]
_AROUND_PARENT = [(band, column) for band in (-1, 0, 1) for column in (-1, 0, 1)]


class Cells(NamedTuple):
    codes: Tensor
    hidden: Tensor  # bool: to be generated
    instrument: Tensor  # index + 1; 0 is "any"
    pitch: Tensor  # MIDI + 1; 0 is "any"
    parents: Tensor | None = None  # the top map, for the bottom Transformer


class Transformer(nn.Module):
    band: Tensor
    place: Tensor
    sources: Tensor
    around_parent: Tensor
    hints: Tensor

    def __init__(self, model: ModelConfig, layer: Layer) -> None:
        super().__init__()
        self.config = config = model.top if layer == "top" else model.bottom
        self.is_top, self.codes = layer == "top", model.vqvae.codes
        self.mask_token, self.edge_token = self.codes, self.codes + 1  # the edge is also the start symbol
        (bands, columns), (top_bands, top_columns) = model.grid(layer), model.grid("top")
        patch = bands // top_bands
        self.order = cell_order(bands, columns, patch)
        self.top_order = cell_order(top_bands, top_columns, 1)
        self.steps = len(self.order)
        #: steps that attend to each other
        self.span = self.steps // top_columns if config.column_attention and not self.is_top else self.steps

        step = torch.arange(self.steps)
        self._constant("band", torch.from_numpy(self.order // columns))
        self._constant("place", step // bands if self.is_top else step % 4)  # the bottom has no global time
        neighbours = neighbour_steps(bands, columns, patch, _NEIGHBOURS if config.neighbour_size else [])
        # [step, source]: the steps whose codes a step is given. The first is the step before.
        self._constant("sources", torch.cat([((step - 1) % (self.steps + 1))[:, None], torch.tensor(neighbours)], 1))
        self._patch = patch

        width, tokens = config.width, self.codes + 2
        self.token = nn.Embedding(tokens, config.token_size)
        self.encoder_token = nn.Embedding(tokens, config.token_size)
        self.band_position = nn.Embedding(top_bands, config.position_size)
        self.place_position = nn.Embedding(top_columns if self.is_top else 4, config.position_size)
        self.instrument = nn.Embedding(len(model.instruments) + 1, config.label_size)
        self.pitch = nn.Embedding(129, config.label_size)
        nn.init.normal_(self.pitch.weight, std=0.1 if config.harmonic_hint else 1)
        if config.harmonic_hint:
            self._constant("hints", torch.from_numpy(harmonic_hints(model, layer)))
            self.hint = nn.Linear(self.hints.shape[2], width, bias=False)
            nn.init.normal_(self.hint.weight, std=0.15)
        if size := config.neighbour_size:
            self.neighbour = nn.Embedding(tokens, size)
            self.neighbour_mix = nn.Linear(len(_NEIGHBOURS) * size, width, bias=False)
            self.label_change = nn.Linear(2 * len(_NEIGHBOURS), width, bias=False)
            if not self.is_top:
                self._constant(
                    "around_parent", torch.tensor(neighbour_steps(top_bands, top_columns, 1, _AROUND_PARENT))
                )
                self.parent_neighbour = nn.Embedding(tokens, size)
                self.parent_mix = nn.Linear(len(_AROUND_PARENT) * size, width, bias=False)
        self.encoder = nn.ModuleList(TransformerLayer(config) for _ in range(config.encoder_layers))
        kind = CrossAttentionLayer if self.is_top else ParentAttentionLayer
        self.layers: list[TransformerLayer] = [kind(config) for _ in range(config.decoder_layers)]
        self.decoder = nn.ModuleList(self.layers)
        # A logit for each code, then for each neighbour a bonus to the logit of that neighbour's code.
        self.head = nn.Linear(width, self.codes + neighbours.shape[1])

    def _constant(self, name: str, value: Tensor) -> None:
        self.register_buffer(name, value, persistent=False)

    def _conditions(self, instrument: Tensor, pitch: Tensor, steps: slice = slice(None)) -> Tensor:
        """Position and labels side by side, after an empty place for the token."""
        band, place = self.band[steps], self.place[steps]
        position = torch.cat([self.band_position(band // self._patch), self.place_position(place)], 1)
        parts = [position.expand(len(pitch), -1, -1), self.pitch(pitch), self.instrument(instrument)]
        return F.pad(torch.cat(parts, 2), (self.config.token_size, 0))

    def _widen(self, token: Tensor) -> Tensor:
        return F.pad(token, (0, self.config.width - self.config.token_size))

    def encode(self, cells: Cells) -> list[Tensor]:
        """Each decoder layer's view of the encoded top map. It does not depend on hidden cells' labels."""
        if cells.parents is None:
            tokens = cells.codes.masked_fill(cells.hidden, self.mask_token)
            x = self._conditions(cells.instrument * ~cells.hidden, cells.pitch * ~cells.hidden)
        else:
            tokens = cells.parents
            x = self._conditions(torch.zeros_like(tokens), torch.zeros_like(tokens), slice(0, None, 4))
        x = (x + self._widen(self.encoder_token(tokens))).flip(1)  # causal attention, run backwards
        for layer in self.encoder:
            x = layer(x)
        memory = norm(x.flip(1))
        return [layer.remember(memory) for layer in self.layers]

    def fixed_inputs(self, cells: Cells, steps: slice = slice(None)) -> Tensor:
        """The part of the decoder's input that is known before sampling starts."""
        x = self._conditions(cells.instrument[:, steps], cells.pitch[:, steps], steps)
        if self.config.harmonic_hint:
            x = x + self.hint(self.hints[cells.pitch[:, steps], self.band[steps]])
        if self.config.neighbour_size:
            changes = []
            for labels in (cells.instrument, cells.pitch):
                own, theirs = labels[:, steps, None], F.pad(labels, (0, 1))[:, self.sources[steps, 1:]]
                changes.append((own != theirs) & (own > 0) & (theirs > 0))
            x = x + self.label_change(torch.cat(changes, 2).to(x.dtype))
            if cells.parents is not None:
                around = F.pad(cells.parents, (0, 1), value=self.edge_token)[:, self.around_parent]
                x = x + self.parent_mix(self.parent_neighbour(around).flatten(2)).repeat_interleave(4, 1)[:, steps]
        return x

    def source_tokens(self, codes: Tensor, hidden: Tensor, steps: slice = slice(None)) -> Tensor:
        """[batch, step, source]: the codes that each step may see."""
        sources = self.sources[steps]
        later = sources > torch.arange(self.steps, device=codes.device)[steps, None]
        tokens = F.pad(codes, (0, 1), value=self.edge_token)[:, sources]
        return tokens.masked_fill(later & F.pad(hidden, (0, 1))[:, sources], self.mask_token)

    def embed(self, tokens: Tensor) -> Tensor:
        x = self._widen(self.token(tokens[..., 0]))
        if self.config.neighbour_size:
            x = x + self.neighbour_mix(self.neighbour(tokens[..., 1:]).flatten(-2))
        return x

    def decode(
        self, fixed: Tensor, tokens: Tensor, memory: list[Tensor], caches: list[Cache] | None = None, start: int = 0
    ) -> Tensor:
        """Logits for consecutive steps of one span, from step `start` of it."""
        x = fixed + self.embed(tokens)
        for index, layer in enumerate(self.layers):
            x = layer(x, memory[index], caches[index] if caches else None, start)
        logits, bonus = self.head(norm(x)).tensor_split([self.codes], 2)
        neighbours = tokens[..., 1:]
        return logits.scatter_add(2, neighbours % self.codes, bonus * (neighbours < self.codes))

    def in_spans(self, sequence: Tensor) -> Tensor:
        """[batch, step, ...] to [batch × span, step of the span, ...]."""
        return sequence.unflatten(1, (self.steps // self.span, -1)).flatten(0, 1)

    def forward(self, cells: Cells) -> Tensor:
        """[hidden cell, code] logits, each given the true earlier cells. Spans with no hidden cell are skipped."""
        hidden = self.in_spans(cells.hidden)
        active = hidden.any(1)
        inputs = (self.fixed_inputs(cells), self.source_tokens(cells.codes, cells.hidden), *self.encode(cells))
        fixed, tokens, *memory = (self.in_spans(x)[active] for x in inputs)
        return self.decode(fixed, tokens, memory)[hidden[active]]

    @torch.no_grad()
    def adopt_codebooks(self, top: Tensor, own: Tensor) -> None:
        """Start the embeddings as smooth functions of the codewords, so that like codes begin alike."""
        for name, codebook in (("token", own), ("neighbour", own), ("encoder_token", top), ("parent_neighbour", top)):
            if (embedding := getattr(self, name, None)) is not None:
                z = (codebook - codebook.mean(0)) / codebook.std(0)
                angles = z @ torch.randn(z.shape[1], embedding.embedding_dim, device=z.device) / z.shape[1] ** 0.5
                embedding.weight[: self.codes] = 1.3 * torch.sin(angles + 0.7 * torch.randn_like(angles[0]))
