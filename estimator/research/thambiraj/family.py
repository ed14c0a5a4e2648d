"""Thambiraj, Gandhi, Mangalanathan, Jose and Anand, 2020: pressure from ECG waves, pulse shape and Womersley numbers.

The module `features` lists the choices made in measuring. A trained model differs from the paper's experiment in two
ways: it learns from whole records and not their first eight seconds, and from every believable pressure, since a forest
that has seen no DBP under 60 mmHg can never report one.
"""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from estimator.inputs import Floats, Recording
from estimator.research.cohort import Columns, Run
from estimator.research.examples import incomplete, sound_rows, thinned, window_pressures
from estimator.research.tabular import Tabular
from estimator.research.thambiraj.features import FEATURES, describe
from estimator.signals.stages import find_stages

_MOST_ROWS = 3000
# Windows of one person are alike, and smaller leaves would only recognise them. This also keeps the file small.
_ROWS_IN_LEAF = 5


def examples(recording: Recording, window_s: float = 30.0) -> Columns:
    stages = find_stages(recording, window_s)
    pressures, features = window_pressures(recording, stages.grid), describe(stages)
    faults = {
        "Its arterial line is damped, flushed or erratic.": incomplete(pressures),
        "Too few of its heartbeats are clean and have a pulse of their own.": ~stages.windows.usable,
        "The end of its T wave, or the shape of its pulse, cannot be measured.": incomplete(features),
    }
    return sound_rows(features | pressures, faults)


def _fit(inputs: Floats, pressure: Floats, person: NDArray[Any], run: Run) -> tuple[Sequence[int], Any]:
    """The paper's best: a random forest, on the features that the genetic algorithm selects."""
    # Here, since estimating needs no scikit-learn.
    from estimator.research.thambiraj.regressors import FOREST, regressor, selected

    rows, chosen = thinned(person, _MOST_ROWS, run.seed), selected(inputs, pressure, person, run)
    forest = regressor(FOREST, run).set_params(min_samples_leaf=_ROWS_IN_LEAF)
    return chosen, forest.fit(inputs[rows][:, chosen], pressure[rows])


FAMILY = Tabular(FEATURES, 1, describe, examples, _fit)
