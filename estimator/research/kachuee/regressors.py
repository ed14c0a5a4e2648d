"""Kachuee's four regressors. The talk gives no settings, so validation rows choose among these."""

import warnings
from typing import Any

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.svm import SVR

from estimator.inputs import Floats, Mask
from estimator.research.cohort import Run

LINEAR, POLYNOMIAL, NETWORK, SUPPORT_VECTORS = REGRESSORS = "linear", "polynomial", "neural network", "RBF SVR"
_PENALTIES = 100.0, 0.1, 1.0, 10.0, 1e3, 1e4


def tuned(name: str, inputs: Floats, pressure: Floats, validating: Mask, run: Run) -> Any:
    """Of the candidates fitted to the other rows, the one with the least absolute error on the validating ones."""
    candidates = [make_pipeline(StandardScaler(), *steps) for steps in _candidates(name, run.seed)]
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fitted = [
            each.fit(inputs[~validating], pressure[~validating]) for each in candidates[: 2 if run.quick else None]
        ]
    return min(fitted, key=lambda each: np.abs(each.predict(inputs[validating]) - pressure[validating]).mean())


def _candidates(name: str, seed: int) -> list[list[Any]]:
    if name == LINEAR:
        return [[Ridge(penalty)] for penalty in _PENALTIES]
    if name == POLYNOMIAL:
        return [[PolynomialFeatures(degree), StandardScaler(), Ridge(each)] for degree in (2, 3) for each in _PENALTIES]
    if name == NETWORK:
        return [[_network(units, penalty, seed)] for units in (5, 15) for penalty in (3.0, 10.0, 30.0)]
    return [[SVR(C=cost, gamma=gamma, epsilon=1.0)] for gamma in (0.1, 0.03, 0.3, 1.0) for cost in (10, 3, 30, 100)]


def _network(units: int, penalty: float, seed: int) -> Any:
    network = MLPRegressor(hidden_layer_sizes=[units], activation="tanh", solver="lbfgs", alpha=penalty)
    return TransformedTargetRegressor(network.set_params(random_state=seed), transformer=StandardScaler())
