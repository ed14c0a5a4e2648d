"""The trend of estimates with the cuff's points. It loads Matplotlib, so it is imported only to draw."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from estimator.calibration.anchors import READING_SPAN_S
from estimator.inputs import DAY_S, CuffReading, Floats, Role
from estimator.times import find_zone

if TYPE_CHECKING:
    from estimator.calibration.estimates import Estimates

__all__ = ["as_days", "shade_withheld"]

_PRESSURE_COLOURS = {"sbp": "#b5352b", "dbp": "#1f63a8"}
_WITHHELD_COLOURS = {"poor_ecg": "#f3d9a4", "poor_ppg": "#d9cdec", "clipped_ppg": "#f0cfd8", "unpaired": "#cfe6d2"}
_WITHHELD_GREY = "#dddddd"
_MARKS = {Role.CALIBRATION: ("o", "by cuff"), Role.REFERENCE: ("x", "reference")}


def new_axes() -> Axes:
    # Only here, since pyplot chooses a backend, which a caller with axes of its own does not need.
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(10, 4), layout="constrained")[1]


def draw_trend(axes: Axes, estimates: "Estimates", readings: Sequence[CuffReading], tz: str | tzinfo | None) -> None:
    zone = find_zone(tz) or UTC
    first_s, last_s = estimates.start_s.min(initial=np.inf), estimates.end_s.max(initial=-np.inf) + READING_SPAN_S
    shown = [each for each in readings if first_s <= each.time_s <= last_s]
    for name in _PRESSURE_COLOURS:
        _draw_pressure(axes, estimates, shown, name)
    shade_withheld(axes, estimates)
    locator = dates.AutoDateLocator(tz=zone)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))
    axes.set(xlabel=f"Time ({zone})", ylabel="Pressure (mmHg)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.margins(x=0.005)


def _draw_pressure(axes: Axes, estimates: "Estimates", readings: Sequence[CuffReading], name: str) -> None:
    colour, title = _PRESSURE_COLOURS[name], name.upper()
    days = as_days(_steps(estimates, estimates.start_s, estimates.end_s))
    value, low, high = (getattr(estimates, name + part) for part in ("", "_low", "_high"))
    axes.plot(days, _steps(estimates, value, value), color=colour, label=f"{title} estimate")
    band = _steps(estimates, low, low), _steps(estimates, high, high)
    axes.fill_between(days, *band, color=colour, alpha=0.15, linewidth=0, label=f"{title} 90% interval")
    for role, (mark, words) in _MARKS.items():
        if own := [each for each in readings if each.role is role]:
            cuff = as_days(np.array([each.time_s for each in own])), [getattr(each, name) for each in own]
            axes.plot(*cuff, mark, color=colour, markerfacecolor="white", markersize=5, label=f"{title} {words}")


def _steps(estimates: "Estimates", at_start: Floats, at_end: Floats) -> Floats:
    """Two points to a window, and a break wherever the next window does not follow at once."""
    breaks = np.flatnonzero(estimates.start_s[1:] - estimates.end_s[:-1] > 1)
    return np.insert(np.column_stack([at_start, at_end]).ravel(), 2 * breaks + 2, np.nan)


def shade_withheld(axes: Axes, estimates: "Estimates") -> None:
    withheld = np.isnan(estimates.sbp)
    for status in sorted(set(estimates.status[withheld])):
        start_s, end_s = (edge[estimates.status == status] for edge in (estimates.start_s, estimates.end_s))
        axes.broken_barh(
            list(zip(as_days(start_s), as_days(end_s - start_s), strict=True)),
            (0, 1),
            transform=axes.get_xaxis_transform(),
            facecolor=_WITHHELD_COLOURS.get(status, _WITHHELD_GREY),
            antialiased=False,
            alpha=0.6,
            zorder=0,
            label=f"withheld: {status}",
        )


def as_days(time_s: Floats) -> Floats:
    """Unix seconds as days from 1970, which is how Matplotlib counts dates."""
    return time_s / DAY_S
