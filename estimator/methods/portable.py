"""Fitted scikit-learn regressors as plain arrays, which outlive its versions and need only NumPy to run."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimator.inputs import Floats
from estimator.methods.model_file import Arrays

_ROWS_AT_ONCE = 512
_LEAF = -1


def to_arrays(regressor: Any) -> dict[str, NDArray[Any]]:
    """The arrays of a fitted regressor, which must have one target.

    It is a linear model, an RBF `SVR` with a numeric gamma or a forest, alone or after a `StandardScaler`.
    """
    *before, last = [step for _, step in regressor.steps] if hasattr(regressor, "steps") else [regressor]
    if [type(step).__name__ for step in before] not in ([], ["StandardScaler"]):
        raise TypeError(f"Only a StandardScaler can come before the regressor, not {before}.")
    centre = before[0].mean_ if before and before[0].with_mean else np.zeros(last.n_features_in_)
    scale = before[0].scale_ if before and before[0].with_std else np.ones(last.n_features_in_)
    return {"centre": centre, "scale": scale, **_own_arrays(last)}


def predict(arrays: Arrays, inputs: Floats) -> Floats:
    """What the regressor would say of these rows, and NaN for a row with a missing input."""
    known, said = np.flatnonzero(np.isfinite(inputs).all(axis=1)), np.full(len(inputs), np.nan)
    run: Callable[[Arrays, Floats], Floats] = _forest if "roots" in arrays else _svr if "gamma" in arrays else _linear
    for first in range(0, len(known), _ROWS_AT_ONCE):
        rows = known[first : first + _ROWS_AT_ONCE]
        said[rows] = run(arrays, (inputs[rows] - arrays["centre"]) / arrays["scale"])
    return said


def _own_arrays(regressor: Any) -> dict[str, NDArray[Any]]:
    kind = type(regressor).__name__
    if kind in ("RandomForestRegressor", "ExtraTreesRegressor"):
        return _tree_arrays([each.tree_ for each in regressor.estimators_])
    if kind == "SVR" and regressor.kernel == "rbf" and not isinstance(regressor.gamma, str):
        kernel = {"vectors": regressor.support_vectors_, "gamma": np.array([regressor.gamma], dtype=float)}
        return {**kernel, "weights": regressor.dual_coef_[0], "intercept": regressor.intercept_}
    if kind in ("LinearRegression", "Ridge", "RidgeCV"):
        return {"weights": regressor.coef_, "intercept": np.atleast_1d(regressor.intercept_)}
    raise TypeError(f"{regressor} cannot be stored as arrays.")


def _tree_arrays(trees: list[Any]) -> dict[str, NDArray[Any]]:
    """All trees' nodes in one table. `value` is a leaf's answer, or a branch's threshold."""
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    children = [np.column_stack([tree.children_left, tree.children_right]) for tree in trees]
    children = [np.where(own == _LEAF, _LEAF, own + root) for own, root in zip(children, roots, strict=True)]
    values = [np.where(tree.children_left == _LEAF, tree.value[:, 0, 0], tree.threshold) for tree in trees]
    return {
        "roots": roots.astype(np.int32),
        "children": np.vstack(children).astype(np.int32),
        "input": np.maximum(np.concatenate([tree.feature for tree in trees]), 0).astype(np.int16),
        "value": np.concatenate(values),
    }


def _linear(arrays: Arrays, inputs: Floats) -> Floats:
    return inputs @ arrays["weights"] + arrays["intercept"]


def _svr(arrays: Arrays, inputs: Floats) -> Floats:
    vectors = arrays["vectors"].reshape(-1, inputs.shape[1])
    distance = np.sum(inputs**2, axis=1)[:, None] - 2 * inputs @ vectors.T + np.sum(vectors**2, axis=1)
    return _linear(arrays, np.exp(-np.abs(arrays["gamma"] * distance)))


def _forest(arrays: Arrays, inputs: Floats) -> Floats:
    children, value = arrays["children"], arrays["value"]
    rounded = inputs.astype(np.float32)  # As scikit-learn compares them.
    node = np.tile(arrays["roots"], (len(inputs), 1))
    while (branching := children[node, 0] != _LEAF).any():
        at = node[branching]
        right = rounded[np.nonzero(branching)[0], arrays["input"][at]] > value[at]
        node[branching] = children[at, right.astype(int)]
        if (node[branching] <= at).any():
            raise ValueError("a tree leads back on itself")
    return value[node].mean(axis=1)
