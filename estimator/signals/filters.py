"""Filters for signals and for beat-by-beat series. Nothing here moves a wave in time."""

import cmath
import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
import scipy

from estimator.inputs import Floats, Ints, Mask, Signal
from estimator.signals.convolution import Kernel

# Both signals are used below 25 Hz, and timing between samples comes from interpolation, so more buys nothing.
_WORKING_RATE_HZ = 100.0, 120.0
_BRIDGED_S = 0.03
_STUCK_S = 1.5
# A sample this far outside the signal's span is a code for "no value", and would ring through the filters.
_WILD_SPANS = 1000.0
_LARGEST = 1e307
_UNEVENLY = np.linspace(0, 1, 2000) ** 2

GAP_S = 5.0
# A wave no higher than this many of the recorder's steps can be its last bit flickering.
LEAST_STEPS = 2.0
_LIMIT_MADS = 4.5
# Up to this many values in all, sorting every neighbourhood takes less time than setting up SciPy's filter.
_FEW_TO_SORT = 3000


@dataclass(frozen=True, eq=False)
class Trace:
    """A signal at the working rate with its holes filled.

    `lost` marks samples that were missing or stuck, and `step` is the smallest change that the recorder can show.
    """

    values: Floats
    lost: Mask
    rate_hz: float
    start_s: float
    step: float = 0.0

    def band(self, low_hz: float, high_hz: float, order: int = 2) -> Self:
        """Filtered forwards and backwards, as by `sosfiltfilt`, which on a minute of signal mostly sets itself up."""
        sections, at_rest = _butterworth(order, low_hz, high_hz, self.rate_hz)
        values, pad = self.values, min(len(self.values) - 1, round(self.rate_hz / low_hz))
        values = np.concatenate([2 * values[0] - values[pad:0:-1], values, 2 * values[-1] - values[-2 : -pad - 2 : -1]])
        for _ in range(2):
            values = scipy.signal.sosfilt(sections, values, zi=at_rest * values[0])[0][::-1]
        return replace(self, values=np.ascontiguousarray(values[pad : len(values) - pad]))

    def blurred(self, width_s: float, *, widths: float = 4.0, slope: bool = False) -> Self:
        """Smoothed by a Gaussian that reaches so many `widths` each way; or the `slope` of that, per sample."""
        return replace(self, values=_gaussian(width_s * self.rate_hz, widths, slope).apply(self.values, mirrored=True))

    def times(self, positions: Floats | Ints) -> Floats:
        return self.start_s + positions / self.rate_hz

    def around(self, positions: Floats, offsets_s: Floats) -> Floats:
        """A row of values for each position, at these offsets from it."""
        at = np.clip(positions[:, None] + offsets_s * self.rate_hz, 0, len(self.values) - 1.001)
        below = at.astype(np.intp)
        # In place, since fresh memory costs more than the sums.
        at -= below
        lower, rise = self.values.take(below), self.values[1:].take(below)
        rise -= lower
        at *= rise
        at += lower
        return at

    def nearest(self, positions: Floats | Ints, offsets_s: Floats) -> Floats:
        """A row for each offset, of the samples nearest to that offset from each position. Quicker than `around`."""
        steps = np.round(offsets_s * self.rate_hz).astype(np.intp)[:, None]
        return self.values.take(np.round(positions).astype(np.intp) + steps, mode="clip")

    def intact(self, positions: Floats, before_s: float, after_s: float) -> Mask:
        """Whether the signal is all there from `before_s` before each position to `after_s` after it."""
        holes = np.concatenate([[-1], np.flatnonzero(self.lost), [len(self.values)]])
        first, last = positions - before_s * self.rate_hz, positions + after_s * self.rate_hz
        return (first >= 0) & (holes[np.searchsorted(holes, np.maximum(first, 0))] > last)


def condition(signal: Signal) -> Trace:
    """Fill the holes, remove the offset and scale, and resample by a whole factor to the working rate."""
    samples = np.asarray(signal.samples)
    lost = _long_runs(np.append(samples[1:] == samples[:-1], False), _STUCK_S * signal.rate_hz)
    low, span = _range(samples)
    with np.errstate(over="ignore", invalid="ignore"):
        # Unevenly spaced, so that they cannot keep time with the beat.
        step = _step((samples[(_UNEVENLY * (len(samples) - 1)).astype(np.intp)] - low) / span)
        lowest, highest = np.clip([low - _WILD_SPANS * span, low + _WILD_SPANS * span], -_LARGEST, _LARGEST)
    if not (samples.min() > lowest and samples.max() < highest):
        missing = ~((samples > lowest) & (samples < highest))
        samples = _bridged(samples, missing, low)
        lost |= _long_runs(missing, max(_BRIDGED_S * signal.rate_hz, 2))
    up, down = int(np.ceil(_WORKING_RATE_HZ[0] / signal.rate_hz)), max(int(signal.rate_hz / _WORKING_RATE_HZ[1]), 1)
    if down > 1:
        # Scaled afterwards, when there are fewer.
        samples, lost = _decimator(down).apply(samples, mirrored=False), lost[::down].copy()
    values = samples - low
    values /= span
    if up > 1:
        values = scipy.signal.resample_poly(values, up, 1, window=_low_pass(up, 1), padtype="edge")
        lost = np.repeat(lost, up)
    return Trace(values, lost, signal.rate_hz * up / down, signal.start_s, step)


