"""Figini, Galici, Russo, Centonze, Visintin and Pagana, 2022: from peaks to rows of PTT and heart rate.

Choices where the paper is unclear:
- Its ten cleaning windows are described as five side by side and one across each join, which makes nine.
- As in the authors' code for MIMIC, a window whose values hardly vary is left alone, and beats are resampled
  every 0.1 s by a cubic (a line for PTT). The lags of a smoother curve are too alike for least squares.
- A spline is kept within the range of its points, since one of the fifth order swings wildly across a gap.
- The paper discards a record that lacks peaks for a second. Here only the rows in a gap of over 5 s are dropped.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from estimator.inputs import Floats, Mask, Signal
from estimator.research.figini.peaks import Peaks, mimic_peaks, shimmer_peaks
from estimator.signals.filters import GAP_S

_STEP_S = 0.1


@dataclass(frozen=True)
class Cleaning:
    """A cleaning that replaces values outside any window's mean ± SD by a spline of this `order` through the rest.

    There are `windows` side by side and one across each join. One whose SD is `calm` or less has no outliers.
    """

    windows: int
    order: int
    calm: float = 0.0

    def kept(self, values: Floats) -> Mask:
        kept, edges = np.ones(len(values), bool), np.linspace(0, len(values), 2 * self.windows + 1).astype(int)
        for first, end in zip(edges[:-2], edges[2:], strict=True):
            if end - first > 2 and (sd := values[first:end].std()) > self.calm:
                kept[first:end] &= np.abs(values[first:end] - values[first:end].mean()) <= sd
        return kept

    def at(self, wanted_s: Floats, time_s: Floats, values: Floats) -> Floats:
        """The cleaned beats' values, resampled by at most a cubic. NaN in a gap, and if there are too few."""
        if np.sum(kept := self.kept(values)) <= self.order:
            return np.full(wanted_s.shape, np.nan)
        cleaned = spline(time_s, time_s[kept], values[kept], self.order)
        return np.where(covered(wanted_s, time_s), spline(wanted_s, time_s, cleaned, min(self.order, 3)), np.nan)


@dataclass(frozen=True)
class Pipeline:
    peaks: Callable[[Signal, Signal], Peaks]
    ptt: Cleaning
    heart_rate: Cleaning
    lags: int

    def inputs(self, peaks: Peaks, time_s: Floats) -> Floats:
        """A row for each time: PTT in seconds and heart rate, then and at each lag. NaN where there are no beats."""
        lagged_s = time_s[:, None] - _STEP_S * np.arange(self.lags)
        ptt_s = self.ptt.at(lagged_s, *transit_times(peaks))
        return np.hstack([ptt_s, self.heart_rate.at(lagged_s, peaks.r_s[1:], 60 / np.diff(peaks.r_s))])


MIMIC = Pipeline(mimic_peaks, ptt=Cleaning(5, order=1, calm=0.05), heart_rate=Cleaning(5, order=5, calm=3.0), lags=15)
SHIMMER = Pipeline(shimmer_peaks, ptt=Cleaning(1, order=1), heart_rate=Cleaning(1, order=1), lags=1)


def row_times(start_s: float, end_s: float, most: int) -> Floats:
    """The rows' times: a step apart, or evenly further where that would make more than `most`."""
    return np.arange(start_s, end_s, max(_STEP_S, (end_s - start_s) / most))


def transit_times(peaks: Peaks) -> tuple[Floats, Floats]:
    """The R peaks that a systolic peak follows before the next one, and the seconds to it."""
    pulse_s = np.append(peaks.pulse_s, np.inf)[np.searchsorted(peaks.pulse_s, peaks.r_s)]
    followed = pulse_s < np.append(peaks.r_s[1:], np.inf)
    return peaks.r_s[followed], (pulse_s - peaks.r_s)[followed]


def spline(wanted_s: Floats, time_s: Floats, values: Floats, order: int) -> Floats:
    """A spline's values at `wanted_s`: level beyond the first and last points, NaN if too few for this order."""
    if len(values) <= order:
        return np.full(wanted_s.shape, np.nan)
    curve = scipy.interpolate.make_interp_spline(time_s, values, order)
    return np.asarray(np.clip(curve(np.clip(wanted_s, time_s[0], time_s[-1])), values.min(), values.max()))


def covered(wanted_s: Floats, time_s: Floats, gap_s: float = GAP_S) -> Mask:
    """Whether each wanted time lies between two of the others that are at most `gap_s` apart."""
    gaps_s = np.diff(time_s, prepend=-np.inf, append=np.inf)
    return np.asarray(gaps_s[np.searchsorted(time_s, wanted_s)] <= gap_s)
