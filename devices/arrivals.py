"""The true times of samples stamped as they reached a phone or a PC: in bursts, by packet or by a coarse tick.

A sample can arrive late but never early. So its *lag*, its stamp less its place on the sensor's even grid, has a floor.
The grid follows the lowest lags, and a lasting rise in them is a loss.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from devices.piecewise import (
    computed,
    differences,
    each_piece,
    extent,
    mapped,
    repeated,
    row_numbers,
    rows_where,
    slices,
    thinned,
)
from devices.spool import Spool
from estimator.inputs import Floats, Ints, Mask
from estimator.samples import take
from estimator.signals import running_median

_JUDGED_ROWS = 2**16
_FEWEST_BURSTS = 8
_BURSTS_FOR_QUANTILE = 2**18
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
    first = max(len(time_s) - _JUDGED_ROWS, 0) // 2
    time_s = time_s[first : first + _JUDGED_ROWS]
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
    rough_s = float(np.median(np.diff(stamp_s[::rows]) / rows)) or extent(stamp_s) / len(stamp_s)
    ends, last_s = _ends_of_bursts(stamp_s, rough_s)
    # A clock that shows whole seconds or minutes is behind by up to one.
    tick_s = next((it for it in (60, 1) if not any((piece % it).any() for piece in each_piece(last_s))), 0)
    start_s, behind_s = float(stamp_s[0]), tick_s and tick_s - rough_s
    end_s = mapped(lambda piece_s: piece_s - start_s + behind_s, last_s)
    fits = [_fit_steps(ends, end_s, it) for it in (rough_s, _step_between_packets(ends, end_s))]
    step_s, floor = fits[2 * fits[1][1].timing_s < fits[0][1].timing_s]
    return floor.place(mapped(lambda row: row * step_s, row_numbers(len(stamp_s))), start_s)


def _ends_of_bursts(stamp_s: Floats, rough_s: float) -> tuple[Floats, Floats]:
    """The row of each burst's last sample, and its stamp."""
    ends, last_s = Spool(), Spool()
    for span in slices(len(stamp_s)):
        piece_s = stamp_s[span.start : span.stop + 1]
        at = np.flatnonzero(np.append(np.diff(piece_s) > rough_s / 2, True)[: span.stop - span.start])
        ends.append(span.start + at)
        last_s.append(piece_s[at])
    return ends.as_floats(), last_s.as_floats()


def _step_between_packets(ends: Floats, end_s: Floats) -> float:
    """Frequent losses lengthen the rough step between samples, which the steps between single packets then show."""
    waits_s, sizes = differences(end_s), differences(ends)
    longest_s = 1.5 * np.median(thinned(mapped(np.divide, waits_s, sizes), _BURSTS_FOR_QUANTILE))
    totals = np.zeros(2)
    for wait_s, size in zip(each_piece(waits_s), each_piece(sizes), strict=True):
        single = wait_s / size <= longest_s
        totals += wait_s[single].sum(), size[single].sum()
    return float(totals[0] / totals[1])


