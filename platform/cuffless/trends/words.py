"""Summaries, standings, changes, times and who a patient is, in words, for the pages and the report alike."""

from datetime import datetime

from django.utils.formats import date_format, number_format
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from cuffless.core.times import to_datetime
from cuffless.people.models import Patient, Sex
from estimator import Flag
from estimator.summaries import Change, CuffSummary, HomeMeans

_SEVERE_LISTED = 5

GUIDELINES = {"esc": "ESC 2024", "aha_acc": "AHA/ACC 2025"}
STANDINGS = {"unproven": _("Unproven"), "tracking": _("Tracking"), "not_tracking": _("Not tracking")}
SUMMARY_TERMS = {
    **GUIDELINES,
    "non_elevated": _("Not elevated"),
    "elevated": _("Elevated"),
    "hypertension": _("Hypertension"),
    "below_stage_1": _("Below stage 1"),
    "stage_1": _("Stage 1"),
    "stage_2": _("Stage 2"),
    "dipper": _("Dipper"),
    "non_dipper": _("Non-dipper"),
    "extreme_dipper": _("Extreme dipper"),
    "riser": _("Riser"),
}


def identity(patient: Patient) -> str:
    """What tells a patient from a namesake; empty if nothing is known."""
    born = patient.birth_date and gettext("born %(date)s") % {"date": date_format(patient.birth_date, "j M Y")}
    sex = patient.sex not in ("", Sex.UNKNOWN) and patient.get_sex_display().lower()
    return " · ".join(each for each in (patient.record_number, born, sex) if each)


def lived_time(moment: datetime, recorded_in: str, patient: Patient) -> str:
    """A measurement's time on the clock of where the patient was, which is named if it differed from that at home."""
    local = moment.astimezone(patient.lived_zone(recorded_in))
    text = f"{date_format(local.date(), 'j M Y')}, {local:%H:%M}"
    away = local.utcoffset() != moment.astimezone(patient.zone).utcoffset()
    return f"{text} {local.tzinfo}" if away else text


def severe_in_words(patient: Patient, cuff: CuffSummary) -> list[str]:
    """The worst severe readings, oldest first."""
    worst = sorted(cuff.severe_readings, key=lambda each: -each.sbp - each.dbp)[:_SEVERE_LISTED]
    listed = []
    for each in sorted(worst, key=lambda each: each.time_s):
        when = lived_time(to_datetime(each.time_s), each.zone or "UTC", patient)
        moving = f", {gettext('in movement')}" if Flag.MOVEMENT in each.flags else ""
        listed.append(f"{each.sbp:.0f}/{each.dbp:.0f} ({when}{moving})")
    return listed


def pressures(means: HomeMeans) -> str:
    return f"{means.sbp:.0f}/{means.dbp:.0f}" if means.n else "\N{EN DASH}"


def signed(number: float, digits: int = 0) -> str:
    rounded = round(number, digits)
    return ("+" if rounded > 0 else "\N{MINUS SIGN}" if rounded else "") + number_format(abs(rounded), digits)


def change_in_words(change: Change) -> str:
    """Both changes in mmHg, each with its 95% interval."""
    return " / ".join(
        gettext("%(value)s (%(low)s to %(high)s)") % {name: signed(value, 1) for name, value in vars(each).items()}
        for each in (change.sbp, change.dbp)
    )
