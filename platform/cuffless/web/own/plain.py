"""A patient's latest values and next steps, in plain words."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from django.db.models.functions import Least
from django.utils import timezone
from django.utils.formats import date_format
from django.utils.translation import gettext as _

from cuffless.monitoring.alerts import ongoing_alerts
from cuffless.monitoring.episodes import FRESH
from cuffless.monitoring.models import AlertKind, AlertStatus, SetupState
from cuffless.monitoring.plans import Adherence, Kept, adherence_of
from cuffless.monitoring.words import plan_in_words
from cuffless.people.models import Patient
from cuffless.recordings.clocks import FAST_CLOCK, ROUGH_END
from cuffless.recordings.models import CuffReading
from cuffless.trends import series
from cuffless.trends.overview import overviews
from cuffless.trends.quarters import Row
from cuffless.trends.thresholds import likely_bounds, thresholds_for
from estimator import State, Status
from estimator.summaries import Change, Level, Sitting, Thresholds

_WEEK_DAYS = 7
_NOTICEABLE_MMHG = 5
_URGENT = {AlertKind.SEVERE_READING, AlertKind.LOW_READING, AlertKind.SLOW_PULSE, AlertKind.FAST_PULSE}
_SAID_BY_THE_STATE = {AlertKind.CALIBRATION_DRIFTED, AlertKind.CALIBRATION_DUE, AlertKind.CALIBRATION_EXPIRED}


@dataclass(frozen=True)
class Step:
    action: str
    reason: str
    urgent: bool = False


def latest(patient: Patient, state: SetupState) -> dict[str, Any]:
    """The template's `hour`, `cuff` and `week`, each with its words, `state`, `adherence` and `steps`."""
    now, limits = timezone.now(), thresholds_for(patient)
    hour, week = _last_hour(patient, now + ROUGH_END), overviews([patient], days=_WEEK_DAYS)[patient.id]
    # A reading was taken by the time that it arrived, so a fast clock cannot put it after a later one.
    readings = patient.readings.filter(time__lte=now + FAST_CLOCK, excluded_at=None)
    cuff = readings.order_by(Least("time", "created_at"), "created_at").last()
    plan = adherence_of(patient)
    found: dict[str, Any] = {"hour": hour, "cuff": cuff, "week": week, "state": state, "adherence": plan}
    found |= {"week_words": _change(week.changes.estimates), "home_words": _change(week.changes.cuff)}
    if hour and hour["status"] == Status.CALIBRATION_FREE:
        found["hour_words"] = _("Calibration-free: a rough guess that no cuff has checked. Do not rely on it.")
    elif hour and state.state in (State.GOOD, State.DUE):
        clock = hour["start"].astimezone(ZoneInfo(hour["time_zone"])).time()
        found["hour_words"] = _compared(
            Level(hour["sbp"], hour["dbp"]), *likely_bounds(hour), limits.high_at(clock), limits
        )
    if cuff:
        measured = Level(cuff.sbp, cuff.dbp)
        found["cuff_words"] = _compared(measured, measured, measured, limits.day, limits)
    return found | {"steps": _steps(patient, state, cuff, plan)}


def _last_hour(patient: Patient, horizon: datetime) -> Row | None:
    """An hour's mean, since a single window is too noisy to be shown alone."""
    newest = patient.estimates.filter(start__lte=horizon, sbp__isnull=False).order_by("start").last()
    if newest is None:
        return None
    hours = series.means(patient, "hour", start=newest.start - timedelta(hours=1), end=newest.end)
    return next((row | {"until": newest.end} for row in reversed(hours) if row["windows"]), None)


def _compared(value: Level, at_least: Level, at_most: Level, high: Level, limits: Thresholds) -> str:
    low = limits.low
    # The words must agree with the figures beside them.
    shown, least, most = ((round(each.sbp), round(each.dbp)) for each in (value, at_least, at_most))
    if limits.is_severe(*least):
        return _("Very high: your clinic's limit is %(sbp)d/%(dbp)d.") % vars(high)
    if high.reached_by(*least):
        return _("High: your clinic's limit is %(sbp)d/%(dbp)d.") % vars(high)
    if low.undercut_by(*most):
        return _("Low: your clinic's lower limit is %(sbp)d/%(dbp)d.") % vars(low)
    if high.reached_by(*shown):
        return _("Possibly high, but the estimate is uncertain. Check with your cuff.")
    if low.undercut_by(*shown):
        return _("Possibly low, but the estimate is uncertain. Check with your cuff.")
    return _("Under your clinic's limit of %(sbp)d/%(dbp)d.") % vars(high)


def _change(change: Change | None) -> str:
    if change is None:
        return ""
    if abs(sbp_change := change.sbp.value) < _NOTICEABLE_MMHG:
        return _("About the same as the week before.")
    if not change.sbp.clear:
        return _("No clear change from the week before.")
    if sbp_change > 0:
        return _("The top number is %d higher than the week before.") % round(sbp_change)
    return _("The top number is %d lower than the week before.") % round(-sbp_change)


def _steps(patient: Patient, state: SetupState, cuff: CuffReading | None, plan: Adherence | None) -> list[Step]:
    """What the patient should do next, the most pressing first.

    A severe reading is answered at once, without waiting for a worker's alert.
    """
    steps, said = [], set(_SAID_BY_THE_STATE)
    if cuff and thresholds_for(patient).is_severe(cuff.sbp, cuff.dbp) and timezone.now() - cuff.time <= FRESH:
        action = _(
            "Rest for five minutes and measure again. If it is as high, or you feel unwell, get medical help at once."
        )
        steps.append(Step(action, _("Your last cuff reading was very high."), urgent=True))
        said.add(AlertKind.SEVERE_READING)
    for alert in ongoing_alerts([patient.id])[patient.id]:
        if alert.status == AlertStatus.OPEN and alert.kind not in said and not alert.withdrawn:
            urgent = alert.kind in _URGENT and timezone.now() - alert.observed_at <= FRESH
            steps.append(Step(alert.next_step, alert.message, urgent))
    if plan and (planned := plan.next_time):
        steps.append(Step(_planned(planned.date, planned.sitting, planned.status), plan_in_words(plan.plan)))
    if state.next_step and not patient.discharged:
        steps.append(Step(state.next_step, state.reason))
    return steps


def _planned(day: date, sitting: Sitting, status: Kept) -> str:
    morning = sitting == Sitting.MORNING
    if status == Kept.DUE:
        return _("Take your morning readings.") if morning else _("Take your evening readings.")
    later = _("Measure next on the morning of %(day)s.") if morning else _("Measure next on the evening of %(day)s.")
    return later % {"day": date_format(day, "l j F")}
