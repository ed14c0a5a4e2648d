"""The true times of samples stamped as they reached a phone or a PC: in bursts, by packet or by a coarse tick.

A sample can arrive late but never early. So its *lag*, its stamp less its place on the sensor's even grid, has a floor.
The grid follows the lowest lags, and a lasting rise in them is a loss.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from estimator.inputs import Floats, Ints
from estimator.signals import running_median

_JUDGED_ROWS = 2**16
_FEWEST_BURSTS = 8
_LONGEST_BURST_S, _LONGEST_WAIT_S = 1.0, 60.5
# Stamps are rounded to the millisecond, and Windows's clock ticks 64 times a second.
_ROUNDING_S = 0.0011
_PC_TICK_S = 0.0149, 0.0161
# A backlog is sent within this time. Lateness that lasts longer is taken for a loss.
_BACKLOG_S = 10.0
_BLOCK_S = 10.0
_LEAST_ERROR_S = 0.001
# A logger that dates all samples by one packet hides that packet's delay, which is up to a radio's interval of 50 ms.
_ONE_ARRIVAL_S = 0.015


@dataclass(frozen=True, eq=False)
class TrueTimes:
    """Each sample's time, and the SD of its error as far as the stamps can show it."""

    time_s: Floats
    timing_s: float


def stamped_on_arrival(time_s: Floats) -> bool:
    """Whether stamps are uneven though the samples were not, unlike true stamps with samples lost."""
    time_s = time_s[max(len(time_s) - _JUDGED_ROWS, 0) // 2 :][:_JUDGED_ROWS]
    time_s = np.sort(time_s[np.abs(time_s) < 1e12])
    if len(steps_s := np.diff(time_s)) < _FEWEST_BURSTS:
        return False
    usual_s = float(np.median(steps_s))
    waits = np.flatnonzero(steps_s > 2.5 * usual_s + 1e-6)
    if len(waits) >= _FEWEST_BURSTS:
        burst_s, wait_s = np.median(np.diff(waits)) * usual_s, np.median(steps_s[waits])
        # One long pause must not count for much.
        waiting_s = np.minimum(steps_s[waits], 4 * wait_s).sum()
        if burst_s < min(wait_s, _LONGEST_BURST_S) and waiting_s > usual_s * len(steps_s):
            return bool(wait_s < _LONGEST_WAIT_S)
    if usual_s < 1e-6:
        return False
    # Losses leave whole multiples of the step, as only a PC's tick does besides.
    multiples = 1 if _PC_TICK_S[0] < usual_s < _PC_TICK_S[1] else np.maximum(np.round(steps_s / usual_s), 1)
    odd = np.abs(steps_s - multiples * usual_s) > max(usual_s / 4, _ROUNDING_S)
    return bool(odd.mean() > 0.02) and _catches_up(time_s)


def _catches_up(time_s: Floats) -> bool:
    """Whether long steps are made up for by short ones. Where sampling itself was uneven, their errors add up."""
    rows = min(len(time_s) // 16, 1024)
    if rows < _FEWEST_BURSTS:
        return False
    steps_s = np.diff(time_s)
    added_up = rows * np.median(steps_s[: len(steps_s) // rows * rows].reshape(-1, rows).var(axis=1))
    spread_s = np.ptp(np.quantile(time_s[rows:] - time_s[:-rows], [0.16, 0.84])) / 2
    return bool(spread_s**2 < added_up / 4)


def on_even_grid(stamp_s: Floats) -> TrueTimes:
    """The times of consecutive samples. A stamp that a packet's samples share is taken for its last one's."""
    rows = max(min(len(stamp_s) // 4, 1024), 1)
    rough_s = float(np.median((stamp_s[rows::rows] - stamp_s[:-rows:rows]) / rows)) or np.ptp(stamp_s) / len(stamp_s)
    ends = np.flatnonzero(np.append(np.diff(stamp_s) > rough_s / 2, True))
    end_s = stamp_s[ends] - stamp_s[0]
    # A clock that shows whole seconds or minutes is behind by up to one.
    if tick_s := next((it for it in (60, 1) if not (stamp_s[ends] % it).any()), 0):
        end_s += tick_s - rough_s
    # Frequent losses lengthen the rough step, which the steps between single packets then show.
    each_s = np.diff(end_s) / np.diff(ends)
    kept = each_s <= 1.5 * np.median(each_s)
    fits = [_fit_steps(ends, end_s, it) for it in (rough_s, np.diff(end_s)[kept].sum() / np.diff(ends)[kept].sum())]
    step_s, floor = fits[2 * fits[1][1].timing_s < fits[0][1].timing_s]
    return floor.place(np.arange(len(stamp_s), dtype=np.float64) * step_s, stamp_s[0])


def on_wall_clock(sensor_s: Floats, arrival_s: Floats) -> TrueTimes:
    """A sensor's own times, moved to the clock on which its samples arrived. Both are without NaN."""
    since_s, steps_s = sensor_s - sensor_s[0], np.diff(sensor_s)
    # A sensor's clock that is set anew is joined on, and its step is left to the lags.
    resets = np.flatnonzero(np.abs(steps_s - np.diff(arrival_s)) > _LONGEST_WAIT_S)
    for at in resets[:100]:
        since_s[at + 1 :] -= steps_s[at] - np.median(steps_s[:_JUDGED_ROWS])
    lag_s = arrival_s - arrival_s[0] - since_s
    if np.ptp(lag_s) < 2 * _ROUNDING_S:
        return TrueTimes(arrival_s[0] + since_s, _ONE_ARRIVAL_S)
    return _Floor.under(since_s, lag_s, resets[:100], late_s=0).place(since_s, arrival_s[0])


@dataclass(frozen=True, eq=False)
class _Floor:
    """The floor of the lags: a drift, and a line through knots for what is left of it."""

    drift: float
    knots_s: Floats
    levels_s: Floats
    timing_s: float

    @classmethod
    def under(cls, at_s: Floats, lag_s: Floats, breaks: Ints, late_s: float) -> "_Floor":
        """Fit it to the lowest lag of each block, with a level of its own after each break."""
        run = np.zeros(len(at_s), np.intp)
        run[breaks + 1] = 1
        run = np.cumsum(run)
        block_s = max(min(_BLOCK_S, np.ptp(at_s) / 8), 4 * np.ptp(at_s) / len(at_s), 1e-3)
        firsts = np.flatnonzero((np.diff(at_s // block_s, prepend=-np.inf) != 0) | (np.diff(run, prepend=0) != 0))
        drift = 0.0
        for _ in range(3):  # Drift hides the lowest, so they are sought again without it.
            lows = _lowest(lag_s - drift * at_s, firsts)
            drift = _common_slope(at_s[lows], lag_s[lows], run[lows])
        knots_s, levels_s, variances = [], [], []
        edges = np.r_[0, breaks + 1, len(at_s)]
        for own, first, after in zip(
            np.split(lows, np.searchsorted(lows, edges[1:-1])), edges, edges[1:], strict=False
        ):
            rest_s = lag_s[own] - drift * at_s[own]
            level_s = _level(rest_s)
            knots_s += [np.nextafter(at_s[first - 1], np.inf) if first else at_s[0], *at_s[own], at_s[after - 1]]
            levels_s += [level_s[0], *level_s, level_s[-1]]
            # The lowest of a few packets is itself late.
            variances.append(np.mean((rest_s - level_s) ** 2) + (late_s / (after - first)) ** 2)
        timing_s = max(float(np.sqrt(np.average(variances, weights=np.diff(edges)))), _LEAST_ERROR_S)
        return cls(drift, np.array(knots_s), np.array(levels_s), timing_s)

    def place(self, at_s: Floats, start_s: float) -> TrueTimes:
        time_s = (1 + self.drift) * at_s + np.interp(at_s, self.knots_s, self.levels_s)
        return TrueTimes(start_s + np.maximum.accumulate(time_s), self.timing_s)


def _fit_steps(ends: Ints, end_s: Floats, step_s: float) -> tuple[float, _Floor]:
    """Refine a step between samples and find the losses, from the last sample of each burst."""
    for again in True, True, False:
        at_s = ends.astype(np.float64) * step_s
        lag_s = end_s - at_s
        packet_s = float(np.median(np.diff(at_s)))
        ahead = int(np.clip(_BACKLOG_S / packet_s, 4, len(ends))) | 1
        lowest_s = scipy.ndimage.minimum_filter1d(lag_s, ahead, mode="nearest", origin=-(ahead // 2))
        late_s, rises_s = float(np.quantile(lag_s - lowest_s, 0.9)), np.diff(lowest_s)
        lost = rises_s > max(packet_s / 2, 2 * late_s, 2.5 * step_s)
        # Nothing follows the last packets to show that they were only late.
        near_s = max(1.0, 1.5 * packet_s)
        lost &= (at_s[-1] - at_s[:-1] > near_s) | (rises_s > near_s)
        floor = _Floor.under(at_s, lag_s, np.flatnonzero(lost), late_s)
        if again:
            step_s *= 1 + floor.drift
    return step_s, floor


def _lowest(values: Floats, firsts: Ints) -> Ints:
    """Where the lowest value of each block is."""
    hits = np.flatnonzero(values == np.repeat(np.minimum.reduceat(values, firsts), np.diff([*firsts, len(values)])))
    return hits[np.searchsorted(hits, firsts)]


def _common_slope(at_s: Floats, lag_s: Floats, run: Ints) -> float:
    """The slope within runs, by least squares, without the points that a stall has left far from it."""
    weights, slope = np.ones(len(run)), 0.0
    for _ in range(2):
        count = np.maximum(np.bincount(run, weights), 1)
        x_s, y_s = (it - (np.bincount(run, it * weights) / count)[run] for it in (at_s, lag_s))
        slope = float((weights * x_s) @ y_s / ((weights * x_s) @ x_s or np.inf))
        off_s = np.abs(y_s - slope * x_s)
        weights = 1.0 * (off_s <= 4 * np.quantile(off_s, 0.75) + _LEAST_ERROR_S)
    return float(np.clip(slope, -0.5, 0.5))


def _level(rest_s: Floats) -> Floats:
    """One level for a run's lowest lags, unless they wander by more than they scatter, as with a drifting sensor."""
    level_s = np.full(len(rest_s), np.median(rest_s))
    if (
        len(rest_s) > 5
        and np.median(np.abs(rest_s - level_s)) > 2 * np.median(np.abs(np.diff(rest_s))) + _LEAST_ERROR_S
    ):
        return running_median(rest_s, 3)
    return level_s
