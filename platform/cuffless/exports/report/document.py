"""The report's two pages, block by block."""

import io
from datetime import datetime

from django.utils import timezone
from django.utils.formats import date_format
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from cuffless.exports.download import Download, file_stem
from cuffless.exports.report import charts, figures, trust
from cuffless.exports.report.sheet import QUIET, UNPRINTABLE, Sheet
from cuffless.monitoring.models import SetupState
from cuffless.monitoring.states import states_of
from cuffless.people.models import Patient
from cuffless.trends.periods import Period
from cuffless.trends.summary import Summary, summarise
from cuffless.trends.words import STANDINGS
from estimator import State
from estimator.accuracy import Standing

_LONG_NAME = 45


def write(patient: Patient, period: Period) -> Download:
    summary, accuracy = summarise(patient, period), trust.accuracies(patient, period)
    span, state = _span(patient, period), states_of(patient)[0]
    sheet = Sheet(" · ".join([*[_("Simulated")] * patient.simulated, span, patient.name]))
    _write_title(sheet, patient, span)
    warning = _("Estimates from wearable sensors are not for diagnosis or treatment: confirm them with a cuff.")
    simulated = _("SIMULATED PATIENT: these figures describe no real person.") if patient.simulated else ""
    sheet.notice(" ".join(filter(None, (simulated, warning, trust.error_sentence(*accuracy)))))
    _write_warnings(sheet, summary, state)
    figures.write_tiles(sheet, summary)
    figures.write_estimates(sheet, summary)
    _keep_room(sheet, 72)
    charts.draw_trend(sheet, patient, summary)
    _keep_room(sheet, 60)
    charts.draw_typical_day(sheet, summary)
    _keep_room(sheet, 40)
    figures.write_cuff(sheet, summary)
    _keep_room(sheet, 113 if accuracy[1].sbp.n else 25)
    trust.write_accuracy(sheet, *accuracy)
    _keep_room(sheet, 50)
    _write_calibration(sheet, state)
    trust.write_limits(sheet)
    stem = file_stem("report", patient, period.start, period.end)
    return Download(f"{stem}.pdf", "application/pdf", io.BytesIO(sheet.output()))


def _keep_room(sheet: Sheet, height_mm: float) -> None:
    """Start a new page, rather than split a block this tall."""
    if sheet.will_page_break(height_mm):
        sheet.add_page()


def _span(patient: Patient, period: Period) -> str:
    if period.dates:
        first, last = (date_format(period.dates[at], "j M Y") for at in (0, -1))
    else:
        first, last = (_moment(each, patient) for each in (period.start, period.end))
    return first if first == last else _("%(first)s to %(last)s") % {"first": first, "last": last}


def _moment(moment: datetime, patient: Patient) -> str:
    return date_format(moment.astimezone(patient.zone), "j M Y, H:i")


def _write_title(sheet: Sheet, patient: Patient, span: str) -> None:
    title = _("Blood-pressure report")
    sheet.set_title(f"{title}, {span}")
    sheet.set_creator("Cuffless")
    sheet.set_lang(get_language() or "en")
    sheet.pen(8.5, QUIET)
    sheet.paragraph(sheet.shortened(f"{title} · {patient.clinic.name}", sheet.epw), 8.5, QUIET)
    sheet.paragraph(patient.name, 16 if len(patient.name) <= _LONG_NAME else 10, bold=True)
    if UNPRINTABLE in sheet.printable(patient.name):
        sheet.paragraph(_("Some letters of the name cannot be printed. Identify the patient by the id below."), 7.5)
    sheet.paragraph(_("%(span)s · Times are in %(zone)s") % {"span": span, "zone": patient.time_zone}, 9)
    made = {"id": patient.id, "time": _moment(timezone.now(), patient)}
    sheet.paragraph(_("Patient id %(id)s · Made by Cuffless on %(time)s") % made, 7, QUIET)
    sheet.ln(1.5)


def _write_warnings(sheet: Sheet, summary: Summary, state: SetupState) -> None:
    """Write the warnings and the standing, which must not wait for the second page."""
    warnings = [figures.severe_warning(summary)]
    if state.state == State.DRIFTED and (state.drifted_since or summary.period.start) < summary.period.end:
        warnings.append(_("The calibration has drifted: rely on the cuff readings."))
    if text := "  ".join(f"▲ {each}" for each in warnings if each):
        sheet.paragraph(text, 8, bold=True)
    if state.calibration_version:
        standing = _("The sensors today: %(standing)s.") % {"standing": STANDINGS[state.standing]}
        sheet.paragraph(f"{standing} {state.standing_reason}", bold=state.standing == Standing.NOT_TRACKING)


def _write_calibration(sheet: Sheet, state: SetupState) -> None:
    words = {
        "uncalibrated": _("Not calibrated"),
        "good": _("Calibrated"),
        "due": _("Reading due"),
        "drifted": _("Drifted"),
        "expired": _("Expired"),
    }
    sheet.heading(_("Calibration today: %(state)s") % {"state": words[state.state]})
    sheet.paragraph(f"{state.reason} {state.next_step}")
