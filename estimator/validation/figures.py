"""The figures of one set of scores: the errors, how they compare with each baseline, and how far pressure moved."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from estimator.accuracy.agreement import Accuracy, summarise_accuracy
from estimator.accuracy.bootstrap import FEWEST_CLUSTERS, FIGURES, confidence_intervals, terms
from estimator.accuracy.scores import ScoreTable
from estimator.accuracy.tallies import CHANGE_MMHG
from estimator.inputs import Floats, Ints

PRESSURES = "sbp", "dbp"
# About a cuff's own scatter, so that a smaller loss is not called harm.
HARM_MMHG = 3.0


@dataclass(frozen=True)
class Comparison:
    """One pressure's estimates against a cuff-only baseline. Each person counts once, however many readings they have.

    `mae` and `baseline_mae` are means of the people's own, and `confidence` is their ratio's 95% interval over people.
    `harmed` is the share of people whose own error is over `HARM_MMHG` worse than the baseline's.

    The rest pools the readings. A change is from the baseline: `moved` counts the references that changed by 15 mmHg
    for SBP or 10 for DBP, and `moved_ratio` is the ratio on those. `change_r` and `change_slope` relate the estimated
    change to the reference's.
    """

    mae: float | None = None
    baseline_mae: float | None = None
    ratio: float | None = None
    confidence: tuple[float, float] | None = None
    harmed: float | None = None
    moved: int = 0
    moved_ratio: float | None = None
    change_r: float | None = None
    change_slope: float | None = None


@dataclass(frozen=True)
class Figures:
    """A method's accuracy on some readings.

    `against` is by pressure, and then by `hold` and `newest`. `interval_width` is by pressure too, in mmHg.
    """

    accuracy: Accuracy
    against: Mapping[str, Mapping[str, Comparison]]
    interval_width: Mapping[str, float | None]


@dataclass(frozen=True)
class Movement:
    """One pressure's references in mmHg, and their changes from the calibration readings' mean.

    `up` and `down` are the shares that changed by `step` or more.
    """

    mean: float
    sd: float
    lowest: float
    highest: float
    change_mean: float
    change_sd: float
    change_lowest: float
    change_highest: float
    step: float
    up: float
    down: float


def figures_of(table: ScoreTable) -> Figures:
    against = {
        name: {"hold": _compare(table, table.hold, which), "newest": _compare(table, table.newest, which)}
        for which, name in enumerate(PRESSURES)
    }
    widths = {
        name: _ratio(own.sum(), len(own)) for name, own in zip(PRESSURES, (table.high - table.low).T, strict=True)
    }
    return Figures(summarise_accuracy(table), against, widths)


def movement_of(table: ScoreTable) -> dict[str, Movement]:
    """By pressure, for a table that is not empty."""
    columns = zip(PRESSURES, table.cuff.T, (table.cuff - table.hold).T, CHANGE_MMHG, strict=True)
    return {
        name: Movement(
            *(*_spread(cuff), *_spread(change)), step, np.mean(change >= step).item(), np.mean(change <= -step).item()
        )
        for name, cuff, change, step in columns
    }


def own_means(person: Ints, values: Floats) -> Floats:
    """Each person's mean of each column, in order of their numbers."""
    _, index, counts = np.unique(person, return_inverse=True, return_counts=True)
    return np.column_stack([np.bincount(index, column) / counts for column in values.T])


def _compare(table: ScoreTable, baseline: Floats, which: int) -> Comparison:
    if not len(table) or np.isnan(baseline).any():
        return Comparison()
    change, said = (each[:, which] - baseline[:, which] for each in (table.cuff, table.estimate))
    errors = np.abs([said - change, change]).T
    own, moved = own_means(table.person, errors), errors[errors[:, 1] >= CHANGE_MMHG[which]]
    mae, baseline_mae = own.mean(axis=0).tolist()
    (change_variance, shared), (_, said_variance) = np.cov(change, said, bias=True).round(12)
    return Comparison(
        mae=mae,
        baseline_mae=baseline_mae,
        ratio=_ratio(mae, baseline_mae),
        confidence=_ratio_interval(own),
        harmed=float(np.mean(own[:, 0] > own[:, 1] + HARM_MMHG)),
        moved=len(moved),
        moved_ratio=_ratio(*moved.sum(axis=0)),
        change_r=_ratio(shared, math.sqrt(change_variance * said_variance)),
        change_slope=_ratio(shared, change_variance),
    )


def _ratio_interval(own: Floats) -> tuple[float, float] | None:
    if len(own) < FEWEST_CLUSTERS:
        return None
    # Sorted, so that the people's names and order do not matter.
    mae, baseline = own[np.lexsort(own.round(6).T)].T
    low, high = confidence_intervals(terms(mae, baseline, mae < 0, baseline))[FIGURES.index("mae_ratio")].tolist()
    return (low, high) if math.isfinite(low) else None


def _ratio(above: float, below: float) -> float | None:
    return float(above / below) if below else None


def _spread(values: Floats) -> tuple[float, float, float, float]:
    return float(values.mean()), float(values.std(ddof=len(values) > 1)), float(values.min()), float(values.max())
