"""Methods that read pressure from the signals with a population model, and use cuff readings only for an offset."""

from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from typing import Self

import numpy as np

from estimator.inputs import Floats, InputError
from estimator.methods.drift import CUFF_SD_MMHG, POOR_SIGNAL_SD_MMHG, unseen_variance
from estimator.methods.interface import NORMAL_REACH, Method, Observations, Parameters, Prediction
from estimator.models.errors import read_errors
from estimator.models.family import Family, Reader
from estimator.models.file import REMEDY, Model
from estimator.stages import Stages
from estimator.windows import FeatureSet

# The share of a change in the model's output, since the readings, that is taken to be wrong.
_MISFIT = 0.5
_PPG, _BOTH = ["ppg"], ["ppg", "ecg"]


@dataclass(frozen=True, eq=False)
class Population:
    """The model's SBP and DBP for each window are the method's feature set, named after the model.

    So the model runs once for each recording, and a calibration, which is an offset, is applied without it. `module`
    holds the method's `FAMILY`, and is imported only to train or run a model.
    """

    name: str
    summary: str
    module: str
    model: Model | None = None

    min_readings = 1

    @property
    def family(self) -> Family:
        family: Family = import_module(self.module).FAMILY
        return family

    def using(self, model: Model) -> Self:
        """Refuses a model that cannot run now, and not at the first recording."""
        read_errors(model)
        method = replace(self, model=model)
        if method.signals not in (_PPG, _BOTH):
            raise InputError(f"This model reads other signals than the PPG, or the PPG and the ECG. {REMEDY}")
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
        return self.family.load(self._model)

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
