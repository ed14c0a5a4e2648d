"""What the networks are built from. Every layer takes and gives (batch, channel, step)."""

from collections.abc import Sequence

from torch import Tensor, nn

_DILATIONS = 1, 2, 4, 8


class Residual(nn.Module):
    def __init__(self, inputs: int, outputs: int, stride: int, causal: bool) -> None:
        super().__init__()
        first, second = (
            convolution(inputs, outputs, 3, stride, causal=causal),
            convolution(outputs, outputs, 3, causal=causal),
        )
        self.main = nn.Sequential(first, nn.ReLU(), second)
        self.skip = nn.Identity() if (inputs, stride) == (outputs, 1) else convolution(inputs, outputs, 1, stride)

    def forward(self, values: Tensor) -> Tensor:
        return (self.main(values) + self.skip(values)).relu()


class Recurrent(nn.Module):
    """Three LSTM layers, of which the first also reads backwards."""

    def __init__(self, inputs: int, cells: int) -> None:
        super().__init__()
        self.first = nn.LSTM(inputs, cells, bidirectional=True)
        self.rest = nn.LSTM(2 * cells, cells, num_layers=2)

    def forward(self, values: Tensor) -> Tensor:
        return self.rest(self.first(values.permute(2, 0, 1))[0])[0].permute(1, 2, 0)


class Fold(nn.Module):
    """A layer that makes each `samples` in a row the channels of one step."""

    def __init__(self, samples: int) -> None:
        super().__init__()
        self.samples = samples

    def forward(self, values: Tensor) -> Tensor:
        return values.unflatten(2, (-1, self.samples)).transpose(2, 3).flatten(1, 2)


class Unfold(nn.Module):
    """A linear neuron for each sample of a step. It gives (batch, sample)."""

    def __init__(self, inputs: int, samples: int) -> None:
        super().__init__()
        self.linear = nn.Linear(inputs, samples)

    def forward(self, values: Tensor) -> Tensor:
        return self.linear(values.transpose(1, 2)).flatten(1)


def convolution(
    inputs: int, outputs: int, kernel: int, stride: int = 1, dilation: int = 1, causal: bool = False
) -> nn.Module:
    """A convolution with batch normalisation.

    A causal one is padded on the left alone, so that no step sees a later one.
    """
    reach = dilation * (kernel - 1)
    padding = nn.ConstantPad1d((reach, 0), 0.0) if causal else nn.Identity()
    layer = nn.Conv1d(inputs, outputs, kernel, stride, 0 if causal else reach // 2, dilation, bias=False)
    return nn.Sequential(padding, layer, nn.BatchNorm1d(outputs))


def resnet(inputs: int, filters: Sequence[int], blocks: int, causal: bool) -> nn.Module:
    """ResNet-18, given two blocks to a stage. The causal one neither strides nor pools, and so keeps every step."""
    stride = 1 if causal else 2
    layers = [convolution(inputs, filters[0], 7, stride, causal=causal), nn.ReLU()]
    layers += [] if causal else [nn.MaxPool1d(3, 2, 1)]
    widths = [width for width in filters for _ in range(blocks)]
    for at, (before, width) in enumerate(zip([filters[0], *widths], widths, strict=False)):
        layers.append(Residual(before, width, stride if at and at % blocks == 0 else 1, causal))
    return nn.Sequential(*layers)


def wavenet(inputs: int, filters: int) -> nn.Module:
    """Two blocks of four causal convolutions, in which the dilation doubles."""
    layers = []
    for at, dilation in enumerate(2 * _DILATIONS):
        layers += [convolution(filters if at else inputs, filters, 2, dilation=dilation, causal=True), nn.ReLU()]
    return nn.Sequential(*layers)
