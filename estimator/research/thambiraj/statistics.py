"""The statistics of Thambiraj 2020 that the table lacks. A group's records are not independent, and count as one."""

import numpy as np
import scipy

from estimator.inputs import Floats
from estimator.research.findings import Result

_RESAMPLINGS = 1000


def change(before: Result, after: Result) -> str:
    """The change in MAE, with the paper's paired t-test and effect size."""
    gain = np.abs(after.estimate - after.truth) - np.abs(before.estimate - before.truth)
    _, group, counts = np.unique(after.case, return_inverse=True, return_counts=True)
    if not (by_group := np.bincount(group, gain) / counts).std():
        return f"{gain.mean():+.2f} mmHg"
    test, effect = scipy.stats.ttest_1samp(by_group, 0), by_group.mean() / by_group.std(ddof=1)
    figures = f"paired t = {test.statistic:.2f} by group, two-sided p = {test.pvalue:.2g}, Cohen's d = {effect:.2f}"
    return f"{gain.mean():+.2f} mmHg ({figures})"


def agreement(result: Result, seed: int) -> str:
    """The bias and the intraclass correlation, each with a 95% interval from resampling whole groups."""
    groups, own = np.unique(result.case, return_inverse=True)
    drawn = np.random.default_rng(seed).multinomial(len(groups), np.full(len(groups), 1 / len(groups)), _RESAMPLINGS)
    counts = np.vstack([np.ones(len(groups)), drawn])[:, own]
    bias = counts @ (result.estimate - result.truth) / counts.sum(axis=1)
    return f"bias {_ranged(bias)} mmHg, ICC {_ranged(_intraclass(result, counts))}"


def _intraclass(result: Result, counts: Floats) -> Floats:
    """The intraclass correlation (absolute agreement, of average measures) for each row of `counts`.

    `counts` say how often each point is taken. The paper does not name its kind. Its ICC is above its r, which one of
    single measures cannot be.
    """
    n, difference = counts.sum(axis=1), result.estimate - result.truth
    between, error = (_variance(each, counts) / 2 for each in (result.estimate + result.truth, difference))
    offset = (counts @ difference) ** 2 / n / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray((between - error) / (between + (offset - error) / n))


def _variance(values: Floats, counts: Floats) -> Floats:
    n = counts.sum(axis=1)
    return np.asarray((counts @ values**2 - (counts @ values) ** 2 / n) / (n - 1))


def _ranged(figures: Floats) -> str:
    """A figure with its 95% interval, as text. The first is of the points as they are, and the rest of resamplings."""
    low, high = np.quantile(figures[1:], [0.025, 0.975])
    return f"{figures[0]:z.2f} ({low:z.2f} to {high:z.2f})"
