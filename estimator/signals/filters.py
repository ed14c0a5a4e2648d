"""Filters for signals and for beat-by-beat series. Nothing here moves a wave in time."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
import scipy

from estimator.inputs import Floats, Ints, Mask, Signal

# Both signals are used below 25 Hz, and timing between samples comes from interpolation, so more buys nothing.
_WORKING_RATE_HZ = 100.0, 120.0
_BRIDGED_S = 0.03
_STUCK_S = 1.5
# A sample this far outside the signal's span is a code for "no value", and would ring through the filters.
_WILD_SPANS = 1000.0

GAP_S = 5.0
# A wave no higher than this many of the recorder's steps can be its last bit flickering.
LEAST_STEPS = 2.0
_LIMIT_MADS = 4.5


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
        sections = _butterworth(order, low_hz, high_hz, self.rate_hz)
        pad = min(len(self.values) - 1, round(self.rate_hz / low_hz))
        return replace(self, values=scipy.signal.sosfiltfilt(sections, self.values, padlen=pad))

    def times(self, positions: Floats | Ints) -> Floats:
        return self.start_s + positions / self.rate_hz

    def around(self, positions: Floats, offsets_s: Floats) -> Floats:
        """A row of values for each position, at these offsets from it."""
        at = np.clip(positions[:, None] + offsets_s * self.rate_hz, 0, len(self.values) - 1.001)
        below = at.astype(np.intp)
        # In place, since fresh memory costs more than the sums.
        at -= below
        at *= np.diff(self.values).take(below)
        at += self.values.take(below)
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
    values = _scaled(samples)
    missing = ~((values < _WILD_SPANS) & (values > -_WILD_SPANS))
    step = _step(values)
    if missing.all():
        values = np.zeros(len(values))
    elif missing.any():
        values[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), values[~missing])
    lost |= _long_runs(missing, max(_BRIDGED_S * signal.rate_hz, 2))
    up, down = int(np.ceil(_WORKING_RATE_HZ[0] / signal.rate_hz)), max(int(signal.rate_hz / _WORKING_RATE_HZ[1]), 1)
    if up != down:
        values = _resample(values, up, down)
        lost = np.repeat(lost[::down], up)
    return Trace(values, lost, signal.rate_hz * up / down, signal.start_s, step)


def refine(values: Floats, peaks: Ints) -> Floats:
    """Peak positions between samples, from the parabola through each peak and its two neighbours."""
    left, middle, right = (values[np.clip(peaks + step, 0, len(values) - 1)] for step in (-1, 0, 1))
    bend = left - 2 * middle + right
    return peaks + np.clip(np.divide(left - right, 2 * bend, out=np.zeros(len(peaks)), where=bend < 0), -0.5, 0.5)


def running_median(values: Floats, size: int) -> Floats:
    return (
        scipy.ndimage.median_filter(values, size=min(size, len(values)) | 1, mode="mirror") if len(values) else values
    )


def _scaled(samples: Floats) -> Floats:
    """A copy in which all but the most extreme samples span 0 to 1."""
    for some, share in (samples[:: len(samples) // 2000 + 1], 0.01), (samples, 0.0):
        finite = some[np.isfinite(some)]
        low, high = np.quantile(finite, [share, 1 - share], method="nearest") if len(finite) else (0, 0)
        if high > low:
            with np.errstate(over="ignore", invalid="ignore"):
                values = samples - low
                return np.divide(values, high - low, out=values)
    return np.where(np.isfinite(samples), 0.0, np.nan)


def _step(values: Floats) -> float:
    # Unevenly spaced, so that they cannot keep time with the beat.
    some = values[(np.linspace(0, 1, 2000) ** 2 * (len(values) - 1)).astype(np.intp)]
    return float(np.diff(np.unique(some[np.abs(some) < _WILD_SPANS])).min(initial=1))


def _resample(values: Floats, up: int, down: int) -> Floats:
    taps = scipy.signal.firwin(2 * (10 * (up - 1) + 3 * down) + 1, 1 / max(up, down), window=("kaiser", 5.0))
    # Each phase must pass a constant unchanged, or a wandering baseline would ripple at the old rate.
    for phase in range(up):
        taps[phase::up] /= up * taps[phase::up].sum()
    return scipy.signal.resample_poly(values, up, down, window=taps, padtype="edge")


@lru_cache(maxsize=64)
def _butterworth(order: int, low_hz: float, high_hz: float, rate_hz: float) -> Floats:
    return scipy.signal.butter(order, (low_hz, high_hz), "bandpass", fs=rate_hz, output="sos")


def _long_runs(marked: Mask, length: float) -> Mask:
    if np.count_nonzero(marked) < length:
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
