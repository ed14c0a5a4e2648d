"""The windows of a session, and sums and means of beats over them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from estimator.inputs import Floats, Ints

_PART_S = 3600.0


@dataclass(frozen=True, eq=False)
class Grid:
    edges_s: Floats

    @classmethod
    def covering(cls, start_s: float, end_s: float, window_s: float) -> Self:
        """Windows counted from the start. What is left at the end is a window if it is at least half of one."""
        count = max(int((end_s - start_s) / window_s + 0.5), 1)
        return cls(np.minimum(start_s + window_s * np.arange(count + 1), end_s))

    def parts(self, time_s: Floats) -> Iterator[tuple[Self, slice]]:
        """About an hour of windows at a time, with their rows among these ordered times, for work on wide rows."""
        count, bounds = max(round(_PART_S / (self.edges_s[1] - self.edges_s[0])), 1), self.bounds(time_s)
        for first in range(0, len(bounds) - 1, count):
            last = min(first + count, len(bounds) - 1)
            yield type(self)(self.edges_s[first : last + 1]), slice(bounds[first], bounds[last])

    def bounds(self, time_s: Floats) -> Ints:
        """Where each window's rows begin among these ordered times, and where the last one's end."""
        return np.searchsorted(time_s, self.edges_s)

    def count(self, time_s: Floats) -> Ints:
        bounds = self.bounds(time_s)
        return bounds[1:] - bounds[:-1]

    def total(self, time_s: Floats, values: Floats) -> Floats:
        """The sum of the values, or rows of values, in each window."""
        bounds = self.bounds(time_s)
        filled = bounds[1:] > bounds[:-1]
        sums = np.zeros((len(filled), *values.shape[1:]))
        sums[filled] = np.add.reduceat(values[: bounds[-1]], bounds[:-1][filled], axis=0)
        return sums

    def mean(self, time_s: Floats, values: Floats) -> Floats:
        """The mean of the finite values, or of the rows, in each window; NaN where it has none."""
        if values.ndim == 1:
            time_s, values = time_s[np.isfinite(values)], values[np.isfinite(values)]
        count = self.count(time_s)
        return (self.total(time_s, values).T / np.where(count, count, np.nan)).T
