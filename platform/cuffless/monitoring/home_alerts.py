"""Alerts that rest on days of cuff readings: a high home average, and silence from someone who was measuring."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from statistics import median
from uuid import UUID

from django.db.models import QuerySet

from cuffless.core.prepared import prepared_first
from cuffless.monitoring.episodes import FRESH, HORIZON, WORTH_A_LOOK, Finding, reopen, settle, update_alert
from cuffless.monitoring.models import Alert, AlertKind, AlertStatus, MeasuringPlan
from cuffless.people.models import Patient
from cuffless.recordings.clocks import FAST_CLOCK
from cuffless.recordings.models import CuffReading, ReadingEdit, Session, SessionStatus
from cuffless.trends.home import home_readings
from cuffless.trends.periods import Period, midnight
from cuffless.trends.thresholds import thresholds_for
from estimator.summaries import HOME_DAYS, HomeReading, Level, Thresholds, home_means, is_high_at_home

_DAY, _WEEK, _FURTHEST_BACK = timedelta(days=1), timedelta(days=7), timedelta(days=28)
# About what one more drug lowers pressure by. A mean that rises so much is news, and one so high needs few readings.
_A_STEP = Level(10, 5)
# A mean that hovers at the threshold must not start an alert every few days.
_SAME_EPISODE_WITHIN = _WEEK
_TAKEN_BACK = " The patient has since corrected or deleted readings."
_HIGH = "Keep measuring morning and evening. The clinic should review the treatment."
_SILENT = "Take a cuff reading, and enter or send it."


def settle_home(patient: Patient, ongoing: Mapping[str, Alert], now: datetime) -> datetime | None:
    """Settle both alerts, and return when silence calls for one, if it can. The caller holds the patient's lock."""
    limits, high, silent = thresholds_for(patient), AlertKind.HIGH_HOME_AVERAGE, AlertKind.NO_READINGS
    newest, readings = _last_weeks(patient, now)
    _settle_average(patient, ongoing.get(high), _recent(readings), limits, now)
    since, due_at = _silence(patient, readings, newest, limits, now) or (now, None)
    finding = None
    if due_at and due_at <= now and (silent in ongoing or now - due_at <= HORIZON):
        message = f"No cuff reading has come since {since.astimezone(patient.zone):%Y-%m-%d}."
        finding = Finding(message, _SILENT, since, since, late=now - due_at > FRESH)
    settle(patient, silent, ongoing.get(silent), finding, now)
    return due_at


def is_still_high(patient: Patient, now: datetime) -> bool:
    """Whether the readings bear out an ongoing alert of a high average, which may only be waiting to be seen."""
    newest, readings = _last_weeks(patient, now)
    means = home_means(_recent(readings))
    if newest is None or now - newest > HORIZON or means.days < HOME_DAYS:
        return False
    return is_high_at_home(round(means.sbp or 0), round(means.dbp or 0), thresholds_for(patient))


def _last_weeks(patient: Patient, now: datetime) -> tuple[datetime | None, list[HomeReading]]:
    """The newest reading's time, and the readings of the weeks up to it."""
    newest = _newest_time(patient.id, now + FAST_CLOCK)
    if newest is None or patient.discharged:
        return newest, []
    return newest, home_readings(patient, Period(newest - _FURTHEST_BACK, now + FAST_CLOCK))


@prepared_first
def _newest_time(patient_id: UUID, until: datetime) -> QuerySet[CuffReading, datetime]:
    readings = CuffReading.objects.filter(patient=patient_id, time__lte=until)
    return readings.order_by("-time").values_list("time", flat=True)


@prepared_first
def _plan_of(patient_id: UUID) -> QuerySet[MeasuringPlan]:
    return MeasuringPlan.objects.filter(patient=patient_id)


