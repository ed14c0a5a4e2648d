"""The report's charts: the trend, the typical day and the agreement with the cuff."""

import math
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from django.utils.formats import date_format
from django.utils.translation import gettext as _

from cuffless.exports.report.plot import Plot, Point, round_range, round_values
from cuffless.exports.report.sheet import GROUND, INK, QUIET, Sheet
from cuffless.people.models import Patient
from cuffless.trends import series
from cuffless.trends.periods import midnight
from cuffless.trends.quarters import Row
from cuffless.trends.summary import Summary
from estimator import Accuracy, Status
from estimator.summaries import Thresholds

_COLOURS = {"sbp": ((23, 89, 122), (195, 217, 230)), "dbp": ((176, 84, 16), (243, 217, 194))}
_DAY_S = 86_400
_HOURLY_UP_TO_DAYS = 15
_MOST_TICKS = 10


def draw_trend(sheet: Sheet, patient: Patient, summary: Summary) -> None:
    start, end = summary.period.start, summary.period.end
    hourly = end - start <= timedelta(days=_HOURLY_UP_TO_DAYS)
    sheet.heading(_("Trend"))
    means = series.means(patient, "hour" if hourly else "day", start=start, end=end)
    rows = [row for row in means if row["sbp"] is not None]
    taken = patient.readings.filter(excluded_at=None, time__gte=start, time__lt=end).values_list("time", "sbp", "dbp")
    readings = [(moment.timestamp(), sbp, dbp) for moment, sbp, dbp in taken]
    if not rows and not readings:
        sheet.notice(_("This period has no estimate and no cuff reading."), GROUND)
        return
    values = [value for row in rows for name in _COLOURS for value in (row[name], *_interval(row, name))]
    values += [value for reading in readings for value in reading[1:]]
    plot = Plot.place(sheet, 48, (start.timestamp(), end.timestamp()), values)
    for night in _nights(start, end, patient.zone, summary.thresholds) if hourly else ():
        plot.shade(*night)
    plot.axes(_time_ticks(start, end, patient.zone))
    free = [row for row in rows if row["status"] == Status.CALIBRATION_FREE]
    _draw_means(plot, [row for row in rows if row["status"] != Status.CALIBRATION_FREE])
    _draw_means(plot, free, dashed=True)
    for at_s, sbp, dbp in readings:
        plot.arrow((at_s, sbp), down=True)
        plot.arrow((at_s, dbp), down=False)
    plot.leave()
    what = _("Estimates by hour, nights shaded.") if hourly else _("Estimates by day.")
    key = _("Systolic above, diastolic below, in mmHg. Bands: mean 90% interval. ▽ △ Cuff readings.")
    sheet.paragraph(f"{what} {key}", 6.8, QUIET)
    if free:
        sheet.paragraph(
            _("Dashes and rings: calibration-free estimates. They can be tens of mmHg off, and count in no figure."),
            7.5,
            bold=True,
        )


def _interval(row: Row, name: str) -> Point:
    return row[f"{name}_low"] or row[name], row[f"{name}_high"] or row[name]


def _draw_means(plot: Plot, rows: list[Row], *, dashed: bool = False) -> None:
    spans = [(row["start"].timestamp(), row["end"].timestamp()) for row in rows]
    for name, (_colour, tint) in _COLOURS.items():
        for span, row in zip(spans, rows, strict=True):
            plot.band(*span, *_interval(row, name), tint)
    for name, (colour, _tint) in _COLOURS.items():
        for run in _runs(spans, [row[name] for row in rows]):
            plot.line(run, colour, dashed=dashed)


def _runs(spans: Sequence[Point], values: Sequence[float]) -> list[list[Point]]:
    """Points at the middle of their spans, joined only where the spans touch."""
    runs: list[list[Point]] = []
    reached = -math.inf
    for (start, end), value in zip(spans, values, strict=True):
        if start > reached:
            runs.append([])
        runs[-1].append(((start + end) / 2, value))
        reached = end
    return runs


def _dates(start: datetime, end: datetime, zone: ZoneInfo) -> list[date]:
    first, last = start.astimezone(zone).date(), end.astimezone(zone).date()
    return [first + timedelta(days=number) for number in range((last - first).days + 1)]


