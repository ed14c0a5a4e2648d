"""Figures of error from sums, and their confidence intervals by a cluster bootstrap."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from estimator.inputs import Floats, Mask

FIGURES = "bias", "sd", "mae", "rmse", "hold_mae", "mae_ratio", "inside_interval", "newest_mae", "newest_mae_ratio"
TERMS = 7
FEWEST_CLUSTERS = 5
_RESAMPLES, _AT_ONCE = 1000, 50
_QUANTILES = 0.025, 0.975


def terms(error: Floats, hold_error: Floats, inside: Mask, newest_error: Floats) -> Floats:
    """A row of terms for each reading. Every figure follows from the sum of such rows."""
    return np.array([np.ones(len(error)), error, error**2, abs(error), abs(hold_error), inside, abs(newest_error)]).T


def figures(sums: Floats) -> Floats:
    """The `FIGURES` along the last axis; not finite where one is undefined."""
    n, error, square, absolute, hold, inside, newest = sums.T
    with np.errstate(divide="ignore", invalid="ignore"):
        sd = np.sqrt(np.maximum(square - error**2 / n, 0) / (n - 1))
        own = error / n, sd, absolute / n, np.sqrt(square / n)
        return np.array([*own, hold / n, absolute / hold, inside / n, newest / n, absolute / newest]).T


def confidence_intervals(sums: Floats) -> Floats:
    """The 95% percentile interval of each of the `FIGURES`, drawing whole clusters, since their errors go together.

    `sums` has a row for each cluster, which may hold several sets of terms. The seed is fixed, so the same rows in the
    same order give the same interval.
    """
    flat, drawn = sums.reshape(len(sums), -1), _times_drawn(len(sums))
    # Bytes that are widened a few rows at a time stay in the processor's cache.
    totals = np.concatenate([each.astype(float) @ flat for each in np.split(drawn, _RESAMPLES // _AT_ONCE)])
    resampled = figures(totals.reshape(_RESAMPLES, *sums.shape[1:]))
    return np.moveaxis(np.quantile(np.where(np.isfinite(resampled), resampled, np.nan), _QUANTILES, axis=0), 0, -1)


@lru_cache(maxsize=32)
def _times_drawn(clusters: int) -> NDArray[np.uint8]:
    drawn = np.random.default_rng(0).integers(clusters, size=(_RESAMPLES, clusters))
    return np.array([np.bincount(each, minlength=clusters) for each in drawn], dtype=np.uint8)
