"""Kachuee's five cleaning steps. The talk names them and gives no thresholds, so these are ours."""

from dataclasses import replace

import numpy as np
import scipy

from estimator.inputs import Floats, Ints, Mask, Signal
from estimator.samples import pieces
from estimator.signals.filters import Trace, condition
from estimator.signals.ppg import OUTLINE_S
from estimator.signals.stages import Stages

NOISY = "Cleaning step I, smoothing: much of the PPG is noise."
IRREGULAR = "Cleaning step II, irregular values: a signal is stuck or wild, or the pressure is not believable."
ODD_RATE = "Cleaning step III, heart rate: it is outside 40 to 150 a minute, or cannot be found."
BROKEN = "Cleaning step IV, discontinuities: a signal has gaps, or the PPG jumps."
ALTERED = "Cleaning step V, altered PPG: its pulses differ from one to the next."
_AVERAGED_S = 0.04
_MOST_NOISE = 0.25
_HR_RANGE_BPM = 40.0, 150.0
_MOST_LOST_SHARE = 0.1
_MOST_JUMP_SD = 3.0
_LEAST_CORRELATION = 0.9
_COMPARED = (OUTLINE_S >= -0.15) & (OUTLINE_S <= 0.35)


def smoothed(trace: Trace) -> Trace:
    """Step I, a moving average. Its length is odd, so that it moves nothing."""
    return replace(trace, values=scipy.ndimage.uniform_filter1d(trace.values, round(_AVERAGED_S * trace.rate_hz) | 1))


def faults(stages: Stages, raw: Trace) -> dict[str, Mask]:
    """For each step's reason, the windows that it removes. `raw` is the PPG before smoothing."""
    ppg, edges_s = smoothed(raw), stages.grid.edges_s
    variance = _mean(ppg, ppg.values**2, edges_s) - _mean(ppg, ppg.values, edges_s) ** 2
    noise = _mean(ppg, (raw.values - ppg.values) ** 2, edges_s)
    jump = np.maximum.reduceat(np.diff(raw.values, append=raw.values[-1]) ** 2, _starts(raw, edges_s))
    missing = np.array([_missing_share(signal, edges_s) for signal in (stages.ecg, stages.ppg)])
    lost = np.array([_mean(trace, trace.lost, edges_s) for trace in (condition(stages.ecg), raw)])
    hr_bpm = stages.grid.mean(stages.complexes.centre_s, stages.beats.hr_bpm)
    return {
        NOISY: noise > _MOST_NOISE * np.maximum(variance, 1e-12),
        IRREGULAR: (lost - missing).max(axis=0) > _MOST_LOST_SHARE,
        ODD_RATE: np.clip(hr_bpm, *_HR_RANGE_BPM) != hr_bpm,
        BROKEN: (missing.max(axis=0) > _MOST_LOST_SHARE) | (jump > _MOST_JUMP_SD**2 * variance),
        ALTERED: ~(_succession(stages) >= _LEAST_CORRELATION),
    }


def _succession(stages: Stages) -> Floats:
    """Each window's mean correlation between one pulse and the next."""
    shapes = stages.pulses.outline[:, _COMPARED]
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-12)
    return stages.grid.mean(stages.pulses.rise_s[1:], np.einsum("ij,ij->i", shapes[1:], shapes[:-1]))


def _missing_share(signal: Signal, edges_s: Floats) -> Floats:
    missing = np.concatenate([~np.isfinite(piece) for _, piece in pieces(signal.samples)])
    return _mean(Trace(signal.samples, missing, signal.rate_hz, signal.start_s), missing, edges_s)


def _mean(trace: Trace, values: Floats | Mask, edges_s: Floats) -> Floats:
    """Each window's mean of values that go with the trace's samples."""
    starts = _starts(trace, edges_s)
    return np.add.reduceat(values, starts, dtype=float) / np.maximum(np.diff(starts, append=len(values)), 1)


def _starts(trace: Trace, edges_s: Floats) -> Ints:
    return np.clip(np.round((edges_s[:-1] - trace.start_s) * trace.rate_hz), 0, len(trace.values) - 1).astype(np.intp)
