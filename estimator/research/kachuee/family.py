"""Kachuee, Kiani, Mohammadzade and Shabany, 2015: pressure from transit times and pulse shape, with no calibration.

Choices where the talk is silent:
- Beats are found and paired by the shared detectors, since the next pulse after R is often another beat's.
- Only the PPG is smoothed: the ECG gives nothing but the times of its R peaks.
- Step II reads the arterial line in training and studies alone. A window that a step removes is not estimated.
- The stiffness index is the time between the two peaks, as the talk has it, and not a height divided by that time.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimator.inputs import Floats, Mask, Recording
from estimator.research.cohort import Columns, Run
from estimator.research.examples import folds, incomplete, sound_rows, thinned, window_pressures
from estimator.research.kachuee.cleaning import IRREGULAR, faults, smoothed
from estimator.research.pulse_points import PHYSIOLOGICAL, mean_pulses, physiological_features
from estimator.research.tabular import Tabular
from estimator.signals.filters import condition
from estimator.signals.stages import Stages, find_stages

_UNPAIRED = "It passes the cleaning, but too few of its heartbeats are clean and have a pulse of their own."
_MOST_ROWS = 2000


def describe(stages: Stages) -> dict[str, Floats]:
    features, removed = _measured(stages)
    refused = np.any(list(removed.values()), axis=0)
    return {name: np.where(refused, np.nan, column) for name, column in features.items()}


def examples(recording: Recording) -> Columns:
    stages = find_stages(recording)
    pressures = window_pressures(recording, stages.grid)
    features, removed = _measured(stages)
    removed[IRREGULAR] |= incomplete(pressures)
    return sound_rows(features | pressures, removed)


def _measured(stages: Stages) -> tuple[dict[str, Floats], dict[str, Mask]]:
    raw = condition(stages.ppg)
    features = physiological_features(stages, mean_pulses(stages, smoothed(raw)))
    return features, faults(stages, raw) | {_UNPAIRED: incomplete(features)}


def _fit(inputs: Floats, pressure: Floats, person: NDArray[Any], run: Run) -> tuple[Sequence[int], Any]:
    """The paper's best, the RBF support-vector regressor, tuned on a quarter of the people and then fitted to all."""
    # Here, since estimating needs no scikit-learn.
    from estimator.research.kachuee.regressors import SUPPORT_VECTORS, tuned

    rows = thinned(person, _MOST_ROWS, run.seed)
    inputs, pressure, validating = inputs[rows], pressure[rows], folds(person[rows], 4, run.seed) == 0
    return range(inputs.shape[1]), tuned(SUPPORT_VECTORS, inputs, pressure, validating, run).fit(inputs, pressure)


FAMILY = Tabular(PHYSIOLOGICAL, 1, describe, examples, _fit)
