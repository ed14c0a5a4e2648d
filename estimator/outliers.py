"""Outliers in a beat-by-beat series."""

import numpy as np

from estimator.filters import running_median
from estimator.inputs import Floats, Mask

GAP_S = 5.0
_LIMIT_MADS = 4.5


def inliers(values: Floats, trusted: Mask, *, tolerance: float) -> Mask:
    """The trusted values that are within `tolerance`, or about three SDs, of their neighbours' median (Hampel)."""
    deviation = np.abs(values[trusted] - running_median(values[trusted], 9))
    kept = trusted.copy()
    kept[trusted] = deviation <= np.maximum(_LIMIT_MADS * running_median(deviation, 41), tolerance)
    return kept


def interpolate(time_s: Floats, values: Floats, kept: Mask) -> Floats:
    """Replace the other values from the kept ones on both sides; NaN where those are over `GAP_S` apart."""
    if not kept.any():
        return np.full(len(values), np.nan)
    known_s = np.concatenate([[-np.inf], time_s[kept], [np.inf]])
    after = np.searchsorted(known_s, time_s)
    bridged = known_s[after] - known_s[after - 1] <= GAP_S
    return np.where(kept | bridged, np.interp(time_s, time_s[kept], values[kept]), np.nan)
