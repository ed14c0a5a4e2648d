"""Placing timestamped samples on an even grid, and splicing the stretches of a channel."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from devices.arrivals import on_even_grid, stamped_on_arrival
from devices.clocks import ticks_per_second
from devices.limits import check_signal
from devices.tables import quote
from estimator import InputError, Signal
from estimator.inputs import Floats, Ints, Mask

# A loss is bridged if it is too short to hide an R wave, or is a single sample.
BRIDGED_S = 0.025
_BRIDGED_STEPS = 2.5
_REORDERED_S = 1.0
# Times worked out less well than this could put a pulse with the wrong heartbeat.
_WORST_TIMING_S = 0.25
# Gaps may make a grid larger than its file, but not without bound.
_ALWAYS_ALLOWED_SAMPLES = 10_000_000
_LARGEST_GROWTH = 20
# Larger numbers are damage, and their squares would overflow.
_LARGEST_VALUE = 1e30
_STEPS_FOR_MEDIAN = 100_000
# A day at 500 Hz is 350 MB a column, so times that are only passed through are made a piece at a time.
_PIECE = 2**18


class UnevenTimesError(InputError):
    """The refusal of timestamps that cannot place their samples, though a rate could."""


def in_seconds(stamps: Floats) -> Floats:
    """Unix times in any unit as seconds."""
    last = float(np.max(stamps, where=np.isfinite(stamps), initial=0))
    return stamps / (ticks_per_second(last) or 1)


def place_samples(time_s: Floats, values: Floats, name: str) -> Signal | None:
    """Place each sample by its timestamp, at the rate that the timestamps show. None where there are no samples."""
    return place_columns(time_s, [(name, values)])[0]


def place_columns(time_s: Floats, columns: list[tuple[str, Floats]]) -> list[Signal | None]:
    """Place named columns that share a clock, each as `place_samples` does.

    The list is emptied on the way, to free each column once placed.
    """
    signals: list[Signal | None] = []
    timed, share, grid = _is_sound(time_s), len(columns), None
    while columns:
        name, values = columns.pop(0)
        if len(time_s) != len(values):
            raise InputError(f"{quote(name)} has {len(values)} samples and {len(time_s)} timestamps. Export it again.")
        present = timed & _is_sound(values)
        if np.count_nonzero(present) < 2:
            signals.append(None)
            continue
        if grid is None or not np.array_equal(present, grid.present):
            grid = _Grid(time_s, present, share)
        signals.append(grid.place(values, name))
    return signals


def check_growth(samples: float, stored: int) -> None:
    if _outgrows(samples, stored):
        raise InputError("Over 95% of it is gaps. Give its stretches as separate files, or check the device's clock.")


def _outgrows(samples: float, stored: int) -> bool:
    return samples > max(_ALWAYS_ALLOWED_SAMPLES, _LARGEST_GROWTH * stored)


def _is_sound(values: Floats) -> Mask:
    return (values > -_LARGEST_VALUE) & (values < _LARGEST_VALUE)


class _Grid:
    """Where the present rows fall, worked out once for all the columns that have the same rows."""

    def __init__(self, time_s: Floats, present: Mask, columns: int) -> None:
        self.present = present
        self._rows = _rows_in_order(time_s, present)
        self._time_s, self._timing_s = time_s[self._rows], 0.0
        # Cells that are often empty beside even stamps are only missing samples.
        if stamped_on_arrival(self._time_s) and stamped_on_arrival(time_s):
            self._rows, true = present, on_even_grid(time_s[present])
            self._time_s, self._timing_s = true.time_s, true.timing_s
            if not true.timing_s < _WORST_TIMING_S:
                raise UnevenTimesError("Its timestamps are those of packets or bursts, and fit no even rate.")
        time_s = self._time_s
        self._start_s, span_s = float(time_s[0]), float(time_s[-1] - time_s[0])
        steps_s = np.empty(len(time_s) - 1)
        for at in range(0, len(steps_s), _PIECE):
            steps_s[at : at + _PIECE] = np.diff(self._elapsed_s(slice(at, at + _PIECE + 1)))
        step_s = _usual_step(steps_s)
        if _outgrows(columns * span_s / step_s, columns * len(time_s)):
            raise InputError(
                f"Its timestamps jump by {steps_s.max() / 3600:.1f} h, {time_s[steps_s.argmax()] - time_s[0]:.0f} s "
                "in. Split the file there, or check the device's clock."
            )
        self._count = round(span_s / step_s)
        self._rate_hz = _rate(self._count, span_s)
        check_signal(self._count, self._rate_hz)
        gaps = np.flatnonzero(steps_s > max(BRIDGED_S, _BRIDGED_STEPS * step_s))
        self._gaps_s = np.column_stack([self._elapsed_s(gaps) + step_s / 2, self._elapsed_s(gaps + 1) - step_s / 2])

    def place(self, values: Floats, name: str) -> Signal:
        values, samples = values[self._rows], np.empty(self._count + 1)
        for at in range(0, len(samples), _PIECE):
            piece = samples[at : at + _PIECE]
            grid_s = np.arange(at, at + len(piece)) / self._rate_hz
            first, last = np.searchsorted(self._time_s, self._start_s + grid_s[[0, -1]] + [-1, 1])
            near = slice(max(first - 1, 0), last + 1)
            piece[:] = np.interp(grid_s, self._elapsed_s(near), values[near])
            gaps = np.searchsorted(grid_s, self._gaps_s)
            for begin, after in gaps[gaps[:, 0] < gaps[:, 1]]:
                piece[begin:after] = np.nan
        return Signal(samples, self._rate_hz, self._start_s, name, self._timing_s)

    def _elapsed_s(self, rows: Ints | slice) -> Floats:
        return self._time_s[rows] - self._start_s


def splice(parts: Sequence[Signal]) -> Signal:
    """Stretches of one channel as one signal, on the earliest one's grid. Where two have a sample, the earlier wins."""
    first, *later = sorted(parts, key=lambda part: part.start_s)
    if not later:
        return first
    count = round((max(part.end_s for part in parts) - first.start_s) * first.rate_hz)
    check_signal(count, first.rate_hz)
    samples = np.full(max(count, len(first.samples)), np.nan)
    samples[: len(first.samples)] = first.samples
    for part in later:
        holes = np.flatnonzero(np.isnan(samples))
        position = np.round((holes / first.rate_hz - (part.start_s - first.start_s)) * part.rate_hz, 3)
        samples[holes] = np.interp(position, np.arange(len(part.samples)), part.samples, np.nan, np.nan)
    return replace(first, samples=samples, timing_s=max(part.timing_s for part in parts))


