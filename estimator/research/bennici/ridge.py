"""Bennici 2021, sections 2.2 and 3.1.5: ridge regression with five-fold validation.

The thesis gives no penalties to choose from, and does not say whether its folds are shuffled. They are not here, since
neighbouring beats are nearly copies and would always favour the least penalty.
"""

from dataclasses import dataclass

import numpy as np

from estimator.inputs import Floats

_FOLDS = 5
_PENALTIES = np.logspace(-2, 3, 11)


@dataclass(frozen=True, eq=False)
class Line:
    slopes: Floats
    constant: Floats

    def predict(self, inputs: Floats) -> Floats:
        return inputs @ self.slopes + self.constant


def fit_ridge(inputs: Floats, pressure: Floats) -> Line:
    """For each column of `pressure`, the mean of the folds' solutions at the penalty that validates best."""
    centre, sd = inputs.mean(axis=0), inputs.std(axis=0)
    scale = np.where(sd > 1e-9 * np.abs(centre), sd, np.inf)
    fold = np.arange(len(inputs)) * _FOLDS // len(inputs)
    design = np.column_stack([(inputs - centre) / scale, np.ones(len(inputs))])
    solutions = np.array([_solve(design[fold != each], pressure[fold != each]) for each in range(_FOLDS)])
    misses = [design[fold == each] @ solutions[each] - pressure[fold == each] for each in range(_FOLDS)]
    best = np.argmin(np.sum(np.concatenate(misses, axis=1) ** 2, axis=1), axis=0)
    weights = solutions.mean(axis=0)[best, :, np.arange(len(best))].T
    slopes = weights[:-1] / scale[:, None]
    return Line(slopes, weights[-1] - centre @ slopes)


def _solve(design: Floats, pressure: Floats) -> Floats:
    """Weights by penalty, input and pressure. The last input is the constant, which is not penalised."""
    penalised = np.diag(np.append(np.ones(design.shape[1] - 1), 0))
    return np.asarray(
        np.linalg.solve(design.T @ design + _PENALTIES[:, None, None] * penalised, (design.T @ pressure)[None])
    )
