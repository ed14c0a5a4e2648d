"""The report's pages, block by block."""

import io
from datetime import datetime

from django.utils import timezone
from django.utils.formats import date_format
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from cuffless.core.times import to_datetime
from cuffless.exports.download import Download, file_stem
from cuffless.exports.report import charts, figures, home, trust
from cuffless.exports.report.sheet import QUIET, UNPRINTABLE, Sheet
from cuffless.monitoring.alerts import ongoing_alerts
from cuffless.monitoring.models import READING_KINDS, AlertKind, SetupState
from cuffless.monitoring.states import states_of
from cuffless.people.models import Patient
from cuffless.trends.periods import Period
from cuffless.trends.summary import Summary, summarise
from cuffless.trends.words import STANDINGS, identity
from estimator import State
from estimator.accuracy import Standing

_LONG_NAME = 45
_CUFF_ALERTS = *READING_KINDS, AlertKind.HIGH_HOME_AVERAGE, AlertKind.NO_READINGS


def write(patient: Patient, period: Period) -> Download:
    summary, span, state = summarise(patient, period), _span(patient, period), states_of(patient)[0]
    sheet = Sheet(
        " · ".join(filter(None, [_("Simulated") * patient.simulated, span, patient.record_number, patient.name]))
    )
    _write_title(sheet, patient, span)
    simulated = _("SIMULATED PATIENT: these figures describe no real person.") if patient.simulated else ""
    if state.last_worn_at or summary.last_date:
        _write_with_sensors(sheet, patient, summary, state, simulated)
    else:
        _write_cuff_alone(sheet, patient, summary, state, simulated)
    stem = file_stem("report", patient, period.start, period.end)
    return Download(f"{stem}.pdf", "application/pdf", io.BytesIO(sheet.output()))


def _write_cuff_alone(sheet: Sheet, patient: Patient, summary: Summary, state: SetupState, simulated: str) -> None:
    if simulated:
        sheet.notice(simulated)
    _write_warnings(sheet, patient, summary, state)
    home.write_home(sheet, patient, summary)
    if summary.home.overall.n or summary.cuff.in_movement:
        charts.draw_trend(sheet, patient, summary)
    home.write_diary(sheet, summary)
    limits = _("Cuffless is not a medical device. It does not check the cuff, or how a reading was taken or typed.")
    sheet.paragraph(limits, 7.5, QUIET)


def _write_with_sensors(sheet: Sheet, patient: Patient, summary: Summary, state: SetupState, simulated: str) -> None:
    accuracy = trust.accuracies(patient, summary.period)
    warning = _("Estimates from wearable sensors are not for diagnosis or treatment: confirm them with a cuff.")
    sheet.notice(" ".join(filter(None, (simulated, warning, trust.error_sentence(*accuracy)))))
    _write_warnings(sheet, patient, summary, state)
    home.write_home(sheet, patient, summary)
    figures.write_estimates(sheet, summary)
    sheet.keep_room(72)
    charts.draw_trend(sheet, patient, summary)
    if summary.worn.worn_s:
        sheet.keep_room(60)
        charts.draw_typical_day(sheet, summary)
    sheet.keep_room(113 if accuracy[1].sbp.n else 25)
    trust.write_accuracy(sheet, *accuracy)
    sheet.keep_room(45)
    _write_calibration(sheet, state)
    trust.write_limits(sheet)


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
    details = [identity(patient), patient.phone, _("Discharged") * patient.discharged, ", ".join(patient.tags)]
    if any(details):
        sheet.pen(9)
        sheet.paragraph(sheet.shortened(" · ".join(filter(None, details)), sheet.epw), 9)
    sheet.paragraph(_("%(span)s · Times are in %(zone)s") % {"span": span, "zone": patient.time_zone}, 9)
    made = {"id": patient.id, "time": _moment(timezone.now(), patient)}
    sheet.paragraph(_("Patient id %(id)s · Made by Cuffless on %(time)s") % made, 7, QUIET)
    sheet.ln(1.5)


def _write_warnings(sheet: Sheet, patient: Patient, summary: Summary, state: SetupState) -> None:
    """Write the warnings and the standing, which must not wait for the second page."""
    warnings = [home.severe_warning(patient, summary), *_alerts(patient, summary)]
    if state.state == State.DRIFTED and (state.drifted_since or summary.period.start) < summary.period.end:
        warnings.append(_("The calibration has drifted: rely on the cuff readings."))
    for text in filter(None, warnings):
        sheet.paragraph(f"▲ {text}", 7.5, bold=True)
    if state.calibration_version:
        standing = _("The sensors today: %(standing)s.") % {"standing": STANDINGS[state.standing]}
        sheet.paragraph(f"{standing} {state.standing_reason}", bold=state.standing == Standing.NOT_TRACKING)


def _alerts(patient: Patient, summary: Summary) -> list[str]:
    """The ongoing alerts from the cuff that began before the period's end, one of each kind.

    One for severe readings is left out where the period's list has them.
    """
    found: dict[str, str] = {}
    severe = summary.cuff.severe_readings
    for alert in ongoing_alerts([patient.id])[patient.id]:
        covered = sum(alert.started_at <= to_datetime(it.time_s) <= alert.observed_at for it in severe)
        listed = alert.kind == AlertKind.SEVERE_READING and covered >= len(alert.evidence)
        if alert.kind in _CUFF_ALERTS and alert.started_at < summary.period.end and not listed:
            found.setdefault(alert.kind, _("Alert: %(message)s") % {"message": alert.message})
    return list(found.values())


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
