"""Methods that read pressure from the signals with a population model, and use cuff readings only for an offset."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self, runtime_checkable

import numpy as np

from estimator.inputs import Code, Floats, InputError, Signal
from estimator.methods.interface import NORMAL_REACH, Method, Observations, Parameters, Prediction
from estimator.methods.model_file import REMEDY, Model, read_errors
from estimator.methods.noise import CUFF_SD_MMHG, POOR_SIGNAL_SD_MMHG, unseen_variance
from estimator.signals.stages import Stages
from estimator.windows import FeatureSet

# The share of a change in the model's output, since the readings, that is taken to be wrong.
_MISFIT = 0.5
_PPG, _BOTH = ["ppg"], ["ppg", "ecg"]

Reader = Callable[[Stages], Floats]

# Each network's name, and what it is.
DIRECT = {
    "resnet": "SBP and DBP from 5 s, by a ResNet",
    "resnet-lstm": "SBP and DBP from 5 s, by a ResNet and LSTMs",
}
WAVE = {
    "wave-dense": "the arterial waveform from 2 s, by fully connected layers",
    "wave-lstm": "the arterial waveform from 2 s, by LSTMs",
    "wavenet": "the arterial waveform from 2 s, by a WaveNet",
    "wavenet-lstm": "the arterial waveform from 2 s, by a WaveNet and LSTMs",
    "wave-resnet-lstm": "the arterial waveform from 2 s, by a causal ResNet and LSTMs",
}
NETWORKS = DIRECT | WAVE


@runtime_checkable
class WaveReader(Protocol):
    def __call__(self, stages: Stages) -> Floats: ...

    def waveform(self, stages: Stages) -> Signal:
        """The arterial pressure in mmHg, NaN where it cannot be given."""


@dataclass(frozen=True, eq=False)
class Population:
    """A method whose feature set is a model's SBP and DBP for each window, named after the model.

    So the model runs once for each recording, and a calibration, which is an offset, is applied without it. `load`
    makes the model's reader, and is called only when a recording is to be measured.
    """

    name: str
    summary: str
    model: Model | None = None
    load: Callable[[Model], Reader] | None = None

    min_readings = 1

    def using(self, model: Model, load: Callable[[Model], Reader]) -> Self:
        """This method with a model. One that cannot run is refused now, and not at the first recording."""
        read_errors(model)
        method = replace(self, model=model, load=load)
        if method.signals not in (_PPG, _BOTH):
            raise InputError(
                f"This model reads other signals than the PPG, or the PPG and the ECG. {REMEDY}", code=Code.BAD_MODEL
            )
        _ = method.reader
        return method

    @property
    def signals(self) -> list[str]:
        settings = self._model.about.get("settings")
        return settings.get("signals", _BOTH) if isinstance(settings, dict) else _BOTH

    @property
    def feature_set(self) -> FeatureSet:
        return FeatureSet(f"model-{self._model.digest}", 1)

    @property
    def columns(self) -> tuple[str, str]:
        return f"{self.feature_set.name}.sbp", f"{self.feature_set.name}.dbp"

    @cached_property
    def reader(self) -> Reader:
        model = self._model
        assert self.load, "a model comes with its loader"
        return self.load(model)

    def __getstate__(self) -> dict[str, object]:
        """Leave the reader out of a pickle. It may be a closure or a network, and is made again from the model."""
        return {name: value for name, value in vars(self).items() if name != "reader"}

    def measure(self, stages: Stages) -> dict[str, Floats]:
        return dict(zip(self.columns, self.reader(stages).T, strict=True))

    def fit(self, seen: Observations, pressure: Floats, trust: Floats) -> Parameters:
        said, scatter = _output(self.columns, seen), read_errors(self._model)["within_person_sd"] ** 2
        offset = np.average(pressure - said, axis=0, weights=trust)
        scatter = np.maximum(scatter, (pressure - said).var(axis=0))
        return {
            "columns": list(self.columns),
            "signals": list(self.signals),
            "offset": offset.tolist(),
            "centre": said.mean(axis=0).tolist(),
            "variance": (scatter + (scatter + CUFF_SD_MMHG**2) / trust.sum()).tolist(),
        }

    def predict(self, parameters: Parameters, seen: Observations) -> Prediction:
        said = _output(parameters["columns"], seen)
        variance = (_MISFIT * (said - parameters["centre"])) ** 2 + parameters["variance"]
        variance += unseen_variance(seen.age_s, seen.quality)
        return Prediction(said + parameters["offset"], NORMAL_REACH * np.sqrt(variance))

    def predict_without_readings(self, seen: Observations) -> Prediction:
        poor = NORMAL_REACH**2 * np.outer(1 - seen.quality, POOR_SIGNAL_SD_MMHG**2)
        return Prediction(_output(self.columns, seen), np.sqrt(read_errors(self._model)["reach"] ** 2 + poor))

    @property
    def _model(self) -> Model:
        if self.model is None:
            raise InputError(f"The method {self.name} needs a model. Make one with `cuffless train {self.name}`.")
        return self.model


def needs_ecg(method: Method) -> bool:
    return not (isinstance(method, Population) and method.model and method.signals == _PPG)


def _output(columns: tuple[str, str], seen: Observations) -> Floats:
    absent = np.full(len(seen.quality), np.nan)
    return np.column_stack([seen.features.get(name, absent) for name in columns])
