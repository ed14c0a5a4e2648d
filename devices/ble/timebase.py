"""A device's clock set against Unix time.

A packet's *lag* is its arrival less its stamp: the clocks' offset, plus a delay in the radio and the phone that varies
by tens of milliseconds but has a floor. So the offset follows the lowest lags, and a lasting step in lag is a reset.
"""

import math
from dataclasses import dataclass

import numpy as np

from estimator.inputs import Floats, Ints, Mask
from estimator.signals import running_median

_STEP_S = 2.0
_LATEST_S = 60.0
_NEIGHBOURS = 11
_BLOCK_S = 30.0
_FEWEST_BLOCKS = 4
_MOST_DRIFT = 0.03


@dataclass(frozen=True, eq=False)
class Epoch:
    """Frames between two resets, in order of their stamps. Unix time is `offset_s + pace * device_s`.

    `doubt_s` is how far the floor of the delays strays from that line: infinite if there is too little to tell.
    """

    frames: Ints
    offset_s: float
    pace: float
    doubt_s: float


def unwrap(stamps: Ints, bits: int) -> Floats:
    """Ticks since the first stamp, taking each step the short way round the counter."""
    spare = 64 - bits
    return np.cumsum(np.diff(stamps, prepend=stamps[:1]) << spare >> spare).astype(float)


def measure_tick_s(ticks: Floats, arrival_s: Floats) -> float | None:
    """The length of a tick, from pairs of frames about a minute apart."""
    span_s = float(np.ptp(arrival_s))
    if span_s < 2 * _STEP_S:
        return None
    apart = max(int(len(ticks) * min(60 / span_s, 1 / 3)), 1)
    steps, waits_s = ticks[apart:] - ticks[:-apart], arrival_s[apart:] - arrival_s[:-apart]
    forward = (steps > 0) & (waits_s > 0)
    return float(np.median(waits_s[forward] / steps[forward])) if forward.any() else None


def find_epochs(device_s: Floats, arrival_s: Floats) -> list[Epoch]:
    """Split frames, given in the order received, at the clock's resets, and set each run against Unix time.

    A frame whose stamp or arrival is far from its neighbours' is in no epoch.
    """
    lag_s = arrival_s - device_s
    usual_s = running_median(lag_s, _NEIGHBOURS)
    kept = np.flatnonzero((lag_s - usual_s > -_STEP_S) & (lag_s - usual_s < _LATEST_S))
    resets = _steps(usual_s[kept]) & _steps(device_s[kept])
    epochs = []
    for run in np.split(kept, np.flatnonzero(resets) + 1):
        run = run[np.argsort(device_s[run], kind="stable")]
        # A backlog after a stall raises the lag only for a while. A paused counter raises it for good.
        floor_s = np.minimum.accumulate(lag_s[run][::-1])[::-1]
        for frames in np.split(run, np.flatnonzero(_steps(floor_s)) + 1):
            if len(frames) and np.ptp(device_s[frames]) >= _STEP_S:
                epochs.append(_anchor(frames, device_s[frames], lag_s[frames]))
    return epochs


def _steps(values_s: Floats) -> Mask:
    return np.abs(np.diff(values_s)) > _STEP_S


def _anchor(frames: Ints, device_s: Floats, lag_s: Floats) -> Epoch:
    """Fit a line to the lowest lag of each half-minute. Drift hides the lowest, so they are sought again without it."""
    block = np.floor((device_s - device_s[0]) / np.ptp(device_s) * max(np.ptp(device_s) // _BLOCK_S, 1) * (1 - 1e-12))
    firsts = np.flatnonzero(np.diff(block, prepend=-1))
    since_s, drift = device_s - device_s[0], 0.0
    for _ in range(3):
        lowest = np.lexsort((lag_s - drift * since_s, block))[firsts]
        drift = _slope(since_s[lowest], lag_s[lowest])
    floors_s = lag_s[lowest] - drift * since_s[lowest]
    level_s = float(np.quantile(floors_s, 0.5, method="lower"))
    return Epoch(frames, level_s - drift * device_s[0], 1 + drift, _doubt_s(np.abs(floors_s - level_s)))


def _slope(at_s: Floats, floors_s: Floats) -> float:
    """The drift of the lowest lags, in seconds a second.

    It is a median of short slopes, which a step in the phone's clock cannot tilt; then least squares where it fits.
    """
    if len(at_s) < 3:
        return 0.0
    apart = max(len(at_s) // 8, 1)
    slope = float(np.median((floors_s[apart:] - floors_s[:-apart]) / (at_s[apart:] - at_s[:-apart])))
    rest_s = floors_s - slope * at_s
    off_s = np.abs(rest_s - np.quantile(rest_s, 0.5, method="lower"))
    near = off_s <= 4 * np.quantile(off_s, 0.5, method="lower") + 0.002
    centred_s = at_s[near] - at_s[near].mean()
    slope += float(centred_s @ (rest_s[near] - rest_s[near].mean()) / (centred_s @ centred_s or math.inf))
    return slope if abs(slope) < _MOST_DRIFT else 0.0


def _doubt_s(strays_s: Floats) -> float:
    """The stray that nine blocks in ten keep within, or the worst that lasts for two."""
    if len(strays_s) < _FEWEST_BLOCKS:
        return math.inf
    return float(max(np.quantile(strays_s, 0.9), np.minimum(strays_s[1:], strays_s[:-1]).max()))
