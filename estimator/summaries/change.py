"""The change in pressure between two periods, comparing each time of day only with itself.

Pressure follows the clock, so plain means would show a change wherever the hours of wear or of measuring changed.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from estimator.inputs import Floats


@dataclass(frozen=True)
class Difference:
    """After less before in mmHg, with its 95% interval."""

    value: float
    low: float
    high: float

    @property
    def clear(self) -> bool:
        """Whether it is more than the variation from day to day."""
        return self.low > 0 or self.high < 0


@dataclass(frozen=True)
class Change:
    """The change in each pressure, and how many days of each period it rests on."""

    sbp: Difference
    dbp: Difference
    days_before: int
    days_after: int


def change_between(before: Floats, after: Floats, *, needed_days: int) -> Change | None:
    """The change over the times of day that both periods have, or None unless each has them on `needed_days`.

    The arrays hold SBP and DBP by day and time of day, with NaN where there is none. Values of one day move together,
    so the interval comes from leaving out whole days in turn (the jackknife), of which it takes at least two.
    """
    shared = ~np.isnan(before[..., 0]).all(axis=0) & ~np.isnan(after[..., 0]).all(axis=0)
    old, new = _by_day(before[:, shared]), _by_day(after[:, shared])
    days = np.array([len(old), len(new)])
    if days.min() < needed_days:
        return None
    old_sums, new_sums = old.sum(axis=0), new.sum(axis=0)
    left_out = _difference(old_sums - old, new_sums), _difference(old_sums, new_sums - new)
    variances = np.array([(len(each) - 1) * each.var(axis=0) for each in left_out]) + 1e-12
    freedom = variances.sum(axis=0) ** 2 / (variances**2 / (days[:, None] - 1)).sum(axis=0)  # Welch's.
    value, margin = _difference(old_sums, new_sums), stdtrit(freedom, 0.975) * np.sqrt(variances.sum(axis=0))
    sbp, dbp = (Difference(*each) for each in np.column_stack([value, value - margin, value + margin]).tolist())
    return Change(sbp, dbp, len(old), len(new))


def _by_day(means: Floats) -> Floats:
    """The days that have any value, as SBP, DBP and a count of 1 for each time of day, or as zeros."""
    known = ~np.isnan(means[..., :1])
    return np.concatenate([np.where(known, means, 0), known], axis=-1)[known.any(axis=(1, 2))]


def _difference(old: Floats, new: Floats) -> Floats:
    """The mean of each time of day's change, weighted by its precision, from sums of `_by_day`."""
    old_n, new_n = old[..., 2:], new[..., 2:]
    both = (old_n + new_n).clip(min=1)
    return ((new[..., :2] * old_n - old[..., :2] * new_n) / both).sum(axis=-2) / (old_n * new_n / both).sum(axis=-2)
