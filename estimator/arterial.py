"""Reference pressures from an arterial line, for training and studies."""

import numpy as np
import scipy

from estimator.inputs import Floats, Signal
from estimator.windows import Windows

_LOWEST_PULSE_PRESSURE_MMHG = 15.0
_MOST_SCATTER_MMHG = 12.0


def arterial_pressures(abp: Signal, windows: Windows) -> Floats:
    """Rows of (SBP, DBP), the medians of each window's beats; NaN where the line is damped, flushed or missing."""
    edges = np.round((np.column_stack([windows.start_s, windows.end_s]) - abp.start_s) * abp.rate_hz).astype(int)
    return np.array([_pressure(abp.samples[begin:end], abp.rate_hz) for begin, end in np.maximum(edges, 0)])


def _pressure(samples: Floats, rate_hz: float) -> tuple[float, float]:
    if len(samples) < 10 * rate_hz or not np.isfinite(samples).all():
        return np.nan, np.nan
    # The nearer trough on either side of a systolic peak is deep; beside a dicrotic wave it is not.
    depth = max(samples.std() * 1.5, _LOWEST_PULSE_PRESSURE_MMHG * 2 / 3)
    peaks, _ = scipy.signal.find_peaks(samples, prominence=depth, distance=0.28 * rate_hz)
    if len(peaks) < len(samples) / rate_hz / 2 or samples[peaks].std() > _MOST_SCATTER_MMHG:
        return np.nan, np.nan
    sbp, dbp = float(np.median(samples[peaks])), float(np.median(np.minimum.reduceat(samples, peaks)[:-1]))
    believable = dbp > 25 and sbp < 250 and sbp - dbp > _LOWEST_PULSE_PRESSURE_MMHG
    return (sbp, dbp) if believable else (np.nan, np.nan)
