"""Thambiraj's five regressors, and the selection of features for the forest."""

from typing import Any

import numpy as np
import sklearn
from numpy.typing import NDArray
from sklearn.ensemble import AdaBoostRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from estimator.inputs import Floats, Ints
from estimator.research.cohort import Run
from estimator.research.examples import folds, thinned
from estimator.research.thambiraj.genetic import select

LINEAR, RIDGE, SUPPORT_VECTORS, BOOSTING, FOREST = REGRESSORS = "linear", "ridge", "RBF SVR", "AdaBoost", "forest"
_SELECTION_ROWS = 500
_SELECTION_HALVINGS = 3


def regressor(name: str, run: Run) -> Any:
    """The unfitted regressor of this name.

    The paper gives one setting, AdaBoost's 1,000 trees. The rest are ours, and are not tuned.
    """
    if name == FOREST:
        return RandomForestRegressor(10 if run.quick else 100, max_features=1 / 3, random_state=run.seed)
    if name == BOOSTING:
        tree = DecisionTreeRegressor(max_depth=3, max_features="sqrt")
        return AdaBoostRegressor(tree, n_estimators=10 if run.quick else 1000, random_state=run.seed)
    last = {LINEAR: LinearRegression(), RIDGE: RidgeCV(np.logspace(-1, 4, 11)), SUPPORT_VECTORS: SVR(C=10.0)}[name]
    return make_pipeline(StandardScaler(), last)


def selected(inputs: Floats, pressure: Floats, person: NDArray[Any], run: Run) -> list[int]:
    """The columns that the genetic algorithm chooses, from these rows alone.

    A choice costs the MAE of a small forest, each of whose trees learns from half of the people and answers for the
    others. The paper too cut the cost down, by using 100 rows.
    """
    rows = thinned(person, _SELECTION_ROWS, run.seed)
    inputs, pressure = inputs[rows].astype(np.float32), pressure[rows]
    halvings = [folds(person[rows], 2, run.seed + each) for each in range(1 if run.quick else _SELECTION_HALVINGS)]
    halves = [halving == side for halving in halvings for side in (0, 1)]

    def cost(columns: Ints) -> float:
        chosen, said, random = inputs[:, columns], np.zeros(len(rows)), np.random.RandomState(run.seed)
        for half in halves:
            tree = DecisionTreeRegressor(max_features="sqrt", min_samples_leaf=10, random_state=random)
            tree.fit(chosen[half], pressure[half], check_input=False)
            said[~half] += tree.predict(chosen[~half], check_input=False) / len(halvings)
        return float(np.abs(said - pressure).mean())

    with sklearn.config_context(skip_parameter_validation=True):
        return [int(column) for column in select(cost, inputs.shape[1], run.seed, run.quick)]
