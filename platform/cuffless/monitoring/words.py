"""Alerts and plans in words, for the pages and the report alike."""

from django.utils.formats import date_format
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from cuffless.monitoring.models import AlertKind, MeasuringPlan
from cuffless.monitoring.plans import Adherence

ALERT_NAMES = {
    AlertKind.SEVERE_READING: _("Severe cuff reading"),
    AlertKind.LOW_READING: _("Low cuff reading"),
    AlertKind.SLOW_PULSE: _("Very slow pulse"),
    AlertKind.FAST_PULSE: _("Very fast pulse"),
    AlertKind.HIGH_HOME_AVERAGE: _("High home average"),
    AlertKind.IRREGULAR_PULSE: _("Irregular pulse"),
    AlertKind.LOW_PRESSURE: _("Low pressure"),
    AlertKind.HIGH_PRESSURE: _("High pressure"),
    AlertKind.NO_READINGS: _("No cuff readings"),
    AlertKind.CALIBRATION_DRIFTED: _("Calibration drifted"),
    AlertKind.CALIBRATION_EXPIRED: _("Calibration expired"),
    AlertKind.NO_DATA: _("No data"),
    AlertKind.POOR_SIGNAL: _("Poor signal"),
    AlertKind.CALIBRATION_DUE: _("Calibration due"),
}


def plan_in_words(plan: MeasuringPlan) -> str:
    times = (
        _("morning and evening") if plan.morning and plan.evening else _("morning") if plan.morning else _("evening")
    )
    first, last = (date_format(day, "j M Y") for day in (plan.first_day, plan.last_day))
    return ngettext(
        "%(count)d reading each %(times)s, from %(first)s to %(last)s.",
        "%(count)d readings each %(times)s, from %(first)s to %(last)s.",
        plan.readings_each_time,
    ) % {"count": plan.readings_each_time, "times": times, "first": first, "last": last}


def adherence_in_words(adherence: Adherence) -> str:
    if not adherence.so_far:
        return gettext("None of its times has passed yet.")
    counts = {"kept": adherence.kept, "all": adherence.so_far, "partly": adherence.partly}
    said = _("Kept %(kept)d of %(all)d times so far.") if adherence.next_time else _("Kept %(kept)d of %(all)d times.")
    partly = _("At %(partly)d more, some of the readings were taken.") if adherence.partly else ""
    return f"{said} {partly}".strip() % counts
