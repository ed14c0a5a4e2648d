"""What the population studies share: a row for each record, the splits, and scoring beside the training median."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from estimator.inputs import Floats, InputError, Ints, Mask
from estimator.research.cohort import Record
from estimator.research.examples import PRESSURES, folds
from estimator.research.findings import TRAINING_MEDIAN, Curve, Result
from estimator.research.tabular import each_row, stack

FIFTHS = 5
_FEWEST_PEOPLE = 15
_FEWEST_TRAINING_PEOPLE = 8
_CURVE_SHARES = 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1


@dataclass(frozen=True, eq=False)
class Split:
    """A division of the rows into folds. Each row is tested once, in its `fold`, by a model of the other folds."""

    name: str
    fair: bool
    fold: Ints

    @property
    def tests(self) -> list[Mask]:
        return [self.fold == each for each in range(self.fold.max() + 1)]

    def gathered(self, answers: Sequence[Floats | Ints | float]) -> Floats:
        """Each fold's answers, in the order of the rows."""
        said = np.empty(len(self.fold))
        for test, answer in zip(self.tests, answers, strict=True):
            said[test] = answer
        return said


@dataclass(frozen=True, eq=False)
class Sample:
    inputs: Floats
    pressures: Mapping[str, Floats]
    group: NDArray[np.str_]
    part: NDArray[np.str_]

    @classmethod
    def of(cls, records: Sequence[Record], inputs: Sequence[str]) -> Self:
        if (people := len({record.group for record in records})) < _FEWEST_PEOPLE:
            raise InputError(
                f"This study needs {_FEWEST_PEOPLE} people with good signals, and found {people}. Add some."
            )
        pressures = dict(zip(PRESSURES, stack(records, PRESSURES).T, strict=True))
        return cls(stack(records, inputs), pressures, each_row(records, "group"), each_row(records, "part"))

    def at_random(self, name: str, seed: int) -> Split:
        """Split at random, as the papers do, so that a person's records fall on both sides.

        They tested one fifth; here each is tested.
        """
        return Split(name, False, folds(np.arange(len(self.group)), FIFTHS, seed))

    def apart(self, seed: int) -> Split:
        """Split by part or, where leaving one out would leave too few people to learn from, by group."""
        by_part = Split("whole parts left out", True, folds(self.part, FIFTHS, seed))
        if all(len(set(self.group[~test])) >= _FEWEST_TRAINING_PEOPLE for test in by_part.tests):
            return by_part
        return Split("whole groups left out", True, folds(self.group, FIFTHS, seed))

    def result(self, split: Split, method: str, target: str, said: Floats, published_mae: float | None) -> Result:
        truth, published_mae = self.pressures[target], None if split.fair else published_mae
        median = split.gathered([float(np.median(truth[~test])) for test in split.tests])
        labels = split.name, split.fair, method, target
        return Result(*labels, truth, said, median, TRAINING_MEDIAN, self.group, published_mae=published_mae)

    def summary(self) -> str:
        each = ", ".join(
            f"{name.upper()} {mmhg.mean():.1f} ± {mmhg.std():.1f}" for name, mmhg in self.pressures.items()
        )
        return f"{len(self.group)} records of {len(set(self.group))} groups were scored: {each} mmHg (mean ± SD)."

    def leak(self, split: Split, result: Result) -> str:
        """How the error falls with the number of records that the tested person has in the other folds."""
        _, own, counts = np.unique(self.group, return_inverse=True, return_counts=True)
        seen = split.gathered([(counts - np.bincount(own, test, len(counts)))[own[test]] for test in split.tests])
        error, median_error = np.abs([result.estimate - result.truth, result.baseline - result.truth])
        bands = "; ".join(
            f"{name}, {error[rows].mean():.2f} against {median_error[rows].mean():.2f} mmHg (n = {rows.sum()})"
            for name, rows in {"none": seen == 0, "1 to 3": (seen > 0) & (seen < 4), "4 or more": seen >= 4}.items()
            if rows.any()
        )
        subject = f"{result.target.upper()} MAE of {result.method} against the training median's, in {split.name}"
        return f"{subject}, by how many records the tested one's group has in the other fifths: {bands}."


def learning_curve(
    title: str, sample: Sample, splits: Sequence[Split], fit: Callable[[Floats, Floats], Any], seed: int
) -> Curve:
    """MAE against the number of training records, which are drawn at random from outside each fold."""
    order = np.random.default_rng(seed).permutation(len(sample.group))
    most = min(np.sum(~test) for split in splits for test in split.tests)
    sizes = np.unique(np.maximum(most * np.array(_CURVE_SHARES), _FEWEST_TRAINING_PEOPLE).astype(int))

    def mae(split: Split, truth: Floats, size: int) -> float:
        drawn = [(order[~test[order]][:size], test) for test in split.tests]
        said = [fit(sample.inputs[rows], truth[rows]).predict(sample.inputs[test]) for rows, test in drawn]
        return float(np.abs(split.gathered(said) - truth).mean())

    lines = {
        f"{target.upper()}, {split.name}": np.array([mae(split, sample.pressures[target], size) for size in sizes])
        for split in splits
        for target in ("sbp", "dbp")
    }
    return Curve(title, "Training records", "MAE (mmHg)", sizes.astype(float), lines)
