"""A network between arrays of clean signals and mmHg."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from estimator.inputs import Floats
from estimator.methods.model_file import Arrays
from estimator.methods.population import WAVE
from estimator.research.networks.architectures import build
from estimator.research.networks.examples import SEGMENT

_HOP = 188
_AT_ONCE = 64
_LEAST_SD = 1e-6
_BEAT_SHARE = 0.5


class Network(nn.Module):
    """A network from clean signals to mmHg.

    Each input is standardised by itself, since sensors share no unit. `centre` and `scale` give the output mmHg.
    """

    def __init__(self, name: str, signals: int, size: str, seed: int = 0) -> None:
        super().__init__()
        self.gives_wave = name in WAVE
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            self.layers = build(name, signals, size)
        self.register_buffer("centre", torch.zeros(1 if self.gives_wave else 2))
        self.register_buffer("scale", torch.ones(1 if self.gives_wave else 2))
        self.eval()

    def forward(self, inputs: Tensor) -> Tensor:
        sd, mean = torch.std_mean(inputs, dim=2, keepdim=True)
        return self.centre + self.scale * self.layers((inputs - mean) / sd.clamp(min=_LEAST_SD))

    def tensor(self, values: NDArray[Any]) -> Tensor:
        return torch.tensor(values, dtype=torch.float32, device=self.centre.device)

    def pressures(self, stretches: NDArray[Any]) -> Floats:
        """Rows of (SBP, DBP) from (stretch, signal, sample)."""
        return beat_pressures(self.waves(stretches)) if self.gives_wave else self._answers(stretches)

    def waves(self, inputs: NDArray[Any]) -> Floats:
        """The arterial waveforms for (row, signal, sample), of a segment's length or more.

        Segments overlap, and fade into each other.
        """
        length = inputs.shape[2]
        starts = np.linspace(0, length - SEGMENT, int(np.ceil((length - SEGMENT) / _HOP)) + 1).astype(int)
        said = self._answers(np.concatenate([inputs[:, :, at : at + SEGMENT] for at in starts]))
        fade, total, weight = np.hanning(SEGMENT + 2)[1:-1], *np.zeros((2, len(inputs), length))
        for at, segments in zip(starts, np.split(said, len(starts)), strict=True):
            total[:, at : at + SEGMENT] += fade * np.nan_to_num(segments)
            weight[:, at : at + SEGMENT] += fade * np.isfinite(segments)
        return np.asarray(total / np.where(weight > 0, weight, np.nan))

    def _answers(self, inputs: NDArray[Any]) -> Floats:
        """The network's output for each row, and NaN for a row with a missing sample."""
        whole = np.flatnonzero(np.isfinite(inputs).all(axis=(1, 2)))
        said = np.full((len(inputs), SEGMENT if self.gives_wave else 2), np.nan)
        with torch.inference_mode():
            for first in range(0, len(whole), _AT_ONCE):
                rows = whole[first : first + _AT_ONCE]
                said[rows] = self(self.tensor(inputs[rows])).cpu().numpy()
        return np.where(np.isfinite(said), said, np.nan)


def beat_pressures(waves: Floats) -> Floats:
    """The mean of each row's peaks, and of its troughs. A network's wave can be too faint for `arterial_beats`."""
    return np.array([(_mean_peak(wave), -_mean_peak(-wave)) for wave in waves]).reshape(-1, 2)


def _mean_peak(wave: Floats) -> float:
    if not np.isfinite(wave).all():
        return np.nan
    peaks = scipy.signal.find_peaks(wave, prominence=_BEAT_SHARE * np.ptp(wave))[0]
    return float(wave[peaks].mean() if len(peaks) else wave.max())


def to_arrays(tensors: Mapping[str, Tensor]) -> dict[str, NDArray[Any]]:
    return {name: each.detach().cpu().numpy().copy() for name, each in tensors.items()}


def load_arrays(network: Network, arrays: Arrays) -> None:
    """Load weights into a network. Raises `ValueError` unless they are just the arrays that it has."""
    wanted = {name: (each.shape, each.dtype) for name, each in to_arrays(network.state_dict()).items()}
    if wanted != {name: (each.shape, each.dtype) for name, each in arrays.items()}:
        raise ValueError("its weights are not those of its network")
    network.load_state_dict({name: torch.tensor(each) for name, each in arrays.items()})


def use_threads(count: int) -> None:
    torch.set_num_threads(count)
