"""Choosing heartbeats among the peaks of a detection curve, by their height and by the rhythm around them.

Every threshold is a ratio to the neighbouring beats, so none depends on the person or the sensor.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from estimator.inputs import Floats, Ints, Mask
from estimator.signals.filters import GAP_S, Trace, running_median
from estimator.signals.templates import mostly

_BLOCK_S = 2.0
_SEARCHES = 3
_RUN = 15
# Two beats together take under this many ordinary intervals only if one of them is extra.
_SPLIT = 1.3
# A dicrotic wave rises within this long of its pulse. A tall one is between these shares as steep.
_DICROTIC_S = 0.4
_DICROTIC_SHARES = 0.3, 0.8
# A ventricular beat comes no sooner than the first of these after a beat, and a T wave no later than the second.
_SOONEST_WIDE_S, _LATEST_T_S = 0.3, 0.5


@dataclass(frozen=True)
class Rules:
    """The thresholds by which peaks are taken for beats. Heights are shares of a typical beat's."""

    refractory_s: float
    certain: float  # a beat, unless the rhythm speaks against it
    faint: float  # a beat only where the rhythm misses one
    echo_s: float  # how long after a beat its own second wave can come
    echo: float  # the most that wave can be of the beat


def candidates(curve: Trace, rules: Rules) -> Ints:
    peaks, _ = scipy.signal.find_peaks(curve.values, height=1e-9, distance=round(rules.refractory_s * curve.rate_hz))
    return peaks[~curve.lost[peaks]]


def pick_beats(curve: Trace, peaks: Ints, sharpness: Floats, rules: Rules) -> Mask:
    """Which of these peaks of `curve` are beats. `sharpness` is a measure of each, which is low for a second wave."""
    if len(peaks) < 3:
        return np.zeros(len(peaks), bool)
    time_s, height = peaks / curve.rate_hz, curve.values[peaks]
    share = height / _typical_height(time_s, height)
    chosen = share > rules.certain
    echoes = _echoes(time_s, sharpness, chosen, rules)
    chosen &= ~echoes
    for _ in range(2):
        if not len(extra := _intruders(time_s, height, np.flatnonzero(chosen))):
            break
        chosen[extra] = False
    for _ in range(_SEARCHES):
        if not len(missed := _missed(time_s, height, chosen, (share > rules.faint) & ~echoes)):
            break
        chosen[missed] = True
    return chosen


def dicrotic_waves(time_s: Floats, height: Floats) -> Mask:
    """Among a PPG's rises, the tall second waves: smaller ones that are tied to nearly every pulse.

    Alternating pulses are as small, but share each cycle evenly however its length changes. Early ones come later.
    """
    waves = np.zeros(len(time_s), bool)
    if len(time_s) < 3:
        return waves
    tall = np.flatnonzero(height > _DICROTIC_SHARES[0] * _typical_height(time_s, height))
    interval_s = np.diff(time_s[tall])
    follows = (interval_s < _DICROTIC_S) & (height[tall[1:]] < _DICROTIC_SHARES[1] * height[tall[:-1]])
    at = np.flatnonzero(follows)
    if len(at) < 3:
        return waves
    delay_s, rest_s = interval_s[at], np.append(interval_s, np.inf)[at + 1]
    # Every second rise is one, or where some are too low to count, every third.
    habitual = running_median(np.gradient(at), _RUN) <= 3
    wobble_s = running_median(np.abs(np.diff(delay_s, prepend=0)), 2 * _RUN)
    # The 5 ms is for signals so steady that they have no wobble.
    uneven = running_median(np.abs(rest_s - delay_s), 2 * _RUN) > 2 * wobble_s + 0.005
    waves[tall[at + 1]] = habitual & uneven
    return waves


def wide_beats(time_s: Floats, size: Floats, chosen: Mask) -> Mask:
    """Among an ECG's peaks that were not `chosen`, the ventricular beats, which are as large as a beat but too blunt.

    They are at least half the size of a beat, and stand well above the usual T wave and the other waves around them.
    """
    rest = np.flatnonzero(~chosen & (np.cumsum(chosen) > 0))
    own = np.cumsum(chosen)[rest] - 1
    since_s, t_size = time_s[rest] - time_s[chosen][own], np.zeros(np.count_nonzero(chosen))
    may_be_t = since_s < _LATEST_T_S
    np.maximum.at(t_size, own[may_be_t], size[rest[may_be_t]])
    least = [
        running_median(size[chosen], _RUN)[own] / 2,
        2 * running_median(t_size, _RUN)[own] * may_be_t,
        3 * running_median(size[rest], _RUN),
    ]
    wide = np.zeros(len(size), bool)
    wide[rest] = (since_s > _SOONEST_WIDE_S) & (size[rest] > np.max(least, axis=0))
    return wide


