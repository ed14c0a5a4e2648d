"""Placing timestamped samples on an even grid, and splicing the stretches of a channel."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from devices.arrivals import on_even_grid, stamped_on_arrival
from devices.clocks import ticks_per_second
from devices.limits import check_signal
from devices.piecewise import (
    Selection,
    backwards,
    computed,
    differences,
    divided,
    each_piece,
    largest,
    mapped,
    slices,
    sorted_by,
    thinned,
)
from devices.spool import gathered, kept
from devices.tables import quote
from estimator import InputError, Signal
from estimator.inputs import Floats, Mask
from estimator.samples import LazySamples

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


class UnevenTimesError(InputError):
    """The refusal of timestamps that cannot place their samples, though a rate could."""


def in_seconds(stamps: Floats) -> Floats:
    """Unix times in any unit as seconds."""
    return divided(stamps, ticks_per_second(largest(stamps)) or 1)


def place_samples(time_s: Floats, values: Floats, name: str) -> Signal | None:
    """Place each sample by its timestamp, at the rate that the timestamps show. None where there are no samples."""
    return place_columns(time_s, [(name, values)])[0]


def place_columns(
    time_s: Floats, columns: list[tuple[str, Floats]], even_hz: float | None = None
) -> list[Signal | None]:
    """Place named columns that share a clock, each as `place_samples` does.

    Any of them may be `LazySamples`. The list is emptied on the way, to free each column once placed. A caller who
    has the times' `even_rate` gives it as `even_hz`, which saves reading them again.
    """
    signals: list[Signal | None] = []
    even, share, grid = even_hz or even_rate(time_s), len(columns), None
    while columns:
        name, values = columns.pop(0)
        if len(time_s) != len(values):
            raise InputError(f"{quote(name)} has {len(values)} samples and {len(time_s)} timestamps. Export it again.")
        if even and all(_is_sound(piece.min()) and _is_sound(piece.max()) for piece in each_piece(values)):
            check_signal(len(values) - 1, even)
            signals.append(Signal(kept(values), even, float(time_s[0]), name))
            continue
        present = Selection(lambda times, samples: _is_sound(times) & _is_sound(samples), time_s, values)
        if present.count < 2:
            signals.append(None)
            continue
        if grid is None or not present.has_rows_of(grid.present):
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


def even_rate(time_s: Floats) -> float | None:
    """The rate, if the times are on its grid as nearly as floating point allows, so that no sample need be moved."""
    if (steps := len(time_s) - 1) < 1:
        return None
    first_s, last_s = float(time_s[0]), float(time_s[-1])
    slack_s = 4 * math.ulp(max(abs(first_s), abs(last_s)))
    if not max(100 * slack_s, 1e-6) < (last_s - first_s) / steps < _LARGEST_VALUE / 2 / steps:
        return None
    rate_hz, grid_s = _rate(steps, last_s - first_s), None
    for span in slices(len(time_s)):
        grid_s = np.arange(span.stop) / rate_hz if grid_s is None else grid_s[: span.stop - span.start]
        starts_s, due_s = time_s[span] - grid_s, first_s + span.start / rate_hz
        if not due_s - slack_s <= starts_s.min() <= starts_s.max() <= due_s + slack_s:
            return None
    return rate_hz


class _Grid:
    """Where the present rows fall, worked out once for all the columns that have the same rows."""

    def __init__(self, row_s: Floats, present: Selection, columns: int) -> None:
        self.present, self._timing_s = present, 0.0
        time_s = stamp_s = present.pick(row_s)
        self._sort = None if _is_in_order(stamp_s) else sorted_by(stamp_s)
        if self._sort:
            time_s = self._sort(stamp_s)
        # Cells that are often empty beside even stamps are only missing samples.
        if stamped_on_arrival(time_s) and (time_s is row_s or stamped_on_arrival(row_s)):
            self._sort = backwards if stamp_s[-1] < stamp_s[0] else None
            true = on_even_grid(self._sort(stamp_s) if self._sort else stamp_s)
            time_s, self._timing_s = true.time_s, true.timing_s
            if not true.timing_s < _WORST_TIMING_S:
                raise UnevenTimesError("Its timestamps are those of packets or bursts, and fit no even rate.")
        self._start_s = start_s = float(time_s[0])
        self._elapsed_s = mapped(lambda piece_s: piece_s - start_s, time_s)
        span_s, steps_s = float(self._elapsed_s[-1]), differences(self._elapsed_s)
        self._step_s = _usual_step(steps_s)
        if _outgrows(columns * span_s / self._step_s, columns * len(time_s)):
            row = _row_of_highest(steps_s)
            raise InputError(
                f"Its timestamps jump by {steps_s[row] / 3600:.1f} h, {self._elapsed_s[row]:.0f} s "
                "in. Split the file there, or check the device's clock."
            )
        self._count = round(span_s / self._step_s)
        self._rate_hz = _rate(self._count, span_s)
        check_signal(self._count, self._rate_hz)

    def place(self, values: Floats, name: str) -> Signal:
        values = self.present.pick(values)
        parts = self._interpolated(self._sort(values) if self._sort else values)
        return Signal(gathered(parts, self._count + 1), self._rate_hz, self._start_s, name, self._timing_s)

    def _interpolated(self, values: Floats) -> Iterator[Floats]:
        """The grid's samples. Each piece of rows, with the row after it, gives those that lie before that row."""
        done, step_s = 0, self._step_s
        for span in slices(len(values) - 1):
            row_s, near = (column[span.start : span.stop + 1] for column in (self._elapsed_s, values))
            gaps = np.flatnonzero(np.diff(row_s) > max(BRIDGED_S, _BRIDGED_STEPS * step_s))
            gaps_s = np.column_stack([row_s[gaps] + step_s / 2, row_s[gaps + 1] - step_s / 2])
            due = self._count + 1 if span.stop == len(values) - 1 else self._samples_before(row_s[-1])
            # A long gap holds many more samples than rows.
            for part in slices(due - done):
                grid_s = np.arange(done + part.start, done + part.stop, dtype=np.float64) / self._rate_hz
                samples, holes = np.interp(grid_s, row_s, near), np.searchsorted(grid_s, gaps_s)
                for begin, after in holes[holes[:, 0] < holes[:, 1]].tolist():
                    samples[begin:after] = np.nan
                yield samples
            done = due

    def _samples_before(self, elapsed_s: float) -> int:
        nearest = round(elapsed_s * self._rate_hz)
        return min(nearest + int(nearest / self._rate_hz < elapsed_s), self._count + 1)


