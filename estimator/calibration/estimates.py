"""Windows and calibrations in, pressures out."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import TYPE_CHECKING, cast

import numpy as np

from estimator.calibration.anchors import anchor_readings, no_anchors_error
from estimator.calibration.fitting import VALID_S, Calibration, calibrate, calibration_history, method_of
from estimator.inputs import DBP_RANGE_MMHG, SBP_RANGE_MMHG, CuffReading, Floats, Ints, Mask
from estimator.methods import DEFAULT_METHOD, find_method
from estimator.methods.interface import NORMAL_REACH, Method, Observations, checked_prediction
from estimator.methods.noise import moved_variance
from estimator.methods.population import Population, needs_ecg
from estimator.signals.device_delay import align
from estimator.times import timestamps
from estimator.windows import TIMING, Status, Statuses, Windows

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["calibrations_for"]

_MIN_PULSE_PRESSURE_MMHG = 5.0
_PRESSURES = "sbp", "dbp", "map", "sbp_low", "sbp_high", "dbp_low", "dbp_high"


@dataclass(frozen=True, eq=False)
class Estimates:
    """Estimated pressures as equal-length columns, one row per window.

    Attributes
    ----------
    start_s, end_s : ndarray
        Unix times.
    sbp, dbp : ndarray
        In mmHg, and NaN where the status withholds them.
    sbp_low, sbp_high, dbp_low, dbp_high : ndarray
        The bounds of their 90% intervals.
    hr_bpm, ptt_ms : ndarray
        The heart rate, and the time from the R peak to the pulse's peak.
    quality : ndarray
        Signal quality, from 0 to 1.
    status : ndarray of str
        `Status` values.
    calibration : ndarray of int
        The index of the calibration that was used, or -1.
    """

    start_s: Floats
    end_s: Floats
    sbp: Floats
    dbp: Floats
    sbp_low: Floats
    sbp_high: Floats
    dbp_low: Floats
    dbp_high: Floats
    hr_bpm: Floats
    ptt_ms: Floats
    quality: Floats
    status: Statuses
    calibration: Ints

    def __len__(self) -> int:
        return len(self.start_s)

    @property
    def map(self) -> Floats:
        """Mean arterial pressure by the rule of thirds."""
        return (self.sbp + 2 * self.dbp) / 3

    def to_frame(self, tz: str | tzinfo | None = None) -> "pd.DataFrame":
        """Give the estimates as a data frame.

        Parameters
        ----------
        tz : str or tzinfo, optional
            The zone of the timestamps. The default is UTC.

        Returns
        -------
        pandas.DataFrame
            `start`, `end` and `map`, and the other attributes under their own names.
        """
        import pandas as pd

        times = {"start": timestamps(self.start_s, tz), "end": timestamps(self.end_s, tz)}
        names = *_PRESSURES, "hr_bpm", "ptt_ms", "quality", "status", "calibration"
        return pd.DataFrame(times | {name: getattr(self, name) for name in names})

    def plot(
        self, readings: Sequence[CuffReading] = (), *, tz: str | tzinfo | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw SBP and DBP with their intervals, and shade the withheld windows.

        Parameters
        ----------
        readings : sequence of CuffReading, optional
            Those within the estimates' span are drawn as rings, and references as crosses.
        tz : str or tzinfo, optional
            The zone of the time axis. The default is UTC.
        ax : matplotlib.axes.Axes, optional
            Where to draw, leaving the legend to the caller. The default is a new pyplot figure with a legend.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from estimator.calibration.plot import draw_trend, new_axes

        axes = ax or new_axes()
        draw_trend(axes, self, readings, tz)
        if ax is None:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        return cast("Figure", axes.figure)


def estimate(
    windows: Windows,
    calibrations: Sequence[Calibration],
    *,
    in_force_from_s: Sequence[float] | None = None,
    valid_s: float = VALID_S,
    fallback: Method | None = None,
) -> Estimates:
    """Give each window the pressure of the calibration in force at its end.

    Parameters
    ----------
    windows : Windows
    calibrations : sequence of Calibration
        Oldest first. Windows that end before the first, or after theirs has expired, use the next one, and their
        status says so.
    in_force_from_s : sequence of float, optional
        For each calibration, the Unix time from which it is in force. The default is that of its newest reading.
    valid_s : float, optional
        A calibration gives no pressure further than so many seconds from its newest reading.
    fallback : Method, optional
        With no calibration at all, one that has a population model gives calibration-free pressures.

    Returns
    -------
    Estimates

    Raises
    ------
    InputError
        If a calibration by your own method was loaded without it, or its prediction has the wrong form.
    """
    from_s = [each.time_s for each in calibrations] if in_force_from_s is None else in_force_from_s
    latest = np.searchsorted(np.asarray(from_s), windows.end_s, side="right") - 1
    ended_s, newest_s = windows.end_s, np.array([*(each.time_s for each in calibrations), np.inf])
    early = (latest < 0) | ((ended_s - newest_s[latest] > valid_s) & (abs(ended_s - newest_s[latest + 1]) <= valid_s))
    needs = [each.needs_ecg for each in calibrations] or [fallback is None or needs_ecg(fallback)]
    windows = windows.by_pulses(~np.array(needs)[latest + early])
    usable, status = windows.usable, windows.status.copy()
    status[usable & early] = (Status.BEFORE_CALIBRATION if calibrations else Status.UNCALIBRATED).value
    used = np.where(usable & bool(calibrations), latest + early, -1)
    if calibrations:
        age_s = windows.end_s - newest_s[used]
        status[usable & (age_s > valid_s)] = Status.EXPIRED.value
        status[usable & (age_s < -valid_s)] = Status.UNCALIBRATED.value
        used[np.abs(age_s) > valid_s] = -1
    pressure, margin = np.full((2, len(windows), 2), np.nan)
    ptt_ms, offset = windows.features["ptt_ms"].copy(), np.zeros_like(pressure)
    for index in np.unique(used[used >= 0]):
        rows, calibration = np.flatnonzero(used == index), calibrations[index]
        seen = _observe(windows.take(rows), calibration)
        prediction = checked_prediction(method_of(calibration), calibration.parameters, seen)
        pressure[rows], margin[rows], ptt_ms[rows] = prediction.pressure, prediction.margin, seen.features["ptt_ms"]
        offset[rows] = prediction.offset
    asked = used >= 0
    if not calibrations and isinstance(fallback, Population):
        free = fallback.predict_without_readings(Observations(windows.features, np.zeros(len(usable)), windows.quality))
        asked, status[usable] = usable, Status.CALIBRATION_FREE.value
        pressure[usable], margin[usable] = free.pressure[usable], free.margin[usable]
    if TIMING in windows.features:
        # The windows of the readings were timed no better, hence twice.
        margin = np.sqrt(margin**2 + 2 * NORMAL_REACH**2 * moved_variance(np.nan_to_num(windows.features[TIMING])))
    wild = asked & ~_plausible(*pressure.T)
    status[wild] = np.where(np.isnan(pressure[wild, 0]), Status.UNMEASURED.value, Status.IMPLAUSIBLE.value).tolist()
    pressure[wild] = np.nan
    low, high = np.maximum(pressure + offset - margin, 0), pressure + offset + margin
    return Estimates(
        start_s=windows.start_s,
        end_s=windows.end_s,
        sbp=pressure[:, 0],
        dbp=pressure[:, 1],
        sbp_low=low[:, 0],
        sbp_high=high[:, 0],
        dbp_low=low[:, 1],
        dbp_high=high[:, 1],
        hr_bpm=windows.features["hr_bpm"],
        ptt_ms=ptt_ms,
        quality=windows.quality,
        status=status,
        calibration=used,
    )


def estimate_series(
    windows: Windows,
    readings: Sequence[CuffReading],
    method: str | Method = DEFAULT_METHOD,
    *,
    valid_s: float = VALID_S,
) -> Estimates:
    """Anchor, calibrate and estimate in one call.

    Parameters
    ----------
    windows : Windows
        One person's, from one sensor set-up.
    readings : sequence of CuffReading
        With none at all, a method that has a population model gives calibration-free pressures.
    method : str or Method, optional
        A name in `METHODS`, a loaded model's method, or your own.
    valid_s : float, optional
        As for `estimate`.

    Returns
    -------
    Estimates

    Raises
    ------
    InputError
        If there is no such method, or the readings cannot calibrate it.

    Examples
    --------
    >>> person = simulate(seconds=90, start_s=0, sbp=132)
    >>> estimates = estimate_series(analyse(person.recording).windows, [person.reading(60)])
    >>> estimates.sbp.round().tolist(), estimates.status.tolist()
    ([132.0, 132.0, 132.0], ['before_calibration', 'ok', 'ok'])
    """
    method = find_method(method)
    return estimate(windows, calibrations_for(windows, readings, method), valid_s=valid_s, fallback=method)


def calibrations_for(windows: Windows, readings: Sequence[CuffReading], method: Method) -> list[Calibration]:
    """The calibrations behind `estimate_series`, oldest first."""
    fitted = [reading for reading in readings if not reading.is_reference]
    if not fitted and isinstance(method, Population):
        return []
    anchors = anchor_readings(fitted, windows, blind=True)
    if not any(each.has_ecg if needs_ecg(method) else not each.blind for each in anchors):
        raise no_anchors_error(readings, windows if needs_ecg(method) else windows.by_pulses())
    # With too few readings there is no history, and `calibrate` says how many the method needs.
    return calibration_history(anchors, method) or [calibrate(anchors, method)]


def _observe(windows: Windows, calibration: Calibration) -> Observations:
    age_s = np.abs(windows.end_s - calibration.time_s)
    return Observations(align(windows.features, calibration.ptt_ms), age_s, windows.quality)


def _plausible(sbp: Floats, dbp: Floats) -> Mask:
    in_range = (np.clip(sbp, *SBP_RANGE_MMHG) == sbp) & (np.clip(dbp, *DBP_RANGE_MMHG) == dbp)
    return in_range & (sbp - dbp >= _MIN_PULSE_PRESSURE_MMHG)
