"""The VQ-VAE-2: a Mel-IF to a top and a bottom codemap, and back.

Inside, tensors are [batch, band, column, channel]. Cutting into patches and applying a linear
map is a strided convolution; nothing runs at the spectrogram's full resolution.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..config import ModelConfig
from .quantiser import Quantiser

_MEAN, _SPREAD = 0.25, 0.25  # of the amplitude channel


def _patches(grid: Tensor, size: int) -> Tensor:
    batch, bands, columns, _ = grid.shape
    return grid.reshape(batch, bands // size, size, columns // size, size, -1).transpose(2, 3).flatten(3)


def _unpatch(patches: Tensor, size: int) -> Tensor:
    batch, bands, columns, _ = patches.shape
    grid = patches.reshape(batch, bands, columns, size, size, -1).transpose(2, 3)
    return grid.reshape(batch, bands * size, columns * size, -1)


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
    melif: Tensor
    coarse: Tensor  # from the top codes alone
    commitment: Tensor
    top: Tensor
    bottom: Tensor


class VQVAE(nn.Module):
    def __init__(self, model: ModelConfig) -> None:
        super().__init__()
        config = model.vqvae
        width, blocks, size = config.width, config.blocks, config.code_size
        bands = model.grid("bottom")[0]
        self.patch = config.patch
        values = config.patch**2 * (2 if config.frequency_channel else 1)
        self.encoder = Stage(values, width, bands, [1] * (blocks // 2))
        self.top_encoder = Stage(4 * width, width, bands // 2, [1] * blocks)
        self.to_top = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, size))
        self.top_quantiser = Quantiser(config.codes, size, config.decay)
        self.top_decoder = Stage(size, width, bands // 2, [1] * blocks)
        self.upsample = nn.Linear(width, 4 * width)
        self.coarse_output = nn.Linear(width, values)
        self.bottom_encoder = Stage(values, width, bands, [1] * blocks)
        self.to_bottom = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, size))
        self.bottom_quantiser = Quantiser(config.codes, size, config.decay)
        self.decoder = Stage(size, width, bands, [1, 0] * blocks)
        self.output = nn.Linear(width, values)
        nn.init.zeros_(self.output.weight)

    def decode_top(self, vectors: Tensor, cuts: Tensor | None = None) -> tuple[Tensor, Tensor]:
        context = _unpatch(self.upsample(self.top_decoder(vectors, cuts=cuts)), 2)
        return context, self.coarse_output(context)

    def decode_bottom(
        self, vectors: Tensor, context: Tensor, coarse: Tensor, columns: slice = slice(None), cuts: Tensor | None = None
    ) -> Tensor:
        return self._melif(coarse[:, :, columns] + self.output(self.decoder(vectors, context, columns, cuts)))

    def _melif(self, patches: Tensor) -> Tensor:
        return _unpatch(patches, self.patch).permute(0, 3, 1, 2) * _SPREAD + _MEAN

    def forward(self, melif: Tensor) -> Reconstruction:
        patches = _patches((melif.permute(0, 2, 3, 1) - _MEAN) / _SPREAD, self.patch)
        features = self.encoder(patches)
        top_vectors, top, top_loss = self.top_quantiser(self.to_top(self.top_encoder(_patches(features, 2))))
        context, coarse = self.decode_top(top_vectors)
        # The bottom codes describe what the decoded top gets wrong.
        detail = self.bottom_encoder(2 * (patches - coarse.detach()), features + context)
        vectors, bottom, bottom_loss = self.bottom_quantiser(self.to_bottom(detail))
        output = self.decode_bottom(vectors, context, coarse)
        return Reconstruction(output, self._melif(coarse), top_loss + bottom_loss, top, bottom)

    def encode(self, melif: Tensor, fixed_top: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """[batch, channel, bin, frame] to the top and bottom codes, each [batch, band, column].

        The top keeps the codes of `fixed_top` that are not negative.
        """
        patches = _patches((melif.permute(0, 2, 3, 1) - _MEAN) / _SPREAD, self.patch)
        features = self.encoder(patches)
        top = self.top_quantiser.nearest(self.to_top(self.top_encoder(_patches(features, 2))))
        if fixed_top is not None:
            top = torch.where(fixed_top < 0, top, fixed_top)
        context, coarse = self.decode_top(self.top_quantiser.codebook[top])
        detail = self.bottom_encoder(2 * (patches - coarse), features + context)
        return top, self.bottom_quantiser.nearest(self.to_bottom(detail))

    def decode(
        self, top: Tensor, bottom: Tensor, columns: slice = slice(None), notes: tuple[Tensor, Tensor] | None = None
    ) -> Tensor:
        """The Mel-IF under these bottom columns, thresholded: where the amplitude is at the floor, so is the IF.

        The decoder smooths over time, which would leak one note's partials into the next. It does
        not look across a change in `notes`, a number for each top cell and each bottom cell.
        """
        changes = [numbers.diff(dim=2) != 0 for numbers in notes or ()]
        top_cuts, cuts = [change if change.any() else None for change in changes] or (None, None)
        context, coarse = self.decode_top(self.top_quantiser.codebook[top], top_cuts)
        melif = self.decode_bottom(self.bottom_quantiser.codebook[bottom], context, coarse, columns, cuts)
        return melif * (melif[:, :1] > 0)
