"""The report's tiles and table of estimates, and how it writes figures."""

from collections.abc import Callable

from django.utils.formats import date_format, number_format
from django.utils.translation import gettext as _

from cuffless.exports.report.sheet import GROUND, QUIET, Sheet
from cuffless.trends.summary import Summary
from cuffless.trends.words import SUMMARY_TERMS
from estimator.summaries import Figures, Level

NONE = "\u2013"


def number(value: float | None, places: int = 0) -> str:
    # Adding zero drops the sign of a negative zero.
    return NONE if value is None else number_format(round(value, places) + 0.0, places).replace("-", "\u2212")


def pair(sbp: float | None, dbp: float | None, places: int = 0) -> str:
    return NONE if sbp is None else f"{number(sbp, places)} / {number(dbp, places)}"


def percent(share: float | None) -> str:
    if share is None:
        return NONE
    return _("%(number)s%%") % {"number": "<1" if 0 < share <= 0.005 else number(100 * share)}


def _write_tiles(sheet: Sheet, summary: Summary) -> None:
    """Write the three mean estimates and the fall at night."""
    found, lacking = summary.estimates, _("Not enough data")
    parts = {_("24-hour estimate"): found.full_day, _("Day estimate"): found.day.figures}
    parts[_("Night estimate")] = found.night.figures
    tiles = [
        (title, f"{it.sbp.mean:.0f}/{it.dbp.mean:.0f}", _against_threshold(it)) if it else (title, NONE, lacking)
        for title, it in parts.items()
    ]
    dip = (percent(1 - found.dipping.sbp_ratio), term(found.dipping.pattern)) if found.dipping else (NONE, lacking)
    tiles.append((_("Systolic fall at night"), *dip))
    sheet.tiles(tiles)


def _against_threshold(figures: Figures) -> str:
    return _("mmHg, ▲ high") if figures.high else _("mmHg, under threshold")


def write_estimates(sheet: Sheet, summary: Summary) -> None:
    sheet.heading(_("Estimates from wearable sensors"))
    if summary.worn.worn_s:
        if summary.estimates.day.figures or summary.estimates.night.figures:
            _write_tiles(sheet, summary)
        header = [_("Systolic / diastolic"), _("24 hours"), *_day_and_night(summary)]
        sheet.grid(header, _estimate_rows(summary), first_width=66)
        sheet.paragraph(" ".join(_remarks(summary)), 7.5, QUIET)
        return
    newest = _("Nothing has been recorded yet.")
    if summary.last_date:
        newest = _("The newest recording is from %(date)s.") % {"date": date_format(summary.last_date, "j M Y")}
    sheet.notice(_("The sensors were not worn in this period.") + " " + newest, GROUND)


def _estimate_rows(summary: Summary) -> list[list[str]]:
    found, levels = summary.estimates, summary.thresholds
    parts = found.full_day, found.day.figures, found.night.figures
    lines: dict[str, Callable[[Figures], str]] = {
        _("Mean, mmHg"): lambda it: pair(it.sbp.mean, it.dbp.mean),
        _("Standard deviation, mmHg"): lambda it: pair(it.sbp.sd, it.dbp.sd, 1),
        _("Average real variability, mmHg"): lambda it: pair(it.sbp.arv, it.dbp.arv, 1),
        _("Heart rate, per minute"): lambda it: number(it.hr_bpm),
        _("Time at or above threshold"): lambda it: percent(it.above_share),
        _("Category, %(guideline)s") % {"guideline": term(levels.guideline)}: lambda it: term(it.category),
    }
    rows = [[title, *(write(it) if it else NONE for it in parts)] for title, write in lines.items()]
    rows.append([_("Threshold, mmHg"), *map(_level, (levels.full_day, levels.day, levels.night))])
    coverages = summary.worn.coverage, found.day.coverage, found.night.coverage
    counts = (_("%(usable_quarters)d of %(worn_quarters)d") % vars(each) for each in coverages)
    return [*rows, [_("Quarter-hours worn with an estimate"), *counts]]


def _remarks(summary: Summary) -> list[str]:
    worn, found = summary.worn, summary.estimates
    wear = {"hours": number(worn.worn_s / 3600, 1), "share": percent(worn.worn_share)}
    remarks = [_("Worn for %(hours)s h, %(share)s of the period.") % wear]
    if worn.sbp is not None and not found.full_day:
        mean = {"mean": pair(worn.sbp, worn.dbp)}
        remarks.append(_("The estimates average %(mean)s mmHg, which speaks only for the time worn.") % mean)
    if found.dipping:
        remarks.append(_("The fall at night is the least reliable figure: confirm it with an ambulatory cuff monitor."))
    parts = (_("Day"), found.day), (_("Night"), found.night)
    return remarks + [f"{title} \u2013 {part.coverage.shortfall}" for title, part in parts if not part.figures]


def _day_and_night(summary: Summary) -> tuple[str, str]:
    clocks = {"starts": f"{summary.thresholds.day_starts:%H:%M}", "ends": f"{summary.thresholds.day_ends:%H:%M}"}
    return _("Day, %(starts)s to %(ends)s") % clocks, _("Night, %(ends)s to %(starts)s") % clocks


def _level(level: Level) -> str:
    return f"{level.sbp:g} / {level.dbp:g}"


def term(key: str | None) -> str:
    return NONE if key is None else str(SUMMARY_TERMS[key])