def _rows_in_order(time_s: Floats, present: Mask) -> Ints | Mask | slice:
    """The present rows, oldest first. The usual case is a slice, which copies nothing."""
    rows = slice(None) if present.all() else present
    time_s = time_s[rows]
    back_s = time_s[:-1] - time_s[1:]
    if back_s.max() > _REORDERED_S:
        raise UnevenTimesError(
            f"Its timestamps go back by {back_s.max():.0f} s after sample {back_s.argmax() + 1}. Split the file there, "
            "or check the device's clock."
        )
    return np.flatnonzero(present)[np.argsort(time_s, kind="stable")] if back_s.max() > 0 else rows


def _rate(steps: int, span_s: float) -> float:
    """The rate in Hz, whole where that fits, so that rounded timestamps do not make 100 Hz read as 99.9999."""
    whole_hz = round(steps / span_s)
    return float(whole_hz) if whole_hz and abs(whole_hz * span_s - steps) < 0.25 else steps / span_s


def _usual_step(steps_s: Floats) -> float:
    """The mean of the steps that lost no sample. The median alone would inherit the timestamps' rounding."""
    median_s = np.median(steps_s[:: len(steps_s) // _STEPS_FOR_MEDIAN | 1])
    step_s = float(steps_s.mean(where=steps_s <= 1.75 * median_s))
    if step_s < 1e-6:
        raise UnevenTimesError(
            "Most of its timestamps repeat, so they are too coarse to place samples: they were rounded, as by a "
            "spreadsheet, or are those of a few packets. "
            "Use the original export, with times to the millisecond."
        )
    return step_s
