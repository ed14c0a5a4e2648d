"""The published methods that fit a curve to a person's readings. Only fitting needs scikit-learn."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimator.inputs import Floats
from estimator.methods import portable
from estimator.methods.hold import Hold
from estimator.methods.interface import Observations, Parameters, Prediction
from estimator.methods.linear import TELLING_CHANGE, ptt_and_heart_rate
from estimator.windows import PULSE_FEATURES

_DECIMALS = 4


@dataclass(frozen=True)
class Curved:
    """A regressor on PTT and heart rate for SBP and one for DBP (Figini et al. 2022), stored as plain numbers.

    `regressor` makes one for so many readings. Inputs are counted in telling changes, not in the readings' own SD,
    which would magnify noise when they are alike. The interval is hold's: neither regressor follows a trend beyond the
    readings, and their error on the few that they were fitted to says nothing of their error later.
    """

    name: str
    summary: str
    regressor: Callable[[int], Any]

    feature_set = PULSE_FEATURES
    min_readings = 5

    def fit(self, seen: Observations, pressure: Floats, trust: Floats) -> Parameters:
        centre = ptt_and_heart_rate(seen).mean(axis=0)
        inputs = _inputs(seen, centre)
        fits = [portable.to_arrays(self.regressor(len(inputs)).fit(inputs, column)) for column in pressure.T]
        return {
            "centre": centre.tolist(),
            "regressors": [{name: np.round(array, _DECIMALS).tolist() for name, array in fit.items()} for fit in fits],
            "hold": Hold().fit(seen, pressure, trust),
        }

    def predict(self, parameters: Parameters, seen: Observations) -> Prediction:
        inputs = _inputs(seen, parameters["centre"])
        fits = [{name: np.array(numbers) for name, numbers in fit.items()} for fit in parameters["regressors"]]
        pressure = np.column_stack([portable.predict(fit, inputs) for fit in fits])
        return Prediction(pressure, Hold().predict(parameters["hold"], seen).margin)


def _inputs(seen: Observations, centre: Floats) -> Floats:
    return np.round((ptt_and_heart_rate(seen) - centre) / TELLING_CHANGE, _DECIMALS)


def _svr(readings: int) -> Any:
    """A support-vector regressor whose kernel is about three telling changes wide. A miss under 1 mmHg is free."""
    from sklearn.svm import SVR

    return SVR(C=50, epsilon=1, gamma=0.05)


def _forest(readings: int) -> Any:
    """A random forest, kept small since one is stored for every reading.

    Trees on few readings disagree most, so there are more of them.
    """
    from sklearn.ensemble import RandomForestRegressor

    return RandomForestRegressor(max(500 // readings, 20), max_leaf_nodes=8, random_state=0)


FIGINI_CURVES = (
    Curved("svr", "support-vector regression on PTT and heart rate, after Figini et al.; does not extrapolate", _svr),
    Curved("forest", "a random forest on PTT and heart rate, after Figini et al.; does not extrapolate", _forest),
)
