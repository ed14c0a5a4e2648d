"""Placing the frames of one channel on an even grid of Unix time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from devices.ble.timebase import lower_quantile, median
from devices.limits import check_signal
from devices.spool import spooled
from estimator import InputError, Signal
from estimator.inputs import Floats, Ints, Mask
from estimator.samples import PIECE, pieces
from estimator.signals import running_median

_SMOOTHED_FRAMES = 31
_CHUNK_SAMPLES = PIECE
# So few that the spline's many steps stay in the processor's fastest cache.
_EVALUATED_AT_ONCE = 8192
_SPLINE_MARGIN = 32
# Many times the longest hole that is filled.
_BRIDGING_MARGIN_S = 1.0
# Gaps may make a grid larger than its packets, but not without bound.
_ALWAYS_ALLOWED_SAMPLES = 30_000_000
_LARGEST_GROWTH = 20


@dataclass(frozen=True, eq=False)
class Stretch:
    """Frames without a reset, in order.

    Each has its place in the channel's `samples`, a count, its first sample's number in the stretch, and its time.
    """

    samples: Floats
    firsts: Ints
    counts: Ints
    numbers: Floats
    time_s: Floats
    period_s: float

    @property
    def end_s(self) -> float:
        return float(self.time_s[-1] + self.counts[-1] * self.period_s)

    @property
    def length(self) -> int:
        return int(self.numbers[-1] + self.counts[-1])

    @cached_property
    def received_samples(self) -> int:
        return int(self.counts.sum())

    @property
    def lost_samples(self) -> int:
        return self.length - self.received_samples


def sample_period(steps: Floats, counts: Ints) -> float:
    """The time per sample, as the mean over the steps between frames that lost nothing.

    The median alone would keep the stamps' rounding.
    """
    each = steps / counts
    whole = np.abs(each / lower_quantile(each, 0.4) - 1) < 0.5
    return float(steps[whole].sum() / counts[whole].sum())


def number_frames(samples: Floats, firsts: Ints, counts: Ints, stamp_s: Floats, *, stamps_last: bool) -> Stretch:
    """Count the samples lost between frames, and take the stamps' rounding out of their times."""
    steps_s, between = np.diff(stamp_s), counts[1:] if stamps_last else counts[:-1]
    period_s = sample_period(steps_s, between)
    absent = steps_s / period_s - between
    absent = np.where(absent < median(counts) / 2, 0, np.round(absent))
    numbers = np.append(0, np.cumsum(counts[:-1] + absent))
    late_s = stamp_s - stamp_s[0] - (numbers + (counts - 1) * stamps_last) * period_s
    time_s = stamp_s[0] + numbers * period_s + running_median(late_s, _SMOOTHED_FRAMES)
    return Stretch(samples, firsts, counts, numbers, np.maximum.accumulate(time_s), period_s)


def place(stretches: Sequence[Stretch], name: str, bridged_s: float) -> Signal:
    """One signal at the longest stretch's rate. Holes up to `bridged_s` are filled, and longer ones are NaN."""
    rate_hz = 1 / max(stretches, key=lambda each: each.received_samples).period_s
    start_s = min(float(each.time_s[0]) for each in stretches)
    count = (max(each.end_s for each in stretches) - start_s) * rate_hz
    _check_size(stretches, count, rate_hz)
    return Signal(spooled(_chunks(stretches, round(count), rate_hz, start_s, bridged_s)), rate_hz, start_s, name)


def _chunks(
    stretches: Sequence[Stretch], count: int, rate_hz: float, start_s: float, bridged_s: float
) -> Iterator[Floats]:
    knots_s = [np.append(each.time_s, each.end_s) - start_s for each in stretches]
    knots = [np.append(each.numbers, each.length) for each in stretches]
    spans = np.round(np.array([each[[0, -1]] for each in knots_s]) * rate_hz).astype(int)
    for at in range(0, count, _CHUNK_SAMPLES):
        chunk = np.full(min(_CHUNK_SAMPLES, count - at), np.nan)
        firsts, stops = np.clip(spans, at, at + len(chunk)).T
        for own in np.flatnonzero(stops > firsts).tolist():
            grid_s = np.arange(firsts[own], stops[own], dtype=float) / rate_hz
            positions = np.interp(grid_s, knots_s[own], knots[own])
            _resample(stretches[own], positions, bridged_s, chunk[firsts[own] - at : stops[own] - at])
        yield chunk


def _resample(stretch: Stretch, positions: Floats, bridged_s: float, out: Floats) -> None:
    """Write to `out` the signal at these positions among the samples' numbers, and NaN where they lie in a hole."""
    first = max(int(positions[0]) - _SPLINE_MARGIN, 0)
    values = _numbered(stretch, first, min(int(positions[-1]) + _SPLINE_MARGIN, stretch.length), bridged_s)
    positions = np.minimum(positions - first, len(values) - 1)
    if (missing := np.isnan(values)).any():
        _interpolate(_across_holes(stretch, first, values, missing), positions, out)
        out[missing[np.round(positions).astype(np.intp)]] = np.nan
    else:
        _interpolate(values, positions, out)


