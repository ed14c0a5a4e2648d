"""The report's charts: the trend, the typical day and the agreement with the cuff."""

import math
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from django.utils.formats import date_format
from django.utils.translation import gettext as _
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cuffless.exports.report.sheet import GROUND, INK, QUIET, RULE, Sheet
from cuffless.people.models import Patient
from cuffless.trends import series
from cuffless.trends.home import readings_in
from cuffless.trends.periods import midnight
from cuffless.trends.rollups import span_worn
from cuffless.trends.summary import Summary
from estimator import Accuracy, Status
from estimator.summaries import Thresholds

Pair = tuple[float, float]

_COLOURS = {"sbp": ("#17597a", "#c3d9e6"), "dbp": ("#b05410", "#f3d9c2")}
_INK, _QUIET, _RULE, _GROUND = (f"#{bytes(each).hex()}" for each in (INK, QUIET, RULE, GROUND))
_DASHED = 0, (5, 3.5)
_DAY_S = 86_400
_HOURLY_UP_TO_DAYS = 15
_MOST_TICKS = 10


def draw_trend(sheet: Sheet, patient: Patient, summary: Summary) -> None:
    period = summary.period
    hourly = period.end - period.start <= timedelta(days=_HOURLY_UP_TO_DAYS)
    sheet.heading(_("Trend"))
    worn_from, worn_until = span_worn(patient, period)
    means = series.means(patient, "hour" if hourly else "day", start=worn_from, end=worn_until)
    rows = [row for row in means if row["sbp"] is not None]
    taken = [each for each in readings_in(patient, period) if not each.excluded_at]
    readings = [(each.time.timestamp(), each.sbp, each.dbp) for each in taken]
    # A traveller's dates can reach beyond those at home.
    edges = period.start, period.end, worn_from, worn_until, *(each.time for each in taken)
    start, end = min(edges), max(edges)
    if not rows and not readings:
        sheet.notice(_("This period has no estimate and no cuff reading."), GROUND)
        return
    (axes,) = _panels(sheet, 48)
    ticks = _time_ticks(start, end, patient.zone)
    axes.set(xlim=(start.timestamp(), end.timestamp()), xticks=list(ticks), xticklabels=ticks.values())
    _shade(axes, _nights(start, end, patient.zone, summary.thresholds) if hourly and rows else ())
    free = [row for row in rows if row["status"] == Status.CALIBRATION_FREE]
    for shown in [row for row in rows if row["status"] != Status.CALIBRATION_FREE], free:
        spans = [(row["start"].timestamp(), row["end"].timestamp()) for row in shown]
        for name in _COLOURS:
            bands = [(row[f"{name}_low"] or row[name], row[f"{name}_high"] or row[name]) for row in shown]
            _series(axes, name, spans, [row[name] for row in shown], bands, dashed=shown is free)
    for column, marker in (1, "v"), (2, "^"):  # Open triangles, as on a ward's chart.
        times, values = ([each[at] for each in readings] for at in (0, column))
        axes.plot(times, values, marker, ms=4, mfc="white", mec=_INK, mew=0.5, clip_on=False, zorder=3)
    if not rows:
        for level in summary.thresholds.day.sbp, summary.thresholds.day.dbp:
            axes.axhline(level, color=_QUIET, lw=0.6, ls=_DASHED)
            axes.update_datalim([(0, level)], updatex=False)
        _print(sheet, axes)
        sheet.paragraph(_("Cuff readings in mmHg: ▽ systolic, △ diastolic. Dashed: high from here."), 6.8, QUIET)
        return
    _print(sheet, axes)
    what = _("Estimates by hour, nights shaded.") if hourly else _("Estimates by day.")
    key = _("Systolic above, diastolic below, in mmHg. Bands: mean 90% interval. ▽ △ Cuff readings.")
    sheet.paragraph(f"{what} {key}", 6.8, QUIET)
    if free:
        sheet.paragraph(
            _("Dashes and rings: calibration-free estimates. They can be tens of mmHg off, and count in no figure."),
            7.5,
            bold=True,
        )


def _dates(start: datetime, end: datetime, zone: ZoneInfo) -> list[date]:
    first, last = start.astimezone(zone).date(), end.astimezone(zone).date()
    return [first + timedelta(days=number) for number in range((last - first).days + 1)]


def _nights(start: datetime, end: datetime, zone: ZoneInfo, thresholds: Thresholds) -> Iterator[Pair]:
    overnight = timedelta(days=thresholds.day_starts < thresholds.day_ends)
    for day in _dates(start - timedelta(days=1), end, zone):
        falls, lifts = (day, thresholds.day_ends), (day + overnight, thresholds.day_starts)
        yield datetime.combine(*falls, zone).timestamp(), datetime.combine(*lifts, zone).timestamp()


