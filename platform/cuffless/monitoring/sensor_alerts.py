"""When an episode starts and ends, for the alerts that rest on the sensors.

Each rule is given the ongoing alert, if any, because it takes more to start an episode than to continue one. Otherwise
a patient who hovers at a threshold would have a new alert every few hours.
"""

from dataclasses import astuple, dataclass
from datetime import datetime, time, timedelta
from statistics import fmean
from typing import Any
from uuid import UUID

from django.db.models import Count, Max, Min, Q, QuerySet, Sum
from django.db.models.functions import Coalesce

from cuffless.calibration.models import Estimate
from cuffless.core.prepared import prepared, prepared_first
from cuffless.monitoring.episodes import FRESH, HORIZON, Finding
from cuffless.monitoring.models import Alert, AlertKind, SetupState
from cuffless.people.models import Patient
from cuffless.recordings.clocks import ROUGH_END
from cuffless.recordings.models import Session, SessionStatus
from cuffless.trends.models import Quarter
from cuffless.trends.thresholds import likely_bounds, thresholds_for
from estimator import State, Status
from estimator.inputs import Code
from estimator.summaries import Level

NO_DATA_AFTER = timedelta(hours=48)
# With no estimate to confirm or refute it, an episode ends after this long.
UNCONFIRMED_FOR = timedelta(days=7)

_KINDS = (
    AlertKind.LOW_PRESSURE,
    AlertKind.HIGH_PRESSURE,
    AlertKind.CALIBRATION_DRIFTED,
    AlertKind.CALIBRATION_EXPIRED,
    AlertKind.NO_DATA,
    AlertKind.POOR_SIGNAL,
    AlertKind.CALIBRATION_DUE,
)
_DAY = timedelta(hours=24)
_SUSTAINED_HOURS, _OF_NEWEST = 4, 5
_FEWEST_WINDOWS_AN_HOUR = 2
_PRESSURES = "sbp", "dbp", "sbp_low", "sbp_high", "dbp_low", "dbp_high"
_FEWEST_SIGNAL_WINDOWS = 20
_POOR_FROM, _POOR_UNTIL = 0.5, 0.3
_LATELY = timedelta(minutes=5)
_POOR = Status.POOR_ECG.value, Status.POOR_PPG.value, Status.CLIPPED_PPG.value, Status.UNPAIRED.value
_REFIT = "Check that the electrodes and the optical sensor sit firmly on clean skin."
_LOWER_GAIN = "The PPG is clipped. Lower the optical sensor's gain or the brightness of its light."
_CONFIRM = "Take a cuff reading to confirm. Do not diagnose or treat from estimates alone."


@dataclass(frozen=True)
class _Hour:
    """An hour's mean estimates, and their `likely_bounds`.

    `clock` is the patient's own at `start`, which is that of the first quarter with any.
    """

    start: datetime
    clock: time
    mean: Level
    at_least: Level
    at_most: Level


def findings(
    patient: Patient, states: list[SetupState], ongoing: dict[str, Alert], now: datetime
) -> dict[AlertKind, Finding | None]:
    """What calls for an alert now, by kind. `states` come with the one worn last first."""
    worn_at = states[0].last_worn_at if states else None
    found: dict[AlertKind, Finding | None] = dict.fromkeys(_KINDS)
    if patient.discharged:
        return found
    if worn_at:
        found |= _from_wear(patient, states, worn_at, ongoing, now)
    if found[AlertKind.POOR_SIGNAL] is None:
        found[AlertKind.POOR_SIGNAL] = _unusable_uploads(patient, ongoing.get(AlertKind.POOR_SIGNAL), now)
    return found


def is_clean_again(alert: Alert, now: datetime) -> bool:
    """Whether the last minutes of wear were clean, although an alert of poor signal goes by the whole day."""
    worn = Estimate.objects.filter(patient_id=alert.patient_id).exclude(status=Status.NO_SIGNAL.value)
    worn = worn.filter(start__range=(alert.observed_at - _LATELY, now + ROUGH_END))
    if (end := worn.order_by("-start").values_list("end", flat=True).first()) is None or end < alert.observed_at:
        return False
    statuses = list(worn.filter(start__gte=end - _LATELY).values_list("status", flat=True))
    return sum(each in _POOR for each in statuses) <= _POOR_UNTIL * len(statuses)


