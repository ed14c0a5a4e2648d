"""Turning findings into alerts, one for each episode. The caller holds the patient's lock."""

from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from typing import Any

from django.dispatch import Signal

from cuffless.changes.feed import record
from cuffless.changes.models import Kind
from cuffless.monitoring.mail import owe_mail
from cuffless.monitoring.models import READING_KINDS, Alert, AlertKind, AlertStatus
from cuffless.people.models import Patient

# What is older than this when it is first seen is no longer happening now.
FRESH = timedelta(hours=24)
# Data older than this is an archive, and starts no alert.
HORIZON = timedelta(days=30)
# What is older than this when it is first seen is only put on record.
WORTH_A_LOOK = timedelta(days=7)
_SAME_EPISODE_WITHIN = timedelta(hours=12)

# Sent with `patient_id` whenever an alert opens or has news, so that a review from before it no longer counts.
alert_opened = Signal()
# Sent with an `alert` that has a new status, or that is open and has news.
alert_changed = Signal()


@dataclass(frozen=True)
class Finding:
    """Something that calls for an alert. The fields are the alert's."""

    message: str
    next_step: str
    started_at: datetime
    observed_at: datetime
    late: bool = False


def settle(
    patient: Patient,
    kind: AlertKind,
    ongoing: Alert | None,
    finding: Finding | None,
    now: datetime,
    *,
    same_within: timedelta = _SAME_EPISODE_WITHIN,
) -> Alert | None:
    """Start, continue or end the patient's one episode of this kind, and return its alert unless it is over."""
    if finding is None:
        if ongoing:
            update_alert(ongoing, now, ended_at=now)
        return None
    last = ongoing or patient.alerts.filter(kind=kind).order_by("created_at").last()
    if last and (last.ended_at is None or now - last.ended_at < same_within):
        resumed = {"ended_at": None, "reopened_at": now} if last.ended_at else {}
        follow(last, finding, now, started_at=last.started_at, **resumed)
        return last
    if last and last.snoozed_until and last.snoozed_until > now:
        snooze = {"snoozed_until": last.snoozed_until, "snoozed_by_id": last.snoozed_by_id, "evidence": last.evidence}
        return start(patient, kind, finding, now, **snooze)
    return start(patient, kind, finding, now)


def start(patient: Patient, kind: AlertKind, finding: Finding, now: datetime, **fields: Any) -> Alert:
    alert = Alert(patient=patient, kind=kind, created_at=now, **asdict(finding), **fields)
    alert.status = alert.status_at(now)
    alert.save()
    record(patient.id, Kind.ALERT, [alert.id])
    if alert.status == AlertStatus.OPEN:
        alert_opened.send(Alert, patient_id=patient.id)
    if alert.status != AlertStatus.ENDED:  # One that is only put on record is news to nobody.
        alert_changed.send(Alert, alert=alert)
    if not alert.late:
        owe_mail(alert, now)
    return alert


def follow(alert: Alert, finding: Finding, now: datetime, **fields: Any) -> None:
    """Update an alert from a finding. One that was old news is announced once fresh data bears it out."""
    was_late = alert.late
    update_alert(alert, now, **asdict(finding) | {"late": was_late and finding.late} | fields)
    if was_late and not alert.late:
        owe_mail(alert, now)


def reopen(alert: Alert, now: datetime, *, mail: bool, **fields: Any) -> None:
    """Put an alert before staff anew, since it has news that no acknowledgement or snooze can have covered."""
    unhandled = dict.fromkeys(("ended_at", "acknowledged_at", "acknowledged_by_id", "snoozed_until", "snoozed_by_id"))
    update_alert(alert, now, revision=alert.revision + 1, reopened_at=now, **unhandled, **fields)
    if mail:
        owe_mail(alert, now)


def update_alert(alert: Alert, now: datetime, **fields: Any) -> None:
    """Set an alert's fields and status.

    It writes, and tells the feed, only if something differs. With no fields, it ends a snooze that has run out.
    """
    changed = [name for name, value in fields.items() if getattr(alert, name) != value]
    for name in changed:
        setattr(alert, name, fields[name])
    was, alert.status = alert.status, alert.status_at(now)
    if changed or alert.status != was:
        alert.save(update_fields=[*changed, "status"])
        record(alert.patient_id, Kind.ALERT, [alert.id])
    if "revision" in changed or (
        was != alert.status and (alert.status == AlertStatus.OPEN or was == AlertStatus.ENDED)
    ):
        alert_opened.send(Alert, patient_id=alert.patient_id)
    # A fresh reading that bears out old news also brings a revision, and would otherwise be told twice.
    has_news = "revision" in changed or ("late" in changed and alert.kind not in READING_KINDS)
    if alert.status != was or (has_news and alert.status == AlertStatus.OPEN):
        alert_changed.send(Alert, alert=alert)