def _recent(readings: list[HomeReading]) -> list[HomeReading]:
    """The week up to the newest reading, or as much longer as it takes to have enough."""
    first = sum(each.local <= readings[-1].local - _WEEK for each in readings)
    while first and not home_means(readings[first:]).enough:
        first -= 1
    return readings[first:]


def _settle_average(
    patient: Patient, ongoing: Alert | None, readings: list[HomeReading], limits: Thresholds, now: datetime
) -> None:
    kind, means = AlertKind.HIGH_HOME_AVERAGE, home_means(readings)
    level, finding = Level(round(means.sbp or 0), round(means.dbp or 0)), None
    margin = Level(0, 0) if means.enough or ongoing else _A_STEP
    if means.days >= HOME_DAYS and is_high_at_home(level.sbp - margin.sbp, level.dbp - margin.dbp, limits):
        first, last = (readings[at].local.astimezone(UTC) for at in (0, -1))
        unseen = ongoing and not ongoing.acknowledged_at
        if unseen or now - last <= (HORIZON if ongoing else WORTH_A_LOOK):
            message = (
                f"The home average is {level} mmHg, from {means.n} readings on {means.days} days up to "
                f"{readings[-1].local:%Y-%m-%d}. It is high from {limits.day}."
            )
            finding = Finding(message, _HIGH, first, last, late=now - last > FRESH)
    elif ongoing and _was_taken_back(patient, ongoing):
        message = ongoing.message.removesuffix(_TAKEN_BACK) + _TAKEN_BACK
        finding = Finding(message, ongoing.next_step, ongoing.started_at, ongoing.observed_at, ongoing.late)
    if alert := settle(patient, kind, ongoing, finding, now, same_within=_SAME_EPISODE_WITHIN):
        shown = [level.sbp, level.dbp]
        if alert.status == AlertStatus.OPEN or not alert.evidence:
            update_alert(alert, now, evidence=shown)
        elif _A_STEP.reached_by(level.sbp - alert.evidence[0], level.dbp - alert.evidence[1]):
            reopen(alert, now, mail=now - alert.observed_at <= FRESH, evidence=shown)


def _was_taken_back(patient: Patient, alert: Alert) -> bool:
    """Whether the patient has edited readings of an alert that nobody has acknowledged, which must not end it."""
    if alert.acknowledged_at or patient.discharged:
        return False
    edits = patient.reading_edits.filter(by_staff=False, created_at__gte=alert.created_at, time__gte=alert.started_at)
    return edits.exclude(action=ReadingEdit.Action.COMPLETED).exists()


def _silence(
    patient: Patient, readings: list[HomeReading], newest: datetime | None, limits: Thresholds, now: datetime
) -> tuple[datetime, datetime] | None:
    """Since when the cuff has been silent and when that calls for an alert, if readings are expected at all."""
    allowed = limits.silent_days * _DAY
    if not allowed or patient.discharged:
        return None
    if plan := _plan_of(patient.id):
        begins, ends = (midnight(day, patient.zone) for day in (plan.first_day, plan.last_day + _DAY))
        if newest is None or newest < ends + _DAY:  # Whoever stops when their plan does is not silent.
            since = max(begins, newest or begins)
            return (since, since + allowed) if since + allowed <= ends + _DAY else None
    days = sorted({each.local.date() for each in readings})
    if newest is None or len(days) < HOME_DAYS:
        return None
    # Someone who measures twice a week is not silent after three days.
    allowed = max(allowed, 2 * _DAY * median((later - earlier).days for earlier, later in pairwise(days)))
    # Nor is someone who still wears their sensors: their calibration says when it needs a reading.
    return None if _session_ending(patient.id, newest + _DAY, now + _DAY) else (newest, newest + allowed)


@prepared_first
def _session_ending(patient_id: UUID, after: datetime, until: datetime) -> QuerySet[Session, UUID]:
    sessions = Session.objects.filter(patient=patient_id, end__gt=after, end__lte=until)
    return sessions.exclude(status=SessionStatus.FAILED).values_list("id", flat=True)
