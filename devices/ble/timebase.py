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
_MOST_DRIFT = 0.03
_CRYSTAL_DRIFT = 1e-4
# A little over the longest wait for the radio's next turn that phones are seen to choose.
_RADIO_WAIT_S = 0.05
_SHORTEST_BLOCK_S = 10.0


@dataclass(frozen=True, eq=False)
class Epoch:
    """Frames between two resets, in order of their stamps. Unix time is `offset_s + pace * device_s`.

    `doubt_s` is the RMS of how far the floor of the delays strays from that line: infinite if there is too little to
    tell.
    """

    frames: Ints
    offset_s: float
    pace: float
    doubt_s: float


def lower_quantile(values: Floats, share: float = 0.5) -> float:
    """On a few minutes of frames, NumPy's own functions spend most of their time before they sort."""
    return float(np.sort(values)[int(share * (len(values) - 1))])


def median(values: Floats | Ints) -> float:
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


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
    return median(waits_s[forward] / steps[forward]) if forward.any() else None


def find_epochs(device_s: Floats, arrival_s: Floats, *, exact_tick: bool) -> list[Epoch]:
    """Split frames, given in the order received, at the clock's resets, and set each run against Unix time.

    A frame whose stamp or arrival is far from its neighbours' is in no epoch. `exact_tick` says that the tick is known
    as well as a crystal keeps it.
    """
    lag_s = arrival_s - device_s
    return [
        _anchor(frames, device_s[frames], lag_s[frames], exact_tick)
        for run in _between_resets(device_s, lag_s)
        for frames in _between_pauses(run, lag_s)
        if len(frames) and np.ptp(device_s[frames]) >= _STEP_S
    ]


def _between_resets(device_s: Floats, lag_s: Floats) -> list[Ints]:
    """The frames that are no strays, as runs in order of their stamps."""
    usual_s = running_median(lag_s, _NEIGHBOURS)
    kept = np.flatnonzero((lag_s - usual_s > -_STEP_S) & (lag_s - usual_s < _LATEST_S))
    resets = _steps(usual_s[kept]) & _steps(device_s[kept])
    return [run[np.argsort(device_s[run], kind="stable")] for run in np.split(kept, np.flatnonzero(resets) + 1)]


def _between_pauses(run: Ints, lag_s: Floats) -> list[Ints]:
    """A backlog after a stall raises the lag only for a while. A paused counter raises it for good."""
    floor_s = np.minimum.accumulate(lag_s[run][::-1])[::-1]
    return np.split(run, np.flatnonzero(_steps(floor_s)) + 1)


def _steps(values_s: Floats) -> Mask:
    return np.abs(np.diff(values_s)) > _STEP_S


def _anchor(frames: Ints, device_s: Floats, lag_s: Floats, exact_tick: bool) -> Epoch:
    """Fit a line to the lowest lag of each half-minute. Drift hides the lowest, so they are sought again without it."""
    since_s, drift = device_s - device_s[0], 0.0
    firsts = _blocks(since_s, _BLOCK_S)
    for _ in range(3):
        lowest = _lowest(lag_s - drift * since_s, firsts)
        drift = _slope(since_s[lowest], lag_s[lowest])
        # Packets that keep step with the radio's turns wait steadily longer or shorter, which looks like drift.
        likely = float(np.clip(drift, -_CRYSTAL_DRIFT, _CRYSTAL_DRIFT))
        if exact_tick and np.ptp(lag_s[lowest] - likely * since_s[lowest]) < _RADIO_WAIT_S:
            drift = likely
    rest_s = lag_s - drift * since_s
    level_s = lower_quantile(rest_s[lowest])
    return Epoch(frames, level_s - drift * device_s[0], 1 + drift, _doubt_s(since_s, rest_s - level_s))


def _blocks(since_s: Floats, block_s: float) -> Ints:
    """The first frame of each of some equal blocks, which have at least this length if there is room."""
    block = np.floor(since_s / since_s[-1] * max(since_s[-1] // block_s, 1) * (1 - 1e-12))
    return np.flatnonzero(np.diff(block, prepend=-1))


def _lowest(values: Floats, firsts: Ints) -> Ints:
    """Where each block has its lowest value."""
    floors = np.repeat(np.minimum.reduceat(values, firsts), np.diff(firsts, append=len(values)))
    found = np.flatnonzero(values == floors)
    return found[np.searchsorted(found, firsts)]


def _slope(at_s: Floats, floors_s: Floats) -> float:
    """The drift of the lowest lags, in seconds a second.

    It is a median of short slopes, which a step in the phone's clock cannot tilt; then least squares where it fits.
    """
    if len(at_s) < 3:
        return 0.0
    apart = max(len(at_s) // 8, 1)
    slope = median((floors_s[apart:] - floors_s[:-apart]) / (at_s[apart:] - at_s[:-apart]))
    rest_s = floors_s - slope * at_s
    off_s = np.abs(rest_s - lower_quantile(rest_s))
    near = off_s <= 4 * lower_quantile(off_s) + 0.002
    centred_s = at_s[near] - at_s[near].mean()
    slope += float(centred_s @ (rest_s[near] - rest_s[near].mean()) / (centred_s @ centred_s or math.inf))
    return slope if abs(slope) < _MOST_DRIFT else 0.0


def _doubt_s(since_s: Floats, late_s: Floats) -> float:
    """Judge the line by the lowest lags of four blocks or more if they fit, since it passes close to any three.

    The latest tenth count as no worse than the rest: a stall in the phone delays packets, and does not move the line.
    """
    block_s = float(np.clip(since_s[-1] / 4.5, _SHORTEST_BLOCK_S, _BLOCK_S))
    strays_s = np.minimum.reduceat(late_s, _blocks(since_s, block_s))
    if len(strays_s) < 2:
        return math.inf
    usual_s = np.sort(strays_s)[round(0.9 * (len(strays_s) - 1))]
    return float(np.sqrt(np.mean(np.minimum(strays_s, max(usual_s, _RADIO_WAIT_S)) ** 2)))