def on_wall_clock(sensor_s: Floats, arrival_s: Floats) -> TrueTimes:
    """A sensor's own times, moved to the clock on which its samples arrived. Both are without NaN."""
    steps_s, first_s, start_s = differences(sensor_s), float(sensor_s[0]), float(arrival_s[0])
    # A sensor's clock that is set anew is joined on, and its step is left to the lags.
    resets = rows_where(lambda own, wall: np.abs(own - wall) > _LONGEST_WAIT_S, steps_s, differences(arrival_s))[:100]
    jumps_s = take(steps_s, resets) - np.median(steps_s[:_JUDGED_ROWS])
    shifts_s = repeated(np.r_[0, jumps_s.cumsum()], np.r_[0, resets + 1], len(sensor_s))
    since_s = mapped(lambda own_s, shift_s: own_s - first_s - shift_s, sensor_s, shifts_s)
    lag_s = mapped(lambda wall_s, own_s: wall_s - start_s - own_s, arrival_s, since_s)
    if extent(lag_s) < 2 * _ROUNDING_S:
        return TrueTimes(mapped(lambda own_s: start_s + own_s, since_s), _ONE_ARRIVAL_S)
    return _Floor.under(since_s, lag_s, resets, late_s=0).place(since_s, start_s)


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
        span_s = extent(at_s)
        block_s = max(min(_BLOCK_S, span_s / 8), 4 * span_s / len(at_s), 1e-3)
        lasts = rows_where(lambda step: step != 0, differences(mapped(lambda it: it // block_s, at_s)))
        firsts, edges = np.r_[0, np.union1d(lasts, breaks) + 1], np.r_[0, breaks + 1, len(at_s)]
        run, drift = np.asarray(np.searchsorted(breaks, firsts)), 0.0
        for _ in range(3):  # Drift hides the lowest, so they are sought again without it.
            low_at_s, low_lag_s = _lowest(at_s, lag_s, drift, firsts)
            drift = _common_slope(low_at_s, low_lag_s, run)
        knots_s, levels_s, variances = [], [], []
        ends_s = take(at_s, edges[1:] - 1)
        begins_s = np.r_[at_s[0], np.nextafter(ends_s[:-1], np.inf)]
        for own, (first, after), begin_s, end_s in zip(
            np.split(np.arange(len(firsts)), np.searchsorted(firsts, edges[1:-1])),
            pairwise(edges),
            begins_s,
            ends_s,
            strict=True,
        ):
            rest_s = low_lag_s[own] - drift * low_at_s[own]
            level_s = _level(rest_s)
            knots_s += [begin_s, *low_at_s[own], end_s]
            levels_s += [level_s[0], *level_s, level_s[-1]]
            # The lowest of a few packets is itself late.
            variances.append(np.mean((rest_s - level_s) ** 2) + (late_s / (after - first)) ** 2)
        timing_s = max(float(np.sqrt(np.average(variances, weights=np.diff(edges)))), _LEAST_ERROR_S)
        return cls(drift, np.array(knots_s), np.array(levels_s), timing_s)

    def place(self, at_s: Floats, start_s: float) -> TrueTimes:
        def parts() -> Iterator[Floats]:
            latest_s = -np.inf
            for piece_s in each_piece(at_s):
                time_s = (1 + self.drift) * piece_s + np.interp(piece_s, self.knots_s, self.levels_s)
                time_s = np.maximum(np.maximum.accumulate(time_s), latest_s)
                latest_s = time_s[-1]
                yield start_s + time_s

        return TrueTimes(Spool(parts()).as_floats(), self.timing_s)


def _fit_steps(ends: Floats, end_s: Floats, step_s: float) -> tuple[float, _Floor]:
    """Refine a step between samples and find the losses, from the last sample of each burst."""
    for _ in range(2):
        step_s *= 1 + _floor_at(step_s, ends, end_s).drift
    return step_s, _floor_at(step_s, ends, end_s)


def _floor_at(step_s: float, ends: Floats, end_s: Floats) -> _Floor:
    at_s = mapped(lambda rows: rows * step_s, ends)
    lag_s = mapped(np.subtract, end_s, at_s)
    packet_s = float(np.median(thinned(differences(at_s), _BURSTS_FOR_QUANTILE)))
    ahead = int(np.clip(_BACKLOG_S / packet_s, 4, len(ends))) | 1

    def lowest_ahead(first: int, stop: int) -> Floats:
        lags_s = lag_s[first : stop + ahead]
        return scipy.ndimage.minimum_filter1d(lags_s, ahead, mode="nearest", origin=-(ahead // 2))[: stop - first]

    lowest_s = computed(len(ends), lowest_ahead)
    late_s = float(np.quantile(thinned(mapped(np.subtract, lag_s, lowest_s), _BURSTS_FOR_QUANTILE), 0.9))
    near_s, last_s = max(1.0, 1.5 * packet_s), at_s[-1]

    def is_loss(rise_s: Floats, before_s: Floats) -> Mask:
        # Nothing follows the last packets to show that they were only late.
        lasting = (last_s - before_s > near_s) | (rise_s > near_s)
        return (rise_s > max(packet_s / 2, 2 * late_s, 2.5 * step_s)) & lasting

    return _Floor.under(at_s, lag_s, rows_where(is_loss, differences(lowest_s), at_s), late_s)


def _lowest(at_s: Floats, lag_s: Floats, drift: float, firsts: Ints) -> tuple[Floats, Floats]:
    """The time and the lag at which each block's lag is lowest, once the drift is taken out."""
    edges, found = np.append(firsts, len(at_s)), []
    for span in slices(len(at_s)):
        begin, end = np.searchsorted(firsts, [span.start, span.stop])
        if begin < end:
            own_s, own_lag_s = (column[edges[begin] : edges[end]] for column in (at_s, lag_s))
            rest_s, starts = own_lag_s - drift * own_s, firsts[begin:end] - edges[begin]
            lowest_s = np.repeat(np.minimum.reduceat(rest_s, starts), np.diff(edges[begin : end + 1]))
            hits = np.flatnonzero(rest_s == lowest_s)
            lows = hits[np.searchsorted(hits, starts)]
            found.append((own_s[lows], own_lag_s[lows]))
    low_at_s, low_lag_s = np.concatenate(found, axis=1)
    return low_at_s, low_lag_s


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