def _from_wear(
    patient: Patient, states: list[SetupState], worn_at: datetime, ongoing: dict[str, Alert], now: datetime
) -> dict[AlertKind, Finding | None]:
    found = _pressure(patient, worn_at, ongoing, now)
    if states[0].in_use:  # Or the device that was worn last is retired.
        found[AlertKind.POOR_SIGNAL] = _poor_signal(patient, worn_at, ongoing.get(AlertKind.POOR_SIGNAL), now)
        found[AlertKind.NO_DATA] = _no_data(worn_at, now)
    for state in reversed(states):
        if state.in_use and (kind := _calibration_kind(state)):
            found[kind] = _calibration(state, ongoing.get(kind), now)
    return {kind: each for kind, each in found.items() if kind in ongoing or now - worn_at <= HORIZON}


def _pressure(
    patient: Patient, worn_at: datetime, ongoing: dict[str, Alert], now: datetime
) -> dict[AlertKind, Finding | None]:
    levels, hours = thresholds_for(patient), _hours(patient, worn_at, now)
    high = (
        [hour for hour in hours if levels.high_at(hour.clock).reached_by(*astuple(hour.mean))],
        [hour for hour in hours if levels.high_at(hour.clock).reached_by(*astuple(hour.at_least))],
    )
    low = (
        [hour for hour in hours if levels.low.undercut_by(*astuple(hour.mean))],
        [hour for hour in hours if levels.low.undercut_by(*astuple(hour.at_most))],
    )
    kinds = (AlertKind.HIGH_PRESSURE, "high", high), (AlertKind.LOW_PRESSURE, "low", low)
    return {kind: _sustained(word, hours, *crossing, ongoing.get(kind), worn_at, now) for kind, word, crossing in kinds}


def _hours(patient: Patient, worn_at: datetime, now: datetime) -> list[_Hour]:
    """The hourly means of the last 24 hours of wear, oldest first."""
    hours = []
    for row in _sums_by_hour(patient.id, worn_at - _DAY, now + ROUGH_END):
        means = {name: row[f"{name}_sum"] / row["count"] for name in _PRESSURES}
        clock = time(*divmod(row["at"], 60))
        hours.append(_Hour(row["first"], clock, Level(means["sbp"], means["dbp"]), *likely_bounds(means)))
    return hours


@prepared
def _sums_by_hour(patient_id: UUID, after: datetime, until: datetime) -> QuerySet[Any, dict[str, Any]]:
    quarters = Quarter.objects.filter(patient=patient_id, start__gt=after, start__lte=until, windows__gt=0)
    sums = {f"{name}_sum": Sum(name) for name in _PRESSURES}
    rows: Any = quarters.values("hour").annotate(first=Min("start"), at=Min("minute"), count=Sum("windows"), **sums)
    return rows.filter(count__gte=_FEWEST_WINDOWS_AN_HOUR).order_by("hour")


def _sustained(
    word: str,
    hours: list[_Hour],
    beyond: list[_Hour],
    supported: list[_Hour],
    ongoing: Alert | None,
    worn_at: datetime,
    now: datetime,
) -> Finding | None:
    """The finding from the hours whose means are `beyond` a threshold, and those whose intervals support that.

    Only the latter start or confirm an episode. It ends by the former, since a widening interval is no recovery.
    """
    run = [hour for hour in hours[-_OF_NEWEST:] if hour in supported]
    if ongoing is None:
        if len(run) < _SUSTAINED_HOURS or now - run[-1].start > FRESH:
            return None
    elif len(beyond) < _SUSTAINED_HOURS <= len(hours) and len(beyond) <= len(hours) / 4:
        return None
    elif len(hours) < _SUSTAINED_HOURS or not supported:
        return _unconfirmed(ongoing, worn_at, now)
    elif now - supported[-1].start > UNCONFIRMED_FOR:
        return None
    sbp, dbp = fmean(hour.mean.sbp for hour in supported), fmean(hour.mean.dbp for hour in supported)
    message = (
        f"Estimated pressure was {word} in {len(supported)} of the last {len(hours)} hours with estimates, "
        f"at about {sbp:.0f}/{dbp:.0f} mmHg."
    )
    return Finding(message, _CONFIRM, (run or supported)[0].start, supported[-1].start)


def _unconfirmed(ongoing: Alert, worn_at: datetime, now: datetime) -> Finding | None:
    """The finding where there is too little data to tell.

    The alert stands as it is, unless it is stale or its recordings have been deleted.
    """
    if worn_at < ongoing.observed_at or now - ongoing.observed_at > UNCONFIRMED_FOR:
        return None
    return Finding(ongoing.message, ongoing.next_step, ongoing.started_at, ongoing.observed_at)


