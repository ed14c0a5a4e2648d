"""The R and systolic peaks of the two pipelines of Figini et al. 2022.

Choices where the paper is silent or wrong:
- It finds R peaks, and SHIMMER's pulses, with thresholds set by hand. Here the shared detectors say which waves they
  are and which way up, and each is timed on the paper's own filtered signal.
- Its filters run forwards and backwards, so neither delays its signal.
- SHIMMER's low-pass has its cut-off (50 Hz) above its stop band (30 Hz). It is meant to remove mains hum, so the two
  are taken to be swapped. The baseline, whose removal it does not describe, is what lies below 0.5 Hz.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from estimator.inputs import Floats, Ints, Signal
from estimator.signals.ecg import find_r_peaks
from estimator.signals.filters import Trace, condition, refine
from estimator.signals.ppg import find_pulse_peaks

_MIMIC_BAND_HZ = 1.0, 10.0
_BASELINE_HZ = 0.5
_SHIMMER_PPG_TOP_HZ = 30.0
_SEARCH_S = 0.05
# Of a wave scaled to a span of 1, as in the authors' code.
_LEAST_PROMINENCE, _LEAST_WIDTH_S = 0.05, 0.08
# Below the valley, peaks are taken for dicrotic waves only if they stand well under those above it.
_HIGHEST_DICROTIC = 0.5


@dataclass(frozen=True, eq=False)
class Peaks:
    """Unix times of the R peaks and of the systolic peaks, not yet paired."""

    r_s: Floats
    pulse_s: Floats


def mimic_peaks(ecg: Signal, ppg: Signal) -> Peaks:
    """The peaks of both signals after a fifth-order Butterworth filter of 1 to 10 Hz; systolic ones go by height."""
    heart, pulse = (condition(signal).band(*_MIMIC_BAND_HZ, order=5) for signal in (ecg, ppg))
    pulse = _upright(pulse, find_pulse_peaks(ppg))
    found = scipy.signal.find_peaks(pulse.values, prominence=_LEAST_PROMINENCE, width=_LEAST_WIDTH_S * pulse.rate_hz)[0]
    found = found[~pulse.lost[found]]
    systolic = found[pulse.values[found] > systolic_threshold(pulse.values[found])]
    return Peaks(_timed(heart, find_r_peaks(ecg)), pulse.times(refine(pulse.values, systolic)))


def shimmer_peaks(ecg: Signal, ppg: Signal) -> Peaks:
    """The peaks of both signals less their baseline, the PPG's after a seventh-order low-pass Butterworth filter."""
    heart = _filtered(condition(ecg), 2, _BASELINE_HZ, "highpass")
    pulse = _filtered(_filtered(condition(ppg), 2, _BASELINE_HZ, "highpass"), 7, _SHIMMER_PPG_TOP_HZ, "lowpass")
    return Peaks(_timed(heart, find_r_peaks(ecg)), _timed(pulse, find_pulse_peaks(ppg)))


def systolic_threshold(heights: Floats) -> float:
    """The valley between the two likeliest heights in a density estimate, or minus infinity if there is one kind."""
    if len(heights) < 3 or not np.ptp(heights):
        return -np.inf
    levels = np.linspace(heights.min(), heights.max(), 200)
    density = scipy.stats.gaussian_kde(heights)(levels)
    modes = scipy.signal.find_peaks(np.pad(density, 1))[0] - 1
    if len(modes) < 2:
        return -np.inf
    low, high = np.sort(modes[np.argsort(density[modes])[-2:]])
    valley = levels[low + np.argmin(density[low:high])]
    # Every beat has a systolic peak and few have two lesser ones, so a handful of tall peaks are artefacts.
    dicrotic = levels[low] < _HIGHEST_DICROTIC * levels[high] and np.mean(heights > valley) > 0.25
    return float(valley) if dicrotic else -np.inf


def _filtered(trace: Trace, order: int, edge_hz: float, kind: str) -> Trace:
    sections = scipy.signal.butter(order, edge_hz, kind, fs=trace.rate_hz, output="sos")
    return replace(trace, values=scipy.signal.sosfiltfilt(sections, trace.values))


def _timed(trace: Trace, near_s: Floats) -> Floats:
    """The time of the extreme beside each of these."""
    values, reach = _upright(trace, near_s).values, round(_SEARCH_S * trace.rate_hz)
    index = np.clip(_positions(trace, near_s)[:, None] + np.arange(-reach, reach + 1), 0, len(values) - 1)
    return trace.times(refine(values, index[np.arange(len(index)), np.argmax(values[index], axis=1)]))


def _upright(trace: Trace, peak_s: Floats) -> Trace:
    return replace(trace, values=-trace.values) if np.sum(trace.values[_positions(trace, peak_s)]) < 0 else trace


def _positions(trace: Trace, time_s: Floats) -> Ints:
    return np.clip(np.round((time_s - trace.start_s) * trace.rate_hz).astype(np.intp), 0, len(trace.values) - 1)
