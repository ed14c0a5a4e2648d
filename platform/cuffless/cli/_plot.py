"""The picture of an estimate: the signals with the withheld stretches shaded, and the trend with the cuff's points."""

from collections.abc import Sequence
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from estimator import CuffReading, Estimates, Recording, Signal
from estimator.inputs import Floats

_DAY_S = 86_400
_COLUMNS = 2000
_PRESSURE_COLOURS = {"sbp": "#b5352b", "dbp": "#1f63a8"}
_WITHHELD_COLOURS = {"poor_ecg": "#f3d9a4", "poor_ppg": "#d9cdec", "clipped_ppg": "#f0cfd8", "unpaired": "#cfe6d2"}
_WITHHELD_GREY = "#dddddd"


def draw(
    recordings: Sequence[Recording], estimates: Estimates, readings: Sequence[CuffReading], tz: str | None
) -> Figure:
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    kinds = {"ECG": [each.ecg for each in recordings if each.ecg], "PPG": [each.ppg for each in recordings if each.ppg]}
    kinds = {name: signals for name, signals in kinds.items() if signals}
    *above, trend = figure.subplots(len(kinds) + 1, sharex=True, height_ratios=[1] * len(kinds) + [2.6])
    for axes, (name, signals) in zip(above, kinds.items(), strict=True):
        _draw_signals(axes, signals, name)
    shown = [each for each in readings if estimates.start_s[0] <= each.time_s <= estimates.end_s[-1] + 60]
    for name in _PRESSURE_COLOURS:
        _draw_pressure(trend, estimates, shown, name)
    for axes in *above, trend:
        _shade_withheld(axes, estimates)
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0.005)
    _label_time(trend, tz)
    trend.set_ylabel("Pressure (mmHg)")
    figure.legend(*trend.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    above[0].set_title(_title(estimates, calibrated=bool(readings)), loc="left")
    return figure


def _title(estimates: Estimates, *, calibrated: bool) -> str:
    given = np.isfinite(estimates.sbp)
    alone = f" ({count} with no usable ECG)" if (count := np.isnan(estimates.ptt_ms[given]).sum()) else ""
    free = "" if calibrated else ", calibration-free: from a population model, with no cuff reading"
    return f"{given.sum()} of {len(estimates)} windows have a pressure{alone}{free}"


def _draw_signals(axes: Axes, signals: Sequence[Signal], name: str) -> None:
    """Draw the signals as the range of samples in each column, so that a day draws as quickly as a minute."""
    column_s = (signals[-1].end_s - signals[0].start_s) / _COLUMNS
    ranges = []
    for signal in signals:
        firsts = np.arange(0, len(signal.samples), max(1, int(column_s * signal.rate_hz)))
        samples = _level(signal)
        ranges.append(np.column_stack([edge.reduceat(samples, firsts) for edge in (np.fmin, np.fmax)]).ravel())
        time_s = np.repeat(signal.start_s + firsts / signal.rate_hz, 2)
        axes.plot(_days(time_s), ranges[-1], color="#333333", linewidth=0.4)
    # Artefacts can dwarf the signal, so they may run off the scale.
    if reach := 6 * np.nanmedian(np.abs(np.concatenate(ranges))):
        axes.set_ylim(-reach, reach)
    axes.set(ylabel=name, yticks=[])


def _level(signal: Signal) -> Floats:
    """The samples less their baseline, whose wander would hide the beats."""
    count = len(signal.samples)
    firsts = np.arange(0, count, max(1, round(signal.rate_hz)))
    sizes = np.diff(firsts, append=count)
    means = np.add.reduceat(signal.samples, firsts) / sizes
    known = np.isfinite(means)
    if not known.any():
        return signal.samples
    return signal.samples - np.interp(np.arange(count), (firsts + sizes / 2)[known], means[known])


def _draw_pressure(axes: Axes, estimates: Estimates, readings: Sequence[CuffReading], name: str) -> None:
    colour, title = _PRESSURE_COLOURS[name], name.upper()
    days = _days(_steps(estimates, estimates.start_s, estimates.end_s))
    value, low, high = (getattr(estimates, name + part) for part in ("", "_low", "_high"))
    axes.plot(days, _steps(estimates, value, value), color=colour, label=f"{title} estimate")
    band = _steps(estimates, low, low), _steps(estimates, high, high)
    axes.fill_between(days, *band, color=colour, alpha=0.15, linewidth=0, label=f"{title} 90% interval")
    cuff = _days(np.array([each.time_s for each in readings])), [getattr(each, name) for each in readings]
    if readings:
        axes.plot(*cuff, "o", color=colour, markerfacecolor="white", markersize=5, label=f"{title} by cuff")


def _steps(estimates: Estimates, at_start: Floats, at_end: Floats) -> Floats:
    """Two points to a window, and a break wherever the next window does not follow at once."""
    breaks = np.flatnonzero(estimates.start_s[1:] - estimates.end_s[:-1] > 1)
    return np.insert(np.column_stack([at_start, at_end]).ravel(), 2 * breaks + 2, np.nan)


def _shade_withheld(axes: Axes, estimates: Estimates) -> None:
    withheld = np.isnan(estimates.sbp)
    for status in sorted(set(estimates.status[withheld])):
        rows = estimates.status == status
        spans = zip(_days(estimates.start_s[rows]), _days(estimates.end_s[rows] - estimates.start_s[rows]), strict=True)
        axes.broken_barh(
            list(spans),
            (0, 1),
            transform=axes.get_xaxis_transform(),
            facecolor=_WITHHELD_COLOURS.get(status, _WITHHELD_GREY),
            antialiased=False,
            alpha=0.6,
            zorder=0,
            label=f"withheld: {status}",
        )


def _label_time(axes: Axes, tz: str | None) -> None:
    zone = ZoneInfo(tz) if tz else UTC
    locator = dates.AutoDateLocator(tz=zone)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))
    axes.set_xlabel(f"Time ({zone})")


def _days(time_s: Floats) -> Floats:
    """Unix seconds as days from 1970, which is how Matplotlib counts dates."""
    return time_s / _DAY_S
