"""Whether a window can be believed and, if not, why: from both signals, or from the PPG alone."""

import numpy as np

from estimator.inputs import Floats, Mask, Signal
from estimator.signals.beats import SOUND, Arrivals, Beats, heart_rate
from estimator.signals.ecg import Complexes
from estimator.signals.grid import Grid
from estimator.signals.ppg import Pulses
from estimator.signals.rhythm import prematurity
from estimator.windows import PULSE_CLIPPED, PULSE_QUALITY, PULSE_RATE, Status, Statuses

FEWEST_BEATS = 4
_MOST_JITTER_MS = 45.0
_EARLY = 0.2
# More than is asked beside an ECG, since no heartbeat confirms that these are pulses.
_LEAST_SOUND_SHARE = 0.6
# Where more pulses than this are seen to be clipped, those that are left may be clipped unseen.
_MOST_CLIPPED = 0.3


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
    # A gap between clean beats only leaves fewer to average, whereas false beats spoil the others.
    fewest_clean = np.maximum(0.75 * grid.count(beat_s), 0.5 * expected)
    jitter_ms = grid.mean(beat_s[good][1:], np.abs(np.diff(arrivals.rise_ms[good])))
    paired = (grid.count(beat_s[good]) >= np.maximum(0.3 * expected, FEWEST_BEATS)) & (jitter_ms < _MOST_JITTER_MS)
    faults = {
        Status.NO_SIGNAL: ~np.logical_and(*(is_recorded(grid, signal) for signal in signals)),
        Status.POOR_ECG: (grid.count(beat_s[explained]) < fewest_clean) | np.isnan(by_rate),
        Status.CLIPPED_PPG: _is_clipped(grid, pulses),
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


def _is_clipped(grid: Grid, pulses: Pulses) -> Mask:
    return grid.count(pulses.rise_s[pulses.clipped]) > np.maximum(
        _MOST_CLIPPED * grid.count(pulses.rise_s), FEWEST_BEATS
    )


def pulse_features(grid: Grid, ppg: Signal, pulses: Pulses) -> dict[str, Floats]:
    """Each window's heart rate and quality from the PPG alone, and 1 if it is clipped.

    The quality is NaN where the PPG is missing, and the rate also where it is poor or clipped.
    """
    time_s, sound = pulses.rise_s, pulses.quality >= SOUND
    hr_bpm = grid.mean(time_s, heart_rate(time_s, sound, prematurity(time_s) > _EARLY))
    expected = np.maximum(np.fmax(np.diff(grid.edges_s) * hr_bpm / 60, grid.count(time_s)), 1)
    recorded, clipped = is_recorded(grid, ppg), _is_clipped(grid, pulses)
    good = recorded & ~clipped & (grid.count(time_s[sound]) >= np.maximum(_LEAST_SOUND_SHARE * expected, FEWEST_BEATS))
    return {
        PULSE_RATE: np.where(good, hr_bpm, np.nan),
        PULSE_QUALITY: np.where(recorded, grid.total(time_s, pulses.quality) / expected, np.nan),
        PULSE_CLIPPED: clipped.astype(float),
    }
