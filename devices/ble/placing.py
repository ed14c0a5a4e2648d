"""Placing the frames of one channel on an even grid of Unix time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from devices.limits import check_signal
from estimator import InputError, Signal
from estimator.inputs import Floats, Ints
from estimator.signals import running_median

_SMOOTHED_FRAMES = 31
_CHUNK_SAMPLES = 1 << 20
_SPLINE_MARGIN = 32
# Gaps may make a grid larger than its packets, but not without bound.
_ALWAYS_ALLOWED_SAMPLES = 30_000_000
_LARGEST_GROWTH = 20


@dataclass(frozen=True, eq=False)
class Stretch:
    """Frames without a reset, in order. Each has a count, its first sample's number in the stretch, and its time."""

    samples: Ints
    counts: Ints
    numbers: Floats
    time_s: Floats
    period_s: float

    @property
    def end_s(self) -> float:
        return float(self.time_s[-1] + self.counts[-1] * self.period_s)

    @property
    def lost_samples(self) -> float:
        return float(self.numbers[-1] + self.counts[-1] - len(self.samples))


def sample_period(steps: Floats, counts: Ints) -> float:
    """The time per sample, as the mean over the steps between frames that lost nothing.

    The median alone would keep the stamps' rounding.
    """
    each = steps / counts
    whole = np.abs(each / np.quantile(each, 0.4, method="lower") - 1) < 0.5
    return float(steps[whole].sum() / counts[whole].sum())


def number_frames(samples: Ints, counts: Ints, stamp_s: Floats, *, stamps_last: bool) -> Stretch:
    """Count the samples lost between frames, and take the stamps' rounding out of their times."""
    steps_s, between = np.diff(stamp_s), counts[1:] if stamps_last else counts[:-1]
    period_s = sample_period(steps_s, between)
    absent = steps_s / period_s - between
    absent = np.where(absent < np.median(counts) / 2, 0, np.round(absent))
    numbers = np.append(0, np.cumsum(counts[:-1] + absent))
    late_s = stamp_s - stamp_s[0] - (numbers + (counts - 1) * stamps_last) * period_s
    time_s = stamp_s[0] + numbers * period_s + running_median(late_s, _SMOOTHED_FRAMES)
    return Stretch(samples, counts, numbers, np.maximum.accumulate(time_s), period_s)


def place(stretches: Sequence[Stretch], name: str, bridged_s: float) -> Signal:
    """One signal at the longest stretch's rate. Holes up to `bridged_s` are filled, and longer ones are NaN."""
    rate_hz = 1 / max(stretches, key=lambda each: len(each.samples)).period_s
    start_s = min(float(each.time_s[0]) for each in stretches)
    count = (max(each.end_s for each in stretches) - start_s) * rate_hz
    _check_size(stretches, count, rate_hz)
    samples = np.full(round(count), np.nan)
    for stretch in stretches:
        numbered = _numbered(stretch, bridged_s)
        knots_s = np.append(stretch.time_s, stretch.end_s) - start_s
        knots = np.append(stretch.numbers, len(numbered))
        first, last = np.clip(np.round(knots_s[[0, -1]] * rate_hz).astype(int), 0, len(samples))
        for at in range(first, last, _CHUNK_SAMPLES):
            grid = np.arange(at, min(at + _CHUNK_SAMPLES, last))
            samples[grid] = _interpolate(numbered, np.interp(grid / rate_hz, knots_s, knots))
    return Signal(samples, rate_hz, start_s, name)


def _check_size(stretches: Sequence[Stretch], count: float, rate_hz: float) -> None:
    check_signal(count, rate_hz)
    received = sum(len(each.samples) for each in stretches)
    if max(count, sum(each.lost_samples for each in stretches)) > max(
        _ALWAYS_ALLOWED_SAMPLES, _LARGEST_GROWTH * received
    ):
        raise InputError("Its packets lie hours apart, with little between. Send each period as a session of its own.")


def _numbered(stretch: Stretch, bridged_s: float) -> Floats:
    """Each sample at its number."""
    firsts, counts = stretch.numbers.astype(np.intp), stretch.counts
    holes = np.append(np.diff(firsts) - counts[:-1], 0)
    present = np.repeat(np.tile([True, False], len(counts)), np.column_stack([counts, holes]).ravel())
    values = np.full(len(present), np.nan)
    values[present] = stretch.samples
    for length in np.unique(holes[(holes > 0) & ((holes - 0.1) * stretch.period_s <= bridged_s)]):
        _bridge(values, (firsts + counts)[holes == length], int(length))
    return values


def _bridge(values: Floats, starts: Ints, length: int) -> None:
    """Fill holes of one length by the cubic that best fits as many samples on either side."""
    reach = max(length, 2)
    beside = np.append(np.arange(-reach, 0), np.arange(length, length + reach))
    weights = np.vander(np.arange(length) / reach, 4) @ np.linalg.pinv(np.vander(beside / reach, 4))
    around = values[np.clip(starts[:, None] + beside, 0, len(values) - 1)]
    values[starts[:, None] + np.arange(length)] = around @ weights.T


def _interpolate(values: Floats, positions: Floats) -> Floats:
    """The values at these positions, by cubic spline.

    Straight lines would blur a slow signal by an amount that wanders as the clocks drift.
    """
    first = max(int(positions[0]) - _SPLINE_MARGIN, 0)
    part = values[first : int(positions[-1]) + _SPLINE_MARGIN]
    positions, known = np.minimum(positions - first, len(part) - 1), np.flatnonzero(np.isfinite(part))
    if not len(known):
        return np.full(len(positions), np.nan)
    smooth = scipy.ndimage.map_coordinates(
        np.interp(np.arange(len(part)), known, part[known]), [positions], mode="mirror"
    )
    # Rounded, so that a stuck sensor still gives equal samples.
    return np.where(np.isnan(part[np.round(positions).astype(np.intp)]), np.nan, np.round(smooth, 2))
