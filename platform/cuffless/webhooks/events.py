"""The outbox: each event is stored in the transaction that causes it, and so is sent only if that commits.

A payload has ids and no health value. An alert's kind is one, since it says that someone's pressure is high.
"""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.utils import timezone

from cuffless.core.celery import enqueue
from cuffless.core.prepared import prepared
from cuffless.monitoring.models import Alert, AlertStatus
from cuffless.people.models import Patient
from cuffless.recordings.models import CuffReading, Session, SessionStatus
from cuffless.webhooks.models import TEST_EVENT, EventType, Webhook, WebhookDelivery

SEND_WEBHOOK = "cuffless.webhooks.send"
# Keeps a body under the 20 kB that the scheme advises.
_IDS_IN_ONE = 500
_OF_ALERTS: dict[str, EventType] = {
    AlertStatus.OPEN: EventType.ALERT_OPENED,
    AlertStatus.ACKNOWLEDGED: EventType.ALERT_ACKNOWLEDGED,
    AlertStatus.SNOOZED: EventType.ALERT_SNOOZED,
    AlertStatus.ENDED: EventType.ALERT_ENDED,
}


def store_alert_event(alert: Alert, **_: object) -> None:
    if webhooks := _webhooks_for(alert.patient_id):
        _store(webhooks, alert.patient, _OF_ALERTS[alert.status], [{"alert_id": alert.id}], urgent=True)


def store_session_event(session: Session, **_: object) -> None:
    if webhooks := _webhooks_for(session.patient_id):
        event = EventType.SESSION_DONE if session.status == SessionStatus.DONE else EventType.SESSION_FAILED
        _store(webhooks, session.patient, event, [{"session_id": session.id}])


def store_reading_events(
    patient: Patient, added: Sequence[CuffReading], others: Sequence[CuffReading], **_: object
) -> None:
    """An event names many readings, so that years of them from a file make few requests."""
    if not (webhooks := _webhooks_for(patient.id)):
        return
    stored: dict[UUID, datetime] = {}
    for part in _parts(others):
        stored |= dict(CuffReading.objects.filter(id__in=[each.id for each in part]).values_list("id", "time"))
    # A reading that is moved is reported at its old time too, which is not a second change.
    changed = [each for each in others if stored.get(each.id) == each.time]
    deleted = [each for each in others if each.id not in stored]
    by_event = {EventType.READING_ADDED: added, EventType.READING_CHANGED: changed, EventType.READING_DELETED: deleted}
    for event, readings in by_event.items():
        _store(webhooks, patient, event, [{"reading_ids": [each.id for each in part]} for part in _parts(readings)])


def store_test_event(webhook: Webhook) -> WebhookDelivery:
    delivery = _delivery(webhook, None, TEST_EVENT, {"webhook_id": webhook.id}, urgent=True)
    delivery.save()
    enqueue(SEND_WEBHOOK, webhook.id)
    return delivery


@prepared
def _webhooks_for(patient_id: UUID) -> QuerySet[Webhook]:
    return Webhook.objects.filter(clinic__patients=patient_id).only("events")


def _store(
    webhooks: list[Webhook], patient: Patient, event: EventType, subjects: list[dict[str, Any]], *, urgent: bool = False
) -> None:
    whose = {"patient_id": patient.id, "simulated": patient.simulated}
    for webhook in webhooks:
        if subjects and event in webhook.events:
            rows = [_delivery(webhook, patient, event, whose | each, urgent=urgent) for each in subjects]
            WebhookDelivery.objects.bulk_create(rows, batch_size=50)
            enqueue(SEND_WEBHOOK, webhook.id)


def _delivery(
    webhook: Webhook, patient: Patient | None, event: str, data: dict[str, Any], *, urgent: bool
) -> WebhookDelivery:
    now = timezone.now()
    payload = {"type": event, "timestamp": now.isoformat(timespec="microseconds"), "data": data}
    body = json.dumps(payload, default=str, separators=(",", ":"))
    return WebhookDelivery(
        webhook=webhook, patient=patient, type=event, body=body, urgent=urgent, created_at=now, due_at=now
    )


def _parts(readings: Sequence[CuffReading]) -> Iterator[Sequence[CuffReading]]:
    return (readings[at : at + _IDS_IN_ONE] for at in range(0, len(readings), _IDS_IN_ONE))
