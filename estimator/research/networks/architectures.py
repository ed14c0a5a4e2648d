"""The thesis's seven networks, from its chapter 9."""

from collections.abc import Callable
from itertools import pairwise

from torch import nn

from estimator.research.networks.examples import SEGMENT
from estimator.research.networks.layers import Fold, Recurrent, Unfold, resnet, wavenet
from estimator.research.networks.plan import SIZES, Size

_DENSE_NEURONS = 240, 180, 120


def build(network: str, signals: int, size: str) -> nn.Module:
    """Build the network of this name and size, for so many signals.

    It takes (batch, signal, sample), and gives (batch, 2) for SBP and DBP, or (batch, sample) for a waveform.
    """
    return nn.Sequential(*_LAYERS[network](signals, SIZES[size]))


def _resnet(signals: int, size: Size) -> list[nn.Module]:
    return [resnet(signals, size.filters, size.blocks, causal=False), *_pressures(size.filters[-1])]


def _resnet_lstm(signals: int, size: Size) -> list[nn.Module]:
    features = resnet(signals, size.filters, size.blocks, causal=False)
    return [features, Recurrent(size.filters[-1], size.cells), *_pressures(size.cells)]


def _wave_dense(signals: int, size: Size) -> list[nn.Module]:
    hidden = [nn.Sequential(nn.Linear(*pair), nn.ReLU()) for pair in pairwise((signals * SEGMENT, *_DENSE_NEURONS))]
    return [nn.Flatten(), *hidden, nn.Linear(_DENSE_NEURONS[-1], SEGMENT)]


def _wave_lstm(signals: int, size: Size) -> list[nn.Module]:
    return [Fold(size.fold), *_recurrent_wave(signals * size.fold, size)]


def _wavenet(signals: int, size: Size) -> list[nn.Module]:
    features = wavenet(signals * size.fold, size.wavenet_filters)
    return [Fold(size.fold), features, Unfold(size.wavenet_filters, size.fold)]


def _wavenet_lstm(signals: int, size: Size) -> list[nn.Module]:
    features = wavenet(signals * size.fold, size.wavenet_filters)
    return [Fold(size.fold), features, *_recurrent_wave(size.wavenet_filters, size)]


def _wave_resnet_lstm(signals: int, size: Size) -> list[nn.Module]:
    features = resnet(signals * size.fold, size.causal_filters, size.blocks, causal=True)
    return [Fold(size.fold), features, *_recurrent_wave(size.causal_filters[-1], size)]


def _pressures(inputs: int) -> list[nn.Module]:
    return [nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(inputs, 2)]


def _recurrent_wave(inputs: int, size: Size) -> list[nn.Module]:
    return [Recurrent(inputs, size.cells), Unfold(size.cells, size.fold)]


_LAYERS: dict[str, Callable[[int, Size], list[nn.Module]]] = {
    "resnet": _resnet,
    "resnet-lstm": _resnet_lstm,
    "wave-dense": _wave_dense,
    "wave-lstm": _wave_lstm,
    "wavenet": _wavenet,
    "wavenet-lstm": _wavenet_lstm,
    "wave-resnet-lstm": _wave_resnet_lstm,
}