def strays(time_s: Floats, similar: Floats, size: Floats) -> Mask:
    """Peaks that split an interval of a regular rhythm, and are less `similar` to a beat than those on both sides.

    A ventricular beat can do the same, so those of a beat's `size` or more are spared.
    """
    if len(time_s) < 4:
        return np.zeros(len(time_s), bool)
    usual = typical_interval(time_s)[1:]
    # In atrial fibrillation, any interval can be short.
    regular = running_median(np.abs(np.diff(time_s, 2)), 2 * _RUN) < 0.1 * usual
    odd = similar[1:-1] < np.minimum(np.minimum(similar[2:], similar[:-2]), 0.8)
    return np.pad(regular & odd & (size[1:-1] < 1) & (time_s[2:] - time_s[:-2] < _SPLIT * usual), 1)


def among_beats(trace: Trace, positions: Floats, plain: Mask) -> Mask:
    """Which peaks lie in a run of mostly `plain` beats, or in a short break in one.

    Heights are only ratios, so noise has its peaks too. A few of those look like beats, but never most.
    """
    time_s, end_s = positions / trace.rate_hz, len(trace.values) / trace.rate_hz
    sure = plain & mostly(plain, _RUN)
    if not sure.any():
        return sure
    # Mirrored in the signal's ends, so that half a break is allowed there.
    sure_s = np.concatenate([-time_s[sure][:1], time_s[sure], 2 * end_s - time_s[sure][-1:]])
    return sure | (np.diff(sure_s)[np.cumsum(sure)] <= GAP_S)


def typical_interval(time_s: Floats) -> Floats:
    """For each interval between these beats, the median of those around it."""
    return running_median(np.diff(time_s), 15)


def prematurity(time_s: Floats) -> Floats:
    """How early each beat comes, as a share of an ordinary interval; 0 unless a longer interval follows."""
    if len(time_s) < 4:
        return np.zeros(len(time_s))
    intervals = np.diff(time_s)
    # Intervals are averaged in twos so that every second beat being early does not make early ordinary.
    usual = running_median((intervals[1:] + intervals[:-1]) / 2, 15)
    return np.pad(np.where(intervals[1:] > 0.9 * usual, 1 - intervals[:-1] / usual, 0), 1)


def _typical_height(time_s: Floats, height: Floats) -> Floats:
    firsts = np.flatnonzero(np.diff(time_s // _BLOCK_S, prepend=-1))
    return np.interp(time_s, time_s[firsts] + _BLOCK_S / 2, running_median(np.maximum.reduceat(height, firsts), 7))


def _echoes(time_s: Floats, height: Floats, chosen: Mask, rules: Rules) -> Mask:
    """T waves and diastolic waves: smaller peaks close behind a beat."""
    latest = np.maximum.accumulate(np.where(chosen, np.arange(len(chosen)), -1))
    before = np.append(-1, latest[:-1])
    return (before >= 0) & (time_s - time_s[before] < rules.echo_s) & (height < rules.echo * height[before])


def _intruders(time_s: Floats, height: Floats, beats: Ints) -> Ints:
    """Peaks that split one ordinary interval in two, and look less like a beat than their neighbours do."""
    if len(beats) < 4:
        return beats[:0]
    usual = typical_interval(time_s[beats])[1:]
    span = (time_s[beats[2:]] - time_s[beats[:-2]]) / usual
    odd = np.abs(np.log(height[beats] / running_median(height[beats], 15)))
    cost = np.where(span < _SPLIT, np.abs(span - 1) - odd[1:-1], np.inf)
    padded = np.pad(cost, 1, constant_values=np.inf)
    return beats[1:-1][(cost < padded[:-2]) & (cost <= padded[2:]) & (odd[1:-1] > 0.3)]


def _missed(time_s: Floats, height: Floats, chosen: Mask, possible: Mask) -> Ints:
    """The highest possible peak well inside each interval that is long enough to hide a beat."""
    beats, spare = np.flatnonzero(chosen), np.flatnonzero(possible & ~chosen)
    if len(beats) < 3:
        return spare[:0]
    spare = spare[(spare > beats[0]) & (spare < beats[-1])]
    gap = np.searchsorted(beats, spare) - 1
    usual = typical_interval(time_s[beats])[gap]
    since, until = time_s[spare] - time_s[beats[gap]], time_s[beats[gap + 1]] - time_s[spare]
    fits = (since + until > 1.5 * usual) & (np.minimum(since, until) > 0.55 * usual)
    spare, gap = spare[fits], gap[fits]
    order = np.lexsort((-height[spare], gap))
    return spare[order][np.diff(gap[order], prepend=-1) > 0]