def refine(values: Floats, peaks: Ints) -> Floats:
    """Peak positions between samples, from the parabola through each peak and its two neighbours."""
    left, middle, right = (values.take(peaks + step, mode="clip") for step in (-1, 0, 1))
    bend = left - 2 * middle + right
    return peaks + np.clip(np.divide(left - right, 2 * bend, out=np.zeros(len(peaks)), where=bend < 0), -0.5, 0.5)


def running_median(values: Floats, size: int) -> Floats:
    """The median of the `size` values around each, mirrored in the ends."""
    if not len(values):
        return values
    size = min(size, len(values)) | 1
    if size * len(values) > _FEW_TO_SORT:
        return scipy.ndimage.median_filter(values, size=size, mode="mirror")
    near = values.take(_neighbours(len(values), size))
    near.sort()
    return near[:, size // 2]


@lru_cache(maxsize=128)
def _neighbours(count: int, size: int) -> Ints:
    return count - 1 - np.abs(count - 1 - np.abs(np.arange(count)[:, None] + np.arange(size) - size // 2))


def _range(samples: Floats) -> tuple[float, float]:
    """The lowest of all but the most extreme samples, and how far they span; 1 if the signal is flat."""
    low = 0.0
    for some, share in (samples[:: len(samples) // 2000 + 1], 0.01), (samples, 0.0):
        if len(ordered := np.sort(some[np.isfinite(some)])):
            low, high = (float(ordered[round(each * (len(ordered) - 1))]) for each in (share, 1 - share))
            if high > low:
                return low, high - low
    return low, max(abs(low), 1.0)


def _step(values: Floats) -> float:
    steps = np.diff(np.sort(values[np.abs(values) < _WILD_SPANS]))
    return float(steps[steps > 0].min(initial=1))


def _bridged(samples: Floats, missing: Mask, level: float) -> Floats:
    """A copy with a straight line across each run of missing samples. If all are, it is at this level."""
    holes, filled = np.flatnonzero(missing), samples.copy()
    edges = np.flatnonzero(missing[1:] != missing[:-1])
    beside = edges + missing[edges]
    filled[holes] = np.interp(holes, beside, samples[beside]) if len(beside) else level
    return filled


@lru_cache(maxsize=16)
def _low_pass(up: int, down: int) -> Floats:
    taps = scipy.signal.firwin(2 * (10 * (up - 1) + 3 * down) + 1, 1 / max(up, down), window=("kaiser", 5.0))
    # Each phase must pass a constant unchanged, or a wandering baseline would ripple at the old rate.
    for phase in range(up):
        taps[phase::up] /= up * taps[phase::up].sum()
    return taps


@lru_cache(maxsize=16)
def _decimator(down: int) -> Kernel:
    return Kernel(_low_pass(1, down), down)


@lru_cache(maxsize=64)
def _gaussian(width: float, widths: float, slope: bool) -> Kernel:
    reach = int(widths * width + 0.5)
    offsets = np.arange(-reach, reach + 1)
    weights = np.exp(-0.5 * (offsets / width) ** 2)
    return Kernel(weights / weights.sum() * (offsets / width**2 if slope else 1))


@lru_cache(maxsize=64)
def _butterworth(order: int, low_hz: float, high_hz: float, rate_hz: float) -> tuple[Floats, Floats]:
    """A band-pass filter's second-order sections, and their state after a long time at 1.

    SciPy takes longer to design one than to filter minutes with it, and a measured rate is seldom in the cache.
    """
    low, high = (math.tan(math.pi * each / rate_hz) for each in (low_hz, high_hz))
    pairs = []
    for turn in range(order - 1, -1, -2):
        # A pole of the low-pass prototype becomes two. A complex one brings its conjugate's two as well.
        middle = -cmath.exp(0.5j * math.pi * turn / order) * (high - low) / 2
        poles = [middle + sign * cmath.sqrt(middle**2 - low * high) for sign in (1, -1)]
        pairs += [[pole, pole.conjugate()] for pole in poles] if turn else [poles]
    sections, at_rest = np.empty((order, 6)), np.zeros((order, 2))
    for section, (one, other) in zip(sections, pairs, strict=True):
        # The bilinear transform.
        gain = (high - low) / ((1 - one) * (1 - other)).real
        one, other = (1 + one) / (1 - one), (1 + other) / (1 - other)
        section[:] = gain, 0, -gain, 1, -(one + other).real, (one * other).real
    # The first section passes nothing of a constant on.
    at_rest[0] = sections[0, 2]
    return sections, at_rest


def _long_runs(marked: Mask, length: float) -> Mask:
    # A long run fills one of these blocks. A coarse recorder makes many short ones, which are slow to list.
    block = max(int(length / 2), 1)
    if np.count_nonzero(marked) < length or not marked[: len(marked) // block * block].reshape(-1, block).all(1).any():
        return np.zeros(len(marked), bool)
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    starts, ends = edges[::2], edges[1::2]
    long = ends - starts >= length
    bounds = np.concatenate([[0], np.column_stack([starts[long], ends[long]]).ravel(), [len(marked)]])
    return np.repeat(np.arange(len(bounds) - 1) % 2 == 1, np.diff(bounds))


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