def _nights(start: datetime, end: datetime, zone: ZoneInfo, thresholds: Thresholds) -> Iterator[Point]:
    overnight = timedelta(days=thresholds.day_starts < thresholds.day_ends)
    for day in _dates(start - timedelta(days=1), end, zone):
        falls, lifts = (day, thresholds.day_ends), (day + overnight, thresholds.day_starts)
        yield datetime.combine(*falls, zone).timestamp(), datetime.combine(*lifts, zone).timestamp()


def _time_ticks(start: datetime, end: datetime, zone: ZoneInfo) -> list[tuple[float, str]]:
    dates, days = _dates(start, end, zone), (end - start).total_seconds() / _DAY_S
    if days <= 3.1:
        hours = range(0, 24, 1 if days < 0.5 else 3 if days < 1.1 else 6)
        moments = [datetime.combine(day, time(hour), zone) for day in dates for hour in hours]
        ticks = [(each, f"{each:%H:%M}" if each.hour else date_format(each, "j M")) for each in moments]
    else:
        step, layout = math.ceil(len(dates) / _MOST_TICKS), "j M" if days < 370 else "M Y"
        ticks = [(midnight(day, zone), date_format(day, layout)) for day in dates[::step]]
    return [(moment.timestamp(), text) for moment, text in ticks if start <= moment < end]


def draw_typical_day(sheet: Sheet, summary: Summary) -> None:
    sheet.heading(_("Typical day"))
    hours = [each for each in summary.estimates.profile if each.sbp]
    if not hours:
        sheet.notice(_("No hour of the day has estimates on enough days to show what is typical."), GROUND)
        return
    spreads = {name: [getattr(each, name) for each in hours] for name in _COLOURS}
    levels = [(at / 4, summary.thresholds.high_at(time(at // 4, at % 4 * 15))) for at in range(96)]
    values = [value for each in spreads.values() for spread in each for value in (spread.q1, spread.q3)]
    plot = Plot.place(sheet, 40, (0, 24), values + [it for _hour, level in levels for it in (level.sbp, level.dbp)])
    falls, lifts = (
        each.hour + each.minute / 60 for each in (summary.thresholds.day_ends, summary.thresholds.day_starts)
    )
    for night in [(falls, lifts)] if falls < lifts else [(0, lifts), (falls, 24)]:
        plot.shade(*night)
    plot.axes((hour, f"{hour:02}:00") for hour in range(0, 24, 3))
    spans = [(each.hour, each.hour + 1) for each in hours]
    for name, (colour, tint) in _COLOURS.items():
        for span, spread in zip(spans, spreads[name], strict=True):
            plot.band(*span, spread.q1, spread.q3, tint)
        steps = [(hour + edge, getattr(level, name)) for hour, level in levels for edge in (0, 0.25)]
        plot.line(steps, QUIET, 0.2, dashed=True)
        for run in _runs(spans, [spread.median for spread in spreads[name]]):
            plot.line(run, colour)
    plot.leave()
    key = _("Each hour's estimated median over the days, in mmHg. Bands: quartiles. Dashed: thresholds. Shaded: night.")
    sheet.paragraph(key, 6.8, QUIET)


def draw_agreement(sheet: Sheet, accuracy: Accuracy) -> None:
    """Bland-Altman plots, side by side on one scale of error."""
    both = {"sbp": (_("Systolic"), accuracy.sbp), "dbp": (_("Diastolic"), accuracy.dbp)}
    found = [errors.bland_altman for _title, errors in both.values()]
    reach = max(abs(it or 0) for each in found for it in (each.low, each.high, 5, *(y for _x, y in each.points)))
    sheet.ln(3)
    for half, (name, (title, errors)) in enumerate(both.items(), 1):
        shown = errors.bland_altman
        across = round_range(mean for mean, _error in shown.points)
        plot = Plot.place(sheet, 32, across, (-reach, reach), half)
        plot.axes((value, str(value)) for value in round_values(across))
        sheet.pen(7.5, bold=True)
        sheet.label(plot.left, plot.top - 2.5, title)
        for level, dashed in (errors.bias, False), (shown.low, True), (shown.high, True):
            if level is not None:
                plot.line([(edge, level) for edge in across], INK, 0.2, dashed=dashed)
        for point in shown.points:
            plot.dot(point, _COLOURS[name][0])
    plot.leave()
    key = _("Estimate minus cuff against their mean, in mmHg. Solid: bias. Dashed: 95% limits of agreement.")
    sheet.paragraph(key, 6.8, QUIET)
