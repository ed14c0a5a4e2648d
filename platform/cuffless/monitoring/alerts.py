"""What people do with alerts: list, acknowledge and snooze them."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.utils import timezone

from cuffless.core.errors import Conflict
from cuffless.monitoring.episodes import update_alert
from cuffless.monitoring.models import Alert, AlertKind, AlertStatus, Watch
from cuffless.people.access import Action, require, visible_patients
from cuffless.people.models import User
from cuffless.people.patients import locked
from estimator import InputError

LONGEST_SNOOZE = timedelta(days=30)
# The most pressing kind is 0.
RANKS = {kind: place for place, kind in enumerate(AlertKind.values)}


def visible_alerts(user: User) -> QuerySet[Alert]:
    return Alert.objects.filter(patient__in=visible_patients(user))


def ongoing_alerts(patient_ids: Iterable[UUID]) -> dict[UUID, list[Alert]]:
    """For each of many patients, the alerts that have not ended: the open ones first, then the most pressing."""
    found: dict[UUID, list[Alert]] = {each: [] for each in patient_ids}
    alerts = Alert.objects.filter(ended_at=None, patient__in=list(found)).select_related("acknowledged_by")
    for alert in sorted(alerts.order_by("-started_at"), key=lambda it: (it.status != AlertStatus.OPEN, RANKS[it.kind])):
        found[alert.patient_id].append(alert)
    return found


def acknowledge(*, by: User, alert: Alert, revision: int | None = None) -> None:
    """Acknowledge an alert until it has news. The first to acknowledge stays on record.

    `revision` is the one that the user saw. A later one is refused, since they would acknowledge it unseen.
    """
    require(by, Action.HANDLE_ALERTS, alert.patient)
    with locked(alert.patient_id):
        _require_seen(alert, revision)
        if alert.acknowledged_at is None:
            _handle(alert, acknowledged_at=timezone.now(), acknowledged_by=by)


def snooze(*, by: User, alert: Alert, until: datetime, revision: int | None = None) -> None:
    """Snooze an alert until then, or until it has news. `revision` is as for `acknowledge`.

    That also quiets a new episode of the same kind, unless it rests on single readings.
    """
    require(by, Action.HANDLE_ALERTS, alert.patient)
    if not timedelta() < until - timezone.now() <= LONGEST_SNOOZE:
        raise InputError(f"A snooze must end in the next {LONGEST_SNOOZE.days} days. Choose another time.")
    with locked(alert.patient_id):
        _require_seen(alert, revision)
        if alert.ended_at:
            raise Conflict("This alert has ended, so there is nothing to snooze.")
        _handle(alert, snoozed_until=until, snoozed_by=by)


def end_snooze(*, by: User, alert: Alert) -> None:
    require(by, Action.HANDLE_ALERTS, alert.patient)
    with locked(alert.patient_id):
        alert.refresh_from_db()
        if alert.snoozed_until and alert.snoozed_until > timezone.now():
            _handle(alert, snoozed_until=timezone.now())


def _require_seen(alert: Alert, revision: int | None) -> None:
    seen = revision or alert.revision
    alert.refresh_from_db()
    if alert.revision != seen:
        raise Conflict("This alert has new readings since you saw it, so it is still open. Read it again.")


def _handle(alert: Alert, **fields: Any) -> None:
    now, held_until = timezone.now(), alert.snoozed_until
    update_alert(alert, now, **fields)
    if held_until:
        alert.deliveries.filter(due_at=held_until).update(due_at=now)
    Watch.objects.filter(patient_id=alert.patient_id).update(due_at=now)  # Its deadlines have moved.
