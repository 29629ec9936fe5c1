"""The top and bottom Transformers.

Top: p(cell | earlier cells, kept later cells). An anti-causal encoder reads the map with the
hidden cells masked out, and a causal decoder attends to it.
Bottom: p(cell | earlier cells, top). The encoder reads the top map, and each step sees its parent.

All sequences are [batch, step], in the order of `ordering`. Columns come one after another there, so a window of
fewer columns than a note's is simply a shorter sequence.
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .. import keys
from ..config import Layer, ModelConfig
from ..geometry import SPLIT
from .harmonics import harmonic_hints
from .layers import Cache, CrossAttentionLayer, ParentAttentionLayer, TransformerLayer, norm
from .ordering import neighbour_steps, order_of

# (band, column) offsets. A later neighbour is seen only if it is kept, which hides a region's far seam.
_NEIGHBOURS = [(0, -1), (0, -2), (0, 1), (0, 2), (-1, 0), (-2, 0), (1, 0), (-1, -1), (1, -1), (-1, 1)]
_AROUND_PARENT = [(band, column) for band in (-1, 0, 1) for column in (-1, 0, 1)]
_CHILDREN = SPLIT**2
_TIMBRE_SIZE = 24


class Cells(NamedTuple):
    codes: Tensor
    hidden: Tensor  # bool: to be generated
    instrument: Tensor  # index + 1; 0 is "any"
    pitch: Tensor  # MIDI + 1; 0 is "any"
    parents: Tensor | None = None  # the top map, for the bottom Transformer
    # For a keyed Transformer. In each, 0 is "any".
    player: Tensor | None = None  # it counts only where there is an instrument
    velocity: Tensor | None = None
    key: Tensor | None = None  # see `keys`

    def each(self, change: Callable[[Tensor], Tensor]) -> "Cells":
        return Cells._make(None if field is None else change(field) for field in self)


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
        self.geometry, self.layer, patch = model.geometry, layer, model.geometry.scale(layer)
        self.order, self.top_order = (order_of(self.geometry, name, top_columns) for name in (layer, "top"))
        self.steps = len(self.order)
        #: steps that attend to each other
        self.span = self.steps // top_columns if config.column_attention and not self.is_top else self.steps

        step = torch.arange(self.steps)
        self._constant("band", torch.from_numpy(self.order // columns))
        self._constant("place", step // bands if self.is_top else step % _CHILDREN)  # the bottom has no global time
        neighbours = neighbour_steps(bands, columns, patch, _NEIGHBOURS if config.neighbour_size else [])
        # [step, source]: the steps whose codes a step is given. The first is the step before.
        self._constant("sources", torch.cat([((step - 1) % (self.steps + 1))[:, None], torch.tensor(neighbours)], 1))
        self._patch = patch

        width, tokens = config.width, self.codes + 2
        self.token = nn.Embedding(tokens, config.token_size)
        self.encoder_token = nn.Embedding(tokens, config.token_size)
        self.band_position = nn.Embedding(top_bands, config.position_size)
        self.place_position = nn.Embedding(top_columns if self.is_top else _CHILDREN, config.position_size)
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
        if config.keyed:
            # An instrument, and each player of it, has a vector for every band: room for its spectrum.
            self.instrument_bands = nn.Embedding(len(model.instruments) + 1, bands * _TIMBRE_SIZE)
            self.player_bands = nn.Embedding(model.players + 1, bands * _TIMBRE_SIZE)
            self.timbre = nn.Linear(_TIMBRE_SIZE, width, bias=False)
            self.player = nn.Embedding(model.players + 1, width)
            self.key = nn.Embedding(keys.STATES, width)
            self.velocity = nn.Linear(2, width, bias=False)
            for table in (self.instrument_bands, self.player_bands, self.player, self.key):
                nn.init.normal_(table.weight, std=0.3)
        self.encoder = nn.ModuleList(TransformerLayer(config) for _ in range(config.encoder_layers))
        kind = CrossAttentionLayer if self.is_top else ParentAttentionLayer
        self.layers: list[TransformerLayer] = [kind(config) for _ in range(config.decoder_layers)]
        self.decoder = nn.ModuleList(self.layers)
        # A logit for each code, then for each neighbour a bonus to the logit of that neighbour's code.
        self.head = nn.Linear(width, self.codes + neighbours.shape[1])

    def _constant(self, name: str, value: Tensor) -> None:
        self.register_buffer(name, value, persistent=False)

    def span_of(self, steps: int) -> int:
        """How many steps attend to each other in a window of this many."""
        return min(self.span, steps)

    def _sources(self, length: int, steps: slice) -> Tensor:
        """[step, source] in a window of `length` steps. What lies off the window is one past its last step."""
        return self.sources[:length][steps].clamp(max=length)

    def _playing(self, cells: Cells, steps: slice) -> Tensor:
        assert cells.player is not None and cells.velocity is not None and cells.key is not None
        instrument, band = cells.instrument[:, steps], self.band[steps]
        player, velocity = cells.player[:, steps] * (instrument > 0), cells.velocity[:, steps]
        timbre = sum(
            F.embedding(label * (table.embedding_dim // _TIMBRE_SIZE) + band, table.weight.view(-1, _TIMBRE_SIZE))
            for label, table in ((instrument, self.instrument_bands), (player, self.player_bands))
        )
        touch = torch.stack([torch.ones_like(velocity), (velocity - 80) / 40], 2) * (velocity > 0)[..., None]
        by_label = self.timbre(timbre) + self.player(player) + self.key(cells.key[:, steps])
        return by_label + self.velocity(touch.to(by_label.dtype))

    def _conditions(self, instrument: Tensor, pitch: Tensor, steps: slice) -> Tensor:
        """Position and labels side by side, after an empty place for the token."""
        band, place = self.band[steps], self.place[steps]
        position = torch.cat([self.band_position(band // self._patch), self.place_position(place)], 1)
        parts = [position.expand(len(pitch), -1, -1), self.pitch(pitch), self.instrument(instrument)]
        return F.pad(torch.cat(parts, 2), (self.config.token_size, 0))

    def _widen(self, token: Tensor) -> Tensor:
        return F.pad(token, (0, self.config.width - self.config.token_size))

    def encode(self, cells: Cells) -> list[Tensor]:
        """Each decoder layer's view of the encoded top map. It does not depend on hidden cells' labels."""
        length = cells.codes.shape[1]
        if cells.parents is None:
            tokens = cells.codes.masked_fill(cells.hidden, self.mask_token)
            x = self._conditions(cells.instrument * ~cells.hidden, cells.pitch * ~cells.hidden, slice(length))
        else:
            tokens = cells.parents
            x = self._conditions(torch.zeros_like(tokens), torch.zeros_like(tokens), slice(0, length, _CHILDREN))
        x = (x + self._widen(self.encoder_token(tokens))).flip(1)  # causal attention, run backwards
        for layer in self.encoder:
            x = layer(x)
        memory = norm(x.flip(1))
        return [layer.remember(memory) for layer in self.layers]

    def fixed_inputs(self, cells: Cells, steps: slice = slice(None)) -> Tensor:
        """The part of the decoder's input that is known before sampling starts."""
        length = cells.codes.shape[1]
        steps = slice(*steps.indices(length))
        x = self._conditions(cells.instrument[:, steps], cells.pitch[:, steps], steps)
        if self.config.keyed:
            x = x + self._playing(cells, steps)
        if self.config.harmonic_hint:
            x = x + self.hint(self.hints[cells.pitch[:, steps], self.band[steps]])
        if self.config.neighbour_size:
            changes = []
            for labels in (cells.instrument, cells.pitch):
                own, theirs = labels[:, steps, None], F.pad(labels, (0, 1))[:, self._sources(length, steps)[:, 1:]]
                changes.append((own != theirs) & (own > 0) & (theirs > 0))
            x = x + self.label_change(torch.cat(changes, 2).to(x.dtype))
            if cells.parents is not None:
                count = cells.parents.shape[1]
                places = self.around_parent[:count].clamp(max=count)  # [parent, neighbour]
                around = self.parent_neighbour(F.pad(cells.parents, (0, 1), value=self.edge_token)[:, places])
                x = x + self.parent_mix(around.flatten(2)).repeat_interleave(_CHILDREN, 1)[:, steps]
        return x

    def source_tokens(self, codes: Tensor, hidden: Tensor, steps: slice = slice(None)) -> Tensor:
        """[batch, step, source]: the codes that each step may see."""
        sources = self._sources(codes.shape[1], steps)
        later = sources > torch.arange(codes.shape[1], device=codes.device)[steps, None]
        tokens = F.pad(codes, (0, 1), value=self.edge_token)[:, sources]
        return tokens.masked_fill(later & F.pad(hidden, (0, 1))[:, sources], self.mask_token)

    def embed(self, tokens: Tensor) -> Tensor:
        x = self._widen(self.token(tokens[..., 0]))
        if self.config.neighbour_size:
            x = x + self.neighbour_mix(self.neighbour(tokens[..., 1:]).flatten(-2))
        return x

    def caches(self, rows: int) -> list[Cache]:
        shape, weight = (rows, self.config.heads, self.span, self.config.width // self.config.heads), self.head.weight
        return [Cache(weight.new_zeros(shape), weight.new_zeros(shape)) for _ in self.layers]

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

    def in_spans(self, sequence: Tensor, steps: int | None = None) -> Tensor:
        """[batch, step, ...] to [batch × span, step of the span, ...], in a window of `steps`, by default a note's."""
        steps = steps or self.steps
        return sequence.unflatten(1, (steps // self.span_of(steps), -1)).flatten(0, 1)

    def forward(self, cells: Cells) -> Tensor:
        """[hidden cell, code] logits, each given the true earlier cells. Spans with no hidden cell are skipped."""
        length = cells.codes.shape[1]
        hidden = self.in_spans(cells.hidden, length)
        active = hidden.any(1)
        inputs = (self.fixed_inputs(cells), self.source_tokens(cells.codes, cells.hidden), *self.encode(cells))
        fixed, tokens, *memory = (self.in_spans(x, length)[active] for x in inputs)
        return self.decode(fixed, tokens, memory)[hidden[active]]

    @torch.no_grad()
    def adopt_codebooks(self, top: Tensor, own: Tensor) -> None:
        """Start the embeddings as smooth functions of the codewords, so that like codes begin alike."""
        for name, codebook in (("token", own), ("neighbour", own), ("encoder_token", top), ("parent_neighbour", top)):
            if (embedding := getattr(self, name, None)) is not None:
                z = (codebook - codebook.mean(0)) / codebook.std(0)
                angles = z @ torch.randn(z.shape[1], embedding.embedding_dim, device=z.device) / z.shape[1] ** 0.5
                embedding.weight[: self.codes] = 1.3 * torch.sin(angles + 0.7 * torch.randn_like(angles[0]))
