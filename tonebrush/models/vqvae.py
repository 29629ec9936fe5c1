"""The VQ-VAE-2: a picture to a top and a bottom codemap, and back.

Inside, tensors are [batch, band, column, channel]. Cutting into patches and applying a linear
map is a strided convolution; nothing runs at the picture's full resolution.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..config import ModelConfig
from ..geometry import SPLIT
from .harmonics import harmonic_hints
from .quantiser import Quantised, Quantiser

_MEAN, _SPREAD = 0.25, 0.25  # of a level
_CHILDREN = (SPLIT, SPLIT)


def _patches(grid: Tensor, size: tuple[int, int]) -> Tensor:
    """[batch, row, column, channel] to cells of `size`, each with all its values as channels."""
    (batch, rows, columns, _), (height, width) = grid.shape, size
    return grid.reshape(batch, rows // height, height, columns // width, width, -1).transpose(2, 3).flatten(3)


def _unpatch(patches: Tensor, size: tuple[int, int]) -> Tensor:
    (batch, bands, columns, _), (height, width) = patches.shape, size
    grid = patches.reshape(batch, bands, columns, height, width, -1).transpose(2, 3)
    return grid.reshape(batch, bands * height, columns * width, -1)


class Block(nn.Module):
    """A depthwise convolution over neighbouring cells, then an MLP on each."""

    def __init__(self, width: int, reach: int) -> None:
        super().__init__()
        self.mix = nn.Conv2d(width, width, (5, 2 * reach + 1), padding=(2, reach), groups=width)
        self.norm = nn.LayerNorm(width)
        self.up = nn.Linear(width, 3 * width)
        self.down = nn.Linear(3 * width, width)
        nn.init.zeros_(self.down.weight)

    def _mix(self, x: Tensor, cuts: Tensor | None) -> Tensor:
        mixed = self.mix(x.permute(0, 3, 1, 2))
        if cuts is not None and self.mix.weight.shape[3] > 1:
            # Across a cut, a cell is shown itself in place of its neighbour, as if its own sound went on.
            jump = ((x[:, :, :-1] - x[:, :, 1:]) * cuts[..., None]).permute(0, 3, 1, 2)
            before, _, after = self.mix.weight.split(1, 3)
            mixed[..., :-1] += F.conv2d(jump, after, padding=(2, 0), groups=len(after))
            mixed[..., 1:] -= F.conv2d(jump, before, padding=(2, 0), groups=len(before))
        return mixed.permute(0, 2, 3, 1)

    def forward(self, x: Tensor, keep: slice = slice(None), cuts: Tensor | None = None) -> Tensor:
        """`cuts` is true at [batch, band, column] where the next column belongs to another sound."""
        mixed = x + self._mix(x, cuts)
        return x[:, :, keep] + self.down(F.silu(self.up(self.norm(mixed[:, :, keep]))))


class Stage(nn.Module):
    def __init__(self, inputs: int, width: int, bands: int, reaches: list[int]) -> None:
        super().__init__()
        self.reaches = reaches  # columns that each block looks to either side
        self.entry = nn.Linear(inputs, width)
        self.band = nn.Parameter(0.1 * torch.randn(bands, 1, width))
        self.blocks = nn.ModuleList(Block(width, reach) for reach in reaches)

    def forward(
        self, x: Tensor, context: Tensor | float = 0.0, columns: slice = slice(None), cuts: Tensor | None = None
    ) -> Tensor:
        """The given columns of the output. Each block computes only what they depend on."""
        start, stop, _ = columns.indices(x.shape[2])
        x, offset = self.entry(x) + self.band + context, 0
        for index, block in enumerate(self.blocks):
            margin = sum(self.reaches[index + 1 :])
            first = max(0, start - margin)
            own_cuts = None if cuts is None else cuts[:, :, offset : offset + x.shape[2] - 1]
            x, offset = block(x, slice(first - offset, stop + margin - offset), own_cuts), first
        return x


class Reconstruction(NamedTuple):
    picture: Tensor
    coarse: Tensor  # from the top codes alone
    commitment: Tensor
    top: Tensor
    bottom: Tensor


class _Hints(NamedTuple):
    """What the pitch adds to each bottom cell and each top cell."""

    bottom: Tensor | float = 0.0
    top: Tensor | float = 0.0


class VQVAE(nn.Module):
    """A model with the harmonic hint needs `pitch`: MIDI numbers that broadcast to [batch, bottom band, column]."""

    hints: Tensor
    mean: Tensor

    def __init__(self, model: ModelConfig) -> None:
        super().__init__()
        config, geometry = model.vqvae, model.geometry
        width, blocks, size = config.width, config.blocks, config.code_size
        (bands, _), (top_bands, _) = geometry.grid("bottom"), geometry.grid("top")
        self.cell, self.hinted = geometry.bottom_cell, config.harmonic_hint
        self._of_partials = model.spectrogram.kind == "partials"
        mean = [_MEAN, _MEAN, 0.0] if self._of_partials else [_MEAN] * model.channels
        self.register_buffer("mean", torch.tensor(mean), persistent=False)
        values = self.cell[0] * self.cell[1] * model.channels
        self.encoder = Stage(values, width, bands, [1] * (blocks // 2))
        self.top_encoder = Stage(SPLIT**2 * width, width, top_bands, [1] * blocks)
        self.to_top = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, size))
        self.top_quantiser = Quantiser(config.codes, size, config.decay)
        self.top_decoder = Stage(size, width, top_bands, [1] * blocks)
        self.upsample = nn.Linear(width, SPLIT**2 * width)
        self.coarse_output = nn.Linear(width, values)
        self.bottom_encoder = Stage(values, width, bands, [1] * blocks)
        self.to_bottom = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, size))
        self.bottom_quantiser = Quantiser(config.codes, size, config.decay)
        self.decoder = Stage(size, width, bands, [1, 0] * blocks)
        self.output = nn.Linear(width, values)
        nn.init.zeros_(self.output.weight)
        if self.hinted:
            self.register_buffer("hints", torch.from_numpy(harmonic_hints(model, "bottom")), persistent=False)
            self.hint = nn.Linear(self.hints.shape[2], width, bias=False)
            self.top_hint = nn.Linear(SPLIT**2 * self.hints.shape[2], width, bias=False)

    def _hints(self, pitch: Tensor | None, columns: int) -> _Hints:
        if not self.hinted:
            return _Hints()
        if pitch is None:
            raise ValueError("this VQ-VAE needs each cell's pitch")
        band = torch.arange(self.hints.shape[1], device=pitch.device)[:, None]
        features = self.hints[pitch + 1, band].expand(-1, -1, columns, -1)
        return _Hints(self.hint(features), self.top_hint(_patches(features, _CHILDREN)))

    def decode_top(
        self, vectors: Tensor, cuts: Tensor | None = None, hints: _Hints | None = None
    ) -> tuple[Tensor, Tensor]:
        """Each bottom cell's context, and its patch as the top alone would have it."""
        hints = hints or _Hints()
        context = _unpatch(self.upsample(self.top_decoder(vectors, hints.top, cuts=cuts)), _CHILDREN)
        return context + hints.bottom, self.coarse_output(context)

    def decode_bottom(
        self, vectors: Tensor, context: Tensor, coarse: Tensor, columns: slice = slice(None), cuts: Tensor | None = None
    ) -> Tensor:
        return self._picture(coarse[:, :, columns] + self.output(self.decoder(vectors, context, columns, cuts)))

    def _picture(self, patches: Tensor) -> Tensor:
        return _unpatch(patches, self.cell).permute(0, 3, 1, 2) * _SPREAD + self.mean[:, None, None]

    def _quantise(
        self, picture: Tensor, pitch: Tensor | None, fixed_top: Tensor | None = None
    ) -> tuple[Quantised, Quantised, Tensor, Tensor]:
        """The top, the bottom, and what `decode_top` made of the top."""
        patches = _patches((picture.permute(0, 2, 3, 1) - self.mean) / _SPREAD, self.cell)
        hints = self._hints(pitch, patches.shape[2])
        features = self.encoder(patches, hints.bottom)
        top = self.top_quantiser(self.to_top(self.top_encoder(_patches(features, _CHILDREN))))
        if fixed_top is not None:
            codes = torch.where(fixed_top < 0, top.codes, fixed_top)
            top = top._replace(vectors=self.top_quantiser.codebook[codes], codes=codes)
        context, coarse = self.decode_top(top.vectors, hints=hints)
        # The bottom codes describe what the decoded top gets wrong.
        detail = self.bottom_encoder(2 * (patches - coarse.detach()), features + context)
        return top, self.bottom_quantiser(self.to_bottom(detail)), context, coarse

    def forward(self, picture: Tensor, pitch: Tensor | None = None) -> Reconstruction:
        top, bottom, context, coarse = self._quantise(picture, pitch)
        output = self.decode_bottom(bottom.vectors, context, coarse)
        commitment = top.commitment + bottom.commitment
        return Reconstruction(output, self._picture(coarse), commitment, top.codes, bottom.codes)

    def encode(
        self, picture: Tensor, fixed_top: Tensor | None = None, pitch: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """A picture, [batch, channel, bin, frame], to the top and bottom codes, each [batch, band, column].

        The top keeps the codes of `fixed_top` that are not negative.
        """
        top, bottom, _, _ = self._quantise(picture, pitch, fixed_top)
        return top.codes, bottom.codes

    def decode(
        self,
        top: Tensor,
        bottom: Tensor,
        columns: slice = slice(None),
        notes: tuple[Tensor, Tensor] | None = None,
        pitch: Tensor | None = None,
    ) -> Tensor:
        """The picture under these bottom columns. Where a level is at the floor, what depends on it is 0 too.

        The decoder smooths over time, which would leak one note's partials into the next. It does
        not look across a change in `notes`, a number for each top cell and each bottom cell.
        """
        changes = [numbers.diff(dim=2) != 0 for numbers in notes or ()]
        top_cuts, cuts = [change if change.any() else None for change in changes] or (None, None)
        hints = self._hints(pitch, bottom.shape[2])
        context, coarse = self.decode_top(self.top_quantiser.codebook[top], top_cuts, hints)
        picture = self.decode_bottom(self.bottom_quantiser.codebook[bottom], context, coarse, columns, cuts)
        deciding = [0, 1, 0] if self._of_partials else [0]  # the channel whose level decides for each
        return picture * (picture[:, deciding] > 0)
