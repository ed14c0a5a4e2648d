"""Thambiraj 2020's tables: five regressors by four feature sets, and the forest without ECG and with selection.

The paper does not list its sets. Here "PPG" is its ten widths and times, and "physiological" is Kachuee's ten features.
Its selection used 100 rows, and it names no test rows apart from those that gave the fitness. Here each fold selects
from its own training rows. The paper's records are pieces of fewer patients' recordings, so the forest and the line are
also scored with each record cut into several, to show what that is worth.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import sklearn

from estimator.inputs import Floats, InputError, Recording
from estimator.research.cohort import Columns, Record, Run
from estimator.research.examples import PRESSURES
from estimator.research.findings import Findings, Result, Study
from estimator.research.population_study import Sample, Split, learning_curve
from estimator.research.pulse_points import ARRIVALS, PHYSIOLOGICAL
from estimator.research.thambiraj.family import examples
from estimator.research.thambiraj.features import ECG, FEATURES, WIDTHS, WOMERSLEY
from estimator.research.thambiraj.regressors import FOREST, LINEAR, REGRESSORS, regressor, selected
from estimator.research.thambiraj.statistics import agreement, change

_ALL, _PPG, _PHYSIOLOGICAL, _ECG = "all features", "PTT + PPG", "physiological", "PTT + ECG + Womersley"
_NO_ECG, _GENETIC = "without ECG and Womersley", "genetic selection"
_SETS = {
    _ALL: FEATURES,
    _PPG: (*ARRIVALS, *WIDTHS),
    _PHYSIOLOGICAL: PHYSIOLOGICAL,
    _ECG: (*ARRIVALS, "hr_bpm", *ECG, *WOMERSLEY),
    _NO_ECG: tuple(name for name in FEATURES if name not in (*ECG, *WOMERSLEY)),
}
# Table 2: a row for each of `PRESSURES`, in the order of `REGRESSORS`. The last two entries are Tables 3 and 5.
_TABLE_2 = {
    _ALL: ((14.05, 14.23, 14.85, 14.2, 10.83), (10.76, 10.94, 10.98, 11.99, 8.43), (10.44, 10.59, 10.7, 10.95, 8.35)),
    _PPG: (
        (15.27, 15.19, 15.14, 15.63, 14.14),
        (11.37, 11.41, 11.17, 12.52, 10.58),
        (11.19, 11.14, 10.95, 12.06, 10.22),
    ),
    _PHYSIOLOGICAL: (
        (15.13, 15.1, 14.7, 16.9, 11.89),
        (11.06, 11.4, 11.08, 11.81, 9.38),
        (10.86, 11.09, 10.77, 11.27, 9.11),
    ),
    _ECG: ((15.06, 15.08, 14.94, 16.18, 11.16), (11.35, 11.21, 11.05, 12.11, 8.55), (11.08, 10.95, 10.75, 11.96, 8.45)),
}
_PUBLISHED_MAE = {
    **{(name, inputs): mae for inputs, rows in _TABLE_2.items() for name, *mae in zip(REGRESSORS, *rows, strict=True)},
    (FOREST, _NO_ECG): [11.53, 9.22, 8.86],
    (FOREST, _GENETIC): [9.54, 5.48, 3.27],
}
_STRETCH_S = 8.0
_MOST_STRETCHES = 6
_OUT_OF_RANGE = "Its pressure is outside the paper's limits: SBP 80 to 180 and DBP 60 to 130 mmHg."
_UNIT = (
    "As in the paper, a record is one row, from eight seconds: here its first sound eight. The paper had 3,801 records."
)
_AGREEMENT = (
    "The forest's bias and intraclass correlation (ICC, of average measures) follow, with 95% intervals. With all "
    "features, the paper's ICC is 0.70 for SBP, 0.66 for DBP and 0.65 for mean pressure."
)


@dataclass(frozen=True, eq=False)
class _Answers:
    said: Floats
    chosen: list[list[int]]


def extract(recording: Recording) -> Columns:
    """The first sound stretch, which is the paper's row, and a few more from across the record."""
    rows = examples(recording, _STRETCH_S)
    inside = (rows["sbp"] > 80) & (rows["sbp"] < 180) & (rows["dbp"] > 60) & (rows["dbp"] < 130)
    if not inside[0]:
        raise InputError(_OUT_OF_RANGE)
    spaced = np.unique(np.linspace(0, inside.sum() - 1, _MOST_STRETCHES).astype(int))
    return {name: column[inside][spaced] for name, column in rows.items()}