def splice(parts: Sequence[Signal]) -> Signal:
    """Stretches of one channel as one signal, on the earliest one's grid. Where two have a sample, the earlier wins.

    If any is lazy, so is the whole, which is then spliced wherever it is read.
    """
    first, *later = sorted(parts, key=lambda part: part.start_s)
    if not later:
        return first
    count = round((max(part.end_s for part in parts) - first.start_s) * first.rate_hz)
    check_signal(count, first.rate_hz)
    samples = computed(max(count, len(first.samples)), partial(_spliced, first, later))
    if not any(isinstance(part.samples, LazySamples) for part in parts):
        samples = np.asarray(samples)
    return replace(first, samples=samples, timing_s=max(part.timing_s for part in parts))


def _spliced(first: Signal, later: Sequence[Signal], begin: int, stop: int) -> Floats:
    samples, own = np.full(stop - begin, np.nan), first.samples[begin:stop]
    samples[: len(own)] = own
    for part in later:
        after_s = part.start_s - first.start_s
        # A second to spare is more than positions are rounded by.
        if after_s - 1 > stop / first.rate_hz or part.end_s - first.start_s + 1 < begin / first.rate_hz:
            continue
        if len(holes := np.flatnonzero(np.isnan(samples))):
            position = np.round(((begin + holes) / first.rate_hz - after_s) * part.rate_hz, 3)
            low = max(math.floor(position[0]), 0)
            if len(near := part.samples[low : max(math.floor(position[-1]) + 2, 0)]):
                samples[holes] = np.interp(position, np.arange(low, low + len(near)), near, np.nan, np.nan)
    return samples


def _is_in_order(time_s: Floats) -> bool:
    """Whether no time goes back. One that goes back too far to be a row out of order is refused."""
    steps_s = differences(time_s)
    back_s = -min(piece.min() for piece in each_piece(steps_s))
    if back_s > _REORDERED_S:
        raise UnevenTimesError(
            f"Its timestamps go back by {back_s:.0f} s after sample {_row_of_highest(mapped(np.negative, steps_s)) + 1}"
            ". Split the file there, or check the device's clock."
        )
    return bool(back_s <= 0)


def _row_of_highest(column: Floats) -> int:
    span = max(slices(len(column)), key=lambda each: column[each].max())
    return int(span.start + column[span].argmax())


def _rate(steps: int, span_s: float) -> float:
    """The rate in Hz, whole where that fits, so that rounded timestamps do not make 100 Hz read as 99.9999."""
    whole_hz = round(steps / span_s)
    return float(whole_hz) if whole_hz and abs(whole_hz * span_s - steps) < 0.25 else steps / span_s


def _usual_step(steps_s: Floats) -> float:
    """The mean of the steps that lost no sample. The median alone would inherit the timestamps' rounding."""
    longest_s, total_s, count = 1.75 * np.median(thinned(steps_s, _STEPS_FOR_MEDIAN)), 0.0, 0
    for piece_s in each_piece(steps_s):
        usual = piece_s <= longest_s
        total_s, count = total_s + float(piece_s.sum(where=usual)), count + int(np.count_nonzero(usual))
    step_s = total_s / count
    if step_s < 1e-6:
        raise UnevenTimesError(
            "Most of its timestamps repeat, so they are too coarse to place samples: they were rounded, as by a "
            "spreadsheet, or are those of a few packets. "
            "Use the original export, with times to the millisecond."
        )
    return step_s
