"""Figures of error from sums, and their confidence intervals by a cluster bootstrap."""

import numpy as np

from estimator.inputs import Floats, Ints, Mask

FIGURES = "bias", "sd", "mae", "rmse", "hold_mae", "mae_ratio", "inside_interval"
FEWEST_CLUSTERS = 5
_RESAMPLES = 1000
_QUANTILES = 0.025, 0.975


def terms(error: Floats, hold_error: Floats, inside: Mask) -> Floats:
    """A row for each reading. Every figure follows from the sum of such rows."""
    return np.column_stack([np.ones(len(error)), error, error**2, np.abs(error), np.abs(hold_error), inside])


def figures(sums: Floats) -> Floats:
    """The `FIGURES` along the last axis; not finite where one is undefined."""
    n, error, square, absolute, hold, inside = sums.T
    with np.errstate(divide="ignore", invalid="ignore"):
        sd = np.sqrt(np.maximum(square - error**2 / n, 0) / (n - 1))
        return np.array([error / n, sd, absolute / n, np.sqrt(square / n), hold / n, absolute / hold, inside / n]).T


def confidence_intervals(rows: Floats, cluster: Ints) -> Floats:
    """The 95% percentile interval of each of the `FIGURES`, drawing whole clusters, since their errors go together."""
    index = np.unique(cluster, return_inverse=True)[1]
    sums = np.column_stack([np.bincount(index, column) for column in rows.T])
    # With a fixed seed and an order that ignores the clusters' numbers, the same readings give the same interval.
    sums = sums[np.lexsort(sums.round(6).T)]
    drawn = np.random.default_rng(0).integers(len(sums), size=(_RESAMPLES, len(sums)))
    times_drawn = np.array([np.bincount(each, minlength=len(sums)) for each in drawn], dtype=float)
    resampled = figures(np.einsum("rc,tc->rt", times_drawn, sums.T.copy()))
    return np.quantile(np.where(np.isfinite(resampled), resampled, np.nan), _QUANTILES, axis=0).T
