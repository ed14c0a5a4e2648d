"""A patient's latest values and next steps, in plain words."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from django.utils import timezone
from django.utils.translation import gettext as _

from cuffless.monitoring.alerts import open_alerts
from cuffless.monitoring.episodes import FRESH
from cuffless.monitoring.models import AlertKind, SetupState
from cuffless.monitoring.states import CLOCK_SLACK
from cuffless.people.models import Patient
from cuffless.recordings.models import CuffReading
from cuffless.trends import series
from cuffless.trends.overview import overviews
from cuffless.trends.quarters import Row
from cuffless.trends.thresholds import likely_bounds, thresholds_for
from estimator import State, Status
from estimator.summaries import SEVERE, Level

_WEEK_DAYS = 7
_NOTICEABLE_MMHG = 5
_SAID_BY_THE_STATE = {AlertKind.CALIBRATION_DRIFTED, AlertKind.CALIBRATION_DUE, AlertKind.CALIBRATION_EXPIRED}


@dataclass(frozen=True)
class Step:
    action: str
    reason: str
    urgent: bool = False


def latest(patient: Patient, state: SetupState) -> dict[str, Any]:
    """The template's `hour`, `cuff` and `week`, each with its words, `state` and `steps`."""
    horizon = timezone.now() + CLOCK_SLACK
    hour = _last_hour(patient, horizon)
    cuff = patient.readings.filter(time__lte=horizon, excluded_at=None).order_by("time", "created_at").last()
    week, limits = overviews([patient], days=_WEEK_DAYS)[patient.id], thresholds_for(patient)
    found = {"hour": hour, "cuff": cuff, "week": week, "week_words": _change(week.sbp_change), "state": state}
    if hour and hour["status"] == Status.CALIBRATION_FREE:
        found["hour_words"] = _("Calibration-free: a rough guess that no cuff has checked. Do not rely on it.")
    elif hour and state.state in (State.GOOD, State.DUE):
        clock = hour["start"].astimezone(ZoneInfo(hour["time_zone"])).time()
        found["hour_words"] = _compared(
            Level(hour["sbp"], hour["dbp"]), *likely_bounds(hour), limits.high_at(clock), limits.low
        )
    if cuff:
        measured = Level(cuff.sbp, cuff.dbp)
        found["cuff_words"] = _compared(measured, measured, measured, limits.day, limits.low)
    return found | {"steps": _steps(patient, state, cuff)}


def _last_hour(patient: Patient, horizon: datetime) -> Row | None:
    """An hour's mean, since a single window is too noisy to be shown alone."""
    newest = patient.estimates.filter(start__lte=horizon, sbp__isnull=False).order_by("start").last()
    if newest is None:
        return None
    hours = series.means(patient, "hour", start=newest.start - timedelta(hours=1), end=newest.end)
    return next((row | {"until": newest.end} for row in reversed(hours) if row["windows"]), None)


def _compared(value: Level, at_least: Level, at_most: Level, high: Level, low: Level) -> str:
    # The words must agree with the figures beside them.
    shown, least, most = ((round(each.sbp), round(each.dbp)) for each in (value, at_least, at_most))
    if SEVERE.exceeded_by(*least):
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


def _change(sbp_change: float | None) -> str:
    if sbp_change is None:
        return ""
    if abs(sbp_change) < _NOTICEABLE_MMHG:
        return _("About the same as the week before.")
    if sbp_change > 0:
        return _("The top number is %d higher than the week before.") % round(sbp_change)
    return _("The top number is %d lower than the week before.") % round(-sbp_change)


def _steps(patient: Patient, state: SetupState, cuff: CuffReading | None) -> list[Step]:
    """What the patient should do next, the most pressing first.

    A severe reading is answered at once, without waiting for a worker's alert.
    """
    steps, said = [], set(_SAID_BY_THE_STATE)
    if cuff and SEVERE.exceeded_by(cuff.sbp, cuff.dbp) and timezone.now() - cuff.time <= FRESH:
        action = _(
            "Rest for five minutes and measure again. If it is as high, or you feel unwell, get medical help at once."
        )
        steps.append(Step(action, _("Your last cuff reading was very high."), urgent=True))
        said.add(AlertKind.SEVERE_READING)
    alerts = [each for each in open_alerts([patient.id])[patient.id] if each.kind not in said]
    steps += [Step(each.next_step, each.message) for each in alerts]
    if state.next_step:
        steps.append(Step(state.next_step, state.reason))
    return steps
