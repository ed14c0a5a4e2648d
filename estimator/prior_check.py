"""How the default method fares, with a newly learned prior, on people whom the prior has not seen."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimator.cohort import held_out
from estimator.inputs import Floats, InputError
from estimator.methods import load_method
from estimator.methods.interface import Method
from estimator.training import Example, train_prior

# Windows a minute apart, whose arterial pressures stand for cuff readings.
_READINGS = np.array([0, 2, 4])


def left_out_errors(examples: Sequence[Example], parts: Sequence[str], *, seed: int = 0) -> dict[str, Any] | None:
    """Each MAE as (SBP, DBP), averaged over the people that a first fit leaves out. None if too few."""
    aside = held_out(np.arange(len(examples)), np.array(parts), seed)
    known = [each for each, out in zip(examples, aside, strict=True) if not out]
    tested = [each for each, out in zip(examples, aside, strict=True) if out and len(each.windows) > _READINGS[-1] + 1]
    try:
        method = load_method(train_prior(known, seed=seed))
    except InputError:
        return None
    if not tested:
        return None
    median = np.median(np.vstack([each.pressure for each in known]), axis=0)
    errors = np.mean([_errors(method, person, median) for person in tested], axis=0).round(2).tolist()
    return {"readings": len(_READINGS), **dict(zip(("mae", "hold_mae", "median_mae"), errors, strict=True))}


def _errors(method: Method, person: Example, median: Floats) -> list[Floats]:
    later, newest_s = np.arange(_READINGS[-1] + 1, len(person.windows)), person.windows.end_s[_READINGS[-1]]
    readings = person.pressure[_READINGS]
    parameters = method.fit(person.observe(_READINGS, newest_s), readings, np.ones(len(readings)))
    said = method.predict(parameters, person.observe(later, newest_s)).pressure
    return [np.abs(each - person.pressure[later]).mean(axis=0) for each in (said, readings.mean(axis=0), median)]