def _poor_signal(patient: Patient, worn_at: datetime, ongoing: Alert | None, now: datetime) -> Finding | None:
    if now - worn_at > (UNCONFIRMED_FOR if ongoing else FRESH):
        return None
    seen = _signal_counts(patient.id, worn_at - _DAY, worn_at)
    if seen is None or seen["count"] < (1 if ongoing else _FEWEST_SIGNAL_WINDOWS):
        return None
    if (share := seen["poor"] / seen["count"]) <= (_POOR_UNTIL if ongoing else _POOR_FROM):
        return None
    message = f"The signal was too poor for an estimate in {share:.0%} of the last day's wear."
    return Finding(message, _LOWER_GAIN if seen["clipped"] > seen["poor"] / 2 else _REFIT, seen["first"], seen["last"])


@prepared_first
def _signal_counts(patient_id: UUID, first: datetime, last: datetime) -> QuerySet[Any, Any]:
    windows = Estimate.objects.filter(patient=patient_id, start__gte=first, start__lte=last)
    worn, is_poor = windows.exclude(status=Status.NO_SIGNAL.value).values("patient"), Q(status__in=_POOR)
    return worn.annotate(
        count=Count("start"),
        poor=Count("start", filter=is_poor),
        clipped=Count("start", filter=Q(status=Status.CLIPPED_PPG.value)),
        first=Min("start", filter=is_poor),
        last=Max("end", filter=is_poor),
    )


def _unusable_uploads(patient: Patient, ongoing: Alert | None, now: datetime) -> Finding | None:
    """A finding of poor signal from failed uploads, if they call for one.

    A recording without one good window fails, and leaves no windows to count.
    """
    uploads = _finished_uploads(patient.id, now - (UNCONFIRMED_FOR if ongoing else FRESH))
    failed = [at for at, status in uploads if status == SessionStatus.FAILED]
    if not failed or uploads[-1][1] == SessionStatus.DONE:
        return None
    if ongoing is None and (2 * len(failed) <= len(uploads) or now - failed[-1] > FRESH):
        return None
    return Finding("The newest upload had no stretch of usable signal.", _REFIT, failed[0], failed[-1])


@prepared
def _finished_uploads(patient_id: UUID, since: datetime) -> QuerySet[Any, tuple[datetime, str]]:
    finished = Q(status=SessionStatus.DONE) | Q(status=SessionStatus.FAILED, code=Code.NO_GOOD_WINDOW)
    recent = Session.objects.filter(finished, patient=patient_id, created_at__gt=since, setup__device__retired_at=None)
    # When it was recorded is known only where the uploader said so, or streamed it.
    timed = recent.annotate(at=Coalesce("end", "moved_to", "stated_start", "created_at"))
    return timed.order_by("at").values_list("at", "status")


def _no_data(worn_at: datetime, now: datetime) -> Finding | None:
    if now - worn_at <= NO_DATA_AFTER:
        return None
    message = f"The newest recording is more than {NO_DATA_AFTER.days} days old."
    step = "Check that the device is worn and charged, and that the phone can upload."
    return Finding(message, step, worn_at, worn_at, late=now - worn_at > NO_DATA_AFTER + FRESH)


def _calibration_kind(state: SetupState) -> AlertKind | None:
    if state.state == State.DUE or state.cause == "changed_device":
        return AlertKind.CALIBRATION_DUE
    kinds = {State.DRIFTED: AlertKind.CALIBRATION_DRIFTED, State.EXPIRED: AlertKind.CALIBRATION_EXPIRED}
    return kinds.get(State(state.state))


def _calibration(state: SetupState, ongoing: Alert | None, now: datetime) -> Finding:
    """The finding for a calibration that needs attention.

    Age is a matter of today. The other causes are only as new as the last wear.
    """
    worn_at = state.last_worn_at or now
    observed_at = ongoing.observed_at if ongoing and ongoing.message == state.reason else worn_at
    if state.state == State.EXPIRED and state.expires_at:
        started_at, news_at = state.expires_at, max(worn_at, state.expires_at)
    elif state.cause == "age":
        started_at, news_at = now, now
    else:
        started_at, news_at = state.drifted_since or worn_at, worn_at
    return Finding(state.reason, state.next_step, started_at, observed_at, late=now - news_at > FRESH)
