"""How far a model misses people whom it was not fitted to, which sets its intervals."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimator.inputs import Floats, InputError
from estimator.methods.interface import INTERVAL_SHARE
from estimator.models.file import REMEDY, Model

_KEYS = "mae", "median_mae", "reach", "within_person_sd"


def model_errors(truth: Floats, estimate: Floats, median: Floats, person: NDArray[Any]) -> dict[str, list[float]]:
    """From rows of (SBP, DBP) on left-out people. `median` is the training median's answer to the same rows."""
    error = estimate - truth
    _, own, counts = np.unique(person, return_inverse=True, return_counts=True)
    offsets = np.column_stack([np.bincount(own, column) / counts for column in error.T])
    within_sd = np.sqrt(np.sum((error - offsets[own]) ** 2, axis=0) / max(len(error) - len(counts), 1))
    reach = np.quantile(np.abs(error), INTERVAL_SHARE, axis=0)
    figures = np.abs(error).mean(axis=0), np.abs(median - truth).mean(axis=0), reach, within_sd
    return {key: np.round(figure, 2).tolist() for key, figure in zip(_KEYS, figures, strict=True)}


def read_errors(model: Model) -> dict[str, Floats]:
    try:
        errors = {key: np.array(model.about["errors"][key], dtype=float) for key in _KEYS}
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"This model does not state its error. {REMEDY}") from error
    if not all(pair.shape == (2,) and ((pair >= 0) & (pair < 1000)).all() for pair in errors.values()):
        raise InputError(f"This model's stated error is out of range. {REMEDY}")
    return errors
