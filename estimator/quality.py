"""Whether a window can be believed and, if not, why."""

import numpy as np

from estimator.beats import SOUND, Arrivals, Beats
from estimator.ecg import Complexes
from estimator.grid import Grid
from estimator.inputs import Floats, Mask, Signal
from estimator.ppg import Pulses
from estimator.windows import Status, Statuses

FEWEST_BEATS = 4
_MOST_JITTER_MS = 45.0


def judge(
    grid: Grid, signals: tuple[Signal, Signal], complexes: Complexes, pulses: Pulses, beats: Beats, arrivals: Arrivals
) -> tuple[Statuses, Floats]:
    """Each window's status, and its quality: the mean quality of the beats that it should hold."""
    beat_s, good = complexes.centre_s, beats.quality > 0
    by_rate = np.diff(grid.edges_s) * grid.mean(beat_s, beats.hr_bpm) / 60
    expected = np.maximum(np.fmax(by_rate, grid.count(beat_s)), 1)
    sound = complexes.quality >= SOUND
    # An ectopic beat is no fault of the signal, but noise can pass for one, so it needs a clean beat before it.
    explained = sound | (complexes.ectopic & np.roll(sound, 1))
    jitter_ms = grid.mean(beat_s[good][1:], np.abs(np.diff(arrivals.rise_ms[good])))
    paired = (grid.count(beat_s[good]) >= np.maximum(0.3 * expected, FEWEST_BEATS)) & (jitter_ms < _MOST_JITTER_MS)
    faults = {
        Status.NO_SIGNAL: ~np.logical_and(*(is_recorded(grid, signal) for signal in signals)),
        Status.POOR_ECG: (grid.count(beat_s[explained]) < 0.75 * expected) | np.isnan(by_rate),
        Status.POOR_PPG: grid.count(pulses.rise_s[pulses.quality >= SOUND]) < 0.4 * expected,
        Status.UNPAIRED: ~paired,
    }
    status = np.select(list(faults.values()), [fault.value for fault in faults], Status.OK.value)
    return status.astype(object), grid.total(beat_s, beats.quality) / expected


def is_recorded(grid: Grid, signal: Signal) -> Mask:
    """Whether the signal has samples in at least half of each window, looked at ten times a second."""
    step = max(int(signal.rate_hz / 10), 1)
    time_s = signal.start_s + np.flatnonzero(np.isfinite(signal.samples[::step])) * step / signal.rate_hz
    return grid.count(time_s) * step / signal.rate_hz / np.diff(grid.edges_s) >= 0.5
