"""The check of one patient, calibration states and then alerts, and the choice of patients who are due for one."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from uuid import UUID

from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.utils import timezone

from cuffless.changes.feed import last_number
from cuffless.changes.models import Change, Kind
from cuffless.core.db import upsert
from cuffless.core.prepared import prepared
from cuffless.monitoring.episodes import settle, update_alert
from cuffless.monitoring.home_alerts import settle_home
from cuffless.monitoring.models import READING_KINDS, Alert, SetupState, Watch
from cuffless.monitoring.reading_alerts import ends_after, settle_readings
from cuffless.monitoring.sensor_alerts import NO_DATA_AFTER, UNCONFIRMED_FOR, findings
from cuffless.monitoring.states import update_states
from cuffless.people.models import Patient
from cuffless.people.patients import locked
from cuffless.recordings.corrections import set_aside_future
from cuffless.recordings.models import Session, SessionStatus
from cuffless.recordings.setups import setups_of
from estimator.upkeep import DUE_SHARE, NOW_LASTS_S

# Raise it when a check can come out differently on the same data, and an upgrade checks everyone anew.
_RULES_VERSION = 2
_AT_LEAST_EVERY = timedelta(days=1)
_WHILE_STREAMING_EVERY = timedelta(minutes=5)
_WHILE_UNRECONCILED_EVERY = timedelta(minutes=1)
_MEASURED = Kind.SESSION, Kind.READING, Kind.CALIBRATION, Kind.ESTIMATES


def check_patient(patient_id: UUID) -> None:
    """Bring states and alerts into line with what is stored. Safe to repeat, and to call under the patient's lock."""
    with locked(patient_id, savepoint=False):
        (patient,), now = _with_watch(patient_id), timezone.now()
        watch = getattr(patient, "watch", None) or Watch(patient=patient)
        if put_off_until := _only_streamed(patient, watch, now):
            watch.due_at = min(watch.due_at, put_off_until)
        else:
            watch.due_at, watch.checked_at = _check(patient, now), now
            watch.valid_days, watch.guideline = patient.clinic.calibration_valid_days, patient.clinic.guideline
            watch.adjusted_thresholds, watch.rules_version = patient.adjusted_thresholds, _RULES_VERSION
            watch.clinic_thresholds = patient.clinic.adjusted_thresholds
        watch.seen_change, watch.queued_at = last_number(patient_id), None
        upsert(Watch, [watch], by=("patient",))


def due_for_check(now: datetime) -> QuerySet[Watch]:
    """The watches of patients with new data, changed settings or rules, or a deadline passed.

    It takes two queries, however many have nothing new.
    """
    unwatched = Patient.objects.filter(watch=None).values_list("id", flat=True)
    Watch.objects.bulk_create([Watch(patient_id=each, due_at=now) for each in unwatched], 500, ignore_conflicts=True)
    news = Change.objects.filter(patient=OuterRef("patient"), number__gt=OuterRef("seen_change"), kind__in=_MEASURED)
    same_settings = Q(
        valid_days=F("patient__clinic__calibration_valid_days"),
        guideline=F("patient__clinic__guideline"),
        adjusted_thresholds=F("patient__adjusted_thresholds"),
        clinic_thresholds=F("patient__clinic__adjusted_thresholds"),
        rules_version=_RULES_VERSION,
    )
    return Watch.objects.filter(Q(due_at__lte=now) | ~same_settings | Exists(news))


def _only_streamed(patient: Patient, watch: Watch, now: datetime) -> datetime | None:
    """When to check, if all that is new is a little more of a live session. Those come every few seconds."""
    if watch.checked_at is None or (until := watch.checked_at + _WHILE_STREAMING_EVERY) <= now or watch.due_at <= now:
        return None
    return until if _whether_streaming(patient.id, watch.seen_change) == [True] else None


@prepared
def _with_watch(patient_id: UUID) -> QuerySet[Patient]:
    return Patient.objects.select_related("clinic", "watch").filter(id=patient_id)


@prepared
def _whether_streaming(patient_id: UUID, seen_change: int) -> QuerySet[Change, bool]:
    """For up to two things that were measured since, whether each is a session that is still being received."""
    news = Change.objects.filter(patient=patient_id, number__gt=seen_change, kind__in=_MEASURED).exclude(subject=None)
    receiving = Session.objects.filter(id=OuterRef("subject"), status=SessionStatus.RECEIVING)
    return news.values_list(Exists(receiving), flat=True)[:2]


@prepared
def _ongoing(patient_id: UUID) -> QuerySet[Alert]:
    return Alert.objects.filter(patient=patient_id, ended_at=None)


def _check(patient: Patient, now: datetime) -> datetime:
    """Update the patient's states and alerts, and return when to check again if nothing new arrives."""
    set_aside_future(patient, now)
    settle_readings(patient, now)
    ongoing = _ongoing(patient.id)
    for alert in ongoing:
        update_alert(alert, now)
    by_kind = {alert.kind: alert for alert in ongoing}
    silent_at = settle_home(patient, by_kind, now)
    setups = setups_of(patient.id)
    if any(setup.changed_from for setup in setups):
        # What is derived is about to change, and `reconcile` ends with a check.
        return now + _WHILE_UNRECONCILED_EVERY
    states = update_states(patient, setups, now)
    for kind, finding in findings(patient, states, by_kind, now).items():
        settle(patient, kind, by_kind.get(kind), finding, now)
    deadlines = silent_at, *_deadlines(patient, states)
    return min([now + _AT_LEAST_EVERY, *(each for each in deadlines if each and each >= now)])


def _deadlines(patient: Patient, states: list[SetupState]) -> Iterator[datetime]:
    """The moments at which time alone changes a state or an alert."""
    for state in states:
        if state.expires_at:
            yield state.expires_at
            yield state.expires_at - timedelta(seconds=(1 - DUE_SHARE) * patient.clinic.calibration_valid_s)
        if state.last_worn_at:
            yield state.last_worn_at + NO_DATA_AFTER
            if state.cause == "far_now":
                yield state.last_worn_at + timedelta(seconds=NOW_LASTS_S)
    for alert in _ongoing(patient.id):
        yield alert.observed_at + (ends_after(alert) if alert.kind in READING_KINDS else UNCONFIRMED_FOR)
        if alert.snoozed_until:
            yield alert.snoozed_until
