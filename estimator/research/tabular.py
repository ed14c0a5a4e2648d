"""Population methods that describe each window by a row of features, and fit a regressor for SBP and one for DBP."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimator.inputs import Code, Floats, InputError, Recording
from estimator.methods import portable
from estimator.methods.model_file import REMEDY, Arrays, Model, model_errors
from estimator.methods.population import Reader
from estimator.research.cohort import Columns, Record, Run, held_out
from estimator.signals.stages import Stages

TARGETS = "sbp", "dbp"
_FEWEST_PEOPLE = 10


@dataclass(frozen=True)
class Tabular:
    """The family of a population method that fits regressors to a row of features for each window.

    `describe` gives the `inputs` of each window, NaN where the paper's cleaning refuses it. `examples` gives them for a
    record's sound windows, with `sbp` and `dbp`. `fit` takes rows of inputs, one pressure and each row's person, and
    returns the columns that it chose with a regressor, fitted to those, that `portable` can store. `version` rises
    whenever an input's values would differ.
    """

    inputs: tuple[str, ...]
    version: int
    describe: Callable[[Stages], Mapping[str, Floats]]
    examples: Callable[[Recording], Columns]
    fit: Callable[[Floats, Floats, NDArray[Any], Run], tuple[Sequence[int], Any]]

    @property
    def extract(self) -> Callable[[Recording], Columns]:
        """The `examples` function itself, so that a study that uses it shares its cache with training."""
        return self.examples

    def train(self, method: str, records: Sequence[Record], run: Run) -> Model:
        """Fit a model to all the records. Its errors come from a first fit, on the people left out of that fit."""
        inputs, pressure = stack(records, self.inputs), stack(records, TARGETS)
        whole = np.isfinite(inputs).all(axis=1) & np.isfinite(pressure).all(axis=1)
        inputs, pressure = inputs[whole], pressure[whole]
        groups, person = np.unique(each_row(records, "group")[whole], return_inverse=True)
        if (people := len(groups)) < _FEWEST_PEOPLE:
            raise InputError(f"Training needs {_FEWEST_PEOPLE} people with good signals, and found {people}. Add some.")
        aside = held_out(person, each_row(records, "part")[whole], run.seed)
        alone = Run(run.seed, quick=run.quick, options=run.options)
        sets = (~aside, np.ones(len(aside), bool))
        jobs = [(inputs[rows], pressure[rows, which], person[rows], alone) for rows in sets for which in (0, 1)]
        fits = list(run.spread("Fitting", self.fit, jobs))
        median = np.median(pressure[~aside], axis=0)
        errors = model_errors(pressure[aside], _say(_arrays(fits[:2]), inputs[aside]), median, person[aside])
        about = {"settings": self._settings, "errors": errors, "people": people, "windows": len(inputs)}
        return Model(method, about, _arrays(fits[2:]))

    def load(self, model: Model) -> Reader:
        if model.about.get("settings") != self._settings:
            raise InputError(
                f"This model is for other features than this version of Cuffless has. {REMEDY}", code=Code.BAD_MODEL
            )

        def say(inputs: Floats) -> Floats:
            try:
                with np.errstate(divide="raise", over="raise", invalid="raise"):
                    return _say(model.arrays, inputs)
            except (KeyError, IndexError, TypeError, ValueError, FloatingPointError) as error:
                raise InputError(f"This model is damaged ({error}). {REMEDY}", code=Code.BAD_MODEL) from error

        def read(stages: Stages) -> Floats:
            features = self.describe(stages)
            return say(np.column_stack([features[name] for name in self.inputs]))

        say(np.ones((1, len(self.inputs))))
        return read

    @property
    def _settings(self) -> dict[str, Any]:
        return {"inputs": list(self.inputs), "version": self.version}


def stack(records: Sequence[Record], names: Sequence[str]) -> Floats:
    """The named columns of all these records, as one table."""
    return np.vstack([np.column_stack([record.columns[name] for name in names]) for record in records])


def each_row(records: Sequence[Record], field: str) -> NDArray[np.str_]:
    """The `name`, `group` or `part` of each row of the table that `stack` gives."""
    return np.repeat([getattr(each, field) for each in records], [len(each.columns["sbp"]) for each in records])


def _arrays(fits: Sequence[tuple[Sequence[int], Any]]) -> Arrays:
    return {
        f"{target}.{name}": array
        for target, (chosen, regressor) in zip(TARGETS, fits, strict=True)
        for name, array in {"chosen": np.array(chosen, np.int32), **portable.to_arrays(regressor)}.items()
    }


def _say(arrays: Arrays, inputs: Floats) -> Floats:
    own = [{name[4:]: array for name, array in arrays.items() if name.startswith(target)} for target in TARGETS]
    said = np.column_stack([portable.predict(each, inputs[:, each["chosen"]]) for each in own])
    return np.where(np.isfinite(inputs).all(axis=1, keepdims=True), said, np.nan)