def _check_size(stretches: Sequence[Stretch], count: float, rate_hz: float) -> None:
    check_signal(count, rate_hz)
    received = sum(each.received_samples for each in stretches)
    if max(count, sum(each.lost_samples for each in stretches)) > max(
        _ALWAYS_ALLOWED_SAMPLES, _LARGEST_GROWTH * received
    ):
        raise InputError("Its packets lie hours apart, with little between. Send each period as a session of its own.")


def _numbered(stretch: Stretch, first: int, stop: int, bridged_s: float) -> Floats:
    """The samples with these numbers."""
    margin = _BRIDGING_MARGIN_S / stretch.period_s
    begin, end = np.searchsorted(stretch.numbers, [first - margin, stop + margin], side="right")
    begin -= begin > 0 and stretch.numbers[begin - 1] + stretch.counts[begin - 1] > first - margin
    if begin == end:
        return np.full(stop - first, np.nan)
    numbers, counts = stretch.numbers[begin:end].astype(np.intp), stretch.counts[begin:end]
    values = _gathered(stretch.samples, stretch.firsts[begin:end], counts)
    if (holes := np.append(np.diff(numbers) - counts[:-1], 0)).any():
        present = np.repeat(np.tile([True, False], len(counts)), np.column_stack([counts, holes]).ravel())
        received, values = values, np.full(len(present), np.nan)
        values[present] = received
        for length in np.unique(holes[(holes > 0) & ((holes - 0.1) * stretch.period_s <= bridged_s)]):
            _bridge(values, (numbers - numbers[0] + counts)[holes == length], int(length))
    before, after = max(numbers[0] - first, 0), max(stop - numbers[0] - len(values), 0)
    if before or after:
        values = np.pad(values, (before, after), constant_values=np.nan)
    return values[max(first - numbers[0], 0) :][: stop - first]


def _gathered(samples: Floats, firsts: Ints, counts: Ints) -> Floats:
    """The frames' samples, one after another. Most follow each other as they were received, and are read as a run."""
    follows = firsts[1:] == (firsts + counts)[:-1]
    starts, stops = firsts[np.append(True, ~follows)], (firsts + counts)[np.append(~follows, True)]
    runs = [samples[start:stop] for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)]
    return runs[0] if len(runs) == 1 else np.concatenate(runs)


def _bridge(values: Floats, starts: Ints, length: int) -> None:
    """Fill holes of one length by the cubic that best fits as many samples on either side."""
    reach = max(length, 2)
    beside = np.append(np.arange(-reach, 0), np.arange(length, length + reach))
    weights = np.vander(np.arange(length) / reach, 4) @ np.linalg.pinv(np.vander(beside / reach, 4))
    around = values[np.clip(starts[:, None] + beside, 0, len(values) - 1)]
    values[starts[:, None] + np.arange(length)] = around @ weights.T


def _across_holes(stretch: Stretch, first: int, values: Floats, missing: Mask) -> Floats:
    """A copy of the samples from number `first` on, with a straight line across each hole, even one that runs on."""
    edges, filled = np.flatnonzero(missing[1:] != missing[:-1]), values.copy()
    known = {int(each): values[each] for each in edges + missing[edges]}
    for end in (each for each in (0, len(values) - 1) if missing[each]):
        after = np.searchsorted(stretch.numbers, first + end)
        for frame, sample in (after - 1, stretch.counts[after - 1] - 1), (after, 0):
            known[int(stretch.numbers[frame] + sample) - first] = stretch.samples[stretch.firsts[frame] + sample]
    filled[missing] = np.interp(np.flatnonzero(missing), *zip(*sorted(known.items()), strict=True))
    return filled


def _interpolate(values: Floats, positions: Floats, out: Floats) -> None:
    """Write the values at these positions to `out`, by cubic spline.

    Straight lines would blur a slow signal by an amount that wanders as the clocks drift. SciPy would evaluate the
    same spline in four times the time.
    """
    weights = np.pad(scipy.ndimage.spline_filter1d(values, mode="mirror"), (1, 2), "reflect")
    for at, some in pieces(positions, _EVALUATED_AT_ONCE):
        below = some.astype(np.intp)
        share = some - below
        a, b, c, d = (weights[step:].take(below, mode="clip") for step in range(4))
        sixfold = a + 4 * b + c + share * (3 * (c - a + share * (a + c - 2 * b)) + share**2 * (d - a + 3 * (b - c)))
        # Rounded, so that a stuck sensor still gives equal samples.
        np.round(sixfold / 6, 2, out=out[at : at + len(some)])
