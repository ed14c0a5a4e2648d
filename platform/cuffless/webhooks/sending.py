"""Sending what is owed. A webhook has one sender at a time, which is a thread of a worker and holds a lease.

A thread, so that a slow receiver holds up neither the worker's next task nor another webhook. One that dies with its
process leaves only a lease that runs out: a delivery stays owed until its answer is stored.
"""

import logging
import random
import threading
from datetime import datetime, timedelta
from http import HTTPStatus
from uuid import UUID

from django.db import connection
from django.db.models import Count, Exists, F, OuterRef, Q, QuerySet
from django.utils import timezone

from cuffless.core.celery.timing import LEASE, SWEEP_EVERY
from cuffless.webhooks.models import TEST_EVENT, DeliveryStatus, Webhook, WebhookDelivery
from cuffless.webhooks.posting import Answer, post

KEPT_FOR = timedelta(days=30)
# With these pauses, about three days.
MAX_ATTEMPTS = 80
_FIRST_PAUSE, _LONGEST_PAUSE = SWEEP_EVERY / 2, timedelta(hours=1)
_EXPIRED_AT_ONCE = 5000

logger = logging.getLogger(__name__)


def owed() -> QuerySet[WebhookDelivery]:
    """The deliveries that will be attempted. A test goes even to a paused webhook, to show whether it may resume."""
    return WebhookDelivery.objects.filter(Q(webhook__paused=False) | Q(type=TEST_EVENT), due_at__isnull=False)


def count_undelivered(deliveries: QuerySet[WebhookDelivery]) -> dict[str, int]:
    """How many of these events are `waiting`, `retrying` and `failed`. A test is no event."""
    statuses = [each for each in DeliveryStatus.values if each != DeliveryStatus.DELIVERED]
    events = deliveries.exclude(type=TEST_EVENT)
    return events.aggregate(**{each: Count("id", filter=Q(status=each)) for each in statuses})


def lacking_a_sender() -> QuerySet[Webhook]:
    now = timezone.now()
    return Webhook.objects.filter(Exists(_due().filter(webhook=OuterRef("id"))), claimed_until__lte=now)


def start_sender(webhook_id: UUID) -> None:
    if lease := _claim(webhook_id):
        threading.Thread(target=_run, args=(webhook_id, lease), name="webhook", daemon=True).start()


def expire_deliveries() -> None:
    old = WebhookDelivery.objects.filter(created_at__lt=timezone.now() - KEPT_FOR)
    if old.exists():  # Or SQLite's write lock would be waited for in vain.
        WebhookDelivery.objects.filter(id__in=old.values("id")[:_EXPIRED_AT_ONCE]).delete()


def _due() -> QuerySet[WebhookDelivery]:
    return owed().filter(due_at__lte=timezone.now())


def _claim(webhook_id: UUID) -> datetime | None:
    """The end of a new lease, if something is due and nobody else is sending."""
    if not lacking_a_sender().filter(id=webhook_id).exists():
        return None
    now = timezone.now()
    free = Webhook.objects.filter(id=webhook_id, claimed_until__lte=now)
    return now + LEASE if free.update(claimed_until=now + LEASE) else None


def _move_lease(webhook_id: UUID, lease: datetime, until: datetime) -> datetime | None:
    """The lease's new end, or None if it has passed to another."""
    return until if Webhook.objects.filter(id=webhook_id, claimed_until=lease).update(claimed_until=until) else None


def _run(webhook_id: UUID, lease: datetime) -> None:
    try:
        _send_all(webhook_id, lease)
    except Exception:
        logger.exception("The sender of webhook %s has stopped; the sweep will start another.", webhook_id)
    finally:
        _close_connection()


def _send_all(webhook_id: UUID, lease: datetime | None) -> None:
    while lease:
        # Read anew for each, so that an alert overtakes an import, and a pause or a new secret counts at once.
        due = _due().filter(webhook_id=webhook_id).select_related("webhook").order_by("-urgent", "due_at", "created_at")
        if (delivery := due.first()) is None:
            _move_lease(webhook_id, lease, timezone.now())
            lease = _claim(webhook_id)  # An event that came just now found the lease taken.
        elif lease := _move_lease(webhook_id, lease, timezone.now() + LEASE):
            _close_connection()  # Or silent receivers could use up the database's connections.
            answer = post(delivery.webhook, delivery)
            _store_answer(delivery, answer)
            if answer.http_status == HTTPStatus.TOO_MANY_REQUESTS:
                _move_lease(webhook_id, lease, timezone.now() + _FIRST_PAUSE)
                return


def _store_answer(delivery: WebhookDelivery, answer: Answer) -> None:
    now, attempts, due_at = timezone.now(), delivery.attempts + 1, None
    if not answer.problem:
        status = DeliveryStatus.DELIVERED
    elif delivery.type == TEST_EVENT or attempts >= MAX_ATTEMPTS:
        status = DeliveryStatus.FAILED
        logger.warning("Delivery %s to webhook %s has failed (%s).", delivery.id, delivery.webhook_id, answer.problem)
    else:
        status, due_at = DeliveryStatus.RETRYING, now + _pause(attempts, answer.retry_after_s)
    # One that was resent or hurried meanwhile has another `due_at`, and stays owed.
    WebhookDelivery.objects.filter(id=delivery.id, due_at=delivery.due_at).update(
        status=status,
        due_at=due_at,
        attempts=F("attempts") + 1,
        attempted_at=now,
        http_status=answer.http_status,
        problem=answer.problem,
    )
    if answer.http_status == HTTPStatus.GONE:
        still_there = Webhook.objects.filter(id=delivery.webhook_id, url=delivery.webhook.url)
        if still_there.update(paused=True, gone=True):
            logger.warning("Webhook %s is paused, since its receiver answered 410.", delivery.webhook_id)


def _pause(attempts: int, asked_s: float) -> timedelta:
    """It doubles, and varies so that what failed together does not come back together."""
    longest_s = _LONGEST_PAUSE.total_seconds()
    usual_s = min(_FIRST_PAUSE.total_seconds() * 2 ** (attempts - 1), longest_s) * random.uniform(0.9, 1)
    return timedelta(seconds=min(max(usual_s, asked_s), longest_s))


def _close_connection() -> None:
    if not connection.in_atomic_block:
        connection.close()