def score(records: Sequence[Record], run: Run) -> Findings:
    firsts = [replace(each, columns={name: column[:1] for name, column in each.columns.items()}) for each in records]
    sample, alone = Sample.of(firsts, FEATURES), Run(run.seed, quick=run.quick)
    splits = sample.at_random("the paper's 80/20 by record", run.seed), sample.apart(run.seed)
    rows = [(split, *method, target) for split, method, target in product(splits, _PUBLISHED_MAE, PRESSURES)]
    answers = dict(
        zip(rows, run.spread("Fitting", _cross_tested, [(sample, *row, alone) for row in rows]), strict=True)
    )
    results = {row: _result(sample, *row, each.said) for row, each in answers.items()}
    notes = [_UNIT, sample.summary(), sample.leak(splits[0], results[splits[0], FOREST, _ALL, "sbp"])]
    notes.append(_AGREEMENT)
    for split, target in product(splits, PRESSURES):
        forests = {inputs: results[split, FOREST, inputs, target] for inputs in (_ALL, _NO_ECG, _GENETIC)}
        notes += _comparison(forests, answers[split, FOREST, _GENETIC, target].chosen, run.seed)

    def fit(inputs: Floats, pressure: Floats) -> Any:
        return regressor(FOREST, alone).fit(inputs, pressure)

    curve = learning_curve("The forest's error against training size, with all features", sample, splits, fit, run.seed)
    return Findings([*results.values(), *_cut_up(Sample.of(records, FEATURES), run)], [curve], notes)


def _cut_up(sample: Sample, run: Run) -> list[Result]:
    """The results when each stretch counts as a record.

    What the forest gains at random but not by part, it gains by knowing people.
    """
    splits = sample.at_random("80/20 at random", run.seed), sample.apart(run.seed)
    named = [replace(each, name=f"{each.name}, each record cut into up to {_MOST_STRETCHES}") for each in splits]
    rows, alone = list(product(named, (LINEAR, FOREST), [_ALL], ("sbp", "dbp"))), Run(run.seed, quick=run.quick)
    answers = run.spread("Fitting to cut records", _cross_tested, [(sample, *row, alone) for row in rows])
    return [
        sample.result(split, f"{name}, {inputs}", target, each.said, None)
        for (split, name, inputs, target), each in zip(rows, answers, strict=True)
    ]


def _cross_tested(sample: Sample, split: Split, name: str, feature_set: str, target: str, run: Run) -> _Answers:
    said, chosen = [], []
    unit = sample.group if split.fair else np.arange(len(sample.group))
    for test in split.tests:
        inputs, pressure = sample.inputs[~test], sample.pressures[target][~test]
        if feature_set == _GENETIC:
            columns = selected(inputs, pressure, unit[~test], run)
        else:
            columns = [FEATURES.index(feature) for feature in _SETS[feature_set]]
        with sklearn.config_context(skip_parameter_validation=True, assume_finite=True):  # Dearer than a small tree.
            fitted = regressor(name, run).fit(inputs[:, columns], pressure)
            said.append(fitted.predict(sample.inputs[test][:, columns]))
        chosen.append(columns)
    return _Answers(split.gathered(said), chosen)


def _result(sample: Sample, split: Split, name: str, feature_set: str, target: str, said: Floats) -> Result:
    published_mae = _PUBLISHED_MAE[name, feature_set][PRESSURES.index(target)]
    return sample.result(split, f"{name}, {feature_set}", target, said, published_mae)


def _comparison(forests: Mapping[str, Result], chosen: Sequence[Sequence[int]], seed: int) -> list[str]:
    """Tables 3 to 5, for one pressure and split."""
    whole = forests[_ALL]
    sentences = (
        "; ".join(f"{name}, {agreement(each, seed)}" for name, each in forests.items()) + ".",
        f"adding ECG and Womersley features changes the forest's MAE by {change(forests[_NO_ECG], whole)}.",
        f"selection changes the forest's MAE by {change(whole, forests[_GENETIC])}. {_choice(chosen)}",
    )
    return [f"{whole.target.upper()}, {whole.protocol}: {each}" for each in sentences]


def _choice(chosen: Sequence[Sequence[int]]) -> str:
    votes, sizes = Counter(column for columns in chosen for column in columns), [len(columns) for columns in chosen]
    usual = [f"{FEATURES[column]} ({count})" for column, count in votes.most_common() if count > len(chosen) / 2]
    return (
        f"The {len(chosen)} folds kept {min(sizes)} to {max(sizes)} features. Most kept: {', '.join(usual) or 'none'}."
    )


STUDIES = {"thambiraj": Study("Thambiraj 2020: ECG waves, Womersley numbers and genetic selection", extract, score)}
