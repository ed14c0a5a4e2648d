"""A network in training, with all that is needed to stop and to go on as if it had not."""

from copy import deepcopy
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from estimator.methods.model_file import Arrays
from estimator.research.networks.examples import SEGMENT, STRETCH, Examples
from estimator.research.networks.trained import Network, load_arrays, to_arrays

_LEARNING_RATE = 0.001
# In SDs of the training pressures.
_HUBER_DELTA = 0.5
_LONGEST_GRADIENT = 1.0
_AVERAGED_STEPS = 100
_LEAST_SCALE_MMHG = 1.0
_ADAM_STATE = "step", "exp_avg", "exp_avg_sq"


class Learner:
    """A network in training, with its optimiser and its best weights so far.

    `average` follows the weights of the last steps, which is steadier, and is what is checked and kept.
    """

    def __init__(self, network: Network, training: Examples) -> None:
        pressure = training.pressure.reshape(-1, len(network.centre))
        network.centre.copy_(network.tensor(pressure.mean(axis=0)))
        network.scale.copy_(network.tensor(np.maximum(pressure.std(axis=0), _LEAST_SCALE_MMHG)))
        device = "cuda" if torch.cuda.is_available() else "cpu"
        self.average, self.best = deepcopy(network).to(device), deepcopy(network).to(device)
        self.network = network.to(device).train()
        self._optimiser = torch.optim.Adam(network.parameters(), _LEARNING_RATE, fused=True)
        self._followed = _floats(self.average), _floats(self.network)

    def learn(self, training: Examples, batch: int, seed: int, step: int) -> None:
        """Take one step of training, whose batch depends on the step's number alone."""
        random = np.random.default_rng([seed, step])
        self._optimiser.zero_grad()
        _loss(self.network, training, batch, random).backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), _LONGEST_GRADIENT, foreach=True)
        self._optimiser.step()
        share = max(1 / _AVERAGED_STEPS, 10 / (10 + step))
        for average, latest in zip(*self._followed, strict=True):
            average.lerp_(latest, share)

    def loss(self, examples: Examples) -> float:
        with torch.no_grad():
            sums = [len(some) * float(_whole_loss(self.average, some)) for some in examples.batches()]
        return sum(sums) / len(examples)

    def keep(self) -> None:
        self.best.load_state_dict(self.average.state_dict())

    def save(self) -> dict[str, NDArray[Any]]:
        parts = {name: network.state_dict() for name, network in self._networks.items()}
        parts |= {f"adam {at}": state for at, state in self._optimiser.state_dict()["state"].items()}
        return to_arrays({f"{part}/{name}": each for part, own in parts.items() for name, each in own.items()})

    def restore(self, arrays: Arrays) -> None:
        for part, network in self._networks.items():
            load_arrays(network, {k.partition("/")[2]: v for k, v in arrays.items() if k.startswith(f"{part}/")})
        whole = self._optimiser.state_dict()
        whole["state"] = {
            at: {name: torch.tensor(arrays[f"adam {at}/{name}"]) for name in _ADAM_STATE}
            for at in whole["param_groups"][0]["params"]
        }
        self._optimiser.load_state_dict(whole)

    @property
    def _networks(self) -> dict[str, Network]:
        return {"latest": self.network, "average": self.average, "best": self.best}


def _floats(network: Network) -> list[Tensor]:
    return [each for each in network.state_dict().values() if each.is_floating_point()]


def _loss(network: Network, examples: Examples, batch: int, random: np.random.Generator) -> Tensor:
    inputs, wave, pressure = examples.draw(batch, SEGMENT if network.gives_wave else STRETCH, random)
    return _huber(network, inputs, wave if network.gives_wave else pressure)


def _whole_loss(network: Network, examples: Examples) -> Tensor:
    inputs, wave = examples.waves()
    if network.gives_wave:
        return _huber(network, inputs[:, :, :SEGMENT], wave[:, :SEGMENT])
    return _huber(network, inputs, examples.pressure)


def _huber(network: Network, inputs: NDArray[Any], mmhg: NDArray[Any]) -> Tensor:
    said, truth = network(network.tensor(inputs)), network.tensor(mmhg)
    return torch.nn.functional.huber_loss(said / network.scale, truth / network.scale, delta=_HUBER_DELTA)
