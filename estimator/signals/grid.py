"""The windows of a session, and sums and means of beats over them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from estimator.inputs import Floats, Ints


@dataclass(frozen=True, eq=False)
class Grid:
    edges_s: Floats

    @classmethod
    def covering(cls, start_s: float, end_s: float, window_s: float) -> Self:
        """Windows counted from the start. What is left at the end is a window if it is at least half of one."""
        count = max(int((end_s - start_s) / window_s + 0.5), 1)
        return cls(np.minimum(start_s + window_s * np.arange(count + 1), end_s))

    def bounds(self, time_s: Floats) -> Ints:
        """Where each window's rows begin among these ordered times, and where the last one's end."""
        return np.searchsorted(time_s, self.edges_s)

    def count(self, time_s: Floats) -> Ints:
        return np.diff(self.bounds(time_s))

    def total(self, time_s: Floats, values: Floats) -> Floats:
        """The sum of the values, or rows of values, in each window."""
        bounds = self.bounds(time_s)
        filled = np.diff(bounds) > 0
        sums = np.zeros((len(filled), *values.shape[1:]))
        sums[filled] = np.add.reduceat(values[: bounds[-1]], bounds[:-1][filled], axis=0)
        return sums

    def mean(self, time_s: Floats, values: Floats) -> Floats:
        """The mean of the finite values, or of the rows, in each window; NaN where it has none."""
        if values.ndim == 1:
            time_s, values = time_s[np.isfinite(values)], values[np.isfinite(values)]
        count = self.count(time_s)
        return (self.total(time_s, values).T / np.where(count, count, np.nan)).T