def _time_ticks(start: datetime, end: datetime, zone: ZoneInfo) -> dict[float, str]:
    dates, days = _dates(start, end, zone), (end - start).total_seconds() / _DAY_S
    if days <= 3.1:
        hours = range(0, 24, 1 if days < 0.5 else 3 if days < 1.1 else 6)
        moments = [datetime.combine(day, time(hour), zone) for day in dates for hour in hours]
        ticks = [(each, f"{each:%H:%M}" if each.hour else date_format(each, "j M")) for each in moments]
    else:
        step, layout = math.ceil(len(dates) / _MOST_TICKS), "j M" if days < 370 else "M Y"
        ticks = [(midnight(day, zone), date_format(day, layout)) for day in dates[::step]]
    return {moment.timestamp(): text for moment, text in ticks if start <= moment < end}


def draw_typical_day(sheet: Sheet, summary: Summary) -> None:
    sheet.heading(_("Typical day"))
    hours = [each for each in summary.estimates.profile if each.sbp]
    if not hours:
        sheet.notice(_("No hour of the day has estimates on enough days to show what is typical."), GROUND)
        return
    (axes,) = _panels(sheet, 40)
    axes.set(xlim=(0, 24), xticks=range(0, 24, 3), xticklabels=[f"{hour:02}:00" for hour in range(0, 24, 3)])
    falls, lifts = (
        each.hour + each.minute / 60 for each in (summary.thresholds.day_ends, summary.thresholds.day_starts)
    )
    _shade(axes, [(falls, lifts)] if falls < lifts else [(0, lifts), (falls, 24)])
    levels = [summary.thresholds.high_at(time(at // 4, at % 4 * 15)) for at in range(96)]
    spans: list[Pair] = [(each.hour, each.hour + 1) for each in hours]
    for name in _COLOURS:
        steps = [getattr(level, name) for level in levels]
        axes.stairs(steps, [at / 4 for at in range(97)], baseline=None, color=_QUIET, lw=0.6, ls=_DASHED, zorder=2)
        spreads = [getattr(each, name) for each in hours]
        _series(axes, name, spans, [it.median for it in spreads], [(it.q1, it.q3) for it in spreads])
    _print(sheet, axes)
    key = _("Each hour's estimated median over the days, in mmHg. Bands: quartiles. Dashed: thresholds. Shaded: night.")
    sheet.paragraph(key, 6.8, QUIET)


def draw_agreement(sheet: Sheet, accuracy: Accuracy) -> None:
    """Bland-Altman plots, side by side on one scale of error."""
    both = {"sbp": (_("Systolic"), accuracy.sbp), "dbp": (_("Diastolic"), accuracy.dbp)}
    found = [errors.bland_altman for _title, errors in both.values()]
    reach = max(abs(it or 0) for each in found for it in (each.low, each.high, 5, *(y for _x, y in each.points)))
    sheet.ln(3)
    panels = _panels(sheet, 28, columns=2)
    for axes, (name, (title, errors)) in zip(panels, both.items(), strict=True):
        shown = errors.bland_altman
        axes.text(0, 1.05, title, parse_math=False, transform=axes.transAxes, size=7.5, weight="bold", color=_INK)
        axes.plot(*zip(*shown.points, strict=True), "o", color=_COLOURS[name][0], ms=2.8, mew=0, zorder=3)
        for level, style in (errors.bias, "-"), (shown.low, _DASHED), (shown.high, _DASHED):
            if level is not None:
                axes.axhline(level, color=_INK, lw=0.6, ls=style)
        axes.update_datalim([(0, -reach), (0, reach)], updatex=False)
        axes.set_xlim(_round_ticks(axes.xaxis))
    _print(sheet, *panels)
    key = _("Estimate minus cuff against their mean, in mmHg. Solid: bias. Dashed: 95% limits of agreement.")
    sheet.paragraph(key, 6.8, QUIET)


def _panels(sheet: Sheet, height: float, columns: int = 1) -> list[Axes]:
    """Make empty axes this many mm tall, side by side across the page."""
    whole, pitch = height + 8, (sheet.epw + 6) / columns
    figure = Figure((sheet.epw / 25.4, whole / 25.4), dpi=72, frameon=False)
    figure.set_layout_engine("none")
    for at in range(columns):
        box = (9 + at * pitch) / sheet.epw, 6 / whole, (pitch - 15) / sheet.epw, height / whole
        axes = figure.add_axes(box, facecolor="none", axisbelow=True)
        axes.spines[["left", "top", "right"]].set_visible(False)
        axes.spines["bottom"].set(color=_QUIET, linewidth=0.4)
        axes.tick_params(left=False, colors=_QUIET, labelsize=6.5, length=2.8, width=0.4, pad=2)
        axes.grid(axis="y", color=_RULE, lw=0.3)
    return figure.axes


def _shade(axes: Axes, spans: Iterable[Pair]) -> None:
    for span in spans:
        axes.axvspan(*span, color=_GROUND, lw=0, zorder=0)


def _series(
    axes: Axes, name: str, spans: list[Pair], values: list[float], bands: list[Pair], dashed: bool = False
) -> None:
    """Draw a band over each span, and a line through those that touch. A short run is dots, or if dashed rings."""
    colour, tint = _COLOURS[name]
    least = axes.viewLim.width / 700  # Or a day among years would be too thin to see.
    runs: list[list[Pair]] = []
    outlines: list[list[Pair]] = []  # One for each run, since a box for each span would show seams.
    reached = -math.inf
    for (start, end), value, (low, high) in zip(spans, values, bands, strict=True):
        if start > reached:
            runs.append([])
            outlines.append([])
        middle, reached = (start + end) / 2, end
        left, right = min(start, middle - least), max(end, middle + least)
        runs[-1].append((middle, value))
        outlines[-1] = [(right, low), (left, low), *outlines[-1], (left, high), (right, high)]
    axes.add_collection(PolyCollection(outlines, color=tint, lw=0))
    lines = [run for run in runs if len(run) > 1]
    axes.add_collection(LineCollection(lines, color=colour, lw=1.1, ls=(0, (3, 2.2)) if dashed else "-", zorder=2.5))
    lone = zip(*(point for run in runs if run[-1][0] - run[0][0] < 3 * least for point in run), strict=True)
    axes.plot(
        *lone, marker="o", ls="", color=colour, mfc="none" if dashed else colour, ms=4 if dashed else 2.2, mew=0.7
    )


def _round_ticks(axis: Axis) -> Pair:
    """Tick round numbers of mmHg that enclose the axis's data, and return the outermost."""
    low, high = axis.get_data_interval()
    ticks = MaxNLocator(8, steps=[1, 2, 5, 10], integer=True).tick_values(low - 1, high + 1)
    axis.set_ticks(ticks, [f"{round(each)}".replace("-", "\u2212") for each in ticks])
    return ticks[0], ticks[-1]


def _print(sheet: Sheet, *panels: Axes) -> None:
    for axes in panels:
        axes.set_ylim(_round_ticks(axes.yaxis))
    figure = panels[0].figure
    sheet.set_y(sheet.y + figure.bbox.height / sheet.k)
    with sheet.local_context(stroke_join_style="ROUND", stroke_cap_style="BUTT"):
        figure.draw(_Renderer(sheet))


class _Renderer(RendererBase):
    """Draws a figure just above the sheet's cursor, as vectors and as plain text in the sheet's font.

    By way of SVG, labels would become outlines, and a year's cuff readings would take seconds.
    """

    def __init__(self, sheet: Sheet) -> None:
        super().__init__()
        self.sheet = sheet

    def flipy(self) -> bool:
        return False

    def draw_path(self, gc: Any, path: Any, transform: Any, rgbFace: Any = None) -> None:
        sheet, box = self.sheet, gc.get_clip_rectangle()
        stroke, fill = gc.get_linewidth() and gc.get_rgb()[3], rgbFace is not None and all(rgbFace[3:])
        if stroke:
            sheet.set_draw_color(*(255 * each for each in gc.get_rgb()[:3]))
            sheet.set_line_width(gc.get_linewidth() / sheet.k)
            sheet.set_dash_pattern(*(each / sheet.k for each in gc.get_dashes()[1] or ()))
        if fill:
            sheet.set_fill_color(*(255 * each for each in rgbFace[:3]))
        for points in path.to_polygons(transform, closed_only=False) if stroke or fill else ():
            # What reaches beyond the axes is level or upright, so moving its corners clips it.
            inside = points.clip(box.min, box.max) if box else points
            placed = inside / (sheet.k, -sheet.k) + (sheet.l_margin, sheet.y)
            sheet.polyline(placed.tolist(), style="D" * bool(stroke) + "F" * fill)

    def draw_text(self, gc: Any, x: float, y: float, s: str, prop: Any, *_args: Any, **_options: Any) -> None:
        red, green, blue = (round(255 * each) for each in gc.get_rgb()[:3])
        self.sheet.pen(prop.get_size(), (red, green, blue), bold=prop.get_weight() == "bold")
        self.sheet.text(self.sheet.l_margin + x / self.sheet.k, self.sheet.y - y / self.sheet.k, s)
