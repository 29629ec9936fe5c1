"""The layers that the analysis networks share. Their cells are [batch, frame, band, channel]."""

from torch import Tensor, nn
from torch.nn import functional


class Convolution(nn.Linear):
    """A dilated convolution that keeps its input's size. Its weight is a matrix, as Muon needs."""

    def __init__(self, inputs: int, outputs: int, frames: int = 1, bands: int = 1, dilation: int = 1) -> None:
        super().__init__(frames * bands * inputs, outputs)
        self.kernel_shape = outputs, frames, bands, inputs
        self.dilation = dilation
        self.padding = dilation * (frames // 2), dilation * (bands // 2)

    def forward(self, cells: Tensor) -> Tensor:
        kernel = self.weight.view(self.kernel_shape).permute(0, 3, 1, 2)
        convolved = functional.conv2d(cells.permute(0, 3, 1, 2), kernel, self.bias, 1, self.padding, self.dilation)
        return convolved.permute(0, 2, 3, 1)


class Residual(nn.ModuleList):
    """Residual convolutions of three taps. Each is given as its axis, "time" or "frequency", and its dilation."""

    def __init__(self, width: int, *layers: tuple[str, int]) -> None:
        shapes = {"time": (3, 1), "frequency": (1, 3)}
        super().__init__(Convolution(width, width, *shapes[axis], dilation) for axis, dilation in layers)

    def forward(self, cells: Tensor) -> Tensor:
        for convolution in self:
            cells = cells + convolution(cells).relu()
        return cells
