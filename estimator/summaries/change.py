"""The change in pressure between two periods, comparing each time of day only with itself.

Pressure follows the clock, so plain means would show a change wherever the hours of wear or of measuring changed.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from estimator.inputs import Floats, Mask

_AT_ONCE = 50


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


def changes_of_each(before: Floats, after: Floats, *, needed_days: int) -> list[Change | None]:
    """Each person's change over the times of day that both periods have, or None unless each has them on `needed_days`.

    The arrays hold SBP and DBP by person, day and time of day, with NaN where there is none. Values of one day move
    together, so the interval comes from leaving out whole days in turn (the jackknife), of which it takes at least two.
    """
    pieces = (slice(at, at + _AT_ONCE) for at in range(0, len(before), _AT_ONCE))
    return [change for piece in pieces for change in _changes(before[piece], after[piece], needed_days)]


def _changes(before: Floats, after: Floats, needed_days: int) -> list[Change | None]:
    known = [~np.isnan(each[..., 0]) for each in (before, after)]
    shared = known[0].any(axis=1, keepdims=True) & known[1].any(axis=1, keepdims=True)
    old, new = _counted(before, known[0] & shared), _counted(after, known[1] & shared)
    has_day = [each[2].any(axis=-1) for each in (old, new)]
    days = np.array([each.sum(axis=-1) for each in has_day])
    old_sums, new_sums = old.sum(axis=2, keepdims=True), new.sum(axis=2, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):  # For those with too few days.
        left_out = _difference(old_sums - old, new_sums), _difference(old_sums, new_sums - new)
        variances = np.array(list(map(_jackknife, left_out, has_day))) + 1e-12
        freedom = variances.sum(axis=0) ** 2 / (variances**2 / (days[:, None] - 1)).sum(axis=0)  # Welch's.
        value, margin = (
            _difference(old_sums, new_sums)[..., 0],
            scipy.special.stdtrit(freedom, 0.975) * np.sqrt(variances.sum(axis=0)),
        )
    figures = np.array([value, value - margin, value + margin]).T.tolist()
    return [
        Change(Difference(*sbp), Difference(*dbp), *counts) if min(counts) >= needed_days else None
        for (sbp, dbp), counts in zip(figures, days.T.tolist(), strict=True)
    ]


def _counted(means: Floats, known: Mask) -> Floats:
    """SBP, DBP and a count of 1, or zeros where they are not known. Each is by person, day and time of day."""
    return np.where(known, [means[..., 0], means[..., 1], known], 0)


def _jackknife(left_out: Floats, has_day: Mask) -> Floats:
    days = has_day.sum(axis=-1)
    mean = (left_out * has_day).sum(axis=-1) / days
    return ((left_out - mean[..., None]) ** 2 * has_day).sum(axis=-1) * (days - 1) / days


def _difference(old: Floats, new: Floats) -> Floats:
    """The mean of each time of day's change, weighted by its precision, from sums of `_counted`."""
    old_n, new_n = old[2], new[2]
    both = (old_n + new_n).clip(min=1)
    return ((new[:2] * old_n - old[:2] * new_n) / both).sum(axis=-1) / (old_n * new_n / both).sum(axis=-1)
