"""Reference pressures from an arterial line, for training and studies."""

from dataclasses import dataclass

import numpy as np
import scipy

from estimator.inputs import Floats, Ints, Mask, Signal
from estimator.windows import Windows

_LOWEST_PULSE_PRESSURE_MMHG = 15.0
_MOST_SCATTER_MMHG = 12.0
_LONGEST_BEAT_S = 2.0
_NEIGHBOURHOOD_S = 10


@dataclass(frozen=True, eq=False)
class ArterialBeats:
    """Each systolic peak's Unix time and pressure, the trough before it, and the mean from that trough to the next."""

    time_s: Floats
    sbp: Floats
    dbp: Floats
    map: Floats


def arterial_beats(abp: Signal) -> ArterialBeats:
    """The believable beats: whole, with no sample missing, and neither damped nor flushed."""
    samples = np.asarray(abp.samples)
    missing = ~np.isfinite(samples)
    if missing.all():
        return ArterialBeats(*np.empty((4, 0)))
    samples = np.where(missing, np.median(samples[~missing]), samples)
    peaks = _systolic_peaks(samples, abp.rate_hz, _local_sd(samples, abp.rate_hz), _NEIGHBOURHOOD_S * abp.rate_hz)
    if len(peaks) < 3:
        return ArterialBeats(*np.empty((4, 0)))
    troughs, peaks = _troughs(samples, peaks), peaks[1:-1]
    sbp, dbp, lengths = samples[peaks], samples[troughs[:-1]], np.diff(troughs)
    mean = np.add.reduceat(samples, troughs)[:-1] / lengths
    whole = ~np.logical_or.reduceat(missing, troughs)[:-1] & (lengths <= _LONGEST_BEAT_S * abp.rate_hz)
    kept = whole & _believable(sbp, dbp)
    return ArterialBeats(abp.start_s + peaks[kept] / abp.rate_hz, sbp[kept], dbp[kept], mean[kept])


def arterial_pressures(abp: Signal, windows: Windows) -> Floats:
    """Rows of (SBP, DBP), the medians of each window's beats; NaN where the line is damped, flushed or missing."""
    edges = np.round((np.column_stack([windows.start_s, windows.end_s]) - abp.start_s) * abp.rate_hz).astype(int)
    return np.array([_pressure(abp.samples[begin:end], abp.rate_hz) for begin, end in np.maximum(edges, 0)])


def _pressure(samples: Floats, rate_hz: float) -> tuple[float, float]:
    if len(samples) < 10 * rate_hz or not np.isfinite(samples).all():
        return np.nan, np.nan
    peaks = _systolic_peaks(samples, rate_hz, samples.std())
    if len(peaks) < len(samples) / rate_hz / 2 or samples[peaks].std() > _MOST_SCATTER_MMHG:
        return np.nan, np.nan
    sbp, dbp = float(np.median(samples[peaks])), float(np.median(np.minimum.reduceat(samples, peaks)[:-1]))
    return (sbp, dbp) if _believable(sbp, dbp) else (np.nan, np.nan)


def _systolic_peaks(samples: Floats, rate_hz: float, sd: Floats | float, reach: float | None = None) -> Ints:
    # The nearer trough on either side of a systolic peak is deep; beside a dicrotic wave it is not.
    depth = np.maximum(sd * 1.5, _LOWEST_PULSE_PRESSURE_MMHG * 2 / 3)
    peaks: Ints = scipy.signal.find_peaks(samples, prominence=depth, distance=max(0.28 * rate_hz, 1), wlen=reach)[0]
    return peaks


def _local_sd(samples: Floats, rate_hz: float) -> Floats:
    mean, square = scipy.ndimage.uniform_filter1d([samples, samples**2], int(_NEIGHBOURHOOD_S * rate_hz) + 1)
    sd: Floats = np.sqrt(np.maximum(square - mean**2, 0))
    return sd


def _troughs(samples: Floats, peaks: Ints) -> Ints:
    """The last of the lowest samples between each two peaks."""
    lows = np.repeat(np.minimum.reduceat(samples, peaks)[:-1], np.diff(peaks))
    lowest = peaks[0] + np.flatnonzero(samples[peaks[0] : peaks[-1]] == lows)
    return lowest[np.searchsorted(lowest, peaks[1:]) - 1]


def _believable(sbp: Floats | float, dbp: Floats | float) -> Mask:
    return np.asarray((dbp > 25) & (sbp < 250) & (sbp - dbp > _LOWEST_PULSE_PRESSURE_MMHG))
