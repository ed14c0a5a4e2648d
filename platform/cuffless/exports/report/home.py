"""What the report says of the cuff's readings: home blood pressure, the measuring plan and a diary."""

from django.utils.formats import date_format
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from cuffless.exports.report.figures import NONE, number, pair, term
from cuffless.exports.report.sheet import QUIET, Sheet
from cuffless.monitoring.plans import adherence_of
from cuffless.monitoring.words import adherence_in_words, plan_in_words
from cuffless.people.models import Patient
from cuffless.trends.comparison import cuff_change_between
from cuffless.trends.periods import days_before
from cuffless.trends.summary import Summary
from cuffless.trends.words import change_in_words, pressures, severe_in_words
from estimator.summaries import HomeMeans

_DIARY_DAYS = 31


def severe_warning(patient: Patient, summary: Summary) -> str:
    if not (listed := severe_in_words(patient, summary.cuff)):
        return ""
    facts = {"range": summary.thresholds.severe_range, "count": summary.cuff.severe}
    more = "; …" if summary.cuff.severe > len(listed) else "."
    return _("Cuff readings %(range)s mmHg in this period (%(count)d):") % facts + f" {'; '.join(listed)}{more}"


def write_home(sheet: Sheet, patient: Patient, summary: Summary) -> None:
    sheet.heading(_("Home blood pressure, by cuff"))
    if summary.home.overall.n:
        sheet.tiles(_tiles(summary))
    sheet.paragraph(" ".join(filter(None, [*_findings(summary), _change(patient, summary), _plan(patient, summary)])))


def write_diary(sheet: Sheet, summary: Summary) -> None:
    """Write each day's means, as many of the last days as fit on a page."""
    if not (days := summary.home.diary[-_DIARY_DAYS:]):
        return
    sheet.keep_room(20 + 4.9 * len(days))
    sheet.heading(_("Day by day"))
    rows = [
        [date_format(each.date, "D j M Y"), *map(_entry, (each.morning, each.afternoon, each.evening))] for each in days
    ]
    sheet.grid([_("Mean mmHg · pulse (readings)"), _("Morning"), _("Afternoon"), _("Evening")], rows, first_width=50)
    if len(days) < len(summary.home.diary):
        sheet.paragraph(_("These are the last %(count)d days with readings.") % {"count": len(days)}, 7.5, QUIET)


def _tiles(summary: Summary) -> list[tuple[str, str, str]]:
    home, overall = summary.home, summary.home.overall
    tiles = [(_("Home average"), pressures(overall), _("mmHg, ▲ high") if home.high else _("mmHg, under threshold"))]
    for title, means in (_("Morning"), home.morning), (_("Evening"), home.evening):
        if means.n:
            tiles.append((title, pressures(means), ngettext("%d reading", "%d readings", means.n) % means.n))
    if overall.pulse:
        tiles.append((_("Pulse"), number(overall.pulse), _("a minute")))
    days = _("%(days)d of %(all)d") % {"days": overall.days, "all": summary.period.days}
    return [*tiles, (_("Days measured"), days, _("enough readings") if overall.enough else _("too few readings"))]


def _findings(summary: Summary) -> list[str]:
    home, limits = summary.home, summary.thresholds
    if not home.overall.n:
        said = [_("This period has no usable cuff reading.")]
    else:
        facts = {"count": home.overall.n, "limit": limits.day}
        said = [_("Readings: %(count)d, never averaged with estimates. High from %(limit)s, at any hour.") % facts]
        category = {"guideline": term(limits.guideline), "name": term(home.category)}
        said.append(_("Category, %(guideline)s: %(name)s.") % category if home.category else home.overall.shortfall)
    if summary.cuff.in_movement:
        said.append(_("Left out of the means for movement: %(count)d.") % {"count": summary.cuff.in_movement})
    return said


def _change(patient: Patient, summary: Summary) -> str:
    if not (summary.period.dates and summary.home.overall.n):
        return ""
    if change := cuff_change_between(patient, days_before(summary.period, patient.zone), summary.period):
        return _("Change from the period before, with 95%% intervals: %s mmHg.") % change_in_words(change)
    return ""


def _plan(patient: Patient, summary: Summary) -> str:
    first, last = (each.astimezone(patient.zone).date() for each in (summary.period.start, summary.period.end))
    if (adherence := adherence_of(patient)) and adherence.plan.first_day <= last and adherence.plan.last_day >= first:
        return f"{_('Plan:')} {plan_in_words(adherence.plan)} {adherence_in_words(adherence)}"
    return ""


def _entry(means: HomeMeans) -> str:
    pulse = f" · {number(means.pulse)}" if means.pulse else ""
    return f"{pair(means.sbp, means.dbp)}{pulse} ({means.n})" if means.n else NONE
