"""A result's points as one row of figures."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from estimator.accuracy import grades
from estimator.inputs import Floats, Ints
from estimator.research.findings import Result

_AGREEMENT_SDS = 1.96


@dataclass(frozen=True)
class Row:
    """One result's figures.

    Errors are estimate less reference, in mmHg, and a figure that the points cannot give is None. `unscored` counts
    points that lack a reference, an estimate or a baseline, and are in no figure. With `by_case`, each MAE is the mean
    of the cases' own; all else pools the points. `ratio` is the MAE over the baseline's.
    """

    protocol: str
    fair: bool
    method: str
    target: str
    by_case: bool
    baseline: str
    published_mae: float | None
    n: int
    unscored: int
    cases: int
    others_mae: Mapping[str, float | None]
    mae: float | None = None
    mae_sd: float | None = None
    baseline_mae: float | None = None
    ratio: float | None = None
    bias: float | None = None
    sd: float | None = None
    rmse: float | None = None
    agreement_low: float | None = None
    agreement_high: float | None = None
    r: float | None = None
    within_5: float | None = None
    within_10: float | None = None
    within_15: float | None = None
    bhs: str | None = None
    aami: str = grades.NOT_ENOUGH_DATA


def scored(result: Result) -> Result:
    """The result with only the points that can be compared. A baseline may have been given as one number."""
    truth, estimate, baseline, *others = np.broadcast_arrays(
        result.truth, result.estimate, result.baseline, *result.others.values()
    )
    kept = np.isfinite(truth) & np.isfinite(estimate) & np.isfinite(baseline)
    return replace(
        result,
        truth=truth[kept].astype(float),
        estimate=estimate[kept].astype(float),
        baseline=baseline[kept].astype(float),
        case=np.asarray(result.case)[kept],
        others={name: each[kept] for name, each in zip(result.others, others, strict=True)},
    )


def tabulate(result: Result) -> Row:
    offered, result = len(result.truth), scored(result)
    _, case, counts = np.unique(result.case, return_inverse=True, return_counts=True)

    def means(values: Floats) -> Floats:
        return np.bincount(case, values) / counts

    def mae(said: Floats) -> float | None:
        size = np.abs(said - result.truth)
        return (
            float(np.mean(means(size) if result.by_case else size)) if len(size) and np.isfinite(size).all() else None
        )

    labels = result.protocol, bool(result.fair), result.method, result.target, result.by_case, result.baseline_name
    others = {name: mae(said) for name, said in result.others.items()}
    row = Row(*labels, result.published_mae, len(case), offered - len(case), len(counts), others)
    if (own := mae(result.estimate)) is None:
        return row
    error, baseline = result.estimate - result.truth, mae(result.baseline)
    row = replace(row, mae=own, mae_sd=_sd(means(np.abs(error))), baseline_mae=baseline, r=_pearson(result))
    return _graded(_with_agreement(replace(row, ratio=own / baseline if baseline else None), error), error, counts)


def _with_agreement(row: Row, error: Floats) -> Row:
    bias, sd = float(error.mean()), _sd(error)
    low, high = (None, None) if sd is None else (bias - _AGREEMENT_SDS * sd, bias + _AGREEMENT_SDS * sd)
    return replace(
        row, bias=bias, sd=sd, rmse=float(np.sqrt(np.mean(error**2))), agreement_low=low, agreement_high=high
    )


def _graded(row: Row, error: Floats, counts: Ints) -> Row:
    """The row graded by the BHS and AAMI limits alone, whatever the number of cases, as the papers apply them."""
    bhs = grades.bhs_grade(grades.within_bhs_limits(error).sum(axis=0), counts.astype(float))
    letter = bhs.provisional if bhs.grade == grades.NOT_ENOUGH_DATA else bhs.grade
    row = replace(row, within_5=bhs.within_5, within_10=bhs.within_10, within_15=bhs.within_15, bhs=letter)
    if letter is None or row.bias is None or row.sd is None:
        return row
    return replace(row, aami=grades.PASS if grades.within_aami_limits(row.bias, row.sd) else grades.FAIL)


def _sd(values: Floats) -> float | None:
    return float(np.std(values, ddof=1)) if len(values) > 1 else None


def _pearson(result: Result) -> float | None:
    varies = np.ptp(result.truth) > 0 and np.ptp(result.estimate) > 0
    return float(np.corrcoef(result.truth, result.estimate)[0, 1]) if varies else None
