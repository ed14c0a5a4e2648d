"""Choosing heartbeats among the peaks of a detection curve, by their height and by the rhythm around them.

Every threshold is a ratio to the neighbouring beats, so none depends on the person or the sensor.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from estimator.inputs import Floats, Ints, Mask
from estimator.signals.filters import Trace, running_median

_BLOCK_S = 2.0
_SEARCHES = 3


@dataclass(frozen=True)
class Rules:
    """The thresholds by which peaks are taken for beats. Heights are shares of a typical beat's."""

    refractory_s: float
    certain: float  # a beat, unless the rhythm speaks against it
    faint: float  # a beat only where the rhythm misses one
    echo_s: float  # how long after a beat its own second wave can come
    echo: float  # the most that wave can be of the beat


def pick_beats(curve: Trace, sharpness: Floats, rules: Rules) -> Ints:
    """Indices of the peaks of `curve` that are beats. `sharpness` is a curve on which second waves are low."""
    peaks, _ = scipy.signal.find_peaks(curve.values, height=1e-9, distance=round(rules.refractory_s * curve.rate_hz))
    peaks = peaks[~curve.lost[peaks]]
    if len(peaks) < 3:
        return peaks[:0]
    time_s, height = peaks / curve.rate_hz, curve.values[peaks]
    share = height / _typical_height(time_s, height)
    chosen = share > rules.certain
    echoes = _echoes(time_s, sharpness[peaks], chosen, rules)
    chosen &= ~echoes
    for _ in range(2):
        chosen[_intruders(time_s, height, np.flatnonzero(chosen))] = False
    for _ in range(_SEARCHES):
        chosen[_missed(time_s, height, chosen, (share > rules.faint) & ~echoes)] = True
    return peaks[chosen]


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
    cost = np.where(span < 1.3, np.abs(span - 1) - odd[1:-1], np.inf)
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
