"""Kachuee 2015's table: four regressors for SBP, DBP and mean pressure, with one row of features for each record."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from estimator.inputs import Floats, Mask, Recording
from estimator.research.cohort import Columns, Record, Run
from estimator.research.examples import PRESSURES, folds
from estimator.research.findings import Findings, Study
from estimator.research.kachuee.family import FAMILY
from estimator.research.kachuee.regressors import REGRESSORS, SUPPORT_VECTORS, tuned
from estimator.research.population_study import FIFTHS, Sample, Split, learning_curve

# In the order of `REGRESSORS`.
_PUBLISHED_MAE = {
    "sbp": (14.73, 14.46, 13.78, 12.38),
    "dbp": (7.24, 7.42, 6.86, 6.34),
    "map": (9.34, 8.50, 8.84, 7.52),
}
_UNIT = "As in the paper, a record is one row: the median of its sound 30-second windows. The paper had 4,254 records."
_BHS = (
    "The paper's SVR is within 5/10/15 mmHg for 29/52/70% of SBP (BHS grade D), 51/79/94% of DBP (B) and 45/72/87% of "
    "mean pressure (C)."
)


def extract(recording: Recording) -> Columns:
    return {name: np.median(column, keepdims=True) for name, column in FAMILY.examples(recording).items()}


def score(records: Sequence[Record], run: Run) -> Findings:
    sample, alone = Sample.of(records, FAMILY.inputs), Run(run.seed, quick=run.quick)
    splits = sample.at_random("the paper's 60/20/20 by record", run.seed), sample.apart(run.seed)
    rows = list(product(splits, REGRESSORS, PRESSURES))
    answers = run.spread("Fitting", _cross_tested, [(sample, *row, alone) for row in rows])
    results = [
        sample.result(split, name, target, said, _PUBLISHED_MAE[target][REGRESSORS.index(name)])
        for (split, name, target), said in zip(rows, answers, strict=True)
    ]

    def fit(inputs: Floats, pressure: Floats) -> Any:
        return tuned(SUPPORT_VECTORS, inputs, pressure, np.arange(len(inputs)) % 4 == 0, alone)

    curve = learning_curve("The SVR's error against training and validation size", sample, splits, fit, run.seed)
    leak = sample.leak(splits[0], results[rows.index((splits[0], SUPPORT_VECTORS, "sbp"))])
    return Findings(results, [curve], [_UNIT, _BHS, sample.summary(), leak])


def _cross_tested(sample: Sample, split: Split, name: str, target: str, run: Run) -> Floats:
    said = []
    for fold, test in enumerate(split.tests):
        validating = _validating(sample, split, fold, run.seed)
        regressor = tuned(name, sample.inputs[~test], sample.pressures[target][~test], validating, run)
        said.append(regressor.predict(sample.inputs[test]))
    return split.gathered(said)


def _validating(sample: Sample, split: Split, fold: int, seed: int) -> Mask:
    """A quarter of the rows outside this fold: the next fifth or, for a fair test, whole groups."""
    others = split.fold != fold
    return folds(sample.group[others], 4, seed) == 0 if split.fair else split.fold[others] == (fold + 1) % FIFTHS


STUDIES = {
    "kachuee": Study("Kachuee 2015: calibration-free pressure from transit times and pulse shape", extract, score)
}
